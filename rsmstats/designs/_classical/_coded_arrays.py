"""Classical designs as plain coded arrays, one row a run, for any number of factors."""

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.designs._classical._fraction_columns import (
    column_matrix,
    fewest_bits,
    highest_resolution,
)
from rsmstats.designs._classical._hadamard import hadamard
from rsmstats.designs._run_cap import check_size


def regular_fraction(k: int, resolution: int) -> Array:
    """Return a regular fraction in the fewest runs, without the search for low aberration."""
    bits = fewest_bits(k, resolution)
    check_size(1 << bits, k, "Lower the resolution, or screen the factors first")
    return column_matrix(highest_resolution(k, bits), bits)


def smallest_hadamard(runs: int) -> Array:
    """Return the smallest Hadamard matrix that can be built with at least `runs` rows."""
    order = -(-runs // 4) * 4
    check_size(order, order)
    while (matrix := hadamard(order)) is None:
        order += 4
    return matrix


def resolution_iii(k: int) -> Array:
    """Return orthogonal -1/+1 columns, in the next multiple of four runs above k (2 for k = 1)."""
    runs = k // 4 * 4 + 4
    if runs.bit_count() == 1:
        return regular_fraction(k, 3)
    return smallest_hadamard(runs)[:, 1 : k + 1].astype(float)


def resolution_v(k: int) -> Array:
    """Return the smallest regular -1/+1 fraction that separates all two-factor interactions."""
    return regular_fraction(k, 5)


def star(k: int, alpha: float = 1.0) -> Array:
    """Return the 2k axial runs: each factor in turn at -alpha and +alpha."""
    return np.kron(np.eye(k), [[-alpha], [alpha]]) + 0.0
