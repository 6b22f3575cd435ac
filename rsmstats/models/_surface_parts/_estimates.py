"""What a surface estimates and predicts."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha, check_choice, check_count, warn
from rsmstats.geometry._polynomial import Polynomial
from rsmstats.geometry._region import Region
from rsmstats.models._analyses import (
    _anova,
    _equation,
    _statistics,
)
from rsmstats.models._analyses._validation import Validation, validate
from rsmstats.models._estimators._estimator import Fitted
from rsmstats.models._estimators._mixed import _report
from rsmstats.models._formula._basis import Basis
from rsmstats.models._predictor._predictor import Predictor
from rsmstats.models._predictor._response import Response


class Estimates:
    """The attributes, coefficients and predictions of a `Surface`."""

    def __init__(self, fitted: Fitted) -> None:
        self._estimator = fitted.estimator.final()
        self._record = fitted._replace(estimator=self._estimator)
        self._spec, self._runs = self._estimator.spec, self._estimator.runs
        self._response_model = Response(self._estimator)
        self.response, self.formula = self._estimator.response.label, fitted.formula
        self.factors, self.coding = self._spec.factors, self._spec.coding
        self.covariates, self.blocks = self._spec.roles.covariates, self._spec.roles.blocks
        self.groups, self.nobs = tuple(self._runs.options.groups), len(self._runs)

    @property
    def family(self) -> str:
        """The distribution of the response, as `fit` names it: ``"gaussian"`` by default."""
        return str((self._runs.options.family or {}).get(self.response, "gaussian"))

    @property
    def link(self) -> str:
        """The function of the mean that the terms model: ``"identity"`` without a `family`."""
        return self._estimator.scale.link or "identity"

    @property
    def errors(self) -> str:
        """The error structure, as `fit` names it: ``"constant"`` by default."""
        return self._runs.options.errors

    @property
    def results(self) -> Any:
        """The statsmodels result, in coded units.

        Where `errors` is not ``"constant"`` it has the right standard errors, but take tests and
        intervals from the surface: those of statsmodels treat the covariance as better known
        than it is. With `groups` it is GLS at the estimated variances, and above 1,000 runs its
        columns are whitened. The surface never reads it, so a change to it changes nothing else.
        """
        return self._estimator.results

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the rows and columns that were used."""
        return self._runs.frame()

    @property
    def excluded(self) -> pd.DataFrame:
        """The rows that `exclude` left out, in the same columns."""
        if (rows := self._runs.excluded) is None:
            return pd.DataFrame(index=self._runs.source[:0], columns=list(self._runs.variables))
        return rows.set_axis(self._runs.source[rows.index - 1]).copy()

    @property
    def levels(self) -> dict[str, list[str]]:
        """The levels of each categorical column, blocks included."""
        return self._spec.levels

    @cached_property
    def region(self) -> Region:
        """The box of the runs, cut by a ball, and for irregular runs by a limit on leverage."""
        return self._runs.region(self.factors)

    @property
    def params(self) -> pd.Series:
        """The coefficients, in coded units."""
        return pd.Series(self._estimator.beta, self._spec.labels, copy=True)

    @property
    def natural_params(self) -> pd.Series:
        """The coefficients, in natural units."""
        return _equation.natural_params(self._estimator)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return pd.Series(
            self._estimator.uncertainty.se(np.eye(len(self._spec.labels))), self._spec.labels
        )

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of `params`."""
        return self.coefficients()["pvalue"]

    @property
    def fittedvalues(self) -> pd.Series:
        """The prediction for each run."""
        return pd.Series(self._estimator.fitted * self._estimator.exposure, self._runs.index)

    @property
    def resid(self) -> pd.Series:
        """The observed less the fitted values. A censored run has its expected error."""
        return pd.Series(self._estimator.misfit, self._runs.index)

    @property
    def df_resid(self) -> float:
        """The degrees of freedom behind the standard errors, or else those of the residual."""
        fit = self._estimator
        if fit.has_error and np.isinf(fit.uncertainty.df):  # the variance follows from the mean
            return fit.df_resid
        return fit.uncertainty.df if fit.has_error else 0

    @property
    def sigma(self) -> float:
        """The residual standard deviation, at unit weight, and within any groups."""
        return _statistics.measure("sigma", self._estimator)

    @property
    def variance_components(self) -> pd.Series:
        """The REML variance of each of `groups`, then ``residual``."""
        return _report.variance_components(self._estimator)

    @property
    def rsquared(self) -> float:
        """The share of the variation that the model explains."""
        return _statistics.measure("rsquared", self._estimator)

    @property
    def rsquared_adj(self) -> float:
        """R-squared, adjusted for the number of coefficients."""
        return _statistics.measure("rsquared_adj", self._estimator)

    @property
    def press(self) -> float:
        """The sum of squared errors in predicting each run from the others."""
        return _statistics.measure("press", self._estimator)

    @property
    def rsquared_pred(self) -> float:
        """The predicted R-squared, from `press`."""
        return _statistics.measure("rsquared_pred", self._estimator)

    @property
    def fvalue(self) -> float:
        """The F statistic of the model as a whole, allowing for any blocks."""
        return _anova.model_test(self._estimator).statistic

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return _anova.model_test(self._estimator).pvalue

    @property
    def aicc(self) -> float:
        """The corrected Akaike criterion, -2 log L + 2kn / (n - k - 1). k counts the variance."""
        return _statistics.aicc(self._estimator)

    @property
    def bic(self) -> float:
        """The Bayesian criterion. The variance counts as a parameter, unlike in statsmodels."""
        return _statistics.bic(self._estimator)

    @property
    def polynomial(self) -> Polynomial:
        """The surface in coded factors, averaged over blocks and other terms."""
        b0, b, quadratic = (
            part @ self._estimator.beta for part in Basis(self._spec).quadratic_maps
        )
        frame = self.coding._frame(quadratic, list(self.factors))
        return Polynomial(float(b0), self.coding._series(b), frame)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of `params`, under the error structure of the fit.

        Raises
        ------
        NotEstimableError
            If the fit is saturated.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.cov_params().shape
        (6, 6)
        """
        return pd.DataFrame(
            self._estimator.uncertainty.cov, self._spec.labels, self._spec.labels, copy=True
        )

    def coefficients(self, *, alpha: float = 0.05, units: str = "coded") -> pd.DataFrame:
        """Return ``coef``, ``se``, ``t``, ``pvalue``, ``ci_lower`` and ``ci_upper``, coded.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        units : {"coded", "proportions", "natural"}, default "coded"
            For a declared mixture: pseudo-components, real proportions, or the units of its
            total. Its linear terms are not tested.

        Raises
        ------
        NotEstimableError
            If the fit is saturated or exact, so that there is no error to test against.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.coefficients().loc["time", ["coef", "se"]].round(3).tolist()
        [0.995, 0.094]
        """
        units = check_choice(units, ("coded", "proportions", "natural"), "units")
        return _equation.coefficients(self._estimator, check_alpha(alpha), units)

    def equation(self, *, coded: bool = False, digits: int | None = None) -> str:
        """Write out the fitted equation.

        Parameters
        ----------
        coded : bool, default False
            Whether the factors are in coded units.
        digits : int, optional
            Significant digits. By default there are as many as it takes, five or more, to
            reproduce the fitted values, since terms in natural units can nearly cancel.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.equation(coded=True, digits=2)
        'yield = 80 + 1 time + 0.52 temp + 0.25 time:temp - 1.4 time^2 - 1 temp^2'
        """
        digits = None if digits is None else check_count(digits, "digits")
        return _equation.write_equation(self._estimator, coded, digits)

    def predict(self, points: Any, *, scale: str | None = None) -> pd.Series:
        """Predict the mean response.

        Parameters
        ----------
        points : DataFrame, mapping or Series
            Settings in natural units. Blocks and categoricals that are left out are averaged
            over their levels, and covariates stand at their means.
        scale : {"response", "model", "mean"}, optional
            The response's own units, or those of the linear predictor. The default is "response"
            with a `family`, and "model" for a formula such as ``np.log(y) ~ ...``. There
            "response" gives the median of y, and "mean" its mean if the errors are normal.

        Returns
        -------
        Series
            One value a point, on the points' index; nan where a point has a gap.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.predict({"time": [85, 87], "temp": 175}).round(2).tolist()
        [79.94, 80.12]
        """
        return self._response_model.predict(points, scale)

    def intervals(
        self,
        points: Any,
        *,
        alpha: float = 0.05,
        weight: Any = None,
        scale: str | None = None,
        content: float | None = None,
    ) -> pd.DataFrame:
        """Predict with intervals for the mean and for one new run.

        Parameters
        ----------
        points : DataFrame, mapping or Series
            As for `predict`.
        alpha : float, default 0.05
            One minus the confidence level.
        weight : float or array_like, optional
            The weight of the new run. A weighted fit looks for its weights column in `points`,
            and failing that warns and takes the median. Where `errors` is not ``"constant"``, give
            one over the run's variance; without it the prediction limits are nan, with a warning.
        scale : {"response", "model", "mean"}, optional
            As for `predict`. With a `family`, only "response" has prediction limits.
        content : float, optional
            A share of all future runs, such as 0.99. It adds a tolerance interval, which holds at
            least that share with confidence 1 - `alpha`. That is exact for independent normal
            errors, and approximate with `groups` or censoring. A family has none.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``se``, ``ci_lower``, ``ci_upper``, ``pi_lower`` and ``pi_upper``;
            with `content`, ``ti_lower`` and ``ti_upper`` too.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.intervals({"time": 85, "temp": 175})[["ci_lower", "ci_upper"]].round(2)
           ci_lower  ci_upper
        0     79.66     80.22
        """
        table, caveat = self._response_model.intervals(points, check_alpha(alpha), weight, scale)
        if content is not None:
            limits = self._response_model.tolerance_limits(points, content, alpha, weight, scale)
            table["ti_lower"], table["ti_upper"] = limits
        if caveat:
            warn(caveat)
        return table

    def validate(self, new_runs: Any, *, alpha: float = 0.05) -> Validation:
        """Set new runs beside their predictions, and test whether the model holds for them.

        Parameters
        ----------
        new_runs : DataFrame or mapping
            One row a run that was not fitted, with its settings, its response, and any exposure,
            trials, weight or group. Groups are taken to be new ones. A run in no block of the
            experiment is predicted for the average block.
        alpha : float, default 0.05
            The level of the test, and one minus that of the limits.

        Returns
        -------
        Validation
            With ``table``, ``rmse``, ``mae``, ``pvalue`` and ``agrees``.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> check = fit.validate({"time": [83, 88], "temp": [177, 174], "yield": [79.2, 79.9]})
        >>> check.agrees, round(check.rmse, 2)
        (True, 0.09)
        """
        return validate(Predictor([self._estimator]), new_runs, check_alpha(alpha), several=False)
