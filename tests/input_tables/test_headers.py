"""Finding the header, files that have none, rows of totals, and the names of columns."""

import pandas as pd
import pytest

import siminf_rs as si
from support.small_models import event, refused, sir, still
from support.table_files import WAYS, saved, write, write_sheet

TITLES = [
    [["Herds", "of", "the", "north"]],
    [["Report", 2024, "2024-03-01", 1]],
    [["Exported", "2024-03-01", "by", "the office", "page", 1]],
    [[2024]],
    [[2024, 3, 1, 12]],
    [["Date", "2024-03-01"], ["Year", 2024], ["Rows", 2], ["Page", 1], ["Version", 3], ["Run", 7]],
    [["Report", "Author", "Made"], ["Herds", "AB", "2024-03-01"], []],
    [['"Herds" in 2024']],
    [['"Herds in 2024']],
    [["Herds; by size | north; south"]],
]
TABLES = [
    [["node", "S", "I", "R"], ["Ash", 5, 1, 0], ["Elm", 7, 0, 2]],
    [["node", "S", "I", "R"], [1, 5, 1, 0]],
    [["herd", "size", "area", "2023", "2024", "2025", "2026"], *[["Ash", 5, 1, 0, 1, 2, 3]] * 2],
    [["", "101", "102", "103"], [101, 0, 5, 0], [102, 0, 0, 7], [103, 9, 0, 0]],
    [["node", "neighbor"], ["Ash", "Elm"], ["Elm", "Oak"]],
]


@pytest.fixture(params=["text", "sheet"])
def file(request, tmp_path):
    def save(rows):
        if request.param == "sheet":
            return write_sheet(tmp_path / "a.xlsx", rows)
        return write(tmp_path / "a.csv", *(",".join(map(str, row)) for row in rows))

    return save


@pytest.mark.parametrize("title", TITLES)
@pytest.mark.parametrize("table", TABLES)
def test_the_header_is_found_under_any_title(file, title, table):
    frame = si.read_table(file(title + table))
    assert list(frame) == [name or "row_names" for name in table[0]]
    assert frame.to_numpy().tolist() == table[1:]


def test_a_title_as_wide_as_a_header_of_unknown_words_is_left_out_with_a_warning(file):
    rows = [["Höfe", "im", "Norden"], ["Hof", "Kühe", "Fläche"], ["a", 1, 2], ["b", 3, 4]]
    with pytest.warns(si.SimInfWarning, match="line 2 is read as the header"):
        assert list(si.read_table(file(rows))) == rows[1]
    assert list(si.read_table(file(rows), header_line=2)) == rows[1]


@pytest.mark.parametrize(
    "rows",
    [
        [["node", "county"], ["Ash", "north"], ["Elm", 12], ["Oak", 13]],
        [["Hof", "Zone"], ["Ash", "north"], ["Elm", 12], ["Oak", 13]],
        [["herd", 2020, 2021], ["Ash", "NA", "NA"], ["Elm", 1, 2]],
        [["Hof", 2020, 2021], ["Ash", 5, 6], ["Elm", 1, 2]],
        [["name", "value"], ["time", 5], ["n", 2], ["beta", 3]],
        [["Hof", "a", "b"], ["x", 1, 2], ["y", 3, 4], ["z", "sold", "none"], ["w", 5, 6]],
        [["state", "a", "b"], ["S", 1, 0], ["I", 1, 1], ["R", 0, 1]],
    ],
)
def test_no_row_is_taken_for_the_header(file, rows):
    frame = si.read_table(file(rows))
    assert (list(frame), len(frame)) == (list(map(str, rows[0])), len(rows) - 1)


HEADLESS = {
    "a text recurs": [[20, 11, 12, "NUR"], [40, 11, 13, "NUR"], [60, 12, 13, "PAT"]],
    "dates": [["", "Ash", "2024-01-05", 3], ["Ash", "Elm", "2024-01-06", 2]],
    "numbers only": [[1, 2, 3], [4, 5, 6]],
    "ids and counts": [["Ash", 5, 0], ["Elm", 7, 1]],
    "a gap": [["Ash", "NA", "NA"], ["Elm", 1, 2], ["Oak", 3, 4]],
    "one row": [["Ash", 5, 0]],
    "edges": [["Ash", "Elm"], ["Elm", "Oak"], ["Oak", "Ash"]],
    "codes": [["SE12", "SE34"], ["SE56", "SE78"]],
}


