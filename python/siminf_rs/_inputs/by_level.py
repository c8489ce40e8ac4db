"""Values that are given by level, as dicts, series, frames or matrices, under their flat names."""

import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from typing import Any

import numpy as np

from siminf_rs import _core
from siminf_rs._common.arguments import as_array
from siminf_rs._common.wording import fold, listed, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.level_tables import labelled_values
from siminf_rs._inputs.strata import Levels, Strata, as_level
from siminf_rs._tables import is_dict
from siminf_rs._tables.index import is_pandas


class _Missing(str):
    """Stands for a value that is not given. It is the message about that."""

    __slots__ = ()


def flat_name(name: Any) -> Any:
    """`gamma_child` for `gamma[child]`, and any other name as it is."""
    return (isinstance(name, str) and "[" in name and _core.flat_name(name)) or name


def flat_values(
    given: Mapping[Any, Any],
    what: str,
    strata: Strata,
    specific: Collection[str] = (),
    *,
    are_columns: bool = False,
) -> dict[Any, Any]:
    """Named values, with a flat name for each level. A name of fewer levels wins over one of more.

    Args:
        given: The values by name.
        what: The argument in which they stand, or nothing for keywords.
        strata: The model's.
        specific: The flat names that other arguments give.
        are_columns: Whether a plain sequence has a value for each node, and not for each level.
    """
    specific = {*specific, *map(flat_name, given)}
    flat: dict[Any, Any] = {}
    owners: dict[Any, tuple[Any, float]] = {}
    for name, value in given.items():
        if not (strata.is_value(name) or (isinstance(name, str) and name.endswith("]"))):
            spread, size = {name: value}, 0
        else:
            place = f"{what}[{name!r}]" if what else name
            spread = by_level(name, value, place, strata, are_columns)
            size = len(spread)
            spread = {k: v for k, v in spread.items() if k == flat_name(name) or k not in specific}
        for member, own in spread.items():
            if isinstance(own, _Missing):
                raise InputError(own)
            rival, rival_size = owners.get(member, (None, math.inf))
            if size == rival_size or max(size, rival_size) == 1:
                raise InputError(f"{member!r} is given twice, as {rival!r} and as {name!r}")
            if size < rival_size:
                flat[member], owners[member] = own, (name, size)
    return flat


def by_level(name: str, value: Any, what: str, strata: Strata, are_columns: bool) -> dict[str, Any]:
    """The value of each flat name for which `name` stands."""
    selection = strata.core.select([name], what)
    axes = [*(stratum for stratum, _ in selection.strata), *selection.left_off[0]]
    members = [member for row in selection.rows for member in row[0][1]]
    if not _has_levels(value, axes, strata, are_columns):
        return dict.fromkeys(members, value)
    values = list(_spread(value, axes, what, strata, are_columns))
    if len(values) != len(members):
        raise InputError(f"{what} does not stand for all levels: give each under its own name")
    return dict(zip(members, values, strict=True))


def _has_levels(value: Any, axes: Sequence[str], strata: Strata, are_columns: bool) -> bool:
    """Whether a value is to be split by the levels of `axes`, and is not the same for all."""
    if not axes or is_dict(value):
        return bool(axes)
    if is_pandas(value, "Series") and fold(str(value.index.name)) == "node":
        return False
    if are_columns:
        return is_pandas(value, "Series") and is_by_level(value, strata)
    if isinstance(value, str | os.PathLike):
        return True
    return isinstance(value, Sized) and getattr(value, "ndim", 1) > 0


def is_by_level(series: Any, strata: Strata) -> bool:
    """Whether a series is surely by level. Without a name, whole numbers may be the nodes' ids."""
    levels = dict(strata.levels)
    texts = {level for own in levels.values() for level in own if isinstance(level, str)}
    is_named = not levels.keys().isdisjoint(series.index.names)
    return is_named or not texts.isdisjoint(series.index.get_level_values(0))


