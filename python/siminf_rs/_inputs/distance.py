"""Distances between nodes that lie near each other."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from siminf_rs import _core
from siminf_rs._common.arguments import finite_number
from siminf_rs._common.wording import counted, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.degrees import arc, chord, look_like_degrees, on_sphere
from siminf_rs._inputs.values import finite_numbers
from siminf_rs._tables import as_table

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

ROW_INDEX = "_index_of_coordinates"
"""The attribute in which a matrix keeps its coordinates' index, which may hold the nodes' ids."""
MAX_EDGES = 10**8
# At the peak, while the matrix is made.
_BYTES_PER_EDGE = 44
_FEW_NODES = 100
_ODDS = 1e15


def distance_matrix(
    x: ArrayLike,
    y: ArrayLike,
    cutoff: float,
    min_dist: float | None = None,
    *,
    geographic: bool | None = None,
) -> "csr_array":
    """The distances between all nodes that are at most `cutoff` apart.

    Args:
        x: Each node's first coordinate, in a projected system such as metres, or its longitude.
        y: Its second, or its latitude.
        cutoff: The longest distance that makes two nodes neighbours.
        min_dist: The distance between two nodes at the same spot, who are an error without it.
        geographic: Whether `x` and `y` are degrees. Distances are then metres along a great circle,
            and otherwise straight lines in the unit of `x`. By default they are not, and
            coordinates that look like degrees get a warning.

    Returns:
        A symmetric sparse matrix in which 0 means no edge, for `distance=` or `edges=`.
    """
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    table = as_table({"x": x, "y": y}, "the coordinates")
    if np.ndim(x) != np.ndim(y):
        raise InputError("x and y must each have a value for each node")
    points = np.column_stack([finite_numbers(table, "x"), finite_numbers(table, "y")])
    if cutoff != np.inf and finite_number(cutoff, "cutoff") < 0:
        raise InputError(f"cutoff cannot be negative, and is {cutoff}")
    if min_dist is not None and finite_number(min_dist, "min_dist") <= 0:
        raise InputError(f"min_dist must be above 0, and is {min_dist}")

    if geographic not in (None, True, False):
        raise InputError(f"geographic must be True or False, not {shown(geographic)}")
    names = [getattr(each, "name", None) for each in (x, y)]
    if geographic is None and look_like_degrees(points, names, cutoff):
        warn(
            f"x and y look like degrees, but are read as lengths in the unit of the cutoff, "
            f"{cutoff:g}. For longitude, latitude and a cutoff in metres, pass geographic=True. "
            "If they are lengths, pass geographic=False"
        )

    places = on_sphere(table, points) if geographic else points
    tree, count = KDTree(places), len(points)
    # The tree compares squares, and may round a pair at exactly the cutoff out.
    reach = chord(cutoff) + 1e-6 if geographic else cutoff * (1 + 1e-12)
    if count > _FEW_NODES:
        advice = "is it in the unit of the coordinates?"
        gives, edges = f"a cutoff of {cutoff:g} gives", _count_edges(tree, reach)
        if edges is None or edges > MAX_EDGES:
            raise InputError(f"{gives} more edges than the limit of {MAX_EDGES:,}: {advice}")
        what = f"{gives} {edges:,} edges, and their matrix"
        _core.check_fits(float(edges * _BYTES_PER_EDGE), what, advice)
    pairs = tree.query_pairs(reach, output_type="ndarray")
    steps = (places[pairs[:, 0]] - places[pairs[:, 1]]).T
    distances = arc(np.hypot.reduce(steps)) if geographic else np.hypot(*steps)
    del steps
    pairs, distances = pairs[distances <= cutoff], distances[distances <= cutoff]
    if (together := distances == 0).any():
        if min_dist is None:
            first = pairs[together, 0].min()
            raise table.error(
                (places == places[first]).all(axis=1),
                None,
                f"these nodes are at the same spot, ({points[first, 0]:.12g}, "
                f"{points[first, 1]:.12g}), and 0 would mean that they are no neighbours "
                f"({counted(int(together.sum()), 'pair')} in all). Give min_dist to set them apart",
            )
        distances[together] = min_dist
    ends = (pairs.ravel(), pairs[:, ::-1].ravel())
    matrix = csr_array((np.repeat(distances, 2), ends), shape=(count, count))
    if table.index is not None:
        setattr(matrix, ROW_INDEX, table.index)
    return matrix


def _count_edges(tree: "KDTree", reach: float) -> int | None:
    """Their number, or `None` if it is surely past the limit.

    Counting all takes the longer the worse the mistake in the cutoff is, so nodes are sampled
    first. Within the limit, each factor of the evidence has a mean of at most 1, and by Ville's
    inequality their product ever passes `_ODDS` with a chance of at most 1 in `_ODDS`.
    """
    rng, evidence = np.random.default_rng(0), 0.0
    for _ in range(256):
        near = tree.query_ball_point(rng.choice(tree.data, 16), reach, return_length=True)
        estimates = (np.asarray(near) - 1.0) * tree.n
        evidence += np.log((1 + estimates / MAX_EDGES) / 2).sum()
        if evidence > np.log(_ODDS):
            return None
        if evidence < -np.log(_ODDS):
            break
    return int(tree.count_neighbors(tree, reach)) - tree.n
