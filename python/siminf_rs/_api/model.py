"""The `Model` that users hold. What a plain run does not need is imported where it is used."""

import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from siminf_rs._api.result import Result
from siminf_rs._common.arguments import SeedLike
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import abridged, counted, shown, without_warnings
from siminf_rs._errors import InputError
from siminf_rs._inputs.events import trading_partners
from siminf_rs._inputs.merging import Processes
from siminf_rs._inputs.options import (
    Enter,
    SolverKeywords,
    SolverOptions,
    Transfers,
    takes_solver_keywords,
)
from siminf_rs._inputs.processes import Process
from siminf_rs._inputs.schedule import Schedule
from siminf_rs._inputs.seeding import Seed
from siminf_rs._model.assembly import change, create
from siminf_rs._model.built_in_checks import BuiltInChecks
from siminf_rs._model.compiled import CompiledModel, continued, with_processes
from siminf_rs._model.lints import lint, warn_of_run
from siminf_rs._running.continuing import Ending, after_ending, ending_of_result
from siminf_rs._running.outcome import make_recording
from siminf_rs._running.progress import Progress
from siminf_rs._running.replicates import Report, run_replicates
from siminf_rs._running.spec import RunSpec, read_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from typing_extensions import Unpack

    from siminf_rs._api.simulation import Simulation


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
        strata: `{name: [levels]}`, such as ages. Names can then take subscripts, as in `S[age]`,
            and a line stands for one line for each level.
        init: Random seeding before the first step, such as `["S -> p0 -> I"]` or a `Seed`.
        gdata: Global parameters, as numbers or `Schedule`s. One with subscripts may be a dict,
            series, frame or matrix by level.
        ldata: A table of parameters for each node. Its text columns are labels.
        v0: A table of each node's first continuous state.
        post_step: `{state: expression}`, the new value of a state after each step.
        events: A table with the columns `event`, `time`, `node`, `dest`, `n`, `proportion`,
            `select` and `shift`. A cell of `n` or `proportion` may name a global parameter.
        E: What each select stands for: `{select: [compartments]}`, `{select: {compartment:
            weight}}`, a matrix or a long table.
        N: What each shift does: `{shift: {source: target}}`, a matrix of offsets or a long table.
        edges: Who is whose neighbour: a table (`node`, `neighbor` and properties), a NetworkX
            graph or a matrix.
        coordinates: Where the nodes are: a table of `x` and `y`, or of `longitude` and `latitude`,
            joined as `ldata` is. Distances are in the unit of `x`, or metres along a great circle.
        processes: `Rule`s, `Kernel`s, `Migration`s, `Exogenous` infections and other `Process`es.
        dt: The length of a step.
        substeps: The equal parts in which a step's transitions run. Rates read `t`, schedules,
            `neighbors` and `total` anew in each. Events, rules and rows keep to the step.
        enter: Whether newcomers are `"weighted"` over compartments, or all go to the `"first"`.
        transfers: Movements are `"sequential"`, or with `"simultaneous"` all of a step's
            departures come before any arrival. With `"multinomial"` too, and proportions out of
            one node are shares of one count.

    Raises:
        InputError: If an argument cannot be used. The message says where and why.
    """

    __module__ = "siminf_rs"
    __slots__ = ("_compiled",)

    def __init__(
        self,
        transitions: Sequence[str],
        compartments: Sequence[str],
        *,
        u0: Any,
        tspan: Any,
        strata: Mapping[str, Iterable[int | str]] | None = None,
        init: Sequence[str | Seed] | None = None,
        gdata: Mapping[str, Any] | None = None,
        ldata: Any = None,
        v0: Any = None,
        post_step: Mapping[str, str] | None = None,
        events: Any = None,
        E: Any = None,
        N: Any = None,
        edges: Any = None,
        coordinates: Any = None,
        processes: Sequence[Process] | None = None,
        dt: float = 1,
        substeps: int = 1,
        enter: Enter = "weighted",
        transfers: Transfers = "sequential",
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        self._compiled = create(arguments, BuiltInChecks())
        lint(self._compiled)

    @classmethod
    def _of(cls, compiled: CompiledModel) -> "Model":
        model = object.__new__(cls)
        model._compiled = compiled
        return model

    def replace(self, /, **arguments: Any) -> "Model":
        """A changed copy, which shares whatever did not change.

        Args:
            **arguments: Keywords of `Model`, arguments of the built-in's constructor, or the names
                of parameters, labels and states. `gdata`, `ldata` and `v0` are merged by name, and
                `None` removes an optional input. A new `u0` with as many rows as the old and no
                `node` column keeps the ids.
        """
        compiled = change(self._compiled, arguments, KEYWORDS)
        lint(compiled, self._compiled)
        return self._of(compiled)

    @takes_solver_keywords
    def run(
        self,
        *,
        seed: SeedLike = None,
        replicates: int | None = None,
        threads: int | None = None,
        parameters: Any = None,
        u0: Any = None,
        after: "Result | Simulation | None" = None,
        until: str | None = None,
        keep_state: bool = False,
        record: str | Sequence[str] | Mapping[str, str] | None = None,
        nodes: Any = None,
        by: str | None = None,
        log: bool = False,
        progress: bool | Literal["auto"] = "auto",
        client: Any = None,
        **options: "Unpack[SolverKeywords]",
    ) -> Result:
        """Simulate.

        Args:
            seed: One seed gives one result, on any number of threads. From a numpy `Generator` or
                `SeedSequence`, or without one, a number is drawn and kept in `result.seed`.
            replicates: How many independent runs. It gives the result a leading axis.
            threads: By default, one for each core.
            parameters: A table of parameters with a row for each replicate. A cell is a number or
                a value for each node. With `replicates`, each row is run that many times in
                succession.
            u0: A start for each replicate, or row of `parameters`: an array (replicate, node,
                compartment), or a table with a column `replicate`.
            after: An earlier run to go on from, with the step that follows its last. Each of its
                replicates is continued, with the values that a sweep gave it. Earlier events and
                `init` are not applied, and `tspan` cannot begin before that step.
            until: A condition such as `"total(I) == 0"`, which is the same in all nodes and is read
                after each step. A replicate stops once it holds: see `result.stopped`.
            keep_state: Whether to keep the last state for `after`, whatever is recorded, with the
                rules' timers and queues, the bans and the recent transfers.
            record: What to keep: a list of compartments, states and named transitions, or
                `{name: expression}`. By default, the compartments, the states, and the counts of
                rules, kernels, sources and migrations.
            nodes: Which nodes to keep: their ids, or true or false for each node.
            by: `"total"` or a column of `ldata`, to sum over the nodes while running.
            log: Whether to keep every firing in `result.log`.
            progress: Whether to show a bar. `"auto"` does in a terminal or notebook, for long runs.
            client: A `dask.distributed.Client` whose workers share the replicates, with the same
                result. Needs the `dask` extra.
            **options: `solver` is `"ssa"`, `"aem"`, `"network"`, or `"tau"` with its `tolerance` or
                `leap`. `on_shortfall="clip"` lets an event take fewer than it asks for.

        Raises:
            InputError: If an argument cannot be used.
            SimulationError: On a shortfall, a bad rate or a count that is too large.
        """
        (compiled, ending), solver = self._after(after), SolverOptions.of(options, Model.run)
        study: dict[str, Any] = {
            "u0": u0,
            "ending": ending,
            "until": until,
            "keep_state": keep_state,
        }
        spec = read_run(
            compiled, solver, seed, threads, replicates, parameters, record, nodes, by, log, **study
        )
        warn_of_run(compiled, solver.solver)
        with Progress(progress, "Simulating") as report:
            if client is None:
                output = self._run_range(spec, 0, spec.replicates, report)
            else:
                from siminf_rs._workers.replicates import run_on_cluster

                output = run_on_cluster(self, spec, client, report)
        return Result(make_recording(output, compiled.inputs, spec.layout))

    def _after(self, earlier: object) -> tuple[CompiledModel, Ending | None]:
        """The model as it goes on from an earlier run, if one is given, and where that ended."""
        if earlier is None:
            return self._compiled, None
        from siminf_rs._api.simulation import Simulation

        if not isinstance(earlier, Result | Simulation):
            raise InputError(f"after must be a Result or a Simulation, not {shown(earlier)}")
        ending = (
            ending_of_result(earlier._data) if isinstance(earlier, Result) else earlier._ending()
        )
        return after_ending(self._compiled, ending), ending

    def _run_range(self, spec: RunSpec, first: int, count: int, report: Report | None) -> Any:
        compiled, earlier_end = self._compiled, spec.layout.timeline.earlier_end
        compiled = compiled if earlier_end is None else continued(compiled, earlier_end)
        if not compiled.inputs.processes.in_python:
            return run_replicates(compiled, spec, first, count, report)
        from siminf_rs._api.live_replicates import run_live

        return run_live(compiled, spec, first, count, report)

    @takes_solver_keywords
    def start(
        self,
        *,
        seed: SeedLike = None,
        threads: int | None = None,
        after: "Result | Simulation | None" = None,
        record: str | Sequence[str] | Mapping[str, str] | None = None,
        nodes: Any = None,
        by: str | None = None,
        log: bool = False,
        progress: bool | Literal["auto"] = "auto",
        **options: "Unpack[SolverKeywords]",
    ) -> "Simulation":
        """One run at its start, to be advanced and acted on. The arguments are those of `run`."""
        from siminf_rs._api.simulation import Simulation

        (compiled, ending), solver = self._after(after), SolverOptions.of(options, Model.start)
        if ending is not None and ending.replicates > 1:
            raise InputError(f"after: start goes on from one replicate, not {ending.replicates:,}")
        spec = read_run(
            compiled,
            solver,
            seed,
            threads,
            record=record,
            nodes=nodes,
            by=by,
            log=log,
            ending=ending,
        )
        warn_of_run(compiled, solver.solver)
        return Simulation._start(compiled, spec, 0, progress)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file, which `load` opens in this release and every later one.

        An earlier file of that name is replaced only once the new one is whole.

        Raises:
            InputError: If a process has a Python function, which no file holds.
        """
        from siminf_rs._storage import container, model

        container.save(path, "model", model.model_tree(self._compiled))

    def __getstate__(self) -> tuple[bytes, Processes]:
        from siminf_rs._storage import container, model

        # Processes may hold functions, so they go as objects.
        compiled = self._compiled
        named = compiled.inputs.processes.stand_ins()
        merged = replace(compiled, inputs=replace(compiled.inputs, processes=named))
        members = compiled.inputs.processes.members
        as_run = (replace(m, process=m.snapshot or m.process, snapshot=None) for m in members)
        return container.to_bytes("model", model.model_tree(merged)), Processes(tuple(as_run))

    def __setstate__(self, state: tuple[bytes, Processes]) -> None:
        from siminf_rs._storage import container, model

        data, processes = state
        with without_warnings():
            merged = container.from_bytes(data, {"model": model.read_model})
        self._compiled = with_processes(merged, processes) if processes.members else merged

    def check_events(self) -> "pd.DataFrame":
        """Find, without a run, the events that must fail because the node cannot hold so many.

        Each fault is treated as if the missing individuals had been there, so that it shows once.
        Where chance has a say (proportions, migrations, births and deaths as transitions, a select
        that takes only the infected), other events may fail as well. A warning says so, and the
        frame's `attrs["unknown"]` lists the reasons. What rules, sources and setups do is left out.

        Returns:
            The events in the order of the run, with `row`, their index in `events`, and
            `available`, the most that there can be.
        """
        from siminf_rs._model.event_check import check_events

        return check_events(self._compiled)

    def plot_events(self, *, width: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot the individuals in each type of event over time. Needs the `plot` extra.

        If any event goes by proportion or names a parameter, it counts events and not individuals.

        Args:
            width: The time to sum over. By default a step or, for a long table, whole weeks.
            ax: The axes to draw on. By default, those of a new figure.
        """
        from siminf_rs._plots.events import plot_events

        return plot_events(self._compiled.inputs, width, ax)

    def indegree(self) -> NDArray[np.int64]:
        """For each of `nodes`, how many other nodes send to it in an `extTrans` event."""
        _, receivers = trading_partners(self._compiled.inputs.events, len(self.nodes))
        return np.bincount(receivers, minlength=len(self.nodes))

    def outdegree(self) -> NDArray[np.int64]:
        """For each of `nodes`, how many other nodes it sends to in an `extTrans` event."""
        senders, _ = trading_partners(self._compiled.inputs.events, len(self.nodes))
        return np.bincount(senders, minlength=len(self.nodes))

    @property
    def transitions(self) -> list[str]:
        """The transitions and variables, as they were written."""
        return list(self._compiled.inputs.text.transitions)

    @property
    def expanded(self) -> list[str]:
        """The transitions and variables with flat names: a line for each level of their strata."""
        return self._compiled.equations.expanded

    @property
    def compartments(self) -> list[str]:
        """The names of the compartments. With strata they are flat, such as `S_child`."""
        return list(self._compiled.inputs.compartments)

    @property
    def strata(self) -> dict[str, list[int | str]]:
        """The levels of each stratum."""
        return {name: list(levels) for name, levels in self._compiled.inputs.text.strata}

    @property
    def init(self) -> list[str | Seed]:
        """The random seeding."""
        return list(self._compiled.inputs.text.init)

    @property
    def post_step(self) -> dict[str, str]:
        """Each continuous state's update."""
        return dict(self._compiled.inputs.text.post_step)

    @property
    def processes(self) -> list[Process]:
        """The processes. Their parts are among the model's `transitions`, `gdata` and so on."""
        return [member.process for member in self._compiled.inputs.processes.members]

    @property
    def nodes(self) -> NDArray[Any]:
        """The nodes' ids, in the order of `u0`."""
        return self._compiled.inputs.nodes.ids

    @property
    def tspan(self) -> NDArray[Any]:
        """The times or dates to record."""
        return self._compiled.inputs.timeline.times

    @property
    def dt(self) -> float:
        """The length of a step."""
        return self._compiled.inputs.timeline.dt

    @property
    def substeps(self) -> int:
        """The equal parts in which a step's transitions run."""
        return self._compiled.inputs.options.substeps

    @property
    def enter(self) -> str:
        """How newcomers are spread over compartments."""
        return self._compiled.inputs.options.enter

    @property
    def transfers(self) -> str:
        """How a step's movements are ordered."""
        return self._compiled.inputs.options.transfers

    @property
    def gdata(self) -> dict[str, float | Schedule]:
        """The global parameters and the schedules, under flat names."""
        return self._compiled.values.gdata()

    @property
    def u0(self) -> "pd.DataFrame":
        """The initial counts: `node`, and a column for each compartment."""
        inputs = self._compiled.inputs
        return _frame(inputs.nodes.columns(inputs.compartments))

    @property
    def ldata(self) -> "pd.DataFrame":
        """`node`, and a column for each per-node parameter and label."""
        return _frame({"node": self.nodes, **self._compiled.values.ldata()})

    @property
    def v0(self) -> "pd.DataFrame":
        """`node`, and a column for the first value of each continuous state."""
        return _frame({"node": self.nodes, **self._compiled.values.states})

    @property
    def events(self) -> "pd.DataFrame":
        """The events in their given order. Each call makes the frame anew."""
        return self._compiled.inputs.event_frame()

    @property
    def E(self) -> "pd.DataFrame":
        """The select matrix, with the columns `compartment`, `select` and `value`."""
        inputs = self._compiled.inputs
        return _frame(inputs.E.long("E", inputs.compartments))

    @property
    def N(self) -> "pd.DataFrame":
        """The shift matrix, with the columns `compartment`, `shift` and `value`, the offset."""
        inputs = self._compiled.inputs
        return _frame(inputs.N.long("N", inputs.compartments))

    @property
    def edges(self) -> "pd.DataFrame | None":
        """`node`, `neighbor` and the properties, a row for each direction; `None` if not given."""
        inputs = self._compiled.inputs
        return None if inputs.edges is None else inputs.edges.frame(inputs.nodes)

    @property
    def coordinates(self) -> "pd.DataFrame | None":
        """`node`, and `x` and `y` or `longitude` and `latitude`; `None` if not given."""
        own = self._compiled.inputs.coordinates
        return None if own is None else _frame({"node": self.nodes, **own.columns()})

    def __repr__(self) -> str:
        inputs, times = self._compiled.inputs, self.tspan
        sizes = [
            counted(len(inputs.nodes), "node"),
            counted(self._compiled.equations.transition_count, "transition"),
        ]
        if len(inputs.events):
            sizes.append(counted(len(inputs.events), "event"))
        if inputs.edges is not None:
            sizes.append(counted(len(inputs.edges), "edge"))
        span = f"{counted(len(times), 'time')} from {times[0]} to {times[-1]}"
        return f"<{inputs.checks.name}: {abridged(self.compartments)}; {', '.join(sizes)}; {span}>"


# The signature is the one place that declares the keywords and their defaults.
KEYWORDS = frozenset(inspect.signature(Model).parameters)
DEFAULTS = dict(Model.__init__.__kwdefaults__ or {})


def _frame(columns: dict[str, Any]) -> "pd.DataFrame":
    return pd.DataFrame(columns, copy=True)
