"""What distributions on the positive half-line share, given their upper tail."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from rsmstats.errors import RSMError
from rsmstats.stats._covariance import as_floats

# Quantiles are sought on a log scale, over nearly the whole range of floating point.
_LOG_LARGEST = 700.0


class TailDistribution(ABC):
    """The distribution of a non-negative test statistic.

    Every method takes a number or an array, and returns the same.
    """

    @abstractmethod
    def _tail(self, x: float) -> float:
        """Return P(X > x) for a finite x of zero or more."""

    def sf(self, x: ArrayLike) -> Any:
        """Return the probability of exceeding `x`.

        Examples
        --------
        >>> from rsmstats.stats import ChiBarSquared
        >>> half = ChiBarSquared([0.5, 0.5])
        >>> round(half.sf(2.706), 3)
        0.05
        """
        return _elementwise(self._sf, x, "x")

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability of `x` or less.

        Examples
        --------
        >>> from rsmstats.stats import ChiBarSquared
        >>> half = ChiBarSquared([0.5, 0.5])
        >>> half.cdf([0, 2.706]).round(3).tolist()
        [0.5, 0.95]
        """
        return 1 - self.sf(x)

    def isf(self, q: ArrayLike) -> Any:
        """Return the value that is exceeded with probability `q`: the critical value.

        Examples
        --------
        >>> from rsmstats.stats import ChiBarSquared
        >>> half = ChiBarSquared([0.5, 0.5])
        >>> round(half.isf(0.05), 3)
        2.706
        """
        return _elementwise(self._isf, _probabilities(q), "q")

    def ppf(self, q: ArrayLike) -> Any:
        """Return the quantile at probability `q`.

        Examples
        --------
        >>> from rsmstats.stats import ChiBarSquared
        >>> half = ChiBarSquared([0.5, 0.5])
        >>> round(half.ppf(0.95), 3)
        2.706
        """
        return self.isf(1 - _probabilities(q))

    def _sf(self, x: float) -> float:
        if x < 0:
            return 1.0
        return 0.0 if np.isinf(x) else min(max(self._tail(x), 0.0), 1.0)

    def _isf(self, q: float) -> float:
        if q >= self._sf(np.exp(-_LOG_LARGEST)):
            return 0.0
        if q == 0 or self._sf(np.exp(_LOG_LARGEST)) > q:
            return np.inf
        ends = -_LOG_LARGEST, _LOG_LARGEST
        return float(np.exp(optimize.brentq(lambda u: self._sf(np.exp(u)) - q, *ends, xtol=1e-13)))


def _probabilities(q: ArrayLike) -> Any:
    values = as_floats(q, "q")
    if ((values < 0) | (values > 1)).any():
        raise RSMError(f"q must hold probabilities, from 0 to 1; got {q!r}.")
    return values


def _elementwise(function: Callable[[float], float], values: ArrayLike, name: str) -> Any:
    array = as_floats(values, name)
    results = [np.nan if np.isnan(value) else function(float(value)) for value in array.flat]
    return np.reshape(results, array.shape) if array.ndim else results[0]
