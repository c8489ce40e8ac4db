"""A model as a tree: the inputs that it was given, and nothing that the core made of them."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.wording import listed, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.edges import Edges, read_edges
from siminf_rs._inputs.event_amounts import AMOUNTS, with_names
from siminf_rs._inputs.event_matrices import Matrix
from siminf_rs._inputs.events import EVENT_NAMES, Events
from siminf_rs._inputs.options import ModelOptions, Options
from siminf_rs._inputs.schedule import Schedule, rows_of
from siminf_rs._inputs.schedule_tables import Rows
from siminf_rs._inputs.seeding import Seed
from siminf_rs._inputs.strata import Strata, read_strata
from siminf_rs._inputs.timeline import Timeline, plain_times
from siminf_rs._inputs.values import Parameter, Values
from siminf_rs._model.assembly import create
from siminf_rs._model.built_in_checks import BuiltInChecks
from siminf_rs._model.compiled import CompiledModel, Inputs, build, with_processes
from siminf_rs._model.definitions import find_target
from siminf_rs._storage.arrays import MAX_DAYS
from siminf_rs._storage.coordinates import coordinates_tree, read_coordinates
from siminf_rs._storage.processes import processes_tree, read_processes, read_stand_ins
from siminf_rs._storage.strata import levels_tree, read_levels
from siminf_rs._storage.table import SavedTable
from siminf_rs._storage.tree import UPGRADE, Section, Tree, named
from siminf_rs._tables import as_times

TIMES = ("int64", "float64", "date")
_REQUIRED = (
    *("transitions", "compartments", "init", "post_step", "tspan", "u0"),
    *("parameters", "labels", "v0", "E", "N", *ModelOptions.required()),
)
_OPTIONAL = (
    *("nodes", "events", "edges", "built_in", "processes", "strata", "subscripted"),
    "coordinates",
)
_EVENT_NUMBERS = {
    "time": "float64",
    "n": "int32",
    "proportion": "float64",
    "select": "int32",
    "shift": "int32",
}
_EDGES = ("node", "neighbor", "properties")
_EVENT_FLAGS = ("dated", "selects_named", "shifts_named")


def model_tree(compiled: CompiledModel, has_started: bool = False) -> Tree:
    """Once a run `has_started`, a process with a setup can be saved too."""
    inputs, values = compiled.inputs, compiled.values
    text = inputs.text
    return {
        "built_in": _checks_tree(inputs.checks),
        "transitions": text.transitions,
        "compartments": text.compartments,
        "strata": levels_tree(text.strata),
        "subscripted": text.subscripted or None,
        "init": [line if isinstance(line, str) else asdict(line) for line in text.init],
        "post_step": named(text.post_step),
        "tspan": inputs.timeline.times,
        **inputs.options.saved(),
        "nodes": None if inputs.nodes.numbered else inputs.nodes.ids,
        "u0": inputs.nodes.u0,
        "parameters": named((k, _parameter_tree(v)) for k, v in values.parameters.items()),
        "labels": named((name, label.texts()) for name, label in values.labels.items()),
        "v0": named(values.states.items()),
        "E": {"names": inputs.E.names or None, "values": inputs.E.values.T},
        "N": {"names": inputs.N.names or None, "values": inputs.N.values.T},
        "events": _events_tree(inputs.events),
        "edges": _edges_tree(inputs.edges),
        "coordinates": coordinates_tree(inputs.coordinates),
        "processes": processes_tree(inputs.processes, has_started),
    }


def read_model(section: Section) -> CompiledModel:
    """Make a model of its saved inputs, through all the checks of a new one."""
    saved = section.fields(*_REQUIRED, optional=(*_OPTIONAL, *ModelOptions.unsaved()))
    written = saved["compartments"].texts()
    strata = read_levels(saved["strata"]) if "strata" in saved else None
    with section.error_context():
        compartments = Strata(read_strata(strata)).flat_names(written, "compartments")
    if not compartments:
        raise saved["compartments"].error("a model needs at least one")
    u0 = saved["u0"].array("int32", shape=(None, len(compartments)))
    nodes = len(u0)
    ids = []
    if "nodes" in saved:
        ids.append(("node", saved["nodes"].array("int64", "text", shape=(nodes,))))
    parameters = {k: _read_parameter(v, nodes) for k, v in saved["parameters"].named().items()}
    per_node = [(k, v) for k, v in parameters.items() if isinstance(v, np.ndarray)]
    labels = [(k, v.array("text", shape=(nodes,))) for k, v in saved["labels"].named().items()]
    states = {k: _read_state(v, nodes) for k, v in saved["v0"].named().items()}
    E, N = (_read_matrix(saved[what], len(compartments)) for what in "EN")
    events, flags = _read_events(saved.get("events"), nodes, E, N)
    edges = _read_edges(saved["edges"], nodes) if "edges" in saved else None
    checks = _read_checks(saved["built_in"], parameters) if "built_in" in saved else BuiltInChecks()
    arguments = {
        "transitions": saved["transitions"].texts(),
        "compartments": written,
        "strata": strata,
        "subscripted": saved["subscripted"].texts() if "subscripted" in saved else (),
        "init": list(map(_read_init, saved["init"].items())),
        "post_step": saved["post_step"].named_texts(),
        "tspan": saved["tspan"].array(*TIMES),
        **saved_options(saved, ModelOptions),
        "u0": SavedTable("u0", [*ids, *zip(compartments, u0.T, strict=True)], nodes),
        "gdata": {k: v for k, v in parameters.items() if not isinstance(v, np.ndarray)},
        "ldata": SavedTable("ldata", [*per_node, *labels], nodes),
        "v0": SavedTable("v0", ((k, np.broadcast_to(v, nodes)) for k, v in states.items()), nodes),
        "E": E.values.T,
        "N": N.values.T,
        "events": events,
        "edges": edges,
        "coordinates": read_coordinates(saved.get("coordinates"), nodes),
        "processes": read_stand_ins(saved["processes"]) if "processes" in saved else None,
    }
    with section.error_context():
        made = create(arguments, checks)
    if events is not None and flags["dated"]:
        check_dates(saved["events"], events.numbers("time"), made.inputs.timeline)
    # The rest is what no argument can say: the names and forms in which the inputs are given back.
    inputs = replace(
        made.inputs,
        E=replace(made.inputs.E, names=E.names),
        N=replace(made.inputs.N, names=N.names),
        events=replace(made.inputs.events, **flags),
        edges=None if edges is None else _edges_as_saved(saved["edges"], edges, made.inputs),
    )
    merged = build(inputs, _values_as_saved(section, made.values, parameters, dict(labels), states))
    if "processes" not in saved:
        return merged
    processes = read_processes(saved["processes"], merged)
    with saved["processes"].error_context():
        return with_processes(merged, processes)


def saved_options(saved: Mapping[str, Section], kind: type[Options]) -> dict[str, Any]:
    """The values of a set of options among a tree's fields, yet to be checked."""
    numeric = (int, float, float | None)
    return kind.unsaved() | {
        f.name: saved[f.name].number() if f.type in numeric else saved[f.name].text()
        for f in fields(kind)
        if f.name in saved
    }


