"""Box and Hunter's confidence region for the stationary point of a quadratic surface.

Under common random numbers the bound is Hotelling's. With estimated weights it is Johansen's
approximation, taken at the fitted stationary point. The region is bounded if the statistic stays
above the bound at infinity in every direction. That minimum, and the box round a bounded region,
are found numerically from several starts.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from rsmstats._base._checks import check_alpha
from rsmstats._base._slsqp import Linearization, slsqp
from rsmstats._base._typing import Array
from rsmstats.geometry._points import factor_values, points_frame
from rsmstats.inference._bootstrap._percentile_intervals import spell_limits
from rsmstats.models import Surface
from rsmstats.models._interface import ErrorLaw, Fits, Quadratic, as_multi, predictor_of
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import percent, settings
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

# The most points whose covariance matrices are held at once.
_BATCH = 20_000


def optimum_region(
    fit: Fits,
    response: str | None = None,
    *,
    alpha: float = 0.05,
    hold: Mapping[str, Any] | None = None,
) -> "OptimumRegion":
    """Find the confidence region of the stationary point of a second-order surface.

    The region holds every point at which the fitted gradient does not differ significantly
    from zero (Box and Hunter, 1954). It is exact under normal errors, and approximate where
    weights are estimated.

    Parameters
    ----------
    fit : Surface or MultiSurface
        A second-order fit.
    response : str, optional
        Which response, if there are several.
    alpha : float, default 0.05
        One minus the confidence level.
    hold : mapping, optional
        Levels of categorical columns and values of covariates. Others are averaged.

    Returns
    -------
    OptimumRegion

    References
    ----------
    Box and Hunter (1954), Biometrika 41, 190-199.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.optimum_region(fit).contains({"time": [87, 80], "temp": [176, 170]}).tolist()
    [True, False]
    """
    alpha = check_alpha(alpha)
    predictor = predictor_of(fit).only(response)
    form = predictor.quadratic(None, hold)
    predictor.responses[form.name].require_error()
    surface, uncertainty = as_multi(fit)[form.name], predictor.sampling.uncertainty
    point = None if form.singular else form.coding._series(form.stationary(predictor.beta))
    coded = None if point is None else form.coding._series(form.coding._encode(point.to_numpy()))
    statistic = _GradientStatistic(form, uncertainty.cov)
    reference = uncertainty.reference(statistic.contrasts(coded))
    return OptimumRegion(
        surface.response, surface.factors, alpha, point, coded, surface, form, statistic, *reference
    )


class _GradientStatistic:
    """g' V^-1 g for the gradient g at z = (1, x). A z that starts with 0 lies at infinity."""

    def __init__(self, form: Quadratic, cov: Array) -> None:
        self.maps = np.concatenate([form.linear_map[None], 2 * form.quadratic_map])
        self.slopes = np.vstack([form.b, 2 * form.B])
        self.cov = np.einsum("iap,jbp->ijab", self.maps @ cov, self.maps, optimize=True)
        # Where a model lacks terms, some components of g are zero without any variance.
        ridge = 1e-14 * np.diag(np.einsum("iiaa->a", self.cov))
        self.cov = self.cov + np.multiply.outer(np.eye(len(self.maps)), ridge)

    def contrasts(self, coded: pd.Series | None) -> Array:
        """Return the gradient's contrasts at the point, or elsewhere if they vanish there."""
        if coded is not None:
            rows = np.tensordot(np.r_[1, coded], self.maps, 1)
            if np.linalg.matrix_rank(rows) == len(rows):
                return rows
        # Square roots make a point that lies in no plane of symmetry.
        return np.tensordot(np.sqrt(np.arange(2, len(self.maps) + 2)), self.maps, 1)

    def __call__(self, z: Array) -> Array:
        g = z @ self.slopes
        variance = np.einsum("nj,njab->nab", z, np.tensordot(z, self.cov, 1))
        return np.asarray((g * np.linalg.solve(variance, g[..., None])[..., 0]).sum(axis=1))

    def with_slope(self, z: Array) -> tuple[float, Array]:
        """Return the statistic at one z, and its derivatives."""
        g = z @ self.slopes
        y = np.linalg.solve(np.tensordot(np.outer(z, z), self.cov), g)
        return float(g @ y), 2 * (self.slopes @ y - (self.cov @ y @ y) @ z)

    def least_at_infinity(self) -> float:
        """Return the smallest value that the statistic approaches along any direction."""

        def along(direction: Array) -> tuple[float, Array]:
            value, slope = self.with_slope(np.r_[0.0, direction])
            return value, slope[1:]

        # The flattest directions lie near the canonical axes. BFGS only ever descends.
        axes = np.linalg.eigh(self.slopes[1:])[1].T
        return min(float(optimize.minimize(along, axis, jac=True).fun) for axis in axes)

    def farthest(self, center: Array, direction: Array, critical: float) -> float:
        """Return how far the bounded region reaches along `direction`."""
        variance = np.tensordot(np.outer(np.r_[1, center], np.r_[1, center]), self.cov)
        # In these units the region is near the unit ball, however small or narrow it is.
        shape = np.linalg.solve(self.slopes[1:], np.linalg.cholesky(variance * critical))
        outward = direction @ shape / np.linalg.norm(direction @ shape)

        def linearize(u: Array) -> Linearization:
            value, slope = self.with_slope(np.r_[1, center + shape @ u])
            excess, gradient = value / critical - 1, slope[1:] @ shape / critical
            return Linearization(float(-outward @ u), -outward, np.array([excess]), gradient[None])

        axes = np.linalg.svd(shape)[2]
        ends = [
            slsqp(linearize, start / 2, tolerance=1e-10, max_steps=300)[0]
            for start in (outward, axes[0], -axes[0])
        ]
        reached = [direction @ (center + shape @ u) for u in ends if linearize(u).rows[0] < 1e-6]
        return float(max(reached, default=np.nan))


