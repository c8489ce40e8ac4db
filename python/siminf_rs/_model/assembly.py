"""From the arguments of `Model` or `replace` to a compiled model."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import Any

from siminf_rs import _core
from siminf_rs._common.wording import listed, nearest, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.by_level import still_subscripted, subscripts_of
from siminf_rs._inputs.coordinates import Coordinates, read_coordinates
from siminf_rs._inputs.edges import Edges, read_edges
from siminf_rs._inputs.event_matrices import Matrix, carried, read_for_processes
from siminf_rs._inputs.events import Events, EventSetting, read_events, warn_of_early
from siminf_rs._inputs.headers import match_value_tables, warn_of_misspellings, warn_of_stray_levels
from siminf_rs._inputs.merging import Merger, Processes
from siminf_rs._inputs.nodes import Nodes, read_nodes
from siminf_rs._inputs.options import ModelOptions
from siminf_rs._inputs.schedule import Schedule, question_serial_dates
from siminf_rs._inputs.strata import Strata
from siminf_rs._inputs.stratified_counts import flat_counts
from siminf_rs._inputs.text import ModelText, check_compartments, named_expressions, read_text
from siminf_rs._inputs.timeline import Timeline, read_timeline
from siminf_rs._inputs.values import Values, for_core, read_values, rows_of_earlier
from siminf_rs._model.built_in_checks import BuiltInChecks
from siminf_rs._model.compiled import CompiledModel, Inputs, build, check_seasons, with_parameters

Arguments = Mapping[str, Any]
# The keywords of the first release. In `replace`, a model's own name wins over any later one.
FIRST_KEYWORDS = frozenset(
    ["transitions", "compartments", "u0", "tspan", "init", "gdata", "ldata", "v0", "post_step"]
) | {"events", "E", "N", "edges", "processes", "dt", "enter", "transfers"}


def create(
    arguments: Arguments, checks: BuiltInChecks, changes: Arguments | None = None
) -> CompiledModel:
    """A new model, from all of `Model`'s keywords and a built-in's parameters.

    `changes` are a built-in's other keywords, which replace values that its processes bring.
    """
    keywords = arguments.keys() - {*checks.rates, *checks.season_ends, "distance"}
    compiled = _assemble(None, arguments, keywords, checks, changes or ())
    return change(compiled, changes, keywords) if changes else compiled


def change(old: CompiledModel, arguments: Arguments, keywords: Set[str]) -> CompiledModel:
    """A changed copy, which shares whatever the change does not touch."""
    strata = old.inputs.strata
    if strata and keywords.isdisjoint(arguments):
        arguments = old.flat(arguments)
    # A parameter that only `record` or `observe` reads gets its subscripts from its first dict.
    is_quick = not (strata and subscripts_of([arguments], strata.levels, ()))
    if (
        is_quick
        and arguments.keys() <= old.values.parameters.keys()
        and FIRST_KEYWORDS.isdisjoint(arguments)
    ):
        return with_parameters(old, arguments)
    held, checks = old.values.names(), old.inputs.checks
    check_keywords(
        [name for name in arguments if not strata.is_value(name)], held, keywords, checks
    )
    compiled = _assemble(old, arguments, keywords - (set(held) - FIRST_KEYWORDS), checks)
    if "processes" not in arguments:
        warn_of_misspellings(held, compiled.values.names(), compiled.inputs.outline)
    return compiled


def check_keywords(
    arguments: Iterable[str], names: list[str], keywords: Set[str], checks: BuiltInChecks
) -> None:
    """Refuse an argument that is neither one of the model's `keywords` nor one of `names`."""
    known = [*names, *["distance"] * checks.spatial, *sorted(keywords)]
    for name in arguments:
        if name not in known:
            raise InputError(
                f"{checks.name} has no argument or parameter {name!r}. {nearest(name, known)}"
            )


