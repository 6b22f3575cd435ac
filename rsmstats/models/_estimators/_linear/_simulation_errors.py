"""The error structures of simulation output: unequal variances and common random numbers.

Each point is weighted by one over its sample variance, on v degrees of freedom. Treating such
weights as known understates the standard errors. With h the leverage of a point's mean and u = (1 -
h)/v, its share of the covariance is multiplied by 1 + 4u + 16ū². The first correction is Meier's
(1953, unchecked); the second is the next term of 1/(1 - 4u), the factor for many points. Intervals
use Satterthwaite's degrees of freedom, and `df_resid` is the least of those among the coefficients.
Joint tests and lack of fit use Johansen's (1980, unchecked) form of the Welch-James test. All this
is approximate, and too liberal with few replicates.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.regression.linear_model import GLS

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._capabilities import IndependentRuns
from rsmstats.models._estimators._design_matrix import DesignMatrix
from rsmstats.models._estimators._estimator import ROUNDING_SQUARED, errors_option
from rsmstats.models._estimators._linear._least_squares import Regression, solve
from rsmstats.models._estimators._own_covariance import with_own_covariance
from rsmstats.models._estimators._pure_error import no_spare_points
from rsmstats.models._estimators._uncertainty import (
    CellUncertainty,
    FTest,
    ReplicatedUncertainty,
    johansen,
)
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase

# With fewer replicates a point, estimated weights make tests noticeably liberal.
_ENOUGH_REPLICATES = 5
_BY_REPLICATION = errors_option("crn", "least squares in each replication")


class _FromReplicates(Regression):
    """A fit whose covariance comes from replicates rather than from the residual sum."""

    def __init__(self, response: Atom, design: DesignMatrix) -> None:
        super().__init__(response, design)
        self.uncertainty  # noqa: B018 (whatever rules it out is refused at once)

    def _fit(self) -> Any:
        return with_own_covariance(super()._fit(), self)

    @property
    def has_error(self) -> bool:
        return True

    @property
    def df_lack(self) -> int:
        """The design points that are left once the model is fitted."""
        return len(self.design.by_cell) - len(self.triangle)


class EstimatedWeights(_FromReplicates, IndependentRuns):
    """Weighted least squares, with each point's variance estimated from its replicates."""

    description = "least squares with weights estimated from the replicates"
    resampling = ("replicates", "parametric")
    lack_of_fit_method = "by the Welch-James test, which allows for unequal variances"
    _errors_in_words = "weights estimated from the replicates"

    def _weights(self) -> Array:
        cells = self.runs.cells
        self.counts = np.bincount(cells)
        if len(single := self.design.first[self.counts < 2]):
            lacking = (
                "{option} needs replicates at every design point, but there are none of {rows}."
            )
            raise NotEstimableError(
                phrase(lacking, option=self.option, rows=self.runs.name_rows(single))
            )
        self.means = np.bincount(cells, self.y) / self.counts
        self.variances = np.bincount(cells, (self.y - self.means[cells]) ** 2) / (self.counts - 1)
        if len(flat := self.design.first[self.variances <= ROUNDING_SQUARED * self.means**2]):
            infinite = phrase(
                "The replicates of {rows} agree exactly, so their weight would be infinite. Give "
                "weights of your own, or use {other}.",
                rows=self.runs.name_rows(flat),
                other=errors_option("constant", "a constant variance"),
            )
            raise NotEstimableError(infinite)
        fewest = int(self.counts.min())
        if fewest < _ENOUGH_REPLICATES and len(self.design.first) > len(self.spec.labels):
            self.caveat = note("errors.few_replicates", self.response.label, replicates=fewest)
        return np.asarray(1 / self.variances[cells])

    @cached_property
    def cell_leverage(self) -> Array:
        """The leverage of each design point's mean."""
        return np.bincount(self.runs.cells, self.leverage)

    @cached_property
    def uncertainty(self) -> CellUncertainty:
        """Meier's covariance, which allows for the noise in the weights."""
        df = self.counts - 1
        noise = (1 - self.cell_leverage) / df
        # Meier's factor is the first term of 1 / (1 - 4 * noise), which is exact for many
        # points. With few replicates the second term matters too.
        inflation = 1 + 4 * noise + 16 * noise.mean() ** 2
        parts = self.unscaled_cov @ self.design.by_cell.T
        parts *= np.sqrt(inflation * self.counts / self.variances)
        return CellUncertainty.of(parts, np.arange(len(df)), df)

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> CellUncertainty:
        """Share each point's part among its runs, whose residuals carry the correlations."""
        cells, df = fits[0].runs.cells, fits[0].counts - 1
        roots = [
            fit.uncertainty.root[:, cells]
            * (fit.y - fit.means[cells])
            / np.sqrt(df * fit.variances)[cells]
            for fit in fits
        ]
        return CellUncertainty.of(np.vstack(roots), cells, df)

    @classmethod
    def residual_cov(cls, fits: Sequence[Self]) -> Array:
        raise NotEstimableError(
            phrase("With {option} each point has its own covariance.", option=fits[0].option)
        )

    def lack_of_fit(self) -> FTest:
        """Return the Welch-James test."""
        if self.df_lack == 0:
            raise no_spare_points(self)
        misfit = self.means - self.design.by_cell @ self.beta
        wald = float(np.sum(self.counts / self.variances * misfit**2))
        scale, df = johansen(1 - self.cell_leverage, self.counts - 1, self.df_lack)
        return FTest(wald / scale, self.df_lack, df)


