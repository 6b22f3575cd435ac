import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import signal

import rsmstats as rsm


def records(count, rho, seed):
    """Settings and errors that both follow a first-order autoregression."""
    shocks = np.random.default_rng(seed).normal(size=(3, count + 50))
    a, b, error = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)[:, 50:]
    return pd.DataFrame({"a": a, "b": b, "y": 5 - a**2 - b**2 + error, "u": a + error})


def test_hc3_is_that_of_statsmodels():
    data = records(40, 0, 0)
    fit = rsm.fit("y ~ SO(a, b)", data, errors="hc3", coding={"a": (-1, 1), "b": (-1, 1)})
    expected = smf.ols("y ~ a*b + I(a**2) + I(b**2)", data).fit(cov_type="HC3")
    assert fit.cov_params().to_numpy() == pytest.approx(expected.cov_params().to_numpy())
    assert fit.results.bse.to_numpy() == pytest.approx(expected.bse.to_numpy())


def test_the_degrees_of_freedom_of_a_mean_are_those_of_its_own_replicates():
    data = pd.DataFrame({"g": ["p"] * 6 + ["q"] * 30, "y": records(36, 0, 1).y})
    row = rsm.fit("y ~ g", data, errors="hc2").intervals({"g": "p"}, weight=1).iloc[0]
    expected = smf.ols("y ~ 1", data[:6]).fit().conf_int().iloc[0]
    assert [row.ci_lower, row.ci_upper] == pytest.approx(list(expected))


def test_a_run_without_a_residual_is_refused():
    data = records(30, 0, 0).assign(g=["p"] + ["q"] * 29)
    with pytest.raises(rsm.NotEstimableError, match=r"row 1 .* exactly"):
        rsm.fit("y ~ a + g", data, errors="hc3")
    with pytest.raises(rsm.NotEstimableError, match="at least 20 runs"):
        rsm.fit("y ~ a", data[:15], errors="hac")


@pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
def test_hac_holds_its_level_where_least_squares_does_not():
    samples = [records(80, 0.7, seed) for seed in range(120)]
    plain, hac = (
        np.mean([rsm.fit("u ~ a + b", each, errors=errors).pvalues["b"] < 0.05 for each in samples])
        for errors in ("constant", "hac")
    )
    assert plain > 0.17
    assert 0.01 < hac < 0.11


def test_hac_follows_the_run_order_and_not_the_units():
    data = records(90, 0.5, 2)
    fit = rsm.fit("y ~ SO(a, b)", data, errors="hac")
    shuffled = data.assign(when=np.arange(90), a=100 + 7 * data.a).sample(frac=1, random_state=0)
    other = rsm.fit("y ~ SO(b, a)", shuffled, errors="hac", order="when")
    assert other.bse.to_dict() == pytest.approx(fit.bse.rename({"a:b": "b:a"}).to_dict())


@pytest.mark.parametrize("errors", ["hc3", "hac"])
def test_the_errors_carry_through_the_analyses(errors, tmp_path):
    data = records(120, 0.5, 3)
    fits = rsm.fit_multi(["y ~ SO(a, b)", "u ~ FO(a, b)"], data, errors=errors)
    fit = fits["y"]
    assert fits.cov_params().loc["y", "y"].to_numpy() == pytest.approx(fit.cov_params().to_numpy())
    assert fit.term_tests().pvalue["a^2"] == pytest.approx(fit.pvalues["a^2"])
    assert fit.canonical().kind == "maximum"
    plain = rsm.fit("y ~ SO(a, b)", data)
    best, usual = (rsm.optimize(each, maximize="y") for each in (fit, plain))
    assert best.point.to_numpy() == pytest.approx(usual.point.to_numpy(), abs=1e-6)
    assert str(best) != str(usual)
    assert rsm.load(fit.save(tmp_path / "m.json")).bse.to_dict() == pytest.approx(fit.bse.to_dict())
