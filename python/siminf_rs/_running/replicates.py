"""Running some of a run's replicates, wherever this process is."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from siminf_rs import _core
from siminf_rs._model.compiled import CompiledModel
from siminf_rs._results.log import GrowingLog, joined
from siminf_rs._running.outcome import make_error
from siminf_rs._running.spec import RunSpec
from siminf_rs._running.variations import Variation

Report = Callable[[float], None]
ARRAYS = ("u", "v", "firings", "expressions")
_BY_REPLICATE = ("skipped", "stopped", "state")


def run_replicates(
    compiled: CompiledModel, spec: RunSpec, first: int, count: int, report: Report | None = None
) -> "_core._Output":
    """The plain arrays of the replicates `first` to `first + count - 1`, for `make_recording`.

    Each is the same whichever others run with it. `report` gets the share that is done.
    """
    swept = compiled.by_position(spec.sweep(compiled)).items()
    varied = [Variation("parameter", k, rows, spec.replicates // len(rows)) for k, rows in swept]
    try:
        return _core.run(compiled.core, spec.settings(), first, count, varied + spec.start, report)
    except _core.Fault as fault:
        raise make_error(fault, compiled.inputs, spec.layout) from None


def join_outputs(outputs: Iterable["_core._Output"], count: int) -> "_core._Output":
    """One output of consecutive ones that have `count` replicates in all, taken one at a time."""
    whole: Any = {}
    tables: dict[str, list[Any]] = {"shortfalls": [], "transfers": []}
    log, done = GrowingLog(), 0
    output: Any
    for output in outputs:
        size = len(output["u"][1])
        if size == count:
            whole = output
            return whole  # type: ignore[no-any-return]
        whole = whole or _blank(output, count)
        for key in ARRAYS:
            whole[key][1][done : done + size] = output[key][1]
        for key in _BY_REPLICATE:
            if (values := output[key]) is not None:
                if whole[key] is None:
                    whole[key] = np.zeros((count, *values.shape[1:]), values.dtype)
                whole[key][done : done + size] = values
        for key, parts in tables.items():
            parts += [output[key]] * (output[key] is not None)
        if output["log"] is not None:
            log.add(output["log"])
            log.check_memory()
        done += size
    for key, parts in tables.items():
        whole[key] = _joined(parts) if parts else None
    if log.batches:
        whole["log"] = joined(log.batches)
    return whole  # type: ignore[no-any-return]


def _joined(tables: list[dict[str, Any]]) -> dict[str, Any]:
    """Their rows one after another. What is no column is the same in all."""
    return {
        key: np.concatenate([table[key] for table in tables]) if np.ndim(first) else first
        for key, first in tables[0].items()
    }


def _blank(like: Any, count: int) -> dict[str, Any]:
    whole: dict[str, Any] = dict.fromkeys(("log", *_BY_REPLICATE))
    for key in ARRAYS:
        names, values = like[key]
        whole[key] = names, np.empty((count, *values.shape[1:]), values.dtype)
    return whole
