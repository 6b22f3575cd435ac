"""The factors of a search: their names, starting values and bounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rsmstats._base._checks import resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._bounds import read_bounds

# Settings that differ by up to this share of a factor's scale count as the same.
_DIAL = 0.01


@dataclass(eq=False)
class FactorSpace:
    """Named factors with a start that lies within their bounds, which may be infinite."""

    factors: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array

    @cached_property
    def free(self) -> Array:
        """Which factors may move. Equal bounds hold the others at the start."""
        return np.asarray(self.lower < self.upper)

    @cached_property
    def scale(self) -> Array:
        """A typical size for each factor: its range, else its start, else 1."""
        width, size = self.upper - self.lower, np.where(self.start, np.abs(self.start), 1.0)
        return np.where(np.isfinite(width) & self.free, width, size)

    def clip(self, points: ArrayLike) -> Array:
        """Move points to the nearest within the bounds."""
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def near(self, one: ArrayLike, other: ArrayLike) -> bool:
        """Tell whether two points differ by no more than the rounding of a dial explains."""
        return bool((np.abs(np.subtract(one, other)) <= _DIAL * self.scale).all())

    def completed(self, points: Array) -> Array:
        """Add the held factors to points that are given in the free ones."""
        if points.shape[-1] == len(self.factors):
            return points
        full = np.tile(self.start, (*points.shape[:-1], 1))
        full[..., self.free] = points
        return full


def read_space(start: Any, bounds: Any, what: str = "start") -> FactorSpace:
    """Check a point and its bounds as a user gives them."""
    factors, point = read_point(start, what)
    pairs = dict.fromkeys(factors, (-np.inf, np.inf)) | read_bounds(bounds, factors)
    for (name, (low, high)), value in zip(pairs.items(), point, strict=True):
        if not low <= value <= high:
            raise RSMError(
                f"{what} puts {name!r} at {value}, outside its bounds ({low}, {high}). "
                "Move it or widen them."
            )
    space = FactorSpace(factors, point, *np.array(list(pairs.values())).T.copy())
    if not space.free.any():
        raise RSMError("The bounds hold every factor fixed. Widen those of at least one.")
    return space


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


def per_factor(value: Any, space: FactorSpace, what: str) -> Array:
    """Spread a positive option over the free factors: one number, one each, or one by name."""
    factors, free = space.factors, space.free
    if isinstance(value, Mapping | pd.Series):
        named = {resolve_name(name, factors, "factor"): size for name, size in value.items()}
        value = [named.get(name, np.nan) for name in compress(factors, free)]
    sizes = read_point(value, what)[1]
    if sizes.size == len(factors):
        sizes = sizes[free]
    if sizes.size not in (1, free.sum()) or (sizes <= 0).any():
        raise RSMError(
            f"{what} must be a number above zero, or one for each of the {len(factors)} "
            f"factors; got {value!r}."
        )
    return np.resize(sizes, free.sum())
