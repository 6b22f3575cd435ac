"""Maximise a likelihood by Newton's method.

A table of tests needs a refit for each term, and statsmodels' iterations would take most of the
time. They also stop on a small change in the deviance, which a diverging fit shows too.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._families._distributions import Counts, Distribution, Gamma
from rsmstats.models._estimators._families._links import LINKS, Link
from rsmstats.summary._phrase import joined, option, phrase

_MOST_STEPS, _MOST_HALVINGS = 300, 40
# The search ends after a step of this squared length in standard errors. Newton's next would be
# far shorter; with Firth's penalty the steps shrink only by a constant factor.
_SETTLED, _SETTLED_WITH_PENALTY = 1e-10, 1e-16
# A step this short gains less than rounding can hide, so it is taken unchecked.
_SHORT = 1e-6
# The relative change in the variances at which theta and the coefficients agree.
_THETA_SETTLED = 1e-8
# Near the Poisson, rounding can keep a huge theta moving for ever, so in the end this will do.
_THETA_NEARLY_SETTLED = 1e-4
# A proportion that is this near to its mean is fitted exactly.
_FITTED = 1e-12
# This share of the diagonal is added to a Hessian, which separation makes nearly singular.
_RIDGE = 1e-13
# In a gamma regression, this share of the mean stands for a response of zero.
_AS_GOOD_AS_ZERO = 1e-60


class NotConvergedError(NotEstimableError):
    """The likelihood has no maximum that could be found."""


class Solution(NamedTuple):
    """A maximum: the coefficients, and the linear predictor at each distinct point."""

    beta: Array
    linear: Array
    distribution: Distribution
    #: Minus twice the log-likelihood, with any penalty, up to a constant.
    loss: float


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The runs of one response. Matrices have a row for each distinct point, as in `cells`."""

    y: Array
    size: Array
    cells: Array
    link: Link
    distribution: Distribution
    #: Whether the negative binomial's theta is estimated along with the coefficients.
    free_theta: bool = False
    #: For Firth's penalty, the matrix of the whole model. Smaller models keep it, so that their
    #: likelihoods can be compared (Heinze and Schemper 2002).
    penalized: Array | None = None

    def maximum(self, matrix: Array, start: Array | None = None) -> Solution:
        """Fit the columns of `matrix`, from linear predictors `start` that need not be in them."""
        found = self._newton(matrix, self._first(matrix, start))
        if not self.free_theta:
            return found
        for tolerance in [_THETA_SETTLED] * _MOST_STEPS + [_THETA_NEARLY_SETTLED]:
            mean, before = self.means(found.linear), found.distribution
            now = replace(self, distribution=Counts.most_likely(self.y, mean, self.size))
            found = now._newton(matrix, found.beta)
            change = now.distribution.variance(mean, self.size) / before.variance(mean, self.size)
            if np.abs(change - 1).max() < tolerance:
                # Deviances under different thetas start from different saturated models.
                best = now.distribution.log_likelihood(self.y, self.y, self.size)
                return found._replace(loss=found.loss - 2 * best)
        raise self._failure()

    def means(self, linear: Array) -> Array:
        """Return the mean of each run."""
        return np.asarray(self.link.interior_value(linear)[self.cells])

    def deviance(self, linear: Array) -> float:
        """Return the deviance."""
        parts = self.distribution.deviances(self.y, self.means(linear), self.size)
        return max(float(parts.sum()), 0.0)

    def working(self, linear: Array) -> tuple[Array, Array]:
        """Return each run's weight and residual in the weighted regression that matches the fit."""
        mean, slope = self.means(linear), self.link.interior_slope(linear)[self.cells]
        variance = self.distribution.variance(mean, self.size)
        return self.size * slope * (slope / variance), (self.y - mean) / slope

    def _first(self, matrix: Array, start: Array | None) -> Array:
        """Return the better of a step from `start`, or from the responses, and a constant mean."""
        guess = self.distribution.start(self.y, self.size)
        if start is None:
            start = self.link.forward(self._sums(guess * self.size) / self._sums(self.size))
        weights, level = self._sums(self.working(start)[0]), np.average(guess, weights=self.size)
        near = _solved(_crossed(matrix, weights), (weights * start) @ matrix)
        flat = _solved(matrix.T @ matrix, matrix.sum(axis=0) * self.link.forward(np.array(level)))
        return min(near, flat, key=lambda beta: self._loss(matrix @ beta))

    def _newton(self, matrix: Array, beta: Array) -> Solution:
        settled = _SETTLED if self.penalized is None else _SETTLED_WITH_PENALTY
        settled *= 1.0 if self.distribution.discrete else self.size.mean()
        linear = matrix @ beta
        loss = self._loss(linear)
        for _ in range(_MOST_STEPS if np.isfinite(loss) else 0):
            score, hessians = self._derivatives(linear)
            step = _step(matrix, score @ matrix, hessians)
            length, before = abs(float(score @ matrix @ step)), loss
            for halvings in range(_MOST_HALVINGS):  # noqa: B007
                linear = matrix @ (beta + step)
                loss = self._loss(linear)
                if loss <= before or (
                    length < _SHORT and loss - before < _SHORT * (1 + abs(before))
                ):
                    break
                step = step / 2
            else:
                break
            beta = beta + step
            if length < settled and not halvings:
                return Solution(beta, linear, self.distribution, loss)
        raise self._failure()

    def _loss(self, linear: Array) -> float:
        if self.link.positive and linear.min() <= 0:
            return np.inf
        if self.penalized is None:
            return self.deviance(linear)
        information = _crossed(self.penalized, self._sums(self.working(linear)[0]))
        return self.deviance(linear) - float(np.linalg.slogdet(information)[1])

    def _derivatives(self, linear: Array) -> tuple[Array, list[Array]]:
        """Return the score at each point, and its observed and its expected information."""
        (weights, resid), mean = self.working(linear), self.means(linear)
        clipped, family = self.link.clip(linear), self.distribution
        slope, bend = (
            self.link.interior_slope(linear)[self.cells],
            self.link.bend(clipped)[self.cells],
        )
        growth = (
            slope * family.variance_slopes(mean, self.size)[0] / family.variance(mean, self.size)
        )
        # Runs whose predictors are clipped no longer change the loss, and would stall Newton.
        settled = (clipped != linear)[self.cells] & (np.abs(self.y - mean) < _FITTED)
        weights = np.where(settled, _FITTED * weights, weights)
        score, expected = self._sums(weights * resid), self._sums(weights)
        observed = self._sums(weights * (1 - resid * (bend - growth)))
        if self.penalized is None:
            return score, [observed, expected]
        spread = _solved(_crossed(self.penalized, expected), self.penalized.T)
        leverage = weights * np.sum(self.penalized * spread.T, axis=1)[self.cells]
        # The penalty acts as if each run had as many more trials as its leverage.
        extra = self._sums(weights * leverage / self.size) if family.top == 1 else 0.0
        return score + self._sums(leverage * (bend - growth / 2)), [expected + extra]

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.cells, values)

    def _failure(self) -> NotConvergedError:
        remedy = "Remove terms, or check the response for gross errors."
        if self.link.positive:
            remedy = phrase(
                "With the {link} link the best fit may need a mean at the edge of what is "
                "possible. Use the log link{how}.",
                link=self.link.link,
                how=option("link='log'", "--link log"),
            )
        return NotConvergedError(joined(["The fit did not converge.", remedy]))


