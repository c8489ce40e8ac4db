"""`client=`, on a cluster of worker processes that these tests start on loopback."""

import os
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import siminf_rs as si
from siminf_rs._workers.choice import open_pool
from support.fits import assert_same_fit, chains, generations, poisson_seen, squares
from support.forward import outbreak
from support.outbreaks import responding
from support.random_models import build, random_model
from support.saved_things import assert_same, full_model
from support.small_models import refused, sir
from support.solvers import each_solver
from support.studies import DAYS, controlled

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "scheduler_port": 0}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options["scheduler_kwargs"]["dashboard"] = False
    folder = os.fspath(tmp_path_factory.mktemp("workers"))
    with (
        distributed.LocalCluster(**options, local_directory=folder, silence_logs=50) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def dying_once(mark):
    """A function that kills the first worker process that calls it, and never this process."""
    home = os.getpid()

    def die():
        if os.getpid() != home:
            try:
                Path(mark).touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

    return die


def parcels(client):
    held = client.run(lambda dask_worker: [k for k in dask_worker.plugins if "siminf" in k])
    return [name for names in held.values() for name in names]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"replicates": 37, "log": True, "nodes": ["007"]},
        {"parameters": {"p0": [0, 0.01, 0.1]}, "replicates": 5, "solver": "aem"},
        {"replicates": 9, "by": "county", "record": {"cases": "infection", "herds": "I > 0"}},
    ],
    ids=str,
)
def test_a_run_is_the_local_one(client, options):
    model = full_model().replace(u0={"S": [90, 300, 70], "I": [5, 0, 1], "R": 0})
    options = options | {"seed": 5, "on_shortfall": "clip"}
    far, near = model.run(client=client, **options), model.run(**options)
    pd.testing.assert_frame_equal(far.to_pandas(), near.to_pandas(), check_exact=True)
    pd.testing.assert_frame_equal(far.shortfalls, near.shortfalls)
    if "log" in options:
        pd.testing.assert_frame_equal(far.log, near.log)
    assert len(far.shortfalls) and not parcels(client)


def test_many_replicates_of_a_random_model(client):
    model = build(random_model(2, nodes=5, steps=10, events=40))
    options = {"seed": 1, "replicates": 3000, "on_shortfall": "clip"}
    np.testing.assert_array_equal(model.run(client=client, **options).u, model.run(**options).u)


@pytest.mark.filterwarnings("ignore:.*before the first")
def test_an_outbreak_goes_on_from_its_queues_and_transfers(client):
    model, logs = responding(), []
    for own in (client, None):
        first = model.replace(tspan=range(1, 9)).run(
            seed=1, replicates=21, keep_state=True, client=own
        )
        later = model.replace(tspan=range(9, 21))
        logs.append(later.run(seed=2, after=first, replicates=2, log=True, client=own).log)
    pd.testing.assert_frame_equal(*logs)
    assert {"spread", "cull"} <= set(logs[0]["name"])


def test_fits_are_the_local_ones(client):
    assert_same_fit(chains(chains=3, client=client), chains(chains=3))
    fit = chains(poisson_seen, iterations=10).extend(20, client=client)
    assert_same_fit(fit, chains(poisson_seen))
    assert_same_fit(generations(generations=6, client=client), generations(generations=6))


def test_a_worker_unpacks_the_model_once_and_runs_the_processes(client, tmp_path):
    class Visit(si.Process):
        def __setstate__(self, state):
            # A replicate's own copy is made of one that has been here.
            if state["seen_by"] != os.getpid():
                with open(tmp_path / str(os.getpid()), "a") as file:
                    file.write("x")
            vars(self).update(state, seen_by=os.getpid())

        def setup(self, sim):
            sim.post(sim.rng.uniform(2, 9), si.Event("enter", node=3, n=5, select="I"))

    visit = Visit()
    visit.seen_by = os.getpid()
    model = sir(processes=[visit])
    far, near = (model.run(seed=1, replicates=60, client=c) for c in (client, None))
    np.testing.assert_array_equal(far.u, near.u)
    assert (far.u[:, -1, 2].sum(axis=1) == 5).all()
    assert {path.read_text() for path in tmp_path.iterdir()} == {"x"}


@pytest.mark.parametrize(
    ("at_once", "threads", "share"), [(1, None, 2), (1, 1, 1), (1, 64, 2), (2, 64, 1), (9, None, 1)]
)
def test_a_task_keeps_to_its_share_of_a_worker(client, at_once, threads, share):
    with open_pool("job", client, threads, at_once) as pool:
        pool.submit(0, lambda job, given: (job, given.threads))
        assert pool.take() == (0, ("job", share))


