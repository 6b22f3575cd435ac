"""Simulated runs, and one model of each kind that can be stored."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import rsmstats as rsm

KNOT = 1.5


def runs():
    rng = np.random.default_rng(3)
    grid = [(a, b, r) for r in range(12) for a in (10, 15, 20) for b in (-1.0, 0.0, 1.0)]
    table = pd.DataFrame(grid, columns=["flow rate", "b", "copy"])
    a = (table["flow rate"] - 15) / 5
    table["z"], table["w"] = rng.uniform(1, 2, (2, len(table)))
    # The stored models have this order. Plain text is now sorted as patsy sorts it, capitals first.
    table["lot"] = pd.Categorical.from_codes(2 - table["copy"] % 3, ["a", "B", "µ"])
    table["y"] = 20 + 2 * a - 3 * a**2 - table.b**2 + rng.normal(0, 0.3, len(table))
    table["u"] = 5 + table.b + rng.normal(0, 0.2, len(table))
    return table


@cache
def first_models():
    """The kinds that release 0.1.0 could fit, and so pickle."""
    data, full = runs(), "y ~ SO(`flow rate`, b)"
    gappy = data.assign(y=data.y.mask(data.index == 4)).set_axis([f"r{j}" for j in data.index])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsm.RSMWarning)
        return {
            "reduced": rsm.fit(full, gappy, coding={"b": (-2, 2)}).reduce(),
            "expressions": rsm.fit(
                "np.log(y) ~ SO(`flow rate`, b) + C(lot, Sum) + bs(z, df=4) + I(w > 1.5)",
                data,
                blocks="lot",
            ),
            "several": rsm.fit_multi([full, "u ~ FO(b) + lot"], data, weights="w"),
            "natural": rsm.fit("y ~ 0 + b + `flow rate`^2", data),
            "noise": rsm.fit("y ~ CN(`flow rate`, noise=[b])", data, errors="unequal"),
            "crn": rsm.fit(full, data, errors="crn-gls", replication="copy"),
        }


@cache
def models():
    data, rng = runs(), np.random.default_rng(4)
    data["made"], data["area"] = 30, data.z.round(1)
    data["good"] = rng.binomial(30, data.y / 25)
    data["flaws"] = rng.poisson(data.u * data.area)
    drifted = data.assign(b=data.b + rng.normal(0, 0.01, len(data)).round(3))
    blends = data.assign(p=data.z / 4, q=data.w / 4, r=1 - (data.z + data.w) / 4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsm.RSMWarning)
        return first_models() | {
            "families": rsm.fit_multi(
                "good + flaws + u ~ SO(`flow rate`, b)",
                data.assign(u=data.u.mask(data.index == 7)),
                family={"good": "binomial", "flaws": "quasipoisson"},
                trials={"good": "made"},
                exposure={"flaws": "area"},
                rows="own",
            ),
            "groups": rsm.fit(
                "y ~ SO(`flow rate`, b)", data.assign(y=data.y + data["copy"] % 5), groups="copy"
            ),
            "mixture": rsm.fit("u ~ SO(p, q, r) + FO(p, q, r):b", blends, mixture=["p", "q", "r"]),
            "drifted": rsm.fit("y ~ SO(`flow rate`, b)", drifted, select="bic"),
            "constant": rsm.fit("I(y**-1) ~ b + I(z > KNOT)", data, errors="hc3"),
        }
