"""The ellipsoid on which designs are laid."""

import math

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._protocol import Task

# Without bounds, the region grows to at most this many times a factor's size.
FARTHEST = 1e3
# A search that has gone this many times a factor's size is taken to have no end.
ENDLESS = 1e15


class Ellipsoid:
    """The points ``center + axes @ z`` with ``|z| <= 1``; z are the coded coordinates."""

    def __init__(self, task: Task, center: Array, half_widths: Array) -> None:
        self.center, self._scale = center, task.scale
        width = task.upper - task.lower
        # A point on a sphere uses only part of its radius along any one factor.
        box = width * max(0.5, math.sqrt(len(center)) / 4)
        size = np.maximum(self._scale, half_widths).clip(min=1)
        self._box, self._limit = box, np.minimum(box, FARTHEST * size)
        self._horizon = ENDLESS * size + np.abs(center)
        self._set_axes(np.diag(half_widths))

    def encode(self, points: Array) -> Array:
        """Return the coded coordinates of points."""
        return (points - self.center) @ self._inverse.T

    @property
    def thinness(self) -> float:
        """How many times the size of the factors exceeds its least width."""
        size = np.abs(self.center) + 1e-3 * self._scale + np.abs(self.axes).max(axis=1)
        return float(np.abs(self._inverse * size).max())

    @property
    def runaway(self) -> bool:
        """Whether the centre has gone beyond any size that the factors could sensibly have."""
        return bool(np.any(np.abs(self.center) > self._horizon))

    @property
    def unlimited(self) -> Array:
        """Which factors it spans almost as widely as it ever may for want of bounds."""
        extents = np.linalg.norm(self.axes, axis=1)
        return np.asarray((self._limit < self._box) & (extents > self._limit / 3))

    def transform(self, matrix: Array) -> None:
        """Stretch by a matrix in coded coordinates."""
        self._set_axes(self.axes @ matrix)

    def reset(self, center: Array, axes: Array) -> None:
        """Become another ellipsoid."""
        self.center = center
        self._set_axes(axes)

    def move(self, center: Array, proven: bool) -> None:
        """Go to a point. If its gain is `proven`, the region may grow as large as the point."""
        self.center = center
        if proven:
            self._limit = np.minimum(self._box, np.maximum(self._limit, np.abs(center)))

    def _set_axes(self, axes: Array) -> None:
        relative = axes / self._limit[:, None]
        # Cutting the principal axes, and not the factors, leaves the short ones as they are.
        if (relative**2).sum(axis=1).max() > 1:
            left, lengths, right = np.linalg.svd(relative)
            axes = self._limit[:, None] * ((left * np.minimum(lengths, 1)) @ right)
        self.axes, self._inverse = axes, np.linalg.inv(axes)
