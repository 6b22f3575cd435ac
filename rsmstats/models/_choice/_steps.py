"""The two ways to take a step in a search among models: by refitting, or by a sweep.

Where a sweep would lose too many digits, or a refit of the chosen model disagrees with it, every
step is a refit. The chosen model is fitted again by statsmodels.
"""

import contextlib
import copy
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Protocol, Self

import numpy as np
from scipy import linalg, special

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._anova import term_contrasts
from rsmstats.models._analyses._statistics import aicc
from rsmstats.models._estimators._design_matrix import DesignMatrix
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._terms import Term

# Cross-products lose digits. A column is aliased if the others leave less than the first share of
# its sum of squares, and a sweep is not trusted where they leave less than the second.
_ALIASED, _TRUSTED = 1e-11, 1e-7


class Criterion(Protocol):
    """`aicc` or `bic`."""

    def __call__(self, fit: Estimator, gain: float = 0.0, more: int = 0) -> float: ...


class ImpreciseError(Exception):
    """The sweeps have too few digits for these runs, so the search must refit."""


def can_be_judged(fit: Estimator) -> bool:
    """Tell whether enough runs are left over for a criterion to mean anything."""
    return fit.has_error and aicc(fit) < math.inf


def _spans(spec: ModelSpec) -> dict[Term, range]:
    pairs = zip(spec.terms, spec.slices, strict=True)
    return {term.source: range(span.start, span.stop) for term, span in pairs}


class Refitted:
    """A model from which each step is a new fit. This serves for any estimator."""

    def __init__(self, fit: Estimator, spec: Callable[[Collection[Term]], ModelSpec]) -> None:
        self.fit, self._spec, self.spans = fit, spec, _spans(fit.spec)
        self.terms = frozenset(self.spans)

    def value(self, criterion: Criterion) -> float:
        """Return the model's criterion."""
        return criterion(self.fit)

    def pvalues(self, terms: Collection[Term]) -> dict[Term, float]:
        """Test each of those terms that can be tested."""
        self.fit.require_error()
        contrasts = term_contrasts(self.fit)
        return {
            term.source: self.fit.test(contrasts[term.label]).pvalue
            for term in self.fit.spec.terms
            if term.source in terms and term.label in contrasts
        }

    def without(self, term: Term) -> Self:
        """Return the model that lacks a term."""
        return self._of(self.terms - {term})

    def larger(self, additions: Sequence[frozenset[Term]]) -> Iterator[Self]:
        """Yield the models with each addition that can be judged, or at least the best of them."""
        for terms in additions:
            with contextlib.suppress(NotEstimableError):  # it is aliased with those present
                if can_be_judged((model := self._of(self.terms | terms)).fit):
                    yield model

    def _of(self, terms: Collection[Term]) -> Self:
        return type(self)(self.fit.refit(self._spec(terms)), self._spec)


