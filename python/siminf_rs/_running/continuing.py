"""Going on from an earlier run: where it ended, and what a model takes from that."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import Floats
from siminf_rs._common.wording import counted, listed, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.event_specs import Block
from siminf_rs._inputs.events import EVENT_NAMES
from siminf_rs._inputs.rules import effects_of
from siminf_rs._inputs.schedule import Schedule
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._model.compiled import CompiledModel, continued
from siminf_rs._results.data import TIMERS, Extent, Recording, ResultLayout
from siminf_rs._running.variations import Kind, Start, fingerprints

_KEEP = "Run the earlier one with keep_state=True, which keeps the last state whatever is recorded"
# A quantity by its kind and name, and which of a rule's timers it is.
_Key = tuple[Kind, str, int]


@dataclass(frozen=True, eq=False)
class Ending:
    """Where the replicates of a run ended.

    Attributes:
        layout: That of its result.
        time: When its last step ended, as a value of its own `t`.
        replicates: How many it had.
        nodes: The ids along the last axis of `values`.
        values: Each quantity that is known, as (replicate, node).
        transfers: The last ones, if they were kept. Their nodes are positions in `nodes`.
        lacks_bans: Whether bans are known to have held, and are not among those.
    """

    layout: ResultLayout
    time: float
    replicates: int
    nodes: NDArray[Any]
    values: dict[_Key, NDArray[Any]] = field(default_factory=dict)
    transfers: "_core._Transfers | None" = None
    lacks_bans: bool = False


def _keys(
    compartments: tuple[str, ...], states: tuple[str, ...], rules: tuple[str, ...]
) -> list[_Key]:
    """In the order of the core's `Quantity::of_state`."""
    keys: list[_Key] = [("count", name, 0) for name in compartments]
    keys += (("state", name, 0) for name in states)
    keys += (("timer", name, k) for name in rules for k in range(TIMERS))
    return [*keys, *(("ban", name, 0) for name in EVENT_NAMES)]


def ending_of_state(
    layout: ResultLayout, time: float, state: Floats, transfers: "_core._Transfers | None"
) -> Ending:
    """From the core's (replicate, quantity, node), which may leave out the bans."""
    assert layout.extent is not None
    keys = _keys(layout.compartments, layout.extent.states, layout.extent.rules)
    values = dict(zip(keys, state.transpose(1, 0, 2), strict=False))
    return Ending(layout, time, len(state), layout.extent.nodes, values, transfers)


def ending_of_result(data: Recording) -> Ending:
    """From the state that it kept, or else from its last row."""
    layout, (replicates, rows, _) = data.layout, data.shape
    if rows == 0:
        raise InputError("after: the result has no rows yet. Give the simulation itself")
    last = float(layout.timeline.tspan[rows - 1])
    if data.stopped is not None and (early := int((data.stopped < last).sum())):
        warn(
            f"after: until stopped {counted(early, 'replicate')} early. They go on from the end of "
            "the earlier tspan, as if nothing had happened in between"
        )
    time = last + layout.timeline.dt
    if data.state is not None:
        return ending_of_state(layout, time, data.state, data.transfers)
    if layout.by is not None:
        raise InputError(
            f"after: the result is summed by {layout.by!r}, and lacks the nodes. {_KEEP}"
        )
    expressions, values = dict(data.recorded), {}
    kinds: tuple[Kind, ...] = ("count", "state")
    for kind, (names, array) in zip(kinds, (data.u, data.v), strict=True):
        for position, name in enumerate(names):
            values[kind, expressions[name].strip(), 0] = array[:, -1, :, position]
    return Ending(layout, time, replicates, layout.nodes, values, None, data.skipped is not None)


def after_ending(compiled: CompiledModel, ending: Ending) -> CompiledModel:
    """The model, with its first step at the end of the earlier run."""
    timeline, earlier, time = compiled.inputs.timeline, ending.layout.timeline, ending.time
    if (timeline.origin is None) != (earlier.origin is None):
        raise InputError("after: one tspan has dates and the other numbers: use one kind for both")
    shift = (timeline.day_zero or 0) - (earlier.day_zero or 0)
    time -= shift
    steps = (timeline.start - time) / timeline.dt
    if timeline.start < time - timeline.slack:
        raise InputError(
            f"after: tspan begins at {timeline.spell(timeline.start)}, and overlaps the earlier "
            f"run, whose next step is {timeline.spell(time)}. Begin there or later: "
            "model.replace(tspan=...)"
        )
    if abs(math.remainder(steps, 1)) * timeline.dt > timeline.slack:
        raise InputError(
            f"after: the earlier run ended at {timeline.spell(time)}, and tspan must begin a whole "
            f"number of steps of {timeline.dt:g} later, not at {timeline.spell(timeline.start)}"
        )
    if shift and (parts := _counted_from_origin(compiled, shift)):
        warn(
            f"after: t is counted anew, from 1 on {timeline.spell(1)}, and so is {shift:,} less "
            f"than in the earlier run. That changes the meaning of {' and of '.join(parts)}. Give "
            "those as dates, or use a tspan of numbers throughout"
        )
    return continued(compiled, _without_noise(time, timeline) if round(steps) else timeline.start)


