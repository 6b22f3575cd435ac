"""Bootstrap intervals for some function of the coefficients."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, warn
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.summary import Summary, Table
from rsmstats.summary._catalogue._items import span
from rsmstats.summary._format import number, percent
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import Phrase, figure, phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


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
    _own_notes: tuple[Note, ...] = ()

    def summary(self) -> Summary:
        """Return the estimates with their standard errors and limits."""
        return summarize(
            "Bootstrap intervals", [self._table()], [self._finding(), *self._own_notes]
        )

    def _table(self) -> Table:
        frame = self.table
        if isinstance(frame.index, pd.MultiIndex):
            frame = frame.set_axis([": ".join(map(str, pair)) for pair in frame.index])
        remark = f"{percent(1 - self.alpha)} limits from {len(self.draws):,} resamples."
        return Table(self._title, frame, note=remark)

    def _finding(self) -> Note:
        spans = spell_limits(self.table)
        return note("bootstrap.intervals", quantity=self._title, level=1 - self.alpha, spans=spans)

    def _noting(self, *notes: Note) -> "BootstrapIntervals":
        return replace(self, _own_notes=(*self._own_notes, *notes))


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
        message = "{title}: undefined at the estimates, or in nearly every resample."
        raise NotEstimableError(phrase(message, title=title))
    lower, upper = np.quantile(stretched[usable], [alpha / 2, 1 - alpha / 2], axis=0)
    se = draws[usable].std(axis=0, ddof=1)
    columns = {"value": estimate, "se": se, "ci_lower": lower, "ci_upper": upper}
    table = pd.DataFrame(columns, labels)
    found = BootstrapIntervals(table, pd.DataFrame(draws, columns=labels), alpha, rng, title)
    if lost := np.count_nonzero(~usable):
        caution = note(
            "bootstrap.undefined_resamples", quantity=title, lost=lost, resamples=len(draws)
        )
        warn(caution)
        found = found._noting(caution)
    return found._noting(*few_resamples(len(draws), alpha))


def few_resamples(count: int, alpha: float) -> list[Note]:
    """Return a caution if fewer than ten resamples lie beyond each limit."""
    if not 0 < count * alpha / 2 < 10:
        return []
    return [note("bootstrap.few_resamples", resamples=count, needed=round(20 / alpha))]


def with_seed(rng: Seed) -> str:
    """Return the clause that records a seed, if it was a number."""
    return f", with seed {rng}" if isinstance(rng, int | np.integer) else ""


def spell_limits(table: pd.DataFrame) -> list[Phrase]:
    """List the confidence limits of each row, with enough digits to tell them apart."""
    ranges = []
    for label, low, high in table[["ci_lower", "ci_upper"]].itertuples():
        ratio = max(abs(low), abs(high)) / (high - low) if high > low else 1.0
        digits = min(3 + max(int(np.log10(ratio)), 0), 15)
        ranges.append(span(label, *(figure(number(end, digits), end) for end in (low, high))))
    return ranges
