"""The `Result` that users hold. What a plain run does not need is imported where it is used."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import abridged, counted
from siminf_rs._results import frames
from siminf_rs._results.data import Recording

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

Level = Literal["population", "nodes", "within", 1, 2, 3]


class Result:
    """What a run recorded. `Model.run` makes it.

    Its arrays have the axes (time, node), after a replicate axis if `replicates` or `parameters`
    was given. The row for time `t` is the state at the end of step `t`.
    """

    __module__ = "siminf_rs"
    __slots__ = ("_data",)

    def __init__(self, data: Recording) -> None:
        self._data = data

    @property
    def u(self) -> NDArray[np.signedinteger[Any]]:
        """The counts, as ([replicate,] time, node, compartment): int32, or int64 when summed."""
        return self._data.as_asked(self._data.u[1])

    @property
    def v(self) -> NDArray[np.float64]:
        """The continuous state, as ([replicate,] time, node, state)."""
        return self._data.as_asked(self._data.v[1])

    @property
    def times(self) -> NDArray[Any]:
        """The recorded times: numbers or dates, as in `tspan`."""
        return self._data.times

    @property
    def nodes(self) -> NDArray[Any]:
        """The ids along the node axis or, with `by`, the sorted labels."""
        return self._data.layout.nodes

    @property
    def compartments(self) -> list[str]:
        """The names along the last axis of `u`."""
        return list(self._data.u[0])

    @property
    def states(self) -> list[str]:
        """The names along the last axis of `v`."""
        return list(self._data.v[0])

    @property
    def names(self) -> list[str]:
        """All that was recorded, for `result[name]`. With strata, the names are flat."""
        return self._data.names()

    @property
    def seed(self) -> int:
        """The seed that gives this result again."""
        return self._data.layout.seed

    @property
    def parameters(self) -> "pd.DataFrame":
        """The swept parameters, a row for each replicate. Values for each node are an array."""
        return frames.parameter_frame(self._data)

    @property
    def stopped(self) -> NDArray[Any]:
        """For each replicate, the time of the step at whose end `until` held, or else NaN.

        If `tspan` has dates they are dates, and NaT stands for NaN.
        """
        return self._data.stop_times()

    @property
    def shortfalls(self) -> "pd.DataFrame":
        """Each event that found too few individuals under `on_shortfall="clip"`.

        The columns are `replicate`, `time`, `row` (the index in `model.events`; -1 for an event
        from elsewhere), `event`, `node`, `requested` and `available`.
        """
        return frames.shortfall_frame(self._data)

    @property
    def skipped(self) -> "pd.DataFrame":
        """How many scheduled events bans skipped: `replicate`, and a column for each type."""
        return frames.skipped_frame(self._data)

    @property
    def log(self) -> "pd.DataFrame | None":
        """Every firing in time order if the run had `log=True`, and otherwise `None`.

        In a row, `n` individuals leave the compartment `source` of `node` and enter `target` of
        `dest`; an empty `source` or `target` is the world outside. The other columns are
        `replicate`, `time`, `name` and `kind`: `stochastic`, `scheduled`, `posted`, `rule`,
        `exogenous`, `migration` or `init`. Each call makes the frame anew.
        """
        log, layout = self._data.log, self._data.layout
        if log is None:
            return None
        return log.frame(layout.timeline, layout.compartments, with_replicate=True)

    def __getitem__(self, name: str) -> NDArray[Any]:
        """One recorded name, as ([replicate,] time, node).

        For a named transition, a rule, a source or a migration, it is the count since the previous
        row. Subscripts that are left off are summed, and a stratum as a subscript adds a last axis.
        """
        return self._data.as_asked(self._data.column(name))

    def __contains__(self, name: object) -> bool:
        return self._data.holds(name)

    def __repr__(self) -> str:
        data, layout = self._data, self._data.layout
        replicates, times, nodes = data.shape
        sizes = [counted(replicates, "replicate")] * layout.has_replicates
        sizes.append(counted(times, "time"))
        if layout.by is None:
            sizes.append(counted(nodes, "node"))
        else:
            sizes.append("total" if layout.by == "total" else f"{nodes:,} sums by {layout.by}")
        facts = [" x ".join(sizes), abridged(self.names), f"seed {layout.seed}"]
        if data.shortfalls is not None:
            facts.append(counted(len(data.shortfalls["row"]), "shortfall"))
        return f"<Result: {'; '.join(facts)}>"

    def prevalence(
        self,
        cases: str | Sequence[str],
        population: str | Sequence[str] | None = None,
        level: Level = "population",
        where: str | ArrayLike | None = None,
    ) -> NDArray[np.float64]:
        """The share of cases at each time. It is NaN where nobody is at risk.

        Args:
            cases: An expression such as `"E + I"`, or a list of names to add up. It may read what
                was recorded, the model's variables that follow from that, `t`, `dt` and `pi`.
            population: Those at risk, in the same forms. By default, all compartments.
            level: `"population"` (1) for the share of individuals, `"nodes"` (2) for the share of
                the non-empty nodes that have a case, `"within"` (3) for the share in each node.
            where: Which nodes count: a condition such as `"R == 0"`, read at each time, or true or
                false for each node.

        Returns:
            An array of the shape ([replicate,] time), and for `"within"` a node axis after that.
        """
        from siminf_rs._results.prevalence import prevalence

        return self._data.as_asked(prevalence(self._data, cases, population, level, where))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file, which `load` opens in this release and every later one.

        An earlier file of that name is replaced only once the new one is whole.
        """
        from siminf_rs._storage import container, result

        container.save(path, "result", result.result_tree(self._data))

    def __getstate__(self) -> bytes:
        from siminf_rs._storage import container, result

        return container.to_bytes("result", result.result_tree(self._data))

    def __setstate__(self, state: bytes) -> None:
        from siminf_rs._storage import container, result

        self._data = container.from_bytes(state, {"result": result.read_result})

    def to_pandas(self) -> "pd.DataFrame":
        """A frame with the columns [`replicate`,] `time`, `node` and each recorded name."""
        return frames.to_pandas(self._data)

    def to_xarray(self) -> "xr.Dataset":
        """A dataset with a variable for each recorded name. Needs the `xarray` extra.

        A name with subscripts has a dimension for each of its strata. Swept parameters are
        coordinates along `replicate`, with a trailing `_` on a name in use.
        """
        from siminf_rs._results.dataset import to_xarray

        dataset: xr.Dataset = to_xarray(self._data)
        return dataset

    def plot(
        self,
        names: str | Sequence[str] | None = None,
        *,
        nodes: Any = None,
        over: Literal["replicates", "nodes"] | None = None,
        bands: float | Sequence[float] | None = (0.5, 0.95),
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Plot trajectories, as a median with quantile bands. Needs the `plot` extra.

        Args:
            names: What to draw. By default, the recorded compartments.
            nodes: Which of `nodes` to draw: their ids, or true or false for each. By default, all.
            over: `"replicates"` for the spread of the sum over nodes (for a continuous state, the
                mean), or `"nodes"` for the spread of single nodes. By default the first, unless
                there is only one replicate.
            bands: The central share that each band covers.
            ax: The axes to draw on. By default, those of a new figure.
            **style: For matplotlib's `plot`, such as `color` and `label`.
        """
        from siminf_rs._plots import results as plots

        return plots.plot_trajectories(self._data, names, nodes, over, bands, ax, style)

    def plot_prevalence(
        self,
        cases: str | Sequence[str],
        population: str | Sequence[str] | None = None,
        level: Level = "population",
        where: str | ArrayLike | None = None,
        *,
        bands: float | Sequence[float] | None = (0.5, 0.95),
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Plot `prevalence`, as a median with bands. The other arguments are those of `plot`."""
        from siminf_rs._plots import results as plots

        definition = (cases, population, level, where)
        return plots.plot_prevalence(self._data, definition, bands, ax, style)

    def plot_map(
        self,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        value: str | None = None,
        *,
        time: Any = None,
        links: Any = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Plot the nodes at their coordinates. Needs the `plot` extra.

        Args:
            x: The first coordinate of each of `nodes`. If the model has `coordinates`, leave out
                `x` and `y`, as in `plot_map("I > 0")`.
            y: The second.
            value: The name or expression whose mean over the replicates gives the colour. So
                `"I > 0"` maps the risk that a node is infected.
            time: One of `times`. By default, the last.
            links: A table of who infected whom, with the ids `infector` and `node`, which is drawn
                as arrows. A column `route` gives their colours.
            ax: The axes to draw on. By default, those of a new figure.
            **style: For matplotlib's `scatter`, such as `s` and `cmap`.
        """
        from siminf_rs._plots.maps import plot_map

        if isinstance(x, str) and y is None and value is None:
            x, value = None, x
        return plot_map(self._data, (x, y), value, time, links, ax, style)
