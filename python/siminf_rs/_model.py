"""The `Model` that users hold. What a plain run does not need is imported where it is used."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from siminf_rs._arguments import SeedLike, abridged, counted, without_warnings
from siminf_rs._assembly import change, create
from siminf_rs._inputs.events import trading_partners
from siminf_rs._inputs.limits import Limits
from siminf_rs._inputs.merging import Processes
from siminf_rs._inputs.processes import Process
from siminf_rs._inputs.schedule import Schedule
from siminf_rs._parts import Parts, with_processes
from siminf_rs._results.result import Result
from siminf_rs._running.outcome import make_result
from siminf_rs._running.plan import plan_run
from siminf_rs._running.progress import Progress
from siminf_rs._running.replicates import run_replicates
from siminf_rs._traps import warn_of_solver, warn_of_traps

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from siminf_rs._live.simulation import Simulation


class Model:
    """Nodes of individuals, the transitions inside each, and the events that tie them together.

    A model is checked once and never changes: `replace` gives a changed copy. A table is a dict of
    columns, a pandas or Polars frame, an Arrow table or a file's path.

    Args:
        transitions: Lines such as `"infection: S -> beta * S * I / N -> I"`, and variables such
            as `"N <- S + I + R"`.
        compartments: Their names, in the order of the result and of the rows of `E` and `N`.
        u0: The initial counts: a table with a row for each node and a column for each compartment.
            A `node` column gives the nodes' ids, which are otherwise 1, 2, ...
        tspan: The increasing times or dates to record. The run starts at the first.
        init: Random seeding before the first step, such as `["S -> p0 -> I"]`.
        gdata: Global parameters, as numbers or `Schedule`s.
        ldata: A table of parameters for each node. Its text columns are labels.
        v0: A table of each node's first continuous state.
        post_step: `{state: expression}`, the new value of a state after each step.
        events: A table with the columns `event`, `time`, `node`, `dest`, `n`, `proportion`,
            `select` and `shift`.
        E: What each select stands for: `{select: [compartments]}`, `{select: {compartment:
            weight}}`, a matrix or a long table.
        N: What each shift does: `{shift: {source: target}}`, a matrix of offsets or a long table.
        edges: Who is whose neighbour: a table (`node`, `neighbor` and properties), a NetworkX
            graph or a matrix.
        processes: `Rule`s, `Exogenous` infections and other `Process`es, merged into the model.
        dt: The length of a step.
        substeps: The equal parts in which a step's transitions run. Rates read `t`, schedules,
            `neighbors` and `total` anew in each. Events, rules and rows keep to the step.
        enter: Whether newcomers are spread by weight, or all go to the `"first"` compartment.
        transfers: With `"simultaneous"`, all of a step's departures come before any arrival.
            With `"multinomial"` too, and proportions out of one node are shares of one count.

    Raises:
        InputError: If an argument cannot be used. The message says where and why.
    """

    __module__ = "siminf_rs"
    __slots__ = ("_parts",)

    def __init__(
        self,
        transitions: Sequence[str],
        compartments: Sequence[str],
        *,
        u0: Any,
        tspan: Any,
        init: Sequence[str] | None = None,
        gdata: Mapping[str, float | Schedule] | None = None,
        ldata: Any = None,
        v0: Any = None,
        post_step: Mapping[str, str] | None = None,
        events: Any = None,
        E: Any = None,
        N: Any = None,
        edges: Any = None,
        processes: Sequence[Process] | None = None,
        dt: float = 1,
        substeps: int = 1,
        enter: Literal["weighted", "first"] = "weighted",
        transfers: Literal["sequential", "simultaneous", "multinomial"] = "sequential",
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        self._parts = create(arguments, Limits())
        warn_of_traps(self._parts)

    @classmethod
    def _of(cls, parts: Parts) -> "Model":
        model = object.__new__(cls)
        model._parts = parts
        return model

    def replace(self, /, **arguments: Any) -> "Model":
        """A changed copy, which shares whatever did not change.

        Args:
            **arguments: Keywords of `Model`, arguments of the built-in's constructor, or the names
                of parameters, labels and states. `gdata`, `ldata` and `v0` are merged by name, and
                `None` removes an optional input. A new `u0` with as many rows as the old and no
                `node` column keeps the ids.
        """
        parts = change(self._parts, arguments)
        warn_of_traps(parts, self._parts)
        return self._of(parts)

    def run(
        self,
        *,
        seed: SeedLike = None,
        replicates: int | None = None,
        threads: int | None = None,
        solver: str = "ssa",
        tolerance: float | None = None,
        leap: float | None = None,
        parameters: Any = None,
        record: str | Sequence[str] | Mapping[str, str] | None = None,
        nodes: Any = None,
        by: str | None = None,
        on_shortfall: Literal["error", "clip"] = "error",
        log: bool = False,
        progress: bool | Literal["auto"] = "auto",
        client: Any = None,
    ) -> Result:
        """Simulate.

        Args:
            seed: One seed gives one result, on any number of threads. From a numpy `Generator` or
                `SeedSequence`, or without one, a number is drawn and kept in `result.seed`.
            replicates: How many independent runs. It gives the result a leading axis.
            threads: By default, one for each core.
            solver: The method within a step.
            tolerance: For `solver="tau"`, the relative error that a leap may make.
            leap: For `solver="tau"`, a fixed length of the leaps.
            parameters: A table of global parameters with a row for each replicate. With
                `replicates`, each row is run that many times in succession.
            record: What to keep: a list of compartments, states and named transitions, or
                `{name: expression}`. By default, all compartments, states, rules and sources.
            nodes: Which nodes to keep: their ids, or true or false for each node.
            by: `"total"` or a column of `ldata`, to sum over the nodes while running.
            on_shortfall: With `"clip"`, an event that asks for more individuals than there are
                takes those there are, and is listed in `result.shortfalls`.
            log: Whether to keep every firing in `result.log`.
            progress: Whether to show a bar. `"auto"` does in a terminal or notebook, for long runs.
            client: A `dask.distributed.Client` whose workers share the replicates, with the same
                result. Needs the `dask` extra.

        Raises:
            InputError: If an argument cannot be used.
            SimulationError: On a shortfall, a bad rate or a count that is too large.
        """
        parts = self._parts
        plan = plan_run(
            parts,
            seed=seed,
            replicates=replicates,
            threads=threads,
            solver=solver,
            tolerance=tolerance,
            leap=leap,
            parameters=parameters,
            record=record,
            nodes=nodes,
            by=by,
            on_shortfall=on_shortfall,
            log=log,
        )
        warn_of_solver(parts, solver)
        with Progress(progress, "Simulating") as report:
            if client is None:
                output = run_replicates(parts, plan, 0, plan.replicates, report)
            else:
                from siminf_rs._workers.replicates import run_on_cluster

                output = run_on_cluster(self, plan, client, report)
        return make_result(output, parts.inputs, plan.layout)

    def start(
        self,
        *,
        seed: SeedLike = None,
        threads: int | None = None,
        solver: str = "ssa",
        tolerance: float | None = None,
        leap: float | None = None,
        record: str | Sequence[str] | Mapping[str, str] | None = None,
        nodes: Any = None,
        by: str | None = None,
        on_shortfall: Literal["error", "clip"] = "error",
        log: bool = False,
        progress: bool | Literal["auto"] = "auto",
    ) -> "Simulation":
        """One run at its start, to be advanced and acted on. The arguments are those of `run`."""
        options = {k: v for k, v in locals().items() if k not in ("self", "progress")}
        from siminf_rs._live.simulation import Simulation

        plan = plan_run(self._parts, **options)
        warn_of_solver(self._parts, solver)
        return Simulation._start(self._parts, plan, 0, progress)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file, which `load` opens in this release and every later one.

        An earlier file of that name is replaced only once the new one is whole.

        Raises:
            InputError: If a process has a Python function, which no file holds.
        """
        from siminf_rs._storage import container
        from siminf_rs._storage.model import model_tree

        container.save(path, "model", model_tree(self._parts))

    def __getstate__(self) -> tuple[bytes, Processes]:
        from siminf_rs._storage import container
        from siminf_rs._storage.model import model_tree

        # Processes may hold functions, so they go as objects.
        parts = self._parts
        merged = replace(parts, inputs=replace(parts.inputs, processes=Processes()))
        members = parts.inputs.processes.members
        as_run = (replace(m, process=m.snapshot or m.process, snapshot=None) for m in members)
        return container.to_bytes("model", model_tree(merged)), Processes(tuple(as_run))

    def __setstate__(self, state: tuple[bytes, Processes]) -> None:
        from siminf_rs._storage import container
        from siminf_rs._storage.model import read_model

        data, processes = state
        with without_warnings():
            merged = container.from_bytes(data, {"model": read_model})
        self._parts = with_processes(merged, processes) if processes.members else merged

    def check_events(self) -> "pd.DataFrame":
        """Find, without a run, the events that must fail because the node cannot hold so many.

        Each fault is treated as if the missing individuals had been there, so that it shows once.
        Where chance has a say (proportions, births and deaths as transitions, a select that takes
        only the infected), other events may fail as well. A warning says so, and the frame's
        `attrs["unknown"]` lists the reasons. What rules, sources and setups do is left out.

        Returns:
            The events in the order of the run, with `row`, their index in `events`, and
            `available`, the most that there can be.
        """
        from siminf_rs._event_check import check_events

        return check_events(self._parts.inputs)

    def plot_events(self, *, width: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot the individuals in each type of event over time. Needs the `plot` extra.

        If any event goes by proportion, it counts events and not individuals.

        Args:
            width: The time to sum over. By default a step or, for a long table, whole weeks.
            ax: The axes to draw on. By default, those of a new figure.
        """
        from siminf_rs._event_plot import plot_events

        return plot_events(self._parts.inputs, width, ax)

    def indegree(self) -> NDArray[np.int64]:
        """For each of `nodes`, how many other nodes send to it in an `extTrans` event."""
        _, receivers = trading_partners(self._parts.inputs.events, len(self.nodes))
        return np.bincount(receivers, minlength=len(self.nodes))

    def outdegree(self) -> NDArray[np.int64]:
        """For each of `nodes`, how many other nodes it sends to in an `extTrans` event."""
        senders, _ = trading_partners(self._parts.inputs.events, len(self.nodes))
        return np.bincount(senders, minlength=len(self.nodes))

    @property
    def transitions(self) -> list[str]:
        """The transitions and variables, as they were written."""
        return list(self._parts.inputs.text.transitions)

    @property
    def compartments(self) -> list[str]:
        """The names of the compartments."""
        return list(self._parts.inputs.text.compartments)

    @property
    def init(self) -> list[str]:
        """The random seeding."""
        return list(self._parts.inputs.text.init)

    @property
    def post_step(self) -> dict[str, str]:
        """Each continuous state's update."""
        return dict(self._parts.inputs.text.post_step)

    @property
    def processes(self) -> list[Process]:
        """The processes. Their parts are among the model's `transitions`, `gdata` and so on."""
        return [member.process for member in self._parts.inputs.processes.members]

    @property
    def nodes(self) -> NDArray[Any]:
        """The nodes' ids, in the order of `u0`."""
        return self._parts.inputs.nodes.ids

    @property
    def tspan(self) -> NDArray[Any]:
        """The times or dates to record."""
        return self._parts.inputs.clock.times

    @property
    def dt(self) -> float:
        """The length of a step."""
        return self._parts.inputs.clock.dt

    @property
    def substeps(self) -> int:
        """The equal parts in which a step's transitions run."""
        return self._parts.inputs.clock.substeps

    @property
    def enter(self) -> str:
        """How newcomers are spread over compartments."""
        return self._parts.inputs.rules.enter

    @property
    def transfers(self) -> str:
        """How a step's movements are ordered."""
        return self._parts.inputs.rules.transfers

    @property
    def gdata(self) -> dict[str, float | Schedule]:
        """The global parameters."""
        return self._parts.values.gdata()

    @property
    def u0(self) -> "pd.DataFrame":
        """The initial counts: `node`, and a column for each compartment."""
        inputs = self._parts.inputs
        return _frame(inputs.nodes.columns(inputs.text.compartments))

    @property
    def ldata(self) -> "pd.DataFrame":
        """`node`, and a column for each per-node parameter and label."""
        return _frame({"node": self.nodes, **self._parts.values.ldata()})

    @property
    def v0(self) -> "pd.DataFrame":
        """`node`, and a column for the first value of each continuous state."""
        return _frame({"node": self.nodes, **self._parts.values.states})

    @property
    def events(self) -> "pd.DataFrame":
        """The events in their given order. Each call makes the frame anew."""
        return self._parts.inputs.event_frame()

    @property
    def E(self) -> "pd.DataFrame":
        """The select matrix, with the columns `compartment`, `select` and `value`."""
        inputs = self._parts.inputs
        return _frame(inputs.rules.E.long("E", inputs.text.compartments))

    @property
    def N(self) -> "pd.DataFrame":
        """The shift matrix, with the columns `compartment`, `shift` and `value`, the offset."""
        inputs = self._parts.inputs
        return _frame(inputs.rules.N.long("N", inputs.text.compartments))

    @property
    def edges(self) -> "pd.DataFrame | None":
        """`node`, `neighbor` and the properties, a row for each direction; `None` if not given."""
        inputs = self._parts.inputs
        return None if inputs.edges is None else inputs.edges.frame(inputs.nodes)

    def __repr__(self) -> str:
        inputs, times = self._parts.inputs, self.tspan
        sizes = [
            counted(len(inputs.nodes), "node"),
            counted(self._parts.equations.transition_count, "transition"),
        ]
        if len(inputs.events):
            sizes.append(counted(len(inputs.events), "event"))
        if inputs.edges is not None:
            sizes.append(counted(len(inputs.edges), "edge"))
        span = f"{counted(len(times), 'time')} from {times[0]} to {times[-1]}"
        return f"<{inputs.limits.name}: {abridged(self.compartments)}; {', '.join(sizes)}; {span}>"


def _frame(columns: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns, copy=True)
