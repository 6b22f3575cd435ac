"""Checks for data as they really came: trends in time, and settings that are tied or drifted.

Drift is the t test of a straight line in the runs' ranks, added to the model. Autocorrelation is
the one-sided Durbin-Watson test of what then remains, from the beta distribution with the
statistic's exact mean and variance (Durbin and Watson 1971, unchecked). If that is significant,
with a lag-one correlation r, the drift's variance is multiplied by (1 + r)/(1 - r) and its degrees
of freedom are divided by the same. An r below 0.1 draws no caution.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._blocks import row_blocks
from rsmstats._base._typing import Array
from rsmstats.models._estimators._capabilities import (
    IndependentRuns,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._linear._sandwich import could_allow_for_autocorrelation
from rsmstats.models._estimators._uncertainty import t_pvalue
from rsmstats.models._experiment._second_order import coded_slack
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import Phrase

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


def _order_is_known(fit: Estimator) -> bool:
    """Tell whether a column gives the order, or the rows do. Rows sorted by result do not."""
    structure, steps = fit.runs.structure, np.diff(fit.y)
    in_time = structure.records or "hac" in fit.methods
    return structure.order is not None or bool(in_time and steps.min() < 0 < steps.max())


def order_tests(fit: Estimator) -> OrderTests | None:
    """Test for a linear drift and for positive autocorrelation, if the run order is known."""
    structure, df = fit.runs.structure, fit.df_resid - 1
    if df < _FEWEST_DF or not _order_is_known(fit):
        return None
    rows = np.arange(len(fit.y)) if structure.order is None else np.argsort(structure.order)
    root = np.sqrt(fit.weights[rows])
    basis, cells = np.zeros((len(rows), len(fit.beta) + 1)), fit.runs.cells[rows]
    for block in row_blocks(*basis.shape):
        basis[block, :-1] = root[block, None] * fit.design.by_cell[cells[block]] @ fit.inverse
    time = root * np.linspace(-0.5, 0.5, len(rows))
    apart = time - basis @ (basis.T @ time)
    if (size := float(apart @ apart)) < 1e-10 * (time @ time):
        # The model has the trend as a term already, so none can be left.
        drift, se, df, resid = 0.0, np.inf, df + 1, root * fit.resid[rows]
        basis = basis[:, :-1]
    else:
        drift = float(apart @ (root * fit.resid[rows])) / size
        resid = root * fit.resid[rows] - drift * apart
        se, basis[:, -1] = np.sqrt(resid @ resid / df / size), apart / np.sqrt(size)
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

    This is Durbin and Watson's approximation. With D the matrix of first differences and
    A = D'D, both moments are traces of A on the residuals, which the orthonormal `basis` gives.
    """
    count, df = len(resid), len(resid) - basis.shape[1]
    products, bends = np.zeros((basis.shape[1],) * 2), 0.0
    for block in row_blocks(*basis.shape):
        # The first and the last run stand in for their missing neighbours.
        around = basis[np.arange(block.start - 1, block.stop + 1).clip(0, count - 1)]
        steps = np.diff(around, axis=0)
        products += steps[1:].T @ steps[1:]
        bends += np.sum(np.diff(steps, axis=0) ** 2)
    trace = 2 * (count - 1) - np.trace(products)
    trace_of_square = 6 * count - 8 - 2 * bends + np.sum(products**2)
    # The statistic lies between 0 and 4, so a quarter of it is matched.
    mean = trace / df / 4
    variance = 2 * (trace_of_square - trace**2 / df) / (df * (df + 2)) / 16
    total = mean * (1 - mean) / variance - 1
    quarter = np.sum(np.diff(resid) ** 2) / (resid @ resid) / 4
    return float(special.betainc(mean * total, (1 - mean) * total, quarter))


def run_order(fit: Estimator) -> Iterator[Note]:
    """Say what the tests in run order find."""
    structure, robust = fit.runs.structure, "hac" in fit.methods
    # Standard errors that allow for autocorrelation do not take a drift out of the estimates.
    dependent = not (isinstance(fit, IndependentRuns) or robust)
    if dependent or (found := order_tests(fit)) is None:
        unknown = not _order_is_known(fit)
        yield note("order.untested", fit.response.label, unknown=unknown, dependent=dependent)
        return
    fit.require_error()
    name = fit.response.label
    values: dict[str, object] = {"order": structure.order_name, "link": fit.scale.link}
    if drifts := found.drift_pvalue < ORDER_LEVEL:
        yield note("order.drift", name, drift=found.drift, pvalue=found.drift_pvalue, **values)
    if found.autocorrelation_pvalue < ORDER_LEVEL and found.autocorrelation > _SLIGHT:
        values["hac_refused"] = not could_allow_for_autocorrelation(fit)
        yield note(
            "order.allowed_for" if robust else "order.autocorrelation",
            name,
            autocorrelation=found.autocorrelation,
            pvalue=found.autocorrelation_pvalue,
            **values,
        )
    elif not drifts:
        yield note("order.none", name, order=structure.order_name)


def moving_together(fit: Estimator) -> Iterator[Note]:
    """Yield a caution if the settings of unplanned runs are tied to one another."""
    factors = fit.spec.factors
    if len(factors) < 2 or fit.runs.structure.standard or fit.spec.mixtures:
        return
    r = np.corrcoef(fit.runs.natural(factors).T)
    pairs = sorted(itertools.combinations(range(len(r)), 2), key=lambda pair: -abs(r[pair]))
    tied = [_pair(factors[i], factors[j], r[i, j]) for i, j in pairs if r[i, j] ** 2 >= _SHARED]
    # Few runs make any factor look predictable, so the share is adjusted as R-squared is.
    count = len(fit.runs)
    unexplained = 1 / np.diag(np.linalg.pinv(r)) * (count - 1) / max(count - len(r), 1)
    if tied or unexplained.min() <= 1 - _SHARED:
        yield note(
            "collinearity.settings",
            pairs=tied[:_MOST_PAIRS_NAMED],
            more=len(tied[_MOST_PAIRS_NAMED:]),
            factor=factors[unexplained.argmin()],
        )


def _pair(first: str, second: str, correlation: float) -> Phrase:
    data = {"first": first, "second": second, "correlation": float(correlation)}
    text = "{second} {rises:?rises|falls} as {first} rises (correlation {correlation:.2f})"
    return Phrase(text, data | {"rises": correlation > 0}, data)


def resting_on_drift(fit: Estimator) -> Iterator[Note]:
    """Yield a caution if the squares would be aliased, had the settings been as planned."""
    spec = fit.spec
    squared = [name for j, name in enumerate(spec.factors) if spec.exponents[:, j].max() > 1]
    if not squared or not fit.runs.structure.standard or spec.mixtures:
        return
    settings = fit.runs.natural(squared)
    coded = np.abs(2 * (settings - settings.min(axis=0)) / np.ptp(settings, axis=0) - 1)
    planned = coded.round()
    on_three_levels = np.abs(coded - planned).max() < coded_slack(fit.runs)
    if on_three_levels and np.linalg.matrix_rank(planned - planned.mean(axis=0)) < len(squared):
        yield note("curvature.from_drift", fit.response.label, factors=squared)
