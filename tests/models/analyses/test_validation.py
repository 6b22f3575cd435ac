"""New runs beside their predictions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import rsmstats as rsm
from tests.every_model import KINDS
from tests.notes import codes, only

PLAIN = KINDS["plain"]


def new_runs(kind, seed=0):
    points = pd.DataFrame({"a": [11.0, 14, 19, 14, 17], "b": [110.0, 160, 190, 160, 120]})
    return kind.observe(points.assign(lot=[0, 0, 1, 1, 2]), np.random.default_rng(seed))


def test_the_test_is_chows_and_the_table_is_that_of_statsmodels():
    runs, formula = new_runs(PLAIN), "y ~ a * b + I(a**2) + I(b**2)"
    old, both = (smf.ols(formula, d).fit() for d in (PLAIN.data, pd.concat([PLAIN.data, runs])))
    check, chow = PLAIN.fit.validate(runs), (both.ssr - old.ssr) / 5 / old.scale
    assert [check.statistic, check.pvalue] == pytest.approx([chow, stats.f.sf(chow, 5, 21)])
    theirs = old.get_prediction(runs).summary_frame()[["mean", "obs_ci_lower", "obs_ci_upper"]]
    np.testing.assert_allclose(check.table[["predicted", "pi_lower", "pi_upper"]], theirs)
    errors = runs.y - theirs["mean"]
    np.testing.assert_allclose(check.table["percent_error"], 100 * errors / runs.y)
    assert [check.rmse, check.mae] == pytest.approx(
        [np.mean(errors**2) ** 0.5, errors.abs().mean()]
    )
    assert check.table.columns[:2].tolist() == ["a", "b"]


def test_runs_that_share_a_group_share_its_error():
    fit, runs = KINDS["grouped"].fit, new_runs(KINDS["grouped"])
    lot, within = fit.variance_components
    rows, errors = fit._spec.matrix(runs), runs.y - fit.predict(runs)
    cov = rows @ fit.cov_params().to_numpy() @ rows.T + within * np.eye(5)
    cov += lot * np.equal.outer(runs.lot.to_numpy(), runs.lot.to_numpy())
    assert fit.validate(runs).statistic == pytest.approx(errors @ np.linalg.solve(cov, errors) / 5)
    assert "validation.shared_group" in codes(fit.validate(runs.drop(columns="lot")))


@pytest.mark.parametrize("name", ["logarithm", "reciprocal", "poisson"])
def test_the_table_is_in_the_units_of_the_column(name):
    kind, runs = KINDS[name], new_runs(KINDS[name])
    table, limits = kind.fit.validate(runs).table, kind.fit.intervals(runs, scale="response")
    np.testing.assert_allclose(table["observed"], runs.y)
    columns = ["pi_lower", "pi_upper"]
    np.testing.assert_allclose(table[["predicted", *columns]], limits[["mean", *columns]])


def test_several_fits_take_gaps_and_a_report_takes_the_result():
    runs = new_runs(PLAIN).assign(cost=[np.nan, 50, 12.6, 10.6, 11.8])
    check = PLAIN.fits.validate(runs)
    assert check.table.loc["cost"].index.tolist() == [1, 2, 3, 4]
    assert check.rmse["y"] == pytest.approx(PLAIN.fit.validate(runs).rmse)
    assert codes(check)[0] == "validation.disagrees"
    assert "validation.failed" in codes(rsm.Report(PLAIN.fits, check).notes)
    assert only(PLAIN.fits.validate(runs.drop(columns="cost")), "validation.unmeasured")


def test_bad_runs_are_named():
    runs = new_runs(KINDS["poisson"])
    with pytest.raises(rsm.RSMError, match="need a column 'area'"):
        KINDS["poisson"].fit.validate(runs.drop(columns="area"))
    with pytest.raises(rsm.RSMError, match="missing in row 2"):
        PLAIN.fit.validate(runs.assign(a=[11, None, 12, 13, 14]))
    with pytest.raises(rsm.RSMError, match="no values of 'y'"):
        PLAIN.fit.validate(runs.drop(columns="y"))
    assert "validation.not_new" in codes(PLAIN.fit.validate(PLAIN.data))
    assert "validation.not_new" not in codes(PLAIN.fit.validate(new_runs(PLAIN)))


def test_errors_at_different_settings_cannot_cancel_in_a_confirmation():
    runs = new_runs(PLAIN).iloc[:2]
    check = PLAIN.best.confirm(runs.assign(y=PLAIN.fit.predict(runs) + np.array([19, -19])))
    assert check.pvalue < 1e-9
    assert check.table.loc["y", "pvalue"] < 1e-9
    assert "confirmation.errors_cancel" in codes(check)


def test_a_new_block_may_explain_a_miss_but_not_a_gross_one():
    day = np.arange(27) // 9
    data = PLAIN.data.assign(day=day, y=PLAIN.data.y + 3 * (day - 1))
    best = rsm.optimize(rsm.fit("y ~ day + SO(a, b)", data, blocks="day"), maximize="y")
    shifted = {"y": [best.value + 3.2] * 3}
    for runs in (shifted, shifted | {"day": 7}):
        assert [each.code for each in best.confirm(runs).summary().cautions] == [
            "validation.new_block"
        ]
    assert best.confirm(shifted | {"day": 2}).agrees
    assert "confirmation.failed" in codes(best.confirm({"y": [best.value + 40] * 3}))


def test_runs_outside_the_experiment_are_named():
    runs = new_runs(PLAIN).assign(a=[11.0, 14, 26, 14, 17], z=[1.0, 2, 3, 4, 99])
    assert "validation.extrapolation" not in codes(PLAIN.fit.validate(new_runs(PLAIN)))
    assert only(PLAIN.fits.validate(runs), "validation.extrapolation").values["rows"] == (3,)
    fit = rsm.fit("y ~ SO(a, b) + z", PLAIN.data.assign(z=np.arange(27) % 7), covariates="z")
    assert only(fit.validate(runs), "validation.extrapolation").values["rows"] == (3, 5)
