"""The event table: into the core, which alone holds it, and back out."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import counted, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.event_amounts import read_amounts, with_names
from siminf_rs._inputs.event_matrices import Matrix
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.options import Enter
from siminf_rs._inputs.timeline import Timeline, plain_times
from siminf_rs._tables import Table, as_table

COLUMNS = ("event", "time", "node", "dest", "n", "proportion", "select", "shift")
EVENT_NAMES = ("exit", "enter", "intTrans", "extTrans")
EXIT, ENTER, INT_TRANS, EXT_TRANS = range(4)


@dataclass(frozen=True, eq=False)
class Events:
    """The core's table, and what the user's columns were written in.

    When `tspan`, `E` or `N` is replaced, dates and names keep their meaning, as numbers do theirs.
    A later `tspan` is as a rule for `after=`, so only a run `warns_of_early` rows that it brings.
    """

    table: _core.EventTable
    dated: bool = False
    selects_named: bool = False
    shifts_named: bool = False
    warns_of_early: bool = False

    def __len__(self) -> int:
        return len(self.table)


class EventSetting(NamedTuple):
    """All that a table of events is checked and sorted for."""

    compartments: tuple[str, ...]
    nodes: Nodes
    timeline: Timeline
    E: Matrix
    N: Matrix
    enter: Enter

    def is_like(self, other: EventSetting) -> bool:
        """Whether a table for the one serves the other."""
        return self._key() == other._key() and self.nodes.same_ids(other.nodes)

    def _key(self) -> tuple[object, ...]:
        grid = self.timeline.start, self.timeline.dt, str(self.timeline.origin)
        return self.compartments, self.E, self.N, self.enter, grid


def read_events(
    source: object, setting: EventSetting, parameters: Collection[str], now: float = -math.inf
) -> Events:
    """Check a table of events, of which none may come before `now`, and hand it to the core."""
    compartments, nodes, timeline, E, N, enter = setting
    matrices = _core.EventMatrices(compartments, E.values, N.values.astype(np.int32), enter)
    table = as_table({} if source is None else source, "events")
    if len(table) >= 2**32:
        raise InputError(f"events has {len(table):,} rows, and the limit is 2^32 - 1")
    columns, times = (
        _read_columns(table, setting, parameters) if len(table) else (None, np.empty(0))
    )
    if columns is not None and (is_past := columns["time"] < now - timeline.slack).any():
        cause = f"this is in the past: the present step is {timeline.spell(now)}"
        raise table.error(is_past, table.find("time"), cause)
    try:
        held = _core.EventTable(columns, matrices, len(nodes), timeline.start, timeline.dt)
    except _core.BadRows as error:
        rows, column, cause = error.args
        if column == "time":
            is_off = "start of a step" in cause
            cause = (is_off and timeline.time_of_day(times[rows])) or timeline.explain(cause)
        raise table.error(rows, table.find(column), cause) from None
    if columns is None:
        return Events(held)

    def is_named(column: str, matrix: Matrix) -> bool:
        header = table.find(column)
        return bool(matrix.names) and header is not None and table.kind(header) == "text"

    return Events(held, times.dtype.kind == "M", is_named("select", E), is_named("shift", N))


def warn_of_early(events: Events, timeline: Timeline) -> None:
    if events.table.early:
        warn(
            f"events: {counted(events.table.early, 'row')} before the start of tspan, "
            f"{timeline.spell(timeline.start)}, will be applied in the first step, unless the run "
            "goes on from an earlier one with after="
        )


def event_frame(events: Events, setting: EventSetting, rows: Any = slice(None)) -> pd.DataFrame:
    """The events, or some `rows` of them, as the user would write them."""
    _, nodes, timeline, E, N, _ = setting
    held: Any = events.table.columns()
    held |= with_names(held)
    columns = {name: held[name][rows] for name in COLUMNS}
    stays = columns["event"] != EXT_TRANS
    time, select, shift = columns["time"], columns["select"], columns["shift"]
    frame = {
        "event": event_names(columns["event"]),
        "time": timeline.as_given(time) if events.dated else plain_times(time),
        "node": node_column(nodes.ids, columns["node"]),
        "dest": node_column(nodes.ids, columns["dest"], empty=stays),
        "n": columns["n"],
        "proportion": columns["proportion"],
        "select": _categories(select - 1, E.names) if events.selects_named else select,
        "shift": _categories(shift - 1, N.names) if events.shifts_named else shift,
    }
    return pd.DataFrame(frame, copy=False)


def event_names(codes: NDArray[np.uint8]) -> Any:
    """Types of event as a categorical column."""
    return _categories(codes, EVENT_NAMES)


def node_column(ids: NDArray[Any], codes: NDArray[Any], empty: NDArray[Any] | None = None) -> Any:
    """Nodes by their ids. Text is categorical, as millions of rows repeat it."""
    if ids.dtype.kind == "i":
        return ids[codes] if empty is None else pd.arrays.IntegerArray(ids[codes], empty)
    return _categories(codes if empty is None else np.where(empty, -1, codes.astype(np.int64)), ids)


def trading_partners(events: Events, nodes: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The distinct pairs of sender and receiver among the transfers between two nodes."""
    columns = events.table.columns()
    moves = (columns["event"] == EXT_TRANS) & (columns["node"] != columns["dest"])
    pairs = np.unique(columns["node"][moves].astype(np.int64) * nodes + columns["dest"][moves])
    return pairs // nodes, pairs % nodes


def _categories(codes: NDArray[Any], names: Any) -> Any:
    return pd.Categorical.from_codes(codes.astype(np.int32), pd.Index(names))


def _read_columns(
    table: Table, setting: EventSetting, parameters: Collection[str]
) -> tuple[_core._EventColumns, NDArray[Any]]:
    """The columns, and the times as they were given."""
    _, nodes, timeline, E, N, _ = setting
    kind, time, node, select = map(table.require, ("event", "time", "node", "select"))
    if len(E) == 0:
        raise InputError(
            "events need E, which says what each select stands for: such as E={'all': ['S', 'I']}"
        )
    event = table.choice(kind, {name: code for code, name in enumerate(EVENT_NAMES)})
    if event.min() < EXIT or event.max() > EXT_TRANS:
        choices = ", ".join(f"{name} ({code})" for code, name in enumerate(EVENT_NAMES))
        raise table.error((event < EXIT) | (event > EXT_TRANS), kind, f"expected one of {choices}")
    numbers, times = timeline.read(table, time, are_events=True)
    if timeline.zone and (zone := table.zone(time)) not in (None, timeline.zone):
        warn(
            f"events has times in the zone {zone} and tspan in {timeline.zone}, and each is read "
            "by its own local clock: convert one to the zone of the other"
        )
    moves = event == EXT_TRANS
    none = np.zeros(len(table), np.int32)
    shifts = none
    if (shift := table.optional("shift")) is not None:
        shifts = table.emptied(shift, event == EXIT).choice(shift, N.numbers(), default=0)
    n, proportion, names, named = read_amounts(table, parameters)
    columns: _core._EventColumns = {
        "event": event.astype(np.uint8),
        "time": numbers,
        "node": nodes.lookup(table, node),
        "dest": (
            nodes.lookup(table, table.require("dest"), moves)
            if moves.any()
            else none.view(np.uint32)
        ),
        "n": n,
        "proportion": proportion,
        "select": table.choice(select, E.numbers()),
        "shift": shifts,
        "names": names,
        "named": named,
    }
    return columns, times
