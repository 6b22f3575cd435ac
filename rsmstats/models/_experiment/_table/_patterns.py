"""The pattern of a column's values, alone and against the other columns."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from rsmstats._base._muting import muted
from rsmstats._base._typing import Array
from rsmstats.data._columns import is_numeric, limits_in, numeric_column
from rsmstats.data._reader._values._limits import like_results
from rsmstats.errors import DataWarning, RSMError
from rsmstats.models._experiment._table._usual_names import words_of
from rsmstats.models._experiment._variables import group_rows

# A level that drifted spans less than this share of its column's range, and the gaps between
# levels are wider.
_DRIFT = 0.08
#: A factor has no more levels than this, unless each is run equally often.
MOST_LEVELS = 7
# An optimal design has odd levels too, but puts at least this share of its runs at the ends.
_AT_THE_ENDS = 0.25
# Levels are run equally often if the rarest has this share of the runs of the commonest.
_EVEN = 0.74


class Column:
    """One column of the table.

    Attributes
    ----------
    numeric : bool
        Whether it holds numbers.
    censored : bool
        Whether some of those are limits, such as <0.05.
    values : ndarray
        The numbers, with nan for a gap, a stray word or a label.
    settled : ndarray
        The same, with values that drifted moved back to their levels.
    codes : ndarray
        The number of each row's level, or -1 for a gap.
    counts : ndarray
        The number of rows at each level.
    """

    def __init__(self, frame: pd.DataFrame, name: str, *, result: bool = False) -> None:
        self.name, self.words, self.cells = name, words_of(name), frame[name]
        categorical = isinstance(self.cells.dtype, pd.CategoricalDtype)
        bare, sides = limits_in(frame, name)
        # Limits beside results are results too, and beside levels are labels.
        if sides.any() and is_numeric(bare[sides == 0], name):
            rest = self.cells[sides == 0]
            # Where nearly every result is beyond one limit, too few are left to show their spread.
            rare = rest.dropna().is_unique and rest.count() < abs(sides.sum()) / 2
            frame = bare if result or rare or like_results(rest.nunique(), rest.count()) else frame
        self.numeric = not categorical and is_numeric(frame, name)
        self.censored = self.numeric and frame is bare
        self.values = _numbers(frame, name) if self.numeric else np.full(len(frame), np.nan)
        self.settled = self.values
        if not self.numeric:
            text = self.cells.astype(str).str.strip()
            self._set_levels(text.where(self.cells.notna() & (text != "")))
            return
        self._set_levels(self.values)
        if self.levels > 2 and not self.regular:
            self._set_levels(clustered := _cluster_means(self.values))
            # Measurements fall into clusters by chance, but not into those of a design.
            if self.levels <= MOST_LEVELS and (self.regular or self.at_the_ends > 0.5):
                self.settled = clustered
            else:
                self._set_levels(self.values)

    def _set_levels(self, values: Array | pd.Series) -> None:
        self.codes, distinct = pd.factorize(values, sort=True)
        self.distinct = np.asarray(distinct)
        self.counts = np.bincount(self.codes[self.codes >= 0], minlength=len(distinct))
        self.levels, self.size = len(distinct), int(self.counts.sum())

    def called(self, *patterns: re.Pattern[str]) -> bool:
        """Tell whether its name is one of the usual ones."""
        return any(pattern.fullmatch(self.words) for pattern in patterns)

    @property
    def complete(self) -> bool:
        """Whether it has no gap."""
        return self.size == len(self.codes)

    @cached_property
    def drifted(self) -> bool:
        """Whether its levels are clusters of values that differ a little."""
        return self.numeric and pd.Series(self.values).nunique() > self.levels

    @cached_property
    def whole(self) -> bool:
        """Whether it holds whole numbers only."""
        return self.numeric and not (np.nan_to_num(self.values) % 1).any()

    @property
    def counted(self) -> bool:
        """Whether its values are 1 to k, or 0 to k - 1."""
        if not self.whole or self.drifted or not self.levels:
            return False
        return bool(self.distinct[0] in (0, 1) and np.ptp(self.distinct) == self.levels - 1)

    @property
    def repeats(self) -> bool:
        """Whether its levels have two rows each, on average."""
        return self.levels <= (self.size + 1) / 2

    @property
    def even(self) -> bool:
        """Whether its levels are run about equally often, and more than once."""
        return bool(self.counts.min() > 1 and self.counts.min() >= _EVEN * self.counts.max())

    @property
    def regular(self) -> bool:
        """Whether it is `even`, or symmetric about its centre as in a composite design."""
        if self.even:
            return True
        if not self.numeric or not self.repeats or not 2 < self.levels <= MOST_LEVELS:
            return False
        mirrored = self.distinct + self.distinct[::-1]
        lost = np.abs(self.counts - self.counts[::-1]).sum() / 2
        return bool(np.ptp(mirrored) < 0.03 * np.ptp(self.distinct) and lost <= self.size / 12)

    @property
    def at_the_ends(self) -> float:
        """The share of the rows at the least or the greatest value, if both are repeated."""
        ends = self.counts[[0, -1]]
        return float(ends.sum() / self.size) if self.numeric and ends.min() > 1 else 0.0

    @property
    def levelled(self) -> bool:
        """Whether it could have been set: it has few levels, or keeps to the ends of its range."""
        few = self.repeats and self.levels <= MOST_LEVELS
        return not self.numeric or few or self.even or self.at_the_ends >= _AT_THE_ENDS

    @property
    def stratified(self) -> bool:
        """Whether its values keep to one of as many equal strata each, as in a Latin hypercube."""
        if not self.numeric or not self.complete:
            return False
        strays = np.sort(self.values) - np.linspace(min(self.values), max(self.values), self.size)
        return bool(np.abs(strays).max() < np.ptp(self.values) / (self.size - 1))

    @property
    def unrounded(self) -> bool:
        """Whether its values have more digits than anyone would type."""
        return bool((self.distinct != [float(f"{each:.8g}") for each in self.distinct]).any())

    @property
    def evenly_spaced(self) -> bool:
        """Whether its values are all different, and in equal steps but for one that was lost."""
        if not self.numeric or self.levels < max(self.size, 4):
            return False
        steps = np.sort(np.diff(self.distinct))
        if self.levels > 4 and np.isclose(steps[-1], 2 * steps[0], rtol=1e-9, atol=0):
            steps = steps[:-1]
        return bool(np.ptp(steps) < 1e-9 * np.ptp(self.distinct))


def _numbers(frame: pd.DataFrame, name: str) -> Array:
    """Read a numeric column. A stray word is a gap here, and stops only a fit that uses it."""
    try:
        with muted(DataWarning):
            return numeric_column(frame, name)
    except RSMError:
        values = pd.to_numeric(frame[name].astype(str).str.replace(",", "."), errors="coerce")
        return np.asarray(values.replace([np.inf, -np.inf], np.nan), dtype=float)


def _cluster_means(values: Array) -> Array:
    """Replace values by the means of their clusters, if these are tight and well parted."""
    distinct = np.unique(values[~np.isnan(values)])
    near = _DRIFT * np.ptp(distinct)
    clusters = np.split(distinct, np.flatnonzero(np.diff(distinct) > near) + 1)
    if max(map(np.ptp, clusters)) >= near:
        return values
    means = np.concatenate([np.full(len(each), each.mean()) for each in clusters])
    return np.where(np.isnan(values), np.nan, np.interp(values, distinct, means))


def cells_of(columns: Iterable[Column]) -> Array:
    """Number the combinations of levels that occur."""
    codes = [column.codes for column in columns]
    return group_rows(codes, len(codes[0]))


def count_cells(codes: Array) -> int:
    """Count the distinct codes, other than that of a gap."""
    return len(np.unique(codes[codes >= 0]))


def constant_within(column: Column, cells: Array) -> bool:
    """Tell whether a column has one level in each cell, gaps aside."""
    known = (cells >= 0) & (column.codes >= 0)
    pairs = cells[known] * column.levels + column.codes[known]
    return len(pd.unique(pairs)) == len(pd.unique(cells[known]))


def nested(a: Column, b: Column) -> bool:
    """Tell whether either column follows from the other."""
    coarse, fine = sorted((a, b), key=lambda column: column.levels)
    return constant_within(coarse, fine.codes)


def association(a: Column, b: Column) -> tuple[float, int]:
    """Return Pearson's chi-squared for the levels of two columns, and its degrees of freedom."""
    known = (a.codes >= 0) & (b.codes >= 0)
    pairs = a.codes[known] * b.levels + b.codes[known]
    table = np.bincount(pairs, minlength=a.levels * b.levels).reshape(a.levels, b.levels)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / max(known.sum(), 1)
    statistic = np.sum((table - expected)[expected > 0] ** 2 / expected[expected > 0])
    return float(statistic), (a.levels - 1) * (b.levels - 1)


