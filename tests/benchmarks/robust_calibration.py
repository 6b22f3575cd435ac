"""How well the robust models' estimates and limits hold in small experiments."""

import itertools
import warnings

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict

SETS = 100
NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.uniform(-(3**0.5), 3**0.5, n),
    "skewed (gamma, shape 4)": lambda rng, n: (rng.gamma(4, size=n) - 4) / 2,
}


def dual_row(name, log_sd, options, sets, rng):
    """Minimise the fitted sd over the 27 points of three replicates each, and judge it there."""
    points = pd.DataFrame(itertools.product([-1.0, 0, 1], repeat=3), columns=list("abc"))
    data, ratios, covered, cautioned = pd.concat([points] * 3), [], [], []
    for _ in range(sets):
        y = data.a + np.exp(data.eval(log_sd)) * rng.normal(size=len(data))
        dual = rsm.DualResponse("y ~ SO(a, b, c)", data.assign(y=y), **options)
        limits = dual.intervals(points).loc["sd"]
        best = limits.loc[limits["value"].idxmin()]
        truth = np.exp(points.eval(log_sd)[best.name])
        ratios.append(best["value"] / truth)
        covered.append(best["ci_lower"] <= truth <= best["ci_upper"])
        cautioned.append(any("scatter" in line for line in dual._spread_cautions()))
    shares = np.less_equal(ratios, 0), covered, cautioned
    return [log_sd, name, f"{np.median(ratios):.2f}", *(f"{np.mean(each):.0%}" for each in shares)]


def dual_table(sets, rng):
    models = {"sd": {}, "log_variance": {"spread": "log_variance"}, "gamma": {"spread": "gamma"}}
    rows = [
        dual_row(name, log_sd, options, sets, rng)
        for log_sd in ("0.5*a + 0.3*b + 0.2*c", "0.1*a", "0.5*a + 0.6*b**2")
        for name, options in models.items()
    ]
    header = ["True log sd", "`spread`", "Fitted over true sd, median", "Not positive"]
    return markdown_table([*header, "Pointwise 95% covers", "Scatter caution"], rows)


def noise_row(name, count, sets, rng):
    """Choose the setting of least fitted mse, with a mean of 3a and a slope in z of 2 + a."""
    data = pd.DataFrame([*itertools.product([-1.0, 0, 1], [-2.0, 0, 2])] * 2, columns=["a", "z"])
    grid, hits = pd.DataFrame({"a": np.linspace(-1, 1, 11)}), []
    for _ in range(sets):
        y = data.eval("3 * a + z * (2 + a)") + rng.normal(0, 0.5, len(data))
        fit, past = (
            rsm.fit("y ~ CN(a, noise=[z])", data.assign(y=y)),
            {"z": NOISES[name](rng, count)},
        )
        limits = rsm.RobustModel(fit, noise_data=past, target=1).intervals(grid)
        best = limits.loc["mse", "value"].idxmin()
        a, there = grid.a[best], limits.xs(best, level=1)
        variance = (2 + a) ** 2 + 0.25
        truth = {"mean": 3 * a, "variance": variance, "mse": variance + (3 * a - 1) ** 2}
        hits.append([there.ci_lower[key] <= truth[key] <= there.ci_upper[key] for key in truth])
        for floor in (True, False):
            worst = rsm.WorstCaseModel(fit, past, floor=floor).predict({"a": a})
            hits[-1].append(worst["max_variance"].item() >= variance)
    rates = np.mean(hits, axis=0)
    return [name, count, *(f"{rate:.0%}" for rate in rates), verdict(rates[:4].min() >= 0.92)]


def noise_table(sets, rng):
    cells = [*((name, 30) for name in NOISES), ("normal", 15), ("normal", 100)]
    header = ["Noise", "Rows", "`mean`", "`variance`", "`mse`", "`max_variance`", "`floor=False`"]
    return markdown_table([*header, "Target 92%"], [noise_row(*cell, sets, rng) for cell in cells])


def run(sets=SETS):
    rng = np.random.default_rng(15)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return f"{dual_table(sets // 2, rng)}\n\n{noise_table(sets, rng)}"
