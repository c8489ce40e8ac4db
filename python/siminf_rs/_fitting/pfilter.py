"""The particle filter that users call.

The core runs the bootstrap filter (Gordon, Salmond and Smith 1993, IEE Proc. F 140:107-113) with
systematic resampling (Kitagawa 1996, J. Comput. Graph. Stat. 5:1-25).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._api.model import Model
from siminf_rs._api.result import Result
from siminf_rs._common.arguments import Floats, SeedLike, frozen, read_seed
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import counted
from siminf_rs._fitting.likelihood import Likelihood, LogDensity, read_likelihood
from siminf_rs._inputs.options import SolverKeywords, SolverOptions, takes_solver_keywords
from siminf_rs._plots import fits as plots
from siminf_rs._results.data import Recording
from siminf_rs._running.progress import Progress
from siminf_rs._running.spec import read_threads
from siminf_rs._workers.pool import TaskContext

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import Unpack


class FilterResult:
    """What a particle filter found. `pfilter` makes it."""

    __module__ = "siminf_rs"
    __slots__ = ("_estimate", "_likelihood", "_seed")

    def __init__(self, likelihood: Likelihood, seed: int, estimate: _core._Estimate) -> None:
        self._likelihood, self._seed, self._estimate = likelihood, seed, estimate

    @property
    def loglik(self) -> float:
        """The logarithm of an unbiased estimate of the likelihood; `-inf` if the filter failed."""
        return math.fsum(self._estimate["terms"])

    @property
    def times(self) -> NDArray[Any]:
        """The distinct times of the data, in order."""
        return self._likelihood.layout(self._seed).timeline.times

    @property
    def ess(self) -> Floats:
        """The effective number of particles at each of `times`: 0 at `failed_at`, NaN after it."""
        return self._at_each_time(self._estimate["ess"])

    @property
    def failed_at(self) -> Any:
        """The time at which every particle was impossible, or `None`."""
        terms = self._estimate["terms"]
        return self.times[len(terms) - 1] if terms[-1] == -np.inf else None

    @property
    def trajectory(self) -> Result | None:
        """One course of the epidemic, drawn given all the data; `None` if the filter failed.

        It has a row for each of `times`, with the compartments, the continuous states, and the
        firings of each rule and named transition since the row before.
        """
        if (sampled := self._estimate["trajectory"]) is None:
            return None
        layout, names = self._likelihood.layout(self._seed), self._likelihood.names()
        shape = (1, len(layout.timeline.times), -1, len(layout.nodes))
        state = sampled[0].reshape(shape).swapaxes(2, 3)
        pieces = np.split(state, np.cumsum([len(block) for block in names]), axis=3)
        types = (np.int32, np.float64, np.int64, np.float64)
        u, v, firings, expressions = (
            (block, np.array(piece, dtype, order="C"))
            for block, piece, dtype in zip([*names, []], pieces, types, strict=True)
        )
        return Result(Recording(layout, u, v, firings, expressions, None))

    @property
    def particles(self) -> int:
        """How many there were."""
        return self._likelihood.particles

    @property
    def seed(self) -> int:
        """The seed that gives this result again."""
        return self._seed

    def to_pandas(self) -> pd.DataFrame:
        """A row for each `time`: its `loglik` given the earlier observations, and `ess`."""
        terms = self._at_each_time(self._estimate["terms"])
        return pd.DataFrame({"time": self.times, "loglik": terms, "ess": self.ess})

    def plot(self) -> Figure:
        """Plot the data beside what `trajectory` expects, and `ess`. Needs the `plot` extra."""
        data, sampled = self._likelihood.data, self._estimate["trajectory"]
        observations, suffix = {}, ", summed" * (len(data.times) > len(data.stops))
        for line, name in enumerate(data.observed):
            means = sampled and data.summed(sampled[1][line :: len(data.observed)], name)
            observations[name + suffix] = data.summed(data.columns[name], name), means
        path = self.trajectory
        counts = {} if path is None else {k: path[k].sum(axis=1) for k in path.compartments}
        return plots.plot_filter(
            self.times, observations, counts, self.ess, self.particles, self._outcome()
        )

    def __repr__(self) -> str:
        sizes = f"{counted(self.particles, 'particle')} x {counted(len(self.times), 'time')}"
        return f"<FilterResult: {self._outcome()}; {sizes}; seed {self._seed}>"

    def _outcome(self) -> str:
        if self.failed_at is None:
            return f"loglik {self.loglik:.3f}"
        return f"loglik -inf, as every particle is impossible at time {self.failed_at}"

    def _at_each_time(self, values: Floats) -> Floats:
        missing = len(self._likelihood.data.stops) - len(values)
        return frozen(np.concatenate([values, np.full(missing, np.nan)]))


@takes_solver_keywords
def pfilter(
    model: Model,
    data: Any,
    observe: str | Sequence[str] | LogDensity,
    *,
    particles: int,
    seed: SeedLike = None,
    threads: int | None = None,
    progress: bool | Literal["auto"] = "auto",
    **options: Unpack[SolverKeywords],
) -> FilterResult:
    """Estimate the likelihood of data, by a bootstrap filter with systematic resampling.

    The run starts at `tspan[0]` and ends with the data. The arguments from `seed` on are those of
    `Model.run`.

    Args:
        model: The model, with its parameters at the values to try.
        data: A table with `time`, the observed columns, and `node` unless they are about the sum
            over all nodes. An empty cell is no observation, and several rows for a time and node
            are independent ones.
        observe: One or more lines such as `"cases ~ poisson(0.8 * infection)"`, which take
            `poisson(mean)`, `binomial(n, p)`, `negative_binomial(mean, size)`,
            `beta_binomial(n, p, size)`, `rounded_normal(mean, sd)`, `normal(mean, sd)`,
            `lognormal(mu, sigma)` and `uniform(low, high)`.
            A transition's name is its count since the previous time in
            `data`, and `over(name, days)` its count in the days that end with the row. Or a
            function `observe(state, rows, parameters)` that returns each particle's log density:
            `state[name]` is an array (particle, node), `rows` is a frame of the data at one time,
            and `parameters` is `gdata`.
        particles: How many. The error of `loglik` falls with the square root of their number.

    Raises:
        InputError: If an argument cannot be used.
        SimulationError: If a particle meets a fault, or a distribution cannot take its arguments.
    """
    likelihood = read_likelihood(
        model, data, observe, particles, SolverOptions.of(options, pfilter)
    )
    seed, threads = read_seed(seed), read_threads(threads)
    with Progress(progress, "Filtering") as report:
        ctx = TaskContext(threads, report or (lambda _: None))
        return FilterResult(likelihood, seed, likelihood.estimate({}, seed, ctx, traces=True))
