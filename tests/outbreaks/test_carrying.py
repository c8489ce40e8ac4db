"""Queues, timers and transfers in `after`, branches, files and particles."""

import pickle

import numpy as np
import pytest
from scipy import stats

import siminf_rs as si
from support.laws import RARE, fit_to_sample
from support.outbreaks import in_a_row, responding, still

RECORD = {
    "visit": "visit",
    "since": "since(visit)",
    "waits": "waiting(visit)",
    "in": "senders(node, 5)",
}


def certain(dt=1):
    """Twelve steps with a long queue and daily trade, and nothing left to chance."""
    times = np.round(1 + dt * np.arange(12), 9)
    events = {
        "event": 3,
        "time": times,
        "node": np.arange(12) % 5 + 1,
        "dest": 5,
        "n": 1,
        "select": "S",
    }
    rule = si.Rule(
        "visit", "w >= 5 - node", delay=dt, cooldown=30, capacity="total(w) % 2 * (total(w) > 20)"
    )
    own = {"tspan": times, "dt": dt, "v0": {"w": 0}, "post_step": {"w": "w + 1"}, "events": events}
    return still(in_a_row(5), [rule], {"node": range(1, 6)}, **own)


@pytest.mark.parametrize("dt", [1, 0.3])
@pytest.mark.parametrize("way", ["result", "file", "simulation", "sources"])
@pytest.mark.parametrize("cut", [1, 4, 7])
def test_a_run_in_two_pieces_is_the_whole_run(cut, way, dt, tmp_path):
    model = certain(dt)
    if way == "sources":
        model = model.replace(
            processes=[*model.processes, si.Exogenous({"none": si.import_cases(0)})]
        )
    whole = model.run(record=RECORD)
    assert whole["visit"].argmax(axis=0).tolist() == [0, 11, 9, 7, 5]
    if way == "simulation":
        earlier = model.start(record=RECORD)
        earlier.advance(model.tspan[cut])
    else:
        earlier = model.replace(tspan=model.tspan[:cut]).run(
            keep_state=True, by="total", replicates=2
        )
    if way == "file":
        earlier.save(tmp_path / "earlier.siminf")
        earlier = si.load(tmp_path / "earlier.siminf")
    later = model.replace(tspan=model.tspan[cut:]).run(after=earlier, record=RECORD, replicates=3)
    for name in RECORD:
        assert (later[name] == whole[name][cut:]).all(), name


@pytest.mark.filterwarnings("ignore:.*before the first")
def test_each_replicate_goes_on_from_its_own_transfers_by_the_nodes_ids():
    events = {"event": 3, "time": [1, 70, 70], "node": ["a", "a", "b"], "dest": "c", "select": "S"}
    u0 = {"node": list("abc"), "S": 9, "E": 0, "I": 0}
    model = still(in_a_row(3), [], u0, 70, events=events | {"n": ["k", "k", 1]}, gdata={"k": 0})
    earlier = model.run(parameters={"k": [0, 1]}, keep_state=True)
    later = model.replace(tspan=[71], events=None, u0=u0 | {"node": ["c", "a"]})
    result = later.run(after=earlier, replicates=2, record={"in": "senders(1, 9)"})
    assert result["in"][:, 0].tolist() == [[0, 0], [0, 0], [1, 0], [1, 0]]


def test_what_an_earlier_run_did_not_keep_is_warned_of():
    model = still(in_a_row(2), [si.Rule("mark", "I", cooldown=0)], steps=3)
    tracing = model.replace(tspan=[4], processes=[si.Rule("trace", "senders(I, 61)")])
    with pytest.warns(si.SimInfWarning, match="back 61 units.*only those of its last 60"):
        tracing.run(after=model.run(keep_state=True))
    with pytest.warns(si.SimInfWarning, match="kept none.*keep_state=True"):
        tracing.run(after=model.run())
    tracing.run(after=model.run(keep_state=True, record={"in": "senders(1, 61)"}))
    timing = model.replace(
        tspan=[4], processes=[*model.processes, si.Rule("next", "since(mark) == 1")]
    )
    with pytest.warns(si.SimInfWarning, match="lacks the timers and bans of 'mark'"):
        timing.run(after=model.run())


