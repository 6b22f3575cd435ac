"""A weak prior for the fits in which censoring leaves the likelihood nearly flat.

The likelihood says that a censored run's mean lies beyond its limit, and hardly how far. The prior
says that it lies about where the tail of all the results would put it, give or take their standard
deviation. It enters as one further row for each censored run. A row is weighted by its run's
leverage, so that repeating a run does not strengthen the prior. No choice of units, coding or
contrasts changes it.
"""

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.models._estimators._censored._likelihood import Sample, exact_fit, maximum


def with_prior(sample: Sample, weights: Array) -> Sample:
    """Append the prior's rows to a sample, whose own are multiplied by the roots of `weights`."""
    x, y, sides, count = sample
    root, cut = np.sqrt(weights), sides != 0
    overall = maximum(Sample(np.ones((len(y), 1)), y / root, sides, count))
    centres = overall.beta + overall.sigma * overall.scores[cut]
    leverage = np.sum(np.linalg.qr(x)[0][cut] ** 2, axis=1)
    scale = np.sqrt(leverage) * _error_sd(x[~cut], y[~cut]) / overall.sigma
    return Sample(
        np.vstack([x, (scale / root[cut])[:, None] * x[cut]]),
        np.append(y, scale * centres),
        np.append(sides, np.zeros(len(centres), dtype=int)),
        count,
    )


def _error_sd(x: Array, y: Array) -> float:
    """Estimate sigma from the measured runs alone, which need not fix every coefficient."""
    x = x / np.maximum(np.abs(x).max(axis=0), np.finfo(float).tiny)
    beta, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-9)
    if not (sd := np.linalg.norm(y - x @ beta) / np.sqrt(len(y) - rank)) > 1e-13 * np.abs(y).max():
        raise exact_fit()
    return float(sd)
