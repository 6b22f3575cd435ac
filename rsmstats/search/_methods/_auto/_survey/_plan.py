"""How many runs go to the survey, and in which rounds."""

import math
from typing import NamedTuple

import numpy as np

from rsmstats.search._protocol import Task

# Budgets here are in runs a factor. Up to WHOLE, the survey has them all: handing over to the local
# search any sooner gains less than it loses. Up to NONE, a survey of OPENING runs only chooses
# where that begins.
WHOLE, OPENING, NONE = 200, 30, 400
# The economic rule cannot stop a round, so it allows a survey only up to this budget.
WHOLE_UNDER_RULE = 40
# A fit's cost grows with the cube of the points, so runs are replicated to keep to about so many.
MOST_POINTS = 250
# There is no survey with more runs to fit, given ones included, or more factors to cover.
MOST_RUNS, MOST_FACTORS = 640, 8
# The first design brings the runs up to this share of all, or to this many a factor.
FIRST_SHARE, FIRST_RUNS = 0.3, 8
# A batch is placed round the answer so far, and all its runs share that answer's error. So a
# larger budget buys more batches, of about BATCH_RUNS a factor.
BATCH_RUNS, FEWEST_BATCHES, MOST_BATCHES = 4.5, 3, 10
# Above a budget of CHECKED_FROM, NEAR_SHARE of each batch lies near the answer.
CHECKED_FROM, NEAR_SHARE = 7, 0.2


class Plan(NamedTuple):
    """A survey's runs in all, in its first design and at each later point, and its batches."""

    runs: int
    first: int
    replicates: int
    batches: int
    near_share: float


def survey_runs(task: Task, budget: int) -> int | None:
    """Return how many of the `budget` runs go to a survey, before the local search has the rest.

    None means no survey. One of no runs still fits those that the search was given.
    """
    k, given = len(task.start), sum(len(outputs.objective) for outputs in task.given)
    bounded = np.isfinite(task.upper - task.lower).all()
    # With too few runs for each factor's slope and curvature, a model of the region is guesswork.
    # Shared streams make nearby comparisons so precise that the local search is the better.
    if task.crn or not bounded or k > MOST_FACTORS or budget + given < 2 * k + 2:
        return None
    if task.second_release:
        return _as_in_second_release(k, budget) if budget + given <= MOST_RUNS else None
    if budget > (NONE if task.advised_replications is None else WHOLE_UNDER_RULE) * k:
        return None
    runs = budget if budget <= WHOLE * k else OPENING * k
    return runs if min(runs, MOST_POINTS) + given <= MOST_RUNS else None


def _as_in_second_release(k: int, budget: int) -> int | None:
    """The survey had up to 40 runs a factor. Beyond that it had 15, falling to none at 80."""
    if budget <= 40 * k:
        return budget
    opening = round(15 * (80 * k - budget) / 40)
    return opening if opening >= 4 * k else None


def plan_survey(task: Task, runs: int, made: int) -> Plan:
    """Divide the survey's `runs` into rounds, after those that were already `made`."""
    k = len(task.start)
    covering = max(round(FIRST_SHARE * (made + runs)), k + 2)
    if task.second_release:
        return Plan(runs, min(max(covering - made, 0), runs), 1, FEWEST_BATCHES, 0.0)
    first = min(max(min(covering, FIRST_RUNS * k) - made, 0), runs)
    wanted = round((runs - first) / (BATCH_RUNS * k))
    return Plan(
        runs,
        first,
        replicates=max(math.ceil(runs / MOST_POINTS), 1),
        batches=min(max(wanted, FEWEST_BATCHES), MOST_BATCHES),
        near_share=NEAR_SHARE if made + runs > CHECKED_FROM * k else 0.0,
    )
