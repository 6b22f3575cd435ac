"""Moments over the noise of a response that is a polynomial in it, from its Hermite terms.

Limits for the mean are t limits. Those for the variance combine t limits for the transmitted
standard deviation with chi-squared limits for sigma², by root sum of squares. They are approximate,
and the upper one errs on the safe side where the slopes are near zero. The bootstrap draws sigma²
from its chi-squared confidence distribution. With `noise_data`, a third part joins that sum: t
limits for the mean, and for a mean square the limits of a multiple of chi-squared with the same two
moments, whose kurtosis is taken to be at least the normal one. The bootstrap resamples the
observations.
"""

import copy
from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.models._interface import Field, Spread
from rsmstats.robust._moment_model import root_sum

# The most numbers that the model matrices of one batch of points may hold.
_BATCH = 2_000_000


class ExpandedField(Field):
    """The parameters are all the coefficients, and then each surface's residual variance.

    A resample may go on to give the terms' means and covariance over the noise.
    """

    def __init__(self, model: Any, hold: Mapping[str, Any]) -> None:
        fits = model._source
        self.model, self.columns, self.errors = model, fits.at(hold), fits.sampling
        self.theta = np.concatenate([fits.beta, model._residuals])
        self.wanted, self._shares = set(model.responses), model._residual_shares(hold)
        self._controls = np.eye(len(fits.factors))[[fits.factors.index(n) for n in model.factors]]
        natural = fits.coding.center.to_dict() | model.noise_mean.to_dict()
        self._nodes = model._expansion.offsets + fits.coding._encode(np.array([*natural.values()]))
        self._surfaces = np.array([output.surface for output in model._outputs])
        statistics = [output.statistic for output in model._outputs]
        self._roots = np.array([name.endswith("sd") for name in statistics])
        self._spreads = np.array([not name.endswith("mean") for name in statistics])
        self._sources = [name.replace("sd", "variance") for name in statistics]

    def moved(self, theta: Array) -> Self:
        field, size = super().moved(theta[: len(self.theta)]), len(self._nodes)
        if len(moments := theta[len(self.theta) :]):
            field.model = copy.copy(self.model)
            field.model._set_moments(moments[:size], moments[size:].reshape(size, size))
        return field

    def focused(self, names: Collection[str]) -> Self:
        field = copy.copy(self)
        field.wanted = set(names)
        return field

    @property
    def _betas(self) -> Array:
        return np.asarray(self.errors.owners * self.theta[: self.errors.owners.shape[1]])

    @property
    def _residuals(self) -> Array:
        """The residual variance that goes into each response."""
        residuals = self.theta[self.errors.owners.shape[1] :] * self._shares
        return np.asarray(residuals[self._surfaces] * self._spreads)

    def _points(self, x: Array) -> Array:
        return np.asarray((x @ self._controls)[..., None, :] + self._nodes)

    def _maps(self, x: Array) -> Array:
        """Return the maps ``[n, terms, P]`` from coefficients to Hermite coefficients."""
        return np.asarray(self.model._expansion.transform @ self.columns.rows(self._points(x)))

    def _plain(self, maps: Array) -> Array:
        """Return ``[n, m, 1 + terms]``: each response before the residual and any square root."""
        a, model = maps @ self._betas.T, self.model
        table = np.zeros((len(a), len(self._sources), 1 + a.shape[1]))
        for surface in range(a.shape[-1]):
            own = [
                j
                for j, output in enumerate(model._outputs)
                if output.surface == surface and output.name in self.wanted
            ]
            found = model._statistics(a[..., surface], surface, {self._sources[j] for j in own})
            for j in own:
                table[:, j] = found[self._sources[j]]
        return table

    def _bias(self, maps: Array, other: Array) -> Array:
        """Return, for each response, the trace of the covariance between two maps' spreads."""
        owners, root = self.errors.owners, self.model._term_root
        own_cov = self.errors.cov * (owners.T @ owners)
        by_column = ((root.T @ maps @ own_cov) * (root.T @ other)).sum(axis=-2)
        return np.asarray((by_column @ owners.T)[..., self._surfaces] * self._spreads)

    def _finished(self, plain: Array, maps: Array) -> tuple[Array, Array]:
        """Add the residual and take roots. Return the responses, and the slopes of those roots."""
        values = plain[..., 0] + self._residuals
        if self.model._unbiased:
            values = values - self._bias(maps, maps)
        roots = np.sqrt(np.maximum(values, 0))
        slopes = np.divide(0.5, roots, out=np.zeros_like(roots), where=roots > 0)
        return np.where(self._roots, roots, values), np.where(self._roots, slopes, 1.0)

    def _batches(self, x: Array) -> list[Array]:
        flat = x.reshape(-1, x.shape[-1])
        observed = len(self.model._sample.deviations) if self.model._sample else 0
        size = max(
            _BATCH // (len(self._nodes) * len(self.theta) + observed * len(self._sources)), 1
        )
        return [flat[start : start + size] for start in range(0, len(flat), size)]

    def values(self, x: Array) -> Array:
        batches = map(self._maps, self._batches(x))
        parts = [self._finished(self._plain(maps), maps)[0] for maps in batches]
        return np.concatenate(parts).reshape(*x.shape[:-1], -1)

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        maps = self._maps(x[None])
        plain = self._plain(maps)
        values, slopes = self._finished(plain, maps)
        jacobian = self.columns.jacobian(self._points(x)) @ self._controls.T
        changes = self.model._expansion.transform @ jacobian.transpose(2, 0, 1)
        by_term = (changes @ self._betas.T)[..., self._surfaces]
        gradients = np.einsum("mt,ktm->mk", plain[0, :, 1:], by_term)
        if self.model._unbiased:
            gradients -= 2 * self._bias(maps, changes).T
        return values[0], gradients * slopes[0, :, None]

    def spread(self, x: Array, tail: float, new_run: bool = False) -> Spread:
        parts = zip(*(self._spread(batch, tail) for batch in self._batches(x)), strict=True)
        whole = [np.concatenate(part) * (np.nan if new_run else 1.0) for part in parts]
        return Spread(*(part.reshape(*x.shape[:-1], *part.shape[1:]) for part in whole))

    def _spread(self, x: Array, tail: float) -> Spread:
        errors, maps = self.errors, self._maps(x)
        plain = self._plain(maps)
        values, slopes = self._finished(plain, maps)
        contrasts = plain[..., 1:] @ maps * self.errors.owners[self._surfaces]
        cov = contrasts @ errors.cov @ contrasts.transpose(0, 2, 1)
        variances = np.abs(np.diagonal(cov, axis1=1, axis2=2))
        t = errors.quantiles(self.model._term_mean @ maps, tail)[:, self._surfaces]
        lower, upper = self._variance_limits(plain[..., 0], variances, maps, t, tail)
        less, more, loadings = self._noise_errors(maps, tail)
        estimate = np.where(self._roots, values**2, values)
        lower = np.maximum(estimate - root_sum(np.maximum(estimate - lower, 0), less), 0)
        upper = estimate + root_sum(upper - estimate, more)
        lower, upper = (np.where(self._roots, np.sqrt(end), end) for end in (lower, upper))
        margin = root_sum(t * np.sqrt(variances), more)
        below = np.where(self._spreads, np.maximum(values - lower, 0), margin)
        above = np.where(self._spreads, np.maximum(upper - values, 0), margin)
        residual = self._residuals * np.sqrt(2 / self.model._residual_df[self._surfaces])
        cov = cov + np.outer(residual, residual) * (self._surfaces[:, None] == self._surfaces)
        cov = cov + loadings @ loadings.transpose(0, 2, 1)
        return Spread(below, above, cov * slopes[:, :, None] * slopes[:, None, :])

    def _noise_errors(self, maps: Array, tail: float) -> tuple[Array, Array, Array]:
        """Return what a sample of the noise adds below and above each response, and its loadings.

        Standard deviations count as variances. Worst cases get nothing, being limits already.
        """
        model, a, sample = self.model, maps @ self._betas.T, self.model._sample
        less, more = np.zeros((2, len(a), len(self._sources)))
        loadings = np.zeros((*less.shape, len(sample.deviations) if sample else 0))
        for j, (source, surface) in enumerate(zip(self._sources, self._surfaces, strict=True)):
            biases = {"mean": None, "variance": np.zeros(len(a))}
            if source == "mse":
                biases["mse"] = a[..., surface] @ model._term_mean - model._targets[surface]
            if sample and source in biases:
                found = sample.errors(a[..., surface], biases[source], tail)
                less[:, j], more[:, j], loadings[:, j] = found
        return less, more, loadings

    def _variance_limits(
        self, transmitted: Array, variances: Array, maps: Array, t: Array, tail: float
    ) -> tuple[Array, Array]:
        """Combine t limits for the transmitted sd with chi-squared limits for the residual."""
        transmitted = np.abs(transmitted)
        trace, trace_of_square = self._traces(maps)
        # The variance of the transmitted sd. Where that sd is near zero the delta method
        # loses its direction, and this passes smoothly to an average over all directions.
        total = transmitted + trace
        spread = np.divide(variances / 4 + trace_of_square, total, out=0 * total, where=total > 0)
        margin = t * np.sqrt(spread)
        # Errors across the direction of the slopes only ever add to the estimate.
        least = np.sqrt(np.maximum(transmitted - np.maximum(trace - spread, 0), 0))
        unbiased = np.maximum(transmitted - trace, 0)
        down = unbiased - np.maximum(least - margin, 0) ** 2
        up = (np.sqrt(transmitted) + margin) ** 2 - transmitted
        df = self.model._residual_df[self._surfaces]
        ratios = np.where(np.isinf(df), 1.0, df / special.chdtri(df, [[tail], [1 - tail]]))
        residual = self._residuals
        return (
            np.maximum(unbiased + residual - root_sum(down, residual * (1 - ratios[0])), 0),
            transmitted + residual + root_sum(up, residual * (ratios[1] - 1)),
        )

    def _traces(self, maps: Array) -> tuple[Array, Array]:
        """Return tr(S) and tr(S^2), where S is the covariance of the estimated spread terms."""
        spreads, traces = self.model._term_root.T @ maps, []
        for own in self.errors.owners:
            cov = (spreads * own) @ self.errors.cov @ (spreads * own).transpose(0, 2, 1)
            traces.append([np.abs(np.trace(cov, axis1=1, axis2=2)), (cov**2).sum(axis=(1, 2))])
        first, second = np.array(traces)[self._surfaces].transpose(1, 2, 0)
        return first, second
