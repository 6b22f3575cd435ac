"""How often screening finds exactly the active factors, beside AICc and Lenth's method."""

import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import rsmstats as rsm
from rsmstats import designs
from tests.benchmarks._tools import best_time, markdown_table, verdict

DESIGNS = {
    "16-run fraction, 6 factors": (designs.fractional_factorial(6, runs=16), 0.9),
    "16-run fraction, 8 factors": (designs.fractional_factorial(8, runs=16), 0.9),
    "12-run Plackett-Burman, 7 factors": (designs.plackett_burman(7, runs=12), 0.8),
    "12-run Plackett-Burman, 11 factors": (designs.plackett_burman(11), 0.8),
    "20-run Plackett-Burman, 10 factors": (designs.plackett_burman(10, runs=20), 0.8),
    "13-run definitive screening, 6 factors": (designs.definitive_screening(6), 0.8),
    "17-run definitive screening, 8 factors": (designs.definitive_screening(8), 0.8),
}
#: The number of active factors, and the range of the coefficients in units of the error.
TRUTHS = {
    "3 active": (3, 1.5, 3),
    "1 active": (1, 1.5, 3),
    "5 active": (5, 1.5, 3),
    "3 small": (3, 0.75, 1.5),
}
# AICc selection is the slowest by far, and so sees only the first of the experiments.
FIRST_COLUMN, OTHER_COLUMNS, WITH_AICC, NOISE = 100, 50, 25, 100


def simulate(runs, count, low, high, rng):
    """Return active factors, and a response with their main effects and one or two interactions."""
    active = list(rng.choice(runs.columns, count, replace=False))
    pairs = list(itertools.combinations(active, 2))
    pairs = [pairs[j] for j in rng.permutation(len(pairs))[: rng.integers(1, 3)]]
    columns = np.array([runs[name] for name in active] + [runs[a] * runs[b] for a, b in pairs])
    sizes = rng.uniform(low, high, len(columns)) * rng.choice([-1, 1], len(columns))
    return set(active), sizes @ columns + rng.normal(size=len(runs))


def by_lenth(runs, y):
    """Judge the main effects, against all the contrasts that are orthogonal and of low order."""
    columns = [runs[name].to_numpy() for name in runs]
    owners = [{name} for name in runs]
    for names in (each for size in (2, 3) for each in itertools.combinations(runs, size)):
        column = runs[list(names)].to_numpy().prod(axis=1)
        if abs(column.sum()) < 1e-9 and np.abs(np.array(columns) @ column).max() < 1e-9:
            columns.append(column)
            owners.append(set())
    sizes = np.abs(np.array(columns) @ y) / np.linalg.norm(columns, axis=1)
    pse = 1.5 * np.median(sizes[sizes <= 3.75 * np.median(sizes)])
    return set().union(
        *itertools.compress(owners, sizes > pse * stats.t.isf(0.025, len(sizes) / 3))
    )


def compare(runs, truth, rng):
    """Return the shares of exact answers: by screen, by screen and AICc together, and by Lenth."""
    candidates = "SO(.)" if (runs == 0).any(axis=None) else "FO(.) + TWI(.)"
    own, aicc, lenth, outliers = [], [], [], []
    for trial in range(FIRST_COLUMN if truth == TRUTHS["3 active"] else OTHER_COLUMNS):
        active, y = simulate(runs, *truth, rng)
        found = rsm.screen("y ~ FO(.)", runs.assign(y=y))
        own.append(set(found.active) == active)
        lenth.append(by_lenth(runs, y) == active)
        if trial < WITH_AICC:
            chosen = rsm.fit(f"y ~ {candidates}", runs.assign(y=y), select="aicc")
            aicc.append(set(chosen.factors) == active)
            outliers.append(any(n.code.startswith("run.") for n in found.summary().cautions))
    return [np.mean(each) for each in (own, own[:WITH_AICC], aicc, lenth, outliers)]


def bad_values(rng, shift, trials=400):
    """Return how often the check of a saturated 2^4 suspects a run, with the first one shifted."""
    runs, count = designs.full_factorial(4).coded, 0
    for _ in range(trials):
        y = simulate(runs, *TRUTHS["3 active"], rng)[1] + shift * (runs.index == 0)
        notes = rsm.fit("y ~ x1*x2*x3*x4", runs.assign(y=y)).summary().cautions
        rows = [each.values["rows"] for each in notes if each.code == "run.suspect"]
        count += (1,) in rows if shift else bool(rows)
    return count / trials


def run():
    warnings.simplefilter("ignore", rsm.RSMWarning)
    rng, rows, rates = np.random.default_rng(8262026), [], []
    for name, (design, target) in DESIGNS.items():
        runs = design.coded
        shares = [compare(runs, truth, rng) for truth in TRUTHS.values()]
        noise = (runs.assign(y=rng.normal(size=len(runs))) for _ in range(NOISE))
        false = np.mean([rsm.screen("y ~ FO(.)", each).established for each in noise])
        cells = [f"{100 * a:.0f} / {100 * c:.0f} / {100 * d:.0f}" for a, _, c, d, _ in shares]
        met = shares[0][0] >= target and false <= 0.1
        rows.append([name, *cells, f"{100 * false:.0f}", f"{target:.0%}", verdict(met)])
        rates.append(shares)
    means = pd.DataFrame(np.mean(rates, axis=0), TRUTHS, ["all", "own", "aicc", "lenth", "outlier"])
    paired = ", ".join(f"{row.own:.0%} against {row.aicc:.0%}" for row in means.itertuples())
    large = designs.plackett_burman(20, runs=48).coded
    large = large.assign(y=simulate(large, 5, 1.5, 3, rng)[1])
    seconds = best_time(lambda: rsm.screen("y ~ FO(.)", large).summary(), repeats=1)
    header = ["design", *TRUTHS, "established in noise", "target", "verdict"]
    return (
        "Per cent of simulated experiments in which exactly the active factors are found, by "
        '`screen` / `select="aicc"` / Lenth\'s method on the main effects. Coded coefficients are '
        "1.5σ to 3σ, or half that if small, with one or two interactions among the active factors. "
        f"A cell has {FIRST_COLUMN} experiments for 3 active factors and for noise, and otherwise "
        f"{OTHER_COLUMNS}. AICc has only the first {WITH_AICC}.\n\n"
        f"{markdown_table(header, rows)}\n\n"
        f"On the experiments that both saw, `screen` and AICc had, by column, {paired}. With three "
        f"active factors `screen` wrongly suspected a run in {means['outlier'].iloc[0]:.0%}. In a "
        f"saturated 2⁴, `run.suspect` was raised falsely in {bad_values(rng, 0):.1%} of 400 "
        f"experiments, and named a value that was 8σ off in {bad_values(rng, 8, 100):.0%} of 100. "
        f"Twenty factors in 48 runs took {seconds:.1f} s."
    )
