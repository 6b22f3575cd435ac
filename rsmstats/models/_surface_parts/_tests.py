"""Whether a surface can be trusted."""

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha, check_choice
from rsmstats.models._analyses import (
    _adequacy,
    _aliases,
    _anova,
    _diagnostics,
    _lenth,
    _statistics,
)
from rsmstats.models._choice import _orders
from rsmstats.models._estimators._mixed import _report
from rsmstats.models._surface_parts._estimates import Estimates


class Checks(Estimates):
    """The tests and diagnostics of a `Surface`."""

    def anova(self, *, by: str = "group", contribution: bool = False) -> pd.DataFrame:
        """Return the analysis of variance.

        With `groups` or any `errors`, the tests respect that structure, and there are no sums of
        squares. A test that the data cannot give is left blank. With a `family`, the sums of
        squares are deviances and the tests are by likelihood ratio. In a mixture, ``FO`` tests
        that the components' linear coefficients are equal.

        Parameters
        ----------
        by : {"group", "term"}, default "group"
            By group it is sequential: blocks and covariates, ``FO``, ``TWI``, ``PQ`` and any
            further terms. By term it is the table of Minitab and Design-Expert: ``Model``, then
            each term with all the others in the model, and last ``Total``. Both have ``Residual``,
            and with replicates ``Lack of fit`` and ``Pure error``.
        contribution : bool, default False
            Add a column with each sum of squares as a percentage of the total. By term, that is
            what a term adds to all the others, so those of correlated terms, as in records and
            mixtures, do not add up to the model's. It is blank where there are no such sums.

        References
        ----------
        Myers, Montgomery and Anderson-Cook (2016), Response Surface Methodology, 4th ed., ch. 2.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.anova(by="term")["df"].to_dict()
        {'Model': 5, 'time': 1, ..., 'Lack of fit': 3, 'Pure error': 4, 'Total': 12}
        """
        by_term = check_choice(by, ("group", "term"), "by") == "term"
        table = (_anova.anova_by_term if by_term else _anova.anova)(self._estimator)
        if contribution:
            total = _anova.total_row(self._estimator)[1] or np.nan
            table["contribution"] = 100 * table["sum_sq"] / total
        return table

    def statistics(self) -> pd.Series:
        """Return the measures of fit, with nan for any that the data cannot give.

        They are ``mean``, ``sigma``, ``cv`` (sigma as a percentage of the mean), ``rsquared``,
        ``rsquared_adj``, ``rsquared_pred``, ``press``, ``adequate_precision`` (the range of the
        predictions over their average standard error; 4 or more is usual), ``aicc`` and ``bic``.
        With a `family`, R-squared is a share of the deviance, and there are also ``deviance``,
        ``null_deviance``, ``dispersion`` (Pearson's), and ``overdispersion_pvalue`` or ``theta``.
        The negative binomial's variance is ``mean + mean**2 / theta``. There is no ``cv`` with
        weights or negative responses.

        References
        ----------
        Myers, Montgomery and Anderson-Cook (2016), Response Surface Methodology, 4th ed., ch. 2.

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
            If an order cannot be fitted for another reason, a column ``refused`` gives it.

        References
        ----------
        Myers, Montgomery and Anderson-Cook (2016), Response Surface Methodology, 4th ed., ch. 2.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.orders()["suggested"].idxmax()
        'quadratic'
        """
        return _orders.orders(self._estimator, alpha)

    def term_tests(self) -> pd.DataFrame:
        """Test that each term can be left out, with all the others in the model.

        The tests are in coded units, and the effect of a term that is crossed with a categorical
        column is its mean over the levels.

        Returns
        -------
        DataFrame
            One row a term. The columns ``df``, ``sum_sq``, ``mean_sq``, ``F`` and ``pvalue``.

        Raises
        ------
        NotEstimableError
            If the fit is saturated or exact, so that there is no error to test against.

        References
        ----------
        Myers, Montgomery and Anderson-Cook (2016), Response Surface Methodology, 4th ed., ch. 2.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.term_tests()["pvalue"].idxmax()
        'time:temp'
        """
        return _anova.partial_tests(self._estimator, _anova.term_contrasts(self._estimator))

    def factor_tests(self) -> pd.DataFrame:
        """Test that each factor has no effect at all: every term that holds it, at once.

        Returns
        -------
        DataFrame
            One row a factor, covariate or categorical column, as for `term_tests`.

        Raises
        ------
        NotEstimableError
            If there is no error to test against, or the factors form a mixture.

        References
        ----------
        Myers, Montgomery and Anderson-Cook (2016), Response Surface Methodology, 4th ed., ch. 2.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.factor_tests()["df"].to_dict()
        {'time': 3, 'temp': 3}
        """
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
        {'day': 0.91, 'residual': 0.09}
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
        """Test that the model describes the mean at every design point.

        The residual is split into the scatter among replicates, which no model could explain, and
        the rest. A small p-value means that the model misses something.

        Returns
        -------
        LackOfFit
            With ``statistic``, ``pvalue``, ``df_lack`` and ``df_pure``.

        Raises
        ------
        NotEstimableError
            If no run is replicated, the replicates agree exactly, the model has a coefficient for
            every design point, or the error structure has no such test.

        References
        ----------
        Draper and Smith (1998), Applied Regression Analysis, 3rd ed., section 2.1.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> round(fit.lack_of_fit().pvalue, 3)
        0.289
        """
        return _adequacy.lack_of_fit(self._estimator)

    def curvature(self) -> _adequacy.CurvatureTest:
        """Test that the centre runs of a two-level design lie on the plane through its corners.

        A small p-value calls for axial runs and a second-order model.

        Returns
        -------
        CurvatureTest
            With ``statistic``, ``pvalue`` and ``estimate``, the corners less the centre.

        Raises
        ------
        NotEstimableError
            If the runs are not corners and centre runs, the model or a block already holds the
            curvature, no error is left, or the errors are not of constant variance.

        References
        ----------
        Montgomery (2017), Design and Analysis of Experiments, 9th ed., section 6.8.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> runs = rsm.load_example("chemical_process").iloc[:9]
        >>> round(rsm.fit("yield ~ time * temp", runs).curvature().estimate, 2)
        -2.19
        """
        return _adequacy.curvature(self._estimator)

    def aliases(self) -> pd.DataFrame:
        """List what each term of the model could be mistaken for.

        The rivals are the main effects, two-factor interactions and squares that the model lacks,
        in all the factors of the formula, including any that a selection dropped.

        Returns
        -------
        DataFrame
            By term, a row for each ``alias``, with the ``correlation`` of their columns over the
            runs, from 0.05 in size. ``complete`` marks those that the runs cannot tell apart.
            For labels with several levels it is the first canonical correlation.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> runs = rsm.designs.fractional_factorial(["a", "b", "c"], runs=4).natural
        >>> fit = rsm.fit("y ~ a + b + c", runs.assign(y=[3, 8, 4, 6]))
        >>> fit.aliases().loc["c", "alias"]
        'a:b'
        """
        return _aliases.alias_table(self._estimator)

    def lenth(self, *, alpha: float = 0.05) -> _lenth.Lenth:
        """Find the active effects of a two-level design, judged against the small effects.

        It needs no replicates, and supposes that most effects are only noise. In a split plot each
        effect is judged within its stratum. After a lost run the margins are approximate.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level for each effect.

        Returns
        -------
        Lenth
            With ``effects``, ``pvalues``, the margins of error and the ``active`` terms.

        Raises
        ------
        NotEstimableError
            If there are fewer than three effects, or they are far from orthogonal.

        References
        ----------
        Lenth (1989), Technometrics 31, 469-473.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> formula = "filtration_rate ~ temperature*pressure*concentration*stirring_rate"
        >>> rsm.fit(formula, rsm.load_example("filtration_rate")).lenth().active[0]
        'temperature'
        """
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

        References
        ----------
        Cook and Weisberg (1982), Residuals and Influence in Regression.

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
        """Return how far the other terms inflate the variance of each coded coefficient.

        It is 1 in an orthogonal design. Above 10, the runs barely separate the term from the rest.

        References
        ----------
        Marquardt (1970), Technometrics 12, 591-612.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.vif()[["time", "time^2"]].round(2).tolist()
        [1.0, 1.02]
        """
        return _diagnostics.vif(self._estimator)
