"""Opening a file of any supported format as a `Table`. The format is told by the content."""

import bz2
import gzip
import lzma
import zlib
from pathlib import Path

from siminf_rs._errors import InputError
from siminf_rs._tables.files.delimited import read_delimited
from siminf_rs._tables.files.options import Options
from siminf_rs._tables.files.parquet import read_parquet
from siminf_rs._tables.files.r_data import is_r_data, read_r_data
from siminf_rs._tables.files.workbooks import XLS, XLSX, read_workbook
from siminf_rs._tables.table import Table

__all__ = ["Options", "open_table"]

_COMPRESSIONS = {b"\x1f\x8b": gzip.decompress, b"\xfd7zXZ\0": lzma.decompress}


def open_table(path: Path, title: str, options: Options) -> Table:
    """Read the file at `path`. Messages call it `title`."""
    try:
        data = path.expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        where = "" if path.is_absolute() else f" (the working folder is {Path.cwd()})"
        raise InputError(f"{title} cannot be opened: {reason}{where}") from error
    data = _decompressed(data, title)
    if not data:
        raise InputError(f"{title} is empty")
    if data.startswith(b"PAR1\x15"):
        options.allow(title, "a Parquet file")
        return read_parquet(data, title, options)
    if data.startswith((XLSX, XLS)):
        options.allow(title, "a workbook", "sheet", "header_line")
        return read_workbook(data, title, options)
    if is_r_data(data):
        options.allow(title, "an R data file", "object_name", "encoding")
        return read_r_data(data, title, options)
    options.allow(title, "a text file", "separator", "encoding", "header_line")
    return read_delimited(data, title, options)


def _decompressed(data: bytes, title: str) -> bytes:
    try:
        if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
            return bz2.decompress(data)
        for magic, decompress in _COMPRESSIONS.items():
            if data.startswith(magic):
                return decompress(data)
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{title} is compressed, but cut short or damaged: {error}") from error
    return data
