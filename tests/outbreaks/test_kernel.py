"""`Kernel` against the Poisson distribution of each pair."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import siminf_rs as si
from support import solvers
from support.laws import RARE, fit_to_distribution, fit_to_table
from support.outbreaks import CULL, distances, in_a_row, layouts, still

PLENTY = 10**8
CURVES = {
    "1 / (1 + (distance / 1600)^4)": lambda d: 1 / (1 + (d / 1600) ** 4),
    "exp(-distance / 900) * (1 + distance / 900)": lambda d: np.exp(-d / 900) * (1 + d / 900),
    "(distance <= 1500) + 0.001": lambda d: (d <= 1500) + 0.001,
    "min(1, 300 / distance)": lambda d: 300 / np.maximum(d, 300),
}


def by_pair(log, nodes):
    """The kernels' infections, as (infector, node)."""
    rows, counts = log[log["kind"] == "kernel"], np.zeros((nodes, nodes))
    np.add.at(counts, (rows["infector"].to_numpy(int) - 1, rows["node"] - 1), rows["n"])
    return counts


def fit_to_means(counts, means):
    """Each Poisson count alone, and those of each tenth of the means together."""
    counts, means = np.ravel(counts), np.ravel(means)
    tenths = np.array_split(np.argsort(means), 10)
    counts, means = (
        np.r_[own, [own[k].sum() for k in tenths], own.sum()] for own in (counts, means)
    )
    tails = np.minimum(stats.poisson.cdf(counts, means), stats.poisson.sf(counts - 1, means))
    return 2 * len(counts) * tails.min()


@pytest.mark.parametrize("strength", [0.01, 3])
@pytest.mark.parametrize(("layout", "curve"), list(product(layouts(1), CURVES)))
def test_each_pair_has_its_poisson_mean_near_and_far(layout, curve, strength):
    places, rng = layouts(90)[layout], np.random.default_rng(1)
    out, into = rng.lognormal(0, 1, (2, 90)) * (rng.random((2, 90)) < [[0.2], [0.9]])
    kernel = si.Kernel("spread", curve, "out", "into")
    steps = int(30 / strength)
    own = {
        "ldata": {"out": 2 * strength * out, "into": into},
        "dt": 0.5,
        "tspan": [0, (steps - 1) / 2],
    }
    log = (
        still(places, [kernel], {"S": [PLENTY] * 90}, **own).run(seed=1, replicates=8, log=True).log
    )
    means = 8 * steps * strength * np.outer(out, into) * CURVES[curve](distances(places))
    np.fill_diagonal(means, 0)
    counts = by_pair(log, 90)
    assert fit_to_means(counts, means) > RARE
    assert fit_to_means(counts, 1.15 * means) < RARE


@pytest.mark.parametrize("mean", [0.05, 0.2, 4, 700])
def test_a_node_s_exposures_are_poisson_and_independent_of_another_s(mean):
    kernel = si.Kernel("spread", f"{mean} * (distance < 2500 ? 1 : 1e-9)", "I", 1)
    model = still(in_a_row(40), [kernel], {"S": [PLENTY] * 40, "I": [1] + [0] * 39})
    cases = model.run(seed=2, replicates=20_000, nodes=[1, 2, 3])["spread"][:, 0]
    assert not cases[:, 0].any()
    assert fit_to_distribution(cases[:, 1], stats.poisson(mean)) > RARE
    assert fit_to_distribution(cases[:, 1] + cases[:, 2], stats.poisson(2 * mean)) > RARE


@pytest.mark.parametrize("solver", solvers.SOLVERS.values(), ids=solvers.SOLVERS)
def test_the_bound_follows_herds_that_grow_shrink_and_empty(solver):
    places, rng, steps = layouts(300)["scattered"], np.random.default_rng(3), 12
    nodes = rng.integers(1, 301, 4 * steps)
    events = {
        "event": np.tile([1, 1, 0, 0], steps),
        "time": np.arange(1, steps + 1).repeat(4),
        "node": nodes,
    }
    events |= {
        "n": np.tile([10**6, 10**4, 0, 0], steps),
        "proportion": np.tile([0, 0, 1, 0.9], steps),
    }
    kernel = si.Kernel("spread", "1e-6 / (1 + (distance / 3000)^2)", "I", "S")
    u0 = {"S": rng.choice([0, 1000], 300), "I": 20 * (np.arange(300) % 100 == 0)}
    model = still(places, [kernel], u0, steps, events=events | {"select": "S"})
    result = model.run(seed=3, replicates=160, **solver)
    before = np.concatenate([np.tile(u0["S"], (160, 1, 1)), result["S"][:, :-1]], axis=1)
    kernels = 1e-6 / (1 + (distances(places) / 3000) ** 2) - 1e-6 * np.eye(300)
    assert (
        fit_to_means(result["spread"].sum(axis=0), before.sum(axis=0) * (u0["I"] @ kernels)) > RARE
    )


