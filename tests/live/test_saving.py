"""Branching, saving and resuming a live simulation."""

import copy
import functools
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import siminf_rs as si
from siminf_rs._storage.simulation import digest
from support.kept_files import KEPT
from support.laws import RARE, fit_to_distribution
from support.live_models import assert_same_future, controlled, finished, replayed, trading
from support.saved_things import assert_same, npy, packed, unpacked
from support.small_models import refused, still
from support.small_processes import Lottery, disease
from support.solvers import each_solver


def under_way(**options):
    """A run in the middle of a step, with something in every part of its state."""
    vaccine = si.Process("vaccine", transitions=["S -> nu * S -> R"], gdata={"nu": 0.01})
    sim = controlled(vaccine).start(seed=5, log=True, on_shortfall="clip", **options)
    sim.post(2.25, si.Event("extTrans", "d", "a", n=3, select="all"), name="sale", every=2.5)
    sim.post(11, si.Event("intTrans", "b", proportion=0.5, select="S", shift="immune"))
    sim.apply(si.Event("exit", "c", n=int(sim.rng.integers(60, 70)), select="S"))
    sim.block("exit", ["a", "d"], until=9)
    sim.advance(4)
    sim.set(nu=[0, 0.01, 0.02, 0.03, 0.04], gamma=0.12)
    sim.advance(5.5)
    return sim


@each_solver
@pytest.mark.parametrize(
    "options", [{}, {"by": "county", "nodes": ["e", "a"], "record": "infection"}]
)
def test_a_copy_and_a_file_have_the_same_future(options, solver, tmp_path):
    sim = under_way(**options, **solver)
    sim.save(tmp_path / "run")
    twins = [sim.copy(), copy.deepcopy(sim), si.load(tmp_path / "run")]
    twins.append(pickle.loads(pickle.dumps(sim)))
    expected = finished(under_way(**options, **solver))
    for twin in [*twins, sim]:
        assert twin.time == 5.5
        assert_same(finished(twin), expected)
    assert len({twin.rng.random() for twin in [*twins, sim]}) == 1


@each_solver
def test_saving_at_every_step_while_tapped_gives_the_straight_run(solver, tmp_path):
    sim = controlled().start(seed=1, **solver)
    for time in range(1, 14):
        sim.tap(len)
        sim.advance(time)
        sim.save(tmp_path / "run")
        sim = si.load(tmp_path / "run")
    assert_same(sim.result(), controlled().run(seed=1, **solver))


def test_another_process_resumes_to_the_same_result(tmp_path):
    sim = under_way()
    sim.save(tmp_path / "run")
    script = "import siminf_rs as si; s = si.load('run'); s.advance(); s.result().save('result')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=90)
    result = si.load(tmp_path / "result")
    assert_same(result, finished(sim))
    assert result.skipped["exit"][0] > 0 and "sale" in set(result.log["name"])


def test_a_branch_leaves_the_original_alone():
    sim, frames = under_way(), []
    sim.tap(frames.append)
    twin = sim.copy()
    twin.block()
    twin.set(beta=0)
    assert twin.unpost(0)
    twin.advance()
    assert not frames
    assert_same_future(sim, under_way())


@each_solver
def test_a_seed_gives_a_branch_an_independent_future(solver):
    model = si.Model(
        ["X -> X / 20 -> @"], ["X", "Y"], u0={"X": [30], "Y": 0}, tspan=[0, 2], E={1: "Y"}
    )
    sim = model.start(seed=1, **solver)
    sim.add_event("birth", 1, lambda sim: sim.apply(si.Event("enter", n=1, select=1)))
    sim.advance(1.5)
    x, y = sim.u[0]
    futures = [finished(sim.copy(seed=seed)).u for seed in range(1500)]
    assert all(np.array_equal(u[0], futures[0][0]) for u in futures)
    left, born = np.array(futures)[:, -1, 0].T
    assert fit_to_distribution(left, stats.binom(x, np.exp(-1.5 / 20))) > RARE
    assert fit_to_distribution(left, stats.binom(x, np.exp(-2 / 20))) < RARE
    assert fit_to_distribution(born - y, stats.poisson(1.5)) > RARE
    assert_same_future(sim.copy(), sim.copy())
    assert len({twin.rng.random() for twin in (sim, sim.copy(1), sim.copy(2), sim.copy(2))}) == 3


def test_a_branch_with_a_seed_is_saved_as_it_is(tmp_path):
    twin = under_way().copy(seed=9)
    twin.save(tmp_path / "run")
    assert_same_future(si.load(tmp_path / "run"), twin)
    assert twin.result().seed == 9


class ByClosure(Lottery):
    def setup(self, sim):
        def again(_):
            self.draw(sim)
            sim.post(sim.time + 1, again)

        sim.post(1.5, again)


class ByPartial(Lottery):
    def setup(self, sim):
        self.frames = []
        sim.post(1.5, functools.partial(Lottery.draw, self), every=1)
        sim.tap(self.frames.append)


@pytest.mark.parametrize("kind", [Lottery, ByClosure, ByPartial])
def test_the_actions_of_a_branch_use_its_own_processes(kind):
    model = still(processes=[kind()])
    sim = model.start(seed=1)
    sim.advance(2)
    twin = sim.copy()
    assert_same(finished(twin), model.run(seed=1))
    assert [len(s.processes[0].draws) for s in (sim, twin)] == [1, 3]
    if kind is ByPartial:
        assert [len(s.processes[0].frames) for s in (sim, twin)] == [1, 3]
    assert_same(finished(sim), twin.result())


