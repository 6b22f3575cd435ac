"""Error rates of single-response tests and intervals, by simulation."""

import contextlib
import itertools
import warnings

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table

POINTS = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=2)))
SD = np.exp(0.7 * POINTS[:, 0] + 0.4 * POINTS[:, 1])
BATCH = 25
CASES = [
    ("unequal", "constant", 5),
    ("unequal", "unequal", 3),
    ("unequal", "unequal", 5),
    ("unequal", "unequal", 15),
    ("common", "constant", 5),
    ("common", "crn", 5),
    ("common", "crn", 15),
    ("common", "crn-gls", 15),
]


def responses(rng, noise, replications):
    """Results whose true mean is 1 + a, whatever b is."""
    errors = rng.normal(size=(replications, 9))
    if noise == "common":
        errors = 0.5 * errors + rng.normal(size=(replications, 1))
    return (1 + POINTS[:, 0] + errors * SD).ravel()


def runs(replications):
    frame = pd.DataFrame(np.tile(POINTS, (replications, 1)), columns=["a", "b"])
    return frame.assign(r=np.arange(len(frame)) // 9)


def simulate(rng, noise, replications):
    return runs(replications).assign(y=responses(rng, noise, replications))


def simulated_fits(rng, noise, replications, count, **options):
    """Fit the data sets as responses of one table, so that its runs are read once a batch."""
    for start in range(0, count, BATCH):
        names = [f"y{j}" for j in range(start, min(start + BATCH, count))]
        table = pd.DataFrame({name: responses(rng, noise, replications) for name in names})
        formula = f"{' + '.join(names)} ~ a*b"
        yield from rsm.fit_multi(formula, runs(replications).join(table), **options).values()


def rejection_rates(noise, errors, replications, count, seed):
    rng = np.random.default_rng(seed)
    options = {"replication": "r"} if errors.startswith("crn") else {}
    rows = []
    for fit in simulated_fits(rng, noise, replications, count, errors=errors, **options):
        limits = fit.intervals({"a": 1, "b": 0.5}, weight=1).iloc[0]
        row = {
            "coefficient": fit.pvalues["b"] < 0.05,
            "factor": fit.factor_tests().pvalue["b"] < 0.05,
            "interval": not limits.ci_lower < 2 < limits.ci_upper,
        }
        with contextlib.suppress(rsm.NotEstimableError):
            row["lack of fit"] = fit.lack_of_fit().pvalue < 0.05
        rows.append(row)
    return pd.DataFrame(rows).mean()


def boxcox_miss_rate(count, seed):
    rng, data = np.random.default_rng(seed), rsm.load_example("chemical_process")
    trend = (data.time - 85) / 5 + (data.temp - 175) / 10
    misses = 0
    for _ in range(count):
        data["y"] = np.exp(trend + rng.normal(0, 0.2, 13))
        found = rsm.fit("y ~ SO(time, temp)", data).boxcox()
        misses += not found.ci_lower < 0 < found.ci_upper
    return misses / count


def run(count=2000):
    warnings.filterwarnings("ignore", "Weights from as few as")
    columns = ["coefficient", "factor", "interval", "lack of fit"]
    rows = []
    for seed, (noise, errors, replications) in enumerate(CASES):
        rates = rejection_rates(noise, errors, replications, count, seed)
        cells = [f"{rates[name]:.1%}" if name in rates else "refused" for name in columns]
        rows.append([noise, f"`{errors}`", replications, *cells])
    return (
        f"False rejections at a nominal 5%, in {count:,} data sets a row (standard error "
        f"{(0.05 * 0.95 / count) ** 0.5:.1%}). The design is 3 by 3, the standard deviation "
        "varies ninefold across it, and common noise has correlation 0.8. The `constant` rows show "
        "the cost of ignoring the structure.\n\n"
        + markdown_table(["noise", "`errors`", "replications", *columns], rows)
        + "\n\nThe 95% Box-Cox interval missed the true power in "
        f"{boxcox_miss_rate(count, 99):.1%} of as many 13-run quadratic fits."
    )
