"""The books of a search: runs planned and finished, and the points recommended."""

import math
from collections import Counter

import numpy as np

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.search._protocol import Batch, Outputs
from rsmstats.search._runs import BadRunError, Reading, Run, Waypoint
from rsmstats.search._setup import Setup
from rsmstats.search._streams import COMMON, OWN

_LARGEST = np.finfo(float).max
_ROUNDING = 1e-9


class StrayPointError(Exception):
    """A method asked for a point that is not finite, or is out of bounds."""


class Ledger:
    """Numbers the runs, gives each its stream, and turns their readings into arrays.

    `first` is the number of the first run to plan; it is above 0 after a restart.
    """

    def __init__(self, setup: Setup, first: int) -> None:
        self.setup = setup
        self.runs: list[Run] = []
        self.path: list[Waypoint] = []
        self.names: tuple[str, ...] = ()
        self.objective = setup.unnamed
        self._first = self._next = first
        self._visits: Counter[tuple[float, ...]] = Counter()
        self._known: set[str] = set()
        self._column = 0
        self._limited: list[int] = []
        # With finite ends, one comparison also catches infinities and nan.
        self._lower = np.maximum(setup.space.lower, -_LARGEST)
        self._upper = np.minimum(setup.space.upper, _LARGEST)

    def within_bounds(self, points: Array) -> Array:
        """Return the points, rid of any rounding error that took them out of bounds."""
        if ((points >= self._lower) & (points <= self._upper)).all():
            return points
        if not np.isfinite(points).all():
            raise StrayPointError("is not finite")
        space = self.setup.space
        clipped = np.clip(points, space.lower, space.upper)
        width = np.nan_to_num(space.upper - space.lower, posinf=1.0)
        if (np.abs(points - clipped) > _ROUNDING * (np.abs(clipped) + width)).any():
            raise StrayPointError("lies outside the bounds")
        return clipped

    def plan(self, batch: Batch, *, final: bool = False) -> list[Run]:
        """Turn a batch into numbered runs."""
        points = self.within_bounds(np.asarray(batch.points, dtype=float))
        given = batch.replications
        indices = None if given is None else np.broadcast_to(given, len(points)).tolist()
        # The final runs must be independent of all that led to the choice of their point.
        common = (self.setup.crn or batch.common) and not final
        runs, visits = [], self._visits
        for i, x in enumerate(map(tuple, points.tolist())):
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
        self._column = names.index(self.objective)
        self._limited = [
            names.index(resolve_name(name, names, "response")) for name in setup.limits.responses
        ]
        self.names, self._known = names, set(names)

    def outputs(self, runs: list[Run]) -> Outputs:
        """Gather the readings of finished runs into the arrays that a method is sent."""
        names, setup = self.names, self.setup
        values = np.array([[run.reading.responses[name] for name in names] for run in runs])
        if setup.limits.labels:
            points = np.array([run.x for run in runs])
            slacks = setup.limits.slacks(points, values[:, self._limited])
        else:
            slacks = values[:, :0]
        gradients = None
        if setup.method._needs_gradients():
            gradients = setup.sign * np.array([run.reading.gradient for run in runs])
        return Outputs(setup.sign * values[:, self._column], slacks, names, values, gradients)

    def mark(self, point: Array, value: float) -> None:
        """Add a recommendation to the path. `value` is of the minimised objective."""
        x = tuple(self.within_bounds(point).tolist())
        estimate = self.setup.sign * value if math.isfinite(value) else None
        if self.path and self.path[-1][1:] == (x, estimate):
            return
        if len(self.path) > 1 and self.path[-1].runs == len(self.runs):
            self.path.pop()
        self.path.append(Waypoint(len(self.runs), x, estimate))
