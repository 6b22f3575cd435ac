"""The fitted means at arrays of coded points, fast enough for an optimiser."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._scale import IDENTITY, Scale
from rsmstats.models._formula._basis import Basis
from rsmstats.models._predictor._field import Field, Spread
from rsmstats.models._predictor._new_run import NewRun
from rsmstats.models._predictor._sampling import Sampling

# The step, in coded units, over which gradients are differenced to give curvatures.
_STEP = 1e-3


class Means(Field):
    """m responses with P coefficients in all, as functions of k factors, with all else held."""

    def __init__(
        self,
        bases: Sequence[Basis],
        scales: Sequence[Scale],
        sampling: Sampling,
        beta: Array,
        run: NewRun,
    ) -> None:
        self._bases, self._sampling, self._new_run = bases, sampling, run
        self._scales = [(j, scale) for j, scale in enumerate(scales) if scale is not IDENTITY]
        try:
            maps = [basis.quadratic_maps for basis in bases]
        except NotEstimableError:
            maps = []
        self._maps = [np.concatenate(parts, axis=-1) for parts in zip(*maps, strict=True)]
        self._set(beta)

    def _set(self, theta: Array) -> None:
        self.theta, self._betas = theta, self._sampling.owners * theta
        # Quadratics are evaluated from b0, b and B, which is ten times as fast as from columns.
        forms = (part @ self._betas.T for part in self._maps)
        self._forms = [form.transpose(-1, *range(form.ndim - 1)) for form in forms]

    def moved(self, theta: Array) -> Self:
        field = super().moved(theta)
        field._set(theta)
        return field

    def rows(self, x: Array) -> Array:
        """Return all the models' columns side by side, ``[..., P]``, at points ``[..., k]``."""
        return np.concatenate([basis.rows(x) for basis in self._bases], axis=-1)

    def jacobian(self, x: Array) -> Array:
        """Return their derivatives ``[..., P, k]``."""
        return np.concatenate([basis.jacobian(x) for basis in self._bases], axis=-2)

    def linear(self, x: Array) -> Array:
        """Return the linear predictors ``[..., m]``: the responses on the models' scales."""
        if not self._forms:
            return np.asarray(self.rows(x) @ self._betas.T)
        intercept, linear, quadratic = self._forms
        # This is np.tensordot(x, quadratic, (-1, -1)), whose preparations outlast a few points.
        points = x.reshape(math.prod(x.shape[:-1]), x.shape[-1])
        bends = np.dot(points, quadratic.transpose(2, 0, 1).reshape(x.shape[-1], linear.size))
        slopes = linear + bends.reshape(x.shape[:-1] + linear.shape)
        return np.asarray(intercept + np.einsum("...mk,...k->...m", slopes, x))

    def values(self, x: Array) -> Array:
        return self.responses_at(self.linear(x))

    def responses_at(self, linear: Array) -> Array:
        """Return the responses that have these linear predictors."""
        values = linear.copy() if self._scales else linear
        for j, scale in self._scales:
            values[..., j] = scale.value(linear[..., j])
        return values

    @property
    def hold(self) -> Mapping[str, Any]:
        """The levels, covariates and sizes that are held."""
        return self._new_run._by_column

    def values_after(self, x: Array, steps: Array) -> Array:
        shifts = self.rows(x) @ np.swapaxes(steps[:, None, :] * self._sampling.owners, 1, 2)
        return self.responses_at(self.linear(x) + shifts)

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        if self._forms:
            intercept, linear, quadratic = self._forms
            bend = quadratic @ x
            values, gradients = intercept + (linear + bend) @ x, linear + 2 * bend
        else:
            values, gradients = self.linear(x), self._betas @ self.jacobian(x)
        if not self._scales:
            return values, gradients
        values, slopes = self._scaled(values)
        return values, slopes[:, None] * gradients

    def hessians(self, x: Array) -> Array:
        """Return the second derivatives ``[m, k, k]`` at one point."""
        steps = _STEP * np.eye(len(x))
        change = [self.derivatives(x + step)[1] - self.derivatives(x - step)[1] for step in steps]
        hessians = np.stack(change, axis=1) / (2 * _STEP)
        return np.asarray(hessians + hessians.transpose(0, 2, 1)) / 2

    def contrasts(self, x: Array) -> Array:
        """Return how each response's value, then its gradient, moves with the coefficients.

        The shape is ``[m, 1 + k, P]``. The slope of a link is taken as known: it stretches the
        whole gradient, so its error has no bearing on the direction, or on whether it is zero.
        """
        rows = np.vstack([self.rows(x), self.jacobian(x).T])
        owners = self._sampling.owners * self._scaled(self.linear(x))[1][:, None]
        return np.asarray(owners[:, None, :] * rows)

    def value_contrasts(self, x: Array) -> Array:
        """Return the values' part of `contrasts` at many points, as ``[..., m, P]``."""
        owners = self._sampling.owners * self._scaled(self.linear(x))[1][..., None]
        return np.asarray(owners * self.rows(x)[..., None, :])

    def linear_cov(self, x: Array) -> Array:
        """Return the covariance ``[..., m, m]`` of the estimated linear predictors."""
        return self._cov_of(self.rows(x))

    def _cov_of(self, rows: Array) -> Array:
        contrasts = rows[..., None, :] * self._sampling.owners
        return np.asarray(contrasts @ self._sampling.cov @ np.swapaxes(contrasts, -1, -2))

    def new_run(self, x: Array) -> NewRun:
        """Describe a new run at the points. A factor, such as time, may also be its size."""
        coding = self._bases[0].coding
        if not (
            sizes := [j for j, name in enumerate(coding.factors) if name in self._new_run.columns]
        ):
            return self._new_run
        # Where an error in the setting takes a size below zero, the run has next to none.
        natural = np.maximum(coding._decode(x), 1e-9 * coding._half)
        return self._new_run.but({coding.factors[j]: natural[..., j] for j in sizes})

    def spread(self, x: Array, tail: float, new_run: bool = False) -> Spread:
        sampling, rows = self._sampling, self.rows(x)
        cov = fit_cov = self._cov_of(rows)
        if run := self.new_run(x) if new_run else None:
            cov = cov + (np.nan if run.cov is None else run.cov)
        margin = sampling.quantiles(rows, tail, new_run) * _sd(cov)
        own = {}
        for j, law in run.own_laws.items() if run else ():
            linear = self.linear(x)[..., j]
            own[j] = law.limits(linear, fit_cov[..., j, j], tail)
            cov[..., j, j] += law.variance(linear)
        return self._on_scales(x, margin, cov, own)

    def tolerance(self, x: Array, tail: float, content: float) -> Spread:
        cov, run = self._cov_of(self.rows(x)), self.new_run(x)
        margin = run.tolerance_margins(_sd(cov), tail, content)
        return self._on_scales(x, margin, cov + (np.nan if run.cov is None else run.cov), {})

    def _on_scales(
        self, x: Array, margin: Array, cov: Array, own: Mapping[int, tuple[Array, Array]]
    ) -> Spread:
        """Carry margins to the responses' scales, but for those that have their `own` limits."""
        if not self._scales:
            return Spread(margin, margin, cov)
        linear, below, above = self.linear(x), margin.copy(), margin.copy()
        values, slopes = self._scaled(linear)
        for j, scale in self._scales:
            lower, upper = own.get(j) or scale.limits(linear[..., j], margin[..., j])
            below[..., j], above[..., j] = values[..., j] - lower, upper - values[..., j]
        return Spread(below, above, cov * slopes[..., :, None] * slopes[..., None, :])

    def _scaled(self, linear: Array) -> tuple[Array, Array]:
        """Return the responses, and their slopes in the linear predictors."""
        values, slopes = linear.copy(), np.ones_like(linear)
        for j, scale in self._scales:
            own = linear[..., j]
            values[..., j], slopes[..., j] = scale.value(own), scale.slope(own)
        return values, slopes


def _sd(cov: Array) -> Array:
    return np.sqrt(np.abs(np.diagonal(cov, axis1=-2, axis2=-1)))
