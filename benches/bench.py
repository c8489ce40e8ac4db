"""Time the workloads beside the peers that are installed, and print Markdown tables."""

import argparse
import multiprocessing
import os
import platform
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from measure import Figures, import_time, loop_overhead, measure_row, stepping_overhead
from peers import PEERS, PeerFigures, measure_peers
from workloads import ROWS

import siminf_rs as si
from studies import MEASURES

T = TypeVar("T")
F = TypeVar("F", Figures, PeerFigures)
OVERHEADS, STUDIES = "overheads", "studies"


def main() -> None:
    """Print each row as soon as it is measured."""
    options = parse_options()
    versions = {} if options.no_peers else {name: peer.version() for name, peer in PEERS.items()}
    peers = [name for name, version in versions.items() if version]
    programs = [f"siminf-rs {si.__version__}"]
    programs += [f"{name} {version or 'not installed'}" for name, version in versions.items()]
    print(f"{', '.join(programs)}. {processor()}, {os.cpu_count()} cores.")
    print(f"Best of {options.runs} runs in each of {options.rounds} round(s).")
    print(f"Cattle tables: {options.data or 'si.datasets.cattle()'}.\n")

    ours: dict[str, Figures] = {}
    theirs: dict[str, dict[str, PeerFigures]] = {}
    rows = [name for name in options.rows if name not in (OVERHEADS, STUDIES)]
    if rows:
        peer_titles = [title for peer in peers for title in (f"{peer} (s)", f"{peer} / ours")]
        print_header("row", "threads", "time (s)", "ns a transition", "peak (MB)", *peer_titles)
    for name in rows:
        ours[name], theirs[name] = measure_in_turns(name, peers, options)
        print_row(name, ours[name], [theirs[name].get(peer) for peer in peers])

    others = scaling(ours)
    if "national" in ours:
        others += national_build(ours["national"], theirs["national"])
    if OVERHEADS in options.rows:
        others += overheads(options.runs)
    if STUDIES in options.rows:
        others += (line for measure in MEASURES for line in in_new_process(measure, options.runs))
    if others:
        print()
        print_header("measure", "value")
        for line in others:
            print_cells(*line)


def measure_in_turns(
    name: str, peers: list[str], options: argparse.Namespace
) -> tuple[Figures, dict[str, PeerFigures]]:
    """Us, the peers, and again: a shared machine can be slow for seconds on end."""
    timing = options.threads, options.runs
    ours, theirs = [], []
    for _ in range(options.rounds):
        ours.append(in_new_process(measure_row, name, options.data, *timing))
        theirs.append(
            in_new_process(measure_peers, name, options.data, peers, *timing) if peers else {}
        )
    return best(ours), {peer: best([each[peer] for each in theirs]) for peer in theirs[0]}


def best(rounds: list[F]) -> F:
    """The first round's figures, with the shortest times of all."""
    times = {threads: min(each.times[threads] for each in rounds) for threads in rounds[0].times}
    return replace(rounds[0], times=times)


def parse_options() -> argparse.Namespace:
    """The command line, checked."""
    known = [*ROWS, OVERHEADS, STUDIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=known, help=f"any of {', '.join(known)}")
    parser.add_argument("--data", type=Path, help="a folder with u0.csv, events.csv and nodes.csv")
    parser.add_argument("--no-peers", action="store_true", help="time siminf-rs alone")
    parser.add_argument("--threads", type=counts, default=[1, 2], help="default: 1,2")
    parser.add_argument(
        "--runs", type=count, default=3, help="take the best of so many; default: 3"
    )
    parser.add_argument("--rounds", type=count, default=1, help="do so this often; default: 1")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in known]:
        parser.error(f"there is no row {unknown[0]!r}; the rows are {', '.join(known)}")
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    return options


def count(text: str) -> int:
    """A whole number from 1 on."""
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def counts(text: str) -> list[int]:
    """Counts with commas between them."""
    return [count(part) for part in text.split(",")]


