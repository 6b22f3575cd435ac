"""Bootstrap intervals for some function of the coefficients."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, join_words, warn
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, percent
from rsmstats.summary._result import Result


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapIntervals(Result):
    """Percentile intervals, each for one quantity on its own.

    Attributes
    ----------
    table : DataFrame
        One row a quantity, with columns ``value``, ``se``, ``ci_lower`` and ``ci_upper``.
    draws : DataFrame
        The quantities in each resample, before stretching.
    alpha : float
        One minus the confidence level.
    rng : int, Generator or None
        The seed of the bootstrap.
    """

    table: pd.DataFrame
    draws: pd.DataFrame
    alpha: float
    rng: Seed
    _title: str
    _cautions: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """Return the estimates with their standard errors and limits."""
        tables, findings = [self._table()], [self._finding()]
        return Summary("Bootstrap intervals", tables, findings=findings, cautions=self._cautions)

    def _table(self) -> Table:
        frame = self.table
        if isinstance(frame.index, pd.MultiIndex):
            frame = frame.set_axis([": ".join(map(str, pair)) for pair in frame.index])
        note = f"{percent(1 - self.alpha)} limits from {len(self.draws):,} resamples."
        return Table(self._title, frame, note=note)

    def _finding(self) -> str:
        level = percent(1 - self.alpha)
        return f"{self._title}, with {level} confidence each: {spell_limits(self.table)}."

    def _with_caution(self, applies: Any, caution: str) -> "BootstrapIntervals":
        return replace(self, _cautions=(*self._cautions, caution)) if applies else self


def percentile_intervals(
    title: str,
    labels: Any,
    estimate: Array,
    draws: Array,
    stretched: Array,
    alpha: float,
    rng: Seed,
) -> BootstrapIntervals:
    """Take limits from the `stretched` resamples, and standard errors from the plain ones."""
    usable = np.isfinite(stretched).all(axis=1) & np.isfinite(draws).all(axis=1)
    if usable.sum() < 2 or not np.isfinite(estimate).all():
        raise NotEstimableError(
            f"{title}: undefined at the estimates, or in nearly every resample."
        )
    lower, upper = np.quantile(stretched[usable], [alpha / 2, 1 - alpha / 2], axis=0)
    se = draws[usable].std(axis=0, ddof=1)
    columns = {"value": estimate, "se": se, "ci_lower": lower, "ci_upper": upper}
    table = pd.DataFrame(columns, labels)
    found = BootstrapIntervals(table, pd.DataFrame(draws, columns=labels), alpha, rng, title)
    if not usable.all():
        message = (
            f"{title}: undefined in {np.sum(~usable):,} of {len(draws):,} resamples, which were "
            "left out. The limits may be too narrow."
        )
        warn(message)
        found = found._with_caution(True, message)
    return found._with_caution(rough := few_resamples(len(draws), alpha), rough)


def few_resamples(count: int, alpha: float) -> str:
    """Return a caution if fewer than ten resamples lie beyond each limit."""
    if not 0 < count * alpha / 2 < 10:
        return ""
    return f"Too few resamples lie beyond each limit; use n_resamples={20 / alpha:.0f} or more."


def with_seed(rng: Seed) -> str:
    """Return the clause that records a seed, if it was a number."""
    return f", with seed {rng}" if isinstance(rng, int | np.integer) else ""


def spell_limits(table: pd.DataFrame) -> str:
    """List the confidence limits of each row, with enough digits to tell them apart."""
    ranges = []
    for label, low, high in table[["ci_lower", "ci_upper"]].itertuples():
        ratio = max(abs(low), abs(high)) / (high - low) if high > low else 1.0
        digits = min(3 + max(int(np.log10(ratio)), 0), 15)
        ranges.append(f"{label} from {number(low, digits)} to {number(high, digits)}")
    return join_words(ranges)
