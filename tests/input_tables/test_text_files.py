"""Text files as people save them."""

import bz2
import gzip
import lzma
import random
import unicodedata

import numpy as np
import pandas as pd
import pytest

import siminf_rs as si
from siminf_rs._tables import as_table
from siminf_rs._tables.files import tokenizer

CLEAN = """\
event,time,node,n,proportion,county
enter,2021-03-01,007,1200,0,Skåne
extTrans,2021-03-14,12,,0.25,Västra Götaland
exit,2021-04-02,0340,3,0.125,Örebro
"""
MEANING = {
    "event": [1, 3, 0],
    "time": ["2021-03-01", "2021-03-14", "2021-04-02"],
    "node": ["007", "12", "0340"],
    "n": [1200, 0, 3],
    "proportion": [0, 0.25, 0.125],
    "county": ["Skåne", "Västra Götaland", "Örebro"],
}
LINES = CLEAN.splitlines()
SWEDISH = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def meaning(source):
    table = as_table(source, "events")
    codes, labels = table.labels(table.require("county"))
    options = {"exit": 0, "enter": 1, "extTrans": 3}
    return {
        "event": table.choice(table.require("event"), options).tolist(),
        "time": np.datetime_as_string(table.times(table.require("time")), "auto").tolist(),
        "node": table.ids(table.require("node")).tolist(),
        "n": table.counts(table.require("n"), default=0).tolist(),
        "proportion": table.numbers(table.require("proportion")).tolist(),
        "county": [labels[code] for code in codes],
    }


def dated(*dates):
    text = CLEAN
    for iso, other in zip(MEANING["time"], dates, strict=True):
        text = text.replace(iso, other)
    return text


def prefixed(*firsts):
    return "\n".join(first + line for first, line in zip(firsts, LINES, strict=True))


FORMS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "split accents": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": SWEDISH,
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "thousands points": SWEDISH.replace("1200", "1.200"),
    "thousands spaces": SWEDISH.replace("1200", "1\u00a0200"),
    "per cent": CLEAN.replace("0.25", "25%"),
    "declared separator": f"sep=;\n{SWEDISH}",
    "title": f"Movements, by herd\n\n{CLEAN}",
    "title in cells": f"Movements 2021,,,,,\n,,,,,\n{CLEAN}",
    "details of the export": f"# From the register\nExported:,2021-05-01\nYear,2021\n{CLEAN}",
    "group names": f"What,,Where,How many,,\n{CLEAN}",
    "header as a comment": f"# {CLEAN}",
    "empty rows": "\n\n  \n,,,,,\n".join(LINES) + "\n,,,,,\n",
    "spaces": CLEAN.replace(",", " , "),
    "letter case": CLEAN.replace("event,time", "EVENT,Time").replace("extTrans", "EXTTRANS"),
    "all quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in LINES),
    "separator ends each line": CLEAN.replace("\n", ",\n"),
    "separator ends the header": CLEAN.replace("\n", ",\n", 1),
    "separator ends each row": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "write.csv": prefixed('"",', '"4",', '"9",', '"9.1",').replace(",,", ",NA,"),
    "write.table": prefixed("", '"1" ', '"2" ', '"3" ')
    .replace("Västra Götaland", '"Västra Götaland"')
    .replace(",,", ",NA,")
    .replace(",", " "),
    "pandas' index": prefixed(",", "0,", "1,", "2,"),
    "3.0 for a count": CLEAN.replace(",3,", ",3.0,"),
    "full-width digits": CLEAN.replace(",3,", ",\uff13,"),
    "extra column": prefixed("note,", '"a, ""b""\nc",', "#REF!,", ","),
    "day-first": dated("01/03/2021", "14/03/2021", "02/04/2021"),
    "month-first": dated("3/1/21", "3/14/21", "4/2/21 12:00 AM"),
    "dots": dated("1.3.2021", "14.3.2021", "2.4.2021 00:00"),
    "year-first": dated("2021/3/1", "2021/03/14", "2021-04-02T00:00:00+02:00"),
    "month names": dated("1-Mar-21", '"March 14, 2021"', "02APR2021"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("block", [1, tokenizer.BLOCK])
def test_each_form_means_the_same(write, monkeypatch, form, block):
    monkeypatch.setattr(tokenizer, "BLOCK", block)
    path = write(FORMS[form])
    assert meaning(path) == MEANING
    frame = si.read_table(path)
    assert meaning(frame) == MEANING
    assert sorted(name.lower() for name in frame if name not in ("note", "row_names")) == sorted(
        MEANING
    )


def test_the_frame_has_plain_types(write):
    frame = si.read_table(
        write("node,S,p,sick,day,dest\n1,3.0,0.5,TRUE,2021-01-01,\n2,4,,FALSE,,1")
    )
    types = ["int64", "int64", "float64", "bool", "datetime64[us]", "Int64"]
    assert [str(dtype) for dtype in frame.dtypes] == types
    frame.loc[0, "S"] = 9
    assert frame["S"].tolist() == [9, 4]


def test_a_western_code_page_is_read_with_a_warning(write):
    with pytest.warns(UserWarning, match="line 2: .*cp1252.*'Skåne'.*encoding="):
        assert meaning(write(CLEAN.encode("cp1252"))) == MEANING


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        ("x\n01/02/2024\n03/04/2024", "and month-first.*date_order", {"date_order": "mdy"},
         pd.to_datetime(["2024-01-02", "2024-03-04"])),
        ("x\n21-02-23", "day-first and year-first", {"date_order": "ymd"},
         pd.to_datetime(["2021-02-23"])),
        ("x\n2024-01-02\n13/02/2024", "may have swapped", {"date_order": "dmy"},
         pd.to_datetime(["2024-01-02", "2024-02-13"])),
        ("x;y\n1.234;1", "line 2 .*thousands.*decimal=", {"decimal": ","}, [1234]),
        ("x\ty\n1,234\t1", "thousands.*decimal=", {"decimal": ","}, [1.234]),
        ("x\nлпдж".encode("cp1251"), "line 2.*encoding=", {"encoding": "cp1251"}, ["лпдж"]),
        ("a,b\nx,y,1\n1,2,3", "line 2 has 3.*header_line=", {"header_line": 2}, [1]),
    ],
)  # fmt: skip
def test_an_ambiguous_file_names_the_option_that_settles_it(
    write, content, message, options, values
):
    path = write(content)
    with pytest.raises(si.InputError, match=message):
        si.read_table(path)
    assert si.read_table(path, **options)["x"].tolist() == list(values)


