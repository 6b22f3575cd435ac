"""How often `validate` rejects a true model, for each kind of model."""

import warnings

import numpy as np

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict
from tests.every_model import KINDS

SEED = 29
# The other kinds combine these, change their settings or transform, or have no error to test by.
NAMES = [
    *("plain", "weighted", "reduced", "hc3", "unequal", "hac", "crn", "crn-gls", "logarithm"),
    *("binomial", "quasibinomial", "poisson", "quasipoisson", "negative_binomial", "gamma"),
    *("grouped", "mixture"),
]


def observe(kind, runs, rng):
    """Draw the runs. Under weights, their variances are as the weights say."""
    runs = kind.observe(runs, rng)
    if "weights" in kind.options:
        runs["y"] += rng.normal(size=len(runs)) * (runs["w"] == 1)
    return runs


def rejections(kind, rng, sets):
    """Fit one experiment, and validate it on several sets of six new runs, in three new groups."""
    formula = f"{kind.left} ~ SO({', '.join(kind.factors)})"
    fit = rsm.fit(formula, observe(kind, kind.layout(rng), rng), **kind.options)
    fit, points = fit.reduce() if kind.reduced else fit, kind.layout(rng)
    new = (points.sample(6, random_state=rng).assign(lot=np.arange(6) // 2) for _ in range(sets))
    return np.mean([not fit.validate(observe(kind, runs, rng)).agrees for runs in new])


def run(fits=200, sets=2, seed=SEED, names=NAMES):
    rows = []
    for j, name in enumerate(names):
        rng = np.random.default_rng([seed, j])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rsm.RSMWarning)
            found = [rejections(KINDS[name], rng, sets) for _ in range(fits)]
        rate, error = np.mean(found), np.std(found) / np.sqrt(fits)
        rows.append([name, f"{rate:.1%} ± {error:.1%}", verdict(0.03 <= rate <= 0.07)])
    table = markdown_table(["Model", "Rejected at 5%", "Target 3% to 7%"], rows)
    return f"Each of {fits} fits is validated {sets} times; ± is the standard error.\n\n{table}"
