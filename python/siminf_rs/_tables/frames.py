"""`read_table`: a file as a pandas frame."""

import os
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from siminf_rs._arguments import warn
from siminf_rs._errors import InputError
from siminf_rs._tables.columns import EXACT_LIMIT, Text, spell
from siminf_rs._tables.files import Options, open_table
from siminf_rs._tables.notation import Notation, are_booleans, is_sheet_error
from siminf_rs._tables.table import Origin, Table

if TYPE_CHECKING:
    import pandas as pd

# These are never taken for fractions or dates: 1.1 and 1.10 are two herds.
_ID_COLUMNS = ("node", "dest", "neighbor", "id")
# For each living frame that `read_table` made, by its id: a shallow copy, and how it was read.
_READ: dict[int, tuple["pd.DataFrame", Origin, Notation]] = {}


def read_table(
    path: str | os.PathLike[str],
    *,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    date_columns: str | Iterable[str] = (),
    decimal: Literal[".", ","] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    missing: str | Iterable[str] | None = None,
    sheet: str | None = None,
    object_name: str | None = None,
) -> "pd.DataFrame":
    """Read a CSV, TSV, Excel, Parquet, .rda or .rds file as a pandas frame.

    A path works wherever a table is taken, so this call is needed only to look at a file, to
    change what it holds, or to settle something that the file leaves open. The error that such a
    file gets names the option.

    Args:
        path: The file. Its format and its compression are told by its content.
        date_order: The order of day, month and year in dates such as `01/02/2024`.
        date_columns: Columns whose numbers are dates: Excel's serial numbers (`45322`) or year,
            month and day run together (`20240131`).
        decimal: The decimal mark. The other of `.` and `,` then separates thousands.
        separator: The character between the cells of a text file.
        encoding: The encoding of text without a byte-order mark, such as `"cp1250"`.
        header_line: The line or sheet row that names the columns, counted from 1.
        missing: The texts that stand for an empty cell, in place of `NA`, `N/A`, `n/a`, `#N/A`,
            `NaN`, `nan` and `NULL`. With `missing=[]`, `NA` is Namibia.
        sheet: The name of the sheet, if a workbook has several tables.
        object_name: The name of the data frame, if an .rda file has several.

    Returns:
        A frame of numbers, dates and text. Codes with leading zeros stay text.

    Raises:
        InputError: If the file cannot be read, or can be read in more than one way.
    """
    import pandas as pd

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_table takes the path of a file, not {type(path).__name__}")
    markers = None if missing is None else _texts(missing)
    options = Options(
        separator, decimal, encoding, header_line, markers, date_order, sheet, object_name
    )
    table = open_table(Path(path), os.fspath(path), options)
    dated = [table.require(name) for name in _texts(date_columns)]
    names, columns = [], []
    for name, single in table.split():
        try:
            single.column(name)
        except InputError as error:
            warn(f"{error}. The column is left out")
            continue
        names.append(name)
        columns.append(_typed(single, name, is_dated=name in dated))
    frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(len(table)), copy=False)
    frame.columns = pd.Index(names)
    notation = options.notation(typed=False)
    notation.missing, notation.may_number_dates, notation.typed = (), False, True
    _READ[id(frame)] = frame.copy(deep=False), table.origin, notation
    weakref.finalize(frame, _READ.pop, id(frame), None)
    return frame


def describe_frame(frame: "pd.DataFrame", what: str) -> tuple[Origin, Notation]:
    """How to name the rows of any pandas frame, and how its text is spelled."""
    if id(frame) not in _READ:
        return _FrameRows(what, frame), Notation()
    as_read, origin, notation = _READ[id(frame)]
    return _FileRows(f"{what}, {origin.title}", frame, as_read, origin), notation


class _FrameRows(Origin):
    """Rows by position, and by label too where a filter or a sort has made the two differ."""

    def __init__(self, title: str, frame: "pd.DataFrame") -> None:
        super().__init__(title)
        self._frame = frame

    def places(self, rows: list[int]) -> list[str]:
        labels = self._frame.index[rows].tolist()
        return [
            place if spell(label) == str(row) else f"{place} [index {label!r}]"
            for place, row, label in zip(super().places(rows), rows, labels, strict=True)
        ]


class _FileRows(_FrameRows):
    """The lines of the file, for the rows that are still as they were read."""

    def __init__(
        self, title: str, frame: "pd.DataFrame", as_read: "pd.DataFrame", file: Origin
    ) -> None:
        super().__init__(title, frame)
        self._as_read = as_read
        self._file = file

    def places(self, rows: list[int]) -> list[str]:
        same_size = len(self._frame) == len(self._as_read)
        if same_size and self._frame.iloc[rows].equals(self._as_read.iloc[rows]):
            return self._file.places(rows)
        return [f"{place} of the changed frame" for place in super().places(rows)]


def _texts(given: object) -> tuple[str, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(map(spell, given))
    return (spell(given),)


def _typed(table: Table, name: str, *, is_dated: bool) -> Any:
    """A column in the type that all its cells have."""
    import pandas as pd

    held = table.dates(name, numbered=True) if is_dated else table.column(name)
    if not isinstance(held, Text):
        return held if held.flags.writeable else held.copy()
    is_full = not table.missing(name).any()
    if name.casefold() in _ID_COLUMNS:
        whole = table.notation.whole_ids(held.texts)
        if whole is not None and is_full:
            return whole[held.codes]
        if whole is not None:
            return pd.arrays.IntegerArray(held.spread(whole, 0, np.int64), table.missing(name))
    elif any(map(is_sheet_error, held.texts)):
        pass  # Left as text, so that the file can be opened and mended.
    elif are_booleans(held.texts) and is_full:
        return table.numbers(name) > 0
    elif (kind := table.kind(name)) == "date":
        return table.dates(name)
    elif kind == "number":
        values = table.numbers(name, default=np.nan)
        if ((values == np.floor(values)) & (np.abs(values) < EXACT_LIMIT)).all():
            return values.astype(np.int64)
        return values
    return pd.Series(held.texts).array.take(held.codes, allow_fill=True)
