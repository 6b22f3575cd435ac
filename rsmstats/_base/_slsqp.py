"""One run of scipy's SLSQP on a problem that gives all its values and gradients at once."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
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


def slsqp(
    linearize: Callable[[Array], Linearization],
    rows: Mapping[str, Array],
    start: Array,
    bounds: optimize.Bounds,
    tolerance: float,
) -> tuple[Array, bool]:
    """Minimise a cost, with ``rows["eq"]`` held at zero and ``rows["ineq"]`` at or below it.

    Return the last point, and whether SLSQP's own stopping rule was met.
    """
    point, still = start, 0
    # SLSQP asks for each part separately, at the same point.
    cached = lru_cache(1)(lambda key: linearize(np.frombuffer(key)))

    def gradient(w: Array) -> Array:
        # SLSQP asks for this once a step, so here is the place to see it stall.
        nonlocal point, still
        point, still = w.copy(), still + 1 if np.abs(w - point).max() < 1e-9 else 0
        if still > 2:
            raise _StalledError
        return cached(w.tobytes()).gradient

    constraints = [
        {
            "type": kind,
            "fun": lambda w, own=own: -cached(w.tobytes()).rows[own],
            "jac": lambda w, own=own: -cached(w.tobytes()).jacobian[own],
        }
        for kind, own in rows.items()
        if len(own)
    ]
    with warnings.catch_warnings(), suppress(_StalledError):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = optimize.minimize(
            lambda w: cached(w.tobytes()).cost,
            start,
            jac=gradient,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"ftol": tolerance, "maxiter": 60 + 10 * len(start)},
        )
        return found.x, bool(found.success)
    return point, False
