"""The loop of the default search: design, fit, step, and adapt the region."""

import math
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._auto import _design
from rsmstats.search._auto._advance import REAL, Planner, guarded_level, subproblem
from rsmstats.search._auto._archive import Archive
from rsmstats.search._auto._diagnosis import Diagnosis, diagnose
from rsmstats.search._auto._evidence import Record, Visit, estimate
from rsmstats.search._auto._model import Model, fit_model
from rsmstats.search._auto._noise import Noise
from rsmstats.search._auto._region import Ellipsoid, growth, reshaping
from rsmstats.search._auto._sample import Smoothing, common_sample, independent_sample, run_weights
from rsmstats.search._auto._subproblem import Step
from rsmstats.search._auto._walls import Walls
from rsmstats.search._local_fit import ROUNDING
from rsmstats.search._protocol import Steps, Task

TRIALS = 3
MIN_REACH = 0.7
APPROACH = 0.7
FIRST_REACH = 2.0
LONGEST_REACH = 1e3
PATIENCE = 25
RESOLVED = 1e5
COLLAPSED = 1e11


class Move(NamedTuple):
    """A trial that was accepted; `proven` if its gain stood clear of the noise."""

    point: Array
    coded: Array
    outcome: Array
    length: float
    proven: bool


class Search:
    """The state of one search."""

    def __init__(self, task: Task, half_widths: Array, safety: float) -> None:
        self.task, self.safety = task, safety
        self.walls, self.archive = Walls(task), Archive(task)
        self.region = Ellipsoid(task, self.walls.entry(), half_widths)
        self.noise = Noise(self.archive.outcomes.shape[1])
        self.smoothing = Smoothing()
        # The step radius, in units of the design radius.
        self.reach = FIRST_REACH
        # The latest proposal, whose multipliers weigh the constraints.
        self.step = Step(np.empty(0), np.zeros(len(self.noise.level) - 1), np.empty(0))
        self.latest = slice(0, 0)
        self.turn = self.idle = 0
        self.nearby = 0.0
        self.record: Record | None = None
        # The latest axes that were long enough for a surface to rise above rounding.
        self.resolved_axes = self.region.axes

    def run(self, reserve: int) -> Steps[bool]:
        """Search until `reserve` runs are left. Return whether it converged before that."""
        run_cost = 2 if self.task.crn else 1
        while True:
            room = self.task.remaining - reserve
            design_room = room - min(_design.STEP_RUNS * run_cost, max(room // 4, run_cost))
            designed = self.turn == 0 or design_room >= 6
            if designed:
                self._retreat()
                yield from self._experiment(design_room)
            elif room < run_cost:
                return False
            model = self.fit()
            diagnosis = diagnose(model, self.noise, self.step.multipliers, self.task.crn)
            here = self._note(self.region.center, model.level, model.level_variance)
            move = yield from self._advance(model, diagnosis, here, reserve)
            if move:
                self._go(move, model, here)
            if designed:
                self._adapt(model, move)
                if self.region.thinness > COLLAPSED or self.idle > self._patience(model):
                    return True

    def fit(self) -> Model:
        """Fit the outcomes round the centre."""
        coded = self.region.encode(self.archive.points)
        outcomes, smoothing = self.archive.outcomes - self.noise.level, self.smoothing
        runs = coded, outcomes, run_weights(coded, outcomes, self.latest, smoothing.noise_share)
        if self.task.crn:
            sample = common_sample(*runs, self.latest, self.archive.triples(), smoothing.tilt_share)
        else:
            sample = independent_sample(*runs, self.latest)
        return fit_model(sample, coded.shape[1], self.noise, smoothing.ridge)

    @property
    def noisy(self) -> bool:
        """Whether comparisons are noisy, as they are taken to be at first."""
        return self.turn < 2 or bool(self.noise.contrast.any() or self.noise.total[1:].any())

    def _retreat(self) -> None:
        """Go back, with a narrower design, if an earlier point was clearly better."""
        if self.record and self.record.lost:
            best = self.record.best
            self.region.reset(best.point, best.axes / 2)
            self.noise.move(self.archive.outcomes[:0])

    def _patience(self, model: Model) -> int:
        """Return how many designs may pass without any gain, when there is no noise."""
        sizes = np.abs(self.noise.level) + np.abs(model.slope).sum(axis=1)
        exact = model.slope.any() and math.sqrt(model.residual[0]) <= ROUNDING * sizes[0]
        return 3 if exact else PATIENCE

    def _experiment(self, room: int) -> Steps[None]:
        task, region, k = self.task, self.region, len(self.region.center)
        pairs = _design.pairs_wanted(k, task.budget, self.nearby, self.noisy)
        half = _design.directions(k, pairs, self.turn, task.rng)
        if task.crn:
            design = _design.common_design(half, room)
        else:
            design = _design.independent_design(half, room, self.noisy)
        points = self.walls.place(region.center, region.axes, design.coded, APPROACH)
        outcomes = yield from self.archive.run(points, design.groups)
        self.latest = slice(len(self.archive) - len(points), len(self.archive))
        exact = self.noise.total == 0
        self.noise.replicate(outcomes[design.central], design.twin_differences(outcomes))
        if self.record and self.noise.total[exact].any():
            self.record.doubt(np.sqrt(self.noise.total))
        self.turn += 1

    def _advance(
        self, model: Model, diagnosis: Diagnosis, here: Visit, reserve: int
    ) -> Steps[Move | None]:
        """Try steps, doubling while the model keeps its promises and backing off if not."""
        region, crn = self.region, self.task.crn
        walls = self.walls.seen_from(region.center, region.axes)
        problem = subproblem(model, diagnosis, guarded_level(model, here, self.safety), walls)
        planner = Planner(model, problem, self.noise, crn)
        self.refuted = False
        base, best, least = self.noise.level, None, math.inf
        for trial in range(TRIALS):
            paired = crn and trial == 0
            if self.task.remaining - reserve <= paired:
                break
            step, length, merit, se = planner.propose(self.reach)
            point = self.walls.place(region.center, region.axes, step.coded[None])[0]
            if paired:
                pair = np.array([region.center, point])
                base, outcome = yield from self.archive.run(pair, np.zeros(2, dtype=int))
            else:
                (outcome,) = yield from self.archive.run(point[None], np.array([-1]))
            change = merit.of(outcome - base)
            if best and change >= least:
                self.reach = best.length
                break
            self.step = step
            # Within the design, the fit is better evidence than one more run.
            if not best and change >= (REAL * se if length <= 1 else 0.0):
                self.reach = 0.4 * length
                self.refuted |= length <= 1 and se > 0
                continue
            best, least = Move(point, step.coded, outcome, length, change < -REAL * se), change
            if not (best.proven and -change > merit.promised / 2 and length > 0.95 * self.reach):
                break
            self.reach *= 2
        self.reach = max(self.reach, 1e-3)
        return best

    def _go(self, move: Move, model: Model, here: Visit) -> None:
        self.region.center = move.point
        if move.proven:
            self.region.allow_for_center()
        self.noise.move(move.outcome[None])
        variance = np.maximum(here.se**2, model.change_variance(move.coded))
        after = self._note(move.point, here.level + model.change(move.coded), variance)
        gain = here.level - after.level
        if gain[0] > ROUNDING * abs(here.level[0]) or gain[1:][here.level[1:] > 0].any():
            self.idle = 0

    def _note(self, point: Array, predicted: Array, variance: Array) -> Visit:
        """Record the estimate at the current point, and publish the best point so far."""
        visit = estimate(point, self.region.axes, predicted, variance, self.noise)
        if self.record is None:
            self.record = Record(visit, self.safety)
        self.record.enter(visit)
        best = self.record.best
        self.task.recommend(best.point, best.level[0])
        return visit

    def _adapt(self, model: Model, move: Move | None) -> None:
        diagnosis = diagnose(model, self.noise, self.step.multipliers, self.task.crn)
        if np.ptp(self.archive.outcomes[self.latest], axis=0).any():
            factor = growth(
                diagnosis, move.length if move else 0.0, bool(move and move.proven), self.refuted
            )
        else:
            factor = 2.0
        pressed = self.step.wall_multipliers > 0
        pressure = np.empty((0, 0))
        if pressed.any():
            normals, _ = self.walls.seen_from(self.region.center, self.region.axes)
            pressure = (normals * self.step.wall_multipliers[:, None])[pressed]
        self.region.transform(factor * reshaping(diagnosis, pressure))
        self.reach = min(max(self.reach / factor, MIN_REACH), LONGEST_REACH)
        self.smoothing = diagnosis.smoothing(self.smoothing)
        self.nearby = model.nearby
        if self.region.thinness < RESOLVED:
            self.resolved_axes = self.region.axes
        self.idle = 0 if self.noisy else self.idle + 1
