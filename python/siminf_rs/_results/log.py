"""The log of firings, as the core's columns and as a frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.frames import Coded, make_frame
from siminf_rs._common.lazy import pd
from siminf_rs._inputs.timeline import Timeline

KINDS = ("stochastic", "scheduled", "posted", "rule", "exogenous", "init", "migration", "kernel")
# `kind`, `name`, `node`, `dest`, `source` and `target` are positions; -1 is no compartment.
COLUMNS = {
    "replicate": "int64",
    "time": "float64",
    "kind": "uint8",
    "name": "uint32",
    "node": "uint32",
    "dest": "uint32",
    "source": "int16",
    "target": "int16",
    "n": "int64",
}
# Only a model with a kernel has this column of positions, in which -1 is no node.
INFECTOR = {"infector": "int32"}
ENTRY_BYTES = sum(np.dtype(dtype).itemsize for dtype in COLUMNS.values())

# An array for each of `COLUMNS`, and under "names" the texts that `name` counts in.
Entries: TypeAlias = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Log:
    """Entries, and the ids of all the model's nodes."""

    entries: Entries
    ids: NDArray[Any]

    def frame(
        self, timeline: Timeline, compartments: Sequence[str], with_replicate: bool
    ) -> "pd.DataFrame":
        """The entries as users see them."""
        entries, places = self.entries, _categories(tuple(compartments))
        columns = {"replicate": entries["replicate"]} if with_replicate else {}
        times, kinds = entries["time"], entries["kind"].astype(np.int8)
        columns |= {
            "time": times if timeline.origin is None else timeline.moments(times),
            "kind": pd.Categorical.from_codes(kinds, dtype=_categories(KINDS)),
            "name": Coded(pd.Index(entries["names"], dtype=str), entries["name"]),
            "node": Coded(ids := pd.Index(self.ids), entries["node"]),
            "dest": Coded(ids, entries["dest"]),
            "source": pd.Categorical.from_codes(entries["source"].copy(), dtype=places),
            "target": pd.Categorical.from_codes(entries["target"].copy(), dtype=places),
            "n": entries["n"],
        }
        if "infector" in entries:
            columns["infector"] = Coded(ids, entries["infector"], gaps=True)
        return make_frame(columns, "run fewer replicates at a time, or use sim.tap")


@lru_cache(maxsize=8)
def _categories(names: tuple[str, ...]) -> "pd.CategoricalDtype":
    """Kept, as a tap needs them for each of its frames."""
    return pd.CategoricalDtype(list(names))


def columns_of(entries: Entries) -> dict[str, str]:
    return COLUMNS | INFECTOR if "infector" in entries else COLUMNS


def joined(batches: Sequence[Entries]) -> Entries:
    """Batches one after another, though each has its own names."""
    batches = [batch for batch in batches if len(batch["n"])] or batches[:1]
    numbers: dict[str, int] = {}
    renamed = []
    for batch in batches:
        codes = [numbers.setdefault(name, len(numbers)) for name in batch["names"]]
        renamed.append(batch | {"name": np.array(codes, np.uint32)[batch["name"]]})
    columns = {
        key: np.concatenate([np.empty(0, dtype), *(batch[key] for batch in renamed)])
        for key, dtype in columns_of(batches[0] if batches else {}).items()
    }
    return columns | {"names": list(numbers)}


def named(entries: Entries, names: frozenset[str]) -> Entries:
    """The entries that have one of `names`."""
    kept = np.array([name in names for name in entries["names"]])[entries["name"]]
    return entries | {key: entries[key][kept] for key in columns_of(entries)}


class GrowingLog:
    """Batches that are kept, for as long as they fit in memory."""

    def __init__(self) -> None:
        self.batches: list[Entries] = []
        self._rows = self._rows_checked = 0

    def add(self, batch: Entries) -> None:
        self.batches.append(batch)
        self._rows += len(batch["n"])

    def check_memory(self) -> None:
        """Refuse to go on if the log could not double and then be joined."""
        if self._rows > 2 * self._rows_checked:
            _core.check_fits(3.0 * ENTRY_BYTES * self._rows, "the log", "use sim.tap instead")
            self._rows_checked = self._rows
