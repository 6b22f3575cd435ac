"""statsmodels gives the coefficients, and our own solvers agree with it."""

import numpy as np
import pytest
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS, WLS, RegressionModel

import rsmstats as rsm
from rsmstats.models._estimators import _design_matrix
from rsmstats.models._estimators._capabilities import HasLikelihood
from rsmstats.models._estimators._families._likelihood import gamma_regression
from rsmstats.models._interface import predictor_of
from tests.every_model import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
FITTED_BY = {
    **dict.fromkeys(["plain", "hc3", "hac", "crn", "logarithm", "mixture", "unreplicated"], OLS),
    **dict.fromkeys(["weighted", "unequal"], WLS),
    **dict.fromkeys(["binomial", "quasibinomial", "poisson", "quasipoisson", "gamma"], GLM),
}


def fitted(kind, **more):
    formula = f"{kind.left} ~ SO({', '.join(kind.factors)})"
    return rsm.fit(formula, kind.data, **kind.options, **more)


@pytest.fixture
def calls(monkeypatch):
    """Record statsmodels' fits, and mark their estimates by adding a little to each."""
    made = []
    for base in (RegressionModel, GLM):

        def fit(model, *args, original=base.fit, **options):
            before, results = len(made), original(model, *args, **options)
            if len(made) == before:  # or else it is a GLM, whose last WLS step is marked already
                results._results.params = results._results.params + 1e-8
            made.append(type(model))
            return results

        monkeypatch.setattr(base, "fit", fit)
    return made


@pytest.fixture(scope="module")
def unmarked():
    return {name: fitted(KINDS[name]).params for name in FITTED_BY}


@pytest.mark.parametrize("name", FITTED_BY)
def test_the_coefficients_are_those_of_statsmodels(name, unmarked, calls):
    params = fitted(KINDS[name]).params
    assert calls[-1] is FITTED_BY[name]
    # A GLM is fitted in another basis, which changes the size of the mark.
    assert 1e-10 < np.abs(params - unmarked[name]).max() < 1e-6


@pytest.mark.parametrize("name", FITTED_BY)
def test_our_solvers_take_over_on_large_tables_and_agree(name, unmarked, calls, monkeypatch):
    monkeypatch.setattr(_design_matrix, "LARGE", 10)
    np.testing.assert_allclose(fitted(KINDS[name]).params, unmarked[name], rtol=1e-8, atol=1e-9)
    assert calls == []


@pytest.mark.parametrize("name", ["plain", "poisson"])
def test_a_selection_calls_statsmodels_for_its_choice_alone(name, calls):
    whole = fitted(KINDS[name])
    one_fit = calls.copy()
    calls.clear()
    reduced = whole.reduce(criterion="bic")
    assert len(reduced.params) < len(whole.params)
    assert calls.count(FITTED_BY[name]) == one_fit.count(FITTED_BY[name]) > 0
    again = rsm.fit(reduced.formula, KINDS[name].data, **KINDS[name].options)
    np.testing.assert_allclose(reduced.params, again.params, rtol=1e-12)


def test_where_its_iterations_fail_our_own_maximum_stands(unmarked, monkeypatch):
    def fail(*args, **options):
        raise ValueError("NaN, inf or invalid value detected in weights")

    monkeypatch.setattr(GLM, "fit", fail)
    np.testing.assert_allclose(fitted(KINDS["gamma"]).params, unmarked["gamma"], atol=1e-8)


def test_a_gamma_regression_takes_a_zero_but_not_a_group_of_them():
    matrix = np.column_stack([np.ones(6), [0, 0, 0, 1, 1, 1]])
    y, weights = np.array([0, 2, 4, 5, 7, 9.0]), np.array([1, 1, 2, 1, 1, 1.0])
    # With a level for each group, the fitted means are the groups' weighted means.
    assert np.exp(np.cumsum(gamma_regression(matrix, y, weights))) == pytest.approx([2.5, 7])
    with pytest.raises(rsm.NotEstimableError):
        gamma_regression(matrix, y * matrix[:, 1], weights)


def test_a_quasi_family_has_no_likelihood_but_shares_errors_with_one_that_has():
    runs = KINDS["poisson"].data.assign(z=lambda runs: runs.y)
    fits = rsm.fit_multi("y + z ~ SO(a, b)", runs, family={"y": "poisson", "z": "quasipoisson"})
    assert [isinstance(fit._estimator, HasLikelihood) for fit in fits.values()] == [True, False]
    assert predictor_of(fits).sampling._joint.uniform
    with pytest.raises(rsm.RSMError, match="no likelihood"):
        fits["z"].reduce(criterion="aicc")