class CommonRandomNumbers(_FromReplicates):
    """Ordinary least squares in each replication, and inference from their spread."""

    description = "least squares in each replication, under common random numbers"
    resampling = ("crn", "parametric")
    lack_of_fit_method = "by Hotelling's test of the replications' residuals"
    _errors_in_words = "common random numbers"

    def _weights(self) -> Array:
        runs = self.runs
        shape = (len(self.design.first), int(runs.replications.max()) + 1)
        if shape[1] < 2:
            raise NotEstimableError("Common random numbers need at least two replications.")
        counts = np.bincount(runs.replications)
        repeated = pd.Series(runs.cells * shape[1] + runs.replications).duplicated().to_numpy()
        uneven = np.union1d(np.flatnonzero(counts != shape[0]), runs.replications[repeated])
        if len(uneven):
            label = runs.variables[str(runs.options.replication)].categories[uneven[0]]
            raise NotEstimableError(
                f"Under common random numbers each replication must run each of the {shape[0]} "
                f"design points once, but {runs.options.replication} {label} does not. Complete it "
                "or drop it, and keep every factor that varies in the formula."
            )
        #: One row a design point, one column a replication.
        self.table = np.empty(shape)
        self.table[runs.cells, runs.replications] = self.y
        self.means = self.table.mean(axis=1)
        count = shape[1]
        #: A square root of the covariance of the means.
        self.spread = (self.table - self.means[:, None]) / np.sqrt(count * (count - 1))
        return runs.weights

    @cached_property
    def cell_hat(self) -> Array:
        """The matrix that turns one replication's outputs into coefficients."""
        return np.asarray(self.unscaled_cov @ self.design.by_cell.T * self.table.shape[1])

    @property
    def hat(self) -> Array:
        return np.asarray(self.cell_hat[:, self.runs.cells] / self.table.shape[1])

    @cached_property
    def uncertainty(self) -> ReplicatedUncertainty:
        """The covariance of the mean of the replications' estimates."""
        root = self.cell_hat @ self.spread
        return ReplicatedUncertainty(root @ root.T, self.table.shape[1] - 1, root)

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> ReplicatedUncertainty:
        root = np.vstack([fit.uncertainty.root for fit in fits])
        return ReplicatedUncertainty(root @ root.T, min(fit.uncertainty.df for fit in fits), root)

    @cached_property
    def dispersion_notes(self) -> tuple[Note, ...]:
        """Say if the common noise cancels from some coefficient, which then has no error."""
        sizes = np.abs(self.cell_hat) @ np.abs(self.table).max(axis=1)
        if np.any(np.sqrt(np.diag(self.uncertainty.cov)) <= 1e-13 * sizes):
            return (note("estimate.no_spread", self.response.label),)
        return ()

    def require_error(self) -> None:
        if self.dispersion_notes:
            raise NotEstimableError(self.dispersion_notes[0])

    def lack_of_fit(self) -> FTest:
        """Return Hotelling's test that the mean residuals are zero (Rao 1959, unchecked)."""
        count = self.table.shape[1]
        if self.df_lack == 0:
            raise no_spare_points(self)
        if count <= self.df_lack:
            figures = {"needed": self.df_lack + 1, "count": count}
            raise NotEstimableError(
                note("lack_of_fit.too_few_replications", self.response.label, **figures)
            )
        contrasts = linalg.null_space((self.design.by_cell @ self.inverse).T).T
        root = contrasts @ self.spread
        if np.linalg.svd(root, compute_uv=False)[-1] <= 1e-12 * np.abs(self.table).max():
            raise NotEstimableError(
                note("lack_of_fit.no_pure_error", self.response.label, common=True)
            )
        residuals = ReplicatedUncertainty(root @ root.T, count - 1, root)
        return residuals.test(np.eye(len(root)), contrasts @ self.means)


class GeneralizedLeastSquares(CommonRandomNumbers):
    """Generalised least squares on the means, with the covariance of the replications."""

    description = "generalised least squares, under common random numbers"

    def _fit(self) -> Any:
        return with_own_covariance(self._solve(), self)

    @cached_property
    def _solution(self) -> Any:
        return self._solve()

    @cached_property
    def beta(self) -> Array:
        return np.array(self._solution.params)

    def _solve(self) -> Any:
        """Return statsmodels' GLS result, which takes the covariance for known."""
        points, count = self.table.shape
        if count <= points:
            few = phrase(
                "{option} needs more replications than the {points} design points, and there are "
                "{count}. Use {other}.",
                option=errors_option("crn-gls", "Generalised least squares"),
                points=points,
                count=count,
                other=_BY_REPLICATION,
            )
            raise NotEstimableError(few)
        lengths = np.linalg.norm(self.spread, axis=1, keepdims=True)
        if lengths.min() == 0 or np.linalg.cond(self.spread / lengths) > 1e6:
            singular = (
                "The outputs of some design points move together exactly, so their covariance "
                "cannot be inverted. Use {other}."
            )
            raise NotEstimableError(phrase(singular, other=_BY_REPLICATION))
        model = GLS(
            pd.Series(self.means, name=self.response.label, copy=True),
            pd.DataFrame(self.design.by_cell, columns=self.spec.labels, copy=True),
            sigma=self.spread @ self.spread.T,
            hasconst=self.design.constant is not None,
        )
        return solve(model, self)

    @cached_property
    def cell_hat(self) -> Array:
        model = self._solution.model
        basis, triangle = np.linalg.qr(model.wexog)
        return np.asarray(linalg.solve_triangular(triangle, basis.T @ model.cholsigmainv))

    @cached_property
    def uncertainty(self) -> ReplicatedUncertainty:
        """Rao's (1967) covariance, which makes intervals exact although it is estimated."""
        count = self.table.shape[1]
        df = count - 1 - self.df_lack
        root = self.cell_hat @ self.spread * np.sqrt((count - 1 + self._solution.ssr) / df)
        return ReplicatedUncertainty(root @ root.T, df, root)
