"""What fitting refuses, and in which words."""

import numpy as np
import pytest
from scipy import stats

import siminf_rs as si
from support.fits import chains, generations, squares
from support.forward import DATA, OBSERVE, outbreak
from support.small_models import refused, sir, still


def filtered(model=None, data=DATA, observe=OBSERVE, **changes):
    return si.pfilter(model or outbreak(), data, observe, **({"particles": 5, "seed": 1} | changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time": [1, 5, 8, 11, 14]}, ["row 1 ('1')", "before the start of the run, 2"]),
        ({"time": [2, 5.5, 8, 11, 14]}, ["row 2 ('5.5')", "2 + k * 1"]),
        ({"time": [2, 5, 8, 11, 1e300]}, ["row 5", "limit"]),
        ({"time": [2, 5, None, 11, 14]}, ["row 3", "missing"]),
        ({"time": "2024-01-03"}, ["column 'time'", "tspan of dates"]),
        ({"node": [1, 1, 7, 1, 1]}, ["column 'node', row 3 ('7')", "no such id"]),
        ({"Iobs": [3, -8, 9, 5, 4]}, ["column 'Iobs', row 2 ('-8')", "whole number"]),
        ({"Iobs": [3, 8, 9.5, 5, 4]}, ["column 'Iobs', row 3 ('9.5')", "whole number"]),
        ({"Iobs": [3, 8, np.inf, 5, 4]}, ["row 3", "finite"]),
        ({"Iobs": [3, 8, "few", 5, 4]}, ["row 3 ('few')"]),
        ({"time": [], "Iobs": []}, ["no rows"]),
    ],
)
def test_bad_data(changes, words):
    with refused("data", *words):
        filtered(data=DATA | changes)


@pytest.mark.parametrize(
    ("observe", "words"),
    [
        ("Iob ~ poisson(I)", ["data has no column 'Iob'", "'Iobs'"]),
        ("Iobs = poisson(I)", ["'~'"]),
        (" ~ poisson(I)", ["a column"]),
        ("Iobs ~ poison(I)", ["did you mean 'poisson'", "\n           ^"]),
        ("Iobs ~ binomial(I)", ["binomial(n, p)"]),
        ("Iobs ~ poisson(I) + 1", ["expected the end"]),
        ("Iobs ~ poisson(I", ["ends where"]),
        ("Iobs ~ poisson(rho * I)", ["unknown name 'rho'", "no column of data either"]),
        ("Iobs ~ binomial(tested, 0.5)", ["column 'tested', row 2", "missing"]),
        ("Iobs ~ binomial(n, 0.5)", ["'n' is both"]),
        ("time ~ poisson(I)", ["'time' cannot be given a distribution"]),
        ([OBSERVE, OBSERVE], ["'Iobs' cannot be given a distribution"]),
        ([], ["observe is empty"]),
        (3, ["observe must be"]),
        (lambda *_: 0.0, ["shape ()", "(5,)", "time 2"]),
        (lambda *_: None, ["None, not numbers"]),
        (lambda *_: np.full(5, np.nan), ["returned nan", "time 2"]),
        (lambda *_: np.full(5, np.inf), ["returned inf"]),
    ],
)
def test_bad_observe(observe, words):
    with refused(*words):
        filtered(data=DATA | {"n": 20, "tested": [9, None, 9, 9, 9]}, observe=observe)


def test_an_error_in_a_function_is_the_users_own():
    with pytest.raises(KeyError, match="J"):
        filtered(observe=lambda state, *_: state["J"])


@pytest.mark.parametrize("term", ["w", "total(A, by=county)", "neighbors(A)"])
def test_what_differs_between_nodes_cannot_describe_their_sum(term):
    model = still(ldata={"w": [1, 2, 3], "county": list("aab")}, edges=np.ones((3, 3)) - np.eye(3))
    with refused("no column 'node'", term.split("(")[0], "total(...)"):
        filtered(model, {"time": 1, "y": 1}, f"y ~ poisson({term})")


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ("poisson(B - 5)", "the mean is -3"),
        ("poisson(A / C)", "the mean is inf"),
        ("binomial(A / 8, 0.5)", "n is 2.5"),
        ("binomial(A, B)", "p is 2"),
        ("negative_binomial(A, -B)", "size -2"),
        ("beta_binomial(A, 0.5, -B)", "size -2"),
        ("beta_binomial(A / 8, 0.5, B)", "n is 2.5"),
        ("rounded_normal(A, -B)", "sd is -2"),
        ("lognormal(log(-A), 1)", "mu is NaN"),
        ("normal(1, C)", "sd is 0"),
        ("uniform(A, B)", "low is 20"),
    ],
)
def test_a_law_that_cannot_take_its_arguments(law, words):
    with refused("node 'y', time 3", law, words, "A=20", error=si.SimulationError):
        filtered(still(), {"time": 3, "node": "y", "y": 1}, f"y ~ {law}")


