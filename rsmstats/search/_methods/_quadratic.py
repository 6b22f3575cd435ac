"""Schmidt and Taylor's successive quadratic approximation."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rsmstats._base._checks import check_count
from rsmstats._base._typing import Array
from rsmstats.search._methods._direct import DirectSearch, Walker
from rsmstats.search._protocol import Steps, Task

# The farthest that one approximation is trusted, in steps from the best point.
_REACH = 2.0
# Approximations in a row that may fail before the points are laid out afresh.
_MISSES = 2


@dataclass(frozen=True, kw_only=True)
class SuccessiveQuadratic(DirectSearch):
    """Successive quadratic approximation: ``method="quadratic"``.

    A quadratic without interactions is fitted to a set of points, and its optimum
    replaces the worst of them. When that stops helping, a new set is laid out round the
    best point.

    Parameters
    ----------
    step, shrink, tolerance, replications
        As for `OneFactor`. The step is the spread of a new set of points.
    spare_points : int, default 2
        Points that the set may hold beyond the 2k + 1 that the quadratic needs.
    """

    _name: ClassVar[str] = "quadratic"
    spare_points: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count(self.spare_points, "spare_points", 0)

    def _cycle(self, walker: Walker, step: Array) -> Steps[bool]:
        origin, center_value = walker.x, walker.value
        star = _star(walker.task, origin, step)
        points = np.vstack([origin, star])
        values = np.append(center_value, (yield from walker.measure(star)))
        most, misses = len(points) + self.spare_points, 0
        while misses < _MISSES:
            move = _vertex((points - walker.x) / step, values - walker.value)
            trial = walker.task.clip(walker.x + step * move)
            if (np.abs(trial - walker.x) < 1e-3 * step).all():
                break
            best = walker.value
            (value,) = yield from walker.measure(trial)
            misses = 0 if value < best else misses + 1
            if len(points) == most:
                worst = values.argmax()
                points, values = np.delete(points, worst, axis=0), np.delete(values, worst)
            points, values = np.vstack([points, trial]), np.append(values, value)
        return bool((np.abs(walker.x - origin) > 0.99 * step).any())


def _star(task: Task, center: Array, step: Array) -> Array:
    """Give each factor two more levels; both go on one side when the other has no room."""
    above = np.minimum(step, task.upper - center)
    below = np.minimum(step, center - task.lower)
    up = np.where(above < below / 4, -below / 2, above)
    down = np.where(below < above / 4, above / 2, -below)
    return task.clip(center + np.vstack([np.diag(up), np.diag(down)]))


def _vertex(offsets: Array, values: Array) -> Array:
    """Minimise the fitted quadratic within reach of the origin, factor by factor."""
    matrix = np.column_stack([np.ones(len(values)), offsets, offsets**2])
    linear, square = np.split(np.linalg.lstsq(matrix, values, rcond=None)[0][1:], 2)
    inside = np.abs(linear) < 2 * _REACH * square
    return np.divide(-linear, 2 * square, out=-_REACH * np.sign(linear), where=inside)
