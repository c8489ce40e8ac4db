"""Particle MCMC as users call it: several chains, kept in step."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from siminf_rs import _core
from siminf_rs._api.model import Model
from siminf_rs._common.arguments import (
    Floats,
    SeedLike,
    free_name,
    read_seed,
    whole_number,
    with_own_columns,
)
from siminf_rs._common.extras import import_extra
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import abridged, counted, nearest, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._fitting.chain import STATISTICS, ChainChunk, Posterior, initial_chains, run_chunk
from siminf_rs._fitting.likelihood import LogDensity, read_likelihood
from siminf_rs._fitting.options import fit_on_error
from siminf_rs._fitting.priors import Priors, read_priors
from siminf_rs._fitting.stored import chains_tree
from siminf_rs._inputs.headers import match_headers
from siminf_rs._inputs.options import SolverKeywords, SolverOptions, takes_solver_keywords
from siminf_rs._inputs.values import finite_numbers
from siminf_rs._plots import fits as plots
from siminf_rs._running.progress import Progress
from siminf_rs._running.spec import read_threads
from siminf_rs._storage import container
from siminf_rs._workers.choice import open_pool
from siminf_rs._workers.pool import TaskPool

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import Unpack

_MAX_ITERATIONS = 10**8
_MAX_CHAINS = 10_000


class PMCMCResult:
    """The chains of a particle MCMC. `pmcmc` makes it, and `extend` makes it longer."""

    __module__ = "siminf_rs"
    __slots__ = ("_chains", "_interrupted", "_posterior")

    def __init__(self, posterior: Posterior, chains: list[ChainChunk]) -> None:
        self._posterior, self._chains, self._interrupted = posterior, chains, False

    @property
    def names(self) -> list[str]:
        """The fitted parameters."""
        return list(self._posterior.priors.names)

    @property
    def chains(self) -> int:
        """How many there are."""
        return len(self._chains)

    @property
    def iterations(self) -> int:
        """How many every chain has done."""
        return min(len(chain.rows) for chain in self._chains)

    @property
    def acceptance(self) -> Floats:
        """Each chain's share of accepted proposals."""
        accepted: Floats = self._rows(0)[..., -1].sum(axis=1)
        return accepted / (self.iterations or np.nan)

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the last call."""
        return self._interrupted

    @property
    def seed(self) -> int:
        """The seed that gives this result again."""
        return self._posterior.seed

    def to_pandas(self, *, warmup: int = 0) -> pd.DataFrame:
        """A frame of `chain`, `iteration`, the parameters, `loglik`, `logprior` and `accepted`.

        Args:
            warmup: How many of each chain's first iterations to leave out.
        """
        parameters, statistics = self._columns(warmup)
        chain, iteration = np.indices(statistics["loglik"].shape)
        place = {"chain": chain, "iteration": iteration + int(warmup)}
        columns = with_own_columns(place, parameters, statistics)
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def to_arviz(self, *, warmup: int = 0) -> Any:
        """The chains after `warmup` iterations, as ArviZ holds them. Needs the `arviz` extra.

        A parameter that is called `chain` or `draw`, as ArviZ's axes are, gets a trailing `_`.
        """
        parameters, statistics = self._columns(warmup)
        renamed = {name: free_name(name, parameters) for name in ("chain", "draw")}
        posterior = {renamed.get(name, name): draws for name, draws in parameters.items()}
        return _for_arviz("to_arviz", posterior=posterior, sample_stats=statistics)

    def summary(self, *, warmup: int = 0) -> pd.DataFrame:
        """ArviZ's summary: each parameter's mean, interval, effective sample size and R-hat."""
        arviz = import_extra("arviz", "arviz", "summary")
        # ArviZ has uses of its own for some names, such as `metric`.
        numbered = {f"p{k}": draws for k, draws in enumerate(self._columns(warmup)[0].values())}
        chains = _for_arviz("summary", posterior=numbered)
        frame: pd.DataFrame = arviz.summary(chains, round_to="none")
        return frame.rename(index=dict(zip(numbered, self.names, strict=True)))

    def plot(self, *, warmup: int = 0) -> Figure:
        """Plot each parameter's chains and posterior after `warmup`. Needs the `plot` extra."""
        if self.iterations == 0:
            raise InputError("there is nothing to plot, as no iteration is done: extend the fit")
        return plots.plot_chains(self._posterior.priors.curves(), self._rows(warmup), int(warmup))

    def extend(
        self,
        iterations: int,
        *,
        observe: LogDensity | None = None,
        threads: int | None = None,
        progress: bool | Literal["auto"] = "auto",
        client: Any = None,
    ) -> PMCMCResult:
        """Add iterations to each chain, in place, which gives what one longer run would have.

        Args:
            iterations: How many more.
            observe: The function again, if the fit had one and was loaded from a file.
            threads: As for `pmcmc`.
            progress: As for `pmcmc`.
            client: As for `pmcmc`.

        Returns:
            This same object.
        """
        goal = self.iterations + whole_number(iterations, "iterations", 1, _MAX_ITERATIONS)
        cells = (goal - self.iterations) * self.chains * (len(self.names) + len(STATISTICS))
        _core.check_fits(8.0 * cells, "the fit", "ask for fewer iterations or chains")
        threads, bar = read_threads(threads), Progress(progress, "Sampling")
        likelihood = self._posterior.likelihood
        if observe is not None:
            if likelihood.lines or not callable(observe):
                raise InputError("observe can be given again only as the function that it was")
            likelihood = replace(likelihood, function=observe)
            self._posterior = replace(self._posterior, likelihood=likelihood)
        elif not likelihood.lines and likelihood.function is None:
            raise InputError("a file holds no function: give it again, as extend(observe=...)")
        # A function holds the GIL, and need not be safe to call from two threads.
        on_threads = bool(likelihood.lines)
        pool = open_pool(self._posterior, client, threads, self.chains, on_threads=on_threads)
        self._interrupted = False
        try:
            with bar as report, pool:
                self._run(pool, goal, report)
        except KeyboardInterrupt:
            self._interrupted = True
            warn(f"pmcmc was interrupted, and keeps {counted(self.iterations, 'iteration')}")
        return self

    def save(self, path: container.FilePath) -> None:
        """Write the chains, model and data to a file, from which `load` gives a fit to extend."""
        container.save(path, "pmcmc", chains_tree(self._posterior, self._chains))

    def __repr__(self) -> str:
        sizes = f"{counted(self.chains, 'chain')} x {counted(self.iterations, 'iteration')}"
        accepted = f"; {self.acceptance.mean():.0%} accepted" if self.iterations else ""
        return f"<PMCMCResult: {abridged(self.names)}; {sizes}{accepted}; seed {self.seed}>"

    def _run(self, pool: TaskPool, goal: int, report: Progress | None) -> None:
        """Give the chains turns. Of several errors, raise the one of the earliest iteration."""
        chains, first = self._chains, self.iterations
        waiting, errors = deque(range(len(chains))), dict[tuple[int, int], BaseException]()
        while waiting or len(pool):
            if waiting and pool.wait_for_room():
                index = waiting.popleft()
                state = chains[index].state
                if (state.iterations, index) < min(errors, default=(goal, 0)):
                    # The first turn is one iteration, so that Ctrl-C soon finds all under way.
                    seconds = pool.turn_seconds() if state.iterations > first else 0.0
                    pool.submit(index, run_chunk, index, state, goal, seconds)
                continue
            index, chunk = pool.take()
            rows = np.concatenate([chains[index].rows, chunk.rows])
            chains[index] = ChainChunk(rows, chunk.state)
            if isinstance(chunk.error, KeyboardInterrupt):
                raise chunk.error
            if chunk.error is None:
                waiting.append(index)
            else:
                errors[len(rows), index] = chunk.error
                goal = min(goal, len(rows) + 1)
            if report is not None and not errors:
                done = np.mean([min(len(chain.rows), goal) for chain in chains])
                report((done - first) / (goal - first))
        if errors:
            raise errors[min(errors)]

    def _rows(self, warmup: object) -> Floats:
        """As (chain, iteration, column). What only some chains have done stays hidden."""
        end = self.iterations
        first = whole_number(warmup, "warmup", 0, max(end - 1, 0))
        return np.stack([chain.rows[first:end] for chain in self._chains])

    def _columns(self, warmup: object) -> tuple[dict[str, Any], dict[str, Any]]:
        columns, count = np.moveaxis(self._rows(warmup), 2, 0), len(self.names)
        statistics: dict[str, Any] = dict(zip(STATISTICS, columns[count:], strict=True))
        statistics["accepted"] = statistics["accepted"] != 0
        return dict(zip(self.names, columns[:count], strict=True)), statistics


