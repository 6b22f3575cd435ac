"""The set of factor settings to search, and a fixed cloud of points that fills it."""

import copy
import itertools
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.stats import qmc

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.geometry._bounds import read_bounds
from rsmstats.geometry._region import Region, region_bounds
from rsmstats.geometry._region_limits import EDGE, Cut, LevelRange
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._lattice import Lattice, read_steps

# With more factors than this, the cloud holds a sample of the corners in place of them all.
_MOST_FOR_VERTICES = 10
# A lattice of up to this many points is searched in full, if no factor moves freely.
_MOST_LISTED = 20_000


class SearchSpace:
    """A box, perhaps cut by the region's further `limits`, with some factors held or in steps.

    The solver's variables z are the free factors: ``x = origin + z @ embedding``, where x is
    in the model's coding. Zero is the point nearest to the centre of the design, and a unit is
    about half the width of the design or of the box, whichever is narrower.
    """

    def __init__(
        self,
        model: Optimizable,
        region: Region,
        held: Mapping[str, float],
        integer: Any = (),
        discrete: Any = None,
    ) -> None:
        self.coding, self.region, self.held = model.coding, region, dict(held)
        names = self.coding.factors
        ends = {n: (held[n], held[n]) if n in held else region.bounds[n] for n in names}
        self.steps = read_steps(integer, discrete, ends, model._idle)
        ends |= {name: (steps.low, steps.high) for name, steps in self.steps.items()}
        self.natural_low, self.natural_high = np.array([*ends.values()], float).reshape(-1, 2).T
        low, high = self.coding._encode(self.natural_low), self.coding._encode(self.natural_high)
        runs = self.coding._encode(model._natural_runs)
        self.limits = region._limits(self.coding)
        if len(self.limits):
            low, high = self._cut(low, high)
        self.free = np.flatnonzero(low < high)
        self.origin = np.clip((runs.min(axis=0) + runs.max(axis=0)) / 2, low, high)
        self.step = np.minimum(high - low, np.ptp(runs, axis=0))[self.free] / 2
        self.embedding = np.eye(len(names))[self.free] * self.step[:, None]
        self.low, self.high = self.variables(low), self.variables(high)
        stepped = {
            j: self.steps[names[i]] for j, i in enumerate(self.free) if names[i] in self.steps
        }
        offset, unit = self.coding._decode(self.origin), self.coding._half
        self.lattice = Lattice(stepped, offset[self.free], unit[self.free] * self.step)

    def confined(self, ranges: Sequence[LevelRange]) -> "SearchSpace | None":
        """Return the part that lies within some ranges, with the same variables, if any does."""
        if not ranges:
            return self
        low, high, near = (
            self.natural_low.copy(),
            self.natural_high.copy(),
            EDGE * self.coding._half,
        )
        for each in ranges:
            j = self.coding.factors.index(each.factor)
            if each.low > high[j] + near[j] or each.high < low[j] - near[j]:
                return None
            low[j], high[j] = np.clip([each.low, each.high], low[j], high[j])
            if steps := self.steps.get(each.factor):
                low[j], high[j] = steps.around(low[j])[1], steps.around(high[j])[0]
        if (low > high).any():
            return None
        part = copy.copy(self)
        for cached in ("core", "cloud"):
            vars(part).pop(cached, None)
        part.natural_low, part.natural_high = low, high
        part.low, part.high = self.variables(self.coding._encode(np.array([low, high])))
        if len(self.limits):
            part._inner = self.limits.inner_point(self.coded(part.low), self.coded(part.high))
            if self.limits.worst(part._inner) > EDGE:
                return None
        return part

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
        natural = np.where(natural > self.natural_high - near, self.natural_high, natural)
        return self._rounded(natural)

    def contains(self, natural: Array) -> Array:
        """Tell which points, in natural units, belong to the space."""
        gaps = np.abs(self._rounded(natural.clip(self.natural_low, self.natural_high)) - natural)
        within = self.limits.worst(self.coding._encode(natural)) <= EDGE
        return np.asarray(within & (gaps <= EDGE * self.coding._half).all(axis=-1))

    def _rounded(self, natural: Array) -> Array:
        for name, steps in self.steps.items():
            j = self.coding.factors.index(name)
            natural[..., j] = steps.nearest(natural[..., j])
        return natural

    def _cut(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Drop the limits that hold the whole box, or all if they leave one point of it."""
        self._inner = self.limits.inner_point(low, high)
        if (nearest := self.limits.worst(self._inner)) > EDGE:
            held = f" with {join_names(self.held)} held there" if self.held else ""
            limit = (
                "limits" if self.region._further else f"coded radius of {self.region.radius:.4g}"
            )
            raise InfeasibleError(
                f"No point lies within the region's {limit}{held}. "
                "To search a box instead, give bounds and no region."
            )
        rounded = self.coding._encode(self._rounded(self.coding._decode(self._inner)))
        balls = np.array([cut.kind == "ball" for cut in self.limits.cuts])
        if nearest > -EDGE and len(balls) == 1 and balls[0] and np.allclose(rounded, self._inner):
            self.limits = self.limits.only([False])
            return self._inner, self._inner
        # A ball's excess is a sum over the factors, so its farthest corner is where it rises most.
        rises = self.limits.gradients((low + high) / 2) > 0
        farthest = np.diagonal(self.limits.excess(np.where(rises, high, low)))
        self.limits = self.limits.only((~balls | (farthest >= 1e-9)).tolist())
        return low, high

    @cached_property
    def core(self) -> Array:
        """Points within about one design's width of the origin, on which scales are taken."""
        return self._fill(np.clip(-2, self.low, self.high), np.clip(2, self.low, self.high))

    @cached_property
    def cloud(self) -> Array:
        """Points all over the space, its faces and its corners."""
        if 1 < self.lattice.size <= _MOST_LISTED and self.lattice.stepped.all():
            points = self.lattice.points()
            return np.asarray(
                points[((points > self.low - EDGE) & (points < self.high + EDGE)).all(1)]
            )
        wide = (self.low < -2).any() or (self.high > 2).any()
        return np.vstack([self.core, self._fill(self.low, self.high)]) if wide else self.core

    def _fill(self, low: Array, high: Array) -> Array:
        return self.pulled_in(low + unit_cloud(len(low)) * (high - low))

    def pulled_in(self, z: Array) -> Array:
        """Move points into the box, towards its middle until within the limits, and on to steps."""
        z = np.clip(z, self.low, self.high)
        if len(self.limits):
            z = self.variables(self.limits.pulled_in(self.coded(z), self._inner))
        return self.lattice.nearest(z)


@cache
def unit_cloud(size: int) -> Array:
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


def read_region(
    model: Optimizable, bounds: Any, region: Any, held: Mapping[str, float]
) -> tuple[Region, Mapping[str, float]]:
    """Combine the options that say where to search. Equal bounds add to what is `held`."""
    if region is None and bounds is None:
        _within_mixture(model, model.region.bounds, held, None)
        return model.region, held
    box, held = dict(model.region.bounds), dict(held)
    given = region_bounds(region, model.factors)
    names = list(given)
    lacking = [name for name in model.factors if name not in names]
    if region is not None and region._cuts and lacking:
        raise RSMError(
            f"A region with a radius or other limits needs every factor; add {join_names(lacking)}."
        )
    pairs = read_bounds(bounds, [*model.factors, *model._idle])
    # Bounds replace the range of a factor at every level; with a region they only narrow it.
    ranges = [each for each in model.region._level_ranges if each.factor not in pairs]
    ranges = ranges if region is None else list(region._level_ranges)
    for name, pair in pairs.items():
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
    box, planes = _within_mixture(model, box, held, region)
    if region is None or not region._cuts:
        return Region(box, coding=model.coding)._cut_by(*planes)._by_level(*ranges), held
    coding = dict(zip(names, region.coding.values(), strict=True))
    common = Region(box, radius=region.radius, coding=coding)._cut_by(*region._further, *planes)
    return common._by_level(*ranges), held


def _within_mixture(
    model: Optimizable, box: Mapping[str, Any], held: Mapping[str, float], region: Any
) -> tuple[dict[str, Any], list[Cut]]:
    """Narrow a box to a mixture's own bounds, and return its limits that `region` lacks."""
    narrowed = dict(box)
    for name, (least, most) in model._source.blend_bounds.items():
        low, high = (held[name], held[name]) if name in held else box[name]
        if low > most or high < least or (name not in held and (low == most or high == least)):
            raise InfeasibleError(
                f"The mixture keeps {name!r} between {least:g} and {most:g}, and the bounds or "
                "held settings lie outside that."
            )
        if name not in held:
            narrowed[name] = (max(low, least), min(high, most))
    given = () if region is None else region._further
    return narrowed, [c for c in model.region._further if c.kind == "plane" and c not in given]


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
