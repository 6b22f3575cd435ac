"""What cuts a region out of its box: a ball, a limit on leverage, and planes.

Each cut has its own factors, and takes points z in its own coding of them. Its excess is at most
0 inside, is smooth, and near the edge is about the coded distance beyond it, so that one
tolerance serves for all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import Bounds

from rsmstats._base._blocks import row_blocks
from rsmstats._base._checks import quoted, resolve_name
from rsmstats._base._slsqp import Linearization, slsqp
from rsmstats._base._typing import Array
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._monomials import Monomials
from rsmstats.summary._phrase import phrase

#: A point with no more excess than this counts as on the edge.
EDGE = 1e-7
# Halving a segment this often finds the edge to within a billionth of its length.
_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class Ball:
    """The points within `radius` of coded zero."""

    coding: Coding
    radius: float
    kind: ClassVar[str] = "ball"
    label: ClassVar[str] = "region"

    def excess(self, z: Array) -> Array:
        return np.asarray(((z * z).sum(axis=-1) - self.radius**2) / (2 * self.radius))

    def gradient(self, z: Array) -> Array:
        return z / self.radius

    def breach(self, z: Array) -> str:
        return phrase(
            "it is {distance} coded units from the centre, and the farthest run is {radius}",
            distance=np.linalg.norm(z),
            radius=self.radius,
        )


@dataclass(frozen=True, eq=False)
class Plane:
    """The points with ``normal @ z <= bound``, where `normal` has length 1."""

    coding: Coding
    normal: Array
    bound: float
    label: str
    kind: ClassVar[str] = "plane"

    def excess(self, z: Array) -> Array:
        return np.asarray(z @ self.normal - self.bound)

    def gradient(self, z: Array) -> Array:
        return np.broadcast_to(self.normal, z.shape)

    def breach(self, z: Array) -> str:
        return phrase("it breaks {limit}", limit=self.label)


@dataclass(frozen=True, eq=False)
class Wall(Plane):
    """A plane that nobody declared, beyond which no blend was run."""

    kind: ClassVar[str] = "wall"

    @property
    def inequality(self) -> str:
        """The same as `label`, unrounded."""
        weights = self.normal / self.coding._half
        terms = (f"{w:+.15g}*{quoted(n)}" for n, w in zip(self.coding, weights, strict=True))
        return f"{' '.join(terms)} <= {self.bound + weights @ self.coding._center:.15g}"

    def breach(self, z: Array) -> str:
        return phrase("every run has {limit}, and it has not", limit=self.label)


@dataclass(frozen=True, eq=False)
class Leverage:
    """The points whose leverage, the squared length of ``monomials(z) @ root``, is `most` or less.

    Unlike the other cuts, this one need not be convex.
    """

    coding: Coding
    exponents: Array
    root: Array
    most: float
    #: Some runs, coded, from which to look for the inside.
    seeds: Array
    kind: ClassVar[str] = "leverage"
    label: ClassVar[str] = "leverage"

    @cached_property
    def _monomials(self) -> Monomials:
        return Monomials(self.exponents)

    @property
    def power(self) -> float:
        """The power of the leverage that grows in proportion to the distance."""
        return 1 / (2 * self._monomials.degree)

    def leverage(self, z: Array) -> Array:
        if z.ndim == 2 and len(blocks := row_blocks(len(z), len(self.root))) > 1:
            return np.concatenate([self.leverage(z[block]) for block in blocks])
        return np.asarray(np.square(self._monomials.values(z) @ self.root).sum(axis=-1))

    def excess(self, z: Array) -> Array:
        return np.asarray((self.leverage(z) / self.most) ** self.power - 1)

    def gradient(self, z: Array) -> Array:
        scores = self._monomials.values(z) @ self.root
        leverage = np.square(scores).sum(axis=-1, keepdims=True)
        slopes = 2 * np.einsum(
            "...p,...pk->...k", scores @ self.root.T, self._monomials.jacobian(z)
        )
        return np.asarray(self.power * (leverage / self.most) ** self.power / leverage * slopes)

    def breach(self, z: Array) -> str:
        return phrase(
            "no run has settings like these together (their leverage is {leverage:3}, and the "
            "runs support up to {most:3})",
            leverage=float(self.leverage(z)),
            most=self.most,
        )


Cut: TypeAlias = Ball | Plane | Leverage


class LevelRange(NamedTuple):
    """The part of a factor's range in which one level of a categorical was run."""

    column: str
    level: str
    factor: str
    low: float
    high: float
    #: Whether the level seems to have been kept there on purpose, so that a search keeps to it.
    deliberate: bool


