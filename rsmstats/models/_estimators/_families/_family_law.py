"""The distribution of a new run in a family, allowing for the error of the fit."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.models._estimators._families._distributions import Distribution
from rsmstats.models._estimators._families._links import Link
from rsmstats.models._estimators._run_law import RunLaw
from rsmstats.models._estimators._uncertainty import t_quantile

# The error of the linear predictor is averaged over these standard scores. Evenly spaced nodes
# stay accurate where the fit is less certain than a run, and the integrand is nearly a step.
_NODES = np.linspace(-5, 5, 31)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
# Probabilities are kept this far from 0 and 1 where their normal quantiles are needed.
_RAREST = 1e-15
# A continuous limit is found to this share of itself, and no limit takes more trials than this.
_PRECISION, _MOST_TRIALS = 1e-6, 120


@dataclass(frozen=True, eq=False)
class FamilyLaw(RunLaw):
    """A run of `size`. Its `run_variance` is the dispersion, estimated on `df` degrees of freedom.

    Normal scores are read as t on `df`, which is exact for a family that is nearly normal.
    """

    link: Link
    distribution: Distribution
    size: Array | float
    additive = False

    @property
    def discrete(self) -> bool:
        return self.distribution.discrete

    def response_variance(self, linear: Array) -> Array:
        """Return the variance of a run in its own units."""
        mean = self.link.interior_value(linear)
        return np.asarray(
            self.run_variance * self.distribution.variance(mean, self.size) / self.size
        )

    def variance(self, linear: Array) -> Array:
        slope = self.link.interior_slope(linear)
        return np.asarray(self.response_variance(linear) / slope / slope)

    def score(
        self, limit: Array | float, linear: Array, fit_variance: Array, *, upper: bool
    ) -> Array:
        nodes = linear[..., None] + np.sqrt(fit_variance)[..., None] * _NODES
        limit, size = np.asarray(limit)[..., None], np.asarray(self.size)[..., None]
        means = self.link.interior_value(nodes)
        chance = self.distribution.below(limit, means, size, self.run_variance, equal=upper)
        return np.asarray(special.ndtri(np.clip(chance @ _WEIGHTS, _RAREST, 1 - _RAREST)))

    def limits(self, linear: Array, fit_variance: Array, tail: float) -> tuple[Array, Array]:
        t = float(t_quantile(2 * tail, self.df))
        known = np.isfinite(linear + fit_variance)
        linear, fit_variance = np.where(known, linear, 1.0), np.where(known, fit_variance, 0.0)
        if abs(t) > -special.ndtri(_RAREST) - 1:  # so few degrees of freedom bound nothing
            ends = [np.zeros(known.shape), np.full(known.shape, self.distribution.top)]
        else:
            ends = [self._quantile(score, linear, fit_variance) for score in (-t, t)]
        return np.where(known, ends[0], np.nan), np.where(known, ends[1], np.nan)

    def _quantile(self, score: float, linear: Array, fit_variance: Array) -> Array:
        """Return the least value that reaches a score, by doubling and then by bisection."""
        whole, most = self.distribution.discrete, self.distribution.top * self.size
        least = 1.0 if whole else 0.0  # the least step between two totals
        # The search is over totals, which lie above `low` and at most at `high`.
        low, high = np.full(linear.shape, -least), np.full(linear.shape, np.inf)
        trial = self.size * self.link.interior_value(linear)
        for _ in range(_MOST_TRIALS):
            trial = np.minimum(np.ceil(trial) if whole else trial, most)
            reached = self.score(trial / self.size, linear, fit_variance, upper=True) >= score
            low, high = np.where(reached, low, trial), np.where(reached, trial, high)
            if np.all(high - low <= np.maximum(_PRECISION * low, 1.0 if whole else 1e-12 * trial)):
                break
            trial = np.where(np.isinf(high), 2 * trial + least, (low + high) / 2)
        return np.abs(high / self.size)  # rounding -0.5 upwards gives -0
