"""The blends that a mixture may take: a simplex, cut by bounds and by further linear limits."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rsmstats._base._checks import as_list, check_positive, join_names, join_words
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.geometry._bounds import read_bounds
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.geometry._constraints import multiplied_out, parse_constraints
from rsmstats.geometry._mixtures._polytope import TOLERANCE, Polytope


class Simplex:
    """The blends of some components that add up to a total. Points are in the total's units.

    Parameters
    ----------
    mixture : sequence of str, or mapping
        The components, or a mapping of each to ``(low, high)``. None is no bound.
    total : float, optional
        What the components add up to; by default 1.
    subject_to : str or sequence of str
        Further linear limits on the components, or limits on their ratios.

    Attributes
    ----------
    components : tuple of str
    declared : dict
        The bounds as they were given, with open ends put at 0 and the total.
    low, high : ndarray
        The consistent bounds: some blend reaches each of them.
    constraints, limits : list of Constraint, ConstraintMatrix
        The further limits, as they were given and as arrays.
    """

    def __init__(
        self, mixture: Any, total: float | None = None, subject_to: str | Sequence[str] = ()
    ) -> None:
        self.total = 1.0 if total is None else check_positive(total, "total")
        self.declared = _read_components(mixture, self.total)
        self.components = tuple(self.declared)
        stated = parse_constraints(subject_to, self.components)
        self.constraints = constraints = [multiplied_out(each, self.declared) for each in stated]
        self.limits = ConstraintMatrix.of(constraints, [], self.components)
        low, high = np.array(list(self.declared.values())).T
        self._check_sums(low, high)
        # A component must make up what the others cannot, and must leave them their least.
        self.low = self.tidy(np.maximum(low, self.total - (high.sum() - high)))
        self.high = self.tidy(np.minimum(high, self.total - (low.sum() - low)))
        if constraints:
            self.low, self.high = self._reach()
        if self.span <= TOLERANCE * self.total:
            only = join_words(f"{n} {x:g}" for n, x in zip(self.components, self.low, strict=True))
            raise InfeasibleError(
                f"The bounds and limits leave only one blend, {only}, so nothing can vary. "
                "Widen them."
            )

    @property
    def span(self) -> float:
        """What is left to share once every component has its lower bound."""
        return float(self.total - self.low.sum())

    def to_pseudo(self, points: Array) -> Array:
        """Return pseudo-components: each component's share of `span`. They add up to 1."""
        return np.asarray((points - self.low) / self.span)

    @property
    def pseudo_coding(self) -> dict[str, tuple[float, float]]:
        """The values at coded -1 and +1 for which the coded components are pseudo-components."""
        lows = zip(self.components, self.low.tolist(), strict=True)
        return {name: (low - self.span, low + self.span) for name, low in lows}

    def tidy(self, points: Array) -> Array:
        """Drop the rounding error of arithmetic, so that 1 - 0.9 is 0.1."""
        return np.asarray(np.round(points, 12 - math.ceil(math.log10(self.total))) + 0.0)

    def contains(self, points: Array, tolerance: float = TOLERANCE) -> Array:
        """Tell which points ``[..., q]`` are allowed blends, to within a share of the total."""
        normals, limits, equal = self._walls
        excess = points @ normals.T - limits
        inside = np.where(equal, np.abs(excess), excess) <= tolerance * self.total
        adds_up = np.abs(points.sum(axis=-1) - self.total) <= tolerance * self.total
        return np.asarray(inside.all(axis=-1) & adds_up)

    def trace(self, reference: Array, component: int, direction: str) -> Array:
        """Return the two ends ``[2, q]`` of the line along which a component grows from a blend.

        The others keep their ratios: of their amounts in Cox's direction (``"cox"``), and of
        their amounts above the lower bounds in Piepel's. The line ends where the region does.
        """
        others = reference - (self.low if direction == "piepel" else 0.0)
        others[component] = 0.0
        if others.sum() <= TOLERANCE * self.total:  # at a corner, they all grow alike
            others = 1 - np.eye(len(others))[component]
        step = np.eye(len(others))[component] - others / others.sum()
        normals, limits, _ = self._walls
        rates, slacks = normals @ step, np.maximum(limits - normals @ reference, 0)
        back, ahead = (
            (slacks[m] / np.abs(rates[m])).min() for m in (rates < -TOLERANCE, rates > TOLERANCE)
        )
        return self.tidy(reference + np.outer([-back, ahead], step))

    @cached_property
    def vertices(self) -> Array:
        """The extreme vertices, with the most of the first component first."""
        return self._in_order(self._polytope.vertices)

    @property
    def centroid(self) -> Array:
        """The average of the vertices, which is what mixture designs call the centroid."""
        return np.asarray(self.vertices.mean(axis=0))

    @property
    def dimension(self) -> int:
        """The number of directions in which a blend can vary."""
        return self._polytope.dimension

    def centroids(self, dimension: int) -> Array:
        """Return the average vertex of each edge (1), each plane face (2) or each higher face."""
        return self._in_order(self._polytope.centroids(dimension))

    def _in_order(self, shares: Array) -> Array:
        points = self.tidy(shares * self.total)
        return np.asarray(points[np.lexsort(-shares.round(9).T[::-1])])

    @cached_property
    def _walls(self) -> tuple[Array, Array, Array]:
        """Unit normals, limits and which are equalities: lower bounds, upper ones, the rest."""
        eye, lengths = np.eye(len(self.low)), np.linalg.norm(self.limits.on_factors, axis=1)
        return (
            np.vstack([-eye, eye, self.limits.on_factors / lengths[:, None]]),
            np.concatenate([-self.low, self.high, self.limits.bounds / lengths]),
            np.concatenate([np.zeros(2 * len(eye), dtype=bool), self.limits.equality]),
        )

    @cached_property
    def _polytope(self) -> Polytope:
        """Cut down the simplex of the lower bounds, or that of the upper ones if it is smaller."""
        normals, limits, equal = self._walls
        q, surplus = len(self.low), self.high.sum() - self.total
        lower, upper = np.arange(q), np.arange(q, 2 * q)
        corners = np.eye(q)[self.high - self.low > TOLERANCE * self.total]
        if self.span <= surplus:
            start, own, rest = self.low + self.span * corners, lower, upper
        else:
            start, own, rest = self.high - surplus * corners, upper, lower
        shape = Polytope(start / self.total, normals[own], limits[own] / self.total)
        # The further limits come first, since they may remove most of the vertices to come.
        for j in [*range(2 * q, len(limits)), *rest]:
            shape.cut(normals[j], limits[j] / self.total, equality=equal[j])
        return shape

    def _check_sums(self, low: Array, high: Array) -> None:
        slack = TOLERANCE * self.total
        if low.sum() > self.total + slack:
            raise InfeasibleError(
                f"No blend is possible: the lower bounds add up to {low.sum():g}, which is more "
                f"than the total, {self.total:g}. Lower them, or give the right total."
            )
        if high.sum() < self.total - slack:
            raise InfeasibleError(
                f"No blend is possible: the upper bounds add up to {high.sum():g}, which is less "
                f"than the total, {self.total:g}. Raise them, or give the right total."
            )

    def _reach(self) -> tuple[Array, Array]:
        """Return the least and the most of each component under the further limits."""
        kept, eye = list(range(len(self.limits))), np.eye(len(self.low))
        if self._least(eye[0], kept) is None:
            # Limits are dropped while the rest still conflict, which leaves the culprits.
            for j in range(len(self.limits)):
                if self._least(eye[0], rest := [i for i in kept if i != j]) is None:
                    kept = rest
            error = InfeasibleError(
                f"No blend that adds up to {self.total:g} within the bounds meets "
                f"{join_names(self.limits.labels[j] for j in kept)}. Relax a limit or a bound."
            )
            error.constraints = tuple(self.limits.labels[j] for j in kept)
            raise error
        low, negated = (np.array([self._least(row, kept) for row in rows]) for rows in (eye, -eye))
        return self.tidy(low), self.tidy(-negated)

    def _least(self, weights: Array, chosen: list[int]) -> float | None:
        """Minimise a weighted sum under the chosen limits; None if they leave no blend."""
        from scipy.optimize import linprog

        # The solver's tolerances are absolute, so it works on proportions and unit normals.
        lengths = np.linalg.norm(self.limits.on_factors[chosen], axis=1)
        normals = self.limits.on_factors[chosen] / lengths[:, None]
        limits = self.limits.bounds[chosen] / lengths / self.total
        equal = self.limits.equality[chosen]
        result = linprog(
            weights,
            A_ub=normals[~equal],
            b_ub=limits[~equal],
            A_eq=np.vstack([normals[equal], np.ones(len(weights))]),
            b_eq=np.append(limits[equal], 1),
            bounds=np.column_stack([self.low, self.high]) / self.total,
            options={"primal_feasibility_tolerance": TOLERANCE / 10},
        )
        return float(result.fun * self.total) if result.success else None


def _read_components(mixture: Any, total: float) -> dict[str, tuple[float, float]]:
    names = as_list(mixture)
    if len(names) < 2 or not all(isinstance(name, str) for name in names):
        raise RSMError(
            "mixture must list two or more components, as in ['a', 'b', 'c'], or map each to "
            f"(low, high); got {mixture!r}."
        )
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise RSMError(f"mixture names {join_names(twice)} twice. Give each component once.")
    given = mixture if isinstance(mixture, Mapping) else {}
    bounds = read_bounds({name: pair for name, pair in given.items() if pair is not None}, names)
    declared = {}
    for name in names:
        low, high = bounds.get(name, (0.0, total))
        if -math.inf < low < 0 or high < 0:
            raise RSMError(
                f"A proportion cannot be negative, but the bounds of {name!r} are "
                f"{given[name]!r}. Start them at 0 or above."
            )
        if total < high < math.inf:
            raise RSMError(
                f"The upper bound of {name!r}, {high:g}, is more than the total, {total:g}. Give "
                "total= in the same units, such as total=100 for percentages."
            )
        declared[name] = (max(low, 0.0), min(high, total))
    return declared
