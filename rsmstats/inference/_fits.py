"""One or several fitted surfaces, as the arrays that inference works on."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.inference._law import ErrorLaw
from rsmstats.models._analyses._canonical import quadratic_form
from rsmstats.models._estimators._least_squares import Regression
from rsmstats.models._experiment._hold import read_hold
from rsmstats.models._formula._basis import Basis
from rsmstats.models._multi import as_multi
from rsmstats.models._surface import Surface


class Fits:
    """The coefficients of all responses end to end, with their joint covariance."""

    def __init__(self, fits: Any) -> None:
        self.multi, self.single = as_multi(fits), isinstance(fits, Surface)
        self.names, self.models = self.multi.responses, self.multi._regressions
        self.runs, self.coding = self.multi._runs, self.multi.coding
        self.beta = self.multi._beta
        roles = self.runs.roles
        self.other_variables = (*roles.categoricals, *roles.covariates)

    @cached_property
    def law(self) -> ErrorLaw:
        """The law of tests on `cov`, with the least degrees of freedom of any response."""
        df = min(model.uncertainty.df for model in self.models)
        return ErrorLaw(df, whole_matrix=self.runs.errors.startswith("crn"))

    @property
    def cov(self) -> Array:
        """The joint covariance of `beta`."""
        return self.multi._cov

    @property
    def labels(self) -> pd.Index:
        """The labels of `beta`: terms for a Surface, and otherwise responses and terms."""
        return pd.Index(self.models[0].spec.labels) if self.single else self.multi.params.index

    def split(self, beta: Array) -> dict[str, Array]:
        """Split the last axis by response."""
        return {name: beta[..., part] for name, part in self.multi._slices.items()}

    def bases(self, hold: Mapping[str, Any]) -> list[Basis]:
        """Return every model's columns as functions of the design's coded factors."""
        return [Basis(model.spec, hold, self.coding) for model in self.models]

    def read_hold(self, hold: Any, *, factors: bool = False) -> dict[str, Any]:
        """Check that `hold` names categoricals and covariates, or `factors` too."""
        return read_hold(hold, self.runs, self.coding.factors if factors else ())

    def quadratic(self, response: str | None, hold: Any, *, curved: bool = True) -> "Quadratic":
        """Return one response's polynomial, which must be `curved` if so asked."""
        if response is None and len(self.names) > 1:
            raise RSMError(f"Say which response is meant: {join_names(self.names, 'or')}.")
        name = self.names[0] if response is None else resolve_name(response, self.names, "response")
        model = self.models[self.names.index(name)]
        form = Quadratic(model, self.multi._slices[name], self.read_hold(hold))
        if curved and not form.curved:
            raise NotEstimableError(
                f"The model of {name} is of first order, so it has no stationary point. "
                "Fit SO(...), or look at its steepest direction."
            )
        return form


class Quadratic:
    """One response's b and B in the design's coding, as functions of all the coefficients."""

    def __init__(self, model: Regression, part: slice, hold: Mapping[str, Any]) -> None:
        self.model, self.part = model, part
        self.name, self.coding = model.response.label, model.spec.layout
        self.factors = list(self.coding.factors)
        basis = Basis(model.spec, hold, self.coding)
        quadratic_form(model, basis)  # refuses mixtures and models that are no quadratic
        _, self.linear_map, self.quadratic_map = basis.quadratic_maps
        self.curved = bool(self.quadratic_map.any())

    def linear(self, beta: Array) -> Array:
        """Return b, for one vector of coefficients or a stack."""
        return np.asarray(beta[..., self.part] @ self.linear_map.T)

    def quadratic(self, beta: Array) -> Array:
        """Return B, for one vector of coefficients or a stack."""
        return np.tensordot(beta[..., self.part], self.quadratic_map, (-1, -1))

    def stationary(self, beta: Array) -> Array:
        """Return the stationary point in natural units."""
        coded = np.linalg.solve(self.quadratic(beta), self.linear(beta)[..., None] / -2)
        return self.coding._decode(coded[..., 0])

    @property
    def singular(self) -> bool:
        """Whether the fitted B is singular but for rounding."""
        values = np.linalg.eigvalsh(self.quadratic_map @ self.model.beta)
        return bool(np.abs(values).min() <= 1e-12 * np.abs(self.model.y).max())


def one_surface(
    fit: Any, response: str | None, hold: Any, *, curved: bool
) -> tuple[Surface, Quadratic]:
    """Return one response's surface, and its polynomial in its own coefficients alone."""
    fits = Fits(fit)
    form = fits.quadratic(response, hold, curved=curved)
    form.model.require_error()
    form.part = slice(None)
    return fits.multi[form.name], form