def check_dates(section: Section, numbers: NDArray[Any], timeline: Timeline) -> None:
    """Refuse values of `t` that are to be shown as dates, and cannot be."""
    if timeline.origin is not None:
        day_zero = timeline.origin.astype(np.int64)
        first, last = numbers.min(initial=0) + day_zero, numbers.max(initial=0) + day_zero
        if not -MAX_DAYS <= first <= last <= MAX_DAYS:
            raise section.error("a time is beyond the range of dates")


def _read_init(section: Section) -> str | Seed:
    if not section.has_parts:
        return section.text()
    saved = section.fields("move", "nodes", "n", optional=["weight"])
    move, weight = saved["move"].text(), saved["weight"].text() if "weight" in saved else None
    nodes, n = (saved[key].whole_or_text() for key in ("nodes", "n"))
    with section.error_context():
        return Seed(move, nodes, n, weight)


def _parameter_tree(value: Parameter) -> Any:
    if isinstance(value, Schedule):
        times, values, ids, codes = rows_of(value)
        return {
            **{"times": times, "values": values, "ids": ids, "nodes": codes},
            "period": None if value.period == "year" else value.period,
            "yearly": value.period == "year" or None,
            "linear": value.interpolate == "linear" or None,
        }
    return value


def _read_parameter(section: Section, nodes: int) -> Parameter:
    """A number, a number or a date for each node, or a schedule."""
    if section.is_number:
        return section.number()
    if section.is_array:
        return section.array("float64", "date", shape=(nodes,))
    saved = section.fields(
        "times", "values", optional=["period", "yearly", "linear", "ids", "nodes"]
    )
    times = saved["times"].array(*TIMES)
    rows = Rows(times, saved["values"].array("float64", shape=times.shape))
    if len(times) == 0 or not all(np.isfinite(column).all() for column in rows[:2]):
        raise section.error("expected at least one time, and finite times and values")
    if "ids" in saved and "nodes" in saved:
        ids = saved["ids"].array("int64", "text", shape=(nodes,))
        codes = saved["nodes"].positions("uint32", nodes, len(times))
        rows = rows._replace(ids=ids, codes=codes)
        if len(np.unique(codes)) < nodes:
            raise saved["nodes"].error("expected a change in each node")
    elif "ids" in saved or "nodes" in saved:
        raise section.error("expected both or neither of 'ids' and 'nodes'")
    is_yearly, is_linear = (key in saved and saved[key].flag() for key in ("yearly", "linear"))
    period = saved["period"].number() if "period" in saved else None
    with section.error_context():
        rows = rows._replace(times=plain_times(as_times(times, "the times of a Schedule")))
        return Schedule(rows, "year" if is_yearly else period, "linear" if is_linear else "step")


