"""Ids, which are integers or text: the cells that are neither, and finding cells among ids."""

import datetime
import math
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.lazy import pd
from siminf_rs._tables.columns import Column, Mask, Text, as_text, is_empty, spell
from siminf_rs._tables.notation import Notation

_TRUTHS = (bool, np.bool_)


def odd_ids(given: Any, held: Column) -> Mask:
    """Which cells are fractions, dates or truth values.

    `given` is what `held` was made of. Only there do such cells show among text or gaps.
    """
    odd = np.zeros(len(held), bool)
    if not isinstance(held, Text) and held.dtype.kind in "fM":
        odd = ~is_empty(held) if held.dtype.kind == "M" else held > np.floor(held)
    dtype = getattr(given, "dtype", getattr(given, "type", object))
    if str(dtype).lower().startswith("bool"):
        return ~is_empty(held)
    is_objects = isinstance(given, list | tuple) or str(dtype) in ("object", "category")
    if is_objects and _has_odd(getattr(dtype, "categories", given)):
        odd |= np.fromiter(map(_is_odd, given), bool, len(held))
    return odd


def _has_odd(cells: Any) -> bool:
    """Looks at each distinct cell once. To a set, `True` is 1."""
    cells = cells.tolist() if hasattr(cells, "tolist") else cells
    types = set(map(type, cells))
    if types <= {int, str, type(None)}:
        return False
    return not types.isdisjoint(_TRUTHS) or any(map(_is_odd, set(cells)))


def _is_odd(cell: Any) -> bool:
    if isinstance(cell, (*_TRUTHS, datetime.date, datetime.time, np.datetime64)):
        return bool(cell == cell)
    number: Any = cell
    is_fraction = isinstance(cell, Number) and not isinstance(cell, int)
    return is_fraction and math.isfinite(number) and bool(number != math.floor(number))


def find_ids(cells: Column, ids: NDArray[Any], notation: Notation) -> NDArray[np.int32]:
    """The position of each cell among the distinct `ids`, or -1.

    A cell matches the id that is spelled the same, or else the one that spells its whole number
    plainly. So `12.0` finds `12`, and neither `7` nor `07` finds `007`.
    """
    if not isinstance(cells, Text) and ids.dtype.kind in "iu":
        return _find_integers(cells.astype(np.int64, copy=False), ids.astype(np.int64, copy=False))
    cells = as_text(cells)
    texts = ids.astype(str).tolist() if ids.dtype.kind in "iuU" else map(spell, ids.tolist())
    known = {text: position for position, text in enumerate(texts)}
    found = [known.get(text, -1) for text in cells.texts]
    if -1 in found:
        numbers = notation.id_numbers(cells.texts)
        found = [
            known.get(str(number), -1) if position < 0 and number is not None else position
            for position, number in zip(found, numbers, strict=True)
        ]
    return cells.spread(found, -1, np.int32)


def _find_integers(cells: NDArray[np.int64], ids: NDArray[np.int64]) -> NDArray[np.int32]:
    if len(ids) == 0 or len(cells) == 0:
        return np.full(len(cells), -1, np.int32)
    lowest, highest = min(int(ids.min()), int(cells.min())), max(int(ids.max()), int(cells.max()))
    if lowest >= 0 and highest <= 4 * (len(ids) + len(cells)):
        positions = np.full(highest + 1, -1, np.int32)
        positions[ids] = np.arange(len(ids))
        return positions[cells]
    if len(cells) > 100_000:
        return pd.Index(ids).get_indexer(pd.Index(cells, copy=False)).astype(np.int32)
    order = np.argsort(ids)
    nearest = order[np.minimum(np.searchsorted(ids[order], cells), len(ids) - 1)]
    return np.where(ids[nearest] == cells, nearest, -1).astype(np.int32)
