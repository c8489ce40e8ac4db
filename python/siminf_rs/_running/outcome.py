"""What the core gives back, in the user's terms."""

from __future__ import annotations

from typing import Any

import numpy as np

from siminf_rs import _core
from siminf_rs._common.wording import abridged, shown
from siminf_rs._errors import SimulationError
from siminf_rs._model.compiled import Inputs
from siminf_rs._results.data import Recording, ResultLayout
from siminf_rs._results.log import Log

_MAX_COUNTS = 30


def make_recording(output: _core._Output, inputs: Inputs, layout: ResultLayout) -> Recording:
    """Wrap the core's arrays, without a copy."""
    shortfalls: Any = output["shortfalls"]
    if shortfalls is not None:
        shortfalls = {**shortfalls, "node": inputs.nodes.ids[shortfalls["node"]]}
    u, v, firings, expressions = output["u"], output["v"], output["firings"], output["expressions"]
    log = None
    if (entries := output["log"]) is not None:
        # A live log that is still empty does not know of it.
        empty = {"infector": np.empty(0, np.int32)} if inputs.processes.kernels else {}
        log = Log(empty | entries, inputs.nodes.ids)
    ending = output["stopped"], output["state"], output["transfers"]
    return Recording(
        layout, u, v, firings, expressions, shortfalls, output["skipped"], log, *ending
    )


def make_error(fault: _core.Fault, inputs: Inputs, layout: ResultLayout) -> SimulationError:
    """Say where a run stopped, with all that it takes to meet the fault again."""
    cause, replicate, node, time, counts, row = fault.args
    place = [f"node {shown(inputs.nodes.ids[node])}", f"time {inputs.timeline.spell(time)}"]
    if layout.has_replicates:
        swept = abridged([f"{name}={values[replicate]:g}" for name, values in layout.sweep.items()])
        place.append(f"replicate {replicate}" + (f" ({swept})" if swept else ""))
    if row is not None:
        place.append(f"events row {row + 1}")
    held = list(zip(inputs.compartments, counts, strict=False))
    is_long = len(held) > _MAX_COUNTS
    named = [f"{name}={count}" for name, count in held if count or not is_long]
    state = ", ".join([*named, "all others 0"] if is_long and len(named) < len(held) else named)
    return SimulationError(f"{', '.join(place)}: {cause}\nCounts: {state}. Seed: {layout.seed}")
