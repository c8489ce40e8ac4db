"""What the parts of a study cost, each as a ratio to the plain work that it should come down to.

Each function is meant to be run in a fresh process, and uses one thread unless it says otherwise.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from measure import best_time, peak_memory

import outbreaks
import siminf_rs as si

_ONE_THREAD = {"seed": 1, "threads": 1, "progress": False}
Lines = list[tuple[str, str]]


def stopping(runs: int) -> Lines:
    """10,000 introductions for two years. All but one in a hundred die out within days."""
    lines = []
    for herds, size in ((1, 10_000), (20, 500)):
        day, node = np.divmod(np.arange(730 * herds), herds)
        trade = {"event": 3, "time": day + 1, "node": node + 1, "dest": (node + 1) % herds + 1}
        events = trade | {"n": 1, "select": 2} if herds > 1 else None
        u0, seed = {"S": [size] * herds, "I": 0}, si.Seed("S -> I", n=5)
        model = si.SIS(u0, range(1, 731, 28), events, init=[seed], beta=1, gamma=0.5)
        run = partial(model.run, by="total", **_ONE_THREAD)
        few_last = {"gamma": np.where(np.arange(10_000) % 100 == 0, 0.5, 5)}
        time = best_time(partial(run, parameters=few_last, until="total(I) == 0"), runs)
        alone = best_time(partial(run, replicates=100), runs)
        measure = f"`until`: 10,000 runs of {herds} herd(s), of which 100 last"
        lines.append((measure, f"{time / alone:.2f} times those 100 alone"))
    return lines


def starting(runs: int) -> Lines:
    """One step of 64 replicates of 40,000 herds, from the model's start and from their own."""
    model = si.SIR({"S": [99] * 40_000, "I": 0, "R": 0}, [1], beta=0.1, gamma=0.1)
    earlier = model.run(replicates=64, **_ONE_THREAD)
    run = partial(model.replace(tspan=[2]).run, by="total", **_ONE_THREAD)
    plain = best_time(partial(run, replicates=64), runs)
    state = earlier.u[:, 0].astype(float)
    copy = best_time(state.copy, runs)
    calls: dict[str, Callable[[], object]] = {
        "after": partial(run, after=earlier),
        "u0": partial(run, u0=earlier.u[:, 0]),
    }
    return [
        (
            f"`{name}` for 64 replicates of 40,000 herds: more than a plain start",
            f"{(more := best_time(call, runs) - plain) * 1e3:.0f} ms, or {more / copy:.1f} copies "
            "of the state",
        )
        for name, call in calls.items()
    ]


def scheduling(runs: int) -> Lines:
    """250,000 rows, into a model without events."""
    rng = np.random.default_rng(1)
    ends = {key: rng.integers(1, 1601, 250_000) for key in ("node", "dest")}
    time = np.sort(rng.integers(1, 366, 250_000))
    events = pd.DataFrame({"event": 3, "time": time, **ends, "n": 1, "select": 4})
    model = si.SIR({"S": [999] * 1600, "I": 0, "R": 0}, [1, 365], beta=0.1, gamma=0.1)
    added = best_time(lambda: model.start(**_ONE_THREAD).schedule(events), runs)
    replaced = best_time(lambda: model.replace(events=events).start(**_ONE_THREAD), runs)
    return [("`sim.schedule` of 250,000 rows", f"{added / replaced:.2f} times `replace`")]


def migrating(runs: int) -> Lines:
    """100 steps along 100,000 edges between 10,000 herds, at a gravity rate."""
    rng = np.random.default_rng(1)
    edges = {key: rng.integers(1, 10_001, 100_000) for key in ("node", "neighbor")}
    edges["km"] = rng.uniform(1, 20, 100_000)
    keywords = {"tspan": [1, 100], "E": {"all": ["S"]}}
    draw = {"v0": {"w": 0}, "post_step": {"w": "random.binomial(S, 0.001)"}}
    drawn = si.Model([], ["S"], u0={"S": [100] * 100_000}, **draw, **keywords)
    draws = best_time(partial(drawn.run, **_ONE_THREAD), runs)
    lines = []
    for what, rate, held in (
        ("", 1e-4, 1),
        ("ten times the rate", 1e-3, 1),
        ("a hundredth of the herds stocked", 1e-8, 100),
    ):
        move = si.Migration("move", "all", f"{rate} * (1 + self.S) / edge.km^2")
        u0 = {"S": np.where(np.arange(10_000) % held == 0, 100, 0)}
        model = si.Model([], ["S"], u0=u0, edges=edges, processes=[move], **keywords)
        time = best_time(partial(model.run, **_ONE_THREAD), runs)
        measure = ", ".join(["`Migration` along 100,000 edges", *[what] * bool(what)])
        lines.append(
            (measure, f"{time * 100:.1f} ns an edge, or {time / draws:.2f} binomial draws")
        )
    return lines


def _step_time(count: int, runs: int) -> float:
    """Of the same outbreaks, from five farms in the middle, with more and more around them."""
    u0, places = outbreaks.farms(1_000_000)
    # The middle keeps its farms, in the same order, so it keeps its outbreaks too.
    reach = (places - 500_000).abs().max(axis=1).to_numpy()
    rows = np.sort(np.argsort(reach)[:count])
    first = {"first": reach[rows] <= np.sort(reach)[400]}
    seeding = {"init": [si.Seed("S -> I", nodes=5, n=5, weight="first * S")], "ldata": first}
    u0, places = (table.iloc[rows].reset_index(drop=True) for table in (u0, places))
    model = outbreaks.model(u0, places, 90, **seeding)

    def steps(seed: int) -> float:
        sim = model.start(seed=seed, threads=1, by="total", progress=False)
        sim.advance(11)
        return best_time(partial(sim.advance, 91), 1) / 80

    return min(float(np.mean([steps(seed) for seed in range(16)])) for _ in range(runs))


def growing_country(runs: int) -> Lines:
    """What a step costs as the country grows around an outbreak."""
    times = [_step_time(count, runs) for count in (10_000, 100_000, 1_000_000)]
    steps = "; ".join(f"{time * 1e6:.0f}" for time in times)
    ratios = f"{times[1] / times[0]:.1f} and {times[2] / times[1]:.1f} times"
    return [("`outbreak`: a step among 10,000; 100,000; a million farms", f"{steps} µs: {ratios}")]


def million_farms(_: int) -> Lines:
    """The memory of the whole process, with a replicate on each of two threads."""
    model = outbreaks.model(*outbreaks.farms(1_000_000), 365)
    model.run(seed=1, replicates=4, threads=2, progress=False, **outbreaks.OPTIONS)
    return [
        (
            "`outbreak` among a million farms: the peak of the process",
            f"{peak_memory() / 1e6:.0f} MB",
        )
    ]


MEASURES = (stopping, starting, scheduling, migrating, growing_country, million_farms)
