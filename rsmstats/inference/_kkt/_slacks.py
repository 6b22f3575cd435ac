"""The first stage of the KKT test: which constraints are violated, binding or slack."""

from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.models._interface import t_pvalue

#: The share of `alpha` that the slack tests have by default. Wrongly releasing a binding
#: constraint makes a true optimum look suboptimal, so that must be much rarer than `alpha`.
SLACK_SHARE = 0.2


class SlackTests(NamedTuple):
    """One two-sided t test a constraint. Exact constraints have no statistic or p-value."""

    statistic: Array
    pvalue: Array
    violated: Array
    binding: Array


def screen_slacks(
    slacks: Array, se: Array, tolerance: Array, equality: Array, df: Array, alpha: float
) -> SlackTests:
    """Count a constraint as binding unless its slack differs from zero, each at level `alpha`.

    Slacks without a standard error are compared with their `tolerance` instead.
    """
    estimated = se > 0
    statistic = np.divide(slacks, se, out=np.full(len(se), np.nan), where=estimated)
    pvalue = t_pvalue(statistic, df)
    binding = np.where(estimated, pvalue >= alpha, np.abs(slacks) <= tolerance)
    return SlackTests(statistic, pvalue, ~binding & (equality | (slacks < 0)), binding)
