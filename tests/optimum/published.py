"""The published problems that tests and benchmarks share."""

from functools import cache

import rsmstats as rsm
from rsmstats.optimum import Larger, Target

CHEMICAL_MODELS = ["yield + viscosity ~ SO(time, temp)", "molecular_weight ~ FO(time, temp)"]
CHEMICAL_LIMITS = ["62 <= viscosity <= 68", "molecular_weight <= 3400"]
# Derringer and Suich (1980).
TIRE_GOALS = {
    "abrasion": Larger(120, 170),
    "modulus": Larger(1000, 1300),
    "elongation": Target(400, 500, 600),
    "hardness": Target(60, 67.5, 75),
}


@cache
def chemical_fits():
    return rsm.fit_multi(CHEMICAL_MODELS, rsm.load_example("chemical_process"))


@cache
def tire_fits():
    formula = f"{' + '.join(TIRE_GOALS)} ~ SO(x1, x2, x3)"
    return rsm.fit_multi(formula, rsm.load_example("tire_tread"))


@cache
def filtration_fit():
    formula = "filtration_rate ~ temperature * (concentration + stirring_rate)"
    return rsm.fit(formula, rsm.load_example("filtration_rate"))
