"""Direct searches: one factor at a time, Hooke and Jeeves, and successive quadratics.

Departures from Taylor, Schmidt and Chachra:

- Points are moved on to bounds, of which the paper has none.
- With independent noise, the best point is measured afresh when steps shrink, since a lucky mean
  would block every move.
- A quadratic's vertex could be a maximum, or remote. So it stays within two steps, going downhill
  in a factor without positive curvature.
- Its set is the best point and a step each way, renewed after two failures, since replacement can
  make it singular.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rsmstats._base._checks import check_alpha, check_count
from rsmstats._base._typing import Array
from rsmstats.search._protocol import Method, Steps, Task
from rsmstats.summary._note import Note, note

_REPLICATIONS = 3
# The farthest that one approximation is trusted, in steps from the best point.
_REACH = 2.0
# Approximations in a row that may fail before the points are laid out afresh.
_MISSES = 2


def first_step(step: Any, task: Task) -> Array:
    """Return the user's step for each factor, or a tenth of the factor's scale."""
    return 0.1 * task.scale if step is None else task.per_factor(step, "step")


@dataclass(frozen=True, kw_only=True)
class DirectSearch(Method):
    """Cycles of moves from the best point, with a step that shrinks when a cycle fails."""

    step: Any = None
    shrink: float = 0.5
    tolerance: float = 1e-4
    replications: int | None = None

    def __post_init__(self) -> None:
        check_alpha(self.shrink, "shrink")
        check_alpha(self.tolerance, "tolerance")
        if self.replications is not None:
            check_count(self.replications, "replications")

    def _steps(self, task: Task) -> Steps[Note]:
        step, size = first_step(self.step, task), 1.0
        walker = Walker(task, self.replications)
        yield from walker.measure(task.start)
        while size >= self.tolerance:
            if not (yield from self._cycle(walker, size * step)):
                size *= self.shrink
                yield from walker.recheck()
        if walker.noisy:
            task.remark("search.noise_shrinks_step")
        return note("search.below_tolerance")

    @abstractmethod
    def _cycle(self, walker: "Walker", step: Array) -> Steps[bool]:
        """Try to improve on the best point, and say whether this step is still useful."""


class Walker:
    """Measures points, and recommends the best so far."""

    def __init__(self, task: Task, replications: int | None) -> None:
        self.task, self.replications = task, replications
        self.x, self.value = task.start, np.inf
        self.noisy = False

    def measure(self, points: Array) -> Steps[Array]:
        """Return the mean at each point."""
        task, rows = self.task, np.atleast_2d(points)
        count = int(self.replications or task.advised_replications or _REPLICATIONS)
        outputs = yield from task.sample(rows, count, first=0 if task.crn else None)
        means = outputs.objective.mean(axis=1)
        self.noisy = self.noisy or bool(np.ptp(outputs.objective[0]))
        best = means.argmin()
        if means[best] < self.value:
            self.x, self.value = rows[best], means[best]
            task.recommend(self.x, self.value)
        return means

    def recheck(self) -> Steps[None]:
        """Measure the best point afresh, lest a mean that is low by chance block progress."""
        if self.noisy and not self.task.crn:
            self.value = np.inf
            yield from self.measure(self.x)

    def probe(self, x: Array, value: float, move: Array) -> Steps[tuple[Array, float]]:
        """Return the better of `x` and ``x + move``."""
        trial = self.task.clip(x + move)
        if not np.array_equal(trial, x):
            (mean,) = yield from self.measure(trial)
            if mean < value:
                return trial, mean
        return x, value


@dataclass(frozen=True, kw_only=True)
class OneFactor(DirectSearch):
    """Friedman and Savage's search of one factor at a time: ``method="one-factor"``.

    Each factor in turn is stepped up, or else down, for as long as that helps. The steps
    shrink when no factor can be improved. It is slow along ridges.

    Parameters
    ----------
    step : float, sequence or mapping, optional
        The first step in each factor. The default is a tenth of its range between the
        bounds, or else of its starting value.
    shrink : float, default 0.5
        What the steps are multiplied by when they no longer help.
    tolerance : float, default 1e-4
        Stop when the steps fall below this fraction of the first.
    replications : int, optional
        Runs at each point. The default is the advice of `EconomicStop`, or else 3.

    References
    ----------
    Taylor, Schmidt and Chachra, "Optimization of simulation experiments".

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> def simulate(x, rng):
    ...     return (x[0] - 3) ** 2 + (x[1] - 2) ** 2 + rng.normal(0, 0.01)
    >>> minimize(simulate, [5, 5], budget=100, method=OneFactor(step=1), rng=1).x.round()
    array([3., 2.])
    """

    _name: ClassVar[str] = "one-factor"

    def _cycle(self, walker: Walker, step: Array) -> Steps[bool]:
        before = walker.value
        for move in np.diag(step):
            if not (yield from self._section(walker, move)):
                yield from self._section(walker, -move)
        return walker.value < before

    def _section(self, walker: Walker, move: Array) -> Steps[bool]:
        """Repeat a move while it helps, and say whether it did at all."""
        first, last = walker.value, np.inf
        while walker.value < last:
            last = walker.value
            yield from walker.probe(walker.x, last, move)
        return walker.value < first


@dataclass(frozen=True, kw_only=True)
class HookeJeeves(DirectSearch):
    """Hooke and Jeeves's pattern search: ``method="hooke-jeeves"``.

    It tries one step in each factor, then repeats the whole of a successful move before
    trying again, so its stride grows along a straight ridge.

    Parameters
    ----------
    step, shrink, tolerance, replications
        As for `OneFactor`.

    References
    ----------
    Hooke and Jeeves (1961), Journal of the ACM 8, as given by Taylor, Schmidt and Chachra,
    "Optimization of simulation experiments".

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> def simulate(x, rng):
    ...     return (x[0] - 3) ** 2 + (x[1] - 2) ** 2 + rng.normal(0, 0.01)
    >>> minimize(simulate, [5, 5], budget=100, method=HookeJeeves(step=1), rng=1).x.round()
    array([3., 2.])
    """

    _name: ClassVar[str] = "hooke-jeeves"

    def _cycle(self, walker: Walker, step: Array) -> Steps[bool]:
        base, before = walker.x, walker.value
        yield from self._explore(walker, base, before, step)
        moved = walker.value < before
        # A shorter pattern is a rounding error, or a last step on to a bound.
        while (np.abs(walker.x - base) > step / 2).any():
            head, base = walker.task.clip(2 * walker.x - base), walker.x
            (value,) = yield from walker.measure(head)
            yield from self._explore(walker, head, value, step)
        return moved

    def _explore(self, walker: Walker, x: Array, value: float, step: Array) -> Steps[None]:
        for move in np.diag(step):
            before = value
            x, value = yield from walker.probe(x, value, move)
            if value == before:
                x, value = yield from walker.probe(x, value, -move)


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

    References
    ----------
    Taylor, Schmidt and Chachra, "Optimization of simulation experiments".

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> def simulate(x, rng):
    ...     return (x[0] - 3) ** 2 + (x[1] - 2) ** 2 + rng.normal(0, 0.01)
    >>> minimize(simulate, [5, 5], budget=60, method=SuccessiveQuadratic(), rng=1).x.round()
    array([3., 2.])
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
    """Give each factor two more levels; both go on one side if a bound blocks the other."""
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
