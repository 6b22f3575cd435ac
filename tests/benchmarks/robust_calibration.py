"""How well the robust models' estimates and limits hold in small experiments."""

import itertools
import warnings

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict
from tests.notes import codes
from tests.optimum.experiments import covers

SETS, DUAL_SETS, DUAL_SEED = 100, 94, 17
MODELS = {name: {"spread": name} for name in ("sd", "log_variance", "gamma")}
MODELS["gamma, all terms"] = {"spread": "gamma", "spread_formula": "SO(a, b, c)"}
DUAL_ROWS = {
    "0.5*a + 0.3*b + 0.2*c": ["sd", "log_variance", "gamma"],
    "0.1*a": ["gamma"],
    "0.5*a + 0.6*b**2": ["gamma", "gamma, all terms"],
}
NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.uniform(-(3**0.5), 3**0.5, n),
    "skewed (gamma, shape 4)": lambda rng, n: (rng.gamma(4, size=n) - 4) / 2,
}


def dual_experiment(log_sd, options, rng):
    """Minimise the sd fitted to 27 points of three replicates each, and judge it there."""
    points = pd.DataFrame(itertools.product([-1.0, 0, 1], repeat=3), columns=list("abc"))
    truths = np.exp(points.eval(log_sd))
    data = pd.concat([points] * 3)
    y = data.a + np.tile(truths, 3) * rng.normal(size=len(data))
    dual = rsm.DualResponse("y ~ SO(a, b, c)", data.assign(y=y), **options)
    best = rsm.optimize(dual, minimize="sd", n_starts=1)
    truth = np.exp(pd.eval(log_sd, local_dict=best.point.to_dict()))
    fixed = dual.intervals(points.iloc[[truths.argmin()]]).loc["sd"].iloc[0]
    ends = ["ci_lower", "ci_upper"]
    return (
        fixed["value"] / truths.min(),
        best.value / truth,
        covers(fixed[ends].to_numpy(), truths.min()),
        covers(best.intervals.loc["sd", ends].to_numpy(), truth),
        covers(best.conf_int(), truth),
        "dual.excess_scatter" in codes(dual._spread_cautions()),
    )


def dual_trial(number):
    """One experiment for each row. The rows of one truth share their errors."""
    return [
        dual_experiment(log_sd, MODELS[name], np.random.default_rng([DUAL_SEED, j, number]))
        for j, (log_sd, names) in enumerate(DUAL_ROWS.items())
        for name in names
    ]


def dual_table(found):
    found = np.array(found, dtype=float)
    labels = [(log_sd, name) for log_sd, names in DUAL_ROWS.items() for name in names]
    rows = [
        [*label, *(f"{each:.2f}" for each in ratios), *(f"{each:.0%}" for each in rates)]
        for label, ratios, rates in zip(
            labels, np.median(found[..., :2], axis=0), found[..., 2:].mean(axis=0), strict=True
        )
    ]
    header = ["True log sd", "`spread`", "Ratio, fixed", "Ratio, chosen", "Covers, fixed"]
    table = markdown_table([*header, "Covers, chosen", "`conf_int`", "Scatter caution"], rows)
    return f"**`DualResponse`**, in {len(found)} experiments a row.\n\n{table}"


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


def run(sets=SETS, dual_sets=DUAL_SETS):
    rng = np.random.default_rng(15)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        duals = dual_table([dual_trial(number) for number in range(dual_sets)])
        return f"{duals}\n\n{noise_table(sets, rng)}"
