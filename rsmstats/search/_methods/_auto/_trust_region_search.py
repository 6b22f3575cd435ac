"""The loop of the default search: design, fit, step, and adapt the region.

The trust region is an ellipsoid, coded as a unit ball.

1. Design mirrored pairs on random axes, every third at half radius, and centre replicates.
2. Fit a quadratic to all runs, with variance v (rho + (1 - rho) d^6) at distance d: pure error
   rho v plus a squared cubic error. A ridge shrinks the curvatures towards equality. James-Stein
   estimates remove z |z|^2 and |z|^4, which the design confuses with slope and level.
3. Step to its optimum within a radius that doubles on success and falls to 40% on failure, for
   three tries. Under constraints SLSQP finds the steps, and an exact penalty judges them.
4. Resize. The optimum's error is about sqrt(v) over the radius, so widen while v is under three
   times the pure error, except on a plateau or with plain curvature. Narrow otherwise, or after a
   failed step.
5. Reshape each axis by the power -0.3 of its eigenvalue plus a standard error, to at most 1,000
   times the factor's size.

Designs go at most 70% of the way to a limit on factors, for fear of poles, but steps can reach
it. Under common random numbers each pair has its own stream and centre, so the stream's level
cancels. The remaining noise grows with distance, so designs stay small.
"""

import math

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._archive import Archive
from rsmstats.search._methods._auto._fitting._diagnosis import Diagnosis, diagnose
from rsmstats.search._methods._auto._fitting._local_model import LocalModel, fit_model
from rsmstats.search._methods._auto._fitting._local_noise import Noise
from rsmstats.search._methods._auto._fitting._weighted_runs import (
    Smoothing,
    common_sample,
    independent_sample,
    run_weights,
)
from rsmstats.search._methods._auto._placing._adaptation import growth, reshaping
from rsmstats.search._methods._auto._placing._ellipsoid import (
    APPROACH,
    Ellipsoid,
    common_design,
    directions,
    independent_design,
    pairs_wanted,
)
from rsmstats.search._methods._auto._placing._walls import Walls
from rsmstats.search._methods._auto._stepping._stepper import TRIALS, Move, StepOutcome, Stepper
from rsmstats.search._methods._auto._stepping._visits import Visit, VisitRecord, reconcile
from rsmstats.search._methods._local_fit import ROUNDING
from rsmstats.search._protocol import Steps, Task
from rsmstats.summary._note import Note, note

# Fewer runs than this are better spent on steps than on another design.
SMALLEST_DESIGN = 6
# A constraint's multiplier fades by this factor a design. It is not dropped at once, because a
# step may stop short of the constraint by chance.
PRICE_MEMORY = 0.7
# Without noise, the designs that may pass with no gain; fewer if the fit is exact.
PATIENCE, EXACT_PATIENCE = 25, 3
# Thinness is the size of the factors over the region's least width. Beyond the first value,
# rounding errors swamp the curvature; beyond the second, runs can hardly be told apart.
RESOLVED, COLLAPSED = 1e5, 1e11

SPENT = note("search.budget_spent")
CONVERGED = note("search.converged")
CONSTANT = note("search.constant")


