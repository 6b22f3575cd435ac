"""Local experiments on plain arrays: placing a design, fitting a polynomial, judging noise."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._checks import quoted
from rsmstats._base._typing import Array
from rsmstats.designs._classical._coded_arrays import resolution_iii, resolution_v, star
from rsmstats.search._planned_runs import free_name
from rsmstats.search._protocol import Task

# Differences below this share of the values themselves are taken for rounding errors.
ROUNDING = 1e-12


class LocalFit(NamedTuple):
    """A least-squares fit; with several responses, each has a column."""

    coefficients: Array
    unscaled_cov: Array
    residual_ss: Array


def polynomial_terms(points: Array, order: int) -> Array:
    """Return the intercept, the factors and, for order 2, their squares and products."""
    columns = [np.ones((len(points), 1)), points]
    if order == 2:
        first, second = np.triu_indices(points.shape[1])
        columns.append(points[:, first] * points[:, second])
    return np.hstack(columns)


def least_squares(terms: Array, means: Array, counts: Array | float = 1.0) -> LocalFit:
    """Fit to means of `counts` runs each, which gives the same estimates as the runs would."""
    root = np.sqrt(np.broadcast_to(counts, len(terms)))
    inverse = np.linalg.pinv(terms * root[:, None])
    coefficients = (inverse * root) @ means
    return LocalFit(
        coefficients, inverse @ inverse.T, root**2 @ (means - terms @ coefficients) ** 2
    )


def quadratic_part(coefficients: Array, k: int) -> Array:
    """Return the symmetric B of x'Bx from the last coefficients of a second-order fit."""
    upper = np.zeros((k, k))
    upper[np.triu_indices(k)] = coefficients[-(k * (k + 1) // 2) :]
    return (upper + upper.T) / 2


def coded_design(k: int, order: int) -> Array:
    """Return a resolution III design, or a spherical central composite one, without the centre."""
    if order == 1:
        return resolution_iii(k)
    # With one factor the spherical star would coincide with the corners.
    return np.vstack([resolution_v(k), star(k, math.sqrt(max(k, 2)))])


def place(task: Task, point: Array, half_width: Array) -> tuple[Array, Array]:
    """Return the centre and half-widths of the nearest such box that lies within the bounds."""
    half = np.minimum(half_width, (task.upper - task.lower) / 2)
    return np.minimum(np.maximum(point, task.lower + half), task.upper - half), half


def second_order_model(
    task: Task,
    points: Array,
    responses: Mapping[str, Array],
    middle: Array,
    half: Array,
    streams: Array | None = None,
) -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """Return the formula, data and options that fit quadratics to the runs of a local design."""
    frame = pd.DataFrame(points, columns=list(task.factors)).join(pd.DataFrame(responses))
    levels = zip(middle - half, middle + half, strict=True)
    options: dict[str, Any] = {"coding": dict(zip(task.factors, levels, strict=True))}
    if streams is not None:
        column = free_name("replication", list(frame))
        frame[column] = streams
        options |= {"errors": "crn", "replication": column}
    left, right = " + ".join(map(quoted, responses)), ", ".join(map(quoted, task.factors))
    return f"{left} ~ SO({right})", frame, options


def varies(errors: Array, values: Array) -> bool:
    """Tell whether `errors` spread along their last axis by more than `values` are rounded."""
    return bool(np.ptp(errors, axis=-1).max() > ROUNDING * np.abs(values).max())


def significant(estimate: float, se: float, df: float, alpha: float) -> bool:
    """Tell whether a one-sided t test finds the estimate above zero. Without noise, any is."""
    return bool(estimate > (-special.stdtrit(df, alpha) * se if se > 0 else 0.0))


def mean_and_se(values: Array) -> tuple[float, float]:
    """Return the mean of independent values and its standard error."""
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
