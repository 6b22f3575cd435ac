"""How often a search says that it has stalled, by how much of its gap it really left."""

import numpy as np

from rsmstats.problems import strong_scenario
from tests.benchmarks._tools import markdown_table

SEARCHES, BUDGET = 3, 2000
SCENARIOS = (2, 4, 6, 8, 19, 20, 21, 22, 24)
METHODS = ("strong", "spsa")
BANDS = {"under 1%": (0, 0.01), "1% to 10%": (0.01, 0.1), "over 10%": (0.1, np.inf)}


def search(method, scenario, seed):
    problem = strong_scenario(scenario)
    result = problem.solve(budget=BUDGET, method=method, rng=100 * scenario + seed)
    cautions = [each.code for each in result._notes if each.kind == "caution"]
    left = problem.gap(result.x) / problem.gap(problem.start)
    return left, "search.stalled" in cautions, bool(cautions)


def run(searches=SEARCHES):
    rows = []
    for method in METHODS:
        found = np.array([search(method, s, i) for s in SCENARIOS for i in range(searches)])
        bands = [found[(found[:, 0] >= low) & (found[:, 0] < high)] for low, high in BANDS.values()]
        cells = [f"{band[:, 1].sum():.0f} of {len(band)}" for band in bands]
        rows.append([method, *cells, f"{bands[-1][:, 2].sum():.0f}"])
    header = ["Method", *(f"Gap left {name}" for name in BANDS), "Of those, any caution"]
    return (
        f"Searches with the caution `search.stalled`, among {searches} of {BUDGET:,} runs on each "
        f"of STRONG's scenarios {', '.join(map(str, SCENARIOS))}.\n\n{markdown_table(header, rows)}"
    )
