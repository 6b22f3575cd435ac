"""Confidence limits for the sorted eigenvalues of an estimated symmetric matrix.

Sorting pushes close eigenvalues apart: the larger is the greatest fitted curvature in any direction
between their axes. Two are close if their difference is within t times its error, counting the
error across the axes as well as along them. The limits that face each other then hold at once in
all those directions, with the critical value used for optima. Other limits are Student's in
`Canonical.conf_int`, and percentiles in `Bootstrap.eigenvalues`.
"""

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.stats._simultaneous import widened_tail

# The number of directions that stand for all those between some axes.
_DIRECTIONS = 300


def eigenvalue_margins(
    matrix: Array, loadings: Array, df: float, tail: float
) -> tuple[Array, Array, Array]:
    """Return the margins below and above the descending eigenvalues, and which are widened.

    The matrix has the error ``loadings @ e``, for standard normal e. Sorting pushes close
    eigenvalues apart: the larger is the greatest curvature in any direction between their axes.
    So its lower limit must hold in all those directions at once, and likewise the upper limit
    of the smaller. An eigenvalue that stands clear of the others keeps its plain t limits.
    """
    values, vectors = np.linalg.eigh(matrix)
    values, vectors, size = values[::-1], vectors[:, ::-1], len(values)
    turned = np.einsum("ia,ijp,jb->abp", vectors, loadings, vectors, optimize=True)
    own = np.einsum("aap->ap", turned)
    # Equal eigenvalues are parted by errors both along their axes and across them.
    parting = np.sqrt(((own[:, None] - own) ** 2).sum(axis=-1) + 4 * (turned**2).sum(axis=-1))
    close = np.abs(values[:, None] - values) <= -special.stdtrit(df, tail) * parting
    normal, axes = np.random.default_rng(0).standard_normal((_DIRECTIONS, size)), np.arange(size)
    tails = np.full((size, 2), tail)
    for j in axes:
        for side, among in enumerate([close[j] & (axes >= j), close[j] & (axes <= j)]):
            if among.sum() > 1:
                u = normal * among
                errors = np.einsum("na,abp,nb->np", u, turned, u, optimize=True)
                tails[j, side] = widened_tail(errors, df, tail, int(among.sum()) - 1)
    below, above = -special.stdtrit(df, tails.T) * np.linalg.norm(own, axis=1)
    return below, above, tails < tail
