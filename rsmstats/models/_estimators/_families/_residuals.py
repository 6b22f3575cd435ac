"""Residuals that are nearly normal in any family, and the same each time.

References
----------
Dunn and Smyth (1996), Journal of Computational and Graphical Statistics 5, 236-244. They draw a
count's probability at random from its step; here it is taken at the middle of the step.
"""

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._families._likelihood import Likelihood

# A probability this near to 0 or 1 has lost its digits, so the deviance residual serves instead.
_FAR = 1e-12


def quantile_residuals(problem: Likelihood, means: Array, dispersion: Array | float) -> Array:
    """Return the normal score of each run's probability under its fitted distribution."""
    given, below = (problem.y, means, problem.size, dispersion), problem.distribution.below
    chance = (below(*given, equal=False) + below(*given, equal=True)) / 2
    far = np.minimum(chance, 1 - chance) < _FAR
    return np.where(far, _deviance_residuals(problem, means, dispersion), special.ndtri(chance))


def standardized(
    problem: Likelihood, means: Array, dispersion: Array | float, unexplained: Array
) -> Array:
    """Return quantile residuals of variance 1, given one minus the leverages.

    They differ from deviance residuals by a correction for skewness. The fit absorbs a share of
    that equal to the leverage, as it does of the error.
    """
    blend = unexplained * quantile_residuals(problem, means, dispersion)
    blend += (1 - unexplained) * _deviance_residuals(problem, means, dispersion)
    return np.asarray(blend / np.sqrt(unexplained))


def _deviance_residuals(problem: Likelihood, means: Array, dispersion: Array | float) -> Array:
    parts = np.maximum(problem.distribution.deviances(problem.y, means, problem.size), 0)
    return np.asarray(np.sign(problem.y - means) * np.sqrt(parts / dispersion))


def dispersion_without_each(fit: Estimator, unexplained: Array) -> Array:
    """Return Pearson's dispersion with each run left out, given one minus the leverages."""
    others = fit.rss - fit.weights * fit.resid**2 / unexplained
    # The formula for leaving out a run is only approximate, and may leave nothing.
    return np.asarray(np.maximum(others, 1e-6 * fit.rss + 1e-300) / (fit.df_resid - 1))
