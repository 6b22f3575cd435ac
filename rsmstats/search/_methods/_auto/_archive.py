"""Every run of a search, kept for the later fits."""

import numpy as np

from rsmstats._base._checks import resolve_name
from rsmstats._base._typing import Array
from rsmstats.search._protocol import Batch, Outputs, Steps, Task

# Outcomes are cut off here, so that a huge penalty for a bad point can still be squared.
LARGEST = 1e60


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
        The objective and the constrained responses, as the simulator gave them.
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

    def run(
        self, points: Array, groups: Array | None = None, *, partial: bool = False
    ) -> Steps[Array]:
        """Make runs and return their outcomes, which may be fewer if the batch is `partial`.

        Runs of one group share a stream under common random numbers. Groups count from 0,
        and -1 joins the latest group of the previous batch. By default each run has its own.
        """
        shared = self._task.crn
        streams = self._new_streams(len(points), groups if shared else None)
        outputs = yield Batch(points, streams if shared else None, partial=partial)
        return self._keep(outputs, streams)

    def admit(self) -> None:
        """Take in the runs that have come without being asked for."""
        while self._task.given:
            outputs = self._task.given.pop(0)
            self._keep(outputs, self._new_streams(len(outputs.objective), None))

    def _new_streams(self, count: int, groups: Array | None) -> Array:
        first = self.streams[-1] + 1 if len(self) else 0
        return np.asarray(first + (np.arange(count) if groups is None else groups))

    def _keep(self, outputs: Outputs, streams: Array) -> Array:
        outcomes = np.column_stack([outputs.objective, -outputs.slacks[:, self._noisy]])
        if np.abs(outcomes).max() >= LARGEST:
            outcomes = outcomes.clip(-LARGEST, LARGEST)
            self._task.remark("search.huge_responses", largest=LARGEST)
        values = outputs.values
        if outputs.names != self.names:
            wanted = (self._task.objective, *self._task.limits.responses)
            self.names = tuple(dict.fromkeys(resolve_name(name, outputs.names) for name in wanted))
            values = values[:, [outputs.names.index(name) for name in self.names]]
        self.values = np.concatenate([self.values, values]) if len(self) else values
        self.points = np.concatenate([self.points, np.asarray(outputs.points)])
        self.outcomes = np.concatenate([self.outcomes, outcomes])
        self.streams = np.concatenate([self.streams, streams[: len(outcomes)]])
        return outcomes
