"""The terms of the local model, on runs that are weighted by a model of their variance."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from rsmstats._base._typing import Array

# Runs of less weight are left out, which bounds the cost of a fit while the search travels.
LEAST_WEIGHT = 3e-3
# A response this many times as far out as any in the latest design is a wild one.
WILD = 1.5


@dataclass(frozen=True)
class Smoothing:
    """What earlier fits say about how to make the next.

    Attributes
    ----------
    noise_share : float
        The part of the error variance at the design radius that is also there at the centre.
    ridge : float
        The shrinkage of the curvature towards being the same in every direction.
    tilt_share : float
        Under common random numbers, the part of the error that comes from each stream's
        having a slope of its own.
    """

    noise_share: float = 0.3
    ridge: float = 1e-2
    tilt_share: float = 0.5


@dataclass(frozen=True)
class WeightedRuns:
    """Independent observations, from which the level has been removed.

    Attributes
    ----------
    table : array
        The terms and then the outcomes in rows, times the root of the weights.
    weights : array
    fresh : array of ints
        The observations of the latest design on which the fit is judged.
    means : array
        The weighted mean of each row over the runs, from which the level is recovered.
    spread : float
        The variance of such a mean, in units of the variance of one stream.
    centering : float
        The leverage that removing the mean gives an observation of unit weight.
    nearby : float
        The effective number of runs.
    """

    table: Array
    weights: Array
    fresh: Array
    means: Array
    spread: float
    centering: float
    nearby: float


def run_weights(coded: Array, outcomes: Array, latest: slice, noise_share: float) -> Array:
    """Return inverse variances, given outcomes as differences from those at the centre.

    The variance is a constant for noise, plus the square of a quadratic's error, which grows
    as the cube of distance. It is 1 at the design radius.
    """
    squared = np.einsum("ij,ij->i", coded, coded)
    # Outside the design, a wild response marks a run as remote whatever its distance.
    # Otherwise one run up a cliff would spoil every later fit.
    usual = WILD * np.abs(outcomes[latest]).max(axis=0)
    remote = (np.abs(outcomes) / np.where(usual > 0, usual, np.inf)).max(axis=1)
    squared = np.where(squared > 1, np.maximum(squared, remote), squared)
    # The latest design always counts, even after a long step away from it.
    squared[latest] = np.minimum(squared[latest], 4)
    return 1 / (noise_share + (1 - noise_share) * np.minimum(squared, 1e6) ** 3)


def independent_sample(
    coded: Array, outcomes: Array, weights: Array, latest: slice
) -> WeightedRuns:
    """Centre the runs on their weighted mean."""
    kept = np.flatnonzero(weights > LEAST_WEIGHT)
    coded, weights = coded[kept], weights[kept]
    table = terms(coded, outcomes[kept])
    shares = weights / weights.sum()
    means = table @ shares
    table -= means[:, None]
    table *= np.sqrt(weights)
    fresh = np.flatnonzero(_within(kept, latest) & coded.any(axis=1))
    nearby = float(np.minimum(weights, 1).sum())
    return WeightedRuns(
        table, weights, fresh, means, float(shares @ shares), 1 / weights.sum(), nearby
    )


def common_sample(
    coded: Array, outcomes: Array, weights: Array, latest: slice, firsts: Array, tilt_share: float
) -> WeightedRuns:
    """Reduce each stream's three runs, which begin at `firsts`, to a slope and a bend.

    The slopes come first. A stream that tilts the response leaves the bend alone, so bends
    are often far the more precise, and curvature can be measured on a narrow design.
    """
    weights = (weights[firsts + 1] + weights[firsts + 2]) / 2
    firsts, weights = firsts[weights > LEAST_WEIGHT], weights[weights > LEAST_WEIGHT]
    rows = (firsts + np.arange(3)[:, None]).ravel()
    middle, one, other = np.split(terms(coded[rows], outcomes[rows]), 3, axis=1)
    table = np.hstack([(one - other) / math.sqrt(2), (one + other - 2 * middle) / math.sqrt(6)])
    # The linear terms of a contrast are its lever on a tilt. They have squared length 2 for
    # the slope of a full pair, and 0 for a bend unless a wall has displaced a run.
    levers = (table[: coded.shape[1]] ** 2).sum(axis=0)
    both = np.tile(weights, 2) / (1 - tilt_share + tilt_share * levers)
    shares = weights / weights.sum()
    return WeightedRuns(
        table=table * np.sqrt(both),
        weights=both,
        fresh=np.flatnonzero(np.tile(_within(firsts, latest), 2)),
        means=(middle + one + other) @ shares / 3,
        spread=float(shares @ shares),
        centering=0.0,
        nearby=3 * float(np.minimum(weights, 1).sum()),
    )


def _within(rows: Array, span: slice) -> Array:
    return np.asarray((rows >= span.start) & (rows < span.stop))


@cache
def _pairs(k: int) -> tuple[Array, Array, Array]:
    """Index the second-order terms, scaled so that a ridge on them ignores rotation."""
    first, second = np.hstack([np.diag_indices(k), np.triu_indices(k, 1)])
    return first, second, np.where(first == second, 1.0, math.sqrt(2))


def terms(coded: Array, outcomes: Array | None = None) -> Array:
    """Return one row a term, then one row an outcome, with one column a point.

    The linear terms are followed by the squares and the products. Then come k + 1 probes,
    ``z |z|^2`` and ``|z|^4``: of all cubic and quartic terms, those that a rotating design
    would mistake for slope and level.
    """
    count, k = coded.shape
    extra = np.empty((0, count)) if outcomes is None else outcomes.T
    # Filling one array in place takes a third of the time of indexing and joining.
    table = np.empty((k * (k + 3) // 2 + k + 1 + len(extra), count))
    table[:k] = coded.T
    linear, scaled, row = table[:k], math.sqrt(2) * table[:k], 2 * k
    squared = np.square(linear, out=table[k:row]).sum(axis=0)
    for factor in range(k - 1):
        partners = linear[factor + 1 :]
        np.multiply(scaled[factor], partners, out=table[row : row + len(partners)])
        row += len(partners)
    np.multiply(linear, squared, out=table[row : row + k])
    table[row + k] = squared * squared
    table[row + k + 1 :] = extra
    return table


def symmetric(coefficients: Array, k: int) -> Array:
    """Turn each row of second-order coefficients into the matrix B of z'Bz."""
    first, second, scale = _pairs(k)
    matrices = np.empty((len(coefficients), k, k))
    matrices[:, first, second] = matrices[:, second, first] = coefficients / scale
    return matrices
