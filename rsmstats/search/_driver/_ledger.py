"""The books of a search: runs planned and finished, and the points recommended."""

import math
from operator import le

import numpy as np

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.search._driver._setup import SearchSetup
from rsmstats.search._planned_runs import (
    FINAL,
    SEARCH,
    BadRunError,
    Point,
    Reading,
    Run,
    Waypoint,
    aligned,
)
from rsmstats.search._protocol import Batch, Outputs
from rsmstats.search._streams import COMMON, OWN

_LARGEST = np.finfo(float).max
# A point this close to a bound, relative to the size of the factor, missed it by rounding.
_ROUNDING = 1e-9


class StrayPointError(Exception):
    """A method asked for a point that is not finite, or is out of bounds."""


class Ledger:
    """Numbers the runs, gives each its stream, and turns their readings into arrays.

    Attributes
    ----------
    first : int
        The number of the first run to plan; it is above 0 after a restart. Of the runs
        `on_file`, those before it are entered at once.
    spent : int
        The runs charged to the budget, those that are due or lost included.
    """

    def __init__(self, setup: SearchSetup, first: int, on_file: list[Run]) -> None:
        self.setup = setup
        self.runs: list[Run] = []
        self.path: list[Waypoint] = []
        self.names: tuple[str, ...] = ()
        self.objective = setup.unnamed
        self.first = self._next = first
        self.spent = sum(run.number < first and not run.given for run in on_file)
        self._given = {run.number: run for run in on_file if run.given and run.number >= first}
        self._taken = set(self._given)
        self._visits: dict[Point, int] = {}
        self._known: set[str] = set()
        self._sign = setup.sign
        self._with_gradients = setup.method._needs_gradients()
        self._limited: list[int] = []
        # With finite ends, one comparison also catches infinities and nan.
        self._lower = np.maximum(setup.space.lower, -_LARGEST).tolist()
        self._upper = np.minimum(setup.space.upper, _LARGEST).tolist()
        for run in on_file:
            if run.number < first and run.reading.responses:
                self.enter(run, run.reading)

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
            number = self._new_number()
            key = (COMMON, self.first, replication) if common else (OWN, 0, number)
            runs.append(Run(number, x, replication, FINAL if final else SEARCH, key))
        return runs

    def repeat(self, run: Run) -> Run:
        """Plan a run again, under a new number."""
        number = self._new_number()
        key = run.key if run.key[0] == COMMON else (OWN, 0, number)
        return Run(number, run.asked, run.replication, run.phase, key)

    def _new_number(self) -> int:
        while self._next in self._taken:
            self._next += 1
        self._next, self.spent = self._next + 1, self.spent + 1
        return self._next - 1

    def admit(self, *, everything: bool = False) -> list[Run]:
        """Enter and return the given runs that came before the next batch was handed out."""
        if not self._given:
            return []
        while self._next in self._taken:
            self._next += 1
        numbers = [number for number in sorted(self._given) if everything or number < self._next]
        runs = [self._given.pop(number) for number in numbers]
        for run in runs:
            self.enter(run, run.reading)
        return runs

    def usable(self, run: Run) -> bool:
        """Whether a run can stand for the one that the method asked for."""
        if run.lost or run.aim is None:
            return not run.lost
        return self.setup.method._uses_any_runs or self._as_asked(run)

    def runs_at(self, x: Point) -> list[Run]:
        """Return in order the finished runs that were asked for at a point, and made there."""
        there = [run for run in self.runs if run.asked == x and self._as_asked(run)]
        return sorted(there, key=lambda run: run.number)

    def _as_asked(self, run: Run) -> bool:
        return run.aim is None or self.setup.space.near(run.x, run.aim)

    def enter(self, run: Run, reading: Reading) -> None:
        """Record a finished run."""
        if reading.responses.keys() != self._known:
            self._check_names(run, tuple(reading.responses))
        run.reading = reading
        self.runs.append(run)

    def _check_names(self, run: Run, names: tuple[str, ...]) -> None:
        """A given run may have fewer responses, so its names serve only until another comes."""
        if run.given:
            if not self.names:
                self._learn_names(names)
        elif self._known:
            raise BadRunError(
                f"returned {join_names(names)}, where earlier runs gave {join_names(self.names)}"
            )
        else:
            self._learn_names(names)
            self._known = set(names)

    def _learn_names(self, names: tuple[str, ...]) -> None:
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
        self.names = names

    def outputs(self, runs: list[Run]) -> Outputs:
        """Gather the readings of finished runs into the arrays that a method is sent."""
        names, setup, sign = self.names, self.setup, self._sign
        values = np.array([aligned(run.reading.responses, names) for run in runs])
        objective, slacks = sign * values[:, names.index(self.objective)], values[:, :0]
        points, real = None, setup.method._uses_any_runs
        if real or setup.limits.labels:
            points = np.array([run.x if real else run.asked for run in runs])
            if setup.limits.labels:
                slacks = 0.0 - setup.limits.excess(points, values[:, self._limited])
            points = points.compress(setup.space.free, axis=1)
        gradients = None
        if self._with_gradients:
            gradients = sign * np.array([run.reading.gradient for run in runs])[:, setup.space.free]
        return Outputs(objective, slacks, names, values, gradients, points)

    def mark(self, point: Array, value: float) -> None:
        """Add a recommendation to the path. `value` is of the minimised objective."""
        x = self._within_bounds(tuple(self.setup.space.completed(point).tolist()))
        estimate = self._sign * value if math.isfinite(value) else None
        if self.path and self.path[-1][1:] == (x, estimate):
            return
        if len(self.path) > 1 and self.path[-1].runs == len(self.runs):
            self.path.pop()
        self.path.append(Waypoint(len(self.runs), x, estimate))
