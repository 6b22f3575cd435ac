"""Checks for data as they really came: trends in time, and settings that are tied or drifted."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._checks import join_words
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_pvalue
from rsmstats.summary import Summary
from rsmstats.summary._format import number, p_equals

#: The level of each of the two tests in run order. They run unasked, so false alarms must be rare.
ORDER_LEVEL = 0.01
# With fewer error degrees of freedom than this, the tests could find nothing.
_FEWEST_DF = 5
# A significant autocorrelation below this widens no interval by more than about a tenth.
_SLIGHT = 0.1
# Settings move together where the others explain this share of a factor's variance: for a pair,
# a correlation of 0.7.
_SHARED = 0.49
_MOST_PAIRS_NAMED = 3


class OrderTests(NamedTuple):
    """What the residuals do in run order."""

    #: The change in the response from the first run to the last, at equal settings.
    drift: float
    drift_pvalue: float
    #: The correlation of neighbouring residuals, once the drift is taken out.
    autocorrelation: float
    autocorrelation_pvalue: float


def order_tests(fit: Estimator) -> OrderTests | None:
    """Test for a linear drift and for positive autocorrelation, if the run order is known."""
    structure, df = fit.runs.structure, fit.df_resid - 1
    if (structure.order is None and not structure.records) or df < _FEWEST_DF:
        return None
    rows = np.arange(len(fit.y)) if structure.order is None else np.argsort(structure.order)
    root = np.sqrt(fit.weights[rows])
    basis = root[:, None] * fit.design.by_run[rows] @ fit.inverse
    time = root * np.linspace(-0.5, 0.5, len(rows))
    apart = time - basis @ (basis.T @ time)
    if (size := float(apart @ apart)) < 1e-10 * (time @ time):
        # The model has the trend as a term already, so none can be left.
        drift, se, df, resid = 0.0, np.inf, df + 1, root * fit.resid[rows]
    else:
        drift = float(apart @ (root * fit.resid[rows])) / size
        resid = root * fit.resid[rows] - drift * apart
        se, basis = np.sqrt(resid @ resid / df / size), np.c_[basis, apart / np.sqrt(size)]
    if resid @ resid <= fit.noise_floor:
        return OrderTests(drift, 0.0, 0.0, 1.0)
    lag_one, pvalue = float(resid[1:] @ resid[:-1] / (resid @ resid)), _durbin_watson(resid, basis)
    # A slow wander can pass for a drift. Errors of order one with this autocorrelation inflate a
    # trend's variance by this factor.
    inflation = (1 + lag_one) / (1 - lag_one) if pvalue < ORDER_LEVEL and lag_one > 0 else 1.0
    t = np.asarray(drift / (se * np.sqrt(inflation)))
    return OrderTests(drift, float(t_pvalue(t, max(df / inflation, 1))), lag_one, pvalue)


def _durbin_watson(resid: Array, basis: Array) -> float:
    """Return the one-sided p-value, from the beta distribution with d's exact mean and variance.

    This is Durbin and Watson's (1971) approximation. With D the matrix of first differences and
    A = D'D, both moments are traces of A on the residuals, which the orthonormal `basis` gives.
    """
    count, df = len(resid), len(resid) - basis.shape[1]
    steps = np.diff(basis, axis=0)
    bends = np.diff(np.pad(steps, [(1, 1), (0, 0)]), axis=0)
    trace = 2 * (count - 1) - np.sum(steps**2)
    trace_of_square = 6 * count - 8 - 2 * np.sum(bends**2) + np.sum((steps.T @ steps) ** 2)
    # The statistic lies between 0 and 4, so a quarter of it is matched.
    mean = trace / df / 4
    variance = 2 * (trace_of_square - trace**2 / df) / (df * (df + 2)) / 16
    total = mean * (1 - mean) / variance - 1
    quarter = np.sum(np.diff(resid) ** 2) / (resid @ resid) / 4
    return float(special.betainc(mean * total, (1 - mean) * total, quarter))


def run_order(fit: Estimator) -> Summary:
    """Say what the tests in run order find."""
    try:
        fit.require_error()
    except NotEstimableError:
        return Summary("")
    if not fit.independent or (found := order_tests(fit)) is None:
        return Summary("")
    name, source = fit.response.label, fit.runs.structure.order_name
    order = f"in the order of {source}" if source else "in the order of the rows"
    cautions = []
    if found.drift_pvalue < ORDER_LEVEL:
        linked = f"{fit.scale.link}({name})" if fit.scale.link else name
        cautions.append(
            f"At equal settings, {linked} drifts {order} (by {number(found.drift, 3)} from first "
            f"to last, {p_equals(found.drift_pvalue)}). A drift can pass for the effect of a "
            "factor, so add the time to the model as a covariate."
        )
    if found.autocorrelation_pvalue < ORDER_LEVEL and found.autocorrelation > _SLIGHT:
        alike = (
            f"Neighbouring errors of {name} are alike {order} (autocorrelation "
            f"{found.autocorrelation:.2f}, {p_equals(found.autocorrelation_pvalue)})"
        )
        if fit.runs.options.errors == "hac":
            finding = (
                f"{alike}. The standard errors allow for that, though not fully if it is strong."
            )
            return Summary("", findings=[finding], cautions=cautions)
        cautions.append(
            f"{alike}, so the runs tell less than their number suggests, and p-values and "
            "intervals may be too optimistic."
            + (" The fit can allow for this (errors='hac')." if fit.normal else "")
        )
    finding = f"The errors of {name} show no drift, and little or no autocorrelation, {order}."
    return Summary("", findings=[] if cautions else [finding], cautions=cautions)


def moving_together(fit: Estimator) -> list[str]:
    """Return a caution if the settings of unplanned runs are tied to one another."""
    factors = fit.spec.factors
    if len(factors) < 2 or fit.runs.structure.standard or fit.spec.mixtures:
        return []
    r = np.corrcoef(fit.runs.natural(factors).T)
    pairs = sorted(itertools.combinations(range(len(r)), 2), key=lambda pair: -abs(r[pair]))
    clauses = [
        f"{factors[j]} {'rises' if r[i, j] > 0 else 'falls'} as {factors[i]} rises "
        f"(correlation {r[i, j]:.2f})"
        for i, j in pairs
        if r[i, j] ** 2 >= _SHARED
    ]
    if len(clauses) > _MOST_PAIRS_NAMED:
        clauses[_MOST_PAIRS_NAMED:] = [
            f"likewise {len(clauses) - _MOST_PAIRS_NAMED} more of the pairs"
        ]
    # Few runs make any factor look predictable, so the share is adjusted as R-squared is.
    count = len(fit.runs)
    own = 1 / np.diag(np.linalg.pinv(r)) * (count - 1) / max(count - len(r), 1)
    if not clauses and own.min() <= 1 - _SHARED:
        clauses = [f"{factors[own.argmin()]} largely follows the other factors"]
    if not clauses:
        return []
    return [
        f"The settings move together in these runs: {join_words(clauses)}. Their separate effects "
        "are hard to tell apart, and to change one alone is to extrapolate."
    ]


def resting_on_drift(fit: Estimator) -> list[str]:
    """Return a caution if a two-level design has more squares than it could give as planned."""
    design, spec = fit.runs.structure.design, fit.spec
    squared = [name for j, name in enumerate(spec.factors) if spec.exponents[:, j].max() > 1]
    if "two-level" not in design or len(squared) <= ("centre" in design):
        return []
    return [
        f"As planned, these runs could not separate the squares of {join_words(squared)}. Only the "
        f"drift of the settings does, so the shape of {fit.response.label} is not to be trusted. "
        "Add axial runs, or leave the squares out."
    ]
