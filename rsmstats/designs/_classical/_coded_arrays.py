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


def pair_runs(k: int) -> Array:
    """Return one run for each pair of factors, with that pair at 1 and the others at 0."""
    first, second = np.triu_indices(k, 1)
    eye = np.eye(k)
    return eye[first] + eye[second]


def koshal(k: int) -> Array:
    """Return a saturated second-order design: the centre, the star, then each pair at +1."""
    check_size((k + 1) * (k + 2) // 2, k)
    return np.vstack([np.zeros((1, k)), star(k), pair_runs(k)])


def rechtschaffner(k: int) -> Array:
    """Return a saturated second-order design on the cube: corners, then one face a factor."""
    check_size((k + 1) * (k + 2) // 2, k)
    if k == 1:
        return koshal(1)
    eye = np.eye(k)
    # With three factors, "one low" and "two high" would be the same runs.
    singles = 2 * eye - 1 if k == 3 else 1 - 2 * eye
    return np.vstack([-np.ones((1, k)), singles, 2 * pair_runs(k) - 1, eye])
