"""Fits of every awkward kind, built once and shared by the tests of plots and reports."""

from functools import cache

import numpy as np
import pandas as pd

import rsmstats as rsm

LIMITS = ["62 <= viscosity <= 68", "molecular_weight <= 3400"]
NAMES = ["<script>", "=1+1", "a_b%", "$x$", "a|b"]
LEVELS = ["</script><!--", "_#&{~}\\^", "@SUM(A1)"]


@cache
def report_of(case):
    return rsm.Report(case())


def noise(count, seed=1):
    return np.random.default_rng(seed).normal(size=count)


def grid(copies=1, **levels):
    runs = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return pd.concat([runs.assign(copy=j) for j in range(copies)], ignore_index=True)


def hill(copies=2):
    runs = grid(copies, a=[10.0, 15, 20], b=[1.0, 2, 3])
    return runs.assign(y=50 - (runs.a - 16) ** 2 / 4 - 5 * (runs.b - 2) ** 2 + noise(len(runs)))


@cache
def chemical():
    formulas = ["yield + viscosity ~ SO(time, temp)", "molecular_weight ~ FO(time, temp)"]
    return rsm.fit_multi(formulas, rsm.load_example("chemical_process"))


@cache
def chemical_optimum():
    return rsm.optimize(chemical(), maximize="yield", subject_to=LIMITS)


@cache
def safe_space():
    limits = ["yield >= 77.5", "60 <= viscosity <= 72"]
    return rsm.design_space(chemical(), subject_to=limits, level=0.8, control_sd={"temp": 0.5})


@cache
def tire():
    formula = "abrasion + modulus + elongation + hardness ~ SO(x1, x2, x3)"
    return rsm.fit_multi(formula, rsm.load_example("tire_tread"))


@cache
def tire_optimum():
    goals = {
        "abrasion": rsm.optimum.Larger(120, 170),
        "modulus": rsm.optimum.Larger(1000, 1300),
        "elongation": rsm.optimum.Target(400, 500, 600),
        "hardness": rsm.optimum.Target(60, 67.5, 75),
    }
    return rsm.optimize(tire(), desirability=goals)


@cache
def robust():
    formula = "filtration_rate ~ temperature * (concentration + stirring_rate)"
    fit = rsm.fit(formula, rsm.load_example("filtration_rate"))
    return rsm.RobustModel(fit, noise_mean={"temperature": 0}, noise_cov=[[1]])


@cache
def frontier():
    goals = {"maximize": "mean", "minimize": "variance"}
    return rsm.pareto(robust(), **goals, n_points=4, n_starts=2, n_resamples=20, rng=11)


@cache
def search():
    def bowl(x, rng):
        return (x[0] - 1) ** 2 + (x[1] + 2) ** 2 + rng.normal(0, 0.1)

    return rsm.search.minimize(bowl, [4, 3], budget=120, method="hooke-jeeves", rng=12)


@cache
def hostile():
    y, a, b, z, kind = NAMES
    runs = grid(**{a: [1.0, 2, 3], b: [10.0, 20, 30], kind: LEVELS})
    runs[y] = 9 - (runs[a] - 2) ** 2 - (runs[b] - 22) ** 2 / 90 + 0.1 * noise(27)
    runs[z] = runs[a] + runs[b] / 10 + 0.1 * noise(27, 2)
    return rsm.fit_multi(f"`{y}` + `{z}` ~ SO(`{a}`, `{b}`) + `{kind}`", runs)


@cache
def extraction():
    """A simulated experiment with long names, units, and a logged response."""
    x = rsm.load_example("tire_tread")
    runs = pd.DataFrame({"Temperature (°C)": 60 + 10 * x.x1, "ratio": 25 + 5 * x.x2})
    runs["Phenols (mg/g)"] = 42 + x.x1 - 3 * x.x1**2 - 2 * x.x2**2 + x.x1 * x.x2 + noise(20)
    runs["Cost"] = np.exp(3 + 0.3 * x.x1 + 0.2 * x.x2 + 0.02 * noise(20, 2))
    model = "~ SO(`Temperature (°C)`, ratio)"
    return rsm.fit_multi([f"`Phenols (mg/g)` {model}", f"np.log(Cost) {model}"], runs)


@cache
def one_factor():
    runs = grid(2, dose=[1.0, 2, 3, 4])
    return rsm.fit("y ~ SO(dose)", runs.assign(y=5 - (runs.dose - 2.7) ** 2 + 0.2 * noise(8)))


@cache
def ten_factors():
    x = np.random.default_rng(3).uniform(-1, 1, (90, 10)).round(2)
    runs = pd.DataFrame(100 + 20 * x, columns=[f"factor_{letter}" for letter in "abcdefghij"])
    y = 50 + x @ np.arange(10) - 4 * (x**2).sum(axis=1) + noise(90)
    return rsm.fit(f"y ~ SO({', '.join(runs)})", runs.assign(y=y))


