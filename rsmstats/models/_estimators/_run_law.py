"""The distribution of one new run, given what a fit says of its linear predictor."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.models._estimators._uncertainty import t_quantile


@dataclass(frozen=True, eq=False)
class RunLaw:
    """Normal errors whose variance is estimated on `df` degrees of freedom, which gives t.

    Random groups need only the total variance. For a transformed response, override `score` to
    transform the limit. For counts, let `df` be infinite and return the normal quantile of the
    predictive probability. Either then sets `additive` to False.
    """

    run_variance: Array | float
    df: float
    #: Whether a run is its linear predictor plus an error, so that sums of responses are t too.
    additive: ClassVar[bool] = True

    @property
    def discrete(self) -> bool:
        """Whether a run can equal a limit, so that ``<`` differs from ``<=``."""
        return False

    def variance(self, linear: Array) -> Array:
        """Return the variance of a run about its linear predictor, on the model's scale."""
        return np.asarray(np.zeros_like(linear) + self.run_variance)

    def score(self, limit: float, linear: Array, fit_variance: Array, *, upper: bool) -> Array:
        """Return the quantile of t on `df` that matches the chance of a run below `limit`.

        A run that equals the limit counts as below an `upper` one, and as above a lower one.
        """
        return np.asarray((limit - linear) / np.sqrt(fit_variance + self.variance(linear)))

    def limits(self, linear: Array, fit_variance: Array, tail: float) -> tuple[Array, Array]:
        """Return limits for a run that each leave out at most `tail`, in the units of `score`."""
        margin = t_quantile(2 * tail, self.df) * np.sqrt(fit_variance + self.variance(linear))
        return linear - margin, linear + margin
