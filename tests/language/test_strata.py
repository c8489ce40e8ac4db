"""Lines with subscripts against the same lines written flat, and against an exact mean."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import siminf_rs as si
from support.solvers import each_solver
from support.stratified import AGES, CONTACTS, flat_seir, seir

STRATA = {"age": ["child", "adult"], "stage": [1, 2, 3]}


def model(transitions=(), compartments=("S[age]", "E[age, stage]"), **keywords):
    keywords = {"strata": STRATA, "tspan": [0]} | keywords
    keywords.setdefault("u0", dict.fromkeys(compartments, 1))
    return si.Model(transitions, compartments, **keywords)


@each_solver
def test_a_model_with_strata_is_the_one_written_flat(solver):
    ours, flat = seir(), flat_seir()
    assert ours.compartments == flat.compartments
    assert ours.expanded == flat.transitions == flat.expanded
    assert ours.gdata == flat.gdata
    keywords = {"seed": 1, "replicates": 9, **solver}
    assert (ours.run(**keywords).u == flat.run(**keywords).u).all()
    assert "S[age]" in ours.transitions[0]
    assert ours.strata == {"age": AGES, "stage": [1, 2, 3]}


@pytest.mark.parametrize("solver", [{"solver": "ssa"}, {"solver": "tau", "tolerance": 0.003}])
def test_a_large_population_follows_the_ode_of_an_asymmetric_contact_matrix(solver):
    sizes, cases, gamma = np.array([2e5, 5e5]), np.array([4000, 0]), np.array([0.3, 0.2])

    def slopes(_, state, contacts):
        S, first, second, third, I, _ = state.reshape(6, 2)  # noqa: E741
        flows = [0.05 * S * (contacts @ (I / sizes)), *(0.75 * E for E in (first, second, third))]
        return -np.diff([0 * S, *flows, gamma * I, 0 * S], axis=0).ravel()

    def recovered(contacts):
        start = np.concatenate([sizes - cases, np.zeros(6), cases, np.zeros(2)])
        return integrate.solve_ivp(slopes, (0, 30), start, args=(contacts,), rtol=1e-9).y[-2:, -1]

    u0 = {"age": AGES, "S": sizes - cases, "E": 0, "I": cases, "R": 0}
    result = seir(u0=u0, tspan=[0, 29]).run(seed=1, replicates=16, **solver)
    mean = result["R[age]"][:, -1, 0].mean(axis=0)
    assert mean == pytest.approx(recovered(CONTACTS.to_numpy()), rel=0.015)
    assert mean[1] != pytest.approx(recovered(CONTACTS.to_numpy().T)[1], rel=0.2)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("x <- S", ["x <- (S_child + S_adult)"]),
        ("x <- E[adult]^2", ["x <- (E_adult_1 + E_adult_2 + E_adult_3)^2"]),
        ("x <- E['child', 2] + E[ adult , 3 ]", ["x <- E_child_2 + E_adult_3"]),
        ("x[stage] <- E[child, stage - 2]", ["x_3 <- E_child_1"]),
        (
            "(int)x[age] <- S[age] / 2",
            ["(int)x_child <- S_child / 2", "(int)x_adult <- S_adult / 2"],
        ),
        ("x <- sum(E[child, k + 1] for k in stage)", ["x <- (E_child_2 + E_child_3)"]),
        ("x <- sum(E[child, k + 3] for k in stage)", ["x <- (0)"]),
        ("x <- 2 * sum(1 - S[b] for b in age)", ["x <- 2 * ((1 - S_child) + (1 - S_adult))"]),
        ("x <- sum(S[age] > 0 for age in age)", ["x <- ((S_child > 0) + (S_adult > 0))"]),
        (
            "x <- sum(E[a, k + 2] for a in age for k in stage)",
            ["x <- (E_child_3 + E_adult_3)"],
        ),
        (
            "x <- sum(S[a] * sum(S[b] for b in age) for a in age)",
            ["x <- (S_child * (S_child + S_adult) + S_adult * (S_child + S_adult))"],
        ),
        ("x <- S in [1, 2]", ["x <- (S_child + S_adult) in [1, 2]"]),
        (
            "x <- neighbors(edge.w[child] * self.S * S[adult])",
            ["x <- neighbors(edge.w_child * (self.S_child + self.S_adult) * S_adult)"],
        ),
        ("grow: S[age] -> 1 -> S[age + 1]", ["grow_child: S_child -> 1 -> S_adult"]),
        (
            "go[age]: 2*E[age, stage + 2] -> 1 -> S[age] + S[child]",
            [f"go_{age}: 2*E_{age}_3 -> 1 -> S_{age} + S_child" for age in AGES],
        ),
    ],
)
def test_what_a_line_stands_for(line, expected):
    assert model([line], edges={"node": 1, "neighbor": 1, "w_child": 1}).expanded == expected


def test_levels_that_are_no_names_and_compartments_of_single_levels():
    strata = {"age": ["0-4", "5 to 64", "65+"], "dose": np.arange(2)}
    lines = ["S['65+'] -> k[dose] -> V['65+', dose]", "all <- V + S"]
    own = model(lines, ["S[age]", "V['65+', dose]", "W"], strata=strata, gdata={"k": [0, 0]})
    assert own.compartments == ["S_0_4", "S_5_to_64", "S_65", "V_65_0", "V_65_1", "W"]
    assert own.run(record="all")["all"][0, 0] == 5


def test_a_second_stratum_with_the_same_levels_gives_each_pair():
    strata = {"pen": ["a", "b"], "to": ["a", "b"]}
    line = "S[pen] -> m[pen, to] * S[pen] -> S[to]"
    own = model([line], ["S[pen]"], strata=strata, gdata={"m": [[0, 99], [0, 0]]})
    assert own.expanded[1] == "S_a -> m_a_b * S_a -> S_b"
    assert own.run(seed=1).u.ravel().tolist() == [0, 2]


def test_a_transitions_name_has_the_strata_that_all_its_lines_have():
    lines = [
        "death: S[age] -> 99 * S[age] -> @",
        "death: E[age, stage] -> 99 * E[age, stage] -> @",
        "other: @ -> 0 -> S[age]",
        "other: @ -> 0 -> S[child]",
    ]
    u0 = {"S[child]": 1, "S[adult]": 2, "E[age, stage]": 10}
    result = model(lines, u0=u0).run(seed=1, record=["death[age]", "death", "other"])
    assert result.names == ["death_child", "death_adult", "death", "other"]
    assert [result[name].item() for name in result.names] == [31, 32, 63, 0]
    assert result["death"].dtype == np.int64


def test_states_updates_init_and_rules_take_subscripts():
    own = model(
        v0={"W": {"child": 1, "adult": 2}, "all": 0, "fixed[stage]": 5},
        post_step={"W[age]": "W[age] + E[age] * k[age]", "all": "new.W + fixed"},
        gdata={"k": 10, "p": {"child": 1, "adult": 0}, "limit[age]": [3, 9]},
        init=["S[age] -> p[age] -> E[age, 1]"],
        processes=[si.Rule("r", "sum(E[b] > limit[b] for b in age) == 1", si.Block())],
    )
    result = own.run(seed=1)
    assert result["W[age]"].ravel().tolist() == [41, 32]
    assert (result["all"].item(), result["r"].item()) == (88, 1)
    assert own.post_step == {"W[age]": "W[age] + E[age] * k[age]", "all": "new.W + fixed"}


def test_each_level_has_a_draw_of_its_own():
    result = model(["z[age] <- random.normal(0, 1)"]).run(seed=1, record=["z[age]", "z"])
    assert result["z_child"] != result["z_adult"]
    assert result["z"] == result["z_child"] + result["z_adult"]


def test_an_error_points_into_what_was_written_and_names_the_levels():
    line = "E[age, stage] -> sum(S[b] for b in age) * k[stage] -> @"
    with pytest.raises(si.InputError) as caught:
        model(["x <- 1", line], gdata={"k_1": 1})
    first, shown, caret = str(caught.value).splitlines()
    assert first.startswith("transitions[1] (for age = child, stage = 2): unknown name 'k_2'")
    assert shown.strip() == line
    assert shown[caret.index("^") :].startswith("k[stage]")
    words = re.escape(f"'{line} (for age = child, stage = 3)' is negative")
    with pytest.raises(si.SimulationError, match=words):
        model([line], gdata={"k": [0, 0, -1]}).run()


@pytest.mark.parametrize(
    ("line", "words", "under"),
    [
        ("x <- S[chld]", "'age' has no level 'chld'; its levels are 'child', 'adult'", "chld"),
        ("x <- E[child, 4]", "'stage' has no level '4'", "4"),
        ("x <- k[agee]", "'agee' is no stratum, and no level of one; did you mean 'age'", "agee"),
        ("x[age] <- S[age, 1]", r"a subscript too many: it is S\[age\]", "1"),
        ("x[age] <- x2[age] + y[age]", "'y' takes no subscripts", "age]"),
        ("E[stage, age] -> 1 -> @", r"runs over 'stage', but it is E\[age, stage\]", "stage"),
        ("E[age] -> 1 -> @", "'E' needs all its subscripts here", "E"),
        ("@ -> 1 -> S", "'S' needs all its subscripts here", "S"),
        ("x <- S[age]", "not one for each 'age'", "age"),
        ("x[age] <- g[age] + g", "'g' needs all its subscripts here", "g"),
        ("x[age] <- age", "'age' is a stratum", "age"),
        ("x <- sum(b for b in age)", "stands only in brackets", "b for"),
        ("x <- sum(S)", "the sum over nodes is total", ")"),
        ("x <- sum(S[b] for b in ages)", "unknown stratum 'ages'; did you mean 'age'", "ages"),
        ("x <- sum(S[b] for b in age if b)", "another 'for'", "if"),
        ("x <- S[child + 1]", "only a stratum takes", "child"),
        ("x[stage] <- E[child, stage + y]", "a whole number", "y"),
        ("x <- S[child", "',' or ']'", ""),
        ("x <- S[]", "a stratum, or one of its levels", "]"),
        ("x[age] <- S[age] + * 2", "expected a number", "* 2"),
        ("x[age] <- only[age]", "there is no 'only_adult'", "only"),
        ("S <- 1", "defined with other subscripts", "S"),
    ],
)
def test_a_bad_line_is_refused_at_its_fault(line, words, under):
    with pytest.raises(si.InputError, match=words) as caught:
        model([line, "y <- 1", "only[child] <- g[child]"], gdata={"g": 1})
    *_, shown, caret = str(caught.value).splitlines()
    assert shown.strip() == line
    assert shown[caret.index("^") :].startswith(under)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"strata": ["age"]}, "strata must be"),
        ({"strata": {"age": "child"}}, "must be a list of levels"),
        ({"strata": {"age": {"a", "b"}}}, "in their order"),
        ({"strata": {"age": [0.5]}}, "a string or a whole number"),
        ({"strata": {"age": []}}, "no levels"),
        ({"strata": {"age": [1, "1"]}}, "the level '1' twice"),
        ({"strata": {"age": ["<5", "5"]}}, "would both end a flat name"),
        ({"strata": {"age": ["+"]}}, "needs a letter or a digit"),
        ({"strata": {"time": [1]}}, "cannot name a stratum"),
        ({"strata": {"age": ["stage"], "stage": [1]}}, "both a stratum and a level"),
        ({"strata": None}, "needs the model's 'strata'"),
        ({"compartments": ["S[age]", "S_child"]}, "both give the flat name 'S_child'"),
        ({"compartments": ["E[age, stage]", "E_child[stage]"]}, "both give the flat name"),
        ({"compartments": ["S[age]", "S[child]"]}, "'S_child' twice"),
        ({"compartments": ["S[age]", "S"]}, "defined with other subscripts"),
        ({"transitions": ["S_adult <- 1"]}, "both give the flat name 'S_adult'"),
        ({"transitions": ["f: @ -> 0 -> S[age]", "f_child: @ -> 0 -> S[child]"]}, "flat name"),
        ({"transitions": ["E: @ -> 0 -> S[age]"]}, "a compartment and a transition"),
        ({"gdata": {"S": 1}}, "'S' takes subscripts, and is also a parameter"),
        ({"gdata": {"E_child": 1}}, "'E_child' takes subscripts, and is also a parameter"),
        ({"transitions": ["x[age] <- gg[age]"], "gdata": {"g": 1}}, "give 'gg' .* mean 'g'"),
        ({"gdata": {"S_child": 1}}, "'S_child' is defined twice"),
        ({"processes": [si.Rule("r", "S[age] > 0", si.Block())]}, "rule 'r': this is one value"),
        ({"v0": {"W": 0}, "post_step": {"W[age]": "1", "W[child]": "2"}}, "'W_child' twice"),
    ],
)
def test_bad_strata_and_names_that_collide_are_refused(keywords, words):
    with pytest.raises(si.InputError, match=words):
        model(**keywords)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"compartments": ["S[a, b, c]"]}, "1000000000 compartments; the limit is 10000"),
        (
            {"transitions": ["@ -> k[a] * m[b] * n[c] -> X"]},
            "1000000000 lines; the limit is 100000",
        ),
        ({"transitions": ["x <- sum(1 for i in a for j in b for k in c)"]}, "bytes of text"),
        ({"transitions": ["x <- k[1, 1]"]}, "limit of 250000 flat names"),
    ],
)
def test_a_huge_expansion_is_refused_before_it_is_made(keywords, words):
    strata = dict.fromkeys("abc", range(1000))
    with pytest.raises(si.InputError, match=words):
        model(**{"compartments": ["X"], "strata": strata, "u0": pd.DataFrame()} | keywords)