def _spread(
    value: Any, axes: Sequence[str], what: str, strata: Strata, are_columns: bool
) -> Iterator[Any]:
    """A value for each combination of levels, the last running fastest."""
    shape = tuple(len(strata[axis]) for axis in axes)
    if isinstance(value, _Missing) or not _has_levels(value, axes, strata, are_columns):
        yield from [value] * math.prod(shape)
    elif (pairs := _labelled(value, axes, what, strata)) is None:
        yield from _bare(value, axes, shape, what)
    else:
        levels = strata[axes[0]]
        found = _matched(pairs, axes[0], levels, what)
        for level in levels:
            lacking = _Missing(f"{what} has no value for {level!r}, a level of {axes[0]!r}")
            own, place = found.get(str(level), lacking), f"{what}[{level!r}]"
            yield from _spread(own, axes[1:], place, strata, are_columns)


def _labelled(
    value: Any, axes: Sequence[str], what: str, strata: Strata
) -> list[tuple[Any, Any]] | None:
    return list(value.items()) if is_dict(value) else labelled_values(value, axes, what, strata)


def _matched(
    pairs: list[tuple[Any, Any]], stratum: str, levels: Sequence[object], what: str
) -> dict[str, Any]:
    """What each level holds. The further labels of a tuple go with it."""
    known, found = set(map(str, levels)), dict[str, Any]()
    for label, value in pairs:
        first, *rest = label if isinstance(label, tuple) and label else (label,)
        if (level := str(as_level(first))) not in known:
            raise InputError(
                f"{what}: {shown(first)} is no level of {stratum!r}, which has {listed(levels)}"
            )
        inner = found.setdefault(level, {}) if rest else found
        key: Any = (tuple(rest) if len(rest) > 1 else rest[0]) if rest else level
        if not isinstance(inner, dict) or key in inner:
            raise InputError(f"{what} has {shown(label if rest else first)} twice")
        inner[key] = dict(value) if is_dict(value) else value
    return found


def _bare(value: Any, axes: Sequence[str], shape: tuple[int, ...], what: str) -> list[Any]:
    try:
        array = as_array(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise InputError(f"{what}: its rows differ in length") from None
    if array.shape != shape:
        raise InputError(
            f"{what} has the shape {array.shape}, but its subscripts [{', '.join(axes)}] need "
            f"{shape}" + "; a value for each node goes in ldata" * (array.ndim == 1)
        )
    return list(np.ravel(array))


def subscripts_of(sources: Sequence[Any], levels: Levels, known: Collection[str]) -> list[str]:
    """What `sources` say of subscripts, as names such as `W[age]`.

    A name may have them itself. For one that is not `known` to take any, its labels tell.
    """
    strata, found = Strata(levels), []
    for name, value in (pair for source in sources if is_dict(source) for pair in source.items()):
        if not isinstance(name, str):
            continue
        if name.endswith("]"):
            if strata.core.select([name], f"the value {name!r}", 1).strata:
                found.append(name)
        elif name not in known and (axes := _strata_by_labels(value, levels)):
            found.append(f"{name}[{', '.join(axes)}]")
    return found


def still_subscripted(names: Sequence[str], levels: Levels) -> tuple[str, ...]:
    """Those of the names from `subscripts_of` that fit these strata too."""
    core, kept = Strata(levels).core, []
    for name in names:
        with suppress(InputError):
            core.select([name], "", 1)
            kept.append(name)
    return tuple(kept)


def _strata_by_labels(value: Any, levels: Levels) -> list[str]:
    axes: list[str] = []
    while is_dict(value) or is_pandas(value, "Series") or is_pandas(value, "DataFrame"):
        pairs = list(value.iterrows() if is_pandas(value, "DataFrame") else value.items())
        labels = {str(as_level(label)) for label, _ in pairs}
        fitting = [name for name, own in levels if labels == set(map(str, own))]
        if not fitting:
            return []
        axes.append(fitting[0])
        value = pairs[0][1]
    return axes
