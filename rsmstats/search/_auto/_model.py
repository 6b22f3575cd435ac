"""Weighted quadratic fits to the runs near the centre, in the coordinates of the region."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import lapack

from rsmstats._base._typing import Array
from rsmstats.search._auto._archive import Archive
from rsmstats.search._auto._noise import Noise

TINY = 1e-300
LEAST_WEIGHT = 1e-3
# Ridges that only keep the equations solvable while runs are few.
SLOPE_RIDGE = 1e-9
PROBE_RIDGE = 1e-2


@dataclass(frozen=True)
class Smoothing:
    """What the previous fit says about how to make the next.

    Attributes
    ----------
    noise_share : float
        The part of the error variance at the design radius that is also there at the centre.
    ridge : float
        The pull of the curvature towards being the same in every direction.
    """

    noise_share: float = 0.3
    ridge: float = 1e-2


@dataclass(frozen=True)
class Model:
    """Each outcome as ``level + slope @ z + z @ curvature @ z``; outcomes come first in arrays.

    Attributes
    ----------
    level_variance : array
        The sampling variance of `level`.
    residual : array
        The error variance on the latest design: noise and lack of fit together.
    df : float
        Its degrees of freedom.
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
    df: float
    probes: Array
    nearby: float
    # The inverse Cholesky factor of the information on slope and curvature.
    root: Array

    def change(self, coded: Array) -> Array:
        """Return the predicted change in each outcome from the centre to a point."""
        return (self.slope + self.curvature @ coded) @ coded

    def change_variance(self, coded: Array, origin: Array | None = None) -> Array:
        """Return the sampling variance of the change from `origin`, by default the centre."""
        terms = _terms(coded[:, None])
        if origin is not None:
            terms -= _terms(origin[:, None])
        row = self.root @ terms[: len(self.root), 0]
        return self.residual * float(row @ row)

    def curvature_noise(self) -> float:
        """Return the typical error of an eigenvalue of `curvature`, per unit of error."""
        k = self.slope.shape[1]
        block = self.root[k:, k:]
        return math.sqrt(float(np.vdot(block, block)) / len(block) * k / 2)


def fit_model(
    archive: Archive, coded: Array, latest: slice, noise: Noise, smoothing: Smoothing, crn: bool
) -> Model:
    """Fit every outcome. `coded` holds all runs, of which `latest` are the newest design."""
    k = coded.shape[1]
    size = k * (k + 3) // 2
    outcomes = archive.outcomes - noise.level
    weights = _weights(coded, outcomes, latest, smoothing.noise_share)
    kept = np.flatnonzero(weights > LEAST_WEIGHT)
    weights, streams = weights[kept], archive.streams[kept]
    fresh = (kept >= latest.start) & (kept < latest.stop) & (crn | coded[kept].any(axis=1))

    table = np.concatenate([_terms(np.ascontiguousarray(coded[kept].T)), outcomes[kept].T])
    means = table @ weights / weights.sum()
    stream_weights = np.add.reduceat(weights, _starts(streams))
    shares = _center_blocks(table, weights, streams if crn else None, means)
    table *= np.sqrt(weights)
    root, effects = _factorize(table, k, smoothing.ridge)

    main = root[:size, :size]
    beta = main.T @ effects[:size]
    rows, observed = table[:size, fresh], table[len(root) :, fresh]
    squares = ((observed - beta.T @ rows) ** 2) @ (1 / weights[fresh])
    df = max(float((1 - shares[fresh]).sum() - ((main @ rows) ** 2).sum()), 0.0)
    # Half a degree of freedom of pure error stands in when the fit is saturated.
    residual = (squares + noise.contrast / 2) / (df + 0.5)
    residual = np.maximum(residual, noise.contrast * FLOOR)

    probes = effects[size:]
    beta = beta + root[size:, :size].T @ (probes * _credibility(probes, residual))
    # The level comes from the fit with the probes, as feasibility depends on its being unbiased.
    lever = root @ means[: len(root)]
    spread = float(stream_weights @ stream_weights) / weights.sum() ** 2
    return Model(
        level=noise.level + means[len(root) :] - lever @ effects,
        slope=beta[:k].T,
        curvature=_symmetric(beta[k:].T, k),
        level_variance=residual * float(lever @ lever) + np.maximum(residual, noise.total) * spread,
        residual=residual,
        df=df,
        probes=probes,
        nearby=float(np.minimum(weights, 1).sum()),
        root=main,
    )


