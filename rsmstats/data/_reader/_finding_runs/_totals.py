"""Recognising totals and averages at the foot of a table by their arithmetic.

The last run of a design is often its centre point, whose settings equal the column means. So
agreement counts only in columns of measurements, and only when chance cannot explain it.

A row at the foot is left out if:

- it has a word such as Total, Mean or SD where runs have a number, or with a colon, or lacks its
  first setting;
- such a word is its label, and its numbers are that statistic of the runs, or it is a total that is
  out of date;
- it has no label and holds the sums; or
- it has no label and holds the averages, with more decimals than the runs, no run number, or an
  empty line before it.

It is kept with a note if its label is such a word but its numbers disagree, if it holds the
averages rounded as the runs are, or if it is one of a few after an empty line or a caption.
"""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.data._reader._values._words import SUM, TOTAL

_FEWEST_RUNS = 4
_SAMPLE = 1000
# No run lies this many standard deviations from the mean of the others.
_FAR = 10
# Each column that agrees adds a weight of evidence, and a sum of `_CERTAIN` drops the row. The two
# least weights, for agreement that chance gives often and seldom, need some other sign as well.
_FAINT, _SLIGHT, _FAIR, _CERTAIN = 0.001, 0.01, 1, 3


def count_summary_rows(columns: Sequence[Array], flagged: Sequence[bool]) -> tuple[int, int]:
    """Return how many last rows summarise those above, and how many merely might.

    `columns` holds the numeric columns, with NaN for anything else. `flagged` marks, for the
    last few rows, those with a label such as "Total".
    """
    size = len(columns[0]) if columns else 0
    doubtful = 0
    for count in (3, 2, 1):
        if size - count < _FEWEST_RUNS:
            continue
        verdicts = []
        for back in range(count, 0, -1):
            pairs = [(column[: size - count], column[-back]) for column in columns]
            verdicts.append(judge_row(pairs, flagged[-back], spread=back < count))
            if not verdicts[-1]:
                break
        if all(verdicts):
            if verdicts[0] == "certain":
                return count, 0
            doubtful = doubtful or count
    return 0, doubtful


def count_named_rows(columns: Sequence[Array], names: Sequence[str]) -> int:
    """Return how many last rows are summaries, given that their labels, `names`, say so.

    A label such as "media" or "max" may as well be a level, so the first of the rows must hold
    that statistic of the rows above, in every column that it fills. A sum that has gone
    stale since a run was corrected shows itself by a value that no run could have.
    """
    for count in range(len(names), 0, -1):
        pairs = [(_finite(c[:-count]), float(c[-count])) for c in columns if np.isfinite(c[-count])]
        is_total = bool(TOTAL.fullmatch(names[-count]))
        # A single value equals one of the many other statistics too easily.
        enough = len(pairs) > (0 if is_total or count > 1 else 1)
        if enough and all(_is_statistic(runs, value, is_total) for runs, value in pairs):
            return count
        if SUM.fullmatch(names[-count]) and any(_is_far(*pair) for pair in pairs):
            return count
    return 0


def _is_far(runs: Array, value: float) -> bool:
    with np.errstate(all="ignore"):
        return len(runs) > _FEWEST_RUNS and bool(abs(value - runs.mean()) > _FAR * runs.std() > 0)


def _is_statistic(runs: Array, value: float, is_total: bool) -> bool:
    if len(runs) < 2:
        return False
    with np.errstate(all="ignore"):
        found = [runs.sum(), runs.mean()]
        if not is_total:
            sd, size = runs.std(ddof=1), len(runs)
            found = [size, runs.min(), runs.max(), np.ptp(runs), np.median(runs)]
            found += [sd, runs.std(), sd**2, sd / size**0.5]
        rounding = 0.5 * 10.0 ** -_decimals(value) + 1e-12 * abs(value)
        return bool((np.abs(np.array(found) - value) <= rounding).any())


