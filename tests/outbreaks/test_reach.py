"""`within`, `senders` and `receivers` against sums over all pairs, and over the log."""

import numpy as np
import pytest

import siminf_rs as si
from support import solvers
from support.outbreaks import distances, in_a_row, layouts, still


@pytest.mark.parametrize("radius", [0, 90, 1500, 7000, 1e8])
@pytest.mark.parametrize("layout", layouts(1))
def test_within_sums_over_all_nodes_in_the_radius(layout, radius):
    places, values = layouts(500)[layout], np.random.default_rng(1).integers(-3, 4, 500)
    model = still(places, [], steps=3, ldata={"w": values}, gdata={"r": radius})
    sums = model.run(record={"sum": "within(w * (node % 3 == t % 3), r)"})["sum"]
    # The oracle's distance between two names of one spot is not quite 0.
    is_near = distances(places) <= radius + 1e-7
    for time in (1, 2, 3):
        assert (sums[time - 1] == is_near @ (values * (np.arange(1, 501) % 3 == time % 3))).all()


def test_a_node_at_exactly_the_radius_is_within_it():
    model = still({"x": [0, 3, 0], "y": [0, 4, np.nextafter(-5, -6)]}, [], gdata={"r": 5})
    record = {"count": "within(1, r)"}
    assert model.run(record=record, parameters={"r": [5, 4.999, 6]})["count"][:, 0, 0].tolist() == [
        2,
        1,
        3,
    ]


@pytest.mark.parametrize("solver", solvers.SOLVERS.values(), ids=solvers.SOLVERS)
def test_within_is_held_through_a_step_in_a_rate(solver):
    model = si.Model(
        ["S -> 1e3 * S * within(I, 1000) -> I"],
        ["S", "I"],
        u0={"S": [0, 1, 1, 1, 1], "I": [1, 0, 0, 0, 0]},
        tspan=[1, 2],
        coordinates=in_a_row(5),
    )
    assert model.run(seed=1, **solver)["I"].sum(axis=1).tolist() == [2, 3]
    if "leap" not in solver:
        assert model.replace(substeps=2).run(seed=1, **solver)["I"].sum(axis=1).tolist() == [3, 5]


def trading(**keywords):
    """Nine herds whose rows, rules and migrations often find nobody, or are banned."""
    rng = np.random.default_rng(1)
    events = {key: rng.integers(1, 10, 90) for key in ("node", "dest")}
    events |= {"event": "extTrans", "time": rng.integers(1, 16, 90), "select": "all"}
    events |= {"n": rng.integers(0, 2, 90), "proportion": 0.2}
    home = si.Event("extTrans", dest=9, proportion=0.3, select="S")
    processes = [
        si.Rule("ban", "S == 1", si.Block(duration=2), cooldown=3),
        si.Rule("home", "S > 2", home, cooldown=2),
        si.Migration("stray", "S", 0.1),
    ]
    edges = {"neighbor": [9, 9, 9, 1], "node": [1, 2, 3, 4]}
    return still(in_a_row(9), processes, {"S": [3] * 9}, 15, events=events, edges=edges, **keywords)


def from_the_log(result, values, days, near, far):
    """With one compartment, each row of the log that moves anybody is a transfer."""
    sums = np.zeros(values.shape)
    for row in result.log.itertuples():
        step = int(row.time) - (1 if row.kind == "posted" else 2)
        own, other = getattr(row, near) - 1, getattr(row, far) - 1
        sums[row.replicate, step : step + days, own] += values[
            row.replicate, step : step + days, other
        ]
    return sums


@pytest.mark.parametrize("days", [0, 1, 4, 100])
@pytest.mark.parametrize("transfers", ["sequential", "simultaneous", "multinomial"])
@pytest.mark.filterwarnings("ignore:events, rows")
def test_tracing_sums_over_the_transfers_that_really_took_place(transfers, days):
    model, own = trading(transfers=transfers, gdata={"days": days}), "S * node + t"
    record = {"own": own, "in": f"senders({own}, days)", "out": f"receivers({own}, days)"}
    keywords = {"seed": 1, "replicates": 9, "record": record, "on_shortfall": "clip"}
    result = model.run(log=True, **keywords)
    assert set(result.log["kind"]) == {"scheduled", "rule", "migration"}
    assert result.skipped["extTrans"].sum() > 0 and len(result.shortfalls) > 0
    assert (result["in"] == from_the_log(result, result["own"], days, "dest", "node")).all()
    assert (result["out"] == from_the_log(result, result["own"], days, "node", "dest")).all()
    assert (model.run(**keywords)["in"] == result["in"]).all()


