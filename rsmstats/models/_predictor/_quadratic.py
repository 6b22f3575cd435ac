"""A linear predictor of the form b0 + x'b + x'Bx."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rsmstats._base._checks import warn
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.geometry._coding import Coding
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._formula._basis import Basis
from rsmstats.summary._phrase import phrase, worded

# Curvatures below this share of the response's size are rounding error.
_ROUNDING = 1e-12


class Quadratic:
    """One response's b and B, as functions of the coefficients, for factors that move freely.

    Where those are several responses' coefficients, `part` is the place of its own. Under a
    decreasing link the form is minus the linear predictor, so that it rises with the response.

    Attributes
    ----------
    intercept_map, linear_map, quadratic_map : arrays of shape (p,), (k, p) and (k, k, p)
        They turn the response's own coefficients into b0, b and B in the units of `coding`.
    rounding : float
        The size below which an entry of b or B is rounding error.
    """

    def __init__(
        self, fit: Estimator, hold: Mapping[str, Any], coding: Coding, part: slice = slice(None)
    ) -> None:
        if not fit.spec.factors:
            raise NotEstimableError("The model has no numeric factors.")
        if fit.spec.mixtures:
            tied = phrase(
                "The factors form a mixture, so they cannot move freely. Use {how}, which keeps "
                "their total.",
                how=worded("optimize", report="an optimisation"),
            )
            raise NotEstimableError(tied)
        fit.require_finite()
        self.name, self.coding, self.factors = fit.response.label, coding, list(coding.factors)
        self._estimator, self._part, self.hold = fit, part, dict(hold)
        maps = [fit.scale.sign * each for each in Basis(fit.spec, hold, coding).quadratic_maps]
        self.intercept_map, self.linear_map, self.quadratic_map = maps
        self.intercept, self.b, self.B = (each @ fit.beta for each in maps)
        self.curved = bool(self.quadratic_map.any())
        self.rounding = _ROUNDING * fit.linear_size

    def values(self, x: Array) -> Array:
        """Return the fitted means at coded points."""
        linear = self.intercept + np.sum((self.b + x @ self.B) * x, axis=-1)
        return self._estimator.scale.value(self._estimator.scale.sign * linear)

    def warn_if_turned(self) -> None:
        """Warn that uphill is downhill for the response itself, under a decreasing transform."""
        if (transform := self._estimator.transform) and transform.sign < 0:
            warn(
                f"The path follows {self.name}, which falls as {transform.column} rises. So "
                f"maximize=True lowers {transform.column}, and maximize=False raises it."
            )

    def linear(self, beta: Array) -> Array:
        """Return b, for one vector of coefficients or a stack."""
        return np.asarray(beta[..., self._part] @ self.linear_map.T)

    def quadratic(self, beta: Array) -> Array:
        """Return B, for one vector of coefficients or a stack."""
        return np.tensordot(beta[..., self._part], self.quadratic_map, (-1, -1))

    def stationary(self, beta: Array) -> Array:
        """Return the stationary point in natural units."""
        coded = np.linalg.solve(self.quadratic(beta), self.linear(beta)[..., None] / -2)
        return self.coding._decode(coded[..., 0])

    @property
    def singular(self) -> bool:
        """Whether the fitted B is singular but for rounding."""
        return bool(np.abs(np.linalg.eigvalsh(self.B)).min() <= self.rounding)
