"""Where the nodes are."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from siminf_rs import _core
from siminf_rs._common.arguments import Floats, frozen
from siminf_rs._common.wording import listed, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.degrees import check_degrees, look_like_degrees
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.values import finite_numbers
from siminf_rs._tables import Table, as_table, is_table

_SPELLINGS = {"longitude": ("longitude", "lon", "long", "lng"), "latitude": ("latitude", "lat")}


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Each node's `x` and `y` or, if they are geographic, its longitude and latitude."""

    x: Floats
    y: Floats
    is_geographic: bool

    @property
    def names(self) -> tuple[str, str]:
        return ("longitude", "latitude") if self.is_geographic else ("x", "y")

    def columns(self) -> dict[str, Floats]:
        return dict(zip(self.names, (self.x, self.y), strict=True))

    def of(self, rows: Any) -> "Coordinates":
        """Those of some nodes."""
        return Coordinates(frozen(self.x[rows]), frozen(self.y[rows]), self.is_geographic)

    @cached_property
    def core(self) -> _core.Coordinates:
        return _core.Coordinates(self.x, self.y, self.is_geographic)

    def __reduce__(self) -> tuple[Any, ...]:
        return Coordinates, (self.x, self.y, self.is_geographic)


def read_coordinates(source: object, nodes: Nodes) -> Coordinates:
    """A table with a row for each node. Its other columns are left aside."""
    if isinstance(source, Coordinates):
        return source
    if not is_table(source):
        raise InputError(
            "coordinates must be a table with the columns x and y, or longitude and latitude, as "
            "in {'x': [...], 'y': [...]}"
        )
    table = as_table(source, "coordinates")
    headers, is_geographic = _headers(table)
    points = np.column_stack([finite_numbers(table, header) for header in headers])
    if is_geographic:
        check_degrees(table, headers, points)
    elif look_like_degrees(points, (), math.inf):
        warn(
            "coordinates: x and y look like degrees, but are read as lengths, in the unit of each "
            "radius and kernel. If they are degrees, call them longitude and latitude"
        )
    others = table.without(headers)
    others.unread = table.without(headers)
    rows = nodes.join(others, table.optional("node", among=headers), "coordinates")
    return Coordinates(points[:, 0], points[:, 1], is_geographic).of(rows)


def _headers(table: Table) -> tuple[list[str], bool]:
    """Those of the two columns, and whether they hold degrees."""
    plane = [header for name in "xy" if (header := table.find(name))]
    globe = [[h for name in own if (h := table.find(name))] for own in _SPELLINGS.values()]
    if any(len(found) > 1 for found in globe) or (len(plane) == 2 and all(globe)):
        raise InputError(
            f"{table.origin.title} has {listed([*plane, *globe[0], *globe[1]])}: keep only x and "
            "y, or only longitude and latitude"
        )
    if len(plane) < 2 and any(globe):
        pairs = zip(globe, _SPELLINGS, strict=True)
        return [found[0] if found else table.require(name) for found, name in pairs], True
    try:
        return [table.require(name) for name in "xy"], False
    except InputError as error:
        raise InputError(f"{error}. It needs x and y, or longitude and latitude") from None
