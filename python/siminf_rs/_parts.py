"""A model's normalised inputs, and how they are put together or changed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from siminf_rs import _core
from siminf_rs._arguments import Floats, listed, nearest, one_of, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.clock import Clock, read_clock
from siminf_rs._inputs.edges import Edges, read_edges
from siminf_rs._inputs.events import Events, event_frame, read_events
from siminf_rs._inputs.headers import grouping_names, match_value_tables, warn_of_misspellings
from siminf_rs._inputs.limits import Limits
from siminf_rs._inputs.merging import Merger, Processes, core_rules
from siminf_rs._inputs.nodes import Nodes, read_nodes
from siminf_rs._inputs.orders import Orders
from siminf_rs._inputs.processes import ImportedCases
from siminf_rs._inputs.selection import Matrix, carried, core_selection, read_for_processes
from siminf_rs._inputs.text import ModelText, check_compartments, named_expressions, read_text
from siminf_rs._inputs.values import Label, Values, for_core, read_parameter, read_values

if TYPE_CHECKING:
    import pandas as pd

_OPTIONAL = ("init", "gdata", "ldata", "v0", "post_step", "events", "E", "N", "edges", "processes")
DEFAULTS = dict.fromkeys(_OPTIONAL) | {"dt": 1, "enter": "weighted", "transfers": "sequential"}
KEYWORDS = frozenset(["transitions", "compartments", "u0", "tspan", *DEFAULTS])


@dataclass(frozen=True, eq=False)
class EventRules:
    """What the rows of the event table mean."""

    E: Matrix
    N: Matrix
    enter: Literal["weighted", "first"]
    transfers: Literal["sequential", "simultaneous"]


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a model was given but the values of its parameters, checked and normalised."""

    text: ModelText
    clock: Clock
    nodes: Nodes
    rules: EventRules
    events: Events
    edges: Edges | None
    limits: Limits
    processes: Processes = field(default_factory=Processes)

    def orders(self) -> Orders:
        """What checks single events against this model."""
        return Orders(self.nodes, self.rules.E, self.rules.N, self.events)

    def event_frame(self, rows: Any = slice(None)) -> pd.DataFrame:
        return event_frame(self.events, self.nodes, self.clock, self.rules.E, self.rules.N, rows)


@dataclass(frozen=True, eq=False)
class Parts:
    """A model's inputs and values, and the objects of the core that `build` makes of them."""

    inputs: Inputs
    values: Values
    equations: _core.Equations
    core: _core.Model

    def position(self, parameter: str) -> int:
        """The index by which the core knows a parameter."""
        return list(self.values.parameters).index(parameter)

    def query_columns(self) -> dict[str, Callable[[], Any]]:
        """What a query can read besides the state: ids, labels, and parameters but schedules."""
        ids, columns = self.inputs.nodes.ids, {}
        for name, value in self.values.parameters.items():
            if isinstance(value, float | np.ndarray):
                columns[name] = partial(for_core, value, name, self.inputs.clock)
        labels = {name: partial(self.values.labels.get, name) for name in self.values.labels}
        return {
            "node": lambda: ids if ids.dtype.kind == "i" else Label.of(ids),
            **columns,
            **labels,
        }


def build(inputs: Inputs, values: Values, equations: _core.Equations | None = None) -> Parts:
    """Make the core's model."""
    if equations is None:
        equations = _core.Equations(**_names(inputs.text, values, inputs.edges, inputs.processes))
    core = _core.Model(
        equations,
        u0=inputs.nodes.u0,
        v0=values.v0(len(inputs.nodes)),
        parameters=[for_core(v, name, inputs.clock) for name, v in values.parameters.items()],
        labels=[label.codes for label in values.labels.values()],
        graph=None if inputs.edges is None else inputs.edges.graph,
        events=inputs.events.table,
        tspan=inputs.clock.tspan,
        dt=inputs.clock.dt,
        transfers=inputs.rules.transfers,
        rules=core_rules(inputs.processes, inputs.orders()),
    )
    parts = Parts(inputs, values, equations, core)
    if inputs.processes.sources:
        _check_sources(parts)
    return parts


def with_processes(merged: Parts, processes: Processes) -> Parts:
    """A model that has the parts of `processes` already, with the processes themselves."""
    return build(replace(merged.inputs, processes=processes), merged.values)


def _check_sources(parts: Parts) -> None:
    """Refuse now what would otherwise fail in the first step."""
    changing = ["t", *parts.inputs.text.compartments, *parts.values.states]
    for source in parts.inputs.processes.sources:
        try:
            parts.equations.intake(source.transition)
            if isinstance(source.model, ImportedCases) and source.model.where is not None:
                columns = parts.query_columns() | dict.fromkeys(changing, lambda: 1.0)
                source.model.where.values(columns, len(parts.inputs.nodes))
        except InputError as error:
            raise InputError(f"source {source.name!r}: {error}") from None


