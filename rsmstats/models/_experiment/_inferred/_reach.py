"""How far the runs reach: at each level of a categorical, and among the blends of a mixture."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import optimize, special
from scipy.spatial import ConvexHull, QhullError

from rsmstats._base._checks import quoted
from rsmstats._base._typing import Array
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._region_limits import LevelRange, Wall
from rsmstats.models._experiment._variables import Variables

# A level falls short if it misses this share of a factor's range. Scattered settings leave gaps
# by chance, so there it takes the second share, or a gap that is significant at the given level.
_GAP, _SCATTERED_GAP, _LEVEL = 0.1, 0.25, 0.01
# A factor was set to planned values if it has no more than so many, to a fiftieth of its range.
_MOST_SET_VALUES = 9
# In coded units: how much a face of the blends' hull must cut off, and how near a run on it lies.
_DEPTH, _ON_FACE = 0.05, 0.01
_MOST_WALLS = 12
# By the number of components, the most blends whose hull is quick to find.
_MOST_FOR_HULL = {3: 100_000, 4: 20_000, 5: 1000, 6: 200, 7: 80}


def level_ranges(
    variables: Variables, categoricals: Sequence[str], factors: Sequence[str]
) -> Iterator[LevelRange]:
    """Yield the range of a factor at each level that was not run over the whole of it.

    The gap is taken for deliberate if the level has runs enough to have closed it: two for each
    factor where the settings were planned, and otherwise too many for chance to explain it.
    """
    for factor in factors if categoricals else ():
        values = np.asarray(variables[factor])
        ordered, width = np.sort(values), np.ptp(values)
        if not width:
            continue
        planned = len(np.unique(np.round(50 * (values - ordered[0]) / width))) <= _MOST_SET_VALUES
        for column in categoricals:
            labels = variables[column]
            counts = np.bincount(labels.codes, minlength=len(labels.categories))
            ends = np.full((2, len(counts)), [[np.inf], [-np.inf]])
            np.minimum.at(ends[0], labels.codes, values)
            np.maximum.at(ends[1], labels.codes, values)
            gaps = np.abs(ends - ordered[[0, -1], None]) / width
            for j in np.flatnonzero((gaps > _GAP).any(axis=0) & (counts > 0)):
                (low, high), count = ends[:, j], counts[j]
                within = np.array([(values >= low).sum(), (values <= high).sum()])
                deliberate = _chance_among(within, len(values), count) < _LEVEL
                deliberate |= planned and count >= 2 * len(factors)
                short = gaps[:, j] > np.where(deliberate | planned, _GAP, _SCATTERED_GAP)
                for firm in (True, False):
                    if (sides := short & (deliberate == firm)).any():
                        low, high = np.where(sides, ends[:, j], ordered[[0, -1]]).tolist()
                        yield LevelRange(column, labels.categories[j], factor, low, high, firm)


def _chance_among(some: Array, total: int, count: int) -> Array:
    """Return the chance that `count` runs, drawn at random from `total`, are all among `some`."""
    ways = special.gammaln(some + 1) - special.gammaln(some - count + 1)
    return np.asarray(
        np.exp(ways - special.gammaln(total + 1) + special.gammaln(total - count + 1))
    )


def blend_walls(blends: Array, names: Sequence[str], total: float, *, declared: bool) -> list[Wall]:
    """Return the faces of the blends' convex hull that their ranges alone do not give.

    A standard design has none. Where there are many, or the bounds were `declared`, the hull shows
    only that the runs are few. A face then counts if more runs lie on it than it takes to fix it,
    as they do on a limit that the design was planned under.
    """
    low, high = blends.min(axis=0), blends.max(axis=0)
    if len(names) < 3 or low.min() < 0 or (low == high).any():
        return []
    coding = Coding(dict(zip(names, np.c_[low, high], strict=True)))
    blends = np.unique(blends * total / blends.sum(axis=1, keepdims=True), axis=0)
    z, half, spare = coding._encode(blends), coding._half, total - coding._center.sum()
    normals = _face_normals(blends) * half
    # Only the part of a normal that lies within the plane of the total matters.
    normals -= np.outer(normals @ half, half) / (half @ half)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    heights = normals @ z.T
    bounds = heights.max(axis=1)
    deep = np.flatnonzero(_highest(normals, half, spare) - bounds > _DEPTH)
    touching = heights[deep] > bounds[deep, None] - _ON_FACE
    crowds, kept = touching.sum(axis=1), list[int]()
    for j in np.argsort(-crowds, kind="stable").tolist():
        # Rounding splits one face into several, which the same runs lie on.
        if len(kept) <= _MOST_WALLS and not (touching[kept] >= touching[j]).all(axis=1).any():
            kept.append(j)
    if declared or len(kept) > _MOST_WALLS:
        kept = [j for j in kept[:_MOST_WALLS] if crowds[j] >= len(names)]
    return [
        Wall(coding, normal, bound, _label(names, normal / half, bound, coding, total))
        for normal, bound in zip(normals[deep[kept]], bounds[deep[kept]].tolist(), strict=True)
    ]


def _face_normals(blends: Array) -> Array:
    """Return the outward normals of the hull; if it is too large, those of ratios and sums."""
    count, size = blends.shape
    if count <= _MOST_FOR_HULL.get(size, 0):
        widths = np.ptp(blends, axis=0)[:-1]
        try:
            faces = ConvexHull(blends[:, :-1] / widths).equations[:, :-1]
        except QhullError:  # the blends lie in a plane
            return np.empty((0, size))
        return np.pad(np.unique(faces.round(12), axis=0) / widths, [(0, 0), (0, 1)])
    axes, normals = np.eye(size), []
    for i, j in itertools.permutations(range(size), 2):
        normals.append((axes[i] + axes[j]) * (1 if i < j else -1))
        present = blends[:, j] > 0
        if not blends[~present, i].any():
            normals.append(axes[i] - (blends[present, i] / blends[present, j]).max() * axes[j])
    return np.array(normals)


def _highest(normals: Array, half: Array, spare: float) -> Array:
    """Return the most of each ``normal @ z`` over the coded box, where ``half @ z == spare``."""
    order = np.argsort(-normals / half, axis=1)
    widths = 2 * half[order]
    added = np.clip(spare + half.sum() - (widths.cumsum(axis=1) - widths), 0, widths)
    return np.asarray((np.take_along_axis(normals, order, 1) * (2 * added / widths - 1)).sum(1))


def _label(names: Sequence[str], weights: Array, bound: float, coding: Coding, total: float) -> str:
    """Write a wall as an inequality, in the fewest terms that the total allows."""
    bound += float(weights @ coding._center)
    shifts = np.append(weights, bound / total)
    forms = shifts - shifts[:, None]
    forms /= np.abs(forms[:, :-1]).max(axis=1, keepdims=True)
    forms[np.abs(forms) < 2e-3] = 0.0
    # Of forms that are as short, one with a sum on the left and a number on the right is usual.
    best = min(forms, key=lambda form: (np.count_nonzero(form), (form < 0).sum()))
    sign = 1 if best[:-1].max() > 0 else -1
    text = ""
    for j in sorted(np.flatnonzero(best[:-1]).tolist(), key=lambda j: sign * best[j] < 0):
        size = f"{abs(best[j]):.3g}*".removeprefix("1*")
        text += f" {'+' if sign * best[j] > 0 else '-'} {size}{quoted(names[j])}"
    return f"{text[3:]} {'<=' if sign > 0 else '>='} {sign * best[-1] * total + 0.0:.3g}"


def beyond_hull(blends: Array, blend: Array) -> bool:
    """Tell whether a blend lies clearly outside the convex hull of the runs."""
    gaps = (blends - blend) / (np.ptp(blends, axis=0) / 2)
    heavy = 1e3  # makes the runs' shares add up to 1
    system, wanted = np.vstack([gaps.T, np.full(len(gaps), heavy)]), np.append(0 * blend, heavy)
    return bool(optimize.nnls(system, wanted)[1] > 2 * _DEPTH)
