"""What is optimised: a cost that depends on expressions in responses and factors."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_positive
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint, parse_constraints
from rsmstats.geometry._expressions._nonlinear import Sum
from rsmstats.inference._kkt._linearization import Goal, read_goal
from rsmstats.models._interface import Field, Response
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constraint_rows import ConstraintRows, sides
from rsmstats.summary._note import Note


class Objective(ABC):
    """A cost to minimise, as a function of the excess of each of `terms`.

    Where the terms are `clipped`, only an excess above zero counts. That puts a kink in the
    cost, which the solver removes by giving each term a variable of its own.
    """

    label: str
    sense = "minimize"
    terms: list[Constraint]
    clipped = False
    #: Whether the cost is in the units of the responses, so that the solver must scale it.
    dimensional = False
    #: Whether the reported value is linear in the excess of its term.
    linear = False
    #: Whether a term's excess costs something on either side of zero.
    two_sided = False
    #: The largest excess that a clipped term may have.
    cap = np.inf
    #: The expression that is reported, if it is one.
    quantity: Sum | None = None

    @abstractmethod
    def cost(self, excess: Array, field: Field, x: Array) -> Array:
        """Return the cost ``[...]`` of the terms' excess ``[..., T]``."""

    @abstractmethod
    def slopes(self, excess: Array, field: Field, x: Array) -> tuple[Array, Array | None]:
        """Return the cost's derivatives in the excess, and any that it has directly in `x`."""

    def value(self, excess: Array, field: Field, x: Array) -> Array:
        """Return the figure that is reported, from the excess before any clipping."""
        return self.cost(np.maximum(excess, 0) if self.clipped else excess, field, x)

    def least_cost(self, excess: Array, doubt: Array | float, field: Field, x: Array) -> Array:
        """Return the cost if each term's excess is better than it seems by `doubt`."""
        if self.two_sided:
            nearer = np.sign(excess) * np.maximum(np.abs(excess) - doubt, 0)
            return np.minimum(self.cost(nearer, field, x), self.cost(excess, field, x))
        eased = excess - doubt
        return self.cost(np.maximum(eased, 0) if self.clipped else eased, field, x)

    def rate(self, value: float) -> float:
        """Return how fast the reported value worsens as the cost rises."""
        return 1.0

    def excess_at(self, cost: float) -> float:
        """Return the excess of a single goal that has this cost."""
        return cost

    def mirrored(self, end: float, value: float) -> float:
        """Return what lies as far from `value` as `end` does, on the other side."""
        return 2 * value - end

    def error_rates(self, excess: Array) -> Array:
        """Return what turns errors in the terms into the units of `least_cost`'s doubt."""
        return np.ones_like(excess)

    def limits(self) -> list[Constraint]:
        """Return the constraints that `cap` implies."""
        return []

    def table(self, excess: Array) -> pd.DataFrame | None:
        """Return one row for each of several goals."""
        return None

    def notes(self) -> Iterator[Note]:
        """Say what was assumed in reading the goals."""
        yield from ()


class Linear(Objective):
    """One expression to minimise or maximise."""

    dimensional = linear = True

    def __init__(self, goal: Goal) -> None:
        self.label, self.sign = goal.label, goal.sign
        self.sense, self.terms = "minimize" if goal.sign > 0 else "maximize", [goal.row]
        self.quantity = Sum(goal.coefficients, goal.constant)

    def cost(self, excess: Array, field: Field, x: Array) -> Array:
        return excess[..., 0]

    def slopes(self, excess: Array, field: Field, x: Array) -> tuple[Array, None]:
        return np.ones(1), None

    def value(self, excess: Array, field: Field, x: Array) -> Array:
        return self.sign * excess[..., 0]


class BackTransformed(Linear):
    """A transformed response in its own units, whose cost is on the model's scale.

    The optimum is the same. But own units may span many decades, and a solver or a t test that
    works in them cannot tell the small values apart.
    """

    dimensional = False

    def __init__(self, goal: Goal, response: Response) -> None:
        super().__init__(goal)
        self._back = back = response.back
        self._unit = self.sign * back.sign * np.ptp(back.forward(response.observed))

    def cost(self, excess: Array, field: Field, x: Array) -> Array:
        return np.asarray(self._back.forward(self.value(excess, field, x)) / self._unit)

    def slopes(self, excess: Array, field: Field, x: Array) -> tuple[Array, None]:
        return self.error_rates(excess), None

    def least_cost(self, excess: Array, doubt: Array | float, field: Field, x: Array) -> Array:
        return np.asarray(self.cost(excess, field, x) - (doubt + 0 * excess)[..., 0])

    def rate(self, value: float) -> float:
        return float(abs(self._back.slope_at(value) * self._unit))

    def excess_at(self, cost: float) -> float:
        return float(self.sign * self._back.value(cost * self._unit))

    def mirrored(self, end: float, value: float) -> float:
        return float(self._back.value(2 * self._back.forward(value) - self._back.forward(end)))

    def error_rates(self, excess: Array) -> Array:
        rates = np.abs(self._back.slope_at(self.sign * excess) * self._unit)
        return np.asarray(1 / np.where(rates > 0, rates, np.inf))


