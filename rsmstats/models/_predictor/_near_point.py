"""What the runs say of a response at one point, where its model may leave out curvature."""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from rsmstats._base._muting import muted
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError, RSMWarning
from rsmstats.geometry._coding import Coding
from rsmstats.models._choice._further_terms import with_terms
from rsmstats.models._estimators._capabilities import OwnRunLaw
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._formula._basis import Basis
from rsmstats.models._formula._terms import monomial

# With the runs spanning -1 to 1: a run this near to the point is at it, and an entry of the alias
# matrix this small is none. Both allow for a point or settings that were rounded.
_NEAR, _NO_ALIAS = 0.02, 0.05
# A further column is estimable if the others leave this share of its length unexplained.
_ESTIMABLE = 0.05
# Terms that cause no bias at the point only inflate the error. They are added while this many
# degrees of freedom remain.
_SPARE_DF = 4


class NearPoint:
    """One fit, seen from a point that is given in the units of `coding`."""

    def __init__(
        self, fit: Estimator, coding: Coding, coded: Array, hold: Mapping[str, object]
    ) -> None:
        self.fit, self._seen_from = fit, (coding, coded, hold)
        self._point_basis, factors = Basis(fit.spec, hold, coding), fit.spec.factors
        self._own_factors = [coding.factors.index(name) for name in factors]
        self._movable = np.array([name not in hold for name in factors], dtype=bool)
        self._settings_run = fit.runs.natural(factors)
        self._half_span = np.ptp(self._settings_run, axis=0) / 2

    @cached_property
    def replicates(self) -> Array:
        """Mark the runs at the point, if they are a plain sample of independent normal values."""
        fit, (coding, coded, _) = self.fit, self._seen_from
        if isinstance(fit, OwnRunLaw) or fit.runs.options.groups or "hac" in fit.methods:
            return np.zeros(len(fit.y), dtype=bool)
        shared = [name for name in coding.factors if name in fit.runs.roles.factors]
        point = coding._decode(coded)[[coding.factors.index(name) for name in shared]]
        there = _close(fit.runs.natural(shared), point)
        # The model's columns also tell levels, blocks and covariates apart.
        others = np.array(fit.spec.multiplier_labels) != ""
        there &= _close(fit.design.by_run[:, others], self._point_basis.rows(coded)[others])
        return np.asarray(there & (len(set(fit.weights[there])) == 1) & fit.measured[there].all())

    @property
    def value_aliased(self) -> bool:
        """Whether a second-order term that the model lacks would bias its value at the point."""
        return bool((self._aliases[0] > _NO_ALIAS).any())

    @property
    def gradient_aliased(self) -> bool:
        """The same for its slope in any factor that is not held."""
        return bool((self._aliases[1:] > _NO_ALIAS).any())

    @cached_property
    def curved(self) -> "NearPoint":
        """The fit with as many of the missing terms as the runs can estimate, or else this one."""
        if self.value_aliased or self.gradient_aliased:
            with contextlib.suppress(RSMError), muted(RSMWarning):
                if terms := self._estimable():
                    larger = with_terms(self.fit, [monomial(*names) for names in terms])
                    larger.require_error()
                    larger.require_finite()
                    return NearPoint(larger, *self._seen_from)
        return self

    @cached_property
    def _quadratic_terms(self) -> list[tuple[str, ...]]:
        """The terms of a full quadratic, by name so that the order of the factors is no matter."""
        names = sorted(self.fit.spec.factors)
        return [(name,) for name in names] + list(itertools.combinations_with_replacement(names, 2))

    def _monomials_from(self, origin: Array) -> Array:
        scaled = dict(
            zip(
                self.fit.spec.factors,
                ((self._settings_run - origin) / self._half_span).T,
                strict=True,
            )
        )
        return np.array(
            [np.prod([scaled[name] for name in term], axis=0) for term in self._quadratic_terms]
        ).T

    @cached_property
    def _aliases(self) -> Array:
        """The size of the bias in the value, then in each free slope, for a unit of each term."""
        spec, (coding, coded, _) = self.fit.spec, self._seen_from
        if not 0 < spec.highest_power < np.inf:  # a spline or a logarithm has its own curvature
            return np.zeros((1, 0))
        # Centred on the point, a term has no value there, and a slope only if it is linear.
        absorbed = self.fit.hat @ self._monomials_from(coding._decode(coded)[self._own_factors])
        slopes = (self._point_basis.jacobian(coded) / coding._half).T[self._own_factors] @ absorbed
        slopes -= (
            np.array([[t == (n,) for t in self._quadratic_terms] for n in spec.factors])
            / self._half_span[:, None]
        )
        for mixture in spec.mixtures:  # only moves that keep the total count
            parts = np.isin(spec.factors, mixture.components) & self._movable
            slopes[parts] -= slopes[parts].sum(axis=0) / max(parts.sum(), 1)
        slopes *= self._half_span[:, None]
        return np.abs(np.vstack([self._point_basis.rows(coded) @ absorbed, slopes[self._movable]]))

    def _estimable(self) -> Sequence[tuple[str, ...]]:
        """Choose the terms to add: first those that cause a bias, and linear ones before others."""
        fit, biasing = self.fit, self._aliases.max(axis=0) > _NO_ALIAS
        columns = self._monomials_from(self._settings_run.min(axis=0) + self._half_span)
        components = {name for mixture in fit.spec.mixtures for name in mixture.components}
        basis, chosen = np.linalg.qr(fit.design.by_run)[0], list[tuple[str, ...]]()
        for j in np.argsort(~biasing, kind="stable"):
            term, rest = self._quadratic_terms[j], columns[:, j] - basis @ (basis.T @ columns[:, j])
            if term[0] in components and len(set(term)) == 1:
                continue  # Scheffé's products stand for the squares
            affordable = fit.df_resid - len(chosen) > (1 if biasing[j] else _SPARE_DF)
            if affordable and np.linalg.norm(rest) > _ESTIMABLE * np.linalg.norm(columns[:, j]):
                basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
                chosen.append(term)
        return chosen


def _close(rows: Array, point: Array) -> Array:
    return np.asarray((np.abs(rows - point) <= _NEAR * np.ptp(rows, axis=0) / 2).all(axis=1))
