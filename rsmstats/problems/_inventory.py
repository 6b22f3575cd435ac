"""Two inventory problems: five lot sizes, and an (s, S) policy with a service level."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from rsmstats._base._checks import check_count
from rsmstats._base._typing import Array
from rsmstats.problems._problem import Problem, labelled, noise_suffix

_DEMAND = np.array([100, 200, 300, 400, 500])
_SETUP = np.array([10, 20, 40, 100, 50])
_CARRYING = np.array([1, 4, 3, 5, 8])
_PRODUCTION = np.array([1000, 1000, 1000, 1000, 2000])
# Each item costs _ORDERING / lot + _HOLDING * lot.
_ORDERING = 5 * _DEMAND * _SETUP
_HOLDING = 5 * _CARRYING * (1 - _DEMAND / _PRODUCTION) / 2


@dataclass(frozen=True)
class _LotSizes:
    noise: float

    def mean(self, x: Array) -> float:
        return float(_ORDERING @ (1 / x) + _HOLDING @ x)

    def sample(self, x: Array, rng: np.random.Generator) -> float:
        return self.mean(x) + self.noise * rng.uniform(-25, 25)


def five_item_inventory(*, noise: float = 1.0) -> Problem:
    """Return the problem of choosing five production lot sizes at least cost.

    Parameters
    ----------
    noise : float, default 1
        A multiplier of the error, which is uniform between -25 and 25.

    Returns
    -------
    Problem
        It starts at 500 for every item. The paper has no bounds; these, 10 to 1000, keep
        the lots positive.

    References
    ----------
    Taylor, Schmidt and Chachra, "Optimization of simulation experiments", equation (19).

    Examples
    --------
    >>> round(five_item_inventory().optimal_value)
    7323
    """
    return Problem(
        f"Five-item inventory model{noise_suffix(noise)}",
        labelled([500] * 5),
        labelled(np.sqrt(_ORDERING / _HOLDING)),
        _LotSizes(noise),
        ((10.0, 1000.0),) * 5,
        "cost",
    )


_MEAN_DEMAND = 100.0
_LEAD_TIME = 4
_ORDER_COST = 200.0
_FILL_RATE = 0.9
_LARGEST_LEVEL = 1500.0


def _excess_moments(level: float) -> Array:
    """Return P(D > level), E(D - level)+ and E(D - level)+^2 / 2 for the demand D at risk.

    D spans the lead time and one more period, so it is a gamma variable. Each entry is
    minus the derivative of the next.
    """
    n, z = _LEAD_TIME + 1, level / _MEAN_DEMAND
    t0, t1, t2 = special.gammaincc([n, n + 1, n + 2], z)
    moments = [t0, n * t1 - z * t0, (n * (n + 1) * t2 - 2 * z * n * t1 + z * z * t0) / 2]
    return np.array(moments) * _MEAN_DEMAND ** np.arange(3)


@dataclass(frozen=True)
class _Policy:
    """Each period: review the position, receive what is due, then meet the demand.

    With exponential demand, the position after a review is S with probability
    1 / (1 + q / mean demand), and otherwise uniform between s and S.
    """

    periods: int

    def mean(self, x: Array) -> dict[str, float]:
        s, q = x.tolist()
        ordering = _MEAN_DEMAND / (_MEAN_DEMAND + q)
        low, high = _excess_moments(s), _excess_moments(s + q)
        short, backlog = ordering * (high[:2] + (low[1:] - high[1:]) / _MEAN_DEMAND)
        position = s + q * (1 + ordering) / 2
        stock = position - (_LEAD_TIME + 1) * _MEAN_DEMAND + backlog
        return {"cost": float(_ORDER_COST * ordering + stock), "service": float(1 - short)}

    def sample(self, x: Array, rng: np.random.Generator) -> dict[str, float]:
        s, q = x.tolist()
        # Starting in the steady state makes a run of any length unbiased.
        position = s + q - max(rng.uniform(-_MEAN_DEMAND, q), 0.0)
        demands = rng.exponential(_MEAN_DEMAND, self.periods + _LEAD_TIME)
        positions, orders = [], 0
        for demand in demands[: self.periods].tolist():
            positions.append(position)
            position -= demand
            if position < s:
                position, orders = s + q, orders + 1
        # One lead time after a review, all that was on order has arrived and nothing else has.
        closing = positions - np.convolve(demands, np.ones(_LEAD_TIME + 1), "valid")
        unmet = np.clip(-closing, 0, demands[_LEAD_TIME:])
        return {
            "cost": float(_ORDER_COST * orders / self.periods + closing.clip(min=0).mean()),
            "service": float(1 - unmet.mean() / _MEAN_DEMAND),
        }

    def optimum(self) -> tuple[float, float]:
        """Cost and service both rise with s, so search over q along the binding constraint."""

        def reorder_level(q: float) -> float:
            def surplus(s: float) -> float:
                return self.mean(np.array([s, q]))["service"] - _FILL_RATE

            return optimize.brentq(surplus, 0, _LARGEST_LEVEL)

        def cost(q: float) -> float:
            return self.mean(np.array([reorder_level(q), q]))["cost"]

        q = optimize.minimize_scalar(cost, bounds=(0, _LARGEST_LEVEL)).x
        return reorder_level(q), float(q)


def ss_inventory(*, periods: int = 1000) -> Problem:
    """Return an (s, S) inventory simulation with a constraint on the fill rate.

    Whenever the inventory position is below ``s`` at a review, an order raises it to
    ``S = s + q``, and arrives 4 periods later. Demand is exponential with mean 100 a
    period, and is backlogged when stock runs out. An order costs 200, and holding a unit
    costs 1 a period.

    Parameters
    ----------
    periods : int, default 1000
        The length of a run. The means do not depend on it.

    Returns
    -------
    Problem
        Minimise ``cost`` per period, subject to ``service >= 0.9``: the share of demand
        that is met from stock.

    Examples
    --------
    >>> problem = ss_inventory()
    >>> round(float(problem.means(problem.optimum)["service"]), 3)
    0.9
    """
    model = _Policy(check_count(periods, "periods"))
    return Problem(
        f"(s, S) inventory over {periods} periods",
        pd.Series({"s": 1000.0, "q": 600.0}),
        pd.Series(model.optimum(), index=["s", "q"]),
        model,
        ((0.0, _LARGEST_LEVEL),) * 2,
        "cost",
        (f"service >= {_FILL_RATE}",),
    )
