"""Matrices in files, what R saves, archives, and formats that are not read."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import siminf_rs as si
from support.paths import TEST_DATA
from support.small_models import refused, still
from support.table_files import WAYS, saved, write

R = TEST_DATA / "tables"
MATRIX = np.array([[0, 1, 2], [3, 0, 0], [0, 4, 0]])


def edges(source, ids="xyz"):
    model = still(u0={"node": list(ids), "A": 1, "B": 0, "C": 0}, edges=source)
    return sorted(model.edges.itertuples(index=False, name=None))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("ids", [["x", "y", "z"], [101, 102, 103], [1, 2, 3], [3, 1, 2], [0, 1, 2]])
@pytest.mark.parametrize("corner", [None, "from", "node"])
def test_a_labelled_matrix_in_a_file_is_edges(tmp_path, way, ids, corner):
    frame = pd.DataFrame(MATRIX, pd.Index(ids, name=corner), list(map(str, ids)))
    for table in (frame.iloc[[2, 0, 1], [1, 2, 0]], frame.sort_index().sort_index(axis=1)):
        assert edges(saved(table, way, tmp_path), ids) == edges(MATRIX, ids)


@pytest.mark.parametrize("way", WAYS)
def test_a_pivot_that_names_its_rows_neighbor_is_turned(tmp_path, way):
    frame = pd.DataFrame(MATRIX.T, pd.Index(list("xyz"), name="neighbor"), list("xyz"))
    assert edges(saved(frame, way, tmp_path)) == edges(MATRIX)


@pytest.mark.parametrize("read", [si.read_table, str])
@pytest.mark.parametrize(
    "lines",
    [
        ['"101" "102" "103"', '"101" 0 1 2', '"102" 3 0 0', '"103" 0 4 0'],
        ['"","X101","X102","X103"', '"101",0,1,2', '"102",3,0,0', '"103",0,4,0'],
        ['"","V1","V2","V3"', '"1",0,1,2', '"2",3,0,0', '"3",0,4,0'],
        ["Moves,2024", "from/to,101,102,103", "101,,1,2", "102,3,,0", "103,0,4,"],
    ],
)
def test_matrices_as_r_and_people_write_them(tmp_path, read, lines):
    ids = [101, 102, 103]
    assert edges(read(write(tmp_path / "a.csv", *lines)), ids) == edges(MATRIX, ids)


def test_faults_in_a_matrix(tmp_path):
    path = write(tmp_path / "a.csv", ",x,y,z", "x,,1,2", "y,3,,", "z,,4,")
    with pytest.warns(si.SimInfWarning, match="column 'z', line 3.*no edge"):
        assert edges(path) == edges(MATRIX)
    frame = pd.read_csv(path, index_col=0)
    with refused(".fillna(0)"):
        edges(frame)
    assert edges(frame.fillna(0)) == edges(MATRIX)
    with refused("line 4 ('w')", "no such id"):
        edges(write(path, ",x,y,z", "x,0,1,2", "y,3,0,0", "w,0,4,0"))
    with refused("the shape (2, 3)"):
        edges(write(path, ",x,y,z", "x,0,1,2", "y,3,0,0"))
    with refused("no column 'node'", "columns="):
        edges(write(path, "from,to,weight", "x,y,1", "y,z,1"))


@pytest.mark.parametrize("read", [si.read_table, str])
class TestWhatRSaves:
    @pytest.mark.parametrize("name", ["named_vector", "named_list", "vector_as_frame"])
    def test_gdata(self, read, name):
        for transitions in (["A -> a * b -> B"], ["A -> 0 -> B"]):
            model = still(transitions=transitions, gdata=read(R / f"{name}.rds"))
            assert model.gdata == {"a": 1, "b": 2}

    @pytest.mark.parametrize("name", ["by_variable", "by_node"])
    @pytest.mark.parametrize("argument", ["ldata", "v0"])
    def test_values_with_both_kinds_of_names(self, read, name, argument):
        model = still(transitions=["A -> a * b -> B"], **{argument: read(R / f"{name}.rds")})
        assert getattr(model, argument)[["a", "b"]].to_numpy().tolist() == [[3, 4], [5, 6], [1, 2]]

    def test_counts_by_variable(self, read):
        model = si.Model([], ["a", "b"], u0=read(R / "by_variable.rds"), tspan=[1])
        assert model.u0.to_dict("list") == {"node": [1, 2, 3], "a": [1, 3, 5], "b": [2, 4, 6]}

    @pytest.mark.parametrize("name", ["bare", "bare_as_frame", "named_rows", "labelled", "crossed"])
    def test_edges(self, read, name):
        assert edges(read(R / f"{name}.rds")) == edges(MATRIX)

    @pytest.mark.parametrize(
        ("name", "E"), [("bare", MATRIX), ("selects", np.triu(np.ones((3, 3))))]
    )
    def test_selects(self, read, name, E):
        pd.testing.assert_frame_equal(still(E=read(R / f"{name}.rds")).E, still(E=E).E)


def test_an_empty_gdata_and_one_column_from_write_table(tmp_path):
    assert still(gdata=R / "empty.rds").gdata == {}
    for separator in " \t":
        path = write(tmp_path / "a", '"x"', f'"a"{separator}1', f'"b"{separator}0.5')
        assert still(gdata=path).gdata == {"a": 1, "b": 0.5}


def test_what_r_is_advised_to_save_is_read():
    with refused("as.matrix()"):
        edges(R / "distances.rds")
    assert edges(R / "distances_as_matrix.rds") == edges([[0, 1, 3], [1, 0, 2], [3, 2, 0]])


def test_a_list_of_names_and_values_is_gdata(tmp_path):
    path = write(tmp_path / "a.csv", "parameter,value", "A0,1", "RATE,0.5")
    assert still(transitions=["A -> rate -> B"], gdata=path).gdata == {"A0": 1, "rate": 0.5}


def test_archives(tmp_path):
    def zipped(**files):
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return tmp_path / "a.zip"

    assert si.read_table(zipped(a=gzip.compress(b"S\n5\n")))["S"].tolist() == [5]
    book = saved(pd.DataFrame({"S": [5]}), "xlsx", tmp_path).read_bytes()
    assert si.read_table(zipped(a=book))["S"].tolist() == [5]
    assert si.read_table(zipped(a=(R / "named_vector.rds").read_bytes()))["b"].tolist() == [2]
    with refused("'a', 'b'", "unpack"):
        si.read_table(zipped(a="S\n1", b="S\n2"))
    with refused("no table"):
        si.read_table(zipped())
    with refused("OpenDocument"):
        si.read_table(zipped(mimetype="", content=""))


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_delta_encoded_parquet(tmp_path, encoding):
    table = pa.table({"node": ["Ash", None], "S": [1, 2]})
    encodings = {"node": encoding, "S": "DELTA_BINARY_PACKED"}
    pq.write_table(table, tmp_path / "a", use_dictionary=False, column_encoding=encodings)
    assert si.read_table(tmp_path / "a").fillna("").to_numpy().tolist() == [["Ash", 1], ["", 2]]


def test_nested_columns_are_left_out(tmp_path):
    far = pa.array([2**60], pa.timestamp("us", "UTC"))
    nested = {
        "a": pa.StructArray.from_arrays([far], ["x"]),
        "b": pa.ListArray.from_arrays([0, 1], far),
    }
    pq.write_table(pa.table({"node": [1], **nested}), tmp_path / "a")
    with pytest.warns(si.SimInfWarning, match="lists or records.*left out"):
        assert list(si.read_table(tmp_path / "a")) == ["node"]


@pytest.mark.parametrize(
    ("save", "words", "read"),
    [
        ({"orient": "records"}, "JSON.*dtype=False\\)", {}),
        ({"orient": "columns", "indent": 2}, "JSON.*dtype=False\\)", {}),
        ({"orient": "records", "lines": True}, "JSON.*lines=True", {"lines": True}),
    ],
)
def test_json_is_named_and_its_advice_works(tmp_path, save, words, read):
    pd.DataFrame({"node": ["007", "012"], "A": 1, "B": 0, "C": 0}).to_json(tmp_path / "a", **save)
    with pytest.raises(si.InputError, match=words):
        still(u0=tmp_path / "a")
    model = still(u0=pd.read_json(tmp_path / "a", dtype=False, **read))
    assert model.nodes.tolist() == ["007", "012"]


@pytest.mark.parametrize("name", ["Feather", "Stata"])
def test_other_formats_are_named_and_their_advice_works(tmp_path, name):
    frame, method = pd.DataFrame({"A": [4], "B": 0, "C": 0}), name.lower()
    getattr(frame, f"to_{method}")(tmp_path / "a")
    with refused(name, f"pandas.read_{method}(path)"):
        still(u0=tmp_path / "a")
    assert still(u0=getattr(pd, f"read_{method}")(tmp_path / "a")).u0["A"].tolist() == [4]


@pytest.mark.parametrize("start", ["", "<!DOCTYPE html>\n<html>", "<?xml version='1.0'?><html>"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_html_is_named(tmp_path, start, encoding):
    (tmp_path / "a.xls").write_text(start + pd.DataFrame({"S": [1]}).to_html(), encoding)
    with refused("is HTML"):
        si.read_table(tmp_path / "a.xls")


def test_brackets_make_no_json(tmp_path):
    assert len(si.read_table(write(tmp_path / "a", "[Draft]", "<id>,[n]", "1,[2]"))) == 1
