"""What labels the rows of a table without being one of its named columns."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from siminf_rs._common.wording import fold
from siminf_rs._errors import InputError
from siminf_rs._tables.columns import Column, Text, as_text
from siminf_rs._tables.notation import Notation
from siminf_rs._tables.origins import RowOrigin
from siminf_rs._tables.table import Table

ROW_NAMES = "row_names"
"""The column that holds the names of the rows of a file."""


def with_row_names(
    row_names: Any,
    names: Sequence[str],
    columns: Sequence[Any],
    length: int,
    origin: RowOrigin,
    notation: Notation | None,
) -> Table:
    """A file's table. Its `row_names` are the first column, unless they only count the rows."""
    if row_names is not None:
        try:
            own = Table([ROW_NAMES], [row_names], length, origin).column(ROW_NAMES)
        except InputError:
            return Table(names, columns, length, origin, notation)
        origin.counted_from = counts_from(own)
        if origin.counted_from is None and length:
            name = "column_1" if ROW_NAMES in names else ROW_NAMES
            names, columns = [name, *names], [row_names, *columns]
    return Table(names, columns, length, origin, notation)


def counts_from(column: Column) -> int | None:
    """0 or 1, if a column counts up from there."""
    for first in (0, 1) if len(column) else ():
        numbers = np.arange(first, first + len(column))
        if not isinstance(column, Text):
            if column.dtype.kind in "iuf" and np.array_equal(column, numbers):
                return first
        elif len(column.texts) == len(column) and column.texts[column.codes[0]] == str(first):
            texts = map(column.texts.__getitem__, column.codes.tolist())
            # R writes 100000 as 1e+05.
            if all(a in (str(b), f"{b:.0e}") for a, b in zip(texts, numbers.tolist(), strict=True)):
                return first
    return None


def with_row_labels(table: Table) -> Table:
    """Make `row_names` the table's `row_labels`. Numbers there are no column of values."""
    if ROW_NAMES not in table.names:
        return table
    labels = table.renamed({ROW_NAMES: ROW_NAMES})
    try:
        held = table.column(ROW_NAMES)
    except InputError:
        return table
    if isinstance(held, Text) or held.dtype.kind not in "iu":
        # R numbers the copies of row 3 as 3.1, 3.2 and so on.
        is_numbers = all(text.replace(".", "").isdigit() for text in as_text(held).texts)
    else:
        is_numbers = True
    if is_numbers:
        table = table.without([ROW_NAMES])
    table.row_labels = labels
    return table


def upright(table: Table, names: Collection[str], rows: int | None = None) -> Table:
    """A table with a column for each variable, of one that may have a row for each, as R's have.

    It has that if `names` start its rows and head none of its columns. If neither has any, it may
    show in that the columns, and not the rows, are as many as `rows`.
    """
    wanted = set(map(fold, names))
    if len(table.names) < 2 or not wanted.isdisjoint(map(fold, table.names)) or table.find("node"):
        return table
    key = table.names[0]
    try:
        if table.kind(key) != "text":
            return table
        is_across = len(table.names) - 1 == rows != len(table) and key == ROW_NAMES
        if is_across or not wanted.isdisjoint(map(fold, table.labels(key)[1])):
            return _transposed(table, key)
    except InputError:
        if key == ROW_NAMES:
            raise
    return table


def _transposed(table: Table, key: str) -> Table:
    """A column for each row, named by its cell of `key`. The other headers label the rows."""
    codes, texts = table.labels(key)
    if (codes < 0).any():
        raise table.error(codes < 0, key, "a name is missing")
    headers = [name for name in table.names if name != key]
    values = np.array([table.numbers(name, default=np.nan) for name in headers])
    origin = RowOrigin(f"{table.origin.title}, read with a row for each column")
    turned = Table([texts[code] for code in codes], list(values.T), len(headers), origin)
    if headers != [str(number) for number in range(len(headers))]:
        notation = Notation(typed=False)
        turned.row_labels = Table(["node"], [headers], len(headers), origin, notation)
    return turned
