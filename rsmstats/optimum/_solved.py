"""What an optimisation found, before it is put into words."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, check_alpha
from rsmstats._base._typing import Array
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Field
from rsmstats.optimum._choice._rivals import Rivals
from rsmstats.optimum._choice._support import Support
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._choice._value_limits import value_limits
from rsmstats.optimum._fitted_responses import AnyModel
from rsmstats.optimum._goals._desirability import Overall
from rsmstats.optimum._goals._objectives import Objective
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem
from rsmstats.optimum._solver._constraint_rows import ConstraintRows
from rsmstats.optimum._solver._multipliers import Bound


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
    confidence_reached: float | None
    content: float | None
    simultaneous: bool
    pointwise: bool
    alpha: float
    n_resamples: int
    rng: Seed
    #: The fit or robust model, as it was passed.
    _model: AnyModel
    _problem: Problem
    #: The local optima, best first.
    _found: list[Candidate]
    _full: Unreduced
    #: The optimum of each feasible resample.
    _draws: pd.DataFrame | None
    #: The bounds on factors that bind, by their labels in `active`.
    _bounds: dict[str, Bound]
    #: The same call of `optimize`, for another model.
    _again: "Callable[[AnyModel], Solved] | None" = None

    def conf_int(self, alpha: float | None = None) -> tuple[float, float]:
        """Return confidence limits for the true objective at `point`, allowing for its choice.

        The best of many predictions is biased by its selection. So the limit on the worse side
        is one that holds at once for all the settings that the runs cannot tell from the best.
        Both limits come from the model as it was before any reduction.

        Parameters
        ----------
        alpha : float, optional
            One minus the confidence level; by default that of the optimum.

        Returns
        -------
        lower, upper : float
            They are nan if the model is saturated.

        References
        ----------
        Zrnic and Fithian (2024), Locally simultaneous inference, Annals of Statistics 52.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> [round(end, 1) for end in rsm.optimize(fit, maximize="yield").conf_int()]
        [79.9, 80.5]
        """
        if alpha is None or check_alpha(alpha) == self.alpha:
            return self._own_limits
        return self._limits(alpha)

    @property
    def leeway(self) -> pd.DataFrame:
        """The span of each factor over the settings that the runs cannot tell from the best."""
        spans = self._rivals(self.alpha).spans()
        return spans * np.nan if np.isnan(self.conf_int()[0]) else spans

    @property
    def supported(self) -> bool:
        """Whether the runs show that the settings affect the objective."""
        return self._support.supported

    @cached_property
    def _support(self) -> Support:
        aims = {name for term in self._objective.terms for name in term.names}
        return Support.of(self._problem, self._full, aims, self._used)

    def _limits(self, alpha: float) -> tuple[float, float]:
        limits = {self.objective: value_limits(self._best, self._full, self._rivals(alpha), alpha)}
        low, high = self._problem.model._reported(limits)[self.objective]
        return float(low), float(high)

    def _rivals(self, alpha: float) -> Rivals:
        if alpha != self.alpha:
            return Rivals(self._problem, self._found, self._full, alpha)
        return self._own_rivals

    @cached_property
    def _own_limits(self) -> tuple[float, float]:
        return self._limits(self.alpha)

    @cached_property
    def _own_rivals(self) -> Rivals:
        return Rivals(self._problem, self._found, self._full, self.alpha)

    @property
    def _best(self) -> Candidate:
        return self._found[0]

    @property
    def _objective(self) -> Objective:
        return self._best.program.objective

    @property
    def _used(self) -> set[str]:
        """The names in the objective and the constraints."""
        rows = (*self._objective.terms, *self._constraints)
        return {name for each in rows for name in each.names}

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
    def _edges(self) -> tuple[Constraint, ...]:
        """The limits beyond which the desirability is zero."""
        return self._objective.edges if isinstance(self._objective, Overall) else ()

    def _value_at(self, points: Any) -> pd.Series:
        """Return the objective at any points, whether or not they are feasible."""
        model, objective = self._problem.model, self._objective
        rows = ConstraintRows(model, objective.terms)

        def compute(field: Field, x: Array) -> Array:
            return objective.value(rows.matrix.excess(x, field.values(x)), field, x)[:, None]

        return model._tabulate(points, compute, [self.objective])[self.objective]
