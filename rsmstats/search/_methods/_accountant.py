"""The books of the economic rule: the losses, the tests of their slope, and the decision."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.search._planned_runs import Point
from rsmstats.summary._note import Note, note

# The noise is pooled over this many of the latest replicated points, since it may change
# along the way.
_POOLED_POINTS = 20


class Rule(Protocol):
    """The options of `EconomicStop` that the books need."""

    @property
    def cost(self) -> float: ...
    @property
    def alpha(self) -> float: ...
    @property
    def min_window(self) -> int: ...
    @property
    def min_replications(self) -> int: ...
    @property
    def max_replications(self) -> int: ...
    def _target_se(self) -> float: ...


class Entry(NamedTuple):
    """The value in the books when so many runs and points had been paid for."""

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
    """Applies the rule to one search in `k` factors. Values are of the objective to minimise.

    The books hold the record, as in the paper. If the estimates are `revised`, a later one
    overrules a lower one before it, so they hold the method's latest answer instead.

    Attributes
    ----------
    booked : array or None
        The point of the last value in the books.
    advised : int
        The replications for the next point.
    """

    def __init__(self, rule: Rule, k: int, *, revised: bool = False) -> None:
        self.rule, self.k, self.target_se = rule, k, rule._target_se()
        self.revised = revised
        self.entries: list[Entry] = []
        self.tests: list[SlopeTest | None] = []
        self.booked: Array | None = None
        self.advised, self._window = int(rule.min_replications), int(rule.min_window)
        self._noise: deque[tuple[float, int]] = deque(maxlen=_POOLED_POINTS)
        self._values: list[float] = []
        self._points, self._replications, self._runs_designs = 0, 1.0, False
        # A last line that later tests do not use: a reason to stop, or the method's answer.
        self._closing: tuple[Entry, SlopeTest | None] | None = None

    def observe(self, points: Sequence[Point], objective: Array) -> None:
        """Pay for a batch, and learn the noise from its replicates."""
        groups: dict[Point, list[float]] = {}
        for x, value in zip(points, objective.tolist(), strict=True):
            groups.setdefault(x, []).append(value)
            self._values.append(value)
        for values in groups.values():
            if len(values) > 1:
                self._noise.append((float(np.var(values)) * len(values), len(values) - 1))
        self._points += len(groups)
        self._replications = len(points) / len(groups)
        self._runs_designs |= len(groups) > self.k

    def review(self, point: Array, value: float, upcoming: int) -> Note | None:
        """Take the latest estimate and the next batch's number of points; give a reason to stop."""
        self._closing = None
        if self._enter(point, value):
            self._advise()
            self.tests.append(test := self._test())
            # After a dry spell the window is slow to show that the search has begun to pay again.
            resumed = test and self._noise and self.fit(self.entries[-2:]).pays(self.rule.alpha)
            if test and not test.pays(self.rule.alpha) and not resumed:
                return self._reason(self.entries[-test.window :], test)
        # The steps that follow a design are what it was bought for.
        if self._runs_designs and upcoming <= self.k:
            return None
        return self._review_short_window(value if self.revised else self.entries[-1].value)

    def close(self, point: Array, value: float) -> None:
        """Book the method's answer as the last entry, so that the books end on what it returns."""
        if self.entries:
            last, test = self._closing or (self.entries[-1], self.tests[-1])
            entry = last._replace(runs=len(self._values), points=self._points, value=value)
            self._closing, self.booked = (entry, test if entry.runs == last.runs else None), point

    def _review_short_window(self, value: float) -> Note | None:
        """Judge by fewer entries than `min_window`, if they hold many points or much money."""
        rule, last, each_way = self.rule, self.entries[-1], 2 * self.k
        now = last._replace(runs=len(self._values), points=self._points, value=value)
        entries = self.entries[-rule.min_window :] + ([now] if now.runs > last.runs else [])
        for size in range(2, min(len(entries), rule.min_window) + 1):
            first = (window := entries[-size:])[0]
            if (points := now.points - first.points) <= each_way:
                continue
            test, spent = self.fit(window), rule.cost * (now.runs - first.runs)
            # Even if every entry gained as much as these runs differ, a full window would lose.
            reach = max(np.ptp(self._values[first.runs :]), first.value - now.value)
            dear = spent > rule.min_window * reach
            long = points >= (rule.min_window - 1) * (each_way + 1) and test.se <= self.target_se
            if dear or (long and not test.pays(rule.alpha)):
                self._closing = now, test
                return self._reason(window, test)
            if long or first.value - now.value > spent:
                break
        return None

    @staticmethod
    def _reason(window: Sequence[Entry], test: SlopeTest) -> Note:
        runs = window[-1].runs - window[0].runs
        return note("search.economic_stop", runs=runs, gain=round(1 - test.slope, 12) + 0.0)

    def _enter(self, point: Array, value: float) -> bool:
        """Book an improvement, or the money that has gone without one."""
        last, runs = self.entries[-1] if self.entries else None, len(self._values)
        if last and runs == last.runs:
            return False
        # That is enough points to have tried every factor in both directions.
        overdue = last is not None and self._points - last.points > 2 * self.k
        if last is None or value < last.value or (overdue and self.revised):
            self.entries.append(Entry(runs, self._points, value, self._replications))
            self.booked = point
        elif overdue:
            self.entries.append(last._replace(runs=runs, points=self._points))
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
            self.advised = int(wanted)

    def _test(self) -> SlopeTest | None:
        """Fit the shortest window that is precise enough, if there is one yet."""
        shortest, entries = max(int(self.rule.min_window), 2 if self._noise else 3), self.entries
        window = max(self._window, shortest)
        if window > len(entries):
            return None
        test = self.fit(entries[-window:])
        while test.se > self.target_se and test.window < len(entries):
            test = self.fit(entries[-test.window - 1 :])
        while test.window > shortest:
            if (less := self.fit(entries[1 - test.window :])).se > self.target_se:
                break
            test = less
        self._window = test.window
        return test if test.se <= self.target_se else None

    def fit(self, window: Sequence[Entry]) -> SlopeTest:
        """Regress some losses on the money spent."""
        runs, _, values, replications = np.array(window).T
        spent = self.rule.cost * (runs - runs.mean())
        losses = values - values.mean() + spent
        weights = spent / (spent @ spent)
        slope = float(weights @ losses)
        variance, df = self._pure_error()
        if df:
            variances = variance / replications
        else:  # nothing was replicated, so only the scatter about the line shows the noise
            df = len(window) - 2
            variances = np.sum((losses - slope * spent) ** 2) / df if df else math.nan
        return SlopeTest(len(window), slope, math.sqrt(np.sum(weights**2 * variances)), df)

    def table(self, sign: float) -> pd.DataFrame:
        """Return each loss that was booked, with the test made there, in the user's `sign`."""
        lines = list(zip(self.entries, self.tests, strict=True))
        lines += [self._closing] if self._closing else []
        books = {entry.runs: (entry, test) for entry, test in lines}.values()
        runs, _, values, _ = np.array([entry for entry, _ in books]).reshape(-1, 4).T
        spent, blank = self.rule.cost * runs, (math.nan,) * len(SlopeTest._fields)
        tests = pd.DataFrame([test or blank for _, test in books], columns=SlopeTest._fields)
        losses = {"cost": spent, "value": sign * values, "loss": values - values[:1] + spent}
        return pd.DataFrame(losses).join(tests).set_index(pd.Index(runs.astype(int), name="runs"))
