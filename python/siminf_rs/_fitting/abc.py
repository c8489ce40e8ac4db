"""Approximate Bayesian computation as users call it: one generation after another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from siminf_rs._api.model import Model
from siminf_rs._common.arguments import Floats, SeedLike, read_seed, whole_number, with_own_columns
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import abridged, counted, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._fitting.abc_schedule import MAX_GENERATIONS, MAX_PROPOSALS, AbcSchedule
from siminf_rs._fitting.generation import AbcProblem, Distance, Generation, sample_generation
from siminf_rs._fitting.options import check_solver, fit_on_error
from siminf_rs._fitting.priors import read_priors
from siminf_rs._fitting.stored import generations_tree
from siminf_rs._inputs.options import SolverKeywords, SolverOptions, takes_solver_keywords
from siminf_rs._model.lints import warn_of_run
from siminf_rs._plots import fits as plots
from siminf_rs._running.progress import Progress
from siminf_rs._running.spec import read_run, read_threads
from siminf_rs._storage import container
from siminf_rs._workers.choice import UNLIMITED, open_pool
from siminf_rs._workers.pool import TaskPool

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import Unpack

_MAX_PARTICLES = 10**6
_BUDGET_PER_PARTICLE = 1000
# A batch is as large as fills the lanes, unless its result would take more bytes than this.
_BATCH_LANES = 2**15
_MAX_BATCH_BYTES = 2**26
_MAX_BATCH = 4096


class ABCResult:
    """The generations of ABC-SMC. `abc` makes it, and `extend` adds to it."""

    __module__ = "siminf_rs"
    __slots__ = ("_problem", "_schedule", "_stopped")

    def __init__(self, problem: AbcProblem, schedule: AbcSchedule) -> None:
        self._problem, self._schedule = problem, schedule
        self._stopped: str | None = None

    @property
    def names(self) -> list[str]:
        """The fitted parameters."""
        return list(self._problem.priors.names)

    @property
    def generations(self) -> int:
        """How many are complete."""
        return len(self._schedule.done)

    @property
    def tolerances(self) -> Floats:
        """Each generation's: a number or, if `distance` returns rows, a row."""
        done = self._schedule.done
        rows = np.array([np.broadcast_to(g.tolerance, g.distances.shape[1]) for g in done])
        return rows if done and rows.shape[1] > 1 else rows.ravel()

    @property
    def proposals(self) -> NDArray[np.int64]:
        """How many each generation took."""
        return np.array([generation.proposals for generation in self._schedule.done], np.int64)

    @property
    def ess(self) -> Floats:
        """Each generation's effective number of particles."""
        return np.array([1 / np.sum(weights**2) for weights in self._schedule.weights()])

    @property
    def stopped(self) -> str | None:
        """Why the last call did fewer generations than it was asked for, if it did."""
        return self._stopped

    @property
    def seed(self) -> int:
        """The seed that gives this result again."""
        return self._problem.seed

    def to_pandas(self) -> pd.DataFrame:
        """A frame of `generation`, the parameters, `weight`, `distance` and `tolerance`.

        The last generation is the posterior, and each one's weights add up to 1. If `distance`
        returns rows, the last columns are `distance_0`, `distance_1`, ..., `tolerance_0`, ....
        """
        done, count = self._schedule.done, self._problem.particles
        width = done[0].distances.shape[1] if done else 1
        values = np.reshape([g.values for g in done], (-1, len(self.names)))
        values = self._problem.priors.rounded(values)
        measures = {
            "distance": np.reshape([g.distances for g in done], (-1, width)),
            "tolerance": np.repeat(self.tolerances.reshape(-1, width), count, axis=0),
        }
        after = {"weight": np.ravel(self._schedule.weights())} | {
            name + f"_{k}" * (width > 1): array[:, k]
            for name, array in measures.items()
            for k in range(width)
        }
        before = {"generation": np.repeat(np.arange(len(done)), count)}
        parameters = dict(zip(self.names, values.T, strict=True))
        return pd.DataFrame(with_own_columns(before, parameters, after))

    def plot(self) -> Figure:
        """Plot how each parameter narrowed, and its posterior. Needs the `plot` extra."""
        if not self._schedule.done:
            raise InputError("there is nothing to plot, as no generation is done: extend the fit")
        priors, weights = self._problem.priors, self._schedule.weights()
        values = [priors.rounded(generation.values) for generation in self._schedule.done]
        return plots.plot_generations(priors.curves(), values, weights, self.tolerances)

    def extend(
        self,
        generations: int | None = None,
        *,
        tolerances: ArrayLike | None = None,
        distance: Distance | None = None,
        budget: int | None = None,
        threads: int | None = None,
        progress: bool | Literal["auto"] = "auto",
        client: Any = None,
    ) -> ABCResult:
        """Add generations, in place, which gives what one longer run would have.

        With neither `generations` nor `tolerances`, it finishes what an earlier call left undone,
        or else adds one generation. The other arguments are as for `abc`.

        Args:
            generations: How many more, with tolerances that are chosen adaptively.
            tolerances: Or those of the further generations.
            distance: The function again, if the fit was loaded from a file.

        Returns:
            This same object.
        """
        threads, problem = read_threads(threads), self._problem
        Progress(progress, "")  # Refuses a bad argument now.
        if distance is not None:
            problem = replace(problem, distance=_read_distance(distance))
        elif problem.distance is None:
            raise InputError("a file holds no function: give it again, as extend(distance=...)")
        schedule = self._schedule
        if budget is not None:
            schedule = replace(schedule, budget=_read_budget(budget, problem.particles))
        if generations is not None or tolerances is not None or not schedule.planned:
            schedule = schedule.with_plan(generations, tolerances)
        pool = open_pool(problem, client, threads, UNLIMITED)
        self._problem, self._schedule, self._stopped = problem, schedule, None
        try:
            with pool:
                while self._schedule.planned and self._stopped is None:
                    self._add_generation(pool, progress)
        except KeyboardInterrupt:
            self._stopped = "it was interrupted"
        if self._stopped is not None:
            warn(f"abc stopped with {counted(self.generations, 'generation')}: {self._stopped}")
        return self

    def save(self, path: container.FilePath) -> None:
        """Write the generations and model to a file, from which `load` gives a fit to extend."""
        container.save(path, "abc", generations_tree(self._problem, self._schedule))

    def __repr__(self) -> str:
        particles = counted(self._problem.particles, "particle")
        facts = [abridged(self.names), f"{counted(self.generations, 'generation')} x {particles}"]
        if self._schedule.done:
            facts.append(f"tolerance {_spell(self._schedule.done[-1].tolerance)}")
        if self._stopped is not None:
            facts.append(f"stopped: {self._stopped}")
        return f"<ABCResult: {'; '.join(facts)}; seed {self.seed}>"

    def _add_generation(self, pool: TaskPool, progress: object) -> None:
        problem, schedule = self._problem, self._schedule
        tolerance = schedule.next_tolerance()
        if tolerance is None:
            if not schedule.stops_early:
                self._stopped = "no distance is below the last tolerance"
            self._schedule = replace(schedule, planned=())
            return
        found = Generation(tolerance, 0, np.empty((0, len(self.names))), np.empty((0, 0)))
        if schedule.partial is not None and np.array_equal(schedule.partial.tolerance, tolerance):
            found = schedule.partial
        title = f"Generation {len(schedule.done)}, tolerance {_spell(tolerance)}"
        sampling = sample_generation(problem, pool, list(schedule.done), found, schedule.budget)
        with Progress(progress, title) as report:
            for found in sampling:
                self._schedule = schedule.with_generation(found)
                if report is not None:
                    report(len(found.values) / problem.particles)
        if found.weights is None:
            self._stopped = (
                f"the budget of {counted(schedule.budget, 'proposal')} is spent, and "
                f"{len(found.values):,} of {counted(problem.particles, 'particle')} met the "
                f"tolerance {_spell(tolerance)}. Give a larger tolerance or budget="
            )
            if not schedule.done:
                raise InputError(f"abc has no first generation: {self._stopped}")


