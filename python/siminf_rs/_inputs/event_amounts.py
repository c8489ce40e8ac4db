"""The columns `n` and `proportion` of an event table, which hold numbers or parameters' names."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.wording import suggestion, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.by_level import flat_name
from siminf_rs._tables import Table
from siminf_rs._tables.columns import as_text
from siminf_rs._tables.notation import is_number

AMOUNTS = ("n", "proportion")


class Amounts(NamedTuple):
    """How many each row is about.

    Attributes:
        n: The counts.
        proportion: The proportions.
        names: Each parameter that stands in for either, with its column.
        named: If there are any, each row's among those, counted from 1, or 0.
    """

    n: NDArray[np.int32]
    proportion: NDArray[np.float64]
    names: list[tuple[str, str]]
    named: NDArray[np.uint32]


def read_amounts(table: Table, parameters: Collection[str]) -> Amounts:
    names, found, numbers = list[tuple[str, str]](), {}, table
    for column in AMOUNTS:
        if (header := table.find(column)) is not None and table.kind(header) == "text":
            codes, own = _names_in(table, header, parameters)
            found[column] = np.where(codes > 0, codes + len(names), 0)
            names += ((name, column) for name in own)
            numbers = numbers.with_text(header, codes > 0, "1")
    n, proportion = _read_sizes(numbers)
    if not names:
        return Amounts(n, proportion, [], np.empty(0, np.uint32))
    named = np.maximum.reduce(list(found.values())).astype(np.uint32)
    if (has_both := (named > 0) & (n > 0) & (proportion > 0)).any():
        cause = "a row with a parameter's name takes only one of n and proportion"
        raise table.error(has_both, table.find("proportion"), cause)
    return Amounts(n, proportion, names, named)


def _names_in(
    table: Table, header: str, parameters: Collection[str]
) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's place among the parameters that a column names, counted from 1, and those."""
    cells, places = as_text(table.column(header)), dict[str, int]()
    place_of = np.zeros(len(cells.texts) + 1, np.intp)
    for code, text in enumerate(cells.texts):
        if (name := flat_name(text)) in parameters:
            place_of[code] = places.setdefault(name, len(places) + 1)
        elif name.isidentifier() and not is_number(name):
            cause = (
                f"expected a number, or a global parameter's name. {suggestion(name, parameters)}"
            )
            raise table.error(cells.codes == code, header, cause.removesuffix(". "))
    return place_of[cells.codes], list(places)


def with_names(columns: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """`n` and `proportion` of the core's columns, with the parameters' names in their cells."""
    amounts = {}
    for column in AMOUNTS:
        names = np.array([None, *(k if own == column else None for k, own in columns["names"])])
        amounts[column] = columns[column]
        if names.any():
            is_named = names.astype(bool)[columns["named"]]
            amounts[column] = np.where(is_named, names[columns["named"]], columns[column])
    return amounts


def _read_sizes(table: Table) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    n, proportion = table.optional("n"), table.optional("proportion")
    if proportion is None:
        if n is None:
            raise InputError("events needs a column 'n' or 'proportion', to say how many")
        return table.counts(n), np.zeros(len(table))
    if n is None:
        return np.zeros(len(table), np.int32), table.numbers(proportion)
    if (no_count := table.missing(n)).any():
        # A 0 beside an empty n is a filler, not a wish that nothing should happen.
        unsized = no_count & (table.numbers(proportion, default=0) == 0)
        if unsized.any():
            raise table.error(unsized, n, "a value is missing, and there is no proportion either")
    counts, no_share = table.counts(n, default=0), table.missing(proportion)
    if (idle := no_share & (counts == 0)).any() and not no_share.all():
        warn(str(table.error(idle, proportion, f"{n!r} is 0 too, so nothing happens")))
    return counts, table.numbers(proportion, default=0)
