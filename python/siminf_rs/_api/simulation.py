"""The `Simulation` that users hold."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from siminf_rs._api.result import Result
from siminf_rs._common.arguments import SeedLike, finite_number, read_seed, texts, whole_number
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import counted, listed, nearest, shown, warn, without_warnings
from siminf_rs._errors import InputError
from siminf_rs._inputs.event_specs import Event, read_event_name
from siminf_rs._inputs.events import EVENT_NAMES, read_events
from siminf_rs._inputs.processes import Process, read_name
from siminf_rs._inputs.strata import by_subscripts
from siminf_rs._live import random_calls
from siminf_rs._live.callbacks import Callback
from siminf_rs._live.changes import set_values
from siminf_rs._live.engine import Engine
from siminf_rs._live.rewiring import edges_to_add, edges_to_remove, position_of
from siminf_rs._live.taps import Tap
from siminf_rs._model.compiled import CompiledModel, with_more_events
from siminf_rs._running.continuing import Ending, ending_of_state
from siminf_rs._running.outcome import make_recording
from siminf_rs._running.progress import Progress
from siminf_rs._running.spec import RunSpec
from siminf_rs._storage import container
from siminf_rs._storage.simulation import read_simulation, simulation_tree
from siminf_rs._storage.tree import Section


class Simulation:
    """One run, which can be stopped, looked at and acted on. `Model.start` makes it.

    Stopping on the boundaries of steps, tapping and saving change nothing: the result is that of
    `Model.run`. Wherever a time is asked for, a date will do if `tspan` has dates.
    """

    __module__ = "siminf_rs"
    __slots__ = ("__weakref__", "_engine", "_progress")

    def __init__(self, engine: Engine, progress: bool | Literal["auto"] = "auto") -> None:
        self._engine, self._progress = engine, progress

    @classmethod
    def _start(
        cls,
        compiled: CompiledModel,
        spec: RunSpec,
        replicate: int,
        progress: bool | Literal["auto"],
    ) -> "Simulation":
        Progress(progress, "")  # Refuses a bad argument now.
        sim = cls(Engine.start(compiled, spec, replicate), progress)
        sim._engine.set_up(sim)
        return sim

    @classmethod
    def _load(cls, section: Section) -> "Simulation":
        saved = read_simulation(section)
        with section.error_context():
            engine = Engine.resume(saved)
            if engine.core.pending_calls():
                raise InputError("a post has no event")
        return cls(engine)

    @property
    def time(self) -> float:
        """The clock, as a value of `t`. It ends one step after the last time of `tspan`."""
        return self._engine.core.time

    @property
    def date(self) -> "pd.Timestamp | None":
        """The clock as a date, or `None` if `tspan` is numbers."""
        timeline = self._engine.inputs.timeline
        if timeline.origin is None:
            return None
        moment: np.datetime64 = timeline.moments(np.array([self.time]))[0]
        return pd.Timestamp(moment)

    @property
    def u(self) -> NDArray[np.int32]:
        """A read-only copy of the present counts, as (node, compartment)."""
        return _read_only(self._engine.core.counts())

    @property
    def v(self) -> NDArray[np.float64]:
        """A read-only copy of the present continuous state, as (node, state)."""
        return _read_only(self._engine.core.states())

    @property
    def nodes(self) -> NDArray[Any]:
        """The ids along the first axis of `u` and `v`."""
        return self._engine.inputs.nodes.ids

    @property
    def compartments(self) -> list[str]:
        """The names along the last axis of `u`."""
        return list(self._engine.inputs.compartments)

    @property
    def states(self) -> list[str]:
        """The names along the last axis of `v`."""
        return list(self._engine.compiled.values.states)

    @property
    def rng(self) -> np.random.Generator:
        """A generator for actions, which follows from the seed and is each replicate's own."""
        return self._engine.rng

    @property
    def processes(self) -> list[Process]:
        """This run's own copies of the model's processes."""
        return list(self._engine.processes)

    @property
    def skipped(self) -> dict[str, int]:
        """How many scheduled events of each type bans have skipped so far."""
        return dict(zip(EVENT_NAMES, self._engine.core.skipped(), strict=True))

    def __getitem__(self, key: str | tuple[Any, ...]) -> Any:
        """A compartment or continuous state now: `sim["I"]` in each node, `sim["I", 7]` in one."""
        engine, compartments = self._engine, self.compartments
        names = compartments + self.states
        name, *node = key if isinstance(key, tuple) and len(key) == 2 else (key,)
        if isinstance(name, str) and name not in names and engine.inputs.strata:
            selection = engine.inputs.strata.core.select([name], "sim[...]")
            if selection.rows != [[(name, [name])]]:
                return by_subscripts(selection, lambda flat: self[(flat, *node) if node else flat])
        if not isinstance(name, str) or name not in names:
            advice = nearest(name, names)
            raise InputError(f"{shown(name)} is no compartment or continuous state. {advice}")
        index = names.index(name)
        if not node:
            values = engine.core.present(index)
            return _read_only(values.astype(np.int32) if index < len(compartments) else values)
        position = position_of(node[0], self._engine.inputs.nodes, f"sim[{name!r}, node]")
        value = engine.core.present_in(index, position)
        return int(value) if index < len(compartments) else value

    def __repr__(self) -> str:
        inputs, seed = self._engine.inputs, self._engine.spec.layout.seed
        span = f"{inputs.timeline.spell(self.time)} of {inputs.timeline.spell(inputs.timeline.end)}"
        return f"<Simulation: {counted(len(inputs.nodes), 'node')}; time {span}; seed {seed}>"

    def advance(self, until: Any = None) -> None:
        """Run until the clock reads `until`, and do what is posted up to and for that time.

        `advance(10)` stops at the start of step 10. An exception in an action or a tap, and as a
        rule Ctrl-C, leave the simulation able to go on.

        Args:
            until: Any time that is not in the past. By default, the end.
        """
        engine, timeline = self._engine, self._engine.inputs.timeline
        end = math.inf if until is None else timeline.number(until, "advance")
        with Progress(self._progress, "Simulating") as report:
            if report is None:
                return engine.advance(self, end, None)
            first, last = self.time, min(end, timeline.end)

            def report_part(share: float) -> None:
                now = timeline.start + share * (timeline.end - timeline.start)
                report(min(max(now - first, 0) / (last - first), 1) if last > first else 1)

            engine.advance(self, end, report_part)

    def result(self) -> Result:
        """A copy of the rows that have been recorded so far."""
        engine = self._engine
        output = engine.output()
        for table in (output["shortfalls"], output["log"]):
            if table is not None:
                table["replicate"][:] = 0
        if self.time < engine.inputs.timeline.end - engine.inputs.timeline.slack:
            output["state"] = None
        return Result(make_recording(output, engine.inputs, engine.spec.lone_layout()))

    def _ending(self) -> Ending:
        engine, (_, now) = self._engine, self._engine.core.step
        if engine.scheduled_until >= now:
            warn(
                "after: rows of sim.schedule are yet to come, but only the model's own are applied"
            )
        state = engine.call(engine.core.carried).reshape(1, -1, len(self.nodes))
        return ending_of_state(
            engine.spec.lone_layout(), self.time, state, engine.core.carried_transfers()
        )

    def apply(self, event: Event) -> None:
        """Apply an event now, whatever is banned. If it fails, nothing has changed."""
        if not isinstance(event, Event):
            raise InputError(f"apply takes a si.Event, not {shown(event)}")
        engine = self._engine
        spec, node = engine.event_specs.locate(event, "apply")
        name = engine.acting.name if isinstance(engine.acting, Callback) else None
        engine.call(engine.core.apply, spec, node, engine.callbacks.number(name))
        engine.note_act(-math.inf)
        engine.flush_taps()

    def set(self, /, **values: Any) -> None:
        """Change parameters from now on, or the present counts and continuous states.

        Each becomes a number or a value for each node, and a parameter may become a `Schedule`. If
        one is refused, nothing has changed. The log has the changes of counts under the name `set`.
        """
        engine = self._engine
        name = engine.acting.name if isinstance(engine.acting, Callback) else None
        set_values(engine, values, name or "set")
        if values.keys() <= engine.compiled.values.parameters.keys():
            return engine.note_act()
        engine.note_act(-math.inf)
        engine.flush_taps()

    def schedule(self, events: Any) -> None:
        """Add a table of events, as if the model had held them after its own rows.

        They are applied at the end of their steps, of which the present one is the earliest, and
        bans hold for them. If a row is refused, nothing has changed.
        """
        engine, (_, now) = self._engine, self._engine.core.step
        old = engine.compiled
        more = read_events(events, old.inputs.event_setting(), old.values.parameters, now)
        new = with_more_events(old, more)
        engine.call(engine.core.use_events, new.inputs.events.table)
        engine.use(new)
        engine.scheduled_until = max(engine.scheduled_until, more.table.last_time)
        engine.note_act()

    def post(
        self,
        time: Any,
        action: "Event | Callable[[Simulation], object]",
        name: str | None = None,
        every: float | None = None,
    ) -> int:
        """Do something when the clock reads exactly `time`, and return a handle for `unpost`.

        Ties fire in the order of posting. `post(10, ...)` acts at the start of step 10, after step
        9 is recorded, whereas a row of the event table with the time 10 acts at its end.

        Args:
            time: Now, or later.
            action: An `Event`, or a function that gets the simulation and may itself post.
            name: The log's name for the event, or for those that the function applies.
            every: The time after which it repeats, until it is unposted.
        """
        engine = self._engine
        core, callbacks = engine.core, engine.callbacks
        at = engine.inputs.timeline.number(time, "post")
        every = None if every is None else finite_number(every, "post: every")
        name = None if name is None else read_name(name, "post: name")
        if isinstance(action, Event):
            spec, node = engine.event_specs.locate(action, "post")
            handle: int = engine.call(
                core.post_event, at, every, spec, node, callbacks.number(name)
            )
        elif callable(action):
            handle = engine.call(core.post_call, at, every)
            callbacks.calls[handle] = Callback(action, name)
        else:
            raise InputError(f"post takes a si.Event or a function, not {shown(action)}")
        engine.note_act(at, handle)
        return handle

    def unpost(self, handle: int) -> bool:
        """Withdraw what `post`, `add_event` or `on` set up, and return whether it was pending."""
        self._engine.note_act()
        return self._engine.callbacks.remove(whole_number(handle, "unpost: a handle", 0, 2**63))

    def add_event(
        self,
        name: str,
        rate: float | str,
        action: Callable[..., object],
        on: Literal["node", "edge"] | None = None,
    ) -> int:
        """Call a function at random times from now on, and return a handle for `unpost`.

        Args:
            name: The log's name for the events that the action applies.
            rate: The expected number of calls in a unit of time. With `on`, it is each node's or
                edge's, and may be an expression; an edge's is written as inside `neighbors`.
            action: `action(sim)`, or with `on`, `action(sim, node)` or
                `action(sim, (node, neighbor))`.
            on: `None` for an event of the whole simulation. `"node"` and `"edge"` need
                `solver="network"`.
        """
        return random_calls.add_event(self._engine, name, rate, action, on)

    def on(self, name: str, action: "Callable[[Simulation, Any], object]") -> int:
        """Call `action(sim, node)` the moment after each firing of the transitions of this name.

        It needs `solver="network"`, and returns a handle for `unpost`.
        """
        return random_calls.follow(self._engine, name, action)

    def neighbors(self, node: int | str) -> NDArray[Any]:
        """The ids of a node's present neighbours, in the order of `nodes`, once for each edge."""
        nodes = self._engine.inputs.nodes
        return nodes.ids[self._engine.core.neighbors(position_of(node, nodes, "neighbors"))]

    def add_edges(self, edges: Any) -> None:
        """Add edges, beside any that join the same nodes. If it fails, nothing has changed.

        Args:
            edges: A list of pairs `(node, neighbor)`, each one direction, with any properties in a
                dict as a third item; or a table or a NetworkX graph, as `Model` takes them.
        """
        engine = self._engine
        engine.call(engine.core.add_edges, *edges_to_add(edges, self._engine.inputs))
        engine.note_act()

    def remove_edges(self, edges: Any) -> None:
        """Remove all edges that join the given pairs, in the forms that `add_edges` takes.

        Raises:
            InputError: If a pair has no edge. Nothing has then changed.
        """
        engine = self._engine
        ends = edges_to_remove(edges, self._engine.inputs)
        if (row := engine.call(engine.core.remove_edges, *ends)) is not None:
            node, neighbor = (shown(self.nodes[end[row]]) for end in ends)
            raise InputError(f"remove_edges: {neighbor} is no neighbour of {node}")
        engine.note_act()

    def block(self, event: str | int = "extTrans", nodes: Any = None, until: Any = None) -> None:
        """Skip scheduled events from now on, and count them in `skipped`: a movement ban.

        Later events may then find too few individuals; see `on_shortfall`.

        Args:
            event: The type of event to skip.
            nodes: Skip those from or to these: ids, or true or false for each node. By default all.
            until: The time of the first events that happen again. By default, none do. A ban that
                is already in force is never shortened.
        """
        engine, inputs = self._engine, self._engine.inputs
        code = EVENT_NAMES.index(read_event_name(event, "block"))
        banned = None if nodes is None else inputs.nodes.chosen(nodes, "block: nodes", repeats=True)
        end = math.inf if until is None else inputs.timeline.number(until, "block")
        engine.call(engine.core.block, code, banned, end)
        engine.note_act()

    def tap(
        self, callback: "Callable[[pd.DataFrame], object]", names: str | Sequence[str] | None = None
    ) -> None:
        """Receive every firing from now on, in time order, as frames like `Result.log`.

        A frame comes after each step in which something fired, before each posted function, and
        whenever some tens of thousands of rows have gathered.

        Args:
            callback: A function that gets a frame.
            names: The names of the firings to receive. By default, all.
        """
        if not callable(callback):
            raise InputError(f"tap takes a function, not {shown(callback)}")
        engine = self._engine
        wanted = None
        if names is not None:
            wanted = frozenset(engine.inputs.strata.with_tallies(texts(names, "tap: names")))
            if moves := wanted & {own.name for own in engine.inputs.processes.migrations}:
                warn(f"tap: the moves of {listed(sorted(moves))} have the name 'extTrans'")
        tap = Tap(callback, wanted, of_process=engine.acting is not None)
        is_at_start = self.time <= self._engine.inputs.timeline.start
        engine.taps.attach(tap, engine.seeding if is_at_start else None)

    def copy(self, seed: SeedLike = None) -> "Simulation":
        """A branch, which has the same future or, with `seed`, an independent one.

        It has its own copy of the state, the posts and the processes. A tap that only watches stays
        with the original, unless a process or an action attached it.
        """
        clone = object.__new__(type(self))
        clone._progress = self._progress
        clone._engine = self._engine.branch(None if seed is None else read_seed(seed), self, clone)
        return clone

    def save(self, path: container.FilePath) -> None:
        """Write the run to a file, from which `load` resumes it to the very same result.

        Raises:
            InputError: If the future depends on a Python function, which no file holds.
        """
        container.save(path, "simulation", self._tree())

    def _tree(self) -> Any:
        engine = self._engine
        calls = [f"{c.title} (handle {h})" for h, c in engine.callbacks.calls.items()]
        taps = [tap for tap in engine.taps.attached if tap.of_process or tap.has_acted]
        if in_the_way := [*calls, *(tap.title for tap in taps)]:
            more = f", as do {len(in_the_way) - 1:,} more" if len(in_the_way) > 1 else ""
            advice = "Unpost it, and post it" if calls else "Save a run without it, and tap"
            raise InputError(
                f"a Python function cannot be saved, and {in_the_way[0]} stands in the way{more}. "
                f"{advice} again after si.load"
            )
        return simulation_tree(engine.state())

    def __copy__(self) -> "Simulation":
        return self.copy()

    def __deepcopy__(self, memo: object) -> "Simulation":
        return self.copy()

    def __getstate__(self) -> bytes:
        return container.to_bytes("simulation", self._tree())

    def __setstate__(self, state: bytes) -> None:
        with without_warnings():
            loaded = container.from_bytes(state, {"simulation": self._load})
        self._engine, self._progress = loaded._engine, loaded._progress


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