@pytest.mark.parametrize("kind", HEADLESS)
def test_a_file_without_a_header_loses_no_row(file, kind):
    rows = HEADLESS[kind]
    path, names = file(rows), list("abcd"[: len(rows[0])])
    told = pytest.raises if kind == "numbers only" else pytest.warns
    with told(si.InputError if kind == "numbers only" else si.SimInfWarning, match="names="):
        frame = si.read_table(path)
    if kind in ("a text recurs", "dates"):
        assert len(frame) == len(rows)
    named = si.read_table(path, names=names)
    assert list(named) == names
    assert named["b"].astype(object).fillna("NA").tolist() == [row[1] for row in rows]
    assert len(si.read_table(path, header_line=1)) == len(rows) - 1


def test_names_beside_a_comment_or_a_header(file):
    rows = [["# From the register"], ["Ash", 5], ["Elm", 7]]
    assert si.read_table(file(rows), names=["node", "S"])["S"].tolist() == [5, 7]
    path = file([["Hof", "Zahl"], *rows[1:]])
    with pytest.warns(si.SimInfWarning, match="looks like a header.*header_line=1"):
        assert len(si.read_table(path, names=["node", "S"])) == 3
    assert si.read_table(path, names=["node", "S"], header_line=1)["S"].tolist() == [5, 7]
    for names in (["node"], ["node", "S", "I"]):
        with refused("2 cells", "names has"):
            si.read_table(path, names=names)


HERDS = [["Ash", 51, 1], ["Elm", 70, 0], ["Oak", 23, 2], ["Yew", 8, 0]]


def counts(rows):
    return pd.DataFrame(rows, columns=["node", "S", "I"]).assign(R=0)


@pytest.mark.filterwarnings("ignore:.*is the sum of those")
@pytest.mark.parametrize("way", [*WAYS, "polars"])
@pytest.mark.parametrize(
    ("place", "row"),
    [
        (0, ["Total", 152, 3]),
        (2, ["TOTAL 2024:", 152, 3]),
        (4, ["Итого", 150, 3]),
        (4, ["All", 152, 3]),
        (4, ["Totalsumma", 152, 3]),
        (2, ["Subtotal north", 121, 1]),
        (2, ["South, total", 31, 2]),
    ],
)
def test_a_row_of_totals_never_becomes_a_herd(tmp_path, way, place, row):
    frame = counts([*HERDS[:place], row, *HERDS[place:]])
    for header in ("node", "Hof"):
        with refused(repr(row[0]), "is the sum"):
            sir(u0=saved(frame.rename(columns={"node": header}), way, tmp_path))


@pytest.mark.parametrize("row", [["Sweden", 152, 3], ["Total", 400, 9], ["All herds", 152, 3]])
def test_what_may_be_a_row_of_totals_is_pointed_out(row):
    with pytest.warns(si.SimInfWarning, match="row 1.*looks like a row of totals"):
        sir(u0=counts([row, *HERDS]))


def test_totals_that_may_be_wanted_only_warn(tmp_path):
    frame = counts([["Total", 152, 3], *HERDS])
    with pytest.warns(si.SimInfWarning, match="is the sum"):
        assert len(si.read_table(saved(frame, "csv", tmp_path))) == 5
    with pytest.warns(si.SimInfWarning, match="is the sum"):
        model = sir(u0=frame.to_dict("list"))
    model.save(tmp_path / "model")
    with pytest.warns(si.SimInfWarning, match="is the sum"):
        assert len(si.load(tmp_path / "model").nodes) == 5


