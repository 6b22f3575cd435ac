"""Universal kriging: a quadratic, plus a smooth departure from it, plus noise.

The size of each part is estimated, so the model is a plain quadratic where that fits, and
bends where the runs demand it. Points are coded, with the bounds at -1 and +1.

A length for each factor cannot describe an oblique valley: its steep sides shorten them all, and
runs then say little about each other along the floor. So distance may have a second part, measured
by the curvature at the optimum, and the likelihood weighs the two.

The departure's correlation is Gaussian, or else Matern's of order 3/2, which can follow a kink.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rsmstats._base._typing import Array

# The parameters are the logarithms of four standard deviations, and then of the correlation
# lengths: each factor's, and the curvature's. The four are those of the quadratic, the departure,
# the noise, and the error that grows with a run's distance from the good ones. Their priors are
# normal, with these medians in standard deviations of the outcome, and this spread.
PRIOR_SIZES, SIZE_SPREAD = (0.6, 0.8, 0.1, 0.02), 1.5
# The median length over the root of the number of factors; the prior spread that the factors'
# lengths share, that between them, and that of the curvature's length.
LENGTH, SHARED_SPREAD, OWN_SPREAD, CURVATURE_SPREAD = 0.7, 0.5, 0.3, 1.0
# The curvature comes from differences with this coded step, if noise is at most this share of the
# outcome's variance.
CURVATURE_STEP, MOST_NOISE = 0.3, 0.25
# Runs up to this quantile of distance from the values that matter count as good.
GOOD = 0.25
# The prior variance of the constant, and a share of the variance that keeps the equations solvable.
CONSTANT, JITTER = 4.0, 1e-9
# Scoring stops after so many steps, or at a fall in deviance too small to matter.
MOST_STEPS, SMALL_GAIN = 12, 0.05
# Ripples are sought in more than so many points a factor, from lengths this many times shorter than
# the prior's, and only if that start raises the deviance by less than the third number.
RIPPLE_POINTS, SHORTER, HOPELESS = 4, 4.0, 10.0


class Replicates(NamedTuple):
    """The `counts` of runs that values average, and the pure error's `sd` on `df` degrees."""

    counts: Array | int = 1
    sd: float = 0.0
    df: int = 0


SINGLE_RUNS = Replicates()


class Solution(NamedTuple):
    """The equations at one value of the parameters; `root` is the inverse Cholesky factor.

    The last two are the departure's covariance, and its derivative by minus half the squared
    distance.
    """

    parameters: Array
    deviance: float
    root: Array
    weights: Array
    departure: Array = np.empty(0)
    by_exponent: Array = np.empty(0)


