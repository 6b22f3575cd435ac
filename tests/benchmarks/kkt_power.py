"""Level and power of the three KKT methods on problem (4.22) of Angün (2004)."""

import itertools

import numpy as np
from scipy import stats

from rsmstats.inference._kkt._kkt_test import METHODS
from rsmstats.inference._kkt._residual_test import (
    resampled_residuals,
    residual_and_multipliers,
    residual_jacobians,
)
from tests.benchmarks._tools import markdown_table
from tests.benchmarks.calibration import ALPHA, SETS, at_most
from tests.inference.experiments import OPTIMUM, SQUARE, LocalFit, thesis_means

#: Each centre with its binding constraint, and the variances at low noise; high noise doubles them.
AREAS = {
    "optimum": (OPTIMUM, 1, [3, 1, 1.5]),
    "(2, -2.352)": ((2, -2.352), 1, [0.6, 0.35, 0.45]),
    "(1, -1)": ((1, -1), 0, [0.25, 0.1, 0.05]),
}
NOISE = {
    "low": (1, 100, [[1, -0.3, 0.4], [-0.3, 1, 0.6], [0.4, 0.6, 1]]),
    "high": (2, 250, [[1, -0.2, 0.7], [-0.2, 1, -0.8], [0.7, -0.8, 1]]),
}
SETTINGS = [*itertools.product(NOISE, (0.005, 0.01)), ("low", 0.05)]
DRAWS = 499


def printed_wald(gradients):
    """The rule (4.19) and (4.20) as printed, for one binding constraint and two factors."""
    residual, (multiplier,) = residual_and_multipliers(gradients.values)
    jacobian = np.vstack(residual_jacobians(gradients.values))
    cov = jacobian @ gradients.flat_cov @ jacobian.T
    inverse = np.linalg.pinv(cov[:2, :2], hermitian=True)
    se = np.sqrt(max(cov[2, 2] - cov[2, :2] @ inverse @ cov[:2, 2], 1e-300))
    adjusted = multiplier - cov[2, :2] @ inverse @ residual
    statistic = residual @ inverse @ residual + (min(adjusted, 0) / se) ** 2
    positive = stats.norm.cdf(multiplier / se)
    return [positive, 1 - positive] @ stats.chi2.sf(statistic, [2, 3]) < ALPHA


def rates(sets, rng, area, noise, size):
    (center, binding, variances), (factor, replicates, correlation) = AREAS[area], NOISE[noise]
    x = np.tile(SQUARE, (replicates, 1))
    means = thesis_means(center + np.abs(center) * size / 2 * x)
    root = np.sqrt(factor * np.array(variances))[:, None] * np.linalg.cholesky(correlation)
    counts = np.zeros(4)
    for _ in range(sets):
        local = LocalFit(x, means + rng.normal(size=means.shape) @ root.T)
        gradients = local.gradients(np.arange(2) == binding)
        counts[:3] += [test(gradients, DRAWS, rng).pvalue < ALPHA for test in METHODS.values()]
        counts[3] += printed_wald(gradients)
    return counts / sets


def printed_sign_rule(sets, rng):
    """How often the published bootstrap rejects a multiplier that is truly zero, and ours."""
    x, counts = np.tile(SQUARE, (20, 1)), np.zeros(2)
    for _ in range(sets):
        local = LocalFit(x, np.outer(x.sum(axis=1), [0, 3]) + rng.normal(size=(len(x), 2)))
        gradients = local.gradients([True])
        negative = np.mean(resampled_residuals(gradients, 1000, rng)[1] < 0)
        counts[0] += negative > 0.5 + stats.norm.isf(ALPHA) * np.sqrt(0.25 / 1000)
        counts[1] += METHODS["bootstrap"](gradients, DRAWS, rng).pvalue < ALPHA
    return counts / sets


def run(sets=SETS):
    rng = np.random.default_rng(422)
    rows = []
    for area, (noise, size) in itertools.product(AREAS, SETTINGS):
        found = rates(sets, rng, area, noise, size)
        target = at_most(found[0], sets) if area == "optimum" else ""
        rows.append([area, noise, f"{size:.1%}", *(f"{rate:.1%}" for rate in found), target])
    header = ["Centre", "Noise", "Area", *METHODS, "Wald as printed", "ratio at most 10%"]
    printed, ours = printed_sign_rule(sets // 4, rng)
    return (
        f"Rejection rates at a nominal 10% in {sets:,} data sets a cell, with the designs, noise "
        "and replicates of the thesis's section 4.5 and the binding constraint stated. Its "
        "areas leave the gradients barely above the noise, so one of 5% is added. The rows at "
        "the optimum give the level, and the others the power.\n\n"
        f"{markdown_table(header, rows)}\n\n"
        f"At an optimum whose multiplier is zero ({sets // 4:,} data sets), the published "
        f"bootstrap's count of negative multipliers rejected {printed:.1%} of the time, and "
        f'`method="bootstrap"` {ours:.1%}.'
    )
