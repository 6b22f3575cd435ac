"""The estimator for runs in random groups.

The coefficients are those of generalised least squares at the REML variances. Lack of fit uses the
variances estimated under one mean for each set point. A run alone in its group has no studentised
residual, and leverage and Cook's distance hold the variances fixed. A term's stratum is where most
of its error would arise if each grouping's variance were ten times the residual one. Tests of
gradients take their least df, and the bootstrap is parametric. `results` is statsmodels' GLS, whose
columns are whitened above 1,000 runs so that no n by n matrix is formed.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import GLS

from rsmstats._base._checks import join_words
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._capabilities import HasLikelihood, OutlierTest
from rsmstats.models._estimators._design_matrix import DesignMatrix
from rsmstats.models._estimators._linear._least_squares import solve
from rsmstats.models._estimators._mixed import _several
from rsmstats.models._estimators._mixed._kenward_roger import KenwardRoger
from rsmstats.models._estimators._mixed._likelihood import (
    CONSTANT,
    Gls,
    best_of_two,
    estimate,
    fit_within,
)
from rsmstats.models._estimators._mixed._strata import Blocks, Strata
from rsmstats.models._estimators._pure_error import (
    NoSparePointsError,
    additive_columns,
    no_spare_points,
)
from rsmstats.models._estimators._rank import column_space
from rsmstats.models._estimators._uncertainty import FTest, Uncertainty
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase, reason, worded

# Up to this many runs statsmodels is given their covariance. Beyond, it gets whitened columns.
_FEW_RUNS = 1000
# The most set points, and the most of them times the runs, for which lack of fit is tested.
_MOST_POINTS, _MOST_ENTRIES = 500, 10_000_000
#: A share of a run's or a group's information below this is rounding: the model took it all.
NOTHING_LEFT = 1e-9


class RandomGroups(HasLikelihood, OutlierTest):
    """A random intercept for each group, with REML variances and Kenward-Roger tests.

    `triangle` and `inverse` remain those of least squares. They give an orthonormal basis of the
    model, in which `gls` works, on the residuals of least squares, so that no digits are lost.
    """

    methods = ("reml", "kenward_roger")
    lack_of_fit_method = "by Kenward and Roger's F, against pure error within and between groups"

    def __init__(self, response: Atom, design: DesignMatrix) -> None:
        super().__init__(response, design)
        names = self.runs.options.groups
        self.description = phrase(
            "REML with random intercepts for {names}{weights:?, weighted by {weights}}",
            names=names,
            weights=self.runs.options.weights,
        )
        codes = {name: np.asarray(self.runs.variables[name].codes, dtype=int) for name in names}
        if single := [name for name, own in codes.items() if not own.any()]:
            raise NotEstimableError(
                f"{single[0]!r} has one group, and a variance needs several. Leave it out."
            )
        self.strata = Strata(codes, self.weights)
        basis, resid, shares = self.least_squares()
        self.gls = estimate(self.strata, basis, resid, self.noise_floor)
        self.beta = self.inverse @ (shares + self.gls.beta)

    def least_squares(self) -> tuple[Array, Array, Array]:
        """Return the weighted orthonormal basis, the residuals, and the coefficients in it."""
        root = np.sqrt(self.weights)
        basis = root[:, None] * (self.design.by_cell @ self.inverse)[self.runs.cells]
        shares = (root * self.y) @ basis
        return basis, root * self.y - basis @ shares, shares

    @cached_property
    def by_run(self) -> Gls:
        """The same as `gls`, with a row for each run in place of a triangle."""
        rows = self.strata.split(np.column_stack(self.least_squares()[:2]))
        return Gls(self.strata, rows, self.gls.variances, restricted=True)

    def _fit(self) -> Any:
        strata, root = self.strata, np.sqrt(self.weights)[:, None]
        endog = pd.Series(self.y, self.runs.index, name=self.response.label, copy=True)
        exog, sigma = self.design.frame(), None
        ratios = self.gls.variances / self.variance
        if len(endog) <= _FEW_RUNS:
            pairs = zip(ratios, strata.codes, strict=False)
            sigma = np.diag(1 / self.weights) + sum(r * np.equal.outer(c, c) for r, c in pairs)
        else:
            whitener = strata.covariance(ratios).inverse().root()
            white = strata.join(whitener @ strata.split(root * np.column_stack([exog, endog])))
            exog = pd.DataFrame(white[:, :-1], exog.index, exog.columns)
            endog = pd.Series(white[:, -1], endog.index, name=endog.name)
        return solve(GLS(endog, exog, sigma, hasconst=self.design.constant is not None), self)

    @cached_property
    def uncertainty(self) -> KenwardRoger:
        return KenwardRoger.of(self.gls, self.inverse, slice(int(self.spec.has_intercept), None))

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> Uncertainty:
        if len(fits) == 1:
            return fits[0].uncertainty
        return _several.end_to_end([fit.by_run for fit in fits], [fit.uncertainty for fit in fits])

    @classmethod
    def residual_cov(cls, fits: Sequence[Self]) -> Array:
        """Return the covariance for a run in a new group, which has the errors of every stratum."""
        return np.asarray(_several.covariances([fit.by_run for fit in fits]).sum(axis=0))

    @property
    def option(self) -> str:
        return groups_option(self.strata.names)

    @property
    def variance(self) -> float:
        """The variance within groups."""
        return float(self.gls.variances[-1])

    @property
    def run_variance(self) -> float:
        return float(self.gls.variances.sum())

    @property
    def group_variances(self) -> Mapping[str, float]:
        return dict(zip(self.strata.names, self.gls.variances[:-1].tolist(), strict=True))

    @property
    def run_variance_df(self) -> float:
        return float(self.uncertainty.df_with_runs(np.zeros(len(self.beta))))

    @property
    def tolerance_df(self) -> float:
        """Satterthwaite's are too many just when the groups' variance is underestimated."""
        fewest = min(len(np.unique(codes)) for codes in self.strata.codes)
        return min(self.run_variance_df, fewest - 1)

    @cached_property
    def own_measures(self) -> Mapping[str, float]:
        """R-squared is the share that the terms explain, without the groups' intercepts."""
        centred, df_total = self.y, len(self.y)
        if self.design.constant is not None:
            centred, df_total = self.y - np.average(self.y, weights=self.weights), df_total - 1
        # GLS does not minimise these residuals, so they can exceed the total a little.
        left = min(self.rss / float(self.weights @ centred**2), 1.0)
        adjusted = 1 - left * df_total / self.df_resid
        unknown = dict.fromkeys(("rsquared_pred", "press"), np.nan)
        return {"rsquared": 1 - left, "rsquared_adj": adjusted, **unknown}

    def likelihood(self) -> tuple[float, int]:
        """Return the plain likelihood, since restricted ones cannot compare sets of terms."""
        count = len(self.y)
        constant = np.log(self.weights).sum() - count * np.log(2 * np.pi)
        return float(constant - self._least_deviance) / 2, len(self.beta) + len(self.gls.variances)

    @cached_property
    def _least_deviance(self) -> float:
        start = Gls(self.strata, self.gls.rows, self.gls.variances, restricted=False)
        return best_of_two(start, float(np.sum(start.rows[:, -1] ** 2)) / len(self.y)).deviance

    def lack_of_fit(self) -> FTest:
        """Test the model within one that has a mean for each set point, and the same groups.

        That one's variances are pure error (Goos and Gilmour 2017, Journal of Quality Technology
        49, 320-336, unchecked).
        """
        if isinstance(found := self._lack_of_fit, FTest):
            return found
        raise NotEstimableError(found)

    @cached_property
    def _lack_of_fit(self) -> FTest | str:
        """The test, or the note that says why there is none."""
        points = self.runs.replicates
        if (count := int(points.max()) + 1) < len(points):
            if count > _MOST_POINTS or count * len(points) > _MOST_ENTRIES:
                return note("lack_of_fit.too_large", option=self.option, points=count)
            try:
                return self.test_adding(np.hstack([np.eye(count)[points], additive_columns(self)]))
            except NoSparePointsError as error:
                return reason(error)
            except NotEstimableError:
                pass  # the larger model leaves nothing from which to estimate some variance
        return note("lack_of_fit.no_replicated_groups", option=self.option)

    def test_adding(self, columns: Array) -> FTest:
        """Test the mixes of `columns` that are orthogonal to the model, estimating all anew."""
        basis, resid, _ = self.least_squares()
        columns = np.sqrt(self.weights)[:, None] * columns
        wider = column_space(columns / np.linalg.norm(columns, axis=0))
        # With near replicates the model is not quite within the means, but this keeps as many
        # columns as exact replicates would.
        vectors, cosines, _ = np.linalg.svd(wider.T @ basis)
        extra = wider @ vectors[:, int(np.sum(cosines > CONSTANT)) :]
        if not extra.size:
            raise no_spare_points(self)
        shares, size = resid @ extra, len(self.beta)
        left = resid - extra @ shares
        full = estimate(self.strata, np.hstack([basis, extra]), left, self.noise_floor)
        each = np.eye(len(full.beta))
        return KenwardRoger.of(full, each).test(each[size:], full.beta + np.pad(shares, (size, 0)))

    def test_shift(self, marked: Array) -> FTest:
        """Test whether the marked runs need a level of their own."""
        basis, column = self.least_squares()[0], np.sqrt(self.weights) * marked
        return self.test_adding(
            ((column - basis @ (column @ basis)) / np.sqrt(self.weights))[:, None]
        )

    @cached_property
    def leverage(self) -> Array:
        """The share of each run's information that goes to the coefficients."""
        used = np.sum(self.strata.join(self.by_run.weighted[:, :-1]) ** 2, axis=1)
        return np.asarray(np.minimum(used / self.strata.diagonal(self.gls.precision), 1.0))

    @cached_property
    def _within(self) -> tuple[Array, Array, int]:
        return fit_within(self.strata, self.by_run.rows[self.strata.width :])

    @property
    def deleted_df(self) -> float:
        return self._within[2] - 1

    def studentized(self, unexplained: Array) -> Array:
        """Judge each run against the others in its groups, which makes the outlier test exact."""
        basis, resid, df = self._within
        if df < 2:
            return np.full(len(resid), np.nan)
        remainder = Blocks(0 * self.gls.precision.between, 1.0, len(resid))
        unexplained = _unless_nothing(self.strata.diagonal(remainder) - np.sum(basis**2, axis=1))
        without = np.maximum(resid @ resid - resid**2 / unexplained, 0) / (df - 1)
        with np.errstate(divide="ignore"):  # one run may hold all of the error
            return np.asarray(resid / np.sqrt(unexplained * without))

    def own_residuals(self) -> Mapping[str, Array]:
        """Cook's distance is that of leaving the run out, at the estimated variances."""
        score = self.strata.join(self.by_run.weighted[:, -1:])[:, 0]
        unexplained = _unless_nothing(1 - self.leverage)
        shift = score**2 / self.strata.diagonal(self.gls.precision) * self.leverage / unexplained**2
        within = self.variance * score / np.sqrt(self.weights)
        return {"cooks_distance": shift / len(self.beta), "within_residual": within}


def groups_option(names: Sequence[str]) -> str:
    """Name the option that declared the groups."""
    return worded(
        f"groups={names[0] if len(names) == 1 else list(names)!r}",
        command=" ".join(f"--groups {name}" for name in names),
        report=f"random groups ({join_words(names)})",
    )


def _unless_nothing(shares: Array) -> Array:
    return np.where(shares > NOTHING_LEFT, shares, np.nan)
