"""The columns that a model reads, cleaned and copied out of the caller's table."""

from collections.abc import Collection, Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.data._columns import label_column, numeric_column
from rsmstats.errors import RSMError
from rsmstats.models._experiment._roles import Roles

#: Column name to float array, or to pandas Categorical.
Variables: TypeAlias = dict[str, Any]
# Values are compared to one such part of their range, so that 0.3 and 0.1 + 0.2 are replicates.
_STEPS = 2**36
# Beyond this many rows, hash tables become slow.
_MANY_ROWS = 5000
# Any large odd number spreads the keys of rows over all 64 bits.
_MIXER = 0x9E3779B97F4A7C15


def read_variables(frame: pd.DataFrame, roles: Roles) -> Variables:
    """Read each column as its role demands."""
    numbers = {name: numeric_column(frame, name) for name in (*roles.factors, *roles.covariates)}
    labels = {name: label_column(frame, name) for name in roles.categoricals}
    for name, kind in roles.types:
        if kind == "text" and name in labels:  # sorted as patsy does, for the same reference level
            labels[name] = labels[name].reorder_categories(sorted(labels[name].categories))
    return numbers | labels


def take_rows(variables: Variables, rows: Array) -> Variables:
    """Select rows, and drop the levels that are left unused."""
    taken = {name: values[rows] for name, values in variables.items()}
    return {
        name: values.remove_unused_categories() if isinstance(values, pd.Categorical) else values
        for name, values in taken.items()
    }


def read_like(
    frame: pd.DataFrame, fitted: Variables, names: Iterable[str], taken: Collection[str] = ()
) -> Variables:
    """Read those of `names` that new points give, with the types and levels of the fit.

    A column that has the exact name of another variable, or one in `taken`, is no misspelling.
    """
    columns = list(frame.columns)
    spare = [name for name in columns if name not in fitted and name not in taken]
    folded = {column.strip().casefold() for column in spare}
    found: Variables = {}
    for name in names:
        if name not in columns and name.strip().casefold() not in folded:
            continue
        column = name if name in columns else resolve_name(name, spare)
        if isinstance(fitted[name], pd.Categorical):
            labels = label_column(frame, column, case="keep")
            found[name] = _match_levels(labels, fitted[name].categories, name)
        else:
            found[name] = numeric_column(frame, column)
    return found


def _match_levels(given: pd.Categorical, levels: pd.Index, name: str) -> pd.Categorical:
    """Match labels whatever their case, unless levels such as Co and CO differ only by that."""
    folded = [str(level).strip().casefold() for level in levels]
    positions = []
    for label in given.categories:
        key = str(label).strip().casefold()
        if label not in levels and folded.count(key) != 1:
            raise RSMError(f"{name!r} has no level {label!r}; the runs have {join_names(levels)}.")
        positions.append(levels.get_loc(label) if label in levels else folded.index(key))
    return pd.Categorical.from_codes(np.array([*positions, -1])[given.codes], categories=levels)


def group_rows(columns: Iterable[Any], count: int) -> Array:
    """Number the distinct combinations of values 0, 1, ... in order of first appearance."""
    columns = list(columns)
    if count > _MANY_ROWS and _all_differ(columns):
        return np.arange(count)
    groups, size = np.zeros(count, dtype=np.int64), 1
    for values in columns:
        if isinstance(values, pd.Categorical):
            codes, width = values.codes, len(values.categories)
        else:
            codes, levels = pd.factorize(_steps(values))
            width = len(levels)
        if size * width > 2**62:  # renumber, lest the 64-bit numbers overflow
            groups, distinct = pd.factorize(groups)
            size = len(distinct)
        groups, size = groups * width + codes, size * width
    return np.asarray(pd.factorize(groups)[0])


def _steps(values: Array) -> Array:
    offsets = values - values.min()
    return np.rint(offsets * (_STEPS / (offsets.max() or 1))).astype(np.uint64)


def _all_differ(columns: list[Any]) -> bool:
    """Show cheaply that no row repeats, as in most records, by sorting one number for each row."""
    key: Array = np.zeros(1, np.uint64)
    for values in columns:
        if not isinstance(values, pd.Categorical):
            # Equal rows get equal keys. Overflow may make others equal too, which only costs time.
            key = key * np.uint64(_MIXER) + _steps(values)
            if np.diff(np.sort(key[:_MANY_ROWS])).all() and np.diff(np.sort(key)).all():
                return True
    return False


def first_rows(groups: Array) -> Array:
    """Return the first row of each group that `group_rows` numbered."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))


def group_means(values: Array, groups: Array, weights: Array) -> Array:
    """Return the weighted mean of each column of `values` in each group."""
    sums = np.column_stack([np.bincount(groups, weights * column) for column in values.T])
    return np.asarray(sums / np.bincount(groups, weights)[:, None])
