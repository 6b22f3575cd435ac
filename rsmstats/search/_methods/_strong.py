"""STRONG, the stochastic trust-region response-surface method of Chang, Hong and Wan (2013)."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rsmstats._base._checks import check_alpha, check_choice, check_count, check_positive
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.search._methods._local_fit import (
    coded_design,
    least_squares,
    mean_and_se,
    place,
    polynomial_terms,
    quadratic_part,
    significant,
    varies,
)
from rsmstats.search._protocol import Method, Steps, Task
from rsmstats.stats._satterthwaite import satterthwaite_df
from rsmstats.summary._note import Note, note

# Without noise, the search ends at this share of the first radius.
_TOLERANCE = 1e-8
# The paper's (16): the least ratio of a mean to its standard error, and the least n0 and nd.
_SIGNAL_TO_NOISE, _LEAST_N0, _LEAST_ND = 2.0, 3, 2
# A mean near zero would take every run, so under that rule a design gets at most this share.
_DESIGN_SHARE = 0.05


@dataclass(frozen=True, kw_only=True)
class Strong(Method):
    """STRONG: local polynomials in a trust region, with statistical tests of each step.

    The defaults are those of Chang, Hong and Wan (2013, Table 2). It honours bounds,
    and refuses other constraints.

    Parameters
    ----------
    n0 : int or "auto", default 3
        Replications at the centre and at each candidate. ``"auto"`` takes as many as put the
        centre's mean two standard errors from zero, which is the paper's (16), and at least 3.
    nd : int or "auto", default 2
        Replications at each design point. ``"auto"`` is the same rule, with at least 2.
    scale : float, sequence or mapping, optional
        The size of one coded unit of each factor. By default it is a twentieth of the
        range between the bounds, or 1 where a bound is missing.
    radius : float, default 2
        The first radius of the trust region, in coded units. Where the gain from a step of 2 is
        lost in the noise, the search stalls, and 10 does far better.
    threshold : float, default 1.2
        Above this radius the local model is a plane, and otherwise a quadratic.
    eta0, eta1 : float, default 0.01 and 0.3
        The ratios of observed to predicted reduction that accept a step, and that
        also enlarge the region.
    gamma1, gamma2 : float, default 0.9 and 1.11
        The multipliers that shrink and enlarge the region.
    alpha, alpha_decay : float, default 0.5 and 0.98
        Iteration k tests its reduction at the level ``alpha * alpha_decay**k``.
    gradients : bool, default False
        Use the simulator's own gradient in place of designs. It must then return
        ``(value, gradient)``, or a mapping with the key ``"gradient"``.
    bfgs : bool, default False
        Take the Hessian from BFGS updates, so that resolution III designs suffice
        throughout. This saves runs with many factors; `gradients` implies it.
    kappa : float, default 1e12
        The largest norm of a BFGS Hessian, in coded units.

    References
    ----------
    Chang, Hong and Wan (2013), Stochastic trust-region response-surface method (STRONG), INFORMS
    Journal on Computing.

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> def simulate(x, rng):
    ...     return (x[0] - 3) ** 2 + (x[1] - 2) ** 2 + rng.normal(0, 0.01)
    >>> minimize(simulate, [5, 5], budget=150, method=Strong(n0=2), rng=1).x.round()
    array([3., 2.])
    """

    _name: ClassVar[str] = "strong"

    n0: int | str = 3
    nd: int | str = 2
    scale: Any = None
    radius: float = 2.0
    threshold: float = 1.2
    eta0: float = 0.01
    eta1: float = 0.3
    gamma1: float = 0.9
    gamma2: float = 1.11
    alpha: float = 0.5
    alpha_decay: float = 0.98
    gradients: bool = False
    bfgs: bool = False
    kappa: float = 1e12

    def __post_init__(self) -> None:
        for name, least in (("n0", 2), ("nd", 1)):
            if isinstance(size := getattr(self, name), str):
                check_choice(size, ("auto",), name)
            else:
                check_count(size, name, least)
        for name in ("radius", "threshold", "gamma2", "kappa"):
            check_positive(getattr(self, name), name)
        for name in ("eta0", "eta1", "gamma1", "alpha", "alpha_decay"):
            check_alpha(getattr(self, name), name)
        if self.eta0 >= self.eta1:
            raise RSMError(f"eta0 must be below eta1; got {self.eta0} and {self.eta1}.")
        if self.gamma2 <= 1:
            raise RSMError(f"gamma2 enlarges the region, so it must exceed 1; got {self.gamma2}.")

    def _needs_gradients(self) -> bool:
        return bool(self.gradients)

    def _stall_note(self, *, shown: bool) -> Note:
        """Noise that hides the slope from many designs together hides it from each step."""
        return note("search.stalled", shown=shown, radius=5 * self.radius, default=False)

    def _steps(self, task: Task) -> Steps[Note]:
        return _StrongSearch(self, task).run()


class _Site(NamedTuple):
    """A point with all its runs so far. `slopes` has no columns without the user's gradients."""

    x: Array
    values: Array
    slopes: Array


