"""The links, each as the way from the linear predictor to the mean."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.models._estimators._scale import Scale
from rsmstats.models._transforms._steps import LOG, PROBIT, Step, power

# A proportion within this of 1 has no digits left for its distance from 1.
_NEAREST = 1e-14
# Within these logarithms, even the cube of a mean can be represented.
_LARGEST_LOG = 200.0


class Link(Scale):
    """A link. `value` is its inverse.

    Attributes
    ----------
    class_name : str
        The name of its class in statsmodels.
    bend : callable
        The second derivative of `value` over the first.
    positive : bool
        Whether only a positive linear predictor gives a mean.
    """

    def __init__(
        self, link: str, class_name: str, step: Step, bend: Callable[[Array], Array]
    ) -> None:
        super().__init__([step])
        self.link, self.class_name, self.bend = link, class_name, bend
        self.bounds, self.positive = np.array(step.domain, dtype=float), step.reach[0] == 0
        if self.positive:
            self._usable = np.array([np.exp(-_LARGEST_LOG / 4), np.inf])
        elif self.bounds[1] == 1:
            self._usable = self.forward([_NEAREST, 1 - _NEAREST])
        else:
            self._usable = np.array([-_LARGEST_LOG, _LARGEST_LOG])

    def clip(self, linear: Array) -> Array:
        """Limit the linear predictors to those whose means can be told from their bounds."""
        return np.minimum(np.maximum(linear, self._usable[0]), self._usable[1])

    def interior_value(self, linear: Array) -> Array:
        """Return `value` after `clip`, so that the mean's variance is never zero."""
        return self.steps[0].inverse(self.clip(linear))

    def interior_slope(self, linear: Array) -> Array:
        """Return `slope` after `clip`."""
        return self.steps[0].slope(self.clip(linear))


def _exp(linear: Array) -> Array:
    return np.exp(np.minimum(linear, _LARGEST_LOG))


def _logit_slope(linear: Array) -> Array:
    return np.asarray(special.expit(linear) * special.expit(-linear))


def _logit_bend(linear: Array) -> Array:
    return -np.tanh(linear / 2)


def _cloglog(mean: Array) -> Array:
    return np.log(-np.log1p(-mean))


def _cloglog_inverse(linear: Array) -> Array:
    return -np.expm1(-_exp(linear))


def _cloglog_slope(linear: Array) -> Array:
    return np.exp(linear - _exp(linear))


def _cloglog_bend(linear: Array) -> Array:
    return 1 - _exp(linear)


def _power_link(link: str, class_name: str, exponent: float) -> Link:
    return Link(link, class_name, power(exponent), partial(np.divide, 1 / exponent - 1))


_EXP, _NEGATE = ("exp", 0, 0), ("affine", -1, 0)
_LOGIT = Step(
    special.logit,
    special.expit,
    _logit_slope,
    (_NEGATE, _EXP, ("affine", 1, 1), ("power", -1, 0)),
    domain=(0, 1),
)
_CLOGLOG = Step(
    _cloglog,
    _cloglog_inverse,
    _cloglog_slope,
    (_EXP, _NEGATE, _EXP, ("affine", -1, 1)),
    domain=(0, 1),
)
LINKS: dict[str, Link] = {
    each.link: each
    for each in (
        Link("logit", "Logit", _LOGIT, _logit_bend),
        Link("probit", "Probit", PROBIT, np.negative),
        Link("cloglog", "CLogLog", _CLOGLOG, _cloglog_bend),
        Link("log", "Log", LOG._replace(inverse=_exp, slope=_exp), np.ones_like),
        _power_link("sqrt", "Sqrt", 0.5),
        _power_link("identity", "Identity", 1.0),
        _power_link("inverse", "InversePower", -1.0),
    )
}
