"""The two forms in which a column is held, and how sequences and series are put in them."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from numbers import Number
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.lazy import pd

# Beyond this, a float no longer tells neighbouring whole numbers apart.
EXACT_LIMIT = 2**53
DATE = np.dtype("datetime64[us]")
# Microseconds reach across twice as many years.
_MAX_YEAR = 100_000
# Below this many cells, a dict finds the distinct ones sooner than pandas can be imported.
_FEW = 20_000
_FULL_WIDTH_NUMBER = re.compile(r"[\uff0b-\uff19]+")
_DURATIONS = "holds durations: divide them by your unit of time, such as one day"


@dataclass(frozen=True)
class Text:
    """A column held through its distinct texts, so that each is parsed only once."""

    codes: NDArray[np.signedinteger[Any]]
    """Each row's position in `texts`, or -1 where the cell is empty."""
    texts: list[str]
    """Trimmed, distinct, not empty, and each in use."""

    def __len__(self) -> int:
        return len(self.codes)

    def spread(self, values: Any, empty: Any, dtype: Any) -> NDArray[Any]:
        """Give each row the one of `values` that stands for its text, or `empty`."""
        padded = np.empty(len(self.texts) + 1, dtype)
        padded[:-1], padded[-1] = values, empty
        spread: NDArray[Any] = padded[self.codes]
        return spread

    def take(self, rows: NDArray[np.bool_]) -> "Text":
        """The rows of a mask alone."""
        return self if rows.all() else coded(self.codes[rows], self.texts)


Column: TypeAlias = NDArray[Any] | Text
"""Text, or an array of booleans, integers, floats (NaN is empty) or dates (NaT is empty)."""
Mask: TypeAlias = NDArray[np.bool_]


class ColumnError(Exception):
    """Values that make no column. The table adds which column it was."""


def coded(codes: NDArray[Any], values: Iterable[Any], missing: Collection[str] = ()) -> Text:
    """Make `Text` of codes into `values`, which may be padded, repeated, unused or `missing`."""
    texts = _spelled(list(values))
    used = np.zeros(len(texts) + 1, bool)
    used[codes] = True
    distinct, empty = set(texts), {"", *missing}
    if len(distinct) == len(texts) and distinct.isdisjoint(empty) and used[:-1].all():
        return Text(codes, texts)
    kept: dict[str, int] = {}
    recoded = [
        kept.setdefault(text, len(kept)) if is_used and text not in empty else -1
        for text, is_used in zip(texts, used[:-1].tolist(), strict=True)
    ]
    return Text(np.array([*recoded, -1], np.int32)[codes], list(kept))


def _spelled(values: list[Any]) -> list[str]:
    if set(map(type, values)) == {str} and (joined := "".join(values)).isascii():
        return values if joined.split(maxsplit=1) == [joined] else list(map(str.strip, values))
    return [v.strip() if type(v) is str and v.isascii() else spell(v) for v in values]


def spell(value: Any) -> str:
    """A cell as text: empty if it is missing, and a whole number without its `.0`."""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").strip()
    if _is_missing(value):
        return ""
    if (
        isinstance(value, float | np.floating)
        and value.is_integer()
        and abs(int(value)) < EXACT_LIMIT
    ):
        return str(int(value))
    if isinstance(value, datetime.date | np.datetime64):
        return str(_date(value)).removesuffix(".000000").removesuffix("T00:00:00")
    # macOS stores an accent as a character of its own, and web pages leave invisible spaces.
    text = unicodedata.normalize("NFC", str(value)).strip().strip("\u200b\ufeff").strip()
    return unicodedata.normalize("NFKC", text) if _FULL_WIDTH_NUMBER.fullmatch(text) else text


def as_text(column: Column) -> Text:
    """Any column through its distinct texts."""
    return column if isinstance(column, Text) else coded(*factorize(column))


def is_empty(column: Column) -> Mask:
    """Which cells hold nothing."""
    if isinstance(column, Text):
        return column.codes < 0
    if column.dtype.kind in "fM":
        return np.asarray(np.isnan(column))
    return np.zeros(len(column), bool)


def are_whole(values: NDArray[Any], limit: float = EXACT_LIMIT) -> bool:
    """Whether all floats are whole numbers, and smaller than `limit` in size."""
    return bool(((values == np.floor(values)) & (np.abs(values) < limit)).all())


