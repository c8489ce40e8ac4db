"""`random.` calls: their distributions, what shares a draw, and what a draw leaves alone."""

import numpy as np
import pytest
from scipy import special, stats

import siminf_rs as si
from support.laws import RARE, fit_to_distribution, fit_to_table
from support.solvers import each_solver

MANY = 200_000


def herds(transitions=(), nodes=1, **keywords):
    keywords = {"u0": {"S": [20] * nodes, "I": 5}, "tspan": range(3)} | keywords
    return si.Model(transitions, ["S", "I"], **keywords)


def drawn(text, count=MANY):
    """A sample over nodes, steps and replicates, which must all be independent."""
    model = herds(nodes=count // 20, tspan=range(4))
    return model.run(seed=1, replicates=5, record={"x": text})["x"].ravel()


def uniformity(values):
    return stats.kstest(values, "uniform").pvalue


def correlation(first, second):
    """In standard errors."""
    return abs(np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]) * np.size(first) ** 0.5


CONTINUOUS = {
    "uniform(-2, 5)": stats.uniform(-2, 7),
    "uniform(0, 1e-300)": stats.uniform(0, 1e-300),
    "normal(3, 2)": stats.norm(3, 2),
    "normal(0, 1e-200)": stats.norm(0, 1e-200),
    "normal(-1e300, 1e295)": stats.norm(-1e300, 1e295),
    "lognormal(1, 0.5)": stats.lognorm(0.5, scale=np.e),
    "lognormal(0, 100)": stats.lognorm(100),
    "lognormal(0, 1e-9)": stats.lognorm(1e-9),
    "exponential(4)": stats.expon(scale=4),
    "exponential(1e-250)": stats.expon(scale=1e-250),
    **{f"gamma({a}, 3)": stats.gamma(a, scale=3) for a in (0.05, 0.5, 0.999, 1, 1.3, 7, 400, 1e6)},
    "gamma(1e18, 1e-18)": stats.norm(1, 1e-9),
    **{
        f"beta({a}, {b})": stats.beta(a, b)
        for a, b in [(1, 1), (0.5, 0.5), (0.03, 2), (2, 5), (30, 0.7), (1e5, 3), (2, 1e12)]
    },
    "beta(1e16, 1e16)": stats.norm(0.5, 8e16**-0.5),
}
DISCRETE = {
    **{f"poisson({mean})": stats.poisson(mean) for mean in (1e-3, 0.7, 31, 33, 900, 1e9)},
    "poisson(1e17)": stats.norm(1e17, 1e17**0.5),
    **{
        f"binomial({n}, {p})": stats.binom(n, p)
        for n, p in [(1, 0.3), (20, 0.9), (500, 0.4), (10**12, 2e-12), (10**9, 0.999)]
    },
    "binomial(2^53, 0.5)": stats.norm(2**52, 2**25.5),
    **{
        f"hypergeometric({good}, {bad}, {n})": stats.hypergeom(good + bad, good, n)
        for good, bad, n in [
            *[(1, 3, 2), (5, 95, 20), (90, 10, 20), (30, 40, 65), (70, 12, 75), (64, 64, 64)],
            *[(65, 70, 66), (4000, 9000, 700)],
        ]
    },
    "hypergeometric(1e15, 3e15, 30)": stats.binom(30, 0.25),
    **{
        f"negative_binomial({mean}, {size})": stats.nbinom(size, size / (size + mean))
        for mean, size in [(3, 2), (0.01, 1), (50, 0.3), (2, 0.01), (1e6, 40), (7, 1e7)]
    },
    "negative_binomial(7, 1 / 0)": stats.poisson(7),
}


@pytest.mark.parametrize("call", CONTINUOUS)
def test_a_continuous_draw_has_its_distribution(call):
    shares = CONTINUOUS[call].cdf(drawn(f"random.{call}"))
    assert uniformity(shares) > RARE
    # Kolmogorov's test is weak in the tails.
    for tail in (shares < 0.001, shares > 0.999):
        assert stats.binomtest(int(tail.sum()), MANY, 0.001).pvalue > RARE


@pytest.mark.parametrize("call", DISCRETE)
def test_a_count_has_its_distribution(call):
    sample = drawn(f"random.{call}")
    assert (sample == np.floor(sample)).all()
    assert fit_to_distribution(sample, DISCRETE[call]) > RARE


