"""What the index of a pandas series or frame says about which node a row is of."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.lazy import pd
from siminf_rs._errors import InputError


def is_pandas(value: object, name: str) -> bool:
    """Whether `value` is of the pandas class of that name, found without importing pandas."""
    kinds = type(value).__mro__
    return any(kind.__name__ == name and kind.__module__.startswith("pandas") for kind in kinds)


def index_of(value: Any) -> Any:
    """The index of a series, a frame or xarray's vector, unless it only counts the rows."""
    if type(value).__module__.startswith("xarray") and getattr(value, "ndim", 0) == 1:
        value = value.to_pandas() if value.indexes else None
    if not any(kind.__module__.startswith("pandas") for kind in type(value).__mro__):
        return None
    index = getattr(value, "index", None)
    if index is None or index.nlevels > 1:
        return index
    return None if index.name is None and index.equals(pd.RangeIndex(len(index))) else index


def rows_by_index(index: Any, ids: NDArray[Any], what: str) -> NDArray[np.intp] | None:
    """Each node's row, if `index` holds the nodes' ids in another order."""
    if index is None or index.nlevels > 1 or len(index) != len(ids):
        return None
    if not index.is_unique:
        # Whole numbers repeat after a `concat`, or are those of the nodes' groups.
        if ids.dtype.kind == "U" and index.dtype.kind == "O" and index.isin(ids).all():
            raise InputError(
                f"{what}: its index has the node {index[index.duplicated()][0]!r} twice. Give each "
                "node once or, to go by position, pass .reset_index(drop=True)"
            )
        return None
    rows: NDArray[np.intp] = index.astype(str).get_indexer(ids.astype(str))
    if rows.min(initial=0) < 0 or np.array_equal(rows, np.arange(len(ids))):
        return None
    if index.name is None and index.dtype.kind in "iu":
        # Sorting or shuffling a frame leaves such an index too.
        raise InputError(
            f"{what}: its index could be the nodes' ids in another order than in u0. To go by "
            "id, name it with .rename_axis('node'); to go by position, .reset_index(drop=True)"
        )
    return rows
