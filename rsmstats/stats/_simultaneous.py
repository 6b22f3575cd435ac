"""Confidence limits that hold at many points at once, and so at a point chosen by the data.

The t statistic at x is |e| cos θ(x) / s, where e is the whitened
error of the coefficients. The largest cosine over a set of points is simulated for 3,072 fixed
directions, and |e|/s is integrated exactly by the F distribution. The set is sampled by at most 480
points, and the shortfall of their maximum is extrapolated from a quarter of them. The critical
value lies between Student's and Scheffé's. Responses that are not linear in the coefficients are
linearised.
"""

import functools

import numpy as np
from scipy import optimize, special

from rsmstats._base._typing import Array

# The number of simulated directions of the errors. Each is used with both signs.
_DIRECTIONS = 1536
# No more points than this are looked at.
_MOST_POINTS = 480
# Cosines are tallied in bins of equal width, which have these middles.
_COSINES = (np.arange(400) + 0.5) / 400


def widened_tail(loadings: Array, df: float, tail: float, dimension: int = 0) -> float:
    """Return the tail at which one-sided t limits all hold together with chance 1 - `tail`.

    The error at point i is ``loadings[i] @ e``, for independent standard normal e. Its t
    statistic is the length of e, which has a known law, times the cosine between e and that
    row. So only the direction of e is simulated, from a fixed seed, and any tail is reached.

    If the points are a sample from a continuous set, `dimension` is that of the set.
    """
    loadings = loadings[loadings.any(axis=1)][:, loadings.any(axis=0)]
    if len(loadings) < 2:
        return tail
    rows = loadings[np.random.default_rng(0).permutation(len(loadings))[:_MOST_POINTS]]
    rows, size = rows / np.linalg.norm(rows, axis=1, keepdims=True), rows.shape[1]
    cosines = rows.astype(np.float32) @ _directions(size)
    largest = _largest(cosines)
    if dimension and len(rows) >= 16:
        # The largest of n points falls short of that of the whole set in proportion to
        # n ** (-2 / dimension). A quarter of the points shows how large that shortfall is.
        gain = largest.mean() - _largest(cosines[: len(rows) // 4]).mean()
        largest = largest + gain / (4 ** (2 / dimension) - 1)
    # A few points, each taken alone, share the simulation's error, which then largely cancels.
    together, alone = _tally(largest), _tally(np.concatenate([cosines[:8], -cosines[:8]]))

    def exceeding(shares: Array, critical: float) -> float:
        squared = (critical / _COSINES) ** 2
        if np.isinf(df):
            return float(shares @ special.chdtrc(size, squared))
        return float(shares @ special.fdtrc(size, df, squared / size))

    if exceeding(together, 0.0) <= tail:
        return tail
    most = -np.sqrt(size) * special.stdtrit(df, tail / (2 * size))  # Bonferroni's bound on |e|
    critical = optimize.brentq(lambda c: exceeding(together, c) - tail, 0.0, most, rtol=1e-6)
    return min(max(exceeding(alone, critical), _scheffe_tail(size, df, tail)), tail)


def _scheffe_tail(size: int, df: float, tail: float) -> float:
    """Return the tail of Scheffé's limits, which hold for every contrast and so bound all."""
    squared = size * special.fdtri(size, min(df, 1e8), 1 - tail)  # fdtri takes no infinity
    return float(special.stdtr(df, -np.sqrt(squared)))


def _largest(cosines: Array) -> Array:
    return np.concatenate([cosines.max(axis=0), -cosines.min(axis=0)])


def _tally(cosines: Array) -> Array:
    """Return the share of the cosines in each bin. Negative ones can break no limit."""
    bins = np.minimum(cosines[cosines > 0] * len(_COSINES), len(_COSINES) - 1).astype(int)
    return np.bincount(bins, minlength=len(_COSINES)) / cosines.size


@functools.lru_cache(maxsize=16)
def _directions(size: int) -> Array:
    normal = np.random.default_rng(0).standard_normal((size, _DIRECTIONS))
    return np.asarray(normal / np.linalg.norm(normal, axis=0), dtype=np.float32)
