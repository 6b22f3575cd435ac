"""Simulated experiments, one response of each kind on a replicated central composite design."""

import numpy as np
import pandas as pd
from scipy import special

import rsmstats as rsm

_ROOT = np.sqrt(2)
POINTS = [(a, b) for a in (-1, 1) for b in (-1, 1)]
POINTS += [(_ROOT, 0), (-_ROOT, 0), (0, _ROOT), (0, -_ROOT), (0, 0), (0, 0)]
OPTIONS = {
    "sealed": {"family": "binomial", "trials": "made"},
    "passed": {"family": "quasibinomial", "trials": "made", "link": "probit"},
    "flaws": {"family": "poisson", "exposure": "area"},
    "pits": {"family": "quasipoisson"},
    "specks": {"family": "negative_binomial", "exposure": "area"},
    "life": {"family": "gamma", "link": "inverse"},
}


def hill(a, b):
    return 0.4 * a - 0.2 * b - 0.6 * a**2 - 0.4 * b**2


def experiment(seed=1, repeats=3):
    rng = np.random.default_rng(seed)
    a, b = np.tile(np.array(POINTS).T, repeats)
    made, area, eta = rng.integers(40, 60, len(a)), rng.uniform(1, 3, len(a)), hill(a, b)
    share = special.ndtr(0.6 + eta / 2)
    columns = {
        "temp": 150 + 10 * a,
        "time": 4 + b,
        "made": made,
        "area": area,
        "sealed": rng.binomial(made, special.expit(1.5 + eta)),
        "passed": rng.binomial(made, rng.beta(25 * share, 25 * (1 - share))),
        "flaws": rng.poisson(area * np.exp(0.5 - eta)),
        "pits": rng.poisson(rng.gamma(np.exp(2 - eta) / 2, 2)),
        "specks": rng.poisson(area * np.exp(2 - eta) * rng.gamma(5, 1 / 5, len(a))),
        "life": rng.gamma(30, 1000 / (2 - eta) / 30),
        "gloss": 60 + 3 * a + rng.normal(size=len(a)),
    }
    return pd.DataFrame(columns)


def fit_of(name, data=None, terms="SO(temp, time)"):
    return rsm.fit(f"{name} ~ {terms}", experiment() if data is None else data, **OPTIONS[name])
