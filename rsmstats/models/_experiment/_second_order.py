"""Every main effect, two-factor interaction and square that an experiment's factors could have."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from rsmstats._base._checks import quoted
from rsmstats._base._typing import Array
from rsmstats.models._experiment._inferred._set_points import TOLERANCE
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._formula._terms import Atom, Term, multiply
from rsmstats.summary._numbers import MINUS, TIMES
from rsmstats.summary._phrase import joined, phrase, worded

#: Columns with this correlation are the same, but for settings that drifted.
ALIASED = 0.98


def coded_slack(runs: Runs) -> float:
    """Return how far, in coded units, a run may lie from a level and still count as on it."""
    if not (runs.structure.standard or runs.structure.drift):
        return 1e-6
    # A coded unit is half the range, and the run and its level may each be off.
    return 4 * max(runs.structure.drift, TOLERANCE)


def coded_settings(runs: Runs, factors: Sequence[str]) -> Array:
    """Return the settings of numeric factors in the design's coding, one row a run."""
    low, high = np.reshape([runs.layout[name] for name in factors], (-1, 2)).T
    return np.asarray((2 * runs.natural(factors) - low - high) / (high - low))


def between_ends(runs: Runs, factors: Sequence[str]) -> Array:
    """Mark, by run and factor, the settings that are at neither end of the factor's range."""
    coded, slack = coded_settings(runs, factors), coded_slack(runs)
    return np.asarray((coded > coded.min(axis=0) + slack) & (coded < coded.max(axis=0) - slack))


def centre_runs(runs: Runs, factors: Sequence[str]) -> Array | None:
    """Mark the centre runs, if all the other runs are corners.

    The centre need not be the midpoint, and a factor with only two settings takes no part.
    """
    inner = between_ends(runs, factors)
    varied = inner.any(axis=0)
    if not varied.any() or (varied.sum() == 1 and len(factors) > 1):
        return None
    centre = inner[:, varied].all(axis=1)
    if (inner.any(axis=1) != centre).any():
        return None
    spread = np.ptp(coded_settings(runs, factors)[centre][:, varied], axis=0).max()
    return np.asarray(centre) if spread < 2 * coded_slack(runs) else None