class TrustRegionSearch:
    """The state of one search.

    Attributes
    ----------
    safety : float
        The standard errors by which a point must meet each constraint on responses.
    prices : array
        The weight of each outcome in the Lagrangian: 1, then the multipliers.
    record : VisitRecord or None
        The visits that matter, once there has been a fit.
    resolved_axes : array
        The latest axes of the region that were long enough to fit a surface on.
    """

    def __init__(self, task: Task, half_widths: Array, safety: float) -> None:
        self.task, self.safety = task, safety
        self.walls, self.archive = Walls(task), Archive(task)
        self.region = Ellipsoid(task, self.walls.entry(task.start), half_widths)
        self.noise = Noise(self.archive.outcomes.shape[1])
        self.prices = np.eye(len(self.noise.level))[0]
        self.record: VisitRecord | None = None
        self.resolved_axes = self.region.axes
        self._stepper = Stepper(self.archive, self.walls, self.region, self.noise, task.crn)
        self._smoothing = Smoothing()
        self._latest = slice(0, 0)
        self._turn = self._idle = 0
        self._nearby = 0.0

    @property
    def noisy(self) -> bool:
        """Whether noise bears on the choice of point, as it is taken to at first."""
        return self._turn < 2 or bool(self.noise.contrast.any() or self.noise.total[1:].any())

    def begin_at(self, point: Array, half_widths: Array) -> None:
        """Take over from a survey."""
        self.region.move(point, proven=False)
        self.region.set_axes(np.diag(half_widths))
        self.resolved_axes = self.region.axes

    def run(self, reserve: int) -> Steps[Note]:
        """Search until `reserve` runs are left, or there is no more to gain. Say which."""
        task = self.task
        step_cost = 1 + task.crn
        while True:
            runs_left = task.remaining - reserve
            design_runs = runs_left - min(TRIALS * step_cost, max(runs_left // 4, step_cost))
            designed = self._turn == 0 or design_runs >= SMALLEST_DESIGN
            if designed:
                self._retreat()
                yield from self._experiment(design_runs)
            elif runs_left < step_cost:
                return SPENT
            model = self.fit()
            here = self._note(model.level, model.level_variance)
            diagnosis = diagnose(model, self.noise, self.prices, task.crn)
            level, runs = here.level + self.safety * here.se, task.remaining - reserve
            progress = yield from self._stepper.advance(model, diagnosis, level, runs)
            if len(self.prices) > 1:
                remembered = PRICE_MEMORY * self.prices[1:]
                self.prices = np.append(1.0, np.maximum(progress.step.multipliers, remembered))
                diagnosis = diagnose(model, self.noise, self.prices, task.crn)
            if progress.move:
                self._go(progress.move, model, here)
            if designed:
                self._adapt(diagnosis, progress)
                if reason := self._reason_to_stop(model):
                    return reason

    def fit(self) -> LocalModel:
        """Fit the outcomes round the centre."""
        coded, latest = self.region.encode(self.archive.points), self._latest
        outcomes, smoothing = self.archive.outcomes - self.noise.level, self._smoothing
        weights = run_weights(coded, outcomes, latest, smoothing.noise_share)
        if self.task.crn:
            firsts = self.archive.triples()
            sample = common_sample(coded, outcomes, weights, latest, firsts, smoothing.tilt_share)
        else:
            sample = independent_sample(coded, outcomes, weights, latest)
        return fit_model(sample, coded.shape[1], self.noise, smoothing.ridge)

    def _retreat(self) -> None:
        """Go back, with a narrower design, if an earlier point was clearly better."""
        if self.record and self.record.lost:
            best = self.record.best
            self.region.move(best.point, proven=False)
            self.region.set_axes(best.axes / 2)
            self.noise.move(self.archive.outcomes[:0])

    def _experiment(self, runs_left: int) -> Steps[None]:
        task, region, noise, k = self.task, self.region, self.noise, len(self.region.center)
        self.archive.admit()
        pairs = pairs_wanted(k, task.budget, self._nearby, self.noisy)
        half = directions(k, pairs, self._turn, task.rng)
        if task.crn:
            design = common_design(half, runs_left)
        else:
            design = independent_design(half, runs_left, self.noisy)
        points = self.walls.place(region.center, region.axes, design.coded, APPROACH)
        outcomes = yield from self.archive.run(points, design.groups)
        self._latest = slice(len(self.archive) - len(points), len(self.archive))
        self._turn += 1
        exact = noise.total == 0
        noise.replicate(outcomes[design.central], design.twin_differences(outcomes))
        if self.record and noise.total[exact].any():
            self.record.doubt(np.sqrt(noise.total))

    def _go(self, move: Move, model: LocalModel, here: Visit) -> None:
        self.region.move(move.point, move.proven)
        self.noise.move(move.outcome[None])
        variance = np.maximum(here.se**2, model.change_variance(move.coded))
        gain = here.level - self._note(here.level + model.change(move.coded), variance).level
        if gain[0] > ROUNDING * abs(here.level[0]) or gain[1:][here.level[1:] > 0].any():
            self._idle = 0

    def _note(self, predicted: Array, variance: Array) -> Visit:
        """Record the estimate at the centre, and publish the best point so far."""
        level, se = reconcile(predicted, variance, self.noise)
        visit = Visit(self.region.center, self.region.axes, level, se, self.prices)
        self.record = self.record or VisitRecord(visit, self.safety)
        self.record.enter(visit)
        best = self.record.best
        self.task.recommend(best.point, best.level[0])
        return visit

    def _adapt(self, diagnosis: Diagnosis, progress: StepOutcome) -> None:
        region, forces = self.region, progress.step.wall_multipliers
        level_ground = not (self.noise.total.any() or self.archive.varies(self._latest))
        factor = 2.0 if level_ground else growth(diagnosis, progress)
        normals, _ = self.walls.seen_from(region.center, region.axes)
        stretch = factor * reshaping(diagnosis, (normals * forces[:, None])[forces > 0])
        region.set_axes(region.axes @ stretch)
        if region.thinness < RESOLVED:
            self.resolved_axes = region.axes
        self._stepper.rescale(factor)
        self._smoothing, self._nearby = diagnosis.smoothing(self._smoothing), diagnosis.nearby
        self._idle = 0 if self.noisy else self._idle + 1

    def _reason_to_stop(self, model: LocalModel) -> Note | None:
        if self.region.runaway:
            self.task.remark("search.unbounded")
            return note("search.far_from_start")
        rise = float(np.abs(model.slope[0]).sum())
        exact = rise and math.sqrt(model.residual[0]) <= ROUNDING * (abs(model.level[0]) + rise)
        if self._idle > (EXACT_PATIENCE if exact else PATIENCE) or self.region.thinness > COLLAPSED:
            return CONVERGED if self.archive.varies(slice(None)) else CONSTANT
        return None