def create(
    arguments: Mapping[str, Any], limits: Limits, changes: Mapping[str, Any] | None = None
) -> Parts:
    """A new model, from `Model`'s keywords and a built-in's parameters.

    `changes` are a built-in's other keywords, which replace values that its processes bring.
    """
    parts = _assemble(None, DEFAULTS | dict(arguments), limits, changes or ())
    return change(parts, changes) if changes else parts


def change(old: Parts, arguments: Mapping[str, Any]) -> Parts:
    """A changed copy, which shares whatever the change does not touch."""
    if arguments.keys() <= old.values.parameters.keys() and KEYWORDS.isdisjoint(arguments):
        return with_parameters(old, arguments)
    limits = old.inputs.limits
    check_keywords(arguments, old.values.names(), limits)
    parts = _assemble(old, arguments, limits)
    if "processes" not in arguments:
        warn_of_misspellings(old.values.names(), parts.values.names(), parts.inputs.text)
    return parts


def check_keywords(arguments: Iterable[str], names: list[str], limits: Limits) -> None:
    """Refuse an argument that is neither a keyword of the model nor one of `names`."""
    known = [*names, *["distance"] * limits.spatial, *sorted(KEYWORDS)]
    for name in arguments:
        if name not in known:
            raise InputError(
                f"{limits.name} has no argument or parameter {name!r}. {nearest(name, known)}"
            )


def check_seasons(inputs: Inputs, values: Values, sweep: Mapping[str, Floats]) -> None:
    """Refuse seasons that are out of order, with the values of `sweep` in place."""
    names, clock = inputs.limits.season_ends, inputs.clock
    if names:
        ends = {name: for_core(values.parameters[name], name, clock) for name in names}
        inputs.limits.check_seasons(ends, clock, inputs.nodes.ids, sweep)


def with_parameters(old: Parts, arguments: Mapping[str, Any]) -> Parts:
    """The quick way, for loops that change nothing but values."""
    inputs = old.inputs
    parameters, changes = dict(old.values.parameters), {}
    for name, given in arguments.items():
        parameters[name] = read_parameter(given, name, inputs.nodes)
        changes[old.position(name)] = value = for_core(parameters[name], name, inputs.clock)
        inputs.limits.check_rate(name, value, inputs.nodes.ids)
    values = Values(parameters, old.values.labels, old.values.states)
    if not arguments.keys().isdisjoint(inputs.limits.season_ends):
        check_seasons(inputs, values, {})
    return Parts(inputs, values, old.equations, old.core.with_parameters(changes))


def _assemble(
    old: Parts | None, given: Mapping[str, Any], limits: Limits, to_change: Iterable[str] = ()
) -> Parts:
    """Read what is `given`, and take the rest from `old`. Without `old`, all is given."""
    before = None if old is None else old.inputs
    merger = Merger(Processes() if before is None else before.processes, given)
    text = _text(before, given, merger, limits)
    clock = _clock(before, given)
    nodes = _nodes(before, given, text.compartments, merger)
    spatial = {"distance"} if limits.spatial else set()
    named = {name: given[name] for name in given if name not in KEYWORDS | spatial}
    held = [] if old is None else old.values.names()
    all_text = merger.with_conditions(text)
    given = {**given, **match_value_tables(given, all_text, clock, held, named)}
    labels = grouping_names(all_text)
    if old is None:
        # A built-in's keywords name parameters, but for the states that its post_step updates.
        earlier = Values(states={name: 0.0 for name, _ in text.post_step if name in limits.rates})
        tables = {name: value for name, value in given.items() if value is not None}
        values = read_values(earlier, nodes, nodes, tables, named, labels)
    else:
        values = read_values(
            merger.remaining(old.values), old.inputs.nodes, nodes, given, named, labels
        )
    values = merger.values(values, nodes, all_text, clock)
    processes = merger.processes
    brought = [name for member in processes.members for name in member.values]
    check_keywords(to_change, [*limits.rates, *limits.season_ends, *brought], limits)
    edges = _edges(before, given, nodes, all_text, limits)
    _check_rates(limits, values, clock, nodes)

    names = _names(text, values, edges, processes)
    if old and names == _names(old.inputs.text, old.values, old.inputs.edges, old.inputs.processes):
        equations = old.equations
    else:
        equations = _core.Equations(**names)
    rules = _rules(before, given, text.compartments, processes.compartments)
    events = _events(before, given, text.compartments, clock, nodes, rules)
    inputs = Inputs(text, clock, nodes, rules, events, edges, limits, processes)
    check_seasons(inputs, values, {})
    parts = build(inputs, values, equations)
    if len(events) and not given.keys().isdisjoint(("processes", "events", "E")):
        selected = rules.E.values.sum(axis=0)
        if left := [k for k in processes.compartments if not selected[text.compartments.index(k)]]:
            warn(f"no column of E has {listed(left)}, so no event will move or remove those there")
    return parts


