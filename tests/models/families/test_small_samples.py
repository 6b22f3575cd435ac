"""Criteria and tests that must hold on few rows."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.models._estimators._families._distributions import Counts
from tests.benchmarks.families import POINT, Case
from tests.every_model import grid
from tests.notes import codes


def test_aicc_does_not_depend_on_how_trials_are_pooled():
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 7)
    single = pd.DataFrame({"a": np.repeat(x, 40)})
    single["y"] = rng.binomial(1, 0.5 + 0.2 * single.a**2)
    pooled = single.groupby("a", as_index=False).sum().assign(n=40)
    gains = [
        np.diff([rsm.fit(f"y ~ {m}(a)", *data, family="binomial", **n).aicc for m in ("FO", "SO")])
        for data, n in (([single], {}), ([pooled], {"trials": "n"}))
    ]
    assert gains[0] == pytest.approx(gains[1])
    counts = rsm.fit("y ~ SO(a)", pooled, family="poisson")
    assert counts.aicc == pytest.approx(counts.results.aic)


def test_the_negative_binomial_holds_its_level_on_13_runs():
    case, rng, wrong = Case("negative_binomial", 13, 30, extra=0.2), np.random.default_rng(1), []
    for _ in range(150):
        fit = case.fit(rng)
        low, high = fit.intervals(POINT).iloc[0][["ci_lower", "ci_upper"]]
        wrong.append([not low <= case.mean(**POINT) <= high, fit.pvalues["a:b"] < 0.05])
    assert 0.01 < np.mean(wrong) < 0.085  # theta alone gives about 0.18


def test_a_dispersion_multiplies_the_whole_variance_of_a_count():
    counts = np.arange(3000.0)
    chances = np.diff(Counts(theta=5).below(counts, np.array(100.0), 1, 2, equal=True), prepend=0)
    assert chances @ (counts - 100) ** 2 == pytest.approx(2 * (100 + 100**2 / 5), rel=0.01)


@pytest.mark.parametrize(("dispersion", "skewed"), [(0.04, False), (1, True)])
def test_a_very_skewed_response_draws_a_caution(dispersion, skewed):
    fit = Case("gamma", 39, 100, extra=dispersion).fit(np.random.default_rng(0))
    assert ("family.very_skewed" in codes(fit)) == skewed


def test_a_negative_binomial_on_the_edge_of_the_poisson_converges():
    counts = [38, 57, 7, 82, 101, 42, 43, 85, 36, 37, 30, 19, 66, 98, 40, 46, 92, 29, 25, 55, 13]
    data = grid(None).assign(y=[*counts, 75, 110, 35, 56, 68, 25], area=2.0)
    one, two = (
        rsm.fit("y ~ SO(a, b)", data, family=family, exposure="area")
        for family in ("negative_binomial", "quasipoisson")
    )
    assert one.params.to_numpy() == pytest.approx(two.params.to_numpy(), abs=1e-4)