@takes_solver_keywords
def abc(
    model: Model,
    distance: Distance,
    *,
    priors: Mapping[str, Any],
    particles: int,
    tolerances: ArrayLike | None = None,
    generations: int | None = None,
    budget: int | None = None,
    record: str | Sequence[str] | Mapping[str, str] | None = None,
    nodes: Any = None,
    by: str | None = None,
    seed: SeedLike = None,
    threads: int | None = None,
    progress: bool | Literal["auto"] = "auto",
    client: Any = None,
    **options: Unpack[SolverKeywords],
) -> ABCResult:
    """Approximate the posterior of some parameters by ABC-SMC, which needs no likelihood.

    Ctrl-C returns what is done, with a warning, and an error has it as its attribute `fit`. The
    arguments from `record` on are those of `Model.run`.

    Args:
        model: It runs over its `tspan`.
        distance: Gets the `Result` of a batch of replicates, and returns for each how far it is
            from the data: a number, or a row of which each must meet its tolerance.
        priors: Names in `gdata`, each with a SciPy distribution, continuous or discrete.
        particles: How many each generation accepts.
        tolerances: The largest distance that each generation accepts: a number or a row for each.
            By default the first accepts all, and each later one what half of the one before met.
        generations: How many, if there are no `tolerances`. By default they go on until one
            accepts under 1% of its proposals or no lower tolerance is left, for at most 30.
        budget: The proposals after which a generation gives up, with a warning. By default 1,000
            for each particle.

    Raises:
        InputError: If an argument, or what `distance` returns, cannot be used, or if the first
            generation spends its budget.
        SimulationError: If a replicate meets a fault.
    """
    if options.get("tolerance") is not None and options.get("solver") != "tau":
        raise InputError(
            'tolerance is the error of solver="tau". The distances to accept are tolerances=[...]'
        )
    solver = check_solver(model, SolverOptions.of(options, abc))
    compiled = model._compiled
    checked = read_priors(priors, compiled)
    count = whole_number(particles, "particles", len(checked) + 1, _MAX_PARTICLES)
    spec = read_run(compiled, record=record, nodes=nodes, by=by)
    recorded, kept = spec.options["record"], spec.options["nodes"]
    keep = {
        "record": None if recorded is None else dict(recorded),
        "nodes": None if kept is None else model.nodes[kept],
        "by": by,
    }
    all_names = [*model.compartments, *compiled.values.states, *compiled.inputs.processes.counters]
    bytes_each = (
        8 * len(spec.layout.record or all_names) * len(model.tspan) * len(spec.layout.nodes)
    )
    filling = max(16, _BATCH_LANES // len(model.nodes))
    batch = max(1, min(_MAX_BATCH_BYTES // bytes_each, 2 * count, _MAX_BATCH, filling))
    distance, seed = _read_distance(distance), read_seed(seed)
    problem = AbcProblem(model, distance, checked, count, batch, seed, solver, keep)
    budget = _BUDGET_PER_PARTICLE * count if budget is None else _read_budget(budget, count)
    schedule = AbcSchedule(budget)
    if generations is None and tolerances is None:
        schedule = replace(schedule.with_plan(MAX_GENERATIONS, None), stops_early=True)
    else:
        schedule = schedule.with_plan(generations, tolerances)
    warn_of_run(compiled, solver.solver)
    with fit_on_error(fit := ABCResult(problem, schedule)):
        return fit.extend(threads=threads, progress=progress, client=client)


def _read_distance(distance: Distance) -> Distance:
    if not callable(distance):
        raise InputError(f"distance must be a function of a result, not {shown(distance)}")
    return distance


def _read_budget(budget: object, particles: int) -> int:
    return whole_number(budget, "budget", particles, MAX_PROPOSALS)


def _spell(tolerance: Floats) -> str:
    return abridged([f"{value:.4g}" for value in tolerance])
