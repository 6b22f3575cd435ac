"""A fit with groups and all its tests, beside statsmodels' MixedLM fit alone."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import rsmstats as rsm
from tests.benchmarks._tools import best_time, markdown_table, verdict

FORMULA = "y ~ a + b + c + a:b + a:c + b:c + I(a**2) + I(b**2) + I(c**2)"
#: Runs, whole plots, and the blocks that hold them, if any.
SIZES = [(24, 6, 0), (48, 12, 0), (72, 18, 6), (1000, 100, 0), (100_000, 1000, 0)]
SETS = 5


def experiment(count, plots, blocks, rng):
    plot = np.arange(count) % plots
    runs = pd.DataFrame(rng.uniform(-1, 1, (count, 2)), columns=["b", "c"])
    runs = runs.assign(plot=plot, a=plot % 3 - 1.0, day=plot // 3 if blocks else 0)
    noise = rng.normal(size=plots)[plot] + rng.normal(size=plots)[runs["day"]]
    return runs.assign(y=runs["a"] + runs["b"] + noise + rng.normal(size=count))


def ours(runs, blocks):
    fit = rsm.fit(FORMULA, runs, groups=["day", "plot"] if blocks else "plot")
    return fit.coefficients(), fit.term_tests(), fit.anova()


def theirs(runs, blocks):
    nested = {"groups": "day", "re_formula": "1", "vc_formula": {"plot": "0 + C(plot)"}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return smf.mixedlm(FORMULA, runs, **nested if blocks else {"groups": "plot"}).fit()


def row(count, plots, blocks, rng):
    small = count <= 1000
    tables = [experiment(count, plots, blocks, rng) for _ in range(SETS if small else 1)]
    own, other = (
        np.mean([best_time(lambda t=t, f=f: f(t, blocks), 3 if small else 1) for t in tables])
        for f in (ours, theirs)
    )
    tracemalloc.start()
    ours(tables[0], blocks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    groups = f"{plots:,} in {blocks}" if blocks else f"{plots:,}"
    times = [f"{1000 * own:.0f}", f"{1000 * other:.0f}", f"{own / other:.2f}"]
    return [f"{count:,}", groups, *times, verdict(own <= other / 2), f"{peak / 1e6:.1f}"]


def run():
    rng = np.random.default_rng(0)
    header = ["Runs", "Groups", "rsmstats, ms", "MixedLM, ms", "Ratio", "At most 0.5", "Peak MB"]
    return markdown_table(header, [row(*size, rng) for size in SIZES])
