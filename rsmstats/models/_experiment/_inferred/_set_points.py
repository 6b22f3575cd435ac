"""Recognise the planned design behind recorded settings, from all the factors together.

Each reader takes the distinct recorded points ``[n, k]``, the number of runs at each, and how far
each factor may lie from its set value. It returns None if the points are not of its kind.

- A composite design's runs have no factor off centre, one, or all. That pattern tells corners from
  axial runs even where the axial distance is near 1. Up to 15% of the runs may be extra ones.
- Otherwise each factor is parted into levels at gaps above twice the tolerance. Two-level and
  Box-Behnken designs are known by their pattern, if no two factors correlate above 0.5. Any other
  grid is standard if it lacks at most one point or a tenth of them, or if each pair of factors
  shows three quarters of its pairs of levels and the factors' correlations have no eigenvalue below
  0.7 (0.9 with more than three levels).
- A Doehlert design can be scaled so that its outer runs lie on a sphere, with cosines that are
  multiples of a half. It needs three quarters of its points.

A set value is the median of the distinct settings at that level. Where `tolerance` is given and
there is no design, groups are formed from the middle of the runs outwards, none wider than twice
the tolerance.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.models._experiment._variables import first_rows, group_rows

#: By default a setting may miss its set value by this share of the factor's range.
TOLERANCE = 0.05
# The share of the range by which arithmetic alone can make equal settings differ.
_ROUNDING = 1e-9
# The share of a composite design's runs that may be extra ones, such as confirmation runs.
_STRAYS = 0.15
# The mark of such a run's settings.
_ASTRAY = 3
# Runs on an axis that lie nearer the centre than this, in coded units, are not axial runs.
_SHORTEST_AXIS = 0.5
# One wild value can make all the others look like a level, so none may hold more of the runs.
_LARGEST_LEVEL = 0.9
# Small settings that differ by this ratio are a series of dilutions, and not one that drifted.
_DILUTION = 5
# A design is still recognised with only this share of its points, or of its pairs of levels.
_KEPT = 0.75
# A full grid may lose this share of its points. More is likely to be a corner that was avoided.
_LOST_FROM_GRID = 0.1
# The smallest eigenvalue of the factors' correlations in a design that fills its cube evenly.
# Three levels are coarse, so that one run more or less counts for much; more levels are not.
_EVEN_ON_THREE_LEVELS, _EVEN = 0.7, 0.9
# The correlation of two factors after a 2 by 2 factorial has lost a corner. None may exceed it.
_LOST_CORNER = 0.5 + _ROUNDING


class Plan(NamedTuple):
    """The design behind the points."""

    #: A phrase for a standard design, or empty for other settings with a few levels.
    design: str
    #: The set values of each point ``[n, k]``.
    set_points: Array
    #: The natural values of each factor at -1 and +1 ``[2, k]``.
    ends: Array


def is_continuous(values: Array, width: float) -> bool:
    """Tell quickly whether some of a factor's values already rule out set points.

    They do if they cover a third of its range with no gap as wide as half the tolerance.
    """
    ordered = np.sort(values)
    breaks = np.flatnonzero(np.diff(ordered) > TOLERANCE / 2 * width)
    return bool((ordered[np.r_[breaks, -1]] - ordered[np.r_[0, breaks + 1]]).max() > width / 3)


def recognise(points: Array, counts: Array, tolerance: Array) -> Plan | None:
    """Return the design. Settings that form one exactly are never merged, however close."""
    exact = _ROUNDING * np.ptp(points, axis=0)
    # A Doehlert hexagon could pass for a composite design that lost two axial runs. With more
    # factors it is the other way round: some composite and Box-Behnken designs have its angles.
    if points.shape[1] == 2 and (plan := _doehlert(points, exact + tolerance)):
        return plan
    grids = []
    for near in (exact, exact + tolerance):
        if plan := _composite(points, counts, near):
            return plan
        grid = _grid(points, counts, near)
        if grid and grid.design:
            return grid
        grids.append(grid)
    return _doehlert(points, exact + tolerance) or grids[1] or grids[0]


def _centres(points: Array) -> Iterator[Array]:
    """Guess the centre in three ways, since any one of them can be misled by lost runs."""
    yield np.median(points, axis=0)
    yield points[np.square((points - points.mean(axis=0)) / points.std(axis=0)).sum(1).argmin()]
    yield (points.min(axis=0) + points.max(axis=0)) / 2


def _medians(values: Array, groups: Array) -> Array:
    """Give each value the median of its group."""
    _, own, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    ordered, starts = values[np.lexsort((values, own))], np.cumsum(sizes) - sizes
    return np.asarray((ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2)[own]


def _composite(points: Array, counts: Array, near: Array) -> Plan | None:
    """Tell corners from axial points by how many factors are off centre, not by how far.

    The axial distance may be so near 1 that the levels of any one factor run into each other.
    """
    for centre in _centres(points) if points.shape[1] > 1 else ():
        # The guess of the centre has an error of its own, so it is allowed half as much again.
        signs = np.sign(points - centre) * (np.abs(points - centre) > 1.5 * near)
        moved = signs[:, (signs == 0).any(axis=0)] != 0  # a two-level factor has no centre
        corner, axial = moved.all(axis=1), moved.sum(axis=1) == 1
        stray = moved.any(axis=1) & ~corner & ~axial
        if not axial.any() or counts @ stray > _STRAYS * counts.sum():
            continue
        # A setting's kind is 0 at the centre, ±1 at a corner, and ±2 out along its axis.
        kinds = np.where(axial[:, None] & (signs == 0).any(axis=0), 2 * signs, signs)
        kinds[stray] = _ASTRAY
        planned = np.column_stack(list(map(_medians, points.T, kinds.T)))
        stray |= (np.abs(points - planned) > near).any(axis=1)
        kinds[stray], planned[stray] = _ASTRAY, points[stray]
        if counts @ stray > _STRAYS * counts.sum() or not _uncorrelated(signs[~stray]):
            continue
        if (kinds == -1).any(axis=0).all() and (kinds == 1).any(axis=0).all():
            ends = np.take_along_axis(planned, np.argmax([kinds == -1, kinds == 1], axis=1), axis=0)
            if _is_composite(
                2 * (planned - ends.mean(axis=0)) / (ends[1] - ends[0]), kinds, counts
            ):
                return Plan("a central composite design", planned, ends)
    return None


def _is_composite(coded: Array, kinds: Array, counts: Array) -> bool:
    """Check the shape, where `kinds` marks each setting as `_composite` does."""
    size, reach = coded.shape[1], np.abs(coded[np.abs(kinds) == 2])
    if reach.size == 0 or reach.min() < _SHORTEST_AXIS:
        return False
    slack, radii = 2 * TOLERANCE, np.linalg.norm(coded, axis=1)
    centred = np.abs(coded[kinds == 0]).max(initial=0) <= 2 * slack
    strays_within = radii.max() <= (1 + slack) * radii[kinds[:, 0] != _ASTRAY].max()
    corners = len(np.unique(kinds[(np.abs(kinds) == 1).all(axis=1)], axis=0))
    enough = corners >= size
    if size == 2 and reach.max() < 1 + slack:
        # On a 3 by 3 grid, two corners are only a diagonal band, and equal repeats are a factorial.
        repeats = np.bincount(group_rows(kinds.T, len(kinds)), counts)
        enough = corners > size and np.ptp(repeats) > 0
    return bool(centred and strays_within and enough)


def _doehlert(points: Array, near: Array) -> Plan | None:
    """Find scales that put the points on a sphere, at angles that are multiples of 60 or 90°."""
    size, share = points.shape[1], float(np.max(near / np.ptp(points, axis=0)))
    full = size * (size + 1)
    # A cosine takes errors from two runs, and from levels such as 0.866 that are typed with few
    # decimals. It must still be clear which multiple of a half is the nearest.
    allowed = min(3 * share + 0.02, 0.2)
    for centre in _centres(points) if size > 1 else ():
        outer = (np.abs(points - centre) > 2 * near).any(axis=1)
        offsets = (points[outer] - centre) / np.ptp(points, axis=0)
        weights = np.linalg.lstsq(offsets**2, np.ones(len(offsets)), rcond=None)[0]
        z = offsets * np.sqrt(np.abs(weights))
        if weights.min() <= 0 or np.abs(np.square(z).sum(axis=1) - 1).max() > allowed:
            continue
        cosines = z @ z[:: 1 + len(z) // (10 * full)].T  # of very many runs, a sample will do
        halves = np.rint(2 * cosines)
        groups = np.full(len(points), -1)
        groups[outer] = group_rows(halves.T, len(halves))
        complete = _KEPT * full <= groups.max() + 1 <= full
        if complete and np.abs(cosines - halves / 2).max() <= allowed:
            half = np.ptp(points, axis=0) / np.sqrt(weights)
            planned = np.column_stack([_medians(column, groups) for column in points.T])
            if (np.abs(points - planned) <= near).all():
                return Plan("a Doehlert design", planned, np.array([centre - half, centre + half]))
    return None


def _grid(points: Array, counts: Array, near: Array) -> Plan | None:
    """Part each factor's values into levels at their gaps."""
    codes, planned, ends = np.empty(points.shape, int), np.empty(points.shape), []
    for j, values in enumerate(points.T):
        ordered = np.sort(pd.unique(values))
        codes[:, j] = np.searchsorted(ordered[:-1][np.diff(ordered) > 2 * near[j]], values)
        planned[:, j] = _medians(values, codes[:, j])
        levels, runs = np.sort(pd.unique(planned[:, j])), np.bincount(codes[:, j], counts)
        drift = np.abs(values - planned[:, j]).max()
        if len(levels) < 2 or drift > min(near[j], np.diff(levels).min() / 4):
            return None
        # Levels need two runs each to show that they are levels, unless they are very few.
        if len(levels) > max(counts.sum() / 2, 3 if drift else 5):
            return None
        diluted = 0 < _DILUTION * ordered[0] <= values[codes[:, j] == 0].max()
        if drift and (diluted or runs.max() > _LARGEST_LEVEL * runs.sum()):
            return None
        ends.append(levels[[1, 3]] if _has_axial_levels(levels, runs) else levels[[0, -1]])
    return Plan(_name_grid(codes, counts), planned, np.transpose(ends))


