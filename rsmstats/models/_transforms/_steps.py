"""The monotone functions from which a transform is composed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._typing import Array

_ALL, _POSITIVE = (-np.inf, np.inf), (0.0, np.inf)


class Step(NamedTuple):
    """A monotone function from `domain` on to `reach`, its inverse, and the inverse's slope.

    `portable` gives the inverse to a script, as a kind and two numbers.
    """

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    portable: tuple[str, float, float]
    domain: tuple[float, float] = _ALL
    reach: tuple[float, float] = _ALL
    sign: int = 1


def affine(times: float, plus: float) -> Step:
    """Return ``times * u + plus``."""
    return Step(
        lambda u: times * u + plus,
        lambda z: (z - plus) / times,
        lambda z: np.full_like(z, 1 / times),
        ("affine", 1 / times, -plus / times),
        sign=1 if times > 0 else -1,
    )


def power(exponent: float, *, odd: bool = False) -> Step:
    """Return a power of a positive number, or if `odd` one that keeps any number's sign."""
    span = _ALL if odd else _POSITIVE

    def raised(u: Array, to: float) -> Array:
        return np.asarray(np.abs(u) ** to * np.where(u < 0, -1, 1))

    return Step(
        lambda u: raised(u, exponent),
        lambda z: raised(z, 1 / exponent),
        lambda z: np.abs(z) ** (1 / exponent - 1) / exponent,
        ("power", 1 / exponent, 0),
        span,
        span,
        1 if exponent > 0 else -1,
    )


LOG = Step(np.log, np.exp, np.exp, ("exp", 0, 0), domain=_POSITIVE)
EXP = Step(np.exp, np.log, np.reciprocal, ("log", 0, 0), reach=_POSITIVE)
ARCSIN = Step(np.arcsin, np.sin, np.cos, ("sin", 0, 0), (-1, 1), (-np.pi / 2, np.pi / 2))
ARCSINH = Step(np.arcsinh, np.sinh, np.cosh, ("sinh", 0, 0))
ARCTANH = Step(np.arctanh, np.tanh, lambda z: np.cosh(z) ** -2.0, ("tanh", 0, 0), (-1, 1))
PROBIT = Step(
    special.ndtri,
    special.ndtr,
    lambda z: np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi),
    ("ndtr", 0, 0),
    (0, 1),
)