def _text(
    before: Inputs | None, given: Mapping[str, Any], merger: Merger, limits: Limits
) -> ModelText:
    if before is not None:
        updates = dict(before.text.post_step)
        if "post_step" in given:
            # As in a built-in's constructor, its own updates stay unless they are given anew.
            updates = {name: text for name, text in updates.items() if name in limits.rates}
            updates |= named_expressions(given["post_step"] or {}, "post_step")
        given = {**vars(before.text), **given, "post_step": updates}
    text = read_text(*(given[key] for key in ("transitions", "compartments", "post_step", "init")))
    text = merger.text(text)
    check_compartments(text.compartments)
    return before.text if before is not None and text == before.text else text


def _clock(before: Inputs | None, given: Mapping[str, Any]) -> Clock:
    if before is None:
        return read_clock(given["tspan"], given["dt"])
    if "tspan" not in given and "dt" not in given:
        return before.clock
    return read_clock(given.get("tspan", before.clock.times), given.get("dt", before.clock.dt))


def _nodes(
    before: Inputs | None, given: Mapping[str, Any], names: tuple[str, ...], merger: Merger
) -> Nodes:
    if merger.has_compartments:
        if before is None:
            return merger.nodes(given["u0"], names, None, ())
        if not given.keys().isdisjoint(("u0", "compartments", "processes")):
            return merger.nodes(given.get("u0"), names, before.nodes, before.text.compartments)
    if before is None or "u0" in given:
        return read_nodes(given["u0"], names, None if before is None else before.nodes)
    if names == before.text.compartments:
        return before.nodes
    return read_nodes(before.nodes.columns(before.text.compartments), names, before.nodes)


def _edges(
    before: Inputs | None, given: Mapping[str, Any], nodes: Nodes, text: ModelText, limits: Limits
) -> Edges | None:
    what = "distance" if limits.spatial and "distance" in given else "edges"
    if what == "distance" and given.get("edges") is not None:
        raise InputError("distance makes the edges: give one of distance and edges")
    if before is None or what in given:
        source = given[what]
    elif before.edges is None or nodes.same_ids(before.nodes):
        return before.edges
    else:
        source = before.edges.columns(before.nodes)
    edges = None if source is None else read_edges(source, what, nodes, text.edge_properties)
    if limits.spatial:
        limits.check_distances(edges, nodes)
    return edges


def _check_rates(limits: Limits, values: Values, clock: Clock, nodes: Nodes) -> None:
    held = values.parameters | values.states
    if absent := [name for name in (*limits.rates, *limits.season_ends) if name not in held]:
        raise InputError(f"{limits.name} needs a value for {', '.join(absent)}")
    for name in limits.rates:
        limits.check_rate(name, for_core(held[name], name, clock), nodes.ids)


def _names(
    text: ModelText, values: Values, edges: Edges | None, processes: Processes
) -> dict[str, Any]:
    """All that the core's `Equations` are made of."""
    return {
        "transitions": text.transitions,
        "compartments": text.compartments,
        "parameters": list(values.parameters),
        "states": list(values.states),
        "labels": list(values.labels),
        "edge_properties": None if edges is None else edges.properties,
        "post_step": text.post_step,
        "init": text.init,
        "counters": processes.counters,
    }


def _rules(
    before: Inputs | None, given: Mapping[str, Any], names: tuple[str, ...], of_processes: list[str]
) -> EventRules:
    def matrix(what: str) -> Matrix:
        if before is None or what in given:
            return read_for_processes(given[what], what, names, of_processes)
        return carried(getattr(before.rules, what), what, before.text.compartments, names)

    options = given if before is None else {**vars(before.rules), **given}
    return EventRules(
        matrix("E"),
        matrix("N"),
        one_of(options["enter"], "enter", ("weighted", "first")),
        one_of(options["transfers"], "transfers", ("sequential", "simultaneous")),
    )


def _events(
    before: Inputs | None,
    given: Mapping[str, Any],
    names: tuple[str, ...],
    clock: Clock,
    nodes: Nodes,
    rules: EventRules,
) -> Events:
    if before is None or "events" in given:
        source = given["events"]
    elif (
        _event_basis(before.clock, before.rules) == _event_basis(clock, rules)
        and names == before.text.compartments
        and nodes.same_ids(before.nodes)
    ):
        return before.events
    else:
        source = before.event_frame() if len(before.events) else None
    selection = core_selection(rules.E, rules.N, names, rules.enter)
    return read_events(source, nodes, clock, rules.E, rules.N, selection)


def _event_basis(clock: Clock, rules: EventRules) -> tuple[object, ...]:
    """What, besides nodes and compartments, an event table was checked and sorted for."""
    return clock.start, clock.dt, str(clock.origin), rules.E, rules.N, rules.enter
