"""A ledger of a model's departures and arrivals, which bounds what a node can hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from siminf_rs._inputs.events import ENTER, EXIT, EXT_TRANS, INT_TRANS
from siminf_rs._parts import Inputs

Mask = NDArray[np.bool_]
Totals = NDArray[np.int64]

# About so many events are worked on at a time, so that the arrays stay in the cache.
PAGE_SIZE = 1 << 16


@dataclass(frozen=True, eq=False)
class _Page:
    """The entries of some whole steps: node by node, and for each node in the order of a run.

    Attributes:
        kinds: The distinct combinations of what `Ledger._shape` counts.
        kind: Each entry's position among those.
        turn: Each entry's place in the order of a run.
        row: Its event's index in the table.
        found: For a departure, the most that it can take.
    """

    kinds: NDArray[np.intp]
    kind: NDArray[np.integer[Any]]
    turn: NDArray[np.uint32]
    row: NDArray[np.uint32]
    node: NDArray[np.uint32]
    n: NDArray[np.int32]
    found: NDArray[np.int32]


class Ledger:
    """An entry for each departure and each arrival of a run.

    Attributes:
        used: The selects, from 0, from which some event takes a fixed number.
        by_chance: How many events go by proportion.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._rules, self._u0 = inputs.rules, inputs.nodes.u0
        # Whether an entry arrives, whether it goes by proportion, its event, select and shift.
        self._shape = (2, 2, EXT_TRANS + 1, len(self._rules.E), len(self._rules.N) + 1)
        self.by_chance = 0
        columns: Any = inputs.events.table.columns()
        step = inputs.clock.steps(columns.pop("time"))
        last = inputs.clock.steps(inputs.clock.tspan[-1:])[0]
        self._pages = [self._page(columns, rows, step[rows]) for rows in _whole_steps(step, last)]
        kinds = np.concatenate([np.empty(0, np.intp), *(page.kinds for page in self._pages)])
        self._kinds = np.unique(kinds)
        arrives, chance, self._event, self._select, self._shift = np.unravel_index(
            self._kinds, np.maximum(self._shape, 1)
        )
        self._arrives, self._is_chance = arrives == 1, chance == 1
        self._takes = ~self._arrives & ~self._is_chance
        self.used = np.unique(self._select[self._takes])

    def _page(self, columns: Any, rows: NDArray[np.intp], step: Totals) -> _Page:
        order = np.lexsort((columns["select"][rows], columns["event"][rows], step))
        rows, step = rows[order], step[order]
        event, n = columns["event"][rows], columns["n"][rows]
        is_chance = (n == 0) & (columns["proportion"][rows] > 0)
        self.by_chance += int(np.count_nonzero(is_chance))
        sides = np.column_stack([event != ENTER, event != EXIT]) & (is_chance | (n > 0))[:, None]
        which, arrives = np.divmod(np.flatnonzero(sides), 2)
        moves_in = (arrives == 1) & (event[which] == EXT_TRANS)
        if self._rules.transfers != "sequential":
            later = np.lexsort((moves_in, step[which]))
            which, arrives, moves_in = which[later], arrives[later], moves_in[later]
        node = np.where(moves_in, columns["dest"][rows][which], columns["node"][rows][which])
        # Sorting one key that holds both is several times faster than a stable argsort.
        keys = np.sort(node.astype(np.uint64) << 32 | np.arange(len(node), dtype=np.uint64))
        turn = keys.astype(np.uint32)
        which, row = which[turn], rows[which[turn]]
        select, shift = columns["select"][rows][which] - 1, columns["shift"][rows][which]
        traits = arrives[turn], is_chance[which], event[which], select, shift
        kind, kinds = pd.factorize(np.ravel_multi_index(traits, self._shape))
        kind = kind.astype(np.min_scalar_type(len(kinds)))
        return _Page(kinds, kind, turn, row.astype(np.uint32), node[turn], n[which], n[which])

    def balance(self, pool: Mask) -> None:
        """Lower what each departure from the pool finds to what the pool can hold by then."""
        selected = self._rules.E.values > 0
        is_inside = np.asarray((pool | ~selected).all(axis=1))[self._select]
        takes = self._takes & is_inside
        counts = takes | self._gains(pool, is_inside)
        held = self._u0[:, pool].sum(axis=1, dtype=np.int64)
        is_unbounded = np.zeros(len(held), bool)
        for page in self._pages:
            kinds = np.searchsorted(self._kinds, page.kinds)
            entries = np.flatnonzero(counts[kinds].take(page.kind))
            if len(entries) == 0:
                continue
            node, kind = page.node[entries], kinds.take(page.kind[entries])
            draws = takes[kind]
            change = np.where(draws, -page.found[entries], page.n[entries])
            firsts = np.flatnonzero(np.append(True, node[1:] != node[:-1]))
            lasts = np.append(firsts[1:], len(node)) - 1
            level = held[node] + _sums_before(change, firsts)
            # A fault empties the pool and leaves no debt, so that it is reported only once.
            if level.min() < 0:
                level -= np.minimum(pd.Series(level).groupby(node).cummin().to_numpy(), 0)
            held[node[lasts]] = np.maximum(level[lasts] + change[lasts], 0)
            if self.by_chance:
                is_chance = self._is_chance[kind]
                draws &= ~is_unbounded[node] & (_sums_before(is_chance, firsts) == 0)
                is_unbounded[node[is_chance]] = True
            is_short = draws & (level + change < 0)
            page.found[entries[is_short]] = level[is_short]

    def faults(self) -> tuple[Totals, Totals]:
        """The rows of the events that find too few, in the order of a run, and what they find."""
        rows, found = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for page in self._pages:
            short = np.flatnonzero(page.found < page.n)
            short = short[np.argsort(page.turn[short])]
            rows.append(page.row[short].astype(np.int64))
            found.append(page.found[short].astype(np.int64))
        return np.concatenate(rows), np.concatenate(found)

    def straddled(self, selects: NDArray[Any]) -> Mask:
        """Which of `selects` some event changes by a number that depends on whom it draws."""
        selected, targets = self._rules.E.values > 0, self._targets()
        inside = selected[selects].astype(np.int8)
        shape = (EXT_TRANS + 1, len(selected), len(targets))
        kinds = np.unique(np.ravel_multi_index((self._event, self._select, self._shift), shape))
        straddled = np.zeros(len(selects), bool)
        for event, select, shift in zip(*np.unravel_index(kinds, shape), strict=True):
            drawn = (self._entering() if event == ENTER else selected)[select]
            before, after = inside[:, drawn], inside[:, targets[shift, drawn]]
            effects = {EXIT: [before], ENTER: [after], INT_TRANS: [after - before]}
            for effect in effects.get(event, [before, after]):
                straddled |= (effect != effect[:, :1]).any(axis=1)
        return straddled

    def _gains(self, pool: Mask, is_inside: Mask) -> Mask:
        """The arrivals that can raise the pool's count in the ledger."""
        selected = self._rules.E.values > 0
        lands = pool[self._targets()]
        entering = self._entering()

        def reach(sources: Mask) -> Mask:
            reached: Mask = (sources @ lands.T)[self._select, self._shift]
            return reached

        gains: Mask = np.where(self._event == ENTER, reach(entering), reach(selected))
        # A shift gives back only what the ledger took, or else brings in from outside the pool.
        is_untaken = (self._event == INT_TRANS) & (~is_inside | self._is_chance)
        gains[is_untaken] = reach(selected & ~pool)[is_untaken]
        return np.asarray(self._arrives & gains)

    def _entering(self) -> Mask:
        """Where newcomers go, as (select, compartment)."""
        selected = self._rules.E.values > 0
        is_first: Mask = selected.cumsum(axis=1) == 1
        return selected & is_first if self._rules.enter == "first" else selected

    def _targets(self) -> Totals:
        """Where an individual lands, as (shift, compartment). Shift 0 is none."""
        count = self._u0.shape[1]
        offsets = np.vstack([np.zeros(count), self._rules.N.values]).astype(np.int64)
        return np.asarray(np.clip(np.arange(count) + offsets, 0, count - 1))


def _whole_steps(step: Totals, last: int) -> Iterator[NDArray[np.intp]]:
    """The rows up to the step `last`, in pages. Those before the start belong to step 0."""
    order = np.argsort(step, kind="stable")
    start, end = 0, int(np.searchsorted(step, last, "right", sorter=order))
    while start < end:
        through = max(step[order[min(start + PAGE_SIZE, end) - 1]], 0)
        stop = np.searchsorted(step, through, "right", sorter=order)
        yield order[start:stop]
        start = int(stop)


def _sums_before(values: NDArray[Any], firsts: NDArray[np.intp]) -> Totals:
    """The sum of the values before each, within the runs that start at `firsts`."""
    sums: Totals = np.cumsum(values, dtype=np.int64) - values
    return sums - np.repeat(sums[firsts], np.diff(firsts, append=len(values)))