def _assemble(
    old: CompiledModel | None,
    arguments: Arguments,
    keywords: Set[str],
    checks: BuiltInChecks,
    to_change: Iterable[str] = (),
) -> CompiledModel:
    """Read the `arguments`, and take the rest from `old`. Without `old`, all are given."""
    spatial = ["distance"] * checks.spatial
    given = {k: v for k, v in arguments.items() if k in keywords or k in spatial}
    named = {k: v for k, v in arguments.items() if k not in given}
    before = None if old is None else old.inputs
    merger = Merger(Processes() if before is None else before.processes, given)
    text, outline = _outlined(before, given, named, _text(before, given, merger, checks), merger)
    strata, compartments = Strata.of(text.strata, outline), tuple(outline.compartments)
    check_compartments(compartments)
    options = _options(before, given)
    timeline = _timeline(before, given, options.dt)
    nodes = _nodes(before, given, compartments, strata, merger)
    held = [] if old is None else old.values.names()
    tables = given | match_value_tables(given, outline, timeline, len(nodes), held, named)
    if old is None:
        # A built-in's keywords name parameters, but for the states that its post_step updates.
        earlier = Values(states={name: 0.0 for name, _ in text.post_step if name in checks.rates})
        tables = {name: value for name, value in tables.items() if value is not None}
    else:
        earlier = _without_old_levels(
            merger.remaining(old.values), old.inputs.strata, strata, outline
        )
    old_nodes = nodes if before is None else before.nodes
    values = read_values(earlier, old_nodes, nodes, tables, named, outline.labels, strata)
    values = merger.values(values, nodes, outline, timeline, strata)
    if strata:
        unread = set(values.names()) - {*held, *outline.free, *strata.value_members()}
        warn_of_stray_levels(unread, strata.values, "the model's values")
    for name, value in values.parameters.items():
        if isinstance(value, Schedule) and value is not earlier.parameters.get(name):
            question_serial_dates(value, name, timeline)
    processes = merger.processes
    brought = [name for member in processes.members for name in member.values]
    check_keywords(to_change, [*checks.rates, *checks.season_ends, *brought], keywords, checks)
    edges = _edges(before, given, nodes, timeline, outline, checks)
    _check_rates(checks, values, timeline, nodes)
    theirs = processes.compartments(strata)
    E, N = (_matrix(before, given, what, compartments, theirs, strata) for what in "EN")
    setting = EventSetting(compartments, nodes, timeline, E, N, options.enter)
    events = _events(before, given, setting, values)
    coordinates = _coordinates(before, given, nodes)
    inputs = Inputs(
        text, outline, options, timeline, nodes, E, N, events, edges, coordinates, checks, processes
    )
    check_seasons(inputs, values, {})
    compiled = build(inputs, values, old)
    if len(events) and not given.keys().isdisjoint(("processes", "events", "E")):
        selected = E.values.sum(axis=0)
        if left := [name for name in theirs if not selected[compartments.index(name)]]:
            warn(f"no column of E has {listed(left)}, so no event will move or remove those there")
    return compiled


def _text(
    before: Inputs | None, given: Arguments, merger: Merger, checks: BuiltInChecks
) -> ModelText:
    if before is not None:
        updates = dict(before.text.post_step)
        if "post_step" in given:
            # As in a built-in's constructor, its own updates stay unless they are given anew.
            updates = {name: text for name, text in updates.items() if name in checks.rates}
            updates |= named_expressions(given["post_step"] or {}, "post_step")
        strata = dict(before.text.strata)
        given = {**vars(before.text), "strata": strata, **given, "post_step": updates}
    keys = ("transitions", "compartments", "post_step", "init", "strata")
    text = merger.text(read_text(*map(given.get, keys)))
    if not text.strata:
        check_compartments(text.compartments)
        return text
    return replace(text, subscripted=still_subscripted(given.get("subscripted", ()), text.strata))


def _outlined(
    before: Inputs | None, given: Arguments, named: Arguments, text: ModelText, merger: Merger
) -> tuple[ModelText, _core.Outline]:
    """The text with what the tables of values say of subscripts, and its outline."""
    is_same = before is not None and text == before.text and "processes" not in given
    text, outline = (
        (before.text, before.outline)
        if before and is_same
        else (text, merger.processes.outline(text))
    )
    if text.strata:
        owners = [given, *(vars(member.process) for member in merger.processes.members)]
        tables = [owner.get(what) for owner in owners for what in ("gdata", "ldata", "v0")]
        known = {name for name, *_ in outline.families} | outline.free | outline.defined
        found = subscripts_of([*tables, named], text.strata, known)
        if new := [name for name in dict.fromkeys(found) if name not in text.subscripted]:
            text = replace(text, subscripted=(*text.subscripted, *new))
            outline = merger.processes.outline(text)
    return text, outline


