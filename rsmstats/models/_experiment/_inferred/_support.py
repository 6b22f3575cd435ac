"""The limit on leverage that makes a region follow the shape of irregular runs.

The region holds the points x with f(x)'(F'F)⁺f(x) ≤ h. Here f is the full quadratic, whatever was
fitted, and F holds it at the distinct runs. With too few runs for that, or more than 12 factors, f
is a plane and the limit an ellipsoid. h is the largest leverage of a run. It is raised to that of
the runs' mean and of the points halfway to it, though not above 1, so that a ring of runs includes
its middle.
"""

import itertools

import numpy as np

from rsmstats._base._blocks import row_blocks, with_rows
from rsmstats._base._typing import Array
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._monomials import Monomials
from rsmstats.geometry._region_limits import Leverage

# With more factors than this, a quadratic has too many terms to carry about, and a plane serves.
_MOST_FOR_QUADRATIC = 12
# A combination of terms this much smaller than the largest is aliased, and sets no limit.
_ALIASED = 1e-9
# A factor with no run within this share of its half range from its middle has two levels.
_MIDDLE = 0.8
# How many runs are kept as starts, from which to look for the inside of the region.
_SEEDS = 64


def leverage_limit(points: Array, coding: Coding) -> Leverage:
    """Return the limit for distinct `points` in natural units.

    Leverage is that of the full quadratic, whatever was fitted, so that dropping terms does not
    widen the region. Where the points are too few for it, a plane gives an ellipsoid.
    """
    z = coding._encode(points)
    exponents = _exponents(z)
    monomials = Monomials(exponents)
    triangle = np.empty((0, len(exponents)))
    for block in row_blocks(len(z), len(exponents)):
        triangle = with_rows(triangle, monomials.values(z[block]))
    _, sizes, directions = np.linalg.svd(triangle, full_matrices=False)
    kept = sizes > _ALIASED * sizes[0]
    root = directions[kept].T / sizes[kept]

    def leverages(at: Array) -> Array:
        scores = (monomials.values(at[block]) @ root for block in row_blocks(len(at), len(root)))
        return np.concatenate([np.square(each).sum(axis=1) for each in scores])

    at_runs = leverages(z)
    # Runs that lie in a ring have more leverage between them than at them. That is interpolation,
    # so it is let in, as long as the prediction there is as precise as a single run.
    middle = z.mean(axis=0)
    between = leverages(np.vstack([middle, (z + middle) / 2])).max()
    most = float(max(at_runs.max(), min(between, 1.0)))
    ranks = np.linspace(0, len(z) - 1, min(len(z), _SEEDS)).astype(int)
    return Leverage(coding, exponents, root, most, z[np.argsort(at_runs)[ranks]])


def _exponents(z: Array) -> Array:
    """Return the powers in a quadratic, less the squares of two-level factors, or in a plane."""
    count, size = z.shape
    unit = np.eye(size, dtype=int)
    plane = [np.zeros(size, dtype=int), *unit]
    from_middle = np.abs(2 * (z - z.min(axis=0)) / np.ptp(z, axis=0) - 1)
    squares = 2 * unit[from_middle.min(axis=0) < _MIDDLE]
    quadratic = [*plane, *(a + b for a, b in itertools.combinations(unit, 2)), *squares]
    return np.array(quadratic if len(quadratic) < count and size <= _MOST_FOR_QUADRATIC else plane)
