"""The core's simulation together with its Python callbacks: starting, advancing and branching."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from siminf_rs import _core
from siminf_rs._common import seeds
from siminf_rs._common.wording import without_warnings
from siminf_rs._errors import InputError
from siminf_rs._inputs.processes import Process, sources_of
from siminf_rs._live.callbacks import Callback, CallbackTable
from siminf_rs._live.copying import CopyMemo, own_processes, rebind
from siminf_rs._live.exogenous import ExogenousSources
from siminf_rs._live.taps import Tap, Taps
from siminf_rs._model.compiled import CompiledModel, with_parameters
from siminf_rs._results.log import Entries, Log
from siminf_rs._running.outcome import make_error
from siminf_rs._running.spec import RunSpec
from siminf_rs._storage.simulation import SavedSimulation

# A frame costs about as much as this many calls, so a cascade of taps is broken sooner.
_FRAME_COST = 100


class Engine:
    """One replicate of a `RunSpec`. `sim` is the `Simulation` that its callbacks are given.

    Attributes:
        compiled: The model, with the parameters and the events that the run has now.
        acting: The call, tap or process whose Python code is running, if any.
        seeding: What `init` did, for taps that are attached at the start.
        scheduled_until: The time of the last row that `schedule` has added.
    """

    def __init__(
        self,
        compiled: CompiledModel,
        spec: RunSpec,
        replicate: int,
        core: _core.Simulation,
        names: list[str],
    ) -> None:
        self.inputs = inputs = compiled.inputs
        self.compiled, self.spec, self.replicate, self.core = compiled, spec, replicate, core
        self.event_specs = inputs.event_specs(compiled.values)
        self.callbacks = CallbackTable(core, inputs.timeline, len(inputs.nodes), names)
        self.taps = Taps(core, names, spec.options["log"])
        self.processes = tuple(m.snapshot or m.process for m in inputs.processes.members)
        self.acting: Callback | Tap | Process | None = None
        self.seeding: Entries | None = None
        self.scheduled_until = -math.inf
        self._is_busy = False
        self._frame_cost = 0
        self._rng: np.random.Generator | None = None
        self._random_calls = 0
        self._sources: ExogenousSources | None = None

    @classmethod
    def start(cls, compiled: CompiledModel, spec: RunSpec, replicate: int) -> "Engine":
        """At the start of the run, with `set_up` yet to be called."""
        sweep = spec.sweep(compiled).items()
        if own := {name: rows[replicate * len(rows) // spec.replicates] for name, rows in sweep}:
            values = {name: row if len(row) > 1 else float(row[0]) for name, row in own.items()}
            with without_warnings():
                compiled = with_parameters(compiled, values)
        try:
            core = _core.Simulation(compiled.core, spec.settings(), replicate, spec.start)
        except _core.Fault as fault:
            raise make_error(fault, compiled.inputs, spec.layout) from None
        engine = cls(compiled, spec, replicate, core, [])
        engine.processes = own_processes(engine.processes, {})
        engine.seeding = engine.taps.collect()
        return engine

    @classmethod
    def resume(cls, saved: SavedSimulation, original: _core.Simulation | None = None) -> "Engine":
        """Where `saved` stood, without callbacks. A branch has the triggers of its `original`."""
        compiled, spec, replicate = saved.compiled, saved.spec, saved.replicate
        core = _core.Simulation.restore(
            compiled.core, spec.settings(), replicate, saved.snapshot, original
        )
        engine = cls(compiled, spec, replicate, core, list(saved.names))
        if saved.rng is not None:
            engine.rng.bit_generator.state = saved.rng
        engine._random_calls = saved.random_calls
        if engine.taps.kept is not None and saved.log is not None:
            engine.taps.kept.add(saved.log)
        return engine

    def state(self) -> SavedSimulation:
        """All but the callbacks."""
        return SavedSimulation(
            compiled=self.compiled,
            spec=self.spec,
            replicate=self.replicate,
            snapshot=self.call(self.core.snapshot),
            names=self.callbacks.names,
            rng=None if self._rng is None else dict(self._rng.bit_generator.state),
            random_calls=self._random_calls,
            log=self.taps.whole_log(),
        )

    def branch(self, seed: int | None, sim: object, new_sim: object) -> "Engine":
        """A copy for `new_sim`, with the same future or one drawn from `seed`."""
        saved = self.state()
        if seed is not None:
            # The time is mixed in, so that a branch with the run's own seed repeats no draws.
            now = self.inputs.timeline.stream_seed(seed, self.core.time)
            options = self.spec.options | {"seed": seeds.integer(now, seeds.BRANCH)}
            spec = replace(self.spec, options=options, layout=replace(self.spec.layout, seed=seed))
            saved = replace(saved, spec=spec, rng=None)
        clone = Engine.resume(saved, self.core)
        clone.seeding, clone.scheduled_until = self.seeding, self.scheduled_until
        memo: CopyMemo = {id(sim): new_sim}
        if self._rng is not None:
            memo[id(self._rng)] = clone.rng
        clone.processes = own_processes(self.processes, memo)
        for handle, call in self.callbacks.calls.items():
            action, rng = rebind(call.action, memo), copy.deepcopy(call.rng)
            clone.callbacks.calls[handle] = replace(call, action=action, rng=rng)
        for tap in self.taps.attached:
            if tap.of_process or tap.has_acted:
                new_tap = replace(tap, callback=rebind(tap.callback, memo))
                clone.taps.attach(new_tap)
                clone.taps.waiting += ((new_tap, e) for to, e in self.taps.waiting if to is tap)
        if seed is not None:
            clone.core.reseed(clone.seed)
            for handle, call in clone.callbacks.calls.items():
                if call.rng is not None:
                    clone.fire_at_random(handle, call)
        return clone

    @property
    def seed(self) -> int:
        """The seed of all streams, which is not the one that the result shows."""
        return int(self.spec.options["seed"])

    @property
    def rng(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = seeds.generator(self.seed, seeds.ACTIONS, self.replicate)
        return self._rng

    def fire_at_random(self, handle: int, call: Callback) -> None:
        """Give a posted call a stream of its own, and draw its first wait."""
        rng = seeds.generator(self.seed, seeds.WAITS, self.replicate, self._random_calls)
        self._random_calls += 1
        self.callbacks.calls[handle] = replace(call, rng=rng)
        self.callbacks.draw_wait(handle)

    def note_act(self, time: float = math.inf, handle: int | None = None) -> None:
        """Note that a callback, if one is running, has done something that fires at `time`."""
        if self.acting is None:
            return
        acting, callbacks = self.acting, self.callbacks
        if isinstance(acting, Tap):
            acting.has_acted = True
            if callbacks.is_now(time):
                cost, self._frame_cost = self._frame_cost, 0
                callbacks.count_cascade(acting.title, handle, cost)
        elif isinstance(acting, Callback) and handle in callbacks.calls and callbacks.is_now(time):
            callbacks.count_cascade(acting.title, handle, 1)

    def use(self, compiled: CompiledModel) -> None:
        """Note that the parameters or the events have changed."""
        self.compiled, self.inputs, self._sources = compiled, compiled.inputs, None

    def call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        """Call the core, and put its errors in the user's terms."""
        try:
            return method(*arguments)
        except _core.Fault as fault:
            raise make_error(fault, self.inputs, self.spec.layout) from None
        except _core.BadTime as error:
            raise InputError(self.inputs.timeline.explain(str(error))) from None

    def set_up(self, sim: object) -> None:
        """Call each process's `setup`."""
        self._is_busy = True
        try:
            for process in self.processes:
                self.acting = process
                process.setup(sim)
        finally:
            self._is_busy, self.acting = False, None

    def advance(self, sim: object, until: float, report: Callable[[float], None] | None) -> None:
        """Run until the clock reads `until`. `report` gets the share of the whole run."""
        if self._is_busy:
            raise InputError(
                "advance cannot be called from inside an action, a tap or a setup, nor from two "
                "threads at once: post for the later time instead"
            )
        core, taps, timeline = self.core, self.taps, self.inputs.timeline
        self._is_busy = True
        try:
            while True:
                if taps.waiting:
                    self._deliver()
                pause, handle = self.call(core.advance, until, report)
                if pause == "reached":
                    return
                if pause == "call":
                    self.acting = call = self.callbacks.take(handle)
                    call.action(sim)
                    self.acting = None
                elif pause == "trigger":
                    self._trigger(sim)
                elif pause == "exogenous":
                    self._infect()
                else:
                    taps.collect()
                    if taps.kept is not None:
                        taps.kept.check_memory()
                if report is not None:
                    report((core.time - timeline.start) / (timeline.end - timeline.start))
        finally:
            self._is_busy, self.acting = False, None

    def flush_taps(self) -> None:
        """Show the taps what has just been applied, unless `advance` is about to."""
        if self.taps.attached and not self._is_busy:
            self.callbacks.end_cascade()
            self._is_busy = True
            try:
                while self.taps.collect() or self.taps.waiting:
                    self._deliver()
            finally:
                self._is_busy, self.acting = False, None

    def output(self) -> Any:
        """The rows and the log so far, as plain arrays."""
        return self.core.output() | {"log": self.taps.whole_log()}

    def _deliver(self) -> None:
        inputs, waiting = self.inputs, self.taps.waiting
        while waiting:
            tap, entries = waiting[0]
            log = Log(entries, inputs.nodes.ids)
            frame = log.frame(inputs.timeline, inputs.compartments, with_replicate=False)
            waiting.popleft()
            self.acting, self._frame_cost = tap, _FRAME_COST
            tap.callback(frame)
        self.acting = None

    def _trigger(self, sim: object) -> None:
        handle, node, neighbor = self.core.take_triggered()
        id_of = self.inputs.nodes.ids.item
        self.acting = call = self.callbacks.calls[handle]
        call.action(sim, id_of(node) if neighbor is None else (id_of(node), id_of(neighbor)))
        self.acting = None

    def _infect(self) -> None:
        if self._sources is None:
            sources = [source for process in self.processes for source in sources_of(process)]
            self._sources = ExogenousSources(self.compiled, sources, self.seed, self.replicate)
        self.call(self._sources.infect, self.core)
