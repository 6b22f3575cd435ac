"""Tell whether a search has stopped on a slope, from its last runs."""

import numpy as np
from scipy import special

from rsmstats._base._typing import Array

# A search has stalled if the slope ahead is over this share of the average on its way. In a round
# bowl, 2% of the start's gap is then left.
_STEEP = 0.25
# The latest runs are looked at first, and more of them only while the noise leaves it open.
_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
_LEVEL = 0.01


def still_falling(offsets: Array, objective: Array, travel: Array, gain: float) -> bool | None:
    """Test whether the objective falls on steeply, beyond the answer and away from the start.

    `offsets` lead from the answer to the runs in their order, and `travel` from the start to the
    answer, which brought the `gain`. None means that the noise leaves it open.
    """
    fewest, tested = 3 * (len(travel) + 3), False
    for count in sorted({max(int(share * len(objective)), fewest) for share in _SHARES}):
        last = slice(-count, None)
        if count <= len(objective) and (found := _fall(offsets[last], objective[last], travel)):
            (fall, margin), tested = found, True
            if abs(excess := fall - _STEEP * max(gain, 0.0)) > margin:
                return bool(excess > 0)
    return None if tested else False


def _fall(offsets: Array, objective: Array, travel: Array) -> tuple[float, float] | None:
    """Return what the tangent plane at the answer gains over `travel`, with a margin of error."""
    spread = np.sqrt(np.mean(offsets**2, axis=0))
    if not (moved := spread > 0).any() or not travel[moved].any():
        return None
    coded, way = offsets[:, moved] / spread[moved], travel[moved] / spread[moved]
    bends = np.sum(coded**2, axis=1), (coded @ way / np.linalg.norm(way)) ** 2
    terms = np.column_stack([coded, np.ones(len(coded)), *bends])
    inverse, contrast = np.linalg.pinv(terms, 1e-8), np.r_[-way, 0.0, 0.0, 0.0]
    weights = contrast @ inverse
    if not np.allclose(weights @ terms, contrast, atol=1e-6 * np.abs(way).max()):
        return None  # these runs do not vary in that direction
    df, objective = len(terms) - terms.shape[1], objective - objective.mean()
    variance = np.sum((objective - terms @ (inverse @ objective)) ** 2) / df
    margin = -special.stdtrit(df, _LEVEL) * np.sqrt(variance * (weights @ weights))
    return float(weights @ objective), float(margin)
