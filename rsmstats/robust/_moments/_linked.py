"""Moments over the noise of a response that is no polynomial, because of a link or a transform.

The linear predictor is evaluated at a cloud of values of the noise, and the means there are
averaged. A run's own variance follows from its mean, so it is averaged too.
"""

import copy
import itertools
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special
from scipy.stats import qmc

from rsmstats._base._typing import Array
from rsmstats.models._interface import Field, Spread
from rsmstats.optimum._responses import differenced

# The Gauss-Hermite nodes along each normal input, by the number of inputs. With more inputs
# they lie along the slope of the linear predictor, and a rule of degree five serves across it.
_NODES = {0: 1, 1: 21, 2: 11, 3: 7}
_NODES_ALONG_SLOPE, _NODES_BESIDE_DATA = 15, 3
_SOBOL_POWER = 9
# The most numbers that the linear predictors of one batch of points may hold.
_BATCH = 500_000
# Derivatives with respect to a coefficient are taken over this share of its standard error.
_NUDGE = 1e-4


class Cloud(NamedTuple):
    """Standardised values of the noise, one row each, and their probabilities."""

    inputs: Array
    weights: Array
    #: Whether the first input is to be turned along the slope of the linear predictor.
    turns: bool = False

    @classmethod
    def of(cls, observed: Array | None, size: int) -> Self:
        """Cross any observed inputs with standard normal ones, to make `size` in all."""
        if observed is None and size in _NODES:
            return cls(*_normal(size, _NODES[size]))
        if observed is None:
            (along, first), (across, rest) = _normal(1, _NODES_ALONG_SLOPE), _degree_five(size - 1)
            pairs = np.repeat(along, len(rest), axis=0), np.tile(across, (len(first), 1))
            return cls(np.hstack(pairs), np.outer(first, rest).ravel(), turns=True)
        normal, weights = _normal(size - observed.shape[1], _NODES_BESIDE_DATA)
        rows = np.repeat(observed, len(normal), axis=0), np.tile(normal, (len(observed), 1))
        return cls(np.hstack(rows), np.tile(weights, len(observed)) / len(observed))


def _degree_five(size: int) -> tuple[Array, Array]:
    """Return 2n² + 1 nodes and weights that are exact for normal inputs up to degree five."""
    axes = np.sqrt(3) * np.vstack([np.eye(size), -np.eye(size)])
    pairs = [one + other for one, other in itertools.combinations(axes, 2) if one @ other == 0]
    weights = [
        1 + (size**2 - 7 * size) / 18,
        *[(4 - size) / 18] * len(axes),
        *[1 / 36] * len(pairs),
    ]
    return np.vstack([np.zeros(size), axes, pairs]), np.array(weights)


def _normal(size: int, count: int) -> tuple[Array, Array]:
    if count**size > 2**_SOBOL_POWER:
        nodes = qmc.Sobol(size, scramble=False).random_base2(_SOBOL_POWER)
        points = special.ndtri(nodes + 0.5 ** (_SOBOL_POWER + 1))
        whitened = np.linalg.solve(np.linalg.cholesky(points.T @ points / len(points)), points.T)
        return whitened.T, np.full(len(points), 1 / len(points))
    nodes, weights = hermite_e.hermegauss(count)
    picks = np.array(list(itertools.product(range(count), repeat=size)), dtype=int)
    return nodes[picks], np.prod(weights[picks] / weights.sum(), axis=1)


