"""Dates and weeks that are written as numbers, and would pass for times on a model's clock."""

import datetime
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.wording import warn
from siminf_rs._tables.columns import are_whole, spell

_FIRST_YEAR, _LAST_YEAR = 1900, 2059
# What registers write for an unknown or open date.
_PLACEHOLDERS = (-1, 0, 999_999, 99_990_101, 99_991_231, 99_999_999)


class Disguise(NamedTuple):
    """A way to write dates as numbers.

    Attributes:
        meaning: What such numbers are.
        conversion: The arguments of `pandas.to_datetime` that undo it.
        fits: Which numbers are of this kind.
    """

    meaning: str
    conversion: str
    fits: Callable[[NDArray[Any]], NDArray[np.bool_]]


def _within(values: NDArray[Any], lowest: float, highest: float) -> NDArray[np.bool_]:
    return (lowest <= values) & (values <= highest)


def _digits(form: str, *parts: tuple[int, int, int, int]) -> Disguise:
    """Parts of a date that are run together. Each is its place, its span, and its range."""

    def fits(numbers: NDArray[Any]) -> NDArray[np.bool_]:
        each = [_within(numbers // place % span, *bounds) for place, span, *bounds in parts]
        each.append(numbers < max(place * span for place, span, _, _ in parts))
        return np.asarray(np.all(each, axis=0))

    digits = f"{{:0{len(form) + 2 * ('Y' in form) + ('j' in form)}.0f}}"
    example = datetime.date(2024, 1, 31).strftime(form)
    conversion = f"column.map({digits!r}.format), format={form!r}"
    return Disguise(f"dates such as {example}", conversion, fits)


def _year(place: int) -> tuple[int, int, int, int]:
    return place, 10_000, _FIRST_YEAR, _LAST_YEAR


def _counted(meaning: str, conversion: str, lowest: float, highest: float) -> Disguise:
    return Disguise(meaning, f"column, {conversion}", lambda at: _within(at, lowest, highest))


_WEEKS = Disguise(
    "weeks such as 202405, or months",
    """column.map('{:.0f}1'.format), format='%G%V%u'""",
    _digits("%Y%m", _year(100), (1, 100, 1, 53)).fits,
)
YEAR_FIRST = _digits("%Y%m%d", _year(10_000), (100, 100, 1, 12), (1, 100, 1, 31))
RUN_TOGETHER = (
    YEAR_FIRST,
    _WEEKS,
    _digits("%Y%j", _year(1000), (1, 1000, 1, 366)),
    _digits("%d%m%Y", (10**6, 100, 1, 31), (10_000, 100, 1, 12), _year(1)),
    _digits("%m%d%Y", (10**6, 100, 1, 12), (10_000, 100, 1, 31), _year(1)),
    _digits("%y%m%d", (10_000, 100, 0, 99), (100, 100, 1, 12), (1, 100, 1, 31)),
    _digits("%d%m%y", (10_000, 100, 1, 31), (100, 100, 1, 12)),
    _digits("%m%d%y", (10_000, 100, 1, 12), (100, 100, 1, 31)),
    _digits("%Y%m%d%H%M", _year(10**8), (10**6, 100, 1, 12), (10_000, 100, 1, 31)),
    _digits("%Y%m%d%H%M%S", _year(10**10), (10**8, 100, 1, 12), (10**6, 100, 1, 31)),
)
"""These jump at the end of a month or year, so they are wrong on any clock."""
# From 1980 to 2059.
SERIAL = _counted("a spreadsheet's dates", "unit='D', origin='1899-12-30'", 29_221, 58_441)
COUNTED = (
    SERIAL,
    _counted("seconds since 1970", "unit='s'", 3.15e8, 2.85e9),
    _counted("milliseconds since 1970", "unit='ms'", 3.15e11, 2.85e12),
)
"""These are right on a clock that counts in the same way."""
# From 2000 to 2049.
R_DAYS = _counted("R's dates, in days since 1970", "unit='D'", 10_957, 29_220)


def question_numbers(numbers: NDArray[Any], place: str, among: tuple[Disguise, ...]) -> None:
    """Warn if all `numbers` are of one of these kinds."""
    if doubt := doubt_of(numbers, among):
        warn(f"{place}: {doubt}")


def doubt_of(numbers: NDArray[Any], among: tuple[Disguise, ...]) -> str | None:
    """What that warning says."""
    if numbers.dtype.kind == "M" or numbers.max(initial=0) < 10_000:
        return None
    distinct = np.setdiff1d(numbers, _PLACEHOLDERS)
    if len(distinct) == 0:
        return None
    may_be_digits = are_whole(distinct) and distinct[-1] >= 10**5
    # A few slips of the pen do not make the others any less dates.
    fitting = [
        disguise
        for disguise in among
        if (may_be_digits or disguise not in RUN_TOGETHER) and disguise.fits(distinct).mean() > 0.9
    ]
    if not fitting:
        return None
    example = spell(numbers[np.isin(numbers, distinct).argmax()])
    ways = " or ".join(f"pandas.to_datetime({disguise.conversion})" for disguise in fitting)
    return (
        f"numbers such as {example} look like {' or '.join(d.meaning for d in fitting)}, but are "
        f"read as plain numbers. To make dates of them, use {ways}"
    )
