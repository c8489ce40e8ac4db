"""`after=` and `keep_state=`: a run in two pieces is one long run."""

import pickle

import numpy as np
import pandas as pd
import pytest

import siminf_rs as si
from support.laws import RARE, fit_to_sample
from support.solvers import each_solver
from support.studies import DAYS, controlled, counting

NAMES = ["S", "I", "R", "phi", "cull", "ban"]


@each_solver
@pytest.mark.parametrize("gap", [0, 3])
def test_two_pieces_have_the_distribution_of_one_run(solver, gap, tmp_path):
    model, options = controlled(), {"on_shortfall": "clip", **solver}
    whole = model.run(seed=1, replicates=3000, **options)
    burn_in = model.replace(tspan=DAYS[[0, 7 - gap]]).run(
        seed=2, replicates=3000, record="I", by="total", keep_state=True, **options
    )
    burn_in.save(tmp_path / "burn-in")
    rest = model.replace(tspan=DAYS[9:]).run(after=si.load(tmp_path / "burn-in"), seed=2, **options)
    assert rest.times[0] == np.datetime64("2024-01-02")
    for name in NAMES:
        first = 1 if name in ("cull", "ban") else 0
        assert fit_to_sample(whole[name][:, 9 + first :], rest[name][:, first:]) > RARE, name


def test_that_test_would_notice_lost_timers_and_bans():
    model = controlled()
    whole = model.run(seed=1, replicates=3000, on_shortfall="clip")
    burn_in = model.replace(tspan=DAYS[:8]).run(seed=2, replicates=3000, on_shortfall="clip")
    with pytest.warns(si.SimInfWarning, match="lacks the timers and bans of 'cull', 'ban'"):
        rest = model.replace(tspan=DAYS[8:]).run(after=burn_in, seed=2, on_shortfall="clip")
    assert fit_to_sample(whole["cull"][:, 8:], rest["cull"]) < RARE


@pytest.mark.parametrize("dt", [1, 0.3])
@pytest.mark.parametrize("cut", range(1, 12))
def test_without_chance_the_pieces_are_the_run_wherever_it_is_cut(cut, dt):
    model = counting(dt)
    whole, times = model.run(), model.tspan
    first = model.replace(tspan=times[:cut])
    sim = model.start()
    sim.advance(times[cut])
    for earlier in (first.run(keep_state=True, record="A", nodes=["b"]), sim):
        rest = model.replace(tspan=times[cut:]).run(after=earlier)
        for name in whole.names:
            np.testing.assert_allclose(rest[name], whole[name][cut:], err_msg=name)


def test_a_continued_simulation_is_saved_and_copied(tmp_path):
    model = counting(1)
    earlier = model.replace(tspan=[1, 3]).run(keep_state=True)
    sim = model.replace(tspan=range(7, 13)).start(after=earlier)
    assert sim.time == 4
    sim.advance(5.5)
    sim.save(tmp_path / "run")
    for own in (sim.copy(), si.load(tmp_path / "run")):
        own.advance()
        assert (own.result().u == model.run().u[6:]).all()


def test_a_ban_of_a_simulation_outlasts_its_tspan():
    model = counting(1).replace(processes=[])
    sim = model.replace(tspan=[1, 2]).start()
    sim.block("extTrans", ["a"])
    sim.block("enter", until=6)
    sim.advance()
    rest = model.replace(tspan=range(3, 13)).run(after=sim)
    assert rest.skipped[["enter", "extTrans"]].to_numpy().tolist() == [[3, 10]]


def test_a_smaller_step_keeps_the_times_of_rules():
    model = counting(1).replace(events=None, post_step={"w": "w + dt"})
    earlier = model.replace(tspan=[1, 3]).run(keep_state=True)
    rest = model.replace(tspan=np.arange(4, 13, 0.5), dt=0.5).run(after=earlier)
    # It acts at the end of step 5, when the clock reads 6.
    assert rest.times[rest["late"][:, 0] > 0].tolist() == [5.5]


def births(**keywords):
    keywords = {"u0": {"node": ["a", "b"], "X": [1, 2]}, "gdata": {"k": 0}} | keywords
    keywords.setdefault("compartments", ["X"])
    return si.Model(["@ -> k -> X"], **{"tspan": [1, 2]} | keywords)


