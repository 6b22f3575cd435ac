"""The covariance of grouped runs, without an n by n matrix.

Random intercepts move the runs only within the space that the groups' indicators span. So columns
are *split* into their coordinates in that space, and what is left of them within the groups, where
the covariance is a multiple of the identity. Groups that share no run, even by way of others, fall
in separate clusters, and between groups the covariance has one small block a cluster.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError

# The most numbers that the blocks of one matrix may hold: 3,000 groups that are all linked.
_LARGEST = 9_000_000
# An eigenvalue below this share of its cluster's largest is rounding error.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Blocks:
    """A matrix of order `size`: `between` the groups one block a cluster, and `within` a scalar.

    Small clusters are padded with coordinates that behave as those within groups do.
    """

    between: Array
    within: float
    size: int

    def __matmul__(self, rows: Array) -> Array:
        """Multiply split columns."""
        clusters, width, _ = self.between.shape
        top = self.between @ rows[: clusters * width].reshape(clusters, width, -1)
        return np.vstack(
            [top.reshape(clusters * width, -1), self.within * rows[clusters * width :]]
        )

    def times(self, other: Self) -> "Blocks":
        """Return the product of two such matrices."""
        return Blocks(self.between @ other.between, self.within * other.within, self.size)

    def trace(self, other: Self | None = None) -> float:
        """Return the trace of this matrix, or of its product with another."""
        if other is None:
            return float(np.einsum("mii->", self.between) + self._rest * self.within)
        between = np.einsum("mij,mji->", self.between, other.between)
        return float(between + self._rest * self.within * other.within)

    def inverse(self) -> "Blocks":
        """Return the inverse."""
        return Blocks(np.linalg.inv(self.between), 1 / self.within, self.size)

    def root(self) -> "Blocks":
        """Return the symmetric square root."""
        values, vectors = np.linalg.eigh(self.between)
        between = (vectors * np.sqrt(values)[:, None]) @ vectors.swapaxes(1, 2)
        return Blocks(between, np.sqrt(self.within), self.size)

    def log_determinant(self) -> float:
        """Return the logarithm of the determinant."""
        return float(np.linalg.slogdet(self.between)[1].sum() + self._rest * np.log(self.within))

    @property
    def _rest(self) -> int:
        return self.size - self.between.shape[0] * self.between.shape[1]


class Strata:
    """Runs in one or more groupings, given as codes from 0. Columns come weighted.

    Attributes
    ----------
    parts : list of Blocks
        What each variance multiplies in the covariance: ZZ' for each grouping, then the identity.
    rank, width : int
        The dimension of the space between groups, and the number of its padded coordinates.
    """

    def __init__(self, codes: Mapping[str, Array], weights: Array) -> None:
        self.names, self.codes, self.weights = list(codes), list(codes.values()), weights
        self._slots, clusters, size = _arrange(self.codes)
        if clusters * size**2 > _LARGEST:
            raise RSMError(
                f"The groups of {join_names(codes)} link {size:,} levels with one another, which "
                "is too many. Make the grouping with the fewest levels a fixed block (blocks=)."
            )
        count, self.width = len(weights), clusters * size
        #: For each run and grouping, the place of its group among the padded coordinates.
        self._places = np.transpose(
            [at[own] for at, own in zip(self._slots, self.codes, strict=True)]
        )
        entries = np.repeat(np.sqrt(weights), len(codes))
        starts = np.arange(count + 1) * len(codes)
        self._z = sparse.csr_array((entries, self._places.ravel(), starts), (count, self.width))
        pairs = self._places[:, :, None] * size + self._places[:, None, :] % size
        gram = np.bincount(pairs.ravel(), np.repeat(weights, len(codes) ** 2), self.width * size)
        values, vectors = np.linalg.eigh(gram.reshape(clusters, size, size))
        kept = values > _ROUNDING * values[:, -1:]
        lengths = np.sqrt(np.where(kept, values, 1.0))
        # Z times `_basis` is orthonormal, and each row of `_loadings` is a column of Z in it.
        self._basis = vectors * (kept / lengths)[:, None]
        self._loadings = vectors * (kept * lengths)[:, None]
        self.rank = int(kept.sum())
        self.parts = [Blocks(self._outer(own), 0.0, count) for own in self._slots]
        self.parts.append(Blocks(np.broadcast_to(np.eye(size), vectors.shape), 1.0, count))

    def covariance(self, variances: Array) -> Blocks:
        """Return the covariance of the weighted runs. The residual variance comes last."""
        between = np.sum(
            [v * part.between for v, part in zip(variances, self.parts, strict=True)], 0
        )
        return Blocks(between, float(variances[-1]), len(self.weights))

    def split(self, columns: Array) -> Array:
        """Return `width` rows of coordinates between groups, then each run's remainder."""
        between = self._each_cluster(self._basis.swapaxes(1, 2), self._z.T @ columns)
        return np.vstack([between, columns - self._z @ self._each_cluster(self._basis, between)])

    def join(self, rows: Array) -> Array:
        """Undo `split`."""
        return np.asarray(self._z @ self._each_cluster(self._basis, rows) + rows[self.width :])

    def totals(self, grouping: int, rows: Array) -> Array:
        """Return Z' times split columns: one row for each group of a grouping."""
        return np.asarray(self._each_cluster(self._loadings, rows)[self._slots[grouping]])

    def diagonal(self, matrix: Blocks) -> Array:
        """Return the diagonal of a matrix, one value a run."""
        size = matrix.between.shape[1]
        excess = matrix.between - matrix.within * np.eye(size)
        by_group = (self._basis @ excess @ self._basis.swapaxes(1, 2)).reshape(-1, size)
        own = by_group[self._places[:, :, None], self._places[:, None, :] % size].sum(axis=(1, 2))
        return np.asarray(matrix.within + self.weights * own)

    def group_diagonal(self, grouping: int, matrix: Blocks) -> Array:
        """Return the diagonal of Z' times a matrix times Z, one value a group."""
        forms = np.sum((self._loadings @ matrix.between) * self._loadings, axis=2)
        return np.asarray(forms.ravel()[self._slots[grouping]])

    def _each_cluster(self, blocks: Array, rows: Array) -> Array:
        product = blocks @ rows[: self.width].reshape(*blocks.shape[:2], -1)
        return np.asarray(product.reshape(self.width, -1))

    def _outer(self, slots: Array) -> Array:
        marked = np.bincount(slots, minlength=self.width).reshape(len(self._loadings), -1, 1)
        return np.asarray(self._loadings.swapaxes(1, 2) @ (marked * self._loadings))


def is_nested(inner: Array, outer: Array) -> bool:
    """Tell whether each inner group lies in one outer group."""
    return bool(len(np.unique(inner * (outer.max() + 1) + outer)) == inner.max() + 1)


def _arrange(codes: list[Array]) -> tuple[list[Array], int, int]:
    """Give every group a place in its cluster. Return the places, the clusters and their size."""
    starts = np.cumsum([0, *(own.max() + 1 for own in codes)])
    if len(codes) == 1:
        return [np.arange(starts[1])], int(starts[1]), 1
    others = np.concatenate(
        [start + own for start, own in zip(starts[1:], codes[1:], strict=False)]
    )
    links = np.ones(len(others)), (np.tile(codes[0], len(codes) - 1), others)
    clusters, cluster = connected_components(sparse.csr_matrix(links, (starts[-1],) * 2), False)
    sizes, order = np.bincount(cluster), np.argsort(cluster, kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[cluster[order]]
    return np.split(cluster * sizes.max() + position, starts[1:-1]), clusters, int(sizes.max())
