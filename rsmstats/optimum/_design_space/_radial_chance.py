"""The probability that one new run meets limits that are not linear, or have alternatives.

A run's errors are multivariate t. Along each of a fixed set of directions from their centre, the
stretches that meet every limit are found by interpolation, and their probability is exact from
the F distribution. Unlike a count of random runs, this is continuous in the settings, and keeps
its digits in the tails.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Means
from rsmstats.optimum._design_space._chance import RIDGE, Chance, sobol
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constraint_rows import ConstraintRows
from rsmstats.stats._covariance import standardize

# The distances, in standard deviations, at which the limits are evaluated: close near the centre.
_RADII = np.append(np.sinh(np.linspace(0, np.arcsinh(12), 17)), [20, 50, 200])
# Two to this power of directions serve for one response, for two, and for more.
_POWERS = (1, 6, 8)
# The most numbers in an array of one batch.
_BATCH = 200_000
_NUDGE, _ACROSS_JUMPS = 1e-3, 0.2


def chance_of(
    model: Optimizable, limits: Sequence[Constraint], control_sd: Mapping[str, float]
) -> Chance:
    """Return the probability of meeting some limits, by the method that suits them."""
    linear = all(each.linear for each in limits)
    return (Chance if linear else RadialChance)(model, limits, control_sd)


class RadialChance(Chance):
    """The same as `Chance`, with all the limits together as its one quantity."""

    def __init__(
        self, model: Optimizable, limits: Sequence[Constraint], control_sd: Mapping[str, float]
    ) -> None:
        self._model, self._limits = model, [each.decided_by(model.factors) for each in limits]
        named = set().union(*(each.names for each in limits))
        self._read_runs(model, np.isin(model.responses, list(named)), control_sd)
        own = model._source.new_run().own_laws
        if odd := [model.responses[j] for j in self._used.tolist() if j in own]:
            curved = next(each.label for each in limits if not each.linear)
            raise RSMError(
                f"The errors of {join_names(odd)} are not normal, so a design space cannot limit "
                f"it together with {curved!r}. Use linear limits, each on one such response."
            )
        count = len(self._used)
        self.on_responses, self._signs = np.eye(count), np.ones((count, count))
        self._set_df(np.array([min(law.df for law in self.laws)]), several=count > 1)
        moving = np.count_nonzero(self.setting_sd)
        nodes = sobol(moving + count, _POWERS[-1 if moving else min(count, 3) - 1])
        self._place_misses(model.factors, nodes)
        switches = (each for limit in limits if limit.either for each in limit.either.comparisons)
        if any(
            each.names <= set(model.factors) and any(map(control_sd.get, each.names))
            for each in switches
        ):
            # The probability jumps as each miss crosses the switch, so a step must span several.
            self.step = _ACROSS_JUMPS * float(self.setting_sd.max())
        if count == 2:
            angles = 2 * np.pi * nodes[:, moving]
            self._directions = np.column_stack([np.cos(angles), np.sin(angles)])
        else:
            normal = special.ndtri(nodes[:, moving:])
            self._directions = normal / np.linalg.norm(normal, axis=1, keepdims=True)

    def __call__(self, means: Means, x: Array) -> Array:
        fit_cov = self.fit_cov(means, x[:, None] + self._probes).mean(axis=1)
        cov = self._cov(self._laws(means, x), means.linear(x)[:, self._used], fit_cov)
        actual = x[:, None] + self._misses
        linear, df = means.linear(actual), float(self.df[0])
        return self._within(means, linear, actual, cov * self.stretch[0] ** 2, df)

    def each(self, means: Means, x: Array) -> Array:
        return self(means, x)[:, None]

    def given_truth(self, means: Means, x: Array, errors: Array, quantiles: Array) -> Array:
        ratios = self.shrinkage(quantiles[:, 0])[:, :, None]
        actual, known = x + self._misses, np.zeros((len(self._used),) * 2)
        cov = self._cov(self._laws(means, x), means.linear(x)[self._used], known) / ratios**2
        linear = means.linear(actual) - errors[:, None] / ratios
        return self._within(means, linear, np.tile(actual, (len(errors), 1, 1)), cov, np.inf)

    def standardized(
        self, means: Means, linear: Array, x: Array, fit_cov: Array
    ) -> tuple[Array, Array]:
        """Return each limit as a t score, to first order."""
        rows = self._rows(means)
        cov = self._cov(self._laws(means, x), linear[..., self._used], fit_cov)
        correlation, sd = standardize(cov)
        excess, axes = rows.excess(x, means.responses_at(linear)), np.eye(linear.shape[-1])
        moved = [linear + _NUDGE * sd[..., [i]] * axes[j] for i, j in enumerate(self._used)]
        slopes = np.stack([rows.excess(x, means.responses_at(m)) - excess for m in moved], axis=-1)
        spread = np.sqrt(np.abs(((slopes @ correlation) * slopes).sum(axis=-1))) / _NUDGE
        return np.full_like(excess, -np.inf), -excess / np.maximum(spread, 1e-100)

    def _rows(self, means: Means) -> ConstraintMatrix:
        return ConstraintRows(self._model, [each.at(means.hold) for each in self._limits]).matrix

    def _within(self, means: Means, linear: Array, x: Array, cov: Array, df: float) -> Array:
        """Return the probabilities ``[n]``, for linear predictors ``[n, misses, m]``."""
        rows, (correlation, sd) = self._rows(means), standardize(cov)
        ridged = (correlation + RIDGE * np.eye(len(self._used))) / (1 + RIDGE)
        roots = np.broadcast_to(
            sd[..., None] * np.linalg.cholesky(ridged), (len(x), *cov.shape[-2:])
        )
        size, found = max(_BATCH // (len(self._directions) * len(_RADII)), 1), []
        for batch in (slice(start, start + size) for start in range(0, len(x), size)):
            rays = np.zeros((len(x[batch]), len(self._directions), linear.shape[-1]))
            rays[..., self._used] = self._directions @ np.swapaxes(roots[batch], -1, -2)
            runs = linear[batch, :, None] + _RADII[:, None] * rays[:, :, None]
            with np.errstate(all="ignore"):
                excess = rows.excess(x[batch, :, None], means.responses_at(runs))
                found.append(self._share(np.nan_to_num(excess, nan=1.0), df))
        return np.concatenate(found)

    def _share(self, excess: Array, df: float) -> Array:
        """Return the probability of the stretches where an excess ``[n, D, R, J]`` is below 0."""
        inner, outer = excess[..., :-1, :], excess[..., 1:, :]
        crossing = np.clip(inner / (inner - outer), 0, 1)
        start = np.where(inner > 0, np.where(outer > 0, 1.0, crossing), 0.0).max(axis=-1)
        stop = np.where(outer > 0, np.where(inner > 0, 0.0, crossing), 1.0).min(axis=-1)
        whole = (start == 0) & (stop == 1)
        mass = whole * -np.diff(np.append(self._beyond(_RADII[:-1], df), 0.0))
        part = np.nonzero((stop > start) & ~whole)
        first, width = _RADII[part[-1]], np.diff(_RADII)[part[-1]]
        ends = [self._beyond(first + end[part] * width, df) for end in (start, stop)]
        mass[part] = ends[0] - ends[1]
        return np.asarray(mass.sum(axis=-1).mean(axis=-1).clip(0, 1))

    def _beyond(self, radii: Array, df: float) -> Array:
        count = len(self._used)
        if np.isinf(df):
            return np.asarray(special.chdtrc(count, radii**2))
        return np.asarray(special.fdtrc(count, df, radii**2 / count))
