"""The monotone function from a model's linear predictor to the values that it reports.

Links and transforms of the response are both such functions, made of the same steps.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from rsmstats._base._typing import Array
from rsmstats.models._transforms._steps import Step, clipped


class Scale:
    """The inverse of the `steps` that take a response to the model's scale. No step: the identity.

    A value that no response can give, such as a negative square root, goes back to the nearest
    end of the response's range. That end is infinite at a pole, as where a reciprocal is zero.

    Attributes
    ----------
    sign : int
        -1 if the values fall as the linear predictor rises.
    affine : bool
        Whether it only shifts and stretches, so that it takes a mean to a mean.
    """

    #: A link's name, by which equations call their left side.
    link = ""

    def __init__(self, steps: Sequence[Step] = ()) -> None:
        self.steps = tuple(steps)
        self.sign = int(np.prod([step.sign for step in steps]))
        self.affine = all(kind == "affine" for step in steps for kind, _, _ in step.portable)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        """Keep `IDENTITY` the one object that it is, in a pickle or a copy."""
        return "IDENTITY" if self is IDENTITY else super().__reduce_ex__(protocol)

    @cached_property
    def bounds(self) -> Array:
        """The lowest and highest possible values of the response."""
        return np.sort(self.value(np.array([-np.inf, np.inf])))

    @cached_property
    def reach(self) -> Array:
        """The same on the model's scale."""
        return np.sort(self.forward([-np.inf, np.inf]))

    def forward(self, values: ArrayLike) -> Array:
        """Return values of the response on the model's scale."""
        found = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            for step in self.steps:
                found = step.forward(clipped(found, step.domain))
        return np.asarray(found)[()]

    def value(self, linear: ArrayLike) -> Array:
        """Return the values at the given linear predictors."""
        values = np.asarray(linear, dtype=float)
        with np.errstate(all="ignore"):
            for step in reversed(self.steps):
                values = step.inverse(clipped(values, step.reach))
        return np.asarray(values)[()]

    def slope(self, linear: ArrayLike) -> Array:
        """Return the derivative of `value`."""
        values = start = np.asarray(linear, dtype=float)
        slopes = np.ones(values.shape)
        with np.errstate(all="ignore"):
            for step in reversed(self.steps):
                values = clipped(values, step.reach)
                values, slopes = step.inverse(values), slopes * step.slope(values)
        return np.where((start <= self.reach[0]) | (start >= self.reach[1]), 0.0, slopes)[()]

    def slope_at(self, values: ArrayLike) -> Array:
        """Return `slope` where the response has these values."""
        return self.slope(self.forward(values))

    def limits(self, linear: Array, margin: Array) -> tuple[Array, Array]:
        """Carry over the interval ``linear ± margin``, whose coverage a monotone map keeps."""
        ends = self.value(linear - margin), self.value(linear + margin)
        return np.minimum(*ends), np.maximum(*ends)

    def beyond(self, linear: Array) -> Array:
        """Mark the values on the model's scale that no response can give."""
        return np.asarray((linear < self.reach[0]) | (linear > self.reach[1]))

    @property
    def finite(self) -> "Scale":
        """The form that an optimiser should search, which may stand in for this one at a pole."""
        return self

    def reported(self, values: ArrayLike) -> Array:
        """Return values of `finite` as they should be shown."""
        return np.asarray(values, dtype=float)

    def portable(self) -> list[list[str | float | None]]:
        """Return `value` for a script: each operation's kind, two numbers, and its domain."""
        operations: list[list[str | float | None]] = []
        for step in reversed(self.steps):
            first, *rest = step.portable
            operations.append([*first, *(end if np.isfinite(end) else None for end in step.reach)])
            operations += [[*each, None, None] for each in rest]
        return operations


IDENTITY = Scale()