@pytest.mark.parametrize(
    "keywords",
    [
        {"record": {"in": "senders(1, 61)"}},
        {"until": "total(receivers(1, 61)) > 0"},
        {"parameters": {"days": [21, 61]}},
    ],
)
def test_a_run_that_looks_further_back_than_its_model_is_warned_too(keywords):
    model = still(in_a_row(2), [si.Rule("trace", "senders(I, days)")], steps=3, gdata={"days": 21})
    earlier = model.run(keep_state=True)
    with pytest.warns(si.SimInfWarning, match="back 61 units"):
        model.replace(tspan=[4]).run(after=earlier, **keywords)


def test_a_short_run_cannot_hand_on_what_the_one_before_it_did_not_keep():
    model = still(in_a_row(2), [], steps=30)
    middle, last = model.replace(tspan=[31, 35]), model.replace(tspan=[36])
    keywords = {"record": {"in": "senders(1, 21)"}}
    last.run(after=middle.run(after=model.run(keep_state=True), keep_state=True), **keywords)
    with pytest.warns(si.SimInfWarning, match="only those of its last 5"):
        last.run(after=middle.run(after=model.run(), keep_state=True), **keywords)


def test_time_goes_on_after_until_and_what_fell_due_acts_first():
    rules = [si.Rule("mark", "t == 2"), si.Rule("late", "t == 2", delay=3)]
    model, record = still(in_a_row(1), rules, steps=8), {"age": "since(mark)", "late": "late"}
    earlier = model.run(until="t == 3", record=record, keep_state=True)
    with pytest.warns(si.SimInfWarning, match="until stopped 1 replicate"):
        later = model.replace(tspan=[9, 10]).run(after=earlier, record=record)
    assert [*earlier["age"][1:, 0], *later["age"][:, 0]] == list(range(9))
    assert [*earlier["late"][:, 0], *later["late"][:, 0]] == [0] * 8 + [1, 0]


@pytest.mark.parametrize("stop", [6, 9.5])
def test_a_branch_a_file_and_a_pickle_go_on_as_the_run_does(stop, tmp_path):
    model, keywords = responding(), {"seed": 1, "log": True}
    expected, sim = model.run(**keywords), model.start(**keywords)
    assert all(expected[name][10:].any() for name in ("spread", "cull", "trace"))
    sim.advance(stop)
    sim.save(tmp_path / "run.siminf")
    for other in (sim.copy(), si.load(tmp_path / "run.siminf"), pickle.loads(pickle.dumps(sim))):
        other.advance()
        assert other.result().log.equals(expected.log) and (other.result().u == expected.u).all()


def test_a_model_and_its_result_come_back_from_files(tmp_path):
    model = responding()
    result = model.run(seed=1, log=True, nodes=[3, 1])
    for name, saved in {"model": model, "result": result}.items():
        saved.save(tmp_path / name)
    for other in (si.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert other.processes == model.processes and other.coordinates.equals(model.coordinates)
        assert other.run(seed=1, log=True).log.equals(result.log)
    loaded = si.load(tmp_path / "result")
    assert loaded.log.equals(result.log)
    assert np.array_equal(*(own._data.layout.coordinates.x for own in (loaded, result)))


def test_two_pieces_with_chance_have_the_distribution_of_one_run():
    model, keywords = responding(), {"replicates": 3000, "by": "total"}
    earlier = model.replace(tspan=range(1, 9)).run(seed=1, keep_state=True, **keywords)
    later = model.replace(tspan=range(9, 21)).run(seed=2, after=earlier, by="total")
    whole = model.run(seed=3, **keywords)
    for name in ("I", "cull", "trace"):
        assert fit_to_sample(later[name], whole[name][:, 8:]) > RARE


def test_a_resampled_particle_has_its_parent_s_queue_and_transfers():
    """A coin decides on day 1 whether one animal moves. Only the data of later days tell of it."""
    events = {"event": 3, "time": 1, "node": 1, "dest": 2, "proportion": 0.5, "select": "I"}
    rules = [si.Rule("visit", "t == 1 and node == 2 and I > 0", capacity="t == 3")]
    model = still(in_a_row(2), rules, {"I": [1, 0]}, 4, events=events)
    data = {"time": [1, 2, 3, 4], "node": 2, "y": [3, 3, 3, 3]}
    mean = (
        "1 + (t == 1) * I + (t == 2) * (waiting(visit) + senders(1, 9)) + 2 * (since(visit) <= 1)"
    )
    fit = si.pfilter(model, data, f"y ~ poisson({mean})", particles=20_000, seed=1)
    exact = np.mean([stats.poisson.pmf(3, means).prod() for means in ([1] * 4, [2, 3, 3, 3])])
    assert fit.loglik == pytest.approx(np.log(exact), abs=0.05)
