"""Models derived from a combined array, in which the noise was varied like any other factor."""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._checks import Seed, as_generator, join_words, warn
from rsmstats._base._typing import Array
from rsmstats.errors import ExtrapolationWarning, NotEstimableError, RSMError, RSMWarning
from rsmstats.models import MultiSurface
from rsmstats.models._interface import Field, Predictor, Spread
from rsmstats.optimum._run_evidence import model_doubts
from rsmstats.robust._expansion import Expansion
from rsmstats.robust._linked import Cloud, LinkedField
from rsmstats.robust._moment_model import MomentModel, by_response, root_sum
from rsmstats.robust._moment_scale import scale_doubts, shown_responses
from rsmstats.robust._noise_sample import NoiseSample
from rsmstats.stats._covariance import square_root
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number

# The most numbers that the model matrices of one batch of points may hold.
_BATCH = 2_000_000


class Output(NamedTuple):
    """A response of the model: which statistic it is, and of which surface."""

    name: str
    surface: int
    statistic: str


class CombinedModel(MomentModel):
    """Statistics of a response over the noise, from its Hermite terms."""

    #: Whether to take from the variance the part that is due to errors in the coefficients.
    _unbiased = False
    _expansion: Expansion
    #: The observations of the noise, if it is known only from those.
    _sample: NoiseSample | None = None
    #: The means of the Hermite terms over the noise, and a square root of their covariance.
    _term_mean: Array
    _term_root: Array
    #: The standardised observations of the noise, if it is not taken to be normal.
    _observed_inputs: Array | None = None

    def __init__(
        self,
        fits: MultiSurface,
        noise: Sequence[str],
        statistics: Sequence[str],
        residual_variance: Any,
        target: Any,
        scale: str | None,
    ) -> None:
        self.noise, shown = tuple(noise), shown_responses(fits, target, scale)
        #: The name of each surface's response, and its transform if that is to be undone.
        self._shown = shown.names
        self._transforms = [
            each.transform if each.name != each.label else None for each in shown.responses.values()
        ]
        targets = by_response(target, shown.names, "target")
        self._targets = [targets.get(name) for name in shown.names]
        self._doubts = list(scale_doubts(shown))
        self._outputs = [
            Output(f"{name}_{statistic}" if len(fits) > 1 else statistic, j, statistic)
            for j, name in enumerate(shown.names)
            for statistic in statistics
            if name in targets or not statistic.endswith("mse")
        ]
        controls = [name for name in fits.factors if name not in noise]
        super().__init__(fits, [output.name for output in self._outputs], controls)
        given = by_response(residual_variance, fits.responses, "residual_variance")
        #: The arguments that make the same model of other surfaces.
        self._options: dict[str, Any] = {
            "noise": noise,
            "target": targets,
            "scale": scale,
            "residual_variance": given,
        }
        pairs = [_residual(self._source.only(name), given.get(name)) for name in fits]
        self._residuals, self._residual_df = np.array(pairs).T
        #: Where a run's variance follows from its mean, its law; `_residuals` has the dispersion.
        laws = self._source.sampling.own_laws
        self._laws = [None if name in given else laws.get(j) for j, name in enumerate(fits)]
        self._linked = not all(each.normal for each in self._source.responses.values())
        self._linked |= any(self._transforms)
        self._doubts += [each.units for each in self._source.responses.values() if each.units]

    @abstractmethod
    def _statistics(self, a: Array, surface: int, wanted: Collection[str]) -> dict[str, Array]:
        """Return statistics of the terms' coefficients `a`, each followed by its gradient.

        Variances leave out the residual. Those not `wanted` may be missing.
        """

    def _describe_noise(self, mean: Array, cov: Array) -> None:
        """Record the noise, and warn where it reaches beyond the runs."""
        self.noise_mean = pd.Series(mean, list(self.noise), dtype=float)
        self.noise_cov = pd.DataFrame(cov, list(self.noise), list(self.noise))
        for name, center, sd in zip(self.noise, mean, np.sqrt(np.diag(cov)), strict=True):
            low, high = self._fits.region.bounds[name]
            # The usual design puts its levels one standard deviation from the mean.
            if not low <= center <= high or sd > high - low:
                self._doubts.append(
                    f"The noise in {name} has mean {number(center)} and standard deviation "
                    f"{number(sd)}, but the runs span only {number(low)} to {number(high)}. "
                    "Check that it is given in natural units."
                )
                warn(self._doubts[-1], ExtrapolationWarning)

    def _set_moments(self, mean: Array, cov: Array) -> None:
        self._term_mean, self._term_root = mean, square_root(cov)

    def _standardized(self, observations: Array) -> tuple[Array, Array]:
        """Return observations of the noise as the expansion's inputs, and their scales."""
        self._options["noise_data"] = dict(zip(self.noise, observations.T, strict=True))
        scales = self._fits.coding.half_range[list(self.noise)].to_numpy()
        self._observed_inputs = (observations - observations.mean(axis=0)) / scales
        return self._observed_inputs, scales

    @cached_property
    def _cloud(self) -> Cloud:
        return Cloud.of(self._observed_inputs, len(self._expansion.coded_loadings))

    @cached_property
    def _limit_df(self) -> list[float]:
        return [self._source.only(name).sampling.law.df for name in self._fits]

    def _over_cloud(
        self, means: Array, within: Array, weights: Array, surface: int, wanted: Collection[str]
    ) -> dict[str, Array]:
        """Return whole statistics, from a run's mean and variance at each value of the noise."""
        target = self._targets[surface] or 0.0
        mean = means @ weights
        variance = ((means - mean[:, None]) ** 2 + within) @ weights
        return {"mean": mean, "variance": variance, "mse": variance + (mean - target) ** 2}

    def _nominal(self, a: Array, surface: int) -> dict[str, Array]:
        """Return the mean, the variance and the mean squared error over the noise."""
        center, spread = a @ self._term_mean, a @ self._term_root
        mean = with_gradient(center, np.broadcast_to(self._term_mean, a.shape))
        variance = with_gradient((spread**2).sum(axis=-1), 2 * spread @ self._term_root.T)
        if (target := self._targets[surface]) is None:
            return {"mean": mean, "variance": variance}
        bias = with_gradient((center - target) ** 2, 2 * (center - target)[:, None] * mean[:, 1:])
        return {"mean": mean, "variance": variance, "mse": variance + bias}

    def _rebuilt(self, fits: MultiSurface) -> "CombinedModel":
        build: Any = type(self)
        with warnings.catch_warnings():  # they were given when this model was made
            warnings.simplefilter("ignore", RSMWarning)
            return cast("CombinedModel", build(fits, **self._options))

    def _field(self, hold: Mapping[str, Any]) -> Field:
        return (LinkedField if self._linked else ExpandedField)(self, hold)

    def _draws(self, count: int, alpha: float, rng: Seed) -> Array:
        generator = as_generator(rng)
        coefficients = super()._draws(count, alpha, generator)
        ratios = [
            np.ones(count) if np.isinf(df) else df / generator.chisquare(df, count)
            for df in self._residual_df
        ]
        return np.hstack([coefficients, np.column_stack(ratios) * self._residuals])

    def _cautions(self, responses: pd.Series) -> list[str]:
        return [*super()._cautions(responses), *self._doubts]

    def _noise_table(self, note: str) -> Table:
        low, high = np.array([self._fits.region.bounds[name] for name in self.noise]).T
        columns = {
            "mean": self.noise_mean,
            "sd": np.sqrt(np.diag(self.noise_cov)),
            "lowest run": low,
            "highest run": high,
        }
        return Table("Noise factors", pd.DataFrame(columns).rename_axis("factor"), note=note)

    def _page(self, kind: str, parts: list[Table], findings: Iterable[str], note: str) -> Summary:
        """Close a summary with the responses at the centre of the design, and the cautions."""
        center = self._at_center()
        frame = center.rename_axis("response").to_frame("value")
        return Summary(
            f"{kind} model of {join_words(self._shown)}",
            [*parts, Table("At the centre of the design", frame, note=note)],
            findings=findings,
            cautions=[*self._cautions(center), *model_doubts(self, set())],
        )


