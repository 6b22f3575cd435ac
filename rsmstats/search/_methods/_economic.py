"""The economic stopping rule of Taylor, Schmidt and Chachra."""

import math
from collections import deque
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from rsmstats._base._checks import check_alpha, check_count, check_positive
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.search._planned_runs import Run
from rsmstats.search._protocol import Task
from rsmstats.summary._note import Note, note

# The noise is pooled over this many of the latest replicated points, since it may change
# along the way.
_POOLED_POINTS = 20


@dataclass(frozen=True)
class EconomicStop:
    """Stop a search when its improvements no longer pay for its runs.

    The loss is the money spent on runs less the improvement in the objective. The search
    goes on while the loss falls significantly as more is spent. Pass the rule as ``stop=``,
    with any method; those that leave ``replications`` open also take its advice on them.

    Parameters
    ----------
    cost : float
        The cost of one run, in the units of the objective.
    alpha : float, default 0.1
        The chance of going on when the improvements only just cover their cost.
    beta : float, default 0.2
        The chance of stopping when the search yields `desired_return`.
    breakeven_return : float, default 0.25
        The net saving per unit spent at which going on and stopping are equally likely.
    desired_return : float, default 0.5
        A net saving per unit spent that should not be passed up.
    min_window : int, default 6
        The fewest losses to which a line is fitted; at least 2.
    min_replications, max_replications : int, default 2 and 30
        Limits on the advised replications of a point; at least 2.

    References
    ----------
    Taylor, Schmidt and Chachra, "Optimization of simulation experiments".

    Examples
    --------
    >>> from rsmstats.problems import five_item_inventory
    >>> options = {"budget": 5000, "method": "hooke-jeeves", "rng": 1}
    >>> five_item_inventory().solve(stop=EconomicStop(cost=2), **options).message
    'Stopped by the economic rule: ...'
    """

    cost: float
    _: KW_ONLY
    alpha: float = 0.1
    beta: float = 0.2
    breakeven_return: float = 0.25
    desired_return: float = 0.5
    min_window: int = 6
    min_replications: int = 2
    max_replications: int = 30

    def __post_init__(self) -> None:
        for name in ("cost", "breakeven_return", "desired_return"):
            check_positive(getattr(self, name), name)
        for name in ("alpha", "beta"):
            if check_alpha(getattr(self, name), name) >= 0.5:
                raise RSMError(f"{name} must be below 0.5; got {getattr(self, name)!r}.")
        if self.desired_return <= self.breakeven_return:
            raise RSMError("desired_return must be above breakeven_return.")
        least = check_count(self.min_replications, "min_replications", 2)
        check_count(self.max_replications, "max_replications", least)
        check_count(self.min_window, "min_window", 2)

    def _target_se(self) -> float:
        """The slope's standard error that comes nearest to both required chances."""
        z_alpha, z_beta = -special.ndtri([self.alpha, self.beta])
        returns = np.array([self.breakeven_return, self.desired_return])

        def miss(se: float) -> float:
            chances = special.ndtr(returns / se - z_alpha)
            return float(np.sum((chances - [0.5, 1 - self.beta]) ** 2))

        # Each of these meets one requirement exactly, so the best lies between them.
        ends = np.sort(returns / [z_alpha, z_alpha + z_beta])
        options = {"xatol": 1e-6 * ends[0]}
        return float(optimize.minimize_scalar(miss, bounds=ends, options=options).x)


class _Entry(NamedTuple):
    """The best value when so many runs and points had been paid for."""

    runs: int
    points: int
    value: float
    replications: float


class SlopeTest(NamedTuple):
    """The line through the latest losses."""

    window: int
    slope: float
    se: float
    df: int

    def pays(self, alpha: float) -> bool:
        """Whether the loss falls significantly."""
        return bool(self.slope < special.stdtrit(self.df, alpha) * self.se)


