"""The result of an optimisation."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rsmstats._base._checks import Seed
from rsmstats._base._typing import Array
from rsmstats.geometry._constraints import Constraint
from rsmstats.geometry._region import Region
from rsmstats.optimum._goals._desirability import Desirability, Overall
from rsmstats.optimum._goals._objectives import Objective
from rsmstats.optimum._optimum_summary import describe
from rsmstats.optimum._responses import Field
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.optimum._solver._constraint_rows import Rows
from rsmstats.summary import Summary
from rsmstats.summary._result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Optimum(Result):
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

    point: pd.Series
    coded_point: pd.Series
    value: float
    objective: str
    sense: str
    responses: pd.Series
    intervals: pd.DataFrame
    goals: pd.DataFrame | None
    slacks: pd.Series
    active: tuple[str, ...]
    multipliers: pd.Series
    alternatives: pd.DataFrame
    best_run: pd.Series | None
    inside: bool
    converged: bool
    bootstrap: pd.DataFrame | None
    confidence: float | None
    alpha: float
    n_resamples: int
    rng: Seed
    #: The fit or robust model, as it was passed.
    _model: Any
    _problem: Problem
    _objective: Objective
    #: Whether other settings are as good.
    _tied: bool
    #: The optimum of each feasible resample.
    _draws: pd.DataFrame | None

    def summary(self) -> Summary:
        """Return the settings, predictions and constraints, with findings in plain words."""
        return describe(self)

    @property
    def _constraints(self) -> list[Constraint]:
        return self._problem.stated

    @property
    def _region(self) -> Region:
        return self._problem.space.region

    @property
    def _hold(self) -> dict[str, Any]:
        """All that was held by the caller."""
        problem = self._problem
        others = {k: v for k, v in problem.holds[0].items() if k not in problem.chosen}
        return problem.space.held | others

    @property
    def _desirability(self) -> dict[str, Desirability] | None:
        return self._objective.functions if isinstance(self._objective, Overall) else None

    def _value_at(self, points: Any) -> pd.Series:
        """Return the objective at any points, whether or not they are feasible."""
        model, objective = self._problem.model, self._objective
        rows = Rows(model, objective.terms)

        def compute(field: Field, x: Array) -> Array:
            return objective.value(rows.plain(x, field.values(x)), field, x)[:, None]

        return model._tabulate(points, compute, [self.objective])[self.objective]
