"""The links, each as the way from the linear predictor to the mean."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.models._estimators._scale import Scale

# A proportion within this of 1 has no digits left for its distance from 1.
_NEAREST = 1e-14
# Within these logarithms, even the cube of a mean can be represented.
_LARGEST_LOG = 200.0


class Link(Scale, ABC):
    """A link. `value` is its inverse."""

    #: The name of its class in statsmodels.
    class_name: str
    #: Whether only a positive linear predictor gives a mean.
    positive = False

    @abstractmethod
    def linear(self, mean: Array) -> Array:
        """Return the link itself."""

    @abstractmethod
    def bend(self, linear: Array) -> Array:
        """Return the second derivative of `value` over the first."""

    def tamed(self, linear: Array) -> Array:
        """Pull in linear predictors that are so extreme that the mean would reach its bound."""
        return linear


class _ForProportions(Link):
    def __init__(self) -> None:
        self._ends = self.linear(np.array([_NEAREST, 1 - _NEAREST]))

    def tamed(self, linear: Array) -> Array:
        return np.asarray(np.clip(linear, *self._ends))


class _Logit(_ForProportions):
    link, class_name = "logit", "Logit"

    def linear(self, mean: Array) -> Array:
        return np.asarray(special.logit(mean))

    def value(self, linear: Array) -> Array:
        return np.asarray(special.expit(linear))

    def slope(self, linear: Array) -> Array:
        return np.asarray(special.expit(linear) * special.expit(-linear))

    def bend(self, linear: Array) -> Array:
        return -np.tanh(linear / 2)


class _Probit(_ForProportions):
    link, class_name = "probit", "Probit"

    def linear(self, mean: Array) -> Array:
        return np.asarray(special.ndtri(mean))

    def value(self, linear: Array) -> Array:
        return np.asarray(special.ndtr(linear))

    def slope(self, linear: Array) -> Array:
        return np.asarray(np.exp(-(linear**2) / 2) / np.sqrt(2 * np.pi))

    def bend(self, linear: Array) -> Array:
        return -linear


class _ComplementaryLogLog(_ForProportions):
    link, class_name = "cloglog", "CLogLog"

    def linear(self, mean: Array) -> Array:
        return np.log(-np.log1p(-mean))

    def value(self, linear: Array) -> Array:
        return -np.expm1(-_exp(linear))

    def slope(self, linear: Array) -> Array:
        return np.exp(linear - _exp(linear))

    def bend(self, linear: Array) -> Array:
        return 1 - _exp(linear)


class _Log(Link):
    link, class_name = "log", "Log"

    def linear(self, mean: Array) -> Array:
        return np.log(mean)

    def value(self, linear: Array) -> Array:
        return _exp(linear)

    slope = value

    def bend(self, linear: Array) -> Array:
        return np.ones_like(linear)

    def tamed(self, linear: Array) -> Array:
        return np.clip(linear, -_LARGEST_LOG, _LARGEST_LOG)


class _Power(Link):
    """The mean is a power of the linear predictor. Below zero, it stays as it is at zero."""

    positive = True

    def __init__(self, link: str, class_name: str, power: float) -> None:
        self.link, self.class_name, self._power = link, class_name, power
        self.sign = 1 if power > 0 else -1

    def linear(self, mean: Array) -> Array:
        return mean ** (1 / self._power)

    def value(self, linear: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.maximum(linear, 0.0) ** self._power)

    def slope(self, linear: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.where(linear <= 0, 0.0, self._power * np.abs(linear) ** (self._power - 1))

    def bend(self, linear: Array) -> Array:
        return (self._power - 1) / linear

    def tamed(self, linear: Array) -> Array:
        return np.maximum(linear, np.exp(-_LARGEST_LOG / 4))


def _exp(linear: Array) -> Array:
    return np.exp(np.minimum(linear, _LARGEST_LOG))


LINKS: dict[str, Link] = {
    each.link: each
    for each in (
        _Logit(),
        _Probit(),
        _ComplementaryLogLog(),
        _Log(),
        _Power("sqrt", "Sqrt", 2.0),
        _Power("identity", "Identity", 1.0),
        _Power("inverse", "InversePower", -1.0),
    )
}
