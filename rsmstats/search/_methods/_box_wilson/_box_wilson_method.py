"""The Box-Wilson response surface method, automated after Kleijnen (2014)."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._checks import check_alpha, check_choice, check_count
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._directions import adapted_step
from rsmstats.search._methods._box_wilson._local_area import (
    PILOT,
    Area,
    AreaFit,
    runs_for_precision,
)
from rsmstats.search._methods._local_fit import quadratic_part, significant
from rsmstats.search._protocol import Extras, Method, Steps, Task
from rsmstats.summary._note import Note, note

# A plane that explains this share of the variation shows the way, whatever its lack of fit.
_ADEQUATE = 0.9
# The limits on an area, as multiples of the first.
_SMALLEST, _LARGEST = 1e-7, 32.0
_MOST_DOUBLINGS = 10
# Lack of fit with a p-value below this is no false alarm, so the area will not grow back.
_CERTAIN = 1e-3


@dataclass(frozen=True, kw_only=True)
class BoxWilson(Method):
    """Classic response surface methodology: steepest descent, then central composite designs.

    It honours bounds, and refuses other constraints.

    Parameters
    ----------
    width : float, sequence or mapping, optional
        The side of the first local area, in natural units. By default it is a fifth
        of each factor's range or, without bounds, of its start (of 1, if that is 0).
    direction : {"adapted", "classic"}, default "adapted"
        Adapted steepest descent does not depend on the factors' units. The classic
        form follows the gradient in natural units.
    replications : int, optional
        Runs at each design point. By default each area takes enough for `precision`.
    precision : float, default 0.1
        The relative error wanted in a point's mean, with 90% confidence.
    alpha : float, default 0.05
        The level of the tests of lack of fit, of the model and of each line search.
    restarts : int, default 0
        Further descents from random starts, to escape a local optimum.

    Notes
    -----
    Three centre runs give a mean m and a standard deviation s. Each point then gets the least n
    of at least 2 with t(0.95, n - 1) s / sqrt(n) <= abs(m) g / (1 + g), where g is `precision`.
    These choices are ours:

    - A plane that explains 90% is followed despite lack of fit, which little noise always shows.
    - A first-order design costs at most about 5% of the budget, since a mean near zero has no
      relative precision.
    - The area halves if a quadratic lacks fit. Without curvature it doubles, up to 32-fold or
      half the range, unless the noise triples. Then, with noise, the replications double.
    - A fitted ridge that the line cannot confirm is followed half way, as the design has more
      runs.
    - Designs move inside bounds, and a factor that is best beyond one is held there.
    - Restarts are uniform within bounds, or twice the start's size. They share the budget, and
      fresh runs pick the winner, since the runs that found a point flatter it.

    References
    ----------
    Box and Wilson (1951), Journal of the Royal Statistical Society B 13, as automated by Kleijnen
    (2014), Response Surface Methodology, Tilburg University paper 2014-013.

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> def simulate(x, rng):
    ...     return (x[0] - 3) ** 2 + (x[1] - 2) ** 2 + rng.normal(0, 0.01)
    >>> minimize(simulate, [5, 5], budget=100, method=BoxWilson(width=1), rng=1).x.round()
    array([3., 2.])
    """

    _name: ClassVar[str] = "rsm"

    width: Any = None
    direction: str = "adapted"
    replications: int | None = None
    precision: float = 0.1
    alpha: float = 0.05
    restarts: int = 0

    def __post_init__(self) -> None:
        check_choice(self.direction, ("adapted", "classic"), "direction")
        if self.replications is not None:
            check_count(self.replications, "replications")
        check_alpha(self.precision, "precision")
        check_alpha(self.alpha)
        check_count(self.restarts, "restarts", 0)

    def _steps(self, task: Task) -> Steps[Note]:
        if task.crn and self.replications == 1:
            raise RSMError(
                "With common random numbers, one replication leaves no estimate of the noise. "
                "Use replications=2 or more, or crn=False."
            )
        best = _Descent(self, task, task.start, first=0)
        task.on_finish = best.finish
        # Each descent to come, and the refining of the best, has an equal share.
        if self.restarts:
            yield from best.run(task.remaining // (int(self.restarts) + 2))
        for left in range(int(self.restarts), 0, -1):
            rival = _Descent(self, task, _random_start(task), best.first, publish=False)
            yield from rival.run(task.remaining // (left + 1))
            best = yield from _better(best, rival)
            task.on_finish = best.finish
        return (yield from best.run())


class _Line(NamedTuple):
    """The best point of a line search, and whether it is significantly better than the origin."""

    point: Array
    value: float
    improved: bool


class _Descent:
    """A search from one start. `first` is the first replication that it has not yet used."""

    def __init__(
        self, options: BoxWilson, task: Task, start: Array, first: int, publish: bool = True
    ) -> None:
        self.options, self.task, self.first, self.publish = options, task, first, publish
        width = task.scale / 5 if options.width is None else options.width
        self.half = task.per_factor(width, "width") / 2
        self.x, self.value = start, math.nan
        self.size, self.m = 1.0, PILOT
        self.ceiling = min(float(((task.upper - task.lower) / self.half).max()) / 4, _LARGEST)
        # The noise in the last area, if this one is its widening.
        self.narrow_sigma = math.inf
        # The fewest replications; it doubles whenever noise is what limits the search.
        self.effort = 1
        self.curved = self.settled = self.exact = False
        self.last: tuple[Area, AreaFit] | None = None
        self.reserve = 0

    def run(self, allowance: int | None = None) -> Steps[Note]:
        """Descend to the end or, given an allowance of runs, only until a minimum is found."""
        task = self.task
        self.reserve = 0 if allowance is None else task.remaining - allowance
        while not (self.exact or (self.settled and allowance is not None)):
            area = Area(task, self.x, self.size * self.half, self.first)
            if not (yield from self._explore(area)):
                return self._report(spent=True)
            self.first += max(map(len, area.runs.values()))
        return self._report(spent=False)

    def _explore(self, area: Area) -> Steps[bool]:
        """Experiment in one area and move on; False means that the budget does not allow it."""
        if self._runs_left() < len(area.design(1 + self.curved)) + PILOT and self._may_stop():
            return False
        yield from area.measure(area.middle, PILOT)
        if math.isnan(self.value) and (area.middle == self.x).all():
            self._move(self.x, area.at(self.x).mean())
        wanted = self._replications(area)
        if not self.curved and self._afford(area, 1, wanted):
            plane = yield from area.analyze(1, self.m)
            if (yield from self._descend(area, plane)):
                return True
        if not self._afford(area, 2, wanted):
            return False
        quadratic = yield from area.analyze(2, self.m)
        self.last = area, quadratic
        yield from self._refine(area, quadratic)
        return True

    def _runs_left(self) -> int:
        return self.task.remaining - self.reserve

    def _may_stop(self) -> bool:
        """The very first design is always asked for, so that the driver says what it needs."""
        return self.reserve > 0 or self.first > 0

    def _replications(self, area: Area) -> int:
        options = self.options
        if options.replications is not None:
            return int(options.replications)
        # A mean near zero would take the whole budget for its relative precision.
        most = self.task.budget // (20 * len(area.design(1)))
        precise = runs_for_precision(area.at(area.middle), options.precision, most)
        return max(precise, self.effort, self.task.advised_replications or 0)

    def _afford(self, area: Area, order: int, wanted: int) -> bool:
        """Set the replications for a design and two steps; False if too few can be had."""
        points = area.design(order)
        available = self._runs_left() + sum(len(area.at(point)) for point in points)
        most, fewest = available // (len(points) + 2), 2 if self.task.crn else 1
        automatic = self.options.replications is None
        if automatic and self.effort > 1 and most < 3 * wanted:
            # A second round could not match this one, which therefore takes all that is left.
            wanted = most
        self.m = max(min(wanted, most), fewest)
        return most >= max(fewest, self.effort // 4) or (order == 1 and not self._may_stop())

    def _descend(self, area: Area, plane: AreaFit) -> Steps[bool]:
        """Follow a plane downhill; False means that it is time for a quadratic."""
        alpha, slopes = self.options.alpha, plane.fit.coefficients[1:]
        if plane.lack_pvalue < alpha and plane.explained < _ADEQUATE:
            return False
        if self.options.direction == "adapted":
            margin = -special.stdtrit(plane.df, alpha) * plane.sigma
            _, direction, size = adapted_step(
                slopes, plane.fit.unscaled_cov, margin, maximize=False
            )
        else:
            direction, size = -slopes / area.half**2, math.inf if plane.model_pvalue < alpha else 0
        blocked = self.x == np.where(direction > 0, self.task.upper, self.task.lower)
        direction = np.where(blocked, 0.0, direction)
        length = float(np.linalg.norm(direction))
        if not (length and size):
            return False
        step = direction * min(size, area.radius / length)
        line = yield from self._line_search(area, plane, step)
        if line.improved:
            self.curved = bool(
                np.linalg.norm((line.point - self.x) / area.half) < 1.5 * area.radius
            )
            self._move(line.point, line.value)
        return line.improved

    def _refine(self, area: Area, quadratic: AreaFit) -> Steps[None]:
        """Act on the canonical analysis: go to a minimum, follow a ridge, or resize the area."""
        target, inside = area.best_point(quadratic)
        fits = quadratic.lack_pvalue >= self.options.alpha
        self.curved = True
        narrow_sigma, self.narrow_sigma = self.narrow_sigma, math.inf
        if quadratic.sigma > 3 * narrow_sigma and not quadratic.noiseless:
            # The wider area has reached a noisier place, where the tests would mislead.
            self.ceiling = self.size = self.size / 2
        elif fits and quadratic.model_pvalue >= self.options.alpha:
            self.exact = quadratic.noiseless and 2 * self.size > self.ceiling
            self._fight_noise(quadratic)
        elif fits and inside:
            self._move(area.decode(target), quadratic.predict(target))
            self.exact = quadratic.noiseless
            self._fight_noise(quadratic)
        else:
            yield from self._follow(area, quadratic, target, inside)

    def _follow(self, area: Area, quadratic: AreaFit, target: Array, inside: bool) -> Steps[None]:
        """Check by a line search the best point of a ridge, or of a quadratic that lacks fit."""
        step = target - area.encode(self.x)
        line = yield from self._line_search(area, quadratic, step, extend=not inside)
        if line.improved:
            self._move(line.point, line.value)
        if line.improved and not inside:
            self.size = min(2 * self.size, max(self.size, 1.0))
            self.ceiling = max(self.ceiling, self.size)
        elif quadratic.lack_pvalue >= self.options.alpha and quadratic.noiseless:
            self.exact = True
        elif quadratic.lack_pvalue >= self.options.alpha:
            # The ridge is too gentle for the line search, but the design is more precise.
            self._move(area.decode(target - step / 2), quadratic.predict(target - step / 2))
            self._fight_noise(quadratic)
        else:
            self.size /= 2
            if quadratic.lack_pvalue < _CERTAIN:
                self.ceiling = self.size
            self.exact = self.size < _SMALLEST
            self.settled |= inside and self.size < 1 / 8

    def _fight_noise(self, quadratic: AreaFit) -> None:
        """Widen the area, which costs no runs, until curvature shows; then replicate."""
        if quadratic.curvature_pvalue > self.options.alpha / 5 and 2 * self.size <= self.ceiling:
            self.size, self.narrow_sigma = 2 * self.size, quadratic.sigma
        else:
            self.settled, self.effort = True, 2 * self.m

    def _line_search(
        self, area: Area, analysis: AreaFit, step: Array, extend: bool = True
    ) -> Steps[_Line]:
        """Double a coded step while that helps, or else try a half and a quarter of it."""
        origin, m = self.x, self.m
        base = yield from area.mean(origin, m)
        se = analysis.sigma * math.sqrt(2 / m)
        best, lowest, multiple = origin, base, 1.0
        while 1 / 4 <= multiple <= 2**_MOST_DOUBLINGS and self._runs_left() >= m:
            point = self.task.clip(origin + multiple * step * area.half)
            value = yield from area.mean(point, m)
            if value < lowest:
                best, lowest = point, value
                if multiple < 1 or not extend:
                    break
                multiple *= 2
            elif multiple > 1:
                break
            elif multiple == 1 and extend and not self._clear(value - base, se, analysis):
                # Noise may hide the gain from a short step.
                multiple = 2
            else:
                multiple /= 2
        return _Line(best, lowest, self._clear(base - lowest, se, analysis))

    def _clear(self, difference: float, se: float, analysis: AreaFit) -> bool:
        return significant(difference, se, analysis.df, self.options.alpha)

    def _move(self, point: Array, value: float) -> None:
        self.x, self.value = point, value
        if self.publish:
            self.task.recommend(point, value)

    def _report(self, *, spent: bool) -> Note:
        if self.last is None:
            return note("box_wilson.first_order", spent=spent)
        area, quadratic = self.last
        values = self.task.sign * np.linalg.eigvalsh(
            quadratic_part(quadratic.fit.coefficients, area.k)
        )
        if quadratic.model_pvalue >= self.options.alpha:
            return note("box_wilson.flat", spent=spent)
        if ((self.x == self.task.lower) | (self.x == self.task.upper)).any():
            return note("box_wilson.on_bound", spent=spent)
        kind = (
            "minimum" if values.min() > 0 else "maximum" if values.max() < 0 else "saddle or ridge"
        )
        return note("box_wilson.stationary", spent=spent, shape=kind)

    def finish(self) -> Extras | None:
        """Hand over the last second-order design as a fitted surface."""
        return Extras(surface=self.last[0].surface()) if self.last else None


def _random_start(task: Task) -> Array:
    """Draw a point between the bounds or, where one is missing, a few scales from the start."""
    low = np.where(np.isfinite(task.lower), task.lower, task.start - 2 * task.scale)
    high = np.where(np.isfinite(task.upper), task.upper, task.start + 2 * task.scale)
    return task.rng.uniform(low, high)


def _better(best: _Descent, rival: _Descent) -> Steps[_Descent]:
    """Choose between two descents on fresh runs."""
    task, first = best.task, max(best.first, rival.first)
    m = min(max(best.m, rival.m, 5), task.remaining // 8)
    if m:
        outputs = yield from task.sample([best.x, rival.x], m, first=first)
        best.value, rival.value = outputs.objective.mean(axis=1)
        best = rival if rival.value < best.value else best
        best.publish = True
        task.recommend(best.x, best.value)
    best.first = first + m
    return best
