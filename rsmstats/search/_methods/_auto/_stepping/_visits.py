"""Estimates at the points visited, and the choice of the one to recommend."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._fitting._local_noise import TINY, Noise

# An earlier point displaces the current one when intervals of this many standard errors
# do not overlap. It is the luckiest of many, so the bar is high.
CLEARLY = 2.5
# Runs at a point overrule the model when they differ from it by this many standard errors.
SURPRISE = 3.5


@dataclass(frozen=True)
class Visit:
    """A point, the axes of the region there, and each outcome's estimate and standard error.

    `prices` are the weights of the outcomes in the Lagrangian.
    """

    point: Array
    axes: Array
    level: Array
    se: Array
    prices: Array

    @property
    def error(self) -> float:
        """The standard error of the point's worth. A lucky constraint flatters it too."""
        return math.hypot(*self.prices * self.se)

    def bound(self, errors: float) -> float:
        """Return the estimate of the objective plus a number of standard errors."""
        return float(self.level[0]) + errors * self.error

    def feasible(self, errors: float) -> bool:
        """Tell whether every constraint holds by a number of standard errors."""
        return len(self.level) == 1 or bool((self.level + errors * self.se)[1:].max() <= 0)


def reconcile(predicted: Array, variance: Array, noise: Noise) -> tuple[Array, Array]:
    """Return the model's level and its standard error, unless the runs there contradict it."""
    own = noise.total / noise.count
    gap = noise.level - predicted
    allowed = SURPRISE**2 * own
    trust = allowed / (np.maximum(gap**2, allowed) + TINY)
    return noise.level - trust * gap, np.sqrt(trust * variance + (1 - trust) * own)


class VisitRecord:
    """The first visit, the latest, and the feasible one that is most surely good."""

    def __init__(self, first: Visit, safety: float) -> None:
        self.first = self.latest = first
        self._safety = safety
        self._surest: Visit | None = None

    def enter(self, visit: Visit) -> None:
        """Note the newest estimate, which replaces any earlier one of the same point."""
        if visit.point is self.first.point:
            self.first = visit
        if self._surest and visit.point is self._surest.point:
            self._surest = self.first if self.first.feasible(self._safety) else None
        self.latest = visit
        if visit.feasible(self._safety / 2) and (
            self._surest is None or visit.bound(CLEARLY) <= self._surest.bound(CLEARLY)
        ):
            self._surest = visit

    def doubt(self, sd: Array) -> None:
        """Give an error to estimates that were taken for exact before any noise was seen."""

        def widened(visit: Visit) -> Visit:
            return replace(visit, se=np.where(visit.se > 0, visit.se, sd))

        self.first = widened(self.first)
        self._surest = self._surest and widened(self._surest)

    @property
    def lost(self) -> bool:
        """Whether the search has strayed from a point that was clearly better."""
        return bool(self._surest and self._surest.bound(CLEARLY) < self.latest.bound(-CLEARLY))

    @property
    def best(self) -> Visit:
        """The latest visit, unless it is infeasible or clearly worse than an earlier one."""
        if self._surest and (self.lost or not self.latest.feasible(0.0)):
            return self._surest
        return self.latest
