"""The factors of a search: their names, starting values and bounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.summary._format import number


@dataclass(frozen=True, eq=False)
class Space:
    """Named factors with a start that lies within their bounds."""

    factors: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array


def read_space(start: Any, bounds: Any, what: str = "start") -> Space:
    """Check a point and its bounds as a user gives them."""
    factors, point = read_point(start, what)
    lower, upper = _read_bounds(bounds, factors)
    for name, value, low, high in zip(factors, point, lower, upper, strict=True):
        if not low < high:
            raise RSMError(
                f"The bounds of {name!r} must have low < high; got ({number(low)}, "
                f"{number(high)}). To hold a factor fixed, set it inside the simulator."
            )
        if not low <= value <= high:
            raise RSMError(
                f"{what} puts {name!r} at {value}, outside its bounds ({low}, {high}). "
                "Move it or widen them."
            )
    return Space(factors, point, lower, upper)


def read_point(point: Any, what: str) -> tuple[tuple[str, ...], Array]:
    """Return the factors' names (``x1``, ``x2``, ... unless given) and their values."""
    if isinstance(point, pd.Series) and isinstance(point.index, pd.RangeIndex):
        point = point.to_numpy()
    names = None
    if isinstance(point, Mapping | pd.Series):
        names = tuple(str(name) for name, _ in point.items())
        point = [value for _, value in point.items()]
    try:
        values = np.array(point, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or values.size == 0 or not np.isfinite(values).all():
        raise RSMError(
            f"{what} must hold one finite number for each factor, as a sequence or as a "
            f"mapping from the factors' names; got {point!r}."
        )
    if names and len(set(names)) < len(names):
        raise RSMError(f"{what} names a factor twice: {list(names)}.")
    return names or tuple(f"x{i + 1}" for i in range(values.size)), values


def per_factor(value: Any, factors: tuple[str, ...], what: str) -> Array:
    """Spread a positive option over the factors: one number, one each, or one by name."""
    if isinstance(value, Mapping | pd.Series):
        named = {resolve_name(name, factors, "factor"): size for name, size in value.items()}
        value = [named.get(name, np.nan) for name in factors]
    sizes = read_point(value, what)[1]
    if sizes.size not in (1, len(factors)) or (sizes <= 0).any():
        raise RSMError(
            f"{what} must be a number above zero, or one for each of the {len(factors)} "
            f"factors; got {value!r}."
        )
    return np.resize(sizes, len(factors))


def _read_bounds(bounds: Any, factors: tuple[str, ...]) -> tuple[Array, Array]:
    if bounds is None:
        bounds = {}
    if isinstance(bounds, Mapping):
        named = {resolve_name(name, factors, "factor"): pair for name, pair in bounds.items()}
        bounds = [named.get(name, (None, None)) for name in factors]
    try:
        if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
            ends = [np.broadcast_to(end, len(factors)) for end in (bounds.lb, bounds.ub)]
            bounds = np.column_stack(ends)
        pairs = [
            (-np.inf if low is None else float(low), np.inf if high is None else float(high))
            for low, high in bounds
        ]
    except (TypeError, ValueError):
        pairs = []
    if len(pairs) != len(factors):
        raise RSMError(
            f"bounds must hold one (low, high) pair for each of the {len(factors)} factors, "
            f"or map their names to pairs, with None for no bound; got {bounds!r}."
        )
    lower, upper = np.array(pairs).T.copy()
    return lower, upper
