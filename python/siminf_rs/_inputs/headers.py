"""Frames and files of named values, whose headers are matched to the names that a model reads.

A dict is written for the model, and is taken at its word. A file was often made for something
else, so its headers may be in capitals and it may hold columns that are of no use here.
"""

import difflib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from siminf_rs import _core
from siminf_rs._common.wording import fold, warn
from siminf_rs._errors import InputError
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._inputs.values import finite_numbers
from siminf_rs._tables import Table, as_table, is_dict, is_table
from siminf_rs._tables.dates import EXCEL_EPOCH
from siminf_rs._tables.disguises import SERIAL, YEAR_FIRST, question_numbers
from siminf_rs._tables.notation import is_number
from siminf_rs._tables.row_names import ROW_NAMES, upright
from siminf_rs._tables.vocabulary import warn_of_near_misses


def warn_of_misspellings(
    held: Collection[str], names: Collection[str], outline: _core.Outline
) -> None:
    """Point to each new value that nothing reads, and that is named almost as one that is held."""
    if new := set(names).difference(held):
        for name in sorted(new - outline.free - outline.predefined):
            # Unlike in `suggestion`, letter case counts: `Beta` beside `beta` is a name of its own.
            if meant := difflib.get_close_matches(name, held, n=1, cutoff=0.85):
                warn(f"replace: {name!r} is new, and nothing reads it. Did you mean {meant[0]!r}?")


def warn_of_stray_levels(names: Iterable[str], families: Iterable[str], what: str) -> None:
    """Point to each of some unused names that starts as the flat names of one of `families` do."""
    stems = tuple(f"{name}_" for name in families)
    for name in sorted(name for name in names if name.startswith(stems)):
        stem = max((stem for stem in stems if name.startswith(stem)), key=len)
        warn(f"{what}: nothing reads {name!r}, which is no flat name of {stem[:-1]!r}")


def match_value_tables(
    given: Mapping[str, Any],
    outline: _core.Outline,
    timeline: Timeline,
    nodes: int,
    held: Collection[str],
    named: Collection[str],
) -> dict[str, Table]:
    """Those of `gdata`, `ldata` and `v0` that are frames or files, in the model's spelling.

    Args:
        given: The arguments of the model.
        outline: That of its text.
        timeline: Its timeline.
        nodes: How many it has.
        held: The names of the values that it already has.
        named: The values that were given as keywords.
    """
    sources = {what: given.get(what) for what in ("gdata", "ldata", "v0")}
    tables = {what: as_table(s, what) for what, s in sources.items() if _is_frame_or_file(s)}
    if not tables and not any(is_dict(sources[what]) for what in ("ldata", "v0")):
        return {}
    defined, read = outline.defined, outline.free
    known, numbers = read | set(held), read - outline.labels
    for what in ("ldata", "v0"):
        if is_dict(source := sources[what]):
            _warn_of_misspelt_ids(what, list(map(str, source)), known)
    tables = {k: upright(v, known, 1 if k == "gdata" else nodes) for k, v in tables.items()}
    # A name that is given to the letter is not looked for in other spellings.
    exact = {*named, *(name for table in tables.values() for name in table.names)}
    exact |= {name for source in sources.values() if isinstance(source, Mapping) for name in source}
    for what, table in tables.items():
        table = _respelled(table, known - exact, among=known | defined)
        unread = table.without(known)
        if what != "gdata":
            _warn_of_misspelt_ids(table.origin.title, table.names, known)
        if not held:
            warn_of_near_misses(table.origin.title, unread.names, sorted(known - set(table.names)))
        kept = []
        for name in table.names:
            if name in numbers:
                _refuse_stray_text(table, name)
                _question_dates(table, name, timeline)
            is_needed = name in known or name == table.find("node")
            if name == ROW_NAMES and what != "ldata" and not is_needed:
                continue
            if is_needed or _is_usable(table, name, defined, timeline if what == "ldata" else None):
                kept.append(name)
        tables[what] = table.renamed({name: name for name in kept})
        tables[what].unread = unread
    return tables


def match_headers(source: object, what: str, names: Collection[str]) -> Table:
    """A table whose columns are some of `names`, in their spelling."""
    table = as_table(source, what)
    return _respelled(table, set(names), among=names) if _is_frame_or_file(source) else table


def match_sweep(table: Table, names: Collection[str], was_dict: bool) -> Table:
    """The table of a sweep, for a model with the values `names`."""
    if was_dict:
        return table
    table = _respelled(table, set(names), among=names)
    # Numbers under an unknown name are kept, to be refused: they are likely a misspelt parameter.
    kept = [
        name
        for name in table.names
        if name in names
        or (fold(name) != "replicate" and (table.kind(name) == "number" or _is_usable(table, name)))
    ]
    return table.renamed({name: name for name in kept})


def _is_frame_or_file(source: object) -> bool:
    # A `Table` is the package's own, as from a saved model, and its names are settled.
    return is_table(source) and not isinstance(source, Mapping | Table)


def _respelled(table: Table, names: set[str], among: Collection[str]) -> Table:
    found = {table.find(name, among=among): name for name in sorted(names)}
    return table.renamed({header: found.get(header, header) for header in table.names})


def _warn_of_misspelt_ids(title: str, headers: list[str], known: Collection[str]) -> None:
    if "node" not in map(fold, headers):
        warn_of_near_misses(title, [name for name in headers if name not in known], ["node"])


def _question_dates(table: Table, name: str, timeline: Timeline) -> None:
    """Warn of numbers that are dates. A count may look like one, but hardly one of the run."""
    if timeline.origin is not None and table.kind(name) == "number":
        numbers, place = table.numbers(name, default=0), f"{table.origin.title}, column {name!r}"
        first, last = (timeline.origin - np.datetime64(EXCEL_EPOCH, "D")).astype(int) + np.array(
            [timeline.start - 365, timeline.end + 365]
        )
        in_run = len(numbers) > 1 and first <= numbers.min() < numbers.max() <= last
        question_numbers(numbers, place, (YEAR_FIRST, *[SERIAL] * bool(in_run)))


def _refuse_stray_text(table: Table, name: str) -> None:
    """Point to the cell that would turn a column of numbers into a label."""
    if table.kind(name) == "text" and any(map(is_number, table.labels(name)[1])):
        table.numbers(name)


def _is_usable(
    table: Table, name: str, defined: Collection[str] = (), timeline: Timeline | None = None
) -> bool:
    """Whether a column that the model does not read can be kept. If not, a warning says why.

    Only `ldata` holds text and dates, and only for it is the `timeline` given.
    """
    try:
        if name in defined:
            raise table.error([], name, "the name has another meaning in the model")
        kind = table.kind(name)
        if timeline is None or kind == "number":
            finite_numbers(table, name)
        elif kind == "date":
            timeline.numbers(table.times(name), f"{table.origin.title}, column {name!r}")
        elif (empty := table.missing(name)).any():
            raise table.error(empty, name, "a label is missing")
    except InputError as error:
        warn(f"{error}. The model does not read this column, so it is left out")
        return False
    return True
