"""The map between natural and coded units."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.geometry._bounds import read_ranges
from rsmstats.geometry._points import factor_values, points_frame


class Coding(Mapping[str, tuple[float, float]]):
    """A mapping of each factor to its natural values at coded -1 and +1.

    Parameters
    ----------
    levels : mapping of str to (float, float)
        The natural values at -1 and +1. Where the higher comes first, the coded factor runs
        against the natural one.

    Attributes
    ----------
    factors : tuple of str
        The factors, in order.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> rsm.Coding({"time": (80, 90)}).encode({"time": [85, 90]})["time"].tolist()
    [0.0, 1.0]
    """

    def __init__(self, levels: Mapping[str, tuple[float, float]]) -> None:
        self._levels = read_ranges(levels, "The coding", either_way=True)
        self.factors = tuple(self._levels)
        lows, highs = np.array(list(self._levels.values())).reshape(-1, 2).T
        self._center: Array = (highs + lows) / 2
        self._half: Array = (highs - lows) / 2

    @property
    def center(self) -> pd.Series:
        """The natural point at coded zero."""
        return self._series(self._center)

    @property
    def half_range(self) -> pd.Series:
        """The natural length of one coded unit, which is negative for a reversed factor."""
        return self._series(self._half)

    def encode(self, points: Any) -> pd.DataFrame:
        """Convert points from natural to coded units, one row a point.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> coding = rsm.Coding({"time": (80, 90)})
        >>> coding.encode({"time": 87.5})
           time
        0   0.5
        """
        frame = points_frame(points, self.factors)
        return self._frame(self._encode(factor_values(frame, self.factors)), frame.index)

    def decode(self, coded_points: Any) -> pd.DataFrame:
        """Convert points from coded to natural units, one row a point.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> coding = rsm.Coding({"time": (80, 90)})
        >>> coding.decode({"time": -1})
           time
        0  80.0
        """
        frame = points_frame(coded_points, self.factors)
        return self._frame(self._decode(factor_values(frame, self.factors)), frame.index)

    def _encode(self, natural: Array) -> Array:
        return (natural - self._center) / self._half

    def _decode(self, coded: Array) -> Array:
        return self._center + coded * self._half

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, _labels(self.factors).copy(deep=True), dtype=float, copy=True)

    def _frame(self, values: Array, index: Any = None) -> pd.DataFrame:
        return pd.DataFrame(values, index=index, columns=_labels(self.factors).copy(deep=True))

    def __getitem__(self, factor: str) -> tuple[float, float]:
        return self._levels[factor]

    def __iter__(self) -> Iterator[str]:
        return iter(self._levels)

    def __len__(self) -> int:
        return len(self._levels)

    def __repr__(self) -> str:
        return f"Coding({self._levels})"


@lru_cache(maxsize=64)
def _labels(factors: tuple[str, ...]) -> pd.Index:
    """Return the factors as an index, which takes longer to build than a Series on it."""
    return pd.Index(list(factors))
