"""Notice a split plot that is about to be fitted as if it had been randomised."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.data._reader._notes import argument
from rsmstats.models._experiment._inferred._set_points import TOLERANCE
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._experiment._variables import first_rows, group_rows
from rsmstats.summary._note import Note, note

_GROUP_NAME = re.compile(
    r"((whole|main)?[\W_]*plot|wp|block|batch|lot|day|group)s?([\W_]*(id|no|nr|num|number))?\.?",
    re.IGNORECASE,
)
# Only this many runs are looked at, so that large tables fit no slower.
_GLANCE = 2000
# A factor is called constant in a column's groups, or slow to change, if chance would make it so
# less often than these. Both checks run unasked, so false alarms must be rare.
_CONSTANT_LEVEL, _SLOW_LEVEL = 0.001, 0.01
# A slow factor also changes at most this often, as a share of how often the fastest one does.
_SLOW = 0.6
# A table is listed, not shuffled, if this share of its steps is upward in some sorting, or this
# share of the values of a factor repeats a short cycle. Chance gives about a half and a quarter.
_SORTED, _CYCLIC = 0.74, 0.6
# So it is if a cycle goes on for this many rows, as in the corners of a composite design.
_STREAK = 14
_FEWEST_RUNS = 8


def unnoticed_groups(frame: pd.DataFrame, runs: Runs) -> Note | None:
    """Return a caution if the runs, read from `frame`, seem grouped otherwise than was said."""
    roles, options, variables, order = (
        runs.roles,
        runs.options,
        runs.variables,
        runs.structure.order,
    )
    if len(runs) < _FEWEST_RUNS or options.errors in ("crn", "crn-gls", "hac"):
        return None
    names = [*roles.factors, *(name for name in roles.categoricals if name not in roles.blocks)]
    rows = np.arange(min(len(runs), _GLANCE)) if order is None else np.argsort(order)[:_GLANCE]
    levels = {name: _levels(variables[name][rows]) for name in names}
    if not (levels := {name: codes for name, codes in levels.items() if codes.any()}):
        return None
    if options.groups:
        labels = {name: variables[name].codes[rows] for name in (*roles.blocks, *options.groups)}
        return next(_reused_labels(labels, levels, options.groups), None)
    spare = [name for name in frame if name not in variables and name != options.replicates]
    found = _grouping_column(frame, spare, runs.positions[rows], levels)
    if found or len(levels) < 2:
        return found
    others = [*roles.blocks, *roles.covariates]
    measured = [variables[name][rows] for name in variables if name not in names + others]
    return _slow_factors(levels, measured, timed=order is not None)


def set_ups(runs: Runs, factors: Sequence[str]) -> Array:
    """Number the stretches of consecutive runs over which some factors stay as they are."""
    order = runs.structure.order
    rows = np.arange(len(runs)) if order is None else np.argsort(order)
    levels = np.transpose([_levels(runs.variables[name][rows]) for name in factors])
    return np.cumsum(np.r_[True, np.diff(levels, axis=0).any(axis=1)])[np.argsort(rows)]


def _levels(values: Array | pd.Categorical) -> Array:
    """Number a column's levels. Settings that are parted by no clear gap count as one."""
    if isinstance(values, pd.Categorical):
        return np.asarray(pd.factorize(values.codes)[0])
    ordered = np.sort(values)
    gaps = np.diff(ordered) > TOLERANCE * (ordered[-1] - ordered[0])
    return np.searchsorted(ordered[1:][gaps], values, side="right")


def _constant_in(groups: Array, levels: dict[str, Array]) -> list[str]:
    """List the factors that are constant in groups, numbered in order of appearance."""
    leaders = first_rows(groups)[groups]
    return [name for name, codes in levels.items() if np.array_equal(codes, codes[leaders])]


def _unlikely(groups: Array, codes: Array) -> bool:
    """Tell whether a shuffled factor would rarely be constant in so many groups."""
    agree = np.sum((np.bincount(codes) / len(codes)) ** 2)
    return bool(agree ** (len(groups) - groups.max() - 1) < _CONSTANT_LEVEL)


def _grouping_column(
    frame: pd.DataFrame, spare: Sequence[str], rows: Array, levels: dict[str, Array]
) -> Note | None:
    found = []
    for name in spare:
        column, named = frame[name], bool(_GROUP_NAME.fullmatch(name.strip()))
        if column.ndim > 1 or (groups := _as_groups(column.iloc[rows])) is None:
            continue
        held = _constant_in(groups, levels)
        if not held or not (named or any(_unlikely(groups, levels[each]) for each in held)):
            continue
        # Unless its name says otherwise, a column that only relabels settings is no grouping.
        settings = group_rows((levels[each] for each in held), len(rows))
        if named or (settings.max() < groups.max() and len(held) < len(levels)):
            found.append((len(held), named, name, held))
    if not found:
        return None
    *_, name, held = max(found)
    return note("split_plot.undeclared", factors=held, column=name, groups=argument(name))


