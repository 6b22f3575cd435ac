"""A model's columns as functions of the factors alone, for inner loops."""

import contextlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._monomials import Monomials
from rsmstats.models._experiment._variables import read_like
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._terms import in_quotes
from rsmstats.summary._phrase import phrase, worded

# The step, in coded units, of the central differences for terms that are no polynomials.
_STEP = 1e-5
# How far beyond the runs, as a share of their range, differences may reach.
_MARGIN = 0.01
# Differences below this share of a column's size are rounding error.
_ROUNDING = 1e-12
# What each model has worked out for single levels. A search over thousands of combinations of
# levels then reads each level once, and evaluates each term once at each of its own levels.
_KNOWN: WeakKeyDictionary[ModelSpec, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()


class Basis:
    """Rows of the model matrix and their derivatives, with all other columns held.

    `hold` gives levels of categoricals and values of covariates; the rest are averaged. Names
    in it that the model does not use, and factors, are passed over. Points come in the units
    of `coding`, which may have more factors than the model, and is the model's by default.
    """

    def __init__(
        self, spec: ModelSpec, hold: Mapping[str, Any] | None = None, coding: Coding | None = None
    ) -> None:
        self.spec = spec
        self.coding = spec.coding if coding is None else coding
        self._known = _KNOWN.setdefault(spec, {})
        others, hold = spec.roles.covariates + spec.roles.categoricals, dict(hold or {})
        self._held = {name: self._read(name, hold[name]) for name in others if name in hold}
        if hold.keys() - self._held.keys() and (rest := [n for n in others if n not in hold]):
            # These may be there under another spelling.
            self._held |= read_like(pd.DataFrame([hold]), spec.variables, rest, spec.columns)
        if gaps := [name for name, value in self._held.items() if pd.isna(value).any()]:
            raise RSMError(f"hold needs a value for {join_names(gaps)}.")
        own = np.array([self.coding.factors.index(name) for name in spec.factors], dtype=int)
        #: The model's coded factors are ``scale * point + shift``.
        self.scale, self.shift = np.ones(len(self.coding)), np.zeros(len(self.coding))
        self.scale[own] = self.coding._half[own] / spec.coding._half
        self.shift[own] = spec.coding._encode(self.coding._center[own])
        self.exponents = np.zeros((len(spec.labels), len(self.coding)), dtype=int)
        self.exponents[:, own] = spec.exponents
        self._monomials = Monomials(self.exponents)

    def _read(self, name: str, given: Any) -> Any:
        spec, key = self.spec, (name, repr(given))
        if name in spec.roles.covariates and isinstance(given, float) and np.isfinite(given):
            return np.array([given])
        if (value := self._known.get(key)) is None:
            frame = pd.DataFrame([{name: given}])
            value = read_like(frame, spec.variables, [name], spec.columns)[name]
            if isinstance(value, pd.Categorical):
                self._known[key] = value
        return value

    @cached_property
    def multipliers(self) -> Array:
        """The constant that multiplies each column's monomial, if the model is separable."""
        spec, row = self.spec, np.ones(len(self.spec.labels))
        for position, (term, span) in enumerate(zip(spec.terms, spec.slices, strict=True)):
            if term.others and span.stop > span.start:
                row[span] = self._term_multipliers(position)
        return row

    def _term_multipliers(self, position: int) -> Array:
        held = {n: self._held[n] for n in self.spec.terms[position].inputs if n in self._held}
        if not all(isinstance(value, pd.Categorical) for value in held.values()):
            return np.asarray(self.spec.term_multipliers(position, held, 1)[0])
        key = (position, *((name, value.codes[0]) for name, value in held.items()))
        if key not in self._known:
            self._known[key] = self.spec.term_multipliers(position, held, 1)[0]
        return np.asarray(self._known[key])

    def rows(self, coded: Array) -> Array:
        """Return the model matrix at points ``[..., k]``, as ``[..., p]``."""
        coded = np.asarray(coded, dtype=float)
        if not self.spec.separable:
            return self._rows_through_patsy(coded)
        monomials = self._monomials.values(coded * self.scale + self.shift)
        return np.asarray(self.multipliers * monomials)

    def jacobian(self, coded: Array) -> Array:
        """Return the derivatives of the columns at points ``[..., k]``, as ``[..., p, k]``."""
        coded = np.asarray(coded, dtype=float)
        if not self.spec.separable:
            return self._differences(coded, _STEP)
        slopes = self._monomials.jacobian(coded * self.scale + self.shift)
        return np.asarray(slopes * self.multipliers[:, None] * self.scale)

    @cached_property
    def quadratic_maps(self) -> tuple[Array, Array, Array]:
        """The arrays ``[p]``, ``[k, p]`` and ``[k, k, p]`` that give b0, b and B from beta."""
        if beyond := [term.label for term in self.spec.terms if term.degree > 2]:
            higher = phrase(
                "This needs a first- or second-order polynomial, but the model has {terms:few}. "
                "Use {how} to find its optimum.",
                terms=list(map(in_quotes, beyond)),
                how=worded("optimize", report="a numerical search"),
            )
            raise NotEstimableError(higher)
        centre = np.zeros(len(self.coding))
        if not self.spec.separable:
            # Differences of a quadratic are exact, however long the step.
            axes = np.eye(len(centre))
            slopes = self._differences(np.vstack([centre, axes, -axes]), 1.0).swapaxes(1, 2)
            bends = np.subtract(*np.split(slopes[1:], 2)) / 4
            bends[np.abs(bends) <= _ROUNDING * np.abs(self.rows(axes)).max(axis=0)] = 0
            return self.rows(centre), slopes[0], (bends + bends.swapaxes(0, 1)) / 2
        stretch = np.outer(self.scale, self.scale)[:, :, None] * self.multipliers
        quadratic = self._monomials.quadratic_parts() * stretch
        return self.rows(centre), self.jacobian(centre).T, quadratic

    def _differences(self, coded: Array, step: float) -> Array:
        steps = step * np.eye(coded.shape[-1])
        ahead, behind = self.rows(
            np.stack([coded[..., None, :] + each for each in (steps, -steps)])
        )
        return np.asarray(np.swapaxes(ahead - behind, -1, -2) / (2 * step))

    def _rows_through_patsy(self, coded: Array) -> Array:
        natural = self.coding._decode(coded.reshape(-1, coded.shape[-1]))
        with contextlib.suppress(RSMError):
            if np.isfinite(rows := self._build(natural)).all():
                return rows.reshape(*coded.shape[:-1], -1)
        # A spline or a square root can end where the runs do, yet derivatives at the edge need
        # points just beyond it. There the columns are continued by reflection through the edge.
        edge = natural.copy()
        for name in self.spec.factors:
            j, runs = self.coding.factors.index(name), self.spec.variables[name]
            inside = natural[:, j].clip(runs.min(), runs.max())
            near = np.abs(inside - natural[:, j]) <= _MARGIN * np.ptp(runs)
            edge[near, j] = inside[near]
        with np.errstate(invalid="ignore"):
            rows = 2 * self._build(edge) - self._build(2 * edge - natural)
        return np.asarray(rows.reshape(*coded.shape[:-1], -1))

    def _build(self, natural: Array) -> Array:
        given = dict(zip(self.coding.factors, natural.T, strict=True))
        given |= {name: value[np.zeros(len(natural), int)] for name, value in self._held.items()}
        return self.spec.build(given, len(natural))
