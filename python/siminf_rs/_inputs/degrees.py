"""Longitudes and latitudes: distances between them, and telling them from projected coordinates."""

import math
import re
from collections.abc import Sequence

import numpy as np

from siminf_rs._common.arguments import Floats
from siminf_rs._tables import Table

# The mean radius, in metres: Moritz (2000), J. Geodesy 74, 128.
EARTH_RADIUS = 6_371_008.8
MAX_DEGREES = {"longitude": 360, "latitude": 90}
_NAME = re.compile(r"(?<![a-z])(decimal)?(long?|lng|lat|longitud[eo]?|latitud[eo]?)(?![a-z])")


def check_degrees(table: Table, columns: Sequence[str], degrees: Floats) -> None:
    """Refuse longitudes and latitudes that cannot be."""
    for column, values, (noun, limit) in zip(columns, degrees.T, MAX_DEGREES.items(), strict=True):
        if (bad := np.abs(values) > limit).any():
            raise table.error(bad, column, f"a {noun} is at most {limit} degrees either way")


def on_sphere(table: Table, degrees: Floats) -> Floats:
    """Longitudes and latitudes as points in space, between which a tree can search."""
    check_degrees(table, "xy", degrees)
    longitude, latitude = degrees.T
    # One spot must give one point, at a pole and on the 180th meridian too.
    longitude = np.where(longitude < 0, longitude + 360, longitude) % 360
    east, north = np.radians(np.where(np.abs(latitude) == 90, 0, longitude)), np.radians(latitude)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.asarray(EARTH_RADIUS * np.column_stack(axes))


def chord(distance: float) -> float:
    """The straight line under a distance along a great circle."""
    return 2 * EARTH_RADIUS * math.sin(min(distance / EARTH_RADIUS, math.pi) / 2)


def arc(chords: Floats) -> Floats:
    """The inverse of `chord`."""
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS), 1))


def look_like_degrees(points: Floats, names: Sequence[object], cutoff: float) -> bool:
    """Whether coordinates that are taken as projected do."""
    if len(points) < 2:
        return False
    lowest, highest = points.min(axis=0), points.max(axis=0)
    near, far = sorted(np.maximum(-lowest, highest))
    if near > 90 or far > 360:
        return False
    # Made-up coordinates start near 0 or are round, and their cutoff suits their extent.
    extent = math.dist(lowest, highest)
    is_off_centre = math.hypot(*np.clip(0, lowest, highest)) > max(extent / 2, 2)
    is_precise = bool((np.round(points, 1) != points).any())
    is_beyond = max(3 * extent, 5) <= cutoff < math.inf
    in_metres = 500 <= cutoff <= 10**6 and far > 2 and bool((points % 1).any())
    is_named = any(_NAME.search(str(name).lower()) for name in names)
    return is_named or in_metres or (is_off_centre and (is_precise or is_beyond))
