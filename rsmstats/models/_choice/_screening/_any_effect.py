"""The test that no factor has any effect, which allows for the search among models.

It joins two valid p-values by Bonferroni's inequality. The first is by Monte Carlo: Bayes' factor
over a list of models that the design alone fixes is ranked among its values for pure noise. The
second is the reciprocal of the search's own Bayes' factor, whose mean under noise is at most 1
(Markov's inequality). That is cautious, but sees a model which the list lacks.
"""

import itertools
import math

import numpy as np

from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.models._choice._screening._posterior import Posterior, log_sum

_DRAWS, _MOST_SETS = 1999, 600
_GAMMA = 2.0
# The Monte Carlo test's share of the risk.
_SHARE = 0.9


def any_effect_pvalue(posterior: Posterior, log_factor: float) -> float:
    """Return the p-value, given the log of the search's Bayes' factor."""
    statistics = _log_factors(posterior, np.column_stack([posterior.y, _noise(posterior)]))
    ranked = np.mean(statistics >= statistics[0])
    return float(min(1.0, ranked / _SHARE, math.exp(-max(log_factor, 0)) / (1 - _SHARE)))


def _noise(posterior: Posterior) -> Array:
    """Draw responses without effects, with the groups' variances as the runs then suggest."""
    rng, errors = np.random.default_rng(0), posterior.errors
    none = np.zeros((1, len(posterior.needs)), dtype=bool)
    logs = log_sum(posterior.log_likelihoods(none)[0], axis=1)
    counts = rng.multinomial(_DRAWS, np.exp(logs - log_sum(logs)))
    draws = [
        np.linalg.pinv(each.whiten) @ rng.standard_normal((posterior.df, count))
        for each, count in zip(errors, counts, strict=True)
    ]
    return np.hstack(draws)


def _listed(posterior: Posterior) -> tuple[Array, Array]:
    """Return small sets of factors, with and without their second-order terms, and log priors.

    All the main effects together stand for the sets that are too many to list.
    """
    count, sets = posterior.factors, list[tuple[int, ...]]()
    for size in range(1, count + 1):
        if size > 1 and len(sets) + math.comb(count, size) > _MOST_SETS:
            break
        sets += list(itertools.combinations(range(count), size))
    mains = np.zeros((len(sets) + 1, len(posterior.needs)), dtype=bool)
    for row, own in zip(mains, [*sets, range(count)], strict=True):
        row[list(own)] = True
    priors = np.exp(posterior.log_prior_of_factors(mains.sum(axis=1)))
    none = np.exp(posterior.log_prior_of_factors(np.zeros(1)))[0]
    priors[-1] = max(1 - none - priors[:-1].sum(), 1e-12)
    models = np.vstack([mains, posterior.allowed(mains[:-1])])
    return models, np.log(np.append(priors, priors[:-1]))


def _log_factors(posterior: Posterior, responses: Array) -> Array:
    """Return the log of Bayes' factor over the listed models, but for a constant, by response."""
    models, priors = _listed(posterior)
    groups, some, none = posterior.by_width(models, 50), [], []
    for errors in tracked(posterior.errors, "Testing for any effect"):
        z, y = errors.whiten @ posterior.columns, errors.whiten @ responses
        gram, products, total = z.T @ z, z.T @ y, np.square(y).sum(axis=0)
        none.append(errors.constant - posterior.df / 2 * np.log(total))
        for rows, own in groups:
            blocks = gram[own[:, :, None], own[:, None, :]] * _GAMMA**2 + np.eye(own.shape[1])
            root = np.linalg.cholesky(blocks)
            scores = (_GAMMA * np.linalg.inv(root)) @ products[own]
            left = total - np.einsum("mcr,mcr->mr", scores, scores)
            weights = priors[rows] - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
            some.append(
                errors.constant + log_sum(weights[:, None] - posterior.df / 2 * np.log(left))
            )
    return np.asarray(log_sum(np.array(some)) - log_sum(np.array(none)))
