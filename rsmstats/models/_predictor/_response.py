"""One fitted response, at points in natural units."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.data._columns import numeric_column
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._points import points_frame
from rsmstats.models._analyses._summary._wrong_family import family_caution
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._scale import IDENTITY
from rsmstats.models._estimators._uncertainty import CellUncertainty, t_quantile
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._transforms._mean import mean_limits, mean_of, mean_se
from rsmstats.models._transforms._readings import beyond_range
from rsmstats.models._transforms._transform import Transform

# The number of t quantiles that are tabulated where the degrees of freedom vary by point.
_T_NODES = 400


class TermInfo(NamedTuple):
    """A term: a monomial in the factors, times a multiplier that depends on `inputs`."""

    label: str
    powers: dict[str, int]
    inputs: tuple[str, ...]
    columns: slice


def _terms_of(spec: ModelSpec) -> list[TermInfo]:
    return [
        TermInfo(
            term.label,
            {name: n for name, n in zip(spec.factors, term.powers, strict=True) if n},
            term.inputs,
            columns,
        )
        for term, columns in zip(spec.terms, spec.slices, strict=True)
    ]


class Response:
    """What is known of one response. Its attributes repeat those of its `Estimator`.

    With `own`, a transformed response has its column's name and units, but for `resid`.
    """

    def __init__(self, fit: Estimator, own: bool = False) -> None:
        self._estimator, spec = fit, fit.spec
        self.name, self.description, self.noise = fit.response.label, fit.description, spec.noise
        self.observed, self.resid, self.df_resid = fit.y, fit.resid, fit.df_resid
        self.require_error, self.fitted = fit.require_error, fit.fitted
        self.scale, self.normal, self.units = fit.scale, fit.normal, fit.units
        self.label, self.transform = self.name, fit.transform
        if own and (back := self.transform):
            self.name, self.scale = back.column, back
            self.observed, self.fitted = back.observed, back.value(fit.fitted)
            if not back.affine:
                self.units = f"Predictions of {self.name} are medians, from a fit of {self.label}."

    @property
    def exact(self) -> bool:
        """Whether the residuals are only rounding."""
        return self._estimator.rss <= self._estimator.noise_floor

    @property
    def terms(self) -> list[TermInfo]:
        """The terms, in the order of the coefficients."""
        return _terms_of(self._estimator.spec)

    @property
    def candidates(self) -> list[TermInfo]:
        """The terms from which the data chose `terms`; none if there was no such choice."""
        return _terms_of(spec) if (spec := self._estimator.candidates) else []

    def pvalue(self, contrasts: Array) -> float:
        """Test that some contrasts are all zero, as the fit's own tables do.

        In a family that is by likelihood ratio, since Wald's test loses its power where effects
        are strong. Wald's serves only if the smaller model cannot be fitted.
        """
        fit = self._estimator
        try:
            return fit.test(contrasts).pvalue
        except NotEstimableError:
            return fit.uncertainty.test(contrasts, fit.beta).pvalue

    def lack_of_fit_pvalue(self) -> float:
        """Return the p-value for lack of fit, or nan where it cannot be tested."""
        try:
            return self._estimator.lack_of_fit().pvalue
        except NotEstimableError:
            return np.nan

    def doubts(self) -> list[str]:
        """Return the reasons to think that the response has another distribution than assumed."""
        fit = self._estimator
        found = [fit.runs.structure.grouping, family_caution(fit), *fit.dispersion_check().cautions]
        return list(filter(None, found))

    @property
    def run_variance_df(self) -> float:
        """The degrees of freedom of a new run's variance."""
        return self._estimator.run_variance_df

    def pooled_law(self, frame: pd.DataFrame) -> tuple[Array, Any]:
        """Return the shares of new runs, and their pooled law, where errors are not `normal`."""
        return self._estimator.pooled_law(frame)

    def predict(self, points: Any, scale: str | None = None) -> pd.Series:
        """Return the mean at each point."""
        fit = self._estimator
        frame = points_frame(points, fit.spec.factors)
        linear = fit.spec.matrix(frame) @ fit.beta + fit.offset_at(frame)
        values = (self.scale if scale is None else fit.scale_for(scale)).value(linear)
        if not self.transform or scale in (None, "model"):
            return pd.Series(values, frame.index, name=self.name)
        caveat = self._beyond(linear)
        if scale == "mean" and not self.transform.affine:
            table, caveat = self.intervals(frame, 0.05, None, scale)
            values = table["mean"].to_numpy()
        if caveat:
            warn(caveat)
        return pd.Series(values, frame.index, name=self.transform.column)

    def read(self, frame: pd.DataFrame) -> Array:
        """Return the response in new runs, transformed as in the fit, with nan for gaps."""
        fit, values = self._estimator, np.full(len(frame), np.nan)
        names = fit.inputs
        columns = {name: numeric_column(frame, resolve_name(name, list(frame))) for name in names}
        if len(rows := np.flatnonzero(~np.isnan(list(columns.values())).any(axis=0))):
            taken = {name: column[rows] for name, column in columns.items()}
            runs = replace(fit.runs, variables=taken, source=frame.index, positions=rows)
            values[rows] = fit.observe(runs)
        return values

    def intervals(
        self, points: Any, alpha: float, weight: Any = None, scale: str | None = None
    ) -> tuple[pd.DataFrame, str]:
        """Return the intervals, and a caveat on the prediction limits if they need one."""
        fit = self._estimator
        frame = points_frame(points, fit.spec.factors)
        rows, units = fit.spec.matrix(frame), self.scale if scale is None else fit.scale_for(scale)
        linear, se = rows @ fit.beta + fit.offset_at(frame), fit.uncertainty.se(rows)
        t = t_quantile(alpha, fit.uncertainty.df_of(rows))
        columns = {"mean": units.value(linear), "se": se * np.abs(units.slope(linear))}
        columns["ci_lower"], columns["ci_upper"] = units.limits(linear, t * se)
        if fit.normal:
            noise, caveat = self._run_variance(frame, weight)
            t = t_quantile(alpha, fit.uncertainty.df_with_runs(rows))
            limits = units.limits(linear, t * np.sqrt(se**2 + noise))
            if self.transform and scale in ("response", "mean"):
                caveat = f"{caveat} {self._beyond(linear)}".strip()
            if self.transform and scale == "mean" and not self.transform.affine:
                means, doubt = self._mean_columns(rows, linear, noise, alpha)
                columns, caveat = columns | means, f"{caveat} {doubt}".strip()
        elif scale == "model":  # a count of zero has no logarithm
            limits, caveat = (se * np.nan, se * np.nan), ""
        else:
            given = None if weight is None else _read_weight(weight, frame)
            law, caveat = fit.run_law_at(frame, given)
            limits = law.limits(linear, se**2, alpha / 2)
        columns["pi_lower"], columns["pi_upper"] = limits
        return pd.DataFrame(columns, index=frame.index), caveat

    def mean_at_median(self, median: float, limits: Any, alpha: float) -> tuple[float, ...]:
        """Turn a transformed response's median and limits into its mean's, if it has one mean."""
        fit, back = self._estimator, self.transform
        if not back or back.affine or not fit.has_error or fit.runs.options.weights:
            return ()
        linear, variance = back.forward(median), fit.run_variance
        if median in back.bounds or np.isnan(mean := mean_of(back, linear, variance)):
            return ()
        ends = mean_limits(back, linear, back.forward(limits), variance, fit.run_law.df, alpha)
        return float(mean), *map(float, ends)

    def _mean_columns(
        self, rows: Array, linear: Array, variance: Any, alpha: float
    ) -> tuple[dict[str, Array], str]:
        """Return a transformed response's mean with its errors, and say where it has none."""
        fit, back = self._estimator, self.transform
        assert back is not None
        if np.isnan(variance).any():
            raise NotEstimableError(
                f"The mean of {back.column} depends on the variance of a run, which is unknown "
                f"with {fit.option}. Use scale='response' for the median, or call intervals with "
                "weight as one over that variance."
            )
        se, df = fit.uncertainty.se(rows), fit.uncertainty.df_of(rows)
        # A variance that the caller gave is taken as known.
        own_df = np.inf if np.isnan(fit.run_variance) else fit.run_variance_df
        ends = IDENTITY.limits(linear, t_quantile(alpha, df) * se)
        mean = mean_of(back, linear, variance)
        columns = {"mean": mean, "se": mean_se(back, linear, se, variance, own_df)}
        limits = mean_limits(back, linear, ends, variance, own_df, alpha)
        columns["ci_lower"], columns["ci_upper"] = limits
        lost = int((np.isnan(mean) & ~np.isnan(linear)).sum())
        return columns, bool(lost) * (
            f"At {lost:,} of {len(mean):,} points {back.column} has no mean, because a run of "
            f"{self.label} may come near a value where {back.column} is infinite. Use the median."
        )

    def _beyond(self, linear: Array) -> str:
        """Say at how many points a transformed response is predicted to be what it cannot be."""
        if not self.transform or not (count := int(self.transform.beyond(linear).sum())):
            return ""
        return beyond_range(self.transform, f"at {count:,} of {len(linear):,} points")

    def multipliers(self, term: int, given: Mapping[str, Any], count: int) -> Array:
        """Return the multipliers of a term's columns, at `count` values of its inputs."""
        return self._estimator.spec.term_multipliers(term, dict(given), count)

    def portable_errors(self, alpha: float) -> dict[str, Any]:
        """Return the arrays from which a script can work out `intervals` at any point."""
        inverse = {"inverse": self.scale.portable()} if isinstance(self.scale, Transform) else {}
        return inverse | self._portable_errors(alpha)

    def _portable_errors(self, alpha: float) -> dict[str, Any]:
        fit = self._estimator
        if not fit.has_error:
            return {"note": "no error degrees of freedom remain, so there are no intervals"}
        known = fit.uncertainty
        data = known.portable(alpha)
        if isinstance(known, CellUncertainty):
            # Satterthwaite's degrees of freedom vary by point; t is nearly linear in their inverse.
            df = known.cell_df.min() / np.maximum(np.linspace(0, 1, _T_NODES), 1e-9)
            data |= {"parts": known.root.T, "cellDf": known.cell_df, "t": t_quantile(alpha, df)}
        if not fit.normal:
            return data | {"link": fit.scale.link, "note": "for a new run, see intervals()"}
        if np.isnan(fit.run_variance):
            return data | {
                "note": "the variance of a new run is unknown under this error structure"
            }
        weighted = {"note": "the new run has weight 1"} if fit.runs.options.weights else {}
        return data | {"noise": fit.run_variance} | weighted

    def _run_variance(self, frame: pd.DataFrame, weight: Any) -> tuple[Array | float, str]:
        fit = self._estimator
        name, variance = fit.runs.options.weights, fit.run_variance
        if weight is None and name is not None and name in frame.columns:
            weight = numeric_column(frame, name)
        if weight is not None:
            own = 1.0 if np.isnan(variance) else variance - fit.shared_variance
            return fit.shared_variance + own / _read_weight(weight, frame), ""
        if np.isnan(variance):
            return variance, (
                f"With {fit.option} the variance of a new run is unknown, so prediction "
                "limits do not apply. To get them, give weight as one over that variance."
            )
        if name is None:
            return variance, ""
        return variance, (
            f"The prediction limits are for a run of weight 1. Give the points a column {name!r}, "
            "or pass weight."
        )


def _read_weight(weight: Any, frame: pd.DataFrame) -> Array:
    try:
        if isinstance(weight, pd.Series) and not weight.index.equals(frame.index):
            weight = weight.reindex(frame.index)
        values = np.broadcast_to(np.asarray(weight, dtype=float), len(frame))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not (values > 0).all():
        raise RSMError("weight must be a number above zero, or one such number for each point.")
    return values
