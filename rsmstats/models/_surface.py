"""The fitted surface. Its methods hand the work to one module for each analysis.

Pickles name this module, so `Surface` must stay importable from it.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha, check_choice, check_count, warn
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._polynomial import Polynomial
from rsmstats.geometry._region import Region
from rsmstats.models._analyses import (
    _adequacy,
    _anova,
    _ascent,
    _boxcox,
    _canonical,
    _diagnostics,
    _equation,
    _lenth,
    _statistics,
)
from rsmstats.models._analyses._surface_summary import describe
from rsmstats.models._bridge._to_statsmodels import to_statsmodels
from rsmstats.models._choice import _orders, _stepwise
from rsmstats.models._estimators._estimator import Fitted
from rsmstats.models._estimators._mixed import _report
from rsmstats.models._experiment._hold import read_hold
from rsmstats.models._formula._basis import Basis
from rsmstats.models._predictor._quadratic import Quadratic
from rsmstats.models._predictor._response import Response
from rsmstats.models._stored._document import from_document, to_document
from rsmstats.models._stored._first_pickles import install_stand_ins, migrated
from rsmstats.models._stored._json_file import write_file
from rsmstats.summary import Summary
from rsmstats.summary._result import Result

install_stand_ins()


class Surface(Result):
    """A response surface, as `rsmstats.fit` returns it.

    Points go in and come out in natural units. Whatever the data cannot support, such as
    `bse` for a saturated fit, raises `NotEstimableError` with the reason.

    Attributes
    ----------
    response, formula : str
        The name of the response, and the model.
    factors, covariates, blocks, groups : tuple of str
        The columns in each role.
    coding : Coding
        The natural values of each factor at -1 and +1.
    nobs : int
        The number of runs fitted.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._record, self._estimator = fitted, fitted.estimator
        self._spec, self._runs = self._estimator.spec, self._estimator.runs
        self._response_model = Response(self._estimator)
        self.response, self.formula = self._estimator.response.label, fitted.formula
        self.factors, self.coding = self._spec.factors, self._spec.coding
        self.covariates, self.blocks = self._spec.roles.covariates, self._spec.roles.blocks
        self.groups, self.nobs = tuple(self._runs.options.groups), len(self._runs)

    @property
    def results(self) -> Any:
        """The statsmodels result, in coded units.

        Where `errors` is not ``"constant"`` it has the right standard errors, but take tests and
        intervals from the surface: those of statsmodels treat the covariance as better known
        than it is. With `groups` it is GLS at the estimated variances, and above 1,000 runs its
        columns are whitened.
        """
        return self._estimator.results

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the rows and columns that were used."""
        return self._runs.frame()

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
        """The observed less the fitted values."""
        fit = self._estimator
        return pd.Series((fit.y - fit.fitted) * fit.exposure, self._runs.index)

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
        """The corrected Akaike criterion. The variance counts as a parameter."""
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
        """Return the covariance of `params`."""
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
        """
        return self._response_model.predict(points, scale)

    def intervals(
        self, points: Any, *, alpha: float = 0.05, weight: Any = None, scale: str | None = None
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
            and failing that warns and takes 1. Where `errors` is not ``"constant"``, give one
            over the run's variance; without it the prediction limits are nan, with a warning.
        scale : {"response", "model", "mean"}, optional
            As for `predict`. With a `family`, only "response" has prediction limits.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``se``, ``ci_lower``, ``ci_upper``, ``pi_lower`` and ``pi_upper``.
        """
        table, caveat = self._response_model.intervals(points, check_alpha(alpha), weight, scale)
        if caveat:
            warn(caveat)
        return table

    def anova(self, *, by: str = "group") -> pd.DataFrame:
        """Return the analysis of variance.

        Where `errors` is not ``"constant"`` the tests respect that structure, and there are no
        sums of squares. A test that the data cannot give is left blank. With a `family`, the
        sums of squares are deviances and the tests are by likelihood ratio.

        Parameters
        ----------
        by : {"group", "term"}, default "group"
            By group it is sequential: blocks and covariates, ``FO``, ``TWI``, ``PQ`` and any
            further terms. By term it is the table of Minitab and Design-Expert: ``Model``, then
            each term with all the others in the model, and last ``Total``. Both have ``Residual``,
            and with replicates ``Lack of fit`` and ``Pure error``.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.anova(by="term")["df"].to_dict()
        {'Model': 5, 'time': 1, ..., 'Lack of fit': 3, 'Pure error': 4, 'Total': 12}
        """
        by_term = check_choice(by, ("group", "term"), "by") == "term"
        return (_anova.anova_by_term if by_term else _anova.anova)(self._estimator)

    def statistics(self) -> pd.Series:
        """Return the measures of fit, with nan for any that the data cannot give.

        They are ``mean``, ``sigma``, ``cv`` (sigma as a percentage of the mean), ``rsquared``,
        ``rsquared_adj``, ``rsquared_pred``, ``press``, ``adequate_precision`` (the range of the
        predictions over their average standard error; 4 or more is usual), ``aicc`` and ``bic``.
        With a `family`, R-squared is a share of the deviance, and there are also ``deviance``,
        ``null_deviance``, ``dispersion`` (Pearson's), and ``overdispersion_pvalue`` or ``theta``.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.statistics()[["cv", "adequate_precision"]].round(2).tolist()
        [0.34, 22.99]
        """
        return _statistics.statistics(self._estimator)

    def orders(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Fit the linear, interactions, quadratic and cubic models, and suggest one.

        Each keeps this model's blocks, covariates and other terms that are no polynomial. A
        mixture has Scheffé's orders: linear, quadratic, special cubic and full cubic.

        Parameters
        ----------
        alpha : float, default 0.05
            The highest order whose added terms are significant at this level is suggested, or
            else the linear one.

        Returns
        -------
        DataFrame
            One row an order: its ``coefficients``; the ``pvalue`` of the terms that it adds;
            ``lack_of_fit_pvalue``, ``rsquared_adj``, ``rsquared_pred`` and ``aicc``; whether it is
            ``aliased``, so that the runs cannot fit it; whether ``suggested``; its ``formula``.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.orders()["suggested"].idxmax()
        'quadratic'
        """
        return _orders.orders(self._estimator, alpha)

    def term_tests(self) -> pd.DataFrame:
        """Test each term, in coded units, with all the others in the model."""
        return _anova.partial_tests(self._estimator, _anova.term_contrasts(self._estimator))

    def factor_tests(self) -> pd.DataFrame:
        """Test, for each factor, all the terms that hold it at once."""
        return _anova.partial_tests(self._estimator, _anova.factor_contrasts(self._estimator))

    def variance_table(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the variance components of a fit with `groups`, with their limits.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level of the limits, which are by profile likelihood.

        Returns
        -------
        DataFrame
            One row a component: ``variance``, ``ci_lower``, ``ci_upper``, its root ``sd``, and its
            ``share`` of the variance of a run in a new group.

        References
        ----------
        Patterson and Thompson (1971), Biometrika 58, 545-554.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> runs = {"day": [1, 1, 2, 2, 3, 3], "x": [-1, 1] * 3, "y": [3, 5, 6, 9, 1, 5]}
        >>> rsm.fit("y ~ x", runs, groups="day").variance_table()["share"].round(2).to_dict()
        {'day': 0.92, 'residual': 0.08}
        """
        return _report.variance_table(self._estimator, check_alpha(alpha))

    def strata(self) -> pd.DataFrame:
        """Return, for a fit with `groups`, where each row of `term_tests` is tested.

        Returns
        -------
        DataFrame
            The ``stratum``, which is a grouping or ``residual``, and the test's ``df_error``.

        References
        ----------
        Kenward and Roger (1997), Biometrics 53, 983-997.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> runs = {"day": [1, 1, 2, 2, 3, 3], "x": [-1, 1] * 3, "y": [3, 5, 6, 9, 1, 5]}
        >>> rsm.fit("y ~ x", runs, groups="day").strata().round().loc["x"].to_dict()
        {'stratum': 'residual', 'df_error': 2.0}
        """
        return _report.strata(self._estimator)

    def lack_of_fit(self) -> _adequacy.LackOfFit:
        """Test the model against the pure error of replicated runs."""
        return _adequacy.lack_of_fit(self._estimator)

    def curvature(self) -> _adequacy.CurvatureTest:
        """Test for curvature from the centre runs of a two-level design."""
        return _adequacy.curvature(self._estimator)

    def lenth(self, *, alpha: float = 0.05) -> _lenth.Lenth:
        """Find the active effects of a saturated two-level design, at level `alpha`."""
        return _lenth.lenth(self._estimator, alpha)

    def diagnostics(self, *, by: str | None = None) -> pd.DataFrame:
        """Return one row a run, with its residual and its influence.

        The columns are ``observed``, ``fitted``, ``residual``, ``leverage``, ``studentized``
        (externally) and ``cooks_distance``. The last two are nan for a run of leverage 1.
        With a `family` there is also ``quantile_residual``, on which ``studentized`` rests.
        With `groups` there is also ``within_residual``, which leaves out the groups' effects.

        Parameters
        ----------
        by : str, optional
            One of `groups`, for one row a group: its ``runs``, mean ``residual``, predicted
            ``effect``, ``studentized`` (internally) and ``cooks_distance``.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> runs = {"day": [1, 1, 2, 2, 3, 3], "x": [-1, 1] * 3, "y": [3, 5, 6, 9, 1, 5]}
        >>> rsm.fit("y ~ x", runs, groups="day").diagnostics(by="day")["effect"].idxmax()
        '2'
        """
        if by is not None:
            return _report.group_diagnostics(self._estimator, by)
        return _diagnostics.diagnostics(self._estimator)

    def vif(self) -> pd.Series:
        """Return the variance inflation factors of the coded terms."""
        return _diagnostics.vif(self._estimator)

    def boxcox(self, *, alpha: float = 0.05) -> _boxcox.BoxCox:
        """Find the best power of the response, with a ``1 - alpha`` interval."""
        return replace(_boxcox.boxcox(self._estimator, alpha), _surface=self)

    def reduce(
        self, *, alpha: float = 0.1, keep: str | Sequence[str] = (), criterion: str = "pvalue"
    ) -> "Surface":
        """Drop terms one by one, but no block and no parent of a kept term.

        Parameters
        ----------
        alpha : float, default 0.1
            Under ``criterion="pvalue"``, terms with a larger p-value go.
        keep : str or sequence of str
            Labels of terms that must stay.
        criterion : {"pvalue", "aicc", "bic"}, default "pvalue"
            The last two return the model on the way with the least AICc or BIC. For a model that
            is saturated or nearly so, they add terms instead.

        Returns
        -------
        Surface
            The smaller model, on the same runs and with the same pure error.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.reduce(criterion="aicc").formula
        'yield ~ time + temp + time^2 + temp^2'
        """
        return Surface(_stepwise.reduce(self._record, criterion, alpha, keep))

    def canonical(
        self, *, alpha: float = 0.05, hold: Mapping[str, Any] | None = None
    ) -> _canonical.Canonical:
        """Find the stationary point, and tell what kind it is.

        Parameters
        ----------
        alpha : float, default 0.05
            The level at which an eigenvalue counts as different from zero.
        hold : mapping, optional
            Levels of categorical columns and values of covariates. Others are averaged.
        """
        return _canonical.canonical(self._estimator, self._quadratic(hold, self.coding), alpha)

    def canonical_path(
        self,
        distances: Any = (-2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2),
        *,
        maximize: bool = True,
        hold: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Follow the axis of the largest eigenvalue both ways from the stationary point.

        Parameters
        ----------
        distances : array_like
            Signed coded distances from the stationary point.
        maximize : bool, default True
            False follows the axis of the smallest eigenvalue.
        hold : mapping, optional
            As for `canonical`.

        Returns
        -------
        DataFrame
            One row a distance, with the factors and the prediction.
        """
        form, analysis = self._quadratic(hold, self.coding), self.canonical(hold=hold)
        return _ascent.canonical_path(form, analysis, distances, maximize)

    def steepest(
        self,
        distances: Any = (0, 0.5, 1, 1.5, 2),
        *,
        maximize: bool = True,
        hold: Mapping[str, Any] | None = None,
        extrapolate: bool = False,
    ) -> pd.DataFrame:
        """Return the best point at each distance from the centre of the design.

        This is the path of steepest ascent for a first-order model, and ridge analysis for a
        second-order one.

        Parameters
        ----------
        distances : array_like
            Coded distances.
        maximize : bool, default True
            False gives the path of descent.
        hold : mapping, optional
            As for `canonical`.
        extrapolate : bool, default False
            Where the runs are no standard design, a ridge keeps to `region`: a point outside it
            gives way, with a warning, to the best one inside and within the same distance.
            True lets it go on regardless.

        Returns
        -------
        DataFrame
            One row a distance, with the factors and the prediction.
        """
        form = self._quadratic(hold, self._spec.layout)
        self._warn_if_turned()
        return _ascent.steepest(form, distances, maximize, extrapolate)

    def adapted_steepest(
        self,
        *,
        alpha: float = 0.2,
        maximize: bool = True,
        method: str = "adapted",
        hold: Mapping[str, Any] | None = None,
    ) -> _ascent.AdaptedStep:
        """Find the point with the best one-sided confidence limit of a first-order model.

        Parameters
        ----------
        alpha : float, default 0.2
            One minus the confidence level. A smaller value takes a shorter step.
        maximize : bool, default True
            False descends.
        method : {"adapted", "classic"}
            Techniques 1 and 2 of Kleijnen, den Hertog and Angün (2002): the direction that
            allows for the slopes' covariance, which is free of units, or the coded gradient.
        hold : mapping, optional
            As for `canonical`.
        """
        form = self._quadratic(hold, self._spec.layout)
        self._warn_if_turned()
        return _ascent.adapted_steepest(self._estimator, form, alpha, maximize, method)

    def summary(self) -> Summary:
        """Return the analysis on one page, ending with findings in plain words."""
        return describe(self._record)

    def to_statsmodels(self) -> Any:
        """Return the same model as a statsmodels result, backed by a formula in natural units.

        ``anova_lm``, ``predict``, ``get_prediction`` and ``summary_col`` work on it. It has the
        fit's weights and standard errors. With `groups` it is a MixedLM result, whose z tests are
        too optimistic for few groups.

        Returns
        -------
        statsmodels RegressionResults

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.to_statsmodels().model.formula
        "Q('yield') ~ time + temp + time:temp + I(time**2) + I(temp**2)"
        """
        return to_statsmodels(self._estimator)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the model to a JSON file, from which `rsmstats.load` rebuilds it.

        Parameters
        ----------
        path : str or path-like
            The file. One that exists is replaced, and stays whole if the save fails.

        Returns
        -------
        Path

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> rsm.fit("yield ~ SO(time, temp)", data).save("model.json").name
        'model.json'
        """
        return write_file(path, self.__getstate__())

    def __getstate__(self) -> dict[str, Any]:
        return to_document([self._record], several=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        document = state if "version" in state else migrated(state)
        Surface.__init__(self, *from_document(document, trusted=True))

    def _warn_if_turned(self) -> None:
        if (transform := self._estimator.transform) and transform.sign < 0:
            warn(
                f"The path follows {self.response}, which falls as {transform.column} rises. So "
                f"maximize=True lowers {transform.column}, and maximize=False raises it."
            )

    def _quadratic(self, hold: Mapping[str, Any] | None, coding: Coding) -> Quadratic:
        return Quadratic(self._estimator, read_hold(hold, self._runs), coding)
