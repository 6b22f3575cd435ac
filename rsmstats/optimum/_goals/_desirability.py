"""The desirability functions of Derringer and Suich (1980)."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_finite, check_positive
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Field
from rsmstats.optimum._goals._objectives import Objective, named_goal
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constraint_rows import sides
from rsmstats.stats._covariance import as_floats
from rsmstats.summary._phrase import figure, phrase


class _Ramp(NamedTuple):
    """A rise from 0 at `worst` to 1 at `best`, to the power `shape`."""

    worst: float
    best: float
    shape: float


class Desirability(ABC):
    """A product of ramps, of which at most one is below 1 at any value."""

    importance: float

    @abstractmethod
    def _ramps(self) -> list[_Ramp]: ...

    def _check(self, **ends: float) -> None:
        values = [check_finite(value, name) for name, value in ends.items()]
        if any(low >= high for low, high in pairwise(values)):
            raise RSMError(
                f"{type(self).__name__} needs {' < '.join(ends)}; "
                f"got {', '.join(f'{value:g}' for value in values)}."
            )
        check_positive(self.importance, "importance")
        for ramp in self._ramps():
            check_positive(ramp.shape, "shape")

    def __call__(self, values: Any) -> Any:
        """Return the desirability, from 0 to 1, of a value or an array of values."""
        y = values if isinstance(values, pd.Series) else as_floats(values, "values")
        result: Any = 1.0
        for worst, best, shape in self._ramps():
            result = result * np.clip((y - worst) / (best - worst), 0, 1) ** shape
        return result


@dataclass(frozen=True)
class _OneSided(Desirability):
    low: float
    high: float
    _: KW_ONLY
    shape: float = 1.0
    importance: float = 1.0

    def __post_init__(self) -> None:
        self._check(low=self.low, high=self.high)


@dataclass(frozen=True)
class Larger(_OneSided):
    """The desirability of a response that should be large. Call it to score values.

    Parameters
    ----------
    low, high : float
        The desirability is 0 up to `low`, and 1 from `high` on.
    shape : float, default 1
        The power of the rise between them. Above 1, only values near `high` score well.
    importance : float, default 1
        The weight of this response in the geometric mean.

    References
    ----------
    Derringer and Suich (1980), Journal of Quality Technology 12, 214-219.

    Examples
    --------
    >>> Larger(70, 80)([65, 75, 85]).tolist()
    [0.0, 0.5, 1.0]
    """

    def _ramps(self) -> list[_Ramp]:
        return [_Ramp(self.low, self.high, self.shape)]


@dataclass(frozen=True)
class Smaller(_OneSided):
    """The desirability of a response that should be small. Call it to score values.

    It is 1 up to `low`, and 0 from `high` on. `shape` and `importance` are as for `Larger`.

    References
    ----------
    Derringer and Suich (1980), Journal of Quality Technology 12, 214-219.

    Examples
    --------
    >>> Smaller(2, 6, shape=2)([1, 4, 7]).tolist()
    [1.0, 0.25, 0.0]
    """

    def _ramps(self) -> list[_Ramp]:
        return [_Ramp(self.high, self.low, self.shape)]


@dataclass(frozen=True)
class Target(Desirability):
    """The desirability of a response that should be near a target. Call it to score values.

    Parameters
    ----------
    low, target, high : float
        The desirability is 1 at `target`, and 0 outside `low` to `high`.
    shape, importance
        As for `Larger`. `shape` may be a pair: the powers below and above the target.

    References
    ----------
    Derringer and Suich (1980), Journal of Quality Technology 12, 214-219.

    Examples
    --------
    >>> Target(60, 65, 75)([62.5, 65, 70]).tolist()
    [0.5, 1.0, 0.5]
    """

    low: float
    target: float
    high: float
    _: KW_ONLY
    shape: float | tuple[float, float] = 1.0
    importance: float = 1.0

    def __post_init__(self) -> None:
        if len(as_list(self.shape)) not in (1, 2):
            raise RSMError(f"shape must be one number or two; got {self.shape!r}.")
        self._check(low=self.low, target=self.target, high=self.high)

    def _ramps(self) -> list[_Ramp]:
        shapes = as_list(self.shape)
        return [_Ramp(self.low, self.target, shapes[0]), _Ramp(self.high, self.target, shapes[-1])]


class Overall(Objective):
    """The weighted geometric mean of desirabilities.

    A term's excess is the share of its ramp still to climb, and the cost is minus the logarithm
    of the mean. The excess keeps growing where the desirability is zero, so it leads the solver
    out of the flat part.
    """

    label, sense, clipped, cap = "desirability", "maximize", True, 1 - 1e-7

    def __init__(self, model: Optimizable, functions: Any) -> None:
        usable = isinstance(functions, Mapping) and len(functions) > 0
        if not usable or not all(isinstance(each, Desirability) for each in functions.values()):
            raise RSMError(
                "desirability must map responses to Larger(low, high), Smaller(low, high) or "
                f"Target(low, target, high); got {functions!r}."
            )
        self.functions: dict[str, Desirability] = {}
        self.terms, self._first, powers = [], [], []
        for text, function in functions.items():
            goal = named_goal(model, minimize=text)
            if (name := goal.label) in self.functions:
                raise RSMError(f"desirability names {name!r} twice.")
            self.functions[name] = function
            self._first.append(len(self.terms))
            for worst, best, shape in function._ramps():
                sense = ">=" if best > worst else "<="
                limit = figure(f"{worst:.10g}", worst)
                label = phrase("{name} {sense} {limit}", name=name, sense=sense[0], limit=limit)
                ideal = Constraint(goal.coefficients, sense, best - goal.constant, label)
                self.terms += sides(ideal, abs(best - worst))
                powers.append(shape * function.importance)
        self._slopes = np.array(powers) / sum(powers)
        self._power = sum(powers) / sum(each.importance for each in functions.values())

    def cost(self, excess: Array, field: Field, x: Array) -> Array:
        return np.asarray(-np.log1p(-np.minimum(excess, self.cap)) @ self._slopes)

    def slopes(self, excess: Array, field: Field, x: Array) -> tuple[Array, None]:
        return self._slopes / (1 - np.minimum(excess, self.cap)), None

    def value(self, excess: Array, field: Field, x: Array) -> Array:
        return np.prod(np.clip(1 - excess, 0, 1) ** (self._slopes * self._power), axis=-1)

    def rate(self, value: float) -> float:
        return value * self._power

    def limits(self) -> list[Constraint]:
        # A little inside the cap, so that a point which meets them is a feasible start.
        reach = 1 - 2 * (1 - self.cap)
        return [replace(term, bound=term.bound + term.sign * reach) for term in self.terms]

    def table(self, excess: Array) -> pd.DataFrame:
        rows = []
        for function, first in zip(self.functions.values(), self._first, strict=True):
            worst, best, _ = function._ramps()[0]
            value = best + excess[first] * (worst - best)
            rows.append([value, function(value), function.importance])
        index = pd.Index(list(self.functions), name="goal")
        return pd.DataFrame(rows, index, ["value", "desirability", "importance"])
