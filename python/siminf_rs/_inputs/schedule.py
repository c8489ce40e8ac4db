"""A parameter that changes at given times, in all nodes alike or in each on its own."""

import copy
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.arguments import Floats, finite_number, frozen, one_of
from siminf_rs._common.wording import abridged, counted, listed, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.schedule_tables import Rows, read_changes
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._tables import as_table
from siminf_rs._tables.disguises import COUNTED, R_DAYS, question_numbers

Interpolation = Literal["step", "linear"]


class Changes(NamedTuple):
    """A schedule as the core takes it.

    Attributes:
        times: Values of `t` that never fall.
        values: The value from each.
        nodes: The position of each one's node, or none if they are for all nodes.
        period: After which it repeats.
        calendar: If it repeats each year, the day counted from 1970 that is `t = 0`.
        is_linear: Whether straight lines join the values.
    """

    times: Floats
    values: Floats
    nodes: NDArray[np.uint32]
    period: float | None
    calendar: int | None
    is_linear: bool


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Schedule:
    """A parameter that changes at given times or dates.

    Args:
        changes: `{time: value}` in any order, or a table of `time` and `value`. For a value in
            each node, the table has a column `node` too, or is a frame with the times as its index
            and the nodes' ids as its columns. The times are numbers or dates.
        period: The time after which it all repeats (in days, with dates), or `"year"` for the same
            dates in each year. Without one, the first time may not be later than the start of
            the run.
        interpolate: `"step"` holds each value until the next. `"linear"` joins the values by
            straight lines, and holds the last.

    Example:
        `si.Schedule({0: 0.2, 90: 0.1}, period=365)` is 0.2 in the first 90 days of each year.
    """

    __module__ = "siminf_rs"

    times: NDArray[Any]
    values: Floats
    period: float | Literal["year"] | None
    interpolate: Interpolation = "step"
    # The sorted ids, and each change's position among them.
    _ids: NDArray[Any] | None = None
    _codes: NDArray[np.uint32] | None = None

    def __init__(
        self,
        changes: Any,
        period: float | Literal["year"] | None = None,
        interpolate: Interpolation = "step",
    ) -> None:
        interpolate = one_of(interpolate, "a Schedule's interpolate", get_args(Interpolation))
        rows = changes if isinstance(changes, Rows) else read_changes(changes)
        vars(self).update(period=_read_period(period, rows.times), interpolate=interpolate)
        self._hold(rows.in_order(is_linear=interpolate == "linear"))

    def _hold(self, rows: Rows) -> None:
        held = (None if array is None else frozen(array) for array in rows)
        vars(self).update(zip(("times", "values", "_ids", "_codes"), held, strict=True))

    @property
    def nodes(self) -> NDArray[Any] | None:
        """The node of each of `times` and `values`, or `None` if they are for all nodes."""
        return None if self._ids is None else self._ids[self._codes]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        if self._ids is None:
            times = (
                self.times.astype(str) if self.times.dtype.kind == "M" else self.times
            ).tolist()
            pairs = [
                f"{t!r}: {value!r}" for t, value in zip(times, self.values.tolist(), strict=True)
            ]
            parts = [f"{{{abridged(pairs)}}}"]
        else:
            parts = [f"<{counted(len(self.times), 'change')} in {counted(len(self._ids), 'node')}>"]
        if self.period is not None:
            parts.append("period='year'" if self.period == "year" else f"period={self.period:g}")
        parts += ["interpolate='linear'"] * (self.interpolate == "linear")
        return f"Schedule({', '.join(parts)})"

    def _key(self) -> tuple[object, ...]:
        nodes = () if self.nodes is None else self.nodes.tolist()
        return (*self.times.tolist(), *self.values.tolist(), *nodes, self.period, self.interpolate)


def _read_period(period: object, times: NDArray[Any]) -> float | Literal["year"] | None:
    if period is None:
        return None
    first, last = times.min(), times.max()
    span = (last - first) / np.timedelta64(1, "D") if times.dtype.kind == "M" else last - first
    if isinstance(period, str):
        one_of(period, "a Schedule's period, if it is no number,", ["year"])
        month = first.astype("datetime64[M]") if times.dtype.kind == "M" else None
        if span >= 366 or (month is not None and last >= month + 12 + (first - month)):
            raise InputError(
                f"a Schedule with period='year' must have all its times within one year, and has "
                f"{first} and {last}"
            )
        return "year"
    length = finite_number(period, "a Schedule's period")
    if length <= span:
        raise InputError(
            f"a Schedule's period must be longer than the {span:g} from its first time "
            f"to its last, and is {length:g}"
        )
    return length


