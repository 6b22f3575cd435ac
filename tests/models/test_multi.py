import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import DataWarning
from tests.benchmarks.error_structures import simulate
from tests.notes import codes

ALL = "yield + viscosity + molecular_weight ~ SO(time, temp)"
MIXED = ["yield + viscosity ~ SO(time, temp)", "molecular_weight ~ FO(time, temp)"]


def test_each_response_is_fitted_as_it_would_be_alone(chemical):
    fits = rsm.fit_multi(MIXED, chemical)
    assert list(fits) == ["yield", "viscosity", "molecular_weight"]
    for name, fit in fits.items():
        alone = rsm.fit(fit.formula, chemical)
        pd.testing.assert_series_equal(fits.predict(chemical)[name], alone.predict(chemical))
        assert fits.cov_params().loc[name, name].to_numpy() == pytest.approx(
            alone.cov_params().to_numpy()
        )
    assert fits["molecular_weight"].params.tolist() == pytest.approx(
        [3386.2, 205.1, 177.4], abs=0.06
    )
    assert "density" not in fits
    with pytest.raises(rsm.RSMError, match="Did you mean 'yield'"):
        fits["yeild"]


@pytest.mark.parametrize("errors", ["constant", "crn"])
def test_the_joint_covariance_gives_the_variance_of_a_sum(errors):
    rng = np.random.default_rng(0)
    data = simulate(rng, "common", 6).assign(v=lambda d: d.y + rng.normal(size=len(d)))
    options = {"errors": errors, "replication": "r" if errors == "crn" else None}
    cov = rsm.fit_multi("y + v ~ a*b", data, **options).cov_params().to_numpy()
    expected = rsm.fit("I(y + v) ~ a*b", data, **options).cov_params().to_numpy()
    assert cov.reshape(2, 4, 2, 4).sum(axis=(0, 2)) == pytest.approx(expected)


def test_the_joint_covariance_of_different_models_matches_simulation(runs):
    rng = np.random.default_rng(0)
    fits = rsm.fit_multi(["y ~ SO(a, b)", "I(y + 3*w) ~ a + z"], runs, weights="w")
    noise = rng.multivariate_normal([0, 0], fits.residual_cov, (27, 40_000))
    draws = np.vstack(
        [
            np.linalg.pinv(fit.results.model.wexog) @ noise[..., j]
            for j, fit in enumerate(fits.values())
        ]
    )
    se = draws.std(axis=1)
    assert fits.cov_params().to_numpy() / np.outer(se, se) == pytest.approx(
        np.corrcoef(draws), abs=0.03
    )


def test_a_row_that_lacks_one_response_is_left_out_for_all(chemical):
    chemical.loc[5, "viscosity"] = np.nan
    with pytest.warns(DataWarning, match="'viscosity': row 6") as caught:
        fits = rsm.fit_multi(MIXED, chemical)
    assert len(caught) == 1
    assert [fit.nobs for fit in fits.values()] == [12] * 3


def test_roys_test_on_the_examples(chemical):
    test = rsm.fit_multi(ALL, chemical).lack_of_fit()
    assert (test.statistic, test.pvalue) == pytest.approx((7.71310, 0.422232), abs=1e-6)
    formula = "abrasion + modulus + elongation + hardness ~ SO(x1, x2, x3)"
    test = rsm.fit_multi(formula, rsm.load_example("tire_tread")).lack_of_fit()
    assert (test.statistic, test.pvalue) == pytest.approx((227.2048, 0.042966), rel=2e-5)
    assert test.statistic > test.critical_value
    assert "lack_of_fit.joint" in codes(test)


def test_roys_test_uses_the_union_of_terms_in_any_units(chemical):
    expected = rsm.fit_multi(ALL, chemical).lack_of_fit()
    formulas = ["yield ~ temp*time", "viscosity ~ SO(temp)", "molecular_weight ~ SO(time)"]
    found = rsm.fit_multi(formulas, chemical * [1e3, 1, 1e-6, 1, 1e5]).lack_of_fit()
    assert found.pvalue == pytest.approx(expected.pvalue)
    pd.testing.assert_series_equal(found.eigenvector, expected.eigenvector)


def test_one_response_gives_the_f_test(chemical):
    fits = rsm.fit_multi("yield ~ SO(time, temp)", chemical)
    for method in ("roy", "bonferroni"):
        expected = fits["yield"].lack_of_fit().pvalue
        assert fits.lack_of_fit(method=method).pvalue == pytest.approx(expected)


def test_the_eigenvector_points_at_the_misfit(runs):
    fits = rsm.fit_multi("z + y + w ~ block + a + b", runs)
    assert fits.lack_of_fit().eigenvector.abs().idxmax() == "y"


def test_too_few_replicates_lead_to_bonferroni(chemical):
    fits = rsm.fit_multi(ALL, chemical.drop([4, 5]))
    with pytest.raises(rsm.NotEstimableError, match="method='bonferroni'"):
        fits.lack_of_fit()
    smallest = min(fit.lack_of_fit().pvalue for fit in fits.values())
    assert fits.lack_of_fit(method="bonferroni").pvalue == pytest.approx(3 * smallest)
    assert "Bonferroni" in [each.values.get("test") for each in fits.summary().notes]


def test_dependent_responses_are_named(chemical):
    chemical["total"] = chemical["yield"] + 2 * chemical.viscosity
    with pytest.raises(rsm.NotEstimableError, match="of total, yield and viscosity are"):
        rsm.fit_multi(f"total + {ALL}", chemical).lack_of_fit()
