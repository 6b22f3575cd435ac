"""A gamma model of the replicates' variances, with a logarithmic link.

With `spread="gamma"` the variances follow a gamma model with a logarithmic link and weights nu
(Nelder and Lee 1991), whose dispersion is estimated by Pearson's statistic, but taken to be at
least 2, as for normal errors: on such skewed data the estimate is usually too low. Its last
weighted least-squares step has the same coefficients and covariance, and serves as the second
surface. At a fixed point the fitted sd is nearly unbiased. Where it is lowest it is too low through
its selection, for which `conf_int` allows.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from rsmstats._base._muting import filtered
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._interface import gamma_regression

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
    x = columns.to_numpy()
    try:
        best = gamma_regression(x, variances, df)
    except NotEstimableError:
        raise NotEstimableError(
            "The gamma model has no best fit, as when whole groups of points have zero variance. "
            "Give spread_formula fewer terms, or use spread='sd'."
        ) from None
    model = GLM(variances, columns, families.Gamma(families.links.Log()), var_weights=df)
    # Scoring can circle for ever on such skewed data, so statsmodels starts at the maximum.
    with np.errstate(all="ignore"), filtered():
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
