"""Prevalence, and the expressions over a result that it is made of."""

import graphlib
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._arguments import Floats, listed, one_of, shown, texts
from siminf_rs._errors import InputError
from siminf_rs._inputs.nodes import node_mask
from siminf_rs._results.data import Recording

LEVELS = ("population", "nodes", "within")
_SUM_OF_NAMES = re.compile(r"\s*[^\W\d]\w*\s*(\+\s*[^\W\d]\w*\s*)*")
# Cells evaluated at a time, since each name becomes a column of floats.
_CHUNK = 1 << 18


def read_level(level: object) -> str:
    """A level's name, also from SimInf's number for it."""
    if isinstance(level, int | np.integer) and type(level) is not bool and 1 <= int(level) <= 3:
        return LEVELS[int(level) - 1]
    return one_of(level, "level", LEVELS)


def prevalence(
    data: Recording, cases: object, population: object, level: object, where: object
) -> Floats:
    """The prevalence as (replicate, time) or, within nodes, as (replicate, time, node)."""
    level = read_level(level)
    if isinstance(cases, str) and "~" in cases:
        raise InputError(
            f"cases is the formula {shown(cases)}: give its parts apart. 'I ~ S + I | R == 0' is "
            "prevalence('I', 'S + I', where='R == 0'), and 'I ~ .' is prevalence('I')"
        )
    by = data.layout.by
    if by is not None and (level != "population" or isinstance(where, str)):
        raise InputError(
            f"with by={by!r} the result holds sums, and no single node. Count nodes while "
            "running, as in record={'infected': 'I > 0', 'occupied': 'S + I > 0'}, and take "
            "prevalence('infected', 'occupied')"
        )
    replicates, times, nodes = data.shape
    population = _everyone(data) if population is None else population
    terms = {"cases": _terms(cases, "cases"), "population": _terms(population, "population")}
    is_mask = not (where is None or isinstance(where, str))
    mask = node_mask(where, data.layout.nodes, "where") if is_mask else None
    if is_mask and mask is None:
        raise InputError(
            f"where must be an expression, or true or false for each node, not {shown(where)}"
        )

    shares = np.empty((replicates * times, nodes) if level == "within" else replicates * times)
    step = max(1, _CHUNK // nodes)
    for first in range(0, len(shares), step):
        rows = _Rows(data, first, min(first + step, len(shares)))
        some, everyone = (sum(rows.value(term, what) for term in terms[what]) for what in terms)
        kept = rows.value(where, "where") != 0 if isinstance(where, str) else mask
        shares[first : first + step] = _shares(np.asarray(some), np.asarray(everyone), kept, level)
    return shares.reshape(replicates, times, *shares.shape[1:])


def evaluate_at(data: Recording, expression: str, row: int, what: str) -> Floats:
    """An expression over the nodes at one row of `tspan`, as (replicate, node)."""
    replicates, times, _ = data.shape
    return _Rows(data, row, replicates * times, times).value(expression, what)


class _Rows:
    """Some of a result's pairs of replicate and time, over which expressions are evaluated."""

    def __init__(self, data: Recording, *span: int) -> None:
        self._data = data
        self._replicates, self._times = np.divmod(np.arange(*span), data.shape[1])
        self._shape = (len(self._times), data.shape[2])
        self._recorded = data.names()
        self._variables: dict[str, Floats] = {}

    def value(self, expression: str, what: str, *, of_model: bool = False) -> Floats:
        """An expression as (row, node). A variable of the model reads only the model's names."""
        if expression in self._recorded and not of_model:
            return self._name(expression, what, of_model)
        names = _core.names_in(expression, context=what)
        if self._data.layout.by is not None and not _SUM_OF_NAMES.fullmatch(expression):
            raise InputError(
                f"{what}: {expression!r} of the sums over nodes is not its sum over nodes. "
                f"Sum it while running, with record={{'name': {expression!r}, ...}}"
            )
        columns = {name: self._name(name, what, of_model).ravel() for name in names}
        # A column that nothing reads gives a constant expression its length.
        columns = columns or {"_": np.zeros(self._shape).ravel()}
        return _core.evaluate(expression, columns, context=what).reshape(self._shape)

    def _name(self, name: str, what: str, of_model: bool) -> Floats:
        layout = self._data.layout
        if name in self._recorded and (not of_model or _is_itself(self._data, name)):
            return self._data.column(name)[self._replicates, self._times].astype(np.float64)
        if name in layout.variables:
            if name not in self._variables:
                self._work_out(name, what)
            return self._variables[name]
        if name == "t":
            return np.repeat(layout.clock.tspan[self._times], self._shape[1]).reshape(self._shape)
        if name == "dt":
            return np.full(self._shape, layout.clock.dt)
        raise InputError(
            f"{what} needs {name!r}, which was not recorded: the result has "
            f"{listed(self._recorded)}. Say what to keep with run(record=[...])"
        )

    def _work_out(self, variable: str, what: str) -> None:
        """Evaluate a variable after those that it reads. A chain may be too long to recurse."""
        variables = self._data.layout.variables
        reads: dict[str, list[str]] = {}
        pending = [variable]
        while pending:
            if (name := pending.pop()) not in reads:
                reads[name] = [
                    read
                    for read in _core.names_in(variables[name], context=what)
                    if read in variables
                    and read not in self._variables
                    and not (read in self._recorded and _is_itself(self._data, read))
                ]
                pending += reads[name]
        try:
            for name in graphlib.TopologicalSorter(reads).static_order():
                self._variables[name] = self.value(variables[name], what, of_model=True)
        except graphlib.CycleError as cycle:
            raise InputError(f"{what}: {cycle.args[1][0]!r} is defined by itself") from None


def _is_itself(data: Recording, name: str) -> bool:
    """Whether a name was recorded with the meaning that it has in the model."""
    return data.layout.record is None or dict(data.layout.record).get(name, "").strip() == name


def _everyone(data: Recording) -> tuple[str, ...]:
    compartments = data.layout.compartments
    if absent := [name for name in compartments if not _is_itself(data, name)]:
        raise InputError(
            f"the population is all compartments, and the result lacks {listed(absent)}: "
            "add them to record, or say what the population is"
        )
    return compartments


def _terms(given: object, what: str) -> tuple[str, ...]:
    terms = texts(given, what)
    if not terms:
        raise InputError(f"{what} is empty: give an expression, or a list of names to add up")
    return terms


def _shares(
    cases: NDArray[Any], population: NDArray[Any], kept: NDArray[Any] | None, level: str
) -> Floats:
    if kept is not None:
        cases, population = np.where(kept, cases, 0), np.where(kept, population, 0)
    if level == "nodes":
        cases, population = (cases > 0) & (population > 0), population > 0
    if level != "within":
        cases, population = cases.sum(axis=1), population.sum(axis=1)
    shares: Floats = np.full(cases.shape, np.nan)
    np.divide(cases, population, out=shares, where=population != 0)
    return shares
