"""Which of the first rows of a text file or a sheet names the columns, if any does."""

import re
from functools import lru_cache
from typing import NamedTuple

from siminf_rs._common.wording import counted, warn
from siminf_rs._errors import InputError
from siminf_rs._tables.dates import looks_like_date
from siminf_rs._tables.files.options import MISSING, ReadOptions
from siminf_rs._tables.notation import is_number
from siminf_rs._tables.vocabulary import is_id_header, known_headers

HEAD = 100
"""How many rows are looked at to find the header."""
HEADER_HINT = "If the header is on another line, give it with si.read_table(path, header_line=...)"
_NAMES_HINT = "If the file has no header, name its columns with si.read_table(path, names=[...])"


class RawRow(NamedTuple):
    """The cells that start on a line, which is counted from 1."""

    line: int
    cells: list[str]


class Header(NamedTuple):
    """The columns' names, and the position of the row that has them or else of the first row."""

    names: list[str]
    position: int
    is_in_file: bool


def find_header(rows: list[RawRow], title: str, options: ReadOptions) -> Header:
    """`rows` are the first that are not empty, from the `header_line` on if there is one."""
    line, names = options.header_line, options.names
    if line is not None and not (rows and rows[0].line == line):
        raise InputError(f"{title}: header_line is {line}, but there is nothing on that line")
    if not rows:
        raise InputError(f"{title} is empty")
    if line is not None:
        return Header(list(names or rows[0].cells), 0, is_in_file=True)
    if names is not None:
        return Header(list(names), _first_data(rows, len(names), title), is_in_file=False)
    position = _below_titles(rows, _first_fullest(rows), title)
    (line, cells), below = rows[position], rows[position + 1 :]
    if _labels_a_matrix(cells, below):
        return Header(cells, position, is_in_file=True)
    if all(map(_is_value, cells)):
        raise InputError(
            f"{title}, line {line}: expected the names of the columns, but found only values, "
            f"such as {cells[0]!r}. {_NAMES_HINT}; if it is a bare matrix, pass "
            f"pandas.read_csv(path, header=None). {HEADER_HINT}"
        )
    confirm = f"If it is the header, confirm that with si.read_table(path, header_line={line})"
    if _is_surely_data(cells, below):
        while position and len(rows[position - 1].cells) == len(cells) and _is_full(rows, position):
            position -= 1
        warn(
            f"{title}, line {line}: this is no header, so every row is read and the columns are "
            f"called column_1 and so on. {_NAMES_HINT}. {confirm}"
        )
        return Header([f"column_{k + 1}" for k in range(len(cells))], position, is_in_file=False)
    if _may_be_data(cells, below):
        warn(
            f"{title}, line {line}: this is read as the header, but looks like a row of the "
            f"table. {_NAMES_HINT}. {confirm}"
        )
    return Header(cells, position, is_in_file=True)


def is_header(cells: list[str], below: list[RawRow]) -> bool:
    """Whether a row has a name above values, names that tables often have, or a matrix's labels."""
    is_known = _are_names(cells) and known_headers(cells) > 1
    return is_known or _names_over_values(cells, below) > 0 or _labels_a_matrix(cells, below)


def _first_fullest(rows: list[RawRow]) -> int:
    """The first row of names that is fuller than all above it, as a title seldom is."""
    header = most = values = 0
    for position, row in enumerate(rows):
        if _is_remark(rows, position):
            continue
        filled = _filled(row.cells)
        if not _are_names(row.cells) and most > 1 and _are_names(rows[header].cells):
            # The table has begun, unless these are a few pairs such as "Year, 2024".
            values += 1
            if most > 2 or values > 3:
                break
        is_next = filled == most and position == header + 1
        if filled > most or (is_next and _follows_title(rows, position)):
            if most <= 1 or _are_names(row.cells):
                header = position
            # The cell above R's row names is empty.
            most = filled + (not row.cells[0] and all(row.cells[1:]))
    return header


