"""Fits, tests and residuals, against statsmodels and scipy."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats

import rsmstats as rsm
from rsmstats.models._estimators._families import _likelihood
from tests.models.families.simulated import OPTIONS, experiment, fit_of
from tests.notes import codes, only

DATA = experiment()
CODED = DATA.assign(a=(DATA.temp - 150) / 10, b=DATA.time - 4)
SECOND = "a + b + a:b + I(a**2) + I(b**2)"
LINKS = sm.families.links


def binomial(terms, link=None):
    family = sm.families.Binomial(link)
    return smf.glm(f"sealed + I(made - sealed) ~ {terms}", CODED, family=family).fit(tol=1e-12)


def test_the_sequential_table_is_one_of_nested_deviances():
    points = "C(temp.astype(str) + time.astype(str))"
    nested = [binomial(terms).deviance for terms in ("1", "a + b", "a * b", SECOND, points)]
    table = fit_of("sealed").anova()
    rows = ["FO", "TWI", "PQ", "Lack of fit"]
    np.testing.assert_allclose(table.sum_sq[rows], -np.diff(nested))
    np.testing.assert_allclose(table.pvalue[rows], stats.chi2.sf(-np.diff(nested), [2, 1, 2, 3]))
    assert table.sum_sq["Pure error"] == pytest.approx(nested[-1])
    with pytest.warns(rsm.RSMWarning, match="overdispersion.*first add terms"):
        test = rsm.compare(fit_of("sealed"), fit_of("sealed", terms="FO(temp, time)"))
    assert test.pvalue == pytest.approx(stats.chi2.sf(nested[1] - nested[3], 3))


def test_lack_of_fit_allows_for_blocks():
    data = CODED.assign(block=np.repeat(list("xyz"), 10))
    poisson = {"data": data, "family": sm.families.Poisson()}
    model = smf.glm(f"pits ~ block + {SECOND}", **poisson).fit()
    means = smf.glm("pits ~ block + C(a.astype(str) + b.astype(str))", **poisson).fit()
    test = rsm.fit("pits ~ block + SO(a, b)", data, family="quasipoisson").lack_of_fit()
    assert (test.df_lack, test.df_pure) == (3, 19)
    expected = (model.deviance - means.deviance) / 3 / (means.pearson_chi2 / 19)
    assert test.statistic == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "link", "theirs"),
    [
        ("binomial", "cloglog", sm.families.Binomial(LINKS.CLogLog())),
        ("quasipoisson", "sqrt", sm.families.Poisson(LINKS.Sqrt())),
        ("quasipoisson", "identity", sm.families.Poisson(LINKS.Identity())),
        ("gamma", "identity", sm.families.Gamma(LINKS.Identity())),
    ],
)
@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
def test_the_other_links(family, link, theirs):
    data = CODED.assign(y=1 * (CODED.sealed > 33) if family == "binomial" else CODED.pits + 5)
    fit = rsm.fit("y ~ FO(a, b)", data, family=family, link=link)
    scale = None if family == "binomial" else "X2"
    other = smf.glm("y ~ a + b", data, family=theirs).fit(scale=scale, tol=1e-13, maxiter=500)
    np.testing.assert_allclose(fit.fittedvalues, other.fittedvalues, rtol=1e-5)
    np.testing.assert_allclose(fit.bse / np.abs(fit.params), other.bse / other.params.abs(), 1e-4)


@pytest.mark.parametrize("name", OPTIONS)
def test_units_and_the_order_of_rows_do_not_matter(name):
    other = DATA.assign(temp=1e5 + DATA.temp / 7, area=DATA.area * 1e6, life=DATA.life * 1e-7)
    one, two = fit_of(name), fit_of(name, other.sample(frac=1, random_state=1))
    pd.testing.assert_frame_equal(one.anova(by="term"), two.anova(by="term"), rtol=1e-5)
    first, second = (fit.diagnostics().studentized.sort_index() for fit in (one, two))
    np.testing.assert_allclose(first, second, atol=1e-5)


def test_quantile_residuals_lie_midway_up_each_step():
    fit = fit_of("sealed")
    law = stats.binom(DATA.made, fit.fittedvalues)
    expected = special.ndtri(law.cdf(DATA.sealed) - law.pmf(DATA.sealed) / 2)
    np.testing.assert_allclose(fit.diagnostics().quantile_residual, expected)
    fit = fit_of("life")
    shape = 1 / fit.statistics()["dispersion"]
    expected = special.ndtri(stats.gamma.cdf(DATA.life, shape, scale=fit.fittedvalues / shape))
    np.testing.assert_allclose(fit.diagnostics().quantile_residual, expected)


def test_an_outlier_is_named():
    data = DATA.assign(sealed=DATA.sealed.mask(DATA.index == 8, 12))
    with pytest.warns(rsm.RSMWarning, match="overdispersion"):
        fit = fit_of("sealed", data)
    assert only(fit, "run.outlier").values["rows"] == (9,)


def test_predictions_are_per_unit_unless_the_point_has_an_exposure():
    fit, point = fit_of("flaws"), {"temp": 155, "time": 4}
    rate = fit.predict(point).item()
    assert fit.predict(point | {"area": 8}).item() == pytest.approx(8 * rate)
    assert fit.predict(point, scale="model").item() == pytest.approx(np.log(rate))
    np.testing.assert_allclose(fit.predict(DATA) + fit.resid, DATA.flaws)
    np.testing.assert_allclose(fit.results.fittedvalues, fit.fittedvalues)


@pytest.mark.parametrize("name", ["sealed", "flaws"])
def test_prediction_limits_are_quantiles_of_simulated_runs(name):
    fit, point = fit_of(name), {"temp": 155, "time": 4, "made": 30, "area": 9}
    linear, rng = fit.intervals(point, scale="model").iloc[0], np.random.default_rng(0)
    eta = rng.normal(linear["mean"], linear["se"], 100_000)
    runs = (
        rng.binomial(30, special.expit(eta)) / 30 if name == "sealed" else rng.poisson(np.exp(eta))
    )
    limits = fit.intervals(point, alpha=0.1).iloc[0][["pi_lower", "pi_upper"]]
    np.testing.assert_allclose(limits, np.quantile(runs, [0.05, 0.95], method="inverted_cdf"))


def test_overdispersion_names_its_remedy():
    with pytest.warns(rsm.RSMWarning) as caught:
        fit = rsm.fit("specks ~ SO(temp, time)", DATA, family="poisson", exposure="area")
    (warned,) = (each.message.args[0] for each in caught)
    assert (warned.code, warned.subject) == ("family.overdispersed", "specks")
    assert warned.values["dispersion"] == pytest.approx(fit.statistics()["dispersion"], rel=0.05)
    assert not warned.values["misfit"]
    assert warned.remedy.flag.startswith("--family quasipoisson")
    assert warned.code in codes(rsm.optimize(fit, minimize="specks"))
    assert only(fit_of("sealed"), "family.not_overdispersed").values["pvalue"] > 0.05


def test_a_negative_binomial_without_extra_variance_is_poisson():
    data = CODED.assign(y=np.round(20 * np.exp(0.3 * CODED.a)))
    one, two = (rsm.fit("y ~ FO(a, b)", data, family=f) for f in ("negative_binomial", "poisson"))
    assert one.statistics()["theta"] == np.inf
    pd.testing.assert_frame_equal(one.cov_params(), two.cov_params())
    pd.testing.assert_series_equal(one.params, two.params)


STEP = pd.DataFrame({"x": np.arange(10.0), "y": [0] * 5 + [1] * 5})
LEVELS = pd.DataFrame(
    {"g": list("aaabbbccc"), "x": [1, 2, 3] * 3, "y": [0, 0, 0, 2, 4, 7, 3, 3, 9]}
)


@pytest.mark.parametrize(
    ("formula", "data", "family", "link"),
    [
        ("y ~ x", STEP, "binomial", "logit"),
        ("y ~ x", STEP, "binomial", "probit"),
        ("y ~ x", STEP, "binomial", "cloglog"),
        ("y ~ g + x", LEVELS, "poisson", "log"),
    ],
)
def test_separation_is_named_and_firth_mends_it(formula, data, family, link):
    with pytest.warns(rsm.RSMWarning, match="separation"):
        fit = rsm.fit(formula, data, family=family, link=link)
    assert np.isnan(fit.bse["Intercept"])
    assert not fit.results.converged
    assert fit.term_tests().pvalue.iloc[0] < 0.001
    found = only(fit, "family.separation")
    assert (found.subject, found.severity, found.remedy.python) == ("y", "critical", "firth=True")
    assert 1 in found.values["rows"]
    assert "Intercept" in found.values["terms"]
    with pytest.raises(rsm.NotEstimableError, match="separation"):
        rsm.optimize(fit, maximize="y")
    with pytest.raises(rsm.NotEstimableError, match="separation"):
        rsm.bootstrap(fit, rng=0)
    assert rsm.fit(formula, data, family=family, link=link, firth=True).bse.notna().all()


def test_separation_is_found_among_many_runs():
    data = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (12_000, 2)), columns=["a", "b"])
    with pytest.warns(rsm.RSMWarning, match="separation in y"):
        rsm.fit("y ~ FO(a, b)", data.assign(y=data.a > 0), family="binomial")


def test_a_steep_slope_is_not_separation():
    data = pd.DataFrame({"x": [-90, -60, -1, 0, 0.5, 1, 60, 90], "y": [0, 0, 0, 1, 0, 1, 1, 1]})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert rsm.fit("y ~ x", data, family="binomial").bse.notna().all()


def test_firth_maximises_the_penalised_likelihood():
    fit = rsm.fit("y ~ x", STEP, family="binomial", link="probit", firth=True)
    x = np.column_stack([np.ones(10), np.linspace(-1, 1, 10)])

    def loss(beta):
        p, slope = stats.norm.cdf(x @ beta), stats.norm.pdf(x @ beta)
        penalty = np.linalg.slogdet((x.T * slope**2 / (p * (1 - p))) @ x)[1] / 2
        return -stats.bernoulli.logpmf(STEP.y, p).sum() - penalty

    best = optimize.minimize(loss, [0, 1])
    np.testing.assert_allclose(fit.params, best.x, atol=1e-4)
    assert fit.term_tests().sum_sq["x"] == pytest.approx(2 * (loss(np.zeros(2)) - best.fun))


def test_a_fit_that_has_not_converged_is_refused(monkeypatch):
    edge = pd.DataFrame({"x": np.arange(6.0), "y": [0, 0, 0, 3, 9, 12]})
    with pytest.raises(rsm.NotEstimableError, match=r"did not converge.*link='log'"):
        rsm.fit("y ~ x", edge, family="poisson", link="identity")
    monkeypatch.setattr(_likelihood, "_MOST_STEPS", 1)
    with pytest.raises(rsm.NotEstimableError, match="did not converge"):
        fit_of("sealed")
