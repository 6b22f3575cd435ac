"""Notice a least-squares fit of what looks like proportions or counts."""

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._families._observations import is_whole
from rsmstats.summary._format import number

# Counts with a median up to this are skewed, and vary more where they are larger.
_SMALL_COUNT = 10
# Values are taken for percentages near a bound only if some lie within this many points of it.
_NEAR_BOUND = 10
# Predictions are also made halfway between so many of the highest, and of the lowest, points.
_PAIRED = 12


def family_caution(fit: Estimator) -> str:
    """Return a caution that names the family to use, or nothing."""
    y, name = fit.y, fit.response.label
    if not fit.normal or fit.response.column is None or y.min() < 0:
        return ""
    whole, start = is_whole(y), f"{name} was fitted by least squares, but"
    if whole and y.max() == 1:
        return (
            f"{start} it is always 0 or 1, so its predictions are not kept between those and its "
            "intervals are unreliable. Use family='binomial'."
        )
    if whole and np.median(y) <= _SMALL_COUNT and y.min() < _SMALL_COUNT / 2:
        return (
            f"{start} its values are small whole numbers. If they are counts, their variance "
            "changes with their mean: use family='poisson', or 'binomial' with trials=."
        )
    top = 1 if y.max() <= 1 else 100
    if y.max() > top and not whole:
        return ""
    values = _predictions(fit)
    slack = 1e-6 * np.ptp(y)
    if values.max() > top + slack and top - _NEAR_BOUND * top / 100 <= y.max() <= top:
        beyond = values.max()
    elif values.min() < -slack and (top == 1 or whole or y.max() > 100 - _NEAR_BOUND):
        beyond = values.min()
    else:
        return ""
    kind = "a proportion" if top == 1 else "a percentage"
    counts = " If it is a count, use family='poisson'." if whole and beyond < 0 else ""
    shares = (
        f" If it is {kind}, fit the successes with family='binomial' and trials=, or the share "
        "from 0 to 1 with family='quasibinomial'."
    )
    return (
        f"{start} the model predicts {number(beyond, 3)} among the runs."
        f"{counts}{shares if y.max() <= top else ''}"
    )


def _predictions(fit: Estimator) -> Array:
    """Return the fitted values, with those between the extreme points, where a peak may lie."""
    spec, first = fit.spec, fit.design.first
    ranked = first[np.argsort(fit.fitted[first])]
    pairs = [np.meshgrid(rows, rows) for rows in (ranked[:_PAIRED], ranked[-_PAIRED:])]
    one, other = np.hstack([np.reshape(pair, (2, -1)) for pair in pairs])
    between = {
        name: values[one]
        if isinstance(values, pd.Categorical)
        else (values[one] + values[other]) / 2
        for name, values in spec.variables.items()
    }
    if any(term.inputs and set(term.inputs) - set(spec.levels) for term in spec.terms):
        return fit.fitted  # an expression may be undefined between the runs
    return np.r_[fit.fitted, spec.build(between, len(one)) @ fit.beta]
