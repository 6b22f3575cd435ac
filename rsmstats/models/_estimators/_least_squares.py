"""Least squares, for independent errors of known relative variance."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, WLS

from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._pure_error import split_residual
from rsmstats.models._estimators._uncertainty import FTest, Uncertainty

# Up to this condition number statsmodels' default solver keeps twelve digits.
_WELL_CONDITIONED = 1e4


class LeastSquares(Estimator):
    """Ordinary least squares, or weighted least squares with given weights."""

    resampling = ("residual", "replicates", "parametric")
    classical = True
    description = "least squares"

    def _fit(self) -> Any:
        if name := self.runs.options.weights:
            self.description = f"least squares weighted by {name}"
        return solve(weighted_model(self), self)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self.variance * self.unscaled_cov, self.df_resid)

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> Uncertainty:
        runs = fits[0].runs
        root = np.vstack([fit.unscaled_cov @ fit.design.by_cell.T for fit in fits])
        owner = np.repeat(np.arange(len(fits)), [len(fit.beta) for fit in fits])
        between = cls.residual_cov(fits)[np.ix_(owner, owner)]
        cov = between * ((root * np.bincount(runs.cells, runs.weights)) @ root.T)
        return Uncertainty(cov, min(fit.df_resid for fit in fits))

    def lack_of_fit(self) -> FTest:
        return split_residual([self]).test()

    @property
    def run_variance(self) -> float:
        return self.variance


def weighted_model(fit: Estimator) -> Any:
    """Return statsmodels' OLS or WLS model of a response."""
    endog = pd.Series(fit.y, fit.runs.index, name=fit.response.label, copy=True)
    constant = fit.design.constant is not None
    if np.all(fit.weights == 1):
        return OLS(endog, fit.design.frame(), hasconst=constant)
    return WLS(endog, fit.design.frame(), weights=fit.weights, hasconst=constant)


def solve(model: Any, fit: Estimator) -> Any:
    """Fit a statsmodels regression whose columns are known to be of full rank."""
    # Left to itself, statsmodels would misjudge the rank in natural units.
    model.df_model = float(len(fit.triangle) - model.k_constant)
    model.df_resid = float(model.nobs - len(fit.triangle))
    if np.linalg.cond(fit.triangle) < _WELL_CONDITIONED:
        return model.fit()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The design matrix is rank-deficient")
        return model.fit(method="qr")  # unlike the default, unharmed by scaling
