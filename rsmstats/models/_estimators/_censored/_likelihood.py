"""The censored normal likelihood and its maximum.

In the coefficients over sigma, and one over sigma, it is concave (Olsen 1978). So Newton's method
finds the maximum wherever there is one.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError

_MOST_STEPS, _GAIN = 200, 1e-17
# A contrast that keeps less than this share of its information has no estimate worth the name.
_FLAT = 1e-8
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class FlatError(NotEstimableError):
    """The likelihood is all but flat along some coefficients, which `args[0]` marks."""


class Sample(NamedTuple):
    """Rows of equal variance. `sides` is -1 or 1 where `y` is a limit, and otherwise 0."""

    x: Array
    y: Array
    sides: Array
    #: How many runs were measured. A row of a prior is none.
    measured: int

    def without(self, run: int) -> "Sample":
        """Leave one run out."""
        others, lost = np.arange(len(self.y)) != run, int(self.sides[run] == 0)
        return Sample(self.x[others], self.y[others], self.sides[others], self.measured - lost)


class Maximum(NamedTuple):
    """The estimates, the inverse of their observed information, and the log-likelihood."""

    beta: Array
    sigma: float
    cov: Array
    value: float
    #: Each run's expected error over sigma, and its information as a share of a measured run's.
    scores: Array
    shares: Array


def maximum(sample: Sample) -> Maximum:
    """Maximise the likelihood of a sample."""
    x, y, sides, count = sample
    # The search starts from least squares, and runs in its units, whatever those of the data are.
    basis, triangle = np.linalg.qr(x)
    start = basis.T @ y
    rest = y - basis @ start
    if not (unit := float(np.sqrt(np.mean(rest**2)))) > 1e-13 * np.abs(y).max():
        raise exact_fit()
    rows = np.column_stack([-basis, rest / unit])

    def parts(theta: Array) -> tuple[float, Array, Array]:
        value, scores, shares = _terms(rows @ theta, sides)
        return value + count * (np.log(theta[-1]) - _LOG_ROOT_TWO_PI), scores, shares

    theta = np.append(np.zeros(len(start)), 1.0)
    value, scores, shares = parts(theta)
    for _ in range(_MOST_STEPS):
        gradient, information = -scores @ rows, (rows.T * shares) @ rows
        gradient[-1] += count / theta[-1]
        information[-1, -1] += count / theta[-1] ** 2
        # The ridge keeps a step finite while runs lie far beyond their limits.
        step = np.linalg.solve(information + _FLAT / 10 * np.eye(len(theta)), gradient)
        if gradient @ step < _GAIN * len(y) * max(theta[-1] ** 2, 1):
            sizes, axes = np.linalg.eigh(information[:-1, :-1])
            if (sizes < _FLAT).any():
                moves = np.abs(np.linalg.solve(triangle, axes[:, 0])) * np.abs(x).max(axis=0)
                raise FlatError(moves > 1e-3 * moves.max())
            sigma, change = unit / theta[-1], theta[:-1] / theta[-1]
            slopes = np.linalg.solve(triangle, np.column_stack([np.eye(len(start)), -change]))
            cov = sigma**2 * slopes @ np.linalg.solve(information, slopes.T)
            beta = np.linalg.solve(triangle, start + unit * change)
            return Maximum(beta, sigma, cov, value - count * np.log(unit), scores, shares)
        for length in 0.5 ** np.arange(50):
            trial = theta + length * step
            if trial[-1] > 0 and (found := parts(trial))[0] >= value - 1e-12 * abs(value):
                theta, (value, scores, shares) = trial, found
                break
        if theta[-1] > 1e7:
            raise exact_fit()
    raise NotEstimableError("The censored fit does not converge. Remove terms, or add runs.")


def _terms(z: Array, sides: Array) -> tuple[float, Array, Array]:
    """Return the log-likelihood of standardised errors but for constants, its scores and shares."""
    measured, tail = sides == 0, special.log_ndtr(-sides * z)
    scores = np.where(measured, z, sides * np.exp(-z * z / 2 - _LOG_ROOT_TWO_PI - tail))
    shares = np.where(measured, 1.0, (scores * (scores - z)).clip(0, 1))
    return float(np.where(measured, -z * z / 2, tail).sum()), scores, shares


def maximum_by_cell(errors: Array, sides: Array, weights: Array, cells: Array) -> float:
    """Return the greatest log-likelihood with a mean for each cell, as `maximum` counts it.

    `errors` are taken from the mean of a cell's measured runs, and each cell must have some. The
    means are found one by one for each sigma, since there may be thousands.
    """
    root, count = np.sqrt(weights), int((sides == 0).sum())
    unit = np.sqrt(np.mean((root * errors)[sides == 0] ** 2))

    def loss(log_ratio: float) -> float:
        sigma = unit * np.exp(log_ratio)
        z = root * errors / sigma
        for _ in range(_MOST_STEPS):
            value, scores, shares = _terms(z, sides)
            step = np.bincount(cells, root * scores) / np.bincount(cells, weights * shares)
            if np.abs(change := root * step[cells]).max() < 1e-8:
                break
            z = z - change
        return float(count * (np.log(sigma) + _LOG_ROOT_TWO_PI) - value)

    return -float(optimize.minimize_scalar(loss, (0, 0.1), tol=1e-6).fun)


def exact_fit() -> NotEstimableError:
    """Return the refusal of a fit that has no error."""
    return NotEstimableError(
        "The model fits the measured runs exactly, so there is no error by which to weigh the "
        "censored ones. Leave those out, or remove terms."
    )


def unbounded(sample: Sample) -> Array:
    """Mark the coefficients that can run to infinity while the likelihood only rises.

    Such a change leaves the measured runs' means alone, and carries others beyond their limits.
    """
    x, sides = sample.x / np.abs(sample.x).max(axis=0), sample.sides
    _, sizes, axes = np.linalg.svd(np.linalg.qr(x[sides == 0], mode="r"))
    free = axes[int((sizes > 1e-9 * sizes.max(initial=0)).sum()) :].T
    if not free.size:
        return np.zeros(x.shape[1], dtype=bool)
    moves = (sides[:, None] * x)[sides != 0] @ free
    found = optimize.linprog(-moves.sum(axis=0), -moves, np.zeros(len(moves)), bounds=(-1, 1))
    return np.asarray((np.abs(free @ found.x) > 1e-7) & (found.fun < -1e-7))
