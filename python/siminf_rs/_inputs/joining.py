"""Tables without a column `node`: what else in them tells which node a row is of.

Row names and indexes that hold the ids are used. A column may hold ids for another reason, such as
each herd's partner, so its table stays in its order, with a warning.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.wording import shown, warn
from siminf_rs._errors import InputError
from siminf_rs._tables import Table, as_table
from siminf_rs._tables.columns import Text, are_whole, as_text
from siminf_rs._tables.ids import find_ids
from siminf_rs._tables.lookalikes import appearances
from siminf_rs._tables.notation import Notation
from siminf_rs._tables.origins import RowOrigin
from siminf_rs._tables.row_names import ROW_NAMES
from siminf_rs._tables.vocabulary import is_id_header

# A few faulty cells do not make a column any less one of ids.
_DISTINCT_SHARE = 0.9
_AS_IN_R = re.compile(r"\W|^x(?=\d)")
# Among fewer nodes, a column of grades or regions is too often their numbers in some order.
_MANY_NODES = 5


class Key(NamedTuple):
    """A column, the row names or a level of the index, whose cells may tell a table's rows apart.

    Attributes:
        title: What a message calls it.
        header: Its name, if it has one.
        values: Integers or text, for each row.
        is_free: Whether it may be ids even if they are small numbers, as nothing else uses it.
    """

    title: str
    header: str
    values: NDArray[Any]
    is_free: bool = True

    @property
    def is_column(self) -> bool:
        return self.title.startswith("column")

    @property
    def advice(self) -> str:
        """How to go by it."""
        if self.title == "index":
            return "name it 'node' with .rename_axis"
        if self.header == "node":
            return "keep these labels"
        if not self.header:
            return "give it the header 'node'"
        return f"call it 'node', as si.read_table(path, columns={{'node': {self.header!r}}}) does"

    def is_telling(self, ids: NDArray[Any]) -> bool:
        """Whether it cannot hold these ids by chance, as ranks and shuffled row numbers do."""
        are_small = ids.dtype.kind == "i" and ids.max() <= max(2 * len(ids), 100)
        return is_id_header(self.header) or not are_small


def keys_of(table: Table, *, columns: bool = True, may_repeat: bool = False) -> Iterator[Key]:
    """All that may hold ids: first the labels of the rows, and then the `columns`."""
    places: list[tuple[Table, str, str, str, bool]] = []
    if (labels := table.row_labels) is not None:
        places.append((labels, labels.names[0], "first column", labels.names[0], True))
    elif (start := table.origin.counted_from) is not None:
        yield Key("first column", "", np.arange(start, start + len(table)))
    for level, name in enumerate([] if table.index is None else table.index.names):
        cells = as_table({"index": table.index.get_level_values(level)}, "")
        places.append((cells, "index", "index", str(name), True))
    unread = table.unread or Table([], [], 0, table.origin)
    first = table.first_column
    for name in dict.fromkeys([*unread.names, *table.names] if columns else []):
        if name != ROW_NAMES:
            is_free = name in unread.names and (len(table) >= _MANY_NODES or name == first)
            places.append(
                (unread if name in unread.names else table, name, f"column {name!r}", name, is_free)
            )
    for own, column, title, header, is_free in places:
        if (values := _ids_in(own, column, may_repeat or is_id_header(header))) is not None:
            yield Key(title, header, values, is_free)


def _ids_in(table: Table, column: str, is_likely: bool) -> NDArray[Any] | None:
    """A column as integers or text. Unless it `is_likely` to be ids, it must look like them."""
    try:
        held = table.column(column)
    except InputError:
        return None
    if not isinstance(held, Text):
        if held.dtype.kind in "iuf" and are_whole(held):
            return held.astype(np.int64)
        if not (is_likely and held.dtype.kind == "f"):
            return None
    held = as_text(held)
    if not is_likely and len(held.texts) < _DISTINCT_SHARE * len(held):
        return None
    if held.codes.min() >= 0 and (whole := table.notation.whole_ids(held.texts)) is not None:
        return np.asarray(whole[held.codes])
    if not is_likely and table.kind(column) != "text":
        return None
    return np.asarray(np.array([*held.texts, ""])[held.codes])


def rows_without_ids(
    table: Table, ids: NDArray[Any], aliases: Mapping[str, NDArray[Any]], what: str
) -> NDArray[np.intp]:
    """Each node's row of a table that has one for each, but no column `node`.

    `aliases` are the keys of `u0` besides its `ids`.
    """
    in_order = np.arange(len(ids))
    doubts: list[str] = []
    # A lone column is the values that were asked for.
    has_columns = len(table.names) > 1 or table.unread is not None
    for key in keys_of(table, columns=has_columns):
        for alias, known in [(None, ids), *aliases.items()]:
            is_telling = key.is_telling(known)
            if not (is_telling or key.is_free):
                continue
            nodes = positions_among(key.values, known)
            is_complete = nodes.min() >= 0 and np.bincount(nodes).max() == 1
            if is_complete and is_telling:
                if np.array_equal(nodes, in_order) and (is_id_header(key.header) or not doubts):
                    return in_order
                if alias is None and not key.is_column:
                    return np.argsort(nodes)
            is_mostly = is_telling and 2 * len(np.unique(nodes[nodes >= 0])) >= len(ids)
            if (is_complete or is_mostly) and len(moved := _moved(nodes)):
                doubts.append(_doubt(key, alias, ids, moved[0], what))
    if doubts:
        warn(doubts[0])
    return in_order


def rows_by_labels(
    index: Any, ids: NDArray[Any], what: str, aliases: Mapping[str, NDArray[Any]] | None = None
) -> NDArray[np.intp]:
    """The same for values that have this index of pandas, or none."""
    if index is None or len(index) != len(ids):
        return np.arange(len(ids))
    table = Table([], [], len(ids), RowOrigin(what), index=index)
    return rows_without_ids(table, ids, aliases or {}, what)


def _moved(nodes: NDArray[Any]) -> NDArray[np.intp]:
    return np.flatnonzero((nodes >= 0) & (nodes != np.arange(len(nodes))))


def _doubt(key: Key, alias: str | None, ids: NDArray[Any], row: int, what: str) -> str:
    held = "the nodes' ids" if alias is None else f"what u0 has in its {alias},"
    return (
        f"{what} has no column 'node', so its rows go to the nodes in the order of u0. But its "
        f"{key.title} may hold {held} in another order: the row with {shown(key.values[row])} "
        f"goes to node {shown(ids[row])}. To go by id, {key.advice}"
        + ("" if alias is None else ", and give u0 those ids as its 'node'")
    )


def positions_among(values: NDArray[Any], ids: NDArray[Any]) -> NDArray[Any]:
    """The position of each value among `ids`, however either is spelled, or -1."""
    if values.dtype.kind == ids.dtype.kind == "i":
        return find_ids(values, ids, Notation())
    spelled = [appearances(each.astype(str).tolist(), as_numbers=True) for each in (values, ids)]
    # R puts points in a header for most other signs, and an X before a digit.
    spelled = [[_AS_IN_R.sub(".", text).strip(".") for text in texts] for texts in spelled]
    known = {text: position for position, text in enumerate(spelled[1])}
    if len(known) < len(ids):
        spelled = [each.astype(str).tolist() for each in (values, ids)]
        known = {text: position for position, text in enumerate(spelled[1])}
    return np.array([known.get(text, -1) for text in spelled[0]], np.intp)


def aliases_of(u0: Table, is_numbered: bool) -> dict[str, NDArray[Any]]:
    """The keys of `u0` in which no value repeats. It holds no counts, and no column `node`."""
    aliases = {}
    for key in keys_of(u0):
        ordered = np.sort(key.values)
        if (ordered[1:] == ordered[:-1]).any():
            continue
        numbers = np.arange(1, len(ordered) + 1)
        if is_numbered and np.array_equal(ordered, numbers):
            if len(moved := _moved(key.values - 1)):
                warn(
                    "u0 has no column 'node', so its rows are the nodes 1, 2 and so on. But its "
                    f"{key.title} may hold the ids in another order: the row with "
                    f"{key.values[moved[0]]} is node {moved[0] + 1}. To go by id, {key.advice}"
                )
        elif key.is_telling(key.values) or key.header == ROW_NAMES:
            aliases[key.title] = key.values
    return aliases


def numbers_in_doubt(numbers: NDArray[Any], aliases: Mapping[str, NDArray[Any]]) -> str | None:
    """The first of `aliases` that has all these numbers of nodes, and not all in their own rows."""
    for title, values in aliases.items():
        rows = positions_among(numbers, values)
        if len(rows) and rows.min() >= 0 and not np.array_equal(rows + 1, numbers):
            return title
    return None
