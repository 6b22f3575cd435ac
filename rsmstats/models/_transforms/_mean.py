"""The mean of a response whose transform has normal errors, with confidence limits."""

from typing import Any

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.models._transforms._transform import Transform

# Derivatives are taken over this share of a standard error.
_NUDGE = 1e-5


def mean_of(transform: Transform, linear: Array, variance: Any) -> Array:
    """Return the mean of a run, or nan where a pole leaves it without one."""
    mean = transform.moments(linear, variance)[0]
    return np.where(transform.has_mean(linear, variance), mean, np.nan)


def mean_limits(
    transform: Transform, linear: Array, limits: Any, variance: Any, df: float, alpha: float
) -> tuple[Array, Array]:
    """Return limits for the mean, given the linear predictor's and a variance on `df`.

    The two estimates are independent. Each is moved to its own limits in turn, and the changes
    are added in quadrature on the model's scale (Zou, Huo and Taleban 2009). A limit is infinite
    where either reaches a pole.
    """

    def on_model_scale(at: Array, spread: Any) -> Array:
        mean = transform.forward(mean_of(transform, at, spread))
        nearest = min(transform.poles, key=lambda pole: np.abs(at - pole).sum(), default=np.nan)
        return np.where(np.isnan(mean), nearest, mean)

    tails = np.array([alpha / 2, 1 - alpha / 2])
    ratios = df / special.chdtri(df, tails) if np.isfinite(df) else np.ones(2)
    centre = transform.forward(mean_of(transform, linear, variance))
    moves = np.array(
        [
            [on_model_scale(end, variance) - centre for end in limits],
            [on_model_scale(linear, variance * ratio) - centre for ratio in ratios],
        ]
    )
    down = np.hypot(*np.minimum(moves.min(axis=1), 0))
    up = np.hypot(*np.maximum(moves.max(axis=1), 0))
    ends = transform.value(centre - down), transform.value(centre + up)
    return np.minimum(*ends), np.maximum(*ends)


def mean_se(transform: Transform, linear: Array, se: Array, variance: Any, df: float) -> Array:
    """Return the mean's standard error by the delta method, from those of its two parts."""
    mean = mean_of(transform, linear, variance)
    by_fit = mean_of(transform, linear + _NUDGE * se, variance)
    by_variance = mean_of(transform, linear, variance * (1 + _NUDGE * np.sqrt(2 / df)))
    return np.asarray(np.hypot(by_fit - mean, by_variance - mean) / _NUDGE)
