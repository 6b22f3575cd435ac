"""Factors that take only whole numbers or listed values, and the search among those."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from rsmstats._base._checks import as_list, check_finite, join_words, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.summary._format import number

# A value within this share of its factor's range of a permitted one is taken to be it.
_NEAR = 1e-9
# Branch and bound gives up after this many descents from one start.
_MOST_NODES = 400


class Steps(NamedTuple):
    """The values that one factor may take: those `listed`, or else whole numbers."""

    low: float
    high: float
    listed: Array | None = None

    @property
    def size(self) -> int:
        """The number of values."""
        return int(self.high - self.low + 1) if self.listed is None else len(self.listed)

    def values(self) -> Array:
        """Return them all."""
        return np.arange(self.low, self.high + 1) if self.listed is None else self.listed

    def around(self, values: Array) -> tuple[Array, Array]:
        """Return the permitted values next below and above; both, for one that is permitted."""
        values, near = np.clip(values, self.low, self.high), _NEAR * (self.high - self.low)
        if self.listed is None:
            near = min(near, 0.25)
            return np.floor(values + near), np.ceil(values - near)
        below = np.searchsorted(self.listed, values + near, side="right") - 1
        return self.listed[below], self.listed[np.searchsorted(self.listed, values - near)]

    def nearest(self, values: Array) -> Array:
        """Return the nearest permitted values."""
        below, above = self.around(values)
        return np.where(values - below <= above - values, below, above) + 0.0


def read_steps(
    integer: Any, discrete: Any, ends: Mapping[str, tuple[float, float]], idle: Sequence[str]
) -> dict[str, Steps]:
    """Read the options `integer` and `discrete`, for factors that lie between `ends`."""
    if discrete is not None and not isinstance(discrete, Mapping):
        raise RSMError(
            f"discrete must map factors to their values, as in {{'mesh': [20, 40]}}; "
            f"got {discrete!r}."
        )
    given = [*((name, None) for name in as_list(integer)), *(discrete or {}).items()]
    found: dict[str, Steps] = {}
    for place, (key, values) in enumerate(given):
        if (name := resolve_name(key, [*ends, *idle], "numeric factor")) in found:
            raise RSMError(f"integer and discrete name {name!r} twice.")
        if name in ends:
            whole = place < len(given) - len(discrete or {})
            found[name] = _whole(name, *ends[name]) if whole else _listed(name, values, *ends[name])
    return found


def _whole(name: str, low: float, high: float) -> Steps:
    near = min(_NEAR * (high - low), 0.25)
    if (first := math.ceil(low - near)) > (last := math.floor(high + near)):
        raise InfeasibleError(f"{name!r} must be a whole number, but {_limited(low, high)}.")
    return Steps(float(first), float(last))


def _listed(name: str, values: Any, low: float, high: float) -> Steps:
    listed = np.unique(
        [check_finite(value, f"Each value of {name!r}") for value in as_list(values)]
    )
    if not len(listed):
        raise RSMError(f"discrete must list at least one value of {name!r}.")
    near = _NEAR * (high - low)
    if not (inside := (listed >= low - near) & (listed <= high + near)).any():
        raise InfeasibleError(f"{name!r} can take none of its values: {_limited(low, high)}.")
    if low < high and not inside.all():
        left_out = join_words(number(value, 6) for value in listed[~inside])
        warn(f"The search leaves out {name} {left_out}, since {_limited(low, high)}. See bounds.")
    return Steps(listed[inside][0], listed[inside][-1], listed[inside])


def _limited(low: float, high: float) -> str:
    return f"it is held at {low:g}" if low == high else f"it is searched from {low:g} to {high:g}"


class Lattice:
    """The same in the solver's variables z, whose natural values are ``offset + z * unit``."""

    def __init__(self, steps: Mapping[int, Steps], offset: Array, unit: Array) -> None:
        self.steps, self._offset, self._unit = dict(steps), offset, unit
        #: Marks the variables that move in steps.
        self.stepped = np.isin(np.arange(len(unit)), list(steps))
        self.size = math.prod(each.size for each in steps.values())

    def around(self, z: Array) -> tuple[Array, Array]:
        """Return the points rounded down and up, in the variables that move in steps."""
        below, above = z.copy(), z.copy()
        for j, steps in self.steps.items():
            ends = steps.around(self._offset[j] + z[..., j] * self._unit[j])
            below[..., j], above[..., j] = (np.array(ends) - self._offset[j]) / self._unit[j]
        return below, above

    def nearest(self, z: Array) -> Array:
        """Return the nearest permitted points."""
        below, above = self.around(z)
        return np.where(z - below <= above - z, below, above)

    def holding(self, z: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """Narrow a box, so that the variables that move in steps stay as in `z`."""
        return np.where(self.stepped, z, low), np.where(self.stepped, z, high)

    def points(self) -> Array:
        """Return every combination of the variables that move in steps."""
        natural = np.array(list(itertools.product(*(s.values() for s in self.steps.values()))))
        return np.asarray((natural - self._offset[self.stepped]) / self._unit[self.stepped])


class _End(Protocol):
    @property
    def z(self) -> Array: ...
    @property
    def cost(self) -> float: ...
    @property
    def feasible(self) -> bool: ...


End = TypeVar("End", bound=_End)


def branch_and_bound(
    descend: Callable[[Array, Array, Array], End],
    lattice: Lattice,
    root: End,
    box: tuple[Array, Array],
) -> tuple[End | None, bool]:
    """Return the best permitted point that branching from `root` finds, and whether it finished.

    `descend` takes a start and the ends of a box, within which all variables move freely.
    """
    best: End | None = None
    nodes = [(root, box[0], box[1])]
    for _ in range(_MOST_NODES // 2):
        nodes = [n for n in nodes if n[0].feasible and (not best or n[0].cost < best.cost - _NEAR)]
        if not nodes:
            return best, True
        end, low, high = nodes.pop()
        below, above = lattice.around(end.z)
        gaps = np.where(below < above, np.minimum(end.z - below, above - end.z), 0.0)
        if gaps.max() <= 0:
            held = descend(below, *lattice.holding(below, low, high))
            best = held if held.feasible else best
            continue
        split = np.arange(len(gaps)) == gaps.argmax()
        halves = [(low, np.where(split, below, high)), (np.where(split, above, low), high)]
        children = [(descend(np.clip(end.z, *half), *half), *half) for half in halves]
        # The better half is taken up first, which soon gives a cost to prune by.
        nodes += sorted(children, key=lambda node: -node[0].cost)
    return best, False
