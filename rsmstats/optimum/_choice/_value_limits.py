"""Confidence limits for the true objective at a chosen point.

For a desirability, goals or a distance, 4,000 fixed draws with the responses' limits as their
percentiles are passed through the objective. The ideals and metric of a distance are taken as
known. The interval is extended, if need be, to hold the reported value. Where the unreduced model
cannot be fitted, every setting is a rival and both limits widen.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.geometry._expressions._nonlinear import HUGE
from rsmstats.models._interface import Spread
from rsmstats.optimum._choice._rivals import Rivals
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem
from rsmstats.optimum._solver._constraint_rows import ConstraintRows, upper_margins
from rsmstats.stats._covariance import square_root, standardize

# The number of draws that carry the responses' limits over to an objective that is not linear.
_DRAWS = 4000


def value_limits(
    best: Candidate, full: Unreduced, rivals: Rivals, alpha: float
) -> tuple[float, float]:
    """Return limits that allow for the choice of the point, and of the terms.

    The best of many estimates is biased, so a response tends to be worse there than predicted.
    Its limit on that side holds at all the rivals at once. The other stays pointwise.
    """
    program, x, field = best.program, best.x[None], full.field(best.level)
    objective, y = program.objective, field.values(x)
    matrix = ConstraintRows(program.model, objective.terms).matrix
    plain, wide = field.spread(x, alpha / 2), field.spread(x, rivals.tail(alpha / 2))
    used, curved = matrix.involves.any(axis=0), matrix.curved_in_responses.any()
    if np.isnan(plain.above[0, used]).any():
        return np.nan, np.nan
    # A curved term may rise with a response at one end of its limits, and fall at the other.
    ends = np.vstack(
        [y, *(y + np.diag(np.where(used, e[0], 0)) for e in (wide.above, -wide.below))]
    )
    weights = matrix.slopes(x, ends if curved else y)[0].reshape(-1, np.size(used))
    both = objective.two_sided or not full.estimable
    below = np.where(both | (weights < 0).any(axis=0), wide.below, plain.below)
    above = np.where(both | (weights > 0).any(axis=0), wide.above, plain.above)
    spread = Spread(np.where(used, below, 0.0), np.where(used, above, 0.0), plain.cov)
    if objective.linear and not curved:
        margins = np.vstack([upper_margins(weights, spread), -upper_margins(-weights, spread)])
        limits = objective.value(matrix.excess(x, y) + margins, program.field, x)
    else:
        draws = y + _errors(spread, alpha)
        values = objective.value(matrix.excess(x, draws), program.field, x)
        limits = np.quantile(values, [alpha / 2, 1 - alpha / 2])
        if objective.linear:  # as with Fieller's limits, a divisor that may be zero leaves none
            unbounded = matrix.past_pole(x, draws, y).mean() > alpha / 2
            limits = np.array([-np.inf, np.inf]) if unbounded else limits
            limits = np.where(np.abs(limits) < np.sqrt(HUGE), limits, [-np.inf, np.inf])
    # After a reduction, or at a kink, the reported value need not lie between the limits.
    return float(min(*limits, best.value)), float(max(*limits, best.value))


def no_bolder(
    limits: Sequence[float], problem: Problem, best: Candidate, full: Unreduced, alpha: float
) -> tuple[float, float]:
    """Widen limits for the best true value to hold those for the value at the chosen point.

    On a flat surface the two values are the same, and no resample is as flat as the truth. The
    best is never the worse of the two, so its better limit cannot be the nearer one either.
    """
    lower, upper = limits
    if best.program.objective.sense == "target":
        return lower, upper
    low, high = value_limits(best, full, Rivals(problem, [best], full, alpha), alpha)
    return min(lower, low), max(upper, high)


def _errors(spread: Spread, alpha: float) -> Array:
    """Draw correlated errors, stretched so that each response's percentiles are its limits."""
    root = square_root(standardize(np.nan_to_num(spread.cov[0]))[0])
    half = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(root))) @ root.T
    scores = np.vstack([half, -half]) / -special.ndtri(alpha / 2)
    return np.asarray(scores * np.where(scores > 0, spread.above, spread.below))
