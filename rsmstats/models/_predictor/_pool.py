"""The runs of several responses as one table, where their rows differ."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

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


class Pool:
    """Every run of several fits, once.

    Two fits have a run in common if its row has the same label in both, provided that all such
    rows agree in their settings. Otherwise they come from different tables.

    Attributes
    ----------
    table : Runs
        All the runs, with gaps where a fit did not read a column.
    rows : list of ndarray
        Where in `table` each fit's runs are.
    filled, runs : Runs
        The table without gaps in the settings, and its rows at levels that all the fits know.
    """

    def __init__(self, parts: Sequence[Runs]) -> None:
        self.table = self.filled = self.runs = first = parts[0]
        self.rows, self._kept = [np.arange(len(first))] * len(parts), np.ones(len(first), bool)
        self._guessed = ~self._kept
        if all(part is first for part in parts):
            return
        self.rows, labels = _match(parts)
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


def _keys(runs: Runs) -> dict[tuple[Any, int], int]:
    """Map each run's label, and how often that label has occurred so far, to its position."""
    seen, keys = Counter[Any](), []
    for label in runs.source:
        seen[label] += 1
        keys.append((label, seen[label]))
    return {keys[position]: row for row, position in enumerate(runs.positions)}


def _same_table(one: Runs, other: Runs) -> bool:
    keys, others = _keys(one), _keys(other)
    if not (pairs := [(row, others[key]) for key, row in keys.items() if key in others]):
        return False
    rows, other_rows = np.array(pairs).T
    for name in one.variables.keys() & other.variables.keys():
        values, twins = one.variables[name], other.variables[name]
        if isinstance(values, pd.Categorical) or isinstance(twins, pd.Categorical):
            agree = np.asarray(values[rows], str) == np.asarray(twins[other_rows], str)
        else:
            agree = np.abs(values[rows] - twins[other_rows]) <= _AGREEMENT * np.ptp(values)
        if not agree.all():
            return False
    return True


def _match(parts: Sequence[Runs]) -> tuple[list[Array], list[Any]]:
    """Return each fit's rows in the pooled table, and that table's labels."""
    tables: list[int] = []
    for j, part in enumerate(parts):
        tables.append(next((tables[i] for i in range(j) if _same_table(parts[i], part)), j))
    runs = [[(j, *key) for key in _keys(part)] for j, part in zip(tables, parts, strict=True)]
    order: dict[tuple[Any, ...], tuple[int, int]] = {}
    for own, part in zip(runs, parts, strict=True):
        order = {run: (run[0], at) for run, at in zip(own, part.positions, strict=True)} | order
    places = {run: place for place, run in enumerate(sorted(order, key=order.__getitem__))}
    return [np.array([places[run] for run in own]) for own in runs], [run[1] for run in places]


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
