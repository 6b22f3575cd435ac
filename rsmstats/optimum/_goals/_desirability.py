"""The desirability functions of Derringer and Suich (1980).

Each score is made of ramps min(1, r)^s, and their geometric mean D has weights w. It is flat where
any ramp is below zero and has kinks where one reaches 1. Derringer and Suich use a pattern search.
Here each ramp gets a variable v with 0 ≤ v < 1 and v ≥ 1 - r, and the solver minimises -Σ w s log(1
- v). That problem is smooth, has the same optimum, and its constraints have slopes where D is zero.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_finite, check_positive
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint, limit_label
from rsmstats.models._interface import Field
from rsmstats.optimum._goals._objectives import Objective, excess_at_runs, named_goal
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constraint_rows import sides
from rsmstats.stats._covariance import as_floats
from rsmstats.summary._catalogue._items import item
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import figure, phrase


class _Ramp(NamedTuple):
    """A rise from 0 at `worst` to 1 at `best`, to the power `shape`."""

    worst: float
    best: float
    shape: float


class Desirability(ABC):
    """A product of ramps, of which at most one is below 1 at any value."""

    low: float | None
    high: float | None
    importance: float

    @abstractmethod
    def _ramps(self) -> list[_Ramp]: ...

    @property
    def _ends(self) -> tuple[float, float]:
        if self.low is None or self.high is None:
            raise RSMError(
                f"{self!r} takes its limits from the runs, so only optimize can use it. To score "
                "values, give low and high."
            )
        return self.low, self.high

    def _check(self, shapes: list[float], *ends: tuple[str, float | None]) -> None:
        given = [(name, check_finite(value, name)) for name, value in ends if value is not None]
        if any(low >= high for (_, low), (_, high) in pairwise(given)):
            raise RSMError(
                f"{type(self).__name__} needs {' < '.join(name for name, _ in given)}; "
                f"got {', '.join(f'{value:g}' for _, value in given)}."
            )
        check_positive(self.importance, "importance")
        for shape in shapes:
            check_positive(shape, "shape")

    def _spanning(self, name: str, least: float, most: float) -> Self:
        """Return the function with the ends of the runs for the limits that it lacks."""
        # A range that is only rounding error is none.
        ends = {"low": least, "high": least if math.isclose(least, most) else most}
        try:
            lacking = {end: value for end, value in ends.items() if getattr(self, end) is None}
            return replace(self, **lacking)  # type: ignore[type-var]
        except RSMError as error:
            raise RSMError(
                f"The runs have {name} from {least:g} to {most:g}, which cannot serve as the "
                f"limits of its desirability: {error} Give both limits in desirability."
            ) from None

    def __call__(self, values: Any) -> Any:
        """Return the desirability, from 0 to 1, of a value or an array of values."""
        y = values if isinstance(values, pd.Series) else as_floats(values, "values")
        result: Any = 1.0
        for worst, best, shape in self._ramps():
            result = result * np.clip((y - worst) / (best - worst), 0, 1) ** shape
        return result


@dataclass(frozen=True)
class _OneSided(Desirability):
    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    shape: float = 1.0
    importance: float = 1.0

    def __post_init__(self) -> None:
        self._check([self.shape], ("low", self.low), ("high", self.high))


@dataclass(frozen=True)
class Larger(_OneSided):
    """The desirability of a response that should be large. Call it to score values.

    Parameters
    ----------
    low, high : float, optional
        The desirability is 0 up to `low`, and 1 from `high` on. By default they are the least and
        the most that were observed in the runs.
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
        return [_Ramp(*self._ends, self.shape)]


@dataclass(frozen=True)
class Smaller(_OneSided):
    """The desirability of a response that should be small. Call it to score values.

    It is 1 up to `low`, and 0 from `high` on. The defaults and options are as for `Larger`.

    References
    ----------
    Derringer and Suich (1980), Journal of Quality Technology 12, 214-219.

    Examples
    --------
    >>> Smaller(2, 6, shape=2)([1, 4, 7]).tolist()
    [1.0, 0.25, 0.0]
    """

    def _ramps(self) -> list[_Ramp]:
        return [_Ramp(*self._ends[::-1], self.shape)]


