"""The box of settings with the largest volume, all of which keep a probability.

The box is grown while a few of its points are watched. Then its worst points are sought and
watched too, until none falls short.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from rsmstats._base._progress import tracked
from rsmstats._base._slsqp import Linearization, slsqp
from rsmstats._base._typing import Array
from rsmstats.optimum._design_space._chance import probit
from rsmstats.optimum._solver._constrained_problem import Candidate
from rsmstats.optimum._solver._multistart import candidates
from rsmstats.optimum._solver._search_space import unit_cloud
from rsmstats.optimum._solver._smooth_program import FEASIBLE

# Watched points keep this far inside the curved limits, so that those between them pass too.
_MARGIN = 1e-4
# The width that is added before taking logarithms.
_THIN = 1e-4
# A shortfall below this is only the error of the solver.
_ROUNDING = 1e-7
# A box must have this much more log volume to count as larger.
_GAIN = 2e-3
# The most rounds of growing and checking, and the most places from which a box is grown.
_ROUNDS, _STARTS = 25, 3
# The number of points at which a box is checked, beside its corners, before descents.
_CHECKS = 96
# After the first round, a face moves outwards by no more than this, in the solver's units.
_LEAP = 0.3


class Box(NamedTuple):
    """The points from ``anchor - reach[0]`` to ``anchor + reach[1]``. The anchor is safe."""

    anchor: Array
    reach: Array

    def at(self, shares: Array) -> Array:
        """Return the points that lie at these shares of its widths."""
        return np.asarray(self.anchor - self.reach[0] + shares * self.reach.sum(axis=0))

    @property
    def log_volume(self) -> float:
        """Its size."""
        return float(np.log(self.reach.sum(axis=0) + _THIN).sum())


class BoxSearch:
    """The search, in the solver's variables, less those that equalities fix.

    In a mixture, the component with the widest range is the one that makes up the total. Slopes
    are differences over `step`.
    """

    def __init__(self, best: Candidate, level: float, step: float) -> None:
        self._step = step
        self._program, self._space, self._safest = best.program, best.program.space, best.solution.z
        program, space, self._needed = self._program, self._space, probit(level)
        normals = program.rows.matrix.on_factors[program.equalities] @ space.embedding.T
        order = np.arange(program.size)
        if len(normals):
            order = linalg.qr(normals * np.where(space.lattice.stepped, 1e-6, 1), pivoting=True)[2]
        self._fixed, self._free = order[: len(normals)], np.sort(order[len(normals) :])
        self._basis = np.eye(program.size)[self._free]
        if len(normals):
            follows = np.linalg.solve(normals[:, self._fixed], normals[:, self._free])
            self._basis[:, self._fixed] = -follows.T
        self._ends = np.array([space.low, space.high])[:, self._free]
        cloud = unit_cloud(len(self._free))
        corners = cloud[np.isin(cloud, (0, 1)).all(axis=1)]
        self._checks = np.unique(np.vstack([cloud[:_CHECKS], corners]), axis=0)

    def ranges(self) -> Array:
        """Return the lowest and the highest of each factor ``[2, k]``, in natural units."""
        if not len(self._free):
            return np.array([self._space.natural(self._safest)] * 2)
        cloud = candidates(self._program)[:, self._free]
        safe = self._shortfalls(cloud).max(axis=1) <= FEASIBLE
        depth = cdist(cloud[safe], cloud[~safe], "chebyshev").min(axis=1, initial=np.inf)
        anchors = np.vstack([self._safest[self._free], cloud[safe][np.argsort(-depth)]])
        boxes: list[Box] = []
        while len(anchors) and len(boxes) < _STARTS:
            boxes.append(box := self._from(self._inward(anchors[0], cloud[safe])))
            if len(boxes) > 1 and np.allclose(
                box.at(self._checks), boxes[0].at(self._checks), atol=0.02
            ):
                break
            low, high = box.at(np.array([[-0.05], [1.05]]))
            anchors = anchors[1:][((anchors[1:] < low) | (anchors[1:] > high)).any(axis=1)]
        # A later box must be clearly larger to displace the one about the safest point.
        box = boxes[int(np.argmax([b.log_volume + _GAIN * (b is boxes[0]) for b in boxes]))]
        middle, half = self._z(box.at(np.array(0.5))), box.reach.mean(axis=0) @ np.abs(self._basis)
        return self._space.natural(np.array([middle - half, middle + half]))

    def _z(self, points: Array) -> Array:
        return np.asarray(self._safest + (points - self._safest[self._free]) @ self._basis)

    def _shortfalls(self, points: Array, margin: float = 0.0) -> Array:
        """Return ``[n, J]``: by how much the points miss the probability, and every other limit."""
        program, space, z = self._program, self._space, self._z(points)
        x = space.coded(z)
        probability = self._needed + program.objective.cost(x, program.field, x)
        stated = (program.excess(z) / program.scales)[:, ~program.rows.matrix.equality]
        bounds = [(space.low - z)[:, self._fixed], (z - space.high)[:, self._fixed]]
        return np.column_stack(
            [probability + margin, space.limits.excess(x) + margin, stated, *bounds]
        )

    def _inward(self, anchor: Array, safe: Array) -> Array:
        """Move an anchor towards the other safe points, since no box grows well from an edge."""
        middle = np.vstack([anchor, safe]).mean(axis=0)
        path = anchor + np.linspace(0, 0.5, 6)[:, None] * (middle - anchor)
        path = self._space.lattice.nearest(self._z(path))[:, self._free]
        passing = np.logical_and.accumulate(self._shortfalls(path).max(axis=1) <= _ROUNDING)
        return np.asarray(path[passing.sum() // 2])

    def _from(self, anchor: Array) -> Box:
        """Return the largest box near a safe point, with its ends on the permitted values."""
        lattice, stepped = self._space.lattice, self._space.lattice.stepped[self._free]
        box = self._grown(Box(anchor, np.zeros((2, len(anchor)))), np.zeros(len(anchor), bool))
        if not stepped.any():
            return box
        below, above = lattice.around(self._z(box.at(np.array([[0.0], [1.0]]))))
        reach = np.abs(np.array([above[0], below[1]])[:, self._free] - box.anchor)
        return self._grown(box._replace(reach=np.where(stepped, reach, box.reach)), stepped)

    def _grown(self, box: Box, frozen: Array) -> Box:
        """Grow a box, except along the `frozen` variables."""
        size = len(box.anchor)
        watched = np.vstack([np.eye(size), 1 - np.eye(size), np.zeros(size), np.ones(size)])
        watched = np.unique(watched, axis=0)
        best = box
        for _ in tracked(iter(range(_ROUNDS)), "Widening the safe ranges, round"):
            box = self._widened(box, watched, frozen)
            worst = self._worst(box)
            if not np.isin(worst, (0, 1)).any(axis=1).all():
                # It has swallowed a hole, so go back to where a face first meets that.
                box = self._first_failing(box, frozen)
                worst = self._worst(box)
            if len(more := np.unique(np.vstack([watched, worst]), axis=0)) > len(watched):
                watched = more
                continue
            box = self._shrunk(box, frozen) if len(worst) else box
            if box.log_volume < best.log_volume + _GAIN:
                return max(best, box, key=lambda each: each.log_volume)
            best = box = self._recentred(box)  # lest a face be held back by the anchor
        return max(best, self._shrunk(box, frozen), key=lambda each: each.log_volume)

    def _shrunk(self, box: Box, frozen: Array) -> Box:
        """Shrink a box that falls a little short, until it passes."""
        for share in 1 - np.geomspace(1e-4, 0.5, 12):
            smaller = box._replace(reach=box.reach * np.where(frozen, 1, share))
            if not len(self._worst(smaller)):
                return smaller
        return box._replace(reach=0 * box.reach)

    def _first_failing(self, box: Box, frozen: Array) -> Box:
        for share in np.linspace(0, 1, 21)[1:]:
            smaller = box._replace(reach=box.reach * np.where(frozen, 1, share))
            if self._shortfalls(smaller.at(self._checks)).max() > _ROUNDING:
                break
        return smaller

    def _recentred(self, box: Box) -> Box:
        low, high = box.at(np.array([[0.0], [1.0]]))
        anchor = self._space.lattice.nearest(self._z((low + high) / 2))[self._free]
        return Box(anchor, np.maximum([anchor - low, high - anchor], 0))

    def _widened(self, box: Box, watched: Array, frozen: Array) -> Box:
        """Return the largest box in which the watched points pass."""
        size = len(box.anchor)
        steps = self._step * np.eye(size + 1, size, -1)[:, None]
        # An anchor that only just passes can spare only a smaller margin.
        margin = np.clip(-self._shortfalls(box.anchor[None])[0, 0] / 2, 0, _MARGIN)

        def linearize(reach: Array) -> Linearization:
            trial = Box(box.anchor, reach.reshape(2, size))
            rows = self._shortfalls((trial.at(watched) + steps).reshape(-1, size), margin)
            rows = rows.reshape(len(steps), len(watched), -1)
            slopes = np.moveaxis(rows[1:] - rows[0], 0, -1) / self._step
            jacobian = np.tile(slopes, 2) * np.hstack([watched - 1, watched])[:, None]
            gradient = np.tile(-1 / (trial.reach.sum(axis=0) + _THIN), 2)
            return Linearization(
                -trial.log_volume, gradient, rows[0].ravel(), jacobian.reshape(-1, 2 * size)
            )

        free = np.abs(self._ends - box.anchor)
        if box.reach.any():  # a leap could carry the watched points clean over a hole
            free = np.minimum(free, box.reach + _LEAP)
        most = np.where(frozen, box.reach, free)
        bounds = optimize.Bounds((box.reach * frozen).ravel(), most.ravel())
        start = np.minimum(np.maximum(box.reach, 0.05), most).ravel()
        if frozen.all():
            return box
        found, _ = slsqp(
            linearize, start, bounds, max_steps=60 + 10 * len(start), stop_if_stalled=True
        )
        if not np.isfinite(found).all():
            return box
        return Box(box.anchor, np.clip(found, bounds.lb, bounds.ub).reshape(2, size))

    def _worst(self, box: Box) -> Array:
        """Return the shares of the widths at which the box falls short, if it does anywhere."""
        size = len(box.anchor)
        steps = self._step * np.eye(size + 1, size, -1)
        rows = self._shortfalls(box.at(self._checks))

        def lowered(shares: Array, row: int) -> tuple[float, Array]:
            values = -self._shortfalls(box.at(shares + steps))[:, row]
            return values[0], (values[1:] - values[0]) / self._step

        found = []
        for check in np.argsort(-rows.max(axis=1), kind="stable")[: 3 * size]:
            row, start = rows[check].argmax(), self._checks[check]
            end = optimize.minimize(
                lowered, start, (row,), "L-BFGS-B", True, bounds=[(0, 1)] * size, tol=1e-6
            )
            if -end.fun > _ROUNDING:
                found.append(end.x)
        return np.unique(np.reshape(found, (-1, size)).round(4), axis=0)