class Accountant:
    """Applies an `EconomicStop` to one search."""

    def __init__(self, rule: EconomicStop, task: Task) -> None:
        self.rule, self.task = rule, task
        self.target_se = rule._target_se()
        self.entries: list[_Entry] = []
        self.tests: list[SlopeTest | None] = []
        self._noise: deque[tuple[float, int]] = deque(maxlen=_POOLED_POINTS)
        self._runs = self._points = 0
        self._replications = 1.0
        self._window = int(rule.min_window)
        task.advised_replications = int(rule.min_replications)

    def observe(self, runs: list[Run], objective: Array) -> None:
        """Pay for a batch, and learn the noise from its replicates."""
        groups: dict[tuple[float, ...], list[float]] = {}
        for run, value in zip(runs, objective.tolist(), strict=True):
            groups.setdefault(run.x, []).append(value)
        for values in groups.values():
            if len(values) > 1:
                self._noise.append((float(np.var(values)) * len(values), len(values) - 1))
        self._runs += len(runs)
        self._points += len(groups)
        self._replications = len(runs) / len(groups)

    def review(self, estimate: float | None) -> Note | None:
        """Take the latest recommended value, in the user's sign; return a reason to stop."""
        if estimate is None or not self._enter(self.task.sign * estimate):
            return None
        self._advise()
        test = self._test()
        self.tests.append(test)
        if test is None or test.pays(self.rule.alpha):
            return None
        # After a dry spell the window is slow to show that the search has begun to pay again.
        if self._noise and self.fit(2).pays(self.rule.alpha):
            return None
        runs = self._runs - self.entries[-test.window].runs
        return note("search.economic_stop", runs=runs, gain=1 - test.slope)

    def _enter(self, value: float) -> bool:
        """Book an improvement, or the money that has gone without one."""
        last = self.entries[-1] if self.entries else None
        if last and self._runs == last.runs:
            return False
        if last is None or value < last.value:
            self.entries.append(_Entry(self._runs, self._points, value, self._replications))
        elif self._points - last.points > 2 * len(self.task.factors):
            # That is enough points to have tried every factor in both directions.
            self.entries.append(last._replace(runs=self._runs, points=self._points))
        else:
            return False
        return True

    def _pure_error(self) -> tuple[float, int]:
        df = sum(df for _, df in self._noise)
        return (sum(squares for squares, _ in self._noise) / df if df else math.nan), df

    def _advise(self) -> None:
        """Choose the replications with which the shortest window would be precise enough."""
        rule, (variance, df) = self.rule, self._pure_error()
        size = int(rule.min_window)
        recent = self.entries[-size:]
        if df and len(recent) > 1:
            points_apart = (recent[-1].points - recent[0].points) / (len(recent) - 1)
            spread = rule.cost * points_apart * math.sqrt(size * (size**2 - 1) / 12)
            # Replication lowers the noise as r^(1/2) and spreads the costs as r.
            needed = (math.sqrt(variance) / (spread * self.target_se)) ** (2 / 3)
            wanted = np.clip(np.ceil(needed), rule.min_replications, rule.max_replications)
            self.task.advised_replications = int(wanted)

    def _test(self) -> SlopeTest | None:
        """Fit the shortest window that is precise enough, if there is one yet."""
        shortest = max(int(self.rule.min_window), 2 if self._noise else 3)
        window = max(self._window, shortest)
        if window > len(self.entries):
            return None
        test = self.fit(window)
        while test.se > self.target_se and test.window < len(self.entries):
            test = self.fit(test.window + 1)
        while test.window > shortest and (less := self.fit(test.window - 1)).se <= self.target_se:
            test = less
        self._window = test.window
        return test if test.se <= self.target_se else None

    def fit(self, window: int) -> SlopeTest:
        """Regress the last `window` losses on the money spent."""
        runs, _, values, replications = np.array(self.entries[-window:]).T
        spent = self.rule.cost * (runs - runs.mean())
        losses = values - values.mean() + spent
        weights = spent / (spent @ spent)
        slope = float(weights @ losses)
        variance, df = self._pure_error()
        if df:
            variances = variance / replications
        else:  # nothing was replicated, so only the scatter about the line shows the noise
            df = window - 2
            variances = np.sum((losses - slope * spent) ** 2) / df
        return SlopeTest(window, slope, math.sqrt(np.sum(weights**2 * variances)), df)

    def table(self) -> pd.DataFrame:
        """Return each loss that was booked, with the test made there."""
        runs, _, values, _ = np.array(self.entries).reshape(-1, 4).T
        spent = self.rule.cost * runs
        blank = (math.nan,) * len(SlopeTest._fields)
        tests = pd.DataFrame([test or blank for test in self.tests], columns=SlopeTest._fields)
        losses = {
            "cost": spent,
            "value": self.task.sign * values,
            "loss": values - values[:1] + spent,
        }
        return pd.DataFrame(losses).join(tests).set_index(pd.Index(runs.astype(int), name="runs"))
