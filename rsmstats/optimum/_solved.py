"""What an optimisation found, before it is put into words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rsmstats._base._checks import Seed
from rsmstats._base._typing import Array
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Field
from rsmstats.optimum._fitted_responses import AnyModel
from rsmstats.optimum._goals._desirability import Desirability, Overall
from rsmstats.optimum._goals._objectives import Objective
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.optimum._solver._constraint_rows import ConstraintRows


@dataclass(frozen=True, repr=False, eq=False)
class Solved:
    """The fields of an `Optimum`, which documents them."""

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
    _model: AnyModel
    _problem: Problem
    _objective: Objective
    #: Whether other settings are as good.
    _tied: bool
    #: The optimum of each feasible resample.
    _draws: pd.DataFrame | None

    @property
    def _constraints(self) -> list[Constraint]:
        return self._problem.stated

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
        rows = ConstraintRows(model, objective.terms)

        def compute(field: Field, x: Array) -> Array:
            return objective.value(rows.matrix.excess(x, field.values(x)), field, x)[:, None]

        return model._tabulate(points, compute, [self.objective])[self.objective]
