"""Level and power of the KKT test on first-order fits of curved truths."""

import itertools

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict
from tests.inference.experiments import OPTIMUM, SQUARE, thesis_means

SETS, NOISE, HALF_WIDTHS = 400, 0.05, (0.01, 0.03, 0.1, 0.3)
# Fitting the responses of many experiments in one call shares the work on the formula.
AT_ONCE = 50


def thesis(x):
    return thesis_means(x)[:, [0, 2]]


def exponential(x):
    """No polynomial, and concave where the thesis's limit is convex. The optimum is at 0."""
    u, v = x.T
    return np.column_stack([6 * np.exp(-u - 2 * v) + 20 * u**2, 9 + 4 * np.log1p(u + 2 * v)])


# Each truth's optimum, and a point on its limit that is not optimal.
TRUTHS = {thesis: (OPTIMUM, (2.0, -1.061 - (5 / 3) ** 0.5)), exponential: ((0, 0), (0.1, -0.05))}


def verdicts(truth, center, half, replicates, limit, sets, rng):
    x = center + half * np.tile(SQUARE, (replicates, 1))
    runs, found = pd.DataFrame(x, columns=["a", "b"]), []
    for _ in range(sets // AT_ONCE):
        y = np.tile(truth(x), AT_ONCE) + NOISE * rng.normal(size=(len(x), 2 * AT_ONCE))
        names = [f"y{j}" for j in range(2 * AT_ONCE)]
        data = runs.join(pd.DataFrame(y, columns=names))
        fits = rsm.fit_multi(f"{' + '.join(names)} ~ FO(a, b)", data)
        for cost, load in zip(names[::2], names[1::2], strict=True):
            pair = rsm.MultiSurface([fits[cost], fits[load]])
            goal = {"minimize": cost, "subject_to": f"{load} <= {limit}"}
            found.append(rsm.kkt_test(pair, center, **goal).verdict)
    return np.array(found)


def run(sets=SETS):
    rng, rows, levels = np.random.default_rng(3326), [], []
    for (truth, replicates), half in itertools.product(
        [(thesis, 5), (exponential, 2)], HALF_WIDTHS
    ):
        best, beside = TRUTHS[truth]
        null = verdicts(truth, best, half, replicates, 9, sets, rng)
        levels.append([np.mean(null == "infeasible"), np.mean(null == "not optimal")])
        few = sets // 4
        power = [
            np.mean(
                verdicts(truth, best, half, replicates, 9 - 3 * NOISE, few, rng) == "infeasible"
            ),
            np.mean(verdicts(truth, beside, half, replicates, 9, few, rng) == "not optimal"),
        ]
        rates = [f"{rate:.1%}" for rate in levels[-1]] + [f"{rate:.0%}" for rate in power]
        nominal = np.array([0.01, 0.1])
        held = (levels[-1] <= nominal + 2.5 * np.sqrt(nominal * (1 - nominal) / sets)).all()
        rows.append([truth.__name__, replicates, half, *rates, verdict(held)])
    header = ["Truth", "Replicates", "Half-width", "Infeasible (1%)", "Not optimal (10%)"]
    header += ["Power: infeasible", "Power: not optimal", "Target"]
    overall = np.mean(levels, axis=0)
    return (
        f"Planes fitted to a 2² with its centre, with noise of sd {NOISE}. The truths are problem "
        "(4.22) of the thesis, and an exponential objective under a logarithmic limit. Levels are "
        f"from {sets} experiments a cell at the optimum (standard errors "
        f"{np.sqrt(0.0099 / sets):.1%} and {np.sqrt(0.09 / sets):.1%}). Power is from {sets // 4} "
        f"(up to {np.sqrt(1 / sets):.0%}), at a point that breaks the limit by 3 sd, and at one on "
        f"the limit that is not optimal.\n\n{markdown_table(header, rows)}\n\n"
        f"Over all cells the levels were {overall[0]:.1%} and {overall[1]:.1%}."
    )
