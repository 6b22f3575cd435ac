"""Generalized RSM on problem (3.14) of Angün's thesis."""

import numpy as np

from rsmstats.problems import angun
from rsmstats.search import GRSM
from tests.benchmarks._tools import markdown_table, verdict

MACROREPLICATIONS, BUDGET = 100, 20
MOST_GAP, LEAST_FEASIBLE = 0.11, 0.9
# The median in Table 3.2 of Angün (2004).
PUBLISHED_GAP = 0.102

VARIANTS = [
    ("`GRSM()`", GRSM(), 300),
    ('`GRSM(test="t")`', GRSM(test="t"), 300),
    ('`GRSM(test="t-strict")`', GRSM(test="t-strict"), 300),
    ("`GRSM(kkt=True)`", GRSM(kkt=True), 300),
]


def study(method, budget):
    """The median relative gap, the share that is truly feasible, and the mean number of runs."""
    problem = angun("3.14")
    results = [
        problem.solve(budget=budget, method=method, final_replications=0, rng=seed)
        for seed in range(MACROREPLICATIONS)
    ]
    return (
        np.median([problem.gap(result.x) for result in results]) / problem.optimal_value,
        np.mean([problem.feasible(result.x) for result in results]),
        np.mean([result.nfev for result in results]),
    )


def run() -> str:
    gap, feasible, _ = study(GRSM(), BUDGET)
    targets = [
        [
            "Median relative gap",
            f"{gap:.3f}",
            f"at most {MOST_GAP} (published {PUBLISHED_GAP})",
            verdict(gap <= MOST_GAP),
        ],
        [
            "End points truly feasible",
            f"{feasible:.0%}",
            f"at least {LEAST_FEASIBLE:.0%}",
            verdict(feasible >= LEAST_FEASIBLE),
        ],
    ]
    variants = []
    for label, method, budget in VARIANTS:
        gap, feasible, runs = study(method, budget)
        variants.append([label, budget, f"{runs:.0f}", f"{gap:.3f}", f"{feasible:.0%}"])
    header = ["Method", "Budget", "Mean runs", "Median relative gap", "Truly feasible"]
    return (
        f"Generalized RSM on problem (3.14) of Angün (2004), with the thesis's first area and "
        f"settings, at most {BUDGET} runs and {MACROREPLICATIONS} macroreplications. The gap is "
        "the true objective's excess over the optimum, divided by the optimum.\n\n"
        f"{markdown_table(['Figure', 'Measured', 'Target', 'Result'], targets)}\n\n"
        "The variants with a larger budget; a negative gap comes from breaking a constraint.\n\n"
        f"{markdown_table(header, variants)}"
    )
