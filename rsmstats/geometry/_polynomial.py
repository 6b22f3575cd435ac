"""The second-order polynomial."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._read_only import ReadOnly
from rsmstats.geometry._points import factor_values, points_frame


@dataclass(frozen=True, eq=False)
class Polynomial(ReadOnly):
    """The function b0 + x'b + x'Bx of the coded factors x.

    Attributes
    ----------
    intercept : float
        b0.
    linear : Series
        b, by factor.
    quadratic : DataFrame
        The symmetric B. Its off-diagonal entries are half the interaction coefficients.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> fit.polynomial.linear.round(3).to_dict()
    {'time': 0.995, 'temp': 0.515}
    >>> fit.polynomial({"time": 0, "temp": 0}).round(2).tolist()
    [79.94]
    """

    intercept: float
    linear: pd.Series
    quadratic: pd.DataFrame

    def __call__(self, coded_points: Any) -> pd.Series:
        """Evaluate at points in coded units."""
        factors = list(self.linear.index)
        frame = points_frame(coded_points, factors)
        x = factor_values(frame, factors)
        curved = np.einsum("ni,ij,nj->n", x, self.quadratic.to_numpy(), x)
        return pd.Series(self.intercept + x @ self.linear.to_numpy() + curved, index=frame.index)