class Kriging:
    """The posterior of one outcome's mean, in units of `scale`.

    `values` are measured from what matters: the lowest objective so far, or a constraint's limit.
    Runs far from that get a larger variance, so that a steep wall does not spoil the fit nearby.
    Values may be means of `replicates`. The search for the parameters begins at `guess`, or
    else at their prior medians. The `principal_axes` of an earlier fit give the curvature. With
    `ripples`, a second search begins at short lengths. A `kinked` model has Matern's correlation.
    """

    def __init__(
        self,
        points: Array,
        values: Array,
        replicates: Replicates = SINGLE_RUNS,
        guess: Array | None = None,
        axes: Array | None = None,
        ripples: bool = False,
        kinked: bool = False,
    ) -> None:
        self.kinked = kinked
        self._counts = np.broadcast_to(replicates.counts, len(values))
        self.points, varied = points, len(values) > 0 and bool(np.ptp(values) and values.std())
        self.scale = float(values.std()) if varied else 1.0
        values = values / self.scale
        self._center = float(values.mean()) if len(values) else 0.0
        self._good = float(np.sort(np.abs(values))[int(GOOD * len(values))]) if varied else math.inf
        self._y, self._remoteness = values - self._center, self._beyond_good(values)
        self._trend = _trend_covariance(points, points)
        k = points.shape[1]
        self._axes = np.empty((k, 0)) if axes is None else axes
        self._squares = _squared_differences(points)
        if axes is not None:
            oblique = _squared_differences(points @ axes).sum(axis=0, keepdims=True)
            self._squares = np.concatenate([self._squares, oblique])
        self._prior_mean, self._precision = _prior(k, len(self._squares))
        if replicates.df:
            # Without this, the lack of fit between the averages would pass for noise.
            self._prior_mean, self._precision = self._prior_mean.copy(), self._precision.copy()
            self._prior_mean[2] = math.log((replicates.sd / self.scale) ** 2 + JITTER) / 2
            self._precision[2, 2] += 2 * replicates.df
        guess = self._prior_mean if guess is None else guess[: len(self._prior_mean)]
        self._fit = self._solve(np.append(guess, self._prior_mean[len(guess) :]))
        if varied:
            self._estimate()
            if ripples and len(values) > RIPPLE_POINTS * k:
                self._seek_ripples()
        self._variances = np.exp(2 * self._fit.parameters[:4])
        lengths = np.exp(self._fit.parameters[4:])
        self._lengths, self._axes = lengths[:k], self._axes / lengths[-1]

    @property
    def parameters(self) -> Array:
        """The logarithms of the four standard deviations and of the correlation lengths."""
        return self._fit.parameters

    @property
    def deviance(self) -> float:
        """Minus twice the log posterior at its mode, for the values in their own units."""
        return self._fit.deviance + 2 * len(self._y) * math.log(self.scale)

    @property
    def quadratic_reach(self) -> Array:
        """The coded distances at which what a quadratic misses grows as large as the noise."""
        lengths = self._lengths / np.hypot(1, self._lengths * np.linalg.norm(self._axes, axis=1))
        power = 3 if self.kinked else 6  # of distance, by which that part's variance grows
        return np.asarray(lengths * (self._variances[2] / self._variances[1]) ** (1 / power))

    def principal_axes(self, point: Array) -> Array | None:
        """Return the axes of curvature at a point, as columns whose squared lengths average 1.

        Each is as long as the root of its curvature, of either sign. There are none if the runs
        vary mostly by noise, whose chance pattern would then confirm itself.
        """
        if self._variances[2] > MOST_NOISE:
            return None
        k = len(point)
        steps = CURVATURE_STEP / 2 * np.eye(k)
        along, across = steps[:, None] + steps, steps[:, None] - steps
        corners = point + np.array([along, -along, across, -across])
        means = self.mean(corners.reshape(-1, k)).reshape(4, k, k)
        curvatures, axes = np.linalg.eigh(means[0] + means[1] - means[2] - means[3])
        sizes = np.abs(curvatures)
        return np.asarray(axes * np.sqrt(sizes / sizes.mean())) if sizes.any() else None

    def run_variance(self, means: Array) -> Array:
        """Return the variance of runs that have these means."""
        return np.asarray(
            JITTER + self._variances[2] + self._variances[3] * self._beyond_good(means)
        )

    def mean(self, points: Array) -> Array:
        """Return the estimated mean at each point."""
        return self._center + self.covariance(points, self.points) @ self._fit.weights

    def marginal(self, points: Array) -> tuple[Array, Array]:
        """Return the estimated means and their standard errors."""
        cross = self.covariance(points, self.points)
        prior = CONSTANT + self._variances[1] + self._variances[0] * _trend_variance(points)
        variance = prior - np.square(cross @ self._fit.root.T).sum(axis=1)
        return self._center + cross @ self._fit.weights, np.sqrt(np.maximum(variance, 0))

    def joint(self, points: Array) -> tuple[Array, Array]:
        """Return the estimated means and the covariance of their errors."""
        cross = self.covariance(points, self.points)
        return self.posterior(self._fit, cross, self.covariance(points, points))

    def difference(self, one: Array, other: Array) -> tuple[float, float]:
        """Return the mean at one point less that at the other, and its standard error."""
        mean, cov = self.joint(np.array([one, other]))
        return float(mean[0] - mean[1]), math.sqrt(max(cov.trace() - 2 * cov[0, 1], 0))

    def refit(self, covariance: Array) -> tuple[Solution, float]:
        """Solve with another prior `covariance` of the runs, and give the deviance saved."""
        fit = self._condition(self.parameters, covariance.copy())
        return fit, self._fit.deviance - fit.deviance

    def posterior(self, fit: Solution, cross: Array, prior: Array) -> tuple[Array, Array]:
        """Return means and their errors' covariance, from those with the runs and each other."""
        explained = cross @ fit.root.T
        return self._center + cross @ fit.weights, prior - explained @ explained.T

    def covariance(self, one: Array, other: Array) -> Array:
        """Return the prior covariance of the means at two sets of points."""
        a, b = (np.hstack([x / self._lengths, x @ self._axes]) for x in (one, other))
        exponents = a @ b.T - np.square(a).sum(axis=1)[:, None] / 2 - np.square(b).sum(axis=1) / 2
        trend, departure = self._variances[:2]
        return (
            CONSTANT
            + trend * _trend_covariance(one, other)
            + departure * self._correlation(exponents)[0]
        )

    def _correlation(self, exponents: Array) -> tuple[Array, Array]:
        """Return the correlation at minus half the squared distances, and its derivative."""
        if not self.kinked:
            return (np.exp(exponents),) * 2
        distances = np.sqrt(np.maximum(-6 * exponents, 0))
        decay = np.exp(-distances)
        return (1 + distances) * decay, 3 * decay

    def _beyond_good(self, values: Array) -> Array:
        return np.square(np.maximum(np.abs(values) - self._good, 0))

    def _solve(self, parameters: Array) -> Solution:
        trend, departure = np.exp(2 * parameters[:4])[:2]
        parts, n, _ = self._squares.shape
        exponents = -np.exp(-2 * parameters[4:]) / 2 @ self._squares.reshape(parts, n * n)
        smooth, slope = (departure * part for part in self._correlation(exponents.reshape(n, n)))
        fit = self._condition(parameters, CONSTANT + trend * self._trend + smooth)
        return fit._replace(departure=smooth, by_exponent=slope)

    def _condition(self, parameters: Array, cov: Array) -> Solution:
        """Add the runs' errors to the covariance of their means, in place, and solve."""
        n, (noise, growth) = len(cov), np.exp(2 * parameters[:4])[2:]
        # The error on the walls is the model's own, so replication does not shrink it.
        errors = noise / self._counts + growth * self._remoteness
        cov.flat[:: n + 1] += errors + JITTER * cov.diagonal()
        lower = np.linalg.cholesky(cov)
        root = lapack.dtrtri(lower, lower=1)[0] if n else lower
        white, offset = root @ self._y, parameters - self._prior_mean
        deviance = white @ white + 2 * np.log(lower.diagonal()).sum()
        deviance += offset @ self._precision @ offset
        return Solution(parameters, float(deviance), root, root.T @ white)

    def _estimate(self) -> None:
        """Find the posterior mode of the parameters, by scoring with the average information."""
        for _ in range(MOST_STEPS):
            before, step = self._fit, self._scoring_step()
            for share in (1, 1 / 3, 1 / 9):
                trial = self._solve(before.parameters + share * step)
                if trial.deviance < before.deviance:
                    self._fit = trial
                    break
            if before.deviance - self._fit.deviance < SMALL_GAIN:
                break

    def _seek_ripples(self) -> None:
        """Start again with half the noise as a rough departure, and keep the likelier mode.

        From long lengths, scoring stays at a mode that takes ripples for noise.
        """
        smooth, start = self._fit, self._fit.parameters.copy()
        start[1:3] = start[2] - math.log(2) / 2
        start[4:] = self._prior_mean[4:] - math.log(SHORTER)
        self._fit = self._solve(start)
        if self._fit.deviance < smooth.deviance + HOPELESS:
            self._estimate()
        self._fit = min(smooth, self._fit, key=lambda fit: fit.deviance)

    def _scoring_step(self) -> Array:
        """Return a step in the parameters, by which none changes more than a factor of e."""
        parameters, _, root, weights, smooth, by_exponent = self._fit
        trend, _, noise, growth = 2 * np.exp(2 * parameters[:4])
        # These are the derivatives of the covariance of the runs, by each parameter in turn.
        errors = [np.diag(noise / self._counts), growth * np.diag(self._remoteness)]
        by_length = by_exponent * self._squares * np.exp(-2 * parameters[4:, None, None])
        changes = np.concatenate([[trend * self._trend, 2 * smooth, *errors], by_length])
        inverse, derivatives = root.T @ root, changes @ weights
        score = (derivatives @ weights - changes.reshape(len(changes), -1) @ inverse.ravel()) / 2
        score -= self._precision @ (parameters - self._prior_mean)
        step = np.linalg.solve(derivatives @ inverse @ derivatives.T / 2 + self._precision, score)
        return np.asarray(step / max(np.abs(step).max(), 1))


