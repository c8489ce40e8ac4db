"""Excel workbooks, .xlsx and .xls.

They are read with openpyxl and xlrd, which tell a cell with an error from an empty one.
"""

import datetime
import io
import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from siminf_rs._common.extras import import_extra
from siminf_rs._common.wording import counted
from siminf_rs._errors import InputError
from siminf_rs._tables.columns import Column, Text, are_whole, spell, to_column
from siminf_rs._tables.files import layout
from siminf_rs._tables.files.containers import ZIP
from siminf_rs._tables.files.header import HEAD, RawRow, find_header
from siminf_rs._tables.files.options import ReadOptions, reading_as
from siminf_rs._tables.notation import Notation, is_number
from siminf_rs._tables.origins import LineOrigin
from siminf_rs._tables.table import Table
from siminf_rs._tables.totals import refuse_last_totals

XLS = b"\xd0\xcf\x11\xe0"
_MAC_EPOCH = datetime.datetime(1904, 1, 1)

SheetCells: TypeAlias = list[list[Any]]


class Workbook(NamedTuple):
    """A function for each sheet that reads its rows from row 1, and how dates are counted."""

    sheets: Mapping[str, Callable[[], SheetCells]]
    from_1904: bool


def read_workbook(data: bytes, title: str, options: ReadOptions) -> Table:
    with reading_as(title, "an Excel workbook"), warnings.catch_warnings():
        # These are about styles and extensions that would be lost on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = (_open_xlsx if data.startswith(ZIP) else _open_xls)(data, title)
        name, grid = _choose(book, title, options.sheet)
    title = f"{title}, sheet {name!r}"
    rows = [(line, cells) for line, cells in enumerate(grid, 1) if any(map(spell, cells))]
    rows = [row for row in rows if row[0] >= (options.header_line or 1)]
    width = max((len(cells) for _, cells in rows), default=0)
    rows = [(line, cells + [None] * (width - len(cells))) for line, cells in rows]
    head = [RawRow(line, list(map(spell, cells))) for line, cells in rows[:HEAD]]
    names, position, is_in_file = find_header(head, title, options)
    if len(names) > width:
        raise InputError(f"{title} has {counted(width, 'column')}, and names has {len(names)}")
    names += [""] * (width - len(names))
    body = rows[position + is_in_file :]

    notation = options.notation(typed=False)
    if book.from_1904:
        notation.epoch = _MAC_EPOCH
    columns = [_column([cells[i] for _, cells in body], notation) for i in range(width)]
    notation.all_texts = lambda: (column.texts for column in columns if isinstance(column, Text))
    origin = LineOrigin(title, np.array([line for line, _ in body]), "row")
    table = layout.assemble(names, columns, len(body), origin, notation)
    refuse_last_totals(table, [spell(cell) for cell in rows[-1][1]])
    return table


def _choose(book: Workbook, title: str, sheet: str | None) -> tuple[str, SheetCells]:
    if sheet is not None:
        if not isinstance(sheet, str) or sheet not in book.sheets:
            names = ", ".join(map(repr, book.sheets))
            raise InputError(f"{title} has no sheet called {sheet!r}. Its sheets are {names}")
        return sheet, book.sheets[sheet]()
    grids = {name: read() for name, read in book.sheets.items()}
    filled = [name for name, grid in grids.items() if any(any(map(spell, row)) for row in grid)]
    tables = [name for name in filled if not _is_notes(grids[name])] or filled
    name = layout.only_table(tables, title, "has tables on the sheets", "sheet")
    return name, grids[name]


def _is_notes(grid: SheetCells) -> bool:
    """Whether a sheet holds nothing but lines of text."""
    filled = ([text for text in map(spell, row) if text] for row in grid)
    return all(len(texts) <= 1 and not any(map(is_number, texts)) for texts in filled)


def _column(cells: list[Any], notation: Notation) -> Column:
    if all(cell is None or isinstance(cell, str) for cell in cells):
        return to_column(cells)
    cells = [
        None if isinstance(cell, str) and spell(cell) in ("", *notation.missing) else cell
        for cell in cells
    ]
    texts = list({spell(cell) for cell in cells if isinstance(cell, str)})
    # Numbers typed in as text have the typist's decimal mark, which the true ones must not get.
    if texts and any(isinstance(cell, float) and not cell.is_integer() for cell in cells):
        values, faults = notation.numbers(texts)
        if not faults:
            numbers = dict(zip(texts, values.tolist(), strict=True))
            cells = [numbers[spell(cell)] if isinstance(cell, str) else cell for cell in cells]
    column = to_column(cells)
    # Excel keeps 15 digits. Longer numbers stay floats, so that they are refused as ids.
    if not isinstance(column, Text) and column.dtype.kind == "f" and are_whole(column, 1e15):
        return to_column([int(cell) for cell in cells])
    return column


def _shown(value: Any, number_format: str | None) -> Any:
    """A cell's value, with the leading zeros that its format gives it."""
    if isinstance(value, datetime.timedelta | datetime.time):
        return str(value)
    padded = type(value) in (int, float) and re.fullmatch("00+", number_format or "")
    return f"{int(value):0{len(padded[0])}d}" if padded and value == int(value) else value


def _open_xlsx(data: bytes, title: str) -> Workbook:
    openpyxl = import_extra("openpyxl", "io", f"Reading {title}")
    load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    book = load(io.BytesIO(data))

    def cells(sheet: Any) -> SheetCells:
        sheet.reset_dimensions()  # Some programs state a size that leaves rows out.
        return [list(row) for row in sheet.iter_rows()]

    def read(name: str) -> SheetCells:
        grid = cells(book[name])
        if any(cell.data_type == "f" for row in grid for cell in row):
            results = cells(load(io.BytesIO(data), data_only=True)[name])
            # A formula that was never calculated stays as its text, and is reported if it is used.
            grid = [
                [
                    cell if result.value is None and result.data_type == "n" else result
                    for cell, result in zip(*rows, strict=True)
                ]
                for rows in zip(grid, results, strict=True)
            ]
        return [[_shown(cell.value, cell.number_format) for cell in row] for row in grid]

    sheets = {sheet.title: partial(read, sheet.title) for sheet in book.worksheets}
    return Workbook(sheets, book.epoch == _MAC_EPOCH)


def _open_xls(data: bytes, title: str) -> Workbook:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError(f"{title} is protected by a password: save a copy without one")
    xlrd = import_extra("xlrd", "io", f"Reading {title}")
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        match cell.ctype:
            case xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, number_format and number_format.format_str)

    def read(sheet: Any) -> SheetCells:
        return [[value(cell) for cell in row] for row in sheet.get_rows()]

    sheets = {sheet.name: partial(read, sheet) for sheet in book.sheets()}
    return Workbook(sheets, book.datemode == 1)
