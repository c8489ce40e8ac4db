"""Warnings where a number is almost surely not what was meant. Any other warning fails a test."""

import contextlib
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import siminf_rs as si
from support.paths import TESTS
from support.small_models import sir, still

DAYS = pd.date_range("2025-01-01", periods=20)


@contextlib.contextmanager
def warned_once(*parts):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        yield
    (warning,) = said
    assert warning.category is si.SimInfWarning and issubclass(warning.category, UserWarning)
    assert Path(warning.filename).parents[1] == TESTS
    assert all(part in str(warning.message) for part in parts), warning.message


def test_whole_dates_with_a_short_step(tmp_path):
    with warned_once("6 h", "dt=1 and substeps=4"):
        model = sir(tspan=DAYS, dt=0.25)
        pickle.loads(pickle.dumps(model.replace(beta=0.2).replace(tspan=DAYS[:5]))).run()
        model.save(tmp_path / "model")
        si.load(tmp_path / "model").run()
    with warned_once("substeps=24"):
        sir(tspan=DAYS).replace(dt=1 / 24)
    model.replace(dt=1, substeps=4)
    sir(tspan=pd.date_range("2025-01-01", periods=9, freq="6h"), dt=0.25)
    sir(dt=0.25)


def with_rate(rate, steps=200, **keywords):
    arguments = {"u0": {"S": [90, 50], "I": 0}, "tspan": range(steps), "v0": {"W": 0}}
    arguments["edges"] = {"node": [1], "neighbor": [2]}
    return si.Model([f"S -> {rate} -> I", "n <- S + I"], ["S", "I"], **arguments | keywords)


@pytest.mark.parametrize(
    ("rate", "steps"),
    [
        ("S * (exp(-t / 5) - exp(-t))", 1),
        ("S * (exp(-t / 5) - exp(-t))", 200),
        ("S * exp(-t / 2)", 50),
        ("S * exp(t - 10)", 10),
        ("S * I / n * (1 + 0.1 * cos(2 * pi * t))", 10),
        ("S * W * (1 + 0.5 * sin(2 * pi * t))", 10),
        ("S * (1 + sin(16 * pi * t))", 10),
        ("S * (t % 1 < 0.25)", 10),
        ("S * (t % 1 < 0.02)", 10),
        ("S * (t >= 2.1 and t < 2.4)", 10),
        ("S * (t >= 2 and t < 2.3)", 10),
        ("S * exp(-(t - 100.5)^2 / 0.02)", 200),
        ("S * neighbors(I * (1 + cos(2 * pi * t)))", 5000),
    ],
)
def test_a_rate_that_changes_greatly_within_a_step(rate, steps):
    with warned_once(rate, "substeps=20"):
        model = with_rate(rate, steps)
        model.replace(u0={"S": [5, 5], "I": 1}).run()
    with_rate(rate, steps, substeps=200)


@pytest.mark.parametrize(
    "rate",
    [
        "S * (1 + cos(2 * pi * t / 365))",
        "S * (1 + sin(2 * pi * t / 7))",
        "S * (t >= 30)",
        "S * (t > 30 ? 0.1 : 1)",
        "S * (t > 30.4)",
        "S * (t > 197.4)",
        "S * (t == 40)",
        "S * (t % 7 == 0)",
        "S * (t % 7 <= 4)",
        "S * floor(t / 50)",
        "S * (abs(t - 50.3) < 0.5)",
        "S * t",
        "S * exp(-t / 10)",
        "S * exp(-(t - 100)^2 / 18)",
        "S * exp(-(t - 250)^2 / 50)",
        "S / (1 + exp(5 * (100 - t)))",
        "0 * cos(2 * pi * t)",
    ],
)
def test_an_ordinary_rate_of_time_passes(rate):
    assert with_rate(rate).substeps == 1


def test_a_new_value_or_a_schedule_can_make_a_rate_fast():
    model = with_rate("k * S * (1 + cos(2 * pi * t / period))", gdata={"period": 365, "k": 1})
    with warned_once("substeps"):
        model.replace(period=1).replace(k=2)
    with warned_once("substeps"):
        model.replace(ldata={"period": [365, 1]})
    with warned_once("substeps"):
        model.replace(k=si.Schedule({0: 1, 0.25: 0.1}, period=1))
    model.replace(k=si.Schedule({0: 1, 5: 0.1}, period=7))


@pytest.mark.parametrize("test", ["t == 40", "t % 7 == 0", "(t - 1) % 7 != 0", "not t % 7"])
def test_a_test_for_one_time_under_substeps(test):
    with warned_once(test, "floor(t)"):
        with_rate(f"S * ({test})").replace(substeps=4)
    whole_days = test.replace("t ", "floor(t) ").replace("nofloor(t)", "not")
    with_rate(f"S * ({whole_days})", substeps=4)


