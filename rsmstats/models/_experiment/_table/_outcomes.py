"""Among the columns that were measured: the responses, and what only goes with them."""

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.models._experiment._table import _usual_names as names
from rsmstats.models._experiment._table._patterns import MOST_LEVELS, Column, unexplained
from rsmstats.models._experiment._table._treatments import ROUNDED
from rsmstats.summary._phrase import phrase

# Readings are taken for replicates if their means differ by less than this share of their SD.
_ALIKE = 0.5
# They are stacked unasked only if the rows vary so many times as much as the readings of one.
_AGREEMENT = 2
# A reading of a factor misses its setting by less than this share of the range.
_STRAY = 0.2
# Predictions miss their response's mean by less than this share of its SD, and leave less than this
# share of its variance.
_NEAR_THE_MEAN, _POOR_FIT = 0.3, 0.8
# Fewer different values than this fall in the same order too often by chance.
_FEWEST_RANKED = 6
# Only this many responses are compared in pairs, so that wide tables stay quick.
_MOST_COMPARED = 40


def derived_responses(measured: Sequence[Column], factors: Sequence[Column]) -> dict[Column, str]:
    """Return the columns that were worked out from the others, each with the reason."""
    found = {
        each: "worked out from other responses" for each in measured if each.called(names.DERIVED)
    }
    plain = [each for each in measured if each not in found]
    found = {each: why for each, why in found.items() if _follows(each, plain)}
    settings = [each.values for each in factors if each.numeric]
    for column in measured:
        if _is_from_a_fit(column, measured):
            found[column] = "from an earlier fit"
        elif column.called(names.READ_BACK):
            for factor in (each for each in factors if _reads_back(column, each)):
                found[column] = phrase("a reading of {name}", name=factor.name)
        # A rating has so few values that it may follow large effects exactly.
        rating = column.levels <= MOST_LEVELS and not column.even
        exact = column.whole and unexplained(column.values, settings) < 1e-20
        if column not in found and exact and not rating:
            found[column] = "worked out from the factors"
    kept = sorted((each for each in measured if each not in found), key=lambda each: len(each.name))
    for a, b in itertools.combinations(kept[:_MOST_COMPARED], 2):
        if a not in found and unexplained(b.values, [a.values]) < ROUNDED**2:
            found[b] = phrase("a copy of {name}", name=a.name)
    return found if len(found) < len(measured) else {}


def _is_from_a_fit(column: Column, measured: Sequence[Column]) -> bool:
    """Tell predictions and residuals from results such as a chlorine residual or a rated fit."""
    mean, sd = np.nanmean(column.values), np.nanstd(column.values)
    if column.called(names.RESIDUAL):
        return bool(abs(mean) < _ALIKE * sd)
    return column.called(names.FITTED) and any(
        abs(mean - np.nanmean(each.values)) < _NEAR_THE_MEAN * np.nanstd(each.values)
        and unexplained(each.values, [column.values]) < _POOR_FIT
        for each in measured
        if not each.called(names.FITTED)
    )


def _reads_back(column: Column, factor: Column) -> bool:
    """Tell whether a column strays only a little from the values to which a factor was set."""
    strays = np.abs(column.values - factor.values)
    return factor.numeric and not np.any(strays > _STRAY * np.ptp(factor.distinct))


def _follows(column: Column, plain: Sequence[Column]) -> bool:
    """Tell whether a column with the name of a derived figure really is one."""
    if not plain or "desirability" in column.words:
        return bool(plain)
    # A mean size may well rise and fall with another result.
    singles = [] if column.called(names.AVERAGE) else plain
    if any(_ranks_alike(column.values, each.values) for each in singles):
        return True
    sets = [[each.values for each in siblings] for siblings in numbered_alike(plain)]
    if any(unexplained(column.values, readings) < ROUNDED for readings in sets):
        return True
    with np.errstate(all="ignore"):
        sources = [np.log(np.abs(each.values)) for each in singles]
        for siblings in numbered_alike(plain):
            readings = np.array([each.values for each in siblings])
            mean, variance = readings.mean(axis=0), readings.var(axis=0)
            squares = [np.mean(readings**2, axis=0), np.mean(readings**-2.0, axis=0)]
            ratios = np.log([variance, mean**2 / variance, *squares])
            sources += [mean, variance, np.sqrt(variance), *ratios]
    return any(
        unexplained(column.values, [each]) < 100 * ROUNDED or _ranks_alike(column.values, each)
        for each in sources
    )


def _ranks_alike(a: Array, b: Array) -> bool:
    """Tell whether one is a monotone function of the other, as it stays in any units."""
    known = np.isfinite(a) & np.isfinite(b)
    a, b = a[known], b[known]
    if min(len(np.unique(a)), len(np.unique(b))) < _FEWEST_RANKED:
        return False
    return any((np.diff(z[np.lexsort([z, a])]) >= 0).all() for z in (b, -b))


def numbered_alike(columns: Sequence[Column]) -> list[list[Column]]:
    """Return the sets of columns whose names differ only in a last number, such as y1 and y2."""
    stems: dict[str, list[Column]] = {}
    for column in columns:
        if match := re.fullmatch(r"(.*?)[\W_]*\d+", column.name):
            stems.setdefault(match[1], []).append(column)
    return [siblings for siblings in stems.values() if len(siblings) > 1]


def replicates_side_by_side(
    responses: Sequence[Column], derived: Iterable[Column] = ()
) -> list[Column]:
    """Return numbered responses that may be one: they are alike, or their mean was `derived`."""
    for siblings in numbered_alike(responses):
        readings = np.array([each.values for each in siblings])
        if any(unexplained(each.values, [readings.mean(axis=0)]) < ROUNDED for each in derived):
            return siblings
        means, sds = np.nanmean(readings, axis=1), np.nanstd(readings, axis=1)
        if np.ptp(means) < 2 * _ALIKE * sds.min() and sds.max() < 3 * sds.min():
            return siblings
    return []


def are_interchangeable(readings: Sequence[Column]) -> bool:
    """Tell whether three or more columns agree on the rows, and differ no more than by chance."""
    values = np.column_stack([each.values for each in readings])
    values = values[np.isfinite(values).all(axis=1)]
    rows, count = values.shape
    if min(rows, count) < 3:
        return False
    by_row, by_column = values.mean(axis=1), values.mean(axis=0)
    df = (rows - 1) * (count - 1)
    error = np.sum((values - by_row[:, None] - by_column + values.mean()) ** 2) / df
    agree = by_row.var(ddof=1) > _AGREEMENT * error
    return bool(agree and rows * by_column.var(ddof=1) < special.fdtri(count - 1, df, 0.99) * error)


def successes_among(trials: Column, measured: Sequence[Column]) -> list[Column]:
    """Return the counts that a column called "trials" or the like always holds."""
    if not trials.whole or not trials.complete or np.min(trials.values) < 1:
        return []
    counts = [each for each in measured if each.whole and each is not trials]
    counts = [
        c for c in counts if np.nanmin(c.values) >= 0 and not np.any(c.values > trials.values)
    ]
    stem = trials.words.partition(" ")[0]
    return [each for each in counts if each.words.startswith(f"{stem} ")] or counts