def gamma_regression(matrix: Array, y: Array, weights: Array) -> Array:
    """Return the coefficients of a gamma model with the log link, where some of `y` may be zero.

    Raises
    ------
    NotConvergedError
        If the likelihood has no maximum, as when the model can match some zeros exactly.
    """
    level = float(np.average(y, weights=weights))
    # A zero has an infinite deviance, by a constant that does not move the maximum.
    scaled = np.maximum(y / level, _AS_GOOD_AS_ZERO)
    problem = Likelihood(scaled, weights, np.arange(len(y)), LINKS["log"], Gamma())
    basis, change = np.linalg.qr(matrix)
    if (y == 0).any() and not _gamma_has_maximum(basis, y > 0, weights):
        raise problem._failure()
    linear = problem.maximum(basis, np.zeros(len(y))).linear
    return np.asarray(linalg.solve_triangular(change, (linear + np.log(level)) @ basis))


def _crossed(matrix: Array, weights: Array) -> Array:
    return np.asarray((matrix.T * weights) @ matrix)


def _solved(hessian: Array, right: Array) -> Array:
    ridged = hessian + np.diag(_RIDGE * np.diag(hessian))
    return np.asarray(np.linalg.solve(ridged, right))


def _step(matrix: Array, score: Array, hessians: list[Array]) -> Array:
    """Return Newton's step, or that of Fisher's scoring where the likelihood is not concave."""
    for weights in hessians[:-1]:
        factor, failed = linalg.lapack.dpotrf(_crossed(matrix, weights)) if len(score) else (0, 1)
        if not failed:
            return np.asarray(linalg.lapack.dpotrs(factor, score)[0])
    return _solved(_crossed(matrix, hessians[-1]), score)


def _gamma_has_maximum(basis: Array, positive: Array, weights: Array) -> bool:
    """Tell whether the log-likelihood, -sum(w (y / mean + log mean)), has one finite maximum.

    It has none if some change of the coefficients lowers the mean of no positive response, and
    does not raise the weighted sum of the log means: the likelihood then never falls along it.
    """
    rows = basis[positive]
    if np.linalg.matrix_rank(rows) < basis.shape[1]:
        return False
    limits = np.vstack([-rows, weights @ basis / weights.mean()])
    rise = optimize.linprog(-rows.sum(axis=0), limits, np.zeros(len(limits)), bounds=(-1, 1))
    return bool(-rise.fun < 1e-6)