def contacts(rate="neighbors(I)", S=(0, 1, 1)):
    return si.Model(
        [f"S -> k * S * {rate} -> I", "I -> I -> @"],
        ["S", "I"],
        u0={"S": S, "I": [1, 0, 0]},
        tspan=[0, 3],
        gdata={"k": 1},
        edges={"node": [2, 3], "neighbor": [1, 2]},
    )


PRIORS = {"priors": {"k": stats.uniform(0, 1)}, "particles": 8}
DATA = ({"time": [1, 2], "y": 1}, "y ~ poisson(I + 1)")
CALLS = {
    "run": lambda model, **solver: model.run(replicates=3, **solver),
    "start": lambda model, **solver: model.start(**solver).copy().advance(),
    "pfilter": lambda model, **solver: si.pfilter(model, *DATA, particles=5, **solver),
    "pmcmc": lambda model, **solver: si.pmcmc(model, *DATA, iterations=3, **PRIORS, **solver),
    "abc": lambda model, **solver: si.abc(
        model, lambda result: result["S"][:, -1, 2], tolerances=[2, 1], **PRIORS, **solver
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_individuals_under_another_exact_solver(name):
    for solver in ["ssa", "aem"]:
        with warned_once(f'solver="{solver}"', 'Use solver="network"'):
            CALLS[name](contacts(), solver=solver)
    with warned_once("network"):
        CALLS[name](contacts(S=[1, 1, 1]))
    CALLS[name](contacts(), solver="network")
    CALLS[name](contacts(), solver="tau", leap=1)
    for model in [contacts(S=[0, 1, 3]), contacts("neighbors(1)"), contacts("total(I)")]:
        CALLS[name](model)


def transfers(kind="simultaneous", **columns):
    rows = {"event": "extTrans", "time": 2, "node": "x", "dest": ["y", "z"], "select": "a"}
    return still(events=rows | {"proportion": 0.25} | columns, transfers=kind)


def test_several_proportions_out_of_one_node():
    with warned_once("rows 1, 2", "node 'x'", "time 2", 'transfers="multinomial"'):
        transfers().replace(tspan=[1, 5]).run()
    with warned_once("multinomial"):
        transfers("sequential").replace(transfers="simultaneous")
    transfers("multinomial")
    for columns in [{"time": [1, 2]}, {"node": ["x", "y"]}, {"select": ["a", "b"]}, {"n": [1, 0]}]:
        transfers(**columns)
    transfers(proportion=[0.5, 1])


def filtered(data, mean="infection"):
    laws = [f"y ~ poisson({mean} + 1)", *["z ~ poisson(I + 1)"] * ("z" in data)]
    return si.pfilter(sir(), data, laws, particles=5)


WEEKLY = np.where(np.arange(1, 22) % 7, np.nan, 3)


@pytest.mark.parametrize(
    "data",
    [
        {"time": range(1, 22), "y": WEEKLY, "z": 1},
        {"time": range(1, 22), "y": WEEKLY},
        {"time": range(7, 15), "y": [None, 1] * 4},
        {"time": [7, 14, 21, 10, 17], "node": [1, 1, 1, 2, 2], "y": 1},
        {"time": [*range(7, 22), 7, 14, 21], "node": [1] * 15 + [2] * 3, "y": 1},
        {"time": [7, 14, 21], "y": [None, None, 5], "z": 1},
        {"time": [7, 14, 21, 27, 28], "y": [1, 1, 1, None, 1], "z": 1},
        {"time": [7, 14, 21, 28, 7, 14, 20, 28], "node": [1] * 4 + [2] * 4, "y": 1},
        {"time": [5, 6, 7, 14, 21], "y": [None, None, 1, 1, 1], "z": 1},
    ],
)
def test_a_count_that_is_observed_at_sparser_times(data):
    with warned_once("'infection'", "'y'", "over(infection, 7)"):
        filtered(data)
    filtered(data, "over(infection, 7)")
    filtered(data, "I")


@pytest.mark.parametrize(
    "data",
    [
        {"time": [7, 14, 21], "y": 1},
        {"time": [7, 14], "y": [None, 1]},
        {"time": [7, 14, 21], "y": [1, None, 1]},
        {"time": range(1, 9), "y": [1, 1, None, 1, 1, None, 1, 1], "z": 1},
        {"time": range(1, 9), "y": [None] * 4 + [1] * 4, "z": 1},
        {"time": range(1, 22), "y": 1, "z": WEEKLY},
        {"time": [7, 7, 14, 14, 21], "node": [1, 2, 1, 2, 1], "y": 1},
    ],
)
def test_a_value_that_is_missing_now_and_then_passes(data):
    assert np.isfinite(filtered(data).loglik)


def test_repeated_times_with_the_ids_under_another_name():
    data = {"time": [5, 5, 9, 9], "y": 1}
    with warned_once("'herd'", "call it 'node'"):
        filtered(data | {"herd": [1, 2, 1, 2]})
    filtered(data | {"lab": ["north", "south"] * 2})
