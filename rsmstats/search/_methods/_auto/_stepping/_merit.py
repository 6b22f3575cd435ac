"""One number by which to judge a step, when there are constraints on responses."""

import math

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._fitting._local_model import LocalModel
from rsmstats.search._methods._auto._stepping._subproblem import CodedStep


class Merit:
    """The objective plus a price on each violation, relative to the centre.

    The prices are high enough for the model to favour the step that it proposes.

    Attributes
    ----------
    promised : float
        The fall in merit that the model predicts for the step.
    """

    def __init__(self, model: LocalModel, level: Array, step: CodedStep) -> None:
        change = model.change(step.coded)
        self._level, self._prices = level[1:], step.multipliers
        self._at_stake = (np.maximum(level, level + change)[1:] > 0) | (step.multipliers > 0)
        if len(self._level):
            sizes = np.linalg.norm(model.slope, axis=1) + np.sqrt(model.residual)
            sizes[sizes == 0] = 1.0
            mended = -float(self._violations(change) @ (1 / sizes[1:]))
            needed = 2 * change[0] / mended if mended > 0 else 0.0
            self._prices = np.maximum(2 * step.multipliers, max(needed, sizes[0]) / sizes[1:])
        self.promised = -self.of(change)

    def of(self, change: Array) -> float:
        """Return the change in merit that goes with a change in the outcomes."""
        return float(change[0] + self._prices @ self._violations(change))

    def se(self, variance: Array) -> float:
        """Return the standard error of `of`, given the variance of the change."""
        return math.hypot(*np.sqrt(variance) * np.append(1.0, self._prices * self._at_stake))

    def _violations(self, change: Array) -> Array:
        return np.maximum(self._level + change[1:], 0) - np.maximum(self._level, 0)
