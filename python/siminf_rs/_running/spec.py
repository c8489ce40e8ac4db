"""The arguments of a run, checked and turned into what the core and the result need."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import Floats, frozen, read_seed, texts, whole_number
from siminf_rs._common.wording import nearest, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.headers import match_sweep
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.options import DEFAULT_SOLVER, SolverOptions
from siminf_rs._inputs.strata import Strata
from siminf_rs._inputs.text import named_expressions
from siminf_rs._inputs.timeline import plain_times
from siminf_rs._inputs.values import Label, finite_numbers
from siminf_rs._model.compiled import CompiledModel, check_seasons
from siminf_rs._results.data import ResultLayout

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
    """

    options: dict[str, Any]
    replicates: int
    layout: ResultLayout

    def settings(self) -> _core.Settings:
        return _core.Settings(**self.options)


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
) -> RunSpec:
    """Check the arguments of `Model.run`."""
    inputs = compiled.inputs
    if not isinstance(log, bool | np.bool_):
        raise InputError(f"log must be True or False, not {shown(log)}")
    count = 1 if replicates is None else whole_number(replicates, "replicates", 1, MAX_REPLICATES)
    sweep: dict[str, Floats] = {}
    if parameters is not None:
        sweep, count = _read_sweep(compiled, parameters, count)
    recorded = None if record is None else _read_record(record)
    kept = None if nodes is None else _read_kept(nodes, inputs.nodes)
    groups = None if by is None else _read_groups(compiled, by)
    seed = read_seed(seed)
    options: dict[str, Any] = {
        "seed": inputs.timeline.stream_seed(seed),
        "threads": read_threads(threads),
        "solver": solver,
        "log": bool(log),
        "record": recorded,
        "nodes": kept,
        "groups": None if groups is None else (groups.codes, len(groups.names)),
    }
    ids, strata = inputs.nodes.ids, inputs.strata
    if strata and recorded:
        recorded, strata = _flat_record(recorded, compiled)
    layout = ResultLayout(
        seed=seed,
        timeline=inputs.timeline,
        nodes=groups.names if groups else ids if kept is None else frozen(ids[kept]),
        by=None if by is None else str(by),
        has_replicates=replicates is not None or parameters is not None,
        sweep=sweep and _written_out(sweep, count, compiled, options),
        record=recorded,
        compartments=inputs.compartments,
        variables=compiled.equations.variables,
        strata=strata,
    )
    return RunSpec(options, count, layout)


def read_threads(threads: object) -> int | None:
    return None if threads is None else whole_number(threads, "threads", 1, _core.MAX_THREADS)


def _read_sweep(
    compiled: CompiledModel, parameters: object, repeats: int
) -> tuple[dict[str, Floats], int]:
    table = match_sweep(parameters, [*compiled.values.names(), *compiled.inputs.strata.values])
    if len(table) == 0 or not table.names:
        raise InputError("parameters is empty: give a column a parameter and a row a replicate")
    count = len(table) * repeats
    if count > MAX_IN_SWEEP:
        raise InputError(f"a sweep has at most {MAX_IN_SWEEP:,} replicates, not {count:,}")
    known, checks = compiled.values.gdata(), compiled.inputs.checks
    sweep = {}
    for name in compiled.for_all_levels(dict.fromkeys(table.names)):
        if name not in known:
            if name in compiled.values.parameters:
                advice = f"It has a value a node: model.replace({name}=<number>) makes it global"
            elif name in compiled.values.names():
                advice = f"Vary it with model.replace({name}=...)"
            else:
                advice = nearest(name, known)
            raise InputError(f"parameters: {name!r} is no global parameter of the model. {advice}")
    for name in table.names:
        sweep[name] = finite_numbers(table, name)
        checks.check_rate(name, sweep[name], None)
    if not sweep.keys().isdisjoint(checks.season_ends):
        check_seasons(compiled.inputs, compiled.values, sweep)
    return sweep, count


def _written_out(
    sweep: dict[str, Floats], count: int, compiled: CompiledModel, options: dict[str, Any]
) -> dict[str, Floats]:
    """Each row's values for each of its replicates."""
    if count * len(sweep) > _LARGE_SWEEP:
        _core.check_result(compiled.core, _core.Settings(**options), count)
        _core.check_fits(8.0 * count * len(sweep), "the sweep", "ask for fewer rows or replicates")
    return {name: frozen(np.repeat(rows, count // len(rows))) for name, rows in sweep.items()}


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
