"""A parameter that changes at given times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.arguments import Floats, finite_number, frozen
from siminf_rs._common.wording import abridged, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.timeline import Timeline, plain_times
from siminf_rs._tables import as_times
from siminf_rs._tables.disguises import COUNTED, R_DAYS, RUN_TOGETHER, question_numbers

# A schedule as the core takes it: (times, values, period).
Steps = tuple[Sequence[float], Sequence[float], float | None]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Schedule:
    """A parameter that changes at given times or dates, and holds its value in between.

    Args:
        changes: `{time: value}`, in any order. The times are numbers or dates.
        period: The time after which it all repeats (in days, with dates). Without one, the
            first time may not be later than the start of the run.

    Example:
        `si.Schedule({0: 0.2, 90: 0.1}, period=365)` is 0.2 in the first 90 days of each year.
    """

    __module__ = "siminf_rs"

    times: NDArray[Any]
    values: Floats
    period: float | None

    def __init__(self, changes: Mapping[Any, float], period: float | None = None) -> None:
        pairs = list(changes.items()) if hasattr(changes, "items") else []
        if not pairs:
            raise InputError(f"a Schedule takes {{time: value, ...}}, not {shown(changes)}")
        times = plain_times(as_times([time for time, _ in pairs], "the times of a Schedule"))
        values = [finite_number(value, f"a Schedule's value at {time}") for time, value in pairs]
        if times.dtype.kind != "M":
            question_numbers(times[times > 10**5], "the times of a Schedule", RUN_TOGETHER[:2])
        order = np.argsort(times)
        times = times[order]
        if (repeated := times[1:][times[1:] == times[:-1]]).size:
            raise InputError(f"a Schedule has the time {repeated[0]} twice")
        if period is not None:
            period = finite_number(period, "a Schedule's period")
            span = times[-1] - times[0]
            span = span / np.timedelta64(1, "D") if times.dtype.kind == "M" else span
            if period <= span:
                raise InputError(
                    f"a Schedule's period must be longer than the {span:g} from its first time "
                    f"to its last, and is {period:g}"
                )
        object.__setattr__(self, "times", frozen(times))
        object.__setattr__(self, "values", frozen(np.array(values)[order]))
        object.__setattr__(self, "period", period)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        times = (self.times.astype(str) if self.times.dtype.kind == "M" else self.times).tolist()
        pairs = [f"{t!r}: {value!r}" for t, value in zip(times, self.values.tolist(), strict=True)]
        period = "" if self.period is None else f", period={self.period:g}"
        return f"Schedule({{{abridged(pairs)}}}{period})"

    def _key(self) -> tuple[object, ...]:
        return (*self.times.tolist(), *self.values.tolist(), self.period)


def on_timeline(schedule: Schedule, name: str, timeline: Timeline) -> Steps:
    """A schedule in values of `t`, if it has a value at the start."""
    times = timeline.numbers(schedule.times, f"the schedule of {name}").astype(np.float64)
    if schedule.period is None and times[0] > timeline.start + timeline.slack:
        raise InputError(
            f"the schedule of {name} has no value at the start, {timeline.spell(timeline.start)}: "
            f"its first time is {schedule.times[0]}. Add an earlier time, or a period that wraps it"
        )
    return times.tolist(), schedule.values.tolist(), schedule.period


def question_serial_dates(schedule: Schedule, name: str, timeline: Timeline) -> None:
    """Warn of changes that lie far beyond the run, and look like dates."""
    if schedule.times.dtype.kind != "M" and timeline.origin is not None:
        late = schedule.times[schedule.times > 2 * timeline.end]
        question_numbers(late, f"the schedule of {name}", (*COUNTED, R_DAYS))


def from_now_on(schedule: Schedule, name: str, timeline: Timeline, now: float) -> Schedule:
    """A schedule that has a value from `now` on, reaching back to the start as a model's must."""
    times = timeline.numbers(schedule.times, f"the schedule of {name}").tolist()
    if schedule.period is not None or not timeline.start < times[0] <= now + timeline.slack:
        return schedule
    return Schedule(dict(zip([timeline.start, *times[1:]], schedule.values.tolist(), strict=True)))
