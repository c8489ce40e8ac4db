"""Matrices as edges: bare ones, and tables whose rows and columns are labelled with ids."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.arguments import Floats
from siminf_rs._common.wording import counted, fold, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.distance import ROW_INDEX
from siminf_rs._inputs.joining import positions_among
from siminf_rs._inputs.matrices import read_matrix
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.values import finite_numbers
from siminf_rs._tables import Table
from siminf_rs._tables.index import is_pandas
from siminf_rs._tables.notation import Notation
from siminf_rs._tables.origins import RowOrigin
from siminf_rs._tables.row_names import ROW_NAMES

EdgeArrays = tuple[NDArray[Any], NDArray[Any], dict[str, Floats]]
_NEIGHBOR = ("neighbor", "neighbour")
_LIST = "A list of edges is a table with the columns 'node' and 'neighbor'"


def from_matrix(source: Any, what: str, nodes: Nodes) -> EdgeArrays:
    """A dense or sparse matrix, in the order of the nodes."""
    shape, rows, columns, values = read_matrix(source, what, ", a table or a NetworkX graph")
    _check_shape(shape, what, nodes)
    order = nodes.rows_by(getattr(source, ROW_INDEX, None), f"the coordinates of {what}")
    # To go by it would give another result than any multiple of the matrix, which lacks it.
    if (order != np.arange(len(nodes))).any():
        warn(
            f"{what} goes to the nodes in the order of u0, but its coordinates had their ids in "
            "another order: make it of their .loc[ids]"
        )
    return rows, columns, {_property(what): values}


def from_labelled_matrix(source: Any, table: Table, what: str, nodes: Nodes) -> EdgeArrays | None:
    """`source`, which was read as `table`, unless it is no matrix but a list of edges."""
    ends = table.find("neighbor") or table.find("neighbour")
    if len(table) == 0 or (ends and table.find("node")):
        return None
    row_labels, corner, cells = _without_row_labels(source, table, nodes)
    headers = [name for name, _ in cells.split()]
    is_frame = is_pandas(source, "DataFrame")
    is_counted = _are_counted(headers, nodes) and not (is_frame and source.columns.name)
    known = np.count_nonzero(positions_among(np.array(headers, str), nodes.ids) >= 0)
    is_square = len(cells) == len(headers) and is_frame
    if (
        cells.find("node")
        or ends in headers
        or not (is_square or is_counted or 2 * known > len(headers))
    ):
        return None
    column_labels = None if is_counted else _labels(headers, table, Notation(typed=False))
    sides = [_places(labels, nodes, what) for labels in (row_labels, column_labels)]
    _check_shape((len(cells), len(headers)), what, nodes)
    by_row, by_column = _settled(sides, table, headers, nodes, what)
    rows, columns, values = read_matrix(_numbers(cells), what, "")[1:]
    node, neighbor = by_row[rows], by_column[columns]
    if table.origin.is_transposed or fold(corner or table.origin.row_axis) in _NEIGHBOR:
        node, neighbor = neighbor, node
    return node, neighbor, {_property(what): values}


def _property(what: str) -> str:
    return "distance" if what == "distance" else "weight"


def _check_shape(shape: tuple[int, int], what: str, nodes: Nodes) -> None:
    if shape != (len(nodes), len(nodes)):
        raise InputError(
            f"{what} as a matrix needs a row and a column for each of u0's "
            f"{counted(len(nodes), 'node')}, and has the shape {shown(shape)}. {_LIST}"
        )


def _labels(values: Any, table: Table, notation: Notation | None = None) -> Table:
    return Table(["label"], [values], len(values), RowOrigin(table.origin.title), notation)


def _without_row_labels(
    source: Any, table: Table, nodes: Nodes
) -> tuple[Table | None, str | None, Table]:
    """The labels of the rows if there are any, their header, and the table's other columns."""
    if table.row_labels is not None:
        return table.row_labels, None, table.without([ROW_NAMES])
    width, corner = len(list(table.split())), next(iter(table.names), "")
    if is_pandas(source, "DataFrame") and table.index is not None and table.index.nlevels == 1:
        if width > source.shape[1]:
            return _labels(table.index, table), corner, table.without([corner])
        if width != len(table) + 1:
            return _labels(table.index, table), None, table
    if width < 2 or width == len(table):
        return None, None, table
    # Parquet has pandas' index last.
    first, last = positions_among(np.array([corner, table.names[-1]]), nodes.ids)
    corner = table.names[-1] if last < 0 <= first else corner
    if width == len(table) + 1 or table.kind(corner) == "text":
        return table.renamed({corner: corner}), corner, table.without([corner])
    return None, None, table


