"""Pure error near the current point, which no lack of fit can contaminate."""

from collections import deque
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._local_fit import ROUNDING

# Pooling stops at this many degrees of freedom, so that the estimate stays local.
ENOUGH_DF = 20
# It also stops at a point whose mean differs by this many standard deviations, because the
# noise may depend on the mean.
SAME_LEVEL = 3.0


class Scatter(NamedTuple):
    """Sums of squares of each outcome, at a point where their means were `level`."""

    level: Array
    squares: Array
    df: int


class Noise:
    """The variance of each outcome, pooled over the latest points of similar mean.

    Attributes
    ----------
    level, count
        The mean and the number of the runs at the current point.
    total : array
        The variance of one run.
    contrast : array
        The part of it that common random numbers do not cancel between design points.
        Without them it is `total`.
    df : int
        The degrees of freedom of `contrast`.
    """

    def __init__(self, width: int) -> None:
        self.level, self.total, self.contrast = np.zeros((3, width))
        self.count = self.df = 0
        self.cancels = False
        self._here = np.empty((0, width))
        self._earlier: deque[Scatter] = deque(maxlen=int(ENOUGH_DF))
        self._contrasts: deque[Scatter] = deque(maxlen=int(ENOUGH_DF))

    def replicate(self, outcomes: Array, twins: Array | None = None) -> None:
        """Take more runs at the current point.

        Under common random numbers, `twins` holds the differences between two streams at
        the same points: one row of points for each pair of streams, outcomes last.
        """
        self._here = np.concatenate([self._here, outcomes])
        here = self._scatter()
        self.level, self.count = here.level, len(self._here)
        self.total, self.df = self._pool([here, *self._earlier], None)
        self.contrast = self.total
        if twins is not None and len(twins):
            rounding = np.abs(outcomes).max(axis=0) + np.abs(twins).max(axis=(0, 1))
            spread = twins - twins.mean(axis=1, keepdims=True)
            spread[np.abs(spread) <= ROUNDING * rounding] = 0
            df = len(twins) * (twins.shape[1] - 1)
            self._contrasts.appendleft(Scatter(self.level, (spread**2).sum(axis=(0, 1)) / 2, df))
        if self._contrasts:
            self.contrast, self.df = self._pool(list(self._contrasts), self.total)
            self.cancels |= self.df >= 4 and bool((self.contrast < self.total / 3).any())

    def move(self, outcomes: Array) -> None:
        """Go to a new point, with the runs that have been made there."""
        self._earlier.appendleft(self._scatter())
        self._here, self.count = outcomes, len(outcomes)
        if self.count:
            self.level = outcomes.mean(axis=0)

    def _scatter(self) -> Scatter:
        # Shifting by one run makes a constant outcome come out exact.
        shifted = self._here - self._here[0]
        mean = shifted.sum(axis=0) / len(shifted)
        return Scatter(self._here[0] + mean, ((shifted - mean) ** 2).sum(axis=0), len(shifted) - 1)

    def _pool(self, scatters: list[Scatter], yardstick: Array | None) -> tuple[Array, int]:
        """Pool from the newest back, each outcome for as long as its level was the same."""
        levels, squares, df = (np.array(column) for column in zip(*scatters, strict=True))
        total_df = df.cumsum()
        pooled = squares.cumsum(axis=0) / np.maximum(total_df, 1)[:, None]
        variance = pooled if yardstick is None else yardstick
        alike = (levels - self.level) ** 2 <= SAME_LEVEL**2 * variance
        alike &= (total_df - df < ENOUGH_DF)[:, None]
        # Discrete outcomes can agree by chance, so noise that was seen is not forgotten.
        alike[1:] |= pooled[:-1] == 0
        alike[0] = True
        last = np.logical_and.accumulate(alike).sum(axis=0) - 1
        return pooled[last, np.arange(len(last))], int(total_df[last].max())