def _read_state(section: Section, nodes: int) -> float | NDArray[Any]:
    return section.array("float64", shape=(nodes,)) if section.is_array else section.number()


def _values_as_saved(
    section: Section,
    checked: Values,
    parameters: Mapping[str, Any],
    labels: Mapping[str, Any],
    states: Mapping[str, Any],
) -> Values:
    """The checked values in their saved order, with one number for all nodes still one number."""
    if changed := set(checked.names()) ^ {*parameters, *labels, *states}:
        raise section.error(f"the value of {listed(sorted(changed))} is missing, or badly named")
    return Values(
        {name: checked.parameters[name] for name in parameters},
        checked.labels,
        {k: v if isinstance(v, float) else checked.states[k] for k, v in states.items()},
    )


def _checks_tree(checks: BuiltInChecks) -> Tree | None:
    if checks == BuiltInChecks():
        return None
    return {
        "name": checks.name,
        "non_negative": checks.rates,
        "season_ends": checks.season_ends,
        "spatial": checks.spatial,
    }


def _read_checks(section: Section, parameters: Mapping[str, Parameter]) -> BuiltInChecks:
    saved = section.fields("name", "non_negative", "season_ends", "spatial")
    name, season_ends = saved["name"].text(), saved["season_ends"].names()
    try:
        find_target(name)
    except InputError:
        cause = f"this release has no built-in model {shown(name)}. {UPGRADE}"
        raise section.error(cause) from None
    if len(season_ends) not in (0, 4) or not parameters.keys() >= set(season_ends):
        raise saved["season_ends"].error("expected none or four of the parameters")
    return BuiltInChecks(name, saved["non_negative"].names(), season_ends, saved["spatial"].flag())


def _read_matrix(section: Section, compartments: int) -> Matrix:
    saved = section.fields("values", optional=["names"])
    names = saved["names"].names() if "names" in saved else ()
    if any(not name or name != name.strip() or name.isdecimal() for name in names):
        raise saved["names"].error("a name is empty, padded or a number")
    values = saved["values"].array("float64", shape=(compartments, len(names) or None))
    return Matrix(values.T, names)


