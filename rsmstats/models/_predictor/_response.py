"""One fitted response, at points in natural units."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.data._columns import numeric_column
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._points import points_frame
from rsmstats.models._estimators._capabilities import Deviance, OwnRunLaw
from rsmstats.models._estimators._estimator import Estimator, Method
from rsmstats.models._estimators._families._likelihood import NotConvergedError
from rsmstats.models._estimators._families._observations import sizes_at
from rsmstats.models._estimators._scale import IDENTITY, Scale
from rsmstats.models._estimators._uncertainty import FTest, t_quantile
from rsmstats.models._experiment._censoring import check_measured
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._predictor._portable import portable_errors
from rsmstats.models._transforms._readings import beyond_range, small_constant
from rsmstats.models._transforms._transform import mean_limits, mean_of, mean_se
from rsmstats.stats._tolerance import check_content, tolerance_factor
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import joined, phrase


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

    Attributes
    ----------
    label, name : str
        The left side of the formula, and what the predictions are of.
    scale, back : Scale
        From the linear predictor to the units of `name`, and from those of `label` to the same.
        Their `bounds` are the range of the response.
    units : Note or None
        What the predictions are, if they are rates, shares or medians.
    additive : bool
        Whether a new run of `label` is its prediction plus a normal error. If not, go by its law.
    groups : tuple of str
        The groupings from each of which a new run takes a further error.
    measured : ndarray of bool
        The runs in which `observed` is a value, and not merely a bound.
    barely_determined : bool
        Whether the runs say so little of some term that any answer must open by saying so.
    size_column : str or None
        The column of each run's exposure, trials or weight.
    """

    def __init__(self, fit: Estimator, own: bool = False) -> None:
        self._estimator, self._transform, spec = fit, fit.transform, fit.spec
        self.label = self.name = fit.response.label
        self.description, self.noise, self.units = fit.description, spec.noise, fit.units
        self.observed, self.resid, self.df_resid = fit.y, fit.resid, fit.df_resid
        self.require_error, self.fitted = fit.require_error, fit.fitted
        self.scale: Scale = fit.scale
        self.back: Scale = IDENTITY
        self.additive, self.groups = not isinstance(fit, OwnRunLaw), tuple(fit.runs.options.groups)
        self.size_column, self.measured = fit.size_column, fit.measured
        self.barely_determined = fit.barely_determined
        if own and (back := self._transform):
            self.name, self.scale, self.back = back.column, back, back
            self.observed, self.fitted = back.observed, back.value(fit.fitted)
        if self.is_median:
            self.units = note("units.median", self.name, label=self.label)

    @cached_property
    def in_own_units(self) -> "Response":
        """The response in the units of its column. It is this one, if there is nothing to undo."""
        if self._transform and not self.turned_back:
            return Response(self._estimator, own=True)
        return self

    @property
    def turned_back(self) -> bool:
        """Whether the predictions are in other units than `label`, which was fitted."""
        return self.back is not IDENTITY

    @property
    def is_median(self) -> bool:
        """Whether the predictions are medians, and no means."""
        return not self.back.affine

    @property
    def is_proportion(self) -> bool:
        """Whether what was fitted is a share, from 0 to 1."""
        return self._estimator.scale.bounds.tolist() == [0, 1]

    @property
    def is_linear(self) -> bool:
        """Whether a new run is linear in the coefficients and in a normal error."""
        return self.additive and self.scale is IDENTITY

    @property
    def explains(self) -> str:
        """What R-squared is a share of, and what the table of terms analyses."""
        return "deviance" if isinstance(self._estimator, Deviance) else "variation"

    @property
    def methods(self) -> tuple[Method, ...]:
        """The published methods behind the estimates, tests and predictions."""
        used = self._estimator.methods
        return (*used, "back_transform") if self.in_own_units.is_median else used

    @property
    def lack_of_fit_method(self) -> str:
        """How lack of fit is tested, where it can be, to follow "Lack of fit was tested"."""
        return self._estimator.lack_of_fit_method

    @property
    def has_moments(self) -> bool:
        """Whether all the runs are so far from any pole that their mean and variance exist."""
        if not (self.turned_back and self._transform):
            return True
        return bool(self._transform.has_mean(self._estimator.fitted, np.mean(self.resid**2)).all())

    def run_moments(self, linear: Array, variance: Array) -> tuple[Array, Array]:
        """Return a run's mean and variance, given the variance in the units of `label`."""
        if self.turned_back and self._transform:
            return self._transform.moments(linear, variance)
        return self.scale.value(linear), variance

    def span_near(self, value: float) -> float:
        """Return the runs' range on the model's scale, in this response's units near a value.

        It is infinite where those units are the fit's own, or are flat there.
        """
        if not self.turned_back:
            return np.inf
        return abs(float(self.back.slope_at(value) * np.ptp(self._estimator.y))) or np.inf

    def estimator_cautions(self, value: float) -> list[Note]:
        """Return what the estimator has to say of a prediction that no run could bear out."""
        return self._estimator.cautions_at(value, own=self.turned_back)

    def range_cautions(self, value: float) -> list[Note]:
        """Say if a prediction is one that no run can give, or that none could measure."""
        found = self.estimator_cautions(value)
        if back := self._transform:
            outside = value in back.bounds if self.turned_back else back.beyond(np.array(value))
            found += [beyond_range(back, "here")] if outside else []
        return found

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

    def testable(self, contrasts: Array) -> Array:
        """Return a basis of the combinations of some contrasts that `pvalue` can test.

        They are all of them, but for those that compare the whole plots of an unreplicated split
        plot. There may be none.
        """
        self.require_error()
        return self._estimator.testable(contrasts) if len(contrasts) else contrasts

    def pvalue(self, contrasts: Array) -> float:
        """Test that some contrasts are all zero, as the fit's own tables do, or refuse to.

        In a family that is by likelihood ratio, since Wald's test loses its power where effects
        are strong. Wald's serves only if the smaller model cannot be fitted.
        """
        fit = self._estimator
        fit.require_error()
        try:
            pvalue = fit.test(contrasts).pvalue
        except NotConvergedError:
            pvalue = fit.uncertainty.test(contrasts, fit.beta).pvalue
        if np.isnan(pvalue):
            unknown = "Some effects on {name} have no standard error, so they cannot be tested."
            raise NotEstimableError(phrase(unknown, name=self.label))
        return pvalue

    def lack_of_fit(self) -> FTest:
        """Test for lack of fit, or refuse with the note that says why not."""
        return self._estimator.lack_of_fit()

    @property
    def run_variance_df(self) -> float:
        """The degrees of freedom of a new run's variance."""
        return self._estimator.run_variance_df

    def sizes(self, frame: pd.DataFrame) -> Array:
        """Return the size of each new run: as its column says, or else typical."""
        fit = self._estimator
        if self.size_column is None or self.size_column not in frame.columns:
            return np.full(len(frame), fit.typical_size)
        return sizes_at(frame, self.size_column)

    def pooled_law(self, sizes: Array) -> Any:
        """Return the law of a family's runs, averaged in proportion to their sizes."""
        assert isinstance(self._estimator, OwnRunLaw)
        return self._estimator.pooled_law(sizes)

    def predict(self, points: Any, scale: str | None = None) -> pd.Series:
        """Return the mean at each point."""
        fit = self._estimator
        frame = points_frame(points, fit.spec.factors)
        linear = fit.spec.matrix(frame) @ fit.beta + fit.offset_at(frame)
        values = (self.scale if scale is None else fit.scale_for(scale)).value(linear)
        if not self._transform or scale in (None, "model"):
            return pd.Series(values, frame.index, name=self.name)
        caveat = self._beyond(linear)
        if scale == "mean" and not self._transform.affine:
            table, caveat = self.intervals(frame, 0.05, None, scale)
            values = table["mean"].to_numpy()
        if caveat:
            warn(caveat)
        return pd.Series(values, frame.index, name=self._transform.column)

    def read(self, frame: pd.DataFrame) -> Array:
        """Return the response in new runs, transformed as in the fit, with nan for gaps."""
        fit, values = self._estimator, np.full(len(frame), np.nan)
        names = fit.inputs
        check_measured(frame, fit.response, fit.runs.options)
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
        if not isinstance(fit, OwnRunLaw):
            noise, caveat = self._run_variance(frame, weight)
            t = t_quantile(alpha, fit.uncertainty.df_with_runs(rows))
            limits = units.limits(linear, t * np.sqrt(se**2 + noise))
            if self._transform and scale in ("response", "mean"):
                caveat = joined([caveat, self._beyond(linear)])
            if self._transform and scale == "mean" and not self._transform.affine:
                means, doubt = self._mean_columns(rows, linear, noise, alpha)
                columns, caveat = (
                    columns | means,
                    joined([caveat, doubt, small_constant(self._transform) or ""]),
                )
        elif scale == "model":  # a count of zero has no logarithm
            limits, caveat = (se * np.nan, se * np.nan), ""
        else:
            if weight is not None and not fit.takes_weight:
                raise RSMError(
                    f"With {fit.option}, weight does not apply. The size of a new run comes from "
                    "the points' column of trials or exposure, if the fit has one."
                )
            size, caveat = self._size(frame, weight)
            # An exposure that the points give is in the linear predictor already.
            law = fit.run_law(size / np.exp(fit.offset_at(frame)))
            limits = law.limits(linear, se**2, alpha / 2)
        columns["pi_lower"], columns["pi_upper"] = limits
        return pd.DataFrame(columns, index=frame.index), caveat

    def tolerance_limits(
        self, points: Any, content: float, alpha: float, weight: Any, scale: str | None
    ) -> tuple[Array, Array]:
        """Return limits that hold a share of all new runs, with confidence 1 - `alpha`."""
        fit = self._estimator
        check_content(content)
        if not self.additive or np.isnan(fit.run_variance):
            refusal = "With {option} there is no tolerance interval: it needs one normal error."
            raise NotEstimableError(phrase(refusal, option=fit.option))
        frame = points_frame(points, fit.spec.factors)
        rows, sd = fit.spec.matrix(frame), np.sqrt(self._run_variance(frame, weight)[0])
        ratio = fit.uncertainty.se(rows) / np.maximum(sd, np.finfo(float).tiny)
        factor = tolerance_factor(ratio, fit.tolerance_df, content, alpha)
        units = self.scale if scale is None else fit.scale_for(scale)
        return units.limits(rows @ fit.beta, factor * sd)

    def mean_at_median(self, median: float, limits: Any, alpha: float) -> tuple[float, ...]:
        """Turn a transformed response's median and limits into its mean's, if it has one mean."""
        fit, back = self._estimator, self._transform
        if not back or back.affine or not fit.has_error:
            return ()
        linear, variance = back.forward(median), fit.run_variance_at(fit.typical_size)
        if median in back.bounds or np.isnan(mean := mean_of(back, linear, variance)):
            return ()
        ends = mean_limits(back, linear, back.forward(limits), variance, fit.run_variance_df, alpha)
        return float(mean), *map(float, ends)

    def _mean_columns(
        self, rows: Array, linear: Array, variance: Any, alpha: float
    ) -> tuple[dict[str, Array], str]:
        """Return a transformed response's mean with its errors, and say where it has none."""
        fit, back = self._estimator, self._transform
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
        if not (lost := int((np.isnan(mean) & ~np.isnan(linear)).sum())):
            return columns, ""
        return columns, (
            f"At {lost:,} of {len(mean):,} points {back.column} has no mean, because a run of "
            f"{self.label} may come near a value where {back.column} is infinite. Use the median."
        )

    def _beyond(self, linear: Array) -> str:
        """Say at how many points a transformed response is predicted to be what it cannot be."""
        if not self._transform or not (count := int(self._transform.beyond(linear).sum())):
            return ""
        return beyond_range(self._transform, f"at {count:,} of {len(linear):,} points")

    def multipliers(self, term: int, given: Mapping[str, Any], count: int) -> Array:
        """Return the multipliers of a term's columns, at `count` values of its inputs."""
        return self._estimator.spec.term_multipliers(term, dict(given), count)

    def portable_errors(self, alpha: float) -> dict[str, Any]:
        """Return the arrays from which a script can work out `intervals` at any point."""
        return {"inverse": self.scale.portable()} | portable_errors(self._estimator, alpha)

    def _size(self, frame: pd.DataFrame, weight: Any) -> tuple[Array, str]:
        """Return the size of each new run, and a caveat if one of several had to be assumed."""
        if weight is not None:
            return _read_weight(weight, frame), ""
        fit, name = self._estimator, self.size_column
        if name is None or name in frame.columns or np.ptp(fit.runs.variables[name]) == 0:
            return self.sizes(frame), ""
        return self.sizes(frame), note("new_run.size_assumed", column=name, size=fit.typical_size)

    def _run_variance(self, frame: pd.DataFrame, weight: Any) -> tuple[Array | float, str]:
        fit, (size, caveat) = self._estimator, self._size(frame, weight)
        if not np.isnan(fit.run_variance):
            return fit.run_variance_at(size), caveat
        if weight is not None:
            return 1 / size, ""
        return np.nan, phrase(
            "With {option} the variance of a new run is unknown, so prediction limits do not "
            "apply. To get them, give weight as one over that variance.",
            option=fit.option,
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
