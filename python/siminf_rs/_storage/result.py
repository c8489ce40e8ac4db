"""A result as a tree: its arrays, and what their axes stand for."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import frozen
from siminf_rs._inputs.events import EVENT_NAMES
from siminf_rs._inputs.strata import NO_STRATA
from siminf_rs._inputs.timeline import read_timeline
from siminf_rs._results.data import TIMERS, Extent, NamedArray, Recording, ResultLayout
from siminf_rs._results.log import Log
from siminf_rs._storage.coordinates import coordinates_tree, read_coordinates
from siminf_rs._storage.log import read_entries
from siminf_rs._storage.model import TIMES, check_dates
from siminf_rs._storage.strata import read_result_strata, strata_tree
from siminf_rs._storage.tree import Section, Tree, named

_BLOCKS = {
    "u": ("int32", "int64"),
    "v": ("float64",),
    "firings": ("int64",),
    "expressions": ("float64",),
}
_REQUIRED = (
    *("seed", "tspan", "dt", "nodes", "has_replicates", "parameters", "compartments", "variables"),
    *_BLOCKS,
)
_OPTIONAL = (
    "by",
    "record",
    "shortfalls",
    "skipped",
    "log",
    "strata",
    "model",
    "node_parameters",
    "stopped",
    "state",
    "transfers",
    "coordinates",
)
_SHORTFALLS = {
    "time": ("float64",),
    "row": ("int64",),
    "node": ("int64", "text"),
    "requested": ("int64",),
    "available": ("int64",),
}


def result_tree(data: Recording) -> Tree:
    layout = data.layout
    blocks: dict[str, NamedArray] = {name: getattr(data, name) for name in _BLOCKS}
    return {
        "seed": layout.seed,
        "tspan": layout.timeline.times,
        "dt": layout.timeline.dt,
        "nodes": layout.nodes,
        "by": layout.by,
        "has_replicates": layout.has_replicates,
        "parameters": named(layout.sweep.items()),
        "record": None if layout.record is None else named(layout.record),
        "compartments": layout.compartments,
        "variables": named(layout.variables.items()),
        "strata": strata_tree(layout.strata),
        **{key: {"names": names, "values": values} for key, (names, values) in blocks.items()},
        "model": layout.extent and _extent_tree(layout.extent, layout.nodes),
        "node_parameters": named(layout.node_sweep.items()) or None,
        "stopped": data.stopped,
        "state": data.state,
        "transfers": data.transfers
        and {**data.transfers, "traced": min(data.transfers["traced"], 1e300)},
        "coordinates": coordinates_tree(layout.coordinates),
        "shortfalls": data.shortfalls,
        "skipped": data.skipped,
        "log": data.log and {"nodes": data.log.ids, "entries": data.log.entries},
    }


def _extent_tree(extent: Extent, recorded: NDArray[Any]) -> Tree:
    return {
        "nodes": None if extent.nodes is recorded else extent.nodes,
        "states": extent.states,
        "rules": extent.rules,
        "unswept": named(extent.unswept.items()),
    }


def _read_extent(section: Section, recorded: NDArray[Any]) -> Extent:
    saved = section.fields("states", "rules", "unswept", optional=["nodes"])
    nodes = _read_nodes(saved["nodes"], "int64", "text") if "nodes" in saved else recorded
    return Extent(
        nodes, saved["states"].names(), saved["rules"].names(), saved["unswept"].named_texts()
    )


def _read_nodes(section: Section, *types: str) -> NDArray[Any]:
    nodes = frozen(section.array(*types))
    if len(nodes) == 0 or len(np.unique(nodes)) < len(nodes):
        raise section.error("expected at least one node, and none twice")
    return nodes


def _read_study(saved: dict[str, Section], data: Recording) -> Recording:
    """The result with what `after`, `until` and a sweep by node need or gave."""
    layout, replicates = data.layout, data.shape[0]
    extent = _read_extent(saved["model"], layout.nodes)
    nodes, swept, stopped, state, transfers = len(extent.nodes), {}, None, None, None
    for name, item in (
        saved["node_parameters"].named() if "node_parameters" in saved else {}
    ).items():
        swept[name] = rows = frozen(item.array("float64", shape=(None, nodes)))
        if len(rows) == 0 or replicates % len(rows):
            raise item.error("the rows do not fit the replicates")
    if "stopped" in saved:
        stopped = saved["stopped"].array("float64", shape=(replicates,))
        check_dates(saved["stopped"], stopped[~np.isnan(stopped)], layout.timeline)
    if "state" in saved:
        state = saved["state"].array("float64", shape=(replicates, None, nodes))
        first, rules = len(layout.compartments + extent.states), len(extent.rules)
        bans = state.shape[1] - first - rules * (TIMERS if "transfers" in saved else 2)
        if bans not in (0, len(EVENT_NAMES)):
            raise saved["state"].error("it does not fit the model's compartments, states and rules")
        if "transfers" in saved:
            transfers = _read_transfers(saved["transfers"], replicates, nodes)
        else:
            state = _with_all_timers(state, range(first, first + 2 * rules, 2))
    layout = replace(layout, extent=extent, node_sweep=swept)
    return replace(data, layout=layout, stopped=stopped, state=state, transfers=transfers)


def _read_transfers(section: Section, replicates: int, nodes: int) -> "_core._Transfers":
    saved = section.fields("replicate", "time", "node", "dest", "traced")
    replicate = saved["replicate"].positions("int64", replicates)
    if (np.diff(replicate) < 0).any():
        raise saved["replicate"].error("expected the replicates in order")
    return {
        "replicate": replicate,
        "time": saved["time"].array("float64", shape=replicate.shape),
        "node": saved["node"].positions("uint32", nodes, len(replicate)),
        "dest": saved["dest"].positions("uint32", nodes, len(replicate)),
        "traced": saved["traced"].number(),
    }


def _with_all_timers(state: NDArray[Any], firsts: range) -> NDArray[Any]:
    """A state without transfers has two timers a rule, of which the first is 0 for not due."""
    state = state.copy()
    state[:, firsts] = np.where(state[:, firsts] > 0, state[:, firsts], np.inf)
    return np.insert(state, [first + 2 for first in firsts], -np.inf, axis=1)


def read_result(section: Section) -> Recording:
    """A saved result, if all its parts fit together."""
    saved = section.fields(*_REQUIRED, optional=_OPTIONAL)
    tspan, dt = saved["tspan"].array(*TIMES), saved["dt"].number()
    with section.error_context():
        timeline = read_timeline(tspan, dt)
    nodes = _read_nodes(saved["nodes"], *TIMES, "text")

    blocks: dict[str, NamedArray] = {}
    shape: tuple[Any, ...] = (None, None, len(nodes))
    for key, types in _BLOCKS.items():
        block = saved[key].fields("names", "values")
        names = block["names"].texts()
        blocks[key] = names, block["values"].array(*types, shape=(*shape, len(names)))
        shape = blocks[key][1].shape[:3]
    replicates, times, _ = shape
    has_replicates = saved["has_replicates"].flag()
    # Only a run that has not ended, which is a single one, has fewer rows than `tspan`.
    is_whole = times == len(tspan) and replicates >= 1 and has_replicates
    if not (is_whole or (replicates == 1 and times <= len(tspan))):
        raise saved["u"].error(f"{replicates:,} replicates of {times:,} times do not fit the run")

    sweep = saved["parameters"].named()
    layout = ResultLayout(
        seed=saved["seed"].whole(0, 2**64 - 1),
        timeline=timeline,
        nodes=nodes,
        by=saved["by"].text() if "by" in saved else None,
        has_replicates=has_replicates,
        sweep={k: frozen(v.array("float64", shape=(replicates,))) for k, v in sweep.items()},
        record=tuple(saved["record"].named_texts().items()) if "record" in saved else None,
        compartments=saved["compartments"].names(),
        variables=saved["variables"].named_texts(),
        strata=read_result_strata(saved["strata"]) if "strata" in saved else NO_STRATA,
        coordinates=read_coordinates(saved.get("coordinates"), len(nodes)),
    )
    shortfalls = skipped = log = None
    if "shortfalls" in saved:
        shortfalls = _read_shortfalls(saved["shortfalls"], replicates)
        check_dates(saved["shortfalls"], shortfalls["time"], timeline)
    if "skipped" in saved:
        skipped = saved["skipped"].array("int64", shape=(replicates, len(EVENT_NAMES)))
    if "log" in saved:
        log = _read_log(saved["log"], replicates, len(layout.compartments))
    u, v, firings, expressions = blocks.values()
    data = Recording(layout, u, v, firings, expressions, shortfalls, skipped, log)
    held = [name for names, _ in blocks.values() for name in names]
    if not held or sorted(held) != sorted(set(data.names())):
        raise section.error("the names of the arrays are not those that were recorded, once each")
    if "model" not in saved and not saved.keys().isdisjoint(
        ("node_parameters", "stopped", "state", "transfers")
    ):
        raise section.error("the part 'model' is missing")
    return _read_study(saved, data) if "model" in saved else data


def _read_log(section: Section, replicates: int, compartments: int) -> Log:
    saved = section.fields("nodes", "entries")
    ids = saved["nodes"].array("int64", "text")
    return Log(read_entries(saved["entries"], replicates, len(ids), compartments), ids)


def _read_shortfalls(section: Section, replicates: int) -> dict[str, NDArray[Any]]:
    saved = section.fields("replicate", "event", *_SHORTFALLS)
    replicate = saved["replicate"].positions("int64", replicates)
    return {
        "replicate": replicate,
        "event": saved["event"].positions("uint8", len(EVENT_NAMES), len(replicate)),
        **{k: saved[k].array(*types, shape=replicate.shape) for k, types in _SHORTFALLS.items()},
    }
