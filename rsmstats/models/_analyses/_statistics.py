"""The figures that stand beside an analysis of variance."""

import contextlib
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses import _diagnostics
from rsmstats.models._estimators._capabilities import (
    HasLikelihood,
    likelihood_of,
    require_sums_of_squares,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.summary._phrase import phrase, worded


def aicc(fit: Estimator, gain: float = 0.0, more: int = 0) -> float:
    """Return Akaike's criterion with Hurvich and Tsai's correction; infinite for too few runs.

    It is that of a model with `more` parameters, whose log-likelihood is greater by `gain`.
    """
    likelihood, size = likelihood_of(fit)
    assert isinstance(fit, HasLikelihood)
    size += more
    if (spare := fit.observations - size - 1) <= 0:
        return math.inf
    return -2 * (likelihood + gain) + 2 * size + 2 * size * (size + 1) / spare


def bic(fit: Estimator, gain: float = 0.0, more: int = 0) -> float:
    """Return Schwarz's criterion. The options are those of `aicc`."""
    likelihood, size = likelihood_of(fit)
    return -2 * (likelihood + gain) + (size + more) * math.log(len(fit.y))


def _mean(fit: Estimator) -> float:
    return float(np.average(fit.y, weights=fit.weights))


def _variation(fit: Estimator) -> float:
    require_sums_of_squares(fit, "The coefficient of variation")
    if fit.y.min() < 0 or np.ptp(fit.weights) > 0:
        raise NotEstimableError("It needs a response with a true zero, and runs of one variance.")
    return 100 * math.sqrt(fit.variance / fit.weights[0]) / _mean(fit)


def _adequate_precision(fit: Estimator) -> float:
    """Return the range of the runs' predictions over their root mean square standard error."""
    fit.require_error()
    rows = fit.design.by_cell
    variance = np.average(fit.uncertainty.se(rows) ** 2, weights=np.bincount(fit.runs.cells))
    return float(np.ptp(rows @ fit.beta) / np.sqrt(variance))


_USUAL: dict[str, Callable[[Estimator], float]] = {
    "mean": _mean,
    "sigma": lambda fit: math.sqrt(fit.variance),
    "cv": _variation,
    "rsquared": _diagnostics.rsquared,
    "rsquared_adj": _diagnostics.rsquared_adj,
    "rsquared_pred": _diagnostics.rsquared_pred,
    "press": _diagnostics.press,
    "adequate_precision": _adequate_precision,
    "aicc": aicc,
    "bic": bic,
}


def measure(name: str, fit: Estimator) -> float:
    """Return one measure of fit: the estimator's own version, if it has one."""
    if name not in fit.own_measures:
        return _USUAL[name](fit)
    if math.isnan(value := fit.own_measures[name]):
        raise NotEstimableError(
            phrase(
                "{name} does not apply with {option}{how}.",
                name=name,
                option=fit.option,
                how=worded("; see statistics()", report="", command=""),
            )
        )
    return value


STATISTICS: dict[str, Callable[[Estimator], float]] = {
    name: partial(measure, name) for name in _USUAL
}


def or_nan(statistic: Callable[[Estimator], float], fit: Estimator) -> float:
    """Return a statistic, or nan where the data cannot give it."""
    with contextlib.suppress(NotEstimableError):
        return statistic(fit)
    return math.nan


def statistics(fit: Estimator) -> pd.Series:
    """Return all the statistics."""
    values = {name: or_nan(statistic, fit) for name, statistic in STATISTICS.items()}
    return pd.Series(values | dict(fit.own_measures), name=fit.response.label)
