"""The close of a search: the last word on the answer, and the runs that test it."""

import math

import numpy as np

from rsmstats.search._auto._design import directions, independent_design
from rsmstats.search._auto._evidence import Visit
from rsmstats.search._auto._finish import extras, test_runs
from rsmstats.search._auto._search import APPROACH, Search
from rsmstats.search._protocol import Extras, Steps


class Ending:
    """Closes a search, whether it ran its course or a stopping rule cut it short."""

    def __init__(self, search: Search) -> None:
        self._search, self._task = search, search.task
        self._answer: Visit | None = None
        self._fresh = 0

    def confirm(self) -> Steps[None]:
        """Settle the answer, then make fresh runs round it if there is a KKT test to make.

        The runs that chose the answer satisfy the conditions there by construction.
        """
        search, task = self._search, self._task
        point, runs = self._settle().point, test_runs(task)
        if runs:
            half = directions(len(point), runs // 2, 1, task.rng)
            coded = independent_design(half, runs, noisy=True).coded
            points = search.walls.place(point, search.resolved_axes, coded, APPROACH)
            yield from search.archive.run(points)
            self._fresh = len(points)

    def finish(self) -> Extras | None:
        """Return the surface and the test, unless no design was ever run."""
        search, task = self._search, self._task
        if search.record is None:
            return None
        point = self._settle().point
        if task.limits.noisy.any() and not self._fresh:
            task.caution(
                "No runs were left for a fresh experiment round the answer, so the KKT test "
                "reuses those that chose it and is biased towards 'consistent'."
            )
        coded = np.linalg.solve(search.resolved_axes, (search.archive.points - point).T)
        return extras(task, search.archive, point, np.linalg.norm(coded, axis=0), self._fresh)

    def _settle(self) -> Visit:
        """Recommend the best visit, or the start if the runs do not favour leaving it."""
        if self._answer is None:
            record = self._search.record
            assert record is not None
            self._answer = record.best
            if record.first.feasible(self._search.safety) and not self._gains(
                record.first, record.best
            ):
                self._answer = record.first
                self._task.caution(
                    "No point was shown to be better than the start, which is returned. Either "
                    "it is close to an optimum, or the noise calls for a larger budget."
                )
            self._task.recommend(self._answer.point, self._answer.level[0])
        return self._answer

    def _gains(self, start: Visit, best: Visit) -> bool:
        """Tell whether the evidence favours `best` over the start."""
        search = self._search
        origin, end = search.region.encode(np.array([start.point, best.point]))
        clear = best.bound(1) < start.bound(-1)
        if clear or max(origin @ origin, end @ end) > 1 or not search.noisy:
            return bool(best.level[0] < start.level[0])
        # The fit chose the point, so it flatters it. The threshold is where the true gain
        # is zero on average.
        model = search.fit()
        gain = (model.change(origin) - model.change(end))[0]
        return bool(gain > math.sqrt(model.change_variance(end, origin)[0] * len(end) / 2))
