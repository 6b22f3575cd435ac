"""What follows a fit: shapes, optima, robust models, saving, statsmodels and the command line."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.optimum import Larger, Smaller
from tests.models.families.simulated import OPTIONS, experiment, fit_of

DATA = experiment()
MIXED = {
    "family": {"sealed": "binomial", "flaws": "poisson"},
    "trials": "made",
    "exposure": "area",
}
FORMULA = "sealed + flaws + gloss ~ SO(temp, time)"


@pytest.mark.parametrize("name", ["sealed", "life"])
def test_the_peak_is_the_same_by_every_route(name):
    """The inverse link of life turns the linear predictor's minimum into a maximum."""
    fit = fit_of(name)
    shape, best = fit.canonical(), rsm.optimize(fit, maximize=name)
    assert shape.kind == "maximum"
    np.testing.assert_allclose(shape.point, best.point, rtol=1e-4)
    assert shape.value == pytest.approx(fit.predict(shape.point).item())
    assert best.conf_int()[0] < best.value < best.conf_int()[1]
    up, down = (fit.steepest([0.2], maximize=sense)[name].item() for sense in (True, False))
    assert down < fit.predict({"temp": 150, "time": 4}).item() < up
    region = rsm.optimum_region(fit)
    assert region.contains({"temp": 153.3, "time": 3.75}).item()
    assert not region.contains({"temp": 140, "time": 5}).item()
    assert rsm.kkt_test(fit, {"temp": 140, "time": 5}, maximize=name).pvalue < 0.01
    np.testing.assert_allclose(rsm.bootstrap(fit, rng=0).params.std(), fit.bse, rtol=0.05)


def test_responses_of_different_families_by_mapping_and_by_list():
    together = rsm.fit_multi(FORMULA, DATA, **MIXED)
    apart = [fit_of("sealed"), fit_of("flaws"), rsm.fit("gloss ~ SO(temp, time)", DATA)]
    for fit in apart:
        pd.testing.assert_series_equal(together[fit.response].bse, fit.bse)
    goals = {"sealed": Larger(0.6, 0.9), "flaws": Smaller(1, 5)}
    goals["gloss"] = Larger(55, 65)
    one, two = (rsm.optimize(fits, desirability=goals) for fits in (together, apart))
    np.testing.assert_allclose(one.point, two.point, rtol=1e-4)
    np.testing.assert_allclose(one.conf_int(), two.conf_int(), atol=0.005)
    assert together.lack_of_fit(method="bonferroni").pvalue > 0.01


def test_what_has_no_meaning_says_why():
    fit, fits = fit_of("sealed"), rsm.fit_multi(FORMULA, DATA, **MIXED)
    refused = [fits.lack_of_fit, fit.boxcox, lambda: fit.sigma, lambda: fit.press]
    for analysis in [*refused, lambda: fit_of("passed").aicc]:
        with pytest.raises(rsm.NotEstimableError, match="binomial"):
            analysis()
    with pytest.raises(rsm.NotEstimableError, match="design_space"):
        rsm.optimize(
            fits, maximize="gloss", subject_to="flaws <= 4", confidence=0.9, interval="prediction"
        )


def test_the_design_space_has_the_chance_of_simulated_runs():
    fit, point = fit_of("flaws"), {"temp": 152, "time": 4.2, "area": 1}
    linear, rng = fit.intervals(point, scale="model").iloc[0], np.random.default_rng(0)
    runs = rng.poisson(np.exp(rng.normal(linear["mean"], linear["se"], 200_000)))
    space = rsm.design_space(fit, subject_to="1 <= flaws <= 3", level=0.5)
    assert space.probability(point).item() == pytest.approx(
        np.isin(runs, [1, 2, 3]).mean(), abs=0.004
    )


def test_a_confirmation_allows_for_the_size_of_each_run():
    best = rsm.optimize(fit_of("sealed"), maximize="sealed")
    assert best.confirm({"sealed": [7], "made": [10]}).agrees
    assert not best.confirm({"sealed": [700], "made": [1000]}).agrees


