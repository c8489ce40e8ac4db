"""Finding, without a run, the events that ask for more individuals than a node can hold.

A pool is a set of compartments to which no transition adds. Only events raise its count, so a
ledger of them bounds it from above, in every replicate. An event must fail if it asks for more
than the bound of any pool that holds all the compartments that it selects.
"""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from siminf_rs._arguments import abridged, counted, warn
from siminf_rs._ledger import Ledger, Mask, Totals
from siminf_rs._parts import Inputs

if TYPE_CHECKING:
    import pandas as pd


def check_events(inputs: Inputs) -> "pd.DataFrame":
    """The events that must fail, with `available`, the most that there can be for each."""
    ledger = Ledger(inputs)
    left, change = _transitions(inputs)
    selected = inputs.rules.E.values > 0
    starts = [*selected[ledger.used], np.ones(selected.shape[1], bool)]
    pools = {pool.tobytes(): pool for s in starts if (pool := _pool(s, left, change)) is not None}
    # The smallest first, so that what a fault could not take stays in the larger pools.
    for pool in sorted(pools.values(), key=np.count_nonzero):
        ledger.balance(pool)

    rows, available = ledger.faults()
    unknown = _unknowns(inputs, ledger, change)
    # The frame is made of another copy of the events.
    del ledger
    frame = inputs.event_frame(rows).drop(columns=["proportion"])
    frame.insert(0, "row", rows)
    frame["available"] = available
    frame.attrs["unknown"] = unknown
    if unknown:
        warn(f"check_events cannot know all, so other events may fail too: {'; '.join(unknown)}")
    return frame


def _transitions(inputs: Inputs) -> tuple[Mask, Totals]:
    """What each transition takes from, and its net change, as (transition, compartment)."""
    names = inputs.text.compartments

    def matrix(sides: list[Counter[str]]) -> Totals:
        rows = [[side[name] for name in names] for side in sides]
        return np.array(rows, np.int64).reshape(len(sides), len(names))

    sides = inputs.text.sides()
    left, right = matrix([side for side, _ in sides]), matrix([side for _, side in sides])
    return left > 0, right - left


def _pool(start: Mask, left: Mask, change: Totals) -> Mask | None:
    """`start` with the compartments that feed it, or `None` if transitions give birth into it."""
    pool = start
    while (feeding := change[:, pool].sum(axis=1) > 0).any():
        wider = pool | left[feeding].any(axis=0)
        if np.array_equal(wider, pool):
            return None
        pool = wider
    return pool


def _unknowns(inputs: Inputs, ledger: Ledger, change: Totals) -> list[str]:
    """Why the bounds may lie above the true counts."""
    if len(used := ledger.used) == 0:
        return []
    reasons = []
    if by_chance := ledger.by_chance:
        reasons.append(f"chance decides the size of {counted(by_chance, 'event')} by proportion")
    growth = change.sum(axis=1)
    if (growth > 0).any():
        reasons.append("transitions give births")
    if (growth < 0).any():
        reasons.append("transitions cause deaths")
    E = inputs.rules.E
    selected = E.values > 0
    # Transitions cross the border of a select, or an event draws from both sides of it.
    is_crossed = (change[growth == 0] @ selected[used].T != 0).any(axis=0)
    is_crossed |= ledger.straddled(used)
    if is_crossed.any():
        names = [E.names[k] if E.names else str(k + 1) for k in used[is_crossed]]
        reasons.append(f"chance decides how many of a node are in select {abridged(names)}")
    return reasons
