"""Choosing the runs that most sharpen an optimum, whatever model gives the estimates.

Draws from the distribution of the estimates show which candidate points might be the best. Runs
are then chosen, one after another, to tell those contenders from the estimated optimum.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rsmstats._base._typing import Array

DRAWS = 100
# The draws are spread this much wider than the model says, as its variances are only estimates.
WIDENING = 1.2
# A variance below this share of the largest counts as zero.
NEGLIGIBLE = 1e-8
# Added to a variance that may be zero, before dividing by it.
_TINY = 1e-200


class Belief(NamedTuple):
    """One outcome at the candidates: its means, their covariance, and the variance of a run."""

    mean: Array
    cov: Array
    noise: Array


def best_row(outcomes: Array) -> Array:
    """Find the feasible point of lowest objective, or else the one that is nearest to feasible.

    `outcomes` has the objective and then each constraint's excess on its first axis, and the
    points on its last.
    """
    violation = np.maximum(outcomes[1:], 0).sum(axis=0)
    least = violation <= violation.min(axis=-1, keepdims=True)
    return np.asarray(np.where(least, outcomes[0], np.inf).argmin(axis=-1))


def sharpening_runs(
    beliefs: Sequence[Belief], count: int, rng: np.random.Generator, forced: Sequence[int] = ()
) -> list[int]:
    """Choose `count` runs among candidates, the first of which is the estimated optimum.

    The first belief is about the objective, and the others about constraints' excesses.
    """
    draws = np.array([_draws(belief, rng) for belief in beliefs])
    cov = beliefs[0].cov
    variances = cov.diagonal() - 2 * cov[0] + cov[0, 0]
    # The estimated optimum stays out of the contest, so that even a sure one has rivals.
    rivals = np.flatnonzero(variances >= NEGLIGIBLE * variances.max())
    rows, wins = np.unique(rivals[best_row(draws[..., rivals])], return_counts=True)
    # The loss from a wrong choice grows as the standard error of a difference, not its variance.
    errors = np.sqrt(np.maximum(variances[rows], _TINY))
    targets = [(cov[rows] - cov[0]) * np.sqrt(wins / errors / (wins @ errors))[:, None]]
    # Contenders that differ by more than their errors owe their wins to the constraints, which
    # then deserve that much more weight.
    stakes = max(wins @ np.abs(beliefs[0].mean[rows] - beliefs[0].mean[0]) / (wins @ errors), 1)
    for belief, drawn in zip(beliefs[1:], draws[1:], strict=True):
        # A constraint has its full weight where it is as likely broken as not.
        broken = (drawn[:, rows] > 0).mean(axis=0)
        doubt = stakes * 4 * broken * (1 - broken) * wins / DRAWS
        own = np.maximum(belief.cov[rows, rows], _TINY)
        targets.append(belief.cov[rows] * (np.sqrt(doubt) / np.sqrt(own))[:, None])
    return informative_runs(beliefs, targets, count, forced)


def expected_shortfall(beliefs: Sequence[Belief], rng: np.random.Generator) -> float:
    """Return by how much the best feasible candidate is expected to beat the first."""
    draws = np.array([_draws(belief, rng) for belief in beliefs])
    best = draws[0, np.arange(DRAWS), best_row(draws)]
    return float(np.maximum(draws[0, :, 0] - best, 0).mean())


def informative_runs(
    beliefs: Sequence[Belief], targets: Sequence[Array], count: int, forced: Sequence[int] = ()
) -> list[int]:
    """Choose in turn the candidate whose run most lowers the total variance of some targets.

    Each outcome's `targets` hold their covariances with its candidates, one row a target.
    The candidates that are `forced` come first.
    """
    cross = np.array(targets)
    noise = np.maximum([belief.noise for belief in beliefs], _TINY)
    variances = noise + np.maximum([belief.cov.diagonal() for belief in beliefs], 0)
    # Each chosen run takes the outer product of one of these rows off an outcome's covariance.
    removed = np.zeros((len(beliefs), count, noise.shape[1]))
    chosen: list[int] = []
    for i in range(count):
        gains = (np.einsum("otc,otc->oc", cross, cross) / variances).sum(axis=0)
        chosen.append(row := forced[i] if i < len(forced) else int(gains.argmax()))
        for j, belief in enumerate(beliefs):
            sd = np.sqrt(variances[j, row])
            removed[j, i] = (belief.cov[row] - removed[j, :i, row] @ removed[j, :i]) / sd
            cross[j] -= np.outer(cross[j, :, row] / sd, removed[j, i])
        variances = np.maximum(variances - removed[:, i] ** 2, noise)
    return chosen


def _draws(belief: Belief, rng: np.random.Generator) -> Array:
    """Draw from a normal distribution by a pivoted Cholesky factor, as it is near singular."""
    tolerance = NEGLIGIBLE * belief.cov.diagonal().max()
    root, order, rank, _ = lapack.dpstrf(belief.cov, lower=1, tol=tolerance)
    # Drawing for every candidate keeps the stream from depending on the rank.
    normal = rng.standard_normal((len(root), DRAWS))[:rank]
    errors = np.empty((DRAWS, len(root)))
    errors[:, order - 1] = (np.tril(root[:, :rank]) @ normal).T
    return np.asarray(belief.mean + WIDENING * errors)
