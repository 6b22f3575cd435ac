"""The time of a generalised linear fit with its term tests, beside statsmodels' formulas."""

import itertools
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

import rsmstats as rsm
from tests.benchmarks._tools import best_time, markdown_table, verdict

SIZES = [(2, 13), (4, 200), (4, 5_000)]
FAMILIES = {
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "negative_binomial": sm.families.NegativeBinomial(alpha=0.2),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}


def table(family, factors, runs):
    rng = np.random.default_rng(runs)
    data = pd.DataFrame(rng.uniform(-1, 1, (runs, factors))).add_prefix("x")
    linear = (0.4 * data - 0.3 * data**2).sum(axis=1)
    draws = {
        "binomial": rng.binomial(30, special.expit(linear)),
        "poisson": rng.poisson(20 * np.exp(linear)),
        "negative_binomial": rng.poisson(rng.gamma(5, 4 * np.exp(linear))),
        "gamma": rng.gamma(5, np.exp(linear)),
    }
    return list(data), data.assign(y=draws[family], n=30)


def times(family, factors, runs):
    names, data = table(family, factors, runs)
    terms = [*names, *map(":".join, itertools.combinations(names, 2))]
    terms += [f"I({name}**2)" for name in names]
    left, trials = ("y + I(n - y)", "n") if family == "binomial" else ("y", None)

    def ours():
        rsm.fit(f"y ~ SO({', '.join(names)})", data, family=family, trials=trials).term_tests()

    def theirs():
        for dropped in (None, *terms):
            formula = f"{left} ~ {' + '.join(term for term in terms if term != dropped)}"
            assert smf.glm(formula, data, family=FAMILIES[family]).fit().deviance > 0

    return best_time(ours, 2), best_time(theirs, 2)


def run():
    rows = []
    for family, (factors, runs) in itertools.product(FAMILIES, SIZES):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rsm.RSMWarning)
            ours, theirs = times(family, factors, runs)
        figures = [f"{1000 * ours:.0f}", f"{1000 * theirs:.0f}", f"{ours / theirs:.2f}"]
        rows.append([family, factors, f"{runs:,}", *figures, verdict(ours <= theirs)])
    head = ["Family", "Factors", "Runs", "rsmstats, ms", "smf.glm, ms", "Ratio", "At most 1"]
    return markdown_table(head, rows)
