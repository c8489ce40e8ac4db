"""The particle filter, against exact likelihoods."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import siminf_rs as si
from support.forward import (
    DATA,
    OBSERVE,
    SEEN,
    TIMES,
    Epidemic,
    exact_loglik,
    forward,
    outbreak,
    z_score,
)
from support.laws import RARE, fit_to_table
from support.random_models import build, random_model
from support.small_models import event, sir, still
from support.solvers import each_solver

FAR = 5  # standard errors
power = np.linalg.matrix_power


def logliks(model, data, observe, runs=40, particles=2000, **options):
    return [
        si.pfilter(model, data, observe, particles=particles, seed=seed, **options).loglik
        for seed in range(runs)
    ]


def certain(model, data, observe, **options):
    """The log likelihood of a model in which nothing is left to chance."""
    return si.pfilter(model, data, observe, particles=3, seed=1, **options).loglik


def test_the_oracle_gives_the_known_values():
    assert exact_loglik() == pytest.approx(-11.454, abs=5e-4)
    assert exact_loglik(extra_days=1) == pytest.approx(-11.202, abs=5e-4)


@each_solver
def test_the_likelihood_is_that_of_the_forward_algorithm(solver):
    found = logliks(outbreak(), DATA, OBSERVE, **solver)
    assert z_score(found, exact_loglik()) < FAR < z_score(found, exact_loglik(extra_days=1))


def test_the_estimate_is_unbiased_with_few_particles():
    found = logliks(outbreak(), DATA, OBSERVE, runs=1500, particles=8)
    assert z_score(found, exact_loglik()) < FAR


@each_solver
def test_copies_of_a_particle_have_futures_of_their_own(solver):
    """The first observation keeps few survivors, whose waits would be shared or known."""
    model = si.Model(["X -> 0.7 * X -> @"], ["X"], u0={"X": 1}, tspan=[1])
    data = {"time": [6, 7], "alive": [1, 1]}
    found = si.pfilter(model, data, "alive ~ binomial(X, 1)", particles=4000, seed=1, **solver)
    assert 0 < found.ess[0] < 120
    survivors = round(found.ess[1])
    assert stats.binomtest(survivors, 4000, np.exp(-0.7)).pvalue > RARE
    assert stats.binomtest(survivors, 4000, np.exp(-0.6)).pvalue < RARE


def test_nodes_that_are_observed_apart_with_gaps():
    chain, seen = Epidemic(12), {"a": [2, 4, np.nan], "b": [1, np.nan, 2]}
    model = outbreak(u0={"node": ["a", "b", "c"], "S": [10, 11, 5], "I": [2, 1, 7], "R": 0})
    data = {"time": [3, 5, 7] * 2, "node": list("aaabbb"), "y": seen["a"] + seen["b"]}
    two_days = power(chain.day(0.5, 0.2), 2)

    def exact(start, values):
        densities = (1 if np.isnan(y) else stats.binom.pmf(y, chain.I, 0.8) for y in values)
        return forward(chain.at(*start), ((two_days, d) for d in densities))[0]

    found = logliks(model, pd.DataFrame(data)[::-1], "y ~ binomial(I, 0.8)")
    assert z_score(found, exact((10, 2), seen["a"]) + exact((11, 1), seen["b"])) < FAR
    assert z_score(found, exact((10, 2), seen["b"]) + exact((11, 1), seen["a"])) > FAR


def test_without_a_node_column_the_data_are_about_the_sum():
    chain = Epidemic(5)
    model = outbreak(u0={"S": [4, 3], "I": [1, 2], "R": 0})
    both = np.kron(*[power(chain.day(0.5, 0.2), 2)] * 2)
    infected = np.add.outer(chain.I, chain.I).ravel()

    def exact(background):
        steps = [(both, stats.poisson.pmf(y, infected + background)) for y in (5, 6, 1)]
        return forward(np.kron(chain.at(4, 1), chain.at(3, 2)), steps)[0]

    found = logliks(model, {"time": [3, 5, 7], "y": [5, 6, 1]}, "y ~ poisson(I + 0.5)")
    assert z_score(found, exact(0.5)) < FAR < z_score(found, exact(2 * 0.5))


def test_a_transition_counts_from_the_time_before_be_it_observed_or_not():
    chain = Epidemic(12)
    day, cases = chain.day(0.5, 0.2), np.subtract.outer(chain.S, chain.S).clip(0)

    def seeing(count, days):
        return power(day, days) * stats.binom.pmf(count, cases, 0.8), 1

    def exact(*steps):
        return forward(chain.at(10, 2), steps)[0]

    model, law = outbreak(u0={"S": 10, "I": 2, "R": 0}), "y ~ binomial(infection, 0.8)"
    found = logliks(model, {"time": [4, 6, 8], "y": [3, None, 1]}, law)
    assert z_score(found, exact(seeing(3, 3), (power(day, 2), 1), seeing(1, 2))) < FAR
    assert z_score(found, exact(seeing(3, 3), seeing(1, 4))) > FAR
    assert z_score(found, exact((day, 1), seeing(3, 2), (power(day, 2), 1), seeing(1, 2))) > FAR


def test_init_schedules_and_events():
    chain = Epidemic(10)
    model = outbreak(
        u0={"S": 10, "I": 0, "R": 0},
        beta=si.Schedule({0: 0.9, 4: 0.1}),
        gdata={"p0": 0.2},
        init=["S -> p0 -> I"],
        N={"cure": {"I": "R"}},
        events={"event": "intTrans", "time": 3, "node": 1, "proportion": 0.5}
        | {"select": "I", "shift": "cure"},
    )
    start = sum(stats.binom.pmf(i, 10, 0.2) * chain.at(10 - i, i) for i in range(11))
    cure = np.equal.outer(chain.S, chain.S) * stats.binom.pmf(chain.I, chain.I[:, None], 0.5)
    fast, slow = chain.day(0.9, 0.2), chain.day(0.1, 0.2)
    densities = [stats.nbinom.pmf(y, 4, 4 / (4 + chain.I + 0.1)) for y in (5, 4, 1)]

    def exact(*matrices):
        return forward(start, zip(matrices, densities, strict=True))[0]

    found = logliks(
        model, {"time": [2, 3, 6], "y": [5, 4, 1]}, "y ~ negative_binomial(I + 0.1, 4)", 60
    )
    assert z_score(found, exact(fast, fast @ cure, power(slow, 3))) < FAR
    assert z_score(found, exact(fast, fast, cure @ power(slow, 3))) > FAR


def test_continuous_state_is_resampled_with_its_particle():
    """`before` is the last step's count, so seeing it late tells as much as seeing X in time."""
    model = si.Model(
        ["X -> 0.3 * X -> @"],
        ["X"],
        u0={"X": 12},
        tspan=[1],
        v0={"now": 0, "before": 0},
        post_step={"now": "X", "before": "now"},
    )
    data = {"time": [1, 2], "x": [9, 5], "late": [None, 9]}
    found = logliks(model, data, ["x ~ binomial(X, 1)", "late ~ binomial(before, 1)"])
    assert z_score(found, stats.binom.logpmf([9, 5], [12, 9], np.exp(-0.3)).sum()) < FAR


