"""The part of the factor space where a surface may be trusted or searched."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_positive, join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._bounds import read_ranges
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._points import factor_values, points_frame

# A point this share of the region's width beyond its edge still counts as on it.
_TOLERANCE = 1e-7


class Region:
    """A box in natural units, optionally cut by a ball in coded units.

    Parameters
    ----------
    bounds : mapping of str to (float, float)
        The lowest and highest value of each factor.
    radius : float, optional
        The radius of a ball round coded zero. Without it the region is the whole box.
    coding : mapping of str to (float, float), optional
        The coding in which `radius` is measured. By default the bounds are -1 and +1.

    Attributes
    ----------
    factors, bounds, radius, coding
        As given; `factors` is the order of `bounds`.
    """

    def __init__(
        self,
        bounds: Mapping[str, tuple[float, float]],
        *,
        radius: float | None = None,
        coding: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        self.bounds = read_ranges(bounds, "The bounds")
        self.factors = tuple(self.bounds)
        self.radius = None if radius is None else check_positive(radius, "radius")
        levels = self.bounds if coding is None else coding
        if uncoded := [name for name in self.factors if name not in levels]:
            raise RSMError(f"The region's coding lacks {join_names(uncoded)}.")
        self.coding = Coding({name: levels[name] for name in self.factors})
        self._low, self._high = np.array(list(self.bounds.values())).reshape(-1, 2).T

    def contains(self, points: Any) -> pd.Series:
        """Tell which points, in natural units, lie in the region or on its edge."""
        frame = points_frame(points, self.factors)
        return pd.Series(self._contains(factor_values(frame, self.factors)), index=frame.index)

    def _contains(self, natural: Array) -> Array:
        margin = _TOLERANCE * (self._high - self._low)
        inside = ((natural >= self._low - margin) & (natural <= self._high + margin)).all(axis=-1)
        if self.radius is not None:
            distance = np.linalg.norm(self.coding._encode(natural), axis=-1)
            inside = inside & (distance <= self.radius * (1 + _TOLERANCE))
        return np.asarray(inside)

    @property
    def _is_cut(self) -> bool:
        """Whether the ball cuts anything off the box."""
        corner = np.abs(self.coding._encode(np.array([self._low, self._high]))).max(axis=0)
        return self.radius is not None and bool(np.linalg.norm(corner) > self.radius * (1 + 1e-9))

    def __repr__(self) -> str:
        ball = "" if self.radius is None else f", radius={self.radius:g}, coding={self.coding}"
        return f"Region({self.bounds}{ball})"


def region_bounds(region: Any, factors: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Check the option `region`, and return its box under the names of `factors`."""
    if region is None:
        return {}
    if not isinstance(region, Region):
        raise RSMError(f"region must be a Region, such as fit.region; got {region!r}.")
    return {resolve_name(name, factors, "factor"): pair for name, pair in region.bounds.items()}
