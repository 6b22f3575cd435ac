"""One run of scipy's SLSQP on a problem that gives all its values and gradients at once."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rsmstats._base._typing import Array


class Linearization(NamedTuple):
    """The cost, and rows that must not exceed zero, with gradients in all the variables."""

    cost: float
    gradient: Array
    rows: Array
    jacobian: Array


class _StalledError(Exception):
    """SLSQP can spend all its iterations on the last digits, or on an infeasible point."""


class Slsqp:
    """Minimise a cost, with some rows held at zero and others at or below it."""

    _last: Linearization

    def __init__(
        self, linearize: Callable[[Array], Linearization], equalities: Array, inequalities: Array
    ) -> None:
        self._linearize, self._kinds = linearize, {"eq": equalities, "ineq": inequalities}
        self._key, self._still = b"", 0

    def run(self, start: Array, bounds: optimize.Bounds, tolerance: float) -> tuple[Array, bool]:
        """Return the last point, and whether SLSQP's own stopping rule was met."""
        self._point = start
        constraints = [
            {
                "type": kind,
                "fun": lambda w, rows=rows: -self._at(w).rows[rows],
                "jac": lambda w, rows=rows: -self._at(w).jacobian[rows],
            }
            for kind, rows in self._kinds.items()
            if len(rows)
        ]
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                found = optimize.minimize(
                    lambda w: self._at(w).cost,
                    start,
                    jac=self._gradient,
                    method="SLSQP",
                    bounds=bounds,
                    constraints=constraints,
                    options={"ftol": tolerance, "maxiter": 60 + 10 * len(start)},
                )
        except _StalledError:
            return self._point, False
        return found.x, bool(found.success)

    def _at(self, w: Array) -> Linearization:
        if (key := w.tobytes()) != self._key:
            self._key, self._last = key, self._linearize(w)
        return self._last

    def _gradient(self, w: Array) -> Array:
        """Return the cost's gradient. SLSQP asks for it once a step, so this also sees stalls."""
        self._still = self._still + 1 if np.abs(w - self._point).max() < 1e-9 else 0
        self._point = w.copy()
        if self._still > 2:
            raise _StalledError
        return self._at(w).gradient
