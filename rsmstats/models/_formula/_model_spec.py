"""The columns of a model: each is a monomial in the coded factors times a multiplier.

The multiplier is 1 for a plain polynomial term. For any other it comes from patsy: a dummy,
a covariate, or an expression in natural units.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._points import factor_values, points_frame
from rsmstats.models._experiment._mixture import Mixture, find_mixtures
from rsmstats.models._experiment._roles import Roles
from rsmstats.models._experiment._variables import Variables, read_like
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
        change the model, so that factors keep their natural values.
    """

    def __init__(
        self,
        formula: Formula,
        variables: Variables,
        roles: Roles,
        coding: Mapping[str, tuple[float, float]],
        layout: Mapping[str, tuple[float, float]],
    ) -> None:
        self.roles = roles = roles.within(formula.columns)
        self.factors = roles.factors
        self.atoms, self.noise = formula.atoms, formula.noise
        self.variables = {name: variables[name] for name in formula.columns}
        #: The names in the whole experiment, of which this model may use only some.
        self.columns = set(variables)
        self._internal = {name: f"_c{j}_" for j, name in enumerate(formula.columns)}
        order = {atom: j for j, atom in enumerate(formula.atoms)}
        self.terms = sorted((self._split(term, order) for term in formula.terms), key=self._rank)
        self.has_intercept = INTERCEPT in formula.terms
        #: Whether the multipliers are free of the factors.
        self.separable = not any(map(self.hides_factor, self.terms))
        self._check_size(max(map(self._widest, self.terms)))  # before patsy builds contrasts

        self.layout = Coding({name: layout[name] for name in self.factors})
        self.coding = self.layout
        if not self._hierarchical():
            self.coding = Coding({name: coding.get(name, (-1.0, 1.0)) for name in self.factors})

        self._other_labels = [self._column_labels(j) for j in range(len(self.terms))]
        widths = [len(labels) for labels in self._other_labels]
        self._check_size(sum(widths))
        ends = list(itertools.accumulate(widths))
        self.slices = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
        powers = np.array([term.powers for term in self.terms], dtype=int)
        self.exponents = np.repeat(powers, widths, axis=0)
        #: The part of each column's label that is not the monomial.
        self.multiplier_labels = list(itertools.chain(*self._other_labels))
        self.labels = [
            self.column_label(row, other)
            for row, other in zip(self.exponents.tolist(), self.multiplier_labels, strict=True)
        ]

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The levels of each categorical column."""
        return {name: list(self.variables[name].categories) for name in self.roles.categoricals}

    @cached_property
    def mixtures(self) -> list[Mixture]:
        """The sets of factors that add up to a constant."""
        return find_mixtures(self.variables, self.factors)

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
        numbers = factor_values(frame, self.factors, self.columns)
        given = dict(zip(self.factors, numbers.T, strict=True))
        given |= read_like(frame, self.variables, others, self.columns)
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
        coded = [
            (given[name] - center) / half
            for name, center, half in zip(
                self.factors, self.coding._center, self.coding._half, strict=True
            )
        ]
        matrix = self.multipliers(given, count)
        for column, factor in zip(*np.nonzero(self.exponents), strict=True):
            matrix[:, column] *= coded[factor] ** int(self.exponents[column, factor])
        return matrix

    def check_pointwise(self, given: Variables, matrix: Array) -> None:
        """Refuse a term such as ``I(a - np.mean(a))``, which would change with the other points.

        `matrix` is the model matrix of `given`. A term's extreme rows are built again on their own.
        """
        for term, span in zip(self.terms, self.slices, strict=True):
            columns = matrix[:, span]
            if all(atom.column or atom.labelled for atom, _ in term.others) or not columns.size:
                continue
            for row in (columns[:, 0].argmin(), columns[:, 0].argmax()):
                alone = self.build({name: each[[row]] for name, each in given.items()}, 1)[0, span]
                if not np.abs(alone - columns[row]).max() <= 1e-8 * np.abs(columns).max():
                    raise RSMError(
                        f"The term {term.label} depends on the other rows, so it would mean "
                        "something else at new points. Use center() or standardize(), write the "
                        "number out, or add the column to the data."
                    )

    def multipliers(self, given: Variables, count: int) -> Array:
        """Return the multiplier of each column, averaging over whatever `given` lacks."""
        matrix = np.ones((count, len(self.labels)), order="F")
        for position, term in enumerate(self.terms):
            if term.others and self._other_labels[position]:
                matrix[:, self.slices[position]] = self.term_multipliers(position, given, count)
        return matrix

    def term_multipliers(self, position: int, given: Variables, count: int) -> Array:
        """Return the multipliers of one term, averaging over whatever `given` lacks."""
        term = self.terms[position]
        names = term.inputs
        absent = [name for name in names if name not in given and name in self.roles.categoricals]
        levels = [self.variables[name].categories for name in absent]
        grid = [axis.ravel() for axis in np.indices(list(map(len, levels)))]
        copies = math.prod(map(len, levels))
        # With nothing given, every row is alike, and one serves for all.
        rows = np.repeat(np.arange(count if given.keys() & set(names) else 1), copies)
        data = {name: given[name][rows] for name in names if name in given}
        for name, categories, codes in zip(absent, levels, grid, strict=True):
            data[name] = pd.Categorical.from_codes(np.resize(codes, len(rows)), categories)
        for name in names:
            if name not in data:
                data[name] = np.full(len(rows), self.variables[name].mean())
        evaluator, places = self._evaluator
        values = evaluator.evaluate(places[position], self._patsy_data(data, len(rows)))
        return np.asarray(values.reshape(-1, copies, values.shape[1]).mean(axis=1))

    @cached_property
    def _stand_ins(self) -> dict[tuple[int, ...], str]:
        """A column of ones for each monomial that multiplies other atoms.

        From these patsy sees which margins are in the model, and picks contrasts to suit.
        """
        powers = dict.fromkeys(term.powers for term in self.terms if term.others)
        return {each: f"_m{j}_" for j, each in enumerate(powers) if any(each)}

    @cached_property
    def _evaluator(self) -> tuple[Evaluator, dict[int, int]]:
        codes = {
            position: [self._code(*pair) for pair in term.others]
            + ([self._stand_ins[term.powers]] if any(term.powers) else [])
            for position, term in enumerate(self.terms)
            if term.powers in self._stand_ins or not any(term.powers)
        }
        names = {internal: name for name, internal in self._internal.items()}
        data = self._patsy_data(self.variables, self._count)
        # A mixture holds a constant, so its blocks take contrasts as if it had an intercept.
        hidden: list[list[str]] = [[]] if self.blending_terms else []
        evaluator = Evaluator([*codes.values(), *hidden], data, names)
        return evaluator, {position: place for place, position in enumerate(codes)}

    @property
    def _count(self) -> int:
        return max(map(len, self.variables.values()), default=1)

    def _patsy_data(self, variables: Variables, count: int) -> dict[str, Any]:
        ones = dict.fromkeys(self._stand_ins.values(), np.ones(count))
        return ones | {self._internal[name]: values for name, values in variables.items()}

    def _code(self, atom: Atom, power: int) -> str:
        code = atom.spell(self._internal.__getitem__)
        return code if power == 1 else f"I({code}**{power})"

    def _column_labels(self, position: int) -> list[str]:
        term = self.terms[position]
        if not term.others:
            return [""]
        # patsy respaces expressions, so they are compared without spaces.
        names = {self._code(*pair).replace(" ", ""): _atom_label(*pair) for pair in term.others}
        evaluator, places = self._evaluator
        return [
            ":".join(
                names[code.replace(" ", "")] + suffix
                for code, suffix in parts
                if code not in self._stand_ins.values()
            )
            for parts in evaluator.column_parts(places[position])
        ]

    def _split(self, term: Term, order: Mapping[Atom, int]) -> ModelTerm:
        plain = {atom.column: power for atom, power in term}
        powers = tuple(plain.get(name, 0) for name in self.factors)
        rest = [pair for pair in term if pair[0].column not in self.factors]
        others = tuple(sorted(rest, key=lambda pair: order[pair[0]]))
        label = self.column_label(powers, ":".join(_atom_label(*pair) for pair in others))
        group = label
        if any(powers) and not others:
            degree = (sum(powers), max(powers))
            group = {(1, 1): "FO", (2, 1): "TWI", (2, 2): "PQ"}.get(degree, "Higher order")
        return ModelTerm(term, powers, others, label, group)

    def _rank(self, term: ModelTerm) -> tuple[int, int, list[int]]:
        """Order terms: intercept, blocks and covariates, the polynomial, then the rest."""
        if any(term.powers) and not term.others:
            place = 1 + POLYNOMIAL_GROUPS.index(term.group)
            return place, sum(term.powers), [-power for power in term.powers]
        late = any(term.powers) or self.hides_factor(term)
        return (5 if late else 0), sum(term.powers) + len(term.others), []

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
            if parents:  # a slope for each level needs the common slope, or contrasts differ
                labels = [pair for pair in others if self.is_label(pair[0])]
                parents += [(powers, tuple(p for p in others if p != pair)) for pair in labels]
            if not present.issuperset(parents):
                return False
        return True

    def is_label(self, atom: Atom) -> bool:
        """Tell whether an atom is a categorical column."""
        return atom.labelled is not None or atom.column in self.roles.categoricals

    def _widest(self, term: ModelTerm) -> int:
        """Return the number of level combinations that a term has."""
        names = set(term.inputs)
        labels = names.intersection(self.roles.categoricals)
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


def _atom_label(atom: Atom, power: int) -> str:
    return atom.spell(_plain) + (f"^{power}" if power > 1 else "")
