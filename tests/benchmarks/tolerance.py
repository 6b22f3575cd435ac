"""How often tolerance intervals and margins hold 99% of the runs, at 95% confidence."""

import warnings

import numpy as np
from scipy import special

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict
from tests.optimum.experiments import Truth

SEED, CONTENT = 3201, 0.99


def interval(runs, rng, lots=0):
    """Tell whether the interval at a fixed point holds its share. Lots have an sd of 1 too."""
    truth = Truth(runs, "strong", rng)
    data, options, sd = truth.data(), {}, 1
    if lots:
        data["lot"] = rng.permutation(runs) % lots
        data["y"] += rng.normal(size=lots)[data["lot"]]
        options, sd = {"groups": "lot"}, np.sqrt(2)
    point = dict.fromkeys(truth.factors, 0.6)
    row = rsm.fit(f"y ~ {truth.model}", data, **options).intervals(point, content=CONTENT).iloc[0]
    low, high = (row[["ti_lower", "ti_upper"]].to_numpy(float) - truth.at(point)) / sd
    return special.ndtr(high) - special.ndtr(low) >= CONTENT


def margin(runs, rng, **options):
    """The same at the chosen point, where the objective is flat along the limit."""
    truth = Truth(runs, "null", rng)
    data = truth.data(u=12 * truth.x[:, 0], v=12 * truth.x[:, 0])
    fits = rsm.fit_multi(f"u + v ~ {truth.model}", data)
    options |= {"maximize": "u", "subject_to": "v <= 10", "content": CONTENT, "n_starts": 1}
    return special.ndtr(10 - 12 * rsm.optimize(fits, **options).point["a"]) >= CONTENT


CELLS = [
    ("`intervals`", 13, interval, {}, 5),
    ("`intervals`", 30, interval, {}, 5),
    ("`intervals`, six random lots", 30, interval, {"lots": 6}, 5),
    ("`optimize`", 13, margin, {}, 1),
    ("`optimize`", 20, margin, {}, 1),
    ("`optimize(pointwise=True)`", 20, margin, {"pointwise": True}, 1),
]


def run(sets=150, seed=SEED):
    rows = []
    for j, (name, runs, trial, options, times) in enumerate(CELLS):
        rng, count = np.random.default_rng([seed, j]), sets * times
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rsm.RSMWarning)
            rate = np.mean([trial(runs, rng, **options) for _ in range(count)])
        met = "" if "pointwise" in options else verdict(rate >= 0.92)
        rows.append([name, runs, count, f"{rate:.1%}", met])
    return markdown_table(["Call", "Runs", "Experiments", "Holds", "At least 92%"], rows)
