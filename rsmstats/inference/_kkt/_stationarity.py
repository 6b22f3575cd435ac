"""The two stages of the KKT test, on arrays: the slacks, and then the gradients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rsmstats._base._typing import Array
from rsmstats.models._interface import ErrorLaw, t_pvalue
from rsmstats.stats._orthant import (
    EXACT_DIMENSION,
    exact_weights,
    nonnegative_fit,
    simulated_weights,
)

#: The share of `alpha` that the slack tests have by default. Wrongly releasing a binding
#: constraint makes a true optimum look suboptimal, so that must be much rarer than `alpha`.
SLACK_SHARE = 0.2


class SlackTests(NamedTuple):
    """One two-sided t test a constraint. Exact constraints have no statistic or p-value."""

    statistic: Array
    pvalue: Array
    violated: Array
    binding: Array


def screen_slacks(
    slacks: Array, se: Array, tolerance: Array, equality: Array, df: Array, alpha: float
) -> SlackTests:
    """Count a constraint as binding unless its slack differs from zero, each at level `alpha`.

    Slacks without a standard error are compared with their `tolerance` instead.
    """
    estimated = se > 0
    statistic = np.divide(slacks, se, out=np.full(len(se), np.nan), where=estimated)
    pvalue = t_pvalue(statistic, df)
    binding = np.where(estimated, pvalue >= alpha, np.abs(slacks) <= tolerance)
    return SlackTests(statistic, pvalue, ~binding & (equality | (slacks < 0)), binding)


@dataclass(frozen=True, eq=False)
class Gradients:
    """Estimated gradients of an objective to minimise and of J binding constraints c <= a.

    `values` has the objective's gradient in its first row, and `cov` has shape
    (J + 1, k, J + 1, k). An exact gradient has no variance. `free` marks the J constraints
    that are equalities, whose multipliers may have either sign.
    """

    values: Array
    cov: Array
    free: Array
    law: ErrorLaw

    @property
    def flat_cov(self) -> Array:
        """The covariance of the gradients laid end to end."""
        return self.cov.reshape(self.values.size, self.values.size)


class Stationarity(NamedTuple):
    """The outcome of testing that the gradients satisfy the KKT conditions."""

    statistic: float
    pvalue: float
    multipliers: Array
    multiplier_se: Array


def signed_fit(columns: Array, target: Array, free: Array) -> Array:
    """Solve least squares with non-negative coefficients, except where they are `free`."""
    count = columns.shape[1]
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1.0
    size = np.linalg.norm(target) or 1.0
    unit = columns / lengths
    both = nonnegative_fit(np.hstack([unit, -unit[:, free]]), target / size)
    both[:count][free] -= both[count:]
    return np.asarray(both[:count] * size / lengths)


def cone_pvalue(
    statistic: float,
    columns: Array,
    free: Array,
    law: ErrorLaw,
    draws: int,
    rng: np.random.Generator,
) -> float:
    """Refer the squared distance of white noise from the cone of `columns` to its mixture.

    The weights are those at the apex, where all multipliers are zero. That is the case least
    favourable to the null hypothesis.
    """
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
    if free.any():
        columns = linalg.null_space(columns[:, free].T, 1e-9).T @ columns[:, ~free]
    columns = columns[:, np.linalg.norm(columns, axis=0) > 1e-9]
    dimension, count = columns.shape
    if statistic <= 0 or not dimension:
        return 1.0
    if count < 2:
        weights = np.full(count + 1, 0.5**count)
    elif count <= min(dimension, EXACT_DIMENSION) and np.linalg.cond(columns) < 1e5:
        weights = exact_weights(np.linalg.inv(columns.T @ columns))
    else:
        weights = simulated_weights(columns, draws, rng)
    return law.mixture_tail(statistic, weights, dimension)
