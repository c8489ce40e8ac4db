"""Asking the exogenous sources how many they infect in a step."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common import seeds
from siminf_rs._common.arguments import as_array
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import counted, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.event_specs import MAX_INDIVIDUALS
from siminf_rs._inputs.processes import DATE, ImportedCases, Source, own_copy
from siminf_rs._model.compiled import CompiledModel

_Counts = NDArray[np.uint64]
# numpy's multivariate hypergeometric takes fewer individuals than this.
_MAX_HYPERGEOMETRIC = 10**9
_FEW_CASES = 10_000


class ExogenousSources:
    """The sources of one simulation, under its present parameters."""

    def __init__(
        self, compiled: CompiledModel, sources: Sequence[Source], seed: int, replicate: int
    ) -> None:
        self._compiled, self._sources = compiled, sources
        self._seed, self._replicate = seed, replicate
        infectable = compiled.equations.infectable
        self._infectable = {source.transition: infectable(source.transition) for source in sources}
        self._ldata: pd.DataFrame | None = None

    def infect(self, core: _core.Simulation) -> None:
        """Take the sources' turn. If one raises, nothing has changed and the turn is still due."""
        (step, time), u = core.step, core.counts()
        marks = []
        for index, source in enumerate(self._sources):
            # By name, so that adding a source leaves the others' draws alone.
            key = (self._replicate, step, zlib.crc32(source.name.encode()))
            if isinstance(source.model, ImportedCases):
                chosen = slice(None) if source.where is None else core.nodes_of_source(index)
                susceptible = u[chosen][:, self._infectable[source.transition]].sum(axis=1)
                rng = seeds.generator(self._seed, seeds.SOURCES, *key)
                counts = np.zeros(len(u), np.uint64)
                counts[chosen] = _spread(source.model.per_step, susceptible, rng)
            else:
                keywords = {}
                if source.takes_seed:
                    # Every generator takes 32 bits, numpy's older one no more.
                    keywords["seed"] = seeds.integer(self._seed, seeds.SOURCES, *key, bits=32)
                answer = source.model(self._states(u, time), own_copy(source.params), **keywords)
                when = self._compiled.inputs.timeline.spell(time)
                counts = self._read(answer, f"the source {source.name!r}, at time {when},")
            marks.append(counts)
        core.infect(marks)

    def _states(self, u: NDArray[np.int32], time: float) -> "pd.DataFrame":
        inputs = self._compiled.inputs
        if self._ldata is None:
            index = pd.Index(inputs.nodes.ids, name="node")
            self._ldata = pd.DataFrame(self._compiled.values.ldata(), index)
        # 64 bits, so that a product of two counts cannot overflow.
        counts = u.astype(np.int64)
        states = pd.DataFrame(counts, self._ldata.index.copy(), inputs.compartments)
        if self._ldata.shape[1]:
            states = pd.concat([states, self._ldata.copy()], axis=1)
        date: Any = inputs.timeline.as_given(np.array(time))[()]
        states.attrs[DATE] = date.item() if inputs.timeline.origin is None else pd.Timestamp(date)
        return states

    def _read(self, answer: Any, what: str) -> _Counts:
        """A source's answer as a count for each node."""
        ids = self._compiled.inputs.nodes.ids
        try:
            values = as_array(answer)
            if values.dtype.kind == "O" and answer is not None:
                values = np.where(pd.isna(values), np.nan, values).astype(np.float64)
        except (TypeError, ValueError):
            values = np.array(None)
        if values.dtype.kind not in "biuf":
            raise InputError(f"{what} must return a count for each node, not {shown(answer)}")
        if values.shape != ids.shape and not (values.ndim == 0 and len(ids) == 1):
            got = counted(len(values), "value") if values.ndim == 1 else f"the shape {values.shape}"
            nodes = counted(len(ids), "node")
            raise InputError(f"{what} must return one for each of {nodes}, not {got}")
        values = np.atleast_1d(values).astype(np.float64)
        if isinstance(answer, pd.Series):
            values = values[self._rows(answer.index, what)]
        if (bad := np.flatnonzero(~(values >= 0) | (values != np.floor(values)))).size:
            value = "NaN" if np.isnan(values[bad[0]]) else f"{values[bad[0]]:g}"
            raise InputError(
                f"{what} returned {value} for node {shown(ids[bad[0]])}: "
                "a count is a whole number, and not negative"
            )
        most = MAX_INDIVIDUALS * len(self._compiled.inputs.compartments)
        counts: _Counts = np.minimum(values, most).astype(np.uint64)
        return counts

    def _rows(self, index: "pd.Index[Any]", what: str) -> Any:
        """Each node's row of a series: by id or, if the index is pandas' default, in order."""
        assert self._ldata is not None
        is_default = isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))
        if index.equals(self._ldata.index) or (is_default and index.name is None):
            return slice(None)
        if index.is_unique and (rows := index.get_indexer(self._ldata.index)).min() >= 0:
            return rows
        raise InputError(f"{what} returned a series whose index is not the nodes' ids")


def _spread(cases: int, susceptible: NDArray[Any], rng: np.random.Generator) -> NDArray[Any]:
    """How many of `cases` individuals, drawn without replacement, are in each node."""
    ends = np.cumsum(susceptible, dtype=np.int64)
    total = int(ends[-1]) if len(ends) else 0
    if cases >= total:
        return susceptible
    if cases > _FEW_CASES and total < _MAX_HYPERGEOMETRIC:
        return rng.multivariate_hypergeometric(susceptible, cases)
    drawn = rng.choice(total, cases, replace=False, shuffle=False)
    return np.bincount(np.searchsorted(ends, drawn, side="right"), minlength=len(ends))
