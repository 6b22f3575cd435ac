"""Each statistic against a textbook, statsmodels, or a direct computation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor

import rsmstats as rsm
from tests.notes import only

SO = "yield ~ SO(time, temp)"
FULL = "filtration_rate ~ temperature*pressure*concentration*stirring_rate"


def test_montgomerys_chemical_process(chemical):
    fit = rsm.fit(SO, chemical)
    assert fit.params.tolist() == pytest.approx(
        [79.94, 0.995, 0.515, 0.25, -1.376, -1.001], abs=5e-4
    )
    assert fit.press == pytest.approx(2.35, abs=5e-3)
    table = fit.anova()
    assert list(table.index) == ["FO", "TWI", "PQ", "Residual", "Lack of fit", "Pure error"]
    assert table.df.tolist() == [2, 1, 2, 7, 3, 4]
    assert table.sum_sq.tolist()[-2:] == pytest.approx([0.28, 0.212], abs=5e-3)
    assert "maximum yield 80.21 at time 86.95, temp 176.53" in str(fit)


@pytest.mark.parametrize("shift", [0, 1e5])
def test_the_printed_equation_reproduces_the_fit(chemical, shift):
    chemical["time"] += shift
    fit = rsm.fit(SO, chemical)
    code = fit.equation().split("=")[1].replace(" t", "*t").replace(":", "*").replace("^", "**")
    assert chemical.eval(code.strip()).to_numpy() == pytest.approx(fit.fittedvalues, abs=0.005)


def test_sequential_anova_follows_our_order(runs):
    fit = rsm.fit("y ~ a:supplier + SO(a, b) + z + block", runs, weights="w")
    steps = {
        "z": "z",
        "block": "C(block)",
        "FO": "a + b",
        "TWI": "a:b",
        "PQ": "I(a**2) + I(b**2)",
    }
    table = fit.anova()
    assert list(table.index[:6]) == [*steps, "a:supplier"]
    formula, before = "y ~ 1", smf.wls("y ~ 1", runs, weights=runs.w).fit()
    for row, terms in steps.items():
        formula += f" + {terms}"
        after = smf.wls(formula, runs, weights=runs.w).fit()
        assert table.sum_sq[row] == pytest.approx(before.ssr - after.ssr)
        before = after


def test_lack_of_fit_matches_the_nested_models(runs):
    others = "C(block) + np.log(z) + supplier"
    test = rsm.fit(f"y ~ {others} + a*b", runs, weights="w").lack_of_fit()
    small = smf.wls(f"y ~ {others} + a*b", runs, weights=runs.w).fit()
    runs = runs.assign(cell=runs.groupby(["a", "b", "supplier"]).ngroup())
    large = smf.wls("y ~ C(block) + np.log(z) + C(cell)", runs, weights=runs.w).fit()
    assert (test.statistic, test.pvalue, test.df_lack) == pytest.approx(large.compare_f_test(small))


def test_replicates_that_differ_by_rounding_are_replicates(chemical):
    chemical.loc[4, "time"] = np.nextafter(85, 86)
    assert rsm.fit(SO, chemical).lack_of_fit().df_pure == 4


def test_term_tests_average_over_levels(runs):
    table = rsm.fit("y ~ a*supplier + b", runs).term_tests()
    coded = runs.assign(a=(runs.a - 20) / 10)
    expected = sm.stats.anova_lm(smf.ols("y ~ a*C(supplier, Sum) + b", coded).fit(), typ=3)
    expected.index = expected.index.str.replace("C(supplier, Sum)", "supplier", regex=False)
    expected = expected.loc[table.index, ["df", "sum_sq", "F", "PR(>F)"]]
    assert table.drop(columns="mean_sq").to_numpy() == pytest.approx(expected.to_numpy())


def test_factor_tests_compare_the_model_without_the_factor(runs):
    table = rsm.fit("y ~ SO(a, b) + supplier + a:supplier", runs).factor_tests()
    full = smf.ols("y ~ a*b + I(a**2) + I(b**2) + a*supplier", runs).fit()
    rest = {"a": "b + I(b**2) + supplier", "supplier": "a*b + I(a**2) + I(b**2)"}
    for name, terms in rest.items():
        expected = full.compare_f_test(smf.ols(f"y ~ {terms}", runs).fit())
        assert table.loc[name, ["F", "pvalue", "df"]].tolist() == pytest.approx(expected)


def test_a_mixture_with_rounded_proportions():
    rng = np.random.default_rng(0)
    exact = pd.DataFrame(rng.dirichlet([1, 1, 1], 20), columns=list("abc"))
    data = exact.round(3).assign(y=100 + 3 * exact.a + rng.normal(0, 1, 20))
    fit = rsm.fit("y ~ 0 + a + b + c", data)
    expected = smf.ols("y ~ a + b", data).fit()
    assert [fit.rsquared, fit.results.rsquared] == pytest.approx([expected.rsquared] * 2, abs=0.03)
    assert fit.anova().loc["FO", ["df", "F"]].tolist() == pytest.approx(
        [2, expected.fvalue], rel=0.1
    )
    with pytest.raises(rsm.NotEstimableError, match="mixture"):
        fit.steepest()


def test_a_mixture_in_blocks(runs):
    runs[["a", "b", "c"]] = np.random.default_rng(0).dirichlet([1, 1, 1], 27)
    fit = rsm.fit("y ~ block + a + b + c - 1", runs)
    expected = sm.stats.anova_lm(smf.ols("y ~ C(block) + a + b", runs).fit()).sum_sq
    assert fit.anova().sum_sq.tolist() == pytest.approx(
        [expected["C(block)"], expected["a"] + expected["b"], expected["Residual"]]
    )


def test_factors_that_vary_little_are_not_taken_for_a_mixture(runs):
    fit = rsm.fit("y ~ 0 + a + b", runs.assign(a=runs.a + 10_000))
    assert list(fit.term_tests().index) == ["a", "b"]
    assert fit.rsquared == pytest.approx(smf.ols("y ~ 0 + a + b", fit.data).fit().rsquared)


def test_curvature_by_the_textbook_formula(chemical):
    fit = rsm.fit("yield ~ time*temp", chemical[:9])
    corners, centre = chemical["yield"][:4], chemical["yield"][4:9]
    sum_sq = 4 * 5 * (corners.mean() - centre.mean()) ** 2 / 9
    test = fit.curvature()
    assert (test.sum_sq, test.statistic) == pytest.approx((sum_sq, sum_sq / centre.var()))
    assert test.pvalue == pytest.approx(stats.f.sf(test.statistic, 1, 4))
    assert only(fit, "curvature.significant").values["pvalue"] == fit.curvature().pvalue
    with pytest.raises(rsm.NotEstimableError, match="two-level"):
        rsm.fit(SO, chemical).curvature()


def test_lenth_on_montgomerys_filtration_rates():
    data = rsm.load_example("filtration_rate")
    found = rsm.fit(FULL, data).lenth()
    assert (found.pse, found.margin, found.simultaneous_margin) == pytest.approx(
        (2.625, 6.75, 13.70), abs=5e-3
    )
    assert found.effects["temperature"] == pytest.approx(21.625)
    assert len(found.active) == 5
    assert not any("pressure" in name for name in found.active)
    with pytest.raises(rsm.NotEstimableError, match="orthogonal"):
        rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process")).lenth()


@pytest.mark.parametrize("weights", [None, "w"])
def test_diagnostics_match_refitting(runs, weights):
    fit = rsm.fit("y ~ block + SO(a, b)", runs, weights=weights)
    model = fit.results.model
    influence = sm.OLS(model.wendog, model.wexog).fit().get_influence()
    table = fit.diagnostics()
    assert table.leverage.to_numpy() == pytest.approx(influence.hat_matrix_diag)
    assert table.studentized.to_numpy() == pytest.approx(influence.resid_studentized_external)
    assert table.cooks_distance.to_numpy() == pytest.approx(influence.cooks_distance[0])
    assert fit.press == pytest.approx(influence.ess_press)


def test_an_outlier_is_named(runs):
    runs.loc[13, "y"] += 10
    assert only(rsm.fit("y ~ block + SO(a, b)", runs), "run.outlier").values["rows"] == (14,)


def test_an_outlier_keeps_its_row_number_when_earlier_rows_are_dropped(runs):
    runs.loc[13, "y"] += 10
    runs.loc[:1, "y"] = np.nan
    with pytest.warns(rsm.RSMWarning, match="2 of 27"):
        fit = rsm.fit("y ~ block + SO(a, b)", runs)
    assert only(fit, "run.outlier").values["rows"] == (14,)
    (listing,) = (table for table in rsm.Report(fit).summary().tables if table.title == "Runs")
    assert listing.frame.y[14] == runs.y[13]


def test_a_run_of_leverage_one_has_no_press(chemical):
    fit = rsm.fit("yield ~ time*temp", chemical.iloc[[0, 0, 1, 2, 3]].assign(**{"yield": range(5)}))
    with pytest.raises(rsm.NotEstimableError, match="without row"):
        _ = fit.press


def test_vif_matches_statsmodels(runs):
    fit = rsm.fit("y ~ SO(a, b) + z + supplier", runs[3:])
    exog = fit.results.model.exog
    expected = [variance_inflation_factor(exog, j) for j in range(1, exog.shape[1])]
    assert fit.vif().tolist() == pytest.approx(expected)


def test_boxcox_of_a_mean_matches_scipy():
    y = np.random.default_rng(0).gamma(3, size=400)
    found = rsm.fit("y ~ 1", {"y": y}).boxcox()
    _, power, limits = stats.boxcox(y, alpha=0.05)
    assert found.lmbda == pytest.approx(power, abs=1e-5)
    assert (found.ci_lower, found.ci_upper) == pytest.approx(limits, abs=2e-3)


def test_boxcox_finds_the_log_in_any_units(runs):
    runs["y"] = np.exp(runs.a / 10 + runs.b + np.random.default_rng(0).normal(0, 0.1, 27))
    found = rsm.fit("y ~ a + b", runs).boxcox()
    assert found.suggested == 0
    assert only(found, "boxcox.suggested").values["suggested"] == 0
    assert rsm.fit("I(y*1e9) ~ a + b", runs).boxcox().ci_lower == pytest.approx(found.ci_lower)
    with pytest.raises(rsm.NotEstimableError, match="positive"):
        rsm.fit("I(y - 20) ~ a + b", runs).boxcox()


def test_reduction_finds_the_published_filtration_model():
    formula = "filtration_rate ~ (temperature + pressure + concentration + stirring_rate)**2"
    data = rsm.load_example("filtration_rate")
    fit = rsm.fit(formula, data).reduce()
    assert fit.params.tolist() == pytest.approx([70.0625, 10.8125, 4.9375, 7.3125, -9.0625, 8.3125])
    assert fit.results.ssr == pytest.approx(195.125)
    pd.testing.assert_series_equal(rsm.fit(fit.formula, data).params, fit.params)
    assert "pressure" in rsm.fit(formula, data).reduce(keep="pressure").factors


def test_reduction_keeps_parents_and_blocks(runs):
    noise = np.random.default_rng(3).normal(0, 0.1, 27)
    runs["y"] = (runs.a - 20) * (runs.b - 2) + noise
    fit = rsm.fit("y ~ block + SO(a, b) + z", runs).reduce(alpha=0.001)
    assert fit.formula == "y ~ block + a + b + a:b"
    assert fit.pvalues[["a", "b"]].min() > 0.001
