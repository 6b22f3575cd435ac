"""What only some estimators can do. An estimator inherits from each of these that holds for it.

An analysis asks for the capability that it needs, and never for a class of model.
"""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._run_law import RunLaw
from rsmstats.stats._covariance import square_root
from rsmstats.summary._phrase import phrase


class Partitioned(Estimator):
    """The variation can be shared out among the terms, in a table of analysis."""

    @abstractmethod
    def sum_sq(self, contrasts: Array, later: Array | None = None) -> float:
        """Return what leaving out contrasts adds to the residual sum of squares, or deviance."""


class SumsOfSquares(Partitioned):
    """Sums of squares have their textbook distributions."""

    def sum_sq(self, contrasts: Array, later: Array | None = None) -> float:
        basis = np.linalg.qr((contrasts @ self.inverse).T)[0]
        return float(np.sum((self.triangle @ self.beta @ basis) ** 2))


class Deviance(Partitioned):
    """The deviance takes the place of sums of squares, and terms are tested by likelihood ratio."""

    @abstractmethod
    def own_sums(self) -> Mapping[str, tuple[int, float]]:
        """Return the df and the deviance of the rows Residual to Total."""


class HasLikelihood(Estimator):
    """Sets of terms can be compared by their likelihoods."""

    @abstractmethod
    def likelihood(self) -> tuple[float, int]:
        """Return the greatest log-likelihood, and the number of parameters, variances included."""

    @property
    def observations(self) -> float:
        """The sample size in the small-sample correction of Akaike's criterion."""
        return len(self.y)


class LeaveOneOut(Estimator):
    """Each run can be judged against a fit to the others."""

    @property
    def deleted_df(self) -> float:
        """The degrees of freedom of `studentized`."""
        return self.df_resid - 1

    def studentized(self, unexplained: Array) -> Array:
        """Return the externally studentised residuals, given one minus the leverages."""
        if self.df_resid <= 1:
            return np.full(len(unexplained), np.nan)
        scaled = np.sqrt(self.weights / unexplained) * self.resid
        without = np.maximum(self.rss - scaled**2, 0) / (self.df_resid - 1)
        with np.errstate(divide="ignore"):  # one run may hold all of the error
            return np.asarray(scaled / np.sqrt(without))

    def own_residuals(self) -> Mapping[str, Array]:
        """Return further columns for the diagnostics."""
        return {}


class IndependentRuns(LeaveOneOut):
    """The errors of different runs are independent."""

    @property
    def basis(self) -> Array:
        """Orthonormal columns that span the weighted model matrix."""
        rows = (self.design.by_cell @ self.inverse)[self.runs.cells]
        return np.asarray(rows * np.sqrt(self.weights)[:, None])

    @property
    def influence(self) -> Array:
        """The matrix that turns the runs' standardised errors into the coefficients' errors.

        It is that of least squares, rescaled to give the estimator's own covariance.
        """
        scaling = square_root(self.triangle @ self.uncertainty.cov @ self.triangle.T)
        return np.asarray(self.inverse @ scaling @ self.basis.T)


class OutlierTest(LeaveOneOut):
    """The studentised residuals follow Student's t, on `deleted_df` degrees of freedom."""


class OwnRunLaw(Estimator):
    """A new run has a distribution of its own, and is no prediction plus a normal error."""

    @abstractmethod
    def pooled_law(self, sizes: Array) -> RunLaw:
        """Return the law of several runs at one mean, averaged in proportion to their sizes."""

    @property
    def takes_weight(self) -> bool:
        """Whether a new run's size can be given as a weight."""
        return True


def if_fit_is_tested(fit: Estimator, remedy: str) -> str:
    """Return a remedy that names a test of lack of fit, or nothing if that too is refused."""
    try:
        fit.lack_of_fit()
    except NotEstimableError:
        return ""
    return remedy


def require_sums_of_squares(fit: Estimator, analysis: str, other_test: str = "") -> SumsOfSquares:
    """Refuse an analysis that rests on sums of squares, unless they apply.

    The refusal offers `other_test`, which is one of lack of fit, where that can be made.
    """
    if isinstance(fit, SumsOfSquares):
        return fit
    remedy = other_test and if_fit_is_tested(fit, other_test)
    template = "{analysis} does not apply with {option}{remedy:?; {remedy}}."
    raise NotEstimableError(phrase(template, analysis=analysis, option=fit.option, remedy=remedy))


def likelihood_of(fit: Estimator) -> tuple[float, int]:
    """Return the greatest log-likelihood and the number of parameters, or say why there is none."""
    if isinstance(fit, HasLikelihood):
        return fit.likelihood()
    if not fit.has_error:
        raise NotEstimableError(fit.without_error)
    refusal = phrase(
        "With {option} there is no likelihood by which to compare sets of terms, so AICc and BIC "
        "do not apply. Choose terms by their p-values.",
        option=fit.option,
    )
    raise NotEstimableError(refusal)
