"""`tspan` and `dt`, and the passage between dates and the numbers that the core counts in."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import NUMBER, Floats, finite_number, frozen
from siminf_rs._common.wording import shown, warn
from siminf_rs._errors import InputError
from siminf_rs._tables import Table, as_times
from siminf_rs._tables.columns import zone_of
from siminf_rs._tables.disguises import COUNTED, R_DAYS, RUN_TOGETHER, doubt_of, question_numbers

NEEDS_DATES = "dates need a tspan of dates, and this one is plain numbers: use one kind for both"
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Timeline:
    """When a model steps and records.

    Attributes:
        tspan: The times to record, as numbers.
        times: The same as the user gave them: numbers or dates.
        dt: The length of a step.
        origin: With dates, the day that is `t = 0`.
        zone: The time zone that the dates had, only to warn of events in another.
        earlier_end: In a run that goes on from another, when that one ended.
    """

    tspan: Floats
    times: NDArray[Any]
    dt: float
    origin: np.datetime64 | None
    zone: str | None = None
    earlier_end: float | None = None

    @cached_property
    def start(self) -> float:
        return float(self.tspan[0]) if self.earlier_end is None else self.earlier_end

    @cached_property
    def slack(self) -> float:
        """How far apart two times may be and still count as one."""
        return _core.slack(self.dt)

    @cached_property
    def day_zero(self) -> int | None:
        """With dates, `origin` as the core has it: counted from 1970."""
        return None if self.origin is None else int(self.origin.astype(np.int64))

    @property
    def end(self) -> float:
        """When the last step ends."""
        return float(self.tspan[-1]) + self.dt

    def stream_seed(self, seed: int, start: float | None = None) -> int:
        """The seed of the streams of a run, or of a branch that begins at `start`."""
        if start is None and self.origin is not None and self.start < 1:
            # As for a tspan that begins on that date, in an earlier year.
            origin = _origin_of(self.moments(np.array([self.start]))[0])
            days = (self.origin - origin) / _DAY
            return _core.stream_seed(seed, int(origin.astype(np.int64)), self.start + days)
        return _core.stream_seed(seed, self.day_zero, self.start if start is None else start)

    def number(self, time: object, what: str) -> float:
        """One number or date as a value of `t`. A number may be infinite or NaN."""
        if isinstance(time, float) or (type(time) is int and abs(time) < 2**63):
            return float(time)
        if isinstance(time, NUMBER) and not isinstance(time, bool):
            return finite_number(time, f"{what}: the time")
        if time is None or (hasattr(time, "__len__") and not isinstance(time, str)):
            raise InputError(f"{what} takes one time or date, not {shown(time)}")
        return float(self.numbers(as_times(time, f"{what}: the time"), what)[0])

    def moments(self, numbers: Floats) -> NDArray[Any]:
        """Values of `t` as dates to the microsecond. It needs an `origin`."""
        assert self.origin is not None
        return np.asarray(self.origin + np.rint(numbers * 86_400e6).astype("timedelta64[us]"))

    def numbers(self, times: NDArray[Any], what: str) -> Floats:
        """Numbers or dates as values of `t`."""
        if times.dtype.kind != "M":
            return times
        if self.origin is None:
            raise InputError(f"{what}: {NEEDS_DATES}")
        return np.asarray((times - self.origin) / _DAY)

    def steps(self, numbers: Floats) -> NDArray[np.int64]:
        """The step, from 0, of each time on the grid."""
        return _core.steps_of(np.asarray(numbers, float), self.start, self.dt).astype(np.int64)

    def as_given(self, numbers: Floats) -> NDArray[Any]:
        """Values of `t` in the form of the user's `tspan`."""
        if self.origin is None:
            return plain_times(numbers)
        # Whole seconds where the step allows, since a day's fraction is seldom exact.
        unit, per_day = ("s", 86_400) if self.dt * 86_400 >= 1 else ("us", 86_400e6)
        return plain_times(self.origin + np.rint(numbers * per_day).astype(f"timedelta64[{unit}]"))

    def spell(self, number: float) -> str:
        """One value of `t` as a message gives it."""
        return f"{number:.12g}" if self.origin is None else str(self.as_given(np.array(number)))

    def read(self, table: Table, column: str, *, are_events: bool) -> tuple[Floats, NDArray[Any]]:
        """A column of times as values of `t`, and as it was given.

        Numbers that look like dates get a warning. So do events that all come too late.
        """
        given = table.times(column, guess_dates=self.origin is not None)
        if given.dtype.kind == "M":
            if self.origin is None:
                raise table.error([0], column, NEEDS_DATES)
            return self.numbers(given, table.origin.title), given
        if table.is_saved:
            return given, given
        place, late = f"{table.origin.title}, column {column!r}", given[given >= self.end]
        # Observations may well follow a burn-in of 50 years, but hardly on a clock of dates.
        counted = (*COUNTED, R_DAYS) if are_events or self.origin is not None else COUNTED
        is_far = len(late) > 0 and late.min() > 2 * self.end
        doubt = doubt_of(given, RUN_TOGETHER) or (is_far and doubt_of(late, RUN_TOGETHER + counted))
        if are_events and len(late) == len(given) and (doubt or self.origin is not None):
            cause = f"{place}: no row will be applied, as the first time is t = {given.min():.12g}"
            warn(f"{self.explain(cause)}; {doubt or 'if the numbers are dates, convert them'}")
        elif doubt:
            warn(f"{place}: {doubt}")
        return given, given

    def time_of_day(self, given: NDArray[Any]) -> str | None:
        """Why one of these dates starts no step, if that is for its time of day."""
        if given.dtype.kind != "M":
            return None
        own, start = (_clock(times[0]) for times in (given, self.times))
        if own == start:
            return None
        steps = f"every {self.dt:g} day{'s' * (self.dt != 1)} from {self.spell(self.start)}"
        mend = "column.dt.normalize()" + f" + pandas.Timedelta('{start}')" * (start != "00:00:00")
        return (
            f"this has the time of day {own}, at which no step starts: they start {steps}. To put "
            f"each on its day, use {mend}; to keep the time of day, set a shorter dt"
        )

    def explain(self, message: str) -> str:
        """Add to a message of the core how its numbers stand for dates."""
        if self.origin is None:
            return message
        return f"{message} (with dates, {self.origin + _DAY} is t = 1)"


