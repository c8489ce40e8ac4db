"""A result as a map."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.arguments import Floats
from siminf_rs._common.wording import counted, shown, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.coordinates import Coordinates
from siminf_rs._inputs.joining import rows_by_labels
from siminf_rs._inputs.values import finite_numbers
from siminf_rs._plots import canvas
from siminf_rs._results.data import Recording
from siminf_rs._results.prevalence import evaluate_at
from siminf_rs._tables import as_table, as_times
from siminf_rs._tables.index import index_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# They stand out from the dots' colours.
_ROUTE_COLOURS = ("tab:red", "black", "tab:blue", "tab:pink", "tab:orange", "tab:brown")


def plot_map(
    data: Recording,
    places: tuple[Any, Any],
    value: object,
    time: object,
    links: object,
    ax: "Axes | None",
    style: Any,
) -> "Axes":
    """A dot for each node, coloured by the mean of `value` over the replicates."""
    replicates, coordinates = data.shape[0], _coordinates(data, *places)
    if not isinstance(value, str):
        raise InputError(f"value must be a name or an expression, not {shown(value)}")
    row = _row_of(data, time)
    values = evaluate_at(data, value, row, "value")
    colours: Floats = values.mean(axis=0)
    routes = {} if links is None else _read_links(links, data.layout.nodes)

    # The highest values come last, so that nothing hides them.
    order = np.argsort(colours, kind="stable")
    style = _dot_style(style, data.layout.nodes, order, is_risk=bool(np.isin(values, (0, 1)).all()))
    ax, (east, north, aspect) = canvas.axes_for(ax), _projected(coordinates)
    dots = ax.scatter(east[order], north[order], c=colours[order], **style)
    _draw_links(ax, east, north, routes)
    mean = f", mean of {replicates:,} replicates" * (replicates > 1)
    ax.figure.colorbar(dots, ax=ax, label=canvas.literal(value) + mean)
    ax.set(xlabel=coordinates.names[0], ylabel=coordinates.names[1], aspect=aspect)
    ax.locator_params(nbins=4)
    canvas.spell_in_full(ax.xaxis)
    canvas.spell_in_full(ax.yaxis)
    when = data.layout.timeline.spell(data.layout.timeline.tspan[row])
    ax.set_title(when if data.times.dtype.kind == "M" else f"time {when}", fontsize="medium")
    return ax


def _coordinates(data: Recording, x: Any, y: Any) -> Coordinates:
    if x is None and y is None and data.layout.coordinates is not None:
        return data.layout.coordinates
    if x is None and y is None and data.layout.by:
        raise InputError("the result is summed over nodes: a map needs x and y for each sum")
    if x is None or y is None:
        raise InputError(
            "a map needs both x and y, or neither and the model's coordinates"
            + ": the model has none" * (data.layout.coordinates is None)
        )
    table, nodes = as_table({"x": x, "y": y}, "the coordinates"), data.shape[2]
    if len(table) != nodes:
        raise InputError(
            f"x and y have {counted(len(table), 'value')}, and the result {counted(nodes, 'node')}"
        )
    rows = rows_by_labels(table.index, data.layout.nodes, "the coordinates")
    return Coordinates(finite_numbers(table, "x"), finite_numbers(table, "y"), False).of(rows)


def _projected(coordinates: Coordinates) -> tuple[Floats, Floats, float]:
    """Where the nodes are drawn, and the aspect that keeps shapes true in their middle."""
    east, north = coordinates.x, coordinates.y
    if not coordinates.is_geographic:
        return east, north, 1.0
    # A country across the 180th meridian, or across Greenwich, stays in one piece.
    east = min(east, east % 360, (east + 180) % 360 - 180, key=lambda own: np.ptp(own).round(6))
    return east, north, 1 / max(np.cos(np.radians((north.min() + north.max()) / 2)), 0.05)


def _read_links(links: object, ids: NDArray[Any]) -> dict[str, NDArray[np.uint32]]:
    """For each route, the positions of the infectors and of those whom they infected."""
    table = as_table(links, "links")
    ends = table.require("infector"), table.require("node")
    known = ~table.missing(ends[0])
    positions = np.array([table.lookup(end, ids, rows=known) for end in ends])
    if (header := table.find("route")) is None:
        return {"": positions[:, known]}
    codes, routes = table.labels(header)
    if (unnamed := known & (codes < 0)).any():
        raise table.error(unnamed, header, "a link needs a route")
    return {
        routes[k]: positions[:, known & (codes == k)]
        for k in sorted(set(codes[known]), key=routes.__getitem__)
    }


def _draw_links(
    ax: "Axes", east: Floats, north: Floats, routes: dict[str, NDArray[np.uint32]]
) -> None:
    keys = []
    for number, (route, (tails, heads)) in enumerate(routes.items()):
        colour, steps = (
            _ROUTE_COLOURS[number % len(_ROUTE_COLOURS)],
            [own[heads] - own[tails] for own in (east, north)],
        )
        true_to_scale: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
        ax.quiver(
            east[tails],
            north[tails],
            *steps,
            color=colour,
            width=0.003,
            headwidth=4,
            **true_to_scale,
        )
        keys += [
            canvas.matplotlib("lines").Line2D(
                [], [], color=colour, label=canvas.legend_entry(route)
            )
        ] * bool(route)
    if keys:
        ax.legend(handles=keys, fontsize="small")


def _dot_style(
    given: dict[str, Any], ids: NDArray[Any], order: NDArray[np.intp], is_risk: bool
) -> dict[str, Any]:
    """The keywords of `scatter`, with those that have a value for each node put in `order`."""
    style = canvas.read_style(given, "collections.PathCollection")
    if style.keys() & {"c", "color"}:
        raise InputError("a map's dots are coloured by value: choose the colours with cmap=")
    if style.pop("facecolor", None) is not None:
        warn("facecolor is left aside, as a map's dots are coloured by value: use cmap=")
    is_colour = canvas.matplotlib("colors").is_color_like
    for key in style.keys() & {"s", "sizes", "alpha", "linewidth", "edgecolor"}:
        is_one = isinstance(style[key], str) or (key == "edgecolor" and is_colour(style[key]))
        if not is_one and np.iterable(style[key]) and len(each := list(style[key])) == len(order):
            style[key] = [
                each[row] for row in rows_by_labels(index_of(style[key]), ids, key)[order]
            ]
    own: dict[str, Any] = {"s": float(np.clip(12_000 / len(order), 1, 80))}
    markers = canvas.matplotlib("markers")
    is_filled = style.get("marker") is None or markers.MarkerStyle(style["marker"]).is_filled()
    if is_filled and "edgecolor" not in style:
        own["linewidth"] = 0
    if "colorizer" not in style:
        own["cmap"] = "viridis_r"
        # A risk has one scale on every map, so that two scenarios can be compared.
        if is_risk and not style.keys() & {"norm", "clim"}:
            own |= {"vmin": 0, "vmax": 1}
    return own | style


def _row_of(data: Recording, time: object) -> int:
    timeline, rows = data.layout.timeline, data.shape[1]
    if time is None:
        return rows - 1
    gaps = np.abs(timeline.tspan[:rows] - timeline.numbers(as_times([time], "time"), "time"))
    row = int(gaps.argmin())
    if gaps[row] > timeline.slack:
        raise InputError(f"time {time} was not recorded: the nearest is {data.times[row]}")
    return row
