"""The three direct searches on the five-item inventory model, under the economic rule."""

import numpy as np

from rsmstats.problems import five_item_inventory
from rsmstats.search import EconomicStop
from tests.benchmarks._tools import markdown_table, verdict

MACROREPLICATIONS = 50
BUDGET = 5000
TARGET = 7650
# Table 4 of Taylor, Schmidt and Chachra: replications and simulated cost of their one search.
PUBLISHED = {"one-factor": (262, 7320), "hooke-jeeves": (129, 7597), "quadratic": (560, 7337)}


def row(problem, method):
    results = [
        problem.solve(budget=BUDGET, method=method, stop=EconomicStop(cost=2), rng=seed)
        for seed in range(MACROREPLICATIONS)
    ]
    costs = [problem.mean(result.x) for result in results]
    stopped = sum(result.message.code == "search.economic_stop" for result in results)
    searched = [(result.history["phase"] == "search").sum() for result in results]
    return [
        method,
        f"{stopped} of {MACROREPLICATIONS}",
        f"{np.median(searched):.0f}",
        f"{np.median(costs):.0f}",
        f"{max(costs):.0f}",
        "{1} after {0} runs".format(*PUBLISHED[method]),
        f"at most {TARGET}, all stopped by the rule",
        verdict(np.median(costs) <= TARGET and stopped == MACROREPLICATIONS),
    ]


def run():
    problem = five_item_inventory()
    header = ["Method", "Stopped by the rule", "Median search runs", "Median true cost"]
    header += ["Worst true cost", "Published (simulated)", "Target", "Verdict"]
    return (
        f"Each direct search runs {MACROREPLICATIONS} times on the five-item inventory model, "
        f"with default options, a cost of 2 a run and a budget of {BUDGET}. The true cost is "
        f"{problem.mean(problem.start):.0f} at the start and {problem.optimal_value:.0f} at "
        "the optimum.\n\n" + markdown_table(header, [row(problem, method) for method in PUBLISHED])
    )
