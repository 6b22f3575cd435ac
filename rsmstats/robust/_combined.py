"""Models derived from a combined array, in which the noise was varied like any other factor."""

from abc import abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, as_generator, warn
from rsmstats._base._muting import muted
from rsmstats._base._typing import Array
from rsmstats.errors import ExtrapolationWarning, NotEstimableError, RSMError, RSMWarning
from rsmstats.models import MultiSurface
from rsmstats.models._interface import Field, Predictor
from rsmstats.optimum._run_evidence import cautions_of_fits
from rsmstats.robust._moment_model import MomentModel, by_response
from rsmstats.robust._moment_scale import scale_cautions, shown_responses
from rsmstats.robust._moments._expanded import ExpandedField
from rsmstats.robust._moments._expansion import Expansion
from rsmstats.robust._moments._linked import Cloud, LinkedField
from rsmstats.robust._noise._noise_sample import NoiseSample
from rsmstats.stats._covariance import square_root
from rsmstats.summary import Summary, Table
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._summary import summarize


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
        #: Each surface's response, in the units of its moments, and its name in them.
        self._modelled, self._shown = list(shown.responses.values()), shown.names
        targets = by_response(target, shown.names, "target")
        self._targets = [targets.get(name) for name in shown.names]
        self._notes = list(scale_cautions(shown))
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
        #: Whether each is the fit's own, for a typical run. In a family it is the dispersion.
        self._estimated = np.array([name not in given for name in fits])
        self._linked = not all(each.is_linear for each in self._modelled)
        self._notes += [each.units for each in self._source.responses.values() if each.units]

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
                values = {"mean": center, "sd": sd, "low": low, "high": high}
                self._notes.append(note("robust.noise_beyond_runs", name, **values))
                warn(self._notes[-1], ExtrapolationWarning)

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
        with muted(RSMWarning):  # they were given when this model was made
            return cast("CombinedModel", build(fits, **self._options))

    def _field(self, hold: Mapping[str, Any]) -> Field:
        return (LinkedField if self._linked else ExpandedField)(self, hold)

    def _residual_shares(self, hold: Mapping[str, Any]) -> Array:
        """Return what multiplies each of `_residuals`, for a run of the weight that is held."""
        shares = np.ones(len(self._residuals))
        for j, name in enumerate(self._fits):
            if self._estimated[j] and self._modelled[j].size_column in hold:
                shares[j] = _residual(self._source.only(name), None, hold)[0] / self._residuals[j]
        return shares

    def _new_run_notes(self, hold: Mapping[str, Any], names: Collection[str]) -> list[Note]:
        own = np.array(self._source.names)[self._estimated].tolist()
        return list(self._source.new_run(hold).notes(own))

    def _draws(self, count: int, alpha: float, rng: Seed) -> Array:
        generator = as_generator(rng)
        coefficients = super()._draws(count, alpha, generator)
        ratios = [
            np.ones(count) if np.isinf(df) else df / generator.chisquare(df, count)
            for df in self._residual_df
        ]
        return np.hstack([coefficients, np.column_stack(ratios) * self._residuals])

    def _notes_at(self, responses: pd.Series) -> list[Note]:
        unmeasured = [
            caution
            for each in self._outputs
            if each.statistic == "mean"
            for caution in self._modelled[each.surface].estimator_cautions(responses[each.name])
        ]
        return [*super()._notes_at(responses), *unmeasured, *self._notes]

    def _noise_table(self, remark: str) -> Table:
        low, high = np.array([self._fits.region.bounds[name] for name in self.noise]).T
        columns = {
            "mean": self.noise_mean,
            "sd": np.sqrt(np.diag(self.noise_cov)),
            "lowest run": low,
            "highest run": high,
        }
        return Table("Noise factors", pd.DataFrame(columns).rename_axis("factor"), note=remark)

    def _page(
        self, kind: str, parts: list[Table], findings: Iterable[Note], remark: str
    ) -> Summary:
        """Close a summary with the responses at the centre of the design, and the cautions."""
        center = self._at_center()
        frame = center.rename_axis("response").to_frame("value")
        return summarize(
            phrase("{kind} model of {names}", kind=kind, names=self._shown),
            [*parts, Table("At the centre of the design", frame, note=remark)],
            [
                *findings,
                *self._notes_at(center),
                *self._new_run_notes({}, self.responses),
                *cautions_of_fits(self, self.responses),
            ],
        )


def with_gradient(value: Array, gradient: Array) -> Array:
    """Put values ``[n]`` in front of their gradients ``[n, terms]``."""
    return np.concatenate([value[:, None], gradient], axis=1)


def _residual(
    predictor: Predictor, given: float | None, hold: Mapping[str, Any] | None = None
) -> tuple[float, float]:
    """Return the variance that the noise factors leave unexplained, and its degrees of freedom."""
    if given is not None:
        if given < 0:
            raise RSMError(f"residual_variance cannot be negative; got {given:g}.")
        return given, np.inf
    remedy = "Give residual_variance (--residual-variance); 0 counts the noise factors alone."
    (fit,) = predictor.responses.values()
    run = predictor.new_run(hold)
    if law := run.own_laws.get(0):
        return float(law.run_variance), law.df
    if fit.df_resid == 0:
        raise NotEstimableError(
            f"The model of {fit.name!r} is saturated, so its residual variance is unknown. {remedy}"
        )
    if (cov := run.cov) is None:
        raise NotEstimableError(
            f"There is no single residual variance after a fit by {fit.description}. {remedy}"
        )
    return cov.item(), fit.run_variance_df
