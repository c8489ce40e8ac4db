"""Who is whose neighbour: from a table, a NetworkX graph or a matrix to the core's graph."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import Floats
from siminf_rs._common.frames import Coded, make_frame
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import fold
from siminf_rs._errors import InputError
from siminf_rs._inputs.edge_matrices import EdgeArrays, from_labelled_matrix, from_matrix
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.timeline import Timeline, plain_times
from siminf_rs._inputs.values import finite_numbers
from siminf_rs._tables import Table, as_table, is_table


@dataclass(frozen=True, eq=False)
class Edges:
    """The core's graph, and the names of its properties.

    Those that are `dated` were given as dates, and are values of `t` on the `timeline`.
    """

    graph: _core.Graph
    properties: tuple[str, ...]
    timeline: Timeline
    dated: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.graph)

    def columns(self, nodes: Nodes) -> dict[str, NDArray[Any]]:
        """The table that gives these edges."""
        node, neighbor, properties = self.graph.columns()
        ends = {"node": nodes.ids[node], "neighbor": nodes.ids[neighbor]}
        return ends | self._as_given(properties)

    def frame(self, nodes: Nodes) -> pd.DataFrame:
        """The same table for the user."""
        node, neighbor, properties = self.graph.columns()
        ends = {"node": Coded(nodes.ids, node), "neighbor": Coded(nodes.ids, neighbor)}
        columns = ends | self._as_given(properties)
        return make_frame(columns, "use the table or matrix that the model was given")

    def _as_given(self, properties: list[Floats]) -> dict[str, NDArray[Any]]:
        columns: dict[str, NDArray[Any]] = dict(zip(self.properties, properties, strict=True))
        return columns | {k: plain_times(self.timeline.moments(columns[k])) for k in self.dated}


def read_edges(
    source: Any, what: str, nodes: Nodes, timeline: Timeline, used: Collection[str]
) -> Edges:
    """Read edges in any form.

    Args:
        source: A table, a NetworkX graph or a matrix.
        what: `"edges"`, or `"distance"` to give a matrix's entries that name.
        nodes: The model's.
        timeline: The model's.
        used: The properties that the model reads. A fault in any other only leaves it out.
    """
    node, neighbor, properties = read_columns(source, what, nodes, used)
    graph = _core.Graph(
        nodes=len(nodes),
        node=np.ascontiguousarray(node, np.uint32),
        neighbor=np.ascontiguousarray(neighbor, np.uint32),
        properties=[timeline.numbers(v, f"{what}, column {k!r}") for k, v in properties.items()],
    )
    dated = tuple(name for name, values in properties.items() if values.dtype.kind == "M")
    return Edges(graph, tuple(properties), timeline, dated)


def read_columns(source: Any, what: str, nodes: Nodes, used: Collection[str]) -> EdgeArrays:
    """What `read_edges` reads: the positions of both ends, and the numbers or dates."""
    if type(source).__module__.startswith("xarray") and getattr(source, "ndim", 0) == 2:
        source = source.to_pandas() if source.indexes else source
    if is_table(source):
        table = as_table(source, what)
        return from_labelled_matrix(source, table, what, nodes) or _from_table(table, nodes, used)
    if is_networkx(source):
        return _from_networkx(source, what, nodes, used)
    return from_matrix(source, what, nodes)


def is_networkx(source: object) -> bool:
    """Whether `source` is a graph of NetworkX, which need not be installed."""
    kinds = type(source).__mro__
    return any(kind.__module__ == "networkx.classes.graph" for kind in kinds)


def _from_table(table: Table, nodes: Nodes, used: Collection[str]) -> EdgeArrays:
    if table.find("neighbor") and table.find("neighbour"):
        raise table.error([], None, "the columns 'neighbor' and 'neighbour' are one: remove either")
    ends = table.require("node"), table.find("neighbour") or table.require("neighbor")
    headers = {name: table.require(name, among=used) for name in sorted(used)}
    properties = {
        name: table.times(header)
        if len(table) and table.kind(header) == "date"
        else finite_numbers(table, header)
        for name, header in headers.items()
    }
    taken = {*ends, *(table.find(name, among=used) for name in used)}
    for name in table.names:
        if name not in taken and name.isidentifier() and name.isascii():
            try:
                properties[name] = finite_numbers(table, name)
            except InputError:
                continue
    node, neighbor = (nodes.lookup(table, column) for column in ends)
    return node, neighbor, properties


def _from_networkx(graph: Any, what: str, nodes: Nodes, used: Collection[str]) -> EdgeArrays:
    # Isolated nodes are looked up too: a graph that counts from 0 must not pass for 1..N.
    labels = as_table({"node": list(graph)}, f"the graph in {what}")
    try:
        nodes.positions(labels, "node")
    except InputError as error:
        advice = "Give u0 the graph's labels as its node column"
        if not _are_ids(labels):
            advice = (
                "Pass networkx.convert_node_labels_to_integers(graph, first_label=1), which "
                "numbers the nodes in their order, as a u0 without a node column does"
            )
        raise InputError(f"{error}. {advice}") from None
    edges = list(graph.edges(data=True))
    sources, targets, attributes = zip(*edges, strict=True) if edges else ((), (), ())
    names = set().union(*attributes) | set(used)
    columns = {"node": targets, "neighbor": sources}
    names = {name for name in names if isinstance(name, str) and fold(name) != "neighbour"}
    for name in sorted(names - columns.keys()):
        # NetworkX counts an edge without a weight as 1.
        default = 1.0 if name == "weight" else None
        columns[name] = tuple(edge.get(name, default) for edge in attributes)
    table = as_table(columns, f"the graph in {what}")
    node, neighbor, properties = _from_table(table, nodes, used)
    if graph.is_directed():
        return node, neighbor, properties
    back = node != neighbor
    return (
        np.concatenate([node, neighbor[back]]),
        np.concatenate([neighbor, node[back]]),
        {name: np.concatenate([values, values[back]]) for name, values in properties.items()},
    )


def _are_ids(labels: Table) -> bool:
    try:
        return len(np.unique(labels.ids("node"))) == len(labels)
    except InputError:
        return False
