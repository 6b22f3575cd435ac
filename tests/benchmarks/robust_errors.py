"""Error rates under errors="hc3" and errors="hac", by simulation."""

import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table

GRID = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=2)))
POINT = {"a": 1.0, "b": 0.5}
COLUMNS = ["Coefficient", "Interval", "Joint test", "Stationary point"]


def autoregression(rng, count, rho):
    shocks = rng.normal(size=count + 100)
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)[100:]


def independent(count, spread, grid=False):
    """Runs whose standard deviation grows along a and b, if there is any `spread`."""

    def simulate(rng):
        a, b = (np.resize(GRID, (count, 2)) if grid else rng.uniform(-1, 1, (count, 2))).T
        return a, b, np.exp(spread * (a + 0.5 * b)) * rng.normal(size=count)

    return simulate


def records(count, rho, settings):
    """Errors with autocorrelation `rho`, at settings with autocorrelation `settings`."""
    return lambda rng: [autoregression(rng, count, each) for each in (settings, settings, rho)]


def moving_sum(rng):
    """Errors that are not the autoregression for which the estimator corrects."""
    errors = np.convolve(rng.normal(size=204), np.ones(5) / np.sqrt(5), "valid")
    return autoregression(rng, 200, 0.7), autoregression(rng, 200, 0.7), errors


CASES = [
    ("18 runs on a grid, equal variances", "hc3", independent(18, 0, grid=True)),
    ("18 runs on a grid, sd varies 20-fold", "hc3", independent(18, 1, grid=True)),
    ("30 scattered runs, sd varies 20-fold", "hc3", independent(30, 1)),
    ("200 scattered runs, sd varies 20-fold", "hc3", independent(200, 1)),
    ("60 records, independent errors", "hac", records(60, 0, 0.7)),
    ("60 records, autocorrelation 0.7", "hac", records(60, 0.7, 0.7)),
    ("200 records, autocorrelation 0.7", "hac", records(200, 0.7, 0.7)),
    ("200 records, autocorrelation 0.9", "hac", records(200, 0.9, 0.9)),
    ("200 records, errors a moving sum of 5", "hac", moving_sum),
]


def joint_rejection(fit):
    """A test that is refused for want of degrees of freedom does not count."""
    try:
        return fit.factor_tests().pvalue["b"] < 0.05
    except rsm.NotEstimableError:
        return np.nan


def rejections(data, errors):
    """Test four true statements about the mean, which is -10 a^2."""
    fit = rsm.fit("y ~ SO(a, b)", data, errors=errors)
    limits = fit.intervals(POINT, weight=1).iloc[0]
    return (
        fit.pvalues["b"] < 0.05,
        not limits.ci_lower < -10 < limits.ci_upper,
        joint_rejection(fit),
        np.all(rsm.optimum_region(fit).pvalue({"a": 0.0, "b": 0.0}) < 0.05),
    )


def rates(simulate, errors, count, seed):
    rng, rows = np.random.default_rng(seed), []
    for _ in range(count):
        a, b, noise = simulate(rng)
        data = pd.DataFrame({"a": a, "b": b, "y": noise - 10 * a**2})
        rows.append([*rejections(data, errors), *rejections(data, "constant")])
    return np.nanmean(np.array(rows, dtype=float), axis=0).reshape(2, -1)


def run(count=300):
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsm.RSMWarning)
        for seed, (name, errors, simulate) in enumerate(CASES):
            own, plain = rates(simulate, errors, count, seed)
            cells = [f"{100 * a:.1f} ({100 * b:.0f})" for a, b in zip(own, plain, strict=True)]
            rows.append([name, f"`{errors}`", *cells])
    return markdown_table(["Runs", "`errors`", *COLUMNS], rows)