def test_a_lognormal_cannot_give_a_zero():
    with refused("column 'y', row 2", "only values above 0"):
        filtered(still(), {"time": [1, 2], "y": [3, 0]}, "y ~ lognormal(1, 1)")


@pytest.mark.parametrize(
    "process",
    [
        si.Process("visits", setup=print),
        si.Exogenous({"gathering": lambda states, params: states["S"] > 0}),
        si.Exogenous({"travel": si.import_cases(1)}),
    ],
)
def test_a_process_that_needs_python_is_not_left_out(process):
    for fit in (filtered, chains):
        with refused("particle filter cannot", "si.import_cases", "as a transition", "si.abc"):
            fit(model=outbreak(processes=[process]))


def test_a_shortfall_in_a_particle():
    model = sir(events={"event": 0, "time": 4, "node": 3, "n": 1, "select": 4})
    with refused("node 3, time 4", "on_shortfall", error=si.SimulationError):
        filtered(model)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"particles": 0}, ["particles"]),
        ({"particles": 10**9, "model": sir()}, ["limit of 2^31"]),
        ({"particles": 10**9, "data": {"time": range(2, 9999), "Iobs": 1}}, ["GB", "fewer"]),
        ({"solver": "sa"}, ["'ssa'"]),
        ({"threads": 0}, ["threads"]),
        ({"model": "SIR"}, ["must be a Model"]),
    ],
)
def test_bad_options(changes, words):
    with refused(*words):
        filtered(**changes)


@pytest.mark.parametrize("fit", [chains, generations])
@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"betta": stats.uniform()}, ["'betta'", "Did you mean 'beta'?"]),
        ({"gamma": stats.uniform()}, ["a value a node"]),
        ({"season": stats.uniform()}, ["Schedule"]),
        ({}, ["at least one"]),
        ({"beta": (0, 1)}, ["needs a SciPy distribution"]),
        ({"beta": stats.uniform}, ["with its arguments"]),
        ({"beta": stats.poisson(3, loc=0.5)}, ["cannot have the arguments"]),
        ({"beta": stats.zipf(2)}, ["finite variance"]),
        ({"beta": stats.randint(-5, 0)}, ["cannot be negative"]),
        ({"beta": stats.rv_discrete(values=([1, 90], [0.5, 0.5]))}, ["list of values"]),
        ({"beta": stats.uniform(1, -1)}, ["[1, -1]"]),
        ({"beta": stats.uniform([0, 1], 1)}, ["one number"]),
        ({"beta": stats.uniform(-2, 1)}, ["cannot be negative"]),
    ],
)
def test_bad_priors(fit, priors, words):
    with refused("priors", *words):
        fit(model=sir(gamma=[1, 2, 3], gdata={"season": si.Schedule({0: 1})}), priors=priors)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"observe": "Iobs ~ binomial(I, 0)"}, ["zero likelihood", "beta=0.5", "time 2"]),
        ({"observe": "Iobs ~ binomial(I, 0)", "start": "prior"}, ["200 draws from the priors"]),
        ({"start": {"gamma": 0.6}}, ["rule out", "gamma=0.6"]),
        ({"start": {"gama": 0.3}}, ["Did you mean 'gamma'?"]),
        ({"start": {"gamma": [0.1, 0.2, 0.3]}}, ["3 rows"]),
        ({"iterations": 0}, ["iterations"]),
        ({"chains": 1.5}, ["chains"]),
    ],
)
def test_bad_chains(changes, words):
    with refused(*words):
        chains(**changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"distance": lambda r: squares(r) * np.nan}, ["NaN for beta="]),
        ({"distance": lambda r: -1 - squares(r)}, ["0 or more"]),
        ({"distance": lambda r: squares(r).sum()}, ["shape ()", "(80,)"]),
        ({"distance": lambda r: r["I"]}, ["shape (80, 5, 1)"]),
        ({"distance": lambda r: squares(r)[1:]}, ["shape (79,)"]),
        ({"distance": lambda r: None}, ["None"]),
        ({"distance": lambda r: [[1], [1, 2]]}, ["unequal length"]),
        ({"distance": "squares"}, ["a function"]),
        ({"tolerances": [[9, 9]]}, ["returned 1", "2 tolerances"]),
        ({"tolerances": [5, 9]}, ["cannot rise"]),
        ({"tolerances": [5, -1]}, ["none negative"]),
        ({"tolerances": [np.nan]}, ["tolerances must"]),
        ({"tolerances": []}, ["tolerances must"]),
        ({"tolerances": [5], "generations": 2}, ["leave out generations"]),
        ({"tolerance": 5}, ["tolerances=[...]"]),
        ({"particles": 2}, ["particles", "from 3"]),
        ({"budget": 5}, ["budget", "from 40"]),
        ({"record": "J"}, ["unknown name 'J'"]),
    ],
)
def test_bad_generations(changes, words):
    with refused(*words):
        generations(**changes)


def test_a_distance_keeps_its_width():
    with refused("returned 2", "earlier 1"):
        generations().extend(distance=lambda result: np.zeros((len(result.u), 2)))
