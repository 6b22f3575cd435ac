"""Orthant probabilities of the normal distribution, and the weights of a cone's faces.

The weights are Kudo's sum, over the faces of the orthant, of products of two normal orthant
probabilities. Those are arcsines up to three dimensions, and integrals of Plackett's identity up to
seven. Beyond that, seeded draws are projected on the orthant and their positive components counted.
"""

import functools
import itertools

import numpy as np
from scipy import optimize

from rsmstats._base._typing import Array
from rsmstats.stats._covariance import standardize

#: Beyond this many dimensions the exact weights take too long, and they are simulated.
EXACT_DIMENSION = 7


def orthant_probability(cov: Array) -> Array:
    """Return P(Z > 0) for Z ~ N(0, cov), for each matrix of a stack.

    Up to three dimensions this is a sum of arcsines. Beyond, Plackett's identity gives the
    derivative along the path from the identity matrix in terms of two dimensions fewer.
    """
    size = cov.shape[-1]
    correlation, _ = standardize(cov)
    pairs, others = _subsets(size, 2)
    angles = np.arcsin(np.clip(correlation[..., pairs[:, 0], pairs[:, 1]], -1, 1))
    if size <= 3:
        return np.asarray(2.0**-size * (1 + 2 / np.pi * angles.sum(axis=-1)))
    nodes, weights = _quadrature()
    # Integrating over the arcsine of each pair's correlation removes its singularity.
    rho = np.sin(angles[..., None] * nodes)
    tiny = np.abs(angles[..., None]) < 1e-8
    along = np.where(tiny, nodes, rho / np.where(tiny, 1.0, np.sin(angles[..., None])))
    first, second = (
        along[..., None] * correlation[..., others, pairs[:, [i]]][..., None, :] for i in (0, 1)
    )
    second = (second - rho[..., None] * first) / np.sqrt(1 - rho[..., None] ** 2)
    identity = np.eye(size - 2)
    block = correlation[..., others[:, :, None], others[:, None, :]] - identity
    conditional = identity + along[..., None, None] * block[..., None, :, :]
    for column in (first, second):
        conditional -= column[..., :, None] * column[..., None, :]
    integrals = orthant_probability(conditional) @ weights
    return np.asarray(2.0**-size + (angles * integrals).sum(axis=-1) / (2 * np.pi))


def exact_weights(cov: Array) -> Array:
    """Return the chi-bar-squared weights of the orthant, by Kudo's sum over its faces."""
    size = len(cov)
    correlation, _ = standardize(cov)
    precision = np.linalg.inv(correlation)
    weights = np.empty(size + 1)
    for count in range(size + 1):
        positive, zero = _subsets(size, count)
        weights[count] = _inverse_orthant(precision, positive) @ _inverse_orthant(correlation, zero)
    return weights / weights.sum()


def simulated_weights(generators: Array, draws: int, rng: np.random.Generator) -> Array:
    """Count the faces on which white noise is projected, for the cone that columns span."""
    generators = generators / np.linalg.norm(generators, axis=0)
    noise = rng.standard_normal((draws, len(generators)))
    faces = [np.count_nonzero(nonnegative_fit(generators, z)) for z in noise]
    return np.bincount(faces, minlength=min(generators.shape) + 1) / draws


def nonnegative_fit(columns: Array, target: Array) -> Array:
    """Return the non-negative combination of `columns` that is nearest to `target`."""
    if not columns.size:
        return np.zeros(columns.shape[1])
    return np.asarray(optimize.nnls(columns, target, maxiter=50 * columns.shape[1])[0])


def _inverse_orthant(matrix: Array, subsets: Array) -> Array:
    if subsets.shape[1] < 2:
        return np.full(len(subsets), 0.5 ** subsets.shape[1])
    return orthant_probability(np.linalg.inv(matrix[subsets[:, :, None], subsets[:, None, :]]))


@functools.cache
def _subsets(size: int, count: int) -> tuple[Array, Array]:
    """Return every subset of `count` indices, and the complement of each."""
    chosen = list(itertools.combinations(range(size), count))
    left = [[i for i in range(size) if i not in subset] for subset in chosen]
    return np.array(chosen, dtype=int).reshape(len(chosen), count), np.array(left, dtype=int)


@functools.cache
def _quadrature() -> tuple[Array, Array]:
    """Return 16 Gauss-Legendre nodes, crowded towards 1, where the path may be singular."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    gap = (1 - nodes) / 2
    return 1 - gap**2, weights * gap