@takes_solver_keywords
def pmcmc(
    model: Model,
    data: Any,
    observe: str | Sequence[str] | LogDensity,
    *,
    priors: Mapping[str, Any],
    particles: int,
    iterations: int,
    chains: int = 1,
    start: Any = None,
    seed: SeedLike = None,
    threads: int | None = None,
    progress: bool | Literal["auto"] = "auto",
    client: Any = None,
    **options: Unpack[SolverKeywords],
) -> PMCMCResult:
    """Sample the posterior of some parameters, by adaptive particle MCMC.

    Ctrl-C returns what is done, with a warning, and an error has it as its attribute `fit`.
    `model`, `data` and `observe` are as for `pfilter`, and the arguments from `seed` on as for
    `Model.run`. Chain `k` is the same however many there are.

    Args:
        priors: Names in `gdata`, each with a SciPy distribution, continuous or discrete.
        particles: For each filter. Aim at a standard deviation of about 1 in its `loglik`.
        iterations: For each chain, warm-up included.
        chains: How many.
        start: A table of parameters with one row, or a row for each chain, or `"prior"` for draws
            from the priors. By default the model's values; for one that its prior rules out, the
            prior's median.

    Raises:
        InputError: If an argument cannot be used, or a start has zero likelihood.
        SimulationError: If a filter meets a fault.
    """
    likelihood = read_likelihood(model, data, observe, particles, SolverOptions.of(options, pmcmc))
    posterior = Posterior(likelihood, read_priors(priors, model._compiled), read_seed(seed))
    count = whole_number(chains, "chains", 1, _MAX_CHAINS)
    starts = _read_starts(start, count, posterior.priors, model)
    fit = PMCMCResult(posterior, initial_chains(posterior.priors, starts))
    with fit_on_error(fit):
        return fit.extend(iterations, threads=threads, progress=progress, client=client)


