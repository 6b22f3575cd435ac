"""Mixtures beside process factors, through every analysis that must keep their total."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import rsmstats as rsm
from rsmstats.plots._canvas import OFFSCREEN

MODEL = "y ~ 0 + FO(a, b, c) + TWI(a, b, c) + heat + heat^2"


@pytest.fixture
def blends():
    lattice = [p for p in itertools.product(range(4), repeat=3) if sum(p) == 3]
    data = pd.DataFrame(np.tile(lattice, (6, 1)) / 3, columns=list("abc"))
    data = data.assign(heat=np.repeat([1, 1.5, 2] * 2, 10), block=np.repeat([1, 2], 30))
    mean = data.eval("10*a + 12*b + 9*c + 8*a*b + 6*b*c + 5*a*c - 4*(heat - 1.6)**2")
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 60))
    return data.assign(y=mean + noise[0], cost=data.eval("5*a + 8*b + c") + noise[1])


def test_the_components_stand_in_for_the_intercept(blends):
    blends[["a", "b", "c"]] = blends[["a", "b", "c"]].round(2)
    fit = rsm.fit(f"{MODEL} + block", blends)
    slack = smf.ols("y ~ C(block) + a*b + a:c + b:c + heat + I(heat**2)", blends).fit()
    assert fit.rsquared == pytest.approx(slack.rsquared, abs=0.01)
    assert {"a", "b", "c", "heat"} & set(fit.term_tests().index) == {"heat"}
    with pytest.raises(rsm.NotEstimableError, match="mixture"):
        fit.canonical()


def test_a_narrow_process_factor_is_not_taken_for_a_component(blends):
    blends[["a", "b", "c"]] *= 100
    point = rsm.optimize(rsm.fit(MODEL, blends), maximize="y", n_starts=3).point
    assert point[["a", "b", "c"]].sum() == pytest.approx(100)
    assert point["heat"] == pytest.approx(1.6, abs=0.03)


def test_the_kkt_test_agrees_with_the_optimiser(blends):
    fit = rsm.fit(MODEL, blends)
    best = rsm.optimize(fit, maximize="y", n_starts=3)
    test = rsm.kkt_test(fit, best.point, maximize="y", region=fit.region)
    assert test.verdict == "consistent"
    assert test.multipliers.to_dict() == pytest.approx(best.multipliers.to_dict(), rel=1e-4)


def test_plots_keep_the_total_and_hold_the_process_factor(blends):
    fit = rsm.fit(MODEL, blends)
    x, y = rsm.plots.profiler(fit, ax=OFFSCREEN)[0, 0].lines[0].get_data()
    rest = (1 - x) / 2
    assert_allclose(y, fit.predict(pd.DataFrame({"a": x, "b": rest, "c": rest, "heat": 1.5})))


def test_two_mixtures_each_keep_their_total(blends):
    blends = blends.assign(p=blends.heat - 1, q=2 - blends.heat)
    fit = rsm.fit("y ~ 0 + (a + b + c):(p + q)", blends)
    point = rsm.optimize(fit, maximize="y", n_starts=3).point
    assert [point[["a", "b", "c"]].sum(), point[["p", "q"]].sum()] == pytest.approx([1, 1])
    assert rsm.plots.contour(fit, "p", ax=OFFSCREEN).get_ylabel() == "a"
    with pytest.raises(rsm.NotEstimableError, match="add up to a constant"):
        rsm.plots.contour(fit, "p", "q", ax=OFFSCREEN)


def test_the_generalized_distance_of_a_mixture(blends):
    fits = rsm.fit_multi("y + cost ~ 0 + FO(a, b, c) + TWI(a, b, c)", blends)
    inside = {"a": 0.2, "b": 0.5, "c": 0.3}
    best = rsm.optimize(fits, distance=fits.predict(inside).iloc[0].to_dict(), n_starts=3)
    assert best.responses.tolist() == pytest.approx(fits.predict(inside).iloc[0].tolist(), abs=1e-3)


def test_one_component_cannot_err_on_its_own(blends):
    with pytest.raises(rsm.RSMError, match="'a' is part of a mixture"):
        rsm.RobustModel(rsm.fit(MODEL, blends), control_sd={"a": 0.01})