@dataclass(frozen=True, repr=False, eq=False)
class OptimumRegion(Result):
    """A confidence region for the stationary point, which need not be bounded.

    It covers a stationary point of any kind. `Surface.canonical` tells which kind it is.

    Attributes
    ----------
    response : str
        The response.
    factors : tuple of str
        Its factors.
    alpha : float
        One minus the confidence level.
    point, coded_point : Series or None
        The fitted stationary point, if there is exactly one.
    """

    response: str
    factors: tuple[str, ...]
    alpha: float
    point: pd.Series | None
    coded_point: pd.Series | None
    _surface: Surface
    _form: Quadratic
    _statistic: _GradientStatistic
    #: At the true point the statistic is `_scale` times F on k and `_df` degrees of freedom.
    _scale: float
    _df: float

    def pvalue(self, points: Any) -> pd.Series:
        """Test each point, in natural units, for being the stationary point.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.optimum_region(fit).pvalue({"time": 87, "temp": 176}).round(2).tolist()
        [0.21]
        """
        frame = points_frame(points, self.factors)
        coded = self._form.coding._encode(factor_values(frame, self.factors))
        z = np.column_stack([np.ones(len(coded)), coded])
        statistic, complete = np.full(len(z), np.nan), np.flatnonzero(~np.isnan(z).any(axis=1))
        for rows in np.array_split(complete, len(complete) // _BATCH + 1):
            statistic[rows] = np.maximum(self._statistic(z[rows]), 0)
        pvalues = ErrorLaw(self._df).tail(
            statistic * len(self.factors) / self._scale, len(self.factors)
        )
        return pd.Series(pvalues, frame.index, name="pvalue")

    def contains(self, points: Any) -> pd.Series:
        """Tell which points, in natural units, lie in the region.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.optimum_region(fit).contains({"time": [87, 85], "temp": [176, 175]}).tolist()
        [True, False]
        """
        return (self.pvalue(points) >= self.alpha).rename(None)

    @cached_property
    def bounded(self) -> bool:
        """Whether the region is finite. It is not if the surface may be flat along some line."""
        return self.point is not None and self._statistic.least_at_infinity() > self._critical

    @cached_property
    def limits(self) -> pd.DataFrame:
        """The box round the region, as ``ci_lower`` and ``ci_upper``; infinite if it is open."""
        sides = {}
        for name, sign in (("ci_lower", -1), ("ci_upper", 1)):
            reach = np.full(len(self.factors), np.inf)
            if self.bounded:
                center = np.asarray(self.coded_point)
                for j, axis in enumerate(np.eye(len(reach))):
                    reach[j] = self._statistic.farthest(center, sign * axis, self._critical)
            sides[name] = self._form.coding._decode(sign * reach)
        return pd.DataFrame(sides, index=list(self.factors))

    @property
    def _critical(self) -> float:
        size = len(self.factors)
        return self._scale * ErrorLaw(self._df).critical(self.alpha, size) / size

    def summary(self) -> Summary:
        """Return the stationary point and the extent of its region."""
        name, level = self.response, 1 - self.alpha
        title = phrase("Confidence region of the stationary point of {name}", name=name)
        if not self.bounded:
            spans = self._form.coding.half_range.to_dict()
            point = None if self.point is None else settings(self.point, spans)
            records = bool(predictor_of(self._surface).runs.structure.records)
            notes = [
                note("optimum_region.not_located", name, point=point),
                note("optimum_region.unbounded", name, level=level, records=records),
            ]
            return summarize(title, [], notes)
        frame, runs = self.limits, self._surface.region
        frame.insert(0, "point", self.point)
        remark = f"The limits hold jointly, at {percent(level)}."
        notes = [note("optimum_region.extent", name, level=level, spans=spell_limits(frame))]
        if (frame["ci_lower"] < runs._low).any() or (frame["ci_upper"] > runs._high).any():
            notes.append(note("optimum_region.beyond_runs", name, level=level))
        return summarize(title, [Table("Extent of the region", frame, note=remark)], notes)
