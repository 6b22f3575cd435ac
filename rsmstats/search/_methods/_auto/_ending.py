"""The close of a search: its answer, the runs that test it, a fitted surface and a KKT test."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import quoted
from rsmstats._base._muting import muted
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMWarning
from rsmstats.inference import KKTTest, kkt_test
from rsmstats.models import MultiSurface, Surface, fit_multi
from rsmstats.search._methods._auto._archive import LARGEST, Archive
from rsmstats.search._methods._auto._placing._ellipsoid import (
    APPROACH,
    directions,
    independent_design,
)
from rsmstats.search._methods._auto._stepping._visits import Visit, VisitRecord
from rsmstats.search._methods._auto._survey._survey import Survey
from rsmstats.search._methods._auto._trust_region_search import TrustRegionSearch
from rsmstats.search._planned_runs import free_name
from rsmstats.search._protocol import Extras, Steps, Task

# A gain on the start of this many standard errors, beyond what chance gives, is clear.
CLEAR = 2.0
# A survey is unsettled if it expects that this share of its gain is still to be had.
SHORTFALL = 0.1

# Runs up to this coded distance from the answer count as lying round it.
NEAR = 1.25
# Under common random numbers each stream is a block of the surface, which slows the fit. It
# therefore takes at most this many runs.
MOST_BLOCKED_RUNS = 600
# The experiment for the KKT test takes between these shares of the budget, or is not made.
TEST_SHARES = (0.1, 0.25)


class Ending:
    """Closes a search, whether it ran its course or a stopping rule cut it short."""

    def __init__(self, search: TrustRegionSearch, survey: Survey | None) -> None:
        self._search, self._survey, self._task = search, survey, search.task
        self._answer: Array | None = None
        self._fresh = 0

    def confirm(self) -> Steps[None]:
        """Settle the answer, then make fresh runs round it, if there is a KKT test to make.

        The runs that chose the answer satisfy the conditions there by construction.
        """
        search, runs = self._search, confirming_runs(self._task)
        if runs and (point := self._settle()) is not None:
            half = directions(len(point), runs // 2, 1, self._task.rng)
            coded = independent_design(half, runs, noisy=True).coded
            points = search.walls.place(point, search.resolved_axes, coded, APPROACH)
            yield from search.archive.run(points)
            self._fresh = len(points)

    def finish(self) -> Extras | None:
        """Return the surface and the test, unless there is nothing to fit them to."""
        search, task = self._search, self._task
        if (point := self._settle()) is None or not search.archive.varies(slice(None)):
            return None
        if task.limits.noisy.any() and not self._fresh:
            task.remark("search.kkt_reused_runs")
        if loose := list(compress(task.factors, search.region.unlimited)):
            task.remark("search.flat_factors", factors=loose)
        coded = np.linalg.solve(search.resolved_axes, (search.archive.points - point).T)
        return extras(task, search.archive, point, np.linalg.norm(coded, axis=0), self._fresh)

    def _settle(self) -> Array | None:
        """Fix the answer, unless nothing has been fitted yet."""
        record, survey = self._search.record, self._survey
        if self._answer is None and record:
            self._answer, value = self._best_run() or self._best_visit(record)
            self._task.recommend(self._answer, value)
            self._judge_survey(stands=False)
        elif self._answer is None and survey and survey.fitted:
            self._answer = survey.answer
            self._search.begin_at(survey.answer, survey.half_widths())
            self._judge_survey(stands=True)
        return self._answer

    def _judge_survey(self, *, stands: bool) -> None:
        """Say what is in doubt about a survey's answer, which `stands` or was then refined."""
        if self._survey and self._search.archive.varies(slice(None)):
            gain, se = self._survey.gain()
            self._judge_gain(gain, se)
            if stands:
                self._task.unsettled = self._survey.shortfall() > SHORTFALL * gain
            if stands and not self._survey.sure:
                self._task.remark("search.no_margin")

    def _best_run(self) -> tuple[Array, float] | None:
        """Return the best feasible run, if there is one and replicates have always agreed."""
        archive, noise = self._search.archive, self._search.noise
        allowed = self._search.walls.contain(archive.points)
        feasible = np.flatnonzero(allowed & (archive.outcomes[:, 1:] <= 0).all(axis=1))
        if noise.seen or not noise.df or not len(feasible):
            return None
        row = feasible[archive.outcomes[feasible, 0].argmin()]
        return archive.points[row], archive.outcomes[row, 0]

    def _best_visit(self, record: VisitRecord) -> tuple[Array, float]:
        """Return the best visit, or a feasible start if the runs do not favour leaving it."""
        start, best = record.first, record.best
        # After a survey or a restart, the first visit was not to the user's start.
        restarted = not np.array_equal(self._task.start, self._task.origin)
        if start.feasible(self._search.safety):
            gain, se = self._gain(start, best)
            best = start if gain <= 0 else best
            if not (self._survey or restarted) and (gain <= 0 or gain < CLEAR * se):
                self._task.remark("search.start_kept" if gain <= 0 else "search.doubtful_gain")
        if restarted and not self._survey:
            self._judge_restart(best)
        return best.point, best.level[0]

    def _judge_restart(self, best: Visit) -> None:
        """Compare the answer with the runs that were made at the user's start, if feasible."""
        search = self._search
        there = search.archive.outcomes[(search.archive.points == self._task.origin).all(axis=1)]
        if len(there) and (there[:, 1:].mean(axis=0) <= 0).all():
            se = math.hypot(math.sqrt(search.noise.total[0] / len(there)), best.se[0])
            self._judge_gain(float(there[:, 0].mean() - best.level[0]), se)

    def _judge_gain(self, gain: float, se: float) -> None:
        if gain <= CLEAR * se:
            self._task.remark("search.doubtful_gain" if gain > 0 else "search.no_gain")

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
            # The fit chose the point, so it overstates the gain, by about this if there is none.
            selection_bias = se * math.sqrt(len(end) / 2)
            return float((model.change(origin) - model.change(end))[0]) - selection_bias, se
        # Common random numbers make the path far surer than the levels at its ends.
        return (math.inf, se) if search.noise.cancels and gain > -CLEAR * se else (gain, se)