def factorize(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Codes into the distinct values. A missing value may be among these, or have the code -1."""
    if len(values) < _FEW:
        distinct, codes = np.unique(values, return_inverse=True)
        return codes, distinct
    if values.dtype.kind in "US":
        return _factorize_fixed_width(values)
    return pd.factorize(values)


def _factorize_fixed_width(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Group numpy's strings by their machine words, which needs no Python object for each cell."""
    size = -(-values.itemsize // 8) * 8
    width = size // 4 if values.dtype.kind == "U" else size
    words = np.ascontiguousarray(values, f"{values.dtype.kind}{width}").view(np.uint64)
    words = words.reshape(len(values), -1)
    codes, distinct = pd.factorize(words[:, 0])
    example = np.empty(len(distinct), np.intp)
    example[codes] = np.arange(len(codes))
    for word in words.T[1:]:
        if not np.array_equal(word[example][codes], word):
            parts, distinct = pd.factorize(word)
            codes, distinct = pd.factorize(codes * len(distinct) + parts)
            example = np.empty(len(distinct), np.intp)
            example[codes] = np.arange(len(codes))
    return codes, values[example]


def to_column(values: Any) -> Column:
    """Hold a sequence, an array, or a pandas, Polars or Arrow series."""
    library = type(values).__module__.partition(".")[0]
    if library == "pandas":
        return _from_pandas(values)
    if library == "polars":
        return _from_polars(values)
    if library == "pyarrow":
        return _from_arrow(values)
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step)
    if isinstance(values, np.ma.MaskedArray):
        if values.ndim != 1 or values.dtype.kind not in "biufMOSTU":
            return _from_array(np.asarray(values))
        if values.dtype.kind in "biufM":
            return with_gaps(values.data, np.ma.getmaskarray(values))
        return _from_objects(values.tolist())
    if hasattr(values, "__array__"):
        return _from_array(np.asarray(values))
    return _from_objects(list(values))


def _from_array(array: NDArray[Any]) -> Column:
    if array.ndim != 1:
        raise ColumnError(f"has the shape {array.shape}, but must be one value a row")
    kind = array.dtype.kind
    # pandas takes neither the other byte order nor long doubles.
    if array.dtype.type is np.longdouble:
        with np.errstate(over="ignore"):
            return array.astype(np.float64)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder())
    if kind in "US" or (kind == "u" and array.max(initial=0) >= 2**63):
        return as_text(array)
    if kind in "biuf":
        return array
    if kind == "M":
        return _in_microseconds(array)
    if kind in "OT":
        return _from_objects(array.astype(object, copy=False))
    if kind == "m":
        raise ColumnError(_DURATIONS)
    raise ColumnError(f"holds values of the type {array.dtype}, not numbers, dates or text")


def _from_objects(cells: list[Any] | NDArray[Any]) -> Column:
    if len(cells) >= _FEW and isinstance(cells[0], str | datetime.date):
        try:
            codes, distinct = pd.factorize(np.asarray(cells, object))
        except (TypeError, ValueError):
            raise ColumnError("must hold one number, date or text a row") from None
        return _expand(codes, _from_cells(distinct.tolist()))
    return _from_cells(cells if isinstance(cells, list) else cells.tolist())


def _from_cells(cells: list[Any]) -> Column:
    types = set(map(type, cells))
    if types <= {float, np.float64}:
        return np.array(cells, np.float64)
    if types <= {bool, np.bool_}:
        return np.array(cells, bool)
    for kind in types:
        if issubclass(kind, Collection) and not issubclass(kind, str | bytes):
            raise ColumnError(f"holds a {kind.__name__} in a cell, but must be one value a row")
        if issubclass(kind, datetime.timedelta | np.timedelta64):
            raise ColumnError(_DURATIONS)
        if issubclass(kind, complex | np.complexfloating):
            raise ColumnError("holds a complex number, not a real one")
    whole = (int, np.integer, np.bool_)
    if all(issubclass(kind, whole) for kind in types):
        if min(cells) >= -(2**63) and max(cells) < 2**63:
            return np.array(cells, np.int64)
    elif not any(issubclass(kind, str | bytes) for kind in types):
        present = [cell for cell in cells if not _is_missing(cell)]
        if all(
            isinstance(cell, float | np.floating)
            or (isinstance(cell, (*whole, Number)) and abs(cast(Any, cell)) < EXACT_LIMIT)
            for cell in present
        ):
            return np.array([np.nan if _is_missing(cell) else cell for cell in cells], np.float64)
        if all(isinstance(cell, datetime.date | np.datetime64) for cell in present):
            return np.array([None if _is_missing(cell) else _date(cell) for cell in cells], DATE)
    seen: dict[str, int] = {}
    texts = cells if types == {str} else map(spell, cells)
    return coded(np.array([seen.setdefault(text, len(seen)) for text in texts], np.int32), seen)


def zone_of(values: Any) -> str | None:
    """The time zone of a pandas, Polars or Arrow column, or of the first of a list of dates."""
    if isinstance(values, list | tuple):
        zone = getattr(values[0], "tzinfo", None) if values else None
    else:
        kind = getattr(values, "dtype", getattr(values, "type", None))
        zone = getattr(kind, "tz", None) or getattr(kind, "time_zone", None)
    return None if zone is None else str(zone)


def _is_missing(cell: Any) -> bool:
    return cell is None or type(cell).__name__ == "NAType" or bool(cell != cell)


def _date(cell: Any) -> Any:
    if isinstance(cell, np.datetime64):
        _check_year(cell)
    if isinstance(cell, datetime.datetime):
        cell = cell.replace(tzinfo=None)
    return np.datetime64(cell, "us")


def _in_microseconds(dates: NDArray[Any]) -> NDArray[Any]:
    if (known := dates[~np.isnat(dates)]).size:
        _check_year(known.min())
        _check_year(known.max())
    return dates.astype(DATE, copy=False)


