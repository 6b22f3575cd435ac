"""The service rate of a single-server queue."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_count
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.problems._problem import Problem

_RATE_COST = 0.25


@dataclass(frozen=True)
class _Queue:
    """Customers arrive at rate 1."""

    customers: int

    def mean(self, x: Array) -> dict[str, float]:
        rate = _stable(x)
        return _responses(rate, 1 / (rate - 1))

    def sample(self, x: Array, rng: np.random.Generator) -> dict[str, float]:
        rate = _stable(x)
        gaps, work = rng.standard_exponential((2, self.customers))
        service = work / rate
        # The customer before the first stays for a steady-state time, which removes any bias.
        before = rng.standard_exponential() / (rate - 1)
        # Lindley's recursion makes the waits a random walk that is reflected at zero.
        walk = np.cumsum(np.concatenate([[before], service[:-1]]) - gaps)
        waits = walk - np.minimum(np.minimum.accumulate(walk), 0)
        return _responses(rate, float(np.mean(waits + service)))


def _stable(x: Array) -> float:
    rate = x.item()
    if not rate > 1:
        raise RSMError(f"The service rate must exceed the arrival rate of 1; got {rate}.")
    return rate


def _responses(rate: float, sojourn: float) -> dict[str, float]:
    return {"cost": sojourn + _RATE_COST * rate, "sojourn": sojourn}


def mm1_queue(*, customers: int = 200) -> Problem:
    """Return the problem of choosing the service rate of an M/M/1 queue.

    Customers arrive at rate 1. The ``cost`` is their mean time in the system
    (``sojourn``) plus a quarter of the service ``rate``. The noise grows steeply as the
    rate falls.

    Parameters
    ----------
    customers : int, default 200
        The length of a run. The means do not depend on it.

    Examples
    --------
    >>> mm1_queue().optimum.to_dict()
    {'rate': 3.0}
    """
    return Problem(
        f"M/M/1 queue over {customers} customers",
        pd.Series({"rate": 8.0}),
        pd.Series({"rate": 1 + 1 / math.sqrt(_RATE_COST)}),
        _Queue(check_count(customers, "customers")),
        ((1.1, 10.0),),
        "cost",
    )