@each_solver
def test_a_copy_keeps_its_parents_waiting_rules_and_bans(solver):
    """Only particles that were low on day 1 get the delivery on day 3, and miss the sale."""
    rules = [
        si.Rule("restock", "X <= 8", si.Event("enter", n=5, select="y"), delay=2),
        si.Rule("ban", "X <= 8 and t == 1", si.Block("exit")),
    ]
    model = si.Model(
        ["death: X -> 0.3 * X -> @"],
        ["X", "Y"],
        u0={"X": 12, "Y": 1},
        tspan=[1],
        E={"y": ["Y"]},
        events={"event": "exit", "time": 2, "node": 1, "n": 1, "select": "y"},
        processes=rules,
    )
    data = {"time": [1, 2, 3], "x": [8, None, None], "y": [1, 1, 6], "acts": [0, 0, 1]}
    observe = ["x ~ binomial(X, 1)", "y ~ binomial(Y, 1)", "acts ~ binomial(restock, 1)"]
    found = si.pfilter(model, data, observe, particles=4000, seed=1, **solver)
    assert found.ess[1:].tolist() == [4000, 4000]
    chance = stats.binom.pmf(8, 12, np.exp(-0.3))
    assert stats.binomtest(round(4000 * np.exp(found.loglik)), 4000, chance).pvalue > RARE
    path = found.trajectory
    assert (path["ban"].ravel().tolist(), path["death"][0, 0]) == ([1, 0, 0], 4)


