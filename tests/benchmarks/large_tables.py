"""Speed of fitting and reducing on plant-sized records, beside bare least squares."""

import itertools

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import best_time, markdown_table, verdict

NAMES = [f"x{j}" for j in range(10)]
FORMULA = f"y ~ SO({', '.join(NAMES)})"


def records(rows):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (rows, len(NAMES)))
    y = x[:, :3].sum(axis=1) - x[:, 0] ** 2 + x[:, 0] * x[:, 1] + rng.normal(size=rows)
    return pd.DataFrame(x, columns=NAMES).assign(y=y)


def bare(data):
    x = [data[name].to_numpy() for name in NAMES]
    products = [a * b for a, b in itertools.combinations_with_replacement(x, 2)]
    matrix = np.array([np.ones(len(data)), *x, *products]).T
    return np.linalg.lstsq(matrix, data["y"].to_numpy(), rcond=None)[1].item()


def fitted(data):
    fit = rsm.fit(FORMULA, data)
    return fit, fit.sigma**2 * fit.df_resid


def run():
    data, large = records(100_000), records(1_000_000)
    fit, rss = fitted(data)
    assert np.isclose(rss, bare(data))
    floor = best_time(lambda: bare(data))
    fitting, reducing = best_time(lambda: fitted(data)), best_time(lambda: fit.reduce().resid)
    growth = best_time(lambda: fitted(large), 3) / fitting
    cases = [
        ("`fit`, over bare least squares", fitting / floor, 1.5),
        ("`reduce()`, over bare least squares", reducing / floor, 3),
        ("`fit` of 1,000,000 rows, over 100,000", growth, 11),
    ]
    rows = [
        [name, f"{ratio:.2f}", f"{most}, {verdict(ratio <= most)}"] for name, ratio, most in cases
    ]
    return (
        "A quadratic in 10 factors on 100,000 unreplicated rows. Building the matrix and calling "
        f"`numpy.linalg.lstsq` takes {floor:.2f} s. The reduction drops "
        f"{len(fit.params) - len(fit.reduce().params)} terms.\n\n"
        + markdown_table(["Time", "Ratio", "Target"], rows)
    )
