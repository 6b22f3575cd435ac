"""A kriged surface that is the same in opposite directions from an unknown centre.

Many peaks are, or nearly. Runs on the flanks then place the top better than the general model
allows, since that must also estimate the skew.

The covariance is the general model's plus its mirror image through a point near the centre, which
leaves the departure's variance as it was away from there. Moving the centre by d changes each mean
by -d times its slope, so d enters as random coefficients of the general model's slopes. That
is linear in d, which suits a move no larger than the general optimum's error.
"""

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._survey._kriging import Kriging

# The prior spread of each coordinate of the centre, and the step that gives slopes, in coded units.
CENTER_SPREAD, STEP = 0.5, 1e-6


class Symmetric:
    """The symmetric form of a `model`, with the same parameters, whose centre is near `point`.

    Attributes
    ----------
    center : array
        The estimated centre, in coded units.
    probability : float
        That this form is the true one, if it was as probable as the general model beforehand.
    answer : array
        Between `point` and the centre, by the excess of that probability over the general model's.
        So runs that cannot tell the two apart, such as a lone one in a narrow well, move nothing.
    """

    def __init__(self, model: Kriging, point: Array) -> None:
        self._model, self._point = model, point
        runs = model.points
        self._slopes = slopes = self._slopes_at(runs)
        self._fit, deviance_saved = model.refit(self._even(runs, runs) + slopes.T @ slopes)
        self.center = point - CENTER_SPREAD * slopes @ self._fit.weights
        self.probability = float(special.expit(deviance_saved / 2))
        self.answer = point + max(2 * self.probability - 1, 0) * (self.center - point)

    def joint(self, points: Array) -> tuple[Array, Array]:
        """Return the estimated means and the covariance of their errors."""
        slopes = self._slopes_at(points)
        cross = self._even(points, self._model.points) + slopes.T @ self._slopes
        prior = self._even(points, points) + slopes.T @ slopes
        return self._model.posterior(self._fit, cross, prior)

    def run_variance(self, means: Array) -> Array:
        """Return the variance of runs that have these means."""
        return self._model.run_variance(means)

    def _even(self, one: Array, other: Array) -> Array:
        one, other = one - self._point, other - self._point
        return np.asarray(self._model.covariance(one, other) + self._model.covariance(one, -other))

    def _slopes_at(self, points: Array) -> Array:
        """Return the change in the means over one prior spread, as a row for each factor."""
        moved = [self._model.mean(points + step) for step in STEP * np.eye(points.shape[1])]
        return np.asarray((np.array(moved) - self._model.mean(points)) * CENTER_SPREAD / STEP)
