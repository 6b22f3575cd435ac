"""Settings that are no convex set: those under curved or either-or limits, and those in a table."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.designs._factors import Factors, check_blends, mixture_of, names_of
from rsmstats.designs._optimal._candidates import (
    FINE_LEVELS,
    JUMPS,
    SAMPLE_SIZE,
    AllowedSettings,
    Score,
)
from rsmstats.designs._optimal._limits import is_strict, meet, natural_values, read_limits
from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.geometry._constraints import MAX_ALTERNATIVES, Constraint, too_many_ways
from rsmstats.geometry._expressions._nonlinear import Domain, domains_among
from rsmstats.geometry._region import Region

# A move that ends beyond a curved limit is halved so often, to find where it meets the limit.
_HALVINGS = 7
# An alternative with less than this share of the sample is sampled on its own.
_THIN = 0.02
# A run is offered about this many rows of a table at a time.
_OFFERED = 400
_SAME = 1e-9


def allowed_settings(
    factors: Factors,
    subject_to: Sequence[str] = (),
    region: Region | None = None,
    candidates: pd.DataFrame | None = None,
) -> AllowedSettings:
    """Return the settings that meet some limits, among the `candidates` if there are any."""
    limits = read_limits(factors, subject_to)
    if candidates is not None:
        return ListedSettings(factors, limits, candidates)
    if all(each.linear and not is_strict(each, factors) for each in limits):
        return AllowedSettings(factors, limits, region)
    return LimitedSettings(factors, limits, region)


class IrregularSettings(AllowedSettings):
    """Settings whose moves may end outside them, and are then refused."""

    def improve(
        self,
        points: Array,
        score: Score,
        levels: Sequence[int],
        *,
        snap: bool = False,
        moving: Array | None = None,
    ) -> Array:
        def if_allowed(candidates: Array) -> Array:
            return np.where(self.contains(candidates), score(candidates), -np.inf)

        return super().improve(points, if_allowed, levels, snap=snap, moving=moving)

    def center(self) -> Array:
        """Return the middle if it is allowed with any labels, or else the nearest setting."""
        numeric = np.array([not factor.categorical for factor in self.factors])
        middle = self._middle()
        tried = np.where(numeric, middle, self.sample)
        if (allowed := self.contains(tried)).any():
            return np.asarray(tried[allowed.argmax()])
        return np.asarray(self.sample[np.square(self.sample - tried).sum(axis=1).argmin()])


class LimitedSettings(IrregularSettings):
    """The union, over the ways to meet the limits, of a convex set less what curved limits cut."""

    def __init__(self, factors: Factors, limits: list[Constraint], region: Region | None) -> None:
        linear = [each for each in limits if each.linear]
        super().__init__(factors, linear, region)
        self._hull, self._all_limits = AllowedSettings(factors, linear, region), limits
        self.labels = tuple(dict.fromkeys([*(each.label for each in limits), *self.labels]))
        named = set().union(*(each.names for each in limits))
        named.update(*(each.either.columns for each in limits if each.either))
        self.tied = self.tied | np.isin(names_of(factors), list(named))
        choices = [each.either.ways if each.either else [(each,)] for each in limits]
        if math.prod(map(len, choices)) > MAX_ALTERNATIVES:
            raise too_many_ways()
        self._curved = False
        spaces: dict[tuple[Constraint, ...], AllowedSettings] = {(): self._hull}
        self._ways: list[AllowedSettings] = []
        for ways in itertools.product(*choices):
            own = [each for each in itertools.chain(*ways) if isinstance(each, Constraint)]
            curved = [each for each in own if not each.linear]
            if exact := [each.label for each in curved if each.sense == "=="]:
                raise RSMError(f"A design cannot hold {join_names(exact)} exactly. Give a range.")
            further = tuple(each for each in own if each.linear and each not in linear)
            if further not in spaces:
                spaces[further] = AllowedSettings(factors, [*linear, *self._faces(further)], region)
            if _has_room(space := spaces[further]):
                for domain in domains_among(key for each in curved for key in each.coefficients):
                    self._require(domain, space)
                self._curved |= bool(curved)
                self._ways += [] if space in self._ways else [space]

    def _faces(self, limits: Sequence[Constraint]) -> Iterator[Constraint]:
        """Yield linear limits, with ``c <= 0`` as ``c == 0`` if c cannot be any less."""
        ends = {f.name: (f.levels[0], f.levels[-1]) for f in self.factors}
        for limit in limits:
            weights = limit.excess.weights
            best = {name: ends[name][0 if weight > 0 else 1] for name, weight in weights.items()}
            size = sum(abs(weight) * np.ptp(ends[name]) for name, weight in weights.items())
            if limit.sense != "==" and abs(limit.excess.value(best)) <= _SAME * size:
                yield from (
                    replace(limit, coefficients={name: 1.0}, sense="==", bound=end)
                    for name, end in best.items()
                )
            else:
                yield limit

    def _require(self, domain: Domain, space: AllowedSettings) -> None:
        """Refuse a divisor or the like that leaves its domain within the linear limits."""

        def value(points: Array) -> Array:
            return np.asarray(domain.quantity.value(natural_values(self.factors, points)))

        starts, ends = space.sample[np.argsort(value(space.sample))], []
        for sign, points in ((-1, starts[:4]), (1, starts[-4:])):
            for _ in self.factors:
                levels = [FINE_LEVELS] * len(self.factors)
                points = space.improve(points, lambda x, s=sign: s * value(x), levels)  # type: ignore[misc]
            ends.append(sign * (sign * value(points)).max())
        domain.require(ends[0], ends[1], "within the factors' ranges")

    def contains(self, points: Array) -> Array:
        values = natural_values(self.factors, points)
        return self._hull.contains(points) & meet(self._all_limits, self.factors, values)

    @cached_property
    def sample(self) -> Array:
        """Points spread evenly, and over each alternative that has next to no volume."""
        found = self._hull.sample[self.contains(self._hull.sample)]
        parts, share = [found], max(len(found), SAMPLE_SIZE // 2) // max(len(self._ways), 1)
        for way in self._ways:
            if way is not self._hull and way.contains(self._hull.sample).mean() < _THIN:
                parts.append(way.sample[self.contains(way.sample)][:share])
        if not sum(map(len, parts)):
            raise self._infeasible()
        return np.random.default_rng(0).permutation(np.vstack(parts))

    def _moves(
        self, points: Array, levels: Sequence[int], snap: bool, moving: Array
    ) -> Iterator[tuple[Array, bool]]:
        for way in self._ways:
            for candidates, forced in way._moves(points, levels, snap, moving):
                yield self._up_to_limits(points, candidates) if self._curved else candidates, forced
        yield np.where(moving, self.sample[:JUMPS], points[:, None]), False

    def _up_to_limits(self, points: Array, candidates: Array) -> Array:
        """Stop each move that would cross a curved limit just short of it."""
        steps = candidates - points[:, None]
        beyond = ~self.contains(candidates) & ~steps[..., ~self.free].any(axis=-1)
        starts, rays = np.broadcast_to(points[:, None], steps.shape)[beyond], steps[beyond]
        reach = np.zeros((len(rays), 1))
        for step in 0.5 ** np.arange(1, _HALVINGS + 1) if len(rays) else ():
            reach[self.contains(starts + (reach + step) * rays)] += step
        candidates[beyond] = starts + reach * rays
        return candidates


def _has_room(space: AllowedSettings) -> bool:
    try:
        return len(space.sample) > 0
    except InfeasibleError:
        return False


class ListedSettings(IrregularSettings):
    """The rows of a table that lie within the factors' ranges and levels, and meet the limits."""

    def __init__(self, factors: Factors, limits: list[Constraint], table: pd.DataFrame) -> None:
        super().__init__(factors)
        check_blends(factors, table)
        rows = np.column_stack([factor.read(table) for factor in factors])
        if mixture := mixture_of(factors):  # proportions such as 0.33 were rounded
            values = natural_values(factors, rows)
            stretch = mixture.total / sum(values[name] for name in mixture.components)
            for j, name in enumerate(mixture.components):
                rows[:, j] = factors[j].encode(values[name] * stretch)
        kept = (np.abs(rows) <= 1 + _SAME).all(axis=1)
        for j in np.flatnonzero(~self.free).tolist():
            kept &= np.abs(rows[:, j] - factors[j].codes[factors[j].positions(rows[:, j])]) < _SAME
        kept &= meet(limits, factors, natural_values(factors, rows))
        if not kept.any():
            raise InfeasibleError(
                "No candidate lies within the factors' ranges and levels, and meets the limits."
            )
        #: How many rows the table had, and how many of them are allowed.
        self.counts = len(rows), int(kept.sum())
        self.sample = np.random.default_rng(0).permutation(np.unique(rows[kept], axis=0))
        self._tree, self.tied = KDTree(self.sample), np.ones(len(factors), dtype=bool)
        self._offers = itertools.cycle(
            np.array_split(self.sample, -(-len(self.sample) // _OFFERED))
        )

    def contains(self, points: Array) -> Array:
        return np.asarray(self._tree.query(points, distance_upper_bound=_SAME)[0] < np.inf)

    def _moves(
        self, points: Array, levels: Sequence[int], snap: bool, moving: Array
    ) -> Iterator[tuple[Array, bool]]:
        yield np.where(moving, next(self._offers), points[:, None]), False

    def improve(
        self,
        points: Array,
        score: Score,
        levels: Sequence[int],
        *,
        snap: bool = False,
        moving: Array | None = None,
    ) -> Array:
        whole_rows = moving is None or moving.all()  # those need no looking up
        improve = AllowedSettings.improve if whole_rows else IrregularSettings.improve
        return improve(self, points, score, levels, snap=snap, moving=moving)
