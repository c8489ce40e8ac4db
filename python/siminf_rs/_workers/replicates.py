"""One run's replicates, shared out in ranges over a cluster."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

from siminf_rs import _core
from siminf_rs._model.compiled import CompiledModel
from siminf_rs._running.replicates import ARRAYS, Report, join_outputs
from siminf_rs._running.spec import RunSpec
from siminf_rs._workers.choice import open_pool
from siminf_rs._workers.pool import TaskContext, TaskPool

# The most that a range's arrays should take, and how much longer than the last it may be.
_MAX_BYTES = 2**26
_GROWTH = 16


class _Model(Protocol):
    """A `Model`, which unlike what it has compiled can be pickled."""

    @property
    def _compiled(self) -> CompiledModel: ...
    def _run_range(self, spec: RunSpec, first: int, count: int, report: Report) -> Any: ...


@dataclass(frozen=True)
class _Failure:
    """An error, and its place in the order in which a run on one machine would meet errors."""

    error: Exception
    order: tuple[float, ...]


def run_on_cluster(
    model: _Model, spec: RunSpec, client: object, report: Report | None
) -> _core._Output:
    """What `Model._run_range` gives for all replicates, or the error that it raises."""
    pool = open_pool((model, spec), client, spec.options["threads"], spec.replicates)
    _core.check_result(model._compiled.core, spec.settings(), spec.replicates)
    with pool:
        return join_outputs(_in_order(pool, spec.replicates, report), spec.replicates)


def _in_order(pool: TaskPool, count: int, report: Report | None) -> Iterator[_core._Output]:
    """The outputs of consecutive ranges, whose lengths follow from how long the last one took."""
    arrived: dict[int, _core._Output] = {}
    failures: list[_Failure] = []
    asked, due, done, size, end = 0, 0, 0, 1, count
    while due < end:
        if due in arrived:
            output = arrived.pop(due)
            due += len(output["u"][1])
            yield output
        elif asked < end and pool.wait_for_room():
            # Ranges shrink towards the end, so that all workers finish together.
            length = min(size, math.ceil((end - asked) / (2 * pool.slots())))
            pool.submit(asked, _run_range, asked, length)
            asked += length
        elif len(pool) == 0:
            break
        else:
            first, (outcome, length, seconds) = pool.take()
            size = min(_GROWTH * length, math.ceil(pool.task_seconds * length / (seconds + 1e-6)))
            if isinstance(outcome, _Failure):
                failures.append(outcome)
                # Later replicates matter only if they can have an earlier fault.
                if outcome.order[0] == math.inf:
                    end = min(end, first)
            else:
                each = sum(outcome[key][1][0].nbytes for key in ARRAYS)
                each += 0 if outcome["state"] is None else outcome["state"][0].nbytes
                size = max(1, min(size, _MAX_BYTES // max(each, 1)))
                if not failures or end < count:
                    arrived[first] = outcome
            done += length
            if report is not None:
                report(done / count)
    if failures:
        raise min(failures, key=lambda failure: failure.order).error


def _run_range(
    job: tuple[_Model, RunSpec], ctx: TaskContext, first: int, count: int
) -> tuple[Any, int, float]:
    """The output or a `_Failure`, the number of replicates, and the seconds that they took."""
    (model, spec), started = job, time.monotonic()
    spec = replace(spec, options=spec.options | {"threads": ctx.threads})
    outcome: _core._Output | _Failure
    try:
        outcome = model._run_range(spec, first, count, ctx.poll)
    except Exception as error:
        # The core runs replicates side by side, and reports the earliest fault in time. Those
        # that need Python run one after another.
        fault, in_turn = error.__context__, model._compiled.inputs.processes.in_python
        when = fault.order if isinstance(fault, _core.Fault) and not in_turn else (math.inf,)
        outcome = _Failure(error, (*when, first))
    return outcome, count, time.monotonic() - started