def _origin_of(date: np.datetime64) -> np.datetime64:
    origin: np.datetime64 = date.astype("datetime64[Y]").astype("datetime64[D]") - _DAY
    return origin


def _clock(date: np.datetime64) -> str:
    return str(date.astype("datetime64[s]")).partition("T")[2]


def read_timeline(tspan: object, dt: float) -> Timeline:
    """Check `tspan`, and that it fits `dt`."""
    times = as_times(tspan, "tspan")
    if len(times) == 0:
        raise InputError("tspan is empty: give at least one time to record")
    numbers, origin = times, None
    # A range that starts at such a number goes on through others.
    question_numbers(times[:1], "tspan", RUN_TOGETHER[:2])
    if times.dtype.kind == "M":
        origin = _origin_of(times[0])
        numbers = (times - origin) / _DAY
    timeline = Timeline(frozen(numbers), frozen(plain_times(times)), dt, origin, zone_of(tspan))
    try:
        _core.check_tspan(timeline.tspan, timeline.dt)
    except InputError as error:
        odd = times[:0] if origin is None else times[(numbers - numbers[0]) % 1 != 0]
        if len(odd) and "start of a step" in str(error) and dt % 1 == 0:
            raise InputError(f"tspan, {odd[0]}: {timeline.time_of_day(odd)}") from None
        raise InputError(timeline.explain(str(error))) from None
    return timeline


def plain_times(times: NDArray[Any]) -> NDArray[Any]:
    """Times as whole numbers or whole days, if they all are."""
    is_dates = times.dtype.kind == "M"
    if not is_dates and np.abs(times).max(initial=0) >= 2**53:
        return times
    whole = times.astype("datetime64[D]" if is_dates else np.int64)
    return whole if np.array_equal(whole, times) else times
