"""`E` and `N` as dicts whose names have subscripts."""

from collections.abc import Mapping, Set
from typing import Any

from siminf_rs._common.arguments import texts
from siminf_rs._common.wording import shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.strata import Strata


def flat_columns(source: Mapping[Any, Any], what: str, strata: Strata) -> dict[Any, Any]:
    """The same dict with flat names. A shift in which every entry is left out is left out too."""
    columns: dict[Any, Any] = {}
    for key, entries in source.items():
        place, name = f"{what}[{shown(key)}]", key if isinstance(key, str) else "_"
        if what == "E" and not isinstance(entries, Mapping):
            listed = texts(list(entries) if isinstance(entries, Set) else entries, place)
            entries = dict.fromkeys(listed, 1)
        if not isinstance(entries, Mapping) or not all(
            isinstance(entry, str) and (what == "E" or isinstance(value, str))
            for entry, value in entries.items()
        ):
            # The reader of flat dicts says what is wrong with it.
            return {key: entries}
        own: dict[str, dict[str, Any]] = {flat: {} for flat in strata.flat_names([name], place)}
        # An entry for fewer compartments comes later, and so its weight wins.
        sizes = {entry: len(strata.members(entry, place)) for entry in entries}
        for entry, value in sorted(entries.items(), key=lambda item: -sizes[item[0]]):
            (_add_selected if what == "E" else _add_shifted)(own, name, entry, value, place, strata)
        for flat, held in own.items():
            if (column := key if flat == name else flat) in columns:
                raise InputError(f"{what} has the column {column!r} twice")
            if held or flat == name or not entries:
                columns[column] = held
    return columns


def _add_selected(
    columns: dict[str, dict[str, Any]], key: str, name: str, weight: Any, what: str, strata: Strata
) -> None:
    for (column, _), (_, members) in strata.core.select([key, name], what, 1).rows:
        columns[column] |= dict.fromkeys(members, weight)


def _add_shifted(
    columns: dict[str, dict[str, Any]], key: str, name: str, to: Any, what: str, strata: Strata
) -> None:
    selection = strata.core.select([key, name, to], what, 1)
    for (column, _), *ends in selection.rows:
        (_, sources), (_, targets) = ends
        if not sources:
            continue
        levels = [[member.removeprefix(flat) for member in members] for flat, members in ends]
        if levels[0] != levels[1] or selection.left_off[1] != selection.left_off[2]:
            raise InputError(
                f"{what}: {name!r} and {to!r} do not stand for the same levels: give them all"
            )
        for source, target in zip(sources, targets, strict=True):
            if (other := columns[column].setdefault(source, target)) != target:
                raise InputError(f"{what} shifts {source!r} both to {other!r} and to {target!r}")
