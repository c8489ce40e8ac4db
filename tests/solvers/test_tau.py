"""Leaps against exact laws and differential equations, in populations large enough to leap."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import integrate, stats

import siminf_rs as si
from support.laws import RARE, fit_to_distribution, fit_to_sample, fit_to_table
from support.small_models import refused

each_kind = pytest.mark.parametrize("kind", [{}, {"tolerance": 0.9}, {"leap": 1}, {"leap": 0.3}])


def one_node(transitions, tspan=(1,), dt=1, **counts):
    u0 = {name: [count] for name, count in counts.items()}
    return si.Model(transitions, list(counts), u0=u0, tspan=tspan, dt=dt)


def leap(model, replicates, **keywords):
    """The counts, by replicate, time and compartment."""
    return model.run(seed=1, replicates=replicates, solver="tau", **keywords).u[:, :, 0]


def solve(slope, start, days):
    times = np.arange(days) + 1
    return integrate.solve_ivp(slope, [0, days], start, t_eval=times, rtol=1e-10).y.T


def city_moments():
    """The mean and the variance of the infected, by the linear noise approximation."""

    def slope(_, state):
        (s, i), covariance, beta = state[:2], state[2:].reshape(2, 2), 0.16 / 1e7
        new, gone = beta * s * i, 0.077 * i
        spread = np.array([[-beta * i, -beta * s], [beta * i, beta * s - 0.077]]) @ covariance
        noise = np.array([[new, -new], [-new, new + gone]])
        return np.r_[-new, new - gone, (spread + spread.T + noise).ravel()]

    return solve(slope, [9.9e6, 1e5, 0, 0, 0, 0], 180)[:, [1, 5]].T


def city(replicates, **keywords):
    u0 = {"S": [9_900_000], "I": [100_000], "R": [0]}
    model = si.SIR(u0=u0, tspan=range(1, 181), beta=0.16, gamma=0.077)
    return leap(model, replicates, **keywords)[:, :, 1]


def test_a_city_follows_its_curve_and_has_its_variance():
    (mean, variance), infected = city_moments(), city(1500)
    assert np.abs(infected.mean(axis=0) - mean).max() < 0.001 * mean.max()
    # Twice the tolerance, and five standard errors.
    assert np.abs(infected.var(axis=0) / variance - 1).max() < 0.06 + 5 * np.sqrt(2 / 1500)


def test_leaps_of_a_day_miss_the_curve_of_a_city():
    mean, _ = city_moments()
    assert np.abs(city(20, leap=1).mean(axis=0) - mean).max() > 0.05 * mean.max()


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("1e9 * (X / 1e9)^12", lambda x: 1e9 * (x / 1e9) ** 12),
        ("1e9 * exp((X - 1e9) / 1e7)", lambda x: 1e9 * np.exp((x - 1e9) / 1e7)),
        ("X > 9e8 ? 3e8 : 1e7", lambda x: 3e8 if x > 9e8 else 1e7),
        ("5 * max(0, X - 9.9e8)", lambda x: 5 * (x - 9.9e8)),
    ],
)
def test_the_order_of_a_rate_is_found_from_its_expression(text, rate):
    gone = leap(one_node([f"X -> {text} -> Y"], [1, 2, 3], X=10**9, Y=0), 20)[:, :, 1]
    expected = solve(lambda _, y: [rate(1e9 - y[0])], [0], 3)[:, 0]
    np.testing.assert_allclose(gone.mean(axis=0), expected, rtol=1e-3)


def test_the_error_follows_the_tolerance():
    model = one_node(["X -> X -> 2*X"], [5], X=10**7).replace(tspan=[1, 5])
    coarse, fine = (
        abs(leap(model, 400, tolerance=tolerance)[:, -1].mean() / (1e7 * np.exp(5)) - 1)
        for tolerance in [0.1, 0.01]
    )
    assert 10 * fine < coarse < 0.02


def test_a_rate_that_adds_up_many_counts_keeps_to_the_tolerance():
    names = [f"X{k}" for k in range(30)]
    growth = [f"@ -> 1e6 * exp(({' + '.join(names)}) / 3e7) -> {name}" for name in names]
    total = leap(one_node(growth, [0], dt=0.9, **dict.fromkeys(names, 0)), 10).sum(axis=2)
    np.testing.assert_allclose(total.mean(), -3e7 * np.log(0.1), rtol=3e-3)


def first_case_fit(**keywords):
    """One case among ten million, who are born and die in leaps, against the branching process."""
    transitions = ["S -> 0.6 * S * I / 1e7 -> I", "I -> 0.4 * I -> @"]
    model = one_node([*transitions, "@ -> 1e5 -> S", "S -> S / 100 -> @"], [1, 5], S=10**7, I=1)
    growth = np.exp(0.2 * 5)
    extinct = 0.4 * (growth - 1) / (0.6 * growth - 0.4)
    law = {(k,): (1 - extinct) * stats.geom.pmf(k, 1 - 1.5 * extinct) for k in range(1, 300)}
    return fit_to_table(leap(model, 20_000, **keywords)[:, -1, 1:], law | {(0,): extinct})


def test_early_extinction_is_right_and_fixed_leaps_get_it_wrong():
    assert first_case_fit() > RARE
    assert first_case_fit(leap=1) < RARE


def test_rare_firings_follow_a_count_that_leaps():
    model = one_node(["X -> X -> @", "@ -> 2e-6 * X -> Y", "Y -> Y -> @"], X=10**7, Y=0)
    assert fit_to_distribution(leap(model, 20_000)[:, 0, 1], stats.poisson(20 / np.e)) > RARE


def test_a_fast_balance_keeps_its_variance():
    model = one_node(["@ -> 5e6 -> X", "X -> 5 * X -> @"], X=10**6)
    assert fit_to_distribution(leap(model, 3000), stats.poisson(1e6)) > RARE


@pytest.mark.parametrize("tolerance", [0.01, 0.03, 0.1])
@pytest.mark.parametrize(
    ("lines", "level", "pull"),
    [
        (["@ -> 10 * max(0, 101000 - X) -> X", "X -> X / 10 -> @"], 1e5, 10.1),
        (["X -> X * max(0, 1 - X / 1e6) -> 2*X", "X -> X / 10 -> @"], 9e5, 0.9),
        (["@ -> 1e5 * (1e6 / X)^10 -> X", "X -> X / 10 -> @"], 1e6, 1.1),
    ],
)
def test_a_steep_pull_to_a_balance_keeps_its_variance(lines, level, pull, tolerance):
    """By the linear noise approximation it is the flux over the slope of the drift."""
    model = one_node(lines, dt=4 / pull, tspan=[0], X=int(level))
    ratio = leap(model, 8000, tolerance=tolerance).var() / (level / 10 / pull)
    assert abs(ratio - 1) < 2.2 * tolerance + 5 * np.sqrt(2 / 8000)


def test_no_leap_jumps_a_threshold():
    model = one_node(["S -> 1e7 * (V < 123456) -> V"], S=10**7, V=0)
    assert (leap(model, 2000)[:, 0, 1] == 123_456).all()


WINDOWS = [
    "(X >= 3000 and X < 3400)",
    "(abs(X - 3199.5) < 200)",
    "(floor(X / 400) == 8)",
    "(X % 4000 < 200 and X > 200 and X < 9000)",
    "ifelse(X < 3000, 0, X < 3400 ? 1 : 0)",
    "max(0, 1 - abs(X - 3200) / 400)",
    "exp(-((X - 3200) / 400)^2 * pi)",
    "(X + Z >= 3000 and X + Z < 3400)",
    "(X >= 3000 and X < 3400 and W > 10)",
]


@pytest.mark.parametrize("tolerance", [0.1, 0.001])
@pytest.mark.parametrize("base", [0, 2])
@pytest.mark.parametrize("window", WINDOWS)
def test_no_leap_passes_over_a_range_in_which_a_rate_differs(window, base, tolerance):
    """Each window is worth 400 counts, of which X passes 20,000 in the step."""
    second = "Z" if "Z" in window else "X"
    lines = ["@ -> 1e4 -> X", f"@ -> 1e4 -> {second}", "@ -> 2e4 -> W"]
    model = one_node([*lines, f"@ -> {base} + 250 * {window} -> Y"], X=0, Z=0, W=0, Y=0)
    fired = leap(model, 300, tolerance=tolerance)[:, 0, 3]
    assert abs(fired.mean() - (5 + base)) < 5 * np.sqrt((5 + base) / 300)


def test_no_leap_passes_over_a_range_on_the_way_down_or_over_one_value():
    lines = ["X -> 1e5 -> @", "@ -> 2e5 * (X == 950000) -> Y"]
    fired = leap(one_node(lines, X=10**6, Y=0), 5000)[:, 0, 1]
    assert fit_to_distribution(fired, stats.nbinom(1, 1 / 3)) > RARE


def test_a_small_bump_in_a_rate_is_met_at_a_small_tolerance():
    lines = ["@ -> 1e6 -> X", "@ -> 1e7 * (1 + 0.04 * (X > 3e5 and X < 5e5)) -> Y"]
    fired = leap(one_node(lines, X=0, Y=0), 20, tolerance=0.01)[:, 0, 1]
    assert abs(fired.mean() - 1.008e7) < 5 * np.sqrt(1.1e7 / 20)


def test_several_reactants_have_the_law_of_the_exact_solver():
    transitions = [
        "A + B -> 1e-4 * A * B -> C",
        "2*A -> 2e-5 * A * (A - 1) -> D",
        "B -> B / 2 -> E",
    ]
    model = one_node(transitions, [1, 3], A=6000, B=5000, C=0, D=0, E=0)
    exact = model.run(seed=2, replicates=2000).u[:, :, 0]
    assert fit_to_sample(leap(model, 2000), exact) > RARE


@each_kind
def test_no_count_goes_negative_however_fierce_the_competition(kind):
    transitions = [
        "A + B -> A * B -> 2*C",
        "3*A -> A * (A - 1) * (A - 2) / 999 -> 3*C",
        "A + 2*B -> A * B * (B - 1) / 999 -> 3*C",
        "B -> 999 * B -> C",
    ]
    counts = leap(one_node(transitions, [1, 3], A=5003, B=4001, C=0), 200, **kind)
    assert counts.min() >= 0
    assert (counts.sum(axis=2) == 9004).all()
    assert not counts[:, -1, 1].any()


def chain_binomial(lengths, chance=lambda exposure: -np.expm1(-exposure)):
    """The law of (S, I, D) where the infected recover or die."""
    law = {(4, 2, 0): 1.0}
    for length in lengths:
        before, law = law, Counter()
        for (s, i, d), weight in before.items():
            new = stats.binom.pmf(range(s + 1), s, chance(0.2 * i * length))
            gone = stats.binom.pmf(range(i + 1), i, chance(0.7 * length))
            for k, left in itertools.product(range(s + 1), range(i + 1)):
                for dead, share in enumerate(stats.binom.pmf(range(left + 1), left, 2 / 7)):
                    law[s - k, i + k - left, d + dead] += weight * new[k] * gone[left] * share
    return law


def chain(dt, length):
    transitions = ["S + I -> 0.2 * S * I -> 2*I", "I -> 0.5 * I -> R", "I -> 0.2 * I -> D"]
    model = one_node(transitions, [0, dt], dt, S=4, I=2, D=0, R=0)
    return leap(model, 50_000, leap=length)[:, -1, :3]


@pytest.mark.parametrize(
    ("dt", "length", "lengths"),
    [(1, 1, [1, 1]), (0.3, 0.1, [0.1] * 6), (1, 0.7, [0.7, 0.3] * 2), (2.5, 2.5, [2.5] * 2)],
)
def test_fixed_leaps_are_the_chain_binomial_model(dt, length, lengths):
    assert fit_to_table(chain(dt, length), chain_binomial(lengths)) > RARE


def test_another_chain_is_told_apart():
    assert fit_to_table(chain(1, 1), chain_binomial([0.5] * 4)) < RARE
    assert fit_to_table(chain(1, 1), chain_binomial([1, 1], lambda x: min(x, 1))) < RARE


@pytest.mark.parametrize("rate", [1e3, 1e290, 1e304])
def test_a_fixed_leap_shares_out_by_the_rates_however_high(rate):
    lines = [f"A -> {rate} * A -> B", f"A -> 3 * {rate} * A -> C"]
    counts = leap(one_node(lines, dt=1e6, A=100, B=0, C=0), 5000, leap=1e6)
    assert fit_to_distribution(counts[:, 0, 1], stats.binom(100, 0.25)) > RARE


def test_a_count_beside_a_narrow_range_moves_by_single_firings_while_others_leap():
    lines = ["@ -> 1e9 -> Z", "@ -> 6 -> X", "@ -> 12 * (X == 2) -> Y"]
    fired = leap(one_node(lines, X=0, Y=0, Z=0), 5000)[:, 0, 1]
    # The time at 2 is as a wait, but for the end of the step.
    assert abs(fired.mean() - 2 * stats.poisson.sf(2, 6)) < 5 * np.sqrt(6 / 5000)


def test_a_fixed_leap_reads_only_the_counts_at_its_start():
    model = one_node(["@ -> 40 -> A", "A -> 1e300 * A -> B", "B -> B -> 2*B"], A=7, B=0)
    counts = leap(model, 5000, leap=1)[:, 0]
    assert fit_to_distribution(counts[:, 0], stats.poisson(40)) > RARE
    assert (counts[:, 1] == 7).all()


@each_kind
@pytest.mark.parametrize(
    ("transition", "count", "cause"),
    [
        ("X -> 1e6 -> @", 2_500_000, "below zero"),
        ("2*X -> 1e3 * X -> @", 100_001, "below zero"),
        ("X -> X -> 2*X", 10**8, "2^31 - 1"),
        ("@ -> 1e300 -> X", 0, "2^31 - 1"),
        ("X -> X > 5e5 ? X : -1 -> @", 10**6, "negative"),
    ],
)
def test_leaps_meet_the_faults_of_exact_steps(transition, count, cause, kind):
    with refused(transition, cause, error=si.SimulationError):
        leap(one_node([transition], [1, 30], X=count), 3, **kind)


@each_kind
def test_one_seed_gives_one_result_and_the_tallies_add_up(kind):
    sizes = np.geomspace(10, 10**8, 300).astype(int)
    u0 = {"S": sizes, "I": sizes // 50, "R": 0}
    model = si.SIR(u0=u0, tspan=[1, 2, 9, 30], beta=0.6, gamma=0.2)
    keywords = {"seed": 3, "solver": "tau", **kind}
    whole = model.run(replicates=3, threads=1, **keywords)
    np.testing.assert_array_equal(model.run(threads=7, **keywords).u, whole.u[0])
    daily = model.replace(tspan=range(1, 31))
    fired = daily.run(replicates=2, record=["recovery", "infection"], **keywords)
    np.testing.assert_array_equal(fired["recovery"].sum(axis=1), whole["R"][:2, -1])
    np.testing.assert_array_equal(fired["infection"].sum(axis=1), sizes - whole["S"][:2, -1])


@pytest.mark.parametrize(
    ("keywords", "parts"),
    [
        ({"solver": "euler"}, ["euler", "ssa", "tau", "aem"]),
        ({"tolerance": 0.1}, ["tolerance", 'solver="tau"']),
        ({"solver": "aem", "leap": 1}, ["leap", 'solver="tau"']),
        ({"solver": "tau", "leap": 1, "tolerance": 0.1}, ["not both"]),
        ({"solver": "tau", "tolerance": 0}, ["tolerance", "ssa"]),
        ({"solver": "tau", "tolerance": 1}, ["tolerance", "below 1"]),
        ({"solver": "tau", "leap": 0}, ["leap", "positive"]),
        ({"solver": "tau", "leap": 1e-9}, ["leap", "ssa"]),
        ({"solver": "tau", "leap": 2}, ["leap", "dt"]),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(keywords, parts):
    with refused(*parts):
        one_node(["X -> X -> @"], X=1).run(**keywords)
