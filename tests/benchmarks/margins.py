"""How often the point chosen under `confidence=0.9` is truly feasible, and what that costs."""

import warnings

import numpy as np

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict
from tests.optimum.experiments import Truth

SEED = 2901
#: The true objective u and the true v and w, which must be at most 2, as functions of the runs.
PROBLEMS = {
    "flat along the limit": lambda x: {"u": 4 * x[0], "v": 4 * x[0]},
    "nearly flat": lambda x: {"u": 4 * x[0] - np.sum(x[1:] ** 2, axis=0), "v": 4 * x[0]},
    "sharp": lambda x: {"u": 4 * x[0] - 8 * np.sum(x[1:] ** 2, axis=0), "v": 4 * x[0]},
    "two limits": lambda x: {"u": 4 * (x[0] + x[1]), "v": 4 * x[0], "w": 4 * x[1]},
}
CELLS = [
    *(("flat along the limit", runs, False) for runs in (13, 20, 30)),
    ("flat along the limit", 20, True),
    *((name, 20, False) for name in ("nearly flat", "sharp", "two limits")),
]


def room(problem, runs, reduced, rng):
    """Return the true slack at the points of the pointwise and the default margin."""
    truth, means = Truth(runs, "null", rng), PROBLEMS[problem]
    names = list(true := means(truth.x.T))
    fits = rsm.fit_multi(f"{' + '.join(names)} ~ {truth.model}", truth.data(**true))
    fits, limits = fits.reduce() if reduced else fits, [f"{name} <= 2" for name in names[1:]]
    options = {"maximize": "u", "subject_to": limits, "confidence": 0.9, "n_starts": 1}
    points = [rsm.optimize(fits, pointwise=each, **options).point for each in (True, False)]
    return [2 - max(means(truth.place(point))[name] for name in names[1:]) for point in points]


def run(sets=150, seed=SEED, cells=CELLS):
    rows = []
    for j, cell in enumerate(cells):
        rng = np.random.default_rng([seed, j])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rsm.RSMWarning)
            found = np.array([room(*cell, rng) for _ in range(sets)])
        plain, default = (found >= 0).mean(axis=0)
        name, cost = cell[0] + (", reduced" if cell[2] else ""), np.diff(found).mean()
        rates = [f"{plain:.1%}", f"{default:.1%}", verdict(default >= 0.88)]
        rows.append([name, cell[1], *rates, f"{cost:.2f}"])
    header = ["Objective", "Runs", "`pointwise=True`", "Default", "At least 88%", "Cost in σ"]
    return (
        f"The share of {sets} experiments in which the chosen point is truly feasible (standard "
        f"error {np.sqrt(0.09 / sets):.1%}). The cost is the further slack that the default "
        f"leaves.\n\n{markdown_table(header, rows)}"
    )
