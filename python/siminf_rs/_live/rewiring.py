"""The edges that a live simulation is told to add or remove, as the core takes them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from siminf_rs._common.arguments import finite_number, is_sparse
from siminf_rs._common.wording import nearest, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.edges import is_networkx, read_columns
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._model.compiled import Inputs
from siminf_rs._tables import is_table

# The positions of the nodes and of their neighbours, and a column for each property.
EdgeColumns = tuple[list[int], list[int], list[list[float]]]
_FORMS = "a list of pairs (node, neighbor), a table or a NetworkX graph"


def position_of(id: Any, nodes: Nodes, what: str) -> int:
    """The row of one node."""
    if isinstance(id, np.generic):
        id = id.item()
    if not isinstance(id, int | str | float) or isinstance(id, bool):
        raise InputError(f"{what}: expected the id of one node, not {shown(id)}")
    return nodes.position(id, what)


def edges_to_add(source: Any, inputs: Inputs) -> EdgeColumns:
    """Each edge needs a value for each property of the model's edges."""
    names = _properties(inputs, "add_edges")
    columns = _read(source, inputs, names, "add_edges")
    if inputs.checks.spatial and min(columns[2][names.index("distance")], default=1) <= 0:
        raise InputError("add_edges: a distance cannot be negative, or 0 between neighbours")
    return columns


def edges_to_remove(source: Any, inputs: Inputs) -> tuple[list[int], list[int]]:
    _properties(inputs, "remove_edges")
    return _read(source, inputs, None, "remove_edges")[:2]


def _properties(inputs: Inputs, what: str) -> tuple[str, ...]:
    if inputs.edges is None:
        raise InputError(
            f"{what} needs the model's 'edges', and it has none. To start without any, give it "
            "edges={'node': [], 'neighbor': []}"
        )
    return inputs.edges.properties


def _read(source: Any, inputs: Inputs, names: Sequence[str] | None, what: str) -> EdgeColumns:
    nodes, timeline = inputs.nodes, inputs.timeline
    if not isinstance(source, list):
        if type(source).__module__ == "networkx.classes.reportviews":
            # As pairs, they would give half of an undirected graph, or reverse the arrows.
            raise InputError(f"{what}: give the NetworkX graph itself, and not a view of it")
        if is_table(source) or is_networkx(source):
            node, neighbor, values = read_columns(source, what, nodes, names or ())
            numbers = [timeline.numbers(values[name], what).tolist() for name in names or ()]
            return node.tolist(), neighbor.tolist(), numbers
        if isinstance(source, np.ndarray):
            source = source.tolist()
        if not isinstance(source, Iterable) or is_sparse(source):
            raise InputError(f"{what} takes {_FORMS}, not {shown(source)}")
    columns: EdgeColumns = [], [], [[] for _ in names or ()]
    for edge in source:
        pair = edge.tolist() if isinstance(edge, np.ndarray) else edge
        match pair:
            case [first, second]:
                given: Mapping[str, Any] = {}
            case [first, second, Mapping() as given]:
                pass
            case _:
                raise InputError(f"{what} takes {_FORMS}, and {shown(edge)} is no pair")
        columns[0].append(position_of(first, nodes, what))
        columns[1].append(position_of(second, nodes, what))
        if names or (given and names is not None):
            dated = () if inputs.edges is None else inputs.edges.dated
            given = {k: timeline.number(v, what) if k in dated else v for k, v in given.items()}
            values_given = _values(given, names, f"{what}: the edge ({first}, {second})")
            for column, value in zip(columns[2], values_given, strict=True):
                column.append(value)
    return columns


def _values(given: Mapping[str, Any], names: Sequence[str], what: str) -> list[float]:
    for name in given:
        if name not in names:
            raise InputError(
                f"{what}: the model's edges have no property {shown(name)}. {nearest(name, names)}"
            )
    # NetworkX, too, counts an edge without a weight as 1.
    values = {"weight": 1.0, **given}
    for name in names:
        if name not in values:
            raise InputError(f"{what} needs its {name!r}: give (node, neighbor, {{{name!r}: ...}})")
    return [finite_number(values[name], f"{what}: {name}") for name in names]
