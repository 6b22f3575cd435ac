"""The generalized distance of Khuri and Conlon (1981)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_choice, check_finite, join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Field
from rsmstats.optimum._goals._objectives import Objective, named_goal, single_objective
from rsmstats.optimum._responses import differenced
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.stats._covariance import standardize


class Distance(Objective):
    """The Mahalanobis distance of the predictions from their ideals.

    Its metric is the covariance of the predictions at the point. The cost is log(1 + squared
    distance), which is smooth at zero and never steep.
    """

    label, two_sided = "generalized distance", True

    def __init__(self, problem: Problem, aims: Any) -> None:
        model = problem.model
        if not isinstance(aims, Mapping) or not aims:
            raise RSMError(
                f"distance must map responses to 'maximize', 'minimize' or a target; got {aims!r}."
            )
        self.aims = {resolve_name(k, model.responses, "response"): v for k, v in aims.items()}
        if len(self.aims) < len(aims):
            raise RSMError("distance names a response twice.")
        model._require_limits(self.aims, new_run=False)
        self._own = [model.responses.index(name) for name in self.aims]
        self._check_rank(problem)
        self.terms = [
            Constraint({name: 1.0}, "<=", _ideal(problem, name, aim), name)
            for name, aim in self.aims.items()
        ]

    def _check_rank(self, problem: Problem) -> None:
        space, field = problem.space, problem.fields[0]
        x = space.coded(space.core[:8])
        correlation, se = standardize(self._cov(field, x))
        exact = se <= 1e-12 * np.abs(field.values(x)[:, self._own]).max(axis=0)
        if exact.any() or np.linalg.eigvalsh(correlation).min() < 1e-9:
            raise NotEstimableError(
                f"The predictions of {join_names(self.aims)} have a singular covariance, as when "
                "one response is fitted exactly or follows from the others. Leave that one out."
            )

    def _cov(self, field: Field, x: Array) -> Array:
        # Only the covariance is wanted, so any tail will do.
        return np.asarray(field.spread(x, 0.25).cov[..., self._own, :][..., self._own])

    def _squared(self, excess: Array, cov: Array) -> tuple[Array, Array]:
        """Return the squared distance, and the inverse covariance times the excess."""
        correlation, se = standardize(cov)
        # Without an intercept the covariance vanishes at the origin, which the search may try.
        correlation = correlation + 1e-13 * np.eye(len(self._own))
        weighted = np.linalg.solve(correlation, (excess / se)[..., None])[..., 0] / se
        return (excess * weighted).sum(axis=-1), weighted

    def cost(self, excess: Array, field: Field, x: Array) -> Array:
        return np.log1p(self._squared(excess, self._cov(field, x))[0])

    def slopes(self, excess: Array, field: Field, x: Array) -> tuple[Array, Array]:
        cov, change = differenced(lambda points: self._cov(field, points), x)
        squared, weighted = self._squared(excess, cov)
        direct = -np.einsum("i,j,ijk->k", weighted, weighted, change)
        return 2 * weighted / (1 + squared), direct / (1 + squared)

    def value(self, excess: Array, field: Field, x: Array) -> Array:
        return np.sqrt(np.abs(np.expm1(self.cost(excess, field, x))))

    def rate(self, value: float) -> float:
        return (1 + value**2) / (2 * value) if value > 1e-5 else 0.0

    def table(self, excess: Array) -> pd.DataFrame:
        ideal = np.array([term.bound for term in self.terms])
        index = pd.Index(list(self.aims), name="goal")
        return pd.DataFrame({"value": ideal + excess, "ideal": ideal}, index)


def _ideal(problem: Problem, name: str, aim: Any) -> float:
    """Return a response's target, or the best that it can reach on its own."""
    if not isinstance(aim, str):
        return check_finite(aim, f"The target of {name!r}")
    sense = check_choice(aim, ("maximize", "minimize"), f"The aim of {name!r}, if not a number,")
    goal = named_goal(problem.model, **{sense: name})
    return problem.solve(single_objective(problem.model, goal))[0].value
