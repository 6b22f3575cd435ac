import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from rsmstats.data import load_example
from rsmstats.errors import NotEstimableError, RSMError, RSMWarning
from rsmstats.inference import bootstrap
from rsmstats.models import fit, fit_multi
from rsmstats.models._estimators import _resampling
from tests.inference.experiments import STRUCTURES, peak_runs, peak_surfaces

MODELS = ["y ~ SO(a, b)", "z ~ FO(a, b)"]


@pytest.fixture(scope="module")
def process():
    return fit("yield ~ SO(time, temp)", load_example("chemical_process"))


@pytest.fixture(scope="module")
def resampled(process):
    return bootstrap(process, rng=1)


def test_residual_draws_are_refits_by_statsmodels(process):
    params = bootstrap(process, n_resamples=5, rng=3).params
    rows = np.random.default_rng(3).integers(13, size=(5, 13))
    errors = process.resid.to_numpy() * np.sqrt(13 / 7)
    for draw, picked in zip(params.to_numpy(), rows, strict=True):
        refit = sm.OLS(process.fittedvalues.to_numpy() + errors[picked], process.results.model.exog)
        np.testing.assert_allclose(draw, refit.fit().params)


@pytest.mark.parametrize(
    ("structure", "method", "used"),
    [
        ("constant", "auto", "residual"),
        ("weights", "residual", "residual"),
        ("unequal", "auto", "replicates"),
        ("crn", "auto", "crn"),
        ("crn", "parametric", "parametric"),
    ],
)
def test_draws_have_the_joint_covariance_of_the_fit(structure, method, used):
    runs = peak_runs(np.random.default_rng(0), structure)
    fits = fit_multi(MODELS, runs, **STRUCTURES[structure])
    result = bootstrap(fits, n_resamples=20_000, method=method, rng=1)
    se = np.sqrt(np.diag(fits.cov_params()))
    assert result.method == used
    np.testing.assert_allclose((result.params.mean() - fits.params) / se, 0, atol=0.03)
    np.testing.assert_allclose(
        (result.params.cov() - fits.cov_params()) / np.outer(se, se), 0, atol=0.04
    )


def test_resampling_replicates_follows_unequal_variances():
    surface = fit("y ~ SO(a, b)", peak_runs(np.random.default_rng(0), "unequal"))
    variances = surface.data.groupby(["a", "b"])["y"].transform("var").to_numpy()
    hat = np.linalg.pinv(surface.results.model.exog)
    result = bootstrap(surface, n_resamples=20_000, method="replicates", rng=1)
    np.testing.assert_allclose(result.bse, np.sqrt(hat**2 @ variances), rtol=0.02)


def test_whole_replications_stay_together():
    runs = peak_runs(np.random.default_rng(0), "crn", replicates=3)
    draws = bootstrap(fit("y ~ SO(a, b)", runs, **STRUCTURES["crn"]), n_resamples=500, rng=1).params
    assert len(draws.round(8).drop_duplicates()) == 10  # the multisets of three replications


@pytest.mark.parametrize("structure", ["constant", "unequal", "crn"])
def test_intervals_match_student_t(structure):
    runs = peak_runs(np.random.default_rng(0), structure)
    process = fit("y ~ SO(a, b)", runs, **STRUCTURES[structure])
    limits = bootstrap(process, n_resamples=50_000, method="parametric", rng=1).conf_int(0.1)
    expected = process.coefficients(alpha=0.1)[["ci_lower", "ci_upper"]]
    np.testing.assert_allclose((limits - expected).div(process.bse, axis=0), 0, atol=0.04)


def test_derived_quantities_agree_with_the_canonical_analysis(process, resampled):
    canonical = process.canonical()
    point, roots = resampled.stationary_point().table, resampled.eigenvalues().table
    np.testing.assert_allclose(point["value"], canonical.point)
    np.testing.assert_allclose(point["se"], canonical.point_se, rtol=0.08)
    np.testing.assert_allclose(roots["value"], canonical.eigenvalues)
    np.testing.assert_allclose(roots["se"], canonical.eigenvalue_se, rtol=0.08)
    slopes = resampled.params[["time", "temp"]]
    unit = -slopes.div(np.linalg.norm(slopes, axis=1), axis=0)
    np.testing.assert_allclose(resampled.direction(maximize=False).draws, unit)


def test_any_function_of_the_coefficients(process):
    result = bootstrap(process, n_resamples=400, rng=1)
    doubled = result.apply(lambda b: {"twice": 2 * b["time"]}).table.loc["twice"]
    np.testing.assert_allclose(doubled[["ci_lower", "ci_upper"]], 2 * result.conf_int().loc["time"])
    with pytest.warns(RSMWarning, match="undefined in"):
        result.apply(lambda b: b["time"] if b["time"] < 1.1 else np.nan)


def test_stationary_point_intervals_cover():
    rng = np.random.default_rng(4)
    hits = []
    for surface in peak_surfaces(rng, 150, replicates=2):
        table = bootstrap(surface, n_resamples=400, rng=rng).stationary_point(alpha=0.1).table
        hits += list((table["ci_lower"] < [0.3, -0.2]) & (table["ci_upper"] > [0.3, -0.2]))
    assert 0.85 < np.mean(hits) < 0.96


def test_units_do_not_matter(process, resampled):
    runs = process.data.eval("time = time * 60")
    seconds = bootstrap(fit("yield ~ SO(time, temp)", runs), rng=1).stationary_point().table
    pd.testing.assert_frame_equal(seconds.div([60, 1], axis=0), resampled.stationary_point().table)


def test_batches_cover_every_resample(process, monkeypatch):
    monkeypatch.setattr(_resampling, "_BATCH", 100)
    assert len(bootstrap(process, n_resamples=50, rng=1).params.drop_duplicates()) == 50


def test_summary_keeps_the_seed_and_doubts_a_ridge():
    formulas = ["yield + viscosity ~ SO(time, temp)", "molecular_weight ~ FO(time, temp)"]
    result = bootstrap(
        fit_multi(formulas, load_example("chemical_process")), n_resamples=1000, rng=7
    )
    summary = pickle.loads(pickle.dumps(result)).summary()
    assert "seed 7" in summary.as_text()
    assert len(summary.findings) == 3
    assert [each.subject for each in summary.cautions] == ["viscosity"]
    with pytest.raises(RSMError, match="which response"):
        result.eigenvalues()
    with pytest.raises(NotEstimableError, match="first order"):
        result.stationary_point("molecular_weight")


def test_methods_that_do_not_apply(process):
    runs = peak_runs(np.random.default_rng(0))
    with pytest.raises(NotEstimableError, match="replicates at every design point"):
        bootstrap(process, method="replicates")
    with pytest.raises(RSMError, match="fit with errors='crn'"):
        bootstrap(process, method="crn")
    for structure in ("unequal", "crn"):
        with pytest.raises(RSMError, match="does not respect"):
            bootstrap(fit("y ~ SO(a, b)", runs, **STRUCTURES[structure]), method="residual")
    with pytest.raises(NotEstimableError, match="degrees of freedom"):
        bootstrap(fit("y ~ FO(a, b)", runs.head(3)))
    with pytest.raises(NotEstimableError, match="exactly"):
        bootstrap(fit("y ~ SO(a, b)", peak_runs(np.random.default_rng(0), noise=0)))
    with pytest.raises(RSMError, match="fit or fit_multi"):
        bootstrap(runs)
