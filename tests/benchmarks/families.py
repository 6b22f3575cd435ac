"""Error rates of tests and intervals in each family, by simulation."""

import contextlib
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import rsmstats as rsm
from rsmstats.models._interface import influence_of
from tests.benchmarks._tools import markdown_table

ROOT = np.sqrt(2)
STAR = [(a, b) for a in (-1, 1) for b in (-1, 1)] + [(ROOT, 0), (-ROOT, 0), (0, ROOT), (0, -ROOT)]
POINT = {"a": 0.7, "b": -0.7}
COLUMNS = ["Term", "Mean", "New run", "Lack of fit", "Overdispersion", "Outlier", "Cautioned"]
DECISIONS = ["`conf_int`", "Region", "Bootstrap", "KKT test", "Design space"]
PEAK, SEED = {"a": 0.6, "b": -0.5}, 2903
SMALL_SAMPLE = {"family.few_events", "family.very_skewed", "family.separation"}


class Case(NamedTuple):
    """`level` is the mean at the centre, and `extra` the variance beyond the family's."""

    family: str
    runs: int
    level: float
    trials: int = 0
    extra: float = 0.0
    firth: bool = False

    def __str__(self):
        size = f"{self.trials} trial{'s' * (self.trials > 1)} at " if self.trials else "mean "
        name = f"{self.family}, Firth" if self.firth else self.family
        return f"{name}, {self.runs} runs, {size}{self.level:g}"

    def mean(self, a, b):
        hill = 0.3 * a - 0.2 * b - 0.25 * a**2 - 0.2 * b**2
        if self.trials:
            return special.expit(special.logit(self.level) + hill)
        return self.level * np.exp(hill)

    def draw(self, mean, rng):
        if self.family == "gamma":
            return rng.gamma(1 / self.extra, mean * self.extra)
        if self.family == "quasibinomial":
            total = (self.trials - 1) / self.extra - 1
            mean = rng.beta(total * mean, total * (1 - mean))
        elif self.family == "quasipoisson":
            mean = rng.gamma(mean / self.extra, self.extra)
        elif self.family == "negative_binomial":
            mean = rng.gamma(1 / self.extra, mean * self.extra)
        return rng.binomial(self.trials, mean) if self.trials else rng.poisson(mean)

    def fit(self, rng):
        a, b = np.resize([*STAR, *[(0, 0)] * 5], (self.runs, 2)).T
        data = pd.DataFrame(
            {"a": a, "b": b, "n": self.trials, "y": self.draw(self.mean(a, b), rng)}
        )
        trials = "n" if self.trials else None
        return rsm.fit("y ~ SO(a, b)", data, family=self.family, trials=trials, firth=self.firth)


CASES = [
    Case("binomial", 13, 0.7, 50),
    Case("binomial", 13, 0.05, 50),
    Case("binomial", 52, 0.7, 1),
    Case("binomial", 52, 0.7, 1, firth=True),
    Case("quasibinomial", 13, 0.7, 50, 2),
    Case("poisson", 13, 30),
    Case("poisson", 13, 2),
    Case("poisson", 13, 2, firth=True),
    Case("quasipoisson", 13, 30, extra=2),
    Case("negative_binomial", 13, 30, extra=0.2),
    Case("negative_binomial", 39, 2, extra=0.5),
    Case("negative_binomial", 130, 10, extra=0.2),
    Case("gamma", 13, 100, extra=0.04),
    Case("gamma", 39, 100, extra=1),
]
OPTIMA = [CASES[j] for j in (0, 5, 9, 12)]


def errors(case, rng):
    """Check six true statements. One that the fit does not make is nan."""
    found = dict.fromkeys(COLUMNS, np.nan)
    fit, truth = case.fit(rng), case.mean(**POINT)
    limits, new = fit.intervals(POINT).iloc[0], case.draw(truth, rng) / (case.trials or 1)
    found["Term"] = fit.term_tests().pvalue["a:b"] < 0.05
    said = (fit._estimator.caveat, *fit._estimator.dispersion_notes)
    found["Cautioned"] = any(each and each.code in SMALL_SAMPLE for each in said)
    if not np.isnan(limits.se):
        found["Mean"] = not limits.ci_lower <= truth <= limits.ci_upper
        found["New run"] = not limits.pi_lower - 1e-9 <= new <= limits.pi_upper + 1e-9
    with contextlib.suppress(rsm.NotEstimableError):
        found["Lack of fit"] = fit.lack_of_fit().pvalue < 0.05
    with contextlib.suppress(KeyError):
        found["Overdispersion"] = fit.statistics()["overdispersion_pvalue"] < 0.05
    found["Outlier"] = influence_of(fit).outlier.any()
    return list(found.values())


def decisions(case, rng):
    """Check five true statements about the best settings."""
    fit, size = case.fit(rng), case.trials or 1
    best, truth = rsm.optimize(fit, maximize="y", n_starts=1), case.mean(**POINT)
    low, high = best.conf_int()
    resampled = rsm.bootstrap(fit, n_resamples=400, rng=rng).conf_int().loc["a:b"]
    limit = 0.85 * truth
    space = rsm.design_space(fit, subject_to=f"y >= {limit}", n_starts=1)
    runs = case.draw(np.full(4000, case.mean(**space.point)), rng) / size
    return [
        not low <= case.mean(**best.point) <= high,
        not rsm.optimum_region(fit, alpha=0.05).contains(PEAK).all(),
        not resampled["ci_lower"] <= 0 <= resampled["ci_upper"],
        rsm.kkt_test(fit, PEAK, maximize="y", alpha=0.05, rng=rng).verdict == "not optimal",
        space.lower > np.mean(runs >= limit),
    ]


def rates(check, case, count, seed):
    rng, rows = np.random.default_rng([SEED, seed]), []
    for _ in range(count):
        with warnings.catch_warnings(), contextlib.suppress(rsm.RSMError):
            warnings.simplefilter("ignore", rsm.RSMWarning)
            rows.append(check(case, rng))
    means = pd.DataFrame(rows, dtype=float).mean()
    return [str(case), len(rows), *("" if np.isnan(each) else f"{each:.1%}" for each in means)]


def run(count=300, optima=100):
    tests = [rates(errors, case, count, seed) for seed, case in enumerate(CASES)]
    best = [rates(decisions, case, optima, 100 + seed) for seed, case in enumerate(OPTIMA)]
    first, second = (f"{np.sqrt(0.05 * 0.95 / each):.1%}" for each in (count, optima))
    return "\n\n".join(
        [
            f"A rate of 5% has a standard error of {first} in the first table, and {second} in the "
            "second.",
            markdown_table(["Experiment", "Fits", *COLUMNS], tests),
            markdown_table(["Experiment", "Fits", *DECISIONS], best),
        ]
    )
