"""Recognising totals and averages at the foot of a table by their arithmetic.

The last run of a design is often its centre point, whose settings equal the column means. So
agreement counts only in columns of measurements, and only when chance cannot explain it.
"""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from rsmstats._base._typing import Array

_FEWEST_RUNS = 4
_SAMPLE = 1000


def count_summary_rows(columns: Sequence[Array], flagged: Array) -> tuple[int, bool]:
    """Return how many last rows summarise those above, and whether the last one merely might.

    `columns` holds the numeric columns, with NaN for anything else. `flagged` marks, for the
    last few rows, those with a label such as "Total".
    """
    size = len(columns[0]) if columns else 0
    doubtful = False
    for count in (3, 2, 1):
        if size - count < _FEWEST_RUNS:
            continue
        verdicts = []
        for back in range(count, 0, -1):
            pairs = [(column[: size - count], column[-back]) for column in columns]
            verdicts.append(_judge(pairs, bool(flagged[-back]), spread=back < count))
            if not verdicts[-1]:
                break
        if verdicts[0] == "certain" and all(verdicts):
            return count, False
        doubtful = verdicts == ["possible"] and count == 1
    return 0, doubtful


def _judge(pairs: list[tuple[Array, float]], flagged: bool, spread: bool) -> str:
    """Return "certain", "possible" or "" for one row, given as each column's runs and value."""
    evidence: list[int] = []
    lacks_setting = False
    for runs, value in pairs:
        if np.isnan(value):
            lacks_setting |= not evidence and not np.isnan(runs[:_SAMPLE]).any()
        elif (weight := _agreement(runs[np.isfinite(runs)], float(value), spread)) is None:
            return ""
        else:
            evidence.append(weight)
    total = sum(evidence)
    if total >= 3 or (evidence and flagged) or (total and lacks_setting):
        return "certain"
    return "possible" if total or (spread and evidence) else ""


def _agreement(runs: Array, value: float, spread: bool) -> int | None:
    """Weigh `value` as a summary of `runs`: None if it is none, 0 if trivially, 3 if surely."""
    if len(runs) < 2 or not np.isfinite(value):
        return None
    with np.errstate(all="ignore"):
        total = float(runs.sum())
        rounding = 0.5 * 10.0 ** -_decimals(value) + 1e-12 * float(np.abs(runs).max())
        if abs(value - total) <= rounding:
            beyond = abs(value) > np.abs(runs).max() + rounding and np.count_nonzero(runs) > 2
            # One count, dose or level can equal the sum of a few before it, as in 1, 2, 3, 6.
            return (3 if abs(value) > 2 * np.abs(runs).max() else 1) if beyond else 0
        if abs(value - total / len(runs)) <= rounding:
            return _weigh_mean(runs[:_SAMPLE], value, rounding)
        return 0 if spread and abs(value - runs.std(ddof=1)) <= rounding else None


def _weigh_mean(runs: Array, value: float, rounding: float) -> int:
    levels = np.unique(runs)
    mirrored = np.allclose(
        levels + levels[::-1], levels[0] + levels[-1], atol=rounding / 10, rtol=0
    )
    if mirrored or len(levels) < min(0.6 * len(runs), 12) or rounding > runs.std() / 5:
        return 0
    finer = _decimals(value) > max(map(_decimals, levels.tolist()))
    return 3 if finer or rounding < runs.std() * 1e-5 else 1


def _decimals(value: float) -> int:
    exponent = Decimal(f"{value:.13g}").normalize().as_tuple().exponent
    return max(-int(exponent), 0)
