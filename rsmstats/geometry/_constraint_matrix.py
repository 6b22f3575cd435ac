"""Constraints as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.geometry._constraints import Constraint


@dataclass(frozen=True, eq=False)
class ConstraintMatrix:
    """J constraints ``on_responses @ y + on_factors @ x <= bounds``, some of them equalities.

    Attributes
    ----------
    on_responses, on_factors, bounds, equality : arrays of shape (J, r), (J, k), (J,) and (J,)
    """

    labels: tuple[str, ...]
    on_responses: Array
    on_factors: Array
    bounds: Array
    equality: Array

    @classmethod
    def of(
        cls, constraints: Sequence[Constraint], responses: Sequence[str], factors: Sequence[str]
    ) -> Self:
        """Tabulate constraints, with the factors in natural units."""

        def weights(names: Sequence[str]) -> Array:
            rows = [[c.sign * c.coefficients.get(name, 0.0) for name in names] for c in constraints]
            return np.array(rows).reshape(len(constraints), len(names))

        return cls(
            tuple(each.label for each in constraints),
            weights(responses),
            weights(factors),
            np.array([each.sign * each.bound for each in constraints]),
            np.array([each.sense == "==" for each in constraints], dtype=bool),
        )

    def coded(self, center: Array, half_range: Array) -> Self:
        """Return the same constraints on the factors ``(x - center) / half_range``."""
        bounds = self.bounds - self.on_factors @ center
        return replace(self, on_factors=self.on_factors * half_range, bounds=bounds)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def noisy(self) -> Array:
        """Which constraints involve a response. The others are known without a run."""
        return np.asarray(self.on_responses.any(axis=1))

    def excess(self, x: Array, y: Array) -> Array:
        """Return how far each constraint is broken ``[..., J]``; negative where it is met."""
        return np.asarray(y @ self.on_responses.T + x @ self.on_factors.T - self.bounds)

    def gradients(self, jacobian: Array) -> Array:
        """Return the gradients of `excess` ``[J, k]``, from the responses' ``[r, k]``."""
        return np.asarray(self.on_responses @ jacobian + self.on_factors)

    def sizes(self, x: Array, y: Array) -> Array:
        """Return the size of what `excess` adds up, which sets its rounding error."""
        parts = np.abs(y) @ np.abs(self.on_responses.T) + np.abs(x) @ np.abs(self.on_factors.T)
        return np.asarray(parts + np.abs(self.bounds))