class SecondOrder:
    """The terms up to second order in some numeric factors and labels.

    Attributes
    ----------
    names : list of str
        The factors, with the numeric ones first.
    levels : list of int
        The number of labels of each factor, or 0 if it is numeric.
    settings : ndarray
        For each run and factor, the coded value or the number of the label.
    parents : list of tuple
        The positions of each term's factors. The main effects come first, in the factors' order.
    owners : ndarray
        The term to which each of `columns` belongs.
    """

    def __init__(self, runs: Runs, labels: Sequence[Atom], *, squares: bool = True) -> None:
        numeric = runs.roles.factors
        self.atoms = [*map(Atom.of, numeric), *labels]
        self.names = [atom.columns[0] for atom in self.atoms]
        columns = [runs.variables[atom.columns[0]] for atom in labels]
        self.levels = [0] * len(numeric) + [len(each.categories) for each in columns]
        self.settings = np.column_stack(
            [coded_settings(runs, numeric), *(c.codes for c in columns)]
        )
        curved = np.flatnonzero(between_ends(runs, numeric).any(axis=0)).tolist() if squares else []
        places = range(len(self.names))
        self.parents: list[tuple[int, ...]] = [(j,) for j in places]
        self.parents += [*itertools.combinations(places, 2), *((j, j) for j in curved)]
        # Orthonormal contrasts treat all labels alike. Two labels become -1 and +1.
        self._contrasts = {n: -np.sqrt(n) * linalg.helmert(n).T for n in set(self.levels) - {0}}
        widths = [max(n - 1, 1) for n in self.levels]
        mains = np.split(np.arange(1, sum(widths) + 1), np.cumsum(widths)[:-1])
        pairs = [
            (term, left, right)
            for term, own in enumerate(self.parents)
            for left in mains[own[0]]
            for right in (mains[own[1]] if len(own) > 1 else [0])
        ]
        self.owners, self._left, self._right = np.transpose(pairs)

    def columns(self, settings: Array) -> Array:
        """Return the columns of all the terms at rows like those of `settings`."""
        parts = [
            self._contrasts[count][values.astype(int)] if count else values
            for count, values in zip(self.levels, settings.T, strict=True)
        ]
        mains = np.column_stack([np.ones(len(settings)), *parts])
        return np.asarray(mains[:, self._left] * mains[:, self._right])

    def choices(self, factor: int) -> Array:
        """Return the settings that a further run could give a factor."""
        if self.levels[factor]:
            return np.arange(float(self.levels[factor]))
        return np.array([-1.0, 0.0, 1.0] if (factor, factor) in self.parents else [-1.0, 1.0])

    @cached_property
    def _centred(self) -> Array:
        return _unit_columns(self.columns(self.settings))

    def correlations(self, columns: Array) -> Array:
        """Return each term's correlation, over the runs, with the `columns` of another.

        If either has several columns, it is the first canonical correlation, which has no sign.
        """
        own = _unit_columns(columns)
        if own.shape[1] > 1:
            own = linalg.orth(own, rcond=1e-8)
        products, widths = own.T @ self._centred, np.bincount(self.owners)
        found = products[0] if len(products) == 1 else np.linalg.norm(products, axis=0)
        found = found[np.cumsum(widths) - widths]
        for term in np.flatnonzero(widths > 1):
            other = linalg.orth(self._centred[:, self.owners == term], rcond=1e-8)
            found[term] = linalg.svdvals(own.T @ other).max(initial=0)
        return np.asarray(found.round(12))

    def correlations_of(self, position: int) -> Array:
        """Return the correlation of every term with one of these, but 0 for its own relatives."""
        found = self.correlations(self._centred[:, self.owners == position])
        own = self.parents[position]
        found[[position, *own]] = 0.0
        if len(own) == 1:
            found[[position in each for each in self.parents]] = 0.0
        return found

    def aliases(self, position: int) -> Array:
        """Return the terms that the runs cannot tell from one."""
        return np.flatnonzero(np.abs(self.correlations_of(position)) > ALIASED)

    def chain(self, position: int) -> tuple[str, ...]:
        """Name the aliases of a term, with their signs."""
        found = self.correlations_of(position)
        return tuple(self.signed(j, found[j]) for j in self.aliases(position).tolist())

    def signed(self, position: int, correlation: float) -> str:
        """Name an alias, with a minus sign if its column is reversed."""
        minus = worded("-", report=MINUS) if correlation < 0 else ""
        return joined([minus, self.label(position)], "")

    def term(self, position: int) -> Term:
        """Return a term as a formula has it."""
        return multiply(frozenset([(self.atoms[j], 1)]) for j in self.parents[position])

    def spelled(self, position: int) -> str:
        """Write a term so that it can go into a formula."""
        first, *rest = (self.atoms[j].spell(quoted) for j in self.parents[position])
        return f"{first}^2" if rest == [first] else ":".join([first, *rest])

    def label(self, position: int) -> str:
        """Name a term, in a way that a report can typeset."""
        own = self.parents[position]
        first, *rest = (worded(self.atoms[j].label, report=self.names[j]) for j in own)
        if rest == [first]:
            return phrase("{name}{square}", name=first, square=worded("^2", report="²"))
        times = worded(":", report=TIMES)
        return joined([first, times, *rest], "") if rest else first


def _unit_columns(columns: Array) -> Array:
    """Centre columns, and scale them to length 1. One that is constant becomes zeros."""
    centred = columns - columns.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    varied = sizes > 1e-9 * np.linalg.norm(columns, axis=0)
    return np.asarray(np.divide(centred, sizes, out=np.zeros(centred.shape), where=varied))
