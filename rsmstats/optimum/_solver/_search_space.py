"""The set of factor settings to search, and a fixed cloud of points that fills it."""

import itertools
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.stats import qmc

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.geometry._bounds import read_bounds
from rsmstats.geometry._region import Region, region_bounds
from rsmstats.optimum._responses import Optimizable

# With more factors than this, the cloud holds a sample of the corners in place of them all.
_MOST_FOR_VERTICES = 10


class SearchSpace:
    """A box, perhaps cut by a ball, with some factors held.

    The solver's variables z are the free factors: ``x = origin + z @ embedding``, where x is
    in the model's coding. Zero is the point nearest to the centre of the design, and a unit is
    about half the width of the design or of the box, whichever is narrower.
    """

    def __init__(self, model: Optimizable, region: Region, held: Mapping[str, float]) -> None:
        self.coding, self.region, self.held = model.coding, region, dict(held)
        names = self.coding.factors
        ends = [(held[name],) * 2 if name in held else region.bounds[name] for name in names]
        self.natural_low, self.natural_high = np.array(ends, dtype=float).reshape(-1, 2).T
        low, high = self.coding._encode(self.natural_low), self.coding._encode(self.natural_high)
        runs = self.coding._encode(model._natural_runs)
        self.radius = region.radius
        if self.radius is not None:
            low, high = self._cut(low, high)
        self.free = np.flatnonzero(low < high)
        self.origin = np.clip((runs.min(axis=0) + runs.max(axis=0)) / 2, low, high)
        self.step = np.minimum(high - low, np.ptp(runs, axis=0))[self.free] / 2
        self.embedding = np.eye(len(names))[self.free] * self.step[:, None]
        self.low, self.high = self.variables(low), self.variables(high)

    def coded(self, z: Array) -> Array:
        """Return all the coded factors."""
        return np.asarray(self.origin + z @ self.embedding)

    def variables(self, x: Array) -> Array:
        """Return the solver's variables for coded points."""
        return np.asarray((x - self.origin)[..., self.free] / self.step)

    def natural(self, z: Array) -> Array:
        """Return the factors in natural units, exactly on a bound where they nearly are."""
        natural = self.coding._decode(self.coded(z))
        near = np.full(len(self.origin), np.inf)
        near[self.free] = 1e-9 * self.step * self.coding._half[self.free]
        pinned = np.isinf(near) & (self.natural_low < self.natural_high)
        near[pinned] = 0.0
        natural = np.where(natural < self.natural_low + near, self.natural_low, natural)
        return np.where(natural > self.natural_high - near, self.natural_high, natural)

    def beyond_ball(self, x: Array) -> tuple[Array, Array]:
        """Return a smooth form of the coded distance beyond the ball, and its gradient."""
        radius, offset = self.radius or 1.0, (x - self._center) * self._stretch
        excess = ((offset * offset).sum(axis=-1) - radius**2) / (2 * radius)
        return excess, offset * self._stretch / radius

    def _cut(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Place the ball, and drop it if it holds the whole box or just one point of it."""
        own = self.region.coding
        self._center = self.coding._encode(own._center)
        self._stretch = self.coding._half / own._half
        self._inner = np.clip(self._center, low, high)
        nearest = self.beyond_ball(self._inner)[0]
        if nearest > 1e-7:
            held = f" with {join_names(self.held)} held there" if self.held else ""
            raise InfeasibleError(
                f"No point lies within the region's coded radius of {self.radius:.4g}{held}. "
                "To search a box instead, give bounds and no region."
            )
        if nearest > -1e-7:
            self.radius = None
            return self._inner, self._inner
        corner = np.where(high - self._center > self._center - low, high, low)
        if self.beyond_ball(corner)[0] < 1e-9:
            self.radius = None
        return low, high

    @cached_property
    def core(self) -> Array:
        """Points within about one design's width of the origin, on which scales are taken."""
        return self._fill(np.maximum(self.low, -2), np.minimum(self.high, 2))

    @cached_property
    def cloud(self) -> Array:
        """Points all over the space, its faces and its corners."""
        wide = (self.low < -2).any() or (self.high > 2).any()
        return np.vstack([self.core, self._fill(self.low, self.high)]) if wide else self.core

    def _fill(self, low: Array, high: Array) -> Array:
        return self.pulled_in(low + _unit_cloud(len(low)) * (high - low))

    def pulled_in(self, z: Array) -> Array:
        """Move points into the box, and then straight towards its middle until in the ball."""
        z = np.clip(z, self.low, self.high)
        if self.radius is None:
            return np.asarray(z)
        x = self.coded(z)
        ray, start = (x - self._inner) * self._stretch, (self._inner - self._center) * self._stretch
        a, b, c = (ray**2).sum(axis=-1), ray @ start, start @ start - self.radius**2
        reach = np.divide(np.sqrt(b**2 - a * c) - b, a, out=np.ones_like(a), where=a > 0)
        return self.variables(self._inner + np.minimum(reach, 1)[..., None] * (x - self._inner))


@cache
def _unit_cloud(size: int) -> Array:
    """Return Sobol' points in the unit cube, many of them on its faces, and its corners."""
    if size == 0:
        return np.zeros((1, 0))
    power = min(6 + size, 11)
    # The shift takes the points off the planes of symmetry, where a descent can stall.
    shift = np.sqrt(np.arange(size) + 2.5)
    centered = (qmc.Sobol(size, scramble=False).random_base2(power) + shift) % 1 - 0.5
    # Three points in five fill the cube. One is thrown outwards, to land on the faces, and one is
    # drawn inwards, since in many dimensions hardly any would lie near the centre.
    sizes = np.resize([1.0, 1.0, 1.5, 1.0, 2.0 / (1 + np.sqrt(size))], len(centered))
    points = np.clip(0.5 + centered * sizes[:, None], 0, 1)
    if size > _MOST_FOR_VERTICES:
        return np.vstack([points, centered[:1024] > 0])
    return np.vstack([points, list(itertools.product([0.0, 1.0], repeat=size))])


def read_space(
    model: Optimizable, bounds: Any, region: Any, held: Mapping[str, float]
) -> SearchSpace:
    """Combine the options that say where to search."""
    if region is None and bounds is None:
        return SearchSpace(model, model.region, held)
    box, held = dict(model.region.bounds), dict(held)
    given = region_bounds(region, model.factors)
    names = list(given)
    lacking = [name for name in model.factors if name not in names]
    if region is not None and region.radius is not None and lacking:
        raise RSMError(f"A region with a radius needs every factor; add {join_names(lacking)}.")
    for name, pair in read_bounds(bounds, [*model.factors, *model._idle]).items():
        if name in model._idle:
            continue
        low, high = _closed(name, pair, given.get(name, box[name]))
        if name in given:
            low, high = max(low, given[name][0]), min(high, given[name][1])
        if low > high:
            raise InfeasibleError(f"The bounds of {name!r} lie outside the region.")
        given[name] = (low, high)
    for name, (low, high) in given.items():
        if not low <= held.get(name, low) <= high:
            raise InfeasibleError(
                f"{name!r} is held at {held[name]:g}, outside its bounds ({low:g}, {high:g})."
            )
        if low == high:
            held[name] = low
        else:
            box[name] = (low, high)
    if region is None or region.radius is None:
        return SearchSpace(model, Region(box, coding=model.coding), held)
    coding = dict(zip(names, region.coding.values(), strict=True))
    return SearchSpace(model, Region(box, radius=region.radius, coding=coding), held)


def _closed(
    name: str, pair: tuple[float, float], default: tuple[float, float]
) -> tuple[float, float]:
    """Fill in the ends that are open."""
    low, high = (end if np.isfinite(end) else edge for end, edge in zip(pair, default, strict=True))
    if low > high:
        raise RSMError(
            f"The bounds of {name!r} must be (low, high) with low first; got ({low:g}, {high:g})."
        )
    return low, high
