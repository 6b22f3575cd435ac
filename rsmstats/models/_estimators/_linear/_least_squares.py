"""Least squares, for independent errors of known relative variance."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.regression.linear_model import OLS, WLS

from rsmstats._base._blocks import row_blocks
from rsmstats._base._muting import filtered
from rsmstats._base._typing import Array
from rsmstats.models._estimators._capabilities import (
    HasLikelihood,
    IndependentRuns,
    OutlierTest,
    SumsOfSquares,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._pure_error import split_residual
from rsmstats.models._estimators._uncertainty import FTest, Uncertainty
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.summary._phrase import phrase

# Up to this condition number statsmodels' default solver keeps twelve digits, and so do the
# normal equations after one refinement.
_WELL_CONDITIONED = 1e4


class Regression(Estimator):
    """Coefficients by ordinary or weighted least squares, whatever gives their covariance."""

    @cached_property
    def description(self) -> str:  # type: ignore[override]
        return phrase("least squares{name:? weighted by {name}}", name=self.runs.options.weights)

    def _fit(self) -> Any:
        endog = pd.Series(self.y, self.runs.index, name=self.response.label, copy=True)
        return solve(self._model(endog, self.design.frame()), self)

    @cached_property
    def beta(self) -> Array:
        """The coefficients from statsmodels' OLS or WLS, unless speed calls for our own."""
        if self.by_own_solver and np.linalg.cond(self.triangle) < _WELL_CONDITIONED:
            return self._from_triangle()
        # A second fit, to the residuals, restores the digit or so that rounding took.
        beta = self._by_statsmodels(self.y)
        return beta + self._by_statsmodels(self.y - (self.design.by_cell @ beta)[self.runs.cells])

    def _by_statsmodels(self, values: Array) -> Array:
        # QR leaves the residuals of an exact fit at rounding level, however the columns are scaled.
        return np.asarray(solve(self._model(values, self.design.by_run), self, "qr").params)

    def _model(self, endog: Array | pd.Series, exog: Array | pd.DataFrame) -> OLS | WLS:
        constant = self.design.constant is not None
        if np.all(self.weights == 1):
            return OLS(endog, exog, hasconst=constant)
        return WLS(endog, exog, weights=self.weights.copy(), hasconst=constant)

    def _from_triangle(self) -> Array:
        """Solve the normal equations by the factor that is at hand, and refine the answer once."""
        matrix, cells = self.design.by_cell, self.runs.cells
        beta = self.unscaled_cov @ (np.bincount(cells, self.weights * self.y) @ matrix)
        resid = self.y - (matrix @ beta)[cells]
        return beta + self.unscaled_cov @ (np.bincount(cells, self.weights * resid) @ matrix)


class LeastSquares(Regression, SumsOfSquares, HasLikelihood, IndependentRuns, OutlierTest):
    """Ordinary least squares, or weighted least squares with given weights."""

    resampling = ("residual", "replicates", "parametric")

    def refit(self, spec: ModelSpec) -> Self:
        fit = super().refit(spec)
        if fit.design.kept is not None:
            # The larger model's fitted values carry all that the runs say about the smaller.
            columns, target = self.triangle[:, fit.design.kept], self.triangle @ self.beta
            basis, triangle = np.linalg.qr(columns)
            fit.beta = linalg.solve_triangular(triangle, target @ basis)
            fit.rss = self.rss + float(np.sum((target - columns @ fit.beta) ** 2))
        return fit

    def likelihood(self) -> tuple[float, int]:
        self.require_error()
        count = len(self.y)
        spread = count * (np.log(2 * np.pi * self.rss / count) + 1)
        return float(np.log(self.weights).sum() - spread) / 2, len(self.beta) + 1

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self.variance * self.unscaled_cov, self.df_resid)

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> Uncertainty:
        weights = np.bincount(fits[0].runs.cells, fits[0].runs.weights)
        owner = np.repeat(np.arange(len(fits)), [len(fit.beta) for fit in fits])
        cov = np.zeros((len(owner), len(owner)))
        for block in row_blocks(len(weights), len(owner)):
            root = np.vstack([fit.unscaled_cov @ fit.design.by_cell[block].T for fit in fits])
            cov += (root * weights[block]) @ root.T
        cov *= cls.residual_cov(fits)[np.ix_(owner, owner)]
        return Uncertainty(cov, min(fit.df_resid for fit in fits))

    def lack_of_fit(self) -> FTest:
        return split_residual([self]).test()

    @property
    def run_variance(self) -> float:
        return self.variance


def solve(model: Any, fit: Estimator, method: str = "pinv") -> Any:
    """Fit a statsmodels regression whose columns are known to be of full rank."""
    # Left to itself, statsmodels would misjudge the rank in natural units.
    model.df_model = float(len(fit.triangle) - model.k_constant)
    model.df_resid = float(model.nobs - len(fit.triangle))
    if np.linalg.cond(fit.triangle) < _WELL_CONDITIONED:
        return model.fit(method=method)
    with filtered(message="The design matrix is rank-deficient"):
        return model.fit(method="qr")  # unlike the default, unharmed by scaling
