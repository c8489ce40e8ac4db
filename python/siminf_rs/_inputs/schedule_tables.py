"""The changes of a `Schedule`, from a dict, a long table or a wide one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import Floats, finite_number
from siminf_rs._common.wording import fold, listed, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.timeline import plain_times
from siminf_rs._tables import Table, as_table, as_times, is_dict, is_table
from siminf_rs._tables.disguises import RUN_TOGETHER, question_numbers
from siminf_rs._tables.index import is_pandas

_WHAT = "a Schedule"
# The columns of a change, and their copies as they are sorted.
_BYTES_PER_CHANGE = 96


class Rows(NamedTuple):
    """A row for each change.

    Attributes:
        times: Numbers or dates.
        values: The value from each.
        ids: The sorted ids of the nodes, or `None` if the changes are for all nodes.
        codes: Each change's position among those.
    """

    times: NDArray[Any]
    values: Floats
    ids: NDArray[Any] | None = None
    codes: NDArray[np.uint32] | None = None

    def firsts(self) -> NDArray[np.intp]:
        """The first row of each node."""
        if self.ids is None or self.codes is None:
            return np.zeros(1, np.intp)
        firsts = np.full(len(self.ids), len(self.codes))
        np.minimum.at(firsts, self.codes, np.arange(len(self.codes)))
        return firsts

    def in_order(self, *, is_linear: bool) -> "Rows":
        """By time and then node. A node's own rows that change nothing are left out."""
        codes = np.zeros(len(self.times), np.uint32) if self.codes is None else self.codes
        order = np.lexsort((self.times, codes))
        times, values, codes = self.times[order], self.values[order], codes[order]
        follows = codes[1:] == codes[:-1]
        if len(twice := np.flatnonzero(follows & (times[1:] == times[:-1]))):
            place = "" if self.ids is None else f" for the node {shown(self.ids[codes[twice[0]]])}"
            raise InputError(f"{_WHAT} has the time {times[twice[0]]} twice{place}")
        if self.ids is None:
            return Rows(times, values)
        repeats = follows & (values[1:] == values[:-1])
        # A slope starts at the last of several equal values.
        kept = np.flatnonzero(
            ~(np.append(False, repeats) & (np.append(repeats, False) | (not is_linear)))
        )
        kept = kept[np.argsort(times[kept], kind="stable")]
        return Rows(plain_times(times[kept]), values[kept], self.ids, codes[kept])


def read_changes(changes: Any) -> Rows:
    """The rows, in any order."""
    if is_pandas(changes, "Series") and changes.index.nlevels == 2:
        changes = changes.rename_axis(_names_of_levels(changes.index)).to_frame("value")
    elif is_pandas(changes, "Series") and fold(str(changes.index.name)) == "node":
        warn(f"{_WHAT} takes its series' index 'node' for times. Give a table with 'time' too")
    is_columns = is_dict(changes) and any(fold(str(key)) == "time" for key in changes)
    if is_columns or (is_table(changes) and not is_dict(changes)):
        rows = _from_table(changes)
    else:
        pairs = list(changes.items()) if hasattr(changes, "items") else []
        if not pairs:
            raise InputError(f"{_WHAT} takes {{time: value, ...}} or a table, not {shown(changes)}")
        times = plain_times(as_times([time for time, _ in pairs], "the times of a Schedule"))
        rows = Rows(times, np.array([_number(value, time) for time, value in pairs]))
    if rows.times.dtype.kind != "M":
        question_numbers(
            rows.times[rows.times > 10**5], "the times of a Schedule", RUN_TOGETHER[:2]
        )
    return rows


def _names_of_levels(index: Any) -> list[str]:
    """As `frame.stack()` leaves them, the times and then the nodes."""
    return [own or name for own, name in zip(index.names, ("time", "node"), strict=True)]


def _number(value: Any, time: object) -> float:
    what = f"a Schedule's value at {time}"
    if hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) > 0:
        raise InputError(
            f"{what} must be a number. For a value in each node, give a table of time, node and "
            "value, or a frame with the times as its index and the ids as its columns"
        )
    return finite_number(value, what)


def _from_table(source: Any) -> Rows:
    if is_pandas(source, "DataFrame") and source.index.nlevels == 1:
        headers = {fold(str(name)) for name in (*source.columns, source.index.name)}
        if headers.isdisjoint(("time", "node")) and ("value" not in headers or len(headers) == 2):
            source = _with_timed_index(source)
    table = as_table(source, _WHAT)
    if len(table) == 0:
        raise InputError(f"{_WHAT} has no rows")
    if table.find("time") is None and table.find("value") is None:
        raise InputError(
            f"{_WHAT} has no column 'time'. Its columns are {listed(table.names)}. Name that of "
            "the times so, as frame.rename_axis('time').to_csv(path) does"
        )
    time = table.require("time")
    times = plain_times(table.times(time))
    if table.find("value") is None and table.find("node") is None:
        return _from_wide(table.without([time]), times)
    _check_room(len(table))
    value, node = table.require("value"), table.optional("node")
    if node is None:
        if others := table.without([time, value]).names:
            warn(
                f"{_WHAT} has no column 'node', and so is the same in all nodes. It does not read "
                f"{listed(others)}: rename a column of ids to 'node', and drop any other"
            )
        return Rows(times, _finite(table, value, ""))
    ids, codes = np.unique(table.ids(node, lenient=True), return_inverse=True)
    return Rows(times, _finite(table, value, ""), ids, codes.astype(np.uint32))


def _with_timed_index(frame: Any) -> Any:
    # Pandas numbers the rows of a frame that was given no index.
    if frame.index.name is None and is_pandas(frame.index, "RangeIndex") and 0 in frame.index[:1]:
        raise InputError(
            f"{_WHAT} has no column 'time', and its index only counts the rows. Name the column of "
            "the times so or, if they are 0, 1, ..., the index: frame.rename_axis('time')"
        )
    return frame.rename_axis("time")


def _from_wide(table: Table, times: NDArray[Any]) -> Rows:
    if not table.names:
        raise InputError(f"{_WHAT} has only times: give it a column 'value', or one for each node")
    headers = as_table({"node": table.names}, f"the columns of {_WHAT}").ids("node", lenient=True)
    ids, codes = np.unique(headers, return_inverse=True)
    _check_room(len(table) * len(codes))
    advice = ". Where nodes have different times, give a table of time, node and value"
    values = np.concatenate([_finite(table, name, advice) for name in table.names])
    return Rows(
        np.tile(times, len(codes)), values, ids, np.repeat(codes.astype(np.uint32), len(times))
    )


def _check_room(changes: int) -> None:
    advice = "give a table of time, node and value with only the changes"
    _core.check_fits(float(changes * _BYTES_PER_CHANGE), f"{_WHAT} of {changes:,} values", advice)


def _finite(table: Table, column: str, advice: str) -> Floats:
    values = table.numbers(column, default=np.nan)
    if not np.isfinite(values).all():
        raise table.error(~np.isfinite(values), column, f"expected a finite number{advice}")
    return values