def test_saving_names_the_function_that_is_in_the_way(tmp_path):
    def close_markets(sim, params=None):
        return [0] * 5

    path, sim = tmp_path / "run", trading().start()
    handle = sim.post(5, close_markets)
    with refused("cannot be saved", "close_markets", f"handle {handle}"):
        sim.save(path)
    sim.advance(5)
    handle = sim.add_event("storm", 1, close_markets)
    with refused("the action 'storm'"):
        sim.save(path)
    sim.unpost(handle)
    sim.tap(lambda frame: sim.block())
    sim.advance(6)
    with refused("the tap", "lambda"):
        sim.save(path)
    model = trading(processes=[si.Exogenous({"fair": close_markets})])
    for thing in (model, model.start()):
        with refused("the source 'fair'"):
            thing.save(path)
    with refused("the setup of processes[0]"):
        still(processes=[Lottery()]).save(path)
    assert not list(tmp_path.iterdir())


def test_a_setup_that_has_only_posted_events_is_not_in_the_way(tmp_path):
    process = si.Process(setup=lambda sim: sim.post(3, si.Event(0, "a", n=9, select="S"), every=2))
    model = trading(processes=[process])
    model.start(seed=1).save(tmp_path / "run")
    assert_same(finished(si.load(tmp_path / "run")), model.run(seed=1))


def test_a_model_keeps_its_processes_in_a_file_and_a_pickle(tmp_path):
    two = si.Model([], [], u0=None, tspan=[1, 9], processes=[disease(1, 0.3), disease(2, 0.5)])
    for model in (controlled(), two):
        model.save(tmp_path / "model")
        for twin in (si.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
            assert repr(twin.processes) == repr(model.processes)
            assert_same(twin.run(seed=1, log=True), model.run(seed=1, log=True))
            fewer = twin.replace(processes=twin.processes[1:])
            assert_same(fewer.run(seed=1), model.replace(processes=model.processes[1:]).run(seed=1))
            rebuilt = fewer.replace(processes=twin.processes)
            assert rebuilt.u0.equals(model.u0) and rebuilt.gdata == model.gdata


def test_the_kept_file_of_format_1_resumes():
    sim = si.load(KEPT / "simulation.siminf")
    assert (sim.time, sim.result().times.tolist()) == (5.5, [1, 2])
    assert sim.result().shortfalls["node"].tolist() == ["c"]
    result = finished(sim)
    assert result.log.query("name == 'sale'")["time"].unique().tolist() == [
        2.25,
        4.75,
        7.25,
        9.75,
        12.25,
    ]
    assert result["imported"].sum() == 24
    assert replayed(trading(), result.log) == sim.u.tolist()


@pytest.mark.parametrize("solver", ["ssa", "tau", "leap", "aem"])
def test_each_solver_goes_on_from_the_columns_of_format_1(solver):
    """Each of 18 compartments dies at the rate 0.2, in herds of 3 and of 3,000."""
    sim = si.load(KEPT / f"deaths_{solver}.siminf")
    before = sim.u.copy()
    assert sim.time == 2.5
    sim.advance(5)
    for herds in (slice(0, None, 2), slice(1, None, 2)):
        survivors = stats.binom(before[herds].sum(), np.exp(-0.2 * 2.5))
        assert RARE < survivors.cdf(sim.u[herds].sum()) < 1 - RARE


class Altered:
    """The kept file, to be loaded with another array in its state."""

    def __init__(self, folder):
        self.path, self.data = folder / "run", (KEPT / "simulation.siminf").read_bytes()
        manifest, members = unpacked(self.data)
        self.state = {}
        for entry in manifest["content"]["state"]:
            array = np.load(io.BytesIO(members[entry["value"]["$array"]]))
            self.state[entry["name"]] = array.astype(entry["value"].get("type", array.dtype))

    def load(self, key, array, signed=True):
        manifest, members = unpacked(self.data)
        content = manifest["content"]
        entry = next(entry["value"] for entry in content["state"] if entry["name"] == key)
        entry.pop("type", None)
        members[entry["$array"]] = npy(array)
        if signed:
            content["digest"] = digest(self.state | {key: array})
        self.path.write_bytes(packed(manifest, members))
        return si.load(self.path)


def test_a_changed_state_is_noticed(tmp_path):
    file = Altered(tmp_path)
    assert file.load("state.clock", file.state["state.clock"], signed=False).time == 5.5
    with refused("simulation.state", "damaged"):
        file.load("state.clock", file.state["state.clock"] + 1, signed=False)


def test_a_state_that_does_not_fit_is_refused_even_with_the_right_digest(tmp_path):
    file = Altered(tmp_path)
    for key, array in file.state.items():
        with refused("simulation"):
            file.load(key, np.append(array, np.zeros(1, array.dtype)))
        with refused("simulation"):
            file.load(key, np.zeros(len(array), int if array.dtype == float else float))
    for key, value in [
        ("clock.step", 99),
        ("clock.elapsed", np.nan),
        ("clock.phase", 4),
        ("clock.phase", 0),
        ("state.counts", -1),
        ("state.counts", 0.5),
        ("state.states", np.inf),
        ("state.stream", 0),
        ("state.rules", np.nan),
        ("next_handle", 0),
        ("posts.handle", 0),
        ("posts.elapsed", 0),
        ("posts.first", -1e9),
        ("posts.every", -1),
        ("posts.done", -1),
        ("posts.event", 4),
        ("posts.event", -1),
        ("posts.node", 5),
        ("posts.dest", 5),
        ("posts.n", 2**40),
        ("posts.select", 9),
        ("posts.name", 1),
        ("shortfalls.node", 5),
        ("skipped", -1),
    ]:
        with refused("simulation"):
            file.load(key, np.full_like(file.state[key], value))
