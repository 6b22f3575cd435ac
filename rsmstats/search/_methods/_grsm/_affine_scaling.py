"""The affine-scaling direction of generalized RSM, and the step along it."""

from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array

# The share of the way to the nearest boundary that a step takes.
STEP_SHARE = 0.8


class Stride(NamedTuple):
    """A step, and the constraint that ends it: a row's index, or None for the reach."""

    step: Array
    limit: int | None


def affine_stride(
    gradient: Array, normals: Array, slacks: Array, room: Array, unbounded: Array, reach: float
) -> Stride:
    """Descend along Angün's (3.7), for 80% of the longest step that her (3.11) allows.

    `normals` holds the gradient of each constraint's slack, bounds included. The positive
    `slacks` shape the direction, and `room` is what the linear model leaves of each.
    `unbounded` marks the missing bounds, all the lower ones first. They are put at the
    distance `reach` if there would otherwise be no direction, or no step within it.
    """
    k = len(gradient)
    if not gradient.any():
        return Stride(np.zeros(k), None)
    sides = bound_normals(k)[unbounded]
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    if len(normals) and np.linalg.matrix_rank(normals / (lengths + (lengths == 0)), tol=1e-9) == k:
        stride = _stride(gradient, normals, slacks, room)
        if stride.limit is not None and (sides @ stride.step >= -reach).all():
            return stride
    far = np.full(len(sides), reach)
    step, limit = _stride(
        gradient, np.vstack([normals, sides]), np.r_[slacks, far], np.r_[room, far]
    )
    return Stride(step, limit if limit is not None and limit < len(normals) else None)


def bound_normals(k: int) -> Array:
    """Return the gradients of the slacks in the lower bounds, and then in the upper ones."""
    return np.vstack([np.eye(k), -np.eye(k)])


def _stride(gradient: Array, normals: Array, slacks: Array, room: Array) -> Stride:
    # The singular values keep their accuracy where the normal equations would square it away.
    _, values, axes = np.linalg.svd(normals / slacks[:, None], full_matrices=False)
    values = np.maximum(values / values[0], 1e-15)
    direction = -axes.T @ (axes @ gradient / values**2)
    direction /= np.linalg.norm(direction)
    approach = -(normals @ direction) / room
    limit = int(approach.argmax())
    if approach[limit] <= 0:
        return Stride(direction, None)
    return Stride(STEP_SHARE * direction / approach[limit], limit)
