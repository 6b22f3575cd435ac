"""Notice a least-squares fit of what looks like proportions or counts."""

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.models._estimators._capabilities import (
    OwnRunLaw,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._families._observations import is_whole
from rsmstats.summary._note import Note, note

# Counts with a median up to this are skewed, and vary more where they are larger.
_SMALL_COUNT = 10
# Values are taken for percentages near a bound only if some lie within this many points of it.
_NEAR_BOUND = 10
# Predictions are also made halfway between so many of the highest, and of the lowest, points.
_PAIRED = 12


def family_caution(fit: Estimator) -> Note | None:
    """Return a caution that names the family to use, if there is one."""
    y, name = fit.y, fit.response.label
    if isinstance(fit, OwnRunLaw) or fit.response.column is None or y.min() < 0:
        return None
    if not fit.measured.all():  # a family is a law of values
        return None
    whole, grouped = is_whole(y), bool(fit.runs.options.groups)
    if whole and y.max() == 1:
        return note("family.binary", name, grouped=grouped)
    if whole and np.median(y) <= _SMALL_COUNT and y.min() < _SMALL_COUNT / 2:
        return note("family.counts", name, grouped=grouped, predicted=None)
    top = 1 if y.max() <= 1 else 100
    if y.max() > top and not whole:
        return None
    values, slack = _predictions(fit), 1e-6 * np.ptp(y)
    near_top = top - _NEAR_BOUND * top / 100 <= y.max() <= top
    if values.max() > top + slack and near_top:
        return note("family.proportions", name, grouped=grouped, predicted=float(values.max()))
    if values.min() < -slack and (top == 1 or whole or near_top):
        code = "family.counts" if whole else "family.proportions"
        return note(code, name, grouped=grouped, predicted=float(values.min()))
    return None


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
