"""Rules, against schedules worked out by hand and against the same measure taken from Python."""

import numpy as np
import pytest

import siminf_rs as si
from support.live_models import trading
from support.small_models import event, refused, still
from support.solvers import each_solver

ONE_OUT = si.Event("exit", n=1, select="a")
TO_B = si.Event("intTrans", n=1, select="a", shift="to_b")


@pytest.mark.parametrize(
    ("when", "timing", "times"),
    [
        ("t >= 2", {}, [2]),
        ("t == 2", {"delay": 3}, [5]),
        ("t >= 2", {"cooldown": 0}, [2, 3, 4, 5, 6, 7, 8, 9]),
        ("t >= 2", {"cooldown": 3}, [2, 5, 8]),
        ("t >= 2", {"cooldown": 2.5}, [2, 5, 8]),
        ("1", {"delay": 2, "cooldown": 0}, [3, 6, 9]),
        ("1", {"delay": 1, "cooldown": 2}, [2, 5, 8]),
        ("t == 8", {"delay": 2}, []),
    ],
)
@pytest.mark.parametrize("dt", [1, 0.5])
def test_delay_and_cooldown(when, timing, times, dt):
    scaled = {key: value * dt for key, value in timing.items()}
    rule = si.Rule("cull", when.replace("t", "t / dt"), ONE_OUT, **scaled)
    result = still(tspan=np.arange(1, 10) * dt, dt=dt, processes=[rule]).run()
    assert (np.flatnonzero(result["cull"][:, 0]) + 1).tolist() == times
    assert np.array_equal(result["A"], [10, 20, 30] - result["cull"].cumsum(axis=0))


def test_rules_read_after_events_act_in_order_and_precede_post_step():
    rules = [
        si.Rule("first", "A == 9", TO_B),
        si.Rule("blind", "B == 2 && A < 10", ONE_OUT),
        si.Rule("second", "A == 9", si.Event("exit", proportion=1, select="b")),
    ]
    model = still(events=event(), v0={"seen": 0}, post_step={"seen": "A"}, processes=rules)
    result = model.run()
    assert result.u[:, 0].tolist() == [[10, 1, 0], [8, 0, 0], [8, 0, 0]]
    assert result["seen"][:, 0].tolist() == [10, 8, 8]
    assert result["blind"].sum() == 0


def test_a_condition_can_read_other_nodes_and_an_event_can_leave():
    model = still(
        edges={"node": ["x"], "neighbor": ["z"], "km": [4]},
        ldata={"ring": [1, 1, 2]},
        processes=[
            si.Rule("ring cull", "neighbors(B * edge.km) == 12", ONE_OUT),
            si.Rule("move", "total(B, by=ring) == 3 && B < 3", si.Event(3, None, "z", 2, select=1)),
        ],
    )
    result = model.run(record=["A", "ring cull"])
    assert result["A"][-1].tolist() == [7, 18, 34]
    assert result["ring cull"].sum(axis=0).tolist() == [1, 0, 0]


@pytest.mark.parametrize(("duration", "moved"), [(2, [1, 2, 5, 6]), (None, [1, 2])])
def test_a_block_bans_both_directions_from_the_next_step(duration, moved):
    events = event(
        event=3, time=np.repeat(range(1, 7), 2), node=["x", "y"] * 6, dest=["y", "z"] * 6
    )
    rule = si.Rule("ban", "B == 2 && t == 2", si.Block(duration=duration))
    result = still(tspan=range(1, 7), events=events, processes=[rule]).run(replicates=3, log=True)
    assert result.log["time"].tolist() == [t + 1 for t in moved for _ in "xy"] * 3
    assert result.skipped["extTrans"].tolist() == [12 - 2 * len(moved)] * 3


@each_solver
def test_a_rule_is_the_same_as_the_measure_taken_by_hand(solver):
    plain = trading(post_step=None, tspan=range(1, 13))
    cull = {"event": "exit", "proportion": 0.7, "select": "I"}
    model = plain.replace(processes=[si.Rule("cull", "I > 4", si.Event(**cull), 2, 3)])
    result = model.run(seed=1, replicates=5, **solver)
    sim, due, free = plain.start(seed=1, **solver), np.zeros(5), np.zeros(5)
    for row, time in enumerate(range(2, 14)):
        sim.advance(time)
        triggered = (sim["I"] > 4) & (free <= time)
        due[triggered], free[triggered] = time + 2, time + 5
        for node in sim.nodes[due == time]:
            sim.apply(si.Event(node=node, **cull))
        assert np.array_equal(result["cull"][0, row], due == time)
        assert np.array_equal(sim.u, result.u[0, row])
    assert result["cull"][0].sum() > 5
    assert not np.array_equal(result["cull"][0], result["cull"][1])


