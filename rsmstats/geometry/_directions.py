"""Search directions that allow for the noise in an estimated gradient."""

import math

import numpy as np

from rsmstats._base._typing import Array


def adapted_step(
    slopes: Array,
    unscaled_cov: Array,
    margin: float,
    *,
    maximize: bool,
    metric: Array | None = None,
) -> tuple[Array, Array, float]:
    """Find the step that optimises a one-sided confidence limit of a first-order model.

    This is Kleijnen, den Hertog and Angün (2002). `unscaled_cov` is inv(X'X), intercept
    first, and `margin` is the t quantile times the residual standard deviation. The direction
    is their technique 1, or, given a diagonal `metric`, technique 2's ``metric * slopes``.
    The result is ``(start, direction, size)``, and the size is infinite for an unbounded step.
    """
    a, b, c = unscaled_cov[0, 0], unscaled_cov[1:, 0], unscaled_cov[1:, 1:]
    start = -np.linalg.solve(c, b)
    gain = slopes if maximize else -slopes
    direction = np.linalg.solve(c, gain) if metric is None else metric * gain
    rise, spread = float(gain @ direction), float(direction @ c @ direction)
    if rise == 0:
        return start, direction, 0.0
    denominator = (margin * spread / rise) ** 2 - spread
    size = math.sqrt(max(a + b @ start, 0.0) / denominator) if denominator > 0 else math.inf
    return start, direction, size
