"""`u0` with subscripts in its headers, or long with a column for each stratum, as a flat table."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.wording import listed
from siminf_rs._errors import InputError
from siminf_rs._inputs.by_level import flat_values
from siminf_rs._inputs.headers import warn_of_stray_levels
from siminf_rs._inputs.nodes import counts_table
from siminf_rs._inputs.strata import Strata
from siminf_rs._tables import Table, as_table, is_dict
from siminf_rs._tables.index import is_pandas


class _Source(NamedTuple):
    """The column from which a compartment has its counts.

    Attributes:
        header: The column's.
        size: For how many compartments it stands. That with the fewest wins.
        summed: The strata of the subscripts that it leaves off.
    """

    header: str
    size: int
    summed: list[str]


def flat_counts(u0: Any, compartments: tuple[str, ...], strata: Strata) -> Any:
    """`u0` with a column for each of the flat compartments that it gives."""
    if not strata or u0 is None:
        return u0
    names = {family.name for family in strata.families if family.kind == "compartment"}
    if is_dict(u0):
        u0 = _split_by_level(u0, names, strata)
    table = counts_table(u0, compartments)
    sources = _sources(table, names, compartments, strata)
    if len(table) == 0 and sources:
        raise InputError("u0 has no rows: a model needs at least one node")
    found = {name: table.find(name, among=(*compartments, *names)) for name, _ in strata.levels}
    keys = {name: header for name, header in found.items() if header and name not in compartments}
    if keys and any(source.size > 1 for source in sources.values()):
        return _from_long(table, sources, keys, compartments, strata)
    for source in sources.values():
        _refuse_sum(table, source, source.summed)
    used = {source.header for source in sources.values()} | sources.keys()
    others = [(header, header) for header in table.names if header not in used]
    return table.selected([*others, *((source.header, k) for k, source in sources.items())])


def _split_by_level(u0: Mapping[Any, Any], names: set[str], strata: Strata) -> dict[Any, Any]:
    """The columns, where a dict or a series by level stands for several."""
    columns: dict[Any, Any] = {}
    for header, value in u0.items():
        is_labelled = is_dict(value) or is_pandas(value, "Series")
        if is_labelled and str(header).partition("[")[0] in names:
            own = Strata(strata.levels, tuple(f._replace(kind="value") for f in strata.families))
            spread = flat_values({header: value}, "u0", own, u0.keys() - {header}, are_columns=True)
            if any(part is not value for part in spread.values()):
                columns |= spread
                continue
        columns[header] = value
    return columns


def _sources(
    table: Table, names: set[str], compartments: tuple[str, ...], strata: Strata
) -> dict[str, _Source]:
    among = {*compartments, *names}
    headers = {table.find(name, among=among): name for name in sorted(names)}
    headers |= {h: h for h in table.names if "[" in h and h.partition("[")[0].strip() in names}
    sources: dict[str, _Source] = {}
    for header, name in headers.items():
        if header is None:
            continue
        selection = strata.core.select([name], f"{table.origin.title}, column {header!r}")
        members = [member for row in selection.rows for member in row[0][1]]
        summed = [stratum for stratum in selection.left_off[0] if len(strata[stratum]) > 1]
        for member in members:
            if member in sources and sources[member].size == len(members):
                both = listed([sources[member].header, header])
                raise InputError(f"{table.origin.title}: the columns {both} each give {member!r}")
            if member not in sources or len(members) < sources[member].size:
                sources[member] = _Source(header, len(members), summed)
    for name in set(table.names).intersection(compartments):
        if name in sources and sources[name].size == 1 and "[" in sources[name].header:
            both = listed([sources[name].header, name])
            raise InputError(f"{table.origin.title}: the columns {both} each give {name!r}")
        sources[name] = _Source(name, 1, [])
    warn_of_stray_levels(set(table.names) - among, names, table.origin.title)
    return dict(sorted(sources.items()))


def _refuse_sum(table: Table, source: _Source, summed: list[str]) -> None:
    """A name that lacks a subscript is a sum, and only a sum of 0 tells its parts."""
    if summed and (counts := table.counts(source.header, default=0)).any():
        cause = (
            f"this does not say how many there are for each {summed[0]!r}. Give the table a column "
            f"{summed[0]!r}, give a level as a subscript, or write the subscript [{summed[0]}] for "
            "so many in each"
        )
        raise table.error(counts > 0, source.header, cause)


def _from_long(
    table: Table,
    sources: Mapping[str, _Source],
    keys: Mapping[str, str],
    compartments: tuple[str, ...],
    strata: Strata,
) -> Table:
    """A combination of levels that has no row for a node is empty there."""
    columns: dict[str, Any] = {}
    nodes = np.zeros(len(table), np.intp)
    if (ids := table.optional("node", among=(*compartments, *keys.values()))) is not None:
        cells = table.ids(ids, lenient=True)
        _, firsts, codes = np.unique(cells, return_index=True, return_inverse=True)
        columns["node"], nodes = cells[np.sort(firsts)], np.argsort(np.argsort(firsts))[codes]
    positions = {name: {str(level): k for k, level in enumerate(strata[name])} for name in keys}
    levels = {k: table.choice(keys[k], positions[k], numbers=False, default=-1) for k in keys}
    _, which, repeats = np.unique(
        [nodes, *levels.values()], axis=1, return_inverse=True, return_counts=True
    )
    if (twice := repeats[which.ravel()] > 1).any():
        advice = "" if ids else ". The nodes of a long table stand in a column 'node'"
        raise table.error(twice, None, f"these rows are for the same node and levels{advice}")

    places = _places(strata)
    for header in dict.fromkeys(source.header for source in sources.values()):
        members = {k: places.get(k, {}) for k, source in sources.items() if source.header == header}
        source = sources[next(iter(members))]
        _refuse_sum(table, source, [name for name in source.summed if name not in keys])
        columns |= _gathered(table, source, members, nodes, levels)
    return as_table(columns, table.origin.title)


def _places(strata: Strata) -> dict[str, dict[str, int]]:
    """The position of each compartment's level in each of its strata."""
    places = {}
    for family in (family for family in strata.families if family.kind == "compartment"):
        every, absent = product(*(range(len(strata[k])) for k in family.strata)), set(family.absent)
        present = (levels for place, levels in enumerate(every) if place not in absent)
        for member, levels in zip(strata.members(family.name, "u0"), present, strict=True):
            places[member] = dict(zip(family.strata, levels, strict=True))
    return places


