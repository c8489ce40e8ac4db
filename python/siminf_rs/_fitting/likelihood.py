"""A model, its data and how they were observed, ready for the core's particle filter."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from siminf_rs import _core
from siminf_rs._api.model import Model
from siminf_rs._common.arguments import Floats, as_array, texts, whole_number
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import shown, warn
from siminf_rs._errors import InputError
from siminf_rs._fitting.data import FitData, read_data
from siminf_rs._fitting.lints import warn_of_long_data, warn_of_sparse_counts, warn_of_unnamed_nodes
from siminf_rs._fitting.options import check_solver
from siminf_rs._inputs.options import SolverOptions
from siminf_rs._inputs.strata import NamedValues
from siminf_rs._model.assembly import change
from siminf_rs._model.compiled import CompiledModel, check_seasons
from siminf_rs._model.lints import warn_of_run
from siminf_rs._results.data import ResultLayout
from siminf_rs._running.outcome import make_error
from siminf_rs._running.spec import RunSpec, read_run
from siminf_rs._tables import as_table
from siminf_rs._workers.pool import TaskContext

LogDensity: TypeAlias = Callable[
    [dict[str, NDArray[Any]], "pd.DataFrame", dict[str, Any]], ArrayLike
]

MAX_PARTICLES = 10**9


@dataclass(frozen=True, eq=False)
class Likelihood:
    """All that a filter needs but a seed. `observe` was either `lines` or `function`."""

    model: Model
    data: FitData
    lines: tuple[str, ...]
    function: LogDensity | None
    particles: int
    options: SolverOptions

    def __post_init__(self) -> None:
        if in_python := self.model._compiled.inputs.processes.in_python:
            raise InputError(
                f"{in_python[0]} has a setup or exogenous sources, which the particle filter "
                "cannot run, not even si.import_cases. Write imports as a transition or as "
                "scheduled events, and measures as rules, or use si.abc, which takes any process"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave out what is cached."""
        own = (self.model, self.data, self.lines, self.function, self.particles, self.options)
        return Likelihood, own

    @cached_property
    def compiled(self) -> CompiledModel:
        """The model's, with a parameter for each column of the data that `lines` read."""
        compiled = self.model._compiled
        blanks = dict.fromkeys(self.data.covariates, np.zeros(len(compiled.inputs.nodes)))
        return change(compiled, {"ldata": blanks}, {"ldata"}) if blanks else compiled

    @cached_property
    def spec(self) -> RunSpec:
        return read_run(self.compiled, self.options, seed=0)

    @cached_property
    def _observations(self) -> _core.Observations:
        data, compiled = self.data, self.compiled
        steps, bounds = compiled.inputs.timeline.steps(data.stops).tolist(), data.bounds.tolist()
        return _core.Observations(
            stops=list(zip(steps, bounds, bounds[1:], data.is_observed().tolist(), strict=False)),
            nodes=data.nodes,
            observed=[(t, data.columns[c]) for t, c in zip(self.lines, data.observed, strict=True)],
            covariates=list(
                compiled.by_position({k: data.columns[k] for k in data.covariates}).items()
            ),
        )

    @cached_property
    def _frame(self) -> pd.DataFrame:
        return self.data.frame(self.compiled)

    def layout(self, seed: int) -> ResultLayout:
        """The axes of a trajectory, which has the data's times."""
        timeline, stops = self.compiled.inputs.timeline, self.data.stops
        timeline = replace(timeline, tspan=stops, times=timeline.as_given(stops))
        return replace(self.spec.layout, seed=seed, timeline=timeline)

    def estimate(
        self, values: Mapping[str, float], seed: int, ctx: TaskContext, *, traces: bool = False
    ) -> _core._Estimate:
        """Run the filter once, with `values` for some of the global parameters."""
        compiled = self.compiled
        values = compiled.for_all_levels(values)
        if not values.keys().isdisjoint(compiled.inputs.checks.season_ends):
            sweep = {name: np.array([value]) for name, value in values.items()}
            check_seasons(compiled.inputs, compiled.values, sweep)
        own = {"seed": compiled.inputs.timeline.stream_seed(seed), "threads": ctx.threads}
        options: dict[str, Any] = self.spec.options | own
        with self._translated_errors(seed):
            return _core.pfilter(
                compiled.core.with_parameters(compiled.by_position(values)),
                _core.Settings(**options),
                self._observations,
                particles=self.particles,
                weigh=None if self.lines else partial(self._weigh, values),
                traces=traces,
                progress=ctx.poll,
            )

    def check(self) -> None:
        """Refuse lines that do not fit the model, and warn of counts that start before its run."""
        with self._translated_errors(0):
            early = self._observations.check(self.compiled.core)
        if early:
            timeline = self.compiled.inputs.timeline
            warn(
                f"observe: at {self.data.place(early[0], self.compiled)}, over(...) reaches back "
                f"before the start of the run, {timeline.spell(timeline.start)}, and counts only "
                "from there. Begin tspan earlier, or leave such observations out"
            )

    @contextmanager
    def _translated_errors(self, seed: int) -> Iterator[None]:
        """Put the core's errors in the user's terms."""
        try:
            yield
        except _core.Fault as fault:
            raise make_error(fault, self.compiled.inputs, self.layout(seed)) from None
        except _core.BadRows as error:
            rows, _, cause = error.args
            raise InputError(f"data, {self.data.place(rows[0], self.compiled)}: {cause}") from None

    def names(self) -> tuple[list[str], list[str], list[str]]:
        """The names of the core's state: compartments, continuous states and counts of firings."""
        inputs, values = self.compiled.inputs, self.compiled.values
        return list(inputs.compartments), list(values.states), self.compiled.equations.tallies

    def _weigh(self, values: Mapping[str, float], stop: int, flat: Floats) -> Floats:
        assert self.function is not None
        compartments, states, tallies = self.names()
        arrays = flat.reshape(-1, self.particles, len(self.compiled.inputs.nodes))
        state = NamedValues(
            self.compiled.inputs.strata,
            {
                name: array if name in states else array.astype(np.int64)
                for name, array in zip([*compartments, *states, *tallies], arrays, strict=True)
            },
        )
        rows = self._frame.iloc[self.data.bounds[stop] : self.data.bounds[stop + 1]].copy()
        rows.index -= rows.index[0]
        returned = self.function(state, rows, self.model.gdata | dict(values))
        logs = as_array(returned)
        if logs.dtype.kind not in "fiu":
            fault = f"returned {shown(returned)}, not numbers"
        elif logs.shape not in ((self.particles,), (self.particles, 1)):
            fault = f"returned the shape {logs.shape}, not ({self.particles},)"
        elif not (logs < np.inf).all():
            fault = f"returned {logs[~(logs < np.inf)][0]}"
        else:
            return np.ascontiguousarray(logs.ravel(), np.float64)
        time = self.compiled.inputs.timeline.spell(self.data.stops[stop])
        raise InputError(
            f"observe {fault}, at time {time}: it must give each particle a log density, which is "
            "-inf if the particle is impossible"
        )


