"""The arguments of `run`, and its errors."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import siminf_rs as si
from siminf_rs._running import progress
from support.small_models import event, refused, sir, sise, still


def test_the_replicate_axis_is_there_only_when_asked_for():
    single, batch = sir().run(seed=1), sir().run(seed=1, replicates=1)
    assert (single.u.shape, single.v.shape, single["I"].shape) == ((20, 3, 3), (20, 3, 0), (20, 3))
    assert single.u.dtype == np.int32 and np.shares_memory(single.u, single["I"])
    assert_array_equal(batch.u, single.u[None])
    assert sir().run(parameters={"beta": [1]}).u.shape == batch.u.shape


def test_a_drawn_seed_is_kept():
    first, second = sir().run(), sir().run()
    assert first.seed != second.seed
    assert_array_equal(sir().run(seed=first.seed).u, first.u)


def test_a_sweep_equals_single_runs():
    model = sir(beta=si.Schedule({0: 9}), init=["S -> p -> I"], gdata={"p": 0})
    table = pd.DataFrame({"p": [0, 0.1, 0.2], "beta": [0.1, 0.5, 0.9]})
    sweep = model.run(seed=4, parameters=table, replicates=2)
    assert sweep.parameters["beta"].tolist() == [0.1, 0.1, 0.5, 0.5, 0.9, 0.9]
    for k in range(6):
        single = model.replace(**table.iloc[k // 2]).run(seed=4, replicates=k + 1)
        assert_array_equal(sweep.u[k], single.u[k])


def test_by_equals_summing_the_full_result():
    county = np.array(["south", "north", "south"])
    model = sise(upsilon=0.1, gamma=0.1, phi=1, ldata={"county": county, "zone": [10, 9, 10]})
    record = {"I": "I", "phi": "phi", "cases": "infection", "herds": "I > 0"}
    full, total, counties, zones = (
        model.run(seed=1, replicates=3, record=record, by=by)
        for by in (None, "total", "county", "zone")
    )
    assert (counties.nodes.tolist(), zones.nodes.tolist()) == (["north", "south"], [9, 10])
    assert total.nodes.tolist() == ["total"] and total.u.dtype == np.int64
    for name in record:
        sums = np.stack([full[name][..., county == c].sum(axis=-1) for c in counties.nodes], -1)
        assert_allclose(counties[name], sums)
        assert_allclose(zones[name], sums)
        assert_allclose(total[name], sums.sum(axis=-1, keepdims=True))


def test_record_keeps_names_in_the_users_order_and_counts_firings():
    model = sir(tspan=[1, 5, 20])
    full, some = model.run(seed=1), model.run(seed=1, record=["recovery", "R", "n", "S"])
    assert (some.names, some.compartments) == (["recovery", "R", "n", "S"], ["R", "S"])
    assert_array_equal(some.u, full.u[..., [2, 0]])
    assert_array_equal(some["recovery"], np.diff(full["R"], axis=0, prepend=0))
    assert "R" in some and "I" not in some
    with refused("'I' was not recorded", "record"):
        some["I"]


@pytest.mark.parametrize(
    ("nodes", "rows"),
    [(["z", "x"], [2, 0]), ("y", [1]), ({"z", "y"}, [1, 2]), ([True, False, True], [0, 2])],
)
def test_nodes_keeps_some(nodes, rows):
    model = still()
    result = model.run(nodes=nodes)
    assert_array_equal(result.nodes, model.nodes[rows])
    assert_array_equal(result.u, model.run().u[:, rows])
    assert_array_equal(model.run(nodes=nodes, by="total").u[:, 0], result.u.sum(axis=1))


def test_a_shortfall_is_an_error_in_the_users_terms_or_is_listed():
    events = event(time=["2024-05-02", "2024-05-01", "2024-05-02"], node="y", n=[1, 2, 30])
    model = still(tspan=["2024-05-01", "2024-05-03"], events=events)
    place = "node 'y', time 2024-05-02, replicate 0, events row 3"
    with refused(place, "A=17, B=2, C=0", "Seed: 7", "clip", error=si.SimulationError):
        model.run(seed=7, replicates=2)
    listed = model.run(replicates=2, nodes="x", on_shortfall="clip").shortfalls
    assert listed.iloc[1].tolist() == [1, pd.Timestamp("2024-05-02"), 2, "exit", "y", 30, 17]
    none = still().run().shortfalls
    assert none.empty and list(none.columns) == list(listed.columns)


def test_a_fault_in_a_sweep_gives_the_parameters():
    model = still(transitions=["A -> k * A -> B"], gdata={"k": 0})
    with refused("node 'x', time 1, replicate 1 (k=-2)", error=si.SimulationError):
        model.run(parameters={"k": [1, -2]})


def test_a_state_that_turns_infinite_is_named():
    with refused("node 'y', time 2", "level", error=si.SimulationError):
        still(v0={"level": 0}, post_step={"level": "1 / (A * t - 40)"}).run()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, ["seed"]),
        ({"seed": 2**64}, ["seed"]),
        ({"seed": 1.5}, ["seed"]),
        ({"replicates": 0}, ["replicates"]),
        ({"replicates": True}, ["replicates"]),
        ({"threads": 0}, ["threads"]),
        ({"solver": 3}, ["solver"]),
        ({"solver": "euler"}, ["ssa"]),
        ({"leap": "1"}, ["leap"]),
        ({"on_shortfall": "ignore"}, ["on_shortfall", "'clip'"]),
        ({"progress": "yes"}, ["progress"]),
        ({"parameters": {"betta": [1]}}, ["'betta'", "Did you mean 'beta'"]),
        ({"parameters": {"county": [1]}}, ["'county'", "model.replace"]),
        ({"parameters": {"beta": [1, None]}}, ["parameters", "row 2"]),
        ({"parameters": {"beta": []}}, ["parameters is empty"]),
        ({"parameters": {"beta": [1, 2]}, "replicates": 10**9}, ["at most"]),
        ({"record": []}, ["record is empty"]),
        ({"record": ["J"]}, ["record", "'J'"]),
        ({"record": {"x": None}}, ["record"]),
        ({"nodes": [1, 4]}, ["nodes", "'4'"]),
        ({"nodes": [1, 1]}, ["nodes", "only once"]),
        ({"nodes": []}, ["nodes is empty"]),
        ({"nodes": [True, False]}, ["nodes", "3 nodes"]),
        ({"by": "country"}, ["by", "Did you mean 'county'"]),
        ({"by": ["county"]}, ["by"]),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with refused(*message):
        sir(gamma=[1, 1, 1], ldata={"county": "a"}).run(**arguments)


def test_a_bar_is_drawn_when_asked_for(capsys):
    sir().run()
    assert capsys.readouterr().err == ""
    sir().run(progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("is_terminal", "patience", "is_drawn"),
    [(True, -1, True), (True, 99, False), (False, -1, False)],
)
def test_a_bar_appears_by_itself_only_late_and_in_a_terminal(
    monkeypatch, is_terminal, patience, is_drawn
):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    with progress.Progress("auto", "Simulating") as report:
        report(0.4)
    assert ("40%" in screen.getvalue()) == is_drawn
