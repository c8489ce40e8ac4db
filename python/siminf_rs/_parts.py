"""A model's normalised inputs, and how they are put together or changed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from siminf_rs import _core
from siminf_rs._arguments import Floats, nearest, one_of
from siminf_rs._errors import InputError
from siminf_rs._inputs.clock import Clock, read_clock
from siminf_rs._inputs.edges import Edges, read_edges
from siminf_rs._inputs.events import Events, event_frame, read_events
from siminf_rs._inputs.headers import grouping_names, match_value_tables
from siminf_rs._inputs.limits import Limits
from siminf_rs._inputs.nodes import Nodes, read_nodes
from siminf_rs._inputs.selection import Matrix, carried, core_selection, read_selection_matrix
from siminf_rs._inputs.text import ModelText, read_text
from siminf_rs._inputs.values import Values, for_core, read_parameter, read_values

if TYPE_CHECKING:
    import pandas as pd

_OPTIONAL = ("init", "gdata", "ldata", "v0", "post_step", "events", "E", "N", "edges")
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


def build(inputs: Inputs, values: Values, equations: _core.Equations | None = None) -> Parts:
    """Make the core's model."""
    if equations is None:
        equations = _equations(inputs.text, values, inputs.edges)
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
    )
    return Parts(inputs, values, equations, core)


def create(arguments: Mapping[str, Any], limits: Limits) -> Parts:
    """A new model, from `Model`'s keywords and a built-in's parameters."""
    return _assemble(None, DEFAULTS | dict(arguments), limits)


def change(old: Parts, arguments: Mapping[str, Any]) -> Parts:
    """A changed copy, which shares whatever the change does not touch."""
    if arguments.keys() <= old.values.parameters.keys() and KEYWORDS.isdisjoint(arguments):
        return _with_parameters(old, arguments)
    limits = old.inputs.limits
    check_keywords(arguments, old.values.names(), limits)
    return _assemble(old, arguments, limits)


def check_keywords(arguments: Mapping[str, Any], names: list[str], limits: Limits) -> None:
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


def _with_parameters(old: Parts, arguments: Mapping[str, Any]) -> Parts:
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


def _assemble(old: Parts | None, given: Mapping[str, Any], limits: Limits) -> Parts:
    """Read what is `given`, and take the rest from `old`. Without `old`, all is given."""
    before = None if old is None else old.inputs
    text = _text(before, given)
    clock = _clock(before, given)
    nodes = _nodes(before, given, text.compartments)
    spatial = {"distance"} if limits.spatial else set()
    named = {name: given[name] for name in given if name not in KEYWORDS | spatial}
    held = [] if old is None else old.values.names()
    given = {**given, **match_value_tables(given, text, clock, held, named)}
    labels = grouping_names(text)
    if old is None:
        # A built-in's keywords name parameters, but for the states that its post_step updates.
        earlier = Values(states={name: 0.0 for name, _ in text.post_step if name in limits.rates})
        tables = {name: value for name, value in given.items() if value is not None}
        values = read_values(earlier, nodes, nodes, tables, named, labels)
    else:
        values = read_values(old.values, old.inputs.nodes, nodes, given, named, labels)
    edges = _edges(before, given, nodes, text, limits)
    _check_rates(limits, values, clock, nodes)

    if old and _names(old.inputs.text, old.values, old.inputs.edges) == _names(text, values, edges):
        equations = old.equations
    else:
        equations = _equations(text, values, edges)
    rules = _rules(before, given, text.compartments)
    events = _events(before, given, text.compartments, clock, nodes, rules)
    inputs = Inputs(text, clock, nodes, rules, events, edges, limits)
    check_seasons(inputs, values, {})
    return build(inputs, values, equations)


def _text(before: Inputs | None, given: Mapping[str, Any]) -> ModelText:
    if before is not None:
        given = {**vars(before.text), "post_step": dict(before.text.post_step), **given}
    text = read_text(*(given[key] for key in ("transitions", "compartments", "post_step", "init")))
    return before.text if before is not None and text == before.text else text


def _clock(before: Inputs | None, given: Mapping[str, Any]) -> Clock:
    if before is None:
        return read_clock(given["tspan"], given["dt"])
    if "tspan" not in given and "dt" not in given:
        return before.clock
    return read_clock(given.get("tspan", before.clock.times), given.get("dt", before.clock.dt))


def _nodes(before: Inputs | None, given: Mapping[str, Any], names: tuple[str, ...]) -> Nodes:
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


def _names(text: ModelText, values: Values, edges: Edges | None) -> dict[str, Any]:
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
    }


def _equations(text: ModelText, values: Values, edges: Edges | None) -> _core.Equations:
    return _core.Equations(**_names(text, values, edges))


def _rules(before: Inputs | None, given: Mapping[str, Any], names: tuple[str, ...]) -> EventRules:
    def matrix(what: str) -> Matrix:
        if before is None or what in given:
            return read_selection_matrix(given[what], what, names)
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
