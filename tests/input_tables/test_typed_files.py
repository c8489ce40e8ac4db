"""Excel, Parquet and R files."""

import datetime
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import MAC_EPOCH

import siminf_rs as si
from siminf_rs._tables import as_table
from support.paths import SHARED, TEST_DATA

DATA = TEST_DATA / "tables"
CATTLE = SHARED / "data" / "cattle"
DAY = datetime.datetime(2021, 3, 1)


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


@pytest.fixture
def xlsx(tmp_path):
    def save(change=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_a_sheet_as_people_lay_it_out(xlsx):
    def pad(book):
        book["Herds"]["B4"].number_format = "000"

    rows = [
        ["Herds in 2021"],
        [],
        [None, "node", "S", "beta", "since"],
        [None, 7, 5, 1.234, DAY],
        [],
        [None, "012", "NA", "0,5", "2021-03-01"],
    ]
    path = xlsx(pad, Notes=[["Made in May"], ["by the vet"]], Herds=rows)
    expected = {"node": ["007", "012"], "S": [5, None], "beta": [1.234, 0.5], "since": [DAY, DAY]}
    assert cells(si.read_table(path)) == expected
    with pytest.raises(si.InputError, match=r"book.xlsx, sheet 'Herds', column 'S', row 6"):
        as_table(path, "u0").counts("S")


def test_several_sheets_need_a_choice(xlsx):
    path = xlsx(a=[["S"], [1]], b=[["S"], [2]])
    with pytest.raises(si.InputError, match=r"sheets 'a', 'b'.*sheet='a'"):
        si.read_table(path)
    with pytest.raises(si.InputError, match="no sheet called 'c'"):
        si.read_table(path, sheet="c")
    assert cells(si.read_table(path, sheet="b")) == {"S": [2]}


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_a_cell_without_a_result_is_not_taken_for_empty(xlsx, cell):
    table = as_table(xlsx(a=[["node", "p"], [1, 0.5], [2, cell]]), "ldata")
    assert table.kind("p") == "number"
    with pytest.raises(si.InputError, match=r"row 3 .* expected a number"):
        table.numbers("p", default=0)


def test_dates_that_a_spreadsheet_converted_only_in_part(xlsx):
    with pytest.raises(si.InputError, match=r"row 3 .* may have swapped"):
        as_table(xlsx(a=[["time"], [DAY], ["13/01/2021"]]), "events").times("time")


def test_serial_dates_follow_the_date_system_of_the_workbook(xlsx):
    path = xlsx(lambda book: setattr(book, "epoch", MAC_EPOCH), a=[["time"], [DAY], [42794]])
    assert cells(si.read_table(path, date_columns="time")) == {"time": [DAY, DAY]}


def test_the_old_excel_format(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Herds")
    for position, name in enumerate(["node", "time", "n", "p"]):
        sheet.write(0, position, name)
    sheet.write(1, 0, 7, xlwt.easyxf(num_format_str="000"))
    sheet.write(1, 1, DAY, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
    sheet.write(1, 2, 3)
    sheet.row(1).set_cell_error(3, "#DIV/0!")
    book.save(tmp_path / "book.xls")
    expected = {"node": ["007"], "time": [DAY], "n": [3], "p": ["#DIV/0!"]}
    assert cells(si.read_table(tmp_path / "book.xls")) == expected


@pytest.mark.parametrize("index", [pd.RangeIndex(1, 3, name="node"), pd.Index([9, 4], name="node")])
def test_parquet(tmp_path, index):
    columns = {"county": ["NA", None], "time": [DAY, None], "n": [3, 4], "p": [1.234, None]}
    pd.DataFrame(columns, index=index).to_parquet(tmp_path / "a.parquet")
    assert cells(si.read_table(tmp_path / "a.parquet")) == {"node": list(index), **columns}
    pd.DataFrame(columns, index=[9, 4]).to_parquet(tmp_path / "a.parquet")
    assert cells(si.read_table(tmp_path / "a.parquet")) == {"row_names": [9, 4], **columns}


@pytest.mark.parametrize("name", ["events.rds", "events.rda"])
def test_the_types_of_r(name):
    assert cells(si.read_table(DATA / name)) == {
        "event": ["exit", "enter", None],
        "time": [DAY, datetime.datetime(1969, 12, 31), None],
        "node": [1, 2, 3],
        "dest": [100000, None, 7],
        "n": [3, None, 5],
        "proportion": [0.25, None, 0],
        "county": ["Skåne", "NA", None],
        "tested": [1, 0, None],
        "moment": [datetime.datetime(2021, 7, 1), datetime.datetime(2021, 1, 1, 23, 30), None],
    }


def test_the_objects_of_an_r_workspace():
    def read(name):
        return cells(si.read_table(DATA / "several.rda", object_name=name))

    assert read("filtered") == {"row_names": [3, 1], "S": [7, 9]}
    assert read("named") == {"row_names": ["north", "south"], "S": [9, 8]}
    assert read("E") == {"row_names": ["S", "I", "R"], "1": [1, 0, 0], "2": [1, 1, 1]}
    assert read("ldata") == {"beta": [1, 3, 5], "gamma": [2, 4, 6]}
    assert read("empty")["event"] == []
    with pytest.warns(UserWarning, match="'parts', is an R list.*left out"):
        assert read("nested") == {"node": [1, 2]}
    assert read("bare") == {"0": [1, 2], "1": [3, 4]}
    with pytest.raises(si.InputError, match="no object called 'u0'"):
        read("u0")
    with pytest.raises(si.InputError, match=r"'filtered', 'named'.*object_name='filtered'"):
        read(None)


def test_a_file_that_is_cut_short(tmp_path, xlsx):
    pd.DataFrame({"S": [1]}).to_parquet(tmp_path / "a.parquet")
    for path in (tmp_path / "a.parquet", xlsx(a=[["S"], [1]]), DATA / "events.rds"):
        (tmp_path / "cut").write_bytes(path.read_bytes()[:-40])
        with pytest.raises(si.InputError, match="cut short or damaged"):
            si.read_table(tmp_path / "cut")


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    with pytest.raises(ImportError, match=r"siminf-rs\[io\]"):
        si.read_table(DATA / "events.rds")


@pytest.mark.skipif(not CATTLE.exists(), reason="needs the shared cattle data")
@pytest.mark.parametrize(
    ("text", "binary"),
    [("events.csv.gz", "events_SISe3.rda"), ("u0.csv", "u0_SISe3.rda"), ("nodes.csv", "nodes.rda")],
)
def test_the_cattle_files_agree(text, binary):
    frames = [si.read_table(CATTLE / name) for name in (text, binary)]
    assert len(frames[0]) == len(frames[1]) >= 1600
    assert list(frames[0]) == list(frames[1])
    for name in frames[0]:
        left, right = (frame[name].to_numpy() for frame in frames)
        if name in ("x", "y"):
            np.testing.assert_allclose(left, right, rtol=1e-14)  # R writes 15 digits.
        else:
            np.testing.assert_array_equal(left, right)
