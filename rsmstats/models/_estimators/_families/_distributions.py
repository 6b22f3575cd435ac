"""The distribution of a run about its mean, in each family.

A response is always taken per unit of its `size`: as a share of the trials, or a rate per unit of
exposure. The size of a gamma response is its weight.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special

from rsmstats._base._typing import Array

# A limit that lies this close to a whole count, as 0.35 * 20 does, stands for that count.
_SLACK = 1e-9
# Where theta exceeds the largest mean this many times, the extra variance is nothing to speak of.
_AS_POISSON = 1e5
_LEAST_THETA = 1e-4


class Distribution(ABC):
    """A family whose variance is ``dispersion * variance(mean, size) / size``."""

    #: The largest possible value.
    top: ClassVar[float] = np.inf
    #: Whether a run times its size is a whole number.
    discrete: bool = True

    @abstractmethod
    def variance(self, mean: Array, size: Any) -> Array:
        """Return the variance function."""

    @abstractmethod
    def variance_slopes(self, mean: Array, size: Any) -> tuple[Any, Any]:
        """Return its first and second derivatives."""

    @abstractmethod
    def deviances(self, y: Array, mean: Array, size: Array) -> Array:
        """Return each run's part of the deviance."""

    @abstractmethod
    def log_likelihood(self, y: Array, mean: Array, size: Array) -> float:
        """Return the log-likelihood, with all its constants."""

    @abstractmethod
    def _cdf(self, total: Any, mean: Array, size: Any, dispersion: Any) -> Array:
        """Return a smooth distribution function of the run times its size.

        For counts with a dispersion of 1 it is exact halfway between whole numbers. A quasi family
        has no distribution of its own, so it takes that of a count in steps of the dispersion.
        """

    def below(self, y: Any, mean: Array, size: Any, dispersion: Any, *, equal: bool) -> Array:
        """Return the chance of a run below `y`, or with `equal` also at it."""
        total, most = y * size, self.top * size
        if self.discrete:
            total = np.floor(total + _SLACK) + 0.5 if equal else np.ceil(total - _SLACK) - 0.5
        inside = self._cdf(np.clip(total, 0, most), mean, size, dispersion)
        under, over = (total < 0, total >= most) if equal else (total <= 0, total > most)
        return np.where(under, 0.0, np.where(over, 1.0, inside))

    def pooled(self, sizes: Array) -> "Distribution":
        """Return the distribution of several runs at one mean, taken as one of their total size."""
        return self

    def start(self, y: Array, size: Array) -> Array:
        """Return means near the responses, but off the bounds."""
        return y + 0.5 / size if self.discrete else y


@dataclass(frozen=True)
class Binomial(Distribution):
    """Proportions. They are not `discrete` where their numbers of trials are unknown."""

    discrete: bool = True
    top = 1.0

    def variance(self, mean: Array, size: Any) -> Array:
        return mean * (1 - mean)

    def variance_slopes(self, mean: Array, size: Any) -> tuple[Any, Any]:
        return 1 - 2 * mean, -2.0

    def deviances(self, y: Array, mean: Array, size: Array) -> Array:
        return np.asarray(2 * size * (special.kl_div(y, mean) + special.kl_div(1 - y, 1 - mean)))

    def log_likelihood(self, y: Array, mean: Array, size: Array) -> float:
        hits, misses = y * size, (1 - y) * size
        ways = -special.betaln(hits + 1, misses + 1) - np.log1p(size)
        return float(np.sum(ways + special.xlogy(hits, mean) + special.xlog1py(misses, -mean)))

    def _cdf(self, total: Any, mean: Array, size: Any, dispersion: Any) -> Array:
        hits, misses = total / dispersion + 0.5, (size - total) / dispersion + 0.5
        return np.asarray(special.betainc(misses, hits, 1 - mean))

    def start(self, y: Array, size: Array) -> Array:
        return np.asarray((y * size + 0.5) / (size + 1))


