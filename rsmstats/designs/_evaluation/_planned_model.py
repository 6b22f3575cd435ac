"""A formula's model matrix at coded points, fast enough for a search.

`rsmstats.models` loads statsmodels, which classical designs and sequential searches do not need,
so it is imported only when a formula is read.
"""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.designs._factors import (
    Factor,
    Factors,
    coding_of,
    mixture_of,
    names_of,
    natural_frame,
)
from rsmstats.designs._planned_formulas import quadratic
from rsmstats.errors import RSMError
from rsmstats.geometry._monomials import Monomials

if TYPE_CHECKING:
    from rsmstats.models._formula._model_spec import ModelSpec, ModelTerm
    from rsmstats.models._formula._parser import Formula


class _Contrasts(NamedTuple):
    """A term's multipliers at each combination of the levels of its categorical factors."""

    term: ModelTerm
    columns: slice
    axes: tuple[int, ...]
    table: Array


class PlannedModel:
    """The columns of a formula, by default the full second-order one, without the blocks.

    Categorical factors get orthonormal contrasts, so that two labels count as -1 and +1 and no
    level is singled out. That changes the coefficients' meaning, but not the model. A mixture
    gets Scheffé's form of the model, in pseudo-components.
    """

    def __init__(self, formula: str | None, factors: Factors) -> None:
        self.factors = factors
        parsed, self.formula = _parse(quadratic(factors) if formula is None else formula, factors)
        self.mixture, redundant = mixture_of(factors), []
        if self.mixture:
            from rsmstats.models._formula._mixtures._scheffe import redundant_terms

            # patsy chooses contrasts by which terms it sees, so it is shown the redundant ones.
            redundant = redundant_terms(parsed.terms, self.mixture.components)
            parsed = replace(parsed, terms=tuple(dict.fromkeys([*parsed.terms, *redundant])))
        self.spec = spec = _build_spec(parsed, factors)
        self._place = {factor.name: j for j, factor in enumerate(factors)}
        self._scale, self._shift = self._units()
        exponents = np.zeros((len(spec.labels), len(factors)), dtype=int)
        exponents[:, [self._place[name] for name in spec.factors]] = spec.exponents
        self._monomials = Monomials(exponents)
        self._contrasts: list[_Contrasts] = []
        self._computed = np.zeros(len(exponents), dtype=bool)
        self.terms: list[tuple[ModelTerm, slice]] = []
        self._kept: list[int] = []
        for term, part in zip(spec.terms, spec.slices, strict=True):
            if (width := part.stop - part.start) == 0:
                continue
            if not all(spec.is_label(atom) for atom, _ in term.others):
                self._computed[part] = True
            elif term.others:
                self._contrasts.append(self._tabulate(term, part))
            if term.source not in redundant:
                self.terms.append((term, slice(len(self._kept), len(self._kept) + width)))
                self._kept += range(part.start, part.stop)
        self.size = len(self._kept)

    def _units(self) -> tuple[Array, Array]:
        """Return the scale and the shift from the design's coded units to the model's."""
        scale, shift = np.ones(len(self.factors)), np.zeros(len(self.factors))
        if self.mixture:
            half = self.mixture.to_pseudo(self.mixture.high) / 2
            scale[: len(half)] = shift[: len(half)] = half
        else:
            own, model = [self._place[name] for name in self.spec.factors], self.spec.coding
            coding = coding_of(tuple(self.factors[j] for j in own))
            scale[own] = coding.half_range / model.half_range
            shift[own] = (coding.center - model.center) / model.half_range
        return scale, shift

    @property
    def labels(self) -> list[str]:
        """The name of each column; a term's contrasts are numbered."""
        return [
            f"{term.label}[{j + 1}]" if part.stop - part.start > 1 else term.label
            for term, part in self.terms
            for j in range(part.stop - part.start)
        ]

    @property
    def coded(self) -> bool:
        """Whether every column is in coded units."""
        return not (self.has_expressions or self._shift.any() or (self._scale != 1).any())

    @property
    def has_expressions(self) -> bool:
        """Whether a term such as ``np.log(time)`` is worked out from natural values."""
        return bool(self._computed.any())

    def degree(self, factor: Factor) -> int:
        """Return a factor's highest power, taken as four inside an expression; 0 if unused."""
        terms = [term for term, _ in self.terms]
        if any(factor.name in atom.columns for term in terms for atom, _ in term.others):
            return 4
        return max(
            (n for t in terms for atom, n in t.source if atom.column == factor.name), default=0
        )

    def rows(self, points: Array) -> Array:
        """Return the model matrix at coded points ``[..., k]``, as ``[..., p]``."""
        rows = self._monomials.values(points * self._scale + self._shift)
        for _, part, axes, table in self._contrasts:
            rows[..., part] *= table[tuple(self.factors[j].positions(points[..., j]) for j in axes)]
        if self._computed.any():
            values = self._expressions(points.reshape(-1, points.shape[-1]))
            rows[..., self._computed] *= values.reshape(*points.shape[:-1], -1)
        return rows[..., self._kept] if self.mixture else rows

    def _expressions(self, points: Array) -> Array:
        """Evaluate terms such as ``np.log(time)``, which see natural values."""
        given = {
            f.name: self._levels(f.name, f.positions(x))
            if f.name in self.spec.roles.categoricals
            else f.decode(x)
            for f, x in zip(self.factors, points.T, strict=True)
        }
        values = self.spec.multipliers(given, len(points))
        if broken := [self.spec.labels[j] for j in np.flatnonzero(~np.isfinite(values).all(0))]:
            raise RSMError(
                f"{join_names(broken)} is not finite at some settings of the factors. Narrow "
                "their ranges, or change the term."
            )
        return np.asarray(values[:, self._computed])

    def _levels(self, name: str, positions: Array) -> pd.Categorical:
        return pd.Categorical.from_codes(positions, self.spec.variables[name].categories)

    def _tabulate(self, term: ModelTerm, part: slice) -> _Contrasts:
        axes = tuple(sorted({self._place[n] for atom, _ in term.others for n in atom.columns}))
        shape = [len(self.factors[j].levels) for j in axes]
        grid = dict(zip(axes, np.indices(shape).reshape(len(axes), -1), strict=True))
        count = math.prod(shape)
        given = {(name := self.factors[j].name): self._levels(name, grid[j]) for j in axes}
        # The contrasts are made orthogonal to the lower-order terms that the model holds already.
        plain = any(t.powers == term.powers and not t.others for t in self.spec.terms)
        margins = [np.ones((count, int(plain)))] + [
            other.table[tuple(grid[j] for j in other.axes)]
            for other in self._contrasts
            if other.term.powers == term.powers and set(other.axes) <= set(axes)
        ]
        values = self.spec.term_multipliers(self.spec.terms.index(term), given, count)
        basis, triangle = np.linalg.qr(np.hstack([*margins, values]))
        width = values.shape[1]
        if len(triangle) < triangle.shape[1] or np.abs(np.diag(triangle)[-width:]).min() < 1e-9:
            raise RSMError(f"The term {term.label!r} repeats another. Remove it from the formula.")
        table = (basis * np.sign(np.diag(triangle)))[:, -width:] * math.sqrt(count)
        return _Contrasts(term, part, axes, table.reshape(*shape, width))


