"""The terms of the local model: linear, second-order, and the probes for bias."""

import math
from functools import cache

import numpy as np

from rsmstats._base._typing import Array


@cache
def _pairs(k: int) -> tuple[Array, Array, Array]:
    """Index the second-order terms, scaled so that a ridge on them ignores rotation."""
    first, second = np.triu_indices(k)
    return first, second, np.where(first == second, 1.0, math.sqrt(2))


def quadratic_size(k: int) -> int:
    """Return the number of linear and second-order terms."""
    return k * (k + 3) // 2


def square_terms(k: int) -> Array:
    """Return the positions of the pure squares among the terms."""
    first, second, _ = _pairs(k)
    return k + np.flatnonzero(first == second)


def terms(coded: Array) -> Array:
    """Return one row a term and one column a point.

    After the quadratic come k + 1 probes, ``z |z|^2`` and ``|z|^4``: of all cubic and quartic
    terms, those that a rotating design would mistake for slope and level.
    """
    columns = np.ascontiguousarray(coded.T)
    first, second, scale = _pairs(len(columns))
    products = columns[first]
    products *= columns[second]
    products *= scale[:, None]
    squared = (columns * columns).sum(axis=0)
    return np.concatenate([columns, products, columns * squared, [squared * squared]])


def symmetric(coefficients: Array, k: int) -> Array:
    """Turn each row of second-order coefficients into the matrix B of z'Bz."""
    first, second, scale = _pairs(k)
    matrices = np.empty((len(coefficients), k, k))
    matrices[:, first, second] = matrices[:, second, first] = coefficients / scale
    return matrices
