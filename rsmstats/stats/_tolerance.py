"""The factors of tolerance limits for normal runs.

References
----------
Krishnamoorthy and Mathew (2009), Statistical Tolerance Regions, chapter 3.
"""

import numpy as np
from scipy import interpolate, special

from rsmstats._base._checks import check_finite
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError

_NODES, _REACH, _HALVINGS = 48, 6.5, 45
# The noncentral t is slow, and slower the smaller the ratio. Many factors are read off a spline.
_LEAST_RATIO, _KNOTS = 0.01, 40


def check_content(content: float, least: float = 0) -> float:
    """Return the share of runs that a tolerance limit must hold."""
    if not least < (share := check_finite(content, "content")) < 1:
        raise RSMError(f"content must lie between {least} and 1, such as 0.99; got {content!r}.")
    return share


def one_sided_factor(ratio: Array, df: float, content: float, tail: float) -> Array:
    """Return k such that `content` of runs lie below the prediction + k estimated sd.

    That fails with probability `tail`. `ratio` is as for `tolerance_factor`.
    """

    def exact(ratio: Array) -> Array:
        shift = special.ndtri(content) / ratio
        return np.asarray(-ratio * special.nctdtrit(min(df, 1e6), -shift, tail))

    ratio = np.maximum(ratio, _LEAST_RATIO)
    logs = np.log(ratio[np.isfinite(ratio)])
    if logs.size <= _KNOTS:
        return exact(ratio)
    knots = np.linspace(logs.min(), logs.max() + 0.1, _KNOTS)
    return np.asarray(interpolate.CubicSpline(knots, exact(np.exp(knots)))(np.log(ratio)))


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