def _build_spec(parsed: Formula, factors: Factors) -> ModelSpec:
    from rsmstats.models._experiment._roles import assign_roles
    from rsmstats.models._experiment._variables import read_variables
    from rsmstats.models._formula._model_spec import ModelSpec
    from rsmstats.models._formula._terms import INTERCEPT

    # patsy learns levels and the knots of splines from data, so it is shown an even spread.
    count = max(41, *(len(factor.levels) for factor in factors))
    spread = [
        np.linspace(-1, 1, count) if f.continuous else np.resize(f.codes, count) for f in factors
    ]
    frame = natural_frame(factors, np.column_stack(spread))
    coding = dict(coding_of(factors))
    roles = assign_roles([parsed], frame, coded=coding)
    for factor in factors:
        if factor.categorical and factor.name in roles.factors + roles.covariates:
            raise RSMError(f"{factor.name!r} is categorical, so write it as C({factor.name}).")
        if factor.continuous and factor.name in roles.categoricals:
            raise RSMError(f"To treat {factor.name!r} as categorical, list its levels as labels.")
    # Without an intercept, coding would change the model.
    coding = coding if INTERCEPT in parsed.terms else {}
    return ModelSpec(parsed, read_variables(frame, roles), roles, coding, coding_of(factors))


def _parse(formula: str, factors: Factors) -> tuple[Formula, str]:
    """Return the terms and their text, without the response and the blocks."""
    from rsmstats.models._formula._parser import parse_formula
    from rsmstats.models._formula._terms import Atom, write_formula

    if not isinstance(formula, str):
        raise RSMError(f"The formula must be text, such as 'SO(time, temp)'; got {formula!r}.")
    text = re.sub(r"^block \+ ", "", re.sub(r"^(?:[^`~]|`[^`]*`)*~", "", formula).strip())
    parsed = parse_formula(text, [*names_of(factors), "block"])
    blocks = {atom for atom in parsed.atoms if "block" in atom.columns}
    mixed = [term for term in parsed.terms if blocks & {atom for atom, _ in term}]
    if any(len(term) > 1 for term in mixed):
        raise RSMError("Blocks only shift the response here, so remove their interactions.")
    terms = tuple(term for term in parsed.terms if term not in mixed)
    atoms = tuple(atom for atom in parsed.atoms if atom not in blocks)
    if not atoms:
        raise RSMError(f"The formula {formula!r} needs at least one of the factors.")
    if blocks:
        text = write_formula(Atom.of("y"), terms, atoms).partition("~")[2].strip()
    return replace(parsed, terms=terms, atoms=atoms), text


def block_columns(blocks: Array) -> Array:
    """Return contrasts that sum to zero over the blocks, so that predictions average them."""
    count = int(blocks.max()) + 1
    return np.vstack([np.eye(count - 1), -np.ones((1, count - 1))])[blocks]


def unit_columns(matrix: Array) -> Array:
    """Scale each column to unit length, as the checks of rank require."""
    lengths = np.linalg.norm(matrix, axis=0)
    return np.asarray(matrix / np.where(lengths > 1e-12 * lengths.max(), lengths, 1))


def triangle_of(matrix: Array) -> Array:
    """Return the R of a QR factorisation, which has the same column relations in fewer rows."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def lost_columns(matrix: Array) -> dict[int, list[int]]:
    """Map each column that adds nothing to the earlier columns that it is made of."""
    from rsmstats.models._estimators._rank import dependencies

    return dependencies(unit_columns(triangle_of(matrix)))
