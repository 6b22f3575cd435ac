"""STRONG on the 24 scenarios of its paper, from the fixed start and from random ones."""

import numpy as np

from rsmstats.problems import strong_scenario
from rsmstats.search import Strong
from tests.benchmarks._tools import markdown_table, verdict

MACROREPLICATIONS, BUDGET = 20, 4000
FACTOR, NEEDED = 3, 18

# STRONG's mean gaps in Chang, Hong and Wan (2013), INFORMS Journal on Computing. A row each for
# the Rosenbrock, Freudenstein and Roth, Beale and quadratic functions.
# fmt: off
TABLE_3 = [
    2.26e-6, 2.36e-6, 8.06e-6, 9.02e-6, 7.84e-6, 5.13e-6,
    8.93e-7, 2.45e-6, 3.09e-6, 2.76e-6, 4.23e-6, 2.93e-6,
    2.31e-9, 5.82e-9, 3.80e-9, 1.06e-8, 7.55e-9, 1.24e-8,
    5.30e-3, 1.16e-6, 3.20e-3, 1.49e-6, 3.17e-3, 4.48e-1,
]
TABLE_4 = [
    7.72e-5, 4.62e-5, 3.33e-7, 1.07e-1, 1.46e-7, 6.97e-1,
    1.89e-8, 2.37e-5, 1.19e-7, 2.77e-8, 2.36e-8, 1.87e-8,
    2.43e-5, 7.40e-8, 1.27e-4, 3.21e-4, 5.60e-5, 9.76e-5,
    1.74e-3, 7.08e-4, 6.93e-4, 1.02e-2, 4.19e-4, 3.45e-1,
]
# fmt: on


def gaps(scenario, random_start):
    """The share of the start's gap that is left after each macroreplication."""
    problem, shares = strong_scenario(scenario), []
    for replication in range(MACROREPLICATIONS):
        rng = np.random.default_rng([scenario, random_start, replication])
        start = rng.uniform(-100, 100, len(problem.start)) if random_start else problem.start
        result = problem.solve(
            budget=BUDGET, start=start, method=Strong(), final_replications=0, rng=rng
        )
        shares.append(problem.gap(result.x) / problem.gap(start))
    return np.array(shares)


def run() -> str:
    rows, within = [], []
    for scenario, (fixed, random) in enumerate(zip(TABLE_3, TABLE_4, strict=True), 1):
        median, scattered = np.median(gaps(scenario, False)), gaps(scenario, True)
        within.append(median <= FACTOR * fixed)
        rows.append(
            [
                strong_scenario(scenario).name.removeprefix("STRONG scenario "),
                *(f"{gap:.2e}" for gap in (median, fixed)),
                f"{median / fixed:.3g}",
                verdict(within[-1]),
                *(f"{gap:.2e}" for gap in (np.median(scattered), scattered.mean(), random)),
            ]
        )
    header = ["Scenario", "Median gap", "Table 3", "Ratio", f"At most {FACTOR}"]
    header += ["Random starts: median", "Random starts: mean", "Table 4"]
    return (
        f"STRONG with the settings of Chang, Hong and Wan (2013), {BUDGET:,} runs and "
        f"{MACROREPLICATIONS} macroreplications, from 20 in every factor and from random starts in "
        "[-100, 100]. The gap is the share of the start's excess over the global minimum that is "
        "left; Tables 3 and 4 give the paper's means, measured to the nearest local minimum.\n\n"
        f"{markdown_table(header, rows)}\n\n"
        f"Within {FACTOR} times Table 3 in {sum(within)} of {len(within)} scenarios, against a "
        f"target of {NEEDED}: {verdict(sum(within) >= NEEDED)}."
    )
