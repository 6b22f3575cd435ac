"""Pure error near the current point, which no lack of fit can contaminate."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.search._methods._local_fit import ROUNDING

# Pooling stops at this many degrees of freedom, so that the estimate stays local.
ENOUGH_DF = 20
# It also stops at a point whose mean differs by this many standard deviations, because the
# noise may depend on the mean.
SAME_LEVEL = 3.0
# The level of the test, repeated after every design, that common random numbers help.
CANCELLING_ALPHA = 0.002
# Added to a variance that may be zero, before dividing by it.
TINY = 1e-300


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
    seen : bool
        Whether replicates have ever differed.
    cancels : bool
        Whether `contrast` has ever been clearly below `total`.
    """

    def __init__(self, width: int) -> None:
        self.level, self.total, self.contrast = np.zeros((3, width))
        self.count = self.df = 0
        self.seen = self.cancels = False
        self._here = np.empty((0, width))
        self._earlier: deque[Scatter] = deque(maxlen=ENOUGH_DF)
        self._contrasts: deque[Scatter] = deque(maxlen=ENOUGH_DF)

    def replicate(self, outcomes: Array, twins: Array | None = None) -> None:
        """Take more runs at the current point.

        Under common random numbers, `twins` holds the differences between two streams at
        the same points: one row of points for each pair of streams, outcomes last.
        """
        self._here = np.concatenate([self._here, outcomes])
        here = self._scatter()
        self.level, self.count = here.level, len(self._here)
        self.total, self.df = self._pool([here, *self._earlier])
        self.contrast = self.total
        self.seen |= bool(self.total.any())
        if twins is not None and len(twins):
            self._contrasts.appendleft(self._twin_scatter(twins))
        if self._contrasts:
            total_df = max(self.df, 1)
            self.contrast, self.df = self._pool(list(self._contrasts))
            noisy = self.total > 0
            ratio = (self.contrast[noisy] / self.total[noisy]).min(initial=1.0)
            self.cancels |= bool(special.fdtr(self.df, total_df, ratio) < CANCELLING_ALPHA)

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

    def _twin_scatter(self, twins: Array) -> Scatter:
        spread = twins - twins.mean(axis=1, keepdims=True)
        sizes = np.abs(self.level) + np.abs(twins).max(axis=(0, 1))
        spread[np.abs(spread) <= ROUNDING * sizes] = 0
        df = len(twins) * (twins.shape[1] - 1)
        return Scatter(self.level, (spread**2).sum(axis=(0, 1)) / 2, df)

    def _pool(self, scatters: list[Scatter]) -> tuple[Array, int]:
        """Pool from the newest back, each outcome for as long as its level was the same."""
        levels, squares, df = (np.array(column) for column in zip(*scatters, strict=True))
        total_df = df.cumsum()
        pooled = squares.cumsum(axis=0) / np.maximum(total_df, 1)[:, None]
        alike = (levels - self.level) ** 2 <= SAME_LEVEL**2 * np.maximum(pooled, self.total)
        alike &= (total_df - df < ENOUGH_DF)[:, None]
        # Discrete outcomes can agree by chance, so noise that was seen is not forgotten.
        alike[1:] |= pooled[:-1] == 0
        alike[0] = True
        last = np.logical_and.accumulate(alike).sum(axis=0) - 1
        return pooled[last, np.arange(len(last))], int(total_df[last].max())
