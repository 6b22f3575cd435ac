"""The exact optimum of x'b + x'Bx on a sphere or in a ball."""

import math
from functools import partial

import numpy as np

from rsmstats._base._typing import Array

# The solution is found to about machine precision, which takes Newton's method far fewer steps.
_PRECISION, _MAX_STEPS = 1e-14, 200


def oriented(vectors: Array) -> Array:
    """Fix the arbitrary sign of eigenvectors: each column's largest entry is positive."""
    largest = np.abs(vectors).round(12).argmax(axis=0)
    return vectors * np.sign(vectors[largest, np.arange(vectors.shape[1])])


def ball_optimum(
    linear: Array, quadratic: Array, radius: float, *, maximize: bool, on_edge: bool = False
) -> Array:
    """Return the best point of x'b + x'Bx within `radius` of the origin, or at that distance."""
    if radius == 0:
        return np.zeros(len(linear))
    sign = -1.0 if maximize else 1.0
    values, vectors = np.linalg.eigh(sign * quadratic)
    vectors = oriented(vectors)
    # Along the eigenvectors and in units of the radius, the minimum is descent / (values + shift),
    # where descent is minus half the gradient, and shift the Lagrange multiplier of the edge.
    descent = -sign * (vectors.T @ linear) / (2 * radius)
    if not on_edge and values[0] > 0 and np.all(np.abs(descent) <= values):
        newton = descent / values
        if newton @ newton <= 1:
            return radius * (vectors @ newton)
    scale = max(np.abs(descent).max(), values[-1] - values[0]) or 1.0
    return radius * (vectors @ _unit_solution(descent / scale, (values - values[0]) / scale))


def _unit_solution(descent: Array, gaps: Array) -> Array:
    """Solve |descent / (gaps + shift)| = 1 for shift >= 0, where gaps[0] is 0."""
    solution = np.zeros(len(descent))
    live = np.abs(descent) > _PRECISION / 10
    descent, gaps = descent[live], gaps[live]
    # 1 / |z| is concave in the shift, so Newton's method rises to the root from this bound.
    shift = float((np.abs(descent) - gaps).max(initial=0.0))
    for _ in range(_MAX_STEPS):
        z = descent / (gaps + shift)
        length = math.sqrt(z @ z)
        if length <= 1 + _PRECISION:
            break
        shift += (length - 1) * length**2 / float(z @ (z / (gaps + shift)))
    solution[live] = z
    if shift == 0 and length < 1:
        # The hard case: the gradient has no part along the leading eigenvector, which
        # then takes up the rest of the distance.
        solution[0] = math.sqrt(1 - length**2)
    return solution / np.linalg.norm(solution)


#: Ridge analysis: the best point at exactly the distance `radius`.
sphere_optimum = partial(ball_optimum, on_edge=True)