def _gathered(
    table: Table,
    source: _Source,
    members: Mapping[str, Mapping[str, int]],
    nodes: NDArray[np.intp],
    levels: Mapping[str, NDArray[np.int32]],
) -> dict[str, NDArray[np.int32]]:
    """Each node's count in each of the `members` that one column gives."""
    header, shared = source.header, [k for k in levels if k in next(iter(members.values()))]
    groups = {name: tuple(place[k] for k in shared) for name, place in members.items()}
    numbers = {group: number for number, group in enumerate(dict.fromkeys(groups.values()))}
    held, rows = np.unique([nodes * 0, *(levels[k] for k in shared)], axis=1, return_inverse=True)
    group = np.array([numbers.get(tuple(own[1:]), -1) for own in held.T.tolist()])[rows.ravel()]
    # Where each row has a count of its own, an empty cell is a fault.
    is_whole = len(shared) == len(levels) and group.min() >= 0
    counts = table.counts(header, default=None if is_whole else 0)
    is_overridden = len(members) < source.size
    if (lost := (group < 0) & (counts > 0)).any() and not is_overridden:
        raise table.error(lost, header, "the model has no compartment for the levels of this row")
    filled = (group >= 0) & (counts > 0)
    cells = np.where(filled, nodes * len(numbers) + group, 0)
    if (twice := filled & (np.bincount(cells, filled)[cells] > 1)).any():
        other = listed([name for name in levels if name not in shared])
        cause = f"it is not divided by {other}: give its count in one of these rows only"
        raise table.error(twice, header, cause)
    whole = np.zeros((nodes.max() + 1, len(numbers)), np.int32)
    whole.flat[cells[filled]] = counts[filled]
    return {name: whole[:, numbers[group]] for name, group in groups.items()}
