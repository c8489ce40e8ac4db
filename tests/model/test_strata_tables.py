"""The tables of a model with strata, and all that is done with it afterwards."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import siminf_rs as si
from support.stratified import AGES, CONTACTS, GDATA, flat_seir, seir

TURNED = CONTACTS.iloc[::-1, ::-1]


def given(**values):
    return seir(gdata=GDATA | values).gdata


def same_run(first, second, **keywords):
    return np.array_equal(first.run(seed=1, **keywords).u, second.run(seed=1, **keywords).u)


@pytest.mark.parametrize(
    "form",
    [
        TURNED,
        CONTACTS.to_numpy(),
        CONTACTS.to_numpy().tolist(),
        TURNED.stack(),
        TURNED.to_dict("index"),
        TURNED.stack().to_dict(),
        TURNED.rename_axis("age").reset_index(),
        TURNED.stack().reset_index(),
        {"child": [9, 3], "adult": TURNED.loc["adult"]},
    ],
)
def test_a_matrix_in_any_form_has_the_first_subscript_along_its_rows(form):
    assert given(C=form) == flat_seir().gdata


def test_a_matrix_from_a_file_or_from_xarray(tmp_path):
    TURNED.to_csv(tmp_path / "contacts.csv")
    assert given(C=tmp_path / "contacts.csv") == flat_seir().gdata
    xarray = pytest.importorskip("xarray")
    assert given(C=xarray.DataArray(TURNED)) == flat_seir().gdata


@pytest.mark.parametrize("form", [pd.Series({"adult": 0.2, "child": 0.3}), [0.3, 0.2]])
def test_a_vector_by_its_labels_or_in_order(form):
    assert given(gamma=form) == flat_seir().gdata


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"gamma": {"child": 1}}, "gamma'] has no value for 'adult', a level of 'age'"),
        ({"gamma": {"child": 1, "adult": 1, "old": 1}}, "'old' is no level of 'age'"),
        ({"gamma": pd.Series([1, 2])}, "0 is no level of 'age'"),
        ({"gamma": pd.Series([1, 2, 3], [*AGES, "child"])}, "has 'child' twice"),
        ({"gamma": [1, 2, 3]}, r"shape \(3,\), but its subscripts \[age\] need \(2,\)"),
        ({"gamma": {"child": np.nan, "adult": 1}}, "gamma_child.*finite"),
        ({"gamma": CONTACTS}, "is a frame with more"),
        ({"C": CONTACTS[["child"]]}, r"C'\]\['child'\] has no value for 'adult'"),
        ({"C": CONTACTS.loc[["adult"]]}, r"C'\] has no value for 'child'"),
        ({"C": [1, 2]}, r"need \(2, 2\)"),
        ({"gamma[old]": 1}, "'old' is no stratum, and no level of one"),
        ({"gamma_child": 1, "gamma[child]": 2}, "'gamma_child' is given twice"),
    ],
)
def test_labels_that_do_not_fit_are_refused(values, words):
    with pytest.raises(si.InputError, match=words):
        given(**values)


def test_a_flat_name_wins_and_may_differ_by_node_or_time():
    season = si.Schedule({0: 0.1, 9: 0.4})
    flat = flat_seir().replace(gamma_child=[0.1, 0.9], gamma_adult=season)
    for gamma in ({"adult": season}, season):
        for ldata in ({"gamma_child": [0.1, 0.9]}, pd.DataFrame({"gamma[child]": [0.1, 0.9]})):
            assert same_run(seir(gdata=GDATA | {"gamma": gamma}, ldata=ldata), flat)
    column = {"gamma": [0.1, 0.9]}
    flat = flat.replace(gamma_adult=[0.1, 0.9])
    assert same_run(seir().replace(ldata=column), flat)
    assert same_run(seir().replace(ldata=pd.DataFrame(column)), flat)


def test_replace_set_and_a_sweep_take_a_name_of_one_level_or_of_all():
    model = seir()
    one, both = (flat_seir().replace(gamma_child=0.6, gamma_adult=k) for k in (0.2, 0.6))
    for name, flat in [("gamma_child", one), ("gamma[child]", one), ("gamma", both)]:
        assert same_run(model.replace(**{name: 0.6}), flat)
        assert same_run(model.replace(**{name: 0.6}, tspan=model.tspan), flat)
        swept = model.run(seed=1, parameters={name: [0.6]})
        assert (swept.u[0] == flat.run(seed=1).u).all()
        assert swept.parameters[name].tolist() == [0.6]
        sim = model.start(seed=1)
        sim.set(**{name: 0.6})
        sim.advance()
        assert (sim.result().u == swept.u[0]).all()
    assert model.replace(C=TURNED.T).gdata["C_child_adult"] == 1
    with pytest.raises(si.InputError, match="for each node or each level"):
        model.replace(gamma=[0.1, 0.2])
    with pytest.raises(si.InputError, match="'delta_child'"):
        model.replace(**{"delta[child]": 1})


def test_a_flat_model_can_be_given_strata():
    model = si.SIR({"S": 9, "I": 1, "R": 0}, [0], beta=0, gamma=0).replace(
        strata={"age": AGES}, transitions=["I -> k[age] * I -> R"], gdata={"k": [0, 99]}
    )
    assert model.run(seed=1)["R"].item() == 1


def pens(**keywords):
    keywords = {"u0": {"S[pen]": [5, 5]}, "gdata": {"g": 0, "m": 0}, "tspan": [0]} | keywords
    lines = ["S[pen] -> (g[pen] + m[pen, to]) * S[pen] -> S[to]"]
    return si.Model(lines, ["S[pen]"], strata={"pen": [1, 2], "to": [1, 2]}, **keywords)


def test_axes_that_are_named_after_strata_go_by_those_names(tmp_path):
    long = pd.DataFrame({"to": [1, 2, 1, 2], "pen": [1, 1, 2, 2], "m": [0, 5, 0.1, 0]})
    long.to_csv(tmp_path / "m.csv", index=False)
    wide = long.pivot(index="pen", columns="to", values="m")
    forms = [long, tmp_path / "m.csv", long.set_index(["to", "pen"])["m"], wide, wide.T]
    for form in [*forms, wide.reset_index(), wide.to_numpy()]:
        assert [pens().replace(m=form).gdata[k] for k in ("m_1_2", "m_2_1")] == [5, 0.1]
    with pytest.raises(si.InputError, match="its axes are named 'to', None"):
        pens().replace(m=wide.T.rename_axis(columns=None))


def test_a_series_of_whole_labels_goes_by_the_name_of_its_index():
    by_pen, by_node = (pd.Series([9, 1], pd.Index([2, 1], name=name)) for name in ("pen", "node"))
    for model in (pens().replace(g=by_pen), pens().replace(ldata={"g": by_pen})):
        assert model.run(record="g[pen]")["g[pen]"][0].tolist() == [[1, 9], [1, 9]]
    for model in (pens().replace(g=by_node), pens().replace(ldata={"g": by_node})):
        assert model.run(record="g[pen]")["g[pen]"][0].tolist() == [[1, 1], [9, 9]]
    assert pens(u0={"S[pen]": by_pen}).u0.to_numpy().tolist() == [[1, 1, 9]]
    with pytest.raises(si.InputError, match="for each node or each level"):
        pens().replace(g=by_pen.rename_axis(None))
    for ldata in ({"pen": [1, 2], "g": [1, 9]}, by_pen.to_frame("g")):
        with pytest.raises(si.InputError, match="a column 'pen' of that stratum's levels"):
            pens().replace(ldata=ldata)


def test_a_misspelt_flat_name_gets_a_warning():
    with pytest.warns(si.SimInfWarning, match="nothing reads 'gamma_kid'"):
        seir().replace(ldata={"gamma_kid": 1})
    with pytest.warns(si.SimInfWarning, match="u0: nothing reads 'I_kid'"):
        seir(u0={"S[age]": 9, "E": 0, "I": 0, "I_kid": 1, "R": 0})


def test_new_strata_leave_nothing_of_the_old_levels():
    model = pens(E={"all": ["S"]}, gdata={"g": 1, "m": 0})
    fewer = {"strata": {"pen": [2], "to": [2]}, "u0": {"S": 3}}
    with pytest.raises(si.InputError, match="with new strata, give E anew"):
        model.replace(**fewer)
    assert model.replace(**fewer, E={"all": ["S"]}).gdata == {"g_2": 1, "m_2_2": 0}
    more = {"strata": dict.fromkeys(["pen", "to"], (1, 2, 3)), "u0": {"S": 0}, "E": None}
    with pytest.raises(si.InputError, match="unknown name 'g_3': give 'g' a value for each level"):
        model.replace(**more, m=0)


def test_what_exists_for_some_levels_has_nobody_in_the_others():
    pytest.importorskip("xarray")
    lines = ["grow: S[age] -> 99 * S[age] -> S[age + 1]", "n[age] <- S[age] + V[age]"]
    keywords = {"u0": {"S[age]": 3, "V[age]": 2}, "E": {"any[age]": ["S[age]", "V[age]"]}}
    model = si.Model(lines, ["S[age]", "V[adult]"], strata={"age": AGES}, tspan=[0], **keywords)
    assert model.E["compartment"].tolist() == ["S_child", "S_adult", "V_adult"]
    assert model.run(seed=1).to_xarray()["V"].values.ravel().tolist() == [0, 2]
    result = model.run(seed=1, record=["grow[age]", "n[age]"])
    assert [result[name].ravel().tolist() for name in ("grow[age]", "n[age]")] == [[3, 0], [0, 8]]


LONG = pd.DataFrame(
    {
        "node": ["b", "a", "b", "a", "b"],
        "age": ["adult", "child", "child", "child", "adult"],
        "stage": [1, 1, 1, 3, 2],
        "S": [10, 20, 30, 0, np.nan],
        "E": [1, 2, 3, 4, 5],
        "I": 0,
        "R": [0, 0, 0, 7, 0],
    }
)


def test_a_long_u0(tmp_path):
    LONG.to_csv(tmp_path / "u0.csv", index=False)
    for form in (LONG, LONG.set_index(["node", "age", "stage"]), tmp_path / "u0.csv"):
        assert seir(u0=form).u0.to_numpy().tolist() == [
            ["b", 30, 10, 3, 0, 0, 1, 5, 0, 0, 0, 0, 0],
            ["a", 20, 0, 2, 0, 4, 0, 0, 0, 0, 0, 7, 0],
        ]
    by_age = {"age": AGES[::-1], "S": [5, 6], "E": 0, "E[age, 2]": [1, 2], "I": 1, "R": 0}
    assert seir(u0=by_age).u0.to_numpy().tolist() == [[1, 6, 5, 0, 2, 0, 0, 1, 0, 1, 1, 0, 0]]


def test_a_wide_u0_may_have_subscripts_and_dicts():
    u0 = {"S": {"adult": [1, 2], "child": 3}, "E[age, stage]": 1, "E[child, 2]": 9, "I": 0, "R": 0}
    model = seir(u0=u0)
    assert model.u0.to_numpy().tolist()[1] == [2, 3, 2, 1, 9, 1, 1, 1, 1, 0, 0, 0, 0]
    assert seir(u0=model.u0).u0.equals(model.u0)


@pytest.mark.parametrize(
    ("u0", "words"),
    [
        (LONG.assign(age="chld"), "column 'age'.*Did you mean 'child'"),
        (LONG.assign(S=10), "column 'S', row 1.*not divided by 'stage'"),
        (LONG.assign(stage=1), "same node and levels"),
        (LONG.drop(columns="node"), "a column 'node'"),
        (LONG.assign(E=[1, 2, None, 4, 5]), "column 'E', row 3.*missing"),
        (LONG.assign(stage=[1, 1, 1, None, 2]), "column 'E', row 4.*no compartment"),
        (LONG[:3].drop(columns="stage"), "column 'E'.*how many there are for each 'stage'"),
        (LONG.drop(columns="R"), "no column 'R_child'"),
        ({"S": 100, "E": 0, "I": 0, "R": 0}, "column 'S'.*how many there are for each 'age'"),
        ({"S[child]": 1, "S_child": 2}, "each give 'S_child'"),
        ({"S": {"child": 1}, "E": 0, "I": 0, "R": 0}, "no value for 'adult'"),
    ],
)
def test_a_u0_that_leaves_doubt_is_refused(u0, words):
    with pytest.raises(si.InputError, match=words):
        seir(u0=u0)


def test_selects_and_shifts_take_subscripts():
    E = {
        "all": ["S", "E", "I", "R"],
        "any[age]": ["S[age]", "E[age]"],
        "ill": {"I[adult]": 3, "I": 2},
    }
    N = {"grow[age]": {"S[age]": "S[age + 1]", "E[age]": "E[age + 1]"}, "cure": {"I": "R"}}
    events = {"event": "intTrans", "time": 0, "node": 1, "proportion": 1, "n": 0}
    events |= {"select": ["any[child]", "ill"], "shift": ["grow_child", "cure"]}
    grow = si.Event("intTrans", proportion=1, select="any[child]", shift="grow[child]")
    u0 = {"S[age]": [5, 5], "E[age, stage]": 1, "I[age]": 2, "R": 0}
    model = seir(u0=u0, E=E, N=N, events=events, processes=[si.Rule("r", "node == 2", grow)])
    assert model.E["select"].value_counts(sort=False).to_dict() == {
        "all": 12,
        "any_child": 4,
        "any_adult": 4,
        "ill": 2,
    }
    assert model.E["value"].tolist()[-2:] == [2, 3]
    assert model.N["shift"].unique().tolist() == ["grow_child", "cure"]
    assert model.replace(beta=0, latent=1e99, gamma=0).run().u[0].tolist() == [
        [0, 10, 0, 0, 0, 2, 2, 2, 0, 0, 2, 2],
        [0, 10, 0, 0, 0, 2, 2, 2, 2, 2, 0, 0],
    ]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"E": {"x": ["S[old]"]}}, r"E\['x'\]: 'age' has no level 'old'"),
        ({"E": {"x": ["Q[age]"]}}, "'Q_child' is no compartment"),
        ({"E": {"x[age]": ["S"], "x_child": ["S"]}}, "'x_child' twice"),
        ({"N": {"x": {"S": "E"}}}, "do not stand for the same levels"),
        ({"N": {"x": {"S[child]": "I[age]"}}}, "both to 'I_child' and to 'I_adult'"),
        ({"N": {"x": ["S"]}}, "must be {source: target}"),
    ],
)
def test_bad_selects_and_shifts_are_refused(keywords, words):
    with pytest.raises(si.InputError, match=words):
        seir(**keywords)


def test_a_result_sums_what_is_left_off():
    result, flat = seir().run(seed=1, replicates=3), flat_seir().run(seed=1, replicates=3)
    E = flat.u[..., 2:8].reshape(3, 30, 2, 2, 3)
    assert (result["E[age, stage]"] == E).all()
    assert (result["E[age]"] == E.sum(axis=-1)).all()
    assert (result["E[adult, stage]"] == E[..., 1, :]).all()
    assert (result["E[child, 2]"] == flat["E_child_2"]).all()
    assert (result["E"] == E.sum(axis=(-1, -2))).all()
    assert [name in result for name in ("E", "E[child]", "n", "E[old]")] == [
        True,
        True,
        False,
        False,
    ]
    assert (result.prevalence("I") == flat.prevalence("I_child + I_adult")).all()
    assert (
        result.prevalence("I[child]", "n[child]") == flat.prevalence("I_child", "n_child")
    ).all()
    with pytest.raises(si.InputError, match="'I_adult' was not recorded"):
        seir().run(record="I[child]")["I"]


def test_a_sum_of_levels_does_not_overflow():
    model = seir(u0={"S[age]": 2**31 - 1, "E": 0, "I": 0, "R": 0})
    assert model.run()["S"].min() == model.run(record="S")["S"].min() == 2**32 - 2
    assert model.start()["S", 1] == 2**32 - 2


def test_record_and_xarray():
    pytest.importorskip("xarray")
    model, whole = seir(), seir().run(seed=1)
    dataset = whole.to_xarray()
    assert list(dataset) == ["S", "E", "I", "R"]
    assert dataset["E"].dims == ("time", "node", "age", "stage")
    assert (dataset["E"].sel(age="adult", stage=2) == whole["E_adult_2"]).all()

    record = {"E[age]": "E[age]", "share[age]": "I[age] / n[age]", "I": "I", "S[child]": "S[child]"}
    result = model.run(seed=1, record=record)
    assert result.names == ["E_child", "E_adult", "share_child", "share_adult", "I", "S_child"]
    assert (result["E"] == whole["E"]).all()
    assert (result.prevalence("E[child]", "E + I") == whole.prevalence("E[child]", "E + I")).all()
    dimensions = {name: values.dims[2:] for name, values in result.to_xarray().items()}
    assert dimensions == {"E": ("age",), "share": ("age",), "I": (), "S_child": ()}
    with pytest.raises(si.InputError, match="record 'x': this is one value"):
        model.run(record={"x": "I[age]"})
    with pytest.raises(si.InputError, match="'I_child' twice"):
        model.run(record=["I[age]", "I_child"])


def test_a_plot_has_a_line_for_each_level():
    pytest.importorskip("matplotlib")
    ax = seir().run(seed=1, replicates=2).plot(["I[age]", "E"])
    assert [text.get_text() for text in ax.get_legend().texts][:3] == ["I[child]", "I[adult]", "E"]
    assert ax.get_ylabel().startswith("individuals")


def test_live_runs_know_the_names():
    sim, frames, calls = seir().start(seed=1, solver="network", record="infection"), [], []
    sim.tap(frames.append, names="infection")
    sim.on("infection[adult]", lambda sim, node: calls.append(node))
    assert sim["I"].tolist() == [6, 6]
    assert sim["I[age]"].tolist() == [[5, 1], [5, 1]]
    assert sim["S[child]", 2] == 90
    sim.advance()
    log = pd.concat(frames)
    assert len(log) == sim.result()["infection"].sum()
    assert len(calls) == (log["name"] == "infection_adult").sum() > 0
    with pytest.raises(si.InputError, match="'J' is no compartment"):
        sim["J"]


def test_processes_take_the_models_strata(tmp_path):
    shots = si.Process(
        "shots",
        compartments=["V[age]"],
        transitions=["S[age] -> v[age] * S[age] -> V[age]"],
        u0={"V[age]": 2},
        gdata={"v": {"child": 0, "adult": 99}},
    )
    imports = si.Exogenous({"imported": si.import_cases(3, "S[child] > 100")})
    model = seir(processes=[shots, imports], tspan=[0]).replace(beta=0)
    model.save(tmp_path / "model")
    for own in (model, si.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        result = own.run(seed=1)
        assert result["V[age]"][0].tolist() == [[2, 202], [2, 92]]
        assert result["E[child, 1]"][0].tolist() == [3, 0]
        assert own.replace(processes=[]).compartments == seir().compartments


def test_the_filter_and_the_fits_take_subscripts():
    data = {"time": [6, 13], "cases[child]": [20, 40], "cases_adult": [3, 10]}
    model, flat = seir().replace(gdata={"rho": {"adult": 0.5, "child": 0.8}}), flat_seir()
    keywords = {"particles": 200, "seed": 1}
    ours = si.pfilter(model, data, "cases[age] ~ poisson(rho[age] * onset[age] + 1)", **keywords)
    lines = [
        "cases_child ~ poisson(0.8 * onset_child + 1)",
        "cases_adult ~ poisson(0.5 * onset_adult + 1)",
    ]
    assert ours.loglik == si.pfilter(flat, data, lines, **keywords).loglik
    assert ours.trajectory["onset"].shape == (2, 2)

    both = "cases_adult ~ poisson(1 + over(onset, 3))"
    apart = "cases_adult ~ poisson(1 + (over(onset_child, 3) + over(onset_adult, 3)))"
    assert (
        si.pfilter(model, data, both, **keywords).loglik
        == si.pfilter(flat, data, apart, **keywords).loglik
    )

    later = seir().replace(gdata={"rho": 1}).replace(rho={"adult": 0.5, "child": 0.8})
    assert later.gdata == model.gdata

    def by_function(state, rows, parameters):
        assert (state["onset[age]"].sum(axis=-1) == state["onset"]).all()
        return -0.1 * state["I[child]"][:, 0]

    def by_flat_name(state, rows, parameters):
        return -0.1 * state["I_child"][:, 0]

    expected = si.pfilter(flat, data, by_flat_name, **keywords).loglik
    assert si.pfilter(model, data, by_function, **keywords).loglik == expected

    def chain(own, name, line):
        priors = {name: stats.uniform(0.1, 0.5)}
        return si.pmcmc(own, data, line, priors=priors, iterations=5, **keywords).to_pandas()

    one = chain(model, "gamma[child]", both).rename(columns={"gamma[child]": "gamma_child"})
    assert one.equals(chain(flat, "gamma_child", apart))
    assert not chain(model, "gamma", both)["loglik"].equals(one["loglik"])
    with pytest.warns(si.SimInfWarning, match="data has a column 'age'"):
        si.pfilter(model, data | {"age": AGES}, both, **keywords)


def test_models_results_and_simulations_are_saved_with_their_strata(tmp_path):
    def again(thing):
        thing.save(tmp_path / "file")
        return si.load(tmp_path / "file")

    model = seir(v0={"W[stage]": 1})
    loaded, record = again(model), {"x[age]": "I[age] + W", "onset": "onset"}
    assert (loaded.strata, loaded.transitions) == (model.strata, model.transitions)
    assert same_run(loaded.replace(gamma=0.5), model.replace(gamma=0.5))
    sim = loaded.start(seed=1, record=record)
    sim.advance(7.5)
    sim = again(sim)
    sim.advance()
    result, expected = again(sim.result()), model.run(seed=1, record=record)
    for name in ("x[age]", "onset"):
        np.testing.assert_array_equal(result[name], expected[name], strict=True)


def test_a_long_u0_without_rows_is_refused():
    empty = pd.DataFrame(columns=["node", "age", "S"])
    with pytest.raises(si.InputError, match="u0 has no rows"):
        si.Model([], ["S[age]"], strata={"age": ["child", "adult"]}, u0=empty, tspan=[0])