@dataclass(frozen=True)
class Target(Desirability):
    """The desirability of a response that should be near a target. Call it to score values.

    Parameters
    ----------
    low, high : float, optional
        The desirability is 0 outside these; by default, outside the range observed in the runs.
    target : float or (float, float)
        Where the desirability is 1: one value, or a range that is all equally good.
    shape, importance
        As for `Larger`. `shape` may be a pair: the powers below and above the target.

    References
    ----------
    Derringer and Suich (1980), Journal of Quality Technology 12, 214-219.

    Examples
    --------
    >>> Target(60, 65, 75)([62.5, 65, 70]).tolist()
    [0.5, 1.0, 0.5]
    >>> Target(60, (62, 68), 70)([61, 63, 68]).tolist()
    [0.5, 1.0, 1.0]
    """

    low: float | None = None
    target: float | tuple[float, float] | None = None
    high: float | None = None
    _: KW_ONLY
    shape: float | tuple[float, float] = 1.0
    importance: float = 1.0

    def __post_init__(self) -> None:
        if len(as_list(self.shape)) not in (1, 2):
            raise RSMError(f"shape must be one number or two; got {self.shape!r}.")
        if len(best := as_list(self.target)) not in (1, 2):
            raise RSMError(
                "Target needs a target of one number or two, as in Target(target=65) or "
                f"Target(60, (62, 68), 70); got {self.target!r}."
            )
        targets = (("target", check_finite(each, "target")) for each in dict.fromkeys(best))
        self._check(as_list(self.shape), ("low", self.low), *targets, ("high", self.high))

    def _spanning(self, name: str, least: float, most: float) -> Self:
        # A range that the runs entered may reach past them, and then so must its limit.
        first, last, span = as_list(self.target)[0], as_list(self.target)[-1], most - least
        if first < most and last > least:
            least = least if least < first else first - span
            most = most if most > last else last + span
        return super()._spanning(name, least, most)

    def _ramps(self) -> list[_Ramp]:
        (low, high), best, shapes = self._ends, as_list(self.target), as_list(self.shape)
        return [_Ramp(low, best[0], shapes[0]), _Ramp(high, best[-1], shapes[-1])]


def several_goals(maximize: Any, minimize: Any, target: Any) -> dict[str, Desirability]:
    """Return the desirabilities that stand for several goals, each over its observed range."""
    if not isinstance(target, Mapping | None):
        raise RSMError(f"target must map responses to their values; got {target!r}.")
    goals: list[tuple[str, Desirability]] = [(text, Larger()) for text in as_list(maximize)]
    goals += [(text, Smaller()) for text in as_list(minimize)]
    goals += [(text, Target(target=value)) for text, value in (target or {}).items()]
    for j, (text, _) in enumerate(goals):
        if not isinstance(text, str):
            raise RSMError(f"The goal must be the name of a response; got {text!r}.")
        if text in dict(goals[:j]):
            raise RSMError(f"The goals name {text!r} twice. Give it one goal.")
    return dict(goals)


class Overall(Objective):
    """The weighted geometric mean of desirabilities.

    A term's excess is the share of its ramp still to climb, and the cost is minus the logarithm
    of the mean. The excess keeps growing where the desirability is zero, so it leads the solver
    out of the flat part.
    """

    label, sense, clipped, cap = "desirability", "maximize", True, 1 - 1e-7

    #: The goals whose limits come from the runs, and whether they were given as plain goals.
    defaulted: tuple[str, ...] = ()
    implied = False
    #: The limits beyond which the desirability is zero, in the goals' own units.
    edges: tuple[Constraint, ...] = ()

    def __init__(self, model: Optimizable, functions: Any, *, implied: bool = False) -> None:
        usable = isinstance(functions, Mapping) and len(functions) > 0
        if not usable or not all(isinstance(each, Desirability) for each in functions.values()):
            raise RSMError(
                "desirability must map responses to Larger(low, high), Smaller(low, high) or "
                f"Target(low, target, high); got {functions!r}."
            )
        self.functions: dict[str, Desirability] = {}
        self.terms, self._first, powers = [], [], []
        self.implied = implied
        for text, function in functions.items():
            goal = named_goal(model, minimize=text)
            if (name := goal.label) in self.functions:
                raise RSMError(f"desirability names {name!r} twice.")
            if function.low is None or function.high is None:
                values = excess_at_runs(model, [goal.row], observed=True)[1]
                function = function._spanning(name, *np.nanquantile(values, [0, 1]).tolist())
                self.defaulted += (name,)
            self.functions[name] = function
            self._first.append(len(self.terms))
            for worst, best, shape in function._ramps():
                sense = ">=" if best > worst else "<="
                limit = figure(f"{worst:.10g}", worst)
                label = phrase("{name} {sense} {limit}", name=name, sense=sense[0], limit=limit)
                ideal = Constraint(goal.coefficients, sense, best - goal.constant, label)
                self.terms += sides(ideal, abs(best - worst))
                edge = limit_label(name, sense, worst)
                self.edges += (replace(ideal, bound=worst - goal.constant, label=edge),)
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

    def notes(self) -> Iterator[Note]:
        """Say what was assumed where the analyst gave no limits."""
        scores = [_described(name, self.functions[name]) for name in self.defaulted]
        if scores:
            code = "desirability.implied" if self.implied else "desirability.observed_range"
            yield note(code, scores=scores)

    def table(self, excess: Array) -> pd.DataFrame:
        rows = []
        for function, first in zip(self.functions.values(), self._first, strict=True):
            worst, best, _ = function._ramps()[0]
            value = best + excess[first] * (worst - best)
            rows.append([value, function(value), function.importance])
        index = pd.Index(list(self.functions), name="goal")
        return pd.DataFrame(rows, index, ["value", "desirability", "importance"])


def _described(name: str, function: Desirability) -> str:
    (worst, best, _), *falling = function._ramps()
    if not falling:
        return item(
            "{name} from 0 at {worst:5} to 1 at {best:5}", name=name, worst=worst, best=best
        )
    return item(
        "{name} from 0 at {worst:5} to 1 at {best:5} and back to 0 at {beyond:5}",
        name=name,
        worst=worst,
        best=list(dict.fromkeys([best, falling[0].best])),
        beyond=falling[0].worst,
    )
