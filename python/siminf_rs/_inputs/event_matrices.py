"""The select matrix `E` and the shift matrix `N`, in every form."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import NUMBER, Floats, finite_number, frozen, texts, whole_number
from siminf_rs._common.wording import fold, nearest, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.matrices import read_matrix
from siminf_rs._inputs.strata import Strata
from siminf_rs._inputs.stratified_matrices import flat_columns
from siminf_rs._inputs.values import finite_numbers
from siminf_rs._tables import Table, as_table, is_dict, is_table
from siminf_rs._tables.row_names import ROW_NAMES

MAX_COLUMNS = 65_535
# A matrix is dense until the core has it, and is copied as it is checked.
_BYTES_PER_CELL = 32
_KEY = {"E": "select", "N": "shift"}


@dataclass(frozen=True, eq=False)
class Matrix:
    """`E` or `N`, as (column, compartment), with the columns' names if they have any."""

    values: Floats
    names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def numbers(self) -> dict[str, int]:
        """Each named column's number, from 1."""
        return {name: number for number, name in enumerate(self.names, 1)}

    def long(self, what: str, compartments: tuple[str, ...]) -> dict[str, NDArray[Any]]:
        """The long table. An empty column has a row with 0, so that none loses its number."""
        kept = self.values != 0
        kept[~kept.any(axis=1), 0] = True
        columns, rows = np.nonzero(kept)
        return {
            "compartment": np.array(compartments)[rows],
            _KEY[what]: np.array(self.names)[columns] if self.names else columns + 1,
            "value": self.values[kept].astype(np.int64 if what == "N" else np.float64),
        }


def read_event_matrix(source: Any, what: str, compartments: tuple[str, ...]) -> Matrix:
    """Read `E` or `N`, as `what` says."""
    if source is None:
        return _blank([], what, compartments)[0]
    if isinstance(source, NUMBER):
        raise InputError(
            f"{what} is the {_KEY[what]} matrix, not a number. "
            f"A parameter of that name goes in gdata: gdata={{{what!r}: {source}}}"
        )
    if is_dict(source) and not _is_long(source):
        matrix = _from_mapping(source, what, compartments)
    elif is_table(source):
        matrix = _from_table(source, what, compartments)
    else:
        matrix = _from_matrix(source, what, compartments)
    values = matrix.values
    bad = (values != np.rint(values)) | (np.abs(values) >= 2**31) if what == "N" else values < 0
    if bad.any():
        column, row = np.argwhere(bad)[0]
        raise InputError(
            f"{what}, {_KEY[what]} {matrix.names[column] if matrix.names else column + 1}, "
            f"compartment {compartments[row]} ({values[column, row]:g}): "
            + ("an offset is a whole number" if what == "N" else "a weight cannot be negative")
        )
    return Matrix(frozen(values), matrix.names)


def read_for_processes(
    source: Any, what: str, compartments: tuple[str, ...], of_processes: list[str], strata: Strata
) -> Matrix:
    """As `read_event_matrix`, but a matrix may lack the rows of the processes' compartments.

    The names in a dict may have subscripts.
    """
    if strata and is_dict(source) and not _is_long(source):
        source = flat_columns(source, what, strata)
    try:
        return read_event_matrix(source, what, compartments)
    except InputError as error:
        own = tuple(name for name in compartments if name not in of_processes)
        if own in ((), compartments):
            raise
        try:
            return carried(read_event_matrix(source, what, own), what, own, compartments)
        except InputError:
            raise error from None


def carried(matrix: Matrix, what: str, old: tuple[str, ...], new: tuple[str, ...]) -> Matrix:
    """`E` or `N` for other compartments, with its entries kept by name."""
    if old == new:
        return matrix
    values = _zeros(len(matrix), what, new)
    for column, row in np.argwhere(matrix.values).tolist():
        value = matrix.values[column, row]
        target = row + int(value) if what == "N" else row
        if not (0 <= target < len(old) and old[row] in new and old[target] in new):
            raise InputError(f"{what} does not fit the new compartments: give {what} anew as well")
        source = new.index(old[row])
        values[column, source] = new.index(old[target]) - source if what == "N" else value
    return Matrix(frozen(values), matrix.names)


def _is_long(source: Mapping[Any, Any]) -> bool:
    """Whether a dict is the columns of a table."""
    keys = {fold(str(key)) for key in source}
    return "compartment" in source or ("compartment" in keys and bool(keys & {*_KEY.values()}))


def _blank(keys: list[Any], what: str, compartments: tuple[str, ...]) -> tuple[Matrix, list[int]]:
    """An empty matrix for columns that are all named or all numbered, and each key's column."""
    keys = [int(key) if isinstance(key, str) and key.strip().isdecimal() else key for key in keys]
    names = tuple(key.strip() for key in keys if isinstance(key, str))
    if names and len(names) < len(keys):
        raise InputError(f"{what} has both named and numbered columns: use one kind")
    if names:
        columns = list(range(len(names)))
    else:
        place = f"{what}: the number of a {_KEY[what]}"
        columns = [whole_number(key, place, 1, MAX_COLUMNS) - 1 for key in keys]
    if len(set(names or columns)) < len(keys) or "" in names:
        raise InputError(f"{what}: each {_KEY[what]} needs a name or a number of its own")
    return Matrix(_zeros(max(columns, default=-1) + 1, what, compartments), names), columns


