"""The plot of a model's events by type over time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from siminf_rs._common.arguments import finite_number
from siminf_rs._common.wording import counted
from siminf_rs._errors import InputError
from siminf_rs._inputs.events import EVENT_NAMES
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._model.compiled import Inputs
from siminf_rs._plots.canvas import axes_for, label_axes, tick_whole_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BINS = 250


def plot_events(inputs: Inputs, width: float | None, ax: "Axes | None") -> "Axes":
    """A stair for each type of event, with its sum in each bin of `width`."""
    if len(inputs.events) == 0:
        raise InputError("the model has no events to plot")
    timeline, columns = inputs.timeline, inputs.events.table.columns()
    steps = timeline.steps(columns["time"])
    first, span = int(steps.min()), int(steps.max() - steps.min()) + 1
    if width is None:
        # Whole weeks, so that a weekly rhythm makes no false pattern.
        size = 1 if span <= _MAX_BINS else 7 * -(-span // (7 * _MAX_BINS))
    else:
        size = round(min(finite_number(width, "width") / timeline.dt, span))
        if size < 1 or span > size * 10**6:
            raise InputError(f"width {width:g} is less than a step, or gives over a million bins")
    count = -(-span // size)
    bins = (steps - first) // size
    offsets = np.minimum(size * np.arange(count + 1.0), span)
    edges = timeline.as_given(timeline.start + timeline.dt * (first + offsets))
    # A last bin that is cut short is drawn apart, or it would look like a collapse.
    full, rest = divmod(span, size)
    # How many a proportion or a parameter takes is known only in a run.
    is_sized = not (columns["proportion"][columns["n"] == 0] > 0).any() and not columns["names"]

    ax = axes_for(ax)
    for code, name in enumerate(EVENT_NAMES):
        if (rows := columns["event"] == code).any():
            sums = np.bincount(bins[rows], columns["n"][rows] if is_sized else None, count)
            style: dict[str, Any] = {"baseline": None, "color": f"C{code}", "linewidth": 1.3}
            ax.stairs(sums[:full], edges[: full + 1], label=name, **style)
            if rest:
                ax.stairs(sums[full:], edges[full:], linestyle=":", **style)
    unit = _length(size, timeline).removeprefix("1 ")
    caption = f"dotted: the last {_length(rest, timeline).removeprefix('1 ')} alone" if rest else ""
    label_axes(ax, edges, f"{'individuals' if is_sized else 'events'} per {unit}", caption)
    tick_whole_numbers(ax.yaxis)
    # The stairs fill the whole width, so the legend gets a strip above them.
    ax.set_ylim(0, 1.15 * max(ax.dataLim.ymax, 1))
    ax.legend(frameon=False, loc="upper center", ncols=len(EVENT_NAMES))
    return ax


def _length(steps: int, timeline: Timeline) -> str:
    days = steps * timeline.dt
    is_in_days = timeline.origin is not None and days.is_integer()
    return counted(int(days), "day") if is_in_days else counted(steps, "step")