def rows_of(schedule: Schedule) -> Rows:
    """Its changes, of which `Schedule` makes it again."""
    return Rows(schedule.times, schedule.values, schedule._ids, schedule._codes)


def _with_rows(schedule: Schedule, rows: Rows) -> Schedule:
    changed = copy.copy(schedule)
    changed._hold(rows)
    return changed


def on_timeline(schedule: Schedule, name: str, timeline: Timeline, nodes: Nodes) -> Changes:
    """A schedule in values of `t`, if it has a value at the start in each of the `nodes`."""
    what, period, rows = f"the schedule of {name}", schedule.period, rows_of(schedule)
    times = timeline.numbers(rows.times, what).astype(np.float64, copy=False)
    if period == "year" and timeline.origin is None:
        raise InputError(f"{what}: period='year' needs a tspan of dates. Without, use period=365")
    positions = np.empty(0, np.uint32)
    if rows.ids is not None:
        positions = _positions(rows.ids, what, nodes)[rows.codes]
    if period is None and times[latest := rows.firsts().max()] > timeline.start + timeline.slack:
        place = f" in node {shown(nodes.ids[positions[latest]])}" if len(positions) else ""
        raise InputError(
            f"{what} has no value at the start, {timeline.spell(timeline.start)}{place}: "
            f"its first time is {rows.times[latest]}. Add an earlier time, or a period that "
            "wraps it"
        )
    calendar = timeline.day_zero if period == "year" else None
    length = None if isinstance(period, str) else period
    return Changes(
        times, rows.values, positions, length, calendar, schedule.interpolate == "linear"
    )


def _positions(ids: NDArray[Any], what: str, nodes: Nodes) -> NDArray[np.uint32]:
    if len(ids) == 1 and len(nodes) > 1 and str(ids[0]) not in nodes.ids.astype(str):
        raise InputError(
            f"{what} is for {shown(ids[0])}, which is no node. For one value in all nodes, name "
            "the column 'value'"
        )
    positions = nodes.positions(as_table({"node": ids}, f"the nodes of {what}"), "node")
    if len(absent := np.delete(nodes.ids, positions)):
        raise InputError(
            f"{what} has no value for {counted(len(absent), 'node')} of u0: {listed(absent, 5)}"
        )
    return positions


def in_nodes(schedule: Schedule, old: Nodes, kept: NDArray[np.uint32]) -> Schedule:
    """A schedule for the `old` nodes, with only those at the positions `kept`."""
    times, values, ids, codes = rows_of(schedule)
    assert ids is not None and codes is not None
    stays = np.isin(_positions(ids, "a schedule", old), kept)
    rows, renumbered = stays[codes], np.cumsum(stays, dtype=np.uint32) - np.uint32(1)
    return _with_rows(
        schedule, Rows(times[rows], values[rows], ids[stays], renumbered[codes[rows]])
    )


def is_by_node(value: object) -> bool:
    return isinstance(value, Schedule) and value._ids is not None


def question_serial_dates(schedule: Schedule, name: str, timeline: Timeline) -> None:
    """Warn of changes that lie far beyond the run, and look like dates."""
    if schedule.times.dtype.kind != "M" and timeline.origin is not None:
        late = schedule.times[schedule.times > 2 * timeline.end]
        question_numbers(late, f"the schedule of {name}", (*COUNTED, R_DAYS))


def from_now_on(schedule: Schedule, name: str, timeline: Timeline, now: float) -> Schedule:
    """A schedule that has a value from `now` on, reaching back to the start as a model's must."""
    rows = rows_of(schedule)
    times, firsts = timeline.numbers(rows.times, f"the schedule of {name}"), rows.firsts()
    late = firsts[(timeline.start < times[firsts]) & (times[firsts] <= now + timeline.slack)]
    if schedule.period is None and (first := times[firsts].max()) > now + timeline.slack:
        raise InputError(
            f"the schedule of {name} has no value at the start of what remains, "
            f"{timeline.spell(now)}: its first time is {timeline.spell(first)}"
        )
    if schedule.period is not None or not len(late):
        return schedule
    taken = np.concatenate([late, np.arange(len(times))])
    times = np.concatenate([np.full(len(late), timeline.start), times])
    codes = None if rows.codes is None else rows.codes[taken]
    longer = Rows(times, rows.values[taken], rows.ids, codes)
    return _with_rows(schedule, longer.in_order(is_linear=schedule.interpolate == "linear"))
