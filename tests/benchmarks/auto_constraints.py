"""The default search under constraints on noisy responses."""

import numpy as np

from rsmstats.problems import angun, ss_inventory
from tests.benchmarks._tools import markdown_table, verdict

SEED = 2_400_000


def study(problem, budget, macroreplications, crn=False):
    """Return the cells of a row, the median relative gap and the share of feasible ends."""
    seeds = range(SEED, SEED + macroreplications)
    results = [problem.solve(budget=budget, crn=crn, rng=seed) for seed in seeds]
    gap = np.median([abs(problem.gap(result.x)) for result in results]) / problem.optimal_value
    feasible = np.mean([problem.feasible(result.x) for result in results])
    passed = np.mean([result.kkt.verdict == "consistent" for result in results])
    name = problem.name + (", common random numbers" if crn else "")
    cells = [name, budget, macroreplications, f"{gap:.2%}", f"{feasible:.0%}", f"{passed:.0%}"]
    return cells, gap, feasible


def run():
    cells, gap, feasible = study(angun("3.14"), 200, 200)
    others = [
        study(angun("3.14"), 40, 100),
        study(angun("3.14", noise=5), 200, 100),
        study(angun("4.22"), 200, 100),
        study(ss_inventory(), 500, 40),
        study(ss_inventory(), 500, 40, crn=True),
    ]
    rows = [
        [*cells, f"gap under 2%, 90% feasible: {verdict(gap < 0.02 and feasible >= 0.9)}"],
        *([*cells, "none"] for cells, _, _ in others),
    ]
    header = ["Problem", "Budget", "Searches", "Median gap", "Feasible", "KKT consistent", "Target"]
    return (
        "The gap is the true distance of the objective from its optimum, as a share of the "
        "optimum. An end point is feasible if the true means meet every constraint. The budget "
        "includes the runs for the KKT test and the final estimate.\n\n"
        + markdown_table(header, rows)
    )
