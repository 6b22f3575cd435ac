"""The close of a search: the last word on the answer, and the runs that test it."""

import math
from itertools import compress

import numpy as np

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._final_fit import confirming_runs, extras
from rsmstats.search._methods._auto._placing._mirrored_design import (
    APPROACH,
    directions,
    independent_design,
)
from rsmstats.search._methods._auto._stepping._visits import Visit, VisitRecord
from rsmstats.search._methods._auto._trust_region_search import TrustRegionSearch
from rsmstats.search._protocol import Extras, Steps

# A gain on the start of this many standard errors, beyond what chance gives, is clear.
CLEAR = 2.0

START_KEPT = (
    "No point was shown to be better than the start, which is returned. Either it is close "
    "to an optimum, or the noise calls for a larger budget."
)
DOUBTFUL_GAIN = "The runs suggest that the answer is better than the start, but that may be noise."
REUSED_RUNS = (
    "No runs were left for a fresh experiment round the answer, so the KKT test reuses those "
    "that chose it and leans towards 'consistent'."
)


class Ending:
    """Closes a search, whether it ran its course or a stopping rule cut it short."""

    def __init__(self, search: TrustRegionSearch) -> None:
        self._search, self._task = search, search.task
        self._answer: Array | None = None
        self._fresh = 0

    def confirm(self) -> Steps[None]:
        """Settle the answer, then make fresh runs round it, if there is a KKT test to make.

        The runs that chose the answer satisfy the conditions there by construction.
        """
        search, runs = self._search, confirming_runs(self._task)
        if runs and search.record:
            point = self._settle(search.record)
            half = directions(len(point), runs // 2, 1, self._task.rng)
            coded = independent_design(half, runs, noisy=True).coded
            points = search.walls.place(point, search.resolved_axes, coded, APPROACH)
            yield from search.archive.run(points)
            self._fresh = len(points)

    def finish(self) -> Extras | None:
        """Return the surface and the test, unless there is nothing to fit them to."""
        search, task = self._search, self._task
        if search.record is None:
            return None
        point = self._settle(search.record)
        if not search.archive.varies(slice(None)):
            return None
        if task.limits.noisy.any() and not self._fresh:
            task.caution(REUSED_RUNS)
        if loose := list(compress(task.factors, search.region.unlimited)):
            task.caution(
                f"The runs hardly pin down {join_names(loose)}: values far from those given do "
                "about as well. Bounds would keep the search to sensible ones."
            )
        coded = np.linalg.solve(search.resolved_axes, (search.archive.points - point).T)
        return extras(task, search.archive, point, np.linalg.norm(coded, axis=0), self._fresh)

    def _settle(self, record: VisitRecord) -> Array:
        if self._answer is None:
            self._answer, value = self._best_run() or self._best_visit(record)
            self._task.recommend(self._answer, value)
        return self._answer

    def _best_run(self) -> tuple[Array, float] | None:
        """Return the best feasible run, if there is one and replicates have always agreed."""
        archive, noise = self._search.archive, self._search.noise
        feasible = np.flatnonzero((archive.outcomes[:, 1:] <= 0).all(axis=1))
        if noise.seen or not noise.df or not len(feasible):
            return None
        row = feasible[archive.outcomes[feasible, 0].argmin()]
        return archive.points[row], archive.outcomes[row, 0]

    def _best_visit(self, record: VisitRecord) -> tuple[Array, float]:
        """Return the best visit, or a feasible start if the runs do not favour leaving it."""
        start, best = record.first, record.best
        if start.feasible(self._search.safety):
            gain, se = self._gain(start, best)
            if gain <= 0:
                self._task.caution(START_KEPT)
                best = start
            elif gain < CLEAR * se:
                self._task.caution(DOUBTFUL_GAIN)
        return best.point, best.level[0]

    def _gain(self, start: Visit, best: Visit) -> tuple[float, float]:
        """Return the gain on the start and its standard error, by the sharper comparison."""
        search = self._search
        # The start was judged on a few runs, with hardly any estimate of their noise.
        at_start = max(start.se[0], math.sqrt(search.noise.total[0] / 2))
        gain, se = float(start.level[0] - best.level[0]), math.hypot(at_start, best.se[0])
        if gain > CLEAR * se:
            return gain, se
        origin, end = search.region.encode(np.array([start.point, best.point]))
        if max(origin @ origin, end @ end) <= 1:
            model = search.fit()
            se = math.sqrt(model.change_variance(end, origin)[0])
            # The fit chose the point, so it flatters it, by about this much at break-even.
            flattery = se * math.sqrt(len(end) / 2)
            return float((model.change(origin) - model.change(end))[0]) - flattery, se
        # Common random numbers make the path far surer than the levels at its ends.
        return (math.inf, se) if search.noise.cancels and gain > -CLEAR * se else (gain, se)
