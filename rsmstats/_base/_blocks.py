"""Work on a large table a block of rows at a time, so that no whole copy of it is made."""

import numpy as np
from scipy.linalg import lapack

from rsmstats._base._typing import Array

_CELLS = 1_000_000


def row_blocks(rows: int, columns: int) -> list[slice]:
    """Return slices that cover the rows, each of about a million cells or fewer."""
    step = max(_CELLS // max(columns, 1), 1)
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]


def with_rows(triangle: Array, rows: Array) -> Array:
    """Return R of a QR factorisation once more rows are added. Start from an R with no rows."""
    size = triangle.shape[1]
    if len(triangle) < size:
        return np.asarray(np.linalg.qr(np.vstack([triangle, rows]), mode="r"))
    return np.asarray(lapack.dtpqrt(0, min(size, 8), triangle, rows)[0])
