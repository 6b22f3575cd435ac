"""The runs behind a finite-difference gradient, kept within the bounds."""

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._protocol import Task

SCHEMES = ("central", "forward", "simultaneous")


class Differences:
    """The points of `count` independent gradient estimates at `x`.

    The runs of one estimate share a replication index, counted from `first`, so that
    common random numbers cancel within it. `spans` holds the divisors of the differences.
    """

    def __init__(
        self, scheme: str, task: Task, x: Array, step: Array, count: int, first: int = 0
    ) -> None:
        self.scheme, self.count = scheme, count
        high, low = task.clip(x + step), task.clip(x - step)
        one_each = np.eye(len(x), dtype=bool)
        if scheme == "simultaneous":
            up = task.rng.random((count, len(x))) < 0.5
            blocks = np.stack([np.where(up, high, low), np.where(up, low, high)], axis=1)
            self.spans = np.where(up, high - low, low - high)
        elif scheme == "central":
            blocks = np.vstack([np.where(one_each, high, x), np.where(one_each, low, x)])
            self.spans = high - low
        else:
            ahead = (x + step <= task.upper) | (high - x >= x - low)
            moved = np.where(ahead, high, low)
            blocks = np.vstack([np.where(one_each, moved, x), x])
            self.spans = moved - x
        size = blocks.shape[-2]
        self.points = np.broadcast_to(blocks, (count, size, len(x))).reshape(-1, len(x))
        self.replications = first + np.arange(count).repeat(size)

    def slopes(self, objective: Array) -> Array:
        """Return one gradient estimate a row, from the outputs at `points`."""
        values = objective.reshape(self.count, -1)
        cut = values.shape[1] // 2 if self.scheme == "central" else -1
        return (values[:, :cut] - values[:, cut:]) / self.spans
