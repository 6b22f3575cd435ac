"""Models derived from a combined array, in which the noise was varied like any other factor."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, as_generator, join_words, warn
from rsmstats._base._typing import Array
from rsmstats.errors import ExtrapolationWarning, NotEstimableError, RSMError
from rsmstats.models import MultiSurface
from rsmstats.models._interface import Predictor
from rsmstats.robust._expanded_field import ExpandedField, Output
from rsmstats.robust._expansion import Expansion
from rsmstats.robust._moment_model import MomentModel, by_response
from rsmstats.stats._covariance import square_root
from rsmstats.summary import Table
from rsmstats.summary._format import number


class CombinedModel(MomentModel):
    """Statistics of a response over the noise, from its Hermite terms."""

    #: Whether to take from the variance the part that is due to errors in the coefficients.
    _unbiased = False
    _expansion: Expansion
    noise_mean: pd.Series
    noise_cov: pd.DataFrame

    def __init__(
        self,
        fits: MultiSurface,
        noise: Sequence[str],
        statistics: Sequence[str],
        residual_variance: Any,
        target: Any,
    ) -> None:
        self.noise = tuple(noise)
        targets = by_response(target, fits.responses, "target")
        self._targets = [targets.get(name) for name in fits]
        self._outputs = [
            Output(f"{name}_{statistic}" if len(fits) > 1 else statistic, j, statistic)
            for j, name in enumerate(fits)
            for statistic in statistics
            if name in targets or not statistic.endswith("mse")
        ]
        controls = [name for name in fits.factors if name not in noise]
        super().__init__(fits, [output.name for output in self._outputs], controls)
        given = by_response(residual_variance, fits.responses, "residual_variance")
        pairs = [_residual(self._source.only(name), given.get(name)) for name in fits]
        self._residuals, self._residual_df = np.array(pairs).T
        self._doubts: list[str] = []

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
        """Record the moments of the Hermite terms."""
        self._term_mean, self._term_root = mean, square_root(cov)

    def _standardized(self, observations: Array) -> tuple[Array, Array]:
        """Return observations of the noise as the expansion's inputs, and their scales."""
        scales = self._fits.coding.half_range[list(self.noise)].to_numpy()
        return (observations - observations.mean(axis=0)) / scales, scales

    def _nominal(self, a: Array, surface: int) -> dict[str, Array]:
        """Return the mean, the variance and the mean squared error over the noise."""
        center, spread = a @ self._term_mean, a @ self._term_root
        mean = with_gradient(center, np.broadcast_to(self._term_mean, a.shape))
        variance = with_gradient((spread**2).sum(axis=-1), 2 * spread @ self._term_root.T)
        if (target := self._targets[surface]) is None:
            return {"mean": mean, "variance": variance}
        bias = with_gradient((center - target) ** 2, 2 * (center - target)[:, None] * mean[:, 1:])
        return {"mean": mean, "variance": variance, "mse": variance + bias}

    def _field(self, hold: Mapping[str, Any]) -> ExpandedField:
        return ExpandedField(self, hold)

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

    @property
    def _subject(self) -> str:
        return join_words(self._fits.responses)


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
    if fit.df_resid == 0:
        raise NotEstimableError(
            f"The model of {fit.name!r} is saturated, so its residual variance is unknown. {remedy}"
        )
    if (cov := predictor.sampling.run_cov) is None:
        raise NotEstimableError(
            f"A fit by {fit.description} has no single residual variance. {remedy}"
        )
    return cov.item(), fit.df_resid
