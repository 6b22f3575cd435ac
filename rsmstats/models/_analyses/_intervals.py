"""Confidence and prediction intervals."""

from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._columns import numeric_column
from rsmstats.errors import RSMError
from rsmstats.geometry._points import points_frame
from rsmstats.models._estimators._least_squares import Regression
from rsmstats.models._estimators._uncertainty import t_pvalue, t_quantile


def coefficients(fit: Regression, alpha: float) -> pd.DataFrame:
    """Return the table of coefficients with their t tests."""
    fit.require_error()
    se, df = np.sqrt(np.diag(fit.uncertainty.cov)), fit.uncertainty.df_of(np.eye(len(fit.beta)))
    margin = t_quantile(alpha, df) * se
    columns = {
        "coef": fit.beta,
        "se": se,
        "t": fit.beta / se,
        "pvalue": t_pvalue(fit.beta / se, df),
        "ci_lower": fit.beta - margin,
        "ci_upper": fit.beta + margin,
    }
    return pd.DataFrame(columns, index=fit.spec.labels)


def intervals(
    fit: Regression, points: Any, alpha: float, weight: Any = None
) -> tuple[pd.DataFrame, str]:
    """Return the intervals, and a caveat on the prediction limits if they need one."""
    frame = points_frame(points, fit.spec.factors)
    rows = fit.spec.matrix(frame)
    mean, se = rows @ fit.beta, fit.uncertainty.se(rows)
    t = t_quantile(alpha, fit.uncertainty.df_of(rows))
    noise, caveat = _run_variance(fit, frame, weight)
    spread = np.sqrt(se**2 + noise)
    columns = {
        "mean": mean,
        "se": se,
        "ci_lower": mean - t * se,
        "ci_upper": mean + t * se,
        "pi_lower": mean - t * spread,
        "pi_upper": mean + t * spread,
    }
    return pd.DataFrame(columns, index=frame.index), caveat


def _run_variance(fit: Regression, frame: pd.DataFrame, weight: Any) -> tuple[Array | float, str]:
    name = fit.runs.weights_name
    if weight is None and name is not None and name in frame.columns:
        weight = numeric_column(frame, name)
    if weight is not None:
        return (fit.variance if fit.classical else 1.0) / _read_weight(weight, frame), ""
    if not fit.classical:
        return np.nan, (
            f"With errors={fit.runs.errors!r} the variance of a new run is unknown, so prediction "
            "limits do not apply. To get them, give weight as one over that variance."
        )
    if name is None:
        return fit.variance, ""
    return fit.variance, (
        f"The prediction limits are for a run of weight 1. Give the points a column {name!r}, "
        "or pass weight."
    )


def _read_weight(weight: Any, frame: pd.DataFrame) -> Array:
    try:
        if isinstance(weight, pd.Series) and not weight.index.equals(frame.index):
            weight = weight.reindex(frame.index)
        values = np.broadcast_to(np.asarray(weight, dtype=float), len(frame))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not (values > 0).all():
        raise RSMError("weight must be a number above zero, or one such number for each point.")
    return values