@pytest.mark.parametrize("shape", [1e-4, 3e-3])
def test_a_gamma_of_a_tiny_shape_is_right_wherever_a_float_can_hold_it(shape):
    sample, least = drawn(f"random.gamma({shape}, 1)", 10 * MANY), 1e-300
    below = special.gammainc(shape, least)
    assert stats.binomtest(int((sample < least).sum()), len(sample), below).pvalue > RARE
    assert (
        uniformity((special.gammainc(shape, sample[sample >= least]) - below) / (1 - below)) > RARE
    )
    assert abs(sample.mean() - shape) < 5 * (shape / len(sample)) ** 0.5


def test_a_beta_of_tiny_shapes_is_near_either_end():
    sample = drawn("random.beta(1e-5, 3e-5)")
    cuts = [1e-200, 1e-10, 1 - 1e-10]
    chances = np.diff([0, *stats.beta(1e-5, 3e-5).cdf(cuts), 1])
    table = {(cell,): chance for cell, chance in enumerate(chances)}
    assert fit_to_table(np.searchsorted(cuts, sample)[:, None], table) > RARE


@pytest.mark.parametrize(
    ("call", "value"),
    {
        **{"uniform(2, 2)": 2, "normal(3, 0)": 3, "lognormal(0, 0)": 1, "exponential(0)": 0},
        **{"gamma(0, 5)": 0, "gamma(2, 0)": 0, "poisson(0)": 0, "negative_binomial(0, 2)": 0},
        **{"binomial(7, 1)": 7, "binomial(7, 0)": 0, "binomial(0, 0.5)": 0},
        **{"hypergeometric(3, 4, 7)": 3, "hypergeometric(0, 0, 0)": 0},
        **{"hypergeometric(0, 9, 4)": 0, "hypergeometric(9, 0, 4)": 4},
    }.items(),
)
def test_a_degenerate_distribution_gives_its_one_value(call, value):
    assert (drawn(f"random.{call}", 400) == value).all()


@pytest.mark.parametrize("call", ["gamma(a, 1)", "beta(a, 2 * a)", "negative_binomial(9 * a, a)"])
def test_a_node_draws_the_same_whatever_the_arguments_beside_it(call):
    def run(others):
        shapes = np.where(np.arange(400) % 3 == 0, 1.2, others)
        return herds(nodes=400, ldata={"a": shapes}).run(seed=3, record={"x": f"random.{call}"})

    assert (run(0.1)["x"][:, ::3] == run(70.0)["x"][:, ::3]).all()


def test_nodes_steps_replicates_seeds_and_calls_are_independent():
    model = herds(nodes=300, tspan=range(20), gdata={"low": 0})
    record = {"x": "random.uniform(low, 1)", "y": "random.uniform(low, 1)"}
    result = model.run(seed=1, replicates=20, record=record)
    x = result["x"]
    assert len(np.unique(x)) == x.size
    pairs = [(x[1:], x[:-1]), (x[:, 1:], x[:, :-1]), (x[..., 1:], x[..., :-1]), (x, result["y"])]
    for first, second in [*pairs, (x, model.run(seed=2, replicates=20, record=record)["x"])]:
        assert correlation(first, second) < 5
        assert uniformity(np.ravel(first + second) % 1) > RARE


def test_two_calls_are_two_draws_and_a_variable_is_one():
    model = herds(["z <- random.normal(0, 1)"], nodes=20_000)
    record = {"calls": "random.normal(0, 1) - random.normal(0, 1)", "same": "z - z"}
    result = model.run(seed=1, record=record | {"z": "z", "twice": "2 * z", "square": "z^2"})
    assert uniformity(stats.norm(0, 2**0.5).cdf(result["calls"].ravel())) > RARE
    assert (result["same"] == 0).all()
    assert (result["twice"] == 2 * result["z"]).all()
    assert (result["square"] == result["z"] ** 2).all()


def test_a_variable_is_drawn_anew_in_each_place():
    updates = {"a": "z", "b": "z"}
    model = herds(["z <- random.normal(0, 1)"], 5000, v0={"a": 0, "b": 0}, post_step=updates)
    result = model.run(seed=1, record=["a", "b", "z"])
    assert (result["a"] == result["b"]).all()
    assert correlation(result["a"], result["z"]) < 5


