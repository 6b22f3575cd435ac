"""The part of the factor space where a surface may be trusted or searched."""

import copy
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_positive, join_names, resolve_name
from rsmstats._base._read_only import ReadOnly
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._bounds import read_ranges
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._points import factor_values, points_frame
from rsmstats.geometry._region_limits import EDGE, Ball, Cut, LevelRange, Limits


class Region(ReadOnly):
    """A box in natural units, optionally cut by a ball in coded units.

    The region of a fit to irregular runs, such as plant records, is cut further: to the points
    whose leverage is no more than the runs support. A fit's region also knows where a level of a
    categorical was run over only part of a range. `contains` tests every limit.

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

    Examples
    --------
    >>> import rsmstats as rsm
    >>> disc = rsm.Region({"time": (80, 90), "temp": (170, 180)}, radius=1)
    >>> disc.contains({"time": [85, 90], "temp": [180, 180]}).tolist()
    [True, False]
    """

    #: The cuts other than the ball of `radius`.
    _further: tuple[Cut, ...] = ()
    _level_ranges: tuple[LevelRange, ...] = ()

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
        given = Coding({name: levels[name] for name in self.factors})
        # Distances do not depend on the direction of a coding, so all are made to ascend.
        self.coding = Coding({name: (min(ends), max(ends)) for name, ends in given.items()})
        self._low, self._high = np.array(list(self.bounds.values())).reshape(-1, 2).T

    def contains(self, points: Any) -> pd.Series:
        """Tell which points, in natural units, lie in the region or on its edge.

        Points that give a level of a categorical must lie where that level was run.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.region.contains({"time": [85, 92], "temp": [175, 182]}).tolist()
        [True, False]
        """
        frame = points_frame(points, self.factors)
        natural = factor_values(frame, self.factors)
        inside = self._contains(natural) & (self._beyond_levels(natural, frame) <= EDGE)
        return pd.Series(inside, index=frame.index)

    def _beyond_levels(self, natural: Array, given: Mapping[str, Any] | pd.DataFrame) -> Array:
        """Return how far points lie beyond the ranges of their `given` levels, in half ranges."""
        columns = {str(name).strip().casefold(): name for name in given}
        excess, labels = np.full(natural.shape[:-1], -np.inf), dict[str, Array]()
        for column, level, factor, low, high, _ in self._level_ranges:
            if (key := column.strip().casefold()) not in columns:
                continue
            if key not in labels:
                labels[key] = np.vectorize(_folded, otypes=[object])(given[columns[key]])
            j = self.factors.index(factor)
            beyond = np.maximum(low - natural[..., j], natural[..., j] - high)
            beyond = 2 * beyond / (self._high[j] - self._low[j])
            excess = np.where(labels[key] == _folded(level), np.maximum(excess, beyond), excess)
        return excess

    def _by_level(self, *ranges: LevelRange) -> "Region":
        """Return the region with some levels confined to these ranges."""
        region = copy.copy(self)
        region._level_ranges = tuple(dict.fromkeys((*self._level_ranges, *ranges)))
        return region

    def _contains(self, natural: Array) -> Array:
        margin = EDGE * (self._high - self._low)
        inside = ((natural >= self._low - margin) & (natural <= self._high + margin)).all(axis=-1)
        excess = self._limits(self.coding).worst(self.coding._encode(natural))
        return np.asarray(inside & (excess <= EDGE))

    def _cut_by(self, *cuts: Cut) -> "Region":
        """Return what further cuts leave of the region."""
        region = copy.copy(self)
        region._further = (*self._further, *cuts)
        return region

    @property
    def _cuts(self) -> tuple[Cut, ...]:
        """Every limit beyond the box, the ball first."""
        ball = () if self.radius is None else (Ball(self.coding, self.radius),)
        return (*ball, *self._further)

    def _limits(self, coding: Coding | None = None) -> Limits:
        """Return the cuts for points in `coding`, or by default in natural units."""
        natural = dict.fromkeys(self.factors, (-1.0, 1.0))
        return Limits(self._cuts, Coding(natural) if coding is None else coding)

    @property
    def _is_cut(self) -> bool:
        """Whether the ball cuts anything off the box."""
        corner = np.abs(self.coding._encode(np.array([self._low, self._high]))).max(axis=0)
        return self.radius is not None and bool(np.linalg.norm(corner) > self.radius * (1 + 1e-9))

    def __repr__(self) -> str:
        ball = "" if self.radius is None else f", radius={self.radius:g}, coding={self.coding}"
        further = "".join(f", limited by {cut.label}" for cut in self._further)
        for column, level, factor, low, high, _ in self._level_ranges:
            further += f", {factor} from {low:g} to {high:g} for {column} {level}"
        return f"Region({self.bounds}{ball}{further})"


def _folded(label: object) -> str:
    """Spell a level so that 2 and 2.0, or two cases of a word, are the same."""
    number = isinstance(label, Real) and not isinstance(label, bool)
    return f"{label:.15g}" if number else str(label).strip().casefold()


def region_bounds(region: Any, factors: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Check the option `region`, and return its box under the names of `factors`."""
    if region is None:
        return {}
    if not isinstance(region, Region):
        raise RSMError(f"region must be a Region, such as fit.region; got {region!r}.")
    return {resolve_name(name, factors, "factor"): pair for name, pair in region.bounds.items()}
