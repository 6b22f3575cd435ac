"""The columns of a model: each is a monomial in the coded factors times a multiplier.

The multiplier is 1 for a plain polynomial term. For any other it comes from patsy: a dummy,
a covariate, or an expression in natural units.
"""

import itertools
import math
import operator
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._columns import point_values
from rsmstats.errors import RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._points import points_frame
from rsmstats.models._experiment._inferred._mixture import (
    Declared,
    Mixture,
    mixtures_among,
    whole_blends,
)
from rsmstats.models._experiment._roles import Roles
from rsmstats.models._experiment._variables import Variables, read_like
from rsmstats.models._formula._expressions import degree, measured
from rsmstats.models._formula._inputs import Inputs
from rsmstats.models._formula._mixtures._differences import blending_group, differenced
from rsmstats.models._formula._model_caps import MAX_CELLS, MAX_TERMS
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._patsy import Evaluator
from rsmstats.models._formula._terms import INTERCEPT, Atom, Term, write_formula

#: The rows of the analysis of variance, in order. Other terms each have a row of their own.
POLYNOMIAL_GROUPS = ("FO", "TWI", "PQ", "Higher order")


class ModelTerm(NamedTuple):
    """A term, split into its powers of the factors and its other atoms."""

    source: Term
    powers: tuple[int, ...]
    others: tuple[tuple[Atom, int], ...]
    label: str
    group: str
    #: Its degree in each factor and in all together, counting those inside expressions such as
    #: ``center(a)``. Where it is no polynomial, they are infinite.
    degrees: tuple[float, ...]
    degree: float

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that its multiplier depends on."""
        return tuple(dict.fromkeys(name for atom, _ in self.others for name in atom.columns))


class ModelSpec:
    """Turns points in natural units into rows of the model matrix.

    Attributes
    ----------
    terms : list of ModelTerm
        In the order of the analysis of variance.
    slices : list of slice
        The columns of each term.
    labels : list of str
        The name of each column.
    exponents : ndarray
        The power of each factor in each column.
    coding : Coding
        The coding of the model's columns.
    layout : Coding
        The coding that describes the design. It differs from `coding` only where coding would
        change the model, so that factors keep their natural values, or where a given coding
        is reversed: the layout always ascends.
    simplex : Simplex or None
        The mixture, if one was declared. Its components are coded as pseudo-components.
    """

    #: If these terms were screened, the test of any effect, which allows for choosing among them.
    screening_pvalue: float | None = None

    def __init__(
        self,
        formula: Formula,
        variables: Variables,
        roles: Roles,
        coding: Mapping[str, tuple[float, float]],
        layout: Mapping[str, tuple[float, float]],
        declared: Declared = None,
    ) -> None:
        self.declared, self.simplex = declared, declared or None
        self.roles = roles = roles.within(formula.columns)
        self.factors = roles.factors
        self.atoms, self.noise = formula.atoms, formula.noise
        self.variables = {name: variables[name] for name in formula.columns}
        #: The names in the whole experiment, of which this model may use only some.
        self.columns = set(variables)
        self._inputs = Inputs(self.variables, roles.types)
        order = {atom: j for j, atom in enumerate(formula.atoms)}
        #: The terms in the order of the formula, on which patsy's choice of contrasts depends.
        self.as_written = [self._split(term, order) for term in formula.terms]
        self.terms = sorted(self.as_written, key=self._rank)
        self.has_intercept = INTERCEPT in formula.terms
        #: Whether the multipliers are free of the factors.
        self.separable = not any(map(self.hides_factor, self.terms))
        # patsy chooses a categorical's contrasts by which other terms are in the model. So it is
        # shown each monomial that multiplies other atoms, as a stand-in column of ones.
        crossed = {term.powers for term in self.terms if term.others}
        self._stand_ins = {each: f"_m{j}_" for j, each in enumerate(crossed) if any(each)}
        shown = (term for term in self.as_written if term.powers in crossed or not any(term.powers))
        self._places = {term.source: place for place, term in enumerate(shown)}
        self._count = max(map(len, self.variables.values()), default=1)
        self._check_size(max(map(self._widest, self.terms)))  # before patsy builds contrasts

        self.layout = Coding({name: layout[name] for name in self.factors})
        default = layout if self._hierarchical() else dict.fromkeys(self.factors, (-1.0, 1.0))
        if self.simplex:
            default = {**layout, **self.simplex.pseudo_coding}
        self.coding = Coding({name: coding.get(name, default[name]) for name in self.factors})

        by_term = [self._multiplier_labels(term) for term in self.terms]
        widths = list(map(len, by_term))
        self._check_size(sum(widths))
        ends = list(itertools.accumulate(widths))
        self.slices = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
        powers = np.array([term.powers for term in self.terms], dtype=int)
        self.exponents = np.repeat(powers, widths, axis=0)
        #: The part of each column's label that is not the monomial.
        self.multiplier_labels = list(itertools.chain(*by_term))
        self.labels = [
            self.column_label(row, other)
            for row, other in zip(self.exponents.tolist(), self.multiplier_labels, strict=True)
        ]

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The levels of each categorical column."""
        return {name: list(self.variables[name].categories) for name in self.roles.categoricals}

    @property
    def highest_power(self) -> float:
        """The highest power of any factor, however spelled; infinite unless it is a polynomial."""
        return max((power for term in self.terms for power in term.degrees), default=0)

    @cached_property
    def mixtures(self) -> list[Mixture]:
        """The sets of factors that add up to a constant."""
        return mixtures_among(self.variables, self.factors, self.declared)

    @cached_property
    def blending_terms(self) -> set[str]:
        """The labels of a mixture's linear terms, if together they stand in for the intercept."""
        if self.has_intercept:
            return set()
        labels = {term.label for term in self.terms}
        groups = ({_plain(name) for name in each.components} for each in self.mixtures)
        return next((group for group in groups if group <= labels), set())

    def formula(self, response: Atom) -> str:
        """Write a formula for this model."""
        return write_formula(response, [term.source for term in self.terms], self.atoms)

    def column_label(self, powers: Sequence[int], other: str = "") -> str:
        """Name a monomial, times `other`."""
        parts = [
            _plain(name) + (f"^{power}" if power > 1 else "")
            for name, power in zip(self.factors, powers, strict=True)
            if power
        ]
        return ":".join([*parts, other] if other else parts) or "Intercept"

    def matrix(self, points: Any) -> Array:
        """Return the model matrix at points in natural units.

        A categorical column that the points lack is averaged over its levels, and a covariate
        stands at its mean. A point with a gap gives a row of nan.
        """
        frame = points_frame(points, self.factors)
        others = self.roles.covariates + self.roles.categoricals
        # The experiment's own 'T' must not be taken for a misspelling of its 't'.
        numbers = point_values(frame, self.factors, self.columns, self.variables)
        given = dict(zip(self.factors, numbers.T, strict=True))
        given |= read_like(frame, self.variables, others, self.columns)
        if self.simplex:
            given |= whole_blends(given, self.simplex, frame)
        complete = np.ones(len(frame), dtype=bool)
        for values in given.values():
            complete &= ~pd.isna(values)
        matrix = np.full((len(frame), len(self.labels)), np.nan)
        if complete.any():
            kept = {name: values[complete] for name, values in given.items()}
            matrix[complete] = self.build(kept, int(complete.sum()))
        return matrix

    def build(self, given: Variables, count: int) -> Array:
        """Return the model matrix for `count` rows of clean variables."""
        scales = zip(self.factors, self.coding._center, self.coding._half, strict=True)
        coded = [(given[name] - center) / half for name, center, half in scales]
        matrix = self.multipliers(given, count)
        for column, factor in zip(*np.nonzero(self.exponents), strict=True):
            matrix[:, column] *= coded[factor] ** int(self.exponents[column, factor])
        return matrix

    def check_pointwise(self, given: Variables, matrix: Array) -> None:
        """Refuse a term such as ``I(a - np.mean(a))``, which would change with the other points.

        `matrix` is the model matrix of `given`. The rows where a term is least and greatest are
        built again, each on its own, and must come out the same.
        """
        for position, (term, span) in enumerate(zip(self.terms, self.slices, strict=True)):
            if all(a.column or a.labelled for a, _ in term.others) or span.stop == span.start:
                continue
            columns = self.term_multipliers(position, given, len(matrix))
            for row in (columns[:, 0].argmin(), columns[:, 0].argmax()):
                try:
                    point = {name: given[name][[row]] for name in term.inputs}
                    change = np.abs(self.term_multipliers(position, point, 1) - columns[row]).max()
                except RSMError:  # such as classes whose limits come from the rows at hand
                    change = np.inf
                if not change <= 1e-8 * np.abs(columns).max():
                    raise RSMError(
                        f"The term {term.label} depends on the other rows, so it would mean "
                        "something else at new points. Use center() or standardize(), write the "
                        "number out, or add the column to the data."
                    )

    def multipliers(self, given: Variables, count: int) -> Array:
        """Return the multiplier of each column, averaging over whatever `given` lacks."""
        matrix = np.ones((count, len(self.labels)), order="F")
        for position, (term, span) in enumerate(zip(self.terms, self.slices, strict=True)):
            if term.others and span.stop > span.start:
                matrix[:, span] = self.term_multipliers(position, given, count)
        return matrix

    def term_multipliers(self, position: int, given: Variables, count: int) -> Array:
        """Return the multipliers of one term, averaging over whatever `given` lacks."""
        term = self.terms[position]
        names = term.inputs
        absent = [name for name in names if name not in given and name in self.roles.categoricals]
        grid = list(itertools.product(*(self.variables[name].categories for name in absent)))
        # Each row is repeated once for every combination of the levels that are averaged over.
        # If none of the inputs is given, all rows are alike, and one serves for all.
        rows = np.repeat(np.arange(count if given.keys() & set(names) else 1), len(grid))
        data = {name: given[name][rows] for name in names if name in given}
        for name, labels in zip(absent, zip(*grid, strict=True), strict=True):
            data[name] = pd.Categorical(np.resize(labels, len(rows)), self.levels[name])
        for name in set(names) - set(data):
            data[name] = np.full(len(rows), self.variables[name].mean())
        if self.simplex and (pair := self.difference_in(term)):
            lows = dict(zip(self.simplex.components, self.simplex.low, strict=True))
            data |= {name: (data[name] - lows[name]) / self.simplex.span for name in pair}
            if len(term.others) == 1:  # an optimiser asks at every step, and patsy is slow
                return np.asarray(data[pair[0]] - data[pair[1]])[:, None]
        data = self._inputs.data(data) | self._ones(len(rows))
        values = self._evaluator.evaluate(self._places[term.source], data)
        return np.asarray(values.reshape(-1, len(grid), values.shape[1]).mean(axis=1))

    def difference_in(self, term: ModelTerm) -> tuple[str, ...]:
        """Return a and b if a term has Scheffé's (a - b), and no other expression of a component.

        That difference is then one of pseudo-components, like the rest of the term.
        """
        parts = set(self.simplex.components if self.simplex else ())
        inside = [(atom, power) for atom, power in term.others if parts & set(atom.columns)]
        pair = differenced(inside[0][0]) if len(inside) == 1 and inside[0][1] == 1 else ()
        return pair if parts.issuperset(pair) else ()

    @cached_property
    def _evaluator(self) -> Evaluator:
        terms = [self._codes(term) for term in self.as_written if term.source in self._places]
        if self.blending_terms:  # a mixture holds a constant, so blocks take contrasts against it
            terms.append([])
        return self._inputs.evaluator(terms, self._ones(self._count))

    def _codes(self, term: ModelTerm) -> list[str]:
        """Write a term's atoms as patsy must see them, with the monomial's stand-in last."""
        spelled = [(self._inputs.code(atom), power) for atom, power in term.others]
        codes = [code if power == 1 else f"I({code}**{power})" for code, power in spelled]
        return [*codes, self._stand_ins[term.powers]] if any(term.powers) else codes

    def _ones(self, count: int) -> dict[str, Array]:
        return dict.fromkeys(self._stand_ins.values(), np.ones(count))

    def _multiplier_labels(self, term: ModelTerm) -> list[str]:
        if not term.others:
            return [""]
        labels = dict(zip(self._codes(term), map(self._atom_label, term.others), strict=False))
        code = re.compile("|".join(map(re.escape, sorted(labels, key=len, reverse=True))))
        names = self._evaluator.column_names(self._places[term.source])
        return [code.sub(lambda m: labels[m[0]], re.sub(r":?_m\d+_$", "", n)) for n in names]

    def _split(self, term: Term, order: Mapping[Atom, int]) -> ModelTerm:
        plain = {atom.column: power for atom, power in term}
        powers = tuple(plain.get(name, 0) for name in self.factors)
        rest = [pair for pair in term if pair[0].column not in self.factors]
        others = tuple(sorted(rest, key=lambda pair: order[pair[0]]))
        label = self.column_label(powers, ":".join(map(self._atom_label, others)))
        degrees: tuple[float, ...] = powers
        total: float = sum(powers)
        if others:
            inside = [sum(degree(a, [name]) * n for a, n in others) for name in self.factors]
            degrees = tuple(map(operator.add, powers, inside))
            total += sum(degree(atom, self.factors) * power for atom, power in others)
        group, pure = label, all(name in self.factors for a, _ in others for name in a.columns)
        if pure and 0 < total == sum(degrees) < math.inf:
            kinds = {(1, 1): "FO", (2, 1): "TWI", (2, 2): "PQ"}
            group = kinds.get((int(total), int(max(degrees))), "Higher order")
        if self.simplex:
            group = self._blending_group(term, others)[1] or group
        return ModelTerm(term, powers, others, label, group, degrees, total)

    def _blending_group(self, term: Term, others: Sequence[tuple[Atom, int]]) -> tuple[int, str]:
        components = self.simplex.components if self.simplex else ()
        rest = [pair for pair in others if set(components).isdisjoint(pair[0].columns)]
        return blending_group(term, components, self.factors, ":".join(map(self._atom_label, rest)))

    def _atom_label(self, pair: tuple[Atom, int]) -> str:
        atom, power = pair
        label = atom.spell(_plain) + (f"^{power}" if power > 1 else "")
        names = differenced(atom)
        scheffe = self.simplex and names and set(names) <= set(self.simplex.components)
        return label.removeprefix("I") if scheffe else label

    def _rank(self, term: ModelTerm) -> tuple[Any, ...]:
        """Order terms: intercept, blocks and covariates, the polynomial, then the rest."""
        if self.simplex and term.degree:
            rest = zip(self.factors, term.powers, strict=True)
            process = [-power for name, power in rest if name not in self.simplex.components]
            row = self._blending_group(term.source, term.others)
            return *row, term.degree, process, [-power for power in term.powers]
        if term.group in POLYNOMIAL_GROUPS:
            place = 1 + POLYNOMIAL_GROUPS.index(term.group)
            return place, term.degree, [-power for power in term.degrees]
        return (5 if term.degree else 0), sum(term.powers) + len(term.others), []

    def hides_factor(self, term: ModelTerm) -> bool:
        """Tell whether a term has a factor inside an expression."""
        return any(name in self.factors for name in term.inputs)

    def _hierarchical(self) -> bool:
        """Tell whether shifting the factors leaves the model as it is."""
        present = {(term.powers, term.others) for term in self.terms}
        for term in self.terms:
            powers, others = term.powers, term.others
            parents = [
                ((*powers[:j], power - 1, *powers[j + 1 :]), others)
                for j, power in enumerate(powers)
                if power
            ]
            # Without the common slope patsy gives each level a slope of its own, and shifting
            # the factor would then call for each level's own intercept too.
            if parents:
                labels = [pair for pair in others if self._classifies(pair[0])]
                parents += [(powers, tuple(p for p in others if p != pair)) for pair in labels]
            if not present.issuperset(parents):
                return False
        return True

    def is_label(self, atom: Atom) -> bool:
        """Tell whether an atom is a categorical column."""
        return atom.labelled is not None or atom.column in self.roles.categoricals

    def _classifies(self, atom: Atom) -> bool:
        return self.is_label(atom) or not measured(atom)

    def _widest(self, term: ModelTerm) -> int:
        """Return the number of level combinations that a term has."""
        labels = set(term.inputs).intersection(self.roles.categoricals)
        return math.prod(len(self.variables[name].categories) for name in labels)

    def _check_size(self, columns: int) -> None:
        if columns > MAX_TERMS:
            counts = [f"{name} has {len(levels):,}" for name, levels in self.levels.items()]
            raise RSMError(
                f"The model has more than {MAX_TERMS:,} coefficients, which is the limit. "
                f"Check the numbers of levels: {', '.join(counts)}."
            )
        if columns * self._count > MAX_CELLS:
            raise RSMError(
                f"The model matrix of {self._count:,} rows would have more than {MAX_CELLS:,} "
                "cells, which is the limit. Fit fewer terms, or the means of replicates."
            )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_evaluator"}


def _plain(name: str) -> str:
    """Set off a column's name where it could be taken for another term's label."""
    confusable = name in ("Intercept", "Residual", *POLYNOMIAL_GROUPS) or {":", "^"} & set(name)
    return f"`{name}`" if confusable else name