def judge_row(pairs: list[tuple[Array, float]], flagged: bool, spread: bool) -> str:
    """Return "certain", "possible" or "" for one row, given as each column's runs and value."""
    evidence: list[float] = []
    settings: list[Array] = []
    if not spread and not all(_may_agree(runs, value) for runs, value in reversed(pairs)):
        return ""
    lacks_setting = False
    for runs, value in pairs:
        if np.isnan(value):
            lacks_setting |= not evidence and not np.isnan(runs[:_SAMPLE]).any()
        elif (weight := _agreement(_finite(runs), float(value), spread)) is None:
            return ""
        else:
            evidence.append(weight)
            if not weight:
                settings.append(runs[:_SAMPLE] == value)
    total = sum(evidence)
    if total >= _CERTAIN or (evidence and flagged) or (total and lacks_setting):
        return "certain"
    if not spread and max(evidence, default=0) == _FAINT and np.all(settings, axis=0).any():
        # A replicate of earlier runs, which came out near the mean, as centre runs often do.
        return ""
    return "possible" if total or (spread and evidence) else ""


def _may_agree(runs: Array, value: float) -> bool:
    """Rule out most rows in one pass, which matters in a long table."""
    with np.errstate(all="ignore"):
        if not np.isfinite(value):
            return True
        if not np.isfinite(total := float(runs.sum())):
            total = float((runs := _finite(runs)).sum())
    size = np.abs(runs[:_SAMPLE] * 1.0).max(initial=abs(value))
    slack = 0.51 * 10.0 ** -_decimals(float(value)) + 1e-9 * size
    return bool(min(abs(value - total), abs(value - total / max(len(runs), 1))) <= slack)


def _finite(runs: Array) -> Array:
    return runs[np.isfinite(runs)].astype(np.float64, copy=False)


def _agreement(runs: Array, value: float, spread: bool) -> float | None:
    """Weigh `value` as a summary of `runs`: None if it is none, and 0 if only trivially."""
    if len(runs) < 2 or not np.isfinite(value):
        return None
    with np.errstate(all="ignore"):
        total, largest = float(runs.sum()), float(np.abs(runs).max())
        rounding = 0.5 * 10.0 ** -_decimals(value) + 1e-12 * max(largest, abs(value))
        is_sum = abs(value - total) <= rounding
        if is_sum and abs(value) > largest + rounding and np.count_nonzero(runs) > 2:
            # One count, dose or level can equal the sum of a few before it, as in 1, 2, 3, 6.
            return _CERTAIN if abs(value) > 2 * largest else _FAIR
        if is_sum or abs(value - total / len(runs)) <= rounding:
            return _weigh_coincidence(runs[:_SAMPLE], value, rounding)
        return 0 if spread and abs(value - runs.std(ddof=1)) <= rounding else None


def _weigh_coincidence(runs: Array, value: float, rounding: float) -> float:
    """Weigh a summary that is small enough to be a run's own value."""
    levels, counts = np.unique(runs, return_counts=True)
    if np.ptp(levels + levels[::-1]) <= rounding / 10:
        # A factor uses its symmetric levels evenly, and a rating from 1 to 5 seldom does.
        return 0 if (counts == counts[::-1]).all() else _FAINT
    decimals = np.array([_decimals(level) for level in levels.tolist()])
    if rounding > runs.std() / 5:
        return _SLIGHT if np.mean(decimals > _decimals(value)) >= 0.6 else _FAINT
    finer = _decimals(value) > decimals.max()
    if len(levels) < min(0.6 * len(runs), 12):
        # Few levels could be a rating, but also a mixture whose last run is the centroid.
        return _SLIGHT if finer else _FAINT
    return _CERTAIN if finer or rounding < runs.std() * 1e-4 else _FAIR


def _decimals(value: float) -> int:
    exponent = Decimal(f"{value:.13g}").normalize().as_tuple().exponent
    return max(-int(exponent), 0)
