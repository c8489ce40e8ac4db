"""A series, frame, table or xarray by level, as labels in the order of a name's subscripts."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from siminf_rs._common.wording import fold, listed
from siminf_rs._errors import InputError
from siminf_rs._inputs.strata import Strata
from siminf_rs._tables import Table, as_table, is_table
from siminf_rs._tables.index import index_of, is_pandas

# The name of each axis, if it has one, and each value with its label along each axis.
Labelled = tuple[list[Any], list[tuple[tuple[Any, ...], Any]]]


def labelled_values(
    value: Any, axes: Sequence[str], what: str, strata: Strata
) -> list[tuple[tuple[Any, ...], Any]] | None:
    """Each value with its labels, or `None` if it has none. An axis that names a stratum is its."""
    if type(value).__module__.startswith("xarray") and value.indexes:
        value = value.to_series()
    if is_pandas(value, "Series"):
        names, pairs = list(value.index.names), [(_tupled(k), v) for k, v in value.items()]
    elif is_pandas(value, "DataFrame") and _is_labelled_by_index(value, axes, strata):
        names, pairs = _from_frame(value, axes, what)
    elif is_table(value):
        names, pairs = _from_table(as_table(value, what), axes, strata)
    else:
        return None
    known = dict(strata.levels)
    if all(name not in known or name == axis for name, axis in zip(names, axes, strict=False)):
        return pairs
    if len(set(names)) == len(axes) == len(names) and set(names) == set(axes):
        order = [names.index(axis) for axis in axes]
        return [(tuple(labels[k] for k in order), own) for labels, own in pairs]
    raise InputError(
        f"{what} has the subscripts [{', '.join(axes)}], but its axes are named {listed(names)}: "
        "name them alike, or not at all"
    )


def _tupled(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def _is_labelled_by_index(frame: Any, axes: Sequence[str], strata: Strata) -> bool:
    """An index that only counts the rows is no label, unless no column is left to be one."""
    if index_of(frame) is not None:
        return True
    width = len(strata[axes[-1]]) if len(axes) > 1 else 1
    is_numbers = frame.select_dtypes("number").shape[1] == frame.shape[1]
    return frame.shape[1] <= width and is_numbers and not any(name in axes for name in frame)


def _from_frame(frame: Any, axes: Sequence[str], what: str) -> Labelled:
    rows = list(map(_tupled, frame.index))
    if frame.index.nlevels < len(axes):
        labels = (row + _tupled(column) for row, column in product(rows, frame.columns))
        pairs = list(zip(labels, frame.to_numpy(object).ravel(), strict=True))
        return [*frame.index.names, *frame.columns.names], pairs
    if frame.shape[1] != 1:
        raise InputError(
            f"{what} has the subscripts [{', '.join(axes)}], and is a frame with more: "
            "give one of its columns"
        )
    return list(frame.index.names), list(zip(rows, frame.iloc[:, 0], strict=True))


def _from_table(table: Table, axes: Sequence[str], strata: Strata) -> Labelled:
    """A long table has a column for each subscript. A wide one has the last as its headers."""
    columns = [(table, name) for name in table.names]
    if table.row_labels is not None and table.row_labels.names[0] not in table.names:
        columns.insert(0, (table.row_labels, table.row_labels.names[0]))
    count = len(axes)
    is_long = len(columns) == count + 1 and (
        count == 1 or fold(columns[-2][1]) not in (fold(str(k)) for k in strata[axes[-1]])
    )
    count -= not is_long
    keys, values = columns[:count], {name: own.numbers(name) for own, name in columns[count:]}
    if not (keys and values):
        raise table.error([], None, "expected a column of levels, and then the values")
    rows = [tuple(own.cell(name, row) for own, name in keys) for row in range(len(table))]
    pairs = [
        (labels if is_long else (*labels, name), column[row])
        for row, labels in enumerate(rows)
        for name, column in values.items()
    ]
    return [name for _, name in keys] + [None] * (not is_long), pairs