def test_names_and_ids_are_matched_and_what_is_new_starts_as_given():
    earlier = births(v0={"w": [5, 6], "old": 1}).run()
    u0 = {"node": ["c", "b", "a"], "Y": [7, 8, 9], "X": 30}
    later = births(compartments=["Y", "X"], u0=u0, v0={"z": 4, "w": 0.5}, tspan=[3]).run(
        after=earlier
    )
    assert later.u[0].tolist() == [[7, 30], [8, 2], [9, 1]]
    assert later.v[0].tolist() == [[4, 0.5], [4, 6], [4, 5]]
    assert births(u0={"node": ["b"], "X": 0}, tspan=[3]).run(after=earlier).u.ravel() == [2]


def test_init_and_earlier_events_are_left_out_and_only_a_plain_run_warns():
    events = {"event": "enter", "time": [1, 2, 3], "node": "a", "n": 10, "select": 1}
    model = births(events=events, E={"X": ["X"]}, init=["X -> 1 -> 2*X"], tspan=[1, 2, 3])
    later = model.replace(tspan=[3])
    assert later.run(after=model.replace(tspan=[1, 2]).run())["X"].tolist() == [[32, 4]]
    with pytest.warns(si.SimInfWarning, match="2 rows before the start.*after="):
        later.run()


def test_each_replicate_goes_on_with_its_own_state_and_swept_values():
    sweep = {"k": [0, 50], "j": [[1, 2], [3, 4]]}
    model = births(gdata={"k": 0, "j": 0})
    earlier = pickle.loads(pickle.dumps(model.run(seed=1, parameters=sweep, replicates=2)))
    later = model.replace(tspan=[3])
    record = {"X": "X", "k": "k", "j": "j"}
    rest = later.run(after=earlier, replicates=3, record=record)
    assert rest["k"][:, 0, 0].tolist() == rest.parameters["k"].tolist() == [0] * 6 + [50] * 6
    assert rest["j"][:, 0, 1].tolist() == [2] * 6 + [4] * 6
    held = later.run(after=earlier, parameters={"k": [0]}, replicates=3, record=record)
    assert (held["X"][:, 0] == earlier["X"][:, -1].repeat(3, axis=0)).all()
    with pytest.warns(si.SimInfWarning, match="keeps the 'k' of the earlier sweep"):
        later.replace(k=si.Schedule({0: 1})).run(after=earlier)
    with pytest.raises(si.InputError, match="parameters has 3 and after has 4 rows"):
        later.run(after=earlier, parameters={"k": [1, 2, 3]})
    assert later.run(after=model.run(), parameters={"k": [1, 2, 3]})["X"].shape == (3, 1, 2)


def test_a_model_that_needs_python_goes_on_too():
    model = counting(1)
    earlier = model.replace(tspan=[1, 4]).run(keep_state=True, parameters={"step": [1, 2]})
    later = model.replace(tspan=range(5, 13))
    live = later.replace(processes=[*model.processes, si.Process(setup=lambda sim: None)])
    expected, result = (own.run(after=earlier, keep_state=True) for own in (later, live))
    assert (result.u == expected.u).all() and (result.v == expected.v).all()
    np.testing.assert_array_equal(result._data.state, expected._data.state)


def test_two_scenarios_after_one_burn_in_are_paired_under_aem():
    u0 = {"S": 190, "I": [10] * 4, "R": 0}
    model = si.SIR(u0, [1, 10], beta=0.2, gamma=0.1)
    burn_in, later = model.run(seed=1, replicates=300), model.replace(tspan=[11, 40])

    def spread(seeds):
        runs = zip((0.2, 0.19), seeds, strict=True)
        sizes = [later.replace(beta=b).run(after=burn_in, seed=s, solver="aem") for b, s in runs]
        return np.std(sizes[0]["R"][:, -1] - sizes[1]["R"][:, -1])

    assert spread([5, 5]) < spread([5, 6]) / 2


@pytest.mark.parametrize(
    ("earlier", "changes", "words"),
    [
        ({"record": {"X": "2 * X"}}, {}, "lacks 'X', 'w'.*keep_state=True"),
        ({"record": "X"}, {}, "lacks 'w'.*keep_state=True"),
        ({"nodes": ["b"]}, {}, "lacks 1 node: 'a'.*keep_state=True"),
        ({"by": "total"}, {}, "summed by 'total'.*keep_state=True"),
        ({}, {"tspan": [2, 3]}, "overlaps the earlier run, whose next step is 3"),
        ({}, {"tspan": [3.5]}, "a whole number of steps"),
        ({}, {"tspan": ["2024-01-01"]}, "one tspan has dates"),
        ({}, {"u0": {"X": [1, 1]}}, "none of the earlier run's nodes"),
        ({}, {"tspan": [9], "gdata": {"k": si.Schedule({9: 1})}}, "no value at the start, 3"),
    ],
)
def test_what_cannot_be_continued_is_refused(earlier, changes, words):
    result = births(v0={"w": 0}).run(**earlier)
    with pytest.raises(si.InputError, match=words):
        births(**{"tspan": [3], "v0": {"w": 0}} | changes).run(after=result)


