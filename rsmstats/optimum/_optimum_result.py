"""The result of an optimisation."""

from rsmstats.optimum._optimum_summary import describe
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
        The prediction of every response.
    intervals : DataFrame
        One row a response: ``value``, ``se``, ``ci_lower``, ``ci_upper``, ``pi_lower`` and
        ``pi_upper``, taking the point as fixed. Limits that the data cannot give are nan.
    goals : DataFrame or None
        How each goal fares, with `desirability`, `goals` or `distance`.
    slacks : Series
        The room that each constraint has left, after any margin for `confidence`.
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
    confidence, alpha, n_resamples, rng
        As given.
    """

    def summary(self) -> Summary:
        """Return the settings, predictions and constraints, with findings in plain words."""
        return describe(self)
