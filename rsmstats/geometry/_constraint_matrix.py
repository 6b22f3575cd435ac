"""Constraints as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint, Either
from rsmstats.geometry._expressions._nonlinear import Domain, Nonlinear, domains_among


class NonlinearPart(NamedTuple):
    """What D nonlinear terms add to the rows. The factors' natural values are center + x * half."""

    terms: tuple[Nonlinear, ...]
    #: Their weights ``[J, D]``.
    weights: Array
    responses: tuple[str, ...]
    factors: tuple[str, ...]
    center: Array
    half: Array

    def named(self, x: Array, y: Array) -> dict[str, Array]:
        """Return the responses and the natural factors by name."""
        natural = self.center + x * self.half
        values = {name: y[..., j] for j, name in enumerate(self.responses)}
        return values | {name: natural[..., j] for j, name in enumerate(self.factors)}

    def values(self, x: Array, y: Array) -> Array:
        """Return the terms ``[..., D]``."""
        named, found = self.named(x, y), np.empty((*_shape(x, y), len(self.terms)))
        for j, term in enumerate(self.terms):
            found[..., j] = term.value(named)
        return found

    def slopes(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return what they add to the rows' derivatives in the responses, and in `x`."""
        named, names = self.named(x, y), [*self.responses, *self.factors]
        found = np.zeros((*_shape(x, y), len(self.terms), len(names)))
        for j, term in enumerate(self.terms):
            for name, slope in term.slopes(named).items():
                found[..., j, names.index(name)] = slope
        rows, count = self.weights @ found, len(self.responses)
        return rows[..., :count], rows[..., count:] * self.half


def _shape(x: Array, y: Array) -> tuple[int, ...]:
    return np.broadcast_shapes(x.shape[:-1], y.shape[:-1])


@dataclass(frozen=True, eq=False)
class ConstraintMatrix:
    """J constraints ``on_responses @ y + on_factors @ x <= bounds``, some of them equalities.

    Any `nonlinear` terms add to the left side.

    Attributes
    ----------
    on_responses, on_factors, bounds, equality : arrays of shape (J, r), (J, k), (J,) and (J,)
    """

    labels: tuple[str, ...]
    on_responses: Array
    on_factors: Array
    bounds: Array
    equality: Array
    nonlinear: NonlinearPart | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        constraints: Sequence[Constraint],
        responses: Sequence[str],
        factors: Sequence[str],
        *,
        linear: bool = True,
    ) -> Self:
        """Tabulate constraints, with the factors in natural units. They may have to be `linear`."""

        def weights(names: Sequence[str]) -> Array:
            rows = [[c.sign * c.coefficients.get(name, 0.0) for name in names] for c in constraints]
            return np.array(rows).reshape(len(constraints), len(names))

        part, curved = None, [each for each in constraints if not each.linear]
        if curved and linear:
            raise RSMError(
                f"{curved[0].label!r} is not one linear expression, as it must be here. Products, "
                "ratios and alternatives are for optimize, pareto, design_space, kkt_test, the "
                "overlays and optimal designs."
            )
        if curved:
            keys = dict.fromkeys(key for each in curved for key in each.coefficients)
            terms = tuple(key for key in keys if isinstance(key, Nonlinear))
            center, half = np.zeros(len(factors)), np.ones(len(factors))
            part = NonlinearPart(terms, weights(terms), (*responses,), (*factors,), center, half)
        return cls(
            tuple(each.label for each in constraints),
            weights(responses),
            weights(factors),
            np.array([each.sign * each.bound for each in constraints]),
            np.array([each.sense == "==" for each in constraints], dtype=bool),
            nonlinear=part,
        )

    def coded(self, center: Array, half_range: Array) -> Self:
        """Return the same constraints on the factors ``(x - center) / half_range``."""
        bounds = self.bounds - self.on_factors @ center
        if part := self.nonlinear:
            part = part._replace(
                center=part.center + center * part.half, half=part.half * half_range
            )
        return replace(self, on_factors=self.on_factors * half_range, bounds=bounds, nonlinear=part)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def involves(self) -> Array:
        """Which responses each constraint depends on ``[J, r]``."""
        if not (part := self.nonlinear):
            return np.asarray(self.on_responses != 0)
        own = np.array([[name in term.names for name in part.responses] for term in part.terms])
        return np.asarray((self.on_responses != 0) | ((part.weights != 0) @ own.astype(bool)))

    @property
    def noisy(self) -> Array:
        """Which constraints involve a response. The others are known without a run."""
        return np.asarray(self.involves.any(axis=1))

    @cached_property
    def curved(self) -> Array:
        """Which constraints are not linear."""
        part = self.nonlinear
        return np.asarray(part.weights.any(axis=1)) if part else np.zeros(len(self), bool)

    @cached_property
    def curved_in_responses(self) -> Array:
        """Which constraints are not linear even when the factors are fixed."""
        if not (part := self.nonlinear):
            return self.curved
        marked = [not term.is_linear_in(part.responses) for term in part.terms]
        return np.asarray(part.weights[:, marked].any(axis=1))

    @cached_property
    def domains(self) -> list[Domain]:
        """What must hold for all the rows to be defined. Alternatives need only one way to be."""
        terms = self.nonlinear.terms if self.nonlinear else ()
        return domains_among(term for term in terms if not isinstance(term, Either))

    def excess(self, x: Array, y: Array) -> Array:
        """Return how far each constraint is broken ``[..., J]``; negative where it is met."""
        excess = y @ self.on_responses.T + x @ self.on_factors.T - self.bounds
        if self.nonlinear:
            excess = excess + self.nonlinear.values(x, y) @ self.nonlinear.weights.T
        return np.asarray(excess)

    def defined(
        self,
        x: Array,
        y: Array,
    ) -> Array:
        """Tell at which points every row is defined."""
        found = np.ones(_shape(x, y), dtype=bool)
        for domain in self.domains:
            assert self.nonlinear is not None
            found &= domain.holds(self.nonlinear.named(x, y))
        return found

    def past_pole(self, x: Array, y: Array, start: Array) -> Array:
        """Tell which responses `y` give some divisor another sign than `start` does."""
        found = np.zeros(_shape(x, y), dtype=bool)
        for divisor in (each.quantity for each in self.domains if each.kind == "nonzero"):
            assert self.nonlinear is not None
            now, before = (divisor.value(self.nonlinear.named(x, each)) for each in (y, start))
            found |= now * np.sign(before) < 0
        return found

    def slopes(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the derivatives of `excess` in the responses and in the factors.

        Their shapes are ``[..., J, r]`` and ``[..., J, k]``; if all is linear, without the points.
        """
        if not self.nonlinear:
            return self.on_responses, self.on_factors
        by_response, by_factor = self.nonlinear.slopes(x, y)
        return self.on_responses + by_response, self.on_factors + by_factor

    def gradients(self, jacobian: Array) -> Array:
        """Return the gradients of linear rows ``[J, k]``, from the responses' ``[r, k]``."""
        assert self.nonlinear is None
        return np.asarray(self.on_responses @ jacobian + self.on_factors)

    def sizes(self, x: Array, y: Array) -> Array:
        """Return the size of what `excess` adds up, which sets its rounding error."""
        parts = np.abs(y) @ np.abs(self.on_responses.T) + np.abs(x) @ np.abs(self.on_factors.T)
        if part := self.nonlinear:
            # Alternatives are already in units of their ranges.
            own = np.where(
                [isinstance(t, Either) for t in part.terms], 1, np.abs(part.values(x, y))
            )
            parts = parts + own @ np.abs(part.weights.T)
        return np.asarray(parts + np.abs(self.bounds))
