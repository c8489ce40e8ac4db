"""Plots of a result: trajectories, prevalence and a map."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.arguments import one_of, texts
from siminf_rs._common.wording import counted
from siminf_rs._errors import InputError
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._plots import canvas
from siminf_rs._results.data import Recording
from siminf_rs._results.prevalence import prevalence, read_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":", "-.")
_COLOURS = 10
_QUANTITY = {
    "population": "prevalence in the population",
    "nodes": "share of nodes with a case",
    "within": "prevalence within a node",
}


def plot_trajectories(
    data: Recording,
    names: object,
    ids: object,
    over: object,
    bands: Any,
    ax: "Axes | None",
    style: Any,
) -> "Axes":
    """A line for each name and, in a result by label, each group."""
    chosen = (data.u[0] or data.names()) if names is None else texts(names, "names")
    if not chosen:
        raise InputError("names is empty: name at least one thing to draw")
    chosen = [flat for name in chosen for flat in _each_level(data, name)]
    kept = slice(None) if ids is None else _positions(data, ids)
    groups = data.layout.nodes[kept]
    replicates, nodes = data.shape[0], len(groups)
    is_summed = data.layout.by is not None
    if over is None:
        over = "replicates" if replicates > 1 or is_summed else "nodes"
    over = one_of(over, "over", ("replicates", "nodes"))

    lines = {}
    for name in chosen:
        values = data.column(name)[..., kept]
        if over == "nodes":
            lines[name] = values
        elif nodes == 1:
            lines[name] = values[..., 0]
        elif is_summed:
            for position, group in enumerate(groups):
                lines[f"{name}, {group}"] = values[..., position]
        elif _parts(data, [name]) <= set(data.v[0]):
            lines[f"{name} (mean of nodes)"] = values.mean(axis=2)
        else:
            lines[name] = values.sum(axis=2)

    quantity = chosen[0] if len(chosen) == 1 else "value"
    parts = _parts(data, chosen)
    if parts <= set(data.u[0]):
        quantity = "individuals"
    elif parts <= set(data.firings[0]):
        quantity = "number since the previous time"
    if nodes > 1 and not is_summed and over == "nodes":
        quantity += " in a node"
    elif nodes > 1 and not is_summed and not parts & set(data.v[0]):
        quantity += f" in {counted(nodes, 'node')}"
    return _draw_lines(data, lines, quantity, bands, ax, style)


def _each_level(data: Recording, name: str) -> list[str]:
    """`I[age]` as a name for each age."""
    strata = data.layout.strata
    if not strata or name in data.names() or not (selection := data.select(name)).strata:
        return [name]
    stem, levels = name.partition("[")[0], (strata[k][a:b] for k, (a, b) in selection.strata)
    if "".join(name.split()) != f"{stem}[{','.join(k for k, _ in selection.strata)}]":
        return [flat for ((flat, _),) in selection.rows]
    spelled = ([k if str(k).isidentifier() else repr(k) for k in own] for own in product(*levels))
    return [f"{stem}[{', '.join(map(str, own))}]" for own in spelled]


def _parts(data: Recording, names: Sequence[str]) -> set[str]:
    """The recorded names that some names are, or are the sums of."""
    recorded, strata = data.names(), data.layout.strata
    members = ([k] if k in recorded else strata.members(k, "names", recorded) for k in names)
    return set().union(*members)


def plot_prevalence(
    data: Recording, definition: tuple[Any, ...], bands: Any, ax: "Axes | None", style: Any
) -> "Axes":
    """`definition` holds the cases, population, level and where of `prevalence`."""
    quantity = _QUANTITY[read_level(definition[2])]
    ax = _draw_lines(data, {"": prevalence(data, *definition)}, quantity, bands, ax, style)
    ax.yaxis.set_major_formatter(canvas.matplotlib("ticker").PercentFormatter(1))
    # Leaves the scale free to follow any line that is added later.
    ax.update_datalim([(0, 0)], updatex=False)
    ax.lines[-1].sticky_edges.y.append(0)
    ax.autoscale_view()
    return ax


def _positions(data: Recording, ids: object) -> NDArray[np.uint32]:
    """Where some nodes, or groups, are along the result's node axis."""
    recorded = data.layout.nodes
    no_counts = np.empty((len(recorded), 0), np.int32)
    positions = Nodes(recorded, no_counts, numbered=False).chosen(ids, "nodes")
    if len(positions) == 0:
        raise InputError("nodes is empty: name at least one to draw")
    return positions


def _draw_lines(
    data: Recording,
    lines: dict[str, NDArray[Any]],
    quantity: str,
    bands: Any,
    ax: "Axes | None",
    style: Any,
) -> "Axes":
    """Draw each named array of (replicate, time[, node]), once for each scenario of a sweep."""
    style = canvas.read_style(style, "lines.Line2D")
    shares, ax, scenarios = canvas.read_bands(bands), canvas.axes_for(ax), _scenarios(data)
    for number, (name, scenario) in enumerate(product(lines, scenarios)):
        values = lines[name][scenarios[scenario]]
        # One label of the user's cannot tell several lines apart.
        parts = [name if len(lines) > 1 or "label" not in style else "", scenario]
        # Unlike names and labels, the keyword `label` is written for matplotlib.
        parts = [canvas.legend_entry(", ".join(filter(None, parts))), style.get("label")]
        label = ", ".join(str(part) for part in parts if part)
        dashes = _DASHES[number // _COLOURS % len(_DASHES)]
        own: dict[str, Any] = {"linestyle": dashes} | style | {"label": label or None}
        samples = np.moveaxis(values, 1, -1).reshape(-1, data.shape[1])
        canvas.draw_spread(ax, data.times, samples, shares, **own)
    replicates, nodes = len(values), len(samples) // len(values)
    sizes = [counted(nodes, "node" if data.layout.by is None else "group")] * (nodes > 1)
    sizes += [counted(replicates, "replicate")] * (replicates > 1)
    pooled = ", over the whole sweep" * (_varies(data) and len(scenarios) == 1)
    caption = canvas.spread_caption(" in ".join(sizes) + pooled, shares)
    canvas.label_axes(ax, data.times, quantity, caption)
    return ax


def _varies(data: Recording) -> bool:
    swept = (*data.layout.sweep.values(), *data.layout.node_sweep.values())
    return any(np.ptp(values, axis=0).any() for values in swept)


def _scenarios(data: Recording) -> dict[str, Any]:
    """The replicates of each set of swept values or, if those are too many to tell apart, all."""
    swept = {name: values for name, values in data.layout.sweep.items() if np.ptp(values) > 0}
    for name, own in data.layout.node_sweep.items():
        if np.ptp(own, axis=0).any():
            _, firsts, which = np.unique(own, axis=0, return_index=True, return_inverse=True)
            numbers = (firsts[which.ravel()] + 1).astype(np.float64)
            swept[f"{name}: row"] = numbers.repeat(data.shape[0] // len(own))
    if swept:
        rows, which = np.unique(np.column_stack(list(swept.values())), axis=0, return_inverse=True)
        if len(rows) <= _COLOURS:
            labels = [", ".join(map("{} = {:g}".format, swept, row)) for row in rows]
            if len(set(labels)) == len(rows):
                return {label: which.ravel() == k for k, label in enumerate(labels)}
    return {"": slice(None)}
