"""Saved columns as a table for the checks of a new model."""

from collections.abc import Collection, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from siminf_rs._tables.columns import Mask, Text
from siminf_rs._tables.origins import RowOrigin
from siminf_rs._tables.table import Table


class SavedTable(Table):
    """A table in which nothing is guessed, so that it means the same in every release.

    Headers match exactly, text stays text whatever it looks like, and the columns that refer to
    nodes hold their positions.
    """

    is_saved = True

    def __init__(self, title: str, columns: Iterable[tuple[str, NDArray[Any]]], rows: int) -> None:
        pairs = list(columns)
        super().__init__(
            [k for k, _ in pairs], [v for _, v in pairs], rows, RowOrigin(title, is_deliberate=True)
        )

    def find(self, name: str, *, among: Collection[str] = ()) -> str | None:
        return name if name in self._given else None

    def kind(self, column: str) -> Literal["number", "date", "text"]:
        return "text" if isinstance(self.column(column), Text) else super().kind(column)

    def ids(self, column: str, *, rows: Mask | None = None, lenient: bool = False) -> NDArray[Any]:
        held = self.column(column)
        if not isinstance(held, Text):
            return held
        self._refuse_empty(column, self.missing(column))
        return np.asarray(np.array(held.texts)[held.codes])

    def lookup(
        self, column: str, ids: NDArray[Any], *, rows: Mask | None = None
    ) -> NDArray[np.uint32]:
        return np.asarray(self.column(column), np.uint32)
