"""`sim.schedule`, and `sim.set` of the state."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import siminf_rs as si
from support.laws import RARE, fit_to_distribution
from support.solvers import each_solver


def herds(**keywords):
    keywords = {
        "u0": {"S": [60] * 6, "I": 9},
        "tspan": range(8),
        "gdata": {"k": 2, "p": 0.1},
    } | keywords
    keywords |= {"E": {"all": ["S", "I"], "S": ["S"]}, "N": {"swap": {"S": "I", "I": "S"}}}
    return si.Model(["S -> 0.01 * S * I -> I", "I -> I / 3 -> S"], ["S", "I"], **keywords)


def drawn_events(seed, first, n):
    rng = np.random.default_rng(seed)
    ends = {key: rng.integers(1, 7, 90) for key in ("node", "dest")}
    table = {"event": rng.integers(0, 4, 90), "time": rng.integers(first, 9, 90), **ends}
    table |= {"n": rng.choice([0, 1, 1, n], 90), "select": rng.integers(1, 3, 90), "shift": 1}
    return pd.DataFrame(table).assign(proportion=lambda rows: (rows["n"].astype(str) == "0") / 8)


@each_solver
@pytest.mark.parametrize("transfers", ["sequential", "multinomial"])
@pytest.mark.parametrize("has_own", [True, False])
def test_scheduled_events_give_the_bits_of_a_model_that_holds_them(
    solver, transfers, has_own, tmp_path
):
    tables = [
        drawn_events(1, 0, 3)[: 90 * has_own],
        drawn_events(2, 2, "k"),
        drawn_events(3, 5, 40),
    ]
    options = {"seed": 1, "on_shortfall": "clip", "log": True, **solver}
    ban = si.Rule("ban", "node == 2 and t == 3", si.Block(duration=2))
    model = herds(events=tables[0], transfers=transfers, processes=[ban])
    sim = model.start(**options)
    sim.advance(2)
    sim.schedule(tables[1])
    sim.advance(5)
    sim.save(tmp_path / "run")
    sim = si.load(tmp_path / "run")
    sim.schedule(tables[2])
    sim = sim.copy()
    sim.advance()
    result, expected = sim.result(), model.replace(events=pd.concat(tables)).run(**options)
    assert (result.u == expected.u).all() and len(expected.shortfalls)
    for table in ("shortfalls", "skipped", "log"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(expected, table))


def test_a_refused_table_changes_nothing():
    model = herds(transfers="multinomial")
    sim = model.start(seed=1)
    sim.advance(3.5)
    row = {"event": "extTrans", "time": 3, "node": 1, "dest": 2, "proportion": 0.6, "select": 1}
    refusals = [
        ({"time": [3, 2]}, r"row 2 \('2'\): this is in the past: the present step is 3"),
        ({"time": [4, 4]}, "add up to more than 1"),
        ({"node": 9}, "no such id"),
        ({"proportion": "k"}, "'k', the proportion of an event, is 2"),
    ]
    for change, words in refusals:
        with pytest.raises(si.InputError, match=words):
            sim.schedule(row | change)
    sim.advance()
    assert (sim.result().u == model.run(seed=1).u).all()


@each_solver
def test_the_rates_follow_a_new_state_at_once(solver):
    model = si.Model(["X -> w * X -> @"], ["X"], u0={"X": [0] * 4000}, v0={"w": 0}, tspan=[0, 1])
    sim = model.start(seed=1, **solver)
    sim.advance(0.5)
    sim.set(X=20, w=np.full(4000, 0.4))
    sim.advance()
    assert fit_to_distribution(sim["X"], stats.binom(20, np.exp(-0.6))) > RARE


def test_set_is_logged_matches_ids_and_is_all_or_nothing():
    model = herds(u0={"node": ["a", "b"], "S": 5, "I": 0}, v0={"w": 0})
    sim, frames = model.start(log=True), []
    sim.tap(frames.append)
    sim.set(S=pd.Series({"b": 9, "a": 3}))
    expected = [["a", "S", "", 2], ["b", "", "S", 4]]
    for log in (sim.result().log, *frames):
        assert (
            log[["node", "source", "target", "n"]].astype(object).fillna("").to_numpy().tolist()
            == expected
        )
        assert set(log["name"]) == {"set"} and len(frames) == 1
    refusals = [
        ({"I": [1, -1]}, "I is -1 in node 'b'"),
        ({"I": 0.5}, "whole"),
        ({"w": np.nan}, "w"),
    ]
    for change, words in (
        *refusals,
        ({"w": si.Schedule({0: 1})}, "no Schedule"),
        ({"J": 1}, "'J' is no"),
    ):
        with pytest.raises(si.InputError, match=words):
            sim.set(S=1, k=7, **change)
    assert sim["S"].tolist() == [3, 9]


def test_set_takes_levels():
    model = si.Model([], ["S[age]"], strata={"age": ["young", "old"]}, u0={"S[age]": 1}, tspan=[0])
    sim = model.start()
    sim.set(S_old=7, **{"S[young]": 5})
    assert sim.u.tolist() == [[5, 7]]
    sim = model.replace(u0={"S[age]": [1, 1], "node": [1, 2]}).start()
    sim.set(**{"S[age]": [5, 6]})
    assert sim.u.tolist() == [[5, 5], [6, 6]]
    with pytest.raises(si.InputError, match=r"'S' is a sum.*S\[age\]"):
        sim.set(S=0)
