"""The three ways in which generalized RSM decides whether a candidate is feasible and better."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.search._methods._local_fit import mean_and_se, significant


class Iterate(NamedTuple):
    """A point and its runs: one row a replication, holding the objective and then the slacks."""

    x: Array
    runs: Array

    @property
    def value(self) -> float:
        """The estimated objective."""
        return float(self.runs[:, 0].mean())

    @property
    def slacks(self) -> Array:
        """The estimated slacks."""
        return self.runs[:, 1:].mean(axis=0)


def median_lower_limit(samples: Array, alpha: float) -> Array:
    """Return the order statistic that bounds each column's median from below, by (3.13)."""
    count = len(samples)
    rank = math.ceil(count / 2 + special.ndtri(alpha) * math.sqrt(count) / 2)
    return np.sort(samples, axis=0)[min(max(rank, 1), count) - 1]


def sampled_ratios(
    old: Iterate, new: Iterate, sd: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw the relative improvement and the ratios of the slacks, from normal distributions."""
    before, after = (
        rng.normal(point.runs.mean(axis=0), sd, (count, len(sd))) for point in (old, new)
    )
    # An objective of exactly zero, without noise, makes any fall an infinite improvement.
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = (before[:, 0] - after[:, 0]) / np.abs(before[:, 0])
        return gain, after[:, 1:] / before[:, 1:]


def exact_ratios(old: Iterate, new: Iterate) -> tuple[float, Array]:
    """Return the relative improvement and the ratios of the slacks, where there is no noise."""
    return (old.value - new.value) / (abs(old.value) + 1), new.slacks / old.slacks


def t_tests(
    old: Iterate, new: Iterate, alpha: float, slack_alpha: float, *, strict: bool
) -> tuple[bool, bool]:
    """Tell whether a paired t test finds a gain, and whether the candidate passes as feasible.

    It passes if no slack is significantly negative or, if `strict`, all are significantly positive.
    """
    df = len(new.runs) - 1
    better = significant(*mean_and_se(old.runs[:, 0] - new.runs[:, 0]), df, alpha)
    signed = new.runs.T[1:] if strict else -new.runs.T[1:]
    found = [significant(*mean_and_se(slack), df, slack_alpha) for slack in signed]
    return better, all(found) if strict else not any(found)
