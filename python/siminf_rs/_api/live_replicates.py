"""Replicates of a model whose processes need Python: a live simulation for each, in turn."""

import math
from collections.abc import Iterator

from siminf_rs import _core
from siminf_rs._api.simulation import Simulation
from siminf_rs._model.compiled import CompiledModel
from siminf_rs._running.replicates import Report, join_outputs
from siminf_rs._running.spec import RunSpec


def run_live(
    compiled: CompiledModel, spec: RunSpec, first: int, count: int, report: Report | None
) -> "_core._Output":
    """As `run_replicates`."""
    if count > 1:
        _core.check_result(compiled.core, spec.settings(), count)
    return join_outputs(_outputs(compiled, spec, range(first, first + count), report), count)


def _outputs(
    compiled: CompiledModel, spec: RunSpec, replicates: range, report: Report | None
) -> Iterator["_core._Output"]:
    for done, replicate in enumerate(replicates):

        def report_within(share: float, done: int = done) -> None:
            if report is not None:
                report((done + share) / len(replicates))

        try:
            sim = Simulation._start(compiled, spec, replicate, progress=False)
            sim._engine.advance(sim, math.inf, report and report_within)
        except Exception as error:
            if hasattr(error, "add_note"):
                error.add_note(f"In replicate {replicate} of the run with seed {spec.layout.seed}")
            raise
        report_within(1)
        yield sim._engine.output()
