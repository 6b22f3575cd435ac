"""The tests of lack of fit and curvature."""

import contextlib
from dataclasses import dataclass

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._capabilities import (
    if_fit_is_tested,
    require_sums_of_squares,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._pure_error import NoReplicatesError, split_residual
from rsmstats.models._estimators._uncertainty import FTest
from rsmstats.models._experiment._second_order import centre_runs
from rsmstats.summary import Summary
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import worded
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

#: The level at which summaries call a result significant.
LEVEL = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class LackOfFit(Result):
    """An F test that the model describes the mean at every design point.

    Attributes
    ----------
    statistic, pvalue : float
        The F statistic and its p-value.
    df_lack, df_pure : float
        Its degrees of freedom. Where a family fixes the variance, `df_pure` is infinite and
        `statistic` is chi-squared over `df_lack`.
    """

    statistic: float
    pvalue: float
    df_lack: int
    df_pure: float
    _response: str
    #: Whether the model has a link, which is changed where a response would be transformed.
    _link: bool = False

    def summary(self) -> Summary:
        """Return the verdict in words."""
        return summarize("Lack of fit", notes=[self._note()])

    def _note(self) -> Note:
        known = np.isinf(self.df_pure)
        return note(
            "lack_of_fit.significant" if self.pvalue < LEVEL else "lack_of_fit.none",
            self._response,
            statistic=self.statistic,
            chi_squared=self.statistic * self.df_lack if known else None,
            df_lack=self.df_lack,
            df_pure=self.df_pure,
            pvalue=self.pvalue,
            link=self._link,
        )


@dataclass(frozen=True, repr=False, eq=False)
class CurvatureTest(Result):
    """An F test that the centre runs lie on the plane through the corners.

    Attributes
    ----------
    statistic, pvalue : float
        The F statistic, on 1 and `df_error` degrees of freedom, and its p-value.
    df_error : int
        The degrees of freedom of pure error, or of the residual where there are no replicates.
    estimate : float
        The corners less the centre, which estimates the sum of the coded squares' coefficients.
    sum_sq : float
        The sum of squares for curvature.
    """

    statistic: float
    pvalue: float
    df_error: int
    estimate: float
    sum_sq: float
    _response: str

    def summary(self) -> Summary:
        """Return the verdict in words."""
        return summarize("Curvature", notes=[self._note()])

    def _note(self) -> Note:
        return note(
            "curvature.significant" if self.pvalue < LEVEL else "curvature.none",
            self._response,
            distance=abs(self.estimate),
            above=self.estimate < 0,
            statistic=self.statistic,
            df_error=self.df_error,
            pvalue=self.pvalue,
        )


def lack_of_fit(fit: Estimator) -> LackOfFit:
    """Test for lack of fit in the way that the error structure demands."""
    test, name = fit.lack_of_fit(), fit.response.label
    return LackOfFit(
        test.statistic, test.pvalue, test.df_num, test.df_den, name, bool(fit.scale.link)
    )


def centre_of(fit: Estimator) -> Array:
    """Mark the centre runs of a two-level design. In any other design there are none."""
    for spec in filter(None, (fit.spec, fit.candidates)):
        if spec.factors and (centre := centre_runs(fit.runs, spec.factors)) is not None:
            return centre
    return np.zeros(len(fit.runs), dtype=bool)


def curvature(fit: Estimator) -> CurvatureTest:
    """Compare the centre runs of a two-level design with its corners."""
    spec, corner = fit.spec, ~centre_of(fit)
    if corner.all():
        other_test = if_fit_is_tested(fit, "lack_of_fit(), or ")
        raise NotEstimableError(
            "The curvature test needs a two-level design with centre runs. "
            f"For other designs use {other_test}the PQ row of anova()."
        )
    require_sums_of_squares(
        fit, "The curvature test", worded("use lack_of_fit()", report="test lack of fit")
    )
    apart = corner - fit.design.by_run @ (fit.hat @ corner)
    size = float(fit.weights @ apart**2)
    if size < 1e-16 * fit.weights.sum() or spec.exponents.max(initial=0) > 1:
        raise NotEstimableError(
            "Curvature is confounded with a term of the model: a square, or a block that holds "
            "only centre runs."
        )
    estimate = float(fit.weights @ (apart * fit.resid)) / size
    sum_sq = estimate**2 * size
    error, df = float(fit.weights @ (fit.resid - estimate * apart) ** 2), fit.df_resid - 1
    with contextlib.suppress(NoReplicatesError):
        split = split_residual([fit])
        error, df = float(split.pure[0, 0]), split.df_pure
    if df == 0 or error <= fit.noise_floor:
        raise NotEstimableError("No error is left to test curvature against. Repeat the centre.")
    test = FTest(sum_sq / (error / df), 1, df)
    return CurvatureTest(test.statistic, test.pvalue, df, estimate, sum_sq, fit.response.label)
