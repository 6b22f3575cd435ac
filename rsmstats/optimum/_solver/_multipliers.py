"""The constraints that bind at an optimum, and their Lagrange multipliers.

Write the problem as: minimise f subject to c(x) ≤ a. The multipliers solve ∇f + Σ λ ∇c = 0 over the
binding constraints, with λ ≥ 0 for inequalities, as in `kkt_test`. They are in natural units; for
the ball, per unit of coded radius. If the gradients do not balance, as at a kink, they are nan. If
binding gradients are dependent, they are one solution of many.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.geometry._constraints import limit_label
from rsmstats.inference._kkt._stationarity import signed_fit
from rsmstats.optimum._solver._constrained_problem import Candidate
from rsmstats.summary._phrase import worded

# A constraint binds if its scaled slack is below this.
_BINDS = 1e-7
# The largest part of the scaled gradient that the constraints may leave unexplained.
_STATIONARY = 1e-4


class Bound(NamedTuple):
    """A bound of the search on one factor."""

    factor: str
    sense: str
    value: float

    @property
    def label(self) -> str:
        """Its name among the constraints."""
        return worded(f"{self.factor} {self.sense} {self.value:.10g}", report=self.rounded)

    @property
    def rounded(self) -> str:
        """The same for a sentence."""
        return limit_label(self.factor, self.sense, self.value, 6)


class Multipliers(NamedTuple):
    """The multipliers in natural units and the bounds among them, by label."""

    values: dict[str, float]
    bounds: dict[str, Bound]
    #: Whether they balance the gradient.
    balanced: bool


class Binding(NamedTuple):
    """A binding constraint: its gradient as the solver sees it, and the scale of its row."""

    #: Empty for the rows and bounds of the solver's own variables.
    label: str
    gradient: Array
    scale: float = 1.0
    equality: bool = False
    bound: Bound | None = None


def multipliers(best: Candidate) -> Multipliers:
    """Return the multipliers of the constraints that bind.

    They are nan if they do not balance the gradient, as at a kink or where the feasible set is a
    single point.
    """
    pieces = best.program.pieces_at(best.solution.z)
    found = (_in_smooth_piece(replace(best, program=piece)) for piece in pieces)
    # A limit does not bind if one way of meeting it has slack.
    return min(found, key=lambda each: (not each.balanced, len(each.values)))


def _in_smooth_piece(best: Candidate) -> Multipliers:
    program = best.program
    w = program.extended(best.solution.z)
    at = program.linearize(w)
    binding = [*_rows(best, at.rows, at.jacobian), *_bounds(best, w)]
    weights, residual = np.zeros(len(binding)), float(np.linalg.norm(at.gradient))
    if binding and len(w):
        normals = np.array([each.gradient for each in binding]).T
        free = np.array([each.equality for each in binding])
        weights = signed_fit(normals, -at.gradient, free)
        residual = float(np.linalg.norm(normals @ weights + at.gradient))
    balanced = residual <= _STATIONARY * max(1.0, float(np.linalg.norm(at.gradient)))
    rate = program.cost_scale * program.objective.rate(best.value) if balanced else np.nan
    found: dict[str, float] = {}
    for each, weight in zip(binding, np.where(np.abs(weights) < 1e-9, 0, weights), strict=True):
        if each.label:
            found[each.label] = found.get(each.label, 0.0) + rate * weight / each.scale
    bounds = {each.label: each.bound for each in binding if each.bound}
    return Multipliers(found, bounds, balanced)


def _rows(best: Candidate, rows: Array, jacobian: Array) -> list[Binding]:
    program = best.program
    labels = [""] * program.terms + [each.label for each in program.constraints]
    labels += program.space.limits.labels
    scales = [*program.scales, *[1.0] * len(program.space.limits)]
    return [
        Binding(labels[j], jacobian[j], scales[j], program.equality[j])
        for j in range(program.terms - program.extra, len(rows))
        if rows[j] > -_BINDS
    ]


def _bounds(best: Candidate, w: Array) -> list[Binding]:
    program, space = best.program, best.program.space
    box = program.bounds(space.low, space.high)
    ends = [
        (-1.0, ">=", box.lb, space.natural_low),
        (1.0, "<=", box.ub, space.natural_high),
    ]
    found = []
    for j, direction in enumerate(np.eye(len(w))):
        for sign, sense, limits, natural in ends:
            if sign * (limits[j] - w[j]) > _BINDS:
                if j in space.lattice.steps:  # it cannot move a little, so it is as if held
                    found.append(Binding("", sign * direction))
                continue
            if j < program.size:
                own = space.free[j]
                bound = Bound(space.coding.factors[own], sense, float(natural[own]))
                scale = space.step[j] * space.coding._half[own]
                found.append(Binding(bound.label, sign * direction, scale, bound=bound))
            else:
                found.append(Binding("", sign * direction))
    return found
