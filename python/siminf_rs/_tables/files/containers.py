"""From a path to the bytes of one table, out of whatever it is packed in."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from siminf_rs import _core
from siminf_rs._common.wording import listed
from siminf_rs._errors import InputError

ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[re.Pattern[bytes], Callable[[io.BytesIO], Any]] = {
    re.compile(b"\x1f\x8b"): gzip.open,
    re.compile(b"\xfd7zXZ\0"): lzma.open,
    re.compile(b"BZh.1AY&SY"): bz2.open,
}
# Folders, what macOS adds, and what comes with published data.
_BESIDE_A_TABLE = re.compile(
    r".*/|(.*/)?(__MACOSX/.*|\.[^/]*|(readme|licen[cs]e|copying)[^/]*|[^/]*\.(pdf|md))", re.I
)
_OTHER_ARCHIVES = {
    "mimetype": "an OpenDocument file",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "word/document.xml": "a Word document",
}
_READ_BYTES = 1 << 25
# Reading takes at least this many times a file's bytes: those, and the columns made of them.
_GROWTH = 3


def read_bytes(path: Path, title: str) -> bytes:
    """What a file holds, decompressed. A workbook stays the zip archive that it is."""
    try:
        with path.expanduser().open("rb") as file:
            _check_fits(size := os.fstat(file.fileno()).st_size, title)
            # A pipe has no size.
            data = file.read(size) + _read(file, title)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        where = "" if path.is_absolute() else f" (the working folder is {Path.cwd()})"
        raise InputError(f"{title} cannot be opened: {reason}{where}") from error
    try:
        # R's files are compressed, also inside a zip archive.
        return _decompressed(_unzipped(_decompressed(data, title), title), title)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{title} is compressed, but cut short or damaged: {error}") from error


def _read(stream: Any, title: str) -> bytes:
    """All of a stream, whose length may show only as it is read."""
    data = io.BytesIO()
    while data.write(stream.read(_READ_BYTES)):
        _check_fits(data.tell(), title)
    return data.getvalue()


def _check_fits(size: int, title: str) -> None:
    what = f"{title} holds {size / 1e9:.1f} GB or more, and reading it"
    _core.check_fits(float(size * _GROWTH), what, "keep only the rows and columns that you use")


def _decompressed(data: bytes, title: str) -> bytes:
    for magic, unpack in _COMPRESSIONS.items():
        if magic.match(data):
            return _read(unpack(io.BytesIO(data)), title)
    return data


def _unzipped(data: bytes, title: str) -> bytes:
    if not data.startswith((ZIP, b"PK\x05\x06")):
        return data
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return data
    for name in _OTHER_ARCHIVES.keys() & names:
        raise InputError(f"{title} is {_OTHER_ARCHIVES[name]}: save the table as .xlsx or CSV")
    tables = [name for name in names if not _BESIDE_A_TABLE.fullmatch(name)]
    if len(tables) != 1:
        holds = f"the files {listed(tables)}: unpack it, and give one" if tables else "no table"
        raise InputError(f"{title} is a zip archive with {holds}")
    try:
        return _read(archive.open(tables[0]), title)
    except RuntimeError as error:
        # A password, or a method of compression that Python lacks.
        raise InputError(f"{title} cannot be unpacked here ({error}): unpack it first") from error
