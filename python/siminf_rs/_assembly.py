"""From the arguments of `Model` or `replace` to a model's parts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from siminf_rs import _core
from siminf_rs._arguments import listed, nearest, one_of, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.clock import Clock, read_clock
from siminf_rs._inputs.edges import Edges, read_edges
from siminf_rs._inputs.events import Events, read_events
from siminf_rs._inputs.headers import grouping_names, match_value_tables, warn_of_misspellings
from siminf_rs._inputs.limits import Limits
from siminf_rs._inputs.merging import Merger, Processes
from siminf_rs._inputs.nodes import Nodes, read_nodes
from siminf_rs._inputs.selection import Matrix, carried, core_selection, read_for_processes
from siminf_rs._inputs.text import ModelText, check_compartments, named_expressions, read_text
from siminf_rs._inputs.values import Values, for_core, read_values
from siminf_rs._parts import (
    EventRules,
    Inputs,
    Parts,
    build,
    check_seasons,
    equation_names,
    with_parameters,
)

_OPTIONAL = ("init", "gdata", "ldata", "v0", "post_step", "events", "E", "N", "edges", "processes")
DEFAULTS = dict.fromkeys(_OPTIONAL) | {
    "dt": 1,
    "substeps": 1,
    "enter": "weighted",
    "transfers": "sequential",
}
KEYWORDS = frozenset(["transitions", "compartments", "u0", "tspan", *DEFAULTS])
# A released model may have values of these names, which then win over the keywords in `replace`.
YIELDING_KEYWORDS = frozenset(["substeps"])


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


def _assemble(
    old: Parts | None, given: Mapping[str, Any], limits: Limits, to_change: Iterable[str] = ()
) -> Parts:
    """Read what is `given`, and take the rest from `old`. Without `old`, all is given."""
    before = None if old is None else old.inputs
    merger = Merger(Processes() if before is None else before.processes, given)
    text = _text(before, given, merger, limits)
    held = [] if old is None else old.values.names()
    keywords = KEYWORDS - YIELDING_KEYWORDS.intersection(held)
    clock = _clock(before, {name: given[name] for name in keywords.intersection(given)})
    nodes = _nodes(before, given, text.compartments, merger)
    spatial = {"distance"} if limits.spatial else set()
    named = {name: given[name] for name in given if name not in keywords | spatial}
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

    names = equation_names(text, values, edges, processes)
    if old and names == equation_names(
        old.inputs.text, old.values, old.inputs.edges, old.inputs.processes
    ):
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
    if before is not None:
        clock = before.clock
        if given.keys().isdisjoint(("tspan", "dt", "substeps")):
            return clock
        given = {"tspan": clock.times, "dt": clock.dt, "substeps": clock.substeps, **given}
    return read_clock(given["tspan"], given["dt"], given["substeps"])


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
        one_of(options["transfers"], "transfers", ("sequential", "simultaneous", "multinomial")),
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