class _StrongSearch:
    """The state of one STRONG search. Radii, gradients and Hessians are in coded units."""

    def __init__(self, options: Strong, task: Task) -> None:
        self.options, self.task, self.k = options, task, len(task.start)
        if options.scale is None:
            self.unit = np.where(np.isfinite(task.upper - task.lower), task.scale / 20, 1.0)
        else:
            self.unit = task.per_factor(options.scale, "scale")
        self.n0 = _LEAST_N0 if options.n0 == "auto" else int(options.n0)
        self.nd = _LEAST_ND if options.nd == "auto" else int(options.nd)
        self.regress_hessian = not (options.bfgs or options.gradients)
        self.center = self._unmeasured(task.start)
        self.radius, self.alpha = options.radius, options.alpha
        self.noisy = False
        # The design points of this iteration, each with its runs.
        self.experiments: list[tuple[Array, Array]] = []
        self.gradient = np.zeros(self.k)
        self.secant = np.zeros((self.k, self.k))
        self.last_move: tuple[Array, Array] | None = None

    def run(self) -> Steps[Note]:
        """Iterate until the budget is spent or, without noise, the region has vanished."""
        self.task.on_finish = self._check_progress
        yield from self._measure_center(self.n0)
        while True:
            self.experiments = []
            curved = self.radius <= self.options.threshold
            self._choose_sample_sizes(curved)
            ratio = yield from self._attempt(self.radius, curved, self.nd, self.n0)
            if ratio is not None:
                self.radius *= self.options.gamma2 if ratio >= self.options.eta1 else 1
            elif not curved:
                self.radius *= self.options.gamma1
            elif message := (yield from self._inner_loop()):
                return message
            self.alpha *= self.options.alpha_decay

    def _choose_sample_sizes(self, curved: bool) -> None:
        """Apply the paper's (16) to the centre's runs, for the sizes that were left to it."""
        values, options = self.center.values, self.options
        if "auto" not in (options.n0, options.nd):
            return
        most = int(_DESIGN_SHARE * self.task.budget / len(self._design(curved)))
        noise, signal = _SIGNAL_TO_NOISE**2 * values.var(ddof=1), values.mean() ** 2
        needed = most if noise > most * signal else math.ceil(noise / (signal or 1))
        if options.n0 == "auto":
            self.n0 = max(needed, _LEAST_N0)
        if options.nd == "auto":
            self.nd = max(needed, _LEAST_ND)

    def _inner_loop(self) -> Steps[Note | None]:
        """Shrink the region and add runs until a step passes; a message ends the search."""
        options, radius, shrink = self.options, self.radius, self.options.gamma1
        n, m, last = self.n0, self.nd, False
        while not last:
            if self.noisy:
                radius *= shrink
                wanted = n * math.ceil(shrink**-4 + 1), m * math.ceil(shrink**-2 + 1)
                n, m = self._affordable(*wanted)
                last = (n, m) != wanted
                if n < 2 or m < 1:
                    break
            else:
                # Only a smaller region can improve a model that has no noise in it.
                self.radius = radius = radius * min(shrink, 0.5)
                self.experiments = []
                if radius < _TOLERANCE * options.radius:
                    return note("search.no_better_step")
            if (yield from self._attempt(radius, True, m, n)) is not None:
                return None
        return note("search.no_reduction")

    def _affordable(self, n: int, m: int) -> tuple[int, int]:
        """Scale down the sample sizes of a pass that the budget would not cover."""
        made, left = len(self.center.values), self.task.remaining
        size = 0 if self.options.gradients else len(self._design(True))
        most = self._center_runs(n, m)
        share = min(1.0, (left + made) / (size * m + n + most), left / (size * m + n))
        return int(n * share), int(m * share)

    def _center_runs(self, n: int, m: int) -> int:
        """The centre supplies the user's gradients, and the pairs of common random numbers."""
        return max(n, m) if self.options.gradients or self.task.crn else n

    def _attempt(self, radius: float, curved: bool, m: int, n: int) -> Steps[float | None]:
        """Model, step and test. If the centre moves, return the ratio of the reductions."""
        yield from self._measure_center(self._center_runs(n, m))
        hessian = yield from self._model(radius, curved, m)
        task, x = self.task, self.center.x
        low, high = (task.lower - x) / self.unit, (task.upper - x) / self.unit
        step, predicted, guaranteed = cauchy_step(self.gradient, hessian, radius, low, high)
        # A factor that reaches its bound must lie exactly on it, to count as blocked next time.
        trial = np.select(
            [step <= low, step >= high], [task.lower, task.upper], x + step * self.unit
        )
        if not predicted > 0 or (trial == x).all():
            return None
        candidate = yield from self._replicate(self._unmeasured(task.clip(trial)), n)
        reduction = observed_reduction(self.center.values, candidate.values, paired=task.crn)
        eta0 = self.options.eta0
        if reduction.value < eta0 * predicted or not reduction.exceeds(
            eta0**2 * guaranteed, self.alpha
        ):
            return None
        self.center, self.last_move = candidate, (step, self.gradient)
        task.recommend(candidate.x, candidate.values.mean())
        return reduction.value / predicted

    def _model(self, radius: float, curved: bool, m: int) -> Steps[Array]:
        """Estimate the gradient at the centre, and return the model's Hessian."""
        hessian = np.zeros((self.k, self.k))
        if self.options.gradients:
            self.gradient = self.center.slopes.mean(axis=0) * self.unit
        else:
            yield from self._experiment(radius, curved, m)
            self.gradient, hessian = self._regress(radius, curved and self.regress_hessian)
        if self.regress_hessian:
            return hessian
        if self.last_move:
            (step, before), self.last_move = self.last_move, None
            self.secant = bfgs_update(self.secant, step, self.gradient - before, self.options.kappa)
        return self.secant if curved else hessian

    def _design(self, curved: bool) -> Array:
        return coded_design(self.k, 2 if curved and self.regress_hessian else 1)

    def _experiment(self, radius: float, curved: bool, m: int) -> Steps[None]:
        """Run a design whose farthest points lie on the edge of the trust region."""
        design = self._design(curved)
        reach = radius / np.linalg.norm(design, axis=1).max()
        middle, half = place(self.task, self.center.x, reach * self.unit)
        points = self.task.clip(middle + design * half)
        values = (yield from self.task.sample(points, m, first=0)).objective
        self._look_for_noise(values)
        self.experiments.append((points, values))

    def _regress(self, radius: float, curved: bool) -> tuple[Array, Array]:
        """Fit this iteration's designs, less the centre's mean, without an intercept."""
        center, crn = self.center.values, self.task.crn
        points = np.vstack([points for points, _ in self.experiments])
        rises, counts = [], []
        for _, values in self.experiments:
            m = values.shape[1]
            rises.append(values.mean(axis=1) - (center[:m] if crn else center).mean())
            counts.append(np.full(len(values), m))
        coded = (points - self.center.x) / (radius * self.unit)
        terms = polynomial_terms(coded, 1 + curved)[:, 1:]
        beta = least_squares(terms, np.concatenate(rises), np.concatenate(counts)).coefficients
        quadratic = quadratic_part(beta, self.k) if curved else np.zeros((self.k, self.k))
        return beta[: self.k] / radius, 2 * quadratic / radius**2

    def _unmeasured(self, x: Array) -> _Site:
        return _Site(x, np.empty(0), np.empty((0, self.k if self.options.gradients else 0)))

    def _measure_center(self, n: int) -> Steps[None]:
        if n > len(self.center.values):
            self.center = yield from self._replicate(self.center, n)
            self.task.recommend(self.center.x, self.center.values.mean())

    def _replicate(self, site: _Site, n: int) -> Steps[_Site]:
        """Bring the runs at a point up to `n`."""
        made = len(site.values)
        outputs = yield from self.task.sample(site.x, n - made, first=made)
        values, slopes = np.append(site.values, outputs.objective), site.slopes
        if outputs.gradients is not None:
            slopes = np.vstack([slopes, outputs.gradients[0]])
            self.noisy |= varies(slopes.T, slopes)
        if len(self.center.values) >= n or not self.task.crn:
            self._look_for_noise(values)
        return _Site(site.x, values, slopes)

    def _look_for_noise(self, values: Array) -> None:
        """Noise that common random numbers cancel does not count."""
        shared = self.center.values[: values.shape[-1]] if self.task.crn else np.zeros(1)
        self.noisy |= varies(values - shared, np.append(values, shared))

    def _check_progress(self) -> None:
        tried = self.task.budget - self.task.remaining > self.n0
        if tried and (self.center.x == self.task.start).all():
            self.task.remark("search.no_step_accepted")


