"""How well a generalised linear model fits: against its replicates, and against its family."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._families._likelihood import Likelihood
from rsmstats.models._estimators._pure_error import (
    additive_columns,
    no_replicates,
    no_spare_points,
)
from rsmstats.models._estimators._rank import column_space
from rsmstats.models._estimators._uncertainty import FTest
from rsmstats.models._experiment._variables import group_means
from rsmstats.summary._note import note

# Cochran's rule: chi-squared holds for the deviance if no expected count is below 1, and at most
# a fifth are below 5.
_FEWEST, _FEW, _SHARE_OF_FEW = 1, 5, 0.2
# With blocks or drifting settings, each set point needs a column, and the cost grows as the cube.
_MOST_POINTS = 500
_ROUNDS = 20
_BY_DEVIANCE = "by a chi-squared test of the deviance from a model with a mean for each setting"
_BY_PEARSON = "by Pearson's chi-squared test of the totals at each setting"
_BY_F = "by an F test of the deviance against the dispersion of replicated runs"


class DevianceSplit(NamedTuple):
    """The deviance as lack of fit and pure error, and the test of the first."""

    lack: float
    pure: float
    df_pure: int
    test: FTest
    #: How that test was made, in words.
    method: str


class PearsonTest(NamedTuple):
    """Pearson's test of the goodness of fit."""

    statistic: float
    df: int
    pvalue: float


def split_deviance(
    fit: Estimator, problem: Likelihood, *, known: bool, quasi: bool
) -> DevianceSplit:
    """Compare a fit with the model that has a mean for each set point, beside any blocks.

    Unless the dispersion is `known`, it is estimated from the replicates alone: for a `quasi`
    family by Pearson's statistic, and else by their deviance, which is as skewed as the rest.
    """
    runs, linear = fit.runs, fit.design.by_cell @ fit.beta
    if runs.replicates.max() + 1 == len(runs):
        raise no_replicates(runs)
    problem = replace(problem, free_theta=False, penalized=None)
    means, size = _replicate_means(fit, problem)
    df_lack, df_pure = size - len(fit.beta), len(runs) - size
    if df_pure == 0:
        raise no_replicates(runs)
    if df_lack == 0:
        raise no_spare_points(fit)
    pure = max(float(problem.distribution.deviances(fit.y, means, problem.size).sum()), 0.0)
    lack = max(problem.deviance(linear) - pure, 0.0)
    if known:
        statistic, method = lack, _BY_DEVIANCE
        if _sparse(fit, problem):
            statistic, method = _pooled_pearson(fit, problem, df_lack), _BY_PEARSON
        test = FTest(statistic / df_lack, df_lack, np.inf)
        return DevianceSplit(lack, pure, df_pure, test, method)
    variances = problem.distribution.variance(means, problem.size) / problem.size
    live = (means > 0) & (means < problem.distribution.top)
    scatter = float(np.sum((fit.y - means)[live] ** 2 / variances[live]))
    if scatter <= 1e-12 * fit.rss:
        raise NotEstimableError(note("lack_of_fit.no_pure_error", fit.response.label, common=False))
    ratio = (lack / df_lack) / ((scatter if quasi else pure) / df_pure)
    return DevianceSplit(lack, pure, df_pure, FTest(ratio, df_lack, df_pure), _BY_F)


def _replicate_means(fit: Estimator, problem: Likelihood) -> tuple[Array, int]:
    """Return each run's mean in the larger model, and that model's number of coefficients."""
    runs, first, size = fit.runs, fit.design.first, problem.size
    count, additive = int(runs.replicates.max()) + 1, additive_columns(fit)[first]
    if count == len(first):
        means, theta = fit.fitted, getattr(problem.distribution, "theta", np.inf)
        # The weights of negative binomial runs depend on the mean that they are to give.
        for _ in range(1 if np.isinf(theta) else _ROUNDS):
            means = group_means(fit.y[:, None], runs.cells, size / (1 + size * means / theta))
            means = means[runs.cells, 0]
        return means, count
    if count > _MOST_POINTS:
        raise NotEstimableError(note("lack_of_fit.too_large", option=fit.option, points=count))
    # The model's own columns, as they are on average at each set point, lie among these. Where
    # settings drift, the fit itself is added, so that the larger model holds the smaller.
    linear = fit.design.by_cell @ fit.beta
    columns = np.column_stack([np.eye(count)[runs.replicates[first]], additive, linear])
    basis = column_space(columns / np.linalg.norm(columns, axis=0))
    return problem.means(problem.maximum(basis, linear).linear), basis.shape[1]