def test_robust_moments_are_those_of_simulated_runs():
    fit, rng = fit_of("sealed"), np.random.default_rng(0)
    time = rng.normal(4, 0.8, 100_000)
    trials = int(np.sort(DATA.made)[14])
    runs = rng.binomial(trials, fit.predict({"temp": 147 + 0 * time, "time": time})) / trials
    normal = rsm.RobustModel(fit, noise_mean={"time": 4}, noise_cov=[[0.64]])
    found = normal.predict({"temp": 147}).iloc[0]
    np.testing.assert_allclose(found[["mean", "sd"]], [runs.mean(), runs.std()], rtol=0.01)
    sample = {"time": stats.norm.ppf((np.arange(200) + 0.5) / 200, 4, 0.8)}
    worst = rsm.WorstCaseModel(fit, sample).predict({"temp": 147}).iloc[0]
    assert worst["min_mean"] < worst["mean"] < worst["max_mean"] < 1
    assert worst["mean"] == pytest.approx(found["mean"], rel=0.01)
    assert worst["max_variance"] > found["variance"]


def test_saving_keeps_each_family(tmp_path):
    fits = rsm.fit_multi(FORMULA, DATA, firth={"sealed": True}, **MIXED).reduce()
    for again in (rsm.load(fits.save(tmp_path / "model.json")), pickle.loads(pickle.dumps(fits))):
        pd.testing.assert_frame_equal(again.intervals(DATA), fits.intervals(DATA))


@pytest.mark.parametrize("name", OPTIONS)
def test_to_statsmodels_and_back(name):
    fit = fit_of(name)
    results = fit.to_statsmodels()
    np.testing.assert_allclose(results.fittedvalues, fit.fittedvalues, rtol=1e-6)
    assert results.pvalues["I(time ** 2)"] == pytest.approx(fit.pvalues["time^2"], rel=1e-4)
    pd.testing.assert_frame_equal(rsm.from_statsmodels(results).term_tests(), fit.term_tests())


def test_an_offset_from_statsmodels_is_an_exposure():
    options = {"family": sm.families.Poisson(), "offset": np.log(DATA.area)}
    results = smf.glm("specks ~ temp + time", DATA, **options).fit(scale="X2")
    fit = rsm.from_statsmodels(results)
    np.testing.assert_allclose(fit.predict(DATA), results.fittedvalues, rtol=1e-6)
    assert fit.coefficients().t["temp"] == pytest.approx(results.tvalues["temp"], rel=1e-4)


def test_the_command_line(tmp_path, capsys):
    DATA.to_csv(path := tmp_path / "runs.csv", index=False)
    flags = "--family sealed=binomial --family flaws=poisson --trials made --exposure area"
    saved = str(tmp_path / "model.json")
    assert main(["analyze", str(path), FORMULA, *flags.split(), "--save", saved]) == 0
    assert "Analysis of deviance" in capsys.readouterr().out
    expected = special.expit(fit_of("sealed").predict(DATA, scale="model"))
    np.testing.assert_allclose(rsm.load(saved).predict(DATA)["sealed"], expected)


def test_robust_limits_allow_for_a_small_sample_of_the_noise():
    exact = np.round(1e6 * fit_of("sealed").fittedvalues)
    fit = fit_of("sealed", DATA.assign(sealed=exact, made=1e6))
    time = np.random.default_rng(0).normal(4.5, 0.5, 12)
    shares = fit.predict({"temp": 147 + 0 * time, "time": time})
    found = rsm.RobustModel(fit, noise_data={"time": time}).intervals({"temp": 147})
    assert found.se["mean"].item() == pytest.approx(stats.sem(shares), rel=0.01)


def test_a_limit_that_was_meant_as_a_count_is_refused():
    for analysis in (rsm.design_space, partial(rsm.optimize, maximize="temp")):
        with pytest.raises(rsm.RSMError, match="sealed is predicted as a share"):
            analysis(fit_of("sealed"), subject_to="sealed <= 35")