def cauchy_step(
    gradient: Array, hessian: Array, radius: float, low: Array, high: Array
) -> tuple[Array, float, float]:
    """Minimise g's + s'Hs/2 along steepest descent, for a distance of at most `radius`.

    The step stays within ``low <= s <= high``: a factor that meets its bound stops
    there, and the path goes on in the others. Return the step, the reduction that the
    model predicts, and the least that it guarantees.
    """
    step, left = np.zeros(len(gradient)), radius
    ends = np.where(gradient > 0, low, high)
    descent = np.where(ends == 0, 0.0, -gradient)
    steepness = float(np.linalg.norm(descent))
    while length := float(np.linalg.norm(descent)):
        unit = descent / length
        slope, curvature = (gradient + hessian @ step) @ unit, unit @ hessian @ unit
        if slope >= 0:
            break
        wanted = min(left, -slope / curvature) if curvature > 0 else left
        to_bounds = np.divide(ends - step, unit, out=np.full(len(step), np.inf), where=unit != 0)
        blocked = int(to_bounds.argmin())
        step = step + min(wanted, to_bounds[blocked]) * unit
        if wanted <= to_bounds[blocked]:
            break
        step[blocked], descent[blocked], left = ends[blocked], 0.0, left - to_bounds[blocked]
    predicted = -float(gradient @ step + step @ hessian @ step / 2)
    norm = float(np.linalg.norm(hessian, 2))
    guaranteed = steepness * min(steepness / norm, radius) / 2 if norm else steepness * radius
    # The paper's Lemma 1 holds without bounds; a bound may allow less.
    return step, predicted, min(guaranteed, predicted)