def in_new_process(function: Callable[..., T], *arguments: object) -> T:
    """Call `function` where no earlier row has left memory or threads behind."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def processor() -> str:
    """The processor's model, where the system tells it."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.machine())


def print_row(name: str, ours: Figures, peers: list[PeerFigures | None]) -> None:
    """A line for each number of threads."""
    for threads, time in ours.times.items():
        each = f"{time / ours.transitions * 1e9:.1f}" if ours.transitions else ""
        cells = [f"`{name}`", str(threads), f"{time:.3g}", each, f"{ours.peak / 1e6:.0f}"]
        for peer in peers:
            other = peer.times.get(threads) if peer else None
            cells += [f"{other:.3g}", f"{other / time:.1f}"] if other else ["", ""]
        print_cells(*cells)


def scaling(ours: dict[str, Figures]) -> list[tuple[str, str]]:
    """What ten times the size costs, and what a second thread gains."""
    lines = []
    for name, large in ours.items():
        what = name.removesuffix("_x10")
        if small := ours.get(f"{what}_x1"):
            times = [f"{large.times[k] / small.times[k]:.1f} (threads: {k})" for k in large.times]
            lines.append((f"ten times the {what}: times the time", ", ".join(times)))
            lines.append(
                (f"ten times the {what}: times the memory", f"{large.peak / small.peak:.1f}")
            )
    if (plain := ours.get("cattle")) and (culled := ours.get("cattle_cull")):
        times = [f"{time / plain.times[k]:.2f} (threads: {k})" for k, time in culled.times.items()]
        lines.append(("`cattle` with a test-and-cull rule: times the time", ", ".join(times)))
    if (exact := ours.get("city")) and (leaping := ours.get("city_tau")):
        gain = min(exact.times.values()) / min(leaping.times.values())
        lines.append(('`city`: speed of `"tau"` against `"ssa"`', f"{gain:.0f}"))
    if (exact := ours.get("herds")) and (leaping := ours.get("herds_tau")):
        gains = [f"{exact.times[k] / time:.2f} (threads: {k})" for k, time in leaping.times.items()]
        lines.append(('`herds`: speed of `"tau"` against `"ssa"`', ", ".join(gains)))
    for name in ("herds", "cattle_sir", "national"):
        if name in ours and {1, 2} <= ours[name].times.keys():
            gain = ours[name].times[1] / ours[name].times[2]
            lines.append((f"`{name}`: speed of two threads against one", f"{gain:.2f}"))
    return lines


def national_build(ours: Figures, peers: dict[str, PeerFigures]) -> list[tuple[str, str]]:
    """The costs of the largest model before it runs."""
    builds = [f"{name}: {peer.build:.3g} s" for name, peer in peers.items() if peer.build]
    return [
        ("`national`: build from frames", "; ".join([f"{ours.build:.3g} s", *builds])),
        ("`national`: bytes held an event", f"{ours.held / ours.events:.1f}"),
        ("`national`: `replace` of a parameter", f"{ours.replace * 1e6:.0f} µs"),
    ]


def overheads(runs: int) -> list[tuple[str, str]]:
    """The fixed costs of a call and of the import."""
    loop = in_new_process(loop_overhead, runs)
    step = in_new_process(stepping_overhead, runs)
    return [
        ("`replace(beta=...).run()` of a tiny model", f"{loop * 1e6:.0f} µs"),
        ("advancing day by day from Python: more for each step", f"{step * 1e6:.1f} µs"),
    ] + [
        (f"`{statement}`", f"{import_time(statement, runs) * 1e3:.0f} ms")
        for statement in ("import siminf_rs", "from siminf_rs import SIR", "import numpy")
    ]


def print_header(*titles: str) -> None:
    """The first two lines of a table whose other columns are numbers."""
    print_cells(*titles)
    print_cells("---", *["---:"] * (len(titles) - 1))


def print_cells(*cells: str) -> None:
    """A line of a table."""
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
