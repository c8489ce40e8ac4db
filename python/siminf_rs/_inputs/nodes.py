"""The nodes of a model: their ids and initial counts, and the tables that are joined on them."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import frozen
from siminf_rs._common.wording import counted, fold, listed, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.joining import (
    aliases_of,
    numbers_in_doubt,
    positions_among,
    rows_by_labels,
    rows_without_ids,
)
from siminf_rs._tables import Table, as_table
from siminf_rs._tables.columns import Mask
from siminf_rs._tables.index import index_of, is_pandas, rows_by_index
from siminf_rs._tables.lookalikes import warn_of_lookalikes
from siminf_rs._tables.row_names import upright
from siminf_rs._tables.totals import check_totals, find_unlabelled_totals


@dataclass(frozen=True, eq=False)
class Nodes:
    """The rows of `u0`.

    Attributes:
        ids: Integers or strings.
        u0: The counts, as (node, compartment).
        numbered: Whether the ids are 1..N only because the user gave none.
        aliases: What else in `u0` may be ids, such as a column `herd`, to warn by.
    """

    ids: NDArray[Any]
    u0: NDArray[np.int32]
    numbered: bool
    aliases: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    def same_ids(self, other: "Nodes") -> bool:
        return self.ids is other.ids or (
            self.ids.dtype.kind == other.ids.dtype.kind and np.array_equal(self.ids, other.ids)
        )

    def columns(self, compartments: tuple[str, ...]) -> dict[str, NDArray[Any]]:
        """The table that gives these nodes."""
        return {"node": self.ids, **dict(zip(compartments, self.u0.T, strict=True))}

    def lookup(self, table: Table, column: str, rows: Mask | None = None) -> NDArray[np.uint32]:
        """The nodes that a column names, in `rows` if they are given."""
        if not (self.numbered and self.aliases):
            return table.lookup(column, self.ids, rows=rows)
        hint = "u0 has no column 'node', so its rows are the nodes 1, 2 and so on. If its {} holds "
        hint += "the ids, call that 'node'"
        try:
            positions = table.lookup(column, self.ids, rows=rows)
        except InputError as error:
            cells = np.array(table.labels(column)[1], str)
            meant = (
                k for k, ids in self.aliases.items() if (positions_among(cells, ids) >= 0).any()
            )
            raise InputError(". ".join([str(error), *map(hint.format, meant)][:2])) from None
        named = np.bincount(positions if rows is None else positions[rows])
        if alias := numbers_in_doubt(np.flatnonzero(named) + 1, self.aliases):
            warn(f"{table.origin.title}, column {column!r}: {hint.format(alias)}")
        return positions

    def positions(self, table: Table, column: str) -> NDArray[np.uint32]:
        """The nodes that a column names, none of them twice."""
        positions = self.lookup(table, column)
        refuse_repeats(table, column, positions)
        return positions

    def position(self, id: int | float | str, what: str, column: str = "node") -> int:
        """The row of one node."""
        if self.numbered and not self.aliases and isinstance(id, int) and 0 < id <= len(self.ids):
            return id - 1
        if not (self.numbered or isinstance(id, float)) and id in self._position_by_id:
            return self._position_by_id[id]
        # The table's reader knows the other spellings of an id, and words the error.
        return int(self.lookup(as_table({column: [id]}, what), column)[0])

    @cached_property
    def levels(self) -> _core.Levels:
        return core_levels(self.ids)

    @cached_property
    def _position_by_id(self) -> dict[object, int]:
        return {id: position for position, id in enumerate(self.ids.tolist())}

    def chosen(self, given: Any, what: str, repeats: bool = False) -> NDArray[np.uint32]:
        """The nodes that are given as ids, or as true or false for each."""
        if (mask := node_mask(given, self.ids, what)) is not None:
            return np.flatnonzero(mask).astype(np.uint32)
        ids = sorted(given, key=lambda id: (str(type(id)), id)) if isinstance(given, Set) else given
        table = as_table({"node": ids}, what)
        return self.lookup(table, "node") if repeats else self.positions(table, "node")

    def join(self, table: Table, column: str | None, what: str) -> NDArray[np.intp]:
        """Each node's row of a table: by its `column` of ids, by its labels, or else in order."""
        if column is None and _is_indexed_by_node(table):
            table, column = as_table({"node": table.index}, what), "node"
        if column is None:
            if len(table) != len(self):
                raise InputError(
                    f"{what} has {counted(len(table), 'row')} and u0 has "
                    f"{counted(len(self), 'node')}: give one for each node"
                )
            by_index = rows_by_index(table.index, self.ids, what)
            return (
                rows_without_ids(table, self.ids, self.aliases, what)
                if by_index is None
                else by_index
            )
        rows = np.full(len(self), -1)
        rows[self.positions(table, column)] = np.arange(len(table))
        if (absent := self.ids[rows < 0]).size:
            raise InputError(
                f"{what} has no row for {counted(len(absent), 'node')} of u0: {listed(absent, 5)}"
            )
        return rows

    def rows_by(self, index: Any, what: str) -> NDArray[np.intp]:
        """Each node's row of values that have this index of pandas, or none."""
        return rows_by_labels(index, self.ids, what, self.aliases)


