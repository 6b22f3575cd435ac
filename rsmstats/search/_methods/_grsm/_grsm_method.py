"""Generalized RSM, for a noisy objective under noisy constraints (Angün 2004, chapter 3)."""

from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar

import numpy as np

from rsmstats._base._checks import check_alpha, check_choice, check_count, check_finite, join_names
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.inference import KKTTest
from rsmstats.inference._kkt._kkt_test import METHODS as KKT_METHODS
from rsmstats.search._methods._grsm._line_search import (
    Iterate,
    affine_stride,
    bound_normals,
    median_lower_limit,
    sampled_ratios,
    t_tests,
)
from rsmstats.search._methods._grsm._local_designs import (
    breaks_a_limit,
    composite_design,
    first_design,
    kkt_from_runs,
    vertex_design,
)
from rsmstats.search._methods._local_fit import ROUNDING, least_squares, polynomial_terms
from rsmstats.search._protocol import Batch, Extras, Method, Outputs, Steps, Task
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import reason

# Where a bound is missing, a step goes at most this many widths of the local area.
_REACH = 10.0
# Without noise the area shrinks, down to this share of its width.
_SMALLEST = 1e-6
# The KKT test runs the point three times as often as the design's others, and at least so often.
_LEAST_AT_POINT = 6


@dataclass(frozen=True, kw_only=True)
class GRSM(Method):
    """Generalized RSM: long steps through the interior of the feasible region.

    It is made for a few dozen runs. It reaches the neighbourhood of a constrained optimum
    and then stops, whatever the budget. The start must lie inside the constraints. The
    defaults are those of Angün (2004, section 3.5).

    Parameters
    ----------
    width : float, sequence or mapping, optional
        The side of each local area, in natural units. By default it is a tenth of each
        factor's range or, without bounds, of its start (of 1, if that is 0).
    test : {"median", "t", "t-strict", "deterministic"}, default "median"
        How a candidate is judged: by Angün's Monte Carlo tests of median ratios, by
        Kleijnen's t tests, or by the plain ratios, for a simulator without noise.
        ``"t"`` takes a candidate for feasible unless it is shown not to be, and often
        ends just outside a constraint; ``"t-strict"`` wants it shown to be feasible.
    replications : int, optional
        Runs at each point: by default 5 for the t tests, and otherwise 1.
    line_points : int, default 3
        The points tried in each binary search.
    improvement : float, default 0.025
        The smallest relative gain in the objective that is worth a move. Set it to 0 if
        the objective changes little in proportion to its size. The t tests ignore it.
    slack_ratio : float, default 0.2
        The share of each slack that a move must keep. The t tests ignore it.
    alpha : float, default 0.2
        The level of the test of improvement. For the median tests it bounds only the Monte
        Carlo error: a candidate on the boundary passes about half the time, whatever `alpha`.
    slack_alpha : float, optional
        The level of all the tests of feasibility together: by default `alpha` for
        ``"t"``, and otherwise 0.01.
    n_resamples : int, default 1000
        The Monte Carlo draws for each median.
    patience : int, optional
        The fruitless line searches in a row that end the search: by default 2, or 8
        with `kkt` or without noise.
    kkt : bool, default False
        After a fruitless line search, make fresh runs at the point and, unless they break a
        constraint, round it. Stop if `rsmstats.kkt_test` finds it consistent with an optimum.
    kkt_alpha : float, default 0.1
        The level of that test.
    kkt_method : {"ratio", "wald", "bootstrap"}, default "ratio"
        Its method.

    Notes
    -----
    Departures from the thesis:

    - Slack is positive when feasible; the thesis mixes signs. The budget is never exceeded.
    - Only limits that the direction approaches end a step; Kleijnen's (17) can step backwards.
    - Missing bounds are put ten widths away if needed, since the matrix can be singular.
    - A saturated design gains its centre, for degrees of freedom.
    - The direction needs positive slacks, so the first area keeps a quarter width from bounds,
      and later ones extend onwards, turning or shrinking at limits. Without fitted slack, the
      observed one serves, or its standard error.
    - After repeated failures the line shortens and, without noise, the area halves. Otherwise the
      same runs would recur.
    - The KKT design is run even if nothing binds, as the optimum may be interior.

    References
    ----------
    Angün (2004), Black Box Simulation Optimization: Generalized Response Surface Methodology, PhD
    thesis, Tilburg University, chapter 3.

    Examples
    --------
    >>> from rsmstats.problems import angun
    >>> problem = angun("3.14")
    >>> found = problem.solve(budget=20, method=GRSM(), rng=1)
    >>> problem.feasible(found.x), problem.gap(found.x) < problem.gap(problem.start)
    (True, True)
    """

    _name: ClassVar[str] = "grsm"
    _honors_response_constraints: ClassVar[bool] = True
    _honors_factor_constraints: ClassVar[bool] = True

    width: Any = None
    test: str = "median"
    replications: int | None = None
    line_points: int = 3
    improvement: float = 0.025
    slack_ratio: float = 0.2
    alpha: float = 0.2
    slack_alpha: float | None = None
    n_resamples: int = 1000
    patience: int | None = None
    kkt: bool = False
    kkt_alpha: float = 0.1
    kkt_method: str = "ratio"

    def __post_init__(self) -> None:
        check_choice(self.test, ("median", "t", "t-strict", "deterministic"), "test")
        check_choice(self.kkt_method, KKT_METHODS, "kkt_method")
        if self.replications is not None:
            check_count(self.replications, "replications", 2 if self._paired else 1)
        if self.patience is not None:
            check_count(self.patience, "patience")
        if self.slack_alpha is not None:
            check_alpha(self.slack_alpha, "slack_alpha")
        check_count(self.line_points, "line_points")
        check_count(self.n_resamples, "n_resamples", 20)
        for name in ("slack_ratio", "alpha", "kkt_alpha"):
            check_alpha(getattr(self, name), name)
        if check_finite(self.improvement, "improvement") < 0:
            raise RSMError(f"improvement must not be negative; got {self.improvement!r}.")

    @property
    def _paired(self) -> bool:
        return self.test in ("t", "t-strict")

    def _steps(self, task: Task) -> Steps[Note]:
        return _GRSMSearch(self, task).run()