def test_other_things_are_refused():
    model, sim = births(tspan=[3]), births().start()
    sim.advance(1.5)
    with pytest.raises(si.InputError, match="within a step"):
        model.run(after=sim)
    with pytest.raises(si.InputError, match="must be a Result or a Simulation"):
        model.run(after=pd.DataFrame())
    with pytest.raises(si.InputError, match="give one of them"):
        model.run(after=births().run(), u0=np.ones((1, 2, 1)))
    with pytest.raises(si.InputError, match="one replicate, not 2"):
        model.start(after=births().run(replicates=2))


def test_what_may_be_a_slip_is_questioned():
    both = births(compartments=["X", "Y"], u0={"node": ["a", "b"], "X": 1, "Y": 1}).run()
    with pytest.warns(si.SimInfWarning, match="no compartment 'Y'"):
        births(tspan=[3]).run(after=both)
    with pytest.warns(si.SimInfWarning, match="'B' are new.*'b' are gone"):
        births(tspan=[3], u0={"node": ["a", "B"], "X": 0}).run(after=births().run())
    with pytest.warns(si.SimInfWarning, match="until stopped 1 replicate early"):
        births(tspan=[3]).run(after=births().run(until="t == 1"))


def test_a_simulation_hands_on_the_swept_values_that_it_was_given(tmp_path):
    def at(time):
        return births(tspan=[time], gdata={"k": 0, "j": 0, "i": 0})

    sim = at(3).start(after=at(2).run(parameters={"k": [5], "j": [[1, 2]], "i": [7]}))
    sim.set(i=8)
    sim.advance()
    sim.save(tmp_path / "run")
    for earlier in (sim, sim.result(), si.load(tmp_path / "run")):
        result = at(4).run(after=earlier, record=["k", "j", "i"])
        assert [result[name].ravel().tolist() for name in "kji"] == [[5, 5], [1, 2], [0, 0]]


def test_runs_from_one_date_share_their_draws_in_whichever_year_tspan_begins():
    model = births(tspan=["2023-12-30"], gdata={"k": 5})
    earlier, days = model.run(parameters={"k": [0]}), ["2023-12-31", "2024-01-05"]
    runs = [
        model.replace(tspan=own).run(after=earlier, parameters={"k": [5]}, seed=2)
        for own in (days, days[1:])
    ]
    assert (runs[0].u[0, -1] == runs[1].u[0, -1]).all()
    assert (runs[0].u[0] == model.replace(tspan=days).run(seed=2).u).all()


def test_a_new_year_questions_times_that_are_numbers():
    earlier, later = births(tspan=["2023-12-31"]).run(), births(tspan=["2024-01-01", "2024-01-09"])
    exits = {"event": 0, "time": 3, "node": "a", "n": 1, "select": 1}
    doubtful = {
        "the events' times": {"events": exits, "E": {"X": ["X"]}},
        "the schedule of k": {"k": si.Schedule({1: 1, 3: 2}, period=7)},
        "what t is compared with": {"transitions": ["@ -> t > 400 -> X"]},
        "what t is": {"v0": {"last": 0}, "processes": [si.Rule("r", "t - last > 9", si.Block())]},
    }
    for words, changes in doubtful.items():
        with pytest.warns(si.SimInfWarning, match=f"365 less than.*{words}"):
            later.replace(**changes).run(after=earlier)
    dated = {"ldata": {"opens": ["2024-01-01"] * 2}, "gdata": {"k": si.Schedule({1: 1, 9: 2}, 365)}}
    later.replace(transitions=["@ -> k * (t >= opens) * (month(t) < 3) -> X"], **dated).run(
        after=earlier
    )


def test_what_a_simulation_does_not_hand_on_is_questioned():
    exits = {"event": 0, "node": "a", "n": 1, "select": 1}
    model = births(events=exits | {"time": 1}, E={"X": ["X"]})
    sim, later = model.start(), model.replace(tspan=[3])
    sim.block("exit")
    sim.schedule(exits | {"time": 3})
    sim.advance()
    with pytest.warns(si.SimInfWarning, match="rows of sim.schedule are yet to come"):
        later.run(after=sim)
    with pytest.warns(si.SimInfWarning, match="lacks its bans"):
        later.run(after=sim.result())