class Limits:
    """Several cuts, on points x ``[..., k]`` that are in the units and factor order of `coding`."""

    def __init__(self, cuts: Sequence[Cut], coding: Coding) -> None:
        self.cuts, self.coding = tuple(cuts), coding
        self._maps = [_conversion(coding, cut.coding) for cut in cuts]

    def __len__(self) -> int:
        return len(self.cuts)

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each cut, as a constraint."""
        return tuple(cut.label for cut in self.cuts)

    def only(self, kept: Sequence[bool]) -> "Limits":
        """Return the limits with only the cuts that are marked."""
        return Limits(list(compress(self.cuts, kept)), self.coding)

    def excess(self, x: Array) -> Array:
        """Return how far the points lie beyond each cut ``[..., J]``; at most 0 inside."""
        values = np.empty((*x.shape[:-1], len(self)))
        for j, (matrix, offset) in enumerate(self._maps):
            values[..., j] = self.cuts[j].excess(x @ matrix + offset)
        return values

    def worst(self, x: Array) -> Array:
        """Return the largest excess of each point, or -inf if there are no cuts."""
        return np.asarray(self.excess(x).max(axis=-1, initial=-np.inf))

    def gradients(self, x: Array) -> Array:
        """Return the gradients of `excess` ``[..., J, k]``."""
        slopes = np.empty((*x.shape[:-1], len(self), x.shape[-1]))
        for j, (matrix, offset) in enumerate(self._maps):
            slopes[..., j, :] = self.cuts[j].gradient(x @ matrix + offset) @ matrix.T
        return slopes

    def breaches(self, x: Array) -> list[str]:
        """Say, in a clause for each cut, how one point lies beyond it."""
        own = zip(self.cuts, (x @ matrix + offset for matrix, offset in self._maps), strict=True)
        return [cut.breach(z) for cut, z in own if cut.excess(z) > EDGE]

    def inner_point(self, low: Array, high: Array) -> Array:
        """Return the point of a box that lies deepest inside. Equal ends hold a factor.

        Where `worst` is above `EDGE` there, the box misses the region.
        """
        seeds = [np.zeros((1, len(low)))]
        for cut, (matrix, offset) in zip(self.cuts, self._maps, strict=True):
            own = cut.seeds if isinstance(cut, Leverage) else np.zeros((1, len(offset)))
            seeds.append((own - offset) @ np.linalg.pinv(matrix))
        starts = np.clip(np.vstack(seeds), low, high)
        start = starts[self.worst(starts).argmin()]
        if len(self) < 2 and all(isinstance(cut, Ball) for cut in self.cuts):
            return np.asarray(start)
        # The variables are the shares of the box's width, and last a ceiling on every excess.
        width, last = high - low, np.eye(len(start) + 1)[-1]

        def linearize(v: Array) -> Linearization:
            x = low + v[:-1] * width
            slopes = np.c_[self.gradients(x) * width, -np.ones(len(self))]
            return Linearization(v[-1], last, self.excess(x) - v[-1], slopes)

        shares = (start - low) / np.where(width > 0, width, 1)
        box = Bounds([0] * len(start) + [-np.inf], [1] * len(start) + [np.inf])
        found, _ = slsqp(linearize, np.r_[shares, self.worst(start)], box)
        point = low + found[:-1].clip(0, 1) * width
        return np.asarray(point if self.worst(point) < self.worst(start) else start)

    def pulled_in(self, x: Array, inner: Array) -> Array:
        """Move the points that lie outside straight towards `inner`, until they are inside."""
        points = np.array(x, dtype=float, ndmin=2)
        outside = self.worst(points) > 0
        rays = points[outside] - inner
        reach = np.zeros((len(rays), 1))
        for step in 0.5 ** np.arange(1, _HALVINGS + 1) if len(rays) else ():
            reach[self.worst(inner + (reach + step) * rays) <= 0] += step
        points[outside] = inner + reach * rays
        return points.reshape(np.shape(x))

    def plain(self) -> list[dict[str, Any]]:
        """Return the cuts as data for JSON.

        With ``z = x @ matrix + offset``, a point is inside

        - a ``ball`` if ``sum(z**2) <= radius**2``,
        - a ``plane`` if ``sum(normal * z) <= bound``,
        - a ``leverage`` if ``sum((m @ root)**2) <= most``, with ``m[p] = prod(z**exponents[p])``.
        """
        found = []
        for cut, (matrix, offset) in zip(self.cuts, self._maps, strict=True):
            names = [name for name in cut.__dataclass_fields__ if name not in ("coding", "seeds")]
            parts = {name: getattr(cut, name) for name in names}
            parts |= {"matrix": matrix, "offset": offset}
            found.append({name: np.asarray(value).tolist() for name, value in parts.items()})
        return found


def _conversion(outer: Coding, own: Coding) -> tuple[Array, Array]:
    """Return the matrix and offset that take points from the `outer` coding to `own`."""
    places = [outer.factors.index(resolve_name(name, outer.factors, "factor")) for name in own]
    matrix = np.diag(outer._half)[:, places] / own._half
    return matrix, own._encode(outer._center[places])
