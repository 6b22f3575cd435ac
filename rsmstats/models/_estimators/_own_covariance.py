"""A statsmodels result that reports an estimator's own covariance."""

from typing import Any

import numpy as np
from statsmodels.regression.linear_model import (
    OLS,
    OLSResults,
    RegressionResults,
    RegressionResultsWrapper,
)

from rsmstats._base._typing import Array
from rsmstats.models._estimators._estimator import Estimator


def with_own_covariance(plain: Any, fit: Estimator, change: Array | None = None) -> Any:
    """Return a result whose standard errors are the fit's, as statsmodels' robust ones are.

    `change` turns the fit's coefficients into those of `plain`, if its columns are others.
    """
    change = np.eye(len(fit.beta)) if change is None else change
    kind = OLSResults if isinstance(plain.model, OLS) else RegressionResults
    results = kind(
        plain.model,
        change @ fit.beta,
        np.asarray(plain.normalized_cov_params),
        cov_params_default=change @ fit.uncertainty.cov @ change.T,
        df_resid_inference=fit.uncertainty.df,
    )
    results.cov_type = fit.runs.options.errors.replace("hc", "HC").replace("hac", "HAC")
    results.cov_kwds = {"description": f"Standard errors are those of {fit.description}."}
    return RegressionResultsWrapper(results)
