"""What is known without a run: the bounds, and the constraints on factors alone."""

from typing import Any

import numpy as np
from scipy import optimize

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError
from rsmstats.search._methods._local_fit import ROUNDING
from rsmstats.search._protocol import Task

# A stray point comes back inside by half of its overshoot. Piling such points on the wall
# would leave too few levels there to estimate curvature.
BOUNCE = 1.5


class Walls:
    """The polyhedron ``normals @ x <= offsets`` that no run may leave."""

    def __init__(self, task: Task) -> None:
        exact, identity = ~task.limits.noisy, np.eye(len(task.start))
        normals = np.vstack([identity, -identity, task.limits.on_factors[exact]])
        offsets = np.concatenate([task.upper, -task.lower, task.limits.bounds[exact]])
        finite = np.isfinite(offsets)
        self.normals, self.offsets = normals[finite], offsets[finite]
        self._task = task

    def seen_from(self, center: Array, axes: Array) -> tuple[Array, Array]:
        """Return unit normals and distances of the walls, where ``x = center + axes @ z``."""
        normals = self.normals @ axes
        if not len(normals):
            return normals, self.offsets
        lengths = np.linalg.norm(normals, axis=1)
        return normals / lengths[:, None], np.maximum(self._slacks(center), 0) / lengths

    def place(
        self, center: Array, axes: Array, coded: Array, approach: float = 1.0, bounce: Any = BOUNCE
    ) -> Array:
        """Return coded points in natural units, bouncing those that stray off the walls.

        No point goes further than the share `approach` of the way from the centre to a wall.
        A `bounce` of 1, for all points or for each, leaves a stray one on the wall.
        """
        if not len(self.offsets):
            return center + coded @ axes.T
        normals, distances = self.seen_from(center, axes)
        coded = coded.copy()
        for _ in range(4 * len(center) + 40):
            excess = coded @ normals.T - approach * distances
            worst = np.maximum(excess.max(axis=1), 0)
            if worst.max() <= ROUNDING:
                break
            coded -= (bounce * worst)[:, None] * normals[excess.argmax(axis=1)]
        return self._draw_back(center, self._task.clip(center + coded @ axes.T))

    def contain(self, points: Array) -> Array:
        """Tell which points lie within the walls, as those that the user gives may not."""
        return np.asarray((self._slacks(points) >= -self._tolerance(points)).all(axis=-1))

    def entry(self, start: Array) -> Array:
        """Return a start or, if it breaks a constraint, the nearest point that does not."""
        if self.contain(start):
            return start
        # The move is split into its positive and negative parts, to minimise their sum.
        scale = self._task.scale
        rows = self.normals * scale
        lengths = np.linalg.norm(rows, axis=1)
        found = optimize.linprog(
            np.ones(2 * len(start)),
            A_ub=np.hstack([rows, -rows]) / lengths[:, None],
            b_ub=self._slacks(start) / lengths,
        )
        if not found.success:
            limits = self._task.limits
            labels = np.array(limits.labels)[~limits.noisy]
            raise InfeasibleError(
                f"No point within the bounds satisfies {join_names(labels)}. Relax one of them."
            )
        up, down = np.split(found.x, 2)
        return self._task.clip(start + scale * (up - down))

    def _slacks(self, point: Array) -> Array:
        return self.offsets - (self.normals @ point.T).T

    def _tolerance(self, point: Array) -> Array:
        return ROUNDING * (np.abs(point) @ np.abs(self.normals).T + np.abs(self.offsets))

    def _draw_back(self, center: Array, points: Array) -> Array:
        """Shorten the moves that still end outside, as may happen in a sharp corner."""
        slacks = np.maximum(self._slacks(center), 0)
        advance = (points - center) @ self.normals.T
        outside = points @ self.normals.T - self.offsets > self._tolerance(center)
        outside &= advance > slacks
        if not outside.any():
            return points
        share = np.divide(slacks, advance, out=np.ones_like(advance), where=outside).min(axis=1)
        return self._task.clip(center + share[:, None] * (points - center))
