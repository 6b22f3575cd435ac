"""The vertices and faces of a region of proportions, by the double description method.

The simplex of the lower bounds, or that of the upper ones if it is smaller, is cut by one wall
after another, and a vertex arises where an edge crosses a wall. The work stops once 15,000 are in
hand. A face is the set of vertices on some common walls, and its centroid is their average, which
need not be its centre of mass.

References
----------
Motzkin, Raiffa, Thompson and Thrall (1953). The double description method. *Contributions to the
Theory of Games* 2, 51-73 (unchecked).
"""

import functools
import itertools
import math
import operator

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError

#: Proportions that differ by less than this are equal.
TOLERANCE = 1e-9
#: Bounds alone give twelve components at most 5,544 vertices, and thirteen at most 12,012.
MOST_POINTS = 15_000
# The search for faces tries at most this many sets of walls.
_MOST_WALL_SETS = 1_000_000
# Vertices are paired this many at a time, which bounds the memory.
_BATCH = 500


class Polytope:
    """Points that add up to 1 and meet ``normals @ x <= limits``, held with their vertices."""

    def __init__(self, vertices: Array, normals: Array, limits: Array) -> None:
        self.vertices, self.normals = vertices, normals
        #: Which walls each vertex lies on.
        self.touches = np.abs(vertices @ normals.T - limits) <= TOLERANCE

    @property
    def dimension(self) -> int:
        """The number of directions in which the vertices spread."""
        return _dimension(self.vertices)

    def cut(self, normal: Array, limit: float, *, equality: bool = False) -> None:
        """Add a wall. A new vertex arises wherever an edge crosses it."""
        excess = self.vertices @ normal - limit
        inside, outside = excess < -TOLERANCE, excess > TOLERANCE
        dropped = outside | (inside & equality)
        if not dropped.any():
            return
        first, second = self._edges(np.flatnonzero(inside), np.flatnonzero(outside))
        _check_count(len(first) + int((~dropped).sum()), "vertices")
        share = (excess[first] / (excess[first] - excess[second]))[:, None]
        crossings = (1 - share) * self.vertices[first] + share * self.vertices[second]
        touches = np.vstack([self.touches[~dropped], self.touches[first] & self.touches[second]])
        on_wall = np.append(~inside[~dropped], np.ones(len(first), dtype=bool))
        self.vertices = np.vstack([self.vertices[~dropped], crossings])
        self.touches = np.column_stack([touches, on_wall])
        self.normals = np.vstack([self.normals, normal])

    def _edges(self, these: Array, those: Array) -> tuple[Array, Array]:
        """Return the two ends of each edge from one set of vertices to another."""
        walls = self.vertices.shape[1] - 2  # an edge lies on this many independent ones
        touches, edges = self.touches.astype(np.float32), np.empty((0, 2), dtype=int)
        # A vertex on no more walls than it needs has independent ones. Others need a check.
        crowded = self.touches.sum(axis=1) > walls + 1
        for start in range(0, len(these), _BATCH):
            batch = these[start : start + _BATCH]
            rows, columns = np.nonzero(touches[batch] @ touches[those].T >= walls)
            pairs = np.column_stack([batch[rows], those[columns]])
            doubtful = crowded[pairs].all(axis=1)
            shared = self.touches[pairs[doubtful]].all(axis=1)
            edges = np.vstack([edges, pairs[~doubtful], pairs[doubtful][self._is_edge(shared)]])
            _check_count(len(edges), "vertices")
        return edges[:, 0], edges[:, 1]

    def _is_edge(self, shared: Array) -> Array:
        """Tell which sets of walls, together with the total, leave just one direction free."""
        q = self.vertices.shape[1]
        outer = (self.normals[:, :, None] * self.normals[:, None, :]).reshape(-1, q * q)
        grams = (shared @ outer).reshape(-1, q, q) + 1 / q
        return np.asarray(np.linalg.eigvalsh(grams)[:, 1] > 1e-13)

    def centroids(self, dimension: int) -> Array:
        """Return the average vertex of each face of this dimension."""
        what, q = "edges" if dimension == 1 else "faces", self.vertices.shape[1]
        if dimension > self.dimension:
            return np.empty((0, q))
        # A face is what some of a vertex's walls have in common.
        size, own = q - 1 - dimension, [np.flatnonzero(row).tolist() for row in self.touches]
        if sum(math.comb(len(walls), size) for walls in own) > _MOST_WALL_SETS:
            raise _too_many(what)
        sets = {chosen for walls in own for chosen in itertools.combinations(walls, size)}
        # A set of vertices is an integer with a bit for each, so that & intersects quickly.
        on = [int.from_bytes(np.packbits(column).tobytes()) for column in self.touches.T]
        everyone = int.from_bytes(np.packbits(np.ones(len(own), dtype=bool)).tobytes())
        faces = {functools.reduce(operator.and_, (on[j] for j in s), everyone): s for s in sets}
        proper = [walls for face, walls in faces.items() if face.bit_count() > dimension]
        _check_count(len(proper), what)
        members = (self.vertices[self.touches[:, walls].all(axis=1)] for walls in proper)
        found = [points.mean(axis=0) for points in members if _dimension(points) == dimension]
        return np.array(found).reshape(-1, q)


def _dimension(points: Array) -> int:
    return int(np.linalg.matrix_rank(points - points[0], tol=TOLERANCE))


def _check_count(count: int, what: str) -> None:
    if count > MOST_POINTS:
        raise _too_many(what)


def _too_many(what: str) -> RSMError:
    return RSMError(
        f"The mixture's region has too many {what} to list; the limit is {MOST_POINTS:,}. Use "
        "fewer components or bounds, or designs.optimal, which needs no list."
    )
