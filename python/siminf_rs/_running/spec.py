"""The arguments of a run, checked and turned into what the core and the result need."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import Floats, frozen, read_seed, texts, whole_number
from siminf_rs._common.wording import nearest, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.options import DEFAULT_SOLVER, SolverOptions
from siminf_rs._inputs.strata import Strata
from siminf_rs._inputs.text import named_expressions
from siminf_rs._inputs.timeline import plain_times
from siminf_rs._inputs.values import Label
from siminf_rs._model.compiled import CompiledModel, check_seasons
from siminf_rs._results.data import Extent, ResultLayout
from siminf_rs._running.continuing import Ending, Matching
from siminf_rs._running.variations import Start, Variation, fingerprints, read_sweep, read_u0
from siminf_rs._tables.dates import looks_like_date

MAX_REPLICATES = 2**31 - 1
MAX_IN_SWEEP = 10**8
# Writing out more values than this takes long enough to ask first whether the run will fit.
_LARGE_SWEEP = 10**6


@dataclass(frozen=True, eq=False, slots=True)
class RunSpec:
    """A run that is ready to start.

    Attributes:
        options: The keywords of the core's `Settings`, all plain data.
        replicates: How many there are in all.
        layout: What the result needs besides the core's arrays.
        start: What the replicates start from, where that is not the model's own.
    """

    options: dict[str, Any]
    replicates: int
    layout: ResultLayout
    start: list[Variation]

    def settings(self) -> _core.Settings:
        return _core.Settings(**self.options)

    def lone_layout(self) -> ResultLayout:
        """That of one live replicate. It keeps a sweep only if it is all of the run."""
        layout = replace(self.layout, has_replicates=False)
        is_inherited = self.replicates == 1 and layout.timeline.earlier_end is not None
        return layout if is_inherited else replace(layout, sweep={}, node_sweep={})

    def without_sweep_of(self, names: Collection[str], compiled: CompiledModel) -> RunSpec:
        """The same, once some flat parameters have been given other values."""
        sweep, node_sweep = (
            {
                k: v
                for k, v in own.items()
                if compiled.for_all_levels({k: 0.0}).keys().isdisjoint(names)
            }
            for own in (self.layout.sweep, self.layout.node_sweep)
        )
        return replace(self, layout=replace(self.layout, sweep=sweep, node_sweep=node_sweep))

    def sweep(self, compiled: CompiledModel) -> dict[str, Floats]:
        """Each swept parameter by its flat name, as (row, node). One column serves all nodes."""
        swept = self.layout.sweep | self.layout.node_sweep
        places = compiled.for_all_levels({name: float(k) for k, name in enumerate(swept)})
        rows = [own.reshape(len(own), -1) for own in swept.values()]
        return {name: rows[int(place)] for name, place in places.items()}


def read_run(
    compiled: CompiledModel,
    solver: SolverOptions = DEFAULT_SOLVER,
    seed: object = None,
    threads: object = None,
    replicates: object = None,
    parameters: object = None,
    record: object = None,
    nodes: object = None,
    by: object = None,
    log: object = False,
    *,
    until: object = None,
    keep_state: object = False,
    u0: object = None,
    ending: Ending | None = None,
) -> RunSpec:
    """Check the arguments of `Model.run`. After an `ending`, the model starts there already."""
    inputs = compiled.inputs
    if not isinstance(until, str | None) or (until and looks_like_date(until)):
        raise InputError(
            f"until must be a condition such as 'total(I) == 0', not {shown(until)}. The last time "
            "is that of tspan"
        )
    count = 1 if replicates is None else whole_number(replicates, "replicates", 1, MAX_REPLICATES)
    matching = None if ending is None else Matching(compiled, ending)
    sweep, start, rows = _read_rows(compiled, parameters, u0, matching)
    count *= rows
    if (sweep or start) and count > MAX_IN_SWEEP:
        raise InputError(f"a sweep has at most {MAX_IN_SWEEP:,} replicates, not {count:,}")
    if isinstance(by, str) and by != "total" and by in sweep:
        raise InputError(f"the result is summed by {by!r}, which cannot differ between replicates")
    recorded = None if record is None else _read_record(record)
    kept = None if nodes is None else _read_kept(nodes, inputs.nodes)
    groups = None if by is None else _read_groups(compiled, by)
    seed = read_seed(seed)
    options: dict[str, Any] = {
        "seed": inputs.timeline.stream_seed(seed),
        "threads": read_threads(threads),
        "solver": solver,
        "log": _read_flag(log, "log"),
        "record": recorded,
        "nodes": kept,
        "groups": None if groups is None else (groups.codes, len(groups.names)),
        "until": until,
        "keeps_state": _read_flag(keep_state, "keep_state"),
        "earlier_transfers": None,
    }
    places = inputs.coordinates if groups is None else None
    ids, strata = inputs.nodes.ids, inputs.strata
    if strata and recorded:
        recorded, strata = _flat_record(recorded, compiled)
    read = [text for _, text in recorded or ()] + ([until] if until else [])
    if matching and (transfers := matching.transfers(read, sweep)):
        options["earlier_transfers"] = transfers, count // matching.replicates
    rules = tuple(rule.name for rule in inputs.processes.rules)
    layout = ResultLayout(
        seed=seed,
        timeline=inputs.timeline,
        nodes=groups.names if groups else ids if kept is None else frozen(ids[kept]),
        by=None if by is None else str(by),
        has_replicates=any(own is not None for own in (replicates, parameters, u0))
        or (ending is not None and ending.layout.has_replicates),
        sweep=sweep and _written_out(sweep, count, compiled, options),
        record=recorded,
        compartments=inputs.compartments,
        variables=compiled.equations.variables,
        strata=strata,
        node_sweep={name: rows for name, rows in sweep.items() if rows.ndim == 2},
        extent=Extent(ids, tuple(compiled.values.states), rules, fingerprints(compiled, sweep)),
        coordinates=places.of(kept) if places and kept is not None else places,
    )
    varied = (Variation(*key, rows, count // len(rows)) for key, rows in start.items())
    return RunSpec(options, count, layout, list(varied))


def read_threads(threads: object) -> int | None:
    return None if threads is None else whole_number(threads, "threads", 1, _core.MAX_THREADS)


def _read_rows(
    compiled: CompiledModel, parameters: object, u0: object, matching: Matching | None
) -> tuple[dict[str, Floats], Start, int]:
    """The sweep and the start, and how many rows they have. Those of one row serve all."""
    is_paired = u0 is not None or matching is not None
    sweep = {} if parameters is None else read_sweep(compiled, parameters, is_paired)
    start = {} if u0 is None else read_u0(compiled, u0)
    sizes = {
        what: len(next(iter(own.values())))
        for what, own in (("parameters", sweep), ("u0", start))
        if own
    }
    if matching is not None:
        if u0 is not None:
            raise InputError("after and u0 both say where the replicates start: give one of them")
        sizes["after"], start = matching.replicates, matching.start()
        sweep = matching.sweep(set(compiled.for_all_levels(dict.fromkeys(sweep, 0.0)))) | sweep
    if len(set(sizes.values()) - {1}) > 1:
        said = " and ".join(f"{what} has {size:,}" for what, size in sizes.items())
        raise InputError(
            f"{said} rows or replicates, which go together one by one. Give as many of each, or "
            "only one of either. For each scenario after each start, make a run for each scenario"
        )
    checks = compiled.inputs.checks
    for name, rows in sweep.items():
        checks.check_rate(name, rows.reshape(len(rows), -1).min(axis=1), None)
    if not sweep.keys().isdisjoint(checks.season_ends):
        check_seasons(compiled.inputs, compiled.values, sweep)
    return sweep, start, max(sizes.values(), default=1)


def _written_out(
    sweep: dict[str, Floats], count: int, compiled: CompiledModel, options: dict[str, Any]
) -> dict[str, Floats]:
    """Each row's numbers for each of its replicates."""
    sweep = {name: rows for name, rows in sweep.items() if rows.ndim == 1}
    if count * len(sweep) > _LARGE_SWEEP:
        _core.check_result(compiled.core, _core.Settings(**options), count)
        _core.check_fits(8.0 * count * len(sweep), "the sweep", "ask for fewer rows or replicates")
    return {name: frozen(np.repeat(rows, count // len(rows))) for name, rows in sweep.items()}


def _read_flag(value: object, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {shown(value)}")
    return bool(value)


def _read_record(record: object) -> tuple[tuple[str, str], ...]:
    if isinstance(record, Mapping):
        pairs = named_expressions(record, "record")
    else:
        pairs = tuple((name, name) for name in dict.fromkeys(texts(record, "record")))
    if not pairs:
        raise InputError("record is empty: name at least one thing to keep")
    return pairs


def _flat_record(
    record: tuple[tuple[str, str], ...], compiled: CompiledModel
) -> tuple[tuple[tuple[str, str], ...], Strata]:
    """The flat names and expressions that the core will record, and the strata of the result."""
    equations, flat = compiled.equations, dict[str, str]()
    tallies = set(equations.tallies)
    for name, text in record:
        for own, body in (
            [(name, text)] if text in tallies else equations.expand("record", name, text)
        ):
            if own in flat:
                raise InputError(f"record has {own!r} twice, once as a part of {name!r}")
            flat[own] = body
    if not flat:
        raise InputError("record is empty: every level of its names is left out")
    new = (name for name, text in record if name != text and text not in tallies)
    return tuple(flat.items()), compiled.inputs.strata.with_names(new, "record")


def _read_kept(given: Any, nodes: Nodes) -> NDArray[np.uint32]:
    kept = nodes.chosen(given, "nodes")
    if len(kept) == 0:
        raise InputError("nodes is empty: keep at least one")
    return kept


def _read_groups(compiled: CompiledModel, by: object) -> Label:
    if isinstance(by, str):
        if by == "total":
            return Label(
                np.zeros(len(compiled.inputs.nodes), np.uint32), frozen(np.array(["total"]))
            )
        if by in compiled.values.labels:
            return compiled.values.labels[by]
        if isinstance(codes := compiled.values.parameters.get(by), np.ndarray):
            return Label.of(plain_times(codes))
    choices = nearest(by, ["total", *compiled.values.ldata()])
    raise InputError(f"by must be 'total' or a column of ldata, not {shown(by)}. {choices}")
