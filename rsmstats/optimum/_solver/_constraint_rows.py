"""Constraints as arrays: each is a row whose value is above zero where it is broken."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Field, Spread
from rsmstats.optimum._responses import Optimizable, differenced
from rsmstats.stats._covariance import standardize


@dataclass(frozen=True, eq=False)
class Guarded(Constraint):
    """An inequality on the one-sided limit that leaves out `tail`, not on the estimate."""

    tail: float
    new_run: bool


class ReducedField(Field):
    """A reduced model's responses, whose guarded inequalities must hold in the `full` one too."""

    def __init__(self, field: Field, full: Field) -> None:
        self._field, self.full, self.theta = field, full, field.theta

    def moved(self, theta: Array) -> Self:
        return type(self)(self._field.moved(theta), self.full)

    def focused(self, names: Collection[str]) -> Self:
        return type(self)(self._field.focused(names), self.full.focused(names))

    def values(self, x: Array) -> Array:
        return self._field.values(x)

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        return self._field.derivatives(x)

    def spread(self, x: Array, tail: float, new_run: bool = False) -> Spread:
        return self._field.spread(x, tail, new_run)


def upper_margins(weights: Array, spread: Spread) -> Array:
    """Return how far the upper limits ``[..., J]`` of J sums of responses exceed their estimates.

    The responses' own limits are combined, which for plain surfaces gives t times the se.
    """
    below, above, cov = spread
    reach = weights * np.where(weights > 0, above[..., None, :], below[..., None, :])
    reach = np.where(weights == 0, 0.0, reach)
    return np.sqrt(np.abs(((reach @ standardize(cov)[0]) * reach).sum(axis=-1)))


def sides(constraint: Constraint, unit: float = 1.0) -> list[Constraint]:
    """Return the constraint as inequalities whose excess is counted in `unit`."""
    coefficients = {name: weight / unit for name, weight in constraint.coefficients.items()}
    senses = ["<=", ">="] if constraint.sense == "==" else [constraint.sense]
    return [
        replace(constraint, coefficients=coefficients, sense=sense, bound=constraint.bound / unit)
        for sense in senses
    ]


class ConstraintRows:
    """The excess ``c(x) - a`` of some constraints, in their own units."""

    def __init__(self, model: Optimizable, constraints: Sequence[Constraint]) -> None:
        natural = ConstraintMatrix.of(constraints, model.responses, model.factors)
        self.matrix = natural.coded(model.coding._center, model.coding._half)
        self.guarded = [j for j, each in enumerate(constraints) if isinstance(each, Guarded)]
        self._guard = next((each for each in constraints if isinstance(each, Guarded)), None)

    def values(self, field: Field, x: Array, y: Array) -> Array:
        """Return the rows ``[..., J]``."""
        values = self.matrix.excess(x, y)
        if self.guarded:
            values[..., self.guarded] += self._margins(field, x)
        return values

    def derivatives(self, field: Field, x: Array) -> tuple[Array, Array]:
        """Return the rows ``[J]`` and their gradients ``[J, k]`` at one point."""
        y, jacobian = field.derivatives(x)
        values, gradients = self.matrix.excess(x, y), self.matrix.gradients(jacobian)
        if self.guarded:
            margins, slopes = differenced(lambda points: self._margins(field, points), x)
            values[self.guarded] += margins
            gradients[self.guarded] += slopes
        return values, gradients

    def _margins(self, field: Field, x: Array) -> Array:
        assert self._guard is not None
        weights = self.matrix.on_responses[self.guarded]
        tail, new_run = self._guard.tail, self._guard.new_run
        if not isinstance(field, ReducedField):
            return upper_margins(weights, field.spread(x, tail, new_run))
        shift = (field.full.values(x) - field.values(x)) @ weights.T
        return np.maximum(shift + upper_margins(weights, field.full.spread(x, tail, new_run)), 0)
