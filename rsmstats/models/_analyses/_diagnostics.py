"""Influence, prediction error and collinearity, all in closed form."""

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._least_squares import Regression


def _room(fit: Regression) -> Array:
    """Return one minus the leverage, with nan for a run that the fit must pass through."""
    if fit.runs.replication_name is not None:
        raise NotEstimableError(
            "Leave-one-out diagnostics do not apply under common random numbers, because the "
            "runs are not independent."
        )
    room = 1 - fit.leverage
    return np.where(room > 1e-10, room, np.nan)


def diagnostics(fit: Regression) -> pd.DataFrame:
    """Return one row a run."""
    room = _room(fit)
    fit.require_error()
    scaled = np.sqrt(fit.weights / room) * fit.resid
    studentized = np.full(len(room), np.nan)
    if fit.df_resid > 1:
        without = np.maximum(fit.rss - scaled**2, 0) / (fit.df_resid - 1)
        with np.errstate(divide="ignore"):  # one run may hold all of the error
            studentized = scaled / np.sqrt(without)
    columns = {
        "observed": fit.y,
        "fitted": fit.y - fit.resid,
        "residual": fit.resid,
        "leverage": fit.leverage,
        "studentized": studentized,
        "cooks_distance": scaled**2 / fit.variance * fit.leverage / room / len(fit.beta),
    }
    return pd.DataFrame(columns, index=fit.runs.index)


def press(fit: Regression) -> float:
    """Return the weighted sum of squared leave-one-out errors."""
    room = _room(fit)
    if len(pinned := np.flatnonzero(np.isnan(room))):
        raise NotEstimableError(
            f"PRESS is undefined: the model cannot be fitted without {fit.runs.name_rows(pinned)}."
        )
    return float(fit.weights @ (fit.resid / room) ** 2)


def vif(fit: Regression) -> pd.Series:
    """Return the variance inflation factor of each coefficient but the intercept."""
    weights = np.bincount(fit.runs.cells, fit.weights)
    columns, start = fit.cell_matrix, int(fit.spec.has_intercept)
    if fit.spec.has_intercept:
        columns = columns - np.average(columns, axis=0, weights=weights)
    factors = np.diag(fit.unscaled_cov) * (weights @ columns**2)
    return pd.Series(factors[start:], fit.spec.labels[start:], name="vif")
