"""The posterior probabilities of models, as in Box and Meyer (1993).

The coefficients of a model's terms are independent normals with standard deviation gamma times that
of the error, which gives its marginal likelihood in closed form. Box and Meyer give the active
factors all their interactions. Here each interaction and square of active factors may be in or
out, which is the strong heredity of Chipman (1996), and gamma and both shares have priors too.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from rsmstats._base._typing import Array

#: Values of gamma, with their prior probabilities. Box and Meyer take about 2. The large ones let a
#: small effect be seen beside a huge one.
GAMMAS = np.array([1.0, 2.0, 4.0, 8.0, 20.0])
_GAMMA_PRIOR = np.array([0.25, 0.45, 0.2, 0.08, 0.02])
# The share of factors that are active has a beta prior with the weight of 8 factors. It expects
# three of them, but no less than a fifth and no more than half.
_EXPECTED, _SHARES, _WEIGHT = 3, (0.2, 0.5), 8
# The beta prior of the share of their interactions and squares, with a mean of a third.
_TERM_SHARE = (3.0, 6.0)
# Equally likely ratios of the variance between groups to that within, for one grouping, for two,
# and for more. A variance that lies far from all of them passes for effects of the groups' factors.
_RATIOS = (
    (0.0, 0.5, 2.0, 8.0, 50.0, 400.0, 3000.0),
    (0.0, 1.0, 6.0, 36.0, 250.0, 2000.0),
    (0.0, 2.0, 25.0, 400.0),
)


class Errors(NamedTuple):
    """One guess at the errors' covariance, under which the fixed columns are projected out."""

    ratios: tuple[float, ...]
    #: Turns a column into independent contrasts of equal variance.
    whiten: Array
    #: The covariance's part of the restricted log-likelihood.
    constant: float


def error_structures(fixed: Array, weights: Array, groups: Sequence[Array]) -> list[Errors]:
    """Return the guesses. Each of `groups` numbers the runs that share an error."""
    sizes = np.abs(fixed).max(axis=0)
    contrasts = linalg.null_space((fixed / np.where(sizes > 0, sizes, 1)).T, rcond=1e-10).T
    found = []
    grid = _RATIOS[min(len(groups), len(_RATIOS)) - 1]
    for ratios in itertools.product(grid, repeat=len(groups)):
        cov = np.diag(weights.mean() / weights)
        for ratio, codes in zip(ratios, groups, strict=True):
            cov += ratio * (codes[:, None] == codes)
        root = np.linalg.cholesky(contrasts @ cov @ contrasts.T)
        whiten = np.linalg.solve(root, contrasts)
        found.append(Errors(ratios, whiten, -float(np.log(np.diag(root)).sum())))
    return found


class Posterior:
    """Scores models. A model is a row of Booleans, one for each term.

    Attributes
    ----------
    df : int
        The runs, less the rank of the fixed columns.
    needs : ndarray
        For each term, the smallest model that has it: itself and its parents.
    """

    gammas = GAMMAS

    def __init__(
        self,
        columns: Array,
        owners: Array,
        parents: Sequence[tuple[int, ...]],
        y: Array,
        errors: Sequence[Errors],
    ) -> None:
        self.columns, self.owners, self.errors = columns, owners, errors
        self.df, self.widths = len(errors[0].whiten), np.bincount(owners)
        self.factors = sum(len(own) == 1 for own in parents)
        self.ends = np.array([(own[0], own[-1]) for own in parents])
        self.needs = np.eye(len(parents), dtype=bool)
        self.needs[np.arange(len(parents))[:, None], self.ends] = True
        self.y = (y - y.mean()) / y.std()
        whitened = [each.whiten @ np.column_stack([columns, self.y]) for each in errors]
        self._grams = np.array([each.T @ each for each in whitened])

    def allowed(self, models: Array) -> Array:
        """Mark the terms whose parents are in each model."""
        return np.asarray(models[:, self.ends[:, 0]] & models[:, self.ends[:, 1]])

    def log_prior(self, models: Array) -> Array:
        """Return the log of each model's prior probability."""
        active, second = (
            models[:, : self.factors].sum(axis=1),
            models[:, self.factors :].sum(axis=1),
        )
        possible = self.allowed(models).sum(axis=1) - active
        return self.log_prior_of_factors(active) + _beta_bernoulli(second, possible, *_TERM_SHARE)

    def log_prior_of_factors(self, count: Array) -> Array:
        """Return the log of the prior probability of one set of `count` active factors."""
        share = float(np.clip(_EXPECTED / self.factors, *_SHARES))
        return _beta_bernoulli(count, self.factors, _WEIGHT * share, _WEIGHT * (1 - share))

    def by_width(self, models: Array, chunk: int) -> list[tuple[Array, Array]]:
        """Group models with equally many columns, as their positions and those of the columns."""
        used = models[:, self.owners]
        widths, groups = used.sum(axis=1), []
        for width in np.unique(widths):
            rows = np.flatnonzero(widths == width)
            for part in np.split(rows, np.arange(chunk, len(rows), chunk)):
                groups.append((part, np.nonzero(used[part])[1].reshape(len(part), width)))
        return groups

    def log_likelihoods(self, models: Array) -> Array:
        """Return log marginal likelihoods, with the prior of gamma: ``[model, errors, gamma]``."""
        found = np.empty((len(models), len(self.errors), len(GAMMAS)))
        for rows, own in self.by_width(models, 500):
            width = own.shape[1]
            # With the response as the last column, the last pivot is the penalised residual.
            own = np.column_stack([own, np.full(len(own), -1)])
            ridges = np.diag([*np.ones(width), 0]) / GAMMAS[:, None, None] ** 2
            for j, (errors, gram) in enumerate(zip(self.errors, self._grams, strict=True)):
                blocks = gram[own[:, :, None], own[:, None, :]][:, None] + ridges
                pivots = np.log(np.diagonal(np.linalg.cholesky(blocks), axis1=-2, axis2=-1))
                penalty = pivots[..., :-1].sum(axis=-1) + width * np.log(GAMMAS)
                found[rows, j] = errors.constant - penalty - self.df * pivots[..., -1]
        return np.asarray(found + np.log(_GAMMA_PRIOR))

    def score(self, models: Array) -> Array:
        """Return the log of each model's posterior probability, but for a constant."""
        likelihoods = self.log_likelihoods(models).reshape(len(models), -1)
        return np.asarray(log_sum(likelihoods, axis=1) + self.log_prior(models))


def log_sum(logs: Array, axis: int = 0) -> Array:
    """Return the log of a sum from the finite logs of its parts, faster than scipy does."""
    top = logs.max(axis=axis, keepdims=True)
    return np.asarray(np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis))


def _beta_bernoulli(taken: Array, among: Array | int, a: float, b: float) -> Array:
    return np.asarray(special.betaln(a + taken, b + among - taken) - special.betaln(a, b))
