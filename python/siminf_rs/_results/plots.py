"""Plots of a result: trajectories, prevalence and a map."""

from typing import TYPE_CHECKING, Any

import numpy as np

from siminf_rs._arguments import Floats, counted, one_of, shown, texts
from siminf_rs._canvas import axes_for, draw_spread, label_axes, read_bands, spread_caption
from siminf_rs._errors import InputError
from siminf_rs._extras import import_extra
from siminf_rs._inputs.clock import SLACK
from siminf_rs._inputs.values import finite_numbers
from siminf_rs._results.data import Recording
from siminf_rs._results.prevalence import evaluate_at, prevalence, read_level
from siminf_rs._tables import as_table, as_times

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
    data: Recording, names: object, over: object, bands: Any, ax: "Axes | None", style: Any
) -> "Axes":
    """A line for each name and, in a result by label, each group."""
    chosen = (data.u[0] or data.names()) if names is None else texts(names, "names")
    replicates, times, nodes = data.shape
    is_summed = data.layout.by is not None
    if over is None:
        over = "replicates" if replicates > 1 or is_summed else "nodes"
    over = one_of(over, "over", ("replicates", "nodes"))

    lines = {}
    for name in chosen:
        values = data.column(name)
        if over == "nodes":
            lines[name] = values.transpose(0, 2, 1).reshape(-1, times)
        elif nodes == 1:
            lines[name] = values[..., 0]
        elif is_summed:
            for position, group in enumerate(data.layout.nodes):
                lines[f"{name}, {group}"] = values[..., position]
        elif name in data.v[0]:
            lines[f"{name} (mean of nodes)"] = values.mean(axis=2)
        else:
            lines[name] = values.sum(axis=2)

    shares, ax = read_bands(bands), axes_for(ax)
    for number, (label, samples) in enumerate(lines.items()):
        own = {"label": label}
        if not style.keys() & {"ls", "linestyle"}:
            own["linestyle"] = _DASHES[number // _COLOURS % len(_DASHES)]
        draw_spread(ax, data.times, samples, shares, **(own | style))
    quantity = "individuals" if set(chosen) <= set(data.u[0]) else "value"
    quantity = "firings since the last time" if set(chosen) <= set(data.firings[0]) else quantity
    if nodes > 1 and not is_summed and over == "nodes":
        quantity += " in a node"
    elif nodes > 1 and not is_summed and not set(chosen) & set(data.v[0]):
        quantity += f" in {counted(nodes, 'node')}"
    samples_count = replicates * (nodes if over == "nodes" else 1)
    label_axes(ax, data.times, quantity, spread_caption(samples_count, _noun(data, over), shares))
    return ax


def plot_prevalence(
    data: Recording, definition: tuple[Any, ...], bands: Any, ax: "Axes | None", style: Any
) -> "Axes":
    """One line. `definition` holds the cases, population, level and where of `prevalence`."""
    level = read_level(definition[2])
    samples = np.moveaxis(prevalence(data, *definition), 1, -1).reshape(-1, data.shape[1])
    shares, ax = read_bands(bands), axes_for(ax)
    draw_spread(ax, data.times, samples, shares, **style)
    noun = _noun(data, "nodes" if level == "within" else "replicates")
    label_axes(ax, data.times, _QUANTITY[level], spread_caption(len(samples), noun, shares))
    ticker = import_extra("matplotlib.ticker", "plot", "Plotting")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    # Leaves the scale free to follow any line that is added later.
    ax.update_datalim([(0, 0)], updatex=False)
    ax.lines[-1].sticky_edges.y.append(0)
    ax.autoscale_view()
    return ax


def plot_map(
    data: Recording, x: Any, y: Any, value: object, time: object, ax: "Axes | None", style: Any
) -> "Axes":
    """A dot for each node, coloured by the mean of `value` over the replicates."""
    replicates, _, nodes = data.shape
    table = as_table({"x": x, "y": y}, "the coordinates")
    if len(table) != nodes:
        raise InputError(
            f"x and y have {counted(len(table), 'value')}, and the result {counted(nodes, 'node')}"
        )
    if not isinstance(value, str):
        raise InputError(f"value must be a name or an expression, not {shown(value)}")
    east, north = finite_numbers(table, "x"), finite_numbers(table, "y")
    row = _row_of(data, time)
    colours: Floats = evaluate_at(data, value, row, "value").mean(axis=0)

    ax = axes_for(ax)
    # The highest values come last, so that nothing hides them.
    order = np.argsort(colours, kind="stable")
    own = {"s": float(np.clip(20_000 / nodes, 1, 80)), "cmap": "viridis_r", "linewidths": 0}
    dots = ax.scatter(east[order], north[order], c=colours[order], **(own | style))
    mean = f", mean of {replicates:,} replicates" * (replicates > 1)
    ax.figure.colorbar(dots, ax=ax, label=value + mean)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    when = data.layout.clock.spell(data.layout.clock.tspan[row])
    ax.set_title(when if data.times.dtype.kind == "M" else f"time {when}", fontsize="medium")
    return ax


def _noun(data: Recording, over: str) -> str:
    if over == "nodes" and data.layout.by is not None:
        over = "groups"
    return f"{over} and replicates" if over != "replicates" and data.shape[0] > 1 else over


def _row_of(data: Recording, time: object) -> int:
    clock, rows = data.layout.clock, data.shape[1]
    if time is None:
        return rows - 1
    gaps = np.abs(clock.tspan[:rows] - clock.numbers(as_times([time], "time"), "time"))
    row = int(gaps.argmin())
    if gaps[row] > SLACK * clock.dt:
        raise InputError(f"time {time} was not recorded: the nearest is {data.times[row]}")
    return row
