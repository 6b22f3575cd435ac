"""The monotone functions from which links and transforms are composed.

None is a lambda, since results that hold a transform must be picklable.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._typing import Array

_ALL, _POSITIVE = (-np.inf, np.inf), (0.0, np.inf)


class Step(NamedTuple):
    """A monotone function from `domain` on to `reach`, its inverse, and the inverse's slope.

    `portable` gives the inverse to a script, as operations that each have a kind and two numbers.
    """

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    portable: tuple[tuple[str, float, float], ...]
    domain: tuple[float, float] = _ALL
    reach: tuple[float, float] = _ALL
    sign: int = 1


def clipped(values: Array, ends: tuple[float, float]) -> Array:
    """Limit values to a step's domain or reach."""
    return values if ends == _ALL else np.minimum(np.maximum(values, ends[0]), ends[1])


def affine(times: float, plus: float) -> Step:
    """Return ``times * u + plus``."""
    return Step(
        partial(_line, times, plus),
        partial(_line_back, times, plus),
        partial(np.full_like, fill_value=1 / times),
        (("affine", 1 / times, -plus / times),),
        sign=1 if times > 0 else -1,
    )


def power(exponent: float, *, odd: bool = False) -> Step:
    """Return a power of a positive number, or if `odd` one that keeps any number's sign."""
    span = _ALL if odd else _POSITIVE
    return Step(
        partial(_raised, exponent),
        partial(_raised, 1 / exponent),
        partial(_root_slope, exponent),
        (("power", 1 / exponent, 0),),
        span,
        span,
        1 if exponent > 0 else -1,
    )


def _line(times: float, plus: float, u: Array) -> Array:
    return times * u + plus


def _line_back(times: float, plus: float, z: Array) -> Array:
    return (z - plus) / times


def _raised(exponent: float, u: Array) -> Array:
    return np.asarray(np.abs(u) ** exponent * np.where(u < 0, -1, 1))


def _root_slope(exponent: float, z: Array) -> Array:
    return np.asarray(np.abs(z) ** (1 / exponent - 1) / exponent)


def _tanh_slope(z: Array) -> Array:
    return np.asarray(np.cosh(z) ** -2.0)


def _normal_density(z: Array) -> Array:
    return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


LOG = Step(np.log, np.exp, np.exp, (("exp", 0, 0),), domain=_POSITIVE)
EXP = Step(np.exp, np.log, np.reciprocal, (("log", 0, 0),), reach=_POSITIVE)
ARCSIN = Step(np.arcsin, np.sin, np.cos, (("sin", 0, 0),), (-1, 1), (-np.pi / 2, np.pi / 2))
ARCSINH = Step(np.arcsinh, np.sinh, np.cosh, (("sinh", 0, 0),))
ARCTANH = Step(np.arctanh, np.tanh, _tanh_slope, (("tanh", 0, 0),), (-1, 1))
PROBIT = Step(special.ndtri, special.ndtr, _normal_density, (("ndtr", 0, 0),), (0, 1))
