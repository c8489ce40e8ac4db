"""`read_table`: a file as a pandas frame."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import fold, warn
from siminf_rs._errors import InputError
from siminf_rs._tables.columns import Text, are_whole, as_text, spell
from siminf_rs._tables.files import open_table
from siminf_rs._tables.files.options import ReadOptions
from siminf_rs._tables.notation import are_booleans, is_sheet_error
from siminf_rs._tables.origins import remember_file
from siminf_rs._tables.renaming import headers_for
from siminf_rs._tables.row_names import ROW_NAMES
from siminf_rs._tables.table import Table
from siminf_rs._tables.totals import find_labelled_totals
from siminf_rs._tables.vocabulary import ID_COLUMNS, is_id_header

# 1.1 and 1.10, or 12E3, are numbers as written, but seldom meant as such.
_SUBDIVIDED = re.compile(r"[1-9]\d*\.\d+")
_LETTERED = re.compile(r"\d{2,}[eE]\d+")


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    names: Iterable[str] | None = None,
    text_columns: str | Iterable[str] = (),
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
        columns: Our names for the file's, such as `{"node": "Holding"}`. Other columns keep theirs.
        names: The name of each column of a file without a header. With `header_line`, they take
            the place of that line.
        text_columns: Columns to keep as they are written, such as ids like `1.10` or `12E3`.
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
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_table takes the path of a file, not {type(path).__name__}")
    markers, given = (None if texts is None else _texts(texts) for texts in (missing, names))
    options = ReadOptions(
        separator, decimal, encoding, header_line, markers, date_order, sheet, object_name, given
    )
    table = open_table(Path(path), os.fspath(path), options)
    ours = headers_for(table, columns)
    dated, written = (_chosen(table, ours, texts) for texts in (date_columns, text_columns))
    if twice := dated & written:
        raise InputError(f"{twice.pop()!r} is in both date_columns and text_columns")
    if totals := find_labelled_totals(table):
        warn(str(totals.error(table)))
    typed = []
    for header, single in table.split():
        try:
            single.column(header)
        except InputError as error:
            warn(f"{error}. The column is left out")
            continue
        for name in _new_names(header, ours):
            if header in written:
                typed.append((name, _as_written(as_text(single.column(header)))))
            else:
                typed.append((name, _typed(single, header, name, is_dated=header in dated)))
    cells = {position: values for position, (_, values) in enumerate(typed)}
    frame = pd.DataFrame(cells, index=pd.RangeIndex(len(table)), copy=False)
    frame.columns = pd.Index([name for name, _ in typed])
    notation = options.notation(typed=False)
    notation.missing, notation.may_number_dates, notation.typed = (), False, True
    notation.from_sheet = table.notation.from_sheet
    remember_file(frame, table.origin, notation)
    return frame


def _texts(given: object) -> tuple[str, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(map(spell, given))
    return (spell(given),)


def _chosen(table: Table, ours: Mapping[str, str], given: object) -> set[str]:
    """The headers that an option names, by our names or by the file's."""
    return {ours.get(name) or table.require(name) for name in _texts(given)}


def _new_names(header: str, ours: Mapping[str, str]) -> list[str]:
    """A column whose name is given to another makes way for it."""
    names = [name for name, theirs in ours.items() if theirs == header]
    return names or [f"{header}_in_file" if header in ours else header]


def _typed(table: Table, header: str, name: str, *, is_dated: bool) -> Any:
    """A column in the type that all its cells have. It will be called `name`."""
    held = table.dates(header, numbered=True) if is_dated else table.column(header)
    if not isinstance(held, Text):
        return held if held.flags.writeable else held.copy()
    is_full = not table.missing(header).any()
    if fold(name) in (*ID_COLUMNS, ROW_NAMES):
        # These are never taken for fractions or dates: 1.1 and 1.10 are two herds.
        if (whole := table.notation.whole_ids(held.texts)) is not None:
            ids = held.spread(whole, 0, np.int64)
            return ids if is_full else pd.arrays.IntegerArray(ids, table.missing(header))
    elif any(map(is_sheet_error, held.texts)):
        pass  # Left as text, so that the file can be opened and mended.
    elif are_booleans(held.texts) and is_full:
        return table.numbers(header) > 0
    elif (kind := table.kind(header)) == "date":
        dates = table.dates(header)
        if is_id_header(name) and fold(name) not in ("from", "to"):
            _warn_of_retyping(table, header, held, held.texts[0], "dates")
        return dates
    elif kind == "number":
        values = table.numbers(header, default=np.nan)
        if (lost := _lost_id(held.texts, is_id_header(name))) is not None:
            _warn_of_retyping(table, header, held, lost, "numbers")
        return values.astype(np.int64) if are_whole(values) else values
    return _as_written(held)


def _as_written(held: Text) -> Any:
    return pd.Series(held.texts, dtype=None if held.texts else object).array.take(
        held.codes, allow_fill=True
    )


def _lost_id(texts: list[str], are_ids: bool) -> str | None:
    """A text that looks like an id, and that its number would not give back."""
    if lettered := next(filter(_LETTERED.fullmatch, texts), None):
        return lettered
    if not (are_ids or all(map(_SUBDIVIDED.fullmatch, texts))):
        return None
    known = set(texts)
    padded = (text for text in filter(_SUBDIVIDED.fullmatch, texts) if text.endswith("0"))
    cut = ((text, text.rstrip("0")) for text in padded)
    return next(
        (text for text, short in cut if short in known or (are_ids and short[-1] != ".")), None
    )


def _warn_of_retyping(table: Table, header: str, held: Text, text: str, kind: str) -> None:
    cause = (
        f"the column is read as {kind}. If these are ids, keep them as they are written with "
        f"si.read_table(path, text_columns=[{header!r}])"
    )
    warn(str(table.error(held.codes == held.texts.index(text), header, cause)))
