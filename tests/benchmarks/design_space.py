"""Design-space probabilities against the true frequency of success."""

import warnings

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict

SETS = 16
# Boxes are slow to find, so only so many experiments of a row get one.
BOXES = 3
CORRELATION = np.array([[1, -0.5], [-0.5, 1]])
# Two responses with standard deviation 1, and their limits.
SURFACES = {
    "strong": ("5 - 5 * r2", "4 * x1", (2.0, 2.5)),
    "weak": ("1 - 0.7 * r2", "0.5 * x1", (-0.7, 1.7)),
    "one factor": ("-2 * (x1 - 0.3) ** 2", "0 * x1", (-1.5, 2.0)),
    "null": ("0 * x1", "0 * x1", (-1.2, 1.6)),
}


def design(k, centres):
    """Return a rotatable central composite design."""
    corners = np.array(np.meshgrid(*[[-1.0, 1.0]] * k)).reshape(k, -1).T
    axes = len(corners) ** 0.25 * np.eye(k)
    points = np.vstack([corners, axes, -axes, np.zeros((centres, k))])
    return pd.DataFrame(points, columns=[f"x{j + 1}" for j in range(k)])


def means(surface, points):
    frame = points.assign(r2=(points**2).sum(axis=1))
    return np.column_stack([frame.eval(text) for text in SURFACES[surface][:2]])


def frequency(surface, points, errors):
    """Return the share of new runs at each point that meet both limits."""
    u, v = np.moveaxis(means(surface, points)[:, None] + errors, -1, 0)
    least, most = SURFACES[surface][2]
    return ((u >= least) & (v <= most)).mean(axis=1)


def experiment(surface, points, reduced, boxed, rng):
    """Return stated and true probabilities: at the safest point, at fixed ones, and in the box."""
    errors = rng.multivariate_normal([0, 0], CORRELATION, len(points) + 4000)
    data = points.copy()
    data[["u", "v"]] = means(surface, points) + errors[4000:]
    fits = rsm.fit_multi(f"u + v ~ SO({', '.join(points)})", data)
    least, most = SURFACES[surface][2]
    fits = fits.reduce() if reduced else fits
    if not fits.factors:
        return None
    space = rsm.design_space(fits, subject_to=[f"u >= {least}", f"v <= {most}"], level=0.8)
    best = space.point.reindex(points.columns, fill_value=0.0).to_frame().T
    fixed = pd.DataFrame(rng.uniform(-0.5, 0.5, (20, points.shape[1])), columns=points.columns)
    in_box = np.nan
    if boxed and (ranges := space.ranges) is not None:
        low, high = ranges.to_numpy().T
        inside = pd.DataFrame(rng.uniform(low, high, (20, 2)), columns=points.columns)
        in_box = frequency(surface, inside, errors).mean()
    at_best = space.value, space.adjusted, frequency(surface, best, errors)[0]
    return (
        *at_best,
        space.probability(fixed).mean(),
        frequency(surface, fixed, errors).mean(),
        in_box,
    )


def row(surface, points, reduced, sets, rng):
    boxes = 0 if reduced or points.shape[1] > 2 else BOXES
    results = [experiment(surface, points, reduced, j < boxes, rng) for j in range(sets)]
    found = pd.DataFrame(filter(None, results))
    excess = found[1] - found[2]
    figures = ["-" if np.isnan(value) else f"{value:.2f}" for value in found.mean()]
    safe = verdict(excess.mean() <= 2 * excess.sem())
    return [len(points), surface, "yes" if reduced else "no", *figures[:3], safe, *figures[3:]]


def run(sets=SETS):
    rng = np.random.default_rng(15)
    cells = [(design(2, 5), False), (design(2, 5), True), (design(3, 6), False)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [row(name, *cell, sets, rng) for cell in cells for name in SURFACES]
    header = ["Runs", "Surface", "Reduced", "Safest: `value`", "`adjusted`", "True", "Safe side"]
    return markdown_table([*header, "Fixed points: stated", "True", "Box at 0.8: true"], rows)