@each_solver
@pytest.mark.parametrize("substeps", [1, 3])
def test_a_rate_holds_its_draw_through_a_substep(solver, substeps):
    noise = "z <- random.gamma(2 * dt, 3 / dt)"
    model = herds(["a: @ -> z -> S", "b: @ -> z -> I", noise], 10, substeps=substeps)
    result = model.run(seed=1, replicates=1500, record=["a", "b"], **solver)
    assert fit_to_distribution(result["a"], stats.nbinom(2, 1 / 4)) > RARE
    # Both rates have the same draw.
    assert fit_to_distribution(result["a"] + result["b"], stats.nbinom(2, 1 / 7)) > RARE


@each_solver
def test_a_draw_in_a_rate_reads_the_state_at_the_start_of_the_step(solver):
    model = herds(["a: @ -> random.binomial(I, 1) -> I"], tspan=[0])
    result = model.run(seed=1, replicates=20_000, record="a", **solver)
    assert fit_to_distribution(result["a"], stats.poisson(5)) > RARE


def test_init_rules_and_sources_draw():
    model = herds(["p <- random.beta(2, 3)"], tspan=[0], init=["S -> p -> I"])
    moved = model.run(seed=1, replicates=20_000)["I"] - 5
    assert fit_to_distribution(moved, stats.betabinom(20, 2, 3)) > RARE

    test = "t % 2 == 0 and random.binomial(random.hypergeometric(I, S, 4), 0.7) > 0"
    rule = si.Rule("found", test, si.Block(duration=1), cooldown=0)
    found = herds(nodes=20_000, processes=[rule]).run(seed=1)["found"]
    chance = 1 - stats.hypergeom(25, 5, 4).expect(lambda k: 0.3**k)
    assert found[1].sum() == 0
    assert stats.binomtest(int(found.sum()), 40_000, chance).pvalue > RARE

    source = si.Exogenous({"new": si.import_cases(10**6, "random.uniform(0, 1) < 0.3")})
    model = herds(["infection: S -> 0 -> I"], 5000, tspan=[0], processes=[source])
    assert stats.binomtest(int((model.run(seed=1)["new"] > 0).sum()), 5000, 0.3).pvalue > RARE


def test_a_group_shares_a_draw():
    counties = np.array(["a", "b", "c", "a", "b", "a"])
    model = herds(nodes=6, ldata={"county": counties, "mu": [1, 2, 3, 1, 2, 1]}, tspan=range(50))
    record = {"x": "random.normal(mu, 1, by=county) - mu", "all": "random.poisson(4, by=total)"}
    result = model.run(seed=1, replicates=300, record=record)
    x, everywhere = result["x"], result["all"]
    assert (x == x[..., [0, 1, 2, 0, 1, 0]]).all()
    assert (everywhere == everywhere[..., :1]).all()
    assert uniformity(stats.norm.cdf(x[..., :3].ravel())) > RARE
    assert fit_to_distribution(everywhere[..., 0], stats.poisson(4)) > RARE
    assert max(correlation(x[..., 0], x[..., 1]), correlation(x[1:, :, 0], x[:-1, :, 0])) < 5
    with pytest.raises(si.SimulationError, match=r"node 2.*mean is 2\.0.*cannot share a draw"):
        model.run(record={"x": "random.normal(mu, 1, by=total)"})


def test_a_total_sums_each_nodes_own_draw():
    result = herds(nodes=7).run(seed=1, replicates=5000, record={"x": "total(random.poisson(2))"})
    assert fit_to_distribution(result["x"][..., 0], stats.poisson(14)) > RARE


@each_solver
def test_a_recorded_draw_changes_nothing_else(solver):
    rule = si.Rule("ban", "random.uniform(0, 1) < 0.2", si.Block(duration=1), cooldown=0)
    lines = ["S -> z * S -> I", "I -> I -> S", "z <- random.gamma(2, 0.3)"]
    model = herds(lines, 30, tspan=range(9), processes=[rule])
    plain = model.run(seed=4, **solver)
    extra = {"u": "random.uniform(0, 1)", "z": "z", "cases": "random.binomial(I, 0.5)"}
    noisy = model.run(seed=4, record=extra | {"I": "I", "ban": "ban"}, **solver)
    alone = model.replace(tspan=[0, 8]).run(seed=4, record={"cases": extra["cases"]}, **solver)
    assert (noisy["I"] == plain["I"]).all()
    assert (noisy["ban"] == plain["ban"]).all()
    assert (alone["cases"] == noisy["cases"][[0, 8]]).all()


