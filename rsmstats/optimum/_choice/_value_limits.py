"""Confidence limits for the true objective at a chosen point."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.models._interface import Spread
from rsmstats.optimum._choice._rivals import Rivals
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem
from rsmstats.optimum._solver._constraint_rows import upper_margins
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
    objective, matrix = program.objective, program.rows.matrix
    weights = matrix.on_responses[: program.terms]
    plain, wide = field.spread(x, alpha / 2), field.spread(x, rivals.tail(alpha / 2))
    used = weights.any(axis=0)
    if np.isnan(plain.above[0, used]).any():
        return np.nan, np.nan
    both = objective.two_sided or not full.estimable
    below = np.where(both | (weights < 0).any(axis=0), wide.below, plain.below)
    above = np.where(both | (weights > 0).any(axis=0), wide.above, plain.above)
    spread = Spread(np.where(used, below, 0.0), np.where(used, above, 0.0), plain.cov)
    excess = matrix.excess(x, field.values(x))[:, : program.terms]
    if objective.linear:
        ends = [excess + upper_margins(weights, spread), excess - upper_margins(-weights, spread)]
        limits = objective.value(np.vstack(ends), program.field, x)
    else:
        values = objective.value(excess + _errors(spread, alpha) @ weights.T, program.field, x)
        limits = np.quantile(values, [alpha / 2, 1 - alpha / 2])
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
