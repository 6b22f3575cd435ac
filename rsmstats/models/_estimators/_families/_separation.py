"""Separation: runs at a bound that the model can fit exactly, by sending coefficients to infinity.

References
----------
Albert and Anderson (1984), Biometrika 71, 1-10.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from rsmstats._base._typing import Array
from rsmstats.models._estimators._families._likelihood import Likelihood, Solution
from rsmstats.models._estimators._uncertainty import Uncertainty

# Newton's method stops with separated runs far nearer to their bound than this many events.
_SUSPECT = 1e-6
# With very many trials, the limited precision of a proportion leaves this share of them too.
_ROUNDING = 1e-12
# A contrast has a finite estimate if less than this share of it lies along the free directions.
_ALONG = 1e-7


@dataclass(frozen=True, eq=False)
class Separation:
    """The points that are fitted exactly, and the directions that the others leave free."""

    points: Array
    free: Array

    def touches(self, contrasts: Array) -> Array:
        """Mark the contrasts that have no finite estimate."""
        along = np.linalg.norm(contrasts @ self.free, axis=-1)
        return np.asarray(along > _ALONG * np.linalg.norm(contrasts, axis=-1))


@dataclass(frozen=True, eq=False)
class SeparatedUncertainty(Uncertainty):
    """Standard errors from the runs that are not separated, and nan for what those cannot give."""

    separation: Separation
    finite: Array

    def se(self, contrasts: Array) -> Array:
        se = Uncertainty(self.finite, self.df).se(contrasts)
        return np.where(self.separation.touches(contrasts), np.nan, se)

    @classmethod
    def of(
        cls, separation: Separation, matrix: Array, weights: Array, dispersion: float, df: float
    ) -> "SeparatedUncertainty":
        """Build it from the model's matrix and the working weights, by distinct point."""
        fixed, kept = linalg.null_space(separation.free.T), ~separation.points
        rows = (matrix[kept] @ fixed) * np.sqrt(weights[kept])[:, None]
        finite = dispersion * fixed @ np.linalg.inv(rows.T @ rows) @ fixed.T
        lost = separation.touches(np.eye(len(finite)))
        return cls(np.where(lost[:, None] | lost, np.nan, finite), df, separation, finite)


def find_separation(problem: Likelihood, matrix: Array, found: Solution) -> Separation | None:
    """Return the separation, if there is one. The fit says where to look, and geometry decides."""
    y, cells, top = problem.y, problem.cells, problem.distribution.top
    side = 1.0 * (np.bincount(cells, y < top) == 0) - (np.bincount(cells, y > 0) == 0)
    missed = np.bincount(cells, problem.size * np.abs(y - problem.means(found.linear)))
    rounding = _ROUNDING * np.bincount(cells, problem.size) if top == 1 else 0.0
    suspects = (side != 0) & (missed < _SUSPECT + rounding)
    if not suspects.any():
        return None
    sizes = np.abs(matrix).max(axis=0)
    moves = side[suspects, None] * (matrix[suspects] / sizes) @ _free(matrix[~suspects] / sizes)
    if not moves.size:
        return None
    # The direction that the fit took usually moves them all, which saves a linear program.
    taken = np.linalg.lstsq(moves, (side * found.linear)[suspects], rcond=None)[0]
    if (moves @ taken).min() < 1:
        suspects[suspects] = _movable(moves)
    if not suspects.any():
        return None
    free = _free(matrix[~suspects] / sizes) / sizes[:, None]
    return Separation(suspects, np.linalg.qr(free)[0])


def _free(rows: Array) -> Array:
    """Return a basis of the directions that change none of these rows."""
    if not len(rows):
        return np.eye(rows.shape[1])
    return np.asarray(linalg.null_space(np.linalg.qr(rows, mode="r"), rcond=1e-10))


def _movable(moves: Array) -> Array:
    """Mark the rows that some direction moves towards their bound, while it moves none away."""
    count, size = moves.shape
    # Each row earns up to 1 for its move. Directions add up and stretch, so all that can, will.
    best = optimize.linprog(
        np.r_[np.zeros(size), -np.ones(count)],
        A_ub=sparse.hstack([sparse.csr_array(-moves), sparse.identity(count)]),
        b_ub=np.zeros(count),
        bounds=[(None, None)] * size + [(0, 1)] * count,
    )
    return np.asarray(best.x[size:] > 0.5) if best.success else np.ones(count, dtype=bool)
