"""REML and Kenward and Roger's method, against R's lme4 and pbkrtest."""

import pandas as pd
import pytest

import rsmstats as rsm
from tests.oracles.cases import assert_agree, cases, fitted

CASES, REL = cases("groups"), 1e-5


@pytest.fixture(scope="module", params=CASES)
def pair(request):
    return fitted(case := CASES[request.param]), case


def test_the_cases_need_every_part_of_the_method():
    """In a balanced experiment the covariance is not inflated, and F is not scaled."""
    inflation = [c["se"][term] / c["plain_se"][term] for c in CASES.values() for term in c["se"]]
    assert max(inflation) > 1.05
    assert min(case["model"]["scale"] for case in CASES.values()) < 0.95
    assert CASES["zero_variance"]["variances"]["plot"] < 1e-12


def test_variances_and_coefficients(pair):
    fit, case = pair
    assert_agree(fit.variance_components, case["variances"], REL)
    assert_agree(fit.params, case["coef"], REL)
    assert_agree(fit.results.bse, case["plain_se"], REL)
    assert_agree(fit.bse, case["se"], REL)
    assert fit.bic == pytest.approx(case["bic"], rel=REL)


def test_terms(pair):
    fit, case = pair
    table = fit.term_tests().join(fit.strata()).rename(columns={"F": "statistic"})
    for term, expected in case["terms"].items():
        expected = {name: value for name, value in expected.items() if name != "scale"}
        assert_agree(table.loc[term], expected, 10 * REL)


def test_joint_tests_across_the_strata(pair):
    fit, case = pair
    whole, curved = case["model"], case["second_order"]
    assert_agree(fit, {"fvalue": whole["statistic"], "f_pvalue": whole["pvalue"]}, 10 * REL)
    expected = {name: curved[name] for name in ("statistic", "pvalue")}
    assert_agree(rsm.compare(fitted(case, "plane"), fit), expected, 10 * REL)


def test_intervals(pair):
    fit, case = pair
    assert_agree(fit.intervals(case["points"]), case["intervals"], REL)


@pytest.mark.parametrize("name", ["balanced", "lost_runs", "uneven"])
def test_the_evaluation_of_a_design_foretells_the_errors_and_their_df(name):
    case = CASES[name]
    variances, coding = case["variances"], case["options"]["coding"]
    runs = pd.DataFrame(case["data"]).rename(columns={"plot": "whole_plot"})
    ranges = {factor: tuple(ends) for factor, ends in coding.items()}
    ratio = variances["plot"] / variances["residual"]
    design = rsm.designs.from_runs(runs, ranges, variance_ratio=ratio)
    terms = design.evaluate(f"SO({', '.join(coding)})").terms
    assert_agree(terms["se"] * variances["residual"] ** 0.5, case["plain_se"], REL)
    df = {term: test["df_error"] for term, test in case["terms"].items()}
    assert_agree(terms["df_error"], df, 10 * REL)