class Swept:
    """A least squares model, held as the cross-products of all candidates with its own swept.

    The last row and column are the response's. A step updates the matrix (Goodnight 1979), and the
    change in the residual sum of squares from any set of columns can be read off it.
    """

    def __init__(self, fit: Estimator, candidates: DesignMatrix) -> None:
        self._start, self.spans = fit, _spans(candidates.spec)
        self.terms = frozenset(term.source for term in fit.spec.terms)
        cells, x = fit.runs.cells, candidates.by_cell
        weights, y = np.bincount(cells, fit.weights), fit.y
        if fit.spec.has_intercept:  # centring saves digits, and changes no other coefficient
            x = np.column_stack([x[:, 0], x[:, 1:] - np.average(x[:, 1:], 0, weights)])
            y = y - np.average(y, weights=fit.weights)
        x = x * np.sqrt(weights)[:, None]
        # A column that is only rounding stays tiny, and so counts as aliased.
        least = 1e-6 * candidates.sizes() * np.sqrt(weights.sum())
        x /= np.maximum(np.linalg.norm(x, axis=0), least)
        self._total = float(fit.weights @ y**2)
        products = np.bincount(cells, fit.weights * y) / np.sqrt(weights * self._total) @ x
        self._matrix = np.block([[x.T @ x, products[:, None]], [products, 1.0]])
        self._width = 0
        self._sweep(self._columns(self.terms), 1)

    @property
    def rss(self) -> float:
        """The residual sum of squares."""
        return float(self._matrix[-1, -1] * self._total)

    def value(self, criterion: Criterion) -> float:
        """Return the model's criterion."""
        start = self._start
        gain = len(start.y) / 2 * math.log(start.rss / self.rss)
        return criterion(start, gain, self._width - len(start.beta))

    def pvalues(self, terms: Collection[Term]) -> dict[Term, float]:
        """Test each of those terms that can be tested."""
        df, found = len(self._start.y) - self._width, dict[Term, float]()
        for members, columns in self._by_width([frozenset([term]) for term in terms]):
            width = columns.shape[1]
            ratio = -self._savings(columns) / width * df / self._matrix[-1, -1]
            pvalues = special.fdtrc(width, df, np.maximum(ratio, 0)).tolist()
            found |= {term: p for (term,), p in zip(members, pvalues, strict=True)}
        return {term: found[term] for term in terms if term in found}

    def without(self, term: Term) -> Self:
        """Return the model that lacks a term."""
        return self._after(frozenset([term]), -1)

    def larger(self, additions: Sequence[frozenset[Term]]) -> Iterator[Self]:
        """Yield the best addition of each number of columns, if it can be judged."""
        for members, columns in self._by_width(additions):
            left = np.linalg.eigvalsh(self._matrix[columns[:, :, None], columns[:, None]])[:, 0]
            if ((left > _ALIASED) & (left < _TRUSTED)).any():
                raise ImpreciseError
            more = self._width + columns.shape[1] - len(self._start.beta)
            if len(free := np.flatnonzero(left > _ALIASED)) and aicc(self._start, 0, more) < np.inf:
                savings = self._savings(columns[free])
                first = np.argmax(savings >= savings.max() * (1 - 1e-9))  # of those that tie
                yield self._after(members[free[first]], 1)

    def _columns(self, terms: Collection[Term]) -> list[int]:
        return sorted(j for term in terms for j in self.spans[term])

    def _by_width(
        self, sets: Sequence[frozenset[Term]]
    ) -> Iterator[tuple[list[frozenset[Term]], Array]]:
        """Group sets of terms by their numbers of columns, and give those columns."""
        groups: dict[int, dict[frozenset[Term], list[int]]] = {}
        for terms in sets:
            if columns := self._columns(terms):
                groups.setdefault(len(columns), {})[terms] = columns
        return (([*group], np.array([*group.values()])) for group in groups.values())

    def _savings(self, columns: Array) -> Array:
        """Return by how much a sweep of each row of columns would lower the residuals' share."""
        products = self._matrix[columns, -1, None]
        block = self._matrix[columns[:, :, None], columns[:, None]]
        return np.asarray((products * np.linalg.solve(block, products)).sum(axis=(1, 2)))

    def _after(self, terms: frozenset[Term], sign: int) -> Self:
        model = copy.copy(self)
        model.terms = self.terms ^ terms
        model._sweep(self._columns(terms), sign)
        return model

    def _sweep(self, columns: list[int], sign: int) -> None:
        """Take columns into the model, or with a negative sign out of it."""
        block, rows = np.ix_(columns, columns), self._matrix[columns]
        sizes, axes = linalg.eigh(self._matrix[block])
        if sign > 0 and sizes.min() < _TRUSTED:
            raise ImpreciseError
        inverse = axes / sizes @ axes.T
        solved = inverse @ rows
        self._matrix = self._matrix - rows.T @ solved
        self._matrix[columns], self._matrix[:, columns] = sign * solved, sign * solved.T
        self._matrix[block] = -inverse
        self._width += sign * len(columns)
        if self._matrix[-1, -1] < _TRUSTED:
            raise ImpreciseError
