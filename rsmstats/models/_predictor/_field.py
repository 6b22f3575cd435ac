"""Responses as smooth functions of the coded factors, on arrays."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import NamedTuple, Self

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError


class Spread(NamedTuple):
    """How far each response's limits lie from its estimate, and the responses' covariance."""

    below: Array
    above: Array
    cov: Array


class Field(ABC):
    """A model's m responses as functions of its k coded factors, at parameters `theta`."""

    theta: Array

    @abstractmethod
    def values(self, x: Array) -> Array:
        """Return the responses ``[..., m]`` at points ``[..., k]``."""

    @abstractmethod
    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """Return the responses ``[m]`` and their gradients ``[m, k]`` at one point."""

    @abstractmethod
    def spread(self, x: Array, tail: float, new_run: bool = False) -> Spread:
        """Return limits that each leave out `tail`, for the responses or for a new run.

        They are nan where the data give none.
        """

    def tolerance(self, x: Array, tail: float, content: float) -> Spread:
        """Return limits with `content` of new runs on their inner side, but for a risk `tail`."""
        raise NotEstimableError("This model has no tolerance limits.")

    def moved(self, theta: Array) -> Self:
        """Return the same field at other parameters, as in a bootstrap resample."""
        field = copy.copy(self)
        field.theta = theta
        return field

    def values_after(self, x: Array, steps: Array) -> Array:
        """Return the values ``[s, n, m]`` at n points after each of s steps in the parameters."""
        return np.array([self.moved(self.theta + step).values(x) for step in steps])

    def focused(self, names: Collection[str]) -> Self:
        """Return a field that may save time by giving zero for responses not in `names`."""
        return self
