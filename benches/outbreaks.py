"""An outbreak that spreads by distance and is met by a ring cull, here and in plain numpy."""

from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import siminf_rs as si

K, SCALE, RING, TEAMS = 7e-4, 1600, 1000, 10
TRANSITIONS = [
    "infection: S -> S * I / (S + E + I + R) -> E",
    "onset: E -> E / 3 -> I",
    "recovery: I -> I / 7 -> R",
]
OPTIONS: dict[str, Any] = {"by": "total", "until": "total(E + I) == 0"}


def farms(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The counts and the coordinates, in metres, of a farm for each square kilometre."""
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 1000 * count**0.5, (2, count))
    sizes = 5 + rng.lognormal(4.3, 0.8, count).astype(int)
    return pd.DataFrame({"S": sizes, "E": 0, "I": 0, "R": 0}), pd.DataFrame({"x": x, "y": y})


def keywords(coordinates: pd.DataFrame) -> dict[str, Any]:
    """The response, and all else that `Model` takes besides the transitions and counts."""
    cull = si.Event("exit", proportion=1, select="all")
    return {
        "coordinates": coordinates,
        "init": [si.Seed("S -> I", nodes=5, n=5)],
        "E": {"all": list("SEIR")},
        "processes": [
            si.Kernel("spread", f"k / (1 + (distance / {SCALE})^4)", "sqrt(I)", "sqrt(S)"),
            si.Rule("detect", "I >= 5", delay=2),
            si.Rule("cull", f"within(since(detect) == 1, {RING}) > 0", cull, capacity=TEAMS),
        ],
    }


def model(u0: pd.DataFrame, coordinates: pd.DataFrame, days: int, **changes: Any) -> si.Model:
    own = keywords(coordinates) | changes
    return si.Model(
        TRANSITIONS, list("SEIR"), u0=u0, tspan=range(1, days + 1), gdata={"k": K}, **own
    )


def all_pairs(sizes: Any, x: Any, y: Any, rng: np.random.Generator) -> None:
    """One run in numpy, with leaps of a day. Each infectious farm goes through all the others."""
    state = np.zeros((4, len(sizes)), np.int64)
    state[0] = sizes
    state[:, rng.choice(len(sizes), 5, replace=False, p=sizes / sizes.sum())] += [
        [-5],
        [0],
        [5],
        [0],
    ]
    susceptible, exposed, infectious, _ = state
    found_on: dict[int, int] = {}
    queue: list[int] = []
    listed: set[int] = set()
    # New arrays for each farm would cost the baseline more than its arithmetic.
    squares, spare = np.empty((2, len(sizes)))
    for day in range(1, 366):
        ill = np.flatnonzero(exposed + infectious)
        here = state[:, ill]
        rates = np.array(
            [here[2] / here.sum(axis=0), np.full(len(ill), 1 / 3), np.full(len(ill), 1 / 7)]
        )
        moved = rng.binomial(here[:3], -np.expm1(-rates))
        state[:3, ill] -= moved
        state[1:, ill] += moved

        force = np.zeros(len(sizes))
        for farm in np.flatnonzero(infectious):
            np.square(np.subtract(x, x[farm], out=squares), out=squares)
            squares += np.square(np.subtract(y, y[farm], out=spare), out=spare)
            squares[farm] = np.inf
            np.add(np.square(squares, out=squares), SCALE**4, out=squares)
            force += np.divide(K * SCALE**4 * infectious[farm] ** 0.5, squares, out=squares)
        cases = np.minimum(rng.poisson(force * susceptible**0.5), susceptible)
        susceptible -= cases
        exposed += cases

        ring = set[int]()
        for farm in [farm for farm, found in found_on.items() if found == day - 1]:
            near = np.flatnonzero(np.abs(x - x[farm]) <= RING)
            near = near[np.hypot(x[near] - x[farm], y[near] - y[farm]) <= RING]
            ring.update(near.tolist())
        queue += rng.permutation(sorted(ring - listed)).tolist()
        listed |= ring
        found_on = dict.fromkeys(np.flatnonzero(infectious >= 5).tolist(), day + 2) | found_on
        state[:, queue[:TEAMS]], queue = 0, queue[TEAMS:]
        if not (exposed.any() or infectious.any()):
            return


def time_all_pairs(u0: pd.DataFrame, coordinates: pd.DataFrame, runs: int = 32) -> float:
    """The mean time of a run. Outbreaks differ greatly in size, so it takes many."""
    arrays = [u0["S"].to_numpy(), coordinates["x"].to_numpy(), coordinates["y"].to_numpy()]
    rng, started = np.random.default_rng(2), perf_counter()
    for _ in range(runs):
        all_pairs(*arrays, rng)
    return (perf_counter() - started) / runs
