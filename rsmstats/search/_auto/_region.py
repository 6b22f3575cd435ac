"""The ellipsoid on which designs are laid, and the rules that resize and reshape it."""

import math

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._auto._diagnosis import Diagnosis
from rsmstats.search._auto._model import TINY
from rsmstats.search._protocol import Task

# The design is as wide as it should be when the error variance at its edge is this many
# times the pure error: the gain in leverage then balances lack of fit and growing noise.
MISFIT = 3.0
GAIN = 0.25
BIAS = 1.5
BIAS_GAIN = 0.25
WIDEN = 0.12
REFUTED = 0.8
LOWP = 0.08
COVER = 1.0
FLOORG = 0.3
AMPLE_LO = 0.3
# No wider design is sought once curvature stands this far above the noise.
AMPLE_SIGNAL = 50.0
# Noise that common random numbers have cancelled grows with distance, so less is gained.
AMPLE_COMMON_SIGNAL = 1.5
MOST_GROWTH = 1.5
CP = 1
SHRINK = 0.87
SHRINK_POWER = 0.3
# The radius keeps up with this multiple of the latest step.
FOLLOW = 1.0
FOLLOW2 = 1.0
FAST = 2.0
RESHAPING = 0.2
MOST_STRETCH = 2.0
SHAPE_FLOOR = 1.0
WALL_THINNING = 0.2
# Without bounds, the region grows to at most this many times a factor's size.
FARTHEST = 1e3


class Ellipsoid:
    """The points ``center + axes @ z`` with ``|z| <= 1``; z are the coded coordinates."""

    def __init__(self, task: Task, center: Array, half_widths: Array) -> None:
        self.center, self._scale = center, task.scale
        width = task.upper - task.lower
        # A point on a sphere uses only part of its radius along any one factor.
        box = width * max(0.5, math.sqrt(len(center)) / 4)
        self._limit = np.minimum(box, FARTHEST * np.maximum(self._scale, half_widths).clip(min=1))
        self._box = box
        self._set_axes(np.diag(half_widths))

    def encode(self, points: Array) -> Array:
        """Return the coded coordinates of points."""
        return (points - self.center) @ self._inverse.T

    @property
    def thinness(self) -> float:
        """How many times the size of the factors exceeds its least width."""
        size = np.abs(self.center) + 1e-3 * self._scale + np.abs(self.axes).max(axis=1)
        return float(np.abs(self._inverse * size).max())

    def transform(self, matrix: Array) -> None:
        """Stretch by a matrix in coded coordinates."""
        self._set_axes(self.axes @ matrix)

    def reset(self, center: Array, axes: Array) -> None:
        """Become another ellipsoid."""
        self.center = center
        self._set_axes(axes)

    def allow_for_center(self) -> None:
        """Let the region grow with a factor that has been shown to need larger values."""
        self._limit = np.minimum(self._box, np.maximum(self._limit, np.abs(self.center)))

    def _set_axes(self, axes: Array) -> None:
        relative = axes / self._limit[:, None]
        if (relative**2).sum(axis=1).max() > 1:
            left, lengths, right = np.linalg.svd(relative)
            axes = self._limit[:, None] * ((left * np.minimum(lengths, 1)) @ right)
        self.axes, self._inverse = axes, np.linalg.inv(axes)


def growth(diagnosis: Diagnosis, stride: float, proven: bool, refuted: bool) -> float:
    """Return the factor on the design radius, after a step of coded length `stride`."""
    factor = (MISFIT / diagnosis.misfit) ** (GAIN * diagnosis.reliability)
    factor = min(factor, (BIAS / max(diagnosis.bias, 0.01)) ** BIAS_GAIN)
    ample = AMPLE_SIGNAL
    if diagnosis.cancelled:
        ample = AMPLE_COMMON_SIGNAL * (len(diagnosis.curvature) / math.sqrt(diagnosis.nearby)) ** CP
        ample = max(ample, AMPLE_LO)
    factor = min(factor, MOST_GROWTH, (ample / (diagnosis.signal + TINY)) ** WIDEN)
    # A kink fits badly at every radius, so only a good fit may shrink the design fast.
    least = SHRINK * max(diagnosis.signal / 2, 0.1) ** -(
        SHRINK_POWER if diagnosis.signal > 2 else LOWP
    )
    least = max(min(least, 1.0), FLOORG, min(COVER * diagnosis.blur, 2.0) ** 0.5)
    if refuted:
        return min(max(factor, least), REFUTED)
    return max(factor, least, min(FOLLOW * stride, FAST) if proven else min(FOLLOW2 * stride, 1.0))


def reshaping(diagnosis: Diagnosis, pressure: Array) -> Array:
    """Return a stretch that moves the curvature towards being the same in every direction.

    `pressure` has a row for each binding wall: the part of the slope that it holds back.
    The region thins against such a wall, where the response is steep and nothing is to gain.
    """
    curvature = diagnosis.curvature
    if len(pressure):
        lengths = np.linalg.norm(pressure, axis=1)
        curvature = curvature + WALL_THINNING * (pressure.T / lengths) @ pressure
    values, vectors = np.linalg.eigh(curvature)
    # Adding the error keeps noise from bending the region. An eigenvalue slightly below
    # zero counts as flat, and one far below as curved.
    error = SHAPE_FLOOR * diagnosis.curvature_error
    sizes = np.maximum(np.maximum(values, -values / 2 - error), -error / 2) + error
    logs = np.log(sizes)
    middle = (math.log(sizes.mean()) + logs.mean()) / 2
    limit = math.log(MOST_STRETCH)
    return (vectors * np.exp((RESHAPING * (middle - logs)).clip(-limit, limit))) @ vectors.T