class LinkedField(Field):
    """The parameters are all the coefficients, then each surface's variance or dispersion.

    A resample of observed noise adds how often each observation is drawn.
    """

    def __init__(self, model: Any, hold: Mapping[str, Any]) -> None:
        fits = model._source
        self.model, self.means, self.errors = model, fits.at(hold), fits.sampling
        self.theta, self.wanted = (
            np.concatenate([fits.beta, model._residuals]),
            set(model.responses),
        )
        self._controls = np.eye(len(fits.factors))[[fits.factors.index(n) for n in model.factors]]
        natural = fits.coding.center.to_dict() | model.noise_mean.to_dict()
        self._centre = fits.coding._encode(np.array([*natural.values()]))
        self._nodes = self._centre + model._cloud.inputs @ model._expansion.coded_loadings
        self._weights, self._shares = model._cloud.weights, model._residual_shares(hold)
        self._scales = [each.scale.finite for each in model._modelled]

    def moved(self, theta: Array) -> Self:
        field = super().moved(theta)
        field.means = self.means.moved(theta[: len(self.means.theta)])
        weights, repeats = (
            self.model._cloud.weights,
            theta[len(field.means.theta) + len(self._scales) :],
        )
        if len(repeats):
            field._weights = weights * np.repeat(repeats, len(weights) // len(repeats))
        return field

    def focused(self, names: Collection[str]) -> Self:
        field = copy.copy(self)
        field.wanted = set(names)
        return field

    def _points(self, x: Array, surface: int) -> Array:
        """Return all the coded factors at each value of the noise."""
        cloud, loadings = self.model._cloud, self.model._expansion.coded_loadings
        if not cloud.turns:
            return np.asarray((x @ self._controls)[..., None, :] + self._nodes)
        centre = (x @ self._controls)[..., None, :] + self._centre
        slope = (self.means.linear(centre + loadings) - self.means.linear(centre - loadings))[
            ..., surface
        ]
        # Householder's reflection takes the first axis to the slope.
        length = np.maximum(np.linalg.norm(slope, axis=-1), 1e-100)
        slope[..., 0] += np.copysign(length, slope[..., 0])
        normal = (slope / np.linalg.norm(slope, axis=-1, keepdims=True))[..., None, :]
        inputs = cloud.inputs - 2 * (cloud.inputs * normal).sum(axis=-1, keepdims=True) * normal
        return np.asarray(centre + inputs @ loadings)

    def _linear(self, x: Array) -> Array:
        if not self.model._cloud.turns:
            return self.means.linear(self._points(x, 0))
        each = (self.means.linear(self._points(x, j))[..., j] for j in range(len(self._scales)))
        return np.stack(list(each), axis=-1)

    def values(self, x: Array) -> Array:
        flat, size = x.reshape(-1, x.shape[-1]), max(_BATCH // self._nodes.size, 1)
        parts = [self._values(flat[start : start + size]) for start in range(0, len(flat), size)]
        return np.concatenate(parts).reshape(*x.shape[:-1], -1)

    def _values(self, x: Array) -> Array:
        model, linear = self.model, self._linear(x)
        table = np.zeros((len(x), len(model._outputs)))
        for surface in range(len(self._scales)):
            own = {
                j: output.statistic
                for j, output in enumerate(model._outputs)
                if output.surface == surface and output.name in self.wanted
            }
            sources = {name.replace("sd", "variance") for name in own.values()}
            means, within = self._moments(x, linear[..., surface], surface)
            found = model._over_cloud(means, within, self._weights, surface, sources)
            for j, name in own.items():
                value = found[name.replace("sd", "variance")]
                table[:, j] = np.sqrt(value) if name.endswith("sd") else value
        return table

    def _moments(self, x: Array, linear: Array, surface: int) -> tuple[Array, Array]:
        """Return the mean and the variance of a run at each value of the noise."""
        within = np.full(linear.shape, self.theta[len(self.means.theta) + surface])
        within *= self._shares[surface]
        if self.model._estimated[surface] and not self.model._modelled[surface].additive:
            law = self.means.new_run(self._points(x, surface)).own_laws[surface]
            within *= law.response_variance(linear) / law.run_variance
        return self.model._modelled[surface].run_moments(linear, within)

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        return differenced(self.values, x)

    def spread(self, x: Array, tail: float, new_run: bool = False) -> Spread:
        """Use the delta method: for a mean on the link's scale, and for a spread in logarithms."""
        values = self.values(x)
        cov = self._cov(x) + self._sample_cov(x, values)
        df = np.array([self.model._limit_df[output.surface] for output in self.model._outputs])
        if self.model._sample:
            df = np.minimum(df, self.model._sample.count - 1)
        margin = -special.stdtrit(df, tail) * np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1))
        ratio = np.minimum(margin / np.where(values > 0, values, np.inf), 50)
        below, above = -values * np.expm1(-ratio), values * np.expm1(ratio)
        linear, weights = self._linear(x), self.model._cloud.weights
        for j, output in enumerate(self.model._outputs):
            if output.statistic.endswith("mean"):
                scale, own = self._scales[output.surface], linear[..., output.surface]
                shift = margin[..., j] / np.maximum(np.abs(scale.slope(own)) @ weights, 1e-300)
                lower, upper = scale.limits(own, shift[..., None])
                below[..., j] = (scale.value(own) - lower) @ weights
                above[..., j] = (upper - scale.value(own)) @ weights
        unknown = np.nan if new_run else 1.0
        return Spread(below * unknown, above * unknown, cov * unknown)

    def _sample_cov(self, x: Array, values: Array) -> Array | float:
        """Return what a sample of the noise adds. Worst cases get nothing, being limits already."""
        if not (sample := self.model._sample):
            return 0.0
        linear, parts = self._linear(x), np.zeros((*values.shape, sample.count))
        for j, (_, surface, statistic) in enumerate(self.model._outputs):
            own, within = self._moments(x, linear[..., surface], surface)
            if statistic in ("variance", "sd"):
                own = (own - (own @ self._weights)[..., None]) ** 2 + within
                own /= 2 * np.maximum(values[..., j, None], 1e-300) if statistic == "sd" else 1
            elif statistic == "mse":
                own = (own - self.model._targets[surface]) ** 2 + within
            elif statistic != "mean":
                continue
            parts[..., j, :] = (
                (own * self._weights).reshape(*own.shape[:-1], sample.count, -1).sum(-1)
            )
        parts -= parts.mean(axis=-1, keepdims=True)
        return np.asarray(parts @ np.swapaxes(parts, -1, -2) * sample.count / (sample.count - 1))

    def _cov(self, x: Array) -> Array:
        size = len(self.means.theta)
        cov = np.diag(np.r_[np.zeros(size), 2 * self.theta[size:] ** 2 / self.model._residual_df])
        cov[:size, :size] = self.errors.cov
        base, steps = self.values(x), _NUDGE * np.sqrt(np.diag(cov))
        slopes = np.zeros((*base.shape, len(cov)))
        for j in np.flatnonzero(steps):
            moved = self.moved(self.theta + steps[j] * np.eye(len(cov))[j])
            slopes[..., j] = (moved.values(x) - base) / steps[j]
        return np.asarray(slopes @ cov @ np.swapaxes(slopes, -1, -2))
