"""Censored fits whose likelihood is nearly flat, and likelihood ratios. The data are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rsmstats as rsm
from rsmstats.cli._main import main
from tests.notes import codes, only

pytestmark = pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
FORMULA = "y ~ SO(a, b)"


def experiment(seed, limit):
    runs = rsm.designs.central_composite(["a", "b"], center=5).natural
    y = runs.a + 0.5 * runs.b + np.random.default_rng(seed).normal(0, 0.3, len(runs))
    return runs.assign(y=y.clip(limit), low=-(y < limit).astype(int))


@pytest.fixture(scope="module")
def data():
    return experiment(3, -0.6)


@pytest.fixture(scope="module")
def fit(data):
    with pytest.warns(rsm.RSMWarning, match="penalised"):
        return rsm.fit(FORMULA, data, censored="low")


def greatest(x, data, penalty=lambda mean, sd: 0.0):
    """Maximise the censored likelihood by a general optimiser: the means, sigma and the value."""
    y, cut = data.y.to_numpy(), data.low.to_numpy() != 0

    def loss(theta):
        mean, sd = x @ theta[:-1], np.exp(theta[-1])
        each = np.where(cut, stats.norm.logcdf(y, mean, sd), stats.norm.logpdf(y, mean, sd))
        return penalty(mean[cut], sd) - each.sum()

    found = optimize.minimize(loss, np.append(np.linalg.lstsq(x, y)[0], -1), tol=1e-7)
    return x @ found.x[:-1], np.exp(found.x[-1]), -found.fun


def columns(data):
    a, b = data.a, data.b
    return np.column_stack([a**0, a, b, a * b, a**2, b**2])


def test_estimates_and_tests_are_those_of_the_stated_penalty(data, fit):
    x, cut = columns(data), data.low.to_numpy() != 0
    (centre, *_), spread, _ = greatest(x[:, :1], data)
    tail = stats.truncnorm.mean(-np.inf, (data.y.min() - centre) / spread, centre, spread)
    leverage, df = np.diag(x @ np.linalg.pinv(x))[cut], (~cut).sum() - 6
    variance = np.linalg.lstsq(x[~cut], data.y[~cut])[1].item() / df

    def penalty(mean, sd):
        return leverage @ ((mean - tail) / spread) ** 2 * variance / sd**2 / 2

    means, _, full = greatest(x, data, penalty)
    np.testing.assert_allclose(fit.predict(data), means, atol=1e-4)
    gain = full - greatest(x[:, [0, 2, 5]], data, penalty)[2]
    expected = stats.f.sf(np.expm1(2 * gain / (~cut).sum()) * df / 3, 3, df)
    assert fit.factor_tests().pvalue["a"] == pytest.approx(expected, rel=1e-3)


def test_the_plain_estimate_can_be_had_and_saved(data, fit, tmp_path, capsys):
    plain = fit.update(censored_penalty=False)
    np.testing.assert_allclose(plain.predict(data), greatest(columns(data), data)[0], atol=1e-3)
    assert not np.allclose(plain.params, fit.params, atol=0.01)
    for each, penalized in ((fit, True), (plain, False)):
        loaded = rsm.load(each.save(tmp_path / "model.json"))
        assert only(loaded, "censored.barely_estimated").values["penalized"] is penalized
    data.to_csv(path := tmp_path / "runs.csv", index=False)
    assert main(["analyze", str(path), FORMULA, "--censored", "low", "--no-censored-penalty"]) == 0
    assert "penalised" not in capsys.readouterr().out
    with pytest.raises(rsm.RSMError, match="censored_penalty must be True or False"):
        fit.update(censored_penalty="no")


def test_an_ordinary_fit_is_not_penalised():
    fit = rsm.fit(FORMULA, experiment(3, -1.4), censored="low")
    assert "censored.runs" in codes(fit)
    assert fit.params.equals(fit.update(censored_penalty=False).params)


def test_units_order_and_the_scale_of_weights_change_nothing(data, fit):
    other = data.assign(a=1e6 + 1e3 * data.a, y=5e6 - 1e6 * data.y, low=-data.low, w=40.0)
    other = rsm.fit(
        "y ~ SO(b, a)", other.sample(frac=1, random_state=0), censored="low", weights="w"
    )
    np.testing.assert_allclose(np.sort(other.pvalues[1:]), np.sort(fit.pvalues[1:]), rtol=1e-6)
    pvalues = [each.factor_tests().pvalue[["a", "b"]] for each in (fit, other)]
    np.testing.assert_allclose(*pvalues, rtol=1e-6)


def test_a_level_that_is_always_censored_is_found_to_matter_but_not_pinned_down():
    def level(count):
        y = [*np.random.default_rng(0).normal(3, 0.5, count), *["<1"] * count]
        return rsm.fit("y ~ k", pd.DataFrame({"k": np.repeat(["p", "q"], count), "y": y}))

    few, many = level(6), level(60)
    assert few.pvalues.iloc[1] > 0.05 > 1e-3 > few.factor_tests().pvalue["k"]
    assert many.bse.iloc[1] > 0.5 * few.bse.iloc[1]  # ten times the measurements would give 0.32


def test_lack_of_fit_is_a_likelihood_ratio():
    data = experiment(5, -0.1)  # some of the centre runs are censored
    fit = rsm.fit("y ~ a + b", data, censored="low")
    cells = data.groupby(["a", "b"]).low
    assert ((cells.min() < 0) & (cells.max() == 0)).any()
    kept = data[cells.transform("max") == 0]
    means = pd.get_dummies(kept.groupby(["a", "b"]).ngroup()).to_numpy(float)
    gain = greatest(means, kept)[2] - greatest(columns(data)[:, :3], data)[2]
    statistic, df_num, df_den = fit._estimator.lack_of_fit()
    assert df_den == (measured := (data.low == 0).sum()) - means.shape[1]
    assert statistic == pytest.approx(np.expm1(2 * gain / measured) * df_den / df_num, rel=1e-4)


def test_the_option_alone_does_not_call_for_a_newer_format(tmp_path):
    fit = rsm.fit(FORMULA, experiment(0, -9).drop(columns="low"), censored_penalty=False)
    assert json.loads(fit.save(tmp_path / "model.json").read_text("utf-8"))["version"] == 1


@pytest.mark.parametrize("measured", [[0.07], [0.07, 0.09]])
def test_a_column_that_is_nearly_all_limits_is_a_response_with_too_few_values(measured):
    runs = experiment(0, -9).drop(columns="low")
    runs["lead"] = measured + ["<0.05"] * (len(runs) - len(measured))
    assert only(rsm.analyze(runs).summary(), "analysis.unfitted").subjects == ("lead",)
