"""Draw bootstrap coefficients. Every scheme is linear, so none needs a model refitted.

Each is scaled so that the variance of the draws is the unbiased estimate, rather than the
smaller plug-in one. All responses share the resampled rows, which keeps their correlation.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import (
    CellUncertainty,
    ReplicatedUncertainty,
    Uncertainty,
)
from rsmstats.stats._covariance import square_root

# The most numbers that a batch of resampled rows may hold.
_BATCH = 2_000_000

_Draw = Callable[[int, np.random.Generator], Array]


class Scheme(NamedTuple):
    """A way to draw deviations from the estimates, one row a resample."""

    method: str
    phrase: str
    draw: _Draw
    #: How many random numbers a resample takes.
    size: int
    #: The covariance of the draws, and the degrees of freedom on which it rests.
    uncertainty: Uncertainty

    def deviations(self, count: int, rng: np.random.Generator) -> Array:
        """Draw `count` deviations, in batches that keep memory small."""
        batch = max(_BATCH // self.size, 1)
        return np.vstack([self.draw(min(batch, count - i), rng) for i in range(0, count, batch)])


def _residual(fits: Sequence[Estimator], joint: Uncertainty) -> Scheme:
    """Resample rows of residuals, after scaling them to the same weight."""
    runs = len(fits[0].runs)
    pieces = []
    for fit in fits:
        root = np.sqrt(fit.weights)
        pool = root * fit.resid
        pieces.append(((pool - pool.mean()) * np.sqrt(runs / fit.df_resid), (fit.hat / root).T))

    def draw(count: int, rng: np.random.Generator) -> Array:
        rows = rng.integers(runs, size=(count, runs))
        return np.hstack([pool[rows] @ hat for pool, hat in pieces])

    return Scheme("residual", "resampling residuals", draw, runs, joint)


def _replicates(fits: Sequence[Estimator], joint: Uncertainty) -> Scheme:
    """Resample the runs of each design point, which lets every point have its own variance."""
    cells = fits[0].runs.cells
    counts = np.bincount(cells)
    if len(single := np.flatnonzero(counts[cells] < 2)):
        raise NotEstimableError(
            "method='replicates' needs replicates at every design point, but there are none of "
            f"{fits[0].runs.name_rows(single)}. Use method='residual'."
        )
    if not isinstance(joint, CellUncertainty):
        roots = []
        for fit in fits:
            means = np.bincount(cells, fit.weights * fit.y) / np.bincount(cells, fit.weights)
            roots.append(fit.hat * (fit.y - means[cells]) * np.sqrt(counts / (counts - 1))[cells])
        joint = CellUncertainty.of(np.vstack(roots), cells, counts - 1)
    draw = _multinomial(joint.root, cells)
    return Scheme("replicates", "resampling within replicates", draw, len(cells), joint)


def _replications(fits: Sequence[Estimator], joint: Uncertainty) -> Scheme:
    """Resample whole replications, whose runs share random numbers."""
    assert isinstance(joint, ReplicatedUncertainty)
    count = joint.root.shape[1]
    draw = _multinomial(joint.root, np.zeros(count, dtype=int))
    return Scheme("crn", "resampling whole replications", draw, count, joint)


def _parametric(fits: Sequence[Estimator], joint: Uncertainty) -> Scheme:
    """Draw from the normal distribution with the fit's own covariance."""
    root = square_root(joint.cov)

    def draw(count: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((count, len(root))) @ root.T

    return Scheme("parametric", "normal draws", draw, len(root), joint)


def _multinomial(root: Array, groups: Array) -> _Draw:
    """Add up columns of `root`, drawn with replacement within groups, where they sum to zero."""
    order = np.argsort(groups, kind="stable")
    sizes = np.bincount(groups)
    starts, sizes = (np.cumsum(sizes) - sizes)[groups[order]], sizes[groups[order]]
    columns, size = root[:, order].T, len(groups)

    def draw(count: int, rng: np.random.Generator) -> Array:
        picks = starts + rng.integers(sizes, size=(count, size)) + size * np.arange(count)[:, None]
        return np.bincount(picks.ravel(), minlength=count * size).reshape(count, size) @ columns

    return draw


SCHEMES = {
    "residual": _residual,
    "replicates": _replicates,
    "crn": _replications,
    "parametric": _parametric,
}
