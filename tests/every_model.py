"""One small simulated experiment for each kind of model, all on the same hill."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit

import rsmstats as rsm
from rsmstats._base._muting import muted

TRIALS = 200
#: The top of the hill, among free factors and among blends.
PEAK, BEST_BLEND = {"a": 16.0, "b": 140.0}, {"a": 0.45, "b": 0.35, "c": 0.2}
MIXTURE = {"mixture": ["a", "b", "c"]}


def hill(points):
    """Return a quadratic that is 1 at its top, and falls by about 2 across the region."""
    if "c" in points:
        return 1 - 2.5 * sum((points[name] - best) ** 2 for name, best in BEST_BLEND.items())
    a, b = (points["a"] - PEAK["a"]) / 5, (points["b"] - PEAK["b"]) / 50
    return 1 - 0.6 * a**2 - 0.7 * b**2


def grid(rng):
    """Return a 3 by 3 grid, three times over. Runs of a lot share their value of `a`."""
    rows = [(a, b) for a in (10.0, 15, 20) * 3 for b in (100.0, 150, 200)]
    return pd.DataFrame(rows, columns=["a", "b"]).assign(lot=np.arange(27) // 3)


def drifted(rng):
    runs = grid(rng)
    return runs.assign(a=runs.a + rng.normal(0, 0.05, 27), b=runs.b + rng.normal(0, 0.5, 27))


def records(rng):
    a, other = rng.normal(size=(2, 60))
    return pd.DataFrame({"a": 15 + 2.5 * a, "b": 140 + 15 * a + 20 * other})


def replications(rng):
    """Return a 3 by 3 grid twelve times over. Runs of a lot share their random numbers."""
    return pd.concat([grid(rng).iloc[:9].assign(lot=lot) for lot in range(12)], ignore_index=True)


def three_plots(rng):
    """Return one lot at each value of `a`, so that a quadratic leaves no error between lots."""
    return grid(rng).assign(lot=lambda runs: pd.factorize(runs.a)[0])


def with_idle_factors(rng):
    """Return a definitive screening design twice over, too small for all second-order terms."""
    factors = {"a": (10, 20), "b": (100, 200)} | dict.fromkeys("defg", (0, 1))
    return rsm.designs.definitive_screening(factors).replicate(2).natural


def blends(rng):
    """Return ten blends, made once in each of four lots."""
    runs = rsm.designs.simplex_centroid(list(BEST_BLEND), axial=True).natural
    return pd.concat([runs.assign(lot=lot) for lot in range(4)], ignore_index=True)


def cut(values, limit):
    return [f"<{limit}" if value < limit else value for value in values]


@dataclass(frozen=True)
class Law:
    """The centre of a response at each height of the hill, and a run drawn round that centre."""

    centre: Callable
    draw: Callable


NORMAL = Law(lambda h: 50 + 10 * h, lambda rng, m: rng.normal(m, 1))
LOGNORMAL = Law(lambda h: 20 * np.exp(h), lambda rng, m: rng.lognormal(np.log(m), 0.1))
RECIPROCAL = Law(lambda h: 100 / (3 - h), lambda rng, m: 1 / rng.normal(1 / m, 0.001))
PROPORTION = Law(lambda h: expit(1 + h), lambda rng, m: rng.binomial(TRIALS, m))
COUNT = Law(LOGNORMAL.centre, lambda rng, m: rng.poisson(m * 2))
CLUMPED = Law(LOGNORMAL.centre, lambda rng, m: rng.poisson(rng.gamma(50, m * 2 / 50)))
CUT = Law(LOGNORMAL.centre, lambda rng, m: cut(LOGNORMAL.draw(rng, m), 9))
#: Every run at the highest `b` is censored, so that its square is only bounded.
HIDDEN = Law(LOGNORMAL.centre, lambda rng, m: cut(LOGNORMAL.draw(rng, m), 21))
SKEWED = Law(LOGNORMAL.centre, lambda rng, m: rng.gamma(100, m / 100))


@dataclass
class Kind:
    """A kind of model, and the results that several of its consumers share."""

    options: dict = field(default_factory=dict)
    law: Law = NORMAL
    layout: Callable = grid
    left: str = "y"
    reduced: bool = False
    screened: bool = False

    @property
    def in_lots(self):
        return "groups" in self.options or "replication" in self.options

    @property
    def tests_all(self):
        """Whether every contrast has a standard error."""
        return self.layout is not three_plots

    def _screen(self, response):
        return rsm.screen(f"{response} ~ FO(a, b, d, e, f, g)", self.data).fit

    def observe(self, runs, rng):
        """Return the runs with the response `y`, and a second, plain response `cost`."""
        runs = runs.assign(made=TRIALS, area=2.0, w=np.resize([1.0, 2.0], len(runs)))
        height = hill(runs).to_numpy()
        if self.in_lots:
            lots = runs["lot"].to_numpy()
            height = height + rng.normal(0, 0.1, lots.max() + 1)[lots]
        share = runs["a"] if "c" in runs else runs["a"] / 10
        y = self.law.draw(rng, self.law.centre(height))
        return runs.assign(y=y, cost=rng.normal(5 + 4 * share, 0.1))

    @cached_property
    def data(self):
        rng = np.random.default_rng(1)
        runs = self.observe(self.layout(rng), rng)
        if spoilt := self.options.get("exclude"):
            runs.loc[spoilt, "y"] = 0.0
        return runs if self.in_lots else runs.drop(columns="lot", errors="ignore")

    @cached_property
    def factors(self):
        return [name for name in "abc" if name in self.data]

    @cached_property
    def fit(self):
        if self.screened:
            return self._screen("y")
        fit = rsm.fit(f"{self.left} ~ SO({', '.join(self.factors)})", self.data, **self.options)
        return fit.reduce() if self.reduced else fit

    @cached_property
    def fits(self):
        """Fit `y` in its own way, beside `cost`."""
        if self.screened:
            return rsm.MultiSurface([self.fit, self._screen("cost")])
        factors, options = ", ".join(self.factors), dict(self.options)
        if "family" in options:
            options["family"] = {"y": options["family"]}
        formulas = [f"{self.left} ~ SO({factors})", f"cost ~ FO({factors})"]
        fits = rsm.fit_multi(formulas, self.data, **options)
        return fits.reduce() if self.reduced else fits

    @cached_property
    def peak(self):
        return BEST_BLEND if "c" in self.factors else PEAK

    @cached_property
    def limit(self):
        """A limit on `y` that the top of the hill meets with ease, and its foot does not."""
        return f"y >= {self.law.centre(0.4):.3g}"

    @cached_property
    def best(self):
        return rsm.optimize(self.fit, maximize="y", n_starts=2)

    @cached_property
    def space(self):
        return rsm.design_space(self.fit, subject_to=self.limit, n_starts=2)

    @cached_property
    def region(self):
        return rsm.optimum_region(self.fit)

    @cached_property
    def kkt(self):
        return rsm.kkt_test(self.fit, self.peak, maximize="y", n_resamples=200, rng=0)

    @cached_property
    def front(self):
        return rsm.pareto(self.fits, maximize="y", minimize="cost", n_points=3, n_starts=1)

    @cached_property
    def doubted(self):
        """The sensitivity of the optimum of a plane, which misses the hill."""
        with muted(rsm.RSMWarning):
            plane = self.fit.update(f"{self.left} ~ FO({', '.join(self.factors)})")
        return rsm.optimize(plane, maximize="y", n_starts=2).sensitivity()

    @cached_property
    def report(self):
        return rsm.Report(self.best)


GROUPS, BINOMIAL = {"groups": "lot"}, {"family": "binomial", "trials": "made"}
KINDS = {
    "plain": Kind(),
    "weighted": Kind({"weights": "w"}),
    "reduced": Kind(reduced=True),
    "screened": Kind(layout=with_idle_factors, screened=True),
    "hc3": Kind({"errors": "hc3"}),
    "unequal": Kind({"errors": "unequal"}),
    "hac": Kind({"errors": "hac"}, layout=records),
    "crn": Kind({"errors": "crn", "replication": "lot"}, layout=replications),
    "crn-gls": Kind({"errors": "crn-gls", "replication": "lot"}, layout=replications),
    "logarithm": Kind(law=LOGNORMAL, left="np.log(y)"),
    "reciprocal": Kind(law=RECIPROCAL, left="I(1 / y)"),
    "censored": Kind(law=CUT, left="np.log(y)"),
    "penalised": Kind(law=HIDDEN, left="np.log(y)"),
    "binomial": Kind(BINOMIAL, PROPORTION),
    "quasibinomial": Kind({"family": "quasibinomial", "trials": "made"}, PROPORTION),
    "poisson": Kind({"family": "poisson", "exposure": "area"}, COUNT),
    "quasipoisson": Kind({"family": "quasipoisson", "exposure": "area"}, CLUMPED),
    "negative_binomial": Kind({"family": "negative_binomial", "exposure": "area"}, CLUMPED),
    "gamma": Kind({"family": "gamma"}, SKEWED),
    "grouped": Kind(GROUPS),
    "unreplicated": Kind(GROUPS, layout=three_plots),
    "mixture": Kind(MIXTURE, layout=blends),
    "drifted_and_excluded": Kind({"exclude": [4]}, layout=drifted),
    "records": Kind(layout=records),
    "grouped_mixture": Kind(MIXTURE | GROUPS, layout=blends),
    "binomial_mixture": Kind(MIXTURE | BINOMIAL, PROPORTION, blends),
    "grouped_logarithm": Kind(GROUPS, LOGNORMAL, left="np.log(y)"),
}