@pytest.mark.parametrize("scale", [1, 1e9])
@pytest.mark.parametrize("kernels", [1, 2])
def test_the_last_susceptibles_go_to_each_infector_by_its_share(kernels, scale):
    own = ["w"] if kernels == 1 else ["w * (node == 1)", "w * (node > 1)"]
    processes = [si.Kernel(f"k{k}", 20 * scale, text, "node == 4") for k, text in enumerate(own)]
    model = still(in_a_row(4), processes, {"S": [2] * 4}, ldata={"w": [1, 2, 5, 0]})
    log = model.run(seed=4, replicates=6000, log=True).log
    credited = log.pivot_table("n", "replicate", "infector", "sum", 0)
    shares = stats.multinomial(2, [1 / 8, 2 / 8, 5 / 8])
    chances = {cell: shares.pmf(cell) for cell in product(range(3), repeat=3) if sum(cell) == 2}
    assert fit_to_table(credited, chances) > RARE


def test_all_is_read_before_any_exposure_acts_and_before_sources_and_events():
    near = "1000 * (distance <= 1000)"
    processes = [si.Kernel(name, near, "E", 1) for name in ("first", "second")]
    processes.append(si.Exogenous({"fair": lambda states, _: states.index == 7}))
    events = {"event": "exit", "time": 1, "node": 1, "proportion": 1, "select": "all"}
    model = still(
        in_a_row(8), processes, {"S": [0] + [1] * 7, "E": [1] + [0] * 7}, 2, events=events
    )
    assert model.run(seed=1)["E"].tolist() == [[0, 1, 0, 0, 0, 0, 1, 0], [0, 1, 1, 0, 0, 1, 1, 1]]


def test_with_strata_each_susceptible_is_as_likely_and_nobody_moves_twice():
    model = si.Model(
        [
            "infection: S[age] -> 0 -> I[age]",
            "worse: S[young] -> 0 -> S[old]",
            "worse: S[old] -> 0 -> I[old]",
        ],
        ["S[age]", "I[age]"],
        strata={"age": ["young", "old"]},
        u0={"S[young]": [0, 1000], "S[old]": [0, 3000], "I": 0},
        tspan=[1],
        coordinates=in_a_row(2),
        processes=[si.Kernel("spread", 2, "node == 1", "S > 0")],
    )
    result = model.run(seed=1, replicates=5000, nodes=[2])
    assert fit_to_distribution(result["I[young]"], stats.poisson(0.5)) > RARE
    assert fit_to_distribution(result["I[old]"], stats.poisson(1.5)) > RARE
    certain = model.replace(processes=[si.Kernel("spread", 1e7, "node == 1", 1, "worse")])
    assert certain.run(seed=1).u[0, 1].tolist() == [0, 1000, 0, 3000]


def test_its_parameters_can_be_swept_scheduled_and_set():
    kernel = si.Kernel("spread", "k * 2^(-distance / scale)", "node == 1", 1)
    model = still(in_a_row(3), [kernel], {"S": [PLENTY] * 3}, 2, gdata={"k": 8e4, "scale": 1000})
    swept = model.run(seed=1, parameters={"scale": [1000, 500, 1000], "k": [8e4, 8e4, 0]})
    assert (
        fit_to_means(swept["spread"][:, 0], 1e4 * np.array([[0, 4, 2], [0, 2, 0.5], [0] * 3]))
        > RARE
    )
    scheduled = model.replace(scale=si.Schedule({1: 1000, 2: 500})).run(seed=1)
    assert fit_to_means(scheduled["spread"], 1e4 * np.array([[0, 4, 2], [0, 2, 0.5]])) > RARE
    sim = model.start(seed=1)
    sim.advance(2)
    sim.set(scale=500)
    sim.advance()
    assert (sim.result().u == scheduled.u).all()


