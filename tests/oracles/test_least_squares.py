"""Least squares, against R's lm and sandwich."""

import numpy as np
import pytest

from tests.oracles.cases import assert_agree, cases, fitted

CASES, REL = cases("least_squares"), 1e-8


@pytest.fixture(scope="module", params=CASES)
def pair(request):
    return fitted(case := CASES[request.param]), case


def test_coefficients(pair):
    fit, case = pair
    for column in ("coef", "se", "pvalue"):
        assert_agree(fit.coefficients()[column], case[column], REL)
    assert_agree(fit.natural_params, case["natural_params"], REL)


def test_analysis_of_variance(pair):
    fit, case = pair
    assert_agree(fit.anova()["sum_sq"], case["sum_sq"], REL)
    assert_agree(fit.lack_of_fit(), case["lack_of_fit"], REL)
    assert_agree(fit, case["measures"], REL)


def test_diagnostics(pair):
    fit, case = pair
    assert_agree(fit.diagnostics(), case["diagnostics"], REL)
    assert fit.boxcox().lmbda == pytest.approx(case["boxcox"], abs=1e-3)


def test_shape(pair):
    fit, case = pair
    if case["canonical"]:
        assert_agree(fit.canonical(), case["canonical"], REL)
    path = fit.steepest(list(map(float, case["ridge"])))
    np.testing.assert_allclose(fit.coding.encode(path), list(case["ridge"].values()), atol=1e-8)


def test_intervals(pair):
    fit, case = pair
    assert_agree(fit.intervals(case["points"], weight=1), case["intervals"], REL)


@pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")  # so few runs leave few df
def test_sandwich_standard_errors(pair):
    _, case = pair
    for errors, expected in case["sandwich"].items():
        assert_agree(fitted(case, errors=errors).bse, expected, REL)