def test_scenarios_share_their_draws():
    model = herds(nodes=9, v0={"w": 0}, post_step={"w": "random.normal(0, 1)"})
    other = model.replace(
        transitions=["S -> random.gamma(1, 0.01) * S -> I"],
        v0={"v": 0},
        post_step={"v": "random.uniform(0, 1)", "w": "random.normal(0, 1)"},
    )
    assert (model.run(seed=1)["w"] == other.run(seed=1)["w"]).all()


def test_a_branch_has_the_same_draws_or_with_a_seed_others():
    sim = herds(v0={"w": 0}, post_step={"w": "random.normal(0, 1)"}).start(seed=1)
    sim.advance(1)
    runs = [sim, sim.copy(), sim.copy(seed=1)]
    for run in runs:
        run.advance()
    own, same, other = (run.result()["w"][:, 0] for run in runs)
    assert (own == same).all()
    assert (own == other).tolist() == [True, False, False]


def test_the_filter_of_a_random_walk_has_kalmans_likelihood():
    model = herds(tspan=range(8), v0={"x": 0}, post_step={"x": "x + random.normal(0, 1)"})
    data = {"time": range(8), "y": [0.4, 1.1, -0.2, 0.9, 2.5, 2.0, 3.1, 1.7]}
    covariance = np.minimum.outer(np.arange(1, 9), np.arange(1, 9)) + np.eye(8)
    exact = stats.multivariate_normal(cov=covariance).logpdf(data["y"])
    filtered = si.pfilter(model, data, "y ~ normal(x, 1)", particles=100_000, seed=1)
    assert filtered.loglik == pytest.approx(exact, abs=0.05)
    assert len(np.unique(np.diff(filtered.trajectory["x"][:, 0]))) == 7


BAD = {
    "normal(0, -1)": "sd is -1.0; .*sd cannot be negative",
    "normal(sqrt(-1), 1)": "mean is NaN",
    "uniform(2, 1)": "low is 2.0 and high is 1.0",
    "lognormal(0, -1)": "sigma is -1.0",
    "exponential(-1)": "mean is -1.0",
    "gamma(1 / 0, 0)": "shape is inf",
    "beta(0, 1)": "a is 0.0",
    "poisson(1e19)": "from 0 to 1e18",
    "binomial(2.5, 0.5)": "n must be a whole number",
    "binomial(2, 1.1)": "p is 1.1",
    "hypergeometric(I, S, 26)": "sample is 26.0",
    "negative_binomial(1, 0)": "size is 0.0",
}


@pytest.mark.parametrize("call", BAD)
def test_arguments_that_cannot_be_taken_stop_the_run(call):
    with pytest.raises(
        si.SimulationError, match=f"node 1, time 0: random.* in record 'x'.*{BAD[call]}"
    ):
        herds().run(record={"x": f"random.{call} > 0"})


@each_solver
def test_a_bad_argument_is_named_in_each_place(solver):
    bad = "(random.normal(0, sd - t) > 9)"
    places = {
        r"transitions\[0\]": {"transitions": [f"S -> S * {bad} -> I"]},
        r"post_step\['w'\]": {"v0": {"w": 0}, "post_step": {"w": "random.normal(0, sd - t)"}},
        "rule 'r'": {"processes": [si.Rule("r", bad, si.Block())]},
    }
    for place, keywords in places.items():
        with pytest.raises(
            si.SimulationError, match=f"node 2, time 1: .* in {place}: .*sd is -0.5"
        ):
            herds(nodes=3, ldata={"sd": [5, 0.5, 0.5]}, **keywords).run(**solver)
    with pytest.raises(si.SimulationError, match=r"in init\[0\]: .*a is -1"):
        herds(init=["S -> random.beta(-1, 1) -> I"]).run(**solver)