@dataclass(frozen=True)
class Counts(Distribution):
    """Negative binomial counts, of variance mean + mean² / `theta`; Poisson if that is infinite."""

    theta: float = np.inf

    def variance(self, mean: Array, size: Any) -> Array:
        return np.asarray(mean * (1 + size * mean / self.theta))

    def variance_slopes(self, mean: Array, size: Any) -> tuple[Any, Any]:
        return 1 + 2 * size * mean / self.theta, 2 * size / self.theta

    def deviances(self, y: Array, mean: Array, size: Array) -> Array:
        count, expected = y * size, mean * size
        parts = special.kl_div(count, expected)
        if np.isfinite(self.theta):
            excess, total = count - expected, expected + self.theta
            parts = parts - ((count + self.theta) * np.log1p(excess / total) - excess)
        return np.asarray(2 * parts)

    def log_likelihood(self, y: Array, mean: Array, size: Array) -> float:
        count, expected, theta = y * size, mean * size, self.theta
        if np.isinf(theta):
            parts = special.xlogy(count, expected) - expected - special.gammaln(count + 1)
        else:
            parts = -special.betaln(theta, count + 1) - np.log(theta + count)
            parts += special.xlogy(count, expected / (expected + theta))
            parts -= theta * np.log1p(expected / theta)
        return float(parts.sum())

    def _cdf(self, total: Any, mean: Array, size: Any, dispersion: Any) -> Array:
        count, expected = total / dispersion + 0.5, mean * size / dispersion
        if np.isinf(self.theta):
            return np.asarray(special.gammaincc(count, expected))
        theta = self.theta / dispersion  # so that the dispersion multiplies the whole variance
        return np.asarray(special.betainc(theta, count, theta / (theta + expected)))

    def pooled(self, sizes: Array) -> "Counts":
        """Each run has an extra variance of its own. The result is exact for equal sizes."""
        return Counts(self.theta * sizes.sum() ** 2 / (sizes @ sizes))

    @classmethod
    def most_likely(cls, y: Array, mean: Array, size: Array) -> "Counts":
        """Estimate theta by maximum likelihood, at given means."""
        count, expected = y * size, mean * size
        values, repeats = np.unique(count, return_counts=True)

        def score(log_theta: float) -> float:
            theta = np.exp(log_theta)
            own = repeats @ (special.digamma(values + theta) - special.digamma(theta))
            rest = np.log1p(expected / theta) + (count - expected) / (expected + theta)
            return float(theta * (own - rest.sum()))

        low, high = np.log(_LEAST_THETA), np.log(_AS_POISSON * expected.max())
        if np.sum((count - expected) ** 2 - count) <= 0 or score(high) >= 0:
            return cls()
        found = low if score(low) <= 0 else optimize.brentq(score, low, high, xtol=1e-10)
        return cls(float(np.exp(found)))


@dataclass(frozen=True)
class Gamma(Distribution):
    """Positive values whose standard deviation is proportional to their mean."""

    discrete = False

    def variance(self, mean: Array, size: Any) -> Array:
        return mean**2

    def variance_slopes(self, mean: Array, size: Any) -> tuple[Any, Any]:
        return 2 * mean, 2.0

    def deviances(self, y: Array, mean: Array, size: Array) -> Array:
        return np.asarray(2 * size * (y / mean - 1 - np.log(y / mean)))

    def log_likelihood(self, y: Array, mean: Array, size: Array) -> float:
        """Return it at the most likely dispersion, which is near the deviance per run."""
        deviance = self.deviances(y, mean, size).sum()

        def loss(log_dispersion: float) -> float:
            shape = size / np.exp(log_dispersion)
            parts = shape * (np.log(shape) - 1) - special.gammaln(shape) - np.log(y)
            return float(deviance / 2 / np.exp(log_dispersion) - parts.sum())

        guess = np.log(deviance / len(y))
        return -float(optimize.minimize_scalar(loss, bounds=(guess - 2, guess + 1)).fun)

    def _cdf(self, total: Any, mean: Array, size: Any, dispersion: Any) -> Array:
        return np.asarray(special.gammainc(size / dispersion, total / (dispersion * mean)))
