"""What tables of animals and of batches share: their days, their ids and their model's layout."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._errors import InputError
from siminf_rs._model.definitions import Target, find_target
from siminf_rs._tables import Table, as_table
from siminf_rs._tables.columns import DATE, Mask
from siminf_rs._tables.disguises import RUN_TOGETHER, question_numbers
from siminf_rs._tables.lookalikes import warn_of_lookalikes

NOWHERE = -1
DAY_TICKS = 86_400 * 10**6
"""The microseconds of a day."""
_MAX_DAY = 10**9
WHOLE_DAYS = f"a time must be a date or a whole number of days, within {_MAX_DAY:,} of 0"


def read_days(table: Table, column: str) -> tuple[NDArray[np.int32], NDArray[Any]]:
    """A column of times as days, and as it was given."""
    times = table.times(column)
    question_numbers(times, f"{table.origin.title}, column {column!r}", RUN_TOGETHER)
    days, bad = as_days(times)
    if bad.any():
        raise table.error(bad, column, WHOLE_DAYS)
    return days.astype(np.int32), times


def as_days(times: NDArray[Any]) -> tuple[NDArray[Any], Mask]:
    """Times as days, and which of them are none. A date's time of day is ignored."""
    if times.dtype.kind == "M":
        return times.view(np.int64) // DAY_TICKS, np.zeros(len(times), bool)
    return times, (np.abs(times) > _MAX_DAY) | (times != np.floor(times))


def as_given(days: NDArray[Any], has_dates: bool) -> NDArray[Any]:
    """Days in the form in which the table had them."""
    days = days.astype(np.int64)
    return (days * DAY_TICKS).view(DATE) if has_dates else days


def shared_codes(
    columns: Sequence[tuple[Table, str, Mask | None]], noun: str
) -> tuple[list[NDArray[np.int32]], NDArray[Any]]:
    """Columns of ids as positions among the sorted ids of all. One text makes all ids text.

    Each is read in the given rows only, and is `NOWHERE` in the others.
    """
    read = [table.coded_ids(column, rows=rows) for table, column, rows in columns]
    distinct = [ids for _, ids in read]
    if any(ids.dtype.kind == "U" for ids in distinct):
        distinct = [ids.astype(str, copy=False) for ids in distinct]
    ids, positions = np.unique(np.concatenate(distinct), return_inverse=True)
    warn_of_lookalikes(ids, columns[0][0].origin.title, noun, as_numbers=len(columns) > 1)
    recoded = np.split(positions.astype(np.int32), np.cumsum([len(own) for own in distinct]))
    coded = [np.full(len(table), NOWHERE, np.int32) for table, _, _ in columns]
    for k, (_, _, rows) in enumerate(columns):
        coded[k][slice(None) if rows is None else rows] = recoded[k][read[k][0]]
    return coded, ids


def read_target(target: str | None, age: Sequence[int] | None) -> tuple[Target, list[int]]:
    """The compartments and selects to use, and the checked ages."""
    ages = as_table({"age": [] if age is None else age}, "age").counts("age").tolist()
    if (np.diff(ages, prepend=0) <= 0).any():
        raise InputError(f"age must be increasing days from 1 on, such as [120, 365], not {age!r}")
    groups = len(ages) + 1
    if target is None:
        names = tuple(f"S_{k + 1}" for k in range(groups)) if groups > 1 else ("S",)
        return Target(names, names, tuple(range(groups + 1, 2 * groups + 1))), ages
    layout = find_target(target)
    if len(layout.susceptible) == groups:
        return layout, ages
    if len(layout.susceptible) == 1:
        raise InputError(f"{target} has no age groups: leave out age, or use the target 'SISe3'")
    raise InputError(
        f"{target} has three age groups, so age must list two ages, such as [120, 365], not {age!r}"
    )
