"""The plain data of which a result consists."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import Floats
from siminf_rs._common.wording import listed, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.coordinates import Coordinates
from siminf_rs._inputs.strata import NO_STRATA, Strata, by_subscripts
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._results.log import Log

# Names, and their values as (replicate, time, node, name).
NamedArray: TypeAlias = tuple[list[str], NDArray[Any]]
# For each rule, a kept state has when it is due, when it has rested and when it last acted.
TIMERS = 3


@dataclass(frozen=True, eq=False, slots=True)
class Extent:
    """What the model had, recorded or not. By it `after=` tells what is lacking from what is new.

    Attributes:
        nodes: All the ids.
        states: The names of the continuous states.
        rules: Those of the rules.
        unswept: For each swept name, a fingerprint of the model's own value.
    """

    nodes: NDArray[Any]
    states: tuple[str, ...]
    rules: tuple[str, ...]
    unswept: dict[str, str]


@dataclass(frozen=True, eq=False, slots=True)
class ResultLayout:
    """What the axes of a run's arrays stand for.

    Attributes:
        seed: The run's.
        timeline: The model's.
        nodes: The ids, or the groups, along the node axis.
        by: What the nodes were summed by.
        has_replicates: Whether the user sees the replicate axis.
        sweep: Each swept parameter's value in each replicate.
        record: The names and expressions that the user asked for, if any.
        compartments: All of the model's, recorded or not.
        variables: The expressions of the model's variables, and of `pi` if the name is free.
        strata: The model's, and the names that take their subscripts.
        node_sweep: The parameters that were swept with a value for each of the model's nodes, as
            (row, node). Each row stands for as many replicates in succession.
        extent: `None` in a file of the first release.
        coordinates: Those of `nodes`, if the model has any and the nodes were not summed.
    """

    seed: int
    timeline: Timeline
    nodes: NDArray[Any]
    by: str | None
    has_replicates: bool
    sweep: dict[str, Floats]
    record: tuple[tuple[str, str], ...] | None
    compartments: tuple[str, ...]
    variables: dict[str, str]
    strata: Strata = NO_STRATA
    node_sweep: dict[str, Floats] = field(default_factory=dict)
    extent: Extent | None = None
    coordinates: Coordinates | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """All that a run kept. Here the arrays always have their replicate axis."""

    layout: ResultLayout
    u: NamedArray
    v: NamedArray
    firings: NamedArray
    expressions: NamedArray
    shortfalls: dict[str, NDArray[Any]] | None
    # As (replicate, type of event), if bans have skipped any.
    skipped: NDArray[np.int64] | None = None
    log: Log | None = None
    # For each replicate, the time of the step after which `until` held, or NaN.
    stopped: Floats | None = None
    # As (replicate, quantity, node): see `Quantity` in `variation.rs`.
    state: Floats | None = None
    # With it, the last transfers.
    transfers: "_core._Transfers | None" = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of replicates, times and nodes."""
        return self.u[1].shape[:3]

    @property
    def times(self) -> NDArray[Any]:
        return self.layout.timeline.times[: self.shape[1]]

    @cached_property
    def recorded(self) -> tuple[tuple[str, str], ...]:
        """Each name, and the expression that it holds."""
        return self.layout.record or tuple((name, name) for name in self._places)

    @cached_property
    def scope(self) -> _core.Recorded:
        """What an expression over the result can read."""
        layout = self.layout
        variables, origin = list(layout.variables.items()), layout.timeline.day_zero
        return _core.Recorded(self.recorded, variables, self.firings[0], layout.strata.core, origin)

    def names(self) -> list[str]:
        return [name for name, _ in self.recorded]

    def column(self, name: object) -> NDArray[Any]:
        """One name, as (replicate, time, node), and then an axis for each stratum that it names."""
        if isinstance(name, str) and name not in self._places and self.layout.strata:
            return np.asarray(by_subscripts(self.select(name), self._flat_column))
        return self._flat_column(name)

    def select(self, name: str) -> _core.Selection:
        """The recorded names that one with subscripts, or without some, stands for."""
        return self.layout.strata.core.select([name], "the result", 0, set(self._places))

    def holds(self, name: object) -> bool:
        """Whether `column` takes a name."""
        if not isinstance(name, str) or name in self._places or not self.layout.strata:
            return isinstance(name, str) and name in self._places
        try:
            return all(self._places.keys() >= set(row[0][1]) for row in self.select(name).rows)
        except InputError:
            return False

    def _flat_column(self, name: object) -> NDArray[Any]:
        if isinstance(name, str) and name in self._places:
            block, position = self._places[name]
            return self._blocks()[block][1][..., position]
        raise InputError(
            f"{shown(name)} was not recorded: the result has {listed(self.names())}. "
            "Say what to keep with run(record=[...])"
        )

    def stop_times(self) -> NDArray[Any]:
        """`stopped` in the form of the user's `tspan`."""
        timeline = self.layout.timeline
        times = np.full(self.shape[0], np.nan) if self.stopped is None else self.stopped.copy()
        if timeline.origin is not None:
            never = np.isnan(times)
            times = timeline.as_given(np.where(never, timeline.start, times))
            times[never] = np.datetime64("NaT")
        return self.as_asked(times)

    def as_asked(self, values: NDArray[Any]) -> NDArray[Any]:
        """An array without its replicate axis, unless the user asked for replicates."""
        return values if self.layout.has_replicates else np.asarray(values[0])

    @cached_property
    def _places(self) -> dict[str, tuple[int, int]]:
        """Each name's block, and its position there."""
        return {
            name: (block, position)
            for block, (names, _) in enumerate(self._blocks())
            for position, name in enumerate(names)
        }

    def _blocks(self) -> tuple[NamedArray, ...]:
        return self.u, self.v, self.firings, self.expressions
