"""The default search beside CMA-ES on functions that played no part in choosing its defaults."""

from functools import partial

import numpy as np
from scipy import stats

from tests.benchmarks._auto_peer import BUDGET, Trial, comparison

MACROREPLICATIONS = 7
OFFSET = 100.0


def zakharov(z):
    total = z @ np.arange(1, len(z) + 1) / 2
    return z @ z + total**2 + total**4


def dixon_price(z):
    return (z[0] - 1) ** 2 + np.arange(2, len(z) + 1) @ (2 * z[1:] ** 2 - z[:-1]) ** 2


def bent_cigar(z):
    return z[0] ** 2 + 1e4 * z[1:] @ z[1:]


def different_powers(z):
    return np.sum(np.abs(z) ** np.linspace(2, 6, len(z)))


def sharp_ridge(z):
    return z[0] ** 2 + 100 * np.linalg.norm(z[1:])


def log_cosh(z):
    return np.sum(np.logaddexp(z, -z) - np.log(2))


def attractive_sector(z):
    return np.sum(np.where(z > 0, 10 * z, z) ** 2) ** 0.9


def rastrigin(z):
    return np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z)))


# Each has the minimum 0.
FUNCTIONS = [
    zakharov,
    dixon_price,
    bent_cigar,
    different_powers,
    sharp_ridge,
    log_cosh,
    attractive_sector,
    rastrigin,
]
# The number of factors, and the noise: constant, and in proportion to the gap.
SETTINGS = {"sd 1": (3, 1.0, 0.0), "sd 0.2 gap": (7, 0.0, 0.2), "sd 1 + 0.05 gap": (12, 1.0, 0.05)}


def disguised(function, k, constant, proportional, rng):
    rotation = stats.ortho_group.rvs(k, random_state=rng)
    shift, units = rng.uniform(-20, 20, k), 10 ** rng.uniform(-3, 3, k)

    def gap(x):
        return float(function(rotation @ (x / units - shift)))

    def simulate(x, rng):
        excess = gap(x)
        return OFFSET + excess + (constant + proportional * excess) * rng.normal()

    start = units * (shift + rng.uniform(-10, 10, k))
    return Trial(simulate, gap, start, np.abs(start) / 10)


def run():
    trials = {
        f"{function.__name__.replace('_', ' ')}, {setting[0]} factors, {noise}": partial(
            disguised, function, *setting
        )
        for function in FUNCTIONS
        for noise, setting in SETTINGS.items()
    }
    return (
        f"Median relative gap over {MACROREPLICATIONS} macroreplications of {BUDGET:,} runs, each "
        "with a new rotation, shift and start, and with units between 0.001 and 1,000 for each "
        "factor. The defaults were not tuned on these functions. So that both methods know as "
        "much about the units, CMA-ES begins with a tenth of each factor's start as its standard "
        "deviation.\n\n" + comparison(trials, MACROREPLICATIONS, seed=2_300_000)
    )