def _are_counted(headers: list[str], nodes: Nodes) -> bool:
    """Whether the headers are those that pandas, R or Polars give to a bare matrix."""
    forms = (("", 0), ("", 1), ("V", 1), ("X", 1), ("column_", 0), ("column_", 1))
    counted = ([f"{start}{first + k}" for k in range(len(headers))] for start, first in forms)
    if not headers or headers not in counted:
        return False
    return headers[0] == "0" or not set(headers) <= set(nodes.ids.astype(str))


def _places(labels: Table | None, nodes: Nodes, what: str) -> NDArray[Any] | None:
    if labels is None:
        return None
    (name,) = labels.names
    try:
        return nodes.positions(labels, name)
    except InputError as error:
        # R rewrites headers, such as `7 Oaks` as `X7.Oaks`.
        texts = np.array([labels.cell(name, row) for row in range(len(labels))])
        places = positions_among(texts, nodes.ids)
        if np.array_equal(np.sort(places), np.arange(len(nodes))):
            return places
        raise InputError(
            f"{error}. A square table is a matrix, labelled with the nodes' ids: to go by "
            f"position, pass its .to_numpy(). {_LIST}"
        ) from None


def _settled(
    sides: list[NDArray[Any] | None], table: Table, headers: list[str], nodes: Nodes, what: str
) -> list[NDArray[Any]]:
    """The node of each row and column. A side that is only counted must leave no doubt."""
    in_order, first = np.arange(len(nodes)), table.origin.counted_from
    counts_as_rows = first is not None and headers == list(map(str, first + in_order))
    if sides[0] is None and sides[1] is not None and counts_as_rows:
        return [sides[1], sides[1]]
    from_zero = positions_among(in_order, nodes.ids)
    is_open = from_zero.min() >= 0 and (sides[0] is None or headers[0] == "0")
    if sides[0] is not None and headers[0] == "0" and np.array_equal(sides[0], from_zero):
        return [sides[0], sides[0]]
    labelled = [side for side in sides if side is not None] + [from_zero] * bool(is_open)
    if any(side is None for side in sides) and any((side != in_order).any() for side in labelled):
        raise InputError(
            f"{what}: a side of the matrix is only counted, which leaves the order of the nodes "
            "open. Label both its rows and its columns with the ids; in a frame, name them with "
            ".rename_axis(index='node', columns='neighbor')"
        )
    return [in_order if side is None else side for side in sides]


def _numbers(cells: Table) -> Floats:
    """The matrix. In a file, people leave the cells without an edge empty."""
    if not cells.notation.from_sheet:
        try:
            return np.column_stack([finite_numbers(cells, name) for name in cells.names])
        except InputError as error:
            has_gaps = any(cells.missing(name).any() for name in cells.names)
            raise InputError(
                f"{error}{'. If that is no edge, pass its .fillna(0)' * has_gaps}"
            ) from None
    matrix = np.column_stack([cells.numbers(name, default=np.nan) for name in cells.names])
    if (empty := np.isnan(matrix)).sum() > empty.trace():
        row, column = np.argwhere(empty & ~np.eye(len(matrix), dtype=bool))[0]
        cause = "an empty cell of the matrix is read as no edge. To confirm this, write 0 in each"
        warn(str(cells.error([row], cells.names[column], cause)))
    return np.where(empty, 0, matrix)