def fail_in_some(sim):
    if sim.rng.random() < 0.2:
        raise ZeroDivisionError(sim.rng.random())


@pytest.mark.parametrize(
    "call",
    [
        lambda **c: sir().run(record="J", replicates=50, **c),
        lambda **c: si.Model(["X -> 9 -> @"], ["X"], u0={"X": 4}, tspan=[1, 5]).run(
            replicates=500, **c
        ),
        lambda **c: sir(events={"event": 0, "time": [3, 9], "node": 2, "n": 3, "select": "I"}).run(
            replicates=500, **c
        ),
        lambda **c: sir(processes=[si.Process(setup=fail_in_some)]).run(replicates=50, **c),
        lambda **c: chains("Iobs ~ binomial(I, 0)", **c),
        lambda **c: chains(
            "Iobs ~ normal(I, sd)",
            outbreak(gdata={"sd": 1}),
            priors={"sd": stats.norm(0, 30)},
            chains=3,
            **c,
        ),
        lambda **c: generations(lambda r: np.where(squares(r) < 9, np.nan, squares(r)), **c),
    ],
)
def test_an_error_is_the_local_one(client, call):
    errors = []
    for where in (None, client):
        with pytest.raises((si.InputError, si.SimulationError, ZeroDivisionError)) as caught:
            call(seed=3, client=where)
        errors.append((caught.type, str(caught.value)))
    assert errors[0] == errors[1]


def test_ctrl_c_frees_the_workers(client):
    swap = ["X -> 1e30 * X -> Y", "Y -> 1e30 * Y -> X"]
    endless = si.Model(swap, ["X", "Y"], u0={"X": 9, "Y": 0}, tspan=[1])
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt():
        while not any(client.run(lambda dask_worker: len(dask_worker.active_threads)).values()):
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        endless.run(replicates=100, client=client)
    signal.signal(signal.SIGINT, before)
    deadline = time.monotonic() + 60
    while any(client.run(lambda dask_worker: len(dask_worker.active_threads)).values()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert_same(sir().run(seed=1, client=client), sir().run(seed=1))


def test_what_is_no_client_or_cannot_be_sent(client, monkeypatch):
    with refused("must be a dask.distributed.Client"):
        sir().run(client="cluster")
    with distributed.Client(client.scheduler.address, set_as_default=False) as closed:
        pass
    with refused("running", "closed"):
        chains(client=closed)
    lock = threading.Lock()
    with refused("cannot be sent", "lock"):
        generations(lambda result: lock and squares(result), client=client)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"siminf-rs\[dask\]"):
        sir().run(client=client)


def test_a_worker_that_is_killed_during_a_run(client, tmp_path):
    die = dying_once(tmp_path / "died")
    fatal = si.Process(setup=lambda sim: sim.post(9, lambda s: s.rng.random() < 0.1 and die()))
    model = sir(processes=[fatal])
    far, near = (model.run(seed=1, replicates=100, client=c) for c in (client, None))
    assert (tmp_path / "died").exists()
    np.testing.assert_array_equal(far.u, near.u)


def test_a_worker_that_is_killed_during_a_fit(client, tmp_path):
    in_chain, in_batch = (dying_once(tmp_path / name) for name in ("chain", "batch"))

    def observe(state, rows, parameters):
        if parameters["beta"] > 0.6:
            in_chain()
        return poisson_seen(state, rows, parameters)

    def distance(result):
        if squares(result).min() < 15:
            in_batch()
        return squares(result)

    assert_same_fit(chains(observe, iterations=60, client=client), chains(observe, iterations=60))
    assert_same_fit(generations(distance, client=client), generations())
    assert (tmp_path / "chain").exists() and (tmp_path / "batch").exists()


@each_solver
def test_a_study_gives_the_local_result(client, solver):
    model, keywords = (
        controlled(),
        {"seed": 1, "on_shortfall": "clip", "keep_state": True, **solver},
    )
    model = model.replace(gdata={"k": 0})
    first = {"u0": np.arange(10, 130).reshape(20, 2, 3) // 3, "parameters": {"k": np.eye(20, 2)}}

    def study(**where):
        burn_in = model.replace(tspan=DAYS[:7]).run(replicates=2, **first, **keywords, **where)
        later = model.replace(tspan=DAYS[9:])
        return later.run(after=burn_in, replicates=3, until="total(I) < 4", **keywords, **where)

    result, expected = study(client=client), study()
    assert_same(result, expected)
    np.testing.assert_array_equal(result._data.state, expected._data.state)
    assert 0 < np.isnat(result.stopped).sum() < 120
