"""Movements that are recorded by the batch."""

from __future__ import annotations

from collections.abc import Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.frames import make_frame
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import counted, listed, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.events import ENTER, EXT_TRANS, event_names, node_column
from siminf_rs._inputs.nodes import refuse_repeats
from siminf_rs._model.definitions import Target, find_target
from siminf_rs._register.reading import (
    DAY_TICKS,
    NOWHERE,
    as_given,
    read_days,
    read_target,
    shared_codes,
)
from siminf_rs._tables import Table, as_table, is_table
from siminf_rs._tables.renaming import headers_for
from siminf_rs._tables.totals import check_totals

_COLUMNS = ("node", "dest", "time", "n")
_MAX_COUNT = 2**31 - 1


class Movements:
    """Batches of animals that moved between holdings, as the `u0` and `events` of a model.

    Args:
        table: A table, in any order, with the columns `node` (from), `dest` (to), `time` (dates
            or whole days) and `n`, which is 1 if there is no such column.
        columns: Our names for the table's, such as `{"node": "Origin", "n": "Animals"}`.
        nodes: The holdings to simulate: by default, all that occur in `table` or `sizes`. A move
            from any other, or from an empty cell, is an `enter`, and a move to one is an `exit`.
        sizes: A table of `node` and `n`: the animals in some or all holdings at the start.

    Raises:
        InputError: If a cell that is needed is empty or cannot be read.
    """

    __module__ = "siminf_rs"

    def __init__(
        self,
        table: object,
        columns: Mapping[str, str] | None = None,
        nodes: object = None,
        sizes: object = None,
    ) -> None:
        moves = as_table(table, "movements")
        ours = headers_for(moves, columns, _COLUMNS)
        ends = [ours.get(name) or moves.require(name) for name in ("node", "dest")]
        time = ours.get("time") or moves.require("time")
        if len(moves) == 0:
            raise InputError(f"{moves.origin.title} has no rows")
        n = _read_counts(moves, ours.get("n") or moves.find("n"), ends, time)
        day, times = read_days(moves, time)
        self._ids, (node, dest), self._sizes = _read_holdings(moves, ends, nodes, sizes)
        self._rows, self._has_dates = len(moves), times.dtype.kind == "M"

        if (stays := (node == dest) & (node != NOWHERE)).any():
            warn(str(moves.error(stays, ends[1], "a move within one holding is left out")))
        clock = np.zeros(len(moves), np.uint32)
        if self._has_dates:
            clock[:] = (times.view(np.int64) - day * np.int64(DAY_TICKS)) // 10**6
        self._arranged = _core.arrange_batches(
            day=day,
            clock=clock,
            node=node,
            dest=dest,
            n=n.view(np.uint32),
            sizes=np.maximum(self._sizes, 0).astype(np.uint64),
        )
        self._initial = self._arranged["initial"].astype(np.int64)
        if (full := self._initial > _MAX_COUNT).any():
            raise InputError(
                f"{moves.origin.title}: the holding {shown(self._ids[full][0])} would need "
                f"{self._initial[full][0]:,} animals at the start, and the limit is 2^31 - 1: "
                "leave it out of nodes"
            )

    def __repr__(self) -> str:
        return (
            f"<Movements: {counted(len(self._ids), 'holding')}, "
            f"{counted(len(self._arranged['event']), 'event')} of {counted(self._rows, 'row')}>"
        )

    @property
    def raised(self) -> pd.DataFrame:
        """The holdings whose given `size` was too small, each with the `n` that `u0` has."""
        short = (self._sizes >= 0) & (self._sizes < self._initial)
        columns = {"node": self._ids, "size": self._sizes, "n": self._initial}
        return pd.DataFrame({name: values[short] for name, values in columns.items()})

    def u0(self, target: str | None = None) -> pd.DataFrame:
        """The counts before the first move, with every animal susceptible.

        Args:
            target: The name of a built-in model, whose compartments become the columns. Without
                it there is one, `S`.

        Returns:
            A row for each holding, with its id in `node`. It has the fewest animals with which no
            event falls short, or its size if that is more.
        """
        layout = _without_ages(target)
        counts = dict.fromkeys(layout.compartments, 0) | {layout.susceptible[0]: self._initial}
        return pd.DataFrame({"node": self._ids, **counts})

    def events(self, target: str | None = None) -> pd.DataFrame:
        """The event table that goes with `u0`.

        Args:
            target: The name of a built-in model, whose columns of `E` are used. Without it,
                `select` is 1 for an `enter` and 2 for the others.

        Returns:
            An event for each batch, in the order in which a run takes them.
        """
        held = self._arranged
        columns = {
            "event": event_names(held["event"]),
            "time": as_given(held["day"], self._has_dates),
            "node": node_column(self._ids, held["node"]),
            "dest": node_column(self._ids, held["dest"], empty=held["event"] != EXT_TRANS),
            "n": held["n"].astype(np.int64),
            "proportion": np.zeros(1),
            "select": np.where(held["event"] == ENTER, 1, _without_ages(target).selects[0]),
            "shift": np.zeros(1, np.int64),
        }
        return make_frame(columns, "take the movements of a shorter time, or of fewer nodes")


