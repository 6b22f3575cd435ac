"""One local area of a Box-Wilson search: its runs, its fits and their F tests."""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.geometry._ridge import ball_optimum
from rsmstats.models import Surface
from rsmstats.models import fit as fit_surface
from rsmstats.search._methods._local_fit import (
    ROUNDING,
    LocalFit,
    coded_design,
    least_squares,
    place,
    polynomial_terms,
    quadratic_part,
    second_order_model,
)
from rsmstats.search._protocol import Steps, Task

# The runs that estimate the noise before a design's replications are chosen.
PILOT = 3


class AreaFit(NamedTuple):
    """A polynomial in an area's coded units, with the tests of its fit."""

    fit: LocalFit
    order: int
    sigma: float
    df: int
    lack_pvalue: float
    model_pvalue: float
    curvature_pvalue: float
    explained: float
    noiseless: bool

    def predict(self, coded: Array) -> float:
        """Return the fitted response at one point."""
        return float(polynomial_terms(coded[None], self.order)[0] @ self.fit.coefficients)


class Area:
    """The runs round one point. They are all fresh: those that chose the point are biased.

    Under common random numbers they use the replications from `first` on.
    """

    def __init__(self, task: Task, point: Array, half_width: Array, first: int) -> None:
        self.task, self.point, self.first = task, point, first
        self.middle, self.half = place(task, point, half_width)
        self.k = len(point)
        self.radius = math.sqrt(max(self.k, 2))
        self.runs: dict[tuple[float, ...], Array] = {}
        self._designs: dict[int, Array] = {}

    def encode(self, natural: Array) -> Array:
        """Return coded units, in which the corners of the area are at -1 and +1."""
        return (natural - self.middle) / self.half

    def decode(self, coded: Array) -> Array:
        """Return natural units, moved within the bounds."""
        return self.task.clip(self.middle + coded * self.half)

    def design(self, order: int) -> Array:
        """Return the centre and a design; axial points beyond a bound move onto it."""
        if order not in self._designs:
            points = np.vstack([self.middle, self.decode(coded_design(self.k, order))])
            distinct = np.unique(self.encode(points).round(6), axis=0, return_index=True)[1]
            self._designs[order] = points[np.sort(distinct)]
        return self._designs[order]

    def at(self, point: Array) -> Array:
        """Return the runs made at a point."""
        return self.runs.get(tuple(point), np.empty(0))

    def measure(self, points: Array, replications: int) -> Steps[None]:
        """Bring every point up to so many runs."""
        rows = np.atleast_2d(points)
        made = np.array([len(self.at(row)) for row in rows])
        for count in np.unique(made[made < replications]).tolist():
            short = rows[made == count]
            outputs = yield from self.task.sample(
                short, replications - count, first=self.first + count
            )
            for row, values in zip(short, outputs.objective, strict=True):
                self.runs[tuple(row)] = np.append(self.at(row), values)

    def mean(self, point: Array, replications: int) -> Steps[float]:
        """Estimate the response at a point."""
        yield from self.measure(point, replications)
        return float(self.at(point)[:replications].mean())

    def analyze(self, order: int, replications: int) -> Steps[AreaFit]:
        """Run the design of this order, fit it, and test the fit against pure error."""
        points = self.design(order)
        yield from self.measure(points, replications)
        groups = [self.at(point)[: replications if self.task.crn else None] for point in points]
        means = np.array([group.mean() for group in groups])
        counts = np.array([len(group) for group in groups])
        terms = polynomial_terms(self.encode(points), order)
        fit = least_squares(terms, means, counts)
        variance, df = _pure_error(groups, blocked=self.task.crn)
        total = float(counts @ (means - np.average(means, weights=counts)) ** 2)
        lack = float(fit.residual_ss)
        # This floor keeps rounding errors from passing for effects where there is no noise.
        floor = max(float(np.square(ROUNDING * np.abs(means).max())), sys.float_info.min)
        noiseless, variance = variance <= floor, max(variance, floor)
        n, p = terms.shape
        curvature = float(least_squares(terms[:, : self.k + 1], means, counts).residual_ss) - lack
        return AreaFit(
            fit=fit,
            order=order,
            sigma=math.sqrt(variance),
            df=df,
            # A saturated fit proves nothing, and so it must not be trusted.
            lack_pvalue=_f_test(lack, n - p, variance, df) if n > p else 0.0,
            model_pvalue=_f_test(total - lack, p - 1, variance, df),
            curvature_pvalue=_f_test(curvature, p - self.k - 1, variance, df),
            explained=1 - lack / total if total else 0.0,
            noiseless=noiseless,
        )

    def surface(self) -> Callable[[], Surface] | None:
        """Return a deferred second-order fit to the composite design, in the user's sign."""
        task, points = self.task, self.design(2)
        groups = [self.at(point) for point in points]
        if task.crn:
            groups = [group[: min(map(len, groups))] for group in groups]
        if not np.ptp(np.concatenate(groups)):
            return None
        counts = [len(group) for group in groups]
        responses = {task.objective: task.sign * np.concatenate(groups)}
        streams = np.concatenate([np.arange(count) for count in counts]) if task.crn else None
        formula, frame, options = second_order_model(
            task, points.repeat(counts, axis=0), responses, self.middle, self.half, streams
        )
        return partial(fit_surface, formula, frame, **options)

    def best_point(self, analysis: AreaFit) -> tuple[Array, bool]:
        """Return the coded minimum of a quadratic in the design's ball, and whether it is inside.

        A factor whose bound cuts the minimum off is held there, and the others are solved again.
        """
        linear = analysis.fit.coefficients[1 : self.k + 1]
        quadratic = quadratic_part(analysis.fit.coefficients, self.k)
        low, high = self.encode(self.task.lower), self.encode(self.task.upper)
        # The point itself may be a corner of the area, and it must stay within reach.
        origin = self.encode(self.point)
        best, free = origin.copy(), np.ones(self.k, dtype=bool)
        while free.any():
            best[free] = origin[free]
            slope = linear + 2 * quadratic @ best
            best[free] += ball_optimum(
                slope[free], quadratic[np.ix_(free, free)], self.radius, maximize=False
            )
            excess = np.maximum(low - best, best - high)
            if excess.max() <= 0:
                break
            worst = excess.argmax()
            best[worst], free[worst] = np.clip(best[worst], low[worst], high[worst]), False
        return best, bool(np.linalg.norm((best - origin)[free]) < 0.999 * self.radius)


def _pure_error(groups: list[Array], *, blocked: bool) -> tuple[float, int]:
    """Pool the variance within points. Shared streams act as blocks."""
    errors = [group - group.mean() for group in groups]
    df = sum(len(group) - 1 for group in groups)
    if blocked:
        errors = list(np.array(errors) - np.mean(errors, axis=0))
        df -= len(groups[0]) - 1
    return float(sum(error @ error for error in errors)) / df, df


def _f_test(sum_sq: float, df: int, variance: float, df_error: int) -> float:
    return float(special.fdtrc(df, df_error, max(sum_sq, 0.0) / df / variance)) if df else 1.0


def runs_for_precision(values: Array, precision: float, most: int) -> int:
    """Return the runs that would put a 90% interval within `precision` of the true mean.

    Dividing by 1 + precision makes the error relative to the true mean, not to its estimate.
    """
    allowed = precision / (1 + precision) * abs(values.mean())
    counts = np.arange(2, max(most, 2) + 1)
    enough = special.stdtrit(counts - 1, 0.95) * values.std(ddof=1) / np.sqrt(counts) <= allowed
    return int(counts[enough.argmax()] if enough.any() else counts[-1])
