"""The terms of the local model: linear, second-order, and the probes for bias."""

import math
from functools import cache

import numpy as np

from rsmstats._base._typing import Array


@cache
def _pairs(k: int) -> tuple[Array, Array, Array]:
    """Index the second-order terms, scaled so that a ridge on them ignores rotation."""
    first, second = np.hstack([np.diag_indices(k), np.triu_indices(k, 1)])
    return first, second, np.where(first == second, 1.0, math.sqrt(2))


def quadratic_size(k: int) -> int:
    """Return the number of linear and second-order terms."""
    return k * (k + 3) // 2


def terms(coded: Array, outcomes: Array | None = None) -> Array:
    """Return one row a term, then one row an outcome, with one column a point.

    The linear terms are followed by the squares and the products. Then come k + 1 probes,
    ``z |z|^2`` and ``|z|^4``: of all cubic and quartic terms, those that a rotating design
    would mistake for slope and level.
    """
    count, k = coded.shape
    extra = np.empty((0, count)) if outcomes is None else outcomes.T
    # Filling one array in place takes a third of the time of indexing and joining.
    table = np.empty((quadratic_size(k) + k + 1 + len(extra), count))
    table[:k] = coded.T
    linear, scaled, row = table[:k], math.sqrt(2) * table[:k], 2 * k
    squared = np.square(linear, out=table[k:row]).sum(axis=0)
    for factor in range(k - 1):
        partners = linear[factor + 1 :]
        np.multiply(scaled[factor], partners, out=table[row : row + len(partners)])
        row += len(partners)
    np.multiply(linear, squared, out=table[row : row + k])
    table[row + k] = squared * squared
    table[row + k + 1 :] = extra
    return table


def symmetric(coefficients: Array, k: int) -> Array:
    """Turn each row of second-order coefficients into the matrix B of z'Bz."""
    first, second, scale = _pairs(k)
    matrices = np.empty((len(coefficients), k, k))
    matrices[:, first, second] = matrices[:, second, first] = coefficients / scale
    return matrices
