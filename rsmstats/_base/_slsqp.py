"""One run of scipy's SLSQP on a problem that gives all its values and gradients at once."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import optimize

from rsmstats._base._muting import filtered
from rsmstats._base._typing import Array

# Older versions step over a bound by a rounding error, and warn that they did.
_OVERSTEPS = np.lib.NumpyVersion(scipy.__version__) < "1.16.0"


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
    start: Array,
    bounds: optimize.Bounds | None = None,
    *,
    rows: Mapping[str, Array] | None = None,
    tolerance: float = 1e-6,
    max_steps: int = 100,
    stop_if_stalled: bool = False,
) -> tuple[Array, bool]:
    """Minimise a cost. Return the last point, and whether SLSQP's own stopping rule was met.

    Every row is kept at or below zero, unless `rows` gives the positions of those that are
    (``"ineq"``) and of those held at zero (``"eq"``). With `stop_if_stalled`, three steps in a
    row that do not move the point end the run.
    """
    point, still = start, 0
    # SLSQP asks for each part separately, at the same point.
    cached = lru_cache(1)(lambda key: linearize(np.frombuffer(key)))

    def gradient(w: Array) -> Array:
        # SLSQP asks for this once a step, so here is the place to see it stall.
        nonlocal point, still
        if stop_if_stalled:
            point, still = w.copy(), still + 1 if np.abs(w - point).max() < 1e-9 else 0
            if still > 2:
                raise _StalledError
        return cached(w.tobytes()).gradient

    kinds: dict[str, Array | slice] = {"ineq": slice(None)}
    if rows is not None:
        kinds = {kind: own for kind, own in rows.items() if len(own)}
    constraints = [
        {
            "type": kind,
            "fun": lambda w, own=own: -cached(w.tobytes()).rows[own],
            "jac": lambda w, own=own: -cached(w.tobytes()).jacobian[own],
        }
        for kind, own in kinds.items()
    ]
    with _quiet_at(bounds), suppress(_StalledError):
        found = optimize.minimize(
            lambda w: cached(w.tobytes()).cost,
            start,
            jac=gradient,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"ftol": tolerance, "maxiter": max_steps},
        )
        return found.x, bool(found.success)
    return point, False


def _quiet_at(bounds: optimize.Bounds | None) -> AbstractContextManager[None]:
    """Touch the warning filters, which all threads share, only where scipy makes that necessary."""
    if bounds is None or not _OVERSTEPS:
        return nullcontext()
    return filtered(RuntimeWarning, message="Values in x were outside bounds")
