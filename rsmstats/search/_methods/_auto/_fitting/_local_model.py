"""Weighted quadratic fits to the runs near the centre, in the coordinates of the region."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._fitting._local_noise import TINY, Noise
from rsmstats.search._methods._auto._fitting._weighted_runs import (
    WeightedRuns,
    symmetric,
    terms,
)
from rsmstats.search._methods._local_fit import ROUNDING

# The fit has three blocks of terms: the k slopes, the second-order terms, and k + 1 terms of
# higher order, ``z |z|^2`` and ``|z|^4``, which test it for lack of fit and are called probes.
# Each block has a ridge penalty. Those on the slopes and on the probes are small and fixed, and
# serve only to keep the normal equations regular while there are fewer runs than terms.
SLOPE_RIDGE, PROBE_RIDGE = 1e-6, 1e-2
# The penalty on the second-order terms shrinks the curvature towards a multiple of the identity,
# and not towards zero. For the coefficients b of the k squares it is the ridge times
# ``sum(b^2) - UNPENALIZED_MEAN * k * mean(b)^2``. At 1 their mean would be wholly free, and the
# equations singular until the runs determine it.
UNPENALIZED_MEAN = 0.999


@dataclass(frozen=True)
class LocalModel:
    """Each outcome as ``level + slope @ z + z @ curvature @ z``; outcomes come first in arrays.

    Attributes
    ----------
    level_variance : array
        The sampling variance of `level`.
    residual : array
        The error variance on the latest design: noise and lack of fit together.
    squares, freedom : arrays
        The squared residuals behind it, and the degrees of freedom that each carries.
    probes : array of shape (k + 1, outcomes)
        Orthogonal effects of the terms ``z |z|^2`` and ``|z|^4``. They are pure noise
        unless the design is wide enough to bias the slope or the level.
    nearby : float
        The effective number of runs in the fit.
    """

    level: Array
    slope: Array
    curvature: Array
    level_variance: Array
    residual: Array
    squares: Array
    freedom: Array
    probes: Array
    nearby: float
    # The inverse Cholesky factor of the information on slope and curvature.
    root: Array

    def change(self, coded: Array) -> Array:
        """Return the predicted change in each outcome from the centre to a point."""
        return (self.slope + self.curvature @ coded) @ coded

    def change_variance(self, coded: Array, origin: Array | None = None) -> Array:
        """Return the sampling variance of the change from `origin`, by default the centre."""
        change = terms(coded[None]) - (0 if origin is None else terms(origin[None]))
        row = self.root @ change[: len(self.root), 0]
        return self.residual * float(row @ row)

    def slope_noise(self) -> float:
        """Return the typical length of the error in `slope`, per unit of error."""
        return float(np.linalg.norm(self.root[:, : self.slope.shape[1]]))

    def curvature_noise(self) -> float:
        """Return the typical error of an eigenvalue of `curvature`, per unit of error."""
        k = self.slope.shape[1]
        block = self.root[k:, k:]
        return math.sqrt(float(np.vdot(block, block)) / len(block) * k / 2)


def fit_model(sample: WeightedRuns, k: int, noise: Noise, ridge: float) -> LocalModel:
    """Fit every outcome by penalised weighted least squares."""
    size = k * (k + 3) // 2  # the linear and second-order terms
    root, effects = _factorize(sample.table, k, size, ridge)
    main, probes = root[:size, :size], effects[size:]
    beta = main.T @ effects[:size]

    fresh, weights = sample.table[:, sample.fresh], sample.weights[sample.fresh]
    squares = (fresh[len(root) :] - beta.T @ fresh[:size]) ** 2 / weights
    freedom = np.maximum(
        1 - ((main @ fresh[:size]) ** 2).sum(axis=0) - weights * sample.centering, 0
    )
    df = float(freedom.sum())
    # Half a degree of freedom of pure error stands in when the fit is saturated.
    residual = (squares.sum(axis=1) + noise.contrast / 2) / (df + 0.5)

    beta = beta + root[size:, :size].T @ (probes * _shrinkage(probes, residual))
    # The level comes from the fit with the probes, as feasibility depends on its being unbiased.
    lever = root @ sample.means[: len(root)]
    of_mean = np.maximum(residual, noise.total) * sample.spread
    return LocalModel(
        level=noise.level + sample.means[len(root) :] - lever @ effects,
        slope=beta[:k].T,
        curvature=symmetric(beta[k:].T, k),
        level_variance=of_mean + residual * float(lever @ lever),
        residual=residual,
        squares=squares,
        freedom=freedom,
        probes=probes,
        nearby=sample.nearby,
        root=main,
    )


def _factorize(table: Array, k: int, size: int, ridge: float) -> tuple[Array, Array]:
    """Return the inverse Cholesky factor of the penalised information, and the effects.

    The factor is triangular, so its leading block gives the fit without the probes.
    """
    count = size + k + 1
    products = table @ table.T
    information = products[:count, :count]
    ridges = np.repeat([SLOPE_RIDGE, ridge, PROBE_RIDGE], [k, size - k, k + 1])
    diagonal = np.arange(count)
    information[diagonal, diagonal] += ridges + ROUNDING * information.diagonal()
    information[k : 2 * k, k : 2 * k] -= UNPENALIZED_MEAN * ridge / k
    root, _ = lapack.dtrtri(np.linalg.cholesky(information), lower=1)
    return root, root @ products[:count, count:]


def _shrinkage(probes: Array, residual: Array) -> Array:
    """Return each outcome's positive-part James-Stein factor for the probes' effects."""
    chance = (1 + 2 / math.sqrt(len(probes))) * residual
    return 1 - chance / np.maximum((probes**2).mean(axis=0), chance + TINY)
