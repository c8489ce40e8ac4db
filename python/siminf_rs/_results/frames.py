"""A result as pandas frames."""

from typing import Any

import numpy as np

from siminf_rs._common.arguments import with_own_columns
from siminf_rs._common.frames import Coded, make_frame
from siminf_rs._common.lazy import pd
from siminf_rs._errors import InputError
from siminf_rs._inputs.events import EVENT_NAMES, event_names
from siminf_rs._results.data import Recording


def to_pandas(data: Recording) -> "pd.DataFrame":
    """A row for each replicate, time and node."""
    axes = axes_of(data)
    cells = np.indices([len(labels) for labels in axes.values()], sparse=True)
    columns: dict[str, Any] = dict(zip(axes, map(Coded, axes.values(), cells), strict=True))
    columns |= {name: data.column(name) for name in data.names()}
    return make_frame(
        columns, "use the arrays or to_xarray(), or keep less with record=, nodes= or by="
    )


def parameter_frame(data: Recording) -> "pd.DataFrame":
    """A row for each replicate. A value for each node is an array in one cell."""
    count, swept = data.shape[0], dict[str, Any](data.layout.sweep)
    for name, rows in data.layout.node_sweep.items():
        swept[name] = pd.Series(list(rows), dtype=object).to_numpy().repeat(count // len(rows))
    return pd.DataFrame(with_own_columns({"replicate": range(count)}, swept, {}))


def shortfall_frame(data: Recording) -> "pd.DataFrame":
    """A row for each event that found too few."""
    names = ("replicate", "time", "row", "event", "node", "requested", "available")
    none = {name: np.empty(0, np.int64) for name in names} | {"node": data.layout.nodes[:0]}
    columns: dict[str, Any] = data.shortfalls or none
    readable = {
        "time": data.layout.timeline.as_given(columns["time"].astype(np.float64)),
        "event": event_names(columns["event"]),
    }
    if data.shortfalls:
        readable["node"] = Coded(*np.unique(columns["node"], return_inverse=True))
    ordered = {name: readable.get(name, columns[name]) for name in names}
    return make_frame(ordered, "run fewer replicates at a time")


def skipped_frame(data: Recording) -> "pd.DataFrame":
    """A row for each replicate, and a column for each type of event."""
    shape = (data.shape[0], len(EVENT_NAMES))
    counts = np.zeros(shape, np.int64) if data.skipped is None else data.skipped
    return pd.DataFrame(
        {"replicate": range(len(counts)), **dict(zip(EVENT_NAMES, counts.T, strict=True))}
    )


def axes_of(data: Recording) -> dict[str, Any]:
    """The labels along each axis that the user sees."""
    axes = {"replicate": np.arange(data.shape[0])} if data.layout.has_replicates else {}
    axes |= {"time": data.times, "node": data.layout.nodes}
    for name in data.names():
        if name in axes:
            raise InputError(
                f"{name!r} is both recorded and an axis of the result: "
                f"record it under another name, as in record={{'{name}_': ...}}"
            )
    return axes
