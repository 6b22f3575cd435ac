"""What a search hands to the rest of the library: a fitted surface, and a KKT test."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import quoted
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMWarning
from rsmstats.inference import KKTTest, kkt_test
from rsmstats.models import MultiSurface, Surface, fit_multi
from rsmstats.search._methods._auto._archive import LARGEST, Archive
from rsmstats.search._planned_runs import free_name
from rsmstats.search._protocol import Extras, Task

# Runs up to this coded distance from the answer count as lying round it.
NEAR = 1.25
# Under common random numbers each stream is a block of the surface, which slows the fit. It
# therefore takes at most this many runs.
MOST_BLOCKED_RUNS = 600
# The experiment for the KKT test takes between these shares of the budget, or is not made.
TEST_SHARES = (0.1, 0.25)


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
        return Extras(surface=partial(_surface, around))
    tested = around
    if fresh:
        rows = rows[rows >= len(archive) - fresh]
        tested = _neighborhood(task, archive, rows, np.zeros(len(rows)), blocked=False)
    problem = {"at": dict(zip(task.factors, point, strict=True)), **task.goal}
    return Extras(surface=partial(_surface, around), kkt=partial(_test, tested, problem))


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


def _surface(runs: Neighborhood) -> Surface | MultiSurface:
    fits = runs.fit()
    return fits if len(runs.responses) > 1 else fits[runs.responses[0]]


def _test(runs: Neighborhood, problem: dict[str, Any]) -> KKTTest:
    # This runs on printing a result, and the test repeats its warnings among its cautions.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RSMWarning)
        return kkt_test(runs.fit(), subject_to=runs.constraints, **problem)
