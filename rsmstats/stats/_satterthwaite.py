"""The degrees of freedom of a sum of independent variance estimates."""

import numpy as np

from rsmstats._base._typing import Array


def satterthwaite_df(variances: Array, df: Array, otherwise: float) -> Array:
    """Return Satterthwaite's degrees of freedom for the sum over the last axis of `variances`.

    Each has its own `df`. A sum of zeros gets `otherwise`.
    """
    total, spread = variances.sum(axis=-1), (variances**2 / df).sum(axis=-1)
    return np.divide(total**2, spread, out=np.full(total.shape, float(otherwise)), where=spread > 0)