def _has_axial_levels(levels: Array, runs: Array) -> bool:
    """Spot a composite design's factor in a part of that design, or crossed with another."""
    if len(levels) != 5 or runs[[0, 4]].max() >= runs[[1, 3]].min():
        return False
    return bool(np.abs(levels + levels[::-1] - 2 * levels[2]).max() <= TOLERANCE * np.ptp(levels))


def _name_grid(codes: Array, counts: Array) -> str:
    """Name the standard design that has these level numbers, if there is one."""
    sizes = codes.max(axis=0) + 1
    distinct = codes[first_rows(group_rows(codes.T, len(codes)))]
    if sizes.max() <= 3 and _uncorrelated(distinct):
        central = distinct[:, sizes == 3] == 1
        moved = set((~central).sum(axis=1)) - {0}
        if sizes.max() == 2:
            return "a two-level factorial design"
        if moved == {central.shape[1]} and (central.shape[1] > 1 or len(sizes) == 1):
            return "a two-level factorial design with centre runs"
        if len(moved) == 1 and min(moved) > 1 and sizes.min() == 3:
            screening = len(sizes) > 3 and moved == {len(sizes) - 1}
            return "a definitive screening design" if screening else "a Box-Behnken design"
    # A level with under half its share of the runs is more likely a slip than a plan.
    if any((runs := np.bincount(column, counts)).min() < runs.mean() / 2 for column in codes.T):
        return ""
    cells = float(np.prod(sizes, dtype=float))
    if cells - len(distinct) <= max(1, _LOST_FROM_GRID * cells):
        return f"a factorial design with {' by '.join(map(str, sorted(sizes)))} levels"
    crossed = all(
        len(pd.unique(a * sizes.max() + b)) >= _KEPT * (a.max() + 1) * (b.max() + 1)
        for a, b in itertools.combinations(distinct.T, 2)
    )
    least = _EVEN_ON_THREE_LEVELS if sizes.max() <= 3 else _EVEN
    even = crossed and np.linalg.eigvalsh(np.corrcoef(distinct.T))[0] >= least
    return "a fraction of a factorial design" if even else ""


def _uncorrelated(settings: Array) -> bool:
    """Tell whether no two factors go together more than a lost corner would make them."""
    if np.ptp(settings, axis=0).min() == 0:
        return False
    return bool(np.abs(np.triu(np.atleast_2d(np.corrcoef(settings.T)), 1)).max() <= _LOST_CORNER)
