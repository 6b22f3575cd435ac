"""The distribution of a quadratic form in estimates whose covariance is itself estimated."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError


@dataclass(frozen=True)
class ErrorLaw:
    """What takes the place of chi-squared on d degrees of freedom.

    Where only a scale is estimated, on `df` degrees of freedom, that is d times F. Where the
    `whole_matrix` is estimated, as under common random numbers, it is Hotelling's T squared.
    """

    df: float
    whole_matrix: bool = False

    def tail(self, statistic: Any, dimension: Any) -> Any:
        """Return the probability of exceeding `statistic` in `dimension` dimensions."""
        if np.isinf(self.df):
            return special.chdtrc(dimension, statistic)
        scale, df = self.as_f(dimension)
        return special.fdtrc(dimension, df, statistic / scale)

    def critical(self, alpha: float, dimension: int) -> float:
        """Return the statistic whose `tail` is `alpha`."""
        if np.isinf(self.df):
            return float(special.chdtri(dimension, alpha))
        scale, df = self.as_f(dimension)
        return float(scale * stats.f.isf(alpha, dimension, df))

    def mixture_tail(self, statistic: float, weights: Array, most: int) -> float:
        """Mix the tails in `most`, `most` - 1, ... dimensions with the given weights."""
        if statistic <= 0:
            return 1.0
        dimensions = most - np.arange(min(len(weights), most))
        return float(weights[: len(dimensions)] @ self.tail(statistic, dimensions))

    def require(self, dimension: int, analysis: str) -> None:
        """Refuse an analysis in more dimensions than the replications can support."""
        if self.whole_matrix and self.df < dimension:
            raise NotEstimableError(
                f"Under common random numbers, {analysis} needs at least {dimension + 1} "
                f"replications, and there are {self.df + 1:g}. Add replications."
            )

    def as_f(self, dimension: Any) -> tuple[Any, Any]:
        """Return c and d such that the statistic is c times F(`dimension`, d)."""
        df = self.df - dimension + 1 if self.whole_matrix else self.df
        return dimension * self.df / df, df
