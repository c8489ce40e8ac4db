"""What differs between the replicates of a run: a sweep of parameters, and `u0` for each."""

import hashlib
from collections.abc import Mapping, Sized
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import Floats, as_array, frozen
from siminf_rs._common.wording import counted, fold, listed, nearest, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.event_specs import MAX_INDIVIDUALS
from siminf_rs._inputs.headers import match_sweep
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.schedule import Schedule, rows_of
from siminf_rs._inputs.values import finite_numbers, read_parameter
from siminf_rs._model.compiled import CompiledModel
from siminf_rs._tables import Table, as_table, is_dict, is_table
from siminf_rs._tables.index import is_pandas

Kind = Literal["parameter", "count", "state", "timer", "ban"]
# For each quantity by its kind and index, a row for each replicate or group of them.
Start = dict[tuple[Kind, int], NDArray[Any]]
_ADVICE = "ask for fewer rows"


class Variation(NamedTuple):
    """See `variation.rs`. `rows` is (row, node), with one column if all nodes are alike."""

    kind: Kind
    position: int
    rows: NDArray[np.float64] | NDArray[np.int32]
    repeats: int


def read_sweep(compiled: CompiledModel, parameters: Any, is_paired: bool) -> dict[str, Floats]:
    """Each parameter's value in each row: as (row,), or as (row, node).

    If it `is_paired`, its rows go with those of several starts.
    """
    known, nodes = compiled.values.parameters, compiled.inputs.nodes
    strata = compiled.inputs.strata
    source, by_node = _without_arrays(parameters, nodes)
    names = [*compiled.values.names(), *strata.values]
    whole = as_table(source, "parameters")
    _question_rows(whole, names, is_paired)
    table = match_sweep(whole, names, is_dict(source))
    if len(table) == 0 or not table.names:
        raise InputError("parameters is empty: give a column a parameter and a row a replicate")
    for name in compiled.for_all_levels(dict.fromkeys(table.names)):
        if name not in known:
            advice = nearest(name, known)
            if name in compiled.values.names():
                advice = f"Vary it with model.replace({name}=...)"
            raise InputError(f"parameters: {name!r} is no parameter of the model. {advice}")
    for name in filter(strata.is_value, by_node):
        is_labelled = all(is_pandas(cell, "Series") for cell in parameters[name])
        is_labelled = is_labelled or is_pandas(parameters[name], "DataFrame")
        if not is_labelled and len(strata.members(name, "parameters")) == len(nodes) > 1:
            raise InputError(
                f"parameters: a cell of {name!r} may be a value for each node or each level. Give "
                "a frame with the nodes' ids as its columns, or a column for each level"
            )
    sweep = {name: finite_numbers(table, name) for name in table.names}
    return sweep | {table.require(name): rows for name, rows in by_node.items()}


def _question_rows(table: Table, names: list[str], is_paired: bool) -> None:
    """A sweep goes by its rows, whatever its labels say."""
    if table.find("node", among=names) or fold(str(getattr(table.index, "name", ""))) == "node":
        warn(
            "parameters has 'node', but each of its rows is a replicate, with that value in all "
            "nodes. For a value in each node, put all of them in one cell: {'k': [series, ...]}"
        )
    header = table.find("replicate", among=names)
    if not is_paired or header is None or header in names or table.kind(header) != "number":
        return
    if (falls := np.diff(table.numbers(header)) < 0).any():
        cause = "the rows go with the starts in their order, so sort them by this column"
        raise table.error(np.flatnonzero(falls) + 1, header, cause)


def _without_arrays(source: Any, nodes: Nodes) -> tuple[Any, dict[str, Floats]]:
    """A table with zeros in the columns whose cells hold a value for each node, and those."""
    is_polars = type(source).__module__.startswith("polars") and hasattr(source, "to_dict")
    if is_polars and any(kind.is_nested() for kind in source.dtypes):
        source = source.to_dict(as_series=False)
    if not (is_dict(source) or is_pandas(source, "DataFrame")):
        return source, {}
    found = {k: _by_node(cells, k, nodes) for k, cells in source.items() if _has_arrays(cells)}
    zeros = {name: np.zeros(len(rows)) for name, rows in found.items()}
    if is_dict(source):
        return {**source, **zeros}, found
    return source.assign(**zeros) if zeros else source, found


def _has_arrays(cells: Any) -> bool:
    if getattr(cells, "ndim", 1) != 1:
        return bool(cells.ndim > 1)
    is_list = isinstance(cells, list | tuple) or getattr(cells, "dtype", None) == np.dtype(object)
    return is_list and any(
        isinstance(cell, Sized) and not isinstance(cell, str) and getattr(cell, "ndim", 1)
        for cell in cells
    )


