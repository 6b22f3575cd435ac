"""The time that an optimum's interval adds to finding it."""

import numpy as np

import rsmstats as rsm
from rsmstats.optimum import Larger, Target
from tests.benchmarks._tools import best_time, markdown_table, verdict
from tests.optimum.experiments import Truth


def run():
    chemical = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    tread = rsm.fit_multi("abrasion + elongation ~ SO(x1, x2, x3)", rsm.load_example("tire_tread"))
    truth = Truth(30, "weak", np.random.default_rng(0))
    weak = rsm.fit(f"y ~ {truth.model}", truth.data())
    scores = {"abrasion": Larger(120, 170), "elongation": Target(400, 500, 600)}
    cases = {
        "Two factors": (chemical, {"maximize": "yield"}),
        "Four factors, weak peak": (weak, {"maximize": "y"}),
        "The same, reduced": (weak.reduce(), {"maximize": "y"}),
        "Constrained": (tread, {"maximize": "abrasion", "subject_to": "elongation >= 400"}),
        "Desirability": (tread, {"desirability": scores}),
    }
    rows = []
    for name, (fits, goal) in cases.items():
        alone = best_time(lambda fits=fits, goal=goal: rsm.optimize(fits, **goal))
        fresh = [rsm.optimize(fits, **goal) for _ in range(5)]
        added = best_time(lambda fresh=fresh: fresh.pop().conf_int())
        cells = [f"{1000 * alone:.0f}", f"{1000 * added:.0f}", f"{added / alone:.2f}"]
        rows.append([name, *cells, verdict(added <= alone)])
    header = ["Problem", "`optimize`, ms", "`conf_int`, ms", "Ratio", "At most 1"]
    return markdown_table(header, rows)