def test_an_outbreak_with_a_ring_cull_has_the_outcomes_of_all_pairs_in_numpy():
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 1000 * 3000**0.5, (2, 3000))
    model = si.Model(
        ["infection: S -> S * I / (S + E + I + R) -> E", "E -> E / 3 -> I", "I -> I / 7 -> R"],
        list("SEIR"),
        u0={"S": 5 + rng.lognormal(4.3, 0.8, 3000).astype(int), "E": 0, "I": 0, "R": 0},
        tspan=[1, 365],
        init=[si.Seed("S -> I", nodes=5, n=5)],
        E={"all": list("SEIR")},
        coordinates={"x": x, "y": y},
        processes=[
            si.Kernel("spread", "0.0007 / (1 + (distance / 1600)^4)", "sqrt(I)", "sqrt(S)"),
            si.Rule("detect", "I >= 5", delay=2),
            si.Rule("cull", "within(since(detect) == 1, 1000) > 0", CULL, capacity=10),
        ],
    )
    result = model.run(
        seed=1, replicates=1000, solver="tau", leap=1, by="total", until="total(E + I) == 0"
    )
    ours = [result[name].sum(axis=(1, 2)) for name in ("spread", "cull")] + [
        np.nan_to_num(result.stopped, nan=365)
    ]
    # The mean and the standard deviation of 2,000 runs.
    for values, (mean, sd) in zip(
        ours, [(47.35, 45.95), (117.17, 93.74), (93.51, 61.92)], strict=True
    ):
        assert abs(values.mean() - mean) < stats.norm.isf(RARE) * sd * np.sqrt(1 / 1000 + 1 / 2000)


def test_the_log_has_the_infector_only_for_a_kernel():
    kernel, ids = si.Kernel("spread", 1e3, "I", 1), ["Ash", "Elm"]
    model = still(
        in_a_row(2), [kernel, si.Rule("cull", "I", CULL)], {"node": ids, "S": 3, "I": [1, 0]}
    )
    log = model.run(seed=1, log=True).log
    assert log.iloc[0, 1:].tolist() == [2, "kernel", "spread", "Elm", "Elm", "S", "E", 3, "Ash"]
    assert log["infector"].isna().tolist() == [False, True, True]
    frames, sim = [], model.start(seed=1, log=True)
    assert "infector" in sim.result().log
    sim.tap(frames.append, "spread")
    sim.advance()
    assert frames[0]["infector"].tolist() == ["Ash"] and sim.result().log.equals(log)
    assert "infector" not in model.replace(processes=None).run(log=True).log


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("distance / 1000", "I", "S"), "must not rise with the distance"),
        (("distance > 5000 and distance < 5001", "I", "S"), "must not rise"),
        (("1 - (distance > 5000 and distance < 5001)", "I", "S"), "must not rise"),
        (("1 - distance / 5000", "I", "S"), r"is -.* must be finite and not negative.*max"),
        (("1 / distance", "I", "S"), r"is inf at the distance 0.*max\(distance"),
        (("1 / sqrt(distance - k)", "I", "S"), "is NaN at the distance 0"),
        (("S / (1 + distance)", "I", "S"), "only distance and global parameters"),
        (("total(distance)", "I", "S"), "only distance and global parameters"),
        (("k", "I * distance", "S"), "infectivity.*unknown name 'distance'"),
        (("k", "I", "-k"), "the susceptibility is -1"),
        (("k", -1, "S"), "infectivity cannot be negative"),
        (("k", "I", "S", "infect"), "no transition named 'infect'"),
    ],
)
def test_a_bad_kernel_is_refused_by_name(arguments, words):
    with pytest.raises(si.InputError, match=f"(?s)kernel 'spread'.*{words}"):
        still(in_a_row(9), [si.Kernel("spread", *arguments)], gdata={"k": 1})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("exp(-k * distance)", "I", "S"), r"replicate 1.*'exp\(-k \* distance\)' must not rise"),
        ((1, "k * (node == 2)", "S"), "node 2.*replicate 1.*the infectivity is -0.01"),
        ((1, "I", "1 / (node != 3)"), "node 3.*replicate 0.*the susceptibility is inf"),
        ((1e13, 1, 1), "node 1.*past the limit of 1e12"),
    ],
)
def test_a_value_that_turns_bad_in_a_run_is_an_error(arguments, words):
    model = still(in_a_row(9), [si.Kernel("spread", *arguments)], gdata={"k": 0.01})
    with pytest.raises(si.SimulationError, match=words):
        model.run(parameters={"k": [0.01, -0.01]})
