"""Schedules for each node, with straight lines and by the calendar, against numpy and pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import siminf_rs as si
from support.laws import RARE, fit_to_distribution
from support.solvers import each_solver

pytestmark = pytest.mark.filterwarnings("ignore:the rate of .* changes greatly")
IDS = ["a", "b", "c"]
WIDE = pd.DataFrame({"c": [5, 5, 6.0], "a": [1, 2, 3], "b": [0, 0, 0]}, [0, 2, 5])
LONG = WIDE.rename_axis(index="time", columns="node").stack().rename("value").reset_index()


def model(schedule, transitions=(), **keywords):
    keywords = {"u0": {"node": IDS, "X": 0}, "tspan": range(7), "gdata": {"x": schedule}} | keywords
    return si.Model(transitions, ["X"], **keywords)


def values(schedule, **keywords):
    return model(schedule, **keywords).run(record="x")["x"]


def test_each_form_gives_each_node_its_values(tmp_path):
    WIDE.rename_axis("time").to_csv(tmp_path / "wide.csv")
    LONG.to_csv(tmp_path / "long.csv", index=False)
    expected = WIDE[IDS].reindex(range(7)).ffill().to_numpy()
    forms = [WIDE, LONG[::-1], LONG.to_dict("list"), LONG.set_index(["time", "node"])["value"]]
    for form in [*forms, tmp_path / "wide.csv", tmp_path / "long.csv"]:
        assert si.Schedule(form) == si.Schedule(WIDE)
        assert (values(si.Schedule(form)) == expected).all()
    assert (values(0, gdata=None, ldata={"x": si.Schedule(WIDE), "y": [1, 2, 3]}) == expected).all()
    assert si.Schedule({"time": [2, 0], "value": [4, 3]}) == si.Schedule({0: 3, 2: 4})


def test_only_the_changes_are_kept():
    schedule = si.Schedule(WIDE)
    assert list(zip(schedule.times, schedule.nodes, strict=True))[3:] == [
        (2, "a"),
        (5, "a"),
        (5, "c"),
    ]
    assert repr(schedule) == "Schedule(<6 changes in 3 nodes>)"


@pytest.mark.parametrize("interpolate", ["step", "linear"])
@pytest.mark.parametrize("period", [None, 9.5])
@pytest.mark.parametrize("nodes", [1, 40])
def test_random_schedules_against_numpy(interpolate, period, nodes):
    rng, times = np.random.default_rng(nodes), np.arange(0, 60, 0.5)
    rows, expected = [], []
    for node in range(1, nodes + 1):
        keys = np.sort(rng.choice(np.arange(0.25, 9, 0.25), rng.integers(1, 6), replace=False))
        keys[0] *= -1 if period is None else 1
        levels = rng.integers(0, 3, len(keys))
        rows += [(key, node, level) for key, level in zip(keys, levels, strict=True)]
        step = levels[np.searchsorted(keys, times % (period or np.inf), "right") - 1]
        expected.append(
            step if interpolate == "step" else np.interp(times, keys, levels, period=period)
        )
    table = pd.DataFrame(rows, columns=["time", "node", "value"])
    schedule = si.Schedule(table if nodes > 1 else table[["time", "value"]], period, interpolate)
    own = model(schedule, ["@ -> x -> X"], u0={"X": [0] * nodes}, tspan=times, dt=0.5, substeps=2)
    result = own.run(record="x", replicates=2)["x"]
    np.testing.assert_allclose(result, [np.transpose(expected)] * 2, atol=1e-12)


@pytest.mark.parametrize("interpolate", ["step", "linear"])
@pytest.mark.parametrize("by_node", [False, True])
def test_a_year_follows_the_calendar(interpolate, by_node):
    dates = pd.to_datetime(["2019-10-15", "2019-12-31", "2020-02-10", "2020-03-01", "2020-06-30"])
    own, days = pd.Series([4.0, 1, 3, 9, 2], dates), pd.date_range("2097-01-01", "2105-12-31")
    every = pd.concat(own.set_axis(dates + pd.DateOffset(years=k)) for k in range(75, 89))
    every = every.asfreq("D")
    expected = (every.ffill() if interpolate == "step" else every.interpolate())[days]
    schedule = si.Schedule(
        pd.DataFrame(dict.fromkeys(IDS, own)) if by_node else own, "year", interpolate
    )
    np.testing.assert_allclose(values(schedule, tspan=days)[:, 1], expected, atol=1e-9)


def test_a_change_on_the_leap_day_comes_on_the_first_of_march_in_other_years():
    schedule = si.Schedule({"2020-01-01": 0, "2020-02-29": 1}, period="year")
    days = pd.to_datetime(["2023-02-28", "2023-03-01", "2024-02-28", "2024-02-29"])
    assert values(schedule, tspan=days)[:, 0].tolist() == [0, 1, 0, 1]


@each_solver
def test_rates_follow_in_each_substep_and_the_rest_in_each_step(solver):
    rows = {
        "time": [0, 0, 0, 3.5, 20, 21.25],
        "node": [*IDS, "a", "b", "b"],
        "value": [0, 0, 1, 2, 8, 0],
    }
    own = model(si.Schedule(rows), ["@ -> x -> X"], tspan=[0, 3, 21, 29], substeps=4)
    result = own.run(seed=1, replicates=4000, record=["X", "x"], **solver)
    for node, mean in enumerate([2 * 26.5, 8 * 1.25, 30]):
        assert fit_to_distribution(result["X"][:, -1, node], stats.poisson(mean)) > RARE
    assert result["x"][0].tolist() == [[0, 0, 1], [0, 0, 1], [2, 8, 1], [2, 0, 1]]


def test_updates_rules_sums_and_observe_read_it():
    rule = si.Rule("r", "x == 2", si.Block(), cooldown=0)
    keywords = {"v0": {"w": 0}, "post_step": {"w": "w + total(x)"}, "processes": [rule]}
    own = model(si.Schedule(WIDE), **keywords)
    result = own.run()
    assert result["w"][:, 0].tolist() == np.cumsum([6, 6, 7, 7, 7, 9, 9]).tolist()
    assert result["r"][:, 0].tolist() == [0, 0, 1, 1, 1, 0, 0]
    data = {"time": [1, 4, 5], "node": ["a", "a", "c"], "y": [1, 1, 4]}
    filtered = si.pfilter(model(si.Schedule(WIDE)), data, "y ~ poisson(x)", particles=9)
    assert filtered.loglik == pytest.approx(stats.poisson.logpmf([1, 1, 4], [1, 2, 6]).sum())
    with pytest.raises(si.InputError, match="'x' differs between them"):
        si.pfilter(own, {"time": [1], "y": [1]}, "y ~ poisson(x)", particles=9)


def test_it_is_replaced_swept_set_and_saved(tmp_path):
    schedule = si.Schedule(WIDE, 7, "linear")
    own = model(1).replace(x=schedule)
    expected = own.run(record="x")["x"]
    fewer = own.replace(u0={"node": ["c", "a"], "X": 0})
    assert (fewer.run(record="x")["x"] == expected[:, [2, 0]]).all()
    assert (own.run(record="x", parameters={"x": [4]})["x"] == 4).all()
    own.save(tmp_path / "model")
    assert si.load(tmp_path / "model").gdata == {"x": schedule}

    sim = model(1).start(record="x")
    sim.advance(2)
    sim.set(x=si.Schedule(WIDE[1:], interpolate="linear"))
    sim.advance(4)
    sim.save(tmp_path / "run")
    sim = si.load(tmp_path / "run")
    sim.advance(5)
    sim.set(x=si.Schedule(WIDE * 10))
    sim.advance()
    assert sim.result()["x"][:, 0] == pytest.approx([1, 1, 2, 7 / 3, 8 / 3, 30, 30])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: si.Schedule(WIDE[["a", "c"]]), "no value for 1 node of u0: 'b'"),
        (lambda: si.Schedule(WIDE.assign(d=1)), r"\('d'\): there is no such id"),
        (lambda: si.Schedule(LONG[1:]), "no value at the start, 0 in node 'c'"),
        (lambda: si.Schedule(pd.concat([LONG, LONG[-1:]])), "the time 5 twice for the node 'b'"),
        (lambda: si.Schedule(WIDE.replace(2, np.nan)), "column 'a', .*expected a finite number"),
        (lambda: si.Schedule(LONG.drop(columns="value")), "no column 'value'"),
        (lambda: si.Schedule(WIDE.reset_index(drop=True)), "its index only counts the rows"),
        (lambda: si.Schedule({"time": [0], "x": [1]}), "name the column 'value'"),
        (lambda: si.Schedule({0: -1e308, 1: 1e308}, interpolate="linear"), "within 8e307"),
        (lambda: si.Schedule(LONG[:0]), "no rows"),
        (lambda: si.Schedule({0: [1, 2, 3]}), "give a table of time, node and value"),
        (lambda: si.Schedule(WIDE, period=5), "must be longer"),
        (lambda: si.Schedule(WIDE, period="month"), "must be one of 'year'"),
        (lambda: si.Schedule(WIDE, period="year"), "needs a tspan of dates"),
        (lambda: si.Schedule({"2020-05-01": 1, "2021-05-01": 2}, "year"), "within one year"),
        (lambda: si.Schedule(WIDE, interpolate="cubic"), "one of 'step', 'linear'"),
    ],
)
def test_a_bad_schedule_is_refused(make, words):
    with pytest.raises(si.InputError, match=words):
        model(make())


def test_ids_under_another_name_are_questioned():
    with pytest.warns(si.SimInfWarning, match="same in all nodes. It does not read 'farm'"):
        si.Schedule({"time": [1, 2, 3], "farm": IDS, "value": [1, 2, 3]})
    with pytest.warns(si.SimInfWarning, match="index 'node' for times"):
        si.Schedule(pd.Series([1, 2], pd.Index([1, 2], name="node")))
    assert si.Schedule(WIDE.stack()) == si.Schedule(WIDE)


def test_a_built_in_checks_it():
    u0 = {"node": IDS, "S": 9, "I": 1, "R": 0}
    with pytest.raises(si.InputError, match="beta cannot be negative"):
        si.SIR(u0, [0], beta=si.Schedule(WIDE - 1), gamma=0)


def test_dates_on_edges_are_values_of_t(tmp_path):
    edges = {"node": ["a", "b"], "neighbor": ["b", "c"], "opens": ["2024-01-02", "2025-01-01"]}
    updates = {"v0": {"w": 0}, "post_step": {"w": "neighbors(t >= edge.opens)"}}
    own = model(1, edges=edges, tspan=pd.date_range("2024-01-01", periods=3), **updates)
    assert own.run()["w"].T.tolist() == [[0, 1, 1], [0, 0, 0], [0, 0, 0]]
    own.save(tmp_path / "model")
    later = si.load(tmp_path / "model").replace(tspan=["2023-12-31", "2024-12-31", "2025-01-01"])
    assert later.run()["w"].T.tolist() == [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
    assert later.edges["opens"].astype(str).tolist() == edges["opens"]
    sim = own.start()
    sim.add_edges([("c", "a", {"opens": "2024-01-03"})])
    sim.add_edges(
        pd.DataFrame({"node": ["c"], "neighbor": "b", "opens": pd.Timestamp("2024-01-02")})
    )
    sim.advance()
    assert sim.result()["w"][:, 2].tolist() == [0, 1, 2]
    with pytest.raises(si.InputError, match="column 'opens': dates need a tspan of dates"):
        own.replace(tspan=[1])
