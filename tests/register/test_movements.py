"""Batches of animals as the tables of a model."""

import numpy as np
import pandas as pd
import pytest

import siminf_rs as si
from support.small_models import refused
from support.table_files import WAYS, saved, write

MOVES = pd.DataFrame(
    [
        ("market", "Elm", "2024-01-05", 7),
        ("Ash", "market", "2024-01-05", 5),
        (None, "Ash", "2024-01-02", 2),
        ("Elm", "abattoir", "2024-01-09", 10),
        ("Oak", None, "2024-01-09", 1),
    ],
    columns=["node", "dest", "time", "n"],
)


def sizes(moves):
    return dict(moves.u0().to_numpy().tolist())


def events(moves):
    frame = moves.events()[["event", "node", "dest", "n", "select"]]
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize("way", [*WAYS, "polars"])
def test_a_table_worked_out_on_paper(tmp_path, way):
    columns = {"node": "Från", "dest": "Till", "time": "Datum", "n": "Antal djur"}
    table = saved(MOVES.rename(columns=columns), way, tmp_path)
    moves = si.Movements(table, columns, nodes=["market", "Elm", "Ash", "Yew"])
    assert list(sizes(moves).items()) == [("market", 2), ("Elm", 3), ("Ash", 3), ("Yew", 0)]
    assert events(moves) == [
        ["enter", "Ash", None, 2, 1],
        ["extTrans", "Ash", "market", 5, 2],
        ["extTrans", "market", "Elm", 7, 2],
        ["exit", "Elm", None, 10, 2],
    ]
    assert moves.events()["time"].dt.day.tolist() == [2, 5, 5, 9]
    assert repr(moves) == "<Movements: 4 holdings, 4 events of 5 rows>"


def test_sizes_are_kept_or_raised():
    moves = si.Movements(MOVES, sizes={"node": ["Yew", "Elm", "Ash"], "n": [4, 1, 50]})
    assert sizes(moves) == {"Ash": 50, "Elm": 3, "Oak": 1, "Yew": 4, "abattoir": 0, "market": 2}
    assert moves.raised.to_dict("list") == {"node": ["Elm"], "size": [1], "n": [3]}
    assert si.Movements(MOVES).raised.empty


def test_a_time_of_day_decides_the_order():
    times = ["2024-01-05 08:00", "2024-01-05 17:00"]
    moves = si.Movements({"node": ["b", "a"], "dest": ["c", "b"], "time": times})
    assert sizes(moves) == {"a": 1, "b": 1, "c": 0}
    assert moves.events()["time"].tolist() == [pd.Timestamp("2024-01-05")] * 2


@pytest.mark.parametrize("seed", range(30))
def test_u0_is_the_fewest_with_which_no_event_falls_short(seed):
    rng = np.random.default_rng(seed)
    rows, target = rng.integers(5, 80), ["SIR", "SEIR", "SIS"][seed % 3]
    node = rng.integers(8, size=rows)
    table = {
        "node": node,
        "dest": (node + rng.integers(1, 8, rows)) % 8,
        "time": rng.integers(1, 2 + seed % 6, rows),
        "n": rng.integers(0, 9, rows),
    }
    given = {"node": [2, 4], "n": rng.integers(0, 20, 2)}
    moves = si.Movements(table, nodes=range(6), sizes=given)
    u0 = moves.u0(target)
    rates = {"beta": 1, "gamma": 0} | ({"epsilon": 1} if target == "SEIR" else {})
    model = getattr(si, target)(u0, range(1, 8), events=moves.events(target), **rates)
    gains = np.bincount(table["dest"], table["n"], 8) - np.bincount(node, table["n"], 8)
    assert model.run().u[-1].sum(axis=1).tolist() == (u0["S"] + gains[:6]).tolist()
    floor = np.zeros(6, int)
    floor[given["node"]] = given["n"]
    assert (u0["S"] >= floor).all()
    assert moves.raised["node"].tolist() == [k for k in (2, 4) if u0["S"][k] > floor[k]]
    for holding in np.flatnonzero(u0["S"] > floor):
        with pytest.raises(si.SimulationError):
            model.replace(u0=u0.assign(S=u0["S"] - (u0["node"] == holding))).run()


def test_ids_stay_as_they_are_written(tmp_path):
    path = write(tmp_path / "a.csv", "from,to,day", "1.1,1.10,3", "12E3,007,4")
    moves = si.Movements(path, columns={"node": "from", "dest": "to", "time": "day"})
    assert sizes(moves) == {"007": 0, "1.1": 1, "1.10": 0, "12E3": 1}
    mixed = write(path, "node,dest,time", "1,abroad,3", "2,1,2")
    assert sizes(si.Movements(mixed, nodes=[2, 1])) == {2: 1, 1: 0}


@pytest.mark.parametrize(
    ("table", "keywords", "words"),
    [
        (MOVES.rename(columns={"n": "Antal"}), {}, "each row is one animal.*'Antal'"),
        (MOVES.assign(dest="Ash"), {}, "row 2.*within one holding"),
        (MOVES, {"sizes": {"node": [1], "n": 5}}, "sizes: none of its holdings"),
        (MOVES, {"nodes": ["Yew"]}, "nodes: none of its holdings"),
    ],
)
def test_nothing_is_left_out_without_a_word(table, keywords, words):
    with pytest.warns(si.SimInfWarning, match=words):
        si.Movements(table, **keywords)


@pytest.mark.parametrize(
    ("table", "keywords", "words"),
    [
        (MOVES[:0], {}, ["no rows"]),
        (MOVES.drop(columns="dest"), {}, ["no column 'dest'"]),
        (MOVES, {"columns": {"origin": "node"}}, ["'origin' is none that is read"]),
        (MOVES.assign(n=[1, 2, -3, 4, 5]), {}, ["row 3", "whole number"]),
        (MOVES.assign(n=[1, 2, None, 4, 5]), {}, ["row 3", "missing"]),
        (MOVES.assign(time=1.5), {}, ["whole number of days"]),
        (MOVES.assign(dest=None), {}, ["row 3", "no move"]),
        (MOVES.assign(node="Yew", n=2**30), {}, ["'Yew'", "limit"]),
        (MOVES.assign(node=[*"abcd", "Total"], n=[1, 2, 3, 4, 10]), {}, ["row 5", "the sum"]),
        (MOVES, {"nodes": []}, ["nodes is empty"]),
        (MOVES, {"nodes": ["Ash", "Ash"]}, ["nodes", "only once"]),
        (MOVES, {"sizes": {"node": ["Ash", "Ash"], "n": 1}}, ["sizes", "only once"]),
        (MOVES, {"sizes": {"node": ["Ash"]}}, ["sizes has no column 'n'"]),
    ],
)
def test_bad_input(table, keywords, words):
    with refused(*words):
        si.Movements(table, **keywords)


def test_batches_have_no_ages():
    with refused("SISe3 has age groups"):
        si.Movements(MOVES).u0("SISe3")


def test_a_register_takes_plain_words_and_columns():
    records = {"id": 1, "event": ["enter", "extTrans", "exit"], "time": [1, 2, 3]}
    records |= {"node": ["a", "a", "b"], "dest": [None, "b", None]}
    own = {name.upper() + "_": values for name, values in records.items()}
    own["EVENT_"] = ["Birth", "move", "DEATH"]
    register = si.Register(own, columns={name: f"{name}_" for name in records})
    pd.testing.assert_frame_equal(register.kept, si.Register(records).kept)
    assert len(register.kept) == 3
