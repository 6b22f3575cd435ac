"""The settings that a run may take, in coded units: sampling them and moving among them."""

import contextlib
import inspect
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.designs._factors import Factors, mixture_of, names_of
from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.geometry._constraints import Constraint
from rsmstats.geometry._region import Region

# The points that stand for the whole space. Sobol' sequences are balanced at powers of two.
SAMPLE_SIZE = 2**13
# Steps of a twentieth of a range are as fine as settings are usually made.
FINE_LEVELS = 21
_TOLERANCE = 1e-9
# If so many samples of the box leave too few allowed points, a random walk fills the space.
_BATCHES = 16
# How many points of the sample a run may jump to.
JUMPS = 16

Score = Callable[[Array], Array]


class AllowedSettings:
    """A box, cut by ``normals @ x <= limits``, by equalities and perhaps by a ball."""

    def __init__(
        self, factors: Factors, limits: Sequence[Constraint] = (), region: Region | None = None
    ) -> None:
        self.factors = factors
        self.free = np.array([factor.continuous for factor in factors])
        self.low, self.high = -np.ones(len(factors)), np.ones(len(factors))
        self._read_constraints(list(limits))
        # The ball is |(x - middle) * weights| <= 1; zero weights make it the whole space.
        self.middle, self.weights = np.zeros(len(factors)), np.zeros(len(factors))
        if region is not None:
            self._read_region(region)
        for normal, limit in zip(self.normals[self.equal], self.limits[self.equal], strict=True):
            if np.count_nonzero(normal) == 1:  # it fixes one factor, perhaps at an end
                j = np.abs(normal).argmax()
                self.low[j] = self.high[j] = np.clip(limit / normal[j], self.low[j], self.high[j])
        #: Which factors appear in a constraint.
        self.tied = self.normals.any(axis=0) | (self.weights > 0)

    def _read_constraints(self, constraints: list[Constraint]) -> None:
        names = names_of(self.factors)
        if mixture := mixture_of(self.factors):
            parts, label = dict.fromkeys(mixture.components, 1.0), f"a total of {mixture.total:g}"
            constraints.append(Constraint(parts, "==", mixture.total, label))
        ends = [(-1, 1) if f.categorical else (f.levels[0], f.levels[-1]) for f in self.factors]
        center, half = np.mean(ends, axis=1), np.ptp(ends, axis=1) / 2
        coded = ConstraintMatrix.of(constraints, [], names).coded(center, half)
        lengths = np.linalg.norm(coded.on_factors, axis=1)
        self.labels, self.equal = coded.labels, coded.equality
        self.normals, self.limits = coded.on_factors / lengths[:, None], coded.bounds / lengths

    def _read_region(self, region: Region) -> None:
        if not isinstance(region, Region):
            raise RSMError(f"region must be a Region; got {region!r}.")
        numeric = names_of(f for f in self.factors if not f.categorical)
        for name, bounds in region.bounds.items():
            j = names_of(self.factors).index(resolve_name(name, numeric, "numeric factor"))
            self.low[j], self.high[j] = self.factors[j].encode(np.array(bounds))
            if region.radius is not None:
                low, high = self.factors[j].encode(np.array(region.coding[name]))
                self.middle[j], self.weights[j] = (low + high) / 2, 2 / (high - low) / region.radius

    def contains(self, points: Array) -> Array:
        """Tell which points are allowed."""
        excess = points @ self.normals.T - self.limits
        inside = (np.where(self.equal, np.abs(excess), excess) <= _TOLERANCE).all(axis=-1)
        inside &= ((points >= self.low - _TOLERANCE) & (points <= self.high + _TOLERANCE)).all(-1)
        return inside & (np.square((points - self.middle) * self.weights).sum(-1) <= 1 + _TOLERANCE)

    @cached_property
    def sample(self) -> Array:
        """Points spread evenly over the space. They are a rule of integration, so never vary."""
        generator = np.random.default_rng(0)
        sobol = seeded_engine("Sobol", len(self.factors), generator)
        found = np.empty((0, len(self.factors)))
        for _ in range(_BATCHES):
            drawn = self._from_unit(sobol.random(SAMPLE_SIZE))
            found = np.vstack([found, drawn[self.contains(drawn)]])
            if len(found) >= SAMPLE_SIZE:
                return found
        if not len(found):
            found = np.where(self.free, self._deepest_point(), drawn)
            found = found[self.contains(found)]
        if not len(found):
            raise self._infeasible()
        return self._walk(found[np.arange(SAMPLE_SIZE) % len(found)], generator)

    def _middle(self) -> Array:
        point = np.array([factor.middle for factor in self.factors])
        if mixture := mixture_of(self.factors):
            # Without a list of the vertices, the middle of the sample serves.
            with contextlib.suppress(RSMError):
                shares = (mixture.centroid - mixture.low) / (mixture.high - mixture.low)
                point[: len(shares)] = 2 * shares - 1
        return point

    def center(self) -> Array:
        """Return the middle of the ranges, or of what the constraints leave of them."""
        if self.contains(point := self._middle()):
            return point
        listed = self.tied & ~self.free
        alike = self.sample[(self.sample[:, listed] == point[listed]).all(axis=1)]
        if not len(alike):
            raise InfeasibleError(
                f"{join_names(self.labels)} rule out the middle of the listed levels. Use center=0."
            )
        return np.where(self.tied & self.free, alike.mean(axis=0), point)

    def _from_unit(self, unit: Array) -> Array:
        points = self.low + unit * (self.high - self.low)
        for j in np.flatnonzero(~self.free):
            codes = self.factors[j].codes
            points[:, j] = codes[(unit[:, j] * len(codes)).astype(int)]
        return np.asarray(points)

    def _infeasible(self) -> InfeasibleError:
        what = join_names(self.labels) or "the region"
        return InfeasibleError(
            f"No setting within the factors' ranges and levels meets {what}. Relax a constraint, "
            "or widen a range."
        )

    def _deepest_point(self) -> Array:
        """Return the point that is farthest from every inequality and bound."""
        from scipy.optimize import linprog

        if (self.normals[self.equal][:, ~self.free]).any():
            raise RSMError("An equality cannot mix listed levels with other factors. Use ranges.")
        if not self.labels:
            return np.clip(self.middle, self.low, self.high)
        k = len(self.factors)
        walls = np.vstack([self.normals[~self.equal], np.eye(k), -np.eye(k)])
        result = linprog(
            np.append(np.zeros(k), -1),
            A_ub=np.column_stack([walls, walls[:, self.low < self.high].any(axis=1)]),
            b_ub=np.concatenate([self.limits[~self.equal], self.high, -self.low]),
            A_eq=np.column_stack([self.normals[self.equal], np.zeros(self.equal.sum())]),
            b_eq=self.limits[self.equal],
            bounds=[(None, None)] * k + [(0, 2)],
        )
        if result.status == 2:
            raise self._infeasible()
        if not result.success:
            raise RSMError(
                f"No setting that meets {join_names(self.labels)} could be found: {result.message} "
                "Remove any constraint that nearly repeats another."
            )
        if result.x[-1] < 1e-7:
            raise InfeasibleError(
                f"{join_names(self.labels)} leave the factors no room to vary. Relax a "
                "constraint, or write an exact relation with ==."
            )
        return np.asarray(result.x[:-1])

    @cached_property
    def _tangents(self) -> Array:
        """An orthonormal basis ``[k, d]`` of the directions that keep equalities and levels."""
        held = [self.normals[self.equal], np.eye(len(self.free))[~self.free], 0 * self.low]
        basis = linalg.null_space(np.vstack(held))
        return np.asarray(basis * self.free[:, None])

    def _walk(self, points: Array, generator: np.random.Generator) -> Array:
        """Mix by hit-and-run, in directions shaped like the cloud, so that thin spaces fill."""
        size = self._tangents.shape[1]
        steps = 20 + 15 * size if size else 0  # a walk mixes more slowly in more dimensions
        for _ in range(steps):
            spread = np.cov((points @ self._tangents).T).reshape(size, size)
            root = np.linalg.cholesky(spread + (1e-9 * spread.trace() + 1e-18) * np.eye(size))
            directions = generator.standard_normal((len(points), size)) @ (self._tangents @ root).T
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            back, ahead = self._chord(points, directions)
            points = points + generator.uniform(back, ahead)[:, None] * directions
        return points

    def _chord(self, points: Array, direction: Array) -> tuple[Array, Array]:
        """Return how far back (negative) and ahead each point can go along the direction."""
        normals, limits = self.normals[~self.equal], self.limits[~self.equal]
        slacks = np.hstack([limits - points @ normals.T, self.high - points, points - self.low])
        rates = np.concatenate([direction @ normals.T, direction, -direction], axis=-1)
        # Over short rows, numpy finds extremes far sooner if the columns are contiguous.
        slacks, rates = np.asfortranarray(slacks), np.asfortranarray(rates)
        steps = np.maximum(slacks, 0) / np.where(np.abs(rates) > 1e-12, rates, 1)
        back = np.where(rates < -1e-12, steps, -np.inf).max(axis=1)
        ahead = np.where(rates > 1e-12, steps, np.inf).min(axis=1)
        if self.weights.any():
            offset, rate = (points - self.middle) * self.weights, direction * self.weights
            a, b = np.maximum(np.square(rate).sum(-1), 1e-24), (offset * rate).sum(-1)
            root = np.sqrt(b * b + a * np.maximum(1 - np.square(offset).sum(-1), 0))
            back, ahead = np.maximum(back, (-b - root) / a), np.minimum(ahead, (root - b) / a)
        return back, ahead

    @cached_property
    def _slides(self) -> list[tuple[int, Array]]:
        """Each constraint's directions along itself, where a move of one factor is stuck.

        They come in batches ``[d, k]``, of which a point takes the best. A mixture has a slide for
        each pair of components, so all of one component's are tried together. Others go singly.
        """
        axes = np.eye(len(self.free))
        batches: dict[tuple[int, ...], list[Array]] = {}
        for wall, normal in enumerate(self.normals):
            for i, j in itertools.combinations(np.flatnonzero(normal * self.free).tolist(), 2):
                pair = axes[i] * normal[j] - axes[j] * normal[i]
                direction = self._tangents @ (self._tangents.T @ pair)
                if (length := np.linalg.norm(direction)) > _TOLERANCE:
                    key = (wall, i) if mixture_of(self.factors) else (wall, i, j)
                    batches.setdefault(key, []).append(direction / length)
        return [(key[0], np.array(directions)) for key, directions in batches.items()]

    @cached_property
    def _slides_by_wall(self) -> list[tuple[int, Array]]:
        walls = itertools.groupby(self._slides, key=lambda slide: slide[0])
        return [(wall, np.vstack([batch for _, batch in slides])) for wall, slides in walls]

    def improve(
        self,
        points: Array,
        score: Score,
        levels: Sequence[int],
        *,
        snap: bool = False,
        moving: Array | None = None,
    ) -> Array:
        """Move each of the points ``[s, k]`` to a better place, along a factor or a slide.

        `score` rates candidates ``[s, c, k]``. Each range is tried at its number of `levels`.
        With `snap`, every factor moves to one of those levels even if it is better where it is.
        Only the factors marked as `moving` change; by default, all.
        """
        points, everyone = points.copy(), np.arange(len(points))
        moving = np.ones(len(levels), dtype=bool) if moving is None else moving
        for candidates, forced in self._moves(points, levels, snap, moving):
            candidates = np.concatenate([points[:, None], candidates], axis=1)
            values = score(candidates)
            values[:, 0] += -np.inf if forced else 1e-8
            points[:] = candidates[everyone, values.argmax(axis=1)]
        return points

    def _moves(
        self, points: Array, levels: Sequence[int], snap: bool, moving: Array
    ) -> Iterator[tuple[Array, bool]]:
        """Yield candidates round `points`, which the caller updates in between."""
        axes = np.flatnonzero(moving & ~self.normals[self.equal].any(axis=0)).tolist()
        slides = self._slides if snap else self._slides_by_wall
        moves = itertools.chain(
            ((self._along_factor(points, j, levels[j]), snap) for j in axes),
            ((each, False) for each in self._open_slides(points, slides, moving, max(*levels, 3))),
        )
        if snap:
            yield from moves
        elif found := [candidates for candidates, _ in moves]:
            yield np.hstack(found), False  # by now few settings still move, so one call rates all
        if self.tied[~self.free].any():
            # Constraints can cut listed levels off from each other, so only a jump gets across.
            jumps = np.where(moving, self.sample[:JUMPS], points[:, None])
            yield np.where(self.contains(jumps)[..., None], jumps, points[:, None]), False

    def _open_slides(
        self, points: Array, slides: list[tuple[int, Array]], moving: Array, count: int
    ) -> Iterator[Array]:
        for wall, batch in slides:
            touching = points @ self.normals[wall] > self.limits[wall] - 1e-7
            directions = batch[np.abs(batch[:, ~moving]).sum(axis=1) < _TOLERANCE] * moving
            if touching.any() and len(directions):
                yield self._along_slides(points, directions, touching, count)

    def _along_slides(self, points: Array, directions: Array, touching: Array, count: int) -> Array:
        starts = np.repeat(points, len(directions), axis=0)
        ways = np.tile(directions, (len(points), 1))
        steps = np.linspace(*self._chord(starts, ways), count, axis=1)
        moves = (steps[..., None] * ways[:, None]).reshape(len(points), -1, points.shape[1])
        return np.asarray(points[:, None] + moves * touching[:, None, None])

    def _along_factor(self, points: Array, j: int, count: int) -> Array:
        values = self._settings(points, j, count) if self.free[j] else self.factors[j].codes
        candidates = np.repeat(points[:, None], values.shape[-1], axis=1)
        candidates[..., j] = values
        if self.free[j] or not (self.tied[j] or self.low[j] > -1 or self.high[j] < 1):
            return candidates
        return np.where(self.contains(candidates)[..., None], candidates, points[:, None])

    def _settings(self, points: Array, j: int, count: int) -> Array:
        """Return an even grid over a range, cut to what the constraints leave of it."""
        span = self.high[j] - self.low[j]
        grid = self.low[j] + span * np.arange(count) / (count - 1)
        if not self.tied[j]:
            return np.asarray(grid)
        back, ahead = self._chord(points, np.eye(len(self.free))[j])
        low, high = points[:, j] + back, points[:, j] + ahead
        # The range's own grid gives round settings, but too few of them where little is left.
        narrow = (high - low < span / 4)[:, None]
        cut = np.clip(grid, low[:, None], high[:, None])
        return np.where(narrow, np.linspace(low, high, count, axis=1), cut)


def seeded_engine(name: str, size: int, generator: np.random.Generator, **options: Any) -> Any:
    """Return an engine of `scipy.stats.qmc`, whose `seed` became `rng` in scipy 1.15."""
    from scipy.stats import qmc

    engine = getattr(qmc, name)
    keyword = "rng" if "rng" in inspect.signature(engine).parameters else "seed"
    return engine(size, **{keyword: generator}, **options)