def _by_node(cells: Any, name: str, nodes: Nodes) -> Floats:
    _core.check_fits(16.0 * len(cells) * len(nodes), f"the sweep of {name!r}", _ADVICE)
    is_plain = type(cells) is np.ndarray and cells.dtype.kind in "fiub"
    if is_plain and cells.shape[1:] == (len(nodes),) and np.isfinite(cells).all():
        return frozen(np.array(cells, np.float64, order="C"))
    rows = np.empty((len(cells), len(nodes)))
    if is_pandas(cells, "DataFrame"):
        return _from_frame(cells, f"parameters, {name!r}", nodes)
    for row, cell in enumerate(cells):
        try:
            if isinstance(value := read_parameter(cell, name, nodes), Schedule):
                raise InputError("a sweep takes no Schedule. Sweep a factor of one instead")
        except InputError as error:
            raise InputError(f"parameters, row {row + 1}: {error}") from None
        rows[row] = value
    return frozen(rows)


def _from_frame(frame: Any, what: str, nodes: Nodes) -> Floats:
    """Its columns are the ids, unless pandas only numbered them and the ids are others."""
    is_bare = is_pandas(frame.columns, "RangeIndex") and 0 in frame.columns[:1]
    ids = None if is_bare and not np.isin(frame.columns, nodes.ids).all() else "node"
    order = nodes.join(as_table({"node": list(frame.columns)}, f"the columns of {what}"), ids, what)
    table = as_table(
        frame.set_axis(list(map(str, frame.columns)), axis="columns").reset_index(drop=True), what
    )
    return frozen(np.column_stack([finite_numbers(table, table.names[k]) for k in order]))


def fingerprints(compiled: CompiledModel, names: Mapping[str, object]) -> dict[str, str]:
    """For each swept name, a short text that tells the model's own value from another."""
    prints = {}
    for name in names:
        digest = hashlib.blake2b(digest_size=8)
        for member in compiled.for_all_levels({name: 0.0}):
            value = compiled.values.parameters[member]
            for part in rows_of(value)[:2] if isinstance(value, Schedule) else [value]:
                digest.update(np.asarray(part).tobytes())
        prints[name] = digest.hexdigest()
    return prints


def read_u0(compiled: CompiledModel, u0: Any) -> Start:
    """The counts with which each replicate starts."""
    nodes, names = compiled.inputs.nodes, compiled.inputs.compartments
    counts = _from_table(u0, nodes, names) if is_table(u0) else _from_array(u0, nodes, names)
    by_compartment = np.require(counts, np.int32, "A").transpose(2, 0, 1)
    return {("count", index): rows for index, rows in enumerate(by_compartment)}


def _from_array(u0: Any, nodes: Nodes, names: tuple[str, ...]) -> NDArray[Any]:
    if hasattr(u0, "dims") or np.ma.is_masked(u0):
        raise InputError("u0 as an array goes by position: give a plain array of numpy, or a table")
    try:
        counts = as_array(u0)
    except ValueError:
        counts = np.empty(0)
    if counts.shape[1:] != (len(nodes), len(names)) or len(counts) == 0:
        raise InputError(
            f"u0 for run must be an array (replicate, node, compartment) of the shape (any, "
            f"{len(nodes)}, {len(names)}), not {counts.shape}, or a table with a column "
            "'replicate'. One start for all is model.replace(u0=...)"
        )
    if counts.dtype.kind not in "fiu":
        raise InputError(f"u0 must hold numbers, not {counts.dtype}")
    is_whole = counts.dtype.kind != "f" or (counts == np.floor(counts)).all()
    if not (is_whole and counts.min() >= 0 and float(counts.max()) <= MAX_INDIVIDUALS):
        is_good = (
            (counts >= 0) & (counts.astype(float) <= MAX_INDIVIDUALS) & (counts == np.floor(counts))
        )
        replicate, node, compartment = place = tuple(np.argwhere(~is_good)[0])
        raise InputError(
            f"u0, replicate {replicate}, node {shown(nodes.ids[node])}: {names[compartment]!r} is "
            f"{counts[place]}, and must be a whole number from 0 to {MAX_INDIVIDUALS:,}"
        )
    return counts


def _from_table(u0: Any, nodes: Nodes, names: tuple[str, ...]) -> NDArray[Any]:
    table = as_table(u0, "u0")
    if (header := table.find("replicate", among=names)) is None or len(table) == 0:
        raise InputError(
            "u0 for run needs rows, and a column 'replicate'. One start for all is "
            "model.replace(u0=...)"
        )
    labels, replicates = np.unique(table.ids(header), return_inverse=True)
    positions = np.zeros(len(table), np.uint32)
    if len(nodes) > 1 or table.find("node"):
        positions = nodes.lookup(table, table.require("node"))
    places = replicates * len(nodes) + positions
    order = np.argsort(places, kind="stable")
    if len(again := order[1:][np.diff(places[order]) == 0]):
        raise table.error(again, table.find("node"), "a replicate may have a node only once")
    if len(table) < len(labels) * len(nodes):
        short = np.bincount(replicates).argmin()
        absent = np.delete(nodes.ids, positions[replicates == short])
        raise InputError(
            f"u0, replicate {shown(labels[short])}, has no row for {counted(len(absent), 'node')}: "
            f"{listed(absent, 5)}"
        )
    columns = [table.counts(table.require(name, among=names))[order] for name in names]
    return np.stack(columns, axis=-1).reshape(len(labels), len(nodes), len(names))