def core_levels(values: NDArray[Any]) -> _core.Levels:
    """Ids or the names of a label, as the core looks them up."""
    if values.dtype.kind == "i":
        return _core.Levels(values.astype(np.int64, copy=False))
    texts = np.ascontiguousarray(values, np.str_)
    return _core.Levels(texts.view(np.uint32).reshape(len(texts), -1))


def counts_table(u0: Any, compartments: tuple[str, ...]) -> Table:
    """`u0` as a table. A series is one node's counts by compartment, as R's named vector is."""
    if is_pandas(u0, "Series"):
        u0 = u0.to_frame().T.reset_index(drop=True)
    return upright(as_table(u0, "u0"), compartments)


def read_nodes(u0: object, compartments: tuple[str, ...], earlier: Nodes | None) -> Nodes:
    """Read `u0`. Without ids of its own, it keeps those of as many `earlier` nodes."""
    table = counts_table(u0, compartments)
    headers = [table.require(name, among=compartments) for name in compartments]
    if len(table) == 0:
        raise InputError("u0 has no rows: a model needs at least one node")
    if len(table) >= 2**31:
        raise InputError(f"u0 has {len(table):,} rows, and the limit is 2^31 - 1 nodes")
    check_totals(table, headers)
    columns = np.array([table.counts(header) for header in headers], np.int32)
    counts = frozen(columns.reshape(len(headers), len(table)).T)
    if headers and not table.origin.is_deliberate and (totals := find_unlabelled_totals(counts)):
        warn(str(totals.error(table)))
    column = table.optional("node", among=compartments)
    others = table.without([*headers, column])
    others.unread = table.without([*headers, column])
    if column is None and _is_indexed_by_node(table):
        table, column = as_table({"node": table.index}, "u0"), "node"
    if column is not None:
        ids = table.ids(column, lenient=True)
        refuse_repeats(table, column, ids)
        warn_of_lookalikes(ids, f"{table.origin.title}, column {column!r}", "node")
        return Nodes(frozen(ids), counts, False, aliases_of(others, is_numbered=False))
    if earlier is not None and len(earlier) == len(table):
        return replace(earlier, u0=frozen(counts[earlier.join(others, None, "u0")]))
    ids = np.arange(1, len(table) + 1)
    return Nodes(frozen(ids), counts, True, aliases_of(others, is_numbered=True))


def _is_indexed_by_node(table: Table) -> bool:
    return table.index is not None and fold(str(table.index.name)) == "node"


def node_mask(given: Any, ids: NDArray[Any], what: str) -> NDArray[np.bool_] | None:
    """`given` as a truth value for each node, or `None` if it does not hold truth values."""
    if isinstance(given, range):
        return None
    try:
        mask = np.asarray(given)
    except ValueError:
        return None
    if mask.dtype != bool:
        return None
    if np.ma.is_masked(given):
        raise InputError(f"{what} has masked values: to leave those out, pass its .filled(False)")
    if mask.shape != ids.shape:
        raise InputError(
            f"{what} as true and false needs one for each of {counted(len(ids), 'node')}, "
            f"and has the shape {mask.shape}"
        )
    rows = rows_by_index(index := index_of(given), ids, what)
    return mask[rows_by_labels(index, ids, what) if rows is None else rows]


def refuse_repeats(table: Table, column: str, values: NDArray[Any]) -> None:
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) < len(values):
        raise table.error(counts[which] > 1, column, "a node may stand here only once")
