"""The best step on the fitted quadratics, within the trust region and the constraints."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rsmstats._base._slsqp import Linearization, slsqp
from rsmstats._base._typing import Array
from rsmstats.geometry._ridge import ball_optimum

# A constraint with less slack than this binds. Subproblems are scaled, so it is relative.
BINDING = 1e-6
TOLERANCE, MAX_STEPS = 1e-12, 60
# Keeps the multipliers finite. Those of the two sides of a narrow band would cancel at any size.
PRICE_RIDGE = 0.1
# Mending a violation may use this share of the radius; the objective gets the rest.
MENDING_SHARE = 0.8


class CodedStep(NamedTuple):
    """A coded move, and the multipliers of the fitted constraints and of the walls."""

    coded: Array
    multipliers: Array
    wall_multipliers: Array


@dataclass(frozen=True)
class Subproblem:
    """Quadratics ``level + slope @ z + z @ curvature @ z``, and walls ``normals @ z <= distances``.

    The first quadratic is to be minimised, and the others kept at or below zero.
    """

    level: Array
    slope: Array
    curvature: Array
    normals: Array
    distances: Array

    def solve(self, radius: float) -> CodedStep:
        """Return the best step. Constraints that cannot be met in reach are broken least."""
        free = ball_optimum(self.slope[0], self.curvature[0], radius, maximize=False)
        multipliers, wall_multipliers = np.zeros(len(self.level) - 1), np.zeros(len(self.distances))
        if self._slacks(free).min(initial=0.0) >= 0:
            return CodedStep(free, multipliers, wall_multipliers)
        near = self.distances < radius
        slope, curvature = self.slope * radius, self.curvature * radius**2
        sizes = np.linalg.norm(slope, axis=1) + np.linalg.norm(curvature, axis=(1, 2))
        sizes[sizes == 0] = 1.0
        unit = Subproblem(
            self.level / sizes,
            slope / sizes[:, None],
            curvature / sizes[:, None, None],
            self.normals[near],
            self.distances[near] / radius,
        )
        point, prices = unit._solve_in_unit_ball()
        wall_multipliers[near] = prices[len(multipliers) :] * sizes[0] / radius
        multipliers = prices[: len(multipliers)] * sizes[0] / sizes[1:]
        return CodedStep(point * radius, multipliers, wall_multipliers)

    def _values(self, point: Array) -> Array:
        return (self.slope + self.curvature @ point) @ point

    def _gradients(self, point: Array) -> Array:
        return self.slope + 2 * self.curvature @ point

    def _slacks(self, point: Array) -> Array:
        fitted = -self.level[1:] - self._values(point)[1:]
        return np.concatenate([fitted, self.distances - self.normals @ point])

    def _solve_in_unit_ball(self) -> tuple[Array, Array]:
        start, problem = np.zeros(self.slope.shape[1]), self
        if self.level[1:].max(initial=0.0) > 0:
            start = self._least_violation()
            excess = np.maximum(self.level + self._values(start), 0)
            problem = replace(self, level=self.level - excess)
        point = problem._descend(start)
        slacks, normals = problem._all_slacks(point), -problem._all_jacobians(point)
        prices, binding = np.zeros(len(slacks)), slacks < BINDING
        if binding.any():
            count = int(binding.sum())
            matrix = np.vstack([normals[binding].T, PRICE_RIDGE * np.eye(count)])
            descent = np.append(-problem._gradients(point)[0], np.zeros(count))
            with suppress(RuntimeError):  # Without prices, the step itself is still sound.
                prices[binding] = optimize.nnls(matrix, descent)[0]
        return point, prices[:-1]

    def _all_slacks(self, point: Array) -> Array:
        return np.append(self._slacks(point), 1 - point @ point)

    def _all_jacobians(self, point: Array) -> Array:
        return -np.concatenate([self._gradients(point)[1:], self.normals, [2 * point]])

    def _descend(self, start: Array) -> Array:
        """Minimise from a feasible start, which is kept if the solver does no better."""

        def linearize(z: Array) -> Linearization:
            rows, jacobian = -self._all_slacks(z), -self._all_jacobians(z)
            return Linearization(self._values(z)[0], self._gradients(z)[0], rows, jacobian)

        point, _ = slsqp(linearize, start, tolerance=TOLERANCE, max_steps=MAX_STEPS)
        # The solver often flags a sound point at this accuracy, so the point itself is judged.
        sound = self._all_slacks(point).min() > -BINDING
        return point if sound and self._values(point)[0] <= self._values(start)[0] else start

    def _least_violation(self) -> Array:
        """Minimise the sum of the violations, each of which is bounded by a new variable."""
        count, k = len(self.level) - 1, self.slope.shape[1]
        lifted = np.eye(count + len(self.distances) + 1, count)
        costs = np.concatenate([np.zeros(k), np.ones(count)])
        # A violation that no step could mend is cut down to one that is still out of reach.
        near = replace(self, level=np.minimum(self.level, 2.0))
        shrunk = np.append(np.zeros(len(lifted) - 1), 1 - MENDING_SHARE**2)

        def linearize(z: Array) -> Linearization:
            slacks = near._all_slacks(z[:k]) + lifted @ z[k:] - shrunk
            jacobian = np.hstack([near._all_jacobians(z[:k]), lifted])
            return Linearization(float(costs @ z), costs, -slacks, -jacobian)

        start = np.concatenate([np.zeros(k), np.maximum(near.level[1:], 0)])
        bounds = optimize.Bounds(np.r_[np.full(k, -np.inf), np.zeros(count)], np.inf)
        found = slsqp(linearize, start, bounds, tolerance=TOLERANCE, max_steps=MAX_STEPS)[0][:k]
        return found if self._all_slacks(found)[count:].min() > -BINDING else np.zeros(k)
