"""Finding, without a run, the events that ask for more individuals than a node can hold.

A pool is a set of compartments to which no transition adds. Only events raise its count, so a
ledger of them bounds it from above, in every replicate. An event must fail if it asks for more
than the bound of any pool that holds all the compartments that it selects.
"""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._arguments import abridged, counted, warn
from siminf_rs._inputs.events import ENTER, EXIT, EXT_TRANS, INT_TRANS
from siminf_rs._parts import Inputs

if TYPE_CHECKING:
    import pandas as pd

_Mask = NDArray[np.bool_]
_Totals = NDArray[np.int64]


def check_events(inputs: Inputs) -> "pd.DataFrame":
    """The events that must fail, with `available`, the most that there can be for each."""
    ledger = _Ledger(inputs)
    left, change = _transitions(inputs)
    selected = inputs.rules.E.values > 0
    used = np.unique(ledger.select[ledger.takes])
    starts = [*selected[used], np.ones(selected.shape[1], bool)]
    pools = {pool.tobytes(): pool for s in starts if (pool := _pool(s, left, change)) is not None}
    # The smallest first, so that what a fault could not take stays in the larger pools.
    for pool in sorted(pools.values(), key=np.count_nonzero):
        ledger.balance(pool)

    failing = ledger.takes & (ledger.found < ledger.n)
    rows = ledger.row[failing]
    frame = inputs.event_frame(rows).drop(columns=["proportion"])
    frame.insert(0, "row", rows)
    frame["available"] = ledger.found[failing]
    frame.attrs["unknown"] = unknown = _unknowns(inputs, ledger, used, change)
    if unknown:
        warn(f"check_events cannot know all, so other events may fail too: {'; '.join(unknown)}")
    return frame


