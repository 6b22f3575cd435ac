"""How much a mean and a variance may be off because the noise is known only from a sample."""

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.robust._moments._expansion import Expansion

# The shape of the noise is judged from at most this many observations, evenly spread.
_MOST = 400


class NoiseSample:
    """Observations of the noise. Its methods take Hermite coefficients `a` ``[n, terms]``."""

    def __init__(self, expansion: Expansion, inputs: Array) -> None:
        self.count, self._expansion = len(inputs), expansion
        self._inputs = inputs[np.lexsort(inputs.T)]
        kept = np.linspace(0, self.count - 1, min(self.count, _MOST)).round().astype(int)
        # Terms in the errors of control factors are left out: their distribution is given.
        observed = ~expansion.orders[:, inputs.shape[1] :].any(axis=1)
        terms = expansion.terms(self._inputs[kept]) * observed
        self.deviations = terms - terms.mean(axis=0)

    def errors(self, a: Array, bias: Array | None, tail: float) -> tuple[Array, Array, Array]:
        """Return how far the limits lie below and above an estimate, and its error's loadings.

        The estimate is the mean if `bias` is None, and else the mean square about a value that
        lies `bias` below the mean.
        """
        y, df = a @ self.deviations.T, self.count - 1
        t, variance = -special.stdtrit(df, tail), np.mean(y**2, axis=1)
        if bias is None:
            margin = t * np.sqrt(variance / df)
            return margin, margin, y / np.sqrt(df * y.shape[1])
        squares = (y + bias[:, None]) ** 2
        mean = squares.mean(axis=1)
        # A small sample tends to miss the tails, so it is taken to have at least normal ones.
        scatter = np.maximum(squares.var(axis=1), 2 * variance**2 + 4 * variance * bias**2)
        # The mean square is treated as a multiple of chi-squared with the same two moments.
        own = np.divide(2 * df * mean**2, scatter, out=np.full(len(y), 1e12), where=scatter > 0)
        own, widened = np.minimum(own, 1e12), special.ndtr(-t)
        low, high = own / special.chdtri(own, widened), own / special.chdtri(own, 1 - widened)
        loadings = (squares - mean[:, None]) / np.sqrt(df * y.shape[1])
        return mean * (1 - low), mean * (high - 1), loadings

    def allowance(self, a: Array, alpha: float) -> tuple[Array, Array]:
        """Return Bonett's upper limit over the plain variance, and its logarithm's gradient."""
        ratio, slopes = self.allowance_of(a @ self.deviations.T, alpha)
        return ratio, slopes @ self.deviations

    def allowance_of(self, y: Array, alpha: float) -> tuple[Array, Array]:
        """Return the same from centred responses at the observations, and in terms of them."""
        count = self.count
        second, fourth = (np.mean(y**power, axis=1, keepdims=True) for power in (2, 4))
        second = np.where(second > 0, second, 1.0)
        kurtosis = np.maximum(fourth / second**2, 1.0)
        slopes = 4 * (y**3 / second**2 - kurtosis * y / second) / y.shape[1]
        z = -special.ndtri(alpha / 2)
        small = count / max(count - z, 1.0)
        se = small * np.sqrt((kurtosis - (count - 3) / count) / (count - 1))
        ratio = small * count / (count - 1) * np.exp(z * se)
        return ratio[:, 0], z * small**2 * slopes / (2 * se * (count - 1))

    def resampled(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the terms' means and covariance in a bootstrap resample."""
        rows = rng.integers(self.count, size=self.count)
        return self._expansion.sample_moments(self._inputs[rows], ddof=1)
