"""A gamma model of the replicates' variances, with a logarithmic link."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError

# The dispersion of the sample variances of normal errors, when each is weighted by its df.
_NORMAL_DISPERSION = 2.0
# A dispersion below this is rounding: the model fits the variances exactly.
_EXACT = 1e-12


def fit_gamma(variances: Array, df: Array, columns: pd.DataFrame) -> tuple[Any, Array]:
    """Return statsmodels' result, and the working response of its last iteration.

    Least squares on the working response, weighted by `df`, has the same coefficients and
    standard errors. That lets it stand beside the mean as an ordinary surface.

    The dispersion is Pearson's, but no less than that of normal errors. On such skewed data the
    estimate is usually too low, and limits that trusted it would be too narrow.
    """
    x, level = columns.to_numpy(), np.average(variances, weights=df)
    start = np.linalg.lstsq(x, np.full(len(x), np.log(level)), rcond=None)[0]
    model = GLM(variances, columns, families.Gamma(families.links.Log()), var_weights=df)
    # Scoring can circle for ever on such skewed data, but the likelihood is concave, so Newton's
    # method with halved steps cannot fail unless the maximum is infinite.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        best = _climb(variances, df, x, start)
        residuals = variances / np.exp(x @ best) - 1
        pearson = float(df @ residuals**2 / model.df_resid)
        if not _EXACT < pearson < _NORMAL_DISPERSION:
            return model.fit(best, maxiter=1), x @ best + residuals
        # The residuals are orthogonal to the terms, so stretching them moves no coefficient.
        working = x @ best + residuals * np.sqrt(_NORMAL_DISPERSION / pearson)
        return model.fit(best, maxiter=1, scale=_NORMAL_DISPERSION), working


def scatter_pvalue(results: Any) -> float:
    """Test the scatter of the variances against that of normal errors."""
    return float(special.chdtrc(results.df_resid, results.pearson_chi2 / _NORMAL_DISPERSION))


def _climb(variances: Array, df: Array, x: Array, beta: Array) -> Array:
    def loss(trial: Array) -> float:
        return float(df @ (variances * np.exp(-x @ trial) + x @ trial))

    for _ in range(200):
        ratios = variances * np.exp(-x @ beta)
        hessian, score = (x.T * df * ratios) @ x, x.T @ (df * (ratios - 1))
        if np.abs(score).max() <= 1e-9 * np.abs(x.T * df).sum(axis=1).max():
            return beta
        step = np.linalg.lstsq(hessian, score, rcond=None)[0]
        step /= max(np.abs(x @ step).max() / 3, 1)
        while loss(beta + step) > loss(beta) + 1e-12 * abs(loss(beta)):
            step /= 2
        beta = beta + step
    raise NotEstimableError(
        "The gamma model has no best fit, as when whole groups of points have zero variance. "
        "Give spread_formula fewer terms, or use spread='sd'."
    )
