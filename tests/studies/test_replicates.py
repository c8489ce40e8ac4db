"""Replicates that differ: a start for each, and parameters with a value for each node."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest

import siminf_rs as si
from support.solvers import each_solver

IDS = ["x", "y", "z"]
STARTS = np.arange(1, 10 * 3 * 3 + 1).reshape(10, 3, 3)
RATES = np.linspace(0.1, 0.9, 30).reshape(10, 3)


def sir(**keywords):
    u0 = {"node": IDS, "S": 50, "I": 5, "R": 0}
    events = {"event": 3, "time": 2, "node": "x", "dest": "z", "proportion": 0.5, "select": 4}
    return si.SIR(u0, [1, 5], events=events, beta=[0.2, 0.3, 0.4], gamma=0.1, **keywords)


@each_solver
@pytest.mark.parametrize("processes", [[], [si.Process(setup=lambda sim: None)]])
def test_a_replicate_is_that_of_the_model_with_its_start_and_its_values(solver, processes):
    model, sweep = sir(processes=processes), {"beta": RATES, "gamma": RATES[:, 0]}
    result = model.run(seed=1, u0=STARTS, parameters=sweep, replicates=2, **solver)
    for replicate in (0, 7, 19):
        row = replicate // 2
        u0 = dict(zip("SIR", STARTS[row].T, strict=True))
        own = model.replace(u0=u0, beta=RATES[row], gamma=RATES[row, 0])
        assert (own.run(seed=1, replicates=20, **solver).u[replicate] == result.u[replicate]).all()


def test_each_form_of_a_sweep_by_node_is_the_same(tmp_path):
    def rates(parameters):
        return sir().run(parameters=parameters, record="beta")

    by_id = pd.DataFrame(RATES, columns=IDS)[["z", "x", "y"]]
    cells = [row for _, row in by_id.iterrows()]
    rates({"beta": RATES}).save(tmp_path / "result")
    forms = [{"beta": own} for own in (RATES.tolist(), list(RATES), by_id, cells)]
    forms += [pd.DataFrame({"Beta": list(RATES)}), pl.DataFrame({"beta": RATES.tolist()})]
    for form in (*forms, si.load(tmp_path / "result").parameters):
        assert (rates(form)["beta"][:, 0] == RATES).all()
    assert rates({"beta": [1, [2, 3, 4]]})["beta"][:, 0].tolist() == [[1, 1, 1], [2, 3, 4]]
    assert rates({"beta": [1, 2]})["beta"][:, 0].tolist() == [[1, 1, 1], [2, 2, 2]]


@pytest.mark.parametrize(
    ("ids", "columns"),
    [([2, 0, 1], range(3)), ([10, 20, 30], [30, 10, 20]), ([1, 2, 3], [3, 2, 1])],
)
def test_a_frames_columns_are_ids(ids, columns):
    model = si.Model([], ["X"], u0={"node": ids, "X": 0}, tspan=[0], gdata={"k": 0})
    frame = pd.DataFrame([list(columns)], columns=columns)
    assert model.run(parameters={"k": frame}, record="k")["k"].ravel().tolist() == ids
    with pytest.warns(si.SimInfWarning, match="each of its rows is a replicate"):
        model.run(parameters={"k": pd.Series(1, pd.Index(ids, name="node"))})


def test_a_plot_has_a_line_for_each_row():
    ax = sir().run(parameters={"beta": RATES[:2]}, replicates=3).plot("I")
    assert len(ax.lines) == 2
    plt.close(ax.figure)


def test_a_table_of_starts_is_matched_by_replicate_and_id(tmp_path):
    model = sir().replace(beta=0, gamma=0, events=None)
    table = model.run(u0=STARTS).to_pandas().query("time == 5").sample(frac=1, random_state=1)
    table.to_csv(tmp_path / "u0.csv", index=False)
    for form in (table, tmp_path / "u0.csv"):
        assert (model.run(u0=form).u[:, 0] == STARTS).all()
    seeded = model.replace(init=["S -> 1 -> I"]).run(u0=STARTS[:1], parameters={"beta": [0, 0]})
    assert (seeded["I"] == STARTS[0, :, 0] + STARTS[0, :, 1]).all() and len(seeded.u) == 2


TABLE = {"replicate": [0, 0, 0, 1, 1, 1], "node": IDS * 2, "S": 1, "I": 1, "R": 0}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"u0": STARTS[0]}, r"shape \(any, 3, 3\), not \(3, 3\)"),
        ({"u0": STARTS - 2}, "replicate 0, node 'x': 'S' is -1"),
        ({"u0": STARTS / 2}, "'S' is 0.5, and must be a whole number"),
        ({"u0": {"S": [1] * 3, "I": 1, "R": 0}}, "a column 'replicate'"),
        ({"u0": pd.DataFrame(TABLE)[:5]}, "replicate 1, has no row for 1 node: 'z'"),
        ({"u0": TABLE | {"replicate": 0}}, "row 4.*only once"),
        ({"u0": STARTS, "parameters": {"beta": [1, 2]}}, "parameters has 2 and u0 has 10"),
        ({"parameters": {"beta": [[1, 2]]}}, "parameters, row 1: beta has 2 rows and u0 has 3"),
        ({"parameters": {"beta": [1, [1, np.nan, 2]]}}, "parameters, row 2: beta.*missing"),
        ({"parameters": {"beta": [1, [1, -1, 2]]}}, "beta cannot be negative.*row 2"),
        ({"parameters": {"beta": pd.DataFrame(RATES, columns=["x", "y", "w"])}}, "no such id"),
        (
            {"u0": STARTS[:2], "parameters": pd.DataFrame({"replicate": [1, 0], "beta": 1})},
            "sort them",
        ),
        ({"parameters": {"beta": [1]}, "by": "beta"}, "cannot differ between replicates"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    with pytest.raises(si.InputError, match=words):
        sir().run(**arguments)


def test_a_cell_that_may_go_by_level_is_refused():
    keywords = {"strata": {"age": ["young", "old"]}, "u0": {"S[age]": [1, 1]}, "gdata": {"g": 0}}
    model = si.Model(["S[age] -> g[age] * S[age] -> @"], ["S[age]"], tspan=[0], **keywords)
    with pytest.raises(si.InputError, match="each node or each level"):
        model.run(parameters={"g": [[1, 2]]})
    for sweep in ({"g": pd.DataFrame({2: [4], 1: [3]})}, {"g[old]": [[3, 4]]}):
        assert model.run(parameters=sweep, record="g_old")["g_old"].ravel().tolist() == [3, 4]
