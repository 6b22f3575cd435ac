"""Draw bootstrap coefficients. Every scheme is linear, so none needs a model refitted.

Each is scaled so that the variance of the draws is the unbiased estimate, rather than the
smaller plug-in one. All responses share the resampled rows, which keeps their correlation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.inference._fits import Fits
from rsmstats.stats._covariance import square_root

# The most numbers that a batch of resampled rows may hold.
_BATCH = 2_000_000


class CellVariances(NamedTuple):
    """Each run's part in a covariance that is estimated separately at each design point."""

    root: Array
    cells: Array

    def df(self, contrasts: Array) -> Array:
        """Return Satterthwaite's degrees of freedom for each row of `contrasts`."""
        own = np.bincount(self.cells) - 1
        shares = np.array([np.bincount(self.cells, (row @ self.root) ** 2) for row in contrasts])
        spread = (shares**2 / own).sum(axis=1)
        pooled = np.full(len(shares), float(own.sum()))
        return np.divide(shares.sum(axis=1) ** 2, spread, out=pooled, where=spread > 0)


class Scheme(NamedTuple):
    """A way to draw deviations from the estimates, one row a resample."""

    draw: Callable[[int, np.random.Generator], Array]
    #: How many random numbers a resample takes.
    size: int
    #: The degrees of freedom on which the spread of the draws rests.
    df: float
    #: Where that differs between quantities, what it follows from; `df` is then the least.
    variances: CellVariances | None = None


def deviations(scheme: Scheme, count: int, rng: np.random.Generator) -> Array:
    """Draw `count` deviations, in batches that keep memory small."""
    batch = max(_BATCH // scheme.size, 1)
    return np.vstack([scheme.draw(min(batch, count - i), rng) for i in range(0, count, batch)])


def residual(fits: Fits) -> Scheme:
    """Resample rows of residuals, after scaling them to the same weight."""
    runs = len(fits.runs)
    pieces = []
    for model in fits.models:
        root = np.sqrt(model.weights)
        pool = root * model.resid
        pieces.append(((pool - pool.mean()) * np.sqrt(runs / model.df_resid), (model.hat / root).T))

    def draw(count: int, rng: np.random.Generator) -> Array:
        rows = rng.integers(runs, size=(count, runs))
        return np.hstack([pool[rows] @ hat for pool, hat in pieces])

    return Scheme(draw, runs, fits.law.df)


def replicates(fits: Fits) -> Scheme:
    """Resample the runs of each design point, which lets every point have its own variance."""
    cells = fits.runs.cells
    counts = np.bincount(cells)
    if len(single := np.flatnonzero(counts[cells] < 2)):
        raise NotEstimableError(
            "method='replicates' needs replicates at every design point, but there are none of "
            f"{fits.runs.name_rows(single)}. Use method='residual'."
        )
    if fits.runs.errors == "unequal":
        return _within_cells(fits.multi._roots(), cells)
    roots = []
    for model in fits.models:
        means = np.bincount(cells, model.weights * model.y) / np.bincount(cells, model.weights)
        roots.append(model.hat * (model.y - means[cells]) * np.sqrt(counts / (counts - 1))[cells])
    return _within_cells(np.vstack(roots), cells)


def _within_cells(root: Array, cells: Array) -> Scheme:
    variances = CellVariances(root, cells)
    least = float(variances.df(np.eye(len(root))).min())
    return _multinomial(root, cells, least)._replace(variances=variances)


def replications(fits: Fits) -> Scheme:
    """Resample whole replications, whose runs share random numbers."""
    root = fits.multi._roots()
    return _multinomial(root, np.zeros(root.shape[1], dtype=int), fits.law.df)


def parametric(fits: Fits) -> Scheme:
    """Draw from the normal distribution with the fit's own covariance."""
    root = square_root(fits.cov)

    def draw(count: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((count, len(root))) @ root.T

    unequal = fits.runs.errors == "unequal"
    variances = CellVariances(fits.multi._roots(), fits.runs.cells) if unequal else None
    return Scheme(draw, len(root), fits.law.df, variances)


def _multinomial(root: Array, groups: Array, df: float) -> Scheme:
    """Add up columns of `root`, drawn with replacement within groups, where they sum to zero."""
    order = np.argsort(groups, kind="stable")
    sizes = np.bincount(groups)
    starts, sizes = (np.cumsum(sizes) - sizes)[groups[order]], sizes[groups[order]]
    columns, size = root[:, order].T, len(groups)

    def draw(count: int, rng: np.random.Generator) -> Array:
        picks = starts + rng.integers(sizes, size=(count, size)) + size * np.arange(count)[:, None]
        return np.bincount(picks.ravel(), minlength=count * size).reshape(count, size) @ columns

    return Scheme(draw, size, df)
