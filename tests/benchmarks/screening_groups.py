"""How often screening establishes an effect in a split plot that has none."""

import itertools
import warnings

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table

EXPERIMENTS, SDS = 150, (1, 5, 30)


def split_plot(factors, plots):
    runs = pd.DataFrame(itertools.product([-1, 1], repeat=factors), columns=list("ABCDE")[:factors])
    return runs.assign(plot=runs.index * plots // len(runs))


def established(runs, sd, rng):
    y = rng.normal(size=len(runs)) + rng.normal(0, sd, len(runs))[runs["plot"]]
    formula = f"y ~ {' + '.join(runs.columns.drop('plot'))}"
    return rsm.screen(formula, runs.assign(y=y), groups="plot").established


def run():
    warnings.simplefilter("ignore", rsm.RSMWarning)
    rng, rows = np.random.default_rng(0), []
    for name, runs in {
        "2⁴ in 4 plots": split_plot(4, 4),
        "2⁵ in 8 plots": split_plot(5, 8),
    }.items():
        rates = [np.mean([established(runs, sd, rng) for _ in range(EXPERIMENTS)]) for sd in SDS]
        rows.append([name, *(f"{rate:.1%}" for rate in rates)])
    return (
        f"With whole plots, the share of {EXPERIMENTS} experiments of pure noise in which an "
        "effect is `established`, by the standard deviation between plots.\n\n"
        + markdown_table(["Split plot", *(f"{sd}σ" for sd in SDS)], rows)
    )
