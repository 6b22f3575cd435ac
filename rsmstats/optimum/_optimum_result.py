"""The result of an optimisation."""

from functools import cached_property
from typing import Any

from rsmstats._base._checks import check_alpha
from rsmstats.models._interface import t_quantile
from rsmstats.optimum._choice._confirmation import Confirmation, confirm
from rsmstats.optimum._optimum_summary import describe
from rsmstats.optimum._sensitivity._sensitivity import Sensitivity, sensitivity
from rsmstats.optimum._sensitivity._trials import doubts_of
from rsmstats.optimum._sensitivity._verdicts import advice
from rsmstats.optimum._solved import Solved
from rsmstats.summary import Summary
from rsmstats.summary._result import Result


class Optimum(Solved, Result):
    """The best settings that `optimize` found.

    Attributes
    ----------
    point : Series
        The factors in natural units, then the chosen levels and anything else that is held.
    coded_point : Series
        The factors in the coding of the design.
    value : float
        The objective at the point. With `target`, it is the prediction.
    objective, sense : str
        The name of that value, and ``"maximize"``, ``"minimize"`` or ``"target"``.
    responses : Series
        The prediction of every response. A transformed one is in its own units, as a median;
        and also on the model's scale, unless a goal or limit named it by its column.
    intervals : DataFrame
        One row a response: ``value``, ``se``, ``ci_lower``, ``ci_upper``, ``pi_lower`` and
        ``pi_upper``, taking the point as fixed; `conf_int` allows for its choice. Limits that
        the data cannot give are nan.
    supported : bool
        Whether the runs show an effect of the settings on some response in the objective. It is
        False if no effect is significant, and also if none can be tested.
    leeway : DataFrame
        One row a factor: its ``low`` and ``high`` among the feasible settings that are not
        significantly worse than the best. The other factors move too, so this is no box.
    goals : DataFrame or None
        How each goal fares, with `desirability`, `goals` or `distance`.
    slacks : Series
        How far each constraint is from its limit, after any margin for `confidence`. Among
        alternatives, it is the plain slack of the deciding comparison; infinite if a level decides.
    active : tuple of str
        The constraints that bind. A bound reads ``"time <= 90"``, and the ball ``"region"``.
    multipliers : Series
        How much the objective improves if a binding constraint is relaxed by one of its natural
        units; for an equality, if its right side rises by one. They are nan at a kink.
    alternatives : DataFrame
        Up to ten other local optima, best first: the point, the responses and the objective.
    best_run : Series or None
        The best run that meets the constraints, with its observed responses, named by its row.
    inside : bool
        Whether the point lies in the region that the runs cover.
    converged : bool
        Whether the solver's stopping rule or the optimality conditions were met.
    bootstrap : DataFrame or None
        With `n_resamples`: ``value``, ``ci_lower`` and ``ci_upper`` of the true optimum's
        factors, responses and objective.
    confidence_reached : float or None
        The confidence with which the point meets its inequalities: `confidence`, or less if no
        setting reaches that. It is None without `confidence`, and with `pointwise`.
    confidence, content, simultaneous, pointwise, alpha, n_resamples, rng
        As given.
    """

    def confirm(self, new_runs: Any, *, alpha: float | None = None) -> Confirmation:
        """Test whether confirmation runs agree with the predictions, singly and together.

        The limits allow for the error of the new runs, that of the model before any reduction,
        and the bias from choosing the point. Runs at different settings are tested as by
        `Surface.validate`, so that their errors cannot cancel.

        Parameters
        ----------
        new_runs : DataFrame or mapping
            One row a run, with some or all of the responses; gaps are allowed. A run is
            predicted at `point`, but for the settings that it gives itself.
        alpha : float, optional
            The level of the tests; by default that of the optimum.

        Returns
        -------
        Confirmation

        References
        ----------
        Jensen (2016), Confirmation runs in design of experiments, Journal of Quality Technology 48.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> best = rsm.optimize(fit, maximize="yield")
        >>> best.confirm({"yield": [80.0, 80.4]}).agrees, best.confirm({"yield": [78.9]}).agrees
        (True, False)
        """
        alpha, full = self.alpha if alpha is None else check_alpha(alpha), self._full
        tail = self._rivals(alpha).tail(alpha / 2, constraints=True)
        stretch = float(t_quantile(2 * tail, full.df) / t_quantile(alpha, full.df))
        point = full.idle | self.point.to_dict()
        return confirm(full.model._source, point, new_runs, alpha, stretch)

    def sensitivity(self) -> Sensitivity:
        """Find whether the recommendation would change under each doubt that the checks raise.

        The model is fitted again without a suspect run, on another scale or in another family,
        with dropped or missing terms, with an alias, with whole plots, or with a drift, and the
        same goal is optimised again. A doubt overturns the recommendation if the present settings
        would then lose more than the standard deviation of one run, or miss a limit by more.
        Nothing is changed, and each doubt is tried on its own.

        Returns
        -------
        Sensitivity

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ FO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.optimize(fit, maximize="yield").sensitivity().stable
        False
        """
        return self._sensitivity

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        return sensitivity(self)

    def _advice(self) -> Summary:
        """Return the summary, in the order that the doubts give it."""
        return advice(self, describe(self), self._sensitivity._trials)

    def summary(self) -> Summary:
        """Return the settings, predictions and constraints, with findings in plain words."""
        # To advise more runs would mislead, if it is one bad run that hides the effects.
        if not self.supported and any(each.code.startswith("run.") for each in doubts_of(self)):
            return self._advice()
        return describe(self)

    def _labels(self) -> list[str]:
        limits = (*self._problem.constraints, *self._objective.terms)
        return [self.objective, *self.active, *(each.label for each in limits)]