def _without_old_levels(values: Values, old: Strata, new: Strata, outline: _core.Outline) -> Values:
    """Earlier values, but for those of levels that are gone."""
    if old.levels == new.levels:
        return values
    gone = set(old.value_members()) - {*new.value_members(), *outline.free}
    return values.without(gone)


def _options(before: Inputs | None, given: Arguments) -> ModelOptions:
    own = {name: given[name] for name in given.keys() & ModelOptions.__dataclass_fields__}
    if before is None:
        return ModelOptions(**own)
    return replace(before.options, **own) if own else before.options


def _timeline(before: Inputs | None, given: Arguments, dt: float) -> Timeline:
    if before is None or "tspan" in given:
        return read_timeline(given["tspan"], dt)
    return read_timeline(before.timeline.times, dt) if "dt" in given else before.timeline


def _nodes(
    before: Inputs | None, given: Arguments, names: tuple[str, ...], strata: Strata, merger: Merger
) -> Nodes:
    u0, earlier = flat_counts(given.get("u0"), names, strata), before.nodes if before else None
    is_same = before is not None and names == before.compartments
    if merger.has_compartments and not (
        is_same and given.keys().isdisjoint(("u0", "compartments", "processes"))
    ):
        held = (
            merger.remaining_counts(before.nodes, before.compartments, before.strata)
            if before
            else {}
        )
        return merger.nodes(u0, names, strata, earlier, held)
    if before is None or "u0" in given:
        return read_nodes(u0, names, earlier)
    if is_same:
        return before.nodes
    return read_nodes(before.nodes.columns(before.compartments), names, before.nodes)


def _edges(
    before: Inputs | None,
    given: Arguments,
    nodes: Nodes,
    timeline: Timeline,
    outline: _core.Outline,
    checks: BuiltInChecks,
) -> Edges | None:
    what = "distance" if checks.spatial and "distance" in given else "edges"
    if what == "distance" and given.get("edges") is not None:
        raise InputError("distance makes the edges: give one of distance and edges")
    used = outline.edge_properties
    if before is None or what in given:
        source = given[what]
    elif (old := before.edges) is None or (
        nodes.same_ids(before.nodes) and not (old.dated and old.timeline.origin != timeline.origin)
    ):
        return old
    else:
        source, used = old.columns(before.nodes), used | set(old.dated)
    edges = None if source is None else read_edges(source, what, nodes, timeline, used)
    if checks.spatial:
        checks.check_distances(edges, nodes)
    return edges


def _coordinates(before: Inputs | None, given: Arguments, nodes: Nodes) -> Coordinates | None:
    if before is None or "coordinates" in given:
        source = given["coordinates"]
        return None if source is None else read_coordinates(source, nodes)
    if before.coordinates is None or nodes.same_ids(before.nodes):
        return before.coordinates
    return before.coordinates.of(rows_of_earlier(before.nodes, nodes, "coordinates"))


def _check_rates(checks: BuiltInChecks, values: Values, timeline: Timeline, nodes: Nodes) -> None:
    held = values.parameters | values.states
    if absent := [name for name in (*checks.rates, *checks.season_ends) if name not in held]:
        raise InputError(f"{checks.name} needs a value for {', '.join(absent)}")
    for name in checks.rates:
        checks.check_rate(name, for_core(held[name], name, timeline, nodes), nodes.ids)


def _matrix(
    before: Inputs | None,
    given: Arguments,
    what: str,
    names: tuple[str, ...],
    of_processes: list[str],
    strata: Strata,
) -> Matrix:
    if before is None or what in given:
        return read_for_processes(given[what], what, names, of_processes, strata)
    is_restratified = before.strata and before.strata.levels != strata.levels
    if is_restratified and len(getattr(before, what)) and names != before.compartments:
        raise InputError(
            f"{what} was written out for the old levels: with new strata, give {what} anew"
        )
    return carried(getattr(before, what), what, before.compartments, names)


def _events(
    before: Inputs | None, given: Arguments, setting: EventSetting, values: Values
) -> Events:
    if before is None or "events" in given:
        source, is_put_off = given["events"], False
    elif setting.is_like(before.event_setting()):
        return before.events
    else:
        source = before.event_frame() if len(before.events) else None
        is_put_off = "tspan" in given or before.events.warns_of_early
    events = read_events(source, setting, values.parameters)
    if not is_put_off:
        warn_of_early(events, setting.timeline)
    return replace(events, warns_of_early=is_put_off)
