"""Whether `sensitivity` overturns the recommendations that planted faults spoil, and no others."""

import itertools
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict

SEED = 2812
FACTORS = ["a", "b", "c"]
CORNERS = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
COMPOSITE = np.vstack([CORNERS, 1.682 * np.eye(3), -1.682 * np.eye(3), np.zeros((6, 3))])
GRID = np.array(list(itertools.product(np.linspace(-1.682, 1.682, 41), repeat=3)))
CUBICS = [(2, 1, 0), (0, 2, 1), (1, 0, 2), (1, 1, 1), (3, 0, 0)]


def peak(rng):
    """Return a quadratic with its top among the runs, in units of the error."""
    top, turn = rng.uniform(-0.8, 0.8, 3), np.linalg.qr(rng.normal(size=(3, 3)))[0]
    bends = rng.uniform(1, 4, 3)
    return lambda x: -((((x - top) @ turn) ** 2) @ bends)


def table(x, y, rng):
    return pd.DataFrame(x, columns=FACTORS).assign(y=y, run=rng.permutation(len(x)) + 1)


def clean(rng):
    truth = peak(rng)
    return table(COMPOSITE, 150 + truth(COMPOSITE) + rng.normal(size=20), rng), truth


def gross_error(rng):
    data, truth = clean(rng)
    data.loc[rng.integers(20), "y"] += rng.choice([-1, 1]) * rng.uniform(6, 25)
    return data, truth


def log_scale(rng):
    """The goal is the least response, since a quadratic misses the valley of an exponential."""
    data, truth = clean(rng)
    return data.assign(y=np.exp(rng.uniform(0.1, 0.3) * (150 - data["y"]))), truth


def cubic_term(rng):
    quadratic, powers = peak(rng), CUBICS[rng.integers(len(CUBICS))]
    size = rng.choice([-1, 1]) * rng.uniform(1, 5)

    def truth(x):
        return quadratic(x) + size * np.prod(x**powers, axis=-1)

    return table(COMPOSITE, 150 + truth(COMPOSITE) + rng.normal(size=20), rng), truth


def whole_plots(rng):
    """Six plots of four runs, with `a` set once for each."""
    truth, plots = peak(rng), np.repeat(np.arange(6), 4)
    square, star = CORNERS[:4, 1:], np.vstack([np.eye(2), -np.eye(2)])
    within = np.vstack([square, square, star, star, star, np.zeros((4, 2))])
    x = np.column_stack([np.array([-1, 1, -1, 1, 0, 0])[plots], within])
    errors = rng.uniform(1, 4) * rng.normal(size=6)[plots] + rng.normal(size=24)
    return table(x, 150 + truth(x) + errors, rng).drop(columns="run").assign(plot=plots), truth


def drift(rng):
    data, truth = clean(rng)
    return data.assign(y=data["y"] + rng.uniform(5, 25) * data["run"] / 20), truth


def recommended(data, fault, reduce=False):
    fit = rsm.fit("y ~ SO(a, b, c)", data)
    goal = {"minimize" if fault is log_scale else "maximize": "y"}
    return rsm.optimize(fit.reduce() if reduce else fit, **goal), fit.region


def spoilt(fault, rng, count):
    """Count the supported recommendations that truly lose over two standard deviations."""
    tally, inside = Counter(), None
    for _ in range(count):
        data, truth = fault(rng)
        best, region = recommended(data, fault)
        if inside is None:
            inside = GRID[np.asarray(region.contains(pd.DataFrame(GRID, columns=FACTORS)))]
        loss = truth(inside).max() - truth(best.point[FACTORS].to_numpy(dtype=float))
        if loss > 2 and best.supported:
            check = best.sensitivity()
            tally.update(bad=1, doubted=len(check.table) > 0, overturned=check.stable is False)
    return tally


def share(part, whole):
    return f"{part} of {whole} ({part / whole:.0%})" if whole else "none"


def run(count=300, seed=SEED):
    faults = {"Gross error": gross_error, "Log scale": log_scale, "Cubic term": cubic_term}
    faults |= {"Whole plots": whole_plots, "Drift": drift}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsm.RSMWarning)
        tallies = {
            name: spoilt(fault, np.random.default_rng([seed, j]), count)
            for j, (name, fault) in enumerate(faults.items())
        }
        rng = np.random.default_rng([seed, len(faults)])
        stable = [
            [recommended(clean(rng)[0], clean, reduce)[0].sensitivity().stable for _ in range(n)]
            for reduce, n in ((False, count), (True, count // 3))
        ]
    tallies["All"] = sum(tallies.values(), Counter())
    rows = [
        [
            name,
            share(t["overturned"], t["doubted"]),
            share(t["bad"] - t["doubted"], t["bad"]),
            verdict(t["overturned"] >= 0.8 * t["doubted"]),
        ]
        for name, t in tallies.items()
    ]
    header = ["Fault", "Overturned, where a check fired", "Noticed by no check", "Target 80%"]
    full, reduced = (share(each.count(True), len(each)) for each in stable)
    return (
        f"Each fault is planted in {count} experiments on a random quadratic in three factors. The "
        "table counts the supported recommendations that truly lose over 2σ, where σ is the error "
        f"of a run without the fault.\n\n{markdown_table(header, rows)}\n\n"
        f"Without a fault, `stable` was true in {full}, and after `reduce()` in {reduced}. "
        "That has a target of 90%."
    )