def _as_groups(values: pd.Series) -> Array | None:
    """Number the values of a column, if they could be the labels of groups."""
    if values.dtype.kind == "f" and (np.asarray(values, dtype=float) % 1 > 0).any():
        return None
    try:
        groups = pd.factorize(values, use_na_sentinel=False)[0]
    except TypeError:  # its cells are lists or the like
        return None
    return np.asarray(groups) if 1 < groups.max() + 1 <= 0.75 * len(groups) else None


def _reused_labels(
    labels: dict[str, Array], levels: dict[str, Array], groups: Sequence[str]
) -> Iterator[Note]:
    """Warn of whole plots that are numbered anew in each block, and so are taken as crossed."""
    count = len(next(iter(levels.values())))
    own = {name: group_rows([codes], count) for name, codes in labels.items()}
    explained = {each for codes in own.values() for each in _constant_in(codes, levels)}
    for outer, inner in itertools.combinations(own, 2):
        both = group_rows([own[outer], own[inner]], count)
        held = [each for each in _constant_in(both, levels) if each not in explained]
        if inner in groups and (held := [each for each in held if _unlikely(both, levels[each])]):
            pair = {"outer": outer, "inner": inner, "groups": argument(f"{outer}:{inner}")}
            yield note("split_plot.reused_labels", factors=held, **pair)


def _slow_factors(
    levels: dict[str, Array], measured: Sequence[Array], *, timed: bool
) -> Note | None:
    """Name the factors that change far too rarely for a randomised order."""
    table = np.transpose(list(levels.values()))
    # Replicates that are listed together would make every factor look slow.
    table = table[np.r_[True, np.diff(table, axis=0).any(axis=1)]]
    if len(table) < _FEWEST_RUNS:
        return None
    steps = np.diff(table, axis=0)
    changes = np.count_nonzero(steps, axis=0)
    mean, sd = np.transpose([_changes_by_chance(codes) for codes in table.T])
    slow = changes / mean <= _SLOW * min((changes / mean).max(), 1)
    slow &= changes + 0.5 < mean + sd * special.ndtri(_SLOW_LEVEL / len(slow))
    if not slow.any() or (not timed and _is_sorted(table[:, slow], changes[slow])):
        return None
    trends = [np.diff(values) for values in measured]
    by_response = any(each.any() and each.min() * each.max() >= 0 for each in trends)
    if by_response or _listed(steps[~steps[:, slow].any(axis=1)], changes) or _cycles(table):
        return None
    names, first = list(itertools.compress(levels, slow)), np.flatnonzero(slow)[0]
    return note(
        "split_plot.undeclared",
        factors=names,
        column=None,
        timed=timed,
        first=names[0],
        changes=int(changes[first]),
        expected=float(mean[first]),
    )


def _is_sorted(slow: Array, changes: Array) -> bool:
    """Tell whether sorting the table explains its slow factors.

    The slowest then never returns to a level, and each other goes one way within those before it.
    """
    if (changes > slow.max(axis=0)).all():
        return False
    steps = np.diff(slow[:, np.argsort(changes, kind="stable")], axis=0)
    steps = steps[steps.any(axis=1)]
    first = (steps != 0).argmax(axis=1)
    return all(np.ptp(np.sign(steps[first == j, j])) == 0 for j in set(first) - {0})


def _changes_by_chance(codes: Array) -> tuple[float, float]:
    """Return the mean and sd of the number of changes in a random order."""
    sizes, n = np.bincount(codes).astype(float), len(codes)
    pairs, triples = sizes @ (sizes - 1), sizes @ ((sizes - 1) * (sizes - 2))
    variance = (pairs * (n - 3) - 2 * triples + pairs**2 / n) / (n * (n - 1))
    return n - 1 - pairs / n, float(np.sqrt(max(variance, 0)))


def _listed(steps: Array, changes: Array) -> bool:
    """Tell whether steps go nearly all one way, with the columns in one of the usual orders."""
    columns = np.arange(len(changes))
    for priority in (columns, columns[::-1], np.argsort(changes, kind="stable")):
        ordered = steps[:, priority]
        rising = ordered[np.arange(len(steps)), (ordered != 0).argmax(axis=1)] > 0
        if max(rising.sum(), (~rising).sum()) >= _SORTED * len(steps):
            return True
    return False


def _cycles(table: Array) -> bool:
    """Tell whether the table repeats itself, or a factor runs through its levels in turn."""
    again = np.flatnonzero((table[: len(table) // 2 + 1] == table[0]).all(axis=1))[1:]
    if any(np.array_equal(table[lag:], table[:-lag]) for lag in again):
        return True
    for lag in range(2, min(table.max() + 2, len(table) // 2)):
        cycling = (table[lag:] == table[:-lag]) & (table[1 : 1 - lag] != table[:-lag])
        streaks = sliding_window_view(cycling, min(_STREAK, len(cycling)), axis=0).all(axis=-1)
        if streaks.any() or cycling.mean(axis=0).max() >= _CYCLIC:
            return True
    return False
