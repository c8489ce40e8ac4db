"""A result as pandas frames and as an xarray dataset."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from siminf_rs import _core
from siminf_rs._errors import InputError
from siminf_rs._extras import import_extra
from siminf_rs._inputs.events import EVENT_NAMES, event_names
from siminf_rs._results.data import Recording

if TYPE_CHECKING:
    import pandas as pd


def to_pandas(data: Recording) -> "pd.DataFrame":
    """A row for each replicate, time and node."""
    import pandas as pd

    axes = _axes(data)
    rows = math.prod(data.shape)
    # Each axis takes a column, and one more is in use while they are made.
    width = 8 * (len(axes) + 1) + sum(data.column(name).itemsize for name in data.names())
    mend = "use the arrays or to_xarray(), or keep less with record=, nodes= or by="
    _core.check_fits(float(rows * width), f"a frame of {rows:,} rows", mend)
    cells = np.indices([len(labels) for labels in axes.values()], sparse=True)
    columns: dict[str, Any] = {}
    for (name, labels), cell in zip(axes.items(), np.broadcast_arrays(*cells), strict=True):
        columns[name] = pd.Index(labels).take(cell.ravel())
    columns |= {name: data.column(name).flatten() for name in data.names()}
    return pd.DataFrame(columns, copy=False)


def to_xarray(data: Recording) -> Any:
    """A variable for each recorded name."""
    xarray = import_extra("xarray", "xarray", "to_xarray")
    axes, names = _axes(data), data.names()
    swept = {k: ("replicate", v) for k, v in data.layout.sweep.items() if k not in (*axes, *names)}
    if axes["time"].dtype == "datetime64[D]":
        axes["time"] = axes["time"].astype("datetime64[ns]")
    return xarray.Dataset(
        {name: (list(axes), data.as_asked(data.column(name))) for name in names},
        coords=axes | swept,
        attrs={"seed": data.layout.seed},
    )


def shortfall_frame(data: Recording) -> "pd.DataFrame":
    """A row for each event that found too few."""
    import pandas as pd

    names = ("replicate", "time", "row", "event", "node", "requested", "available")
    none = {name: np.empty(0, np.int64) for name in names} | {"node": data.layout.nodes[:0]}
    columns: dict[str, Any] = data.shortfalls or none
    readable = {
        "time": data.layout.clock.as_given(columns["time"].astype(np.float64)),
        "event": event_names(columns["event"]),
    }
    return pd.DataFrame({name: readable.get(name, columns[name]) for name in names})


def skipped_frame(data: Recording) -> "pd.DataFrame":
    """A row for each replicate, and a column for each type of event."""
    import pandas as pd

    shape = (data.shape[0], len(EVENT_NAMES))
    counts = np.zeros(shape, np.int64) if data.skipped is None else data.skipped
    return pd.DataFrame(
        {"replicate": range(len(counts)), **dict(zip(EVENT_NAMES, counts.T, strict=True))}
    )


def _axes(data: Recording) -> dict[str, Any]:
    axes = {"replicate": np.arange(data.shape[0])} if data.layout.has_replicates else {}
    axes |= {"time": data.times, "node": data.layout.nodes}
    for name in data.names():
        if name in axes:
            raise InputError(
                f"{name!r} is both recorded and an axis of the result: "
                f"record it under another name, as in record={{'{name}_': ...}}"
            )
    return axes
