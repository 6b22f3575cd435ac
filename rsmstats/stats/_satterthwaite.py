"""The degrees of freedom of a variance that is made of several estimates."""

import numpy as np

from rsmstats._base._typing import Array


def satterthwaite_df(variances: Array, df: Array, otherwise: float) -> Array:
    """Return Satterthwaite's degrees of freedom for the sum over the last axis of `variances`.

    Each has its own `df`. A sum of zeros gets `otherwise`.
    """
    return _matching_df(variances.sum(axis=-1), 2 * (variances**2 / df).sum(axis=-1), otherwise)


def kenward_roger_df(
    variance: Array | float,
    gradient: Array,
    information: Array | None = None,
    otherwise: float = np.inf,
) -> Array:
    """Return the degrees of freedom of one contrast, which for Kenward and Roger are 2v² / var v.

    The contrast's `variance` v has a `gradient`, along its last axis, in the variance components.
    These have the expected `information` of REML, by default the identity. Where that is singular,
    a variance that cannot be estimated gets 0. One that has no error gets `otherwise`.
    """
    if information is None:
        return _matching_df(variance, np.sum(gradient**2, axis=-1), otherwise)
    solved = gradient @ np.linalg.pinv(information, 1e-10, hermitian=True)
    estimable = np.isclose(solved @ information, gradient, atol=1e-7).all(axis=-1)
    df = _matching_df(variance, np.sum(solved * gradient, axis=-1), otherwise)
    return np.where(estimable, df, 0.0)


def _matching_df(mean: Array | float, variance: Array, otherwise: float) -> Array:
    """Return the degrees of freedom of the scaled chi-squared that has these two moments."""
    df = np.full(np.shape(variance), float(otherwise))
    return np.asarray(np.divide(2 * np.square(mean), variance, out=df, where=variance > 0))
