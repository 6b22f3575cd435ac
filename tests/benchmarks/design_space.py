"""Design-space probabilities against the true frequency of success."""

import itertools
import warnings

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict
from tests.optimum.experiments import DESIGNS

SETS, SEED = 25, 2905
CORRELATION = np.array([[1, -0.5], [-0.5, 1]])
# Two responses with standard deviation 1, and their limits.
SURFACES = {
    "strong": ("5 - 5 * r2", "4 * x1", (2.0, 2.5)),
    "weak": ("1 - 0.7 * r2", "0.5 * x1", (-0.7, 1.7)),
    "one factor": ("-2 * (x1 - 0.3) ** 2", "0 * x1", (-1.5, 2.0)),
    "null": ("0 * x1", "0 * x1", (-1.2, 1.6)),
}
CELLS = list(itertools.product((13, 20), SURFACES, (False, True)))
BANDS = [0, 0.8, 0.9, 0.95, 1]


def means(surface, points):
    frame = points.assign(r2=(points**2).sum(axis=1))
    return np.column_stack([frame.eval(text) for text in SURFACES[surface][:2]])


def frequency(surface, points, errors):
    """Return the share of new runs at each point that meet both limits."""
    u, v = np.moveaxis(means(surface, points)[:, None] + errors, -1, 0)
    least, most = SURFACES[surface][2]
    return ((u >= least) & (v <= most)).mean(axis=1)


def experiment(runs, surface, reduced, rng):
    """Return the stated probability, its lower limit and the truth, at the safest point."""
    points = pd.DataFrame(DESIGNS[runs]).rename(columns=lambda j: f"x{j + 1}").astype(float)
    errors = rng.multivariate_normal([0, 0], CORRELATION, len(points) + 4000)
    data = points.copy()
    data[["u", "v"]] = means(surface, points) + errors[4000:]
    fits = rsm.fit_multi(f"u + v ~ SO({', '.join(points)})", data)
    least, most = SURFACES[surface][2]
    fits = fits.reduce() if reduced else fits
    if not fits.factors:
        return [np.nan] * 3
    limits = [f"u >= {least}", f"v <= {most}"]
    space = rsm.design_space(fits, subject_to=limits, level=0.8, n_starts=1)
    best = space.point.reindex(points.columns, fill_value=0.0).to_frame().T
    return space.adjusted, space.lower, frequency(surface, best, errors)[0]


def trial(number):
    """One experiment for each cell. A set has its own seed, so a longer run extends a shorter."""
    rng = np.random.default_rng([SEED, number])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.array([experiment(*cell, rng) for cell in CELLS], dtype=float)


def row(label, own):
    means = [f"{each:.2f}" for each in own.mean()]
    over, held = own["stated"] - own["true"] > 0.1, own["lower"] <= own["true"]
    rates = [f"{over.mean():.0%}", f"{held.mean():.1%}", verdict(held.mean() >= 0.92)]
    return [label, len(own), *means, *rates]


def run(sets=SETS):
    found = np.vstack([trial(number) for number in range(sets)])
    frame = pd.DataFrame(found, columns=["stated", "lower", "true"]).dropna()
    # A reader knows what was stated, and not the surface, so group the experiments by that too.
    bands = frame.groupby(pd.cut(frame["stated"], BANDS), observed=True)
    rows = [row(f"stated {band.left:g} to {band.right:g}", own) for band, own in bands]
    surfaces = np.array([surface for _, surface, _ in CELLS] * sets)[frame.index]
    rows += [row(f"{name} surface", frame[surfaces == name]) for name in SURFACES]
    header = ["Experiments", "Count", "`adjusted`", "`lower`", "True", "`adjusted` over by 0.1"]
    table = markdown_table([*header, "`lower` holds", "At least 92%"], [*rows, row("all", frame)])
    return f"A rate near 95% has a standard error of 2.2% in 100 experiments.\n\n{table}"
