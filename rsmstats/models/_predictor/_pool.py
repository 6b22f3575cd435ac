"""The runs of several responses as one table, where their rows differ."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._experiment._roles import Roles
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._experiment._variables import Variables

# Two fits agree on a run's setting if they differ by less than this share of its range. It is
# not zero because each may have inferred the set points from other rows.
_AGREEMENT = 0.01

_Key: TypeAlias = tuple[Any, int]


class _Placed(NamedTuple):
    """The number of a fit's table, the labels of that table's rows, and the keys of its runs."""

    table: int
    source: pd.Index
    keys: list[_Key]


class Pool:
    """Every run of several fits, once.

    Two fits come from one table if they have columns in common, which agree once the rows are
    paired by label or else by position. Labels alone show nothing, since most are the default.

    Attributes
    ----------
    table : Runs
        All the runs, with gaps where a fit did not read a column.
    rows : list of ndarray
        Where in `table` each fit's runs are.
    separate : bool
        Whether the fits come from several tables.
    filled, runs : Runs
        The table without gaps in the settings, and its rows at levels that all the fits know.
    """

    def __init__(self, parts: Sequence[Runs]) -> None:
        self.table = self.filled = self.runs = first = parts[0]
        self.rows, self._kept = [np.arange(len(first))] * len(parts), np.ones(len(first), bool)
        self._guessed, self.separate = ~self._kept, False
        if all(part is first for part in parts):
            return
        self.rows, labels, self.separate = _match(parts)
        alike = all(part.source.equals(first.source) for part in parts)
        positions = np.unique(np.concatenate([part.positions for part in parts]))
        one_table = alike and len(positions) == len(labels)
        self.table = replace(
            first,
            variables=_merge(parts, self.rows, len(labels)),
            source=first.source if one_table else pd.Index(labels),
            positions=positions if one_table else np.arange(len(labels)),
            roles=_roles(parts),
            inferred=None,
            layout={k: v for part in reversed(parts) for k, v in part.layout.items()},
            notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        )
        self._settle(parts)

    def spread(self, fit: int, values: Array) -> Array:
        """Lay one fit's values along `runs`, with nan where it has none or a factor is unknown."""
        column = np.full(len(self.table), np.nan)
        column[self.rows[fit]] = values
        return np.where(self._guessed, np.nan, column)[self._kept]

    def complete(self) -> Array:
        """Mark the rows of `table` that every fit has."""
        return np.asarray(np.bincount(np.concatenate(self.rows)) == len(self.rows))

    def _settle(self, parts: Sequence[Runs]) -> None:
        """Make `filled` and `runs`. A setting that was never read stands at a typical value."""
        roles, variables = self.table.roles, dict(self.table.variables)
        self._kept, self._guessed = np.ones(len(self.table), bool), np.zeros(len(self.table), bool)
        for name in (*roles.factors, *roles.covariates):
            gaps = np.isnan(variables[name])
            variables[name] = np.where(gaps, np.nanmean(variables[name]), variables[name])
            self._guessed |= gaps & (name in roles.factors)
        for name in roles.categoricals:
            own = [part.variables[name].categories for part in parts if name in part.variables]
            shared = [level for level in own[0] if all(level in levels for levels in own)]
            if not shared and name not in roles.blocks:
                raise RSMError(f"The fits have no level of {name!r} in common.")
            variables[name] = variables[name].fillna([*shared, *own[0]][0])
            self._kept &= variables[name].isin(shared) | (name in roles.blocks)
        self.filled = replace(self.table, variables=variables)
        self.runs = self.filled.take(self._kept)


def _keys(source: pd.Index, positions: Array) -> list[_Key]:
    """Return each run's label, and how often that label has occurred so far."""
    seen, keys = Counter[Any](), []
    for label in source:
        seen[label] += 1
        keys.append((label, seen[label]))
    return [keys[position] for position in positions]


def _agree(one: Runs, keys: list[_Key], other: Runs, other_keys: list[_Key]) -> bool:
    """Tell whether two fits have rows and columns in common, and the same values there."""
    others = {key: row for row, key in enumerate(other_keys)}
    pairs = [(row, others[key]) for row, key in enumerate(keys) if key in others]
    shared = one.variables.keys() & other.variables.keys()
    if not pairs or not any(len(pd.unique(one.variables[name])) > 1 for name in shared):
        return False
    rows, other_rows = np.array(pairs).T
    for name in shared:
        values, twins = one.variables[name], other.variables[name]
        if isinstance(values, pd.Categorical) or isinstance(twins, pd.Categorical):
            agree = np.asarray(values[rows], str) == np.asarray(twins[other_rows], str)
        else:
            agree = np.abs(values[rows] - twins[other_rows]) <= _AGREEMENT * np.ptp(values)
        if not agree.all():
            return False
    return True


def _find_runs(part: Runs, earlier: Sequence[tuple[Runs, _Placed]]) -> _Placed:
    """Find a fit's runs in the table of an earlier fit, or else give them a table of their own."""
    own = _keys(part.source, part.positions)
    for other, (table, source, keys) in earlier:
        readings = [part.source]
        if len(source) == len(part.source):
            # Among tables of one length, labels that differ were only renumbered.
            readings.insert(1 if part.source.isin(source).all() else 0, source)
        for labels in readings:
            if _agree(other, keys, part, paired := _keys(labels, part.positions)):
                return _Placed(table, labels, paired)
    return _Placed(len(earlier), part.source, own)


def _match(parts: Sequence[Runs]) -> tuple[list[Array], list[Any], bool]:
    """Return each fit's rows in the pooled table, its labels, and whether it joins several."""
    placed: list[tuple[Runs, _Placed]] = []
    for part in parts:
        placed.append((part, _find_runs(part, placed)))
    runs = [[(each.table, *key) for key in each.keys] for _, each in placed]
    order: dict[tuple[Any, ...], tuple[int, int]] = {}
    for own, part in zip(runs, parts, strict=True):
        order = {run: (run[0], at) for run, at in zip(own, part.positions, strict=True)} | order
    places = {run: place for place, run in enumerate(sorted(order, key=order.__getitem__))}
    rows = [np.array([places[run] for run in own]) for own in runs]
    return rows, [run[1] for run in places], any(each.table for _, each in placed)


def _merge(parts: Sequence[Runs], rows: Sequence[Array], count: int) -> Variables:
    merged: Variables = {}
    for part, own in zip(parts, rows, strict=True):
        for name, values in part.variables.items():
            labelled = isinstance(values, pd.Categorical)
            gaps = pd.Categorical([None] * count, []) if labelled else np.full(count, np.nan)
            if isinstance(column := merged.get(name, gaps), pd.Categorical) != labelled:
                raise RSMError(f"{name!r} is numeric in one fit and categorical in another.")
            if labelled:
                new = [level for level in values.categories if level not in column.categories]
                column = column.add_categories(new)
            column[own] = np.asarray(values)
            merged[name] = column
    return merged


def _roles(parts: Sequence[Runs]) -> Roles:
    def union(role: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in parts for name in getattr(part.roles, role)))

    types = {name: kind for part in parts for name, kind in part.roles.types}
    kinds = union("factors"), union("covariates"), union("categoricals"), union("blocks")
    roles = Roles(*kinds, tuple(types.items()))
    for name in set(roles.factors) & set(roles.covariates):
        raise RSMError(
            f"{name!r} is a factor in one fit and a covariate in another. Write it as FO({name}) "
            "in both, or name it in covariates for both."
        )
    return roles
