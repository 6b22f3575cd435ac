"""Fitted surfaces, behind the protocol of the solver."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._estimators._uncertainty import t_quantile
from rsmstats.models._formula._basis import Basis
from rsmstats.models._multi import MultiSurface, as_multi
from rsmstats.models._surface import Surface
from rsmstats.optimum._responses import Field, Model, Spread


def as_model(model: Any) -> Model:
    """Put surfaces behind the protocol; a robust model passes through."""
    if isinstance(model, Surface | MultiSurface):
        return FittedModel(as_multi(model))
    if not isinstance(model, Model):
        raise RSMError(
            "Expected the result of fit or fit_multi, or a model from rsmstats.robust; "
            f"got {type(model).__name__}."
        )
    return model


class Columns:
    """The columns of every surface side by side, as functions of the design's coded factors."""

    def __init__(self, fits: MultiSurface, hold: Mapping[str, Any]) -> None:
        self.bases = [Basis(fit._spec, hold, fits.coding) for fit in fits.values()]
        widths = [len(fit._beta) for fit in fits.values()]
        #: One row a response, marking the columns that are its own.
        self.owners = np.repeat(np.eye(len(widths)), widths, axis=1)

    def rows(self, x: Array) -> Array:
        """Return the columns ``[..., P]`` at points ``[..., k]``."""
        return np.concatenate([basis.rows(x) for basis in self.bases], axis=-1)

    def jacobian(self, x: Array) -> Array:
        """Return their derivatives ``[..., P, k]``."""
        return np.concatenate([basis.jacobian(x) for basis in self.bases], axis=-2)

    def quadratic_maps(self) -> list[Array] | None:
        """Return the maps from coefficients to b0, b and B, if all surfaces are quadratics."""
        try:
            maps = [basis.quadratic_maps for basis in self.bases]
        except NotEstimableError:
            return None
        return [np.concatenate(parts, axis=-1) for parts in zip(*maps, strict=True)]


class Errors:
    """The sampling error of several surfaces. A saturated one has none that can be known."""

    def __init__(self, fits: MultiSurface) -> None:
        self.fits = fits
        self.known = np.array([fit.df_resid > 0 for fit in fits._regressions])
        if not fits._regressions[0].classical:
            self.known[:] = True
        self.usable = [fit for fit, known in zip(fits.values(), self.known, strict=True) if known]

    @cached_property
    def cov(self) -> Array:
        """The joint covariance of the coefficients, with zeros where it is unknown."""
        kept = np.repeat(self.known, [len(fit._beta) for fit in self.fits.values()])
        cov = np.zeros((len(kept), len(kept)))
        if self.usable:
            cov[np.ix_(kept, kept)] = MultiSurface(self.usable)._cov
        return cov

    @cached_property
    def run_cov(self) -> Array | None:
        """The covariance of a new run's errors, if all runs have the same."""
        runs = self.fits._runs
        if runs.errors != "constant" or runs.weights_name is not None or not self.usable:
            return None
        cov = np.zeros((len(self.known), len(self.known)))
        cov[np.ix_(self.known, self.known)] = MultiSurface(self.usable).residual_cov
        return cov

    def quantiles(self, rows: Array, tail: float) -> Array:
        """Return Student's t ``[..., m]`` for each surface's prediction from `rows`."""
        df = np.full((*rows.shape[:-1], len(self.known)), np.nan)
        for j, part in enumerate(self.fits._slices.values()):
            if self.known[j]:
                df[..., j] = self.fits._regressions[j].uncertainty.df_of(rows[..., part])
        return t_quantile(2 * tail, df)

    def require(self, names: Collection[str]) -> None:
        """Refuse limits for a saturated surface."""
        unknown = [name for name, ok in zip(self.fits, self.known, strict=True) if not ok]
        if saturated := [name for name in unknown if name in names]:
            raise NotEstimableError(
                f"The model of {join_names(saturated)} is saturated, so its predictions have no "
                "standard errors. Add runs or remove terms."
            )


class FittedModel(Model):
    """One or several surfaces."""

    def __init__(self, fits: MultiSurface) -> None:
        super().__init__(fits, fits.responses, fits.factors)
        self._errors = Errors(fits)

    def _field(self, hold: Mapping[str, Any]) -> "FittedField":
        return FittedField(self._errors, hold)

    def _require_limits(self, names: Collection[str], new_run: bool) -> None:
        self._errors.require(names)
        if new_run and self._errors.run_cov is None:
            raise NotEstimableError(
                "Prediction limits need runs of equal variance, but this fit has weights or "
                "another error structure. Use interval='confidence'."
            )

    def _observed(self) -> pd.DataFrame:
        columns = {name: fit._regression.y for name, fit in self._fits.items()}
        return pd.DataFrame(columns, index=self._fits._runs.index)


class FittedField(Field):
    """The predictions of surfaces."""

    def __init__(self, errors: Errors, hold: Mapping[str, Any]) -> None:
        self.errors, self.columns = errors, Columns(errors.fits, hold)
        self._maps = self.columns.quadratic_maps()
        self._set(errors.fits._beta)

    def _set(self, theta: Array) -> None:
        self.theta, self._betas = theta, self.columns.owners * theta
        # Quadratics are evaluated from b0, b and B, which is ten times as fast as from columns.
        self._forms = [np.tensordot(self._betas, part, (1, -1)) for part in self._maps or ()]

    def moved(self, theta: Array) -> Self:
        field = super().moved(theta)
        field._set(theta)
        return field

    def values(self, x: Array) -> Array:
        if not self._forms:
            return np.asarray(self.columns.rows(x) @ self._betas.T)
        intercept, linear, quadratic = self._forms
        slopes = linear + np.tensordot(x, quadratic, (-1, -1))
        return np.asarray(intercept + np.einsum("...mk,...k->...m", slopes, x))

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        if not self._forms:
            return self.values(x), self._betas @ self.columns.jacobian(x)
        intercept, linear, quadratic = self._forms
        bend = quadratic @ x
        slopes = linear + bend
        return intercept + slopes @ x, slopes + bend

    def spread(self, x: Array, tail: float, new_run: bool = False) -> Spread:
        rows = self.columns.rows(x)
        contrasts = rows[..., None, :] * self.columns.owners
        cov = contrasts @ self.errors.cov @ np.swapaxes(contrasts, -1, -2)
        if new_run:
            cov = cov + (np.nan if self.errors.run_cov is None else self.errors.run_cov)
        se = np.sqrt(np.abs(np.diagonal(cov, axis1=-2, axis2=-1)))
        margin = self.errors.quantiles(rows, tail) * se
        return Spread(margin, margin, cov)
