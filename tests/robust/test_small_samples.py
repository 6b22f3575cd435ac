"""The gamma model of the variances, and the allowance for few observations of the noise."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import rsmstats as rsm
from rsmstats.errors import NotEstimableError

AT = {"a": 0.5}


def replicated(seed=0, copies=4):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame([*itertools.product([-1.0, 0, 1], repeat=2)] * copies, columns=["a", "b"])
    return data.assign(y=data.a + np.exp(0.6 * data.a - 0.3 * data.b) * rng.normal(size=len(data)))


def combined(error=1e-6):
    data = pd.DataFrame(itertools.product([-1.0, 0, 1], [-3.0, 0, 3]), columns=["a", "z"])
    y = data.eval("a + z * (1 + a)") + np.random.default_rng(0).normal(0, error, 9)
    return rsm.fit("y ~ CN(a, noise=[z])", data.assign(y=y))


@pytest.mark.parametrize("dropped", [0, 5])
def test_the_gamma_model_is_statsmodels_own(dropped):
    dual = rsm.DualResponse("y ~ SO(a, b)", replicated()[dropped:], spread="gamma")
    table, family = dual.table, sm.families.Gamma(sm.families.links.Log())
    x = sm.add_constant(table[["a", "b"]])
    glm = sm.GLM(table.sd**2, x, family, var_weights=table.runs - 1).fit(tol=1e-13)
    found = dual.intervals(table).loc["variance"]
    assert found["value"].to_numpy() == pytest.approx(glm.fittedvalues, rel=1e-5)
    assert found["se"].to_numpy() == pytest.approx(glm.get_prediction().se_mean, rel=1e-5)
    assert dual.gamma_results.bse.to_numpy() == pytest.approx(glm.bse, rel=1e-5)
    assert "Gamma model of the variances" in str(dual)


def test_the_gamma_models_dispersion_is_at_least_that_of_normal_errors():
    data = replicated()
    # With these errors, the variances lie much nearer to their model than chance would put them.
    data["y"] = data.a + np.exp(0.6 * data.a + 0.1 * data.b**2) * np.repeat([-1, 1, -1, 1], 9)
    dual = rsm.DualResponse("y ~ SO(a, b)", data, spread="gamma")
    x = sm.add_constant(dual.table[["a", "b"]]).to_numpy()
    expected = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * 2 / 3)
    surface = dual.fits["log_variance"].results
    assert dual.gamma_results.bse.to_numpy() == pytest.approx(expected)
    assert surface.bse.to_numpy() == pytest.approx(expected)
    assert surface.params.to_numpy() == pytest.approx(dual.gamma_results.params, abs=1e-7)
    assert surface.params.iloc[1] == pytest.approx(1.2)


def test_the_gamma_model_takes_zero_variances_unless_they_decide_a_term():
    dual = rsm.DualResponse("y ~ SO(x1, x2, x3)", rsm.load_example("printing_ink"), spread="gamma")
    assert (dual.table.sd == 0).any()
    best = rsm.optimize(dual, minimize="sd", subject_to="mean == 500", n_starts=3)
    assert 0 < best.intervals.loc["sd", "ci_lower"] < best.value
    data = replicated().assign(y=lambda d: d.y.where(d.a > 0, d.b))
    with pytest.raises(NotEstimableError, match="no best fit"):
        rsm.DualResponse("y ~ SO(a, b)", data, spread="gamma")


def test_settings_recorded_as_run_are_still_replicates():
    data = replicated()
    jittered = data.assign(a=data.a + np.random.default_rng(1).normal(0, 0.005, len(data)))
    tables = [rsm.DualResponse("y ~ SO(a, b)", each).table for each in (data, jittered)]
    assert tables[1].to_numpy() == pytest.approx(tables[0].to_numpy(), abs=0.01)


def test_intervals_hold_the_sampling_error_of_the_noise():
    # With an exact fit and light tails, they are the textbook t and chi-squared limits.
    z = np.linspace(-1, 1, 30)
    found = rsm.RobustModel(combined(), noise_data={"z": z}).intervals(AT).droplevel(1)
    y = 0.5 + 1.5 * z
    expected = stats.t.interval(0.95, 29, y.mean(), stats.sem(y))
    assert found.loc["mean", ["ci_lower", "ci_upper"]].tolist() == pytest.approx(expected, abs=1e-4)
    expected = 29 * y.var(ddof=1) / stats.chi2.isf([0.025, 0.975], 29)
    limits = found.loc["variance", ["ci_lower", "ci_upper"]].tolist()
    assert limits == pytest.approx(expected, rel=0.04)


def test_resamples_vary_the_noise_too():
    model = rsm.RobustModel(combined(), noise_data={"z": np.linspace(-1, 1, 30)})
    best = rsm.optimize(model, maximize="mean", n_resamples=60, rng=0, n_starts=2, alpha=0.4)
    assert best._draws["mean"].std() == pytest.approx(2 * 0.607 / 30**0.5, rel=0.25)


def test_the_worst_variance_is_at_least_bonetts_limit():
    z = np.random.default_rng(3).standard_t(4, 30)
    models = [
        rsm.WorstCaseModel(combined(), {"z": z}, floor=each, target=1) for each in (True, False)
    ]
    floored, plain = (model.predict(AT).iloc[0] for model in models)
    c = 30 / (30 - 1.959964)
    se = c * np.sqrt((stats.kurtosis(z, fisher=False) - 27 / 30) / 29)
    limit = c * np.var(1.5 * z, ddof=1) * np.exp(1.959964 * se)
    assert plain["max_variance"] < floored["max_variance"] == pytest.approx(limit, rel=1e-4)
    assert floored["max_mse"] >= floored["max_variance"]


def test_the_floor_has_the_right_gradient():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(itertools.product([-1.0, 0, 1], [-3.0, -1, 1, 3]), columns=["a", "z"])
    data["y"] = data.eval("z + a * z**2") + rng.normal(0, 0.1, 12)
    fit = rsm.fit("y ~ SO(a, z) + a:z^2", data)
    field = rsm.WorstCaseModel(fit, {"z": rng.normal(size=30)}, target=1)._field({})
    ahead, behind = field.values(np.array([[0.4001], [0.3999]]))
    assert field.derivatives(np.array([0.4]))[1][:, 0] == pytest.approx(
        (ahead - behind) / 2e-4, 1e-4
    )


def test_robust_models_can_be_rebuilt_on_the_unreduced_fit():
    fit, past = combined(0.1), {"z": np.linspace(-1, 1, 40)}
    for build in (
        lambda each: rsm.RobustModel(each, noise_cov=[[2]], control_sd={"a": 0.1}, target=1),
        lambda each: rsm.RobustModel(each, noise_data=past, unbiased=True),
        lambda each: rsm.WorstCaseModel(each, past, bins=3, residual_variance=0),
    ):
        reduced = build(fit.reduce(alpha=1e-4))
        assert not reduced.predict(AT).equals(build(fit).predict(AT))
        pd.testing.assert_frame_equal(reduced._unreduced().predict(AT), build(fit).predict(AT))
