"""R's .rda and .rds files.

rdata parses them. Its own conversion to pandas leaves dates as numbers, so the columns are taken
from the parsed tree.
"""

import re
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.extras import import_extra
from siminf_rs._common.lazy import pd
from siminf_rs._errors import InputError
from siminf_rs._tables.columns import DATE, Column, ColumnError, coded, spell, to_column, with_gaps
from siminf_rs._tables.files.layout import only_table
from siminf_rs._tables.files.options import ReadOptions, reading_as
from siminf_rs._tables.notation import Notation
from siminf_rs._tables.origins import RowOrigin
from siminf_rs._tables.row_names import with_row_names
from siminf_rs._tables.table import Table

_MAGIC = re.compile(rb"RD[ABX][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23](\r?\n\d{6}){2}")
_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN1, _UTF8 = 1 << 2, 1 << 3
_DURATIONS = "holds durations: in R, use as.numeric() with the units that you mean"


def is_r_data(data: bytes) -> bool:
    """Whether R's `save` or `saveRDS` wrote these bytes, once they are decompressed."""
    return bool(_MAGIC.match(data))


def read_r_data(data: bytes, title: str, options: ReadOptions) -> Table:
    """Read a data frame, a matrix or a named vector."""
    parser = import_extra("rdata.parser", "io", f"Reading {title}")
    is_workspace = data.startswith(b"RD")
    if options.object_name is not None and not is_workspace:
        raise InputError(f"{title} is an .rds file, whose one object has no name: drop object_name")
    with reading_as(title, "R data"):
        altreps = {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": _as_numbers}
        extension = ".rda" if is_workspace else ".rds"
        parsed = parser.parse_data(data, extension=extension, altrep_constructor_dict=altreps)
        decoder = _RDecoder(options.encoding or parsed.extra.encoding or "utf-8")
        node = parsed.object
        if is_workspace:
            name, node = _choose(decoder, decoder.pairs(node), title, options.object_name)
            title = f"{title}, object {name!r}"
        if decoder.rank(node) is None:
            raise InputError(f"{title} is {_no_table(decoder, node)}")
        return decoder.table(node, RowOrigin(title), options.notation(typed=True))


def _is_empty(node: Any) -> bool:
    return node.info.type.name in (*_VECTORS, "VEC") and len(node.value) == 0


def _no_table(decoder: "_RDecoder", node: Any) -> str:
    attributes, problem = decoder.pairs(node.attributes), "no data frame, matrix or named vector"
    # The Matrix package's classes keep their shape in the slot Dim, and `dist` its in Size.
    if attributes.keys() & {"Dim", "Size"}:
        return f"{problem}: in R, save what as.matrix() makes of it"
    if node.info.type.name in (*_VECTORS, "VEC"):
        return f"{problem}: in R, save what as.data.frame() makes of it"
    return f"{problem}: in R, save each of its tables on its own"


def _as_numbers(state: Any) -> tuple[Any, Any]:
    """R stores as.character(numbers) as the numbers, and rdata's spelling of them loses NA."""
    return state.value[0].info, state.value[0].value


def _choose(decoder: "_RDecoder", objects: dict[str, Any], title: str, name: str | None) -> Any:
    if name is None:
        ranks = {key: decoder.rank(node) or 0 for key, node in objects.items()}
        tables = [key for key, rank in ranks.items() if rank == max(ranks.values())]
        name = only_table(tables, title, "holds the objects", "object_name")
    if not isinstance(name, str) or name not in objects:
        names = ", ".join(map(repr, objects))
        raise InputError(f"{title} has no object called {name!r}. It holds {names}")
    return name, objects[name]


class _RDecoder:
    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def pairs(self, node: Any) -> dict[str, Any]:
        """A pair list, in which R keeps attributes and a workspace's objects."""
        pairs = {}
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            pairs[self._string(symbol.value)], node = node.value
        return pairs

    def rank(self, node: Any) -> int | None:
        """How surely an object is meant as a table, or `None` if it makes none."""
        attributes = self.pairs(node.attributes)
        if "data.frame" in self._strings(attributes.get("class")):
            return 2
        if "dim" in attributes and len(attributes["dim"].value) == 2:
            return 2 if any(self._axes(attributes)) else 1
        if _is_empty(node):
            return 0
        if not self._names(attributes):
            return None
        cells = node.value if node.info.type.name == "VEC" else []
        is_list = cells and all(c.info.type.name in _VECTORS and len(c.value) == 1 for c in cells)
        return 1 if is_list or node.info.type.name in _VECTORS else None

    def table(self, node: Any, origin: RowOrigin, notation: Notation) -> Table:
        attributes = self.pairs(node.attributes)
        columns: list[Any]
        rows: Any = None
        names, length = self._names(attributes), 1
        if "row.names" in attributes:
            labels = attributes["row.names"].value
            # R stores the row numbers 1..n as NA and -n.
            length = abs(int(labels[1])) if np.ma.is_masked(labels) else len(labels)
            columns = [partial(self._checked, column, length) for column in node.value]
            if not np.ma.is_masked(labels):
                rows = self._values(attributes["row.names"])
        elif _is_empty(node) and "dim" not in attributes:
            columns = []  # As the gdata of a model that has none.
        elif not names:
            rows, names = self._axes(attributes)
            values = self._values(node).reshape(attributes["dim"].value, order="F")
            if rows and names:
                axes = self.pairs(attributes["dimnames"].attributes).get("names")
                origin.row_axis = next(iter(self._strings(axes)), "")
            if rows and not names:
                # SimInf's u0 and ldata matrices have a named row for each variable.
                values, names, rows, origin.is_transposed = values.T, rows, [], True
            names, rows = names or list(map(str, range(values.shape[1]))), rows or None
            columns, length = list(values.T), len(values)
        elif node.info.type.name == "VEC":
            columns = [partial(self._checked, cell, 1) for cell in node.value]
        else:
            columns = list(self._values(node).reshape(-1, 1))
        return with_row_names(rows, names, columns, length, origin, notation)

    def _axes(self, attributes: dict[str, Any]) -> list[list[str]]:
        axes = attributes["dimnames"].value if "dimnames" in attributes else (None, None)
        return [self._strings(axis) for axis in axes]

    def _names(self, attributes: dict[str, Any]) -> list[str]:
        """Those of a vector or list, or of what `table` and `tapply` make of one factor."""
        if "dim" not in attributes:
            return self._strings(attributes.get("names"))
        return self._axes(attributes)[0] if len(attributes["dim"].value) == 1 else []

    def _checked(self, node: Any, length: int) -> Column:
        try:
            column = self._column(node)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise ColumnError(f"is damaged ({type(error).__name__}: {error})") from error
        if len(column) != length:
            raise ColumnError(f"is damaged: it has {len(column)} values for {length} rows")
        return column

    def _column(self, node: Any) -> Column:
        attributes = self.pairs(node.attributes)
        classes = self._strings(attributes.get("class"))
        is_matrix = "dim" in attributes and np.prod(attributes["dim"].value[1:]) != 1
        if node.info.type.name not in _VECTORS or is_matrix:
            raise ColumnError("is an R list or matrix, but must be one value a row")
        values = self._values(node)
        if "factor" in classes:
            return coded(np.ma.filled(values, 0) - 1, self._strings(attributes["levels"]))
        if "integer64" in classes:
            whole = np.asarray(node.value, np.float64).view(np.int64)
            return with_gaps(whole, whole == np.iinfo(np.int64).min)
        if "difftime" in classes:
            raise ColumnError(_DURATIONS)
        if "Date" in classes:
            return _dates(np.floor(np.ma.filled(values.astype(np.float64), np.nan)) * 86_400)
        if "POSIXct" in classes:
            moments = _dates(np.ma.filled(values.astype(np.float64), np.nan))
            return _local(moments, next(iter(self._strings(attributes.get("tzone"))), ""))
        return to_column(values)

    def _values(self, node: Any) -> NDArray[Any]:
        if node.info.type.name == "STR":
            return np.array(self._strings(node), object)
        values: NDArray[Any] = np.asanyarray(node.value)
        # R's NA is a signalling NaN, at which numpy's arithmetic would warn.
        return np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values

    def _strings(self, node: Any) -> list[str]:
        if node is None or node.value is None:
            return []
        if node.info.type.name == "STR":
            return [self._string(char) for char in node.value]
        return [spell(number) for number in node.value.tolist()]

    def _string(self, char: Any) -> str:
        flags, value = char.info.gp, char.value or b""
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self._encoding
        try:
            return str(value.decode(encoding))
        except (UnicodeDecodeError, LookupError):
            raise ColumnError(
                f"holds {value!r}, which is not {encoding}: name the encoding, as in "
                'si.read_table(path, encoding="cp1252")'
            ) from None


def _dates(seconds: NDArray[np.float64]) -> NDArray[Any]:
    known = np.abs(seconds) < 1e12
    ticks = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64)
    return np.where(known, ticks.view(DATE), np.datetime64("NaT", "us"))


def _local(moments: NDArray[Any], zone: str) -> Column:
    """Clock times as R shows them: in the column's zone, or else in this computer's."""
    from dateutil import tz

    try:
        return to_column(pd.DatetimeIndex(moments, tz="UTC").tz_convert(zone or tz.tzlocal()))
    except (KeyError, ValueError):
        raise ColumnError(f"has the unknown time zone {zone!r}: in R, use as.Date()") from None
