"""One smooth constrained problem, free of units, and its local solution by SLSQP.

Gradients of polynomial terms are analytic. Central differences serve for other terms, such as
`np.log(x)`, and for the standard errors in confidence margins and the generalized distance. A
constraint counts as met within 1e-8 of its range.
"""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rsmstats._base._checks import join_names
from rsmstats._base._slsqp import Linearization, slsqp
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint, usual_range
from rsmstats.models._interface import Field
from rsmstats.optimum._goals._objectives import Objective, usable_scales
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constraint_rows import ConstraintRows
from rsmstats.optimum._solver._lattice import branch_and_bound
from rsmstats.optimum._solver._pieces import Piece, smooth_pieces
from rsmstats.optimum._solver._search_space import SearchSpace

#: A constraint holds if it is broken by less than this share of its range.
FEASIBLE = 1e-8
# A change in the scaled cost below this is only the error of a descent.
_GAIN = 1e-10
# A point lies in a piece if it breaks it by no more than this beyond the least.
_IN_PIECE = 1e-6


class Solution(NamedTuple):
    """A point, its scaled cost, the worst scaled violation, and whether SLSQP was content."""

    z: Array
    cost: float
    violation: float
    converged: bool

    @property
    def feasible(self) -> bool:
        """Whether all constraints hold."""
        return self.violation <= FEASIBLE


