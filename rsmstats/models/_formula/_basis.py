"""A model's columns as functions of the factors alone, for inner loops."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._monomials import Monomials
from rsmstats.models._experiment._variables import read_like
from rsmstats.models._formula._model_spec import ModelSpec

# The step, in coded units, of the central differences for terms that are no polynomials.
_STEP = 1e-5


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
        self._held = {}
        if hold:
            others = spec.roles.covariates + spec.roles.categoricals
            self._held = read_like(pd.DataFrame([dict(hold)]), spec.variables, others, spec.columns)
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

    @cached_property
    def multipliers(self) -> Array:
        """The constant that multiplies each column's monomial, if the model is separable."""
        return np.asarray(self.spec.multipliers(self._held, 1)[0])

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
            steps = _STEP * np.eye(coded.shape[-1])
            ahead, behind = (self.rows(coded[..., None, :] + step) for step in (steps, -steps))
            return np.swapaxes(ahead - behind, -1, -2) / (2 * _STEP)
        slopes = self._monomials.jacobian(coded * self.scale + self.shift)
        return np.asarray(slopes * self.multipliers[:, None] * self.scale)

    @cached_property
    def quadratic_maps(self) -> tuple[Array, Array, Array]:
        """The arrays ``[p]``, ``[k, p]`` and ``[k, k, p]`` that give b0, b and B from beta."""
        if not self.spec.separable or self._monomials.degree > 2:
            beyond = [
                term.label
                for term in self.spec.terms
                if sum(term.powers) > 2 or self.spec.hides_factor(term)
            ]
            raise NotEstimableError(
                f"This needs a first- or second-order polynomial, but the model has "
                f"{join_names(beyond, most=4)}. Use optimize to find its optimum."
            )
        stretch = np.outer(self.scale, self.scale)[:, :, None] * self.multipliers
        centre = np.zeros(len(self.coding))
        quadratic = self._monomials.quadratic_parts() * stretch
        return self.rows(centre), self.jacobian(centre).T, quadratic

    def _rows_through_patsy(self, coded: Array) -> Array:
        natural = self.coding._decode(coded.reshape(-1, coded.shape[-1]))
        given = dict(zip(self.coding.factors, natural.T, strict=True))
        given |= {name: value[np.zeros(len(natural), int)] for name, value in self._held.items()}
        return self.spec.build(given, len(natural)).reshape(*coded.shape[:-1], -1)
