"""`n` and `proportion` as parameters' names, and in a rule as expressions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import siminf_rs as si
from support.laws import RARE, fit_to_distribution
from support.solvers import each_solver

ROWS = {"event": [0, 3, 3, 1, 3], "time": [1, 2, 2, 3, 3], "node": 1, "dest": [2, 2, 3, 2, 3]}


def herds(n=("k", 0, 0, 7, "k"), proportion=(0, "p", 1 / 3, 0, 0), **keywords):
    events = ROWS | {"n": list(n), "proportion": list(proportion), "select": "all"}
    keywords = {"gdata": {"k": 4, "p": 0.25}, "events": events, "tspan": [1, 2, 3]} | keywords
    u0 = {"S": [300, 0, 0], "I": [100, 0, 0]}
    return si.Model([], ["S", "I"], u0=u0, E={"all": ["S", "I"], "I": ["I"]}, **keywords)


@each_solver
@pytest.mark.parametrize("transfers", ["sequential", "simultaneous", "multinomial"])
@pytest.mark.filterwarnings("ignore:events, rows")
def test_a_name_gives_the_bits_of_its_number(solver, transfers):
    named, sweep = herds(transfers=transfers), {"k": [1, 9], "p": [0.6, 0.1]}
    swept = named.run(seed=1, parameters=sweep, replicates=8, **solver)
    for row, (k, p) in enumerate(zip(*sweep.values(), strict=True)):
        plain = herds((k, 0, 0, 7, k), (0, p, 1 / 3, 0, 0), transfers=transfers)
        expected, own = plain.run(seed=1, replicates=16, **solver).u, slice(8 * row, 8 * row + 8)
        assert (swept.u[own] == expected[own]).all()
        assert (named.replace(k=k, p=p).run(seed=1, replicates=16, **solver).u == expected).all()


def test_names_last_through_frames_files_and_changes(tmp_path):
    model = herds()
    assert model.events["n"].tolist() == ["k", 0, 0, 7, "k"]
    assert model.events["proportion"].tolist() == [0, "p", 1 / 3, 0, 0]
    model.save(tmp_path / "model")
    model.events.to_csv(tmp_path / "events.csv", index=False)
    others = [si.load(tmp_path / "model"), model.replace(events=tmp_path / "events.csv")]
    for other in (*others, model.replace(tspan=[0, 3]).replace(tspan=[1, 2, 3])):
        pd.testing.assert_frame_equal(other.events, model.events)
        assert (other.run(seed=1).u == model.run(seed=1).u).all()


def test_a_name_follows_its_schedule_and_set_also_in_a_post(tmp_path):
    model = herds(("k", 0, 0, 0, "k"), [0] * 5, gdata={"k": si.Schedule({1: 2, 3: 5}), "j": 1})
    assert model.run().u.sum(axis=-1).tolist() == [[398, 0, 0], [398, 0, 0], [393, 0, 5]]
    sim = model.start()
    sim.post(2, si.Event("enter", 2, n="j", select="I"), every=1)
    sim.advance(2.5)
    sim.set(j=10)
    sim.save(tmp_path / "run")
    sim = si.load(tmp_path / "run")
    sim.advance()
    assert sim.result()["I"][:, 1].tolist() == [0, 1, 11]


def test_check_events_reads_the_names():
    model = herds(("k", 0, 0, 0, "k"), [0] * 5)
    assert model.check_events().empty
    assert model.replace(k=250).check_events()[["row", "available"]].to_numpy().tolist() == [
        [4, 150]
    ]


def test_a_rule_reads_its_amount_as_it_acts_and_only_there():
    def rule(name, n, when="I > 0", **timing):
        return si.Rule(name, when, si.Event("exit", n=n, select="I"), **timing)

    rules = [rule("half", "ceil(I / 2)"), rule("rest", "I - k", delay=0)]
    assert herds(events=None, processes=rules).run()["I"][:, 0].tolist() == [4, 4, 4]
    tested = herds(events=None, processes=[rule("test", "random.hypergeometric(I, S, 40)")])
    removed = 100 - tested.run(seed=1, replicates=5000)["I"][:, 0, 0]
    assert fit_to_distribution(removed, stats.hypergeom(400, 100, 40)) > RARE
    share = si.Rule("r", "t == 2", si.Event("exit", proportion="p * (t - 1)", select="I"))
    left = herds(events=None, processes=[share]).run(seed=1, replicates=5000)["I"][:, -1, 0]
    assert fit_to_distribution(left, stats.binom(100, 0.75)) > RARE


def test_bad_amounts_are_refused():
    model = herds()
    refusals = {
        r"'p', the proportion of an event, is 1.5": lambda: model.run(parameters={"p": [0, 1.5]}),
        r"'p', the proportion of an event, is -1": lambda: model.replace(p=-1),
        r"'k', the n of an event, is 2.5": lambda: model.start().set(k=2.5),
        r"'k'.*must be global": lambda: model.run(parameters={"k": [[1, 2, 3]]}),
        r"row 1 \('kk'\).*global parameter's name": lambda: herds(("kk", 0, 0, 7, 1)),
        r"'k' is no number, and no global parameter": lambda: model.replace(gdata=None),
        r"row 1.*only one of n and proportion": lambda: herds(proportion=[0.5] * 5),
        r"give only one": lambda: si.Event("exit", n="k", proportion=0.5, select=1),
        r"only a Rule takes an expression": lambda: model.start().apply(
            si.Event("exit", 1, n="k + 1", select=1)
        ),
        r"rule 'r', n.*unknown name 'q'": lambda: herds(
            processes=[si.Rule("r", "1", si.Event("exit", n="q", select=1))]
        ),
    }
    for words, call in refusals.items():
        with pytest.raises(si.InputError, match=words):
            call()
    with pytest.raises(si.SimulationError, match=r"shares of one count add up to 1\.23"):
        herds(transfers="multinomial").run(parameters={"p": [0.1, 0.9]})
    rule = si.Rule("r", "I > 0", si.Event("exit", n="I / 8", select="I"))
    with pytest.raises(si.SimulationError, match=r"rule 'r': its n, 'I / 8', is 12\.5"):
        herds(events=None, processes=[rule]).run()


def test_a_filter_takes_them():
    model = herds((0,) * 5, ("p", 0, 0, 0, 0)).replace(p=0.5)
    fit = si.pfilter(
        model, {"time": [1], "y": [200]}, "y ~ poisson(S + I)", particles=20_000, seed=1
    )
    counts = np.arange(401)
    exact = np.log(stats.binom.pmf(counts, 400, 0.5) @ stats.poisson.pmf(200, counts))
    assert fit.loglik == pytest.approx(exact, abs=0.02)


def test_a_rule_moves_those_whom_its_condition_found():
    rule = si.Rule("r", "found > 0", si.Event("exit", n="found", select="I"))
    model = herds(events=None, tspan=[1], processes=[]).replace(
        transitions=["found <- random.binomial(I, 0.01)"], processes=[rule]
    )
    result = model.run(seed=1, replicates=5000)
    assert fit_to_distribution(100 - result["I"][:, 0, 0], stats.binom(100, 0.01)) > RARE
