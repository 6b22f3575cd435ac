"""CMA-ES with noise handling, and the table that sets the default search beside it."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import cma
import numpy as np

from rsmstats.problems import strong_scenario
from rsmstats.search import minimize
from tests.benchmarks._tools import markdown_table, verdict

BUDGET = 4000
FLOOR = 1e-12


class Trial(NamedTuple):
    """One macroreplication. `gap(x)` is the true excess over the minimum."""

    simulate: Callable
    gap: Callable
    start: np.ndarray
    # The first standard deviation of CMA-ES in each factor.
    sigma: float | np.ndarray = 2.0


def cma_es(simulate, start, sigma, seed):
    """Return pycma's final mean. It may finish its last generation beyond the budget."""
    rng, runs = np.random.default_rng(seed), 0

    def observe(z):
        nonlocal runs
        runs += 1
        return simulate(start + sigma * z, rng)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        es = cma.CMAEvolutionStrategy(np.zeros(len(start)), 1.0, {"seed": seed, "verbose": -9})
        handler = cma.NoiseHandler(len(start))
        while runs < BUDGET and not es.stop():
            points, values = es.ask_and_eval(observe, evaluations=handler.evaluations)
            es.tell(points, values)
            es.sigma *= handler(points, values, observe, es.ask)
    return start + sigma * es.mean


def scenario_trials(draw_start=None):
    """Name the 24 scenarios, each with a function from a generator to a trial."""

    def maker(problem):
        def make(rng):
            start = problem.start.to_numpy()
            first = draw_start(rng, len(start)) if draw_start else start
            return Trial(problem.simulate, problem.gap, first)

        return make

    return {problem.name: maker(problem) for problem in map(strong_scenario, range(1, 25))}


def relative_gaps(make, seed):
    trial = make(np.random.default_rng([seed, 1]))
    ends = (
        minimize(trial.simulate, trial.start, budget=BUDGET, rng=seed).x,
        cma_es(trial.simulate, trial.start, trial.sigma, seed),
    )
    return [max(trial.gap(end) / trial.gap(trial.start), FLOOR) for end in ends]


def comparison(trials, macroreplications, seed):
    """Return the table of median gaps, and that of the targets."""
    rows, ratios, worse = [], [], 0
    for number, (name, make) in enumerate(trials.items()):
        first = seed + number * macroreplications
        gaps = np.array([relative_gaps(make, first + i) for i in range(macroreplications)])
        ours, theirs = np.median(gaps, axis=0)
        ratios.append(ours / theirs)
        worse += int((gaps[:, 0] > 1).sum())
        ratio = f"{ratios[-1]:.2g}" if ratios[-1] <= 1.1 else f"**{ratios[-1]:.3g}** (loses)"
        rows.append([name, f"{ours:.2e}", f"{theirs:.2e}", ratio, f"{gaps[:, 0].max():.1e}"])
    matched, mean = sum(ratio <= 1.1 for ratio in ratios), np.exp(np.mean(np.log(ratios)))
    count, needed = len(rows), len(rows) * 3 // 4
    targets = [
        ["Ratio at most 1.1", f"{matched} of {count}", needed, verdict(matched >= needed)],
        ["Geometric mean of the ratios", f"{mean:.2g}", "at most 0.5", verdict(mean <= 0.5)],
        ["Searches that end worse than they began", worse, 0, verdict(worse == 0)],
    ]
    return "\n\n".join(
        [
            markdown_table(["Problem", "auto", "CMA-ES", "Ratio", "Worst of auto"], rows),
            markdown_table(["Criterion", "Measured", "Target", ""], targets),
        ]
    )
