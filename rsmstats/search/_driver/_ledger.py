"""The books of a search: runs planned and finished, and the points recommended."""

import math
from operator import le

import numpy as np

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.search._driver._setup import SearchSetup
from rsmstats.search._planned_runs import BadRunError, Point, Reading, Run, Waypoint
from rsmstats.search._protocol import Batch, Outputs
from rsmstats.search._streams import COMMON, OWN

_LARGEST = np.finfo(float).max
# A point this close to a bound, relative to the size of the factor, missed it by rounding.
_ROUNDING = 1e-9


class StrayPointError(Exception):
    """A method asked for a point that is not finite, or is out of bounds."""


class Ledger:
    """Numbers the runs, gives each its stream, and turns their readings into arrays.

    `first` is the number of the first run to plan; it is above 0 after a restart.
    """

    def __init__(self, setup: SearchSetup, first: int) -> None:
        self.setup = setup
        self.runs: list[Run] = []
        self.path: list[Waypoint] = []
        self.names: tuple[str, ...] = ()
        self.objective = setup.unnamed
        self._first = self._next = first
        self._visits: dict[Point, int] = {}
        self._known: set[str] = set()
        self._sign = setup.sign
        self._with_gradients = setup.method._needs_gradients()
        self._limited: list[int] = []
        # With finite ends, one comparison also catches infinities and nan.
        self._lower = np.maximum(setup.space.lower, -_LARGEST).tolist()
        self._upper = np.minimum(setup.space.upper, _LARGEST).tolist()

    def _within_bounds(self, x: Point) -> Point:
        """Return the point, rid of any rounding error that took it out of bounds."""
        # For one point, plain Python is several times faster than numpy.
        if all(map(le, self._lower, x)) and all(map(le, x, self._upper)):
            return x
        if not np.isfinite(x).all():
            raise StrayPointError("is not finite")
        space = self.setup.space
        clipped = space.clip(x)
        if (np.abs(x - clipped) > _ROUNDING * (np.abs(clipped) + space.scale)).any():
            raise StrayPointError("lies outside the bounds")
        return tuple(clipped.tolist())

    def plan(self, batch: Batch, *, final: bool = False) -> list[Run]:
        """Turn a batch into numbered runs."""
        rows = self.setup.space.completed(np.asarray(batch.points, dtype=float)).tolist()
        given = batch.replications
        indices = None if given is None else np.full(len(rows), given, dtype=int).tolist()
        # The final runs must be independent of all that led to the choice of their point.
        common = (self.setup.crn or batch.common) and not final
        runs, visits = [], self._visits
        for i, row in enumerate(rows):
            x = self._within_bounds(tuple(row))
            count = visits.get(x, 0)
            visits[x] = count + 1
            replication = count if indices is None else indices[i]
            key = (COMMON, self._first, replication) if common else (OWN, 0, self._next + i)
            runs.append(Run(self._next + i, x, replication, final, key))
        self._next += len(runs)
        return runs

    def enter(self, run: Run, reading: Reading) -> None:
        """Record a finished run."""
        if not self.names:
            self.learn_names(tuple(reading.responses))
        if reading.responses.keys() != self._known:
            raise BadRunError(
                f"returned {join_names(reading.responses)}, where earlier runs gave "
                f"{join_names(self.names)}"
            )
        run.reading = reading
        self.runs.append(run)

    def learn_names(self, names: tuple[str, ...]) -> None:
        """Match the objective and the constraints to the responses of the first run."""
        setup = self.setup
        if shared := [name for name in names if name in setup.space.factors]:
            raise RSMError(f"{join_names(shared)} cannot name both a factor and a response.")
        if setup.objective is None and len(names) > 1:
            raise RSMError(
                f"There are several responses, {join_names(names)}. Say which to optimise, "
                f"as in objective={names[0]!r}."
            )
        self.objective = resolve_name(setup.objective or names[0], names, "response")
        self._limited = [
            names.index(resolve_name(name, names, "response")) for name in setup.limits.responses
        ]
        self.names, self._known = names, set(names)

    def outputs(self, runs: list[Run]) -> Outputs:
        """Gather the readings of finished runs into the arrays that a method is sent."""
        names, setup, sign = self.names, self.setup, self._sign
        values = np.array([[run.reading.responses[name] for name in names] for run in runs])
        objective = np.array([sign * run.reading.responses[self.objective] for run in runs])
        slacks = values[:, :0]
        if setup.limits.labels:
            points = np.array([run.x for run in runs])
            slacks = 0.0 - setup.limits.excess(points, values[:, self._limited])
        gradients = None
        if self._with_gradients:
            gradients = sign * np.array([run.reading.gradient for run in runs])[:, setup.space.free]
        return Outputs(objective, slacks, names, values, gradients)

    def mark(self, point: Array, value: float) -> None:
        """Add a recommendation to the path. `value` is of the minimised objective."""
        x = self._within_bounds(tuple(self.setup.space.completed(point).tolist()))
        estimate = self._sign * value if math.isfinite(value) else None
        if self.path and self.path[-1][1:] == (x, estimate):
            return
        if len(self.path) > 1 and self.path[-1].runs == len(self.runs):
            self.path.pop()
        self.path.append(Waypoint(len(self.runs), x, estimate))
