"""Scheffé's models, against R's lm without an intercept."""

import pytest

import rsmstats as rsm
from tests.oracles.cases import assert_agree, cases, fitted

CASES, REL = cases("mixtures"), 1e-7


@pytest.fixture(scope="module", params=CASES)
def pair(request):
    return fitted(case := CASES[request.param]), case


def by_parts(values):
    """Key a term by its parts in one order, which R and we choose differently."""
    return {":".join(sorted(label.split(":"))): value for label, value in values.items()}


@pytest.mark.parametrize("units", ["coded", "proportions"])
def test_coefficients(pair, units):
    fit, case = pair
    table = fit.coefficients(units=units)
    for column, expected in case[units].items():
        assert by_parts(table[column]) == pytest.approx(by_parts(expected), rel=REL)


def test_analysis_of_variance_about_the_mean(pair):
    fit, case = pair
    assert_agree(fit, case["measures"], REL)
    assert_agree(fit.lack_of_fit(), case["lack_of_fit"], REL)


def test_intervals(pair):
    fit, case = pair
    assert_agree(fit.intervals(case["points"]), case["intervals"], REL)


def test_the_optimum_is_just_above_the_best_of_a_fine_lattice(pair):
    fit, case = pair
    assert -1e-8 < rsm.optimize(fit, maximize="y").value - case["maximum"] < 1e-3
