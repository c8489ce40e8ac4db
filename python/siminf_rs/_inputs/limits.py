"""What a built-in model asks of its parameters, whenever they are given or changed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._arguments import Floats, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.clock import SLACK, Clock
from siminf_rs._inputs.edges import Edges
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.schedule import Steps
from siminf_rs._inputs.values import CoreValue

YEAR = 365
MOST_CHANGES = 10**6


@dataclass(frozen=True)
class Limits:
    """The checks of one kind of model. A user's own has none.

    Attributes:
        name: What the model is called.
        rates: The parameters and states that cannot be negative.
        season_ends: The parameters that are days of the year, in their order round it.
        spatial: Whether it takes `distance`.
    """

    name: str = "Model"
    rates: tuple[str, ...] = ()
    season_ends: tuple[str, ...] = ()
    spatial: bool = False

    def check_rate(self, name: str, value: CoreValue, ids: NDArray[Any] | None) -> None:
        """Refuse a negative rate. An array has a value a node or, with no `ids`, a sweep's row."""
        if name not in self.rates or (isinstance(value, float) and value >= 0):
            return
        values = np.atleast_1d(value[1] if isinstance(value, tuple) else value)
        if (bad := np.flatnonzero(values < 0)).size:
            place = _place(bad[0], ids) if isinstance(value, np.ndarray) else ""
            raise InputError(f"{name} cannot be negative, and is {values[bad[0]]:g}{place}")

    def check_seasons(
        self,
        values: Mapping[str, CoreValue],
        clock: Clock,
        ids: NDArray[Any],
        sweep: Mapping[str, Floats],
    ) -> None:
        """Refuse seasons that, in some node, step or row of `sweep`, do not go once round."""
        ends = [values[name] for name in self.season_ends]
        steps = _changes([end for end in ends if isinstance(end, tuple)], clock)
        # Each end as (row of the sweep, step, node), and of length 1 where it does not vary.
        days = np.broadcast_arrays(
            *(
                sweep[name][:, None, None] if name in sweep else _at(end, steps + SLACK * clock.dt)
                for name, end in zip(self.season_ends, ends, strict=True)
            )
        )
        following = [*days[1:], days[0]]
        outside = sum((day < 0) | (day > YEAR) for day in days)
        wraps = sum(after <= day for day, after in zip(days, following, strict=True))
        if (bad := np.argwhere((outside > 0) | (wraps != 1))).size:
            row, step, node = bad[0]
            place = _place(node, ids) if days[0].shape[2] > 1 else ""
            place += f" at time {clock.spell(steps[step])}" if len(steps) > 1 else ""
            place += _place(row, None) if sweep.keys() & set(self.season_ends) else ""
            raise InputError(
                f"the seasons are out of order{place}: {', '.join(self.season_ends)} are "
                f"{', '.join(f'{day[row, step, node]:g}' for day in days)}. They must be days from "
                f"0 to {YEAR} that increase, but for one season that may wrap round the new year"
            )

    def check_distances(self, edges: Edges | None, nodes: Nodes) -> None:
        """Refuse a spatial model with no distances, or with one that is not positive."""
        if edges is None or "distance" not in edges.properties:
            raise InputError(
                f"{self.name} needs distance: a matrix, such as si.distance_matrix(x, y, cutoff)"
            )
        node, neighbor, properties = edges.graph.columns()
        distance = properties[edges.properties.index("distance")]
        if (bad := np.flatnonzero(distance <= 0)).size:
            first = bad[0]
            raise InputError(
                f"the distance from node {shown(nodes.ids[node[first]])} to node "
                f"{shown(nodes.ids[neighbor[first]])} is {distance[first]:g}: "
                "a distance cannot be negative, or 0 between neighbours"
            )


def _place(position: int, ids: NDArray[Any] | None) -> str:
    if ids is None:
        return f" in row {position + 1} of parameters"
    return f" in node {shown(ids[position])}"


def _changes(schedules: list[Steps], clock: Clock) -> Floats:
    """The first step, and each one in which the schedules take values not yet met together."""
    start, end = clock.start, float(clock.tspan[-1])
    times = [np.array([start])]
    for keys, _, period in schedules:
        if period is None:
            times.append(np.array(keys))
        elif (end - start) * (
            1 / clock.dt if period <= clock.dt else len(keys) / period
        ) > MOST_CHANGES:
            raise InputError(
                f"the end of one of the seasons changes more than {MOST_CHANGES:,} times: "
                "give its Schedule a longer period, or shorten tspan"
            )
        elif period <= clock.dt:
            times.append(np.arange(start, end + clock.dt, clock.dt))
        else:
            first = (np.array(keys) - start) % period + start
            times.append((first + np.arange(0, end - start + period, period)[:, None]).ravel())
    steps = np.unique(np.ceil((np.concatenate(times) - start) / clock.dt - SLACK))
    kept: Floats = start + clock.dt * steps[(steps >= 0) & (steps <= clock.steps(clock.tspan[-1:]))]
    if not schedules:
        return kept
    held = np.column_stack([_at(end, kept + SLACK * clock.dt).ravel() for end in schedules])
    return kept[np.sort(np.unique(held, axis=0, return_index=True)[1])]


def _at(value: CoreValue, steps: Floats) -> Floats:
    if not isinstance(value, tuple):
        return np.reshape(value, (1, 1, -1))
    keys, values, period = value
    times = steps if period is None else (steps - keys[0]) % period + keys[0]
    held = np.searchsorted(keys, times, side="right") - 1
    return np.array(values)[held].reshape(1, -1, 1)
