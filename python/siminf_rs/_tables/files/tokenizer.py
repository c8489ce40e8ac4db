"""Cutting delimited text into columns of texts, with each row's line.

The standard library's `csv` defines what is read. It takes a minute for 20 million rows, so long
runs of plain, full rows are cut by the core instead. pandas' parser would be
quick enough, but it pads short rows without a word and does not tell a row's line.
"""

import csv
import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._errors import InputError
from siminf_rs._tables.columns import Text, coded, factorize
from siminf_rs._tables.files.header import HEADER_HINT, RawRow

BLOCK = 1 << 20


class BadQuotes(InputError):
    """A line that cannot be cut into cells."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


class Chunk(NamedTuple):
    """One block of a column: codes into its distinct cells, which are bytes."""

    codes: NDArray[np.int32]
    cells: NDArray[Any]


class RowReader:
    """Reads rows from the line `first` on, whatever the lines before it hold."""

    def __init__(self, data: bytes, separator: str, title: str, first: int = 1) -> None:
        self._data, self._separator, self._title = data, separator, title
        self._stream, self._line = io.BytesIO(data), 1
        while self._line < first and self._stream.readline():
            self._line += 1

    def rows(self, until: int | None = None) -> Iterator[RawRow]:
        """The rows that are not empty and start before the byte `until`, with trimmed cells."""
        lines: Iterator[str] = map(bytes.decode, self._stream)
        if self._separator == " ":
            lines = (line.strip(" \n") + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)
        first = self._line
        while self._stream.tell() < min(until or len(self._data), len(self._data)):
            line = self._line
            try:
                cells = [cell.strip() for cell in next(reader)]
            except csv.Error as error:
                cause = "a quotation mark is not closed, or text follows the one that closes a cell"
                if "field larger" in str(error):
                    cause = "a cell is too long, or a quotation mark is not closed"
                raise BadQuotes(f"{self._title}, line {line}: {cause} ({error})", line) from None
            self._line = first + reader.line_num
            if any(cells):
                yield RawRow(line, cells)

    def columns(self, header: RawRow) -> tuple[list[list[Chunk]], NDArray[np.uint32]]:
        """The rest of the text as the chunks of each column, and the line of each row."""
        width = len(header.cells)
        columns: list[list[Chunk]] = [[] for _ in range(width)]
        lines = [np.zeros(0, np.uint32)]
        # The cells after the last name may be left out, as after a separator that ends the header.
        named = width - next(i for i, name in enumerate(reversed(header.cells)) if name)
        ragged: list[RawRow] = []
        ragged_count = 0
        while (start := self._stream.tell()) < len(self._data):
            chunks, end = cut_plain_lines(self._data, start, ord(self._separator), width)
            # After a few plain lines, more odd ones are likely, and a chunk for each would be slow.
            if end - start >= min(BLOCK, len(self._data) - start):
                count = len(chunks[0].codes)
                lines.append(np.arange(self._line, self._line + count, dtype=np.uint32))
                self._line += count
                self._stream.seek(end)
            else:
                rows = list(self.rows(start + BLOCK))
                odd = [row for row in rows if len(row.cells) < named or any(row.cells[width:])]
                ragged, ragged_count = [*ragged, *odd][:5], ragged_count + len(odd)
                lines.append(np.array([row.line for row in rows], np.uint32))
                chunks = [_chunk(rows, position) for position in range(width)]
            for column, chunk in zip(columns, chunks, strict=True):
                column.append(chunk)
        if ragged:
            shown = ", ".join(
                f"line {line} has {len(cells)} ({self._separator.join(cells)[:60]!r})"
                for line, cells in ragged
            )
            more = f", of {ragged_count:,} such lines" if ragged_count > 5 else ""
            raise InputError(
                f"{self._title}: the header on line {header.line} calls for {named} cells a row, "
                f"separated by {self._separator!r}, but {shown}{more}. Mend or remove them, and "
                f"put a cell that holds a {self._separator!r} in quotation marks. {HEADER_HINT}"
            )
        return columns, np.concatenate(lines)


def join_chunks(chunks: list[Chunk]) -> Text:
    """One column of its blocks."""
    if not chunks:
        return Text(np.zeros(0, np.int32), [])
    codes, cells = factorize(np.concatenate([chunk.cells for chunk in chunks]))
    parts = np.split(codes.astype(np.int32), np.cumsum([len(c.cells) for c in chunks])[:-1])
    rows = [part[chunk.codes] for part, chunk in zip(parts, chunks, strict=True)]
    return coded(np.concatenate(rows), map(bytes.decode, cells.tolist()))


def cut_plain_lines(data: bytes, start: int, separator: int, width: int) -> tuple[list[Chunk], int]:
    """Cut lines while each is a row of `width` plain cells, and tell the byte at which they end."""
    columns, end = _core.cut_delimited(data, start, separator, width)
    return [Chunk(codes, cells.view(f"S{cells.shape[1]}").ravel()) for codes, cells in columns], end


def _chunk(rows: list[RawRow], position: int) -> Chunk:
    seen: dict[str, int] = {}
    codes = [
        seen.setdefault(cells[position] if position < len(cells) else "", len(seen))
        for _, cells in rows
    ]
    return Chunk(np.array(codes, np.int32), np.array([cell.encode() for cell in seen], object))