def _for_arviz(purpose: str, **groups: dict[str, Any]) -> Any:
    arviz = import_extra("arviz", "arviz", purpose)
    is_old = arviz.__version__.startswith("0.")
    return arviz.from_dict(**groups) if is_old else arviz.from_dict(groups)


def _read_starts(start: object, chains: int, priors: Priors, model: Model) -> Floats:
    if isinstance(start, str) and start == "prior":
        return np.full((chains, len(priors)), np.nan)
    # A name for several levels starts at their mean.
    gdata, flat = model.gdata, model._compiled.for_all_levels
    own = (np.array([gdata[k] for k in flat({name: None})], float) for name in priors.names)
    values = np.array([levels.mean() for levels in own])
    values = np.where(priors.holds(values), values, priors.quantiles(np.full(len(priors), 0.5)))
    starts = np.tile(values, (chains, 1))
    if start is not None:
        table = match_headers(start, "start", priors.names)
        if len(table) not in (1, chains):
            raise InputError(f"start has {len(table)} rows: give one, or one for each chain")
        for name in table.names:
            if name not in priors.names:
                advice = nearest(name, priors.names)
                raise InputError(f"start: {shown(name)} has no prior. {advice}")
            starts[:, priors.names.index(name)] = finite_numbers(table, name)
    if (ruled_out := starts[priors.log_density(starts) == -np.inf]).size:
        raise InputError(
            f"start: the priors rule out {priors.spell(ruled_out[0])}; "
            "a start lies strictly inside their supports"
        )
    return starts
