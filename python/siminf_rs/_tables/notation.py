"""How a table spells its numbers and dates."""

import re
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from siminf_rs._tables.columns import DATE

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I | re.A)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?", re.A)
_ID = re.compile(r"(0|-?[1-9]\d{0,17})(\.0+)?", re.A)


class Notation:
    """Parses a column's distinct texts. Faults are causes, by the position of the text."""

    def kind(self, texts: list[str]) -> Literal["number", "date", "text"]:
        if all(map(_NUMBER.fullmatch, texts)):
            return "number"
        return "date" if all(map(_DATE.fullmatch, texts)) else "text"

    def has_dates(self, texts: list[str]) -> bool:
        return any(map(_DATE.fullmatch, texts))

    def numbers(
        self, texts: list[str], expected: str = "a number"
    ) -> tuple[NDArray[np.float64], dict[int, str]]:
        values = np.array([float(text) if _NUMBER.fullmatch(text) else np.nan for text in texts])
        return values, {int(i): f"expected {expected}" for i in np.flatnonzero(np.isnan(values))}

    def dates(self, texts: list[str]) -> tuple[NDArray[Any], dict[int, str]]:
        values = np.array([text if _DATE.fullmatch(text) else None for text in texts], DATE)
        return values, {int(i): "expected a date" for i in np.flatnonzero(np.isnat(values))}

    def whole_id(self, text: str, otherwise: Any = None) -> Any:
        match = _ID.fullmatch(text)
        return int(match[1]) if match else otherwise

    def whole_ids(self, texts: list[str]) -> NDArray[np.int64] | None:
        values = [self.whole_id(text) for text in texts]
        return None if None in values else np.array(values, np.int64)

    def damaged_ids(self, texts: list[str]) -> dict[int, str]:
        return {}