def test_several_compartments_in_one_move_are_one_transfer():
    own = {"edges": {"neighbor": [1, 1], "node": [2, 2]}}
    own["events"] = {"event": 3, "time": 1, "node": 3, "dest": 4, "n": 150, "select": "all"}
    model = still(in_a_row(4), [si.Migration("stray", "all", 1)], {"I": [100] * 4}, **own)
    assert model.run(seed=1, record={"in": "senders(1, 1)"})["in"].tolist() == [[0, 2, 0, 1]]


@pytest.mark.parametrize("time", [3, 3.5])
def test_a_post_belongs_to_the_step_in_which_it_fires(time):
    model = still(in_a_row(2), [], steps=6, gdata={"days": 1})
    sim = model.start(record={"in": "senders(1, days)"})
    sim.post(time, si.Event("extTrans", 1, dest=2, n=1, select="S"))
    sim.post(1, si.Event("extTrans", 1, dest=2, proportion=1, select="I"))
    sim.advance(5)
    sim.set(days=3)
    sim.advance()
    assert sim.result()["in"][:, 1].tolist() == [0, 0, 1, 0, 1, 0]


def test_days_can_be_swept_and_need_not_be_whole_steps():
    times = np.round(0.1 * np.arange(8), 9)
    events = {"event": 3, "time": times[:3], "node": 1, "dest": 2, "n": 1, "select": "S"}
    model = still(in_a_row(2), [], tspan=times, dt=0.1, events=events, gdata={"days": 0.1})
    result = model.run(record={"out": "receivers(1, days)"}, parameters={"days": [0.1, 0.3, 0.31]})
    expected = [[1, 1, 1, 0, 0, 0, 0, 0], [1, 2, 3, 2, 1, 0, 0, 0], [1, 2, 3, 3, 2, 1, 0, 0]]
    assert result["out"][..., 0].tolist() == expected


def test_a_live_run_refuses_to_trace_what_it_has_not_kept():
    sim = still(in_a_row(2), [], steps=5).start(solver="network")
    sim.advance(3)
    with pytest.raises(si.InputError, match="further back than the simulation has kept"):
        sim.add_event("visit", "senders(I, 7)", lambda sim, node: None, on="node")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("within(I, -1)", r"the radius in within\(...\) must be 0 or more, not -1"),
        ("senders(I, -r)", r"the days in senders\(...\) must be 0 or more, not -3"),
        ("within(I, S)", "the radius .* must be the same in all nodes"),
        ("receivers(I)", "',' and the days"),
        ("within(I, radius=3)", "give the radius without a name"),
        ("since(detcet)", "no rule is named 'detcet'; did you mean 'detect'"),
        ("waiting(infection)", "no rule is named 'infection'"),
        ("since(1)", "a rule's name"),
        ("detect > 0", r"write since\(detect\)"),
        ("wihtin(I, 3)", "did you mean 'within'"),
    ],
)
def test_a_bad_call_is_refused_by_name(text, words):
    with pytest.raises(si.InputError, match=words):
        still(in_a_row(3), [si.Rule("detect", text)], gdata={"r": 3})


def test_a_radius_that_turns_negative_is_an_error():
    model = still(in_a_row(3), [si.Rule("zone", "within(I, 2 - t)")], steps=5)
    with pytest.raises(si.SimulationError, match=r"time 3: the radius in within\(...\) .* not -1"):
        model.run()


def test_the_new_words_stay_free_for_a_model_s_own_names():
    names = dict.fromkeys(["since", "waiting", "within", "senders", "distance", "coordinates"], 1)
    model = si.Model(
        [f"@ -> {' * '.join(names)} -> S"], ["S"], u0={"S": [0]}, tspan=[1, 9], gdata=names
    )
    assert model.replace(coordinates=0).run(seed=1)["S"].max() == 0 < model.run(seed=1)["S"].max()