def bfgs_update(hessian: Array, step: Array, change: Array, kappa: float) -> Array:
    """Update a Hessian for the `change` in the gradient over `step`; a zero one is still unset."""
    curvature = float(change @ step)
    if curvature <= 1e-8 * np.linalg.norm(change) * np.linalg.norm(step):
        # The update would not stay positive definite.
        return hessian
    if not hessian.any():
        hessian = np.eye(len(step)) * curvature / (step @ step)
    image = hessian @ step
    if step @ image <= 0:
        return np.zeros_like(hessian)
    updated = (
        hessian - np.outer(image, image / (step @ image)) + np.outer(change, change / curvature)
    )
    return updated * min(1.0, kappa / float(np.linalg.norm(updated, 2)))


class Reduction(NamedTuple):
    """An observed fall in the objective, with its standard error."""

    value: float
    se: float
    df: float

    def exceeds(self, margin: float, alpha: float) -> bool:
        """Make the sufficient-reduction test."""
        return significant(self.value - margin, self.se, self.df, alpha)


def observed_reduction(old: Array, new: Array, *, paired: bool) -> Reduction:
    """Compare the runs at two points: by Welch's method, or in pairs that share a stream."""
    if paired:
        return Reduction(*mean_and_se(old[: len(new)] - new), len(new) - 1)
    (old_mean, old_se), (new_mean, new_se) = mean_and_se(old), mean_and_se(new)
    each = np.array([len(old), len(new)]) - 1
    df = float(satterthwaite_df(np.square([old_se, new_se]), each, each.sum()))
    return Reduction(old_mean - new_mean, math.hypot(old_se, new_se), df)
