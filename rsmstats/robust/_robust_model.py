"""The mean and variance that a combined-array fit implies."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from rsmstats._base._checks import Seed, as_generator
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._interface import Fits, as_multi
from rsmstats.robust._combined import CombinedModel
from rsmstats.robust._moment_model import not_negative
from rsmstats.robust._moments._expansion import Expansion
from rsmstats.robust._noise._noise_factors import (
    as_table,
    noise_names,
    read_cov,
    read_observations,
    read_vector,
)
from rsmstats.robust._noise._noise_sample import NoiseSample
from rsmstats.stats._covariance import square_root
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import settings
from rsmstats.summary._note import Note, note


class RobustModel(CombinedModel):
    """The mean and variance of a response when some factors vary beyond control.

    Pass it to `optimize` or `pareto`. The moments are exact for any polynomial in the noise.
    Beyond a linear one they take the noise to be normal, unless it comes from `noise_data`.

    Parameters
    ----------
    fit : Surface or MultiSurface
        A fit in control and noise factors, such as ``"y ~ CN(a, b, noise=[z])"``.
    noise_mean : mapping of str to float, optional
        The mean of each noise factor, in natural units; by default the centre of the design.
    noise_cov : array_like, DataFrame or mapping, optional
        Their covariance in natural units, or a mapping to the variances of independent factors.
        An unlabelled matrix follows the order of `noise`, or else of `noise_mean`. By default
        each standard deviation is one coded unit.
    noise : str or sequence of str, optional
        The noise factors; by default those that the other options or ``CN`` name.
    noise_data : DataFrame or mapping of arrays, optional
        Independent past observations of the noise factors, instead of `noise_mean` and
        `noise_cov`. Intervals then allow for their sampling error.
    control_sd : mapping of str to float, optional
        The standard deviations of independent normal errors in setting the control factors
        (propagation of error). It needs no noise factors.
    unbiased : bool, default False
        Whether to subtract from the variance what errors in the coefficients add on average.
        The result can then be negative. The default is the plug-in form of the textbooks.
    residual_variance : float, optional
        The variance that the factors leave unexplained; by default the residual mean square.
    target : float, optional
        Adds the response ``mse``, the expected squared distance from this value.
    scale : {"model", "response"}, optional
        For a formula such as ``np.log(y) ~ ...``, "response" gives the moments of y itself, as
        does a `target` that names y. `residual_variance` stays on the model's scale.

    Attributes
    ----------
    responses : tuple of str
        ``mean``, ``variance``, ``sd`` and perhaps ``mse``. With several fitted responses they
        read ``yield_mean`` and so on, and `target` and `residual_variance` are mappings.
    factors, noise : tuple of str
        The control factors, and the noise factors.
    coding, region, levels
        As for the fit, but of the control factors alone.
    noise_mean : Series
    noise_cov : DataFrame

    References
    ----------
    Myers, R. H., Khuri, A. I. and Vining, G. (1992). Response surface alternatives to the Taguchi
    robust parameter design approach. The American Statistician 46, 131-139 (unchecked).

    Examples
    --------
    >>> import rsmstats as rsm
    >>> formula = "filtration_rate ~ temperature * (concentration + stirring_rate)"
    >>> fit = rsm.fit(formula, rsm.load_example("filtration_rate"))
    >>> model = rsm.RobustModel(fit, noise_mean={"temperature": 0}, noise_cov=[[1]])
    >>> round(rsm.optimize(model, maximize="mean", subject_to="variance <= 50").value, 2)
    78.32
    """

    def __init__(
        self,
        fit: Fits,
        *,
        noise_mean: Mapping[str, float] | None = None,
        noise_cov: Any = None,
        noise: str | Sequence[str] | None = None,
        noise_data: Any = None,
        control_sd: Mapping[str, float] | None = None,
        unbiased: bool = False,
        residual_variance: float | Mapping[str, float] | None = None,
        target: float | Mapping[str, float] | None = None,
        scale: str | None = None,
    ) -> None:
        fits, data = as_multi(fit), as_table(noise_data)
        if data is not None and not (noise_mean is None and noise_cov is None):
            raise RSMError("Give noise_data, or noise_mean and noise_cov, but not both.")
        names = noise_names(fits, noise, noise_mean, noise_cov, data=data)
        statistics = ("mean", "variance", "sd", "mse")
        super().__init__(fits, names, statistics, residual_variance, target, scale)
        setting_sd = self._read_control_sd(control_sd)
        self._control_sd = {name: sd for name, sd in setting_sd.items() if name in self.factors}
        self._options |= {"control_sd": setting_sd, "unbiased": unbiased}
        described = not (noise_mean is None and noise_cov is None and data is None)
        if not names and (described or not self._control_sd):
            raise RSMError(
                "Name the noise factors, as in noise_mean={'humidity': 50}, or give control_sd."
            )
        if data is None:
            self._assume(noise_mean, noise_cov)
        else:
            self._estimate(read_observations(data, names))
        if unbiased and self._linked:
            raise RSMError("unbiased=True is not for a family, or a response turned back.")
        if unbiased:
            self._source.sampling.require(fits.responses)
            self._unbiased = True
            variances = [each.name for each in self._outputs if each.statistic == "variance"]
            self._limits = [not_negative(name) for name in variances]

    def _expand(self, loadings: Array) -> Expansion:
        errors = np.diag(list(self._control_sd.values()))
        loadings = linalg.block_diag(*(part for part in (loadings, errors) if part.size))
        self._expansion = Expansion(self._fits, [*self.noise, *self._control_sd], loadings)
        return self._expansion

    def _assume(self, noise_mean: Any, noise_cov: Any) -> None:
        names, coding = list(self.noise), self._fits.coding
        own = [coding.factors.index(name) for name in names]
        mean, cov = coding._center[own], np.diag(coding._half[own] ** 2)
        if noise_mean is not None:
            mean = read_vector(noise_mean, names, "noise_mean")
        if noise_cov is not None:
            cov = read_cov(noise_cov, names)
        elif names:
            self._notes.append(note("robust.noise_assumed", sd=settings(coding.half_range[names])))
        self._describe_noise(mean, cov)
        if names:
            self._options |= {"noise_mean": mean, "noise_cov": cov}
        expansion = self._expand(square_root(cov) if names else cov)
        self._set_moments(*expansion.normal_moments())
        self._noise_source = "Taken to be normal." if expansion.degree > 1 or self._linked else ""

    def _estimate(self, observations: Array) -> None:
        self._describe_noise(observations.mean(axis=0), np.atleast_2d(np.cov(observations.T)))
        inputs, scales = self._standardized(observations)
        self._set_moments(*self._expand(np.diag(scales)).sample_moments(inputs, ddof=1))
        self._noise_source = f"Estimated from {len(observations):,} observations."
        self._sample = NoiseSample(self._expansion, inputs)
        self._notes.append(note("robust.noise_estimated", observations=len(observations)))

    def _draws(self, count: int, alpha: float, rng: Seed) -> Array:
        generator = as_generator(rng)
        draws = super()._draws(count, alpha, generator)
        if self._sample is None:
            return draws
        if self._linked:  # how often each observation is drawn
            size = self._sample.count
            return np.hstack([draws, generator.multinomial(size, np.full(size, 1 / size), count)])
        moments = [self._sample.resampled(generator) for _ in range(count)]
        return np.hstack([draws, [np.append(mean, cov) for mean, cov in moments]])

    def _statistics(self, a: Array, surface: int, wanted: Collection[str]) -> dict[str, Array]:
        return self._nominal(a, surface)

    def summary(self) -> Summary:
        """Return the noise, and the mean and variance at the centre of the design."""
        parts = []
        if self.noise:
            parts.append(self._noise_table(self._noise_source))
        if self._control_sd:
            frame = pd.DataFrame({"sd": self._control_sd}).rename_axis("factor")
            parts.append(Table("Errors in the control factors", frame, note="Taken to be normal."))
        remark = f"The variance is the {'unbiased' if self._unbiased else 'plug-in'} estimate."
        return self._page("Robust", parts, self._findings(self._at_center()), remark)

    def _findings(self, center: pd.Series) -> Iterator[Note]:
        for name, surface, statistic in self._outputs:
            if statistic == "variance" and not self._modelled[surface].is_linear:
                yield note(
                    "robust.variance_follows_mean", self._shown[surface], variance=center[name]
                )
            elif statistic == "variance":
                yield note(
                    "robust.variance",
                    self._fits.responses[surface],
                    variance=center[name],
                    residual=self._residuals[surface],
                    factors=self._dispersion_factors(surface),
                )

    def _dispersion_factors(self, surface: int) -> list[str]:
        """Return the settable columns that share a term with something that varies."""
        response = self._source.responses[self._fits.responses[surface]]
        varying, found = {*self.noise, *self._control_sd}, set()
        for term in response.terms:
            names = [*Counter(term.powers).elements(), *term.inputs]
            for name in varying.intersection(names):
                rest = list(names)
                rest.remove(name)
                found.update(rest)
        return [name for name in (*self.factors, *self._others) if name in found]
