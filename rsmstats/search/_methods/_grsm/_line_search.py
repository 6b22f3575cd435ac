"""The line search of generalized RSM: its direction, its step, and its tests of a candidate.

A median's lower limit has rank ceil(K / 2 - z sqrt(K) / 2) among K normal draws round the
observed values. A line search uses the current point's stream. Each design point keeps its own
(one for all under common random numbers) until a line search fails.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.search._methods._local_fit import mean_and_se, significant

# The share of the way to the nearest boundary that a step takes.
STEP_SHARE = 0.8


class Stride(NamedTuple):
    """A step, and the constraint that ends it: a row's index, or None for the reach."""

    step: Array
    limit: int | None


def affine_stride(
    gradient: Array,
    normals: Array,
    slacks: Array,
    fitted_slacks: Array,
    unbounded: Array,
    reach: float,
) -> Stride:
    """Descend along Angün's (3.7), for 80% of the longest step that her (3.11) allows.

    `normals` holds the gradient of each constraint's slack, bounds included. The positive
    `slacks` shape the direction, and `fitted_slacks` is what the linear model leaves of each.
    `unbounded` marks the missing bounds, all the lower ones first. They are put at the
    distance `reach` if there would otherwise be no direction, or no step within it.
    """
    k = len(gradient)
    if not gradient.any():
        return Stride(np.zeros(k), None)
    sides = bound_normals(k)[unbounded]
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    if (
        len(normals)
        and np.linalg.matrix_rank(normals / np.where(lengths, lengths, 1), tol=1e-9) == k
    ):
        stride = _stride(gradient, normals, slacks, fitted_slacks)
        if stride.limit is not None and (sides @ stride.step >= -reach).all():
            return stride
    far = np.full(len(sides), reach)
    step, limit = _stride(
        gradient, np.vstack([normals, sides]), np.r_[slacks, far], np.r_[fitted_slacks, far]
    )
    return Stride(step, limit if limit is not None and limit < len(normals) else None)


def bound_normals(k: int) -> Array:
    """Return the gradients of the slacks in the lower bounds, and then in the upper ones."""
    return np.vstack([np.eye(k), -np.eye(k)])


def _stride(gradient: Array, normals: Array, slacks: Array, fitted_slacks: Array) -> Stride:
    # The singular values keep their accuracy where the normal equations would square it away.
    _, values, axes = np.linalg.svd(normals / slacks[:, None], full_matrices=False)
    values = np.maximum(values / values[0], 1e-15)
    direction = -axes.T @ (axes @ gradient / values**2)
    direction /= np.linalg.norm(direction)
    approach = -(normals @ direction) / fitted_slacks
    limit = int(approach.argmax())
    if approach[limit] <= 0:
        return Stride(direction, None)
    return Stride(STEP_SHARE * direction / approach[limit], limit)


class Iterate(NamedTuple):
    """A point and its runs: one row a replication, holding the objective and then the slacks."""

    x: Array
    runs: Array

    @property
    def value(self) -> float:
        """The estimated objective."""
        return float(self.runs[:, 0].mean())

    @property
    def slacks(self) -> Array:
        """The estimated slacks."""
        return self.runs[:, 1:].mean(axis=0)


def median_lower_limit(samples: Array, alpha: float) -> Array:
    """Return the order statistic that bounds each column's median from below, by (3.13)."""
    count = len(samples)
    rank = math.ceil(count / 2 + special.ndtri(alpha) * math.sqrt(count) / 2)
    return np.sort(samples, axis=0)[min(max(rank, 1), count) - 1]


def sampled_ratios(
    old: Iterate, new: Iterate, sd: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw the relative improvement and the ratios of the slacks, from normal distributions."""
    before, after = (
        rng.normal(point.runs.mean(axis=0), sd, (count, len(sd))) for point in (old, new)
    )
    # An objective of exactly zero, without noise, makes any fall an infinite improvement.
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = (before[:, 0] - after[:, 0]) / np.abs(before[:, 0])
        return gain, after[:, 1:] / before[:, 1:]


def t_tests(
    old: Iterate, new: Iterate, alpha: float, slack_alpha: float, *, strict: bool
) -> tuple[bool, bool]:
    """Tell whether a paired t test finds a gain, and whether the candidate passes as feasible.

    It passes if no slack is significantly negative or, if `strict`, all are significantly positive.
    """
    df = len(new.runs) - 1
    better = significant(*mean_and_se(old.runs[:, 0] - new.runs[:, 0]), df, alpha)
    signed = new.runs.T[1:] if strict else -new.runs.T[1:]
    found = [significant(*mean_and_se(slack), df, slack_alpha) for slack in signed]
    return better, all(found) if strict else not any(found)