class ExpandedField(Field):
    """The parameters are all the coefficients, and then each surface's residual variance.

    A resample may go on to give the terms' means and covariance over the noise.
    """

    def __init__(self, model: CombinedModel, hold: Mapping[str, Any]) -> None:
        fits = model._source
        self.model, self.columns, self.errors = model, fits.at(hold), fits.sampling
        self.theta = np.concatenate([fits.beta, model._residuals])
        self.wanted = set(model.responses)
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
        return np.asarray(self.theta[self.errors.owners.shape[1] :][self._surfaces] * self._spreads)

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


def with_gradient(value: Array, gradient: Array) -> Array:
    """Put values ``[n]`` in front of their gradients ``[n, terms]``."""
    return np.concatenate([value[:, None], gradient], axis=1)


def _residual(predictor: Predictor, given: float | None) -> tuple[float, float]:
    """Return the variance that the noise factors leave unexplained, and its degrees of freedom."""
    if given is not None:
        if given < 0:
            raise RSMError(f"residual_variance cannot be negative; got {given:g}.")
        return given, np.inf
    remedy = "Give residual_variance (--residual-variance); 0 counts the noise factors alone."
    (fit,) = predictor.responses.values()
    if law := predictor.sampling.own_laws.get(0):
        return law.run_variance, law.df
    if fit.df_resid == 0:
        raise NotEstimableError(
            f"The model of {fit.name!r} is saturated, so its residual variance is unknown. {remedy}"
        )
    if (cov := predictor.sampling.run_cov) is None:
        raise NotEstimableError(
            f"A fit by {fit.description} has no single residual variance. {remedy}"
        )
    return cov.item(), fit.df_resid
