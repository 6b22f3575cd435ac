import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.iolib.summary2 import summary_col

import rsmstats as rsm
from tests.models.formula.simulated import table
from tests.models.stored import cases

DATA, NEW = table(60), table(8, seed=1)
QUADRATIC = "y ~ a*b + I(a**2) + I(b**2)"


def test_a_surface_works_with_the_tools_of_statsmodels():
    results = rsm.fit("y ~ SO(a, b) + block", DATA.assign(block=DATA.k)).to_statsmodels()
    expected = smf.ols(f"{QUADRATIC} + C(block)", DATA.assign(block=DATA.k)).fit()
    assert results.params.to_dict() == pytest.approx(expected.params.to_dict())
    for kind in (1, 2):
        found, table = (
            sm.stats.anova_lm(each, typ=kind).F.dropna() for each in (results, expected)
        )
        assert found.to_dict() == pytest.approx(table.to_dict())
    new = NEW.assign(block=NEW.k)
    assert results.predict(new).to_numpy() == pytest.approx(expected.predict(new).to_numpy())
    assert "I(a ** 2)" in str(summary_col([results, expected]))


@pytest.mark.parametrize("name", ["reduced", "expressions", "natural", "noise", "crn"])
def test_every_kind_of_fit_keeps_its_means_and_standard_errors(name):
    fit, new = cases.models()[name], cases.runs().iloc[::11]
    found = fit.to_statsmodels().get_prediction(new, weights=np.ones(len(new)))
    expected = fit.intervals(new, weight=1)
    assert found.predicted_mean == pytest.approx(expected["mean"].to_numpy())
    assert found.se_mean == pytest.approx(expected["se"].to_numpy())


@pytest.mark.parametrize("name", ["C", "I", "Q", "np", "yield", "Temp (C)", "Intercept", "it's"])
def test_awkward_names_survive_the_round_trip(name):
    data = DATA.rename(columns={"a": name, "b": "flow rate"})
    fit = rsm.fit(f"y ~ SO(`{name}`, `flow rate`) + C(k, Sum) + np.log(c)", data)
    results = fit.to_statsmodels()
    assert results.predict(data).to_numpy() == pytest.approx(fit.fittedvalues.to_numpy())
    back = rsm.from_statsmodels(results, covariates="c")
    assert back.params.to_numpy() == pytest.approx(fit.params.to_numpy())


def test_natural_units_that_defeat_the_default_solver():
    data = DATA.assign(a=100_000 + 50 * DATA.a, b=0.002 + DATA.b / 2000)
    fit = rsm.fit("y ~ SO(a, b)", data)
    results = fit.to_statsmodels()
    assert (results.rsquared, results.df_resid) == pytest.approx((fit.rsquared, fit.df_resid))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3"])
def test_weights_and_covariance_are_kept(cov_type):
    data = DATA.assign(y=DATA.y.mask(DATA.index == 3)).set_axis(DATA.index // 2)
    results = smf.wls(QUADRATIC, data, weights=1 / data.c.to_numpy()).fit(cov_type=cov_type)
    found, expected = (
        rsm.from_statsmodels(results).intervals(NEW, weight=1),
        results.get_prediction(NEW, weights=np.ones(8)),
    )
    assert found["mean"].to_numpy() == pytest.approx(expected.predicted_mean)
    assert found["se"].to_numpy() == pytest.approx(expected.se_mean)


def test_a_result_keeps_the_meaning_that_patsy_gave_it():
    def fitted_elsewhere():
        def bend(x):
            return np.abs(x - 3)

        data = DATA.assign(block=DATA.n, lot=DATA.k.astype(str))
        return smf.ols("y ~ a**2 + block + lot + bend(b)", data, subset=DATA.c > 1.5).fit()

    results = fitted_elsewhere()
    fit = rsm.from_statsmodels(results, coding={"a": (1, 5)})
    assert fit.natural_params.to_dict() == pytest.approx(results.params.to_dict())
    assert (fit.factors, fit.covariates) == (("a", "b"), ("block",))


def test_what_cannot_be_taken_is_refused():
    edited = DATA.copy()
    stale = smf.ols("y ~ a", edited).fit()
    stale.model.data.frame.loc[0, "a"] = 50
    clustered = smf.ols("y ~ a", DATA).fit(cov_type="cluster", cov_kwds={"groups": DATA.k})
    for results, message in [
        (stale, "other fitted values"),
        (clustered, "'cluster'"),
        (sm.OLS(DATA.y, DATA[["a"]]).fit(), "matrices"),
        (smf.rlm("y ~ a", DATA).fit(), "RLM"),
        (smf.ols("y ~ a", DATA), "fitted statsmodels result"),
    ]:
        with pytest.raises(rsm.RSMError, match=message):
            rsm.from_statsmodels(results)


def test_the_analyses_take_a_result_directly():
    pytest.importorskip("matplotlib")
    results, fit = smf.ols(QUADRATIC, DATA).fit(), rsm.fit(QUADRATIC, DATA)
    goal = {"maximize": "y"}
    for use in (
        lambda model: rsm.optimize(model, **goal),
        lambda model: rsm.kkt_test(model, at={"a": 3, "b": 3}, **goal),
        lambda model: rsm.bootstrap(model, n_resamples=20, rng=0),
        lambda model: rsm.Report(model).findings,
        lambda model: rsm.plots.contour(model).get_xlim(),
        lambda model: len(rsm.plots.residuals(model)),
    ):
        assert str(use(results)) == str(use(fit))