def test_an_ambiguous_column_that_is_not_used_does_no_harm(write):
    assert as_table(write("S,seen\n5,01/02/2024"), "u0").counts("S").tolist() == [5]


@pytest.mark.parametrize(
    ("content", "counts"),
    [
        ("S;I\n1.200;0\n3;0", [1200, 3]),
        ('S,I\n"1,000",0\n"2,000",0', [1000, 2000]),
        ("S,I\n1.000,0\n2.000,0", [1, 2]),
        ("S;p\n1.000;0,5", [1000]),
        ("S;p\n1.000;0.5", [1]),
        ("S;I\n1'000'000;0", [10**6]),
    ],
)
def test_thousands_in_counts(write, content, counts):
    assert as_table(write(content), "u0").counts("S").tolist() == counts


def test_counts_that_may_be_thousands_or_ones_are_refused(write):
    with pytest.raises(si.InputError, match="decimal="):
        as_table(write("S;I\n1.000;0\n2.000;0"), "u0").counts("S")


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ('node,S\n"1,001",1\n999,1', [1001, 999]),
        ("node;S\n1.001;1\n1001;1", ["1.001", "1001"]),
        ("node,S\n1.1,1\n1.10,1", ["1.1", "1.10"]),
        ("node,S\n1e+05,1\n99999,1", [100000, 99999]),
        ("node,S\n10-11-12,1", ["10-11-12"]),
    ],
)
def test_ids_in_files(write, content, ids):
    path = write(content)
    assert as_table(path, "u0").ids("node").tolist() == ids
    assert si.read_table(path)["node"].tolist() == ids


def test_dates_written_as_numbers(write):
    path = write(dated("44256", "20210314", "2021-04-02"))
    assert meaning(si.read_table(path, date_columns="TIME")) == MEANING
    with pytest.raises(si.InputError, match=r"line 4 \('3'\): expected a date, an Excel serial"):
        si.read_table(path, date_columns=["n"])


@pytest.mark.parametrize("numbers", [(44256, 44269, 44288), (20210301, 20210314, 20210402)])
def test_times_that_can_only_be_dates_are_read_so_with_a_warning(write, numbers):
    path = write(dated(*map(str, numbers)))
    with pytest.warns(UserWarning, match=f"{numbers[0]} as 2021-03-01.*date_columns"):
        assert meaning(path) == MEANING
    assert as_table(si.read_table(path), "events").times("time").tolist() == list(numbers)
    assert as_table(write("time\n1\n44256"), "events").times("time").tolist() == [1, 44256]


def test_missing_values_can_be_named(write):
    path = write("node,S\nNA,-999\nZA,2")
    with pytest.raises(si.InputError, match=r"line 2 \('NA'\): a value is missing.*missing=\[\]"):
        as_table(path, "u0").ids("node")
    frame = si.read_table(path, missing=["-999"])
    assert frame["node"].tolist() == ["NA", "ZA"]
    assert frame["S"].isna().tolist() == [True, False]