def _below_titles(rows: list[RawRow], first: int, title: str) -> int:
    """`first`, unless a later row is more of a header. Then that was a title with many cells."""
    top = rows[first].cells
    if _labels_a_matrix(top, rows[first + 1 :]):
        return first
    is_named = _are_names(top) or is_header(top, rows[first + 1 :])
    best, most = first, known_headers(top) * is_named
    for position in range(first + 1, len(rows) - 1):
        cells, below = rows[position].cells, rows[position + 1 :]
        if _filled(cells) < _filled(below[0].cells) - 1 or cells == top:
            continue
        is_wider = _last_filled(cells) > _last_filled(rows[best].cells) + 1
        if _labels_a_matrix(cells, below) or (is_wider and is_id_header(cells[0])):
            best, most = position, most + 1
        elif is_header(cells, below) or (is_id_header(cells[0]) and _filled(cells) > _filled(top)):
            if known_headers(cells) > most:
                best, most = position, known_headers(cells)
            elif most == 0 and _ends_a_title(rows, first, position):
                best = position
    width, below = _filled(rows[best].cells), rows[best + 1 :]
    passed = [row for row in rows[first:best] if _filled(row.cells) == width > 2]
    is_plain = best == first or most > 0 or _is_set_apart(rows, first, best)
    if not is_plain or sum(_is_like(row.cells, below) for row in passed) > 1:
        warn(
            f"{title}: line {rows[best].line} is read as the header, and all above it is left "
            f"out. To confirm or change this, pass si.read_table(path, header_line=...)"
        )
    return best


def _ends_a_title(rows: list[RawRow], first: int, position: int) -> bool:
    """Whether a row of unknown names is a header, and no row with text where numbers belong."""
    cells, below = rows[position].cells, rows[position + 1 :]
    passed = sum(_is_like(row.cells, below) for row in rows[first:position])
    is_apart = _is_set_apart(rows, first, position)
    if not _are_names(cells) or len(set(cells) - {""}) < _filled(cells):
        return False
    if passed > 1 and not is_apart:
        return False
    return is_apart or not _are_names(rows[first].cells) or _names_over_values(cells, below) > 1


def _is_set_apart(rows: list[RawRow], first: int, position: int) -> bool:
    """Whether a row is of another width than the `first`, or has an empty line above it."""
    above, row = rows[position - 1 : position + 1]
    top = rows[first].cells
    is_wider = len(top) > len(row.cells) or _filled(top) + 1 < _filled(row.cells)
    return is_wider or above.line + 1 < row.line


def _first_data(rows: list[RawRow], width: int, title: str) -> int:
    """The first row of a file that is said to have no header."""
    position = 0
    for line, cells in rows[:-1]:
        is_comment = cells[0][:1] in ("#", "%") and (len(cells) != width or _are_names(cells))
        is_title = len(cells) == 1 < width and _are_names(cells)
        if not (is_comment or is_title):
            break
        if not is_comment:
            warn(f"{title}, line {line}: this is taken for a title, and left out")
        position += 1
    line, cells = rows[position]
    if not (_last_filled(cells) <= width <= len(cells)):
        raise InputError(
            f"{title}, line {line} has {counted(len(cells), 'cell')}, and names has {width}: "
            "give a name for each column"
        )
    if _are_names(cells) and is_header(cells, rows[position + 1 :]):
        warn(
            f"{title}, line {line}: this looks like a header, but is read as a row. To put names "
            f"in its place, pass header_line={line} too"
        )
    return position


def _is_surely_data(cells: list[str], below: list[RawRow]) -> bool:
    """Whether a row of values also has a date above dates, or a text that recurs in its column."""
    if _are_names(cells) or not _is_like(cells, below):
        return False
    others = [row for row in below if row.cells != cells]
    return any(
        looks_like_date(cell) or (_is_name(cell) and cell in _column(others, position))
        for position, cell in enumerate(cells)
    )