class Shortfall(Objective):
    """The sum of the amounts by which constraints are missed, each counted in its own unit."""

    label, clipped = "goal deviation", True

    def __init__(self, goals: Sequence[Constraint], units: Any, weights: Any = None) -> None:
        self.goals, self.units = list(goals), np.asarray(units)
        self.weights = np.ones(len(goals)) if weights is None else np.asarray(weights)
        parts = [sides(goal, unit) for goal, unit in zip(goals, units, strict=True)]
        self.terms = [side for part in parts for side in part]
        counts = [len(part) for part in parts]
        self._first = np.cumsum([0, *counts[:-1]])
        self._slopes = np.repeat(self.weights / self.weights.max(), counts)

    def cost(self, excess: Array, field: Field, x: Array) -> Array:
        return np.asarray(excess @ self._slopes)

    def slopes(self, excess: Array, field: Field, x: Array) -> tuple[Array, None]:
        return self._slopes, None

    def value(self, excess: Array, field: Field, x: Array) -> Array:
        return super().value(excess, field, x) * self.weights.max()

    def rate(self, value: float) -> float:
        return float(self.weights.max())

    def table(self, excess: Array) -> pd.DataFrame | None:
        missed = np.add.reduceat(np.where(excess > 1e-8, excess, 0.0), self._first)
        columns = {
            "value": [
                goal.bound + self.terms[j].sign * excess[j] * unit
                for goal, j, unit in zip(self.goals, self._first, self.units, strict=True)
            ],
            "deviation": missed * self.units,
            "scale": self.units,
            "weight": self.weights,
        }
        return pd.DataFrame(columns, pd.Index([goal.label for goal in self.goals], name="goal"))


class OnTarget(Shortfall):
    """The distance of an expression from a target. The expression is what is reported."""

    sense, linear = "target", True

    def __init__(self, model: Optimizable, goal: Goal, target: float) -> None:
        aim = Constraint(goal.coefficients, "==", target - goal.constant, goal.label)
        super().__init__([aim], model._near_bounds([aim], ranges_over_runs(model, [aim])))
        self.label, self.target = goal.label, target
        self.quantity = Sum(goal.coefficients, goal.constant)

    def value(self, excess: Array, field: Field, x: Array) -> Array:
        return np.asarray(self.target + excess[..., 0] * self.units[0])

    def rate(self, value: float) -> float:
        return float(self.units[0])

    def miss(self, value: float) -> float:
        """Return the distance from the target, or zero if that is only the solver's error."""
        gap = abs(value - self.target)
        return gap if gap > 1e-6 * self.units[0] else 0.0

    def table(self, excess: Array) -> None:
        return None


def named_goal(
    model: Optimizable, maximize: Any = None, minimize: Any = None, target: Any = None
) -> Goal:
    """Read one goal. If it is a bare name, its label is spelled as the model spells it."""
    goal = read_goal(minimize, maximize, target, model._names)
    bare = list(goal.coefficients.values()) == [1.0] and goal.constant == 0 and goal.row.linear
    return replace(goal, label=next(iter(goal.coefficients))) if bare else goal


def single_objective(model: Optimizable, goal: Goal) -> Linear | OnTarget:
    """Return the objective for `maximize`, `minimize` or `target`."""
    if goal.target is not None:
        return OnTarget(model, goal, goal.target)
    response = model._turned_back.get(goal.label)
    return BackTransformed(goal, response) if response else Linear(goal)


def read_goals(model: Optimizable, goals: Any) -> Shortfall:
    """Read the goals of goal programming, which may be mapped to their weights."""
    given = goals.items() if isinstance(goals, Mapping) else ((g, 1.0) for g in as_list(goals))
    pairs = [
        (goal, check_positive(weight, f"The weight of {text!r}"))
        for text, weight in given
        for goal in parse_constraints([text], model._names, model.levels)
    ]
    if not pairs:
        raise RSMError("goals needs at least one comparison, such as 'yield >= 80'.")
    parsed, weights = zip(*pairs, strict=True)
    if several := [goal.label for goal in parsed if goal.either]:
        raise RSMError(
            f"{several[0]!r} is no single comparison, so it has no amount by which to be missed. "
            "Put it in subject_to."
        )
    return Shortfall(parsed, ranges_over_runs(model, parsed), weights)


def ranges_over_runs(model: Optimizable, constraints: Sequence[Constraint]) -> Array:
    """Return the range of each expression, as predicted at the settings of the runs."""
    sizes, excess = excess_at_runs(model, constraints)
    return usable_scales(np.nanmax(excess, axis=0) - np.nanmin(excess, axis=0), sizes)


def excess_at_runs(
    model: Optimizable, constraints: Sequence[Constraint], *, observed: bool = False
) -> tuple[Array, Array]:
    """Return the size of each row, and its excess in each run, or nan where that is unknown.

    The responses are the predicted ones, unless they are to be `observed` and can be.
    """
    runs, x = model._source.runs, model.coding._encode(model._natural_runs)
    rows, table = ConstraintRows(model, constraints).matrix, model._observed() if observed else None
    if table is None or table.loc[:, rows.involves.any(axis=0)].isna().any(axis=1).all():
        table = model._predictions(
            runs.frame().drop(columns=[*runs.roles.blocks, *runs.roles.covariates])
        )
    gaps, y = table.isna().to_numpy() @ rows.involves.T, np.nan_to_num(table.to_numpy())
    if (defined := rows.defined(x, y)).any():
        x, y, gaps = x[defined], y[defined], gaps[defined]
    return rows.sizes(x, y).max(axis=0), np.where(gaps, np.nan, rows.excess(x, y))


def usable_scales(ranges: Array, sizes: Array) -> Array:
    """Replace a range that is only rounding error by the size of the quantity."""
    return np.where(ranges > 1e-12 * sizes, ranges, np.where(sizes > 0, sizes, 1.0))
