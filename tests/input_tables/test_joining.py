"""A table without a column `node` never goes to the wrong nodes without a word."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import siminf_rs as si
from support.small_models import event, refused, still
from support.table_files import WAYS, saved, write

IDS = {"text": ["Ash", "Elm", "Oak"], "numbers": [7005, 7012, 7020], "codes": ["01", "02", "10"]}
SHUFFLED = [2, 0, 1]


def herds(ids, **changes):
    u0 = {"node": ids, "A": [10, 20, 35], "B": 0, "C": 0}
    return still(**{"transitions": ["A -> k * A -> B"], "u0": u0} | changes)


def shuffled(ids):
    return pd.DataFrame({"k": [0.5, 1.5, 2.5]}, index=ids).iloc[SHUFFLED]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_row_names_that_are_the_ids_are_used(tmp_path, way, ids):
    table = saved(shuffled(ids), way, tmp_path)
    if way == "pandas" and ids == IDS["numbers"]:
        with refused("could be the nodes' ids"):
            herds(ids, ldata=table)
        return
    assert herds(ids, ldata=table).ldata["k"].tolist() == [0.5, 1.5, 2.5]
    state = herds(ids, v0=table)
    assert state.v0.to_dict("list") == {"node": ids, "k": [0.5, 1.5, 2.5]}
    counts = shuffled(ids).assign(A=[3, 1, 2], B=0, C=0)
    assert state.replace(u0=saved(counts, way, tmp_path)).u0["A"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("way", [*WAYS, "polars"])
@pytest.mark.parametrize("ids", [*IDS.values(), [1, 2, 3]], ids=[*IDS, "counted"])
def test_a_column_of_ids_in_another_order_is_pointed_out(tmp_path, way, ids):
    frame = shuffled(ids).reset_index(names="Betrieb")
    with pytest.warns(si.SimInfWarning, match="column 'Betrieb' may hold the nodes' ids"):
        model = herds(ids, ldata=saved(frame, way, tmp_path))
    assert model.ldata["k"].tolist() == [2.5, 0.5, 1.5]
    in_order = saved(frame.sort_values("k"), way, tmp_path)
    assert herds(ids, ldata=in_order).ldata["k"].tolist() == [0.5, 1.5, 2.5]


def test_the_advice_joins_by_id(tmp_path):
    path = write(tmp_path / "a.csv", "herd,k", "OAK,3", "Ash,1", "Birch,2")
    with pytest.warns(si.SimInfWarning, match=r"'OAK' goes to node 'Ash'.*\{'node': 'herd'\}"):
        herds(IDS["text"], ldata=path)
    table = si.read_table(path, columns={"node": "herd"})
    assert herds(["Ash", "Birch", "OAK"], ldata=table).ldata["k"].tolist() == [1, 2, 3]


def test_ids_beside_a_state_are_pointed_out_though_they_are_left_out(tmp_path):
    with pytest.warns(si.SimInfWarning) as seen:
        herds(IDS["text"], v0=write(tmp_path / "a.csv", "name,k", "Elm,3", "Ash,1", "Oak,2"))
    assert "another order" in str(seen[-1].message)


def test_values_that_only_happen_to_be_the_ids_pass(tmp_path):
    assert herds([1, 2, 3], ldata=write(tmp_path / "a.csv", "k,m", "3,5", "1,5", "2,5"))
    assert herds([1, 2, 3], ldata={"k": 1, "rank": [3, 1, 2]})
    assert herds([1, 2, 3], ldata=pd.DataFrame({"k": 1, "region": [3, 1, 2]}))
    partners = {"herd": IDS["text"], "partner": ["Elm", "Oak", "Ash"], "k": [1, 2, 3]}
    assert herds(IDS["text"], ldata=pd.DataFrame(partners)).ldata["k"].tolist() == [1, 2, 3]
    markets = {"market": ["Oak", "Oak", "Ash"], "k": [1, 2, 3]}
    assert herds(IDS["text"], ldata=pd.DataFrame(markets))


@pytest.mark.parametrize("read", [si.read_table, str])
@pytest.mark.parametrize(("ids", "names"), [([1, 2, 3], "312"), ([3, 1, 2], "123")])
def test_row_numbers_that_may_be_the_ids_are_pointed_out(tmp_path, read, ids, names):
    path = write(tmp_path / "a.csv", ",k", *(f"{name},{k}.5" for k, name in enumerate(names)))
    with pytest.warns(si.SimInfWarning, match="first column may hold the nodes' ids"):
        model = herds(ids, ldata=read(path))
    assert model.ldata.to_dict("list") == {"node": ids, "k": [0.5, 1.5, 2.5]}


def test_headers_that_r_has_rewritten_are_still_the_ids(tmp_path):
    ids, header = ["7 Oaks", "Elm farm", "SE-1"], '"","Elm.farm","SE.1","X7.Oaks"'
    ldata = write(tmp_path / "a.csv", header, '"k",2,3,1')
    edges = write(tmp_path / "b.csv", header, "Elm farm,0,0,0", "SE-1,0,0,5", "7 Oaks,0,0,0")
    model = herds(ids, ldata=ldata, edges=edges)
    assert model.ldata["k"].tolist() == [1, 2, 3]
    assert model.edges.to_numpy().tolist() == [["SE-1", "7 Oaks", 5]]


def test_row_numbers_are_no_values(tmp_path):
    path = write(tmp_path / "a.csv", ",k", "4,1", "9,2", "9.1,3")
    assert si.read_table(path)["row_names"].tolist() == ["4", "9", "9.1"]
    for table in (path, si.read_table(path)):
        assert herds(IDS["text"], v0=table).run().states == ["k"]
        swept = herds(IDS["text"], gdata={"k": 0}).run(parameters=table)
        assert swept.parameters["k"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "values",
    [
        pd.Series([3, 1, 2], index=[7020.0, 7005.0, 7012.0]),
        pd.Series([3, 1, 2], index=[["n", "s", "s"], [7020, 7005, 7012]]),
        xr.DataArray([3, 1, 2], coords={"node": [7020, 7005, 7012]}),
    ],
)
def test_every_kind_of_index_is_used(values):
    model = herds(IDS["numbers"], gdata={"k": 0})
    assert model.replace(k=values).ldata["k"].tolist() == [1, 2, 3]
    assert model.run(nodes=values == 1).nodes.tolist() == [7005]


@pytest.mark.parametrize("way", WAYS)
def test_two_tables_that_both_have_their_ids_under_another_header(tmp_path, way):
    u0 = pd.DataFrame({"herd": IDS["text"], "A": 1, "B": 0, "C": 0})
    ldata = shuffled(IDS["text"]).reset_index(names="Hof")
    with pytest.warns(si.SimInfWarning, match="'Hof' may hold what u0 has in its column 'herd'"):
        herds(None, u0=saved(u0, way, tmp_path), ldata=saved(ldata, way, tmp_path))


def test_numbers_that_may_be_the_ids_in_a_column_of_u0():
    u0 = pd.DataFrame({"herd": [2, 5, 3], "A": 9, "B": 0, "C": 0})
    model = still(u0=u0)
    with pytest.warns(si.SimInfWarning, match="events, column 'node'.*its column 'herd'"):
        model.replace(events=event(node=2))
    with pytest.warns(si.SimInfWarning, match="its column 'herd'"):
        model.start().apply(si.Event("exit", 2, n=1, select="a"))
    with refused("no such id", "its column 'herd'"):
        model.replace(edges={"node": [5], "neighbor": [3]})
    assert model.replace(events=event(node=3))
    with pytest.warns(si.SimInfWarning, match="the row with 3 is node 1"):
        still(u0=u0.assign(herd=[3, 1, 2]))
    assert still(u0=u0.drop(columns="herd").iloc[SHUFFLED], events=event(node=2))


def test_coordinates_go_by_their_index():
    places = pd.DataFrame({"x": [0, 1000, 9000], "y": 0}, index=IDS["text"]).iloc[SHUFFLED]
    with pytest.warns(si.SimInfWarning, match=r"another order.*\.loc\[ids\]"):
        herds(IDS["text"], gdata={"k": 0}, edges=si.distance_matrix(places.x, places.y, 2000))
    x, y = places.x.loc[IDS["text"]], places.y.loc[IDS["text"]]
    model = herds(IDS["text"], gdata={"k": 0}, edges=si.distance_matrix(x, y, 2000))
    assert model.edges.to_numpy().tolist() == [["Ash", "Elm", 1000], ["Elm", "Ash", 1000]]
    dots = model.run().plot_map(places.x, places.y, "A", s=places.x + 1).collections[0]
    assert dots.get_offsets()[:, 0].tolist() == [0, 1000, 9000]
    assert dots.get_sizes().tolist() == [1, 1001, 9001]


@pytest.mark.parametrize("header", ["herd", "Hof", ""])
def test_observations_of_single_nodes_are_not_summed_without_a_word(tmp_path, header):
    path = write(tmp_path / "a.csv", f"{header},time,cases", "Elm,1,5", "Ash,2,5")
    with pytest.warns(si.SimInfWarning, match="sum over all nodes"):
        si.pfilter(herds(IDS["text"], gdata={"k": 0}), path, "cases ~ poisson(A)", particles=2)


ALIKE = [
    "north riding",
    "North\u00a0Riding",
    "North  Riding",
    "North Ri\u00adding",
    "\uff2eorth Riding",
]


@pytest.mark.parametrize("other", ALIKE)
def test_ids_and_labels_that_look_alike_are_shown(other):
    pair = ["North Riding", other]
    records = {"id": ["a", "b"], "event": "birth", "time": 1, "node": "x"}
    calls = [
        lambda: herds([*pair, "x"], gdata={"k": 0}),
        lambda: still(ldata={"county": [*pair, other]}),
        lambda: si.Register(records | {"node": pair}),
        lambda: si.Register(records | {"id": pair}),
        lambda: si.Movements({"node": pair[0], "dest": pair[1], "time": 1}),
        lambda: si.Movements({"node": pair[0], "dest": "x", "time": 1}, nodes=[other, "x"]),
    ]
    for call in calls:
        with pytest.warns(si.SimInfWarning, match="look alike") as seen:
            call()
        assert all(ascii(text) in str(seen[0].message) for text in pair)
    with refused("no such id", "look alike"):
        herds([pair[0], "x", "y"], gdata={"k": 0}, events=event(node=other))


def test_zeros_that_one_column_of_ids_has_lost():
    with pytest.warns(si.SimInfWarning, match="'007' and '7' look alike"):
        si.Movements({"node": ["007", "012"], "dest": np.array([30, 7]), "time": 1})
