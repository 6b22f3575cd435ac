"""The exact optimum of x'b + x'Bx on a sphere or in a ball."""

import math

import numpy as np

from rsmstats._base._typing import Array


def sphere_optimum(linear: Array, quadratic: Array, radius: float, *, maximize: bool) -> Array:
    """Return the best point of x'b + x'Bx at distance `radius` from the origin."""
    return _optimum(linear, quadratic, radius, maximize, interior=False)


def ball_optimum(linear: Array, quadratic: Array, radius: float, *, maximize: bool) -> Array:
    """Return the best point of x'b + x'Bx within `radius` of the origin."""
    return _optimum(linear, quadratic, radius, maximize, interior=True)


def oriented(vectors: Array) -> Array:
    """Fix the arbitrary sign of eigenvectors: each column's largest entry is positive."""
    largest = np.abs(vectors).round(12).argmax(axis=0)
    return vectors * np.sign(vectors[largest, np.arange(vectors.shape[1])])


def _optimum(
    linear: Array, quadratic: Array, radius: float, maximize: bool, interior: bool
) -> Array:
    if radius == 0:
        return np.zeros(len(linear))
    sign = -1.0 if maximize else 1.0
    values, vectors = np.linalg.eigh(sign * quadratic)
    vectors = oriented(vectors)
    # In the eigenbasis, on the unit sphere, the minimum is pull / (values + shift).
    pull = -sign * (vectors.T @ linear) / (2 * radius)
    if interior and values[0] > 0 and np.all(np.abs(pull) <= values):
        newton = pull / values
        if newton @ newton <= 1:
            return radius * (vectors @ newton)
    scale = max(np.abs(pull).max(), values[-1] - values[0]) or 1.0
    return radius * (vectors @ _unit_solution(pull / scale, (values - values[0]) / scale))


def _unit_solution(pull: Array, gaps: Array) -> Array:
    """Solve |pull / (gaps + shift)| = 1 for shift >= 0, where gaps[0] is 0."""
    solution = np.zeros(len(pull))
    live = np.abs(pull) > 1e-15
    pull, gaps = pull[live], gaps[live]
    # 1 / |z| is concave in the shift, so Newton's method rises to the root from this bound.
    shift = float((np.abs(pull) - gaps).max(initial=0.0))
    for _ in range(200):
        z = pull / (gaps + shift)
        length = math.sqrt(z @ z)
        if length <= 1 + 1e-14:
            break
        shift += (length - 1) * length**2 / float(z @ (z / (gaps + shift)))
    solution[live] = z
    if shift == 0 and length < 1:
        # The hard case: the gradient has no part along the leading eigenvector, which
        # then takes up the rest of the distance.
        solution[0] = math.sqrt(1 - length**2)
    return solution / np.linalg.norm(solution)
