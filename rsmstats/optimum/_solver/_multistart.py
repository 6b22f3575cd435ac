"""The global search: screen a fixed cloud, descend from many starts, and sort out the ends.

1. A fixed cloud is scored: shifted Sobol' points, many on the faces of the region, and its corners.
2. Starts are good points that lie far from any better point. There are 6 + 6k for k free factors.
3. scipy's SLSQP descends from each. From the best end, each factor in turn is moved to the far side
   of the region and the descent repeated.
4. Each end is nudged and solved again, which removes saddles. An end with a feasible straight path
   downhill to a better one is no separate optimum, and is dropped.
5. Among equally good settings, the one nearest to the centre is kept.

Each combination of categorical levels is solved so. With more than 22, one is passed over if eleven
others are no worse at any of 500 points of the cloud, in the objective and in every constraint.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.models._interface import Field
from rsmstats.optimum._solver._search_space import SearchSpace
from rsmstats.optimum._solver._smooth_program import FEASIBLE, Program, Solution

#: Scaled costs closer than this are a tie.
TIE = 1e-8
#: Points closer than this are one optimum.
SAME = 0.01
MOST_KEPT = 11
# A large ridge penalty on the distance from the centre is quick, but may leave the basin.
_RIDGES = (0.1, 1e-3)
# What a unit of violation costs when starts are ranked: first feasible ones, then bold ones.
_PENALTIES = (30.0, 1.0)
# Starts are chosen among this many of the best points, and as many again of the rest.
_SHORTLIST = 200
# Combinations of levels are compared at this many points.
_COMPARED = 500
# The most far-side starts that are descended from in one round.
_FAR_STARTS = 8
# The starts in an alternative that no point of the cloud meets.
_SMALL_STARTS = 4
# How far an end is nudged, in the solver's units: beyond `SAME`, yet within any real basin.
_NUDGE = 0.02
# The golden angle. Its multiples never repeat, so the nudge lies in no plane of symmetry.
_GOLDEN_ANGLE = 2.4


def local_optima(
    program: Program, count: int, known: Sequence[Array] = ()
) -> tuple[list[Solution], bool]:
    """Return distinct feasible local optima, best first, and whether the best has equals."""
    if program.pieces:
        return _over_pieces(program, count, known)
    starts = [*known, *choose_starts(program, count)]
    ends = distinct(descend_from(program, start) for start in tracked(starts, "Starts"))
    if not ends:
        return [], False
    ends = distinct([*ends, *_across(program, ends[0])])
    ends = distinct(_confirmed(program, end) for end in ends[:MOST_KEPT])
    costs = np.array([end.cost for end in ends])
    tied = (np.abs(costs[:, None] - costs) <= TIE).sum(axis=1) > 1
    ends = [centered(program, end) if tie else end for end, tie in zip(ends, tied, strict=True)]
    kept: list[Solution] = []
    for end in distinct(ends):
        if not any(_slopes_down(program, end, better) for better in kept):
            kept.append(end)
    return kept, bool(tied[0])


def _over_pieces(
    program: Program, count: int, known: Sequence[Array]
) -> tuple[list[Solution], bool]:
    """Search each smooth piece. An end on the border of two counts only if neither leads on."""
    found = []
    for piece in tracked(program.pieces, "Alternatives"):
        # A piece that misses the whole cloud is empty or small, and so has few basins.
        small = not piece.equality.any() and piece.screen(candidates(piece))[1].min() > FEASIBLE
        found.append(local_optima(piece, min(count, _SMALL_STARTS) if small else count, known))
    program.cut_short = any(piece.cut_short for piece in program.pieces)
    if not (ends := distinct(end for own, _ in found for end in own)):
        return [], False
    best, *rest = ends[:MOST_KEPT]
    rest = [end for end in rest if not _leads_on(program, end)]
    equals = [*rest, *(own[0] for own, tied in found if tied)]
    return [best, *rest], any(end.cost <= best.cost + TIE for end in equals)


def _leads_on(program: Program, end: Solution) -> bool:
    again = program.descend(end.z)
    return again.feasible and again.cost < end.cost - TIE


def _slopes_down(program: Program, end: Solution, better: Solution) -> bool:
    """Tell whether a straight path to a better end is feasible and never climbs."""
    # The points crowd towards the start, where a ridge between two basins would rise first.
    shares = np.linspace(0, 1, 12)[1:-1, None] ** 2
    cost, violation = program.screen(end.z + shares * (better.z - end.z))
    return bool((cost <= end.cost + TIE).all() and (violation <= FEASIBLE).all())


def descend_from(program: Program, start: Array) -> Solution:
    """Descend, but never give up a feasible start for something worse."""
    end, first = program.descend(start), program.assess(program.space.lattice.nearest(start))
    lost = first.feasible and (not end.feasible or end.cost > first.cost + TIE)
    return first if lost else end


def candidates(program: Program) -> Array:
    """Return the cloud, moved on to any equalities among the factors, such as a mixture's."""
    cloud, rows, space = program.space.cloud, program.rows.matrix, program.space
    if any(len(piece.equalities) > len(program.equalities) for piece in program.pieces):
        count = len(program.pieces)
        return np.vstack([candidates(piece)[j::count] for j, piece in enumerate(program.pieces)])
    exact = [j for j in program.equalities if not (rows.noisy[j] or rows.curved[j])]
    if exact:
        normals = rows.on_factors[exact] @ space.embedding.T / program.scales[exact, None]
        offsets = (rows.on_factors @ space.origin - rows.bounds)[exact] / program.scales[exact]
        inverse = np.linalg.pinv(normals).T
        for _ in range(10):  # projecting on the equalities and on the region in turn nears both
            cloud = space.pulled_in(cloud - (cloud @ normals.T + offsets) @ inverse)
    return cloud


