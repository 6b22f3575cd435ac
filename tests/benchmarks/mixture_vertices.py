"""The time to list a mixture region's vertices, or to refuse one with too many."""

import numpy as np

from rsmstats.errors import RSMError
from rsmstats.geometry._mixtures._simplex import Simplex
from tests.benchmarks._tools import best_time, markdown_table, verdict

SECONDS = 1.0


def count(highs, limits):
    try:
        region = Simplex({f"x{j}": (0, high) for j, high in enumerate(highs)}, 1, limits)
        return f"{len(region.vertices):,}"
    except RSMError:
        return "refused"


def run():
    uneven = np.random.default_rng(0).uniform(0.05, 0.3, 12)
    cases = {
        "12 components, the most vertices that bounds allow": ([2 / 11] * 12, ()),
        "12 components, every vertex on 12 bounds": ([1 / 6] * 12, ()),
        "12 components, random bounds": (uneven, ()),
        "The same with two further limits": (uneven, ["x0 + x1 <= 0.2", "x2 + 2*x3 >= x4"]),
        "16 components": ([0.13] * 16, ()),
        "30 components": ([0.07] * 30, ()),
        "30 components, every vertex on 30 bounds": ([0.1] * 30, ()),
    }
    rows = []
    for name, case in cases.items():
        seconds = best_time(lambda case=case: count(*case), 3)
        rows.append([name, count(*case), f"{seconds:.2f}", verdict(seconds <= SECONDS)])
    return markdown_table(["Region", "Vertices", "Seconds", "Within a second"], rows)
