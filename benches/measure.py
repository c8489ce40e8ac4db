"""Our own figures. Each function here is meant to be run in a fresh process."""

import gc
import os
import re
import resource
import subprocess
import sys
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import psutil
from workloads import ROWS, Folder

import siminf_rs as si

_THREADS_A_CORE_IN_A_CROWD = 8


@dataclass(frozen=True)
class Figures:
    """What is measured of a row. Times are in seconds, and memory is in bytes.

    Attributes:
        times: The best time for each number of threads.
        peak: The highest memory of the process above that after its imports: tables, model, runs.
        held: The memory that the model keeps to itself.
        replace: The time to change one parameter.
    """

    times: dict[int, float]
    transitions: int
    events: int
    peak: int
    held: int
    build: float
    replace: float


def best_time(call: Callable[[], object], runs: int, calls: int = 1) -> float:
    """The shortest time of one call."""
    return min(timeit.repeat(call, number=calls, repeat=runs)) / calls


def measure_row(name: str, folder: Folder, threads: list[int], runs: int) -> Figures:
    """Build a row's model once, and time its runs."""
    process = psutil.Process()
    at_start = process.memory_info().rss
    workload = ROWS[name](folder)
    started = perf_counter()
    model = workload.model()
    build = perf_counter() - started

    if workload.crowd:
        threads = [*threads, _THREADS_A_CORE_IN_A_CROWD * (os.cpu_count() or 1)]
    call = partial(
        workload.call or partial(si.Model.run, progress=False), seed=1, **workload.options
    )
    times = {count: best_time(partial(call, model, threads=count), runs) for count in threads}
    peak = peak_memory() - at_start

    transitions = 0 if workload.call else _count_transitions(call, model)
    one_parameter = dict([next(iter(workload.parameters.items()))] if workload.parameters else [])
    replace = best_time(partial(model.replace, **one_parameter), runs)
    events = 0 if workload.events is None else len(workload.events)

    del workload
    gc.collect()
    with_model = process.memory_info().rss
    del model
    gc.collect()
    held = with_model - process.memory_info().rss
    return Figures(times, transitions, events, peak, held, build, replace)


def loop_overhead(runs: int) -> float:
    """The time of `replace(beta=...).run()` on a model with next to nothing to simulate."""
    model = si.SIR({"S": [99], "I": [1], "R": [0]}, range(1, 11), beta=0.16, gamma=0.077)
    return best_time(lambda: model.replace(beta=0.2).run(), runs, calls=2000)


def stepping_overhead(runs: int) -> float:
    """What a step costs more when Python advances day by day than in one `run`."""
    days = range(1, 20_001)
    model = si.SIS({"S": [50], "I": [50]}, days, beta=0.1, gamma=0.05)

    def day_by_day() -> None:
        sim = model.start(seed=1)
        for day in days:
            sim.advance(day + 1)

    return (best_time(day_by_day, runs) - best_time(partial(model.run, seed=1), runs)) / len(days)


def import_time(statement: str, runs: int) -> float:
    """The time of an import in a new interpreter."""
    code = f"from time import perf_counter as now; t = now(); {statement}; print(now() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(runs))


def _count_transitions(run: Callable[..., si.Result], model: si.Model) -> int:
    """Count in an untimed run, which has the timed runs' seed and so their transitions."""
    names = sorted({found[1] for line in model.transitions if (found := re.match(r"(\w+):", line))})
    if not names:
        return 0
    result = run(model, record=names, by="total")
    return sum(int(result[name].sum()) for name in names)


def peak_memory() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
