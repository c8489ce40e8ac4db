"""Opening a file of any supported format as a `Table`. The format is told by the content."""

from pathlib import Path

from siminf_rs._errors import InputError
from siminf_rs._tables.files.containers import ZIP, read_bytes
from siminf_rs._tables.files.delimited import read_delimited
from siminf_rs._tables.files.foreign import refuse_binary
from siminf_rs._tables.files.options import ReadOptions
from siminf_rs._tables.files.parquet import read_parquet
from siminf_rs._tables.files.r_data import is_r_data, read_r_data
from siminf_rs._tables.files.workbooks import XLS, read_workbook
from siminf_rs._tables.table import Table


def open_table(path: Path, title: str, options: ReadOptions | None = None) -> Table:
    """Read the file at `path`. Messages call it `title`."""
    options = options or ReadOptions()
    data = read_bytes(path, title)
    if not data:
        raise InputError(f"{title} is empty")
    if data.startswith(b"PAR1\x15"):
        options.allow(title, "a Parquet file")
        return read_parquet(data, title, options)
    if data.startswith((ZIP, XLS)):
        options.allow(title, "a workbook", "sheet", "header_line", "names")
        return read_workbook(data, title, options)
    if is_r_data(data):
        options.allow(title, "an R data file", "object_name", "encoding")
        return read_r_data(data, title, options)
    refuse_binary(data, title)
    options.allow(title, "a text file", "separator", "encoding", "header_line", "names")
    return read_delimited(data, title, options)