def _sparse(fit: Estimator, problem: Likelihood) -> bool:
    expected = np.bincount(fit.runs.replicates, problem.size * fit.fitted)
    if problem.distribution.top == 1:
        expected = np.r_[expected, np.bincount(fit.runs.replicates, problem.size) - expected]
    return bool(expected.min() < _FEWEST or np.mean(expected < _FEW) > _SHARE_OF_FEW)


def _pooled_pearson(fit: Estimator, problem: Likelihood, df: int) -> float:
    """Return the chi-squared on `df` that matches Pearson's test of the set points' totals."""
    return float(
        special.chdtri(df, max(pearson_test(fit, problem, fit.runs.replicates).pvalue, 1e-300))
    )


def pearson_test(fit: Estimator, problem: Likelihood, groups: Array) -> PearsonTest:
    """Return Pearson's statistic for the totals of groups of runs, its df and its p-value.

    Small counts change the statistic's variance, so it is referred to the chi-squared distribution
    that has its first two moments, given the estimates.

    References
    ----------
    McCullagh (1985), International Statistical Review 53, 61-67.
    """
    mean, size = problem.means(fit.design.by_cell @ fit.beta), problem.size
    variance = problem.distribution.variance(mean, size)
    slope, bend = problem.distribution.variance_slopes(mean, size)
    second, third, fourth = (
        np.bincount(groups, size * variance * each)
        for each in (1, slope, slope**2 + variance * bend)
    )
    root = np.sqrt(second)
    basis = (fit.design.by_cell @ fit.inverse)[fit.runs.cells] * np.sqrt(fit.weights)[:, None]
    if len(root) < len(groups):
        moves = basis.T * np.sqrt(size * variance)
        basis = column_space(np.array([np.bincount(groups, each) / root for each in moves]).T)
    else:
        basis = basis[np.argsort(groups)]
    resid = np.bincount(groups, size * (fit.y - mean)) / root
    return _match_moments(resid, basis, third / root**3, fourth / second**2)


def _match_moments(resid: Array, basis: Array, skewness: Array, kurtosis: Array) -> PearsonTest:
    """Refer a weighted sum of squared Pearson residuals to a scaled chi-squared distribution.

    The statistic is T = sum(w e^2), where e = (I - H) r are the standardised residuals, and H is
    the projection on `basis`. With m = 1 - diag(H), and each count's skewness and excess kurtosis,

        E T = sum(w m)
        var T = 2 trace((W (I - H))^2) + sum((w m)^2 kurtosis) - |H (w m skewness)|^2,

    whose last term is what conditioning on the estimates removes. T is then taken as c times
    chi-squared on E T / c degrees of freedom, with c = var T / (2 E T).
    """
    unexplained, df = 1 - np.sum(basis**2, axis=1), len(resid) - basis.shape[1]
    # The weights are 1 unless the excess kurtosis is above 2, as for a count whose mean is below a
    # half. The square of such a residual varies so much that it would dominate the sum.
    weights = 2 / np.maximum(kurtosis, 2)
    total = weights @ (resid - basis @ (basis.T @ resid)) ** 2
    expected = weights * unexplained
    trace = weights**2 @ (2 * unexplained - 1) + np.sum(((basis.T * weights) @ basis) ** 2)
    mean = expected.sum()
    variance = 2 * trace + expected**2 @ kurtosis - np.sum((expected * skewness @ basis) ** 2)
    if df == 0 or variance <= 0 or mean <= 0:
        return PearsonTest(0.0, max(df, 1), 1.0)
    scale = variance / (2 * mean)
    pvalue = float(special.chdtrc(mean / scale, total / scale))
    if total <= mean:
        # With very few events the distribution is so skewed that even its mean lies in the upper
        # tail. A statistic below its mean is no evidence of overdispersion.
        pvalue = max(pvalue, float(special.chdtrc(df, df)))
    return PearsonTest(float(df * total / mean), df, pvalue)
