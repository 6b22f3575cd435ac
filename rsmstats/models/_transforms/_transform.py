"""A monotone transform of a response, the way back from it, and the mean that it implies.

The mean averages the inverse over a normal error, within five standard deviations, which for the
logarithm gives exp(m + s²/2). Its limits move the prediction and the variance to their own limits
in turn, and add the changes in quadrature on the model's scale. For the logarithm that is the
method of Zou, Huo and Taleban (2009, Environmetrics 20, 172-180, unchecked), with t in place of z.
In an optimum, a value on the way to a pole counts as infinite once it lies 100 times the runs'
range beyond them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import ArrayLike
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.models._estimators._run_law import RunLaw
from rsmstats.models._estimators._scale import Scale
from rsmstats.models._transforms._steps import Step

# Averages over a run's normal error use these nodes, which reach 7.6 standard deviations.
_NODES, _WEIGHTS = hermite_e.hermegauss(20)
# Where a pole lies within this many standard deviations, the mean depends on how the normal
# tail is cut off, which the runs cannot tell. Farther out, the nodes beyond it are left out.
_POLE_DISTANCE = 5.0
# On the way to a pole, a value this many times the runs' range beyond them counts as infinite.
_FAR = 100.0
# Derivatives are taken over this share of a standard error.
_DIFFERENCE = 1e-5


class Transform(Scale):
    """The inverse of the `steps` that take `column`, with values `observed`, to `label`."""

    def __init__(self, label: str, column: str, steps: Sequence[Step], observed: Array) -> None:
        super().__init__(steps)
        self.label, self.column, self.observed = label, column, observed

    @cached_property
    def poles(self) -> list[float]:
        """The finite values on the model's scale at which the response is infinite."""
        ends = zip(self.bounds, self.reach[:: self.sign], strict=True)
        return [float(end) for bound, end in ends if np.isinf(bound) and np.isfinite(end)]

    def has_mean(self, linear: Array, variance: Array | float) -> Array:
        """Mark where a run is too far from any pole for that to affect its mean."""
        near = np.zeros(np.broadcast(linear, variance).shape, dtype=bool)
        for pole in self.poles:
            inward = (linear - pole) * (1 if pole == self.reach[0] else -1)
            near |= inward < _POLE_DISTANCE * np.sqrt(variance)
        return ~near

    def moments(self, linear: Array, variance: Array | float) -> tuple[Array, Array]:
        """Return the mean and variance of a run whose transform is normal; see `has_mean`."""
        errors = np.sqrt(np.asarray(variance))[..., None] * _NODES
        if self.poles:
            errors = errors * (np.abs(_NODES) < _POLE_DISTANCE)
        values, weights = self.finite.value(linear[..., None] + errors), _WEIGHTS / _WEIGHTS.sum()
        mean = values @ weights
        return mean, (values - mean[..., None]) ** 2 @ weights

    @cached_property
    def finite(self) -> Scale:
        return _PastPoles(self) if self.poles else self

    def reported(self, values: ArrayLike) -> Array:
        return self.finite.reported(values) if self.poles else super().reported(values)


class _PastPoles(Scale):
    """A transform's inverse that stays finite and monotone past a pole, for an optimiser.

    Between `low` and `high` it is exact. What lies outside stands for infinity.
    """

    def __init__(self, exact: Transform) -> None:
        super().__init__(exact.steps)
        self._exact, self._span = exact, np.ptp(exact.observed)
        far = exact.observed.min() - _FAR * self._span, exact.observed.max() + _FAR * self._span
        at_pole = np.isin(exact.reach[:: exact.sign], exact.poles)
        self.low, self.high = np.where(at_pole, far, [-np.inf, np.inf])
        self._ends = np.sort(np.where(at_pole, exact.forward(far), [-np.inf, np.inf][:: self.sign]))

    def _parts(self, linear: ArrayLike) -> tuple[Array, Array, Array]:
        """Return the nearest exact place, the slope there, and the tangent's rise in spans."""
        inside = np.clip(linear := np.asarray(linear), *self._ends)
        slope = self._exact.slope(inside)
        return inside, slope, slope * (linear - inside) / self._span

    def value(self, linear: ArrayLike) -> Array:
        inside, _, rise = self._parts(linear)
        return np.asarray(self._exact.value(inside) + self._span * np.arcsinh(rise))

    def slope(self, linear: ArrayLike) -> Array:
        _, slope, rise = self._parts(linear)
        return np.asarray(slope / np.hypot(1, rise))

    def reported(self, values: ArrayLike) -> Array:
        """Put infinity in place of the values that stand for it."""
        values = np.asarray(values, dtype=float)
        return np.where(values > self.high, np.inf, np.where(values < self.low, -np.inf, values))


@dataclass(frozen=True, eq=False)
class TransformedLaw(RunLaw):
    """A run in its own units, whose transform is normal."""

    transform: Transform
    additive: ClassVar[bool] = False

    def score(self, limit: float, linear: Array, fit_variance: Array, *, upper: bool) -> Array:
        low, high = self.transform.bounds
        if limit < low or (limit == low and not upper):
            return np.full_like(linear, -np.inf)
        if limit > high or (limit == high and upper):
            return np.full_like(linear, np.inf)
        there = float(self.transform.forward(limit))
        return self.transform.sign * super().score(there, linear, fit_variance, upper=upper)

    def limits(self, linear: Array, fit_variance: Array, tail: float) -> tuple[Array, Array]:
        return self.transform.limits(linear, super().limits(linear, fit_variance, tail)[1] - linear)


def mean_of(transform: Transform, linear: Array, variance: Array | float) -> Array:
    """Return the mean of a run, or nan where a pole leaves it without one."""
    mean = transform.moments(linear, variance)[0]
    return np.where(transform.has_mean(linear, variance), mean, np.nan)


def mean_limits(
    transform: Transform,
    linear: Array,
    limits: Any,
    variance: Array | float,
    df: float,
    alpha: float,
) -> tuple[Array, Array]:
    """Return limits for the mean, given the linear predictor's and a variance on `df`.

    The two estimates are independent. Each is moved to its own limits in turn, and the changes
    are added in quadrature on the model's scale. A limit is infinite
    where either reaches a pole.
    """

    def on_model_scale(at: Array, spread: Array | float) -> Array:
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


def mean_se(
    transform: Transform, linear: Array, se: Array, variance: Array | float, df: float
) -> Array:
    """Return the mean's standard error by the delta method, from those of its two parts."""
    mean = mean_of(transform, linear, variance)
    by_fit = mean_of(transform, linear + _DIFFERENCE * se, variance)
    by_variance = mean_of(transform, linear, variance * (1 + _DIFFERENCE * np.sqrt(2 / df)))
    return np.asarray(np.hypot(by_fit - mean, by_variance - mean) / _DIFFERENCE)
