"""Running some of a plan's replicates, wherever this process is."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from siminf_rs import _core
from siminf_rs._inputs.events import EVENT_NAMES
from siminf_rs._parts import Parts, with_parameters
from siminf_rs._results.log import GrowingLog, joined
from siminf_rs._running.outcome import make_error
from siminf_rs._running.plan import Plan

_Report = Callable[[float], None]
_SHEETS = ("u", "v", "firings", "expressions")


def run_replicates(
    parts: Parts, plan: Plan, first: int, count: int, report: _Report | None = None
) -> "_core._Output":
    """The plain arrays of the replicates `first` to `first + count - 1`, for `make_result`.

    Each is the same whichever others run with it. `report` gets the share that is done.
    """
    if parts.inputs.processes.in_python:
        if count > 1:
            _core.check_result(parts.core, plan.settings(), count)
        return join_outputs(_steered(parts, plan, range(first, first + count), report), count)
    sweep = {}
    for name, values in plan.layout.sweep.items():
        sweep[parts.position(name)] = values[first : first + count]
    try:
        return _core.run(
            parts.core, plan.settings(), first=first, replicates=count, sweep=sweep, progress=report
        )
    except _core.Fault as fault:
        raise make_error(fault, parts.inputs, plan.layout) from None


def join_outputs(outputs: Iterable["_core._Output"], count: int) -> "_core._Output":
    """One output of consecutive ones that have `count` replicates in all, taken one at a time."""
    whole: Any = {}
    shortfalls, log, done = [], GrowingLog(), 0
    output: Any
    for output in outputs:
        size = len(output["u"][1])
        if size == count:
            whole = output
            return whole  # type: ignore[no-any-return]
        whole = whole or _blank(output, count)
        for key in _SHEETS:
            whole[key][1][done : done + size] = output[key][1]
        if output["skipped"] is not None:
            if whole["skipped"] is None:
                whole["skipped"] = np.zeros((count, len(EVENT_NAMES)), np.int64)
            whole["skipped"][done : done + size] = output["skipped"]
        if output["shortfalls"] is not None:
            shortfalls.append(output["shortfalls"])
        if output["log"] is not None:
            log.add(output["log"])
            log.check_memory()
        done += size
    if shortfalls:
        whole["shortfalls"] = {k: np.concatenate([s[k] for s in shortfalls]) for k in shortfalls[0]}
    if log.batches:
        whole["log"] = joined(log.batches)
    return whole  # type: ignore[no-any-return]


def _blank(like: Any, count: int) -> dict[str, Any]:
    whole: dict[str, Any] = dict.fromkeys(("shortfalls", "skipped", "log"))
    for key in _SHEETS:
        names, values = like[key]
        whole[key] = names, np.empty((count, *values.shape[1:]), values.dtype)
    return whole


def _steered(
    parts: Parts, plan: Plan, replicates: range, report: _Report | None
) -> Iterator["_core._Output"]:
    """A live simulation for each replicate, since its processes need Python."""
    from siminf_rs._live.simulation import Simulation

    for done, replicate in enumerate(replicates):

        def report_within(share: float, done: int = done) -> None:
            if report is not None:
                report((done + share) / len(replicates))

        row = {name: float(values[replicate]) for name, values in plan.layout.sweep.items()}
        try:
            own = with_parameters(parts, row) if row else parts
            sim = Simulation._start(own, plan, replicate, progress=False)
            sim._engine.advance(sim, math.inf, report and report_within)
        except Exception as error:
            if hasattr(error, "add_note"):
                error.add_note(f"In replicate {replicate} of the run with seed {plan.layout.seed}")
            raise
        report_within(1)
        yield sim._engine.output()