def read_likelihood(
    model: Model, data: object, observe: object, particles: object, options: SolverOptions
) -> Likelihood:
    """Check the arguments that `pfilter` and `pmcmc` share."""
    check_solver(model, options)
    compiled = model._compiled
    function = observe if callable(observe) else None
    lines = () if function is not None else texts(observe, "observe")
    if function is None and not lines:
        raise InputError("observe is empty: give a line such as 'cases ~ poisson(0.8 * I)'")
    if compiled.inputs.strata:
        lines = tuple(flat for line in lines for flat in _flat_lines(line, compiled))
    count = whole_number(particles, "particles", 1, MAX_PARTICLES)
    table = as_table(data, "data")
    observed = read_data(table, lines, compiled)
    likelihood = Likelihood(model, observed, lines, function, count, options)
    likelihood.check()
    warn_of_run(compiled, options.solver)
    warn_of_unnamed_nodes(table, observed, compiled)
    warn_of_sparse_counts(observed, lines, compiled)
    warn_of_long_data(table, observed, compiled)
    return likelihood


def _flat_lines(line: str, compiled: CompiledModel) -> list[str]:
    """A line such as `cases[age] ~ poisson(infection[age])`, for each level."""
    column, sign, call = line.partition("~")
    if not (sign and column.strip()):
        return [line]
    pairs = compiled.equations.expand("observe", column.strip(), call)
    return [f"{name} ~{text}" for name, text in pairs]
