"""CSV, TSV and their kin."""

import contextlib
import re
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from itertools import islice

from siminf_rs._errors import InputError
from siminf_rs._tables.columns import to_column
from siminf_rs._tables.files import layout
from siminf_rs._tables.files.decoding import to_utf8
from siminf_rs._tables.files.foreign import refuse_markup
from siminf_rs._tables.files.header import HEAD, RawRow, find_header, is_header
from siminf_rs._tables.files.options import ReadOptions
from siminf_rs._tables.files.tokenizer import BadQuotes, RowReader, join_chunks
from siminf_rs._tables.notation import is_number
from siminf_rs._tables.origins import LineOrigin
from siminf_rs._tables.row_names import counts_from
from siminf_rs._tables.table import Table
from siminf_rs._tables.totals import refuse_last_totals

# Where two fit equally well the earlier wins, since cells hold commas far oftener than tabs.
_SEPARATORS = "\t;|,"
_TITLE_LINES = 20
_MANY_ROWS = 10_000
_DECLARED = re.compile(rb'"?sep=([\t ,;|:])"?[,;]*\n', re.IGNORECASE)


def read_delimited(data: bytes, title: str, options: ReadOptions) -> Table:
    data = to_utf8(data, title, options.encoding)
    refuse_markup(data, title)
    declared = _DECLARED.match(data)
    first = options.header_line or (2 if declared else 1)
    separator = options.separator or (declared[1].decode() if declared else _separator(data, first))

    head = _head(data, separator, first, title, skips_titles=options.header_line is None)
    if options.names is None and _is_one_column_of_r(head, data, separator):
        options = replace(options, header_line=head[0].line)
    names, position, is_in_file = find_header(head, title, options)
    top = RawRow(head[position].line, names)
    reader = RowReader(data, separator, title, top.line)
    if is_in_file:
        next(reader.rows())
    if is_in_file and options.names is None:
        names = _names(top, head[position + 1 :], data, separator)
    chunks, lines = reader.columns(top._replace(cells=names))
    origin = LineOrigin(title, lines, "line")
    # Judged by their start, millions of row numbers need not be decoded.
    if not names[0] and len(chunks[0]) > 1 and len((start := chunks[0][0]).codes) > _MANY_ROWS:
        numbers = start.cells[start.codes[:_MANY_ROWS]]
        origin.counted_from = counts_from(to_column(numbers))
        if origin.counted_from is not None:
            names, chunks = names[1:], chunks[1:]
    columns = [cache(partial(join_chunks, column)) for column in chunks]

    notation = options.notation(typed=False)
    notation.comma_separated = separator == ","
    notation.all_texts = lambda: (column().texts for column in columns)
    table = layout.assemble(names, columns, len(lines), origin, notation)
    if len(table):
        last = [next(c for c in reversed(column) if len(c.codes)) for column in chunks]
        refuse_last_totals(table, [c.cells[c.codes[-1]].decode().strip() for c in last])
    return table


def _head(
    data: bytes, separator: str, first: int, title: str, skips_titles: bool = True
) -> list[RawRow]:
    rows: list[RawRow] = []
    try:
        rows.extend(islice(RowReader(data, separator, title, first).rows(), HEAD))
    except BadQuotes as error:
        # A fault below the header is met again, and reported, when the rows are read.
        if skips_titles and error.line < _TITLE_LINES and not _has_header(rows):
            # A title may have any quotation marks.
            with contextlib.suppress(BadQuotes):
                if _has_header(below := _head(data, separator, error.line + 1, title)):
                    return below
        if not rows:
            raise
    return rows


def _has_header(rows: list[RawRow]) -> bool:
    tops = enumerate(rows[:_TITLE_LINES], 1)
    return any(len(row.cells) > 1 and is_header(row.cells, rows[next:]) for next, row in tops)


def _separator(data: bytes, first: int) -> str:
    """The separator that cuts the most of the first rows into the same number of cells."""
    heads: dict[str, list[RawRow]] = {}
    for separator in f"{_SEPARATORS} ":
        with contextlib.suppress(InputError):
            heads[separator] = _head(data, separator, first, "")
    for separator in " \t":
        if _is_one_column_of_r(heads.get(separator, []), data, separator):
            return separator
    fits = {separator: _fit(rows) for separator, rows in heads.items()}
    best = max(_SEPARATORS, key=lambda separator: fits.get(separator, 0))
    lines = heads.get("\t", [])
    if len(lines) > 1 and all(len(row.cells) == 1 for row in lines):
        top, *rest = (row.cells[0] for row in lines)
        if best not in top and all(map(is_number, rest)) and " " not in top:
            return ";"  # A single column, whose commas are decimal marks.
    if fits.get(best, 0) > 0:
        return best
    spaced = heads.get(" ", [])
    if spaced and len(spaced[0].cells) > 1 and fits[" "] >= max(len(spaced) - 1, 1):
        return " "
    return ","


def _is_one_column_of_r(rows: list[RawRow], data: bytes, separator: str) -> bool:
    """Whether these are a lone header over quoted row names and numbers, as from `write.table`."""
    if len(rows) < 2 or len(rows[0].cells) > 1 or any(len(row.cells) != 2 for row in rows[1:]):
        return False
    (header,), (name, value) = rows[0].cells, rows[1].cells
    return is_number(value) and data.startswith(f'"{header}"\n"{name}"{separator}'.encode())


def _fit(rows: list[RawRow]) -> int:
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    # A header that is one cell short stands over R's row names.
    return max((count + (width - 1 in widths) for width, count in widths.items()), default=0)


def _names(header: RawRow, body: list[RawRow], data: bytes, separator: str) -> list[str]:
    """The header's cells, with an empty one added if the rows all have one cell more."""
    if not body or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return header.cells
    firsts = [row.cells[0] for row in body]
    numbered = firsts == [str(number + 1) for number in range(len(body))]
    quoted = f'\n"{firsts[0]}"{separator}'.encode() in data[: 1 << 20]
    if not any(row.cells[-1] for row in body) and not (quoted and numbered):
        return header.cells
    # Unquoted and between commas, the extra cell may as well come of a decimal comma.
    is_labelled = quoted or (numbered and separator != ",") or set(firsts) <= set(header.cells)
    if len(set(firsts)) == len(firsts) and is_labelled:
        return ["", *header.cells]
    return header.cells
