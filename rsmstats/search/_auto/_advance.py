"""From a fit to a move: propose a step, try it, and lengthen or shorten it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._auto._diagnosis import Diagnosis
from rsmstats.search._auto._evidence import Visit
from rsmstats.search._auto._model import Model
from rsmstats.search._auto._noise import Noise
from rsmstats.search._auto._subproblem import Step, Subproblem

# A change in merit of this many standard errors is taken to be real.
REAL = 2.0
STEP_FLOOR = 0.5
DAMP = 0.3
# Steps aim this far inside a constraint, relative to its slope, to stay clear of rounding.
CLEARANCE = 1e-7


def subproblem(
    model: Model, diagnosis: Diagnosis, excess: Array, walls: tuple[Array, Array]
) -> Subproblem:
    """Pose the step, with no eigenvalue of the Lagrangian negative or lost in the noise."""
    values, vectors = np.linalg.eigh(diagnosis.curvature)
    safe = np.hypot(values, STEP_FLOOR * diagnosis.curvature_error + DAMP * diagnosis.slope_error)
    curvature = model.curvature.copy()
    curvature[0] += (vectors * (safe - values)) @ vectors.T
    return Subproblem(excess, model.slope, curvature, *walls)


def guarded_level(model: Model, here: Visit, safety: float) -> Array:
    """Return the level of each constraint, raised by its margin of safety."""
    return here.level + safety * here.se + CLEARANCE * np.abs(model.slope).sum(axis=1)


class Merit:
    """The objective plus a price on each violation, relative to the centre.

    The prices are high enough for the model to favour the step that it proposes.
    """

    def __init__(self, model: Model, level: Array, step: Step) -> None:
        self._level, self._prices = level[1:], step.multipliers
        change = model.change(step.coded)
        self._watched = np.maximum(level, level + change)[1:] > 0
        if len(self._level):
            sizes = np.linalg.norm(model.slope, axis=1) + np.sqrt(model.residual)
            sizes[sizes == 0] = 1.0
            mended = -float(self._violations(change) @ (1 / sizes[1:]))
            needed = 2 * change[0] / mended if mended > 0 else 0.0
            self._prices = np.maximum(2 * step.multipliers, max(needed, sizes[0]) / sizes[1:])
            self._watched |= step.multipliers > 0
        self.promised = -self.of(change)

    def of(self, change: Array) -> float:
        """Return the change in merit that goes with a change in the outcomes."""
        return float(change[0] + self._prices @ self._violations(change))

    def se(self, variance: Array) -> float:
        """Return the standard error of `of`, given the variance of the change."""
        return math.sqrt(variance[0] + (self._prices**2 * self._watched) @ variance[1:])

    def _violations(self, change: Array) -> Array:
        return np.maximum(self._level + change[1:], 0) - np.maximum(self._level, 0)


class Proposal(NamedTuple):
    """A step, how to judge it, and the standard error of one run's verdict."""

    step: Step
    length: float
    merit: Merit
    se: float


@dataclass(frozen=True)
class Planner:
    """Proposes steps of any length from one fit."""

    model: Model
    problem: Subproblem
    noise: Noise
    crn: bool

    def propose(self, reach: float) -> Proposal:
        """Return the best step within `reach`. It leaves the design only if a run can check it."""
        step = self.problem.solve(reach)
        length = math.sqrt(step.coded @ step.coded)
        merit = Merit(self.model, self.problem.level, step)
        if self.crn:
            variance = 2 * self.noise.contrast * max(length, 1) ** 2
        else:
            variance = self.noise.total * (1 + 1 / self.noise.count)
        se = merit.se(variance)
        if reach > 1 and length > 1 and merit.promised < REAL * se:
            return self.propose(1.0)._replace(length=1.0)
        return Proposal(step, length, merit, se)
