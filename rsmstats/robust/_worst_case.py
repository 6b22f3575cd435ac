"""Distributionally robust design, in the manner of Ben-Tal.

A cell keeps its own observations and is not replaced by its centre. The nominal moments are then
the sample's, with divisor N, and the worst cases tend to the true moments as N grows even with few
cells. Empty cells are left out. Each extreme has its own worst distribution, so a problem that uses
two of them is conservative.

The set leaves the spread within cells fixed. So unless every cell holds one value, the transmitted
variance is kept at or above Bonett's (2006) upper limit, c s² exp(z c sqrt((κ - (N - 3)/N) / (N -
1))), where c = N / (N - z) and κ is the plain sample kurtosis. The worst mean squared error gets
the same floor plus the squared bias.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._checks import check_alpha, check_choice, check_count, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._interface import Fits, as_multi
from rsmstats.robust._combined import CombinedModel, with_gradient
from rsmstats.robust._moments._expansion import Expansion
from rsmstats.robust._noise._divergence import DIVERGENCES, Ambiguity
from rsmstats.robust._noise._noise_factors import as_table, noise_names, read_observations
from rsmstats.robust._noise._noise_sample import NoiseSample
from rsmstats.stats._covariance import as_floats
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, percent
from rsmstats.summary._note import note

_STATISTICS = (
    *("mean", "variance", "sd", "mse"),
    *("min_mean", "max_mean", "max_variance", "max_sd", "max_mse"),
)
MAX_CELLS = 1000
# By default there are no more cells than this, since each one widens the set.
_USUAL_CELLS = 30
# The chi-squared approximation behind the radius wants this many observations in a cell.
_ENOUGH = 5


class WorstCaseModel(CombinedModel):
    """The worst mean and variance over all noise distributions that past observations allow.

    The observations are grouped into cells. The cells' probabilities may be any within a
    phi-divergence of their frequencies, a set that holds the true ones with confidence
    ``1 - alpha``. Pass the model to `optimize` or `pareto`.

    Parameters
    ----------
    fit : Surface or MultiSurface
        A fit in control and noise factors. It may be any polynomial in the noise.
    noise_data : DataFrame or mapping of arrays
        Independent past observations of the noise factors, in natural units.
    noise : str or sequence of str, optional
        The noise factors; by default those of ``CN``, or else the factors in `noise_data`.
    divergence : {"kl", "chi2", "modified-chi2", "hellinger", "burg"}, default "kl"
        The measure of distance between distributions.
    alpha : float, default 0.05
        One minus the confidence level of the set.
    bins : int or mapping, optional
        The number of equally full classes of each factor, or a mapping of factors to a number
        or to the cut points between classes. By default there are up to ten for one factor and
        fewer for several, so that cells hold about ten observations or more.
    floor : bool, default True
        Whether to keep the worst variance at or above Bonett's upper confidence limit. The set
        takes the spread within each cell as known, which is too hopeful for few observations.
    residual_variance, target : float, optional
        As for `RobustModel`.
    scale : {"model", "response"}, optional
        For a formula such as ``np.log(y) ~ ...``, "response" gives the moments of y itself, as
        does a `target` that names y. `residual_variance` stays on the model's scale.

    Attributes
    ----------
    responses : tuple of str
        The nominal ``mean``, ``variance`` and ``sd``, and the extremes ``min_mean``,
        ``max_mean``, ``max_variance`` and ``max_sd``; with a target, ``mse`` and ``max_mse``.
    cells : DataFrame
        One row for each occupied cell, with its mean noise, ``count`` and ``frequency``.
    radius : float
        The largest divergence in the set.
    factors, noise, coding, region, levels, noise_mean, noise_cov
        As for `RobustModel`.
    divergence, alpha
        As given.

    References
    ----------
    Ben-Tal, A., den Hertog, D., De Waegenaere, A., Melenberg, B. and Rennen, G. (2013). Robust
    solutions of optimization problems affected by uncertain probabilities. Management Science 59,
    341-357.

    Bonett, D. G. (2006). Approximate confidence interval for standard deviation of nonnormal
    distributions. Computational Statistics and Data Analysis 50, 775-782.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> formula = "filtration_rate ~ temperature * (concentration + stirring_rate)"
    >>> fit = rsm.fit(formula, rsm.load_example("filtration_rate"))
    >>> worst = rsm.WorstCaseModel(fit, {"temperature": [-1, 0, 0.5] * 20})
    >>> at = worst.predict({"concentration": 0, "stirring_rate": 0}).iloc[0]
    >>> bool(at["min_mean"] < at["mean"] < at["max_mean"])
    True
    """

    def __init__(
        self,
        fit: Fits,
        noise_data: Any,
        *,
        noise: str | Sequence[str] | None = None,
        divergence: str = "kl",
        alpha: float = 0.05,
        bins: int | Mapping[str, int | Sequence[float]] | None = None,
        floor: bool = True,
        residual_variance: float | Mapping[str, float] | None = None,
        target: float | Mapping[str, float] | None = None,
        scale: str | None = None,
    ) -> None:
        fits, data = as_multi(fit), as_table(noise_data)
        if data is None or not (names := noise_names(fits, noise, data=data)):
            raise RSMError("WorstCaseModel needs noise_data, with a column for each noise factor.")
        super().__init__(fits, names, _STATISTICS, residual_variance, target, scale)
        self.divergence = check_choice(divergence, DIVERGENCES, "divergence")
        self.alpha = check_alpha(alpha)
        self._options |= {"divergence": divergence, "alpha": alpha, "bins": bins, "floor": floor}
        observations = read_observations(data, names)
        cov = np.atleast_2d(np.cov(observations.T, ddof=0))
        self._describe_noise(observations.mean(axis=0), cov)
        inputs, scales = self._standardized(observations)
        self._expansion = Expansion(fits, names, np.diag(scales))
        self._set_moments(*self._expansion.sample_moments(inputs, ddof=0))
        self._group(observations, inputs, _cells(observations, names, bins))
        self._sample = NoiseSample(self._expansion, inputs)
        # Where each cell holds one value, there is no spread within cells to be wrong about.
        self._floored = floor and len(np.unique(observations, axis=0)) > len(self.cells)

    def _group(self, observations: Array, inputs: Array, cells: Array) -> None:
        counts, self._cell_of = np.bincount(cells), cells
        moments = [
            self._expansion.sample_moments(inputs[cells == j], 0) for j in range(len(counts))
        ]
        self._cell_means, self._cell_covs = map(np.array, zip(*moments, strict=True))
        means = pd.DataFrame(observations, columns=list(self.noise)).groupby(cells).mean()
        tally = pd.DataFrame({"count": counts, "frequency": counts / len(cells)})
        self.cells = pd.concat([means, tally], axis="columns").rename_axis("cell")
        power, curvature, _ = DIVERGENCES[self.divergence]
        radius = float(special.chdtri(len(counts) - 1, self.alpha)) / (2 * len(cells))
        self.radius, self._count = curvature * radius, len(cells)
        self._set = Ambiguity(counts / len(cells), power, radius)
        if sparse := int((counts < _ENOUGH).sum()):
            caution = note("robust.sparse_cells", sparse=sparse, cells=len(counts), least=_ENOUGH)
            self._notes.append(caution)
            warn(caution)

    def _statistics(self, a: Array, surface: int, wanted: Collection[str]) -> dict[str, Array]:
        found = self._nominal(a, surface)
        # The constant term would only cost the other cells' means their precision.
        means = a[:, 1:] @ self._cell_means[:, 1:].T
        for name, sign in (("min_mean", -1.0), ("max_mean", 1.0)):
            if name in wanted:
                gradient = self._set.worst(sign * means) @ self._cell_means
                found[name] = with_gradient((a * gradient).sum(axis=1), gradient)
        if not {"max_variance", "max_mse"} & set(wanted):
            return found
        cov_a = np.tensordot(a, self._cell_covs, (1, 2))
        variances = np.einsum("nct,nt->nc", cov_a, a)

        def mean_square(p: Array, offsets: Array) -> Array:
            gradient = np.einsum("nc,nct->nt", p, cov_a) + (p * offsets) @ self._cell_means
            return with_gradient((p * (variances + offsets**2)).sum(axis=1), 2 * gradient)

        if "max_variance" in wanted:
            p = self._set.most_variable(means, variances)
            found["max_variance"] = mean_square(p, means - (p * means).sum(axis=1, keepdims=True))
        if "max_mse" in wanted:
            offsets = means + a[:, :1] - self._targets[surface]
            found["max_mse"] = mean_square(self._set.worst(variances + offsets**2), offsets)
        if self._floored and self._sample:
            ratio, slopes = self._sample.allowance(a, self.alpha)
            plain = found["variance"]
            added = (
                ratio[:, None] * (plain + plain[:, :1] * with_gradient(0 * ratio, slopes)) - plain
            )
            for name in {"max_variance", "max_mse"} & set(wanted):
                floor = found[name.removeprefix("max_")] + added
                found[name] = np.where(floor[:, :1] > found[name][:, :1], floor, found[name])
        return found

    def _over_cloud(
        self, means: Array, within: Array, weights: Array, surface: int, wanted: Collection[str]
    ) -> dict[str, Array]:
        found, cells = super()._over_cloud(means, within, weights, surface, wanted), self._cell_of
        averaging = np.eye(cells.max() + 1)[cells] / np.bincount(cells)
        centres = means @ averaging
        variances = ((means - centres[:, cells]) ** 2 + within) @ averaging
        for name, sign in (("min_mean", -1.0), ("max_mean", 1.0)):
            if name in wanted:
                found[name] = (self._set.worst(sign * centres) * centres).sum(axis=1)
        if "max_variance" in wanted:
            p = self._set.most_variable(centres, variances)
            offsets = centres - (p * centres).sum(axis=1, keepdims=True)
            found["max_variance"] = (p * (variances + offsets**2)).sum(axis=1)
        if "max_mse" in wanted:
            losses = variances + (centres - (self._targets[surface] or 0.0)) ** 2
            found["max_mse"] = (self._set.worst(losses) * losses).sum(axis=1)
        if self._floored and self._sample:
            ratio = self._sample.allowance_of(means - found["mean"][:, None], self.alpha)[0]
            added = (ratio - 1) * means.var(axis=1)
            for name in {"max_variance", "max_mse"} & set(wanted):
                found[name] = np.maximum(found[name], found[name.removeprefix("max_")] + added)
        return found

    def summary(self) -> Summary:
        """Return the cells, and the nominal and worst moments at the centre of the design."""
        center = self._at_center()
        remark = (
            f"Their probabilities may differ by a {DIVERGENCES[self.divergence].title} divergence "
            f"of {number(self.radius)}, for {percent(1 - self.alpha)} confidence."
        )
        parts = [
            self._noise_table(f"From {self._count:,} observations."),
            Table("Cells", self.cells, note=remark, index=False),
        ]
        findings = []
        for surface, response in enumerate(self._shown):
            own = {s: center[name] for name, j, s in self._outputs if j == surface}
            findings.append(note("robust.worst_case", response, **own))
        return self._page("Worst-case", parts, findings, "")


def _cells(observations: Array, names: Sequence[str], bins: Any) -> Array:
    """Number the occupied cells, and return each observation's number."""
    most = min(len(observations) / (2 * _ENOUGH), _USUAL_CELLS)
    default = int(np.clip(most ** (1 / len(names)) + 1e-9, 2, 10))
    chosen = dict.fromkeys(names, default if bins is None or isinstance(bins, Mapping) else bins)
    if isinstance(bins, Mapping):
        chosen |= {resolve_name(name, names, "noise factor"): each for name, each in bins.items()}
    classes = [
        _classes(column, chosen[name], name)
        for name, column in zip(names, observations.T, strict=True)
    ]
    cells = np.unique(np.column_stack(classes), axis=0, return_inverse=True)[1].ravel()
    if not 2 <= (count := cells.max() + 1) <= MAX_CELLS:
        raise RSMError(
            f"The observations fill {count:,} {'cell' if count == 1 else 'cells'}, but from 2 to "
            f"{MAX_CELLS:,} are needed. Check noise_data, or change bins."
        )
    return cells


def _classes(values: Array, bins: Any, name: str) -> Array:
    if np.ndim(bins):
        cuts = as_floats(bins, f"The bins of {name!r}")
        if cuts.ndim != 1 or np.isnan(cuts).any() or (cuts[1:] <= cuts[:-1]).any():
            raise RSMError(f"The cut points of {name!r} must rise; got {bins!r}.")
        return np.searchsorted(cuts, values)
    count = check_count(bins, "bins")
    levels, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(levels) <= count:
        return codes
    # Equal values share the class of their middle rank.
    return ((np.cumsum(counts) - counts / 2) * count // len(values)).astype(int)[codes]