def _zeros(columns: int, what: str, compartments: tuple[str, ...]) -> Floats:
    whole_number(columns, f"the number of columns of {what}", 0, MAX_COLUMNS)
    _core.check_fits(
        float(columns * len(compartments) * _BYTES_PER_CELL),
        f"{what}, with {columns:,} columns for {len(compartments):,} compartments,",
        f"use fewer {_KEY[what]}s",
    )
    return np.zeros((columns, len(compartments)))


def _from_mapping(source: Mapping[Any, Any], what: str, compartments: tuple[str, ...]) -> Matrix:
    rows = {name: row for row, name in enumerate(compartments)}

    def row_of(name: object, place: str) -> int:
        if not isinstance(name, str) or name not in rows:
            raise InputError(f"{place}: {shown(name)} is no compartment. {nearest(name, rows)}")
        return rows[name]

    matrix, columns = _blank(list(source), what, compartments)
    for column, (key, entries) in zip(columns, source.items(), strict=True):
        place = f"{what}[{shown(key)}]"
        if not isinstance(entries, Mapping):
            if what == "N":
                raise InputError(f"{place} must be {{source: target}}, not {shown(entries)}")
            names = texts(list(entries) if isinstance(entries, Set) else entries, place)
            entries = dict.fromkeys(names, 1)
        for name, value in entries.items():
            row = row_of(name, place)
            matrix.values[column, row] = (
                row_of(value, place) - row
                if what == "N"
                else finite_number(value, f"{place}: the weight of {name}")
            )
    return matrix


def _from_table(source: Any, what: str, compartments: tuple[str, ...]) -> Matrix:
    table = as_table(source, what)
    if table.origin.is_transposed:
        # R's matrix with names on its rows only.
        rows = _compartment_rows(as_table({"row": table.names}, what), "row", compartments)
        dense = _zeros(len(table), what, compartments)
        dense[:, rows] = np.column_stack([finite_numbers(table, name) for name in table.names])
        return Matrix(dense)
    if table.find(_KEY[what]) is None and table.find("value") is None:
        return _from_wide_table(source, table, what, compartments)
    key = table.require(_KEY[what])
    rows = _compartment_rows(table, table.require("compartment"), compartments)
    codes, keys = table.labels(key)
    if (codes < 0).any():
        raise table.error(codes < 0, key, "a value is missing")
    _warn_of_two_spellings(table, key, compartments)
    order = np.argsort(np.unique(codes, return_index=True)[1])
    matrix, numbers = _blank([keys[code] for code in order], what, compartments)
    columns = np.array(numbers, np.intp)[np.argsort(order)][codes]
    cells = columns * len(compartments) + rows
    if (twice := np.bincount(cells)[cells] > 1).any():
        raise table.error(twice, None, f"the same compartment and {key} are given twice")
    # With no third column, the rows of E list what is selected.
    has_values = what == "N" or len(table.names) > 2
    values = finite_numbers(table, table.require("value")) if has_values else 1
    matrix.values[columns, rows] = values
    return matrix


def _warn_of_two_spellings(table: Table, key: str, compartments: tuple[str, ...]) -> None:
    """`cull` and `Cull` are two columns, each with a part of what was likely meant as one."""
    codes, names = table.labels(key)
    seen: dict[str, str] = {}
    for code, name in enumerate(names):
        other = seen.setdefault(fold(name), name)
        if other != name and not {name, other} <= set(compartments):
            cause = f"this is not the same as {other!r}: if they are one {key}, spell them alike"
            warn(str(table.error(codes == code, key, cause)))


def _from_wide_table(source: Any, table: Table, what: str, compartments: tuple[str, ...]) -> Matrix:
    """A dense matrix in a frame, its rows named by a `compartment` column, the index or neither."""
    header = table.find("compartment") or table.find(ROW_NAMES)
    headers = [name for name in table.names if name != header]
    index = getattr(source, "index", None)
    if header is not None:
        rows = _compartment_rows(table, header, compartments)
    elif getattr(getattr(index, "dtype", None), "kind", None) == "O":
        rows = _compartment_rows(as_table({"index": index}, what), "index", compartments)
    else:
        _check_rows(len(table), what, compartments)
        rows = np.arange(len(table), dtype=np.int32)
    if len(np.unique(rows)) < len(rows):
        raise InputError(f"{what} has no column {_KEY[what]!r}, and names a compartment twice")
    is_unnamed = headers == [str(number) for number in range(len(headers))]
    keys: list[Any] = list(range(1, len(headers) + 1)) if is_unnamed else list(headers)
    matrix, columns = _blank(keys, what, compartments)
    for column, name in zip(columns, headers, strict=True):
        matrix.values[column, rows] = finite_numbers(table, name)
    return matrix


def _from_matrix(source: Any, what: str, compartments: tuple[str, ...]) -> Matrix:
    entries = read_matrix(source, what, ", a dict or a table")
    _check_rows(entries.shape[0], what, compartments)
    values = _zeros(entries.shape[1], what, compartments)
    values[entries.columns, entries.rows] = entries.values
    return Matrix(values)


def _compartment_rows(table: Table, column: str, names: tuple[str, ...]) -> NDArray[np.int32]:
    return table.choice(column, {name: row for row, name in enumerate(names)}, numbers=False)


def _check_rows(rows: int, what: str, compartments: tuple[str, ...]) -> None:
    if rows != len(compartments):
        raise InputError(
            f"{what} must have a row for each of the {len(compartments)} compartments, "
            f"and has {rows}"
        )
