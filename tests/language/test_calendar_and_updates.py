"""The calendar, `new.`, and what is said of a function that there is not."""

import re

import numpy as np
import pandas as pd
import pytest

import siminf_rs as si

PARTS = {"year": "year", "month": "month", "day_of_year": "day_of_year", "weekday": "day_of_week"}


def model(transitions=(), **keywords):
    return si.Model(transitions, ["X"], **{"u0": {"X": [3, 5]}, "tspan": range(4)} | keywords)


@pytest.mark.parametrize("start", ["1899-12-25", "1969-06-01", "1999-11-30", "2023-12-31"])
def test_the_calendar_is_that_of_pandas(start):
    days = pd.date_range(start, periods=900)
    record = {name: f"{name}(t)" for name in PARTS} | {"later": "month(t + 30 * X)"}
    result = model(tspan=days).run(record=record)
    for name, theirs in PARTS.items():
        assert result[name][:, 0].tolist() == getattr(days, theirs).tolist()
    assert result["later"][:, 1].tolist() == (days + pd.Timedelta(days=150)).month.tolist()


def test_each_hour_has_its_day():
    hours = pd.date_range("2024-02-20", periods=24 * 400, freq="h")
    result = model(tspan=hours, dt=1 / 24).run(record={"day": "day_of_year(t)"})
    assert result["day"][:, 0].tolist() == hours.day_of_year.tolist()


def test_rates_prevalence_and_a_new_tspan_follow_the_calendar():
    weekly = model(["birth: @ -> 50 * (weekday(t) == 0) -> X"], tspan=["2024-01-01"])
    days = pd.date_range("2027-12-20", periods=30)
    result = weekly.replace(tspan=days).run(seed=1, record=["birth", "X"])
    assert ((result["birth"][:, 0] > 0) == (days.day_of_week == 0)).all()
    assert (result.prevalence("X * (month(t) == 1)") == (days.month == 1)).all()


def test_the_calendar_needs_dates():
    with pytest.raises(si.InputError, match=r"month\(...\) needs a tspan of dates"):
        model(["@ -> month(t) -> X"])


def test_new_is_the_value_that_the_update_gives():
    updates = {"c": "new.a + new.b + new.still", "b": "10 * new.a + a", "a": "a + X"}
    result = model(v0={"a": 1, "b": 0, "c": 0, "still": 0.5}, post_step=updates).run()
    a = 1 + np.outer([1, 2, 3, 4], [3, 5])
    assert (result["b"] == 11 * a - [3, 5]).all()
    assert (result["c"] == 12 * a - [3, 5] + 0.5).all()


def test_new_reaches_other_nodes_and_has_the_draw_of_its_update():
    updates = {
        "near": "neighbors(new.a - self.a)",
        "all": "total(new.a)",
        "a": "random.normal(0, 1)",
    }
    edges = {"node": [1, 2], "neighbor": [2, 1]}
    result = model(v0=dict.fromkeys(updates, 0), post_step=updates, edges=edges).run(seed=1)
    a = result["a"]
    assert (result["near"][1:] == a[1:, ::-1] - a[:-1]).all()
    assert (result["all"][:, 0] == a.sum(axis=1)).all()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"post_step": {"a": "new.b", "b": "new.a"}}, "cycle: a needs b needs a"),
        ({"post_step": {"a": "new.a + 1"}}, "cycle: a needs a"),
        ({"post_step": {"a": "new.X"}}, "a compartment, not a continuous state"),
        ({"post_step": {"a": "new.bb"}}, "unknown continuous state 'bb'; did you mean 'b'"),
        ({"transitions": ["@ -> new.a -> X"]}, "only in post_step"),
    ],
)
def test_a_misplaced_new_is_refused(keywords, words):
    with pytest.raises(si.InputError, match=words):
        model(v0={"a": 0, "b": 0}, **keywords)


def advice(name):
    with pytest.raises(si.InputError, match=f"unknown function '{name}'") as caught:
        model([f"@ -> {name}(1) -> X"])
    return str(caught.value).splitlines()[0].split(";", 1)[1]


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        *[("rand", "random.uniform"), ("runif", "random.uniform"), ("rbinom", "random.binomial")],
        *[("gsl_ran_binomial", "random.binomial"), ("ln", "log(x)"), ("ceiling", "ceil(x)")],
        *[("neighbours", "neighbors"), ("EXP", "'exp'"), ("sqtr", "'sqrt'"), ("loog", "'log'")],
        *[("tgamma", "exp(lgamma(x))"), ("exp2", "2^x"), ("erfc", "1 - erf(x)")],
    ],
)
def test_an_unknown_function_leads_to_the_right_one(name, meant):
    assert meant in advice(name)


@pytest.mark.parametrize(
    "name", ["asinh", "atanh", "log3", "log100", "exp10", "cot", "cbrt", "digamma", "week", "mean"]
)
def test_and_never_to_one_that_means_something_else(name):
    assert not re.search(r"did you mean|write|nearest", advice(name))