def test_shapes_that_could_mislead_the_search_for_the_header(write):
    def read(content):
        return si.read_table(write(content)).to_dict("list")

    assert read("beta\n0,5\n0,25") == {"beta": [0.5, 0.25]}
    assert read("herd name\nNorth Farm\nOak\nElm") == {"herd name": ["North Farm", "Oak", "Elm"]}
    assert read("node,neighbor\na,b\nb,a") == {"node": ["a", "b"], "neighbor": ["b", "a"]}
    assert read('"","1","2"\n"S",1,1') == {"row_names": ["S"], "1": [1], "2": [1]}
    assert read(",to\na,b\nb,a") == {"row_names": ["a", "b"], "to": ["b", "a"]}
    assert read("S,I,\n1,2,check\n3,4,x") == {"S": [1, 3], "I": [2, 4], "column_3": ["check", "x"]}
    assert read('"","S"\n"1",5') == {"S": [5]}
    assert read("Herds, by size\n\nS,I\n1,2") == {"S": [1], "I": [2]}
    assert read("S,s\n") == {"S": [], "s": []}
    assert read("S   I\n 1  20\n10   2") == {"S": [1, 10], "I": [20, 2]}
    assert list(si.read_table(write("S,x,x\n1,2,3"))) == ["S", "x", "x"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n,\n", "is empty"),
        ("1,2\n3,4", "line 1: expected the names of the columns"),
        ("node,S\n1,2\n3", "calls for 2 cells a row.* line 3 has 1"),
        ("node,S,I\n1,2,3\n\na,b,c,d\n1,2,3,4", "header on line 1 .* line 4 has 4"),
        ("node,S\n1,0,5\n2,0,5", r"line 2 has 3 \('1,0,5'\), line 3 has 3"),
        ('node,S\n1,"2\n3,4', "line 2: a quotation mark is not closed"),
        ("node,S\n1,2\n\0\0\0", "line 3: there is a NUL byte"),
        ("node,S\nå,1\n".encode() + b"\xe5,2", "line 3: .* is not UTF-8"),
        (gzip.compress(b"node,S\n1,2\n", mtime=0)[:-6], "cut short"),
        ("node,S\na,2\nb,3\nTotal,5", "line 4 .*'Total', is the sum of those above"),
        ("node;S\n1;0,5\n2;0,25\n3;0.5", r"line 4 \('0.5'\): .* with ',' as its decimal mark"),
        ("node,S\n1,2\n2,#DIV/0!", r"line 3 \('#DIV/0!'\): expected a number"),
    ],
)
def test_faulty_files(write, content, message):
    with pytest.raises(si.InputError, match=f"table.csv.*{message}"):
        as_table(write(content), "u0").numbers("S")


def test_dates_of_two_orders_are_refused(write):
    path = write("time\n13/01/2024\n14/01/2024\n01/15/2024")
    with pytest.raises(
        si.InputError, match=r"line 4 .* no such date, reading the column day-first"
    ):
        as_table(path, "events").times("time")


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"date_order": "dayfirst"},
        {"separator": "ab"},
        {"encoding": "klingon"},
        {"header_line": 0},
        {"header_line": 99},
        {"sheet": "Sheet1"},
    ],
)
def test_bad_options(write, options):
    with pytest.raises(si.InputError, match=next(iter(options))):
        si.read_table(write(CLEAN), **options)


def test_a_file_that_is_not_there(tmp_path):
    with pytest.raises(si.InputError, match=r"u0, .*absent\.csv cannot be opened"):
        as_table(tmp_path / "absent.csv", "u0")


def test_an_error_gives_the_line_that_an_editor_shows(write):
    path = write('Herds\r\n\r\nnote,S\r\n"two\r\nlines",1\r\n\r\nx,-1\r\n')
    frame = si.read_table(path)
    for source in (path, frame):
        with pytest.raises(si.InputError, match=r"u0, .*table.csv, column 'S', line 7 \('-1'\)"):
            as_table(source, "u0").counts("S")
    frame["S"] = [-1, 1]
    with pytest.raises(si.InputError, match="row 1 of the changed frame"):
        as_table(frame, "u0").counts("S")


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_plain_blocks_are_cut_as_the_csv_module_cuts_them(monkeypatch, separator):
    rng = random.Random(1)
    plain = ["1", "007", "exit", "extTrans", "extTrans2", "å" * 9, '"q"', f'"a{separator}b"']
    odd = ["", " ", '""', '"a""b"', '"a\nb"', 'a"b', '"', ' "a"', "\u00a0", "x" * 70, separator]
    cut, quick = tokenizer.cut_plain_lines, []

    def counted(data, start, *arguments):
        chunks, end = cut(data, start, *arguments)
        quick.append(end - start >= min(tokenizer.BLOCK, len(data) - start))
        return chunks, end

    def read(text, cutter):
        monkeypatch.setattr(tokenizer, "cut_plain_lines", cutter)
        reader = tokenizer.RowReader(text.encode(), separator, "file")
        try:
            chunks, lines = reader.columns(tokenizer.RawRow(0, ["a", "b"]))
        except si.InputError as error:
            return str(error)
        columns = map(tokenizer.join_chunks, chunks)
        return lines.tolist(), [c.spread(c.texts, "", object).tolist() for c in columns]

    for _ in range(600):
        cells = [rng.choice(odd if rng.random() < 0.15 else plain) for _ in range(16)]
        text = "".join(f"{a}{separator}{b}\n" for a, b in zip(cells[:8], cells[8:], strict=True))
        monkeypatch.setattr(tokenizer, "BLOCK", 10**6)
        expected = read(text, lambda _, start, *__: ([], start))
        monkeypatch.setattr(tokenizer, "BLOCK", rng.choice([1, 30, 1000]))
        assert read(text, counted) == expected
    assert sum(quick) > 300