def test_the_trajectory_follows_the_smoothing_law():
    chain, model = Epidemic(6), outbreak(u0={"S": 4, "I": 2, "R": 0})
    day = chain.day(0.5, 0.2)
    first, second = (stats.poisson.pmf(y, chain.I + 0.1) for y in (1, 7))
    filtered = chain.at(4, 2) @ day * first

    def law(weights):
        return {(i,): weights[i == chain.I].sum() / weights.sum() for i in range(7)}

    data, observe = {"time": [2, 3], "y": [1, 7]}, "y ~ poisson(I + 0.1)"
    drawn = [
        si.pfilter(model, data, observe, particles=500, seed=seed).trajectory["I"][0]
        for seed in range(600)
    ]
    assert fit_to_table(drawn, law(filtered * (day @ second))) > RARE
    assert fit_to_table(drawn, law(filtered)) < RARE


@each_solver
def test_the_trajectory_meets_exact_observations(solver):
    model = sir(events={"event": 3, "time": 5, "node": 1, "dest": 3, "n": 30, "select": 4})
    data = {"time": [2, 4, 6, 9], "sick": [19, None, 28, 35]}
    exactly = "sick ~ uniform(I - 0.5, I + 0.5)"
    path = si.pfilter(model, data, exactly, particles=3000, seed=1, **solver).trajectory
    assert path.times.tolist() == data["time"]
    assert path["I"].sum(axis=1)[[0, 2, 3]].tolist() == [19, 28, 35]
    assert path.u.sum(axis=2)[:, 2].tolist() == [0, 0, 30, 30]
    np.testing.assert_array_equal(path["infection"].sum(1).cumsum(), 130 - path["S"].sum(1))


@each_solver
def test_one_seed_gives_one_result_on_any_threads(solver):
    model = build(random_model(3, nodes=7, steps=12, events=60))
    name, times = model.compartments[0], model.tspan[0] + model.dt * np.arange(0, 12, 3)
    data = {"time": np.repeat(times, 2), "node": np.tile(model.nodes[[5, 1]], 4), "y": 4}
    observe = f"y ~ normal({name} + total({name}) / 100, 15)"
    one, *others, another = (
        si.pfilter(
            model, data, observe, particles=701, seed=seed, threads=n, on_shortfall="clip", **solver
        )
        for seed, n in [(1, 1), (1, 2), (1, 5), (2, 1)]
    )
    assert one.loglik != another.loglik
    for other in others:
        pd.testing.assert_frame_equal(one.to_pandas(), other.to_pandas(), check_exact=True)
        pd.testing.assert_frame_equal(one.trajectory.to_pandas(), other.trajectory.to_pandas())