@pytest.mark.parametrize(
    "text",
    [
        "S >= 10 ? x : 0",
        "ifelse(S < 10, 0, x)",
        "S >= 10 and x >= 0",
        "S < 10 or random.binomial(x, 0.5) >= 0",
        "S > 0 ? (S > 9 ? x : 1) + (S > 19 ? x : 0) : 0",
    ],
)
def test_a_branch_that_is_not_taken_needs_no_draw(text):
    model = herds(["x <- random.hypergeometric(S, 0, 10)"], u0={"S": [0, 3, 10, 20], "I": 0})
    assert np.isfinite(model.run(record={"y": text})["y"]).all()
    with pytest.raises(si.SimulationError, match=r"node 2.*good is 3\.0"):
        model.run(record={"y": text, "z": "S > 2 and x"})


def test_in_a_rate_only_a_condition_that_firings_leave_alone_spares_a_draw():
    model = herds(["@ -> t > 9 ? random.gamma(-1, 1) : 1 -> S"])
    assert model.run(seed=1)["I"].max() == 5
    with pytest.raises(si.SimulationError, match=r"shape is -1"):
        model.replace(transitions=["@ -> S > 20 ? random.gamma(-1, 1) > 0 : 9 -> S"]).run()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("neighbors(random.normal(0, 1))", "cannot stand inside neighbors"),
        ("neighbors(I * self.z)", "cannot stand inside neighbors"),
        ("random.normal(0)", r"expected random.normal\(mean, sd\)"),
        ("random.normal()", r"expected random.normal\(mean, sd\)"),
        ("random.normal(mean=0, sd=1)", "only 'by' is given by name"),
        ("random.normal(0, 1, by=shire)", "unknown label 'shire'"),
        ("random.normal(0, by=total, 1)", r"expected an operator, ',' or '\)'"),
        ("random.rnorm(0, 1)", r"write random.normal\(mean, sd\)"),
        ("random.weibull(1)", "the choices are uniform, normal"),
    ],
)
def test_a_call_that_cannot_be_drawn_is_refused(text, words):
    with pytest.raises(si.InputError, match=words):
        herds([f"S -> {text} -> I", "z <- random.normal(0, 1)"], edges={"node": 1, "neighbor": 1})


@pytest.mark.parametrize("text", ["random.poisson(2)", "z"])
def test_observe_and_prevalence_take_no_draw(text):
    model = herds(["z <- random.poisson(2)"])
    with pytest.raises(si.InputError, match="cannot stand in observe"):
        si.pfilter(model, {"time": [1], "y": [1]}, f"y ~ poisson({text})", particles=5)
    with pytest.raises(si.InputError, match="random draws work only in a model"):
        model.run().prevalence(text)


def test_a_model_may_have_names_that_are_now_words_of_the_language():
    names = {"random": 1, "new": 2, "strata": 3, "sum": 4, "year": 5, "round": 6}
    model = herds(gdata=names).replace(strata=30)
    assert model.run(record={"x": " + ".join(names)})["x"][0, 0] == 48


def test_around_a_total_a_condition_that_all_nodes_share_spares_a_draw():
    model = herds(nodes=2, tspan=range(1, 9), gdata={"k": 5}, ldata={"own": [5, 9]})
    late = model.run(record={"y": "t > k ? total(random.uniform(0, t - 5) >= 0) : 0"})["y"]
    assert late[:, 0].tolist() == [0] * 5 + [2] * 3
    with pytest.raises(si.SimulationError, match="node 2, time 6"):
        model.run(record={"y": "t > k ? (t > own ? total(random.poisson(t - own)) : 0) : 0"})


@each_solver
def test_a_held_draw_without_a_value_is_an_error_once_it_is_needed(solver):
    model = herds(["@ -> k > 0 and random.binomial(1, p) ? 9 : 0 -> S"], gdata={"k": 0, "p": -1})
    for time, is_refused in ((1, False), (1.5, True)):
        sim = model.replace(tspan=[0, 3]).start(seed=1, **solver)
        sim.advance(time)
        sim.set(k=1, p=0)
        if is_refused:
            with pytest.raises(si.SimulationError, match="bad at the start of this step"):
                sim.advance()
        else:
            sim.advance()
            assert np.ptp(sim.result()["S"]) == 0