@each_solver
def test_each_replicate_has_its_own_timers_and_bans(solver):
    rules = [
        si.Rule("cull", "I > 6", si.Event("exit", proportion=1, select="I"), delay=1, cooldown=2),
        si.Rule("ban", "I > 8", si.Block(duration=2), cooldown=0),
    ]
    model = trading(processes=rules)
    many = model.run(seed=1, replicates=700, threads=2, **solver)
    # A setup that does nothing sends each replicate through a live simulation.
    live = model.replace(processes=[*rules, si.Process(setup=id)])
    few = live.run(seed=1, replicates=20, **solver)
    assert np.array_equal(many.u[:20], few.u) and np.array_equal(many["ban"][:20], few["ban"])
    assert many.skipped[:20].equals(few.skipped) and few.skipped["extTrans"].nunique() > 1


def test_rules_alone_need_no_live_simulation(monkeypatch):
    monkeypatch.delattr(si._core, "Simulation")
    assert still(processes=[si.Rule("a", "1", ONE_OUT)]).run(replicates=2)["a"].sum() == 6


def test_trouble_in_a_rule_names_it():
    model = still(processes=[si.Rule("cull", "t == 2", si.Event("exit", n=2, select="b"))])
    with refused("node 'x', time 2", "rule 'cull'", "clip", error=si.SimulationError):
        model.run()
    assert model.run(on_shortfall="clip").shortfalls["node"].tolist() == ["x"]
    with refused("'odd' is NaN", error=si.SimulationError):
        still(processes=[si.Rule("odd", "sqrt(-A)", ONE_OUT)]).run()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: [si.Rule("r", "Q > 0", ONE_OUT)], ["rule 'r'", "unknown name 'Q'"]),
        (lambda: [si.Rule("r", len, ONE_OUT)], ["rule 'r'", "when must be text"]),
        (lambda: [si.Rule("r", "1", print)], ["an Event or a Block"]),
        (lambda: [si.Rule("r", "1", si.Event(0, "x", n=1, select=1))], ["node out"]),
        (lambda: [si.Rule("r", "1", si.Event(0, n=1, select="q"))], ["rule 'r'", "select"]),
        (lambda: [si.Rule("r", "1", ONE_OUT, delay=-1)], ["delay cannot be negative"]),
        (lambda: [si.Rule("r", "1", ONE_OUT, delay=0.5)], ["whole number of steps"]),
        (lambda: [si.Rule("r", "1", ONE_OUT, cooldown=np.nan)], ["cooldown"]),
        (lambda: [si.Rule("r", "1", si.Block(duration=0))], ["more than 0"]),
        (lambda: [si.Rule("r", "1", si.Block(duration=0.5))], ["at least one step"]),
        (lambda: [si.Rule("", "1", ONE_OUT)], ["name of a Rule"]),
        (lambda: [si.Rule("A", "1", ONE_OUT)], ["'A' is both a compartment"]),
        (lambda: [si.Rule("r", "1", ONE_OUT), si.Rule("r", "0", TO_B)], ["'r'", "twice"]),
    ],
)
def test_a_bad_rule_is_refused_as_the_model_is_made(make, words):
    with refused(*words):
        still(processes=make())


def test_a_shortfall_is_worded_alike_whichever_replicates_run_with_it():
    events = {"event": "exit", "time": [3], "node": 2, "n": 9, "select": 1}
    ban = si.Rule("ban", "k > 0 and node == 1", si.Block("enter"))
    keywords = {"tspan": [1, 4], "gdata": {"k": 0}, "E": {"S": ["S"]}, "processes": [ban]}
    model, messages = si.Model([], ["S"], u0={"S": [5, 5]}, events=events, **keywords), set()
    for threads in (1, 2):
        with pytest.raises(si.SimulationError) as caught:
            model.run(seed=1, parameters={"k": [0, 1]}, threads=threads)
        messages.add(str(caught.value))
    assert len(messages) == 1
