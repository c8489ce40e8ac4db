"""`Seed`, against successive weighted sampling."""

from collections import defaultdict
from itertools import permutations

import numpy as np
import pytest

import siminf_rs as si
from support.laws import RARE, fit_to_table

SIZES = [1, 3, 0, 8, 20]


def herds(*init, **keywords):
    keywords = {"u0": {"S": SIZES, "I": 0}, "tspan": [0], "init": init} | keywords
    return si.Model([], ["S", "I"], **keywords)


def successive(weights, count):
    """The chance of each set of nodes, as a row of zeros and ones."""
    chances = defaultdict(float)
    for order in permutations(np.flatnonzero(weights), count):
        picked = np.array(weights)[list(order)]
        chance = np.prod(picked / (np.sum(weights) - picked.cumsum() + picked))
        chances[tuple(int(node in order) for node in range(len(weights)))] += chance
    return chances


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize(
    ("weight", "weights"),
    [(None, SIZES), ("S > 0", [1, 1, 0, 1, 1]), ("1e-310 * S * k", [5, 3, 0, 8, 2])],
)
def test_nodes_are_picked_one_after_another_by_weight(count, weight, weights):
    model = herds(si.Seed("S -> I", count, weight=weight), ldata={"k": [5, 1, 1, 1, 0.1]})
    picked = model.run(seed=1, replicates=20_000)["I"][:, 0]
    assert fit_to_table(picked, successive(weights, count)) > RARE


def test_it_moves_n_or_all_and_both_numbers_can_be_swept(tmp_path):
    seed = si.Seed("S -> I", nodes="farms", n="cases", weight=1)
    herds(seed, gdata={"farms": 1, "cases": 1}).save(tmp_path / "model")
    model = si.load(tmp_path / "model")
    assert model.init == [seed]
    result = model.run(parameters={"farms": [5, 5, 0], "cases": [2, 9, 9]}, log=True)
    assert result["I"][:, 0].tolist() == [[1, 2, 0, 2, 2], [1, 3, 0, 8, 9], [0] * 5]
    assert result.log.groupby("replicate")["n"].sum().tolist() == [7, 21]
    assert set(result.log["name"]) == {"S -> I"} and set(result.log["kind"]) == {"init"}


def test_lines_come_in_order():
    assert herds("S -> S < 9 -> I", si.Seed("S -> I", n=5)).run()["I"].tolist() == [[1, 3, 0, 8, 5]]


def test_another_line_or_seed_changes_no_pick():
    seed, sizes = si.Seed("S -> I"), {"u0": {"S": [9] * 5, "I": 0}}
    alone, behind, twice = (
        herds(*init, **sizes).run(seed=1, replicates=99)["I"]
        for init in ([seed], ["S -> 0 -> I", seed], [seed] * 2)
    )
    assert (alone == behind).all() and (twice >= alone).all() and (twice != 2 * alone).any()


def test_with_strata_it_is_one_seed_among_all_levels():
    keywords = {
        "strata": {"age": ["young", "old"]},
        "u0": {"S[young]": [1, 0], "S[old]": [2, 4], "I": 0},
    }
    model = si.Model(
        [], ["S[age]", "I[age]"], tspan=[0], init=[si.Seed("S[age] -> I[age]", n=2)], **keywords
    )
    cases = model.run(seed=1, replicates=9000)["I[age]"].reshape(-1, 4)
    assert (
        fit_to_table(cases, {(1, 1, 0, 0): 2 / 7, (0, 2, 0, 0): 1 / 7, (0, 0, 0, 2): 4 / 7}) > RARE
    )
    with pytest.raises(si.InputError, match="takes from each compartment once"):
        model.replace(init=[si.Seed("S[old] -> I[age]")])


def test_bad_seeds_are_refused():
    with pytest.raises(si.SimulationError, match="nodes=5, but of all the nodes only 4 have"):
        herds(si.Seed("S -> I", nodes=5)).run()
    with pytest.raises(si.SimulationError, match=r"node 3.*the weight in the Seed 'S -> I' is -1"):
        herds(si.Seed("S -> I", weight="S - 1")).run()
    with pytest.raises(si.SimulationError, match=r"nodes in the Seed 'S -> I' is 1\.5"):
        herds(si.Seed("S -> I", nodes="k"), gdata={"k": 1}).run(parameters={"k": [1.5]})
    refusals = {
        "pick 6 nodes, but the model has only 5": lambda: herds(si.Seed("S -> I", nodes=6)),
        "must be the same in all nodes": lambda: herds(si.Seed("S -> I", nodes="S")),
        r"init\[0\], n.*unknown name 'k'": lambda: herds(si.Seed("S -> I", n="k")),
        "a Seed takes one individual": lambda: herds(si.Seed("2*S -> I")),
        "a move such as 'S -> I'": lambda: si.Seed("S -> 0.1 -> I"),
        "put a value for each node in ldata": lambda: si.Seed("S -> I", weight=[1, 2]),
    }
    for words, call in refusals.items():
        with pytest.raises(si.InputError, match=words):
            call()
