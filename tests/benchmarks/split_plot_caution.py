"""How often a fit without groups is told that its runs look like a split plot."""

import numpy as np

from tests.benchmarks._tools import markdown_table
from tests.models.groups.experiments import cautioned, split_order, standard_orders

SETS = 100


def other_columns(table, rng):
    """Columns that a sheet may have beside its factors, none of which holds a factor constant."""
    count = len(table)
    return {
        "day": np.arange(count) * 3 // count,
        "operator": rng.integers(4, size=count),
        "flaws": rng.poisson(8, count),
        "celsius": np.round(200 + 20 * table[:, 0]),
    }


def run():
    rng, listed = np.random.default_rng(1957), list(standard_orders())
    shuffled = [rng.permutation(table) for table in listed * 2]
    found = {
        "Standard order": [cautioned(t, rng) for t in listed],
        "Standard order, numbered as runs": [cautioned(t, rng, run=range(len(t))) for t in listed],
        "Randomised": [cautioned(t, rng, run=range(len(t))) for t in shuffled],
        "Randomised, with other columns": [
            cautioned(t, rng, run=range(len(t)), **other_columns(t, rng)) for t in shuffled
        ],
    }
    for plots, easy in [(4, 2), (4, 3), (8, 1), (8, 2)]:
        size, name = 2**easy, f"Split plot, {plots} of {2**easy} runs"
        tables = [split_order(plots, easy, rng) for _ in range(SETS)]
        found[f"{name}: run order alone"] = [cautioned(t, rng, run=range(len(t))) for t in tables]
        firing = np.arange(plots * size) // size
        found[f"{name}: a column `firing`"] = [cautioned(t, rng, firing=firing) for t in tables]
    rows = [[name, len(each), f"{np.mean(each):.1%}"] for name, each in found.items()]
    return markdown_table(["Tables", "Count", "Cautioned"], rows)