class _GRSMSearch:
    """The state of one search. A seed is a block of m streams, one for each replication."""

    current: Iterate

    def __init__(self, options: GRSM, task: Task) -> None:
        self.options, self.task = options, task
        width = task.scale / 10 if options.width is None else options.width
        self.width = np.minimum(task.per_factor(width, "width"), (task.upper - task.lower) / 2)
        self.m = int(options.replications or (5 if options._paired else 1))
        self.exact = options.test == "deterministic"
        self.patience = options.patience or (8 if self.exact or options.kkt else 2)
        default = options.alpha if options.test == "t" else 0.01
        self.slack_alpha = (options.slack_alpha or default) / max(task.limits.noisy.sum(), 1)
        self.improvement = options.improvement
        self.seeds, self.unused = np.empty(0, dtype=int), 0
        self.heading = np.ones(len(task.start))
        self.share, self.too_small = 1.0, False
        self.trail: list[Iterate] = []
        self.extras: Extras | None = None
        #: That of the KKT test of the current point, while `extras` is set.
        self.verdict: str | None = None

    def run(self) -> Steps[Note]:
        """Alternate local designs and binary searches, until they no longer find a better point."""
        task = self.task
        self._check_start()
        task.on_finish = self._finish
        points = first_design(task, self.width)
        self._renew_seeds(len(points))
        runs = yield from self._simulate(points, self.seeds)
        if not self._choose_first(points, runs):
            return self._no_feasible_point(runs)
        failures = 0
        while True:
            # The thesis repeats a failed attempt once, on new streams; more must look closer.
            retries = max(failures - (not self.exact), 0)
            step = self._plan(points, runs) / 2.0 ** (retries * self.options.line_points)
            moved = yield from self._binary_search(step)
            failures = 0 if moved else failures + 1
            if failures and self.options.kkt and (message := (yield from self._test_optimality())):
                return message
            if failures >= self.patience:
                return note("search.line_searches_failed", failures=failures)
            points, runs = yield from self._next_design(failures)

    def _check_start(self) -> None:
        limits = self.task.limits
        labels = np.array(limits.labels, dtype=object)[~limits.noisy]
        rounding = ROUNDING * np.abs(limits.bounds[~limits.noisy])
        if len(broken := labels[limits.exact_slacks(self.task.start) < -rounding]):
            raise RSMError(
                f"GRSM needs a feasible start, but this one breaks {join_names(broken)}."
            )

    def _renew_seeds(self, count: int) -> None:
        """Give each design point a new seed; all share one under the user's common numbers."""
        self.seeds = self.unused + np.arange(count) * (not self.task.crn)
        self.unused += count

    def _simulate(self, points: Array, seeds: Array) -> Steps[Array]:
        """Return the objective and the slacks, by point and replication."""
        streams = (seeds[:, None] * self.m + np.arange(self.m)).ravel()
        outputs = yield Batch(points.repeat(self.m, axis=0), streams, common=True)
        return np.column_stack([outputs.objective, outputs.slacks]).reshape(len(points), self.m, -1)

    def _choose_first(self, points: Array, runs: Array) -> bool:
        """Begin at the best feasible design point, whose seed becomes the common one."""
        means = runs.mean(axis=1)
        inside = np.flatnonzero((means[:, 1:] > 0).all(axis=1))
        if len(inside):
            best = inside[means[inside, 0].argmin()]
            self.seeds[[0, best]] = self.seeds[[best, 0]]
            self._move(Iterate(points[best], runs[best]))
            self.heading = points[best] - points.mean(axis=0)
        return bool(len(inside))

    def _no_feasible_point(self, runs: Array) -> Note:
        broken = (runs.mean(axis=1)[:, 1:] <= 0).any(axis=0)
        self.task.remark(
            "grsm.infeasible_start", limits=list(compress(self.task.limits.labels, broken))
        )
        return note("search.no_feasible_point")

    def _move(self, point: Iterate) -> None:
        self.current = point
        self.task.recommend(point.x, point.value)

    def _plan(self, points: Array, runs: Array) -> Array:
        """Fit planes to the objective and the slacks, and return the longest step."""
        task, x = self.task, self.current.x
        coded = ((points - x) / self.width).repeat(self.m, axis=0)
        terms = polynomial_terms(coded, 1)
        planes = least_squares(terms, runs.reshape(len(terms), -1))
        self.sd = np.sqrt(planes.residual_ss / (len(terms) - terms.shape[1]) / self.m)
        slacks, fitted = self.current.slacks, planes.coefficients[0, 1:]
        # The t tests can accept a point with no estimated slack. The direction divides by the
        # slacks, so their standard errors stand in.
        slacks = np.where(slacks > 0, slacks, self.sd[1:])
        margins = np.r_[x - task.lower, task.upper - x] / np.tile(self.width, 2)
        normals = np.vstack([planes.coefficients[1:, 1:].T, bound_normals(len(x))])
        fitted_slacks = np.r_[np.where(fitted > 0, fitted, slacks), margins]
        slacks = np.r_[slacks, margins]
        kept = np.isfinite(slacks) & (slacks > 0)
        gradient = np.where(np.ptp(runs[..., 0]) > 0, planes.coefficients[1:, 0], 0.0)
        stride = affine_stride(
            gradient, normals[kept], slacks[kept], fitted_slacks[kept], np.isinf(margins), _REACH
        )
        return stride.step * self.width

    def _binary_search(self, step: Array) -> Steps[bool]:
        """Try the end of a step, then keep halving between the better point and the other."""
        origin = self.current
        trial = self.task.clip(origin.x + step)
        for _ in range(int(self.options.line_points)):
            if (trial == self.current.x).all():
                break
            runs = yield from self._simulate(trial[None], self.seeds[:1])
            other = candidate = Iterate(trial, runs[0])
            if self._accepts(candidate):
                other = self.current
                self.trail.append(other)
                self._move(candidate)
                self.heading, self.extras, self.too_small = step, None, False
            trial = (self.current.x + other.x) / 2
        return self.current is not origin

    def _accepts(self, new: Iterate) -> bool:
        options, old = self.options, self.current
        if options._paired:
            strict = options.test == "t-strict"
            return all(t_tests(old, new, options.alpha, self.slack_alpha, strict=strict))
        if self.exact:
            gain, ratios = (old.value - new.value) / (abs(old.value) + 1), new.slacks / old.slacks
        else:
            gains, draws = sampled_ratios(
                old, new, self.sd, int(options.n_resamples), self.task.rng
            )
            gain = float(median_lower_limit(gains, options.alpha))
            ratios = median_lower_limit(draws, self.slack_alpha)
        # Limits on the factors alone are known, and the step leaves a fifth of each.
        feasible = (ratios[self.task.limits.noisy] > options.slack_ratio * (1 - 1e-9)).all()
        feasible &= (new.slacks > 0).all()
        self.too_small |= bool(feasible and 0 < gain <= self.improvement)
        return bool(feasible and gain > self.improvement)

    def _next_design(self, failures: int) -> Steps[tuple[Array, Array]]:
        """Run a design with the current point as a vertex, on new seeds after a failure."""
        old = self.current
        if self.exact and failures:
            self.share = max(self.share / 2, _SMALLEST)
        points = vertex_design(self.task, old.x, self.share * self.width, self.heading)
        if self.exact or not failures:
            runs = yield from self._simulate(points[1:], self.seeds[1:])
            return points, np.concatenate([old.runs[None], runs])
        self._renew_seeds(len(points))
        runs = yield from self._simulate(points, self.seeds)
        self._move(Iterate(old.x, runs[0]))
        return points, runs

    def _test_optimality(self) -> Steps[Note | None]:
        """Test the KKT conditions at the current point; a message ends the search."""
        if self.extras is not None:
            # Testing one point again and again would in the end pass it by chance.
            return None
        try:
            test = yield from self._powerful_test()
        except RSMError as error:
            self.task.remark("grsm.kkt_untested", reason=reason(error))
            self.extras, self.verdict = Extras(), None
            return None
        if test and test.verdict == "consistent":
            if not test.informative:
                self.task.remark("grsm.kkt_weak")
            return note("search.kkt_consistent", pvalue=test.pvalue)
        if self.verdict == "infeasible" and self.trail:
            self._move(self.trail.pop())
            self.extras = None
        # Small gains are all that is left to find.
        self.improvement = 0.0
        return None

    def _powerful_test(self) -> Steps[KKTTest | None]:
        """A test without power passes any point, so repeat it with more runs if possible."""
        m, left = self.m, self.task.remaining
        test = yield from self._kkt_experiment(m)
        cost = left - self.task.remaining
        while test and not test.informative and 4 * m * cost <= self.m * self.task.remaining:
            m *= 4
            test = yield from self._kkt_experiment(m)
        return test

    def _kkt_experiment(self, m: int) -> Steps[KKTTest | None]:
        """Replicate the point and, unless it is infeasible, test it on a design round it."""
        task, x, options = self.task, self.current.x, self.options
        outer, middle, half = composite_design(task, x, self.width)
        around = np.vstack([outer] if (middle == x).all() else [outer, middle]).repeat(m, axis=0)
        own = np.tile(x, (max(3 * m, _LEAST_AT_POINT), 1))
        points = np.vstack([own, around])
        # Half a test is of no use. Asked for whole, one that the budget lacks ends the search.
        apart = task.limits.noisy.any() and len(points) <= task.remaining
        if task.second_release:
            points, apart = np.vstack([outer, np.tile(middle, (3, 1))]).repeat(m, axis=0), False
        batches = [(yield from self._fresh_runs(own if apart else points))]
        if apart and breaks_a_limit(task, batches[0], options.kkt_alpha):
            self.extras, self.verdict = Extras(), "infeasible"
            return None
        if apart:
            batches.append((yield from self._fresh_runs(around)))
        design = points, middle, half
        self.extras = kkt_from_runs(task, x, design, batches, options.kkt_alpha, options.kkt_method)
        test: KKTTest = self.extras.kkt
        self.verdict = test.verdict
        return test

    def _fresh_runs(self, points: Array) -> Steps[Outputs]:
        streams = self.unused * self.m + np.arange(len(points))
        self.unused += len(points)
        return (yield Batch(points, streams, common=True))

    def _finish(self) -> Extras | None:
        if self.too_small and self.improvement:
            self.task.remark("grsm.small_gain_refused", improvement=self.improvement)
        if self.options.test == "t" and self.trail and self.task.limits.noisy.any():
            self.task.remark("grsm.lenient_test")
        if self.extras and self.verdict not in (None, "consistent"):
            self.task.remark("grsm.kkt_rejected", verdict=self.verdict)
        return self.extras