def _events_tree(events: Events) -> Tree | None:
    if len(events) == 0:
        return None
    tree: dict[str, Any] = {
        **events.table.columns(),
        **{flag: getattr(events, flag) for flag in _EVENT_FLAGS},
    }
    names = [{"name": name, "column": column} for name, column in tree["names"]]
    return tree | {"names": names or None, "named": tree["named"] if names else None}


def _read_events(
    section: Section | None, nodes: int, E: Matrix, N: Matrix
) -> tuple[SavedTable | None, dict[str, Any]]:
    """The table, and what its columns were written in."""
    if section is None:
        return None, {}
    saved = section.fields(
        "event", "node", "dest", *_EVENT_NUMBERS, *_EVENT_FLAGS, optional=["names", "named"]
    )
    columns = {"event": saved["event"].positions("uint8", len(EVENT_NAMES))}
    rows = len(columns["event"])
    columns |= {name: saved[name].positions("uint32", nodes, rows) for name in ("node", "dest")}
    columns |= {k: saved[k].array(dtype, shape=(rows,)) for k, dtype in _EVENT_NUMBERS.items()}
    if "names" in saved and "named" in saved:
        items = [item.fields("name", "column") for item in saved["names"].items()]
        names = [(item["name"].text(), item["column"].text()) for item in items]
        if not all(name.isidentifier() and column in AMOUNTS for name, column in names):
            raise saved["names"].error("expected parameters, each in 'n' or 'proportion'")
        places = saved["named"].positions("uint32", len(names) + 1, rows)
        columns |= with_names({**columns, "names": names, "named": places})
    elif "names" in saved or "named" in saved:
        raise section.error("expected both or neither of 'names' and 'named'")
    flags = {flag: saved[flag].flag() for flag in _EVENT_FLAGS}
    for column, matrix in (("select", E), ("shift", N)):
        if flags[f"{column}s_named"] and not matrix.names and columns[column].any():
            raise saved[f"{column}s_named"].error("the matrix has no names")
    return SavedTable("events", columns.items(), rows), flags


def _edges_tree(edges: Edges | None) -> Tree | None:
    if edges is None:
        return None
    node, neighbor, values = edges.graph.columns()
    properties = named(zip(edges.properties, values, strict=True))
    return {
        "node": node,
        "neighbor": neighbor,
        "properties": properties,
        "dated": edges.dated or None,
    }


def _read_edges(section: Section, nodes: int) -> SavedTable:
    saved = section.fields(*_EDGES, optional=["dated"])
    node = saved["node"].positions("uint32", nodes)
    neighbor = saved["neighbor"].positions("uint32", nodes, len(node))
    columns = [("node", node), ("neighbor", neighbor)]
    for name, values in saved["properties"].named().items():
        is_reserved = name in ("node", "neighbor", "neighbour")
        if is_reserved or not (name.isidentifier() and name.isascii()):
            raise values.error("a property cannot have this name")
        columns.append((name, values.array("float64", shape=node.shape)))
    return SavedTable("edges", columns, len(node))


def _edges_as_saved(section: Section, table: SavedTable, checked: Inputs) -> Edges | None:
    """The edges with all their properties in order, be they read by the model or not."""
    edges, properties = checked.edges, tuple(table.names[2:])
    if edges is not None and edges.properties != properties:
        edges = read_edges(table, "edges", checked.nodes, checked.timeline, used=())
        if lost := set(properties) - set(edges.properties):
            raise section.error(f"expected finite numbers in {listed(sorted(lost))}")
    if edges is None or (dated := section.fields(*_EDGES, optional=["dated"]).get("dated")) is None:
        return edges
    if checked.timeline.origin is None or not set(dated.names()) <= set(properties):
        raise dated.error("expected properties of the edges, in a model with dates")
    for name in dated.names():
        check_dates(dated, table.numbers(name), checked.timeline)
    return replace(edges, dated=dated.names())
