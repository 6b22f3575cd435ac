"""Tell whether a search has stopped on a slope, from its last runs.

A plane with two curvature terms is fitted to the last sixteenth of the runs, or up to half while
noise leaves it open. Factors at bounds are left out, and common random numbers make blocks. Where
constraints bind, the slope is the Lagrangian's steepest, with Scheffé's margin.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from rsmstats._base._typing import Array

# A search has stalled if the slope ahead is over this share of the average on its way. In a round
# bowl, 2% of the start's gap is then left.
_STEEP = 0.25
# The latest runs are looked at first, and more of them only while the noise leaves it open.
_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
_LEVEL = 0.01
# A constraint may bind if its boundary is within this many times the spread of the runs.
_REACH = 2.0


class Journey(NamedTuple):
    """From the start to the answer.

    `travel` is zero for the factors that are not `free`, being at a bound. `gains` holds the
    fall in the objective, and then by how much the start broke each constraint.
    """

    travel: Array
    free: Array
    gains: Array


def still_falling(
    offsets: Array, outcomes: Array, journey: Journey, streams: Array | None = None
) -> bool | None:
    """Test whether the objective falls on steeply from the answer, where the constraints allow.

    `offsets` lead from the answer to the runs in their order. `outcomes` has the objective, and
    then each constraint's excess over its limit. Runs with equal `streams` shared their random
    numbers, and form a block. None means that the runs are too few or too noisy to tell.
    """
    blocks = np.zeros(len(outcomes)) if streams is None else streams
    if not journey.travel.any():
        return False
    # Each term of the fit should have three runs, and all together must leave three for the error.
    terms, tested = len(journey.travel) + 3, False
    if (fewest := min(3 * terms, len(outcomes))) < terms + 3:
        return None
    for count in sorted({max(int(share * len(outcomes)), fewest) for share in _SHARES}):
        last = slice(-count, None)
        if found := _excess(offsets[last], outcomes[last], blocks[last], journey):
            (excess, margin), tested = found, True
            if abs(excess) > margin:
                return excess > 0
    return None if tested else False


def _excess(
    offsets: Array, outcomes: Array, blocks: Array, journey: Journey
) -> tuple[float, float] | None:
    """Return what a second journey would gain beyond that of a level end, with a margin of error.

    It goes on away from the start or, where constraints bind, downhill along them.
    """
    spread = np.sqrt(np.mean(offsets**2, axis=0))
    if not (moved := spread > 0).any() or not journey.travel[moved].any():
        return None
    coded, way = offsets[:, moved] / spread[moved], journey.travel[moved] / spread[moved]
    prices, downhill = _lagrangian(coded, outcomes, blocks, journey.free[moved])
    directions = 1
    if prices[1:].any():
        if not (directions := int(journey.free[moved].sum() - np.count_nonzero(prices[1:]))):
            return None  # a vertex
        way = downhill * np.linalg.norm(way)
    if not way.any() or not (found := _fall(coded, outcomes @ prices, blocks, way, directions)):
        return None
    return found[0] - _STEEP * max(float(journey.gains @ prices), 0.0), found[1]


def _within(columns: Array, blocks: Array) -> Array:
    """Subtract each block's means, which is to fit it a constant of its own."""
    _, first, own = np.unique(blocks, return_index=True, return_inverse=True)
    # Taking off one of the block's rows first leaves exact zeros where a column is constant.
    columns = columns - columns[first[own]]
    sums = np.column_stack([np.bincount(own, column) for column in columns.T])
    return np.asarray(columns - (sums / np.bincount(own)[:, None])[own])


def _lagrangian(coded: Array, outcomes: Array, blocks: Array, free: Array) -> tuple[Array, Array]:
    """Return 1 and the multipliers, and the unit direction in which that sum falls fastest."""
    prices = np.eye(outcomes.shape[1])[0]
    terms = np.column_stack([coded, np.sum(coded**2, axis=1)])
    fitted = np.linalg.lstsq(_within(terms, blocks), _within(outcomes, blocks), rcond=1e-8)[0]
    slopes, levels = fitted[:-1][free], outcomes - terms @ fitted
    near = levels.mean(axis=0) + _REACH * (np.linalg.norm(slopes, axis=0) + levels.std(axis=0)) >= 0
    near[0] = False
    if near.any():
        prices[near] = optimize.nnls(slopes[:, near], -slopes[:, 0])[0]
    downhill = np.zeros(len(free))
    downhill[free] = -slopes @ prices
    return prices, downhill / (np.linalg.norm(downhill) or 1.0)


def _fall(
    coded: Array, values: Array, blocks: Array, way: Array, directions: int
) -> tuple[float, float] | None:
    """Return what the tangent plane at the answer gains over `way`, with a margin of error.

    The margin is Scheffé's, for a way that was the steepest in so many `directions`.
    """
    bends = np.sum(coded**2, axis=1), (coded @ way / np.linalg.norm(way)) ** 2
    table = _within(np.column_stack([coded, *bends, values]), blocks)
    terms, values = table[:, :-1], table[:, -1]
    if (df := len(terms) - terms.shape[1] - len(np.unique(blocks))) < 1:
        return None
    inverse, contrast = np.linalg.pinv(terms, 1e-8), np.r_[-way, 0.0, 0.0]
    weights = contrast @ inverse
    if not np.allclose(weights @ terms, contrast, atol=1e-6 * np.abs(way).max()):
        return None  # these runs do not vary in that direction
    variance = np.sum((values - terms @ (inverse @ values)) ** 2) / df
    critical = directions * special.fdtri(directions, df, 1 - 2 * _LEVEL)
    return float(weights @ values), float(np.sqrt(critical * variance * (weights @ weights)))
