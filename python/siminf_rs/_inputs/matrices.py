"""Dense and SciPy sparse matrices, as their non-zero entries."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._arguments import Floats, bounded, shown
from siminf_rs._errors import InputError

MOST_DENSE_CELLS = 10**9
# Its row, column and value here, and their copies on the way to the core.
_BYTES_AN_ENTRY = 56
_ONLY_NEAR = "give a sparse matrix of the pairs that matter, as si.distance_matrix does"


class Entries(NamedTuple):
    """The shape of a matrix, and its finite, non-zero entries."""

    shape: tuple[int, int]
    rows: NDArray[Any]
    columns: NDArray[Any]
    values: Floats


def read_matrix(source: Any, what: str, forms: str) -> Entries:
    """Read a matrix. `forms` tells the user who gave none what else would do."""
    is_sparse, source = hasattr(source, "tocoo"), bounded(source, what)
    try:
        matrix: Any = source.tocoo(copy=True) if is_sparse else np.asarray(source)
    except (TypeError, ValueError):
        raise InputError(f"{what}: the rows of the matrix differ in length") from None
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"{what} must be a matrix of numbers{forms}, not {shown(source)}")
    if is_sparse:
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        rows, columns, values = matrix.row, matrix.col, matrix.data
    else:
        _check_size(matrix, what)
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        first = bad[0]
        raise InputError(
            f"{what}, row {rows[first] + 1}, column {columns[first] + 1} ({values[first]}): "
            "expected a finite number, or 0 for none"
        )
    return Entries(matrix.shape, rows, columns, values.astype(np.float64))


def _check_size(dense: NDArray[Any], what: str) -> None:
    if dense.size > MOST_DENSE_CELLS:
        raise InputError(
            f"{what} is a dense matrix of {dense.size:,} cells, and the limit is "
            f"{MOST_DENSE_CELLS:,}: {_ONLY_NEAR}"
        )
    count = np.count_nonzero(dense)
    _core.check_fits(float(count * _BYTES_AN_ENTRY), f"{what}, with {count:,} entries,", _ONLY_NEAR)
