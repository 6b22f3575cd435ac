"""One response fitted by statsmodels, with independent errors of known relative variance."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.regression.linear_model import OLS, WLS

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._estimators._rank import check_rank
from rsmstats.models._estimators._uncertainty import FTest, Uncertainty
from rsmstats.models._experiment._pure_error import split_residual
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._experiment._variables import first_rows
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._terms import Atom

SATURATED = (
    "No error degrees of freedom remain: the model has as many coefficients as there are runs. "
    "Add runs, remove terms, or use lenth() on a two-level design."
)
EXACT = "The model fits every run exactly, so there is no error to test against."


class Regression:
    """Ordinary least squares, or weighted least squares with given weights.

    Other error structures subclass this.

    Attributes
    ----------
    y, weights, resid : ndarray
        One value a run.
    cell_matrix : ndarray
        The model matrix, with one row for each distinct point; ``runs.cells`` maps runs to it.
    triangle : ndarray
        R in the QR decomposition of the weighted model matrix.
    """

    #: Whether sums of squares have their usual distributions.
    classical = True
    #: A reason to distrust the standard errors, if there is one.
    caveat = ""

    def __init__(self, response: Atom, spec: ModelSpec, runs: Runs) -> None:
        self.response, self.spec, self.runs = response, spec, runs
        self.y = runs.response(response)
        if np.ptp(self.y) == 0:
            raise RSMError(f"The response {response.label!r} has the same value in every run.")
        self.first = first_rows(runs.cells)
        given = {name: values[self.first] for name, values in spec.variables.items()}
        self.cell_matrix = spec.build(given, len(self.first))
        for j in np.flatnonzero(~np.isfinite(self.cell_matrix).all(axis=0)):
            runs.check_finite(self.cell_matrix[runs.cells, j], f"The term {spec.labels[j]}")
        spec.check_pointwise(given, self.cell_matrix)
        self.weights = self._weights()
        cell_weights = np.bincount(runs.cells, self.weights)
        weighted = self.cell_matrix * np.sqrt(cell_weights)[:, None]
        self.triangle = np.asarray(np.linalg.qr(weighted, mode="r"))
        check_rank(self.triangle / (self._sizes() * np.sqrt(cell_weights.sum())), spec.labels)
        self.inverse = linalg.solve_triangular(self.triangle, np.eye(len(self.triangle)))
        self.df_resid = len(runs) - len(spec.labels)
        self.results = self._fit()
        self.beta: Array = self.results.params.to_numpy(copy=True)
        self.resid = self.y - (self.cell_matrix @ self.beta)[runs.cells]
        self.rss = float(self.weights @ self.resid**2)

    @property
    def description(self) -> str:
        """The method, as a phrase."""
        name = self.runs.weights_name
        return "least squares" if name is None else f"least squares weighted by {name}"

    @property
    def matrix(self) -> Array:
        """The model matrix, with one row a run."""
        return np.asarray(self.cell_matrix[self.runs.cells])

    @cached_property
    def unscaled_cov(self) -> Array:
        """The inverse of X'WX."""
        return np.asarray(self.inverse @ self.inverse.T)

    @property
    def hat(self) -> Array:
        """The p by n matrix that turns the responses into the coefficients."""
        return np.asarray(
            (self.unscaled_cov @ self.cell_matrix.T)[:, self.runs.cells] * self.weights
        )

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of the hat matrix."""
        by_cell = np.sum((self.cell_matrix @ self.inverse) ** 2, axis=1)
        return np.asarray(np.minimum(by_cell[self.runs.cells] * self.weights, 1.0))

    @cached_property
    def tss(self) -> float:
        """The total sum of squares, about the mean if the model can fit one."""
        mean = np.average(self.y, weights=self.weights) if self.constant is not None else 0.0
        return float(self.weights @ (self.y - mean) ** 2)

    @cached_property
    def noise_floor(self) -> float:
        """The sum of squares that rounding alone can leave."""
        return float(self.weights @ self.y**2) * 1e-26

    @property
    def variance(self) -> float:
        """The residual mean square."""
        if self.df_resid == 0:
            raise NotEstimableError(SATURATED)
        return self.rss / self.df_resid

    def require_error(self) -> None:
        """Refuse a test where the residuals are absent or only rounding."""
        if self.variance * self.df_resid <= self.noise_floor:
            raise NotEstimableError(EXACT)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The covariance of the coefficients."""
        return Uncertainty(self.variance * self.unscaled_cov, self.df_resid)

    def lack_of_fit(self) -> FTest:
        """Test the model against the means of the design points."""
        return split_residual([self]).test()

    @cached_property
    def constant(self) -> int | None:
        """The column with which the model comes to span a constant, if it does."""
        if self.spec.has_intercept:
            return 0
        ones = np.ones(len(self.cell_matrix))
        basis = np.linalg.qr(self.cell_matrix)[0]
        missed = 1 - np.cumsum((ones @ basis) ** 2) / len(ones)
        spanned = np.flatnonzero(missed < (1e-3 if self.spec.blending_terms else 1e-13))
        return int(spanned[0]) if len(spanned) else None

    def _weights(self) -> Array:
        return self.runs.weights

    def _sizes(self) -> Array:
        """Return how large each column could be, so that one made of rounding stays tiny."""
        spec = self.spec
        reach = np.abs(spec.coding._encode(self.runs.natural(spec.factors)[self.first])).max(axis=0)
        bound = np.prod(reach**spec.exponents, axis=1)
        observed = np.abs(self.cell_matrix).max(axis=0)
        plain = np.array([not label for label in spec.multiplier_labels])
        return np.where(plain, bound, np.where(observed > 0, observed, 1.0))

    def _fit(self) -> Any:
        exog = pd.DataFrame(self.matrix, self.runs.index, self.spec.labels, copy=False)
        endog = pd.Series(self.y, self.runs.index, name=self.response.label, copy=True)
        constant = self.constant is not None
        if np.all(self.weights == 1):
            return self._solve(OLS(endog, exog, hasconst=constant))
        return self._solve(WLS(endog, exog, weights=self.weights, hasconst=constant))

    def _solve(self, model: Any) -> Any:
        # The rank is already known, and statsmodels would misjudge it in natural units.
        model.df_model = float(len(self.triangle) - model.k_constant)
        model.df_resid = float(model.nobs - len(self.triangle))
        if np.linalg.cond(self.triangle) < 1e4:
            return model.fit()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The design matrix is rank-deficient")
            return model.fit(method="qr")  # unlike the default, unharmed by scaling
