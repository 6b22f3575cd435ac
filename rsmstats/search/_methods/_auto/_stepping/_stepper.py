"""From a fit to a move: propose a step, try it, and lengthen or shorten it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._archive import Archive
from rsmstats.search._methods._auto._fitting._diagnosis import Diagnosis
from rsmstats.search._methods._auto._fitting._local_model import LocalModel
from rsmstats.search._methods._auto._fitting._local_noise import Noise
from rsmstats.search._methods._auto._placing._ellipsoid import Ellipsoid
from rsmstats.search._methods._auto._placing._walls import Walls
from rsmstats.search._methods._auto._stepping._subproblem import CodedStep, Subproblem
from rsmstats.search._protocol import Steps

# The most runs spent on steps after one design.
TRIALS = 3
# A change in merit of this many standard errors is taken to be real.
REAL = 2.5
# The least curvature that a step assumes, as a share of the errors of the fit.
DAMPING = 0.3
# Steps aim this far inside a constraint, relative to its slope, to stay clear of rounding.
CLEARANCE = 1e-7
# After a step fails, the next may be this share of its length.
BACKING_OFF = 0.4
# Limits on the step radius, in design radii.
SHORTEST_REACH, FIRST_REACH, LONGEST_REACH = 0.7, 2.0, 1e3


class Merit:
    """The objective plus a price on each violation, relative to the centre.

    The prices are high enough for the model to favour the step that it proposes.

    Attributes
    ----------
    promised : float
        The fall in merit that the model predicts for the step.
    """

    def __init__(self, model: LocalModel, level: Array, step: CodedStep) -> None:
        change = model.change(step.coded)
        self._level, self._prices = level[1:], step.multipliers
        self._at_stake = (np.maximum(level, level + change)[1:] > 0) | (step.multipliers > 0)
        if len(self._level):
            sizes = np.linalg.norm(model.slope, axis=1) + np.sqrt(model.residual)
            sizes[sizes == 0] = 1.0
            mended = -float(self._violations(change) @ (1 / sizes[1:]))
            needed = 2 * change[0] / mended if mended > 0 else 0.0
            self._prices = np.maximum(2 * step.multipliers, max(needed, sizes[0]) / sizes[1:])
        self.promised = -self.of(change)

    def of(self, change: Array) -> float:
        """Return the change in merit that goes with a change in the outcomes."""
        return float(change[0] + self._prices @ self._violations(change))

    def se(self, variance: Array) -> float:
        """Return the standard error of `of`, given the variance of the change."""
        return math.hypot(*np.sqrt(variance) * np.append(1.0, self._prices * self._at_stake))

    def _violations(self, change: Array) -> Array:
        return np.maximum(self._level + change[1:], 0) - np.maximum(self._level, 0)


class Move(NamedTuple):
    """A trial that was accepted; `proven` if its gain stood clear of the noise."""

    point: Array
    coded: Array
    outcome: Array
    length: float
    proven: bool


class StepOutcome(NamedTuple):
    """The move, if any, and the step last acted on; `refuted` if one failed within the design."""

    move: Move | None
    step: CodedStep
    refuted: bool


class Proposal(NamedTuple):
    """A step, how to judge it, and the standard error of one run's verdict."""

    step: CodedStep
    length: float
    merit: Merit
    se: float


@dataclass
class Stepper:
    """Tries steps from the centre of the region, within a radius of its own, `reach`."""

    archive: Archive
    walls: Walls
    region: Ellipsoid
    noise: Noise
    crn: bool
    reach: float = FIRST_REACH

    def advance(
        self, model: LocalModel, diagnosis: Diagnosis, level: Array, runs: int
    ) -> Steps[StepOutcome]:
        """Double the step while the model keeps its promises, and back off when it does not.

        `level` holds the constraints at the centre, raised by their margins of safety.
        """
        problem = self._pose(model, diagnosis, level)
        step, length, merit, se = self._propose(model, problem)
        progress, base, least = StepOutcome(None, step, False), None, math.inf
        for trial in range(min(TRIALS, runs - self.crn)):
            if trial:
                step, length, merit, se = self._propose(model, problem)
            point = self.walls.place(self.region.center, self.region.axes, step.coded[None])[0]
            base, outcome = yield from self._try(point, base)
            change = merit.of(outcome - base)
            if progress.move and change >= least:
                self.reach = progress.move.length
                break
            # Within the design, the fit is better evidence than one more run.
            if not progress.move and change >= (REAL * se if length <= 1 else 0.0):
                progress = StepOutcome(None, step, progress.refuted or (length <= 1 and se > 0))
                self.reach = max(BACKING_OFF * length, 1e-6)
                continue
            move, least = Move(point, step.coded, outcome, length, change < -REAL * se), change
            progress = StepOutcome(move, step, progress.refuted)
            if not (move.proven and -change > merit.promised / 2 and length > 0.95 * self.reach):
                break
            self.reach *= 2
        return progress

    def rescale(self, factor: float) -> None:
        """Keep the step radius as it was, within limits, when the design grows by `factor`."""
        self.reach = min(max(self.reach / factor, SHORTEST_REACH), LONGEST_REACH)

    def _pose(self, model: LocalModel, diagnosis: Diagnosis, level: Array) -> Subproblem:
        """Pose the step, with no eigenvalue of the Lagrangian negative or lost in the noise."""
        values, vectors = np.linalg.eigh(diagnosis.curvature)
        # A narrow design under common random numbers has precise curvature and noisy slopes.
        error = (
            diagnosis.curvature_error + (3 if diagnosis.cancelled else 1) * diagnosis.slope_error
        )
        safe = np.hypot(values, DAMPING * error)
        curvature = model.curvature.copy()
        curvature[0] += (vectors * (safe - values)) @ vectors.T
        level = level + CLEARANCE * np.abs(model.slope).sum(axis=1)
        walls = self.walls.seen_from(self.region.center, self.region.axes)
        return Subproblem(level, model.slope, curvature, *walls)

    def _propose(self, model: LocalModel, problem: Subproblem) -> Proposal:
        """Return the best step in reach. It leaves the design only if one run can check it."""
        proposal = self._solve(model, problem, self.reach)
        if proposal.length > 1 and proposal.merit.promised < REAL * proposal.se:
            return self._solve(model, problem, 1.0)
        return proposal

    def _solve(self, model: LocalModel, problem: Subproblem, radius: float) -> Proposal:
        step, noise = problem.solve(radius), self.noise
        length = min(math.sqrt(step.coded @ step.coded), radius)
        merit = Merit(model, problem.level, step)
        if self.crn:
            variance = 2 * noise.contrast * max(length, 1) ** 2
        else:
            variance = noise.total * (1 + 1 / noise.count)
        return Proposal(step, length, merit, merit.se(variance))

    def _try(self, point: Array, base: Array | None) -> Steps[tuple[Array, Array]]:
        """Return the outcomes at the centre and at a point, on one stream if they can share."""
        if self.crn and base is None:
            pair = np.array([self.region.center, point])
            outcomes = yield from self.archive.run(pair, np.zeros(2, dtype=int))
            return outcomes[0], outcomes[1]
        outcomes = yield from self.archive.run(point[None], np.array([-1]))
        return self.noise.level if base is None else base, outcomes[0]