@cache
def blocked():
    runs = hill(4).rename(columns={"copy": "block"})
    runs["tool"] = np.where(runs.block % 2 == (runs.index % 2), "steel", "carbide")
    runs["humidity"] = (50 + 8 * noise(36, 4)).round(1)
    runs["y"] += runs.block + (runs.tool == "steel") * runs.a / 4 + np.log(runs.humidity)
    return rsm.fit("y ~ block + SO(a, b) + tool * a + np.log(humidity)", runs)


@cache
def first_order():
    return rsm.fit("y ~ FO(a, b)", hill())


@cache
def saturated():
    formula = "filtration_rate ~ temperature * pressure * concentration * stirring_rate"
    return rsm.fit(formula, rsm.load_example("filtration_rate"))


@cache
def saturated_quadratic():
    return rsm.fit("y ~ SO(a, b)", hill(1).iloc[[0, 1, 2, 3, 4, 6]])


@cache
def exact():
    return rsm.fit("y ~ SO(a, b)", hill().eval("y = 3 * a + 2"))


@cache
def weighted():
    return rsm.fit("y ~ SO(a, b)", hill().eval("w = 1 + b"), weights="w")


@cache
def unequal():
    return rsm.fit("y ~ SO(a, b)", hill(5), errors="unequal")


@cache
def common_numbers():
    return rsm.fit("y ~ SO(a, b)", hill(5), errors="crn", replication="copy")


@cache
def uncoded():
    return rsm.fit("y ~ a + b^2 + np.sqrt(a * b)", hill())


@cache
def through_functions():
    return rsm.fit("y ~ np.log(a) + I(np.log(a)**2) + center(b) + np.power(b, 2)", hill())


@cache
def bounded_mixture():
    runs = grid(p=[30.0, 40, 50, 60], q=[10.0, 20, 30, 40]).eval("r = 100 - p - q")
    runs = runs.query("10 <= r <= 35")
    y = 0.1 * runs.p + 0.14 * runs.q + 0.004 * runs.p * runs.r + 0.1 * noise(len(runs))
    bounds = {"p": (30, 60), "q": (10, 40), "r": (10, 35)}
    return rsm.fit("y ~ SO(p, q, r)", runs.assign(y=y), mixture=bounds, total=100)


@cache
def mixture():
    runs = grid(p=np.arange(5) / 4, q=np.arange(5) / 4).query("p + q <= 1").eval("r = 1 - p - q")
    y = 10 * runs.p + 14 * runs.q + 7 * runs.r + 12 * runs.p * runs.r + 0.2 * noise(15)
    return rsm.fit("y ~ 0 + FO(p, q, r) + TWI(p, q, r)", runs.assign(y=y))


def _chances():
    runs = hill(3)
    linear = 1 - (runs.a - 16) ** 2 / 12 - 1.5 * (runs.b - 2) ** 2
    return runs, 1 / (1 + np.exp(-linear)), np.random.default_rng(6)


@cache
def binomial():
    runs, chance, rng = _chances()
    runs = runs.assign(made=40, sealed=rng.binomial(40, chance))
    return rsm.fit("sealed ~ SO(a, b)", runs, family="binomial", trials="made")


@cache
def families():
    runs, chance, rng = _chances()
    runs = runs.assign(made=40, flaws=rng.poisson(9 + 20 * chance), life=rng.gamma(50, 1 + chance))
    runs = runs.assign(u=rng.binomial(40, chance), v=rng.binomial(40, chance))
    family = {"flaws": "poisson", "life": "gamma", "u": "binomial", "v": "binomial"}
    link = {"flaws": "sqrt", "life": "inverse", "u": "probit", "v": "cloglog"}
    formula, trials = "flaws + life + u + v ~ SO(a, b)", {"u": "made", "v": "made"}
    return rsm.fit_multi(formula, runs, family=family, link=link, trials=trials)


@cache
def transformed():
    runs = hill().eval("u = y").eval("v = y / 60")
    return rsm.fit_multi("np.log(y) + I(1 / u) + np.arcsin(np.sqrt(v)) ~ SO(a, b)", runs)


@cache
def split_plot():
    runs = hill(3).eval("oven = 3 * copy + a // 5 - 1")
    runs["y"] += runs.oven.map(dict(zip(runs.oven.unique(), 1.5 * noise(9, 7), strict=True)))
    return rsm.fit("y ~ SO(a, b)", runs, groups="oven")


@cache
def triangle():
    runs = grid(a=np.arange(5.0), b=np.arange(5.0)).query("a + b <= 4")
    return rsm.fit("y ~ SO(a, b)", runs.assign(y=(1 + runs.a) * (1 + runs.b) + 0.1 * noise(15)))


@cache
def no_factors():
    return rsm.fit("y ~ C(a)", hill())


AWKWARD = [
    one_factor,
    ten_factors,
    blocked,
    first_order,
    saturated,
    saturated_quadratic,
    exact,
    weighted,
    unequal,
    common_numbers,
    uncoded,
    through_functions,
    mixture,
    no_factors,
    binomial,
    split_plot,
]
