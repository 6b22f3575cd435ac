"""Every run of a search, kept for the later fits."""

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._protocol import Batch, Steps, Task

# Outcomes are cut off here, so that a huge penalty for a bad point can still be squared.
LARGEST = 1e60
CUT_OFF = (
    f"Responses beyond {LARGEST:g} in size were all taken as equal. That suits a penalty for a "
    "bad point; otherwise, rescale the response."
)


class Archive:
    """The runs so far, in the order in which they were made.

    Attributes
    ----------
    points : array of shape (n, k)
    outcomes : array of shape (n, 1 + J)
        The objective, then the excess over each of the J constraints on responses.
    streams : array of n ints
        Equal where runs shared their random numbers. They never decrease.
    values : array of shape (n, len(names))
        The responses as the simulator gave them.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._noisy = task, task.limits.noisy
        self.points = np.empty((0, len(task.start)))
        self.outcomes = np.empty((0, 1 + int(self._noisy.sum())))
        self.streams = np.empty(0, dtype=int)
        self.values = np.empty((0, 0))
        self.names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.points)

    def varies(self, rows: slice) -> bool:
        """Tell whether any outcome differs among some runs."""
        outcomes = self.outcomes[rows]
        return bool((outcomes != outcomes[0]).any())

    def triples(self) -> Array:
        """Return the first run of each stream that has exactly three."""
        _, firsts, counts = np.unique(self.streams, return_index=True, return_counts=True)
        return firsts[counts == 3]

    def run(self, points: Array, groups: Array | None = None) -> Steps[Array]:
        """Make runs and return their outcomes.

        Runs of one group share a stream under common random numbers. Groups count from 0,
        and -1 joins the latest group of the previous batch. By default each run has its own.
        """
        first = self.streams[-1] + 1 if len(self) else 0
        if groups is None or not self._task.crn:
            groups = np.arange(len(points))
        streams = first + groups
        outputs = yield Batch(points, streams if self._task.crn else None)
        outcomes = np.column_stack([outputs.objective, -outputs.slacks[:, self._noisy]])
        if np.abs(outcomes).max() >= LARGEST:
            outcomes = outcomes.clip(-LARGEST, LARGEST)
            self._task.caution(CUT_OFF)
        self.values = np.concatenate([self.values, outputs.values]) if len(self) else outputs.values
        self.points = np.concatenate([self.points, points])
        self.outcomes = np.concatenate([self.outcomes, outcomes])
        self.streams = np.concatenate([self.streams, streams])
        self.names = outputs.names
        return outcomes
