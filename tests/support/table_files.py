"""One table, saved in each of the ways that people save it."""

import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa

import siminf_rs as si


def write(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_sheet(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def _zipped(frame, path, index):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/table.csv", frame.to_csv(index=index))
        archive.writestr("__MACOSX/data/._table.csv", "x")
        archive.writestr("README.txt", "About the table")


FILES = {
    "csv": lambda frame, path, index: frame.to_csv(path, index=index),
    "semicolons": lambda frame, path, index: frame.to_csv(path, index=index, sep=";", decimal=","),
    "zip": _zipped,
    "xlsx": lambda frame, path, index: frame.to_excel(path, index=index, engine="openpyxl"),
    "parquet": lambda frame, path, index: frame.to_parquet(path, index=index or None),
}
WAYS = [*FILES, *(f"{name} read" for name in FILES), "pandas", "arrow"]


def saved(frame, way, folder):
    """A frame as a path, as what `read_table` makes of that, or in memory. Its index goes along."""
    has_index = frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex)
    if way == "pandas":
        return frame
    if way == "arrow":
        return pa.Table.from_pandas(frame)
    if way == "polars":
        return pl.from_pandas(frame.reset_index() if has_index else frame)
    path = folder / f"table{len(list(folder.iterdir()))}.xlsx"
    FILES[way.split()[0]](frame, path, has_index)
    return si.read_table(path) if way.endswith("read") else path