@cache
def _prior(k: int, lengths: int) -> tuple[Array, Array]:
    """Return the mean and the precision of the parameters, with k or k + 1 `lengths`."""
    cov = np.diag(np.repeat([SIZE_SPREAD, OWN_SPREAD, CURVATURE_SPREAD], [4, k, lengths - k]) ** 2)
    cov[4 : 4 + k, 4 : 4 + k] += SHARED_SPREAD**2
    return np.log([*PRIOR_SIZES, *[LENGTH * math.sqrt(k)] * lengths]), np.linalg.inv(cov)


def _squared_differences(points: Array) -> Array:
    """Return the squared differences between the points, as a matrix for each coordinate."""
    return np.square(points.T[:, :, None] - points.T[:, None, :])


def _trend_covariance(one: Array, other: Array) -> Array:
    """Return the covariance of a quadratic with independent random coefficients.

    Each slope and square has variance 1/k, and each product half that. One more coefficient
    multiplies the sum of the squares, since the factors of an optimum tend to curve the same way.
    """
    a, b, inner = np.square(one), np.square(other), one @ other.T
    # The square of the inner product holds each product twice and each square once.
    squares = a @ (0.75 * b + b.sum(axis=1, keepdims=True)).T
    return np.asarray(inner * (1 + inner / 4) + squares) / one.shape[1]


def _trend_variance(points: Array) -> Array:
    """Return the diagonal of `_trend_covariance`."""
    squares = np.square(points)
    inner = squares.sum(axis=1)
    return (inner + 1.25 * inner**2 + 0.75 * np.square(squares).sum(axis=1)) / points.shape[1]
