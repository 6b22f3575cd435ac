"""Speed of a whole analysis against statsmodels' formula interface, and its growth with rows."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import rsmstats as rsm
from tests.benchmarks._tools import best_time, markdown_table, verdict


def experiment(k, rows):
    points = rsm.designs.central_composite(k, alpha="spherical", center=1).coded.to_numpy()
    which = np.arange(rows) % len(points)
    frame = pd.DataFrame(points[which]).add_prefix("x")
    noise = np.random.default_rng(0).normal(size=rows)
    return frame.assign(y=noise - (frame**2).sum(axis=1), point=which), list(frame)


def ours(data, names):
    fit = rsm.fit(f"y ~ SO({', '.join(names)})", data)
    fit.anova()
    fit.canonical()
    return fit.lack_of_fit().pvalue


def theirs(data, names):
    pairs = map(":".join, itertools.combinations(names, 2))
    fit = smf.ols("y ~ " + " + ".join([*names, *pairs, *(f"I({x}**2)" for x in names)]), data).fit()
    anova_lm(fit)
    return anova_lm(fit, smf.ols("y ~ C(point)", data).fit())["Pr(>F)"].iloc[1]


def growth(rows):
    data, names = experiment(10, rows)
    seconds = best_time(lambda: ours(data, names), 2)
    tracemalloc.start()
    ours(data, names)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def run():
    rows = []
    for k, count, repeats, most in ((2, 14, 50, 0.8), (10, 100_000, 3, 0.5)):
        case = experiment(k, count)
        assert np.isclose(ours(*case), theirs(*case))
        mine, other = (best_time(lambda f=f, c=case: f(*c), repeats) for f in (ours, theirs))
        ratio = mine / other
        figures = [f"{1000 * mine:.1f} ms", f"{1000 * other:.1f} ms", f"{ratio:.2f}"]
        rows.append([f"{count:,} runs, {k} factors", *figures, f"{most}, {verdict(ratio <= most)}"])
    small, large = growth(100_000), growth(1_000_000)
    return (
        "Fit, ANOVA, lack of fit and canonical analysis of a replicated central composite design, "
        "against `smf.ols` with `anova_lm` and a nested-model lack-of-fit test.\n\n"
        + markdown_table(["data", "rsmstats", "statsmodels", "ratio", "target"], rows)
        + f"\n\n1,000,000 rows take {large[0]:.1f} s and {large[1]:,.0f} MB of arrays: "
        f"{large[0] / small[0]:.1f} times the time and {large[1] / small[1]:.1f} times the memory "
        "of 100,000 rows."
    )
