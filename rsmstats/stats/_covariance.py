"""Checks and factorisations of covariance matrices that do not depend on units."""

from typing import Any

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError

_ROUNDING = 1e-8


def as_floats(values: Any, name: str) -> Array:
    """Convert an argument to an array of floats."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise RSMError(f"{name} must hold numbers; got {values!r}.") from None


def standardize(cov: Array) -> tuple[Array, Array]:
    """Return correlations and scales, for one matrix or a stack. A constant has scale 1."""
    scale = np.sqrt(np.abs(np.diagonal(cov, axis1=-2, axis2=-1)))
    scale = np.where(scale > 0, scale, 1.0)
    return cov / scale[..., :, None] / scale[..., None, :], scale


def as_covariance(values: Any, name: str, *, definite: bool = False) -> Array:
    """Return a symmetric matrix that is positive semi-definite, or definite if asked."""
    cov = np.atleast_2d(as_floats(values, name))
    if cov.ndim != 2 or cov.shape[0] != cov.shape[1] or not cov.size:
        raise RSMError(f"{name} must be a square matrix; got shape {cov.shape}.")
    if not np.isfinite(cov).all():
        raise RSMError(f"{name} must hold finite numbers.")
    correlation, _ = standardize(cov)
    if np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise RSMError(f"{name} must be symmetric.")
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest < -_ROUNDING:
        raise RSMError(f"{name} is not a covariance matrix: it has a negative eigenvalue.")
    if definite and smallest < 1e-12:
        raise RSMError(f"{name} is singular. Leave out the variables that the others determine.")
    return (cov + cov.T) / 2


def square_root(cov: Array) -> Array:
    """Return L with L L' = cov. The matrix may be singular."""
    values, vectors = np.linalg.eigh(standardize(cov)[0])
    # The symmetric root is unique, so seeded draws do not depend on LAPACK's choice of signs.
    root = vectors * np.sqrt(np.clip(values, 0, None)) @ vectors.T
    return np.asarray(np.sqrt(np.abs(np.diag(cov)))[:, None] * root)
