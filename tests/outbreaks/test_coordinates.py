"""`Model(coordinates=)`, and the maps that use them."""

import numpy as np
import pandas as pd
import pytest

import siminf_rs as si
from support.outbreaks import in_a_row, still

U0 = {"node": ["a", "b", "c"], "S": 1, "E": 0, "I": [0, 1, 0]}


def test_they_are_joined_by_id_and_follow_new_nodes():
    places = pd.DataFrame(
        {"Y": [3, 1, 2], "X": [30, 10, 20], "node": list("cab"), "county": "north"}
    )
    model = still(in_a_row(3), [], U0).replace(coordinates=places)
    assert model.coordinates.to_dict("list") == {
        "node": list("abc"),
        "x": [10, 20, 30],
        "y": [1, 2, 3],
    }
    assert model.replace(coordinates=places.set_index("node")).coordinates.equals(model.coordinates)
    fewer = model.replace(u0={"node": ["c", "a"], "S": 1, "E": 0, "I": 0})
    assert fewer.coordinates["x"].tolist() == [30, 10]
    with pytest.raises(si.InputError, match="other nodes, for which the model has no coordinates"):
        model.replace(u0={"node": ["d"], "S": 1, "E": 0, "I": 0})
    assert model.replace(coordinates=None).coordinates is None


def test_a_built_in_takes_them_with_a_kernel(tmp_path):
    pd.DataFrame({"lon": [179.999, -179.999], "lat": 0}).to_csv(
        path := tmp_path / "farms.csv", index=False
    )
    kernel = si.Kernel("spread", "100 * (distance < 223)", "I", 1)
    model = si.SIS(
        {"S": [0, 1], "I": [1, 0]}, [1], beta=0, gamma=0, coordinates=str(path), processes=[kernel]
    )
    assert model.run(seed=1)["I"].tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("places", "words"),
    [
        ({"x": [0, 1, None], "y": 0}, "coordinates.*row 3"),
        ({"x": [0, 1, np.inf], "y": 0}, "coordinates.*row 3.*finite"),
        ({"x": [0, 1, 1e200], "y": 0}, "coordinates: .* at most 1e100"),
        ({"longitude": [0, 1, 2], "latitude": [0, 90.5, 0]}, "row 2.*latitude is at most 90"),
        ({"longitude": [0, 1, 2]}, "no column 'latitude'"),
        ({"east": [0, 1, 2], "y": 0}, "no column 'x'.*or longitude and latitude"),
        ({"x": [0, 1, 2], "y": 0, "lon": 0, "lat": 0}, "keep only x and y"),
        ({"node": ["a", "c"], "x": 0, "y": 0}, "coordinates has no row for 1 node of u0: 'b'"),
        ({"x": [0, 1], "y": 0}, "coordinates has 2 rows"),
        (np.zeros((3, 2)), "coordinates must be a table"),
    ],
)
def test_bad_ones_are_refused(places, words):
    with pytest.raises(si.InputError, match=f"(?s){words}"):
        still(in_a_row(3), [], U0).replace(coordinates=places)


@pytest.mark.parametrize("process", [si.Kernel("k", 1, 1, 1), si.Rule("r", "within(I, 1)")])
def test_what_needs_them_says_so(process):
    with pytest.raises(si.InputError, match=f"'{process.name}'.*coordinates"):
        still(in_a_row(2), [process]).replace(coordinates=None)


def test_degrees_under_the_names_x_and_y_are_warned_of():
    with pytest.warns(si.SimInfWarning, match="call them longitude and latitude"):
        still({"x": [17.63, 17.91], "y": [59.85, 60.02]}, [])


@pytest.fixture
def plt():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    yield pyplot
    pyplot.close("all")


def test_a_map_needs_no_x_and_y_and_keeps_a_country_in_one_piece(plt):
    model = still({"longitude": [179, -179, 178], "latitude": [59, 60, 61]}, [], U0)
    ax = model.run(nodes=["b", "a"]).plot_map("I")
    assert ax.collections[0].get_offsets().tolist() == [[179, 59], [181, 60]]
    assert ax.get_xlabel() == "longitude" and ax.get_aspect() == pytest.approx(
        1 / np.cos(np.radians(59.5))
    )
    with pytest.raises(si.InputError, match=r"summed over nodes: a map needs x and y"):
        model.run(by="total").plot_map(value="I")


def test_a_map_draws_links_as_arrows_by_route(plt):
    links = {
        "infector": [None, "b", "b"],
        "node": ["b", "a", "c"],
        "route": [None, "movement", "kernel"],
    }
    ax = still(in_a_row(3), [], U0).run().plot_map("I", links=links)
    arrows = [(own.X.tolist(), own.U.tolist()) for own in ax.collections[1:]]
    assert arrows == [([1000], [1000]), ([1000], [-1000])]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["kernel", "movement"]