class Program:
    """An objective and constraints on one field.

    Its rows are the objective's terms, the constraints, and the region's limits. Its
    variables are the free factors, and then one for each clipped term, which bounds that term.
    Where rows have alternatives or kinks, descents are made in its smooth `pieces`.
    """

    #: The change in the scaled cost at which a descent ends.
    tolerance = 1e-12

    def __init__(
        self,
        model: Optimizable,
        field: Field,
        space: SearchSpace,
        objective: Objective,
        constraints: Sequence[Constraint],
    ) -> None:
        self.model, self.space = model, space
        self.objective, self.constraints = objective, list(constraints)
        everything = [*objective.terms, *constraints]
        self._named = {name for each in everything for name in each.names}
        self.field = field.focused(self._named)
        self.rows, self.terms = ConstraintRows(model, everything), len(objective.terms)
        self.size, self.extra = len(space.free), self.terms * objective.clipped
        senses = [each.sense == "==" for each in everything]
        self.equality = np.array(senses + [False] * len(space.limits), dtype=bool)
        self._blank_jacobian = np.zeros((len(self.equality), self.size + self.extra))
        np.fill_diagonal(self._blank_jacobian[:, self.size :], -1.0)
        #: The best permitted point near each optimum of the problem without steps.
        self._branched: dict[bytes, Solution | None] = {}
        self.cut_short = False
        self._measure()

    def _measure(self) -> None:
        """Scale each row by its range, and pick the rows that SLSQP is to see."""
        x = self.space.coded(self.space.core)
        y = self._responses(x)
        values = self.rows.values(self.field, x, y)
        ranges, sizes = np.ptp(values, axis=0), self.rows.matrix.sizes(x, y).max(axis=0)
        for j in np.flatnonzero(self.rows.matrix.curved):  # it may have a pole outside the limits
            ranges[j] = usual_range(values[:, j]) if ranges[j] > 1e-12 * sizes[j] else 0.0
            sizes[j] = np.quantile(self.rows.matrix.sizes(x, y)[:, j], 0.25)
        # A range far below the size is measured no better than rounding allows.
        self.scales = usable_scales(ranges, sizes).clip(min=1e-6 * sizes)
        self.cost_scale = float(self.scales[0]) if self.objective.dimensional else 1.0
        own = self.scales[self.terms :]
        own[:] = self.model._near_bounds(self.constraints, own)
        live = np.ones(len(self.equality), dtype=bool)
        live[: len(ranges)] = ranges > 1e-12 * sizes
        self.scales[: self.terms], live[: self.terms] = 1.0, self.objective.clipped
        self.inequalities = np.flatnonzero(live & ~self.equality)
        # SLSQP fails on equalities that repeat each other, so such are only checked.
        chosen: list[int] = []
        for row in np.flatnonzero(live & self.equality).tolist():
            columns = (values / self.scales)[:, [*chosen, row]]
            if len(chosen) < min(self.size, int(np.linalg.matrix_rank(columns, tol=1e-6))):
                chosen.append(row)
        self.equalities = np.array(chosen, dtype=int)

    @cached_property
    def pieces(self) -> list["Program"]:
        """The smooth problems that make up this one, with its scale of cost; none if it is one."""
        found = []
        whole = Piece(self.objective.terms, self.constraints)
        for terms, constraints in smooth_pieces(whole, self.model.responses):
            objective = copy.copy(self.objective)
            objective.terms = terms
            piece = Program(self.model, self.field, self.space, objective, constraints)
            piece.cost_scale, piece.pieces = self.cost_scale, []
            found.append(piece)
        return found

    def pieces_at(self, z: Array) -> list["Program"]:
        """Return the smooth problems that a point lies in, or else nearest to."""
        if not self.pieces:
            return [self]
        gaps = np.array([piece.assess(z).violation for piece in self.pieces])
        return [self.pieces[j] for j in np.flatnonzero(gaps <= gaps.min() + _IN_PIECE)]

    def _responses(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            y = self.field.values(x)
        if not (finite := np.isfinite(y).all(axis=0)).all():
            raise RSMError(
                f"The model of {join_names(np.array(self.model.responses)[~finite])} is undefined "
                "in part of the region searched. Narrow the bounds."
            )
        return y

    def moved(self, theta: Array) -> "Program":
        """Return the same problem, with the same scales, at resampled parameters."""
        program = self.on(self.field.moved(theta))
        for each in (program, *program.pieces):
            each.tolerance = 1e-9
        return program

    def on(self, field: Field) -> "Program":
        """Return the same problem, with the same scales, on another field."""
        program = copy.copy(self)
        program.field, program._branched = field.focused(self._named), {}
        program.pieces = [piece.on(field) for piece in self.pieces]
        return program

    def excess(self, z: Array, y: Array | None = None) -> Array:
        """Return the terms and constraints in their own units; `y` saves predicting again."""
        x = self.space.coded(z)
        return self.rows.values(self.field, x, self._responses(x) if y is None else y)

    def screen(self, z: Array, y: Array | None = None) -> tuple[Array, Array]:
        """Return the cost and the worst violation at each of the points `z`."""
        x, values = self.space.coded(z), self.excess(z, y) / self.scales
        terms, broken = values[:, : self.terms], np.abs(values) * self.equality[: values.shape[1]]
        broken = np.maximum(broken, values)
        broken[:, : self.terms] = terms - self.objective.cap
        violation = broken.max(axis=1, initial=0.0)
        if len(self.space.limits):
            violation = np.maximum(violation, self.space.limits.worst(x))
        terms = np.maximum(terms, 0) if self.extra else terms
        return self.objective.cost(terms, self.field, x) / self.cost_scale, violation

    def assess(self, z: Array, converged: bool = False) -> Solution:
        """Return one point with its cost and violation."""
        cost, violation = self.screen(z[None])
        return Solution(z, float(cost[0]), float(violation[0]), converged)

    def extended(self, z: Array, most: float = np.inf) -> Array:
        """Add to the factors the variables of the clipped terms."""
        if not self.extra:
            return z
        return np.concatenate([z, self.excess(z[None])[0, : self.extra].clip(0, most)])

    def linearize(self, w: Array) -> Linearization:
        """Evaluate everything at the variables `w`."""
        size, space, objective = self.size, self.space, self.objective
        x = space.coded(w[:size])
        values, slopes = self.rows.derivatives(self.field, x)
        count, across = len(values), space.embedding.T
        rows, jacobian = np.empty(len(self.equality)), self._blank_jacobian.copy()
        rows[:count] = values / self.scales
        jacobian[:count, :size] = slopes @ across / self.scales[:, None]
        if count < len(rows):
            rows[count:] = space.limits.excess(x)
            jacobian[count:, :size] = space.limits.gradients(x) @ across
        terms = w[size:] if self.extra else values[: self.terms]
        by_term, direct = objective.slopes(terms, self.field, x)
        if self.extra:
            rows[: self.extra] -= terms
            gradient = np.zeros(len(w))
            gradient[size:] = by_term
        else:
            gradient = by_term @ jacobian[: self.terms]
        if direct is not None:
            gradient[:size] += space.embedding @ direct
        cost = float(objective.cost(terms, self.field, x))
        return Linearization(cost / self.cost_scale, gradient / self.cost_scale, rows, jacobian)

    def bounds(self, low: Array, high: Array) -> optimize.Bounds:
        """Return the limits of all the variables, given those of the factors."""
        caps = np.full(self.extra, self.objective.cap)
        return optimize.Bounds(np.append(low, np.zeros(self.extra)), np.append(high, caps))

    def descend(self, start: Array, ridge: float = 0.0) -> Solution:
        """Find a local optimum. `ridge` adds that multiple of the squared distance from zero."""
        if self.pieces:
            ends = [piece.descend(start, ridge) for piece in self.pieces_at(start)]
            return min(ends, key=lambda end: (max(end.violation, FEASIBLE), end.cost))
        lattice, box = self.space.lattice, (self.space.low, self.space.high)
        if not lattice.steps:
            return self._descend_in(start, *box, ridge)
        start = lattice.nearest(self._descend_in(start, *box, ridge).z if ridge else start)
        held = self._descend_in(start, *lattice.holding(start, *box), ridge)
        if ridge:
            return held
        root = self._descend_in(held.z, *box)
        if held.feasible and held.cost <= root.cost + _GAIN:
            return held
        if (key := (np.append(root.z, root.cost).round(5) + 0.0).tobytes()) not in self._branched:
            self._branched[key], finished = branch_and_bound(self._descend_in, lattice, root, box)
            self.cut_short |= not finished
        found = self._branched[key]
        return found if found and (not held.feasible or found.cost < held.cost - _GAIN) else held

    def _descend_in(self, start: Array, low: Array, high: Array, ridge: float = 0.0) -> Solution:
        """Descend within a box, in which every factor moves freely."""
        if (low >= high).all():
            return self.assess(start, converged=True)
        found = self._descend_once(start, low, high, ridge)
        if not (found.feasible and found.converged) and found.violation < 1e-4:
            # A fresh Hessian usually finishes what a failed line search left.
            again = self._descend_once(found.z, low, high, ridge)
            if again.feasible and (not found.feasible or again.cost <= found.cost + _GAIN):
                return again
        return found

    def _descend_once(self, start: Array, low: Array, high: Array, ridge: float) -> Solution:
        def linearize(w: Array) -> Linearization:
            found = self.linearize(w)
            if not ridge:
                return found
            z = w[: self.size]
            found.gradient[: self.size] += 2 * ridge * z
            return found._replace(cost=found.cost + ridge * float(z @ z))

        first = self.extended(start, 0.9 * self.objective.cap)
        rows = {"eq": self.equalities, "ineq": self.inequalities}
        w, converged = slsqp(
            linearize,
            first,
            self.bounds(low, high),
            rows=rows,
            tolerance=self.tolerance,
            max_steps=60 + 10 * len(first),
            stop_if_stalled=True,
        )
        if not np.isfinite(w).all():
            return self.assess(start)
        return self.assess(np.clip(w[: self.size], low, high), converged)