def _without_ages(target: str | None) -> Target:
    if target is not None and len(find_target(target).susceptible) > 1:
        raise InputError(f"{target} has age groups, and batches have no ages: use 'SISe'")
    return read_target(target, None)[0]


def _read_counts(moves: Table, column: str | None, ends: list[str], time: str) -> NDArray[np.int32]:
    if column is not None:
        check_totals(moves.renamed({name: name for name in (*ends, time, column)}), [column])
        return moves.counts(column)
    if others := [name for name in moves.without([*ends, time]).names if _has_counts(moves, name)]:
        warn(
            f"{moves.origin.title} has no column 'n', so each row is one animal. If "
            f"{' or '.join(map(repr, others[:5]))} says how many, add it to columns, as in "
            f"columns={{'n': {others[0]!r}}}"
        )
    return np.ones(len(moves), np.int32)


def _has_counts(table: Table, column: str) -> bool:
    """Whether most of a column is whole numbers: a stray cell must not hide it."""
    try:
        texts = table.labels(column)[1][:1000]
    except InputError:
        return False
    numbers = table.notation.numbers(texts, whole=True)[0]
    is_count = (numbers == np.floor(numbers)) & (numbers >= 0) & (numbers < 10**7)
    return bool(texts) and 2 * is_count.sum() >= len(texts) and table.kind(column) != "date"


def _read_holdings(
    moves: Table, ends: list[str], nodes: object, sizes: object
) -> tuple[NDArray[Any], list[NDArray[np.int32]], NDArray[np.int64]]:
    """The ids to simulate, both ends of each move among them, and each one's size or -1."""
    filled = [~moves.missing(end) for end in ends]
    if (blank := ~(filled[0] | filled[1])).any():
        raise moves.error(blank, ends[0], f"{ends[1]!r} is empty too, so this is no move")
    sized = as_table({"node": [], "n": []} if sizes is None else sizes, "sizes")
    size_ids, size = sized.require("node"), sized.require("n")
    check_totals(sized, [size])
    chosen = _nodes_table(nodes)
    lists = [(sized, size_ids), (chosen, chosen.require("node"))]
    (*moved, with_size, simulated), ids = shared_codes(
        [(moves, ends[0], filled[0]), (moves, ends[1], filled[1])]
        + [(table, column, None) for table, column in lists],
        "holding",
    )
    occurs = np.zeros(len(ids) + 1, bool)
    occurs[moved[0]] = occurs[moved[1]] = True
    for (table, column), codes in zip(lists, (with_size, simulated), strict=True):
        refuse_repeats(table, column, codes)
        if len(codes) and not occurs[codes].any():
            warn(
                f"{table.origin.title}: none of its holdings, such as {listed(ids[codes], 3)}, is "
                f"in the movements, which have {listed(ids[occurs[:-1]], 3)}"
            )
    if nodes is None:
        simulated = np.arange(len(ids), dtype=np.int32)
    # One more, for the code of an empty cell.
    places, given = np.full(len(ids) + 1, NOWHERE, np.int32), np.full(len(ids), -1)
    places[simulated], given[with_size] = np.arange(len(simulated)), sized.counts(size)
    ids = ids[simulated]
    if nodes is not None and (own := chosen.ids(lists[1][1])).dtype.kind == "i":
        ids = own
    return ids, [places[codes] for codes in moved], given[simulated]


def _nodes_table(nodes: object) -> Table:
    if isinstance(nodes, Set):
        nodes = sorted(nodes, key=lambda id: (str(type(id)), id))
    table = as_table(
        nodes if is_table(nodes) else {"node": [] if nodes is None else nodes}, "nodes"
    )
    if nodes is not None and len(table) == 0:
        raise InputError("nodes is empty: list at least one holding, or leave it out")
    return table