def contenders(
    program: Program, fields: Sequence[Field], spaces: Sequence[SearchSpace] = ()
) -> list[int]:
    """Return the combinations of levels that could have one of the best optima.

    One is passed over if `MOST_KEPT` others are no worse at any point of the cloud, in the cost
    and in every term and constraint. Of levels that only add to one response, few are then left.
    Where levels have `spaces` of their own, only one whose space is as large can beat another.
    """
    z, marks = candidates(program), []
    z = z[np.unique(np.linspace(0, len(z) - 1, _COMPARED).astype(int))]
    for field in fields:
        other = program.on(field)
        excess = other.excess(z) / program.scales
        mirrored = -excess[:, program.equality[: excess.shape[1]]]
        marks.append(np.column_stack([other.screen(z)[0], excess, mirrored]).ravel())
    table, kept = np.array(marks), list[int]()
    if spaces:
        table = np.column_stack([table, [np.append(each.low, -each.high) for each in spaces]])
    for level in np.argsort(table.sum(axis=1), kind="stable").tolist():
        if (table[kept] <= table[level]).all(axis=1).sum() < MOST_KEPT:
            kept.append(level)
    return sorted(kept)


def choose_starts(program: Program, count: int) -> Array:
    """Pick points that are far from any better point, as those tend to lie in new basins."""
    cloud = candidates(program)
    cost, violation = program.screen(cloud)
    if program.rows.matrix.domains and (violation <= FEASIBLE).any():
        # Beyond the limits there may be a pole, whose cost would outweigh any penalty.
        cost = np.maximum(cost, cost[violation <= FEASIBLE].min() - 1)
    rankings = []
    for penalty in _PENALTIES if violation.any() else _PENALTIES[:1]:
        order = np.argsort(cost + penalty * violation, kind="stable")
        # The best points, and a thinning of the rest, so that poorer basins are still seen.
        most = max(_SHORTLIST, count)
        order = np.concatenate([order[:most], order[most :: max(len(order) // most, 1)]])
        gaps = cdist(cloud[order], cloud[order], "sqeuclidean")
        gaps[~np.tri(len(order), k=-1, dtype=bool)] = np.inf
        # Distance from any better point counts for less further down the ranking. The offset
        # keeps the first few ranks nearly alike.
        merit = gaps.min(axis=1) / np.sqrt(np.arange(len(order)) + 5)
        rankings.append(order[np.argsort(-merit, kind="stable")])
    picks = dict.fromkeys(np.column_stack(rankings).ravel().tolist())
    chosen, stepped = list(picks)[:count], program.space.lattice.stepped
    if stepped.any():
        # Steps can cut a basin in two, so the best few combinations each get a start too.
        order = np.lexsort((cost, np.maximum(violation, FEASIBLE)))
        firsts = np.unique(cloud[order][:, stepped], axis=0, return_index=True)[1]
        chosen += order[np.sort(firsts)[:count]].tolist()
    return np.asarray(cloud[chosen])


def _across(program: Program, best: Solution) -> list[Solution]:
    """Move one factor at a time to the far side, for as long as that leads to better optima."""
    space, found = program.space, []
    for _ in range(program.size):
        far = np.where(best.z - space.low > space.high - best.z, space.low, space.high)
        starts = space.pulled_in(np.where(np.eye(program.size, dtype=bool), far, best.z))
        cost, violation = program.screen(starts)
        order = np.argsort(cost + violation, kind="stable")[:_FAR_STARTS]
        found += [program.descend(start) for start in starts[order]]
        leader = distinct([best, *found])[0]
        if leader.cost > best.cost - TIE:
            break
        best = leader
    return found


def _confirmed(program: Program, end: Solution) -> Solution:
    """Nudge an end and descend again, which leaves a saddle but returns to an optimum."""
    nudge = _NUDGE * np.cos(1 + _GOLDEN_ANGLE * np.arange(program.size))
    outward = np.where(nudge > 0, program.space.high - end.z, end.z - program.space.low) < _NUDGE
    again = program.descend(end.z + np.where(outward, -nudge, nudge))
    better = again.cost < end.cost - TIE or (not end.converged and again.cost <= end.cost + TIE)
    return again if again.feasible and better else end


def centered(program: Program, end: Solution) -> Solution:
    """Slide along equally good settings towards the centre of the design."""
    for ridge in _RIDGES:
        slid = program.descend(program.descend(end.z, ridge).z)
        if slid.feasible and slid.cost <= end.cost + TIE:
            return slid
    return end


def distinct(ends: Iterable[Solution]) -> list[Solution]:
    """Keep one of each feasible end, best first; among equals the most central leads."""
    feasible = sorted((end for end in ends if end.feasible), key=lambda end: end.cost)
    ranked, level = [], -np.inf
    for end in feasible:
        level = end.cost if end.cost > level + TIE else level
        place = np.round([end.z @ end.z, *end.z], 2).tolist()
        ranked.append(((level, *place, not end.converged), end))
    kept: list[Solution] = []
    for _, end in sorted(ranked, key=lambda pair: pair[0]):
        if all(np.abs(end.z - other.z).max(initial=0.0) > SAME for other in kept):
            kept.append(end)
    return kept