def _counted_from_origin(compiled: CompiledModel, shift: int) -> list[str]:
    """The parts of a model that would mean other days if `t` were counted from another."""
    events, parts = compiled.inputs.events, []
    if len(events) and not events.dated:
        parts.append("the events' times")
    dated = {}
    for name, value in compiled.values.parameters.items():
        if isinstance(value, Schedule) and value.times.dtype.kind != "M" and value.period != "year":
            is_same = len(np.unique(value.times)) == 1 or (
                value.period and shift % value.period == 0
            )
            parts += [f"the schedule of {name}"] * (not is_same)
        elif isinstance(value, np.ndarray) and value.dtype.kind == "M":
            dated[name] = value
    if compiled.core.reads_origin(list(compiled.by_position(dated))):
        parts.append("what t is compared with")
    return parts


def _without_noise(time: float, timeline: Timeline) -> float:
    """Three steps of 0.3 end at 0.9, and the draws of a run depend on its start."""
    return round(time, 9) if abs(round(time, 9) - time) < 1e-6 * timeline.slack else time


class Matching:
    """An earlier run's quantities, matched by name and id to those of a model."""

    def __init__(self, compiled: CompiledModel, ending: Ending) -> None:
        self._compiled, self._ending, self.replicates = compiled, ending, ending.replicates
        self._ids = ids = compiled.inputs.nodes.ids
        # A result of the first release does not say what it lacks, so nothing counts as new.
        self._had = ending.layout.extent or Extent(ids, tuple(compiled.values.states), (), {})
        self._are_same = all(_same_ids(own, ids) for own in (ending.nodes, self._had.nodes))
        if not self._are_same:
            self._check_nodes()

    def _check_nodes(self) -> None:
        ids, had = self._ids, self._had.nodes
        is_new = _positions(ids, had) < 0
        if len(lacking := ids[~is_new & (_positions(ids, self._ending.nodes) < 0)]):
            nodes = f"{counted(len(lacking), 'node')}: {listed(lacking, 5)}"
            raise InputError(f"after: the result lacks {nodes}. {_KEEP}")
        if is_new.all():
            raise InputError(
                f"after: the model has none of the earlier run's nodes, {listed(had, 5)}, but "
                f"{listed(ids, 5)}. Nodes are matched by their ids"
            )
        if is_new.any() and len(gone := had[_positions(had, ids) < 0]):
            warn(
                f"after: the nodes {listed(ids[is_new], 5)} are new and start as in u0, while "
                f"{listed(gone, 5)} are gone. If they are the same, give them the same ids"
            )

    def _in_model_order(self, rows: NDArray[Any], ids: NDArray[Any], own: Any) -> NDArray[Any]:
        """Values by the earlier `ids`. New nodes have their `own`."""
        if self._are_same:
            return np.require(rows, np.int32 if rows.dtype == np.int32 else np.float64, "A")
        _core.check_fits(16.0 * len(rows) * len(self._ids), "after", "go on from fewer replicates")
        positions = _positions(self._ids, ids)
        return np.asarray(np.where(positions >= 0, rows[:, positions], own), np.float64)

    def start(self) -> Start:
        """What the model does not take from its own `u0` and `v0`."""
        compiled, ending = self._compiled, self._ending
        inputs, states = compiled.inputs, compiled.values.states
        rules = tuple(rule.name for rule in inputs.processes.rules)
        self._check_names()
        start: Start = {}
        counts = dict.fromkeys(("count", "state", "timer", "ban"), 0)
        for key in _keys(inputs.compartments, tuple(states), rules):
            kind, name, _ = key
            position, counts[kind] = counts[kind], counts[kind] + 1
            if (rows := ending.values.get(key)) is not None and (kind != "ban" or rows.any()):
                own: Any = inputs.nodes.u0[:, position] if kind == "count" else 0
                own = states[name] if kind == "state" else own
                start[kind, position] = self._in_model_order(rows, ending.nodes, own)
        self._warn_of_timers()
        return start

    def _warn_of_timers(self) -> None:
        inputs, forgetful = self._compiled.inputs, []
        lost = [
            (position, rule)
            for position, rule in enumerate(inputs.processes.rules)
            if rule.name in self._had.rules and ("timer", rule.name, 0) not in self._ending.values
        ]
        timed = self._compiled.core.timed_rules() if lost else []
        for position, rule in lost:
            rests = not isinstance(rule.cooldown, float) or rule.cooldown > inputs.timeline.dt
            bans = any(isinstance(effect, Block) for effect in effects_of(rule))
            if rule.delay or rests or bans or rule.capacity is not None or position in timed:
                forgetful.append(rule.name)
        if forgetful:
            warn(
                f"after: the result lacks the timers and bans of {listed(forgetful)}, which start "
                f"afresh. {_KEEP}"
            )
        elif self._ending.lacks_bans:
            warn(f"after: the result lacks its bans, so any that still held are lifted. {_KEEP}")

    def transfers(self, read: list[str], sweep: dict[str, Floats]) -> "_core._Transfers | None":
        """The earlier run's last transfers, between the nodes that the model still has.

        The run that goes on has a `sweep`, and expressions of its own to `read`.
        """
        compiled, kept = self._compiled, self._ending.transfers
        swept = {
            flat: (float(rows.min()), float(rows.max()))
            for name, rows in sweep.items()
            for flat in compiled.for_all_levels({name: 0.0})
        }
        needed = compiled.core.traced_length(read, compiled.by_position(swept))
        traced = kept["traced"] if kept else 0.0
        if needed > traced + compiled.inputs.timeline.slack:
            lack = (
                f"only those of its last {traced:g}. Give it, and any run before it, "
                "keep_state=True and a record that traces as far back"
            )
            warn(
                f"after: senders or receivers looks back {needed:g} units of time, and at first "
                "may miss transfers, as the earlier run kept "
                + (lack if kept else f"none. {_KEEP}")
            )
        if kept is None or self._are_same:
            return kept
        positions = _positions(self._ending.nodes, self._ids)
        node, dest = positions[kept["node"]], positions[kept["dest"]]
        rows = (node >= 0) & (dest >= 0)
        return {
            "replicate": kept["replicate"][rows],
            "time": kept["time"][rows],
            "node": node[rows].astype(np.uint32),
            "dest": dest[rows].astype(np.uint32),
            "traced": traced,
        }

    def _check_names(self) -> None:
        compartments, values = self._compiled.inputs.compartments, self._ending.values
        shared: list[_Key] = [
            ("count", k, 0) for k in self._ending.layout.compartments if k in compartments
        ]
        if not shared:
            raise InputError(
                f"after: the model has none of the earlier run's compartments, "
                f"{listed(self._ending.layout.compartments)}. They are matched by name"
            )
        shared += (("state", k, 0) for k in self._had.states if k in self._compiled.values.states)
        if lacking := [name for kind, name, k in shared if (kind, name, k) not in values]:
            raise InputError(f"after: the result lacks {listed(lacking)}. {_KEEP}")
        dropped = [k for k in self._ending.layout.compartments if k not in compartments]
        if lost := [name for name in dropped if np.any(values.get(("count", name, 0), 0))]:
            warn(f"after: the model has no compartment {listed(lost)}: those in it are left out")

    def sweep(self, overridden: set[str]) -> dict[str, Floats]:
        """The values that a sweep gave the replicates, but for some flat names."""
        compiled, layout = self._compiled, self._ending.layout
        sweep, known = {}, compiled.values.parameters
        for name, rows in (layout.sweep | layout.node_sweep).items():
            is_held = name in known or compiled.inputs.strata.is_value(name)
            members = list(compiled.for_all_levels({name: 0.0})) if is_held else []
            if overridden.issuperset(members):
                continue
            if rows.ndim == 2:
                own = known[members[0]]
                own = own if isinstance(own, float | np.ndarray) and len(members) == 1 else np.nan
                rows = self._in_model_order(rows, self._had.nodes, own)
            sweep[name] = rows
        prints = fingerprints(compiled, sweep).items() if self._are_same else ()
        if changed := [name for name, own in prints if self._had.unswept.get(name, own) != own]:
            warn(
                f"after: each replicate keeps the {listed(changed)} of the earlier sweep, "
                "and the model's new value is not used. To override it, give parameters="
            )
        return sweep


def _positions(values: NDArray[Any], ids: NDArray[Any]) -> NDArray[np.intp]:
    """The position of each value among `ids`, or -1."""
    if values.dtype.kind != ids.dtype.kind:
        values, ids = values.astype(str), ids.astype(str)
    order = np.argsort(ids)
    nearest = order[np.searchsorted(ids, values, sorter=order).clip(max=len(ids) - 1)]
    return np.where(ids[nearest] == values, nearest, -1)


def _same_ids(first: NDArray[Any], second: NDArray[Any]) -> bool:
    return first is second or (
        first.dtype.kind == second.dtype.kind and np.array_equal(first, second)
    )
