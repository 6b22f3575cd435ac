"""The adjusted means of a categorical's levels, and their differences."""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from rsmstats._base._checks import resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_quantile
from rsmstats.models._predictor._predictor import Predictor


def _rows(fit: Estimator, name: str, hold: Any) -> tuple[pd.Index, Array]:
    """Return the levels, and the model's row at each, with the numeric columns at their means."""
    spec = fit.spec
    if not spec.levels:
        raise RSMError("The model has no categorical column. Write C(name) to make one of numbers.")
    name = resolve_name(name, list(spec.levels), "categorical column")
    if not fit.has_error:
        raise NotEstimableError(fit.without_error)
    fit.require_finite()
    held = Predictor([fit]).read_hold(hold, fit.runs.roles.factors)
    base = {factor: spec.variables[factor].mean() for factor in spec.factors} | held
    levels = pd.Index(spec.levels[name], name=name)
    return levels, spec.matrix(pd.DataFrame(base | {name: levels}))


def means(fit: Estimator, name: str, hold: Any, alpha: float, scale: str | None) -> pd.DataFrame:
    """Return one row a level."""
    levels, rows = _rows(fit, name, hold)
    linear, se, df = rows @ fit.beta, fit.uncertainty.se(rows), fit.uncertainty.df_of(rows)
    units = fit.scale_for(scale)
    table = {"mean": units.value(linear), "se": se * np.abs(units.slope(linear)), "df": df}
    table["ci_lower"], table["ci_upper"] = units.limits(linear, t_quantile(alpha, df) * se)
    return pd.DataFrame(table, levels)


@lru_cache(maxsize=256)
def _critical_range(alpha: float, levels: int, df: float) -> float:
    """Return a quantile of the studentised range. It is slow to find, and responses share it."""
    if levels == 2:  # the range of two is their difference
        return float(np.sqrt(2) * stats.t.isf(alpha / 2, df))
    return float(stats.studentized_range.isf(alpha, levels, df))


def pairwise(fit: Estimator, name: str, hold: Any, alpha: float) -> pd.DataFrame:
    """Return one row a pair of levels, with Tukey and Kramer's adjustment."""
    levels, rows = _rows(fit, name, hold)
    fit.require_error()
    first, second = map(list, zip(*itertools.combinations(range(len(levels)), 2), strict=True))
    contrasts = rows[first] - rows[second]
    difference, se = contrasts @ fit.beta, fit.uncertainty.se(contrasts)
    df, law = fit.uncertainty.df_of(contrasts), stats.studentized_range
    with np.errstate(invalid="ignore"):  # levels that the model holds equal here have no test
        t = difference / se
    distinct, places = np.unique(np.minimum(df, 1e6).round(6), return_inverse=True)
    ranges = np.array([_critical_range(alpha, len(levels), each) for each in distinct])
    margin = ranges[places] / np.sqrt(2) * se
    table = {"difference": difference, "se": se, "df": df, "statistic": t}
    table["pvalue"] = law.sf(np.sqrt(2) * np.abs(t), len(levels), distinct[places])
    table |= {"ci_lower": difference - margin, "ci_upper": difference + margin}
    pairs = pd.MultiIndex.from_arrays([levels[first], levels[second]], names=[levels.name, "less"])
    return pd.DataFrame(table, pairs)
