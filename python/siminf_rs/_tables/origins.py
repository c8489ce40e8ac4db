"""How messages name a table's rows: by position, by a frame's index or by a file's lines."""

from __future__ import annotations

import weakref
from typing import Any

from numpy.typing import NDArray

from siminf_rs._common.lazy import pd
from siminf_rs._tables.columns import spell
from siminf_rs._tables.notation import Notation

# For each living frame that `read_table` made, by its id: a shallow copy, and how it was read.
_READ: dict[int, tuple[pd.DataFrame, RowOrigin, Notation]] = {}


class RowOrigin:
    """Where a table's rows came from, in the words of an error message.

    Attributes:
        counted_from: 0 or 1, if the file numbered its rows from there.
        is_transposed: Whether the rows are the columns of the file's matrix.
        row_axis: What the file calls the axis of its matrix's rows.
        is_deliberate: Whether they were written for the model, as a dict or a saved model's are.
    """

    def __init__(self, title: str, *, is_deliberate: bool = False) -> None:
        self.title, self.is_deliberate = title, is_deliberate
        self.counted_from: int | None = None
        self.is_transposed, self.row_axis = False, ""

    def places(self, rows: list[int]) -> list[str]:
        """What to call the rows at these positions."""
        return [f"row {row + 1}" for row in rows]


class LineOrigin(RowOrigin):
    """Rows by their number in an editor or a spreadsheet."""

    def __init__(self, title: str, lines: NDArray[Any], word: str) -> None:
        super().__init__(title)
        self._lines, self._word = lines, word

    def places(self, rows: list[int]) -> list[str]:
        return [f"{self._word} {self._lines[row]}" for row in rows]


def remember_file(frame: pd.DataFrame, origin: RowOrigin, notation: Notation) -> None:
    """Keep where a frame was read from, for as long as it lives."""
    _READ[id(frame)] = frame.copy(deep=False), origin, notation
    weakref.finalize(frame, _READ.pop, id(frame), None)


def describe_frame(frame: pd.DataFrame, what: str) -> tuple[RowOrigin, Notation]:
    """How to name the rows of any pandas frame, and how its text is spelled."""
    if id(frame) not in _READ:
        return _FrameOrigin(what, frame), Notation()
    as_read, origin, notation = _READ[id(frame)]
    return _FileOrigin(f"{what}, {origin.title}", frame, as_read, origin), notation


class _FrameOrigin(RowOrigin):
    """Rows by position, and by label too where a filter or a sort has made the two differ."""

    def __init__(self, title: str, frame: pd.DataFrame) -> None:
        super().__init__(title)
        self._frame = frame

    def places(self, rows: list[int]) -> list[str]:
        labels = self._frame.index[rows].tolist()
        return [
            place if spell(label) == str(row) else f"{place} [index {label!r}]"
            for place, row, label in zip(super().places(rows), rows, labels, strict=True)
        ]


class _FileOrigin(_FrameOrigin):
    """The lines of the file, for the rows that are still as they were read."""

    def __init__(
        self, title: str, frame: pd.DataFrame, as_read: pd.DataFrame, file: RowOrigin
    ) -> None:
        super().__init__(title, frame)
        self._as_read, self._file = as_read, file
        if frame.index.equals(as_read.index):
            self.counted_from, self.is_transposed = file.counted_from, file.is_transposed
            self.row_axis = file.row_axis

    def places(self, rows: list[int]) -> list[str]:
        same_size = len(self._frame) == len(self._as_read)
        if same_size and self._frame.iloc[rows].equals(self._as_read.iloc[rows]):
            return self._file.places(rows)
        return [f"{place} of the changed frame" for place in super().places(rows)]
