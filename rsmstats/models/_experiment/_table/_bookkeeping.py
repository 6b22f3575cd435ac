"""The columns that no analysis could use: run numbers, remarks and constants."""

from collections.abc import Collection, Sequence

import pandas as pd

from rsmstats.data._columns import is_numeric
from rsmstats.models._experiment._table import _units
from rsmstats.models._experiment._table import _usual_names as names
from rsmstats.models._experiment._table._patterns import (
    Column,
    association,
)

# A run sheet of `designs` starts with the first two, and may have the others.
_SHEET = ("run", "std_order")
OWN = (*_SHEET, "block", "whole_plot", "stream", "antithetic", "outside_bounds")
# Fewer values than this that count 1, 2, 3 are as likely to be settings as run numbers.
_FEWEST_COUNTED = 5
# The chi-squared a degree of freedom up to which two columns were crossed, but for a lost run.
_CROSSED = 0.2


def is_sheet(frame: pd.DataFrame) -> bool:
    """Tell whether a table is one of our own run sheets."""
    return tuple(frame.columns[:2]) == _SHEET


def misleads_on_a_sheet(factors: pd.DataFrame, others: pd.DataFrame) -> bool:
    """Tell whether a sheet's factors could pass for something else, or its `others` for factors."""
    no_factors = (names.OUTPUT, names.STOPPED)
    if any(each.fullmatch(names.words_of(name)) for name in factors for each in no_factors):
        return True
    labels = factors.select_dtypes(exclude="number").drop_duplicates().astype(str)
    if any(is_numeric(labels, name) for name in labels):
        return True
    no_results = (names.INPUT, names.COUNTER, names.REMARK, names.DATE, names.OCCASION)
    added = [Column(others, name) for name in others if name not in OWN]
    earlier = [each for each in added if each.size]
    return (
        any(each.called(*no_results) for each in added)
        or any(each.levelled for each in earlier)
        or bool(earlier and not all(Column(factors, name).levelled for name in factors))
    )


def beside_the_design(columns: Sequence[Column]) -> list[Column]:
    """Return the columns of a run sheet that may be other than factors and responses.

    Whatever the rest are called, they stand where the design put its factors.
    """
    results = [
        j for j, c in enumerate(columns) if c.name not in OWN and c.numeric and not c.levelled
    ]
    last = max(results, default=len(columns) - 1)
    return [c for j, c in enumerate(columns) if c.name in OWN or c.levels < 2 or j >= last]


def bookkeeping(
    spare: Sequence[Column], table: Sequence[Column], wanted: Collection[str]
) -> dict[Column, str]:
    """Return the columns that no analysis could use, each with the reason."""
    reasons = {}
    for column in spare:
        if column.levels < 2:
            reasons[column] = "constant" if column.levels else "empty"
        elif column.name in wanted:
            continue
        elif _is_remark(column, table) or (_units.holds_dates(column) and not column.repeats):
            reasons[column] = "bookkeeping"
        elif _labels_runs(column):
            reasons[column] = "labels of the runs"
    usable = [each for each in table if each not in reasons and each.numeric]
    counters = [
        each
        for each in usable
        if each in spare and each.counted and each.levels == each.size >= _FEWEST_COUNTED
    ]
    # Where only a response would be left, the numbers are a factor's, or a Latin hypercube's.
    labelled = any(not each.numeric and each not in reasons for each in table)
    if labelled or len(usable) - len(counters) > 1:
        reasons |= dict.fromkeys(counters, "labels of the runs")
    return reasons


def _is_remark(column: Column, table: Sequence[Column]) -> bool:
    """Tell whether a column is called a remark, and is not crossed with the factors as one is."""
    if not column.called(names.REMARK):
        return False
    if column.name in OWN or not (column.complete and column.even):
        return True
    others = [c for c in table if c is not column and c.levels > 1 and not _units.is_grouping(c)]
    tests = [association(column, each) for each in others if each.regular]
    return 2 * sum(statistic < _CROSSED * df for statistic, df in tests) < len(tests)


def _labels_runs(column: Column) -> bool:
    """Tell whether a column is text that seldom repeats or is mostly blank, or numbers the runs."""
    if column.numeric:
        return column.whole and column.called(names.COUNTER) and not column.repeats
    return not column.repeats or column.size < len(column.codes) / 2
