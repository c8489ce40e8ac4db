"""The plot of a model's events by type over time."""

from typing import TYPE_CHECKING

import numpy as np

from siminf_rs._arguments import counted, finite_number
from siminf_rs._canvas import axes_for, label_axes
from siminf_rs._errors import InputError
from siminf_rs._inputs.events import EVENT_NAMES
from siminf_rs._parts import Inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BINS = 250


def plot_events(inputs: Inputs, width: float | None, ax: "Axes | None") -> "Axes":
    """A stair for each type of event, with its sum in each bin of `width`."""
    if len(inputs.events) == 0:
        raise InputError("the model has no events to plot")
    clock, columns = inputs.clock, inputs.events.table.columns()
    steps = clock.steps(columns["time"])
    first, span = int(steps.min()), int(steps.max() - steps.min()) + 1
    if width is None:
        # Whole weeks, so that a weekly rhythm makes no false pattern.
        size = 1 if span <= _MOST_BINS else 7 * -(-span // (7 * _MOST_BINS))
    else:
        size = round(min(finite_number(width, "width") / clock.dt, span))
        if size < 1 or span > size * 10**6:
            raise InputError(f"width {width:g} is less than a step, or gives over a million bins")
    count = -(-span // size)
    bins = (steps - first) // size
    edges = clock.as_given(clock.start + clock.dt * (first + size * np.arange(count + 1.0)))
    # How many a proportion takes is known only in a run.
    is_sized = not (columns["proportion"][columns["n"] == 0] > 0).any()

    ax = axes_for(ax)
    for code, name in enumerate(EVENT_NAMES):
        if (rows := columns["event"] == code).any():
            sums = np.bincount(bins[rows], columns["n"][rows] if is_sized else None, count)
            ax.stairs(sums, edges, baseline=None, label=name, color=f"C{code}", linewidth=1.3)
    length = size * clock.dt
    unit = counted(size, "step")
    if clock.origin is not None and length.is_integer():
        unit = counted(int(length), "day")
    quantity = f"{'individuals' if is_sized else 'events'} per {unit.removeprefix('1 ')}"
    label_axes(ax, edges, quantity)
    ax.set_ylim(bottom=0)
    return ax