def imbalance(a: Column, b: Column) -> float:
    """Return the chi-squared of their main effects' correlation, over its degrees of freedom.

    It is 0 where a design balances one against the other, about 1 for columns that are unrelated,
    and more where one depends on the other.
    """
    if not a.numeric:
        if not b.numeric:
            statistic, df = association(a, b)
            return statistic / df
        a, b = b, a
    known = (a.codes >= 0) & (b.codes >= 0)
    if known.sum() < 3 or not np.ptp(x := a.settled[known]):
        return 0.0
    x = x - x.mean()
    if not b.numeric:
        sizes = np.maximum(np.bincount(b.codes[known]), 1)
        between = np.sum(np.bincount(b.codes[known], x) ** 2 / sizes)
        return float(len(x) * between / (x @ x) / (b.levels - 1))
    z = b.settled[known] - b.settled[known].mean()
    return float(len(x) * (x @ z) ** 2 / (x @ x) / (z @ z)) if z.any() else 0.0


def unexplained(values: Array, predictors: Sequence[Array]) -> float:
    """Return the share of the variance that a linear fit leaves; 1 if it has no runs to spare."""
    x = np.column_stack([values, *predictors])
    x = x[np.isfinite(x).all(axis=1)]
    if len(x) < len(predictors) + 3 or not predictors or not np.ptp(x[:, 0]):
        return 1.0
    x = (x - x.mean(axis=0)) / np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1)
    residuals = x[:, 0] - x[:, 1:] @ np.linalg.lstsq(x[:, 1:], x[:, 0], rcond=None)[0]
    return float(np.mean(residuals**2))
