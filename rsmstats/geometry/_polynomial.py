"""The second-order polynomial."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsmstats.geometry._points import factor_values, points_frame


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The function b0 + x'b + x'Bx of the coded factors x.

    Attributes
    ----------
    intercept : float
        b0.
    linear : Series
        b, by factor.
    quadratic : DataFrame
        The symmetric B. Its off-diagonal entries are half the interaction coefficients.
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
