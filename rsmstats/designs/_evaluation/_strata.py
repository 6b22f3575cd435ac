"""The two sources of error in a split plot, without any matrix of runs by runs.

The runs have the covariance V = I + ratio ZZ', where Z marks the whole plots.

Taking 1 - 1/sqrt(1 + ratio m) of its mean from each plot of m runs whitens them. The error degrees
of freedom are rank[X Z] - rank X between plots, and n - rank[X Z] within them. A term is of the
whole-plot stratum if it is constant in every plot.
"""

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.designs._evaluation._planned_model import unit_columns
from rsmstats.designs._whole_plots import WholePlots
from rsmstats.stats._satterthwaite import kenward_roger_df

WHOLE, SUB = "whole plot", "subplot"


class Strata:
    """Generalised least squares for a model matrix of the given rank."""

    def __init__(self, plots: WholePlots, matrix: Array, rank: int) -> None:
        self.plots, self.sizes = plots, plots.sizes
        self._inflation = 1 + plots.ratio * self.sizes
        within = int(np.linalg.matrix_rank(self._within(matrix), tol=1e-9))
        #: The degrees of freedom for error in each stratum.
        self.df = {
            WHOLE: len(self.sizes) + within - rank,
            SUB: len(matrix) - len(self.sizes) - within,
        }

    def _sums(self, columns: Array) -> Array:
        sums = np.zeros((len(self.sizes), columns.shape[1]))
        np.add.at(sums, self.plots.numbers, columns)
        return sums

    def _less_means(self, columns: Array, share: Array | float) -> Array:
        taken = self._sums(columns) * (share / self.sizes)[:, None]
        return np.asarray(columns - taken[self.plots.numbers])

    def _within(self, columns: Array) -> Array:
        return self._less_means(unit_columns(columns), 1.0)

    def of(self, columns: Array) -> str:
        """Name the stratum of a term: the whole plot, if the term never varies within one."""
        return WHOLE if np.abs(self._within(columns)).max() < 1e-9 else SUB

    def whiten(self, columns: Array) -> Array:
        """Multiply by the inverse square root of V, after which least squares is right."""
        return self._less_means(columns, 1 - self._inflation**-0.5)

    def loadings(self, basis: Array) -> Array:
        """Return how each plot's error enters each column of an orthonormal whitened basis."""
        return np.asarray(self._sums(basis) / np.sqrt(self._inflation)[:, None])

    def error_df(self, loadings: Array, contrast: Array) -> float:
        """Return Satterthwaite's degrees of freedom for a contrast of that basis; 0 if untestable.

        They come from the expected REML information on the two variances. For one contrast they
        are those of Kenward and Roger.
        """
        weights, leverage = self.sizes / self._inflation, np.square(loadings).sum(axis=1)
        trace = (weights - leverage).sum()
        square = weights @ (weights - 2 * leverage) + np.square(loadings.T @ loadings).sum()
        # The two parameters are the overall scale and the ratio, which is scaled to a like size.
        unit = weights.max()
        cross = trace / unit
        information = np.array([[sum(self.df.values()), cross], [cross, square / unit**2]]) / 2
        share = np.square(loadings @ contrast).sum() / (contrast @ contrast)
        gradient = np.array([1, share / unit])
        return float(kenward_roger_df(1.0, gradient, information))
