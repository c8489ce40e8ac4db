"""The table of observations, checked against the model and against `observe`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import Floats, frozen
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import fold, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._model.compiled import CompiledModel
from siminf_rs._tables import Table
from siminf_rs._tables.columns import EXACT_LIMIT, are_whole


@dataclass(frozen=True, eq=False)
class FitData:
    """The rows, by time and then by node. Those that agree in both keep their order.

    Attributes:
        times: Each row's value of `t`.
        nodes: Each row's position in `u0`, or `None` if the rows are about the sum over all nodes.
        columns: Numbers, dates or text, with NaN, NaT or "" where a cell is empty.
        observed: The column on the left of each line of `observe`.
        covariates: The columns that the lines read on the right.
    """

    times: Floats
    nodes: NDArray[np.uint32] | None
    columns: dict[str, NDArray[Any]]
    observed: tuple[str, ...]
    covariates: tuple[str, ...]

    @cached_property
    def bounds(self) -> NDArray[np.intp]:
        """The first row of each distinct time, and last the number of rows."""
        return np.flatnonzero(np.diff(self.times, prepend=-np.inf, append=np.inf))

    @property
    def stops(self) -> Floats:
        """The distinct times."""
        return self.times[self.bounds[:-1]]

    def is_observed(self) -> NDArray[np.bool_]:
        """Whether each of `stops` has an observation. With no column to go by, all have."""
        filled = [_is_filled(self.columns[name]) for name in self.observed or self.columns]
        rows = np.any(filled, axis=0) if filled else np.ones(len(self.times), bool)
        return np.asarray(np.logical_or.reduceat(rows, self.bounds[:-1]))

    def summed(self, values: Floats, column: str) -> Floats:
        """For each of `stops`, the sum of `values` over the rows in which `column` is filled."""
        seen, firsts = ~np.isnan(self.columns[column]), self.bounds[:-1]
        sums = np.add.reduceat(np.where(seen, values, 0), firsts)
        return np.where(np.logical_or.reduceat(seen, firsts), sums, np.nan)

    def place(self, row: int, compiled: CompiledModel) -> str:
        """A row's time and node, for a message."""
        time = f"time {compiled.inputs.timeline.spell(self.times[row])}"
        ids = compiled.inputs.nodes.ids
        return time if self.nodes is None else f"{time}, node {shown(ids[self.nodes[row]])}"

    def frame(self, compiled: CompiledModel) -> pd.DataFrame:
        """The rows in the user's own times and ids."""
        place = {"time": compiled.inputs.timeline.as_given(self.times)}
        if self.nodes is not None:
            place["node"] = compiled.inputs.nodes.ids[self.nodes]
        return pd.DataFrame(place | {name: _as_given(v) for name, v in self.columns.items()})


def read_data(table: Table, lines: tuple[str, ...], compiled: CompiledModel) -> FitData:
    """Read the columns that the `lines` of `observe` use or, if there are no lines, all."""
    parsed = [_core.parse_observation(line) for line in lines]
    observed = tuple(column for column, _, _ in parsed)
    read = {*observed, *(name for _, _, names in parsed for name in names)}
    time, node = table.require("time", among=observed), table.find("node", among=observed)
    if node is None:
        table.optional("node", among=read)
    if len(table) == 0:
        raise InputError("data has no rows")
    times = _read_times(table, time, compiled.inputs.timeline)
    nodes = None if node is None else compiled.inputs.nodes.lookup(table, node)
    order = np.lexsort((times,) if nodes is None else (nodes, times))

    others = [name for name in table.names if name not in (time, node)]
    columns = {} if lines else {name: _read_any(table, name) for name in others}
    covariates: dict[str, None] = {}
    for line, (column, support, names) in zip(lines, parsed, strict=True):
        header = table.require(column, among=observed)
        if header in (time, node) or observed.count(column) > 1:
            raise InputError(
                f"observe: the column {column!r} cannot be given a distribution in {line!r}"
            )
        columns[column] = _read_numbers(table, header, line, support)
        for name, header in _covariates(
            names, table.without([time, node]), read, observed, compiled
        ):
            covariates[name] = None
            columns.setdefault(name, _read_numbers(table, header))
            if (gaps := np.isnan(columns[name]) & ~np.isnan(columns[column])).any():
                raise table.error(gaps, header, f"a value is missing, and {line!r} needs it")
    return FitData(
        frozen(times[order]),
        None if nodes is None else frozen(nodes[order]),
        {name: frozen(values[order]) for name, values in columns.items()},
        observed,
        tuple(covariates),
    )


