"""Warnings of data that the filter would read in another way than was almost surely meant."""

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.wording import warn
from siminf_rs._fitting.data import FitData
from siminf_rs._inputs.joining import keys_of, positions_among
from siminf_rs._model.compiled import CompiledModel
from siminf_rs._tables import Table
from siminf_rs._tables.vocabulary import nearly_spells

# Months differ in length by a tenth.
_NEARLY_ALL = 0.89


def warn_of_sparse_counts(data: FitData, lines: tuple[str, ...], compiled: CompiledModel) -> None:
    """Warn of a count that is reset more often than it is observed."""
    for line, column in zip(lines, data.observed, strict=True):
        _, _, names = _core.parse_observation(line)
        counts = [name for name in names if name in compiled.equations.tallies]
        if counts and len(rows := _after_gaps(data, column)):
            warn(
                f"observe: in {line!r}, {counts[0]!r} is the count since the previous time in "
                f"data, but {column!r} is observed at fewer times than data has: at "
                f"{data.place(rows[0], compiled)}, the count does not reach back to its previous "
                f"observation. Give the time that it covers, as in over({counts[0]}, 7); the "
                "length may be a column of data"
            )


def _after_gaps(data: FitData, column: str) -> NDArray[np.intp]:
    """The observations whose node has none at the time before, unless a value is merely missing."""
    rows = np.flatnonzero(~np.isnan(data.columns[column]))
    nodes = np.zeros(len(rows), np.int64) if data.nodes is None else data.nodes[rows].astype(int)
    count, times = len(data.bounds) + 1, data.stops
    places = nodes * count + np.searchsorted(data.bounds, rows, "right") - 1
    places, first = np.unique(places, return_index=True)
    rows, (nodes, stops) = rows[first], np.divmod(places, count)
    is_cut = ~np.isin(places - 1, places) & (stops > 0)
    # A lone empty time is a missing report, or how a count is begun later, unless it recurs.
    is_lone = ~data.is_observed()[stops - 1] & ((stops == 1) | np.isin(places - 2, places))
    if len(np.unique(stops[is_cut & is_lone])) < 3:
        is_cut &= ~is_lone
    if 2 * is_cut.sum() <= np.count_nonzero(stops):
        # After a missing value, a count still covers as much as its node's shortest interval.
        shortest = np.full(nodes.max(initial=0) + 1, np.inf)
        follows = np.diff(nodes) == 0
        np.minimum.at(shortest, nodes[1:][follows], np.diff(times[stops])[follows])
        is_cut &= times[stops] - times[stops - 1] < _NEARLY_ALL * shortest[nodes]
    return np.sort(rows[is_cut])


def warn_of_unnamed_nodes(table: Table, data: FitData, compiled: CompiledModel) -> None:
    """Warn if rows that count as samples of the sum over all nodes look like the nodes' own."""
    nodes = compiled.inputs.nodes
    if data.nodes is not None or len(nodes) == 1:
        return
    names = ("time", *data.observed, *data.covariates)
    others = table.without([table.find(name, among=names) for name in names])
    has_several = len(data.stops) < len(data.times)
    for key in keys_of(others, may_repeat=True):
        for ids in (nodes.ids, *nodes.aliases.values()):
            found = positions_among(key.values, ids)
            is_likely = key.is_telling(ids) or (key.is_column and has_several and np.ptp(found) > 0)
            if found.min() >= 0 and is_likely and not nearly_spells(key.header, "node"):
                return warn(
                    "data has no column 'node', so each row is a sample of the sum over all "
                    f"nodes. If its {key.title} holds the nodes' ids, {key.advice}"
                )


def warn_of_long_data(table: Table, data: FitData, compiled: CompiledModel) -> None:
    """Warn of a column of levels, which `observe` does not go by."""
    for stratum, _ in compiled.inputs.strata.levels if data.observed else ():
        if (header := table.find(stratum)) is not None and stratum not in data.columns:
            warn(
                f"data has a column {header!r}, but observe does not go by it, so each row counts "
                f"for all levels. Give each level a column, and write cases[{stratum}] ~ ..."
            )
