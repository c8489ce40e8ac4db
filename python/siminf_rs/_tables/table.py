"""A table whose columns are checked and converted as they are asked for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from siminf_rs import _core
from siminf_rs._common.wording import abridged, fold, suggestion, warn
from siminf_rs._errors import InputError
from siminf_rs._tables.columns import (
    DATE,
    EXACT_LIMIT,
    Column,
    ColumnError,
    Mask,
    Text,
    as_text,
    coded,
    factorize,
    is_empty,
    spell,
    to_column,
    without_markers,
    zone_of,
)
from siminf_rs._tables.dates import are_numbered_dates, looks_like_date, parse_dates
from siminf_rs._tables.ids import find_ids, odd_ids
from siminf_rs._tables.lookalikes import appearances, both
from siminf_rs._tables.notation import Faults, Notation, are_booleans
from siminf_rs._tables.origins import LineOrigin, RowOrigin
from siminf_rs._tables.vocabulary import warn_of_near_misses

_MAX_SHOWN = 5
_MAX_COUNT = 2**31 - 1


class Table:
    """Named columns of one length.

    A column is given as its values or as a function that returns them, and one that nobody asks
    for is never looked at. The arrays that come back may share memory with the user's own, so
    copy one before keeping or changing it.

    Attributes:
        index: That of pandas, if it may hold ids.
        row_labels: The names that a file gives its rows, as a table of one column.
        first_column: The header that came first, where ids usually are.
        unread: The columns that are known to be of no use to the model, even if they are left out.
        is_saved: Whether it is part of a saved file, whose times are known to be values of `t`.
    """

    is_saved = False

    def __init__(
        self,
        names: Sequence[object],
        columns: Sequence[Any],
        length: int,
        origin: RowOrigin,
        notation: Notation | None = None,
        index: Any = None,
    ) -> None:
        self.origin = origin
        self.index = index
        self.row_labels: Table | None = None
        self.unread: Table | None = None
        self._length = length
        self.notation = notation or Notation()
        self._given: dict[str, list[Any]] = {}
        for name, values in zip(names, columns, strict=True):
            self._given.setdefault(spell(name), []).append(values)
        self._held: dict[str, Column] = {}
        self._as_written: dict[str, Column] = {}
        self.names = list(self._given)
        self.first_column = next(iter(self._given), None)

    def __len__(self) -> int:
        return self._length

    def find(self, name: str, *, among: Collection[str] = ()) -> str | None:
        """The header that means `name`: itself, or else one that differs in case and spaces.

        `S[child]` means `S_child`. A header that is exactly another of the names `among` is never
        taken.
        """
        if name in self._given:
            return name
        key = fold(name)
        found = [header for header in self.names if fold(header) == key and header not in among]
        found = found or [header for header in self.names if _flat(header) == name]
        if len(found) > 1:
            raise InputError(
                f"{self.origin.title}: the columns {_listed(found)} could each be {name!r}: "
                "rename or remove all but one"
            )
        rivals = [other for other in among if fold(other) == key and other not in self._given]
        if found and set(rivals) - {name}:
            raise InputError(
                f"{self.origin.title}: the column {found[0]!r} could be any of "
                f"{_listed(sorted({name, *rivals}))}: spell it as the one that is meant"
            )
        return found[0] if found else None

    def optional(self, name: str, *, among: Collection[str] = ()) -> str | None:
        """As `find`, with a warning of a header that nearly spells `name` and is not `among`."""
        found = self.find(name, among=among)
        if found is None:
            taken = set(map(fold, among))
            unread = [header for header in self.names if fold(header) not in taken]
            warn_of_near_misses(self.origin.title, unread, [name])
        return found

    def require(self, name: str, *, among: Collection[str] = ()) -> str:
        """As `find`, but a column that is not there is an error."""
        found = self.find(name, among=among)
        if found is not None:
            return found
        free = [header for header in self.names if header not in among]
        has = f"Its columns are {_listed(self.names)}" if self.names else "It has no columns"
        hint = f"{suggestion(name, free)} {has}".lstrip()
        if isinstance(self.origin, LineOrigin):
            hint += f". Say which it is with si.read_table(path, columns={{{name!r}: ...}})"
        raise InputError(f"{self.origin.title} has no column {name!r}. {hint}")

    def kind(self, column: str) -> Literal["number", "date", "text"]:
        """What all the filled cells of a column are."""
        held = self.column(column)
        if isinstance(held, Text):
            return self.notation.kind(held.texts)
        return "date" if held.dtype.kind == "M" else "number"

    def missing(self, column: str) -> Mask:
        """Which cells are empty."""
        return is_empty(self.column(column))

    def numbers(self, column: str, *, default: float | None = None) -> NDArray[np.float64]:
        """A column of numbers. An empty cell is an error, unless there is a `default`."""
        values = self._filled(column, self._numeric(column), default)
        return np.ascontiguousarray(values, np.float64)

    def counts(self, column: str, *, default: int | None = None) -> NDArray[np.int32]:
        """A column of whole numbers from 0 to 2^31 - 1."""
        values = self._numeric(column, whole=True)
        return self._whole(column, self._filled(column, values, default), 0)

    def times(self, column: str, *, guess_dates: bool = True) -> NDArray[Any]:
        """A column of finite numbers (float64) or of dates (datetime64[us])."""
        if _is_dated(self.column(column)):
            return self._filled(column, self.dates(column), None)
        self._refuse_booleans(column, "a time")
        values = self._filled(column, self._numeric(column, "a number or a date"), None)
        if values.dtype.kind == "f" and np.isinf(values).any():
            raise self.error(np.isinf(values), column, "a time must be finite")
        if guess_dates and self.notation.may_number_dates and are_numbered_dates(values):
            dates = self.dates(column, numbered=True)
            warn(
                f"{self.origin.title}, column {column!r}: the numbers were read as dates, "
                f"{spell(values[0])} as {spell(dates[0])}. To confirm this, pass "
                f"si.read_table(path, date_columns=[{column!r}]); to keep the numbers, pass "
                "si.read_table(path)"
            )
            return dates
        return np.ascontiguousarray(values, np.float64)

    def zone(self, column: str) -> str | None:
        """The time zone that `times` drops, if the column's type has one."""
        return zone_of(self._given[column][0])

    def dates(self, column: str, *, numbered: bool = False) -> NDArray[Any]:
        """A column of dates, with NaT where it is empty. If `numbered`, numbers are dates too."""
        held = self.column(column)
        if not isinstance(held, Text) and held.dtype.kind == "M":
            return held
        held = as_text(held)
        if numbered:
            dates, faults = self.notation.numbered_dates(held.texts)
        else:
            dates, faults = parse_dates(held.texts, self.notation.date_order)
        self._reject(column, held, faults)
        return held.spread(dates, np.datetime64("NaT", "us"), DATE)

    def ids(self, column: str, *, rows: Mask | None = None, lenient: bool = False) -> NDArray[Any]:
        """The ids in `rows`: int64 if all are plain whole numbers, and otherwise strings.

        If `lenient`, a fraction or a date becomes text with a warning, and is no error.
        """
        self._check_odd_ids(column, rows, lenient)
        held = self._id_cells(column, rows)
        if not isinstance(held, Text):
            return np.ascontiguousarray(held, np.int64)
        return np.asarray(self._distinct_ids(held)[held.codes])

    def coded_ids(
        self, column: str, *, rows: Mask | None = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """As `ids`, but as codes into the ids of the distinct cells. `7` and `7.0` are two such."""
        self._check_odd_ids(column, rows, lenient=False)
        held = self._id_cells(column, rows)
        if not isinstance(held, Text):
            return factorize(np.ascontiguousarray(held, np.int64))
        return held.codes, self._distinct_ids(held)

    def labels(self, column: str) -> tuple[NDArray[np.int32], list[str]]:
        """Each row's code (-1 if it is empty) and the distinct texts that the codes stand for."""
        held = as_text(self.column(column))
        if (whole := self.notation.whole_ids(held.texts)) is not None:
            held = coded(held.codes, whole.tolist())
        return held.codes.astype(np.int32), list(held.texts)

    def choice(
        self,
        column: str,
        options: Mapping[str, int],
        *,
        numbers: bool = True,
        default: int | None = None,
    ) -> NDArray[np.int32]:
        """A column of the names of `options` or, if `numbers`, whole numbers of any range."""
        self._refuse_booleans(column, "a name")
        held = self.column(column)
        if numbers and not isinstance(held, Text) and held.dtype.kind != "M":
            return self._whole(column, self._filled(column, held, default), -_MAX_COUNT)
        held = as_text(held)
        values, faults = [], {}
        parsed, _ = self.notation.numbers(held.texts, whole=True)
        numbers = numbers and not are_booleans(held.texts)
        for code, (text, number) in enumerate(zip(held.texts, parsed.tolist(), strict=True)):
            alike = [text] if text in options else [o for o in options if fold(o) == fold(text)]
            alike = alike or [flat for flat in [_flat(text)] if flat in options]
            if len({options[option] for option in alike}) == 1:
                values.append(options[alike[0]])
            elif numbers and abs(number) <= _MAX_COUNT and number.is_integer():
                values.append(int(number))
            elif alike:
                faults[code] = f"this could be any of {_listed(alike)}: spell it as one of them"
            else:
                allowed = [f"one of {_listed(options)}"] * bool(options) + ["a number"] * numbers
                faults[code] = f"expected {' or '.join(allowed) or 'nothing'}"
        if faults:
            first, cause = next(iter(faults.items()))
            if meant := suggestion(held.texts[first], options):
                cause += f". {meant}"
            self._reject(column, held, dict.fromkeys(faults, cause))
        if default is None:
            self._refuse_empty(column, is_empty(held))
        return held.spread(values, default or 0, np.int32)

    def lookup(
        self, column: str, ids: NDArray[Any], *, rows: Mask | None = None
    ) -> NDArray[np.uint32]:
        """The position of each cell among the distinct `ids`, and 0 outside `rows`."""
        ids = np.asarray(ids)
        # The groups of a summed result may be any numbers, or dates.
        if ids.dtype.kind not in "fM":
            self._check_odd_ids(column, rows, lenient=ids.dtype.kind == "U")
        positions = find_ids(self._id_cells(column, rows), ids, self.notation)
        if positions.min(initial=0) < 0:
            unknown = _positions(positions < 0, rows)
            hint = _nearest_id(self.cell(column, unknown[0]), [spell(known) for known in ids])
            raise self.error(unknown, column, f"there is no such id{hint}")
        if rows is None:
            return positions.view(np.uint32)
        full = np.zeros(len(self), np.uint32)
        full[rows] = positions
        return full

    def error(self, rows: ArrayLike, column: str | None, cause: str) -> InputError:
        """An error that gives the place and value of the first few of `rows`, and their number.

        Args:
            rows: Positions from 0, or a mask.
            column: The column at fault, if there is one.
            cause: What is wrong, and how to mend it.
        """
        chosen = np.atleast_1d(rows)
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        shown = [int(row) for row in chosen[:_MAX_SHOWN]]
        places = self.origin.places(shown)
        where = [self.origin.title, *([f"column {column!r}"] if column else [])]
        if column in self._given:
            cells = [self.cell(column, row) for row in shown]
            cells = [repr(_shortened(cell)) if cell else "empty" for cell in cells]
            places = [f"{place} ({cell})" for place, cell in zip(places, cells, strict=True)]
        if len(chosen) > _MAX_SHOWN:
            places[-1] += f" and {len(chosen) - _MAX_SHOWN:,} more, {len(chosen):,} rows in all"
        return InputError(f"{', '.join(where + places)}: {cause}")

    def split(self) -> Iterator[tuple[str, "Table"]]:
        """Each column as a table of its own, even those that share a name."""
        for name, given in self._given.items():
            for values in given:
                yield name, Table([name], [values], len(self), self.origin, self.notation)

    def renamed(self, names: Mapping[str, str]) -> "Table":
        """The columns that are keys of `names`, under the names that they map to."""
        return self.selected(list(names.items()))

    def selected(self, pairs: Sequence[tuple[str, str]]) -> "Table":
        """As `renamed`, with pairs of an old and a new name. A column may be taken twice."""
        headers = [new for old, new in pairs for _ in self._given[old]]
        columns = [values for old, _ in pairs for values in self._given[old]]
        table = Table(headers, columns, len(self), self.origin, self.notation, self.index)
        table.row_labels, table.unread = self.row_labels, self.unread
        table.first_column = self.first_column
        for old, new in pairs:
            if old in self._held:
                table._held[new], table._as_written[new] = self._held[old], self._as_written[old]
        return table

    def without(self, names: Collection[str | None]) -> "Table":
        """The other columns."""
        dropped = set(names)
        return self.renamed({name: name for name in self.names if name not in dropped})

    def emptied(self, column: str, rows: Mask) -> "Table":
        """One column alone, with nothing in the cells of `rows` if it is text."""
        held = self.column(column)
        if isinstance(held, Text):
            held = coded(np.where(rows, -1, held.codes), held.texts)
        return Table([column], [held], len(self), self.origin, self.notation)

    def with_text(self, column: str, rows: Mask, text: str) -> "Table":
        """The same table, with a text in some cells of one column."""
        held, table = as_text(self.column(column)), self.without(())
        changed = coded(np.where(rows, len(held.texts), held.codes), [*held.texts, text])
        table._held[column] = table._as_written[column] = changed
        return table

    def column(self, column: str) -> Column:
        """A column as it is held, unchecked."""
        if column not in self._held:
            given = self._given[self.require(column)]
            if len(given) > 1:
                raise InputError(
                    f"{self.origin.title} has {len(given)} columns called {column!r}: "
                    "rename or remove all but one"
                )
            try:
                values = given[0]() if callable(given[0]) else given[0]
                held = values if isinstance(values, Text) else to_column(values)
            except ColumnError as error:
                place = f"{self.origin.title}, column {column!r}," if column else self.origin.title
                raise InputError(f"{place} {error}") from None
            self._as_written[column] = held
            self._held[column] = without_markers(held, self.notation.missing)
        return self._held[column]

    def cell(self, column: str, row: int) -> str:
        """One cell as it is written."""
        self.column(column)
        held = self._as_written[column]
        if isinstance(held, Text):
            return held.texts[held.codes[row]] if held.codes[row] >= 0 else ""
        return spell(held[row])

    def _numeric(
        self, column: str, expected: str = "a number", whole: bool = False
    ) -> NDArray[Any]:
        """A column as numbers of any type, with NaN where it is empty."""
        held = self.column(column)
        if isinstance(held, Text):
            values, faults = self.notation.numbers(held.texts, expected, whole=whole)
            self._reject(column, held, faults)
            return held.spread(values, np.nan, np.float64)
        if held.dtype.kind != "M":
            return held
        if not is_empty(held).all():
            raise self.error(~is_empty(held), column, "expected a number, not a date")
        return np.full(len(self), np.nan)

    def _filled(self, column: str, values: NDArray[Any], default: float | None) -> NDArray[Any]:
        if values.dtype.kind not in "fM":
            return values
        empty = np.isnan(values)
        if default is None:
            self._refuse_empty(column, empty)
        elif empty.any():
            return np.where(empty, default, values.astype(np.float64, copy=False))
        return values

    def _whole(self, column: str, values: NDArray[Any], lowest: int) -> NDArray[np.int32]:
        if len(values) == 0 or lowest <= float(values.min()) <= float(values.max()) <= _MAX_COUNT:
            whole = np.ascontiguousarray(values, np.int32)
            if values.dtype.kind != "f" or np.array_equal(whole, values):
                return whole
        values = values.astype(np.float64)
        bad = (values < lowest) | (values > _MAX_COUNT) | (values != np.floor(values))
        span = f" from 0 to {_MAX_COUNT:,}" if lowest == 0 else ""
        raise self.error(bad, column, f"expected a whole number{span}")

    def _id_cells(self, column: str, rows: Mask | None) -> Column:
        """The filled cells of `rows`, as integers or as text."""
        held = self.column(column)
        if rows is not None:
            held = held.take(rows) if isinstance(held, Text) else held[rows]
        if not isinstance(held, Text) and held.dtype.kind in "iu":
            return held
        self._refuse_empty(column, _positions(is_empty(held), rows))
        if isinstance(held, Text):
            self._reject(column, held, self.notation.damaged_ids(held.texts), rows)
        elif held.dtype.kind == "f":
            limit = min(EXACT_LIMIT, 2 ** (np.finfo(held.dtype).nmant + 1))
            if max(held.max(initial=0), -held.min(initial=0)) >= limit:
                cause = "a floating-point number this large has lost digits: store the ids as text"
                raise self.error(_positions(np.abs(held) >= limit, rows), column, cause)
            whole = held.astype(np.int64)
            if np.array_equal(whole, held):
                return whole
        return as_text(held)

    def _distinct_ids(self, held: Text) -> NDArray[Any]:
        whole = self.notation.whole_ids(held.texts) if held.texts else np.empty(0, np.int64)
        return np.array(held.texts, str) if whole is None else whole

    def _check_odd_ids(self, column: str, rows: Mask | None, lenient: bool) -> None:
        self._refuse_booleans(column, "an id")
        held = self.column(column)
        # In a workbook, as in a text file, 1.1 is a name like any other.
        if not self.notation.typed and (isinstance(held, Text) or held.dtype.kind != "M"):
            return
        odd = odd_ids(self._given[self.require(column)][0], held)
        if (odd := odd if rows is None else odd & rows).any():
            cause = "an id is a whole number or text: if this is meant as a name, give it as text"
            error = self.error(odd, column, cause)
            if not lenient:
                raise error
            warn(f"{error}. It is read as text, in which the number 1.10 is '1.1'")

    def _refuse_empty(self, column: str, rows: NDArray[Any]) -> None:
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        if len(rows):
            marker = self.cell(column, rows[0])
            hint = f" (if {marker!r} is a name, read the file with si.read_table(path, missing=[]))"
            raise self.error(rows, column, "a value is missing" + hint * bool(marker))

    def _refuse_booleans(self, column: str, expected: str) -> None:
        held = self.column(column)
        if not isinstance(held, Text) and held.dtype == bool and len(held):
            raise self.error(np.ones_like(held), column, f"expected {expected}, not true or false")

    def _reject(self, column: str, held: Text, faults: Faults, rows: Mask | None = None) -> None:
        """Raise the fault of the first row that has one. `faults` gives the causes by code."""
        if faults:
            cause = faults[held.codes[np.isin(held.codes, list(faults)).argmax()]]
            alike = [code for code, other in faults.items() if other == cause]
            raise self.error(_positions(np.isin(held.codes, alike), rows), column, cause)


def _flat(text: str) -> str:
    return (text.endswith("]") and _core.flat_name(text)) or text


def _is_dated(held: Column) -> bool:
    """Whether a column is meant as dates, though some of its cells may be faulty."""
    if not isinstance(held, Text):
        return held.dtype.kind == "M"
    sample = held.texts[:1000]
    return 2 * sum(map(looks_like_date, sample)) >= max(len(sample), 1)


def _nearest_id(cell: str, known: list[str]) -> str:
    """The end of the message about an unknown id."""
    if padded := [text for text in known if text.lstrip("0") == cell.lstrip("0")]:
        return f". There is {padded[0]!r}: were leading zeros lost in one of the tables?"
    *keys, key = appearances([*known, cell], as_numbers=True)
    if key in keys:
        return f". {both(cell, known[keys.index(key)])} look alike: spell them the same"
    return f" (the ids are {_listed(known, _MAX_SHOWN)})"


def _positions(mask: Mask, rows: Mask | None) -> NDArray[np.intp]:
    """The positions in the whole table of a mask over `rows`."""
    chosen = np.flatnonzero(mask)
    return chosen if rows is None or len(chosen) == 0 else np.flatnonzero(rows)[chosen]


def _shortened(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:57]}..."


def _listed(names: Collection[str], most: int = 20) -> str:
    return abridged([repr(_shortened(name)) for name in list(names)[: most + 1]], most)