def _read_times(table: Table, column: str, timeline: Timeline) -> Floats:
    times, given = timeline.read(table, column, are_events=False)
    start = timeline.spell(timeline.start)
    if (early := times < timeline.start - timeline.slack).any():
        cause = f"this is before the start of the run, {start}: begin tspan earlier"
        cause = cause if given.dtype.kind == "M" else timeline.explain(cause)
        raise table.error(early, column, cause)
    if (late := (times - timeline.start) / timeline.dt > _core.MAX_STEPS).any():
        raise table.error(late, column, f"this is past the limit of {_core.MAX_STEPS:,} steps")
    steps = _core.steps_of(times, timeline.start, timeline.dt)
    if (off := np.isnan(steps)).any():
        grid = f"{start} + k * {timeline.dt:g}"
        cause = f"steps start at {grid}, and this is none: round it or set dt"
        raise table.error(off, column, timeline.time_of_day(given[off]) or cause)
    # Rows of one step get one time, and it is one that the user wrote.
    _, first, which = np.unique(steps, return_index=True, return_inverse=True)
    return times[first][which]


def _read_numbers(table: Table, column: str, line: str = "", support: str = "any") -> Floats:
    values = table.numbers(column, default=np.nan)
    if np.isinf(values).any():
        raise table.error(np.isinf(values), column, "expected a finite number, or an empty cell")
    if support == "positive" and (values <= 0).any():
        raise table.error(values <= 0, column, f"{line!r} gives only values above 0")
    if support == "counts":
        bad = (values < 0) | (values > EXACT_LIMIT) | (values > np.floor(values))
        if bad.any():
            cause = f"{line!r} is a distribution of counts: expected a whole number, not negative"
            raise table.error(bad, column, cause)
    return values


def _read_any(table: Table, column: str) -> NDArray[Any]:
    kind = table.kind(column)
    if kind == "text":
        codes, texts = table.labels(column)
        return np.asarray(np.array([*texts, ""])[codes])
    return table.dates(column) if kind == "date" else table.numbers(column, default=np.nan)


def _covariates(
    names: list[str],
    table: Table,
    read: set[str],
    observed: tuple[str, ...],
    compiled: CompiledModel,
) -> Iterator[tuple[str, str]]:
    """The names in a distribution's arguments that stand for columns, and their headers."""
    inputs, values, outline = compiled.inputs, compiled.values, compiled.inputs.outline
    # Data made from a result have columns of these names, which still mean the model's state.
    recorded = {*inputs.compartments, *values.states, *compiled.equations.tallies, "t", "dt"}
    defined = {*values.parameters, *values.labels, *outline.defined, *outline.predefined}
    for name in names:
        if name in recorded or (name in defined and name in observed):
            continue
        if name not in defined:
            if header := table.find(name, among=read - defined - recorded):
                yield name, header
        elif name in table.names:
            raise InputError(
                f"observe: {name!r} is both a name in the model and a column of data. "
                "Rename the column if it is meant, and otherwise drop it"
            )
        elif alike := [h for h in table.without(read | recorded).names if fold(h) == fold(name)]:
            warn(
                f"observe: {name!r} is the model's own, and not the column {alike[0]!r} of data. "
                "If the column is meant, spell it as its header does"
            )


def _is_filled(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(values != "" if values.dtype.kind == "U" else ~np.isnan(values))


def _as_given(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "U":
        return np.where(values == "", np.array(None), values)
    return values.astype(np.int64) if values.dtype.kind == "f" and are_whole(values) else values