class _Ledger:
    """An entry for each departure and each arrival, in the order in which a run makes them."""

    def __init__(self, inputs: Inputs) -> None:
        columns: Any = inputs.events.table.columns()
        clock, self._rules, self._u0 = inputs.clock, inputs.rules, inputs.nodes.u0
        step = clock.steps(columns["time"])
        order = np.lexsort((columns["select"], columns["event"], step))
        order = order[step[order] <= clock.steps(clock.tspan[-1:])]
        row, arrives = np.repeat(order, 2), np.tile([False, True], len(order))
        real = columns["event"][row] != np.where(arrives, EXIT, ENTER)
        row, arrives = row[real], arrives[real]
        if self._rules.transfers == "simultaneous":
            is_late = arrives & (columns["event"][row] == EXT_TRANS)
            later = np.lexsort((is_late, np.maximum(step[row], 0)))
            row, arrives = row[later], arrives[later]

        self.row, self._arrives, self._event = row, arrives, columns["event"][row]
        moves_in = arrives & (self._event == EXT_TRANS)
        self._node = np.where(moves_in, columns["dest"][row], columns["node"][row])
        self.n: _Totals = columns["n"][row].astype(np.int64)
        self.select, self._shift = columns["select"][row] - 1, columns["shift"][row]
        self.by_chance: _Mask = (self.n == 0) & (columns["proportion"][row] > 0)
        self.takes: _Mask = ~arrives & (self.n > 0)
        self.found = self.n.copy()

    def balance(self, pool: _Mask) -> None:
        """Lower `found` to what the pool can hold when each departure from it comes."""
        import pandas as pd

        selected = self._rules.E.values > 0
        is_inside = np.asarray((pool | ~selected).all(axis=1))[self.select]
        gains = self._gains(pool, is_inside)
        draws = self.takes & is_inside
        entries = np.flatnonzero(gains | draws)
        node, draws = self._node[entries], draws[entries]
        change = np.where(draws, -self.found[entries], self.n[entries])

        def running(values: NDArray[Any], how: str) -> _Totals:
            totals: _Totals = getattr(pd.Series(values).groupby(node, sort=False), how)().to_numpy()
            return totals

        level = self._u0[:, pool].sum(axis=1, dtype=np.int64)[node] + running(change, "cumsum")
        level -= change
        # A fault empties the pool and leaves no debt, so that it is reported only once.
        level -= np.minimum(running(level, "cummin"), 0)
        is_bounded = draws & (running(self.by_chance[entries].astype(np.int64), "cumsum") == 0)
        checked = entries[is_bounded]
        self.found[checked] = np.minimum(self.found[checked], level[is_bounded])

    def straddled(self, selects: NDArray[Any]) -> _Mask:
        """Which of `selects` some event changes by a number that depends on whom it draws."""
        selected, targets = self._rules.E.values > 0, self._targets()
        inside = selected[selects].astype(np.int8)
        shape = (EXT_TRANS + 1, len(selected), len(targets))
        kinds = np.unique(np.ravel_multi_index((self._event, self.select, self._shift), shape))
        straddled = np.zeros(len(selects), bool)
        for event, select, shift in zip(*np.unravel_index(kinds, shape), strict=True):
            drawn = (self._entering() if event == ENTER else selected)[select]
            before, after = inside[:, drawn], inside[:, targets[shift, drawn]]
            effects = {EXIT: [before], ENTER: [after], INT_TRANS: [after - before]}
            for effect in effects.get(event, [before, after]):
                straddled |= (effect != effect[:, :1]).any(axis=1)
        return straddled

    def _gains(self, pool: _Mask, is_inside: _Mask) -> _Mask:
        """The arrivals that can raise the pool's count in the ledger."""
        selected = self._rules.E.values > 0
        lands = pool[self._targets()]
        entering = self._entering()

        def reach(sources: _Mask) -> _Mask:
            reached: _Mask = (sources @ lands.T)[self.select, self._shift]
            return reached

        gains: _Mask = np.where(self._event == ENTER, reach(entering), reach(selected))
        # A shift gives back only what the ledger took, or else brings in from outside the pool.
        is_untaken = (self._event == INT_TRANS) & (~is_inside | self.by_chance)
        gains[is_untaken] = reach(selected & ~pool)[is_untaken]
        return np.asarray(self._arrives & gains)

    def _entering(self) -> _Mask:
        """Where newcomers go, as (select, compartment)."""
        selected = self._rules.E.values > 0
        is_first: _Mask = selected.cumsum(axis=1) == 1
        return selected & is_first if self._rules.enter == "first" else selected

    def _targets(self) -> _Totals:
        """Where an individual lands, as (shift, compartment). Shift 0 is none."""
        count = self._u0.shape[1]
        offsets = np.vstack([np.zeros(count), self._rules.N.values]).astype(np.int64)
        return np.asarray(np.clip(np.arange(count) + offsets, 0, count - 1))


def _transitions(inputs: Inputs) -> tuple[_Mask, _Totals]:
    """What each transition takes from, and its net change, as (transition, compartment)."""
    names = inputs.text.compartments

    def matrix(sides: list[Counter[str]]) -> _Totals:
        rows = [[side[name] for name in names] for side in sides]
        return np.array(rows, np.int64).reshape(len(sides), len(names))

    sides = inputs.text.sides()
    left, right = matrix([side for side, _ in sides]), matrix([side for _, side in sides])
    return left > 0, right - left


def _pool(start: _Mask, left: _Mask, change: _Totals) -> _Mask | None:
    """`start` with the compartments that feed it, or `None` if transitions give birth into it."""
    pool = start
    while (feeding := change[:, pool].sum(axis=1) > 0).any():
        wider = pool | left[feeding].any(axis=0)
        if np.array_equal(wider, pool):
            return None
        pool = wider
    return pool


def _unknowns(inputs: Inputs, ledger: _Ledger, used: NDArray[Any], change: _Totals) -> list[str]:
    """Why the bounds may lie above the true counts."""
    if len(used) == 0:
        return []
    reasons = []
    if by_chance := len(np.unique(ledger.row[ledger.by_chance])):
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
