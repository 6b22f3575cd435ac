"""The ellipsoid on which designs are laid, and the mirrored designs themselves."""

import math
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._protocol import Task

# Without bounds, the region grows to at most this many times a factor's size.
FARTHEST = 1e3
# A search that has gone this many times a factor's size is taken to have no end.
ENDLESS = 1e15
# Every third pair lies at this share of the radius. With a single radius, cubic terms
# could not be told from the slope.
INNER = 0.5
# A design adds at least this share to the runs that already lie in the region, which keeps
# the number of fits logarithmic in the budget once the search has settled.
GROWTH = 0.15
# Centre runs, or repeated streams, as a share of the design.
CENTER_SHARE = 0.1
# Designs go only this share of the way to a bound or constraint, because responses such as
# waiting times often become infinite there.
APPROACH = 0.7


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
        self.set_axes(np.diag(half_widths))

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

    def move(self, center: Array, proven: bool) -> None:
        """Go to a point. If its gain is `proven`, the region may grow as large as the point."""
        self.center = center
        if proven:
            self._limit = np.minimum(self._box, np.maximum(self._limit, np.abs(center)))

    def set_axes(self, axes: Array) -> None:
        """Take a new size and shape, cut down to the limits."""
        relative = axes / self._limit[:, None]
        # Cutting the principal axes, and not the factors, leaves the short ones as they are.
        if (relative**2).sum(axis=1).max() > 1:
            left, lengths, right = np.linalg.svd(relative)
            axes = self._limit[:, None] * ((left * np.minimum(lengths, 1)) @ right)
        self.axes, self._inverse = axes, np.linalg.inv(axes)


class MirroredDesign(NamedTuple):
    """Coded runs and their stream groups. The last `twins` groups repeat the first."""

    coded: Array
    groups: Array | None
    twins: int

    @property
    def central(self) -> Array:
        """Which runs are at the centre."""
        return np.asarray(~self.coded.any(axis=1))

    def twin_differences(self, outcomes: Array) -> Array | None:
        """Return how the repeated groups differ from their originals."""
        if self.groups is None:
            return None
        triples = outcomes.reshape(-1, 3, outcomes.shape[1])
        return triples[: self.twins] - triples[len(triples) - self.twins :]


def pairs_wanted(k: int, budget: int, nearby: float, noisy: bool) -> int:
    """Return the number of mirrored pairs for the next design.

    With noise, a small design says little about its own fit. It is enlarged to 4 pairs if
    the budget allows 5 such designs, and to 10 pairs if it allows 200.
    """
    affordable = max(min(budget // 50, 4), min(budget // 400, 10))
    return max(k, 2, affordable, int(GROWTH * nearby / 2)) if noisy else max(k, 2)


def directions(k: int, pairs: int, turn: int, rng: np.random.Generator) -> Array:
    """Return the positive half of the design of this `turn`, counting from 0."""
    frames, index = -(-pairs // k), np.arange(pairs)
    if turn == 0:
        # Factors on very different scales are sorted out soonest one at a time.
        axes = np.vstack([np.eye(k)[rng.permutation(k)]] * frames)[:pairs]
        return axes * INNER ** (index // k % 2)[:, None]
    axes = np.linalg.qr(rng.normal(size=(frames, k, k)))[0].reshape(-1, k)[:pairs]
    return axes * np.where((index + turn) % 3 == 0, INNER, 1.0)[:, None]


def independent_design(half: Array, budget: int, noisy: bool) -> MirroredDesign:
    """Mirror as many of the directions as `budget` runs allow, and add centre runs."""
    pairs = max(min(len(half), (budget - 2) // 2), 1)
    centers = max(1 + noisy, int(CENTER_SHARE * 2 * pairs))
    pairs = max(min(pairs, (budget - centers) // 2), 1)
    centers = max(min(centers, budget - 2 * pairs), 1)
    coded = np.vstack([np.zeros((centers, half.shape[1])), half[:pairs], -half[:pairs]])
    return MirroredDesign(coded, None, 0)


def common_design(half: Array, budget: int) -> MirroredDesign:
    """Give each mirrored pair a centre run and a stream, and repeat a few on other streams."""
    twins = max(1, int(CENTER_SHARE * len(half))) if budget >= 6 else 0
    pairs = max(min(len(half), budget // 3 - twins), 1)
    twins = min(twins, pairs, max(budget // 3 - pairs, 0))
    half = np.vstack([half[:pairs], half[:twins]])
    coded = np.stack([np.zeros_like(half), half, -half], axis=1).reshape(-1, half.shape[1])
    return MirroredDesign(coded, np.arange(len(coded)) // 3, twins)
