"""How often an optimum is supported without an error term, and what fixes its interval's width."""

import itertools
from unittest import mock

import numpy as np
import pandas as pd

import rsmstats as rsm
from rsmstats._base._muting import muted
from rsmstats.errors import RSMWarning
from rsmstats.optimum._choice import _rivals
from tests.benchmarks._tools import markdown_table
from tests.optimum.experiments import Truth, covers

SEED = 25
#: The number of factors, the model, and whether a and b are set once for each whole plot.
DESIGNS = {
    "Saturated, 8 runs": (3, "a*b*c", False),
    "Saturated, 16 runs": (4, "a*b*c*d", False),
    "16 runs in four whole plots": (4, "a*b + c + d", True),
}
SLOPES = (0, 1, 3)
#: The two multiples of t and the power of q, in `Rivals._candidate_loadings`.
RULES = {
    "3tq², q at 2t (as shipped)": (2, 3, 2),
    "t": (2, 1, 0),
    "3t": (2, 3, 0),
    "3tq": (2, 3, 1),
    "tq²": (2, 1, 2),
    "3tq², q at t": (1, 3, 2),
}
#: The runs and the surface. Each fit is reduced, which is the harder case.
CELLS = [(13, "null"), (30, "null"), (30, "one factor"), (15, "strong")]


def supported(design, slope, rng):
    k, model, split = design
    runs = pd.DataFrame(itertools.product([-1.0, 1.0], repeat=k), columns=list("abcd"[:k]))
    runs["y"] = slope * runs["c"] + rng.normal(size=len(runs))
    if split:
        runs["y"] += np.repeat(rng.normal(0, 3, 4), 4)
        runs["plot"] = np.repeat(list("pqrs"), 4)
    fit = rsm.fit(f"y ~ {model}", runs, **({"groups": "plot"} if split else {}))
    return rsm.optimize(fit, maximize="y", n_starts=1).supported


def support_table(sets, rng):
    rows = [
        [name, *(f"{np.mean([supported(each, b, rng) for _ in range(sets)]):.1%}" for b in SLOPES)]
        for name, each in DESIGNS.items()
    ]
    header = ["Design", *(f"Slope of {slope}σ" for slope in SLOPES)]
    return (
        f"**How often `supported` is true** where the overall F test cannot be made, in {sets} "
        "experiments a cell. One subplot factor has the slope, per coded unit, and the whole plots "
        f"have errors of 3σ.\n\n{markdown_table(header, rows)}"
    )


def under_each_rule(cell, rng):
    """Whether the interval covers, and its width beside that of the full model's pointwise one."""
    truth = Truth(*cell, rng)
    while not (reduced := (fit := rsm.fit(f"y ~ {truth.model}", truth.data())).reduce()).factors:
        pass
    best = rsm.optimize(reduced, maximize="y", n_starts=1)
    at = fit.intervals(dict(zip(truth.factors, truth.place(best.point), strict=True)))
    pointwise, found = (at["ci_upper"] - at["ci_lower"]).item(), []
    for flatness, widest, power in RULES.values():
        constants = {"_FLATNESS_MULTIPLE": flatness, "_WIDEST_MULTIPLE": widest, "_POWER": power}
        vars(best._own_rivals).pop("_candidate_loadings", None)
        with mock.patch.multiple(_rivals, **constants):
            limits = best._limits(best.alpha)
        found.append([covers(limits, truth.at(best.point)), np.ptp(limits) / pointwise])
    return found


def rule_table(sets, rng):
    means = [np.mean([under_each_rule(cell, rng) for _ in range(sets)], axis=0) for cell in CELLS]
    rows = [
        [rule, *(f"{each[j, 0]:.1%} ({each[j, 1]:.2f})" for each in means)]
        for j, rule in enumerate(RULES)
    ]
    header = ["Critical value", *(f"{runs} runs, {surface}" for runs, surface in CELLS)]
    return (
        "**The rule for the rivals of `conf_int`**, and others in its place, after `reduce()` in "
        f"{sets} experiments a cell. Each entry is the coverage of the 95% interval, with its "
        "width as a multiple of the unreduced model's pointwise one."
        f"\n\n{markdown_table(header, rows)}"
    )


def run(scale=1):
    sets, rng = max(int(400 * scale), 1), np.random.default_rng(SEED)
    with muted(RSMWarning):
        return f"{support_table(sets, rng)}\n\n{rule_table(sets, rng)}"