def _check_year(date: np.datetime64) -> None:
    """numpy wraps a date round, without a word, if the new unit does not reach it."""
    is_coarser = np.can_cast(date.dtype, DATE)
    if is_coarser and abs(int(date.astype("datetime64[Y]").astype(np.int64)) + 1970) > _MAX_YEAR:
        raise ColumnError(f"has the date {date}, over {_MAX_YEAR:,} years from the year 0")


def _expand(codes: NDArray[Any], distinct: Column) -> Column:
    """The column that has `distinct[code]` in each row, and nothing for the code -1."""
    if isinstance(distinct, Text):
        if not np.array_equal(distinct.codes, np.arange(len(distinct))):
            codes = np.append(distinct.codes, -1)[codes]
        return coded(codes, distinct.texts)
    empty = codes < 0
    if not empty.any():
        return np.asarray(distinct[codes])
    return with_gaps(np.append(distinct, np.zeros(1, distinct.dtype))[codes], empty)


def with_gaps(values: NDArray[Any], empty: Mask) -> Column:
    """A column of `values`, emptied where `empty` is set, that loses no digit of an integer."""
    if not empty.any():
        return _from_array(values)
    if values.dtype.kind == "M":
        return _from_array(np.where(empty, np.array("NaT", values.dtype), values))
    if values.dtype.kind in "iu" and (np.abs(values[~empty]) >= EXACT_LIMIT).any():
        codes, distinct = factorize(values)
        return coded(np.where(empty, -1, codes), distinct)
    return _from_array(np.where(empty, np.nan, values))


def without_markers(held: Column, markers: Collection[str]) -> Column:
    """The column with nothing in the cells that hold a marker such as `NA` or `-999`."""
    if not isinstance(held, Text):
        numbers = [float(text) for text in markers if text.lstrip("-").isdigit()]
        if numbers and held.dtype.kind in "iuf":
            return with_gaps(held, np.isin(held, numbers))
    elif markers and not set(markers).isdisjoint(held.texts):
        return coded(held.codes, held.texts, markers)
    return held


def _from_pandas(values: Any) -> Column:
    if values.ndim != 1:
        raise ColumnError("is a table, but must be one value a row")
    series = pd.Series(values, copy=False)
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return _from_array(series.to_numpy())
    if isinstance(dtype, pd.CategoricalDtype):
        return _expand(series.cat.codes.to_numpy(), _from_pandas(dtype.categories))
    if isinstance(dtype, pd.ArrowDtype):
        return _from_arrow(series.array.__arrow_array__())  # type: ignore[attr-defined]
    if isinstance(dtype, pd.DatetimeTZDtype):
        return _from_array(series.dt.tz_localize(None).to_numpy())
    if isinstance(dtype, pd.PeriodDtype):
        # Under pandas 2, `start_time` is in nanoseconds, which do not reach before 1678.
        starts: Any = pd.PeriodIndex(series).asfreq("us", how="S")
        return _from_array(starts.asi8.view(DATE))
    if isinstance(dtype, pd.StringDtype):
        codes, distinct = pd.factorize(series)
        return coded(codes, distinct.tolist())
    if hasattr(dtype, "numpy_dtype"):
        filled = series.to_numpy(dtype.numpy_dtype, na_value=0)
        return with_gaps(filled, series.isna().to_numpy())
    return _from_array(series.to_numpy())


def _from_polars(series: Any) -> Column:
    import polars as pl

    dtype = series.dtype
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        distinct = series.drop_nulls().unique(maintain_order=True).cast(pl.String)
        codes = series.cast(pl.Enum(distinct)).to_physical().cast(pl.Int32).fill_null(-1)
        return coded(codes.to_numpy(), distinct.to_list())
    if dtype == pl.Datetime:
        series = series.dt.replace_time_zone(None)
    if dtype.is_integer() or dtype == pl.Boolean:
        return with_gaps(series.fill_null(strategy="zero").to_numpy(), series.is_null().to_numpy())
    return _from_array(series.to_numpy())


def _from_arrow(array: Any) -> Column:
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = array.type
    if not isinstance(array, pa.ChunkedArray):
        array = pa.chunked_array([array])
    if len(array) == array.null_count:
        return np.full(len(array), np.nan)
    if pa.types.is_nested(getattr(kind, "storage_type", kind)):
        raise ColumnError("holds lists or records, but must be one value a row")
    if str(kind) in ("string", "large_string", "string_view"):
        array = array.dictionary_encode()
    if pa.types.is_dictionary(array.type):
        whole = array.unify_dictionaries().combine_chunks()
        codes = whole.indices.cast(pa.int32()).fill_null(-1).to_numpy()
        if pa.types.is_primitive(whole.dictionary.type):
            return _expand(codes, _from_arrow(whole.dictionary))
        return coded(codes, whole.dictionary.to_pylist())
    if pa.types.is_timestamp(kind) and kind.tz:
        array = pc.local_timestamp(array)
    if array.null_count and (pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
        filled = array.fill_null(pa.scalar(0).cast(kind))
        return with_gaps(filled.to_numpy(), array.is_null().to_numpy())
    return _from_array(array.to_numpy())