def _may_be_data(cells: list[str], below: list[RawRow]) -> bool:
    names = [cell for cell in cells if _is_name(cell)]
    if _are_names(cells) and not known_headers(cells) and set(cells) & set(MISSING):
        return _is_like(cells, below)
    if _are_names(cells):
        # Ids recur in a list of edges, or are all made on one pattern.
        others = {cell for row in below if row.cells != cells for cell in row.cells}
        patterns = {re.sub(r"\d", "0", cell) for cell in others}
        alike = [name in others or re.sub(r"\d", "0", name) in patterns for name in names]
        return 2 * sum(alike) >= len(names) > known_headers(cells) == 0 and _is_like(cells, below)
    if any(len(name) > 1 and known_headers([name]) for name in names):
        return False
    numbers = [cell for cell in cells if _is_value(cell)]
    is_counted = any(numbers == [str(k + at) for k in range(len(numbers))] for at in (0, 1))
    are_years = all(re.fullmatch(r"(19|20)\d\d", number) for number in numbers)
    is_series = (is_counted and len(numbers) > 2) or (are_years and len(numbers) > 1)
    return not (is_series or (not cells[0] and not names)) and _is_like(cells, below)


def _labels_a_matrix(cells: list[str], below: list[RawRow]) -> bool:
    """Whether a row has the labels that the rows below it start with, above numbers."""
    starts = [row.cells[0] for row in below]
    is_short = bool(below) and len(below[0].cells) == len(cells) + 1 and bool(cells[0])
    labels = cells[not is_short : _last_filled(cells)]
    if len(labels) < 2 or not all(labels) or len(set(labels)) < len(labels):
        return False
    if not is_short and _is_value(cells[0]):
        return False
    is_square = len(starts) == len(labels) or len(labels) > len(starts) > HEAD / 2
    if not is_square or len(set(starts) & set(labels)) < len(starts):
        return False
    return all(_kind(cell) in (None, "number") for row in below[:5] for cell in row.cells[1:])


def _names_over_values(cells: list[str], below: list[RawRow]) -> int:
    return sum(
        _is_name(cell) and _column_kind(below, position) in ("number", "date")
        for position, cell in enumerate(cells)
    )


def _is_like(cells: list[str], below: list[RawRow]) -> bool:
    """Whether each filled cell of a row is of the kind that its column has."""
    kinds = [(_kind(cell), _column_kind(below, position)) for position, cell in enumerate(cells)]
    return _filled(cells) > 0 and all(None in pair or pair[0] == pair[1] for pair in kinds)


def _column_kind(rows: list[RawRow], position: int) -> str | None:
    kinds = set(map(_kind, _column(rows[:20], position))) - {None}
    return "text" if len(kinds) > 1 else next(iter(kinds), None)


def _column(rows: list[RawRow], position: int) -> list[str]:
    return [row.cells[position] for row in rows if position < len(row.cells)]


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str | None:
    if not cell or cell in MISSING:
        return None
    return "number" if is_number(cell) else "date" if looks_like_date(cell) else "text"


def _is_value(cell: str) -> bool:
    return _kind(cell) in ("number", "date")


def _is_name(cell: str) -> bool:
    return _kind(cell) == "text"


def _are_names(cells: list[str]) -> bool:
    return not any(map(_is_value, cells))


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _last_filled(cells: list[str]) -> int:
    return max(position + 1 for position, cell in enumerate(cells) if cell)


def _is_full(rows: list[RawRow], position: int) -> bool:
    """Whether the row above `position` is one of the table's."""
    cells = rows[position - 1].cells
    return _filled(cells) > 1 and _is_like(cells, rows[position:])


def _is_remark(rows: list[RawRow], position: int) -> bool:
    """Whether a row is a comment or a labelled detail, and not a header written as a comment."""
    filled = [cell for cell in rows[position].cells if cell]
    if not (filled[0].startswith("#") or filled[0].endswith(":")):
        return False
    above_values = position + 1 < len(rows) and not _are_names(rows[position + 1].cells)
    return not (above_values and len(filled) > 1 and _are_names(filled))


def _follows_title(rows: list[RawRow], position: int) -> bool:
    """Whether a row of names has an empty line above it and values right below."""
    if not 0 < position < len(rows) - 1:
        return False
    above, row, below = rows[position - 1 : position + 2]
    is_set_off = above.line + 1 < row.line == below.line - 1
    return is_set_off and _are_names(row.cells) and not _are_names(below.cells)
