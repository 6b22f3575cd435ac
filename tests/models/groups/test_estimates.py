"""REML and its diagnostics, against dense matrices, closed forms and simulation."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats

import rsmstats as rsm
from rsmstats.models._interface import predictor_of
from tests.models.groups.experiments import errors, layout, split_plot

MODEL = "y ~ SO(a, b)"


def two_groupings(seed, crossed):
    rng = np.random.default_rng(seed)
    outer = rng.integers(5, size=60)
    inner = rng.integers(4, size=60) + (0 if crossed else 4 * outer)
    runs = pd.DataFrame({"g": outer, "h": inner, "x": rng.uniform(-1, 1, 60)})
    runs["w"] = rng.uniform(0.5, 3, 60)
    shared = 2 * rng.normal(size=5)[outer] + rng.normal(size=20)[inner]
    return runs.assign(y=runs["x"] + shared + rng.normal(size=60) / np.sqrt(runs["w"]))


def covariance(runs, variances):
    same = [np.equal.outer(*[runs[name].to_numpy()] * 2) for name in "gh"]
    return variances[0] * same[0] + variances[1] * same[1] + np.diag(variances[2] / runs["w"])


def gls(x, y, cov):
    information = x.T @ np.linalg.solve(cov, x)
    return np.linalg.solve(information, x.T @ np.linalg.solve(cov, y)), information


def deviance(runs, variances, restricted=True):
    x, y, cov = np.c_[np.ones(60), runs["x"]], runs["y"].to_numpy(), covariance(runs, variances)
    beta, information = gls(x, y, cov)
    resid = y - x @ beta
    plain = np.linalg.slogdet(2 * np.pi * cov)[1] + resid @ np.linalg.solve(cov, resid)
    return plain + restricted * np.linalg.slogdet(information)[1]


def least(function, size):
    return optimize.minimize(lambda v: function(np.exp(v)), np.zeros(size), method="BFGS")


@pytest.mark.parametrize("crossed", [False, True])
def test_two_weighted_groupings_agree_with_dense_matrices(crossed):
    runs = two_groupings(1, crossed)
    fit = rsm.fit("y ~ x", runs, groups=["g", "h"], weights="w")
    best = least(lambda v: deviance(runs, v), 3)
    assert fit.variance_components.to_numpy() == pytest.approx(np.exp(best.x), rel=1e-3)
    assert fit.results.params.to_numpy() == pytest.approx(fit.params.to_numpy())
    plain = least(lambda v: deviance(runs, v, restricted=False), 3).fun
    assert fit.bic == pytest.approx(plain + 5 * np.log(60))
    for limit in fit.variance_table().loc["g", ["ci_lower", "ci_upper"]]:
        profile = least(lambda v, limit=limit: deviance(runs, [limit, *v]), 2).fun
        excess = profile - best.fun - stats.chi2.ppf(0.95, 1)
        assert abs(excess) < 1e-3 if limit else excess < 0
    assert ("g is crossed with h" if crossed else "h is nested in g") in str(fit.summary())


def test_diagnostics_agree_with_leaving_out_and_with_fixed_groups():
    runs = two_groupings(2, crossed=True)
    fit = rsm.fit("y ~ x", runs, groups=["g", "h"], weights="w")
    x, y = np.c_[np.ones(60), runs["x"]], runs["y"].to_numpy()
    cov, table = covariance(runs, fit.variance_components.to_numpy()), fit.diagnostics()
    beta, information = gls(x, y, cov)
    shift = beta - gls(x[1:], y[1:], cov[1:, 1:])[0]
    assert table["cooks_distance"][0] == pytest.approx(shift @ information @ shift / 2)
    fixed = smf.wls("y ~ x + C(g) + C(h) + own", runs.assign(own=np.eye(60)[0]), weights=runs["w"])
    assert table["studentized"][0] == pytest.approx(fixed.fit().tvalues["own"])
    wider, spread = gls(np.c_[x, runs["g"] == 0], y, cov)
    group, shift = fit.diagnostics(by="g").loc["0"], beta - wider[:2]
    assert group["studentized"] == pytest.approx(wider[2] / np.sqrt(np.linalg.inv(spread)[2, 2]))
    assert group["cooks_distance"] == pytest.approx(shift @ information @ shift / 2)
    effects = sum(fit.diagnostics(by=n)["effect"].to_numpy()[runs[n]] for n in "gh")
    assert table["within_residual"].to_numpy() == pytest.approx(table["residual"] - effects)


def test_a_balanced_split_plot_has_the_classical_tests_and_limits():
    runs = split_plot(3, balanced=True)
    fit = rsm.fit(MODEL, runs, groups="plot")
    means = smf.ols("y ~ a + I(a**2)", runs.groupby("plot").mean()).fit()
    within = smf.ols("y ~ C(plot) + b + a:b + I(b**2)", runs).fit()
    expected = [means.pvalues["a"], within.pvalues["b"]]
    assert fit.pvalues[["a", "b"]].tolist() == pytest.approx(expected, rel=1e-6)
    assert fit.strata().loc["a"].tolist() == ["plot", pytest.approx(6)]
    assert fit.strata().loc["b^2"].tolist() == ["residual", pytest.approx(24)]
    # The error of a new run is a mix of the two mean squares.
    row = np.linalg.inv(means.model.exog.T @ means.model.exog)[0, 0]
    parts = np.array([means.scale * (1 + row), within.scale * (3 / 4 + 1 / 36)])
    margin = stats.t.ppf(0.975, parts.sum() ** 2 / np.sum(parts**2 / [6, 24])) * parts.sum() ** 0.5
    found = fit.intervals({"a": 0, "b": 0}).iloc[0]
    assert found["pi_upper"] - found["mean"] == pytest.approx(margin)


def test_lack_of_fit_is_the_test_against_a_mean_for_each_point():
    runs = split_plot(4)
    fit = rsm.fit("y ~ FO(a, b)", runs, groups="plot")
    means = rsm.fit("y ~ C(point)", runs.assign(point=3 * runs.a + runs.b), groups="plot")
    expected, found = rsm.compare(fit, means), fit.lack_of_fit()
    assert (found.statistic, found.df_pure) == pytest.approx(
        (expected.statistic, expected.df_error)
    )
    assert found.pvalue < 0.05


@pytest.mark.parametrize("ratio", [0, 1, 1e8])
def test_units_and_row_order_change_nothing(ratio):
    runs = split_plot(5, ratio)
    other = runs.sample(frac=1, random_state=1)
    other = other.assign(
        y=1e-6 * other.y + 1, a=1e5 + 100 * other.a, plot="p" + other["plot"].astype(str)
    )
    fit, again = (rsm.fit(MODEL, each, groups="plot") for each in (runs, other))
    assert again.variance_components.to_numpy() * 1e12 == pytest.approx(
        fit.variance_components, 1e-4
    )
    assert again.term_tests()["F"].to_numpy() == pytest.approx(fit.term_tests()["F"], rel=1e-4)


def test_a_null_whole_plot_term_keeps_its_level():
    runs = layout(balanced=False)
    noise = pd.DataFrame(errors(runs, 4, np.random.default_rng(6), 100)).add_prefix("y")
    formula, table = f"{' + '.join(noise)} ~ SO(a, b)", runs.join(noise)
    mixed, plain = (
        np.mean([fit.pvalues["a"] < 0.05 for fit in rsm.fit_multi(formula, table, **how).values()])
        for how in ({"groups": "plot"}, {})
    )
    assert 0.01 < mixed < 0.1
    assert plain > 0.15


def test_the_covariance_of_two_responses_gives_the_variance_of_their_sum():
    runs = split_plot(7, balanced=True)
    runs["u"] = errors(runs, 3, np.random.default_rng(8)) + runs["y"] / 2
    both = rsm.fit_multi("y + u ~ SO(a, b)", runs, groups="plot")
    added = rsm.fit("I(y + u) ~ SO(a, b)", runs, groups="plot")
    cov = both.cov_params().to_numpy().reshape(2, 6, 2, 6).sum(axis=(0, 2))
    assert cov == pytest.approx(added.cov_params().to_numpy(), abs=1e-7)
    total = added.variance_components.sum()
    assert predictor_of(both).new_run().cov.sum() == pytest.approx(total)


def test_whole_plots_that_are_run_once_leave_only_the_tests_within_them():
    runs = split_plot(balanced=True).query("plot <= 3")
    with pytest.warns(rsm.errors.RSMWarning, match="uses up every difference"):
        fit = rsm.fit(MODEL, runs, groups="plot")
    within = smf.ols("y ~ C(plot) + b + a:b + I(b**2)", runs).fit()
    for pvalues in (fit.pvalues, fit.term_tests()["pvalue"], fit.results.pvalues):
        assert pvalues[["a", "a^2"]].isna().all()
        assert pvalues["b"] == pytest.approx(within.pvalues["b"])
    assert fit.strata().loc["a"].tolist() == ["plot", 0]
    assert fit.canonical().eigenvalue_pvalues.isna().all()
    assert np.isnan(rsm.optimize(fit, maximize="y").conf_int()).all()
    with pytest.raises(rsm.errors.NotEstimableError, match="uses up every difference"):
        fit.intervals({"a": 0, "b": 0})


def test_many_runs_need_no_square_matrix():
    rng, count = np.random.default_rng(9), 20_000
    runs = pd.DataFrame({"lot": rng.integers(2000, size=count), "x": rng.normal(size=count)})
    runs["day"] = runs["lot"] // 5
    runs["y"] = rng.normal(size=2000)[runs["lot"]] + rng.normal(size=400)[runs["day"]]
    runs["y"] += rng.normal(size=count)
    tracemalloc.start()
    fit = rsm.fit("y ~ x", runs, groups=["day", "lot"])
    results, table = fit.results, fit.diagnostics()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert fit.variance_components.to_numpy() == pytest.approx([1, 1, 1], abs=0.25)
    assert np.r_[results.params, results.bse] == pytest.approx(np.r_[fit.params, fit.bse], rel=1e-3)
    assert table["studentized"].std() == pytest.approx(1, abs=0.02)
