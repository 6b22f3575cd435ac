"""Design-space probabilities against the true frequency of success."""

import itertools
import warnings

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict
from tests.optimum.experiments import DESIGNS

SETS, SEED = 17, 16
CORRELATION = np.array([[1, -0.5], [-0.5, 1]])
# Two responses with standard deviation 1, and their limits.
SURFACES = {
    "strong": ("5 - 5 * r2", "4 * x1", (2.0, 2.5)),
    "weak": ("1 - 0.7 * r2", "0.5 * x1", (-0.7, 1.7)),
    "one factor": ("-2 * (x1 - 0.3) ** 2", "0 * x1", (-1.5, 2.0)),
    "null": ("0 * x1", "0 * x1", (-1.2, 1.6)),
}
CELLS = list(itertools.product(DESIGNS, SURFACES, (False, True)))
FIGURES = ["value", "adjusted", "true", "fixed", "fixed_true", "box"]
BANDS = [0, 0.7, 0.8, 0.9, 0.95, 1]


def means(surface, points):
    frame = points.assign(r2=(points**2).sum(axis=1))
    return np.column_stack([frame.eval(text) for text in SURFACES[surface][:2]])


def frequency(surface, points, errors):
    """Return the share of new runs at each point that meet both limits."""
    u, v = np.moveaxis(means(surface, points)[:, None] + errors, -1, 0)
    least, most = SURFACES[surface][2]
    return ((u >= least) & (v <= most)).mean(axis=1)


def experiment(runs, surface, reduced, rng):
    """Return stated and true probabilities: at the safest point, at fixed ones, and in the box."""
    points = pd.DataFrame(DESIGNS[runs]).rename(columns=lambda j: f"x{j + 1}").astype(float)
    errors = rng.multivariate_normal([0, 0], CORRELATION, len(points) + 4000)
    data = points.copy()
    data[["u", "v"]] = means(surface, points) + errors[4000:]
    fits = rsm.fit_multi(f"u + v ~ SO({', '.join(points)})", data)
    least, most = SURFACES[surface][2]
    fits = fits.reduce() if reduced else fits
    if not fits.factors:
        return [np.nan] * len(FIGURES)
    limits = [f"u >= {least}", f"v <= {most}"]
    space = rsm.design_space(fits, subject_to=limits, level=0.8, n_starts=1)
    best = space.point.reindex(points.columns, fill_value=0.0).to_frame().T
    fixed = pd.DataFrame(rng.uniform(-0.5, 0.5, (20, points.shape[1])), columns=points.columns)
    in_box = np.nan
    # Boxes are slow to find, so they are judged on the smallest design alone.
    if runs == 13 and not reduced and (ranges := space.ranges) is not None:
        inside = pd.DataFrame(rng.uniform(*ranges.to_numpy().T, (20, 2)), columns=points.columns)
        in_box = frequency(surface, inside, errors).mean()
    at_best = space.value, space.adjusted, frequency(surface, best, errors)[0]
    return (
        *at_best,
        space.probability(fixed).mean(),
        frequency(surface, fixed, errors).mean(),
        in_box,
    )


def trial(number):
    """One experiment for each cell. A set has its own seed, so a longer run extends a shorter."""
    rng = np.random.default_rng([SEED, number])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.array([experiment(*cell, rng) for cell in CELLS], dtype=float)


def figures(values):
    return ["-" if np.isnan(value) else f"{value:.2f}" for value in values]


def cell_table(frame, keys):
    rows = []
    for labels, own in frame.groupby(keys, sort=False):
        margin, shown = own["true"] - own["adjusted"], figures(own[FIGURES].mean())
        judged = [f"{margin.mean():.3f} ± {margin.sem():.3f}", verdict(margin.mean() >= 0)]
        rows.append([*labels, len(own), *shown[:3], *judged, *shown[3:]])
    header = [*keys, "Experiments", "Safest: `value`", "`adjusted`", "True", "Margin", "Safe side"]
    return markdown_table([*header, "Fixed points: stated", "True", "Box at 0.8: true"], rows)


def band_table(frame):
    """A reader knows what was stated, and not the surface, so group the experiments by that."""
    rows = []
    for band, own in frame.groupby(pd.cut(frame["adjusted"], BANDS), observed=True):
        means, over = figures(own[["adjusted", "true"]].mean()), own["adjusted"] - own["true"] > 0.1
        rows.append([f"{band.left:g} to {band.right:g}", len(own), *means, f"{over.mean():.0%}"])
    return markdown_table(["`adjusted`", "Experiments", "Mean", "True", "Over by 0.1"], rows)


def tables(found):
    labels = pd.DataFrame(CELLS * len(found), columns=["Runs", "Surface", "Terms"])
    labels["Terms"] = np.where(labels["Terms"], "reduced", "all")
    frame = labels.join(pd.DataFrame(np.vstack(found), columns=FIGURES)).dropna(subset="value")
    return (
        f"**By surface**, on all the designs.\n\n{cell_table(frame, ['Surface', 'Terms'])}\n\n"
        f"**By design**, on all the surfaces.\n\n{cell_table(frame, ['Runs', 'Terms'])}\n\n"
        f"**By the probability that the first sentence states.**\n\n{band_table(frame)}"
    )


def run(sets=SETS):
    return tables(np.array([trial(number) for number in range(sets)]))
