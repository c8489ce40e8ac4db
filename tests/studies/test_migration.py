"""`Migration`, against the multinomial distribution."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import siminf_rs as si
from support.laws import RARE, fit_to_distribution, fit_to_table
from support.solvers import each_solver

STAR = pd.DataFrame({"neighbor": 1, "node": [2, 3, 4], "w": [0.2, 0.5, 1.3]})
MOVE = si.Migration("move", "all", "edge.w")


def towns(*processes, **keywords):
    keywords = {"u0": {"S": [5, 0, 0, 0], "I": 0}, "edges": STAR, "tspan": [0]} | keywords
    keywords |= {"E": {"all": ["S", "I"], "S": ["S"], "I": ["I"]}, "N": {"ill": {"S": "I"}}}
    return si.Model([], ["S", "I"], processes=processes or [MOVE], **keywords)


def shares(rates, dt=1):
    """The chances of staying, and of taking each way."""
    stays = np.exp(-dt * np.sum(rates))
    return np.r_[stays, (1 - stays) * np.array(rates) / np.sum(rates)]


def multinomial(n, chances):
    outcomes = [own for own in product(range(n + 1), repeat=len(chances)) if sum(own) == n]
    return dict(zip(outcomes, stats.multinomial.pmf(outcomes, n, chances), strict=True))


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
@pytest.mark.parametrize("dt", [1, 0.25])
def test_departures_are_multinomial_in_any_order_of_the_edges(order, dt):
    result = towns(edges=STAR.iloc[order], dt=dt).run(seed=1, replicates=20_000)
    assert fit_to_table(result["S"][:, 0], multinomial(5, shares(STAR["w"], dt))) > RARE
    assert (result["move"][:, 0, 1:] == result["S"][:, 0, 1:]).all()


def test_so_are_those_of_many_and_each_compartment_on_its_own():
    result = towns(u0={"S": [10**6, 0, 0, 0], "I": [40, 0, 0, 0]}).run(seed=1, replicates=5000)
    for node, chance in enumerate(shares(STAR["w"])):
        for name, size in (("S", 10**6), ("I", 40)):
            assert fit_to_distribution(result[name][:, 0, node], stats.binom(size, chance)) > RARE


def test_migrations_compete_with_each_other():
    ill = si.Migration("ill", "S", "0.7 * (self.node == 2)", shift="ill")
    for order in ([MOVE, ill], [ill, MOVE]):
        result = towns(*order).run(seed=1, replicates=20_000)
        drawn = np.column_stack([result["S"][:, 0], result["I"][:, 0, 1]])
        assert fit_to_table(drawn, multinomial(5, shares([*STAR["w"], 0.7]))) > RARE


def test_a_rate_reads_both_ends_sums_parameters_and_the_time():
    rate = "k * t * S / total(S) * self.pull / edge.w"
    model = towns(
        si.Migration("move", 1, rate), gdata={"k": 0}, ldata={"pull": [9, 1, 2, 3]}, tspan=[2]
    )
    result = model.run(seed=1, parameters={"k": [0.05]}, replicates=20_000)
    assert (
        fit_to_table(result["S"][:, 0], multinomial(5, shares([0.1, 0.2, 0.3] / STAR["w"]))) > RARE
    )


def test_it_follows_the_transfers_and_nobody_moves_twice():
    edges = {"neighbor": [1, 2, 3], "node": [2, 3, 4]}
    events = {"event": "extTrans", "time": 0, "node": 1, "dest": 3, "n": 2, "select": "all"}
    result = towns(si.Migration("move", "all", 1e9), edges=edges, events=events, tspan=[0, 1]).run()
    assert result["S"].tolist() == [[0, 3, 0, 2], [0, 0, 3, 2]]


@each_solver
def test_individuals_are_conserved_and_the_log_replays(solver, tmp_path):
    rng = np.random.default_rng(1)
    edges = {
        "node": rng.integers(1, 31, 200),
        "neighbor": rng.integers(1, 31, 200),
        "w": rng.random(200),
    }
    towns(u0={"S": [9] * 30, "I": 2}, edges=edges, tspan=range(9)).save(tmp_path / "model")
    model = si.load(tmp_path / "model")
    assert model.processes == [MOVE]
    result = model.run(seed=1, log=True, **solver)
    assert (result.u.sum(axis=1) == [270, 60]).all()
    log = result.log.query("source == 'S'")
    assert set(log["name"]) == {"extTrans"} and set(log["kind"]) == {"migration"}
    gains = np.bincount(log["dest"], log["n"], 31) - np.bincount(log["node"], log["n"], 31)
    assert (9 + gains[1:] == result["S"][-1]).all() and result["move"].sum() == result.log[
        "n"
    ].sum()


def test_a_ban_closes_the_edges_of_a_node():
    def banned(node):
        rules = [si.Rule("ban", f"node == {node}", si.Block()), si.Migration("m", 1, "t * edge.w")]
        return towns(*rules, tspan=[0, 1]).run(seed=1, replicates=20_000)["S"][:, 1]

    assert (banned(1) == [5, 0, 0, 0]).all()
    assert fit_to_table(banned(3), multinomial(5, shares([0.2, 0, 1.3]))) > RARE


def test_it_follows_the_edges_of_a_live_simulation():
    sim = towns(
        si.Migration("move", "all", 1e9), edges={"neighbor": [2], "node": [3]}, tspan=[0, 2]
    ).start()
    sim.advance(1)
    sim.add_edges([(4, 1)])
    sim.advance()
    assert sim["S"].tolist() == [0, 0, 0, 5]


def test_a_filter_takes_it():
    data = {"time": [0], "node": 4, "y": [2]}
    fit = si.pfilter(towns(), data, "y ~ poisson(move + 0.1)", particles=50_000, seed=1)
    counts = np.arange(6)
    exact = stats.binom.pmf(counts, 5, shares(STAR["w"])[3]) @ stats.poisson.pmf(2, counts + 0.1)
    assert fit.loglik == pytest.approx(np.log(exact), abs=0.01)


def test_bad_migrations_are_refused():
    with pytest.raises(
        si.SimulationError, match=r"node 1, time 0: .*migration 'm'.*negative, -0\.3"
    ):
        towns(si.Migration("m", 1, "edge.w - 0.5")).run()
    with pytest.raises(si.SimulationError, match="'move' takes 'S' past the limit"):
        towns(u0={"S": [2**31 - 1] * 4, "I": 0}).run()
    refusals = {
        "cannot be negative": lambda: si.Migration("m", 1, -1),
        "the model has none: give it edges": lambda: towns(edges=None),
        "migration 'm': select: E has no such": lambda: towns(si.Migration("m", "R", 1)),
        "unequal weights": lambda: towns().replace(E={"all": {"S": 1, "I": 2}}),
        "migration 'm'.*unknown name 'k'": lambda: towns(si.Migration("m", 1, "k")),
        "cannot stand inside": lambda: towns(si.Migration("m", 1, "random.gamma(1, 1)")),
    }
    for words, call in refusals.items():
        with pytest.raises(si.InputError, match=words):
            call()


def test_check_events_does_not_know_who_will_have_come():
    model = towns(events={"event": 0, "time": 0, "node": 2, "n": 1, "select": "all"})
    with pytest.warns(si.SimInfWarning, match="migrations move individuals"):
        assert model.check_events().empty
    with pytest.warns(si.SimInfWarning, match="'move' have the name 'extTrans'"):
        model.start().tap(print, names="move")
