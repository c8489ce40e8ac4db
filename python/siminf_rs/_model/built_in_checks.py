"""What a built-in model asks of its parameters, whenever they are given or changed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import Floats
from siminf_rs._common.wording import shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.edges import Edges
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._inputs.values import CoreValue
from siminf_rs._model.definitions import YEAR


@dataclass(frozen=True)
class BuiltInChecks:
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
        timeline: Timeline,
        ids: NDArray[Any],
        sweep: Mapping[str, Floats],
    ) -> None:
        """Refuse seasons that, in some node, step or row of `sweep`, do not go once round."""
        schedules = {name: end for name, end in values.items() if isinstance(end, tuple)}
        for name, schedule in schedules.items():
            if len(schedule.nodes) or schedule.is_linear or schedule.calendar is not None:
                raise InputError(
                    f"{name} ends a season, and so its Schedule cannot be for each node, linear or "
                    "with period='year'"
                )
        last = timeline.steps(timeline.tspan[-1:])[0]
        held = _core.schedule_combinations([*schedules.values()], timeline.start, timeline.dt, last)
        if held is None:
            raise InputError(
                f"the end of one of the seasons changes more than {_core.MAX_CHANGES:,} times: "
                "give its Schedule a longer period, or shorten tspan"
            )
        steps, combinations = zip(*held, strict=True)
        # Each end as (row of the sweep, step, node), and of length 1 where it does not vary.
        ends = {k: np.reshape(v, (1, 1, -1)) for k, v in values.items() if not isinstance(v, tuple)}
        ends |= dict(zip(schedules, np.transpose(combinations)[:, None, :, None], strict=True))
        ends |= {name: rows.reshape(len(rows), 1, -1) for name, rows in sweep.items()}
        days = np.broadcast_arrays(*(ends[name] for name in self.season_ends))
        following = [*days[1:], days[0]]
        outside = sum((day < 0) | (day > YEAR) for day in days)
        wraps = sum(after <= day for day, after in zip(days, following, strict=True))
        if (bad := np.argwhere((outside > 0) | (wraps != 1))).size:
            row, step, node = bad[0]
            place = _place(node, ids) if days[0].shape[2] > 1 else ""
            place += f" at time {timeline.spell(steps[step])}" if len(steps) > 1 else ""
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
