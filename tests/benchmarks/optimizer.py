"""The optimiser's speed, and its answers on random indefinite problems."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.optimize import differential_evolution

import rsmstats as rsm
from rsmstats.errors import ExtrapolationWarning
from tests.benchmarks._tools import best_time, markdown_table, verdict
from tests.optimum.published import TIRE_GOALS, tire_fits
from tests.optimum.random_problems import RandomProblem

PROBLEMS = 200
DENSE = 200_000
TOLERANCE = 1e-6


def evolve(models, region):
    """Maximise the same desirability by differential evolution, with scipy's defaults."""

    def loss(x):
        if np.linalg.norm(x) > region.radius:
            return 0.0
        point = pd.DataFrame([x], columns=region.factors)
        scores = [TIRE_GOALS[name](model.predict(point).iloc[0]) for name, model in models.items()]
        return -(np.prod(scores) ** (1 / len(scores)))

    return -differential_evolution(loss, list(region.bounds.values()), seed=1).fun


def speed():
    fits, data = tire_fits(), rsm.load_example("tire_tread")
    terms = "(x1 + x2 + x3)**2 + I(x1**2) + I(x2**2) + I(x3**2)"
    models = {name: smf.ols(f"{name} ~ {terms}", data).fit() for name in TIRE_GOALS}
    ours, theirs = [], []
    own = best_time(lambda: ours.append(rsm.optimize(fits, desirability=TIRE_GOALS).value))
    other = best_time(lambda: theirs.append(evolve(models, fits.region)), repeats=1)
    measured = (
        f"{other / own:.0f} times ({1000 * own:.0f} ms against {other:.1f} s; "
        f"desirability {ours[0]:.5f} against {theirs[0]:.5f})"
    )
    met = other / own >= 50 and ours[0] >= theirs[0] - TOLERANCE
    return ["Speed on the tire tread problem", measured, "50 times", verdict(met)]


def reliability():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExtrapolationWarning)
        gaps = np.array([RandomProblem(seed).shortfall(DENSE) for seed in range(PROBLEMS)])
    worse = int((gaps > TOLERANCE).sum())
    measured = f"{worse} of {PROBLEMS} (largest shortfall {max(gaps.max(), 0):.1g})"
    return ["Problems solved worse than by dense search", measured, "0", verdict(worse == 0)]


def run():
    method = (
        "`optimize` is timed against scipy's `differential_evolution` over the `predict` of four "
        "statsmodels formula fits, leaving out the fitting on both sides. The random problems "
        "maximise an indefinite quadratic in 2 to 6 factors within a box, a ball or both, two in "
        "five of them under indefinite quadratic constraints. The dense search takes the best of "
        f"up to {DENSE:,} grid and random points and refines its leaders."
    )
    table = markdown_table(["Quantity", "Measured", "Target", "Verdict"], [speed(), reliability()])
    return f"{method}\n\n{table}"
