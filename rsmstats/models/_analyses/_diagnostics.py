"""Influence, prediction error and collinearity, all in closed form.

A run is an outlier if its deleted residual is significant at 5%/n. It is influential if Cook's
distance exceeds 1 and that residual is significant at 5%/n plus a share of 2.5%, in proportion to
h/(1 - h) for leverage h. So the two cautions together fire on at most 7.5% of clean experiments.
Cook's rule alone fires on a quarter of small ones, but also catches more bad runs: its values are
in `diagnostics()`.

Three or more outliers that share one residual are lack of fit.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._adequacy import LEVEL
from rsmstats.models._estimators._capabilities import (
    LeaveOneOut,
    OutlierTest,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_pvalue, t_quantile
from rsmstats.summary._phrase import phrase

#: The Cook's distance above which a fit leans heavily on a run.
COOK_LIMIT = 1.0
# Residuals with a squared correlation above this cannot be told apart.
_SAME_RESIDUAL = 0.9
#: In a small design a quarter of clean experiments have such a run, so its deleted residual must
#: be significant too. This chance of a false alarm is allowed, on top of the outlier test's.
_INFLUENCE_LEVEL = 0.025


class Influence(NamedTuple):
    """Which runs stand out. Arrays have one value a run."""

    studentized: Array
    #: The size beyond which one marks an outlier; infinite where there is no such test.
    limit: float
    #: The p-values of that test, with Bonferroni's correction for all the runs.
    pvalues: Array
    outlier: Array
    influential: Array
    #: The runs that the fit must pass through.
    pinned: Array
    cooks_distance: Array
    #: The degrees of freedom of `studentized`.
    df: float


def _leave_one_out(fit: Estimator) -> LeaveOneOut:
    if isinstance(fit, LeaveOneOut):
        return fit
    cause = "common random numbers" if fit.runs.options.replication else "this error structure"
    raise NotEstimableError(
        f"Leave-one-out diagnostics do not apply under {cause}, because the runs are not "
        "independent."
    )


def _residual_share(fit: LeaveOneOut) -> Array:
    """Return one minus the leverage, with nan for a run that the fit must pass through."""
    share = 1 - fit.leverage
    return np.where(share > 1e-10, share, np.nan)


def diagnostics(fit: Estimator) -> pd.DataFrame:
    """Return one row a run."""
    fit = _leave_one_out(fit)
    share = _residual_share(fit)
    fit.require_error()
    scaled = np.sqrt(fit.weights / share) * fit.resid
    columns = {
        "observed": fit.y * fit.exposure,
        "fitted": fit.fitted * fit.exposure,
        "residual": fit.misfit,
        "leverage": fit.leverage,
        "studentized": fit.studentized(share),
        "cooks_distance": scaled**2 / fit.variance * fit.leverage / share / len(fit.beta),
    }
    return pd.DataFrame(columns | dict(fit.own_residuals()), index=fit.runs.index)


def influence(fit: Estimator) -> Influence:
    """Apply the one rule for outliers and influential runs."""
    fit = _leave_one_out(fit)
    table = diagnostics(fit)
    size, cook = table["studentized"].to_numpy(), table["cooks_distance"].to_numpy()
    limit, pvalues = np.inf, np.full(len(size), np.nan)
    tested = int(np.sum(~np.isnan(size)))
    if isinstance(fit, OutlierTest) and tested:
        limit = float(t_quantile(LEVEL / tested, fit.deleted_df))
        pvalues = t_pvalue(size, fit.deleted_df) * tested
    # The further level is divided among the runs in proportion to h / (1 - h), for leverage h.
    potential = np.nan_to_num(fit.leverage / _residual_share(fit))
    levels = LEVEL / max(tested, 1) + _INFLUENCE_LEVEL * potential / (potential.sum() or 1.0)
    heavy = (cook > COOK_LIMIT) & (t_pvalue(size, fit.deleted_df) < levels)
    shared = _one_misfit(fit, pvalues)
    outlier, influential = (pvalues < LEVEL) & ~shared, heavy & ~shared
    return Influence(
        size, limit, pvalues, outlier, influential, np.isnan(cook), cook, fit.deleted_df
    )


def _one_misfit(fit: Estimator, pvalues: Array) -> Array:
    """Mark three or more runs whose residuals are one and the same contrast.

    Such are the corners of a curved 2 by 2 design. That is lack of fit, and no run is to blame.
    """
    marked = np.zeros(len(pvalues), dtype=bool)
    if len(suspects := np.flatnonzero(pvalues < LEVEL)) > 2:
        rows = fit.design.by_run[suspects] @ fit.inverse * np.sqrt(fit.weights[suspects])[:, None]
        worst, share = pvalues[suspects].argmin(), 1 - fit.leverage[suspects]
        alike = (rows @ rows[worst]) ** 2 > _SAME_RESIDUAL * share * share[worst]
        alike[worst] = True
        marked[suspects[alike]] = alike.sum() > 2
    return marked


def total_sum_sq(fit: Estimator) -> float:
    """Return the total sum of squares, about the mean if the model can fit one."""
    mean = 0.0 if fit.design.constant is None else np.average(fit.y, weights=fit.weights)
    return float(fit.weights @ (fit.y - mean) ** 2)


def total_df(fit: Estimator) -> int:
    """Return the degrees of freedom of `total_sum_sq`."""
    return len(fit.y) if fit.design.constant is None else len(fit.y) - 1


def rsquared(fit: Estimator) -> float:
    """Return the share of the variation that the model explains."""
    return 1 - fit.rss / total_sum_sq(fit)


def rsquared_adj(fit: Estimator) -> float:
    """Return R-squared, adjusted for the number of coefficients."""
    return 1 - fit.variance * total_df(fit) / total_sum_sq(fit)


def rsquared_pred(fit: Estimator) -> float:
    """Return R-squared for each run as predicted from the others."""
    return 1 - press(fit) / total_sum_sq(fit)


def press(fit: Estimator) -> float:
    """Return the weighted sum of squared leave-one-out errors."""
    share = _residual_share(_leave_one_out(fit))
    if len(pinned := np.flatnonzero(np.isnan(share))):
        raise NotEstimableError(
            phrase(
                "PRESS is undefined: the model cannot be fitted without {rows}.",
                rows=fit.runs.name_rows(pinned),
            )
        )
    return float(fit.weights @ (fit.resid / share) ** 2)


def vif(fit: Estimator) -> pd.Series:
    """Return the variance inflation factor of each coefficient but the intercept."""
    weights = np.bincount(fit.runs.cells, fit.weights)
    columns, start = fit.design.by_cell, 1 if fit.spec.has_intercept else 0
    if fit.spec.has_intercept:
        columns = columns - np.average(columns, axis=0, weights=weights)
    factors = np.diag(fit.unscaled_cov) * np.einsum("i,ij,ij->j", weights, columns, columns)
    return pd.Series(factors[start:], fit.spec.labels[start:], name="vif")