def test_herds_that_are_called_like_totals_stay():
    assert sir(u0=counts([*HERDS, ["Soma", 12, 0], ["All Saints", 8, 0]]))
    assert sir(u0=counts([["A", 99, 1], ["B", 99, 1]]).assign(vaccinated=["none", "all"]))
    assert sir(u0=counts([["A", 99, 1], ["B", 99, 1]]).assign(housing=["part", "total"]))
    assert sir(u0=counts(HERDS).assign(cull=["no", "total", "no", "no"], I=0))
    assert sir(u0=pd.DataFrame({"S": [5000, 2500, 1500, 1000], "I": 0, "R": 0}))
    ends = ["Oise", "Somme", "Eure"] * 20
    assert si.Movements(
        pd.DataFrame({"node": ends, "dest": "Nord", "time": 1, "n": [1, 2, 1] * 20})
    )
    assert sir(u0=counts([[name, 100, 0] for name in ("Ash", "Sum", "Elm")]))


@pytest.mark.parametrize(
    ("argument", "table", "header"),
    [
        ("events", event(n=0), "proportions"),
        ("events", event(n=0), "Prop."),
        ("events", event(n=0), "porportion"),
        ("events", event(), "shifts"),
        ("events", {k: v for k, v in event(proportion=0).items() if k != "n"}, "number"),
        ("u0", {"A": 1, "B": 0, "C": 0}, "Node ID"),
        ("ldata", {"k": [1, 2, 3]}, "nodes"),
        ("v0", {"k": [1, 2, 3]}, "ndoe"),
    ],
)
@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_a_column_that_nearly_spells_ours_gets_a_warning(argument, table, header, kind):
    with pytest.warns(si.SimInfWarning, match=f"column '{header}' is not taken"):
        still(**{argument: kind(table | {header: [1, 1, 1]})})


def test_other_words_are_no_slips():
    ldata = pd.DataFrame(dict.fromkeys(["note", "code", "zeta", "beta2", "Beta"], (1, 5, 9)))
    assert sir(ldata=ldata)
    with pytest.warns(si.SimInfWarning, match="'betas' is not taken"):
        sir(ldata=ldata.assign(betas=1))


def test_letter_case_is_ignored_wherever_a_column_is_read():
    def fit(**more):
        data = pd.DataFrame({"Time": [5], "ILL": [3], **more})
        return si.pfilter(sir(), data, "ill ~ binomial(tested, 0.1 + gamma)", particles=2).loglik

    assert fit(TESTED=[20]) == fit(tested=[20]) != fit(tested=[30])
    with pytest.warns(si.SimInfWarning, match="'gamma' is the model's own"):
        assert fit(tested=[20], GAMMA=[0.5]) == fit(tested=[20])
    vaccinated = si.Process(compartments=["V"], u0=pd.DataFrame({"v": [1, 2, 3]}))
    assert sir(processes=[vaccinated]).u0["V"].tolist() == [1, 2, 3]
    assert still(E={"Compartment": ["B"], "SELECT": ["b"]}).E["compartment"].tolist() == ["B"]


def test_columns_gives_our_names_to_the_files(tmp_path):
    path = write(
        tmp_path / "a.csv", "Node,Holding,n,Day,pen", "a,1.1,5,45322,01", "b,1.10,6,45323,2"
    )
    columns = {"node": "HOLDING", "time": "Day", "n": "pen"}
    frame = si.read_table(path, columns=columns, date_columns="time", text_columns="Node")
    assert list(frame) == ["Node", "node", "n_in_file", "time", "n"]
    assert frame["node"].tolist() == ["1.1", "1.10"]
    assert frame["time"][0] == pd.Timestamp("2024-01-31")
    with refused("no column 'Farm'"):
        si.read_table(path, columns={"node": "Farm"})
    with refused("{'dest': 'Holding'}"):
        si.read_table(path, columns={"Holding": "dest"})
    with refused("columns maps"):
        si.read_table(path, columns=["node"])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Bucht", ["1.1", "1.10"]),
        ("from", ["1.10", "1.2"]),
        ("Hof", ["12E3", "14E7"]),
        ("Herd no.", ["31-10-12", "30-11-13"]),
    ],
)
def test_ids_are_not_retyped_without_a_word(tmp_path, header, cells):
    path = write(tmp_path / "a.csv", f"{header},k", *(f"{cell},0.50" for cell in cells))
    with pytest.warns(si.SimInfWarning, match="text_columns"):
        si.read_table(path, date_order="dmy")
    assert si.read_table(path, text_columns=[header])[header].tolist() == cells
