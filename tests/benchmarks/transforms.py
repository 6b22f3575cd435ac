"""Coverage of the limits for a transformed response in its own units, by simulation."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table

ROOT = np.sqrt(2)
STAR = [(a, b) for a in (-1, 1) for b in (-1, 1)] + [(ROOT, 0), (-ROOT, 0), (0, ROOT), (0, -ROOT)]
RUNS = pd.DataFrame(STAR + [(0, 0)] * 5, columns=["a", "b"])
POINT = {"a": 0.7, "b": -0.7}
# The true mean is an average over these equally likely errors.
SCORES = special.ndtri((np.arange(200_000) + 0.5) / 200_000)
# The response, its inverse, the transform at the centre, and the errors' standard deviation.
CASES = [
    ("np.log(y)", np.exp, 2.0, 0.3),
    ("np.log(y)", np.exp, 2.0, 1.0),
    ("np.sqrt(y)", np.square, 8.0, 1.0),
    ("I(y**-1)", np.reciprocal, 1.0, 0.05),
    ("np.log(y/(1-y))", special.expit, 2.0, 1.0),
]
COLUMNS = ["Response", "Error sd", "Median", "Mean", "Median's limits, for the mean"]
COLUMNS += ["Best median", "Mean at the best"]


def hill(a, b):
    """The surface in standard deviations of error: so low that the best point owes much to luck."""
    return 0.4 * a - 0.3 * b - 0.5 * a**2 - 0.4 * b**2


def trial(case, rng, optimize):
    response, inverse, level, sd = case

    def truth(point):
        linear = level + sd * hill(point["a"], point["b"])
        return inverse(linear), inverse(linear + sd * SCORES).mean()

    y = inverse(level + sd * (hill(RUNS["a"], RUNS["b"]) + rng.normal(size=len(RUNS))))
    fit = rsm.fit(f"{response} ~ SO(a, b)", RUNS.assign(y=y))
    median, mean = truth(POINT)
    of_median, of_mean = (
        fit.intervals(POINT, scale=scale)[["ci_lower", "ci_upper"]].iloc[0]
        for scale in ("response", "mean")
    )
    checks = [(median, of_median), (mean, of_mean), (mean, of_median)]
    if optimize:
        best = rsm.optimize(fit, maximize="y")
        (median, mean), limits = truth(best.point), best.conf_int()
        stated = best._problem.model._source.responses["y"].mean_at_median(best.value, limits, 0.05)
        checks += [(median, limits), (mean, stated[1:] or (np.nan, np.nan))]
    hits = [np.nan if np.isnan(low) else low <= true <= high for true, (low, high) in checks]
    return hits + [np.nan] * (5 - len(hits))


def run(trials=600, optima=200):
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for seed, case in enumerate(CASES):
            rng = np.random.default_rng(seed)
            hits = np.array([trial(case, rng, j < optima) for j in range(trials)], dtype=float)
            rows.append([f"`{case[0]}`", case[3], *(f"{x:.1%}" for x in np.nanmean(hits, axis=0))])
    return markdown_table(COLUMNS, rows)
