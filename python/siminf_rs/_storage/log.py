"""The log of firings as a tree."""

import numpy as np

from siminf_rs._results.log import COLUMNS, INFECTOR, KINDS, Entries
from siminf_rs._storage.tree import Section


def read_entries(section: Section, replicates: int, nodes: int, compartments: int) -> Entries:
    """A log's entries, which are saved as they are, with each index checked for its range."""
    saved = section.fields("names", *COLUMNS, optional=INFECTOR)
    entries: Entries = {"names": saved["names"].texts(), "n": saved["n"].array("int64")}
    rows = len(entries["n"])
    counted = {"replicate": replicates, "kind": len(KINDS), "name": len(entries["names"])}
    for key, among in (counted | {"node": nodes, "dest": nodes}).items():
        entries[key] = saved[key].positions(COLUMNS[key], among, rows)
    with_gaps = {"source": compartments, "target": compartments, "infector": nodes}
    for key in filter(saved.__contains__, with_gaps):
        entries[key] = codes = saved[key].array((COLUMNS | INFECTOR)[key], shape=(rows,))
        if rows and not -1 <= codes.min() <= codes.max() < with_gaps[key]:
            raise saved[key].error(f"expected whole numbers from -1 to {with_gaps[key] - 1:,}")
    entries["time"] = saved["time"].array("float64", shape=(rows,))
    if not np.isfinite(entries["time"]).all():
        raise saved["time"].error("expected finite times")
    return entries
