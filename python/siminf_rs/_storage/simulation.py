"""A live simulation as a tree: its model as it is now, the options of its run, and its state."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.wording import without_warnings
from siminf_rs._inputs.options import SolverOptions
from siminf_rs._model.compiled import CompiledModel, continued
from siminf_rs._results.data import ResultLayout
from siminf_rs._results.log import Entries
from siminf_rs._running.spec import MAX_REPLICATES, RunSpec, read_run
from siminf_rs._storage.log import read_entries
from siminf_rs._storage.model import model_tree, read_model, saved_options
from siminf_rs._storage.tree import Section, Tree, named

_REQUIRED = (
    *("model", "seed", "stream_seed", "replicate", "solver", "clip"),
    *("state", "digest", "names", "random_calls"),
)
_OPTIONAL = ("record", "nodes", "by", "rng", "log", "earlier_end", "until", "keep_state", "swept")
_RNG = {"state": 2**128, "inc": 2**128, "has_uint32": 2, "uinteger": 2**32}


@dataclass(frozen=True, eq=False)
class SavedSimulation:
    """All of a simulation but its Python callbacks.

    Attributes:
        snapshot: The core's.
        names: Those under which posted events are logged.
        rng: The state of the actions' generator, if it has been used.
        random_calls: How many calls have been given a stream for their waits.
        log: The entries so far, if they are kept.
    """

    compiled: CompiledModel
    spec: RunSpec
    replicate: int
    snapshot: dict[str, NDArray[Any]]
    names: list[str]
    rng: dict[str, Any] | None
    random_calls: int
    log: Entries | None


def simulation_tree(saved: SavedSimulation) -> Tree:
    options, layout, rng = saved.spec.options, saved.spec.layout, saved.rng
    lone, unswept = saved.spec.lone_layout(), layout.extent.unswept if layout.extent else {}
    return {
        "model": model_tree(saved.compiled, has_started=True),
        "seed": layout.seed,
        "stream_seed": options["seed"],
        "replicate": saved.replicate,
        **options["solver"].saved(),
        # Format 1 saves a simulation's `on_shortfall` as the flag `clip`.
        "on_shortfall": None,
        "clip": options["solver"].on_shortfall == "clip",
        "nodes": options["nodes"],
        "record": None if options["record"] is None else named(options["record"]),
        "by": layout.by,
        "earlier_end": layout.timeline.earlier_end,
        "swept": named((name, unswept.get(name, "")) for name in lone.sweep | lone.node_sweep)
        or None,
        "until": options["until"],
        "keep_state": options["keeps_state"] or None,
        "state": named(saved.snapshot.items()),
        "digest": digest(saved.snapshot),
        "names": saved.names,
        "rng": rng and {key: (rng | rng["state"])[key] for key in _RNG},
        "random_calls": saved.random_calls,
        "log": saved.log,
    }


def digest(snapshot: dict[str, NDArray[Any]]) -> str:
    """A checksum of the state, since nothing else can check a solver's own columns."""
    hashed = hashlib.sha256()
    for name, values in snapshot.items():
        hashed.update(name.encode())
        hashed.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return hashed.hexdigest()


def read_simulation(section: Section) -> SavedSimulation:
    """A saved simulation. The core checks the snapshot against the model as it resumes."""
    saved = section.fields(*_REQUIRED, optional=(*_OPTIONAL, *SolverOptions.unsaved()))
    if "earlier_end" in saved:
        earlier_end = saved["earlier_end"].number()
        # Its early events are not applied.
        with without_warnings():
            compiled = read_model(saved["model"])
        with saved["earlier_end"].error_context():
            compiled = continued(compiled, earlier_end)
    else:
        compiled = read_model(saved["model"])
    nodes, names = len(compiled.inputs.nodes), saved["names"].names()
    replicate = saved["replicate"].whole(0, MAX_REPLICATES - 1)
    snapshot = {k: v.array("int32", "int64", "float64") for k, v in saved["state"].named().items()}
    if digest(snapshot) != saved["digest"].text():
        raise saved["state"].error("it is damaged: it has changed since it was saved")
    if snapshot.get("posts.name", np.empty(0)).max(initial=-1) >= len(names):
        raise saved["names"].error("the name of a post is missing")
    log = None
    if "log" in saved:
        log = read_entries(saved["log"], replicate + 1, nodes, compiled.inputs.nodes.u0.shape[1])
    return SavedSimulation(
        compiled=compiled,
        spec=_read_spec(section, saved, compiled),
        replicate=replicate,
        snapshot=snapshot,
        names=list(names),
        rng=_read_rng(saved["rng"]) if "rng" in saved else None,
        random_calls=saved["random_calls"].whole(0, 2**63),
        log=log,
    )


def _read_spec(section: Section, saved: dict[str, Section], compiled: CompiledModel) -> RunSpec:
    ids = compiled.inputs.nodes.ids
    arguments: dict[str, Any] = {
        "seed": saved["seed"].whole(0, 2**64 - 1),
        "log": "log" in saved,
        "by": saved["by"].text() if "by" in saved else None,
        "until": saved["until"].text() if "until" in saved else None,
        "keep_state": "keep_state" in saved and saved["keep_state"].flag(),
    }
    solver = saved_options(saved, SolverOptions)
    solver["on_shortfall"] = "clip" if saved["clip"].flag() else "error"
    if "record" in saved:
        arguments["record"] = saved["record"].named_texts()
    if "nodes" in saved:
        arguments["nodes"] = ids[saved["nodes"].positions("uint32", len(ids))]
    with section.error_context():
        spec = read_run(compiled, SolverOptions(**solver), **arguments)
    if "swept" in saved:
        spec = replace(spec, layout=_with_sweep(spec.layout, saved["swept"], compiled))
    return replace(spec, options=spec.options | {"seed": saved["stream_seed"].whole(0, 2**64 - 1)})


def _with_sweep(layout: ResultLayout, section: Section, compiled: CompiledModel) -> ResultLayout:
    """The values that an earlier sweep handed on, which by now are the model's own."""
    unswept, sweep, node_sweep = section.named_texts(), {}, {}
    for name in unswept:
        with section.error_context():
            members = compiled.for_all_levels({name: 0.0})
        value = compiled.values.parameters.get(next(iter(members), name))
        if isinstance(value, float):
            sweep[name] = np.array([value])
        elif isinstance(value, np.ndarray) and value.dtype.kind == "f":
            node_sweep[name] = value[None]
        else:
            raise section.error(f"{name!r} is no parameter that a sweep could have given")
    extent = layout.extent and replace(layout.extent, unswept=unswept)
    return replace(layout, sweep=sweep, node_sweep=node_sweep, extent=extent)


def _read_rng(section: Section) -> dict[str, Any]:
    words = {key: word.whole(0, _RNG[key] - 1) for key, word in section.fields(*_RNG).items()}
    if words["inc"] % 2 == 0:
        raise section.error("the generator's increment must be odd")
    state = {key: words.pop(key) for key in ("state", "inc")}
    return {"bit_generator": "PCG64", "state": state, **words}
