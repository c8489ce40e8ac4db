"""`since`, `waiting`, lists of events, expressions and queues, against fixed timetables."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import siminf_rs as si
from support import solvers
from support.laws import RARE, fit_to_distribution, fit_to_table
from support.outbreaks import CULL, in_a_row, still

NEVER = np.inf


def times_of(result, name):
    """For each node, the times at which a rule acted."""
    return [result.times[np.flatnonzero(own)].tolist() for own in result[name].T]


def test_since_and_waiting_follow_a_rule_that_only_marks():
    rules = [si.Rule("is found", "node == 1 and t >= 2", delay=2, cooldown=3)]
    rules.append(si.Rule("next", "since('is found') == 1", cooldown=0))
    rules.append(si.Rule("meanwhile", "waiting('is found')", cooldown=0))
    record = {name: f"{name}('is found')" for name in ("since", "waiting")}
    result = still(in_a_row(2), rules, steps=10).run(
        record=record | {r.name: r.name for r in rules}
    )
    assert result["since"].T.tolist() == [[NEVER] * 3 + [0, 1, 2, 3, 4, 0, 1], [NEVER] * 10]
    assert result["waiting"].T.tolist() == [[0, 1, 1, 0, 0, 0, 1, 1, 0, 0], [0] * 10]
    assert [times_of(result, rule.name)[0] for rule in rules] == [[4, 9], [5, 10], [3, 4, 8, 9]]


@pytest.mark.parametrize("solver", solvers.SOLVERS.values(), ids=solvers.SOLVERS)
def test_a_rate_reads_since_and_waiting(solver):
    lines = ["@ -> 1e3 * (since(mark) == 1) -> A", "@ -> 1e3 * waiting(mark) -> B"]
    rule = si.Rule("mark", "t == 2", delay=2)
    model = si.Model(lines, ["A", "B"], u0={"A": [0], "B": 0}, tspan=range(1, 8), processes=[rule])
    grown = np.diff(model.run(seed=1, **solver).u[:, 0], axis=0, prepend=0) > 0
    assert [np.flatnonzero(own).tolist() for own in grown.T] == [[4], [2, 3]]


def test_since_is_a_time_and_grows_with_the_substeps():
    times, rule = np.round(20_000 + 0.1 * np.arange(5), 9), si.Rule("mark", "1")
    model = still(in_a_row(1), [rule], tspan=times, dt=0.1)
    assert model.run(record={"s": "since(mark)"})["s"].ravel().tolist() == [0, 0.1, 0.2, 0.3, 0.4]
    parts = model.replace(transitions=["@ -> 1e8 * (since(mark) < 0.12) -> E"], substeps=4)
    assert (
        fit_to_distribution(
            parts.run(seed=1, replicates=200, solver="tau")["E"][:, -1], stats.poisson(2.5e6)
        )
        > RARE
    )


def test_a_list_acts_in_order_and_counts_once():
    effects = [
        si.Event("exit", n="S / 2", select="S"),
        si.Event("enter", n="S", select="I"),
        si.Block("exit", "1.5"),
    ]
    events = {"event": "exit", "time": range(2, 6), "node": 1, "n": 1, "select": "I"}
    result = still(in_a_row(1), [si.Rule("all", "1", effects)], steps=5, events=events).run()
    assert result["I"].ravel().tolist() == [50, 50, 50, 49, 48] and result["all"].sum() == 1


def test_times_that_are_expressions_are_swept_and_rounded_up():
    rule = si.Rule("visit", "1", delay="d * node", cooldown="rest")
    model = still(in_a_row(2), [rule], steps=9, gdata={"d": 1, "rest": 2.2})
    assert times_of(model.replace(d=0.6).run(), "visit") == [[2, 6], [3, 8]]
    swept = model.run(
        parameters={"d": [0, 1e300], "rest": [0, 0]},
        record={"visit": "visit", "w": "waiting(visit)"},
    )
    assert swept["visit"].sum(axis=(1, 2)).tolist() == [18, 0] and swept["w"][1].all()


def test_a_delay_is_drawn_once_for_each_trigger():
    rule = si.Rule("detect", "1", delay="random.exponential(3)")
    acted = still(in_a_row(5000), [rule], steps=90).run(seed=1)["detect"]
    assert (acted.sum(axis=0) == 1).all()
    assert fit_to_distribution(acted.argmax(axis=0), stats.geom(-np.expm1(-1 / 3))) > RARE


@pytest.mark.parametrize(
    ("joins", "queue", "expected"),
    [
        ([1, 3, 2, 5, 4], {"capacity": 1}, [1, 3, 2, 5, 4]),
        ([1, 2, 2, 3, 3], {"capacity": 1, "priority": "node"}, [1, 5, 2, 4, 3]),
        ([1, 3, 2, 5, 4], {"capacity": "t >= 6"}, [6, 8, 7, 10, 9]),
        ([1, 3, 2, 5, 4], {"capacity": "t >= 6", "priority": "-S"}, [9, 6, 10, 7, 8]),
        ([1, 3, 2, 5, 4], {"capacity": "30 * (t >= 6)", "load": "S"}, [6, 7, 6, 8, 7]),
        ([1, 3, 2, 5, 4], {"capacity": "(t == 6) * 2.1", "load": 0.7}, [6, 6, 6, None, None]),
        ([1, 3, 2, 5, 4], {"capacity": "(2 - total(S == 0)) * (t > 5)"}, [6, None, 6, None, None]),
        ([1, 3, 2, 5, 4], {"capacity": 0}, [None] * 5),
    ],
)
def test_a_queue_goes_by_priority_and_then_by_the_wait(joins, queue, expected):
    rule = si.Rule("cull", "t == joins", CULL, **queue)
    model = still(in_a_row(5), [rule], {"S": [25, 10, 40, 15, 20]}, 12, ldata={"joins": joins})
    result = model.run(seed=1, record={"cull": "cull", "w": "waiting(cull)"})
    assert times_of(result, "cull") == [[] if time is None else [time] for time in expected]
    assert result["w"][-1].tolist() == [time is None for time in expected]


def test_the_wait_counts_from_the_end_of_the_delay():
    rule = si.Rule("cull", "t == node", delay="node == 1 ? 4 : 0", capacity="t > 5")
    assert times_of(still(in_a_row(2), [rule], steps=8).run(), "cull") == [[7], [6]]


def test_ties_fall_in_each_order_equally_often_and_each_replicate_has_its_queue():
    result = still(in_a_row(4), [si.Rule("cull", "1", capacity=1)], steps=4).run(
        seed=1, replicates=6000
    )
    assert (result["cull"].sum(axis=2) == 1).all()
    assert (
        fit_to_table(result["cull"].argmax(axis=1), dict.fromkeys(permutations(range(4)), 1 / 24))
        > RARE
    )


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"delay": -1}, "delay cannot be negative"),
        ({"delay": "1 - k"}, "its delay, '1 - k', must be 0 or more, not -1"),
        ({"capacity": -1}, "capacity cannot be negative"),
        ({"capacity": "-k"}, "its capacity, '-k', must be 0 or more"),
        ({"capacity": "S"}, "capacity must be the same in all nodes"),
        ({"capacity": 1, "load": -1}, "load cannot be negative"),
        ({"capacity": 1, "priority": "J"}, "priority.*unknown name 'J'"),
        ({"priority": "I"}, "need a capacity"),
        ({"load": "S"}, "need a capacity"),
        ({"cooldown": "0 / 0 + sqrt(-1)"}, "its cooldown.*not NaN"),
        ({"event": [CULL, "exit"]}, "event must be an Event or a Block"),
        ({"event": si.Block(duration="-k")}, "its duration"),
    ],
)
def test_a_bad_rule_is_refused_by_name(keywords, words):
    with pytest.raises(si.InputError, match=f"(?s)rule 'cull'.*{words}"):
        still(in_a_row(2), [si.Rule("cull", "1", **keywords)], gdata={"k": 2})


@pytest.mark.parametrize("key", ["delay", "cooldown", "load"])
def test_a_value_is_an_error_only_where_it_is_needed(key):
    rule = si.Rule("cull", "t == node", capacity=5, **{key: "random.uniform(0, 0.1) + 2 - node"})
    model = still(in_a_row(4), [rule], steps=4)
    model.replace(tspan=[1, 2]).run(seed=1)
    with pytest.raises(
        si.SimulationError, match=f"node 3, time 3: rule 'cull': its {key}, .* 0 or more"
    ):
        model.run(seed=1)
