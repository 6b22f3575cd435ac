"""Search directions that allow for the noise in an estimated gradient."""

import math
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array


class Step(NamedTuple):
    """The point ``start + size * direction``; `size` is infinite where it is unbounded."""

    start: Array
    direction: Array
    size: float


def adapted_step(
    slopes: Array,
    unscaled_cov: Array,
    margin: float,
    *,
    maximize: bool,
    metric: Array | None = None,
) -> Step:
    """Find the step that optimises a one-sided confidence limit of a first-order model.

    This is Kleijnen, den Hertog and Angün (2002). `unscaled_cov` is inv(X'X), intercept
    first, and `margin` is the t quantile times the residual standard deviation. The direction
    is their technique 1, or, given a diagonal `metric`, technique 2's ``metric * slopes``.
    """
    a, b, c = unscaled_cov[0, 0], unscaled_cov[1:, 0], unscaled_cov[1:, 1:]
    start = -np.linalg.solve(c, b)
    gain = slopes if maximize else -slopes
    direction = np.linalg.solve(c, gain) if metric is None else metric * gain
    rise, spread = float(gain @ direction), float(direction @ c @ direction)
    if rise == 0:
        return Step(start, direction, 0.0)
    room = (margin * spread / rise) ** 2 - spread
    size = math.sqrt(max(a + b @ start, 0.0) / room) if room > 0 else math.inf
    return Step(start, direction, size)
