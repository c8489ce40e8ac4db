"""Arrow's tables, in memory or from Parquet, with the index that pandas stored in them."""

from typing import Any

import numpy as np

from siminf_rs._tables.notation import Notation
from siminf_rs._tables.origins import RowOrigin
from siminf_rs._tables.row_names import with_row_names
from siminf_rs._tables.table import Table


def from_arrow(table: Any, title: str, notation: Notation | None = None) -> Table:
    pairs = list(zip(table.column_names, table.columns, strict=True))
    columns = [pair for pair in pairs if not pair[0].startswith("__index_level_")]
    unnamed = [column for name, column in pairs if name.startswith("__index_level_")]
    # An index that is a range, such as the nodes 1..N, is stored as a description only.
    for index in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index["name"] not in table.column_names:
            numbers = range(index["start"], index["stop"], index["step"])
            if len(numbers) == len(table) and index["name"] is not None:
                columns.insert(0, (index["name"], np.array(numbers)))
            elif len(numbers) == len(table) and numbers != range(len(table)):
                unnamed.append(np.array(numbers))
    names, values = [name for name, _ in columns], [column for _, column in columns]
    # Of several levels, the last is the one that tells rows apart.
    row_names = unnamed[-1] if unnamed else None
    return with_row_names(row_names, names, values, len(table), RowOrigin(title), notation)
