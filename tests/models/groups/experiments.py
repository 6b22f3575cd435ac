"""Simulated split plots, and tables that are none."""

import itertools

import numpy as np
import pandas as pd

import rsmstats as rsm
from rsmstats.models._interface import notes_of
from tests.notes import codes

PEAK = {"a": 0.2, "b": -0.3}


def layout(balanced=True):
    """Nine whole plots of four runs, with a hard to change. Unbalanced, they have one to four."""
    runs = pd.DataFrame({"plot": np.repeat(np.arange(1, 10), 4), "b": [-1.0, 0, 0, 1] * 9})
    runs["a"] = (runs["plot"] % 3 - 1).astype(float)
    return (
        runs if balanced else runs.drop(index=[0, 1, 2, 7, 8, 9, 19, 22, 28]).reset_index(drop=True)
    )


def errors(runs, ratio, rng, sets=None):
    """Errors whose whole-plot variance is `ratio` and whose residual variance is 1."""
    shape = () if sets is None else (sets,)
    shared = rng.normal(size=(runs["plot"].max() + 1, *shape))[runs["plot"]]
    return np.sqrt(ratio) * shared + rng.normal(size=(len(runs), *shape))


def hill(points):
    return 50 - 4 * (points["a"] - PEAK["a"]) ** 2 - 3 * (points["b"] - PEAK["b"]) ** 2


def split_plot(seed=0, ratio=2, balanced=False):
    runs = layout(balanced)
    return runs.assign(y=hill(runs) + errors(runs, ratio, np.random.default_rng(seed)))


def standard_orders():
    """Yield the factors of designs as books and programs list them, alone and replicated."""
    designs, tables = rsm.designs, []
    for k in range(2, 7):
        for levels in (2, 3) if k < 5 else (2,):
            tables.append(np.array(list(itertools.product(np.linspace(-1, 1, levels), repeat=k))))
    made = [designs.central_composite(k) for k in range(2, 8)]
    made += [designs.box_behnken(k) for k in range(3, 8)]
    made += [designs.full_factorial(k, center=4) for k in range(2, 6)]
    pairs = [(4, 8), (5, 8), (7, 8), (5, 16), (6, 16), (8, 16), (6, 32), (7, 32), (9, 32)]
    made += [designs.fractional_factorial(k, runs=runs) for k, runs in pairs]
    made += [designs.plackett_burman(k) for k in (7, 11, 15, 19)]
    made += [designs.definitive_screening(k) for k in (4, 6, 8)]
    tables += [design.coded[list(design.factors)].to_numpy(float) for design in made]
    for table in tables:
        for listed in (table, table[:, ::-1], table[::-1]):
            yield from (listed, np.tile(listed, (2, 1)), np.repeat(listed, 2, axis=0))


def cautioned(table, rng, **columns):
    """Tell whether a fit of the linear terms draws the caution on split plots."""
    runs = pd.DataFrame(table).add_prefix("x")
    formula = f"y ~ FO({', '.join(runs)})"
    fit = rsm.fit(formula, runs.assign(y=rng.normal(size=len(runs)), **columns))
    return any(code.startswith("split_plot.") for code in codes(notes_of(fit)))


def split_order(plots, easy, rng):
    """A two-level factor that is set once a whole plot, with `easy` others shuffled inside."""
    inner = np.array(list(itertools.product([-1, 1], repeat=easy)))
    hard = rng.permutation(np.resize([-1, 1], plots))
    return np.vstack([np.c_[np.full(len(inner), level), rng.permutation(inner)] for level in hard])
