"""The factor of a two-sided tolerance interval for normal runs.

References
----------
Krishnamoorthy and Mathew (2009), Statistical Tolerance Regions, chapter 3.
"""

import numpy as np
from scipy import special

from rsmstats._base._typing import Array

_NODES, _REACH, _HALVINGS = 48, 6.5, 45


def tolerance_factor(ratio: Array, df: float, content: float, alpha: float) -> Array:
    """Return k such that the prediction ± k estimated standard deviations holds `content` of runs.

    It does so with probability 1 - `alpha`. `ratio` is the prediction's standard error over a run's
    standard deviation. Given the prediction's error, the half-width that is needed is known, and
    chi-squared gives the chance that the estimated one reaches it. That is averaged over the error.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    z = (nodes + 1) * _REACH / 2
    weights = weights * np.exp(-z * z / 2)
    needed = special.chndtrix(content, 1, (ratio[..., None] * z) ** 2)
    low, high = np.full(ratio.shape, -12.0), np.full(ratio.shape, 24.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        chance = special.chdtrc(df, df * needed / np.exp(2 * middle)[..., None]) @ weights
        enough = chance >= (1 - alpha) * weights.sum()
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(np.isnan(ratio), np.nan, np.exp(high))
