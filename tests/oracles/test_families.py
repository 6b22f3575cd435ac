"""Generalised linear models, against R's glm and MASS."""

import pytest

import rsmstats as rsm
from tests.oracles.cases import assert_agree, cases, fitted

CASES, REL = cases("families"), 1e-5
# The fits say that the size of a new run was assumed.
pytestmark = pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")


@pytest.fixture(scope="module", params=CASES)
def pair(request):
    return fitted(case := CASES[request.param]), case


def test_coefficients(pair):
    fit, case = pair
    for column in ("coef", "se", "pvalue"):
        assert_agree(fit.coefficients()[column], case[column], REL)
    assert_agree(fit.results.params, case["coef"], REL)


def test_likelihood_ratios(pair):
    fit, case = pair
    assert_agree(fit.term_tests()["sum_sq"], case["deviance_change"], REL)
    assert_agree(fit.term_tests()["pvalue"], case["term_pvalue"], REL)


def test_measures(pair):
    fit, case = pair
    assert_agree(fit.statistics(), case["measures"], REL)
    assert fit.diagnostics()["leverage"].tolist() == pytest.approx(case["leverage"], rel=REL)
    if case["bic"] is not None:
        assert fit.bic == pytest.approx(case["bic"], rel=REL)


def test_intervals(pair):
    fit, case = pair
    assert_agree(fit.intervals(case["points"]), case["intervals"], REL)


def test_firths_estimates_under_separation():
    case = cases("firth")["separated"]
    for column in ("coef", "se"):
        assert_agree(fitted(case).coefficients()[column], case[column], REL)
    with pytest.warns(rsm.RSMWarning) as caught:
        fitted(case | {"options": case["options"] | {"firth": False}})
    assert [each.message.args[0].code for each in caught] == ["family.separation"]
