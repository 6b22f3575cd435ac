import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats import multivariate, oneway

import rsmstats as rsm
from tests.benchmarks.error_structures import rejection_rates, simulate
from tests.notes import only


@pytest.fixture
def common():
    return simulate(np.random.default_rng(0), "common", 12).sample(frac=1, random_state=0)


def test_estimated_weights_are_one_over_the_cell_variances(common):
    fit = rsm.fit("y ~ a*b", common, errors="unequal")
    weights = 1 / common.groupby(["a", "b"]).y.transform("var")
    expected = smf.wls("y ~ a*b", common, weights=weights).fit()
    assert fit.params.tolist() == pytest.approx(expected.params.tolist())


def test_unequal_variances_give_welchs_tests(common):
    table = rsm.fit("y ~ C(a)", common, errors="unequal").anova()
    expected = oneway.anova_oneway(common.y, common.a, use_var="unequal")
    assert table.loc["C(a)", ["F", "pvalue"]].tolist() == pytest.approx(list(expected))
    two = common[common.a != 0]
    welch = stats.ttest_ind(two.y[two.a > 0], two.y[two.a < 0], equal_var=False)
    assert rsm.fit("y ~ a", two, errors="unequal").pvalues["a"] == pytest.approx(welch.pvalue)


def test_weights_from_few_replicates_come_with_a_warning(common):
    with pytest.warns(rsm.RSMWarning, match="as few as 3 replicates") as caught:
        fit = rsm.fit("y ~ a + b", common[common.r < 3], errors="unequal")
    assert caught[0].message.args[0] == only(fit, "errors.few_replicates")


def test_identical_replicates_cannot_give_weights():
    with pytest.raises(rsm.NotEstimableError, match="row 28.*agree exactly"):
        rsm.fit("y ~ SO(x1, x2, x3)", rsm.load_example("printing_ink"), errors="unequal")


def test_common_random_numbers_use_one_fit_a_replication(common):
    fit = rsm.fit("y ~ a + b", common, errors="crn", replication="r")
    each = np.array([smf.ols("y ~ a + b", part).fit().params for _, part in common.groupby("r")])
    assert fit.params.tolist() == pytest.approx(each.mean(axis=0))
    expected = stats.ttest_1samp(each, 0).pvalue
    assert fit.pvalues.tolist() == pytest.approx(expected)
    assert fit.results.pvalues.tolist() == pytest.approx(expected)
    assert fit.anova().pvalue["FO"] == pytest.approx(multivariate.test_mvmean(each[:, 1:]).pvalue)


def test_gls_by_the_textbook_formula(common):
    fit = rsm.fit("y ~ a + b", common, errors="crn-gls", replication="r")
    table = common.pivot(index=["a", "b"], columns="r", values="y")
    x = np.column_stack([np.ones(9), table.index.to_frame()])
    left = x.T @ np.linalg.inv(np.cov(table))
    assert fit.params.tolist() == pytest.approx(
        np.linalg.solve(left @ x, left @ table.mean(axis=1))
    )
    assert fit.df_resid == 12 - 1 - 6
    assert "generalised" in str(fit)


@pytest.mark.parametrize(
    ("noise", "errors", "replications"),
    [("unequal", "unequal", 8), ("common", "crn", 8), ("common", "crn-gls", 11)],
)
def test_error_rates(noise, errors, replications):
    rates = rejection_rates(noise, errors, replications, count=200, seed=7)
    assert len(rates) == 4
    assert rates.between(*np.array(stats.binom.interval(0.999, 200, 0.05)) / 200).all()


def test_what_does_not_apply_says_so(common):
    few = common[common.r < 3]
    fit = rsm.fit("y ~ a + b", few, errors="crn", replication="r")
    for analysis, reason in [
        (fit.lack_of_fit, "needs 7 replications"),
        (fit.diagnostics, "not independent"),
        (fit.boxcox, "does not apply"),
        (lambda: rsm.fit("y ~ a + b", few, errors="crn-gls", replication="r"), "more replications"),
        (lambda: rsm.fit("y ~ a + b", few[1:], errors="crn", replication="r"), "once"),
    ]:
        with pytest.raises(rsm.NotEstimableError, match=reason):
            analysis()
    with pytest.warns(rsm.RSMWarning, match="do not apply"):
        assert fit.intervals({"a": 0, "b": 0}).pi_lower.isna().all()


def test_purely_additive_common_noise_gives_no_false_certainty(common):
    common["y"] = common.a + np.sin(common.r)
    fit = rsm.fit("y ~ a + b", common, errors="crn", replication="r")
    with pytest.raises(rsm.NotEstimableError, match="same in every replication"):
        fit.coefficients()
    assert only(fit, "estimate.no_spread").kind == "untested"
