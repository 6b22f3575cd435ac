"""What the search driver costs a run, beyond the simulator and the method."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from rsmstats.search import minimize
from rsmstats.search._protocol import Batch, Method
from tests.benchmarks._tools import markdown_table, verdict

FACTORS = 5
BUDGET = 4000
TARGET_MICROSECONDS = 50
FLAT = 1.25


@dataclass(frozen=True, eq=False)
class Replay(Method):
    """Yields ready-made batches of distinct points, recommending a point after each."""

    _name: ClassVar[str] = "replay"
    size: int

    def _steps(self, task):
        for points in task.rng.random((task.budget // self.size, self.size, FACTORS)):
            yield Batch(points)
            task.recommend(points[0], 0.0)
        return "Done."


def nothing(x, rng):
    return 0.0


def search(size, budget, journal):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.jsonl") if journal else None
        options = {"method": Replay(size), "journal": path, "progress": False}
        result = minimize(nothing, np.zeros(FACTORS), budget=budget, rng=1, **options)
    assert result.nfev > budget - size


def microseconds(size, budget, journal):
    """Time the same number of runs at either budget, since a short timing is more often lucky."""
    began = time.process_time()
    for _ in range(10 * BUDGET // budget):
        search(size, budget, journal)
    return 1e6 * (time.process_time() - began) / (10 * BUDGET)


def row(size, journal):
    # Alternating the budgets exposes both to the same state of the machine.
    times = [[microseconds(size, n, journal) for n in (BUDGET, 10 * BUDGET)] for _ in range(3)]
    short, long = np.min(times, axis=0)
    met = max(short, long) < TARGET_MICROSECONDS and long / short <= FLAT
    target = f"under {TARGET_MICROSECONDS} µs, ratio at most {FLAT}"
    figures = [f"{short:.1f}", f"{long:.1f}", f"{long / short:.2f}"]
    if journal:
        return [size, "yes", *figures, "none", ""]
    return [size, "no", *figures, target, verdict(met)]


def run():
    header = ["Runs a batch", "Journal", f"µs a run, {BUDGET} runs"]
    header += [f"µs a run, {10 * BUDGET} runs", "Ratio", "Target", "Verdict"]
    rows = [row(1, False), row(3, False), row(20, False), row(20, True)]
    return (
        f"The processor time of `minimize` in series with {FACTORS} factors, divided by the runs. "
        "The simulator and the method do next to nothing, so this is the driver's cost, a new "
        "random stream for each run and the result's tables included.\n\n"
        + markdown_table(header, rows)
    )
