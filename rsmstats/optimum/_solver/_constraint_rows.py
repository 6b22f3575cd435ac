"""Constraints as arrays: each is a row whose value is above zero where it is broken."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Field, Spread
from rsmstats.optimum._responses import Optimizable, differenced
from rsmstats.stats._covariance import standardize

# The steps towards the point of a confidence region where a curved row is highest.
_STEPS = 4
# A row whose divisor may be zero has a margin of this many times its size.
_UNBOUNDED = 1e3


@dataclass(frozen=True, eq=False)
class Guarded(Constraint):
    """An inequality on the one-sided limit that leaves out `tail`, not on the estimate.

    With `content` it is a tolerance limit, which has that share of new runs on its inner side.
    """

    tail: float
    new_run: bool
    content: float | None

    def spread(self, field: Field, x: Array) -> Spread:
        """Return the responses' limits of this kind."""
        if self.content is None:
            return field.spread(x, self.tail, self.new_run)
        return field.tolerance(x, self.tail, self.content)

    def tests(self, responses: Collection[str]) -> int:
        """Count its comparisons of estimates, each of which takes a share of the risk."""
        own = self.either.comparisons if self.either else [self]
        return sum(not each.names.isdisjoint(responses) for each in own)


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


def curved_margins(rows: ConstraintMatrix, x: Array, y: Array, spread: Spread) -> Array:
    """Return the same ``[n]`` for one row that is not linear in the responses.

    It is the row's highest value on the ellipsoid of the responses' limits, which for a ratio is
    Fieller's limit. The search starts from the centre and from both ends of each response.
    """
    used = rows.involves[0]
    below, above = (np.where(used, side, 0.0) for side in spread[:2])
    correlation = np.where(np.outer(used, used), standardize(spread.cov)[0], 0.0)
    axes = np.moveaxis(correlation[:, used], 1, 0)
    scores, plain = np.concatenate([0 * axes[:1], axes, -axes]), rows.excess(x, y)[:, 0]
    highest, defined = plain, np.ones(len(x), dtype=bool)
    for _ in range(_STEPS):
        moved = y + scores * np.where(scores > 0, above, below)
        highest = np.maximum(highest, rows.excess(x, moved)[..., 0].max(axis=0))
        defined &= ~rows.past_pole(x, moved, y).any(axis=0)
        weights = rows.slopes(x, moved)[0][..., 0, :]
        reach = weights * np.where(weights > 0, above, below)
        towards = (reach[..., None, :] @ correlation)[..., 0, :]
        length = np.sqrt(np.abs((towards * reach).sum(axis=-1, keepdims=True)))
        scores = towards / np.where(length > 0, length, 1.0)
    return np.where(defined, highest - plain, _UNBOUNDED * rows.sizes(x, y)[:, 0])


def sides(constraint: Constraint, unit: float = 1.0) -> list[Constraint]:
    """Return the constraint as inequalities whose excess is counted in `unit`."""
    coefficients = {name: weight / unit for name, weight in constraint.coefficients.items()}
    senses = ["<=", ">="] if constraint.sense == "==" else [constraint.sense]
    return [
        replace(constraint, coefficients=coefficients, sense=sense, bound=constraint.bound / unit)
        for sense in senses
    ]


def _unguarded(limit: Constraint) -> Constraint:
    return Constraint(limit.coefficients, limit.sense, limit.bound, limit.label)


class ConstraintRows:
    """The excess ``c(x) - a`` of some constraints, in their own units."""

    _curved: Mapping[int, ConstraintMatrix] = {}

    def __init__(self, model: Optimizable, constraints: Sequence[Constraint]) -> None:
        natural = ConstraintMatrix.of(constraints, model.responses, model.factors, linear=False)
        self.matrix = natural.coded(model.coding._center, model.coding._half)
        self.guarded = [j for j, each in enumerate(constraints) if isinstance(each, Guarded)]
        self._guard = next((each for each in constraints if isinstance(each, Guarded)), None)
        #: Each guarded row that is not linear in the responses, by its place among the guarded.
        self._curved = {
            place: ConstraintRows(model, [_unguarded(constraints[j])]).matrix
            for place, j in enumerate(self.guarded)
            if self.matrix.curved_in_responses[j]
        }

    def values(self, field: Field, x: Array, y: Array) -> Array:
        """Return the rows ``[..., J]``."""
        values = self.matrix.excess(x, y)
        if self.guarded:
            values[..., self.guarded] += self._margins(field, x)
        return values

    def derivatives(self, field: Field, x: Array) -> tuple[Array, Array]:
        """Return the rows ``[J]`` and their gradients ``[J, k]`` at one point."""
        y, jacobian = field.derivatives(x)
        by_response, by_factor = self.matrix.slopes(x, y)
        values, gradients = self.matrix.excess(x, y), by_response @ jacobian + by_factor
        if self.guarded:
            margins, slopes = differenced(lambda points: self._margins(field, points), x)
            values[self.guarded] += margins
            gradients[self.guarded] += slopes
        return values, gradients

    def _margins(self, field: Field, x: Array) -> Array:
        assert self._guard is not None
        matrix, full = self.matrix, field.full if isinstance(field, ReducedField) else field
        spread = self._guard.spread(full, x)
        if full is field and not matrix.nonlinear:
            return upper_margins(matrix.on_responses[self.guarded], spread)
        y = full.values(x)
        margins = upper_margins(matrix.slopes(x, y)[0][..., self.guarded, :], spread)
        for place, row in self._curved.items():
            margins[:, place] = curved_margins(row, x, y, spread)
        shift = matrix.excess(x, y) - matrix.excess(x, field.values(x))
        return np.maximum(shift[..., self.guarded] + margins, 0)
