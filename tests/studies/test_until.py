"""`until=`: a replicate stops, and is otherwise what it would have been."""

import numpy as np
import pandas as pd
import pytest

import siminf_rs as si
from support.laws import RARE, fit_to_table
from support.solvers import each_solver
from support.studies import controlled


def branching(**keywords):
    lines = ["birth: I -> b * I -> 2*I", "death: I -> d * I -> @"]
    keywords = {"u0": {"I": [1]}, "tspan": [0, 9], "gdata": {"b": 0.4, "d": 0.5}} | keywords
    return si.Model(lines, ["I"], **keywords)


@each_solver
@pytest.mark.parametrize("cases", [[1], [1, 0, 2]])
def test_the_time_of_extinction_has_its_closed_form(solver, cases):
    model = branching(u0={"I": cases})
    stopped = model.run(seed=1, replicates=20_000, until="total(I) == 0", **solver).stopped
    # Kendall (1948), for a linear process of births and deaths.
    decay = np.exp(-0.1 * np.arange(11))
    extinct = (0.5 * (1 - decay) / (0.5 - 0.4 * decay)) ** sum(cases)
    chances = {(step,): chance for step, chance in enumerate(np.diff(np.r_[extinct, 1]))}
    assert fit_to_table(np.nan_to_num(stopped, nan=10)[:, None], chances) > RARE


@each_solver
@pytest.mark.parametrize("by", [None, "total"])
def test_rows_are_those_of_the_free_run_up_to_the_stop_and_then_stand_still(solver, by):
    daily = controlled()
    record = {name: name for name in ("S", "I", "phi", "cull")} | {
        "now": "t + I",
        "both": "I + cull",
    }
    options = {"seed": 3, "replicates": 43, "on_shortfall": "clip", "record": record, "by": by}
    free = daily.run(**options, **solver)
    rows = [0, 4, 5, 9, 12, 15]
    result = daily.replace(tspan=daily.tspan[rows]).run(until="total(I) >= 9", **options, **solver)
    reached = free["I"].sum(axis=-1) >= 9
    last = np.where(reached.any(axis=1), reached.argmax(axis=1), 15)
    assert 5 < reached.any(axis=1).sum() < 43
    np.testing.assert_array_equal(
        result.stopped, np.where(reached.any(axis=1), daily.tspan[last], np.datetime64("NaT"))
    )
    held = np.minimum(rows, last[:, None])[..., None]
    for name in ("S", "I", "phi"):
        assert (result[name] == np.take_along_axis(free[name], held, 1)).all()
    culls = np.diff(np.take_along_axis(free["cull"].cumsum(axis=1), held, 1), axis=1, prepend=0)
    assert (result["cull"] == culls).all() and (result["both"] == result["I"] + culls).all()
    assert (result["now"] - result["I"] == (free["now"] - free["I"])[:, rows]).all()


def test_a_stopped_replicate_meets_no_fault_and_logs_nothing_more():
    model = branching(gdata={"b": 1, "d": 0}, tspan=[0, 500])
    result = model.run(seed=1, replicates=20, until="I > 50", log=True)
    assert (result.log.groupby("replicate")["time"].max() < result.stopped + 1).all()
    assert (result["I"][:, -1, 0] == 1 + result.log.groupby("replicate").size()).all()


def test_it_stops_a_model_that_needs_python_and_its_posts():
    def setup(sim):
        sim.post(5, lambda sim: 1 / 0)

    model = branching(gdata={"b": 0, "d": 9}, processes=[si.Process(setup=setup)])
    assert model.run(seed=1, replicates=3, until="I == 0").stopped.tolist() == [0, 0, 0]


def test_stopped_is_saved_and_has_the_form_of_the_times(tmp_path):
    assert np.isnan(branching().run().stopped) and branching().run(until="t >= 9").stopped == 9
    dated = branching(tspan=pd.date_range("2024-02-27", periods=5), gdata={"b": 0, "d": 0, "k": 0})
    dated.run(until="month(t) == k", parameters={"k": [3, 4]}).save(tmp_path / "result")
    assert si.load(tmp_path / "result").stopped.astype(str).tolist() == ["2024-03-01", "NaT"]
    assert si.load(tmp_path / "result").to_xarray()["stopped"].dt.day[0] == 1


def test_a_bad_condition_is_refused():
    model = branching(u0={"I": [1, 1]}, ldata={"k": [1, 2]})
    for text in ("I == 0", "t > k", "random.binomial(1, 0.1)", "total(I) == 0 or I > 9"):
        with pytest.raises(si.InputError, match="until must be the same in all nodes"):
            model.run(until=text)
    with pytest.raises(si.InputError, match="until must be the same in all nodes"):
        model.run(until="t > b", parameters={"b": [[1, 2]]})
    assert model.run(until="t > k", parameters={"k": [1, 2]}).stopped.tolist() == [2, 3]
    for time in (5, "2020-01-01"):
        with pytest.raises(si.InputError, match="until must be a condition"):
            model.run(until=time)
    with pytest.raises(si.SimulationError, match="time 2: the condition of until is NaN"):
        model.run(until="t > 1 ? sqrt(-t) : 0")