FLOOR = 0.0
POWER = 3
WILD = 1.5


def _weights(coded: Array, outcomes: Array, latest: slice, noise_share: float) -> Array:
    """Return inverse variances, where the error of a quadratic grows as the cube of distance."""
    squared = np.einsum("ij,ij->i", coded, coded)
    # A response far beyond those of the latest design marks a run as remote, whatever its
    # distance. Otherwise one run up a cliff would spoil every later fit.
    usual = WILD * np.abs(outcomes[latest]).max(axis=0)
    remote = (np.abs(outcomes) / np.where(usual > 0, usual, np.inf)).max(axis=1)
    squared = np.where(squared > 1, np.maximum(squared, remote), squared)
    squared[latest] = np.minimum(squared[latest], 4)
    return 1 / (noise_share + (1 - noise_share) * np.minimum(squared, 1e6) ** POWER)


@cache
def _pairs(k: int) -> tuple[Array, Array, Array]:
    """Index the second-order terms, scaled so that a ridge on them ignores rotation."""
    first, second = np.triu_indices(k)
    return first, second, np.where(first == second, 1.0, math.sqrt(2))


def _terms(columns: Array) -> Array:
    """Return the linear, second-order and probe terms: one row a term, one column a run."""
    first, second, scale = _pairs(len(columns))
    products = columns[first]
    products *= columns[second]
    products *= scale[:, None]
    squared = (columns * columns).sum(axis=0)
    return np.concatenate([columns, products, columns * squared, [squared * squared]])


def _symmetric(coefficients: Array, k: int) -> Array:
    first, second, scale = _pairs(k)
    matrices = np.empty((len(coefficients), k, k))
    matrices[:, first, second] = matrices[:, second, first] = coefficients / scale
    return matrices


def _starts(streams: Array) -> Array:
    return np.flatnonzero(np.concatenate([[True], streams[1:] != streams[:-1]]))


def _center_blocks(table: Array, weights: Array, streams: Array | None, means: Array) -> Array:
    """Remove the mean of each stream, or else the overall one. Return each run's share in it."""
    if streams is None:
        table -= means[:, None]
        return weights / weights.sum()
    starts = _starts(streams)
    sizes = np.diff(starts, append=len(streams))
    shares = weights / np.add.reduceat(weights, starts).repeat(sizes)
    table -= np.add.reduceat(table * shares, starts, axis=1).repeat(sizes, axis=1)
    return np.asarray(shares)


def _factorize(table: Array, k: int, ridge: float) -> tuple[Array, Array]:
    """Return the inverse Cholesky factor of the penalised information, and the effects.

    The factor is triangular, so its leading block gives the fit without the probes.
    """
    first, second, _ = _pairs(k)
    size = k + len(first)
    count = size + k + 1
    products = table @ table.T
    information = products[:count, :count]
    ridges = np.repeat([SLOPE_RIDGE, ridge, PROBE_RIDGE], [k, len(first), k + 1])
    information[np.diag_indices(count)] += ridges + 1e-12 * information.diagonal()
    # The mean curvature is left almost free.
    squares = k + np.flatnonzero(first == second)
    information[squares[:, None], squares] -= 0.999 * ridge / k
    root, _ = lapack.dtrtri(np.linalg.cholesky(information), lower=1)
    return root, root @ products[:count, count:]


def _credibility(probes: Array, residual: Array) -> Array:
    """Return how much of each outcome's probe effects to believe, as James and Stein would."""
    chance = (1 + 2 / math.sqrt(len(probes))) * residual
    return 1 - chance / np.maximum((probes**2).mean(axis=0), chance + TINY)