def confirming_runs(task: Task) -> int:
    """Return the number of runs to keep for a fresh experiment round the answer."""
    k, (least, most) = len(task.start), TEST_SHARES
    # A mirrored pair yields one contrast for the k (k + 1) / 2 second-order terms.
    runs = max(k * (k + 2) + 8, int(least * task.budget))
    return runs if task.limits.noisy.any() and runs <= most * task.budget else 0


@dataclass(frozen=True)
class Neighborhood:
    """Runs in order of their distance from the answer, of which the first `near` are close."""

    frame: pd.DataFrame
    factors: tuple[str, ...]
    responses: tuple[str, ...]
    constraints: list[str]
    near: int
    block: str | None

    def fit(self) -> MultiSurface:
        """Fit the fullest model that the runs support, on as few distant ones as possible."""
        k, total = len(self.factors), len(self.frame)
        factors = ", ".join(map(quoted, self.factors))
        models = {f"SO({factors})": k * (k + 3) // 2, f"FO({factors})": k}
        for model, size in models.items():
            needed = (size + 2) * (1.5 if self.block else 1)
            count = max(self.near, int(1.5 * needed))
            while needed <= total:
                with suppress(NotEstimableError, np.linalg.LinAlgError):
                    return self._fit(model, self.frame.iloc[:count])
                if count >= total:
                    break
                count *= 2
        raise NotEstimableError(f"The {total} runs cannot support even a plane.")

    def surface(self) -> Surface | MultiSurface:
        """Return the fit, as a plain surface if there is one response."""
        return self.fit() if len(self.responses) > 1 else self.fit()[self.responses[0]]

    def _fit(self, model: str, frame: pd.DataFrame) -> MultiSurface:
        spans = {name: (frame[name].min(), frame[name].max()) for name in self.factors}
        if any(low == high for low, high in spans.values()):
            raise NotEstimableError("A factor does not vary.")
        formula = f"{' + '.join(map(quoted, self.responses))} ~ {model}"
        blocks = [self.block] if self.block and frame[self.block].nunique() > 1 else []
        formula = " + ".join([formula, *map(quoted, blocks)])
        return fit_multi(formula, frame.sort_index(), coding=spans, blocks=blocks)


def extras(task: Task, archive: Archive, point: Array, distances: Array, fresh: int) -> Extras:
    """Return the surface and the test, each to be worked out when it is first asked for.

    `distances` are those of the runs from the answer. The last `fresh` runs were made
    after it was chosen.
    """
    rows = np.flatnonzero((np.abs(archive.outcomes) < LARGEST).all(axis=1))
    around = _neighborhood(task, archive, rows, distances[rows], blocked=task.crn)
    if not task.limits.noisy.any():
        return Extras(surface=partial(around.surface))
    tested = around
    if fresh:
        rows = rows[rows >= len(archive) - fresh]
        tested = _neighborhood(task, archive, rows, np.zeros(len(rows)), blocked=False)
    problem = {"at": dict(zip(task.factors, point, strict=True)), **task.goal}
    return Extras(surface=partial(around.surface), kkt=partial(_test, tested, problem))


def _neighborhood(
    task: Task, archive: Archive, rows: Array, distances: Array, *, blocked: bool
) -> Neighborhood:
    names = [*task.factors, *archive.names]
    frame = pd.DataFrame(np.hstack([archive.points, archive.values])[rows], rows, names)
    block = free_name("replication", names) if blocked else None
    if block:
        # A stream's runs stay together, at the distance of the farthest.
        frame[block] = archive.streams[rows]
        distances = pd.Series(distances, rows).groupby(frame[block]).transform("max").to_numpy()
    close = distances <= NEAR
    near = min(int(close.sum()), MOST_BLOCKED_RUNS if block else len(rows))
    # Among close runs the newest come first, as they belong to the final design.
    order = np.lexsort((-rows, np.maximum(distances, NEAR)))
    labels, mentioned = task.limits.live(-archive.outcomes[rows[close], 1:])
    wanted = {name.casefold() for name in (task.objective, *mentioned)}
    responses = tuple(name for name in archive.names if name.casefold() in wanted)
    return Neighborhood(frame.iloc[order], task.factors, responses, labels, near, block)


def _test(runs: Neighborhood, problem: dict[str, Any]) -> KKTTest:
    # This runs on printing a result, and the test repeats its warnings among its cautions.
    with muted(RSMWarning):
        return kkt_test(runs.fit(), subject_to=runs.constraints, **problem)
