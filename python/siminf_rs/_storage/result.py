"""A result as a tree: its arrays, and what their axes stand for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.arguments import frozen
from siminf_rs._inputs.events import EVENT_NAMES
from siminf_rs._inputs.strata import NO_STRATA
from siminf_rs._inputs.timeline import read_timeline
from siminf_rs._results.data import NamedArray, Recording, ResultLayout
from siminf_rs._results.log import Log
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
_OPTIONAL = ("by", "record", "shortfalls", "skipped", "log", "strata")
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
        "shortfalls": data.shortfalls,
        "skipped": data.skipped,
        "log": data.log and {"nodes": data.log.ids, "entries": data.log.entries},
    }


def read_result(section: Section) -> Recording:
    """A saved result, if all its parts fit together."""
    saved = section.fields(*_REQUIRED, optional=_OPTIONAL)
    tspan, dt = saved["tspan"].array(*TIMES), saved["dt"].number()
    with section.error_context():
        timeline = read_timeline(tspan, dt)
    nodes = frozen(saved["nodes"].array(*TIMES, "text"))
    if len(nodes) == 0 or len(np.unique(nodes)) < len(nodes):
        raise saved["nodes"].error("expected at least one node, and none twice")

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
    )
    shortfalls = skipped = log = None
    if "shortfalls" in saved:
        shortfalls = _read_shortfalls(saved["shortfalls"], replicates)
        check_dates(saved["shortfalls"], shortfalls["time"], timeline)
    if "skipped" in saved:
        skipped = saved["skipped"].array("int64", shape=(replicates, len(EVENT_NAMES)))
    if "log" in saved:
        log = _read_log(saved["log"], replicates, len(layout.compartments))
    data = Recording(layout, shortfalls=shortfalls, skipped=skipped, log=log, **blocks)
    held = [name for names, _ in blocks.values() for name in names]
    if not held or sorted(held) != sorted(set(data.names())):
        raise section.error("the names of the arrays are not those that were recorded, once each")
    return data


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