@pytest.mark.parametrize(
    ("law", "value", "expected"),
    [
        ("poisson(A / 4)", 3, stats.poisson.logpmf(3, 2.5)),
        ("poisson(1e6 * A)", 10**7 + 5, stats.poisson.logpmf(10**7 + 5, 1e7)),
        ("poisson(C)", 0, 0),
        ("poisson(C)", 1, -np.inf),
        ("binomial(A, 0.3)", 4, stats.binom.logpmf(4, 10, 0.3)),
        ("binomial(A, 1)", 10, 0),
        ("binomial(A, 0)", 0, 0),
        ("binomial(A, 0.5)", 11, -np.inf),
        ("negative_binomial(A, 2.5)", 7, stats.nbinom.logpmf(7, 2.5, 0.2)),
        ("negative_binomial(A, 2e4)", 7, stats.nbinom.logpmf(7, 2e4, 2e4 / (2e4 + 10))),
        ("negative_binomial(A, 1e15)", 7, stats.poisson.logpmf(7, 10)),
        ("negative_binomial(C, C)", 0, 0),
        ("negative_binomial(C, 2)", 1, -np.inf),
        ("beta_binomial(A, 0.3, 5)", 4, stats.betabinom.logpmf(4, 10, 1.5, 3.5)),
        ("beta_binomial(A, 0.5, 1e-6)", 4, stats.betabinom.logpmf(4, 10, 5e-7, 5e-7)),
        ("beta_binomial(1e4, 0.01, 4e4)", 9999, stats.betabinom.logpmf(9999, 10**4, 400, 39600)),
        ("beta_binomial(A, 0.3, 1e15)", 4, stats.binom.logpmf(4, 10, 0.3)),
        ("beta_binomial(A, 0.3, 1 / C)", 4, stats.binom.logpmf(4, 10, 0.3)),
        ("beta_binomial(A, 0.3, C)", 10, np.log(0.3)),
        ("beta_binomial(A, 0.3, C)", 0, np.log(0.7)),
        ("beta_binomial(A, 0.3, C)", 4, -np.inf),
        ("beta_binomial(A, 1, 2)", 10, 0),
        ("beta_binomial(A, C, 2)", 1, -np.inf),
        ("beta_binomial(C, 0.3, C)", 0, 0),
        ("beta_binomial(A, 0.3, 5)", 11, -np.inf),
        ("rounded_normal(A + 0.4, C)", 10, 0),
        ("rounded_normal(A + 0.6, C)", 10, -np.inf),
        ("rounded_normal(-A, C)", 0, 0),
        ("rounded_normal(1e18, 1)", 1, -5e35),
        ("rounded_normal(A, 1e-300)", 1, -np.inf),
        ("lognormal(log(A), 0.5)", 7.5, stats.lognorm.logpdf(7.5, 0.5, scale=10)),
        ("lognormal(-A, 0.1)", 1e200, stats.lognorm.logpdf(1e200, 0.1, scale=np.exp(-10))),
        ("lognormal(log(C), 1)", 2, -np.inf),
        ("normal(A, 2)", -1.5, stats.norm.logpdf(-1.5, 10, 2)),
        ("normal(A, 1e-3)", 0, stats.norm.logpdf(0, 10, 1e-3)),
        ("normal(C, C)", 1, -np.inf),
        ("uniform(B, A)", 10, -np.log(9)),
        ("uniform(B, A)", 0.5, -np.inf),
    ],
)
def test_the_laws_are_scipys(law, value, expected):
    found = certain(still(), {"time": 1, "node": "x", "y": value}, f"y ~ {law}")
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("sd", [1e-3, 0.3, 1, 7, 99, 101, 1e4, 1e9])
def test_a_rounded_normal_is_the_integral_of_its_density_far_into_the_tails(sd):
    for z, value in itertools.product([0, 0.4, -3, 9, -34.9, 35.2, -300, 1e4], [0, 1, 5000]):
        mean = value - z * sd
        low, high = (value - mean + np.array([-0.5, 0.5])) / sd
        nearest = np.clip(0, low, high)

        def share(offset, nearest=nearest):
            return np.exp(-offset * (nearest + offset / 2))

        # Further from its peak than this, the density adds nothing.
        reach = 40 / max(abs(nearest), 1)
        first = min(max(low - nearest, -1 / sd), 0) if nearest < high else -1 / sd
        area = integrate.quad(share, max(first, -reach), min(first + 1 / sd, reach))[0]
        expected = stats.norm.logpdf(nearest) + np.log(area) if value else stats.norm.logcdf(high)
        found = certain(still(), {"time": 1, "y": value}, f"y ~ rounded_normal({mean}, {sd})")
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9), (z, value)


