"""A model's strata, and the flat names for which a name with subscripts stands."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from siminf_rs import _core
from siminf_rs._common.arguments import bounded
from siminf_rs._common.wording import shown
from siminf_rs._errors import InputError

MAX_LEVELS = 100_000

Level: TypeAlias = int | str
# Each stratum's name, with its levels.
Levels: TypeAlias = tuple[tuple[str, tuple[Level, ...]], ...]


class Family(NamedTuple):
    """A name that takes subscripts.

    Attributes:
        name: Without them.
        kind: `"compartment"`, `"variable"`, `"transition"`, or `"value"` for a parameter or state.
        strata: That of each subscript.
        absent: The places, among all combinations of levels, of those that it lacks.
    """

    name: str
    kind: str
    strata: Sequence[str]
    absent: Sequence[int] = ()


@dataclass(frozen=True, eq=False)
class Strata:
    """The strata and their families. It is false if there are none, and all names are flat."""

    levels: Levels = ()
    families: tuple[Family, ...] = ()

    @staticmethod
    def of(levels: Levels, outline: _core.Outline) -> "Strata":
        return Strata(levels, tuple(map(Family._make, outline.families))) if levels else NO_STRATA

    def __bool__(self) -> bool:
        return bool(self.levels)

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave out what is cached."""
        return Strata, (self.levels, self.families)

    def __getitem__(self, stratum: str) -> tuple[Level, ...]:
        return dict(self.levels)[stratum]

    @cached_property
    def core(self) -> _core.Strata:
        return _core.Strata(spelled(self.levels), self.families)

    @cached_property
    def values(self) -> frozenset[str]:
        """The names of the parameters and states that take subscripts."""
        return frozenset(family.name for family in self.families if family.kind == "value")

    def is_value(self, name: object) -> bool:
        """Whether a name is one of those, with or without subscripts."""
        return isinstance(name, str) and name.partition("[")[0].strip() in self.values

    def flat_names(self, names: Iterable[str], what: str) -> list[str]:
        """Those that some new names stand for: `S[age]` for `S_child` and `S_adult`."""
        if not self:
            return list(names)
        return [row[0][0] for name in names for row in self.core.select([name], what, 1).rows]

    def members(self, name: str, what: str, recorded: Collection[str] | None = None) -> list[str]:
        """All the flat names under one of the model's: `E` and `E[age]` have the same."""
        if not self:
            return [name]
        rows = self.core.select([name], what, 0, None if recorded is None else set(recorded)).rows
        return [member for row in rows for member in row[0][1]]

    def value_members(self) -> list[str]:
        """The flat names of all `values`."""
        return [member for name in self.values for member in self.members(name, name)]

    def with_tallies(self, names: Sequence[str]) -> list[str]:
        """Some names of firings, and the flat ones of each transition among them."""
        tallies = {family.name for family in self.families if family.kind == "transition"}
        own = (name for name in names if name.partition("[")[0].strip() in tallies)
        return [*names, *(member for name in own for member in self.members(name, name, ()))]

    def with_names(self, names: Iterable[str], what: str) -> "Strata":
        """With a family for each new name that has a stratum for each subscript."""
        added = {}
        for name in names:
            strata = [stratum for stratum, _ in self.core.select([name], what, 1).strata]
            stem = name.partition("[")[0].strip()
            if "".join(name.split()) == f"{stem}[{','.join(strata)}]":
                added[stem] = Family(stem, "variable", strata)
        kept = (family for family in self.families if family.name not in added)
        return Strata(self.levels, (*kept, *added.values())) if added else self


NO_STRATA = Strata()


class NamedValues(dict[str, Any]):
    """Arrays under flat names, which can also be read with subscripts or as sums."""

    def __init__(self, strata: Strata, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self._strata = strata

    def __missing__(self, name: str) -> Any:
        if not (self._strata and isinstance(name, str)):
            raise KeyError(name)
        selection = self._strata.core.select([name], "state", 0, set(self))
        return by_subscripts(selection, dict(self).__getitem__)


def by_subscripts(selection: _core.Selection, read: Callable[[str], Any]) -> Any:
    """The sum of the values under a name, with a last axis for each stratum that it names."""

    def total(members: list[str]) -> Any:
        first, *others = map(read, members)
        # Several counts may add up to more than one can hold.
        return sum(others, first + np.int64(0)) if others else first

    sums = [total(members) if members else None for ((_, members),) in selection.rows]
    if (some := next((values for values in sums if values is not None), None)) is None:
        raise InputError("these subscripts leave out every level")
    if not selection.strata:
        return some
    # A compartment or a transition that lacks a level has nobody there.
    stacked = np.stack([np.zeros_like(some) if own is None else own for own in sums], axis=-1)
    return stacked.reshape(
        *stacked.shape[:-1], *(end - first for _, (first, end) in selection.strata)
    )


def spelled(levels: Levels) -> list[tuple[str, list[str]]]:
    """The levels as the model's text has them."""
    return [(name, list(map(str, own))) for name, own in levels]


def as_level(label: object) -> object:
    """A label as a level, if it can be one: a whole number of any type, or a string."""
    label = label.item() if isinstance(label, np.generic) else label
    return int(label) if isinstance(label, float) and label.is_integer() else label


def read_strata(given: object) -> Levels:
    """Check the types of `strata`. The core checks the names and the levels."""
    if given is None:
        return ()
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"strata must be {{name: [levels]}}, not {shown(given)}")
    return tuple((str(name), _read_levels(own, f"strata[{name!r}]")) for name, own in given.items())


def _read_levels(given: Any, what: str) -> tuple[Level, ...]:
    if not isinstance(given, Iterable) or isinstance(given, str | bytes | Set | Mapping):
        raise InputError(f"{what} must be a list of levels, in their order, not {shown(given)}")
    levels: list[Level] = []
    for level in map(as_level, bounded(given, what)):
        if not isinstance(level, int | str) or isinstance(level, bool):
            raise InputError(f"{what}: a level is a string or a whole number, not {shown(level)}")
        if len(levels) == MAX_LEVELS:
            raise InputError(f"{what} has more levels than the limit of {MAX_LEVELS:,}")
        levels.append(str(level) if isinstance(level, str) else int(level))
    return tuple(levels)
