"""The nodes' coordinates as a tree."""

import numpy as np

from siminf_rs._common.arguments import frozen
from siminf_rs._inputs.coordinates import Coordinates
from siminf_rs._inputs.degrees import MAX_DEGREES
from siminf_rs._storage.tree import Section, Tree


def coordinates_tree(coordinates: Coordinates | None) -> Tree | None:
    if coordinates is None:
        return None
    return {"x": coordinates.x, "y": coordinates.y, "geographic": coordinates.is_geographic}


def read_coordinates(section: Section | None, nodes: int) -> Coordinates | None:
    if section is None:
        return None
    saved = section.fields("x", "y", "geographic")
    x, y = (frozen(saved[key].array("float64", shape=(nodes,))) for key in "xy")
    is_geographic = saved["geographic"].flag()
    limits = MAX_DEGREES.values() if is_geographic else (np.finfo(float).max,) * 2
    if not all((np.abs(own) <= limit).all() for own, limit in zip((x, y), limits, strict=True)):
        raise section.error("expected finite numbers, and degrees if they are geographic")
    return Coordinates(x, y, is_geographic)