def test_a_third_argument_may_be_a_column_or_a_count_over_a_period():
    model = still(transitions=["move: A -> 0 -> B"])
    data = {"time": [2, 2], "node": ["x", "x"], "y": [4, 1], "size": [5, 20]}
    found = certain(model, data, "y ~ beta_binomial(A, 0.2, size + over(move, 2))")
    assert found == pytest.approx(stats.betabinom.logpmf([4, 1], 10, [1, 4], [4, 16]).sum())


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("A + k", 60 + 2),
        ("share", 6 / 66),
        ("total(A > 15)", 2),
        ("total(w * B) + A", 14 + 60),
        ("t + rate", 2 + 5),
    ],
)
def test_what_a_name_means_for_all_nodes_as_one(expression, value):
    model = still(
        transitions=["A -> 0 -> B", "share <- B / (A + B)"],
        gdata={"k": 2, "rate": si.Schedule({0: 1, 2: 5, 3: 9})},
        ldata={"w": [1, 2, 3]},
    )
    found = certain(model, {"time": 2, "y": value}, f"y ~ normal({expression}, 1)")
    assert found == pytest.approx(stats.norm.logpdf(0))


def test_a_law_may_read_other_columns():
    data = {"time": [1, 1, 3], "node": list("zxy"), "tested": [8, 5, 6], "No. positive": [1, 2, 0]}
    found = certain(still(), data, "No. positive ~ binomial(tested, B / 10)")
    assert found == pytest.approx(stats.binom.logpmf([1, 2, 0], [8, 5, 6], [0.3, 0.1, 0.2]).sum())
    summed = {"time": [1, 3], "tested": [8, 5], "y": [1, 2]}
    found = certain(still(), summed, "y ~ binomial(tested, B / A)")
    assert found == pytest.approx(stats.binom.logpmf([1, 2], [8, 5], 0.1).sum())


def test_an_observation_is_of_the_end_of_its_step_and_may_lie_past_tspan():
    model = still(events=event(time=[2, 9], n=[4, 50]))
    data = {"time": [1, 2, 8.0000001, 9], "node": "x", "y": [10, 6, 6, 0]}
    assert certain(model, data, "y ~ binomial(A, 1)", on_shortfall="clip") == 0


def test_dates_are_days_of_the_year():
    days = np.datetime64("2023-12-31") + np.array(TIMES)
    data = {"time": days.astype(str), "day": TIMES}
    dated = si.pfilter(outbreak(tspan=days[:1]), data, "day ~ normal(t, 1)", particles=9)
    assert dated.loglik == pytest.approx(len(TIMES) * stats.norm.logpdf(0))
    np.testing.assert_array_equal(dated.trajectory.times, days)


def test_a_function_gives_what_the_text_gives():
    model = sir(gdata={"rho": 0.7})
    data = {"time": [3, 3, 5, 8], "node": [2, 1, 1, 2], "y": [2, 5, None, 4]}
    called_at = []

    def observe(state, rows, parameters):
        called_at.append(rows["time"][0])
        means = parameters["rho"] * state["infection"][:, rows["node"] - 1] + 1
        return stats.poisson.logpmf(rows["y"], means).sum(axis=1)

    by_text, by_function = (
        si.pfilter(model, data, law, particles=300, seed=4)
        for law in ("y ~ poisson(rho * infection + 1)", observe)
    )
    assert called_at == [3, 8]
    assert by_function.loglik == pytest.approx(by_text.loglik, rel=1e-12)
    np.testing.assert_array_equal(by_function.trajectory.u, by_text.trajectory.u)


def test_a_filter_that_loses_every_particle_says_when():
    data = DATA | {"Iobs": [*SEEN[:2], 31, *SEEN[3:]]}
    found = si.pfilter(outbreak(), data, "Iobs ~ binomial(I, 0.9)", particles=500, seed=1)
    assert (found.loglik, found.failed_at, found.trajectory) == (-np.inf, 8, None)
    assert found.ess[2] == 0 < found.ess[1] and np.isnan(found.ess[3:]).all()
    assert "impossible at time 8" in repr(found)


def test_a_drawn_seed_gives_the_result_again():
    first = si.pfilter(outbreak(), DATA, OBSERVE, particles=50)
    assert first.failed_at is None
    assert (
        si.pfilter(outbreak(), DATA, OBSERVE, particles=50, seed=first.seed).loglik == first.loglik
    )
