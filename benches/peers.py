"""The same workloads in other simulators, called as their users would. To add one, see `PEERS`."""

import importlib.metadata
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_time
from workloads import ROWS, Folder, Workload

from outbreaks import time_all_pairs

_EVENT_CODES = {"exit": 0, "enter": 1, "intTrans": 2, "extTrans": 3}


@dataclass(frozen=True)
class PeerFigures:
    """The best time for each number of threads that the peer can use, and the time to build."""

    times: dict[int, float]
    build: float | None = None


@dataclass(frozen=True)
class Peer:
    """`version()` is None if it is not installed; `time(workload, threads, runs)` measures it."""

    version: Callable[[], str | None]
    time: Callable[[Workload, list[int], int], PeerFigures]


def measure_peers(
    name: str, folder: Folder, installed: list[str], threads: list[int], runs: int
) -> dict[str, PeerFigures]:
    """Time those of the `installed` peers that can run a row."""
    workload = ROWS[name](folder)
    able = [peer for peer in workload.peers if peer in installed]
    return {peer: PEERS[peer].time(workload, threads, runs) for peer in able}


def _pip_version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def _r_version(package: str) -> str | None:
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", "-e", f'cat(format(packageVersion("{package}")))']
    asked = subprocess.run(command, capture_output=True, text=True)
    return asked.stdout if asked.returncode == 0 else None


def _time_siminf(workload: Workload, threads: list[int], runs: int) -> PeerFigures:
    replicates = workload.options.get("replicates", 1)
    if replicates > 1 and len(workload.u0) > 1:
        # A user runs a study as a process for each thread.
        one = _time_siminf(replace(workload, options={}), [1], runs)
        return PeerFigures({count: one.times[1] * replicates / count for count in threads})
    # The replicates of one node are so many more nodes.
    u0 = workload.u0.iloc[np.tile(range(len(workload.u0)), replicates)]
    events = workload.events
    if events is not None and events["event"].dtype.kind != "i":
        events = events.assign(event=events["event"].map(_EVENT_CODES).astype(int))
    tables = {
        "u0": u0,
        "events": events,
        "points": workload.points,
        "data": workload.options.get("data"),
        "tspan": pd.DataFrame({"time": workload.tspan}),
        "parameters": pd.DataFrame([workload.parameters]),
        "settings": pd.DataFrame({"threads": threads, "runs": runs, "cutoff": workload.cutoff}),
    }
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, table in tables.items():
            if table is not None:
                _write_columns(table, folder / name)
        unnamed = [re.sub(r"^\w+: ", "", line) + "\n" for line in workload.transitions]
        (folder / "transitions.txt").write_text("".join(unnamed))
        if "observe" in workload.options:
            lines = [workload.options["observe"], workload.options["particles"]]
            (folder / "filter.txt").write_text("".join(f"{line}\n" for line in lines))
        script = Path(__file__).resolve().with_name("siminf.R")
        arguments = workload.constructor, workload.options.get("solver", "ssm")
        printed = subprocess.check_output(["Rscript", script, *arguments], cwd=folder)
    build, *times = map(float, printed.splitlines()[-1].split())
    return PeerFigures(dict(zip(threads, times, strict=True)), build)


def _write_columns(table: pd.DataFrame, folder: Path) -> None:
    """A raw file for each column: R takes minutes over a CSV file of 20 million rows."""
    folder.mkdir()
    for position, (name, column) in enumerate(table.items()):
        kind, dtype = ("integer", np.int32) if column.dtype.kind == "i" else ("double", np.float64)
        column.to_numpy(dtype).tofile(folder / f"{position:04}.{name}.{kind}")


def _time_pomp(workload: Workload, threads: list[int], runs: int) -> PeerFigures:
    """The filter of `consett`. It has one thread, so a user runs a process for each."""
    values = {
        **workload.parameters,
        **workload.u0.iloc[0],
        "particles": workload.options["particles"],
    }
    with tempfile.TemporaryDirectory() as folder:
        workload.options["data"].to_csv(Path(folder, "data.csv"), index=False)
        pd.DataFrame([values | {"runs": runs}]).to_csv(Path(folder, "values.csv"), index=False)
        script = Path(__file__).resolve().with_name("pomp.R")
        seconds = float(subprocess.check_output(["Rscript", script], cwd=folder).split()[-1])
    return PeerFigures({count: seconds / count for count in threads})


def _time_rebop(workload: Workload, threads: list[int], runs: int) -> PeerFigures:
    """One SIR node, by mass action, which rebop recommends as its faster form."""
    import rebop

    start = {str(name): int(count) for name, count in workload.u0.iloc[0].items()}
    system = rebop.Gillespie()
    system.add_reaction(workload.parameters["beta"] / sum(start.values()), ["S", "I"], ["I", "I"])
    system.add_reaction(workload.parameters["gamma"], ["I"], ["R"])
    run = partial(system.run, start, tmax=workload.tspan[-1], nb_steps=len(workload.tspan), rng=1)
    return PeerFigures({1: best_time(run, runs)})


def _time_eon(workload: Workload, threads: list[int], runs: int) -> PeerFigures:
    """SIR on a graph that is already built."""
    import EoN
    import networkx as nx

    edges, rates = workload.keywords["edges"], workload.parameters
    graph = nx.empty_graph(range(1, len(workload.u0) + 1))
    graph.add_edges_from(zip(edges["node"].tolist(), edges["neighbor"].tolist(), strict=True))
    infected = (np.flatnonzero(workload.u0["I"]) + 1).tolist()
    options = {"initial_infecteds": infected, "tmax": len(workload.tspan)}
    run = partial(EoN.fast_SIR, graph, rates["beta"], rates["gamma"], **options)
    return PeerFigures({1: best_time(run, runs)})


def _time_numpy(workload: Workload, threads: list[int], runs: int) -> PeerFigures:
    """An outbreak over all pairs of farms."""
    seconds = time_all_pairs(workload.u0, workload.keywords["coordinates"])
    return PeerFigures({k: seconds * workload.options["replicates"] / k for k in threads})


PEERS = {
    "SimInf": Peer(partial(_r_version, "SimInf"), _time_siminf),
    "pomp": Peer(partial(_r_version, "pomp"), _time_pomp),
    "rebop": Peer(partial(_pip_version, "rebop"), _time_rebop),
    "EoN": Peer(partial(_pip_version, "EoN"), _time_eon),
    "numpy": Peer(partial(_pip_version, "numpy"), _time_numpy),
}
