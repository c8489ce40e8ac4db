"""From whatever a user passes as a table to a `Table`."""

import os
from collections.abc import Collection, Mapping, Set
from functools import partial
from itertools import pairwise
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.arguments import bounded, is_sparse
from siminf_rs._common.wording import fold
from siminf_rs._errors import InputError
from siminf_rs._tables.arrow import from_arrow
from siminf_rs._tables.columns import Column, Text, to_column
from siminf_rs._tables.index import index_of, is_pandas, rows_by_index
from siminf_rs._tables.origins import RowOrigin, describe_frame
from siminf_rs._tables.row_names import with_row_labels
from siminf_rs._tables.table import Table

_FRAMES = {
    ("pandas", "DataFrame"),
    ("polars", "DataFrame"),
    ("polars", "LazyFrame"),
    ("pyarrow", "Table"),
    ("pyarrow", "RecordBatch"),
}


def is_table(source: object) -> bool:
    """Whether `source` is of a type that `as_table` takes. Every dict and every string is."""
    return (
        isinstance(source, Table | str | os.PathLike) or is_dict(source) or bool(_library(source))
    )


def is_dict(source: object) -> TypeGuard[Mapping[Any, Any]]:
    """Whether `source` is a mapping, and no sparse matrix in the guise of one."""
    return isinstance(source, Mapping) and not is_sparse(source)


def as_table(source: object, what: str) -> Table:
    """Take a dict of columns, a frame, an Arrow table or a path. Messages call it `what`."""
    return source if isinstance(source, Table) else with_row_labels(_from_any(source, what))


def _from_any(source: object, what: str) -> Table:
    if is_dict(source):
        return _from_mapping(source, what)
    if isinstance(source, str | os.PathLike):
        from pathlib import Path

        from siminf_rs._tables.files import open_table

        return open_table(Path(source), f"{what}, {os.fspath(source)}")
    frame: Any = source
    match _library(source):
        case "pandas":
            return _from_pandas(frame, what)
        case "polars":
            frame = frame.lazy().collect()
            return Table(frame.columns, frame.get_columns(), len(frame), RowOrigin(what))
        case "pyarrow":
            return from_arrow(frame, what)
    raise InputError(
        f"{what} must be a table (a dict of columns, a pandas or Polars frame, an Arrow table or "
        f"the path of a file), not {type(source).__name__}"
    )


def as_times(values: object, what: str) -> NDArray[Any]:
    """A sequence of numbers or dates, or a single one, as `Table.times` gives a column."""
    return _from_mapping({"": values}, what).times("")


def _library(source: object) -> str | None:
    """The library whose frame `source` is, found without importing any."""
    for kind in type(source).__mro__:
        library = kind.__module__.partition(".")[0]
        if (library, kind.__name__) in _FRAMES:
            return library
    return None


def _from_mapping(source: Mapping[Any, Any], what: str) -> Table:
    columns = {}
    for name, values in source.items():
        place = f"{what}, column {name!r}" if name else what
        if is_sparse(values) or isinstance(values, Mapping | Set):
            place += "," if name else ""
            advice = "its .toarray().ravel()" if is_sparse(values) else "its values as a list"
            raise InputError(f"{place} is a {type(values).__name__}: give {advice}")
        columns[name] = bounded(values, place)
    lengths = {name: len(values) for name, values in columns.items() if not _is_scalar(values)}
    length = next(iter(lengths.values()), 1 if columns else 0)
    if any(other != length for other in lengths.values()):
        listed = ", ".join(f"{name!r} has {count}" for name, count in lengths.items())
        raise InputError(f"{what}: the columns differ in length: {listed}")
    _refuse_reordered(columns, what)
    filled = [v if name in lengths else partial(_repeat, v, length) for name, v in columns.items()]
    indexes = (index_of(columns[name]) for name in lengths)
    index = next((index for index in indexes if index is not None), None)
    return Table(list(columns), filled, length, RowOrigin(what, is_deliberate=True), index=index)


def _refuse_reordered(columns: Mapping[Any, Any], what: str) -> None:
    """pandas pairs series by their index and a dict pairs them by position: both must agree."""
    indexes = [
        (name, values.index) for name, values in columns.items() if is_pandas(values, "Series")
    ]
    for (name, index), (other_name, other) in pairwise(indexes):
        if not index.equals(other) and index.isin(other).all():
            raise InputError(
                f"{what}: the series {name!r} and {other_name!r} have their index in different "
                "orders: pass pandas.DataFrame(columns) to pair them by index, or their "
                ".to_numpy() to pair them by position"
            )
    ids = next((values for name, values in columns.items() if fold(str(name)) == "node"), None)
    for name, index in indexes if not _is_scalar(ids) else ():
        is_ids = fold(str(index.name)) == "node" or index.dtype.kind not in "iu"
        if is_ids and index.is_unique and rows_by_index(index, np.asarray(ids), what) is not None:
            raise InputError(
                f"{what}: the index of the series {name!r} has the nodes in another order than "
                "the column 'node': leave that column out, or pass the series' .loc[ids]"
            )


def _is_scalar(value: object) -> bool:
    if isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0:
        return True
    return not (isinstance(value, Collection) or hasattr(value, "__len__"))


def _repeat(value: Any, length: int) -> Column:
    one = to_column([value[()] if isinstance(value, np.ndarray) else value])
    if isinstance(one, Text):
        return Text(np.repeat(one.codes, length), one.texts if length else [])
    return np.repeat(one, length)


def _from_pandas(frame: Any, what: str) -> Table:
    names = list(frame.columns)
    columns = [series for _, series in frame.items()]
    for level, name in reversed(list(enumerate(frame.index.names))):
        if name is not None and name not in names:
            names.insert(0, name)
            columns.insert(0, frame.index.get_level_values(level))
    return Table(names, columns, len(frame), *describe_frame(frame, what), index_of(frame))
