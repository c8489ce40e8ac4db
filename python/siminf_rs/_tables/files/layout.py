"""From the header and the columns of a text file or a sheet to its table."""

from collections.abc import Sequence
from typing import Any

from siminf_rs._errors import InputError
from siminf_rs._tables.columns import is_empty, spell
from siminf_rs._tables.notation import Notation
from siminf_rs._tables.origins import RowOrigin
from siminf_rs._tables.row_names import with_row_names
from siminf_rs._tables.table import Table


def only_table(names: list[str], title: str, holds: str, option: str) -> str:
    """The name of a file's one table. Of several, the user has to choose one with `option`."""
    if not names:
        raise InputError(f"{title} is empty")
    if len(names) > 1:
        raise InputError(
            f"{title} {holds} {', '.join(map(repr, names))}: choose one, as in "
            f"si.read_table(path, {option}={names[0]!r})"
        )
    return names[0]


def assemble(
    header: list[str], columns: Sequence[Any], length: int, origin: RowOrigin, notation: Notation
) -> Table:
    """Make the table, of columns or of functions that give them, and deal with unnamed ones."""
    names: list[str] = []
    kept, row_names = [], None
    for position, (name, column) in enumerate(zip(header, columns, strict=True)):
        name = spell(name)
        if not names and name.startswith("# ") and len(header) > 1:
            name = name[2:]  # As numpy.savetxt writes a header.
        if not name:
            column = column() if callable(column) else column
            if is_empty(column).all():
                continue
            if not names and row_names is None:
                row_names = column
                continue
        names.append(name or f"column_{position + 1}")
        kept.append(column)
    return with_row_names(row_names, names, kept, length, origin, notation)
