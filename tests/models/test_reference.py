"""Agreement with R's rsm and with NIST's certified values."""

import json

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm

CASES = 10


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-8)


@pytest.fixture(scope="module", params=range(CASES))
def pair(request, reference_dir):
    cases = json.loads((reference_dir / "expected.json").read_text())
    assert len(cases) == CASES
    case = cases[request.param]
    data = rsm.read_table(reference_dir / case["file"])
    return case, rsm.fit(case["formula"], data, coding=case["coding"], weights=case["weights"])


def test_fit_statistics(pair):
    case, fit = pair
    for name in ("nobs", "df_resid", "rsquared", "rsquared_adj", "press", "sigma"):
        assert getattr(fit, name) == close(case[name]), name
    assert list(fit.factors) == case["factors"]
    assert fit.polynomial.linear.to_dict() == close(case["linear"])
    assert fit.bse[case["factors"]].to_dict() == close(case["linear_se"])


def test_anova(pair):
    case, fit = pair
    table = fit.anova()
    assert [row for row in table.index if row in ("FO", "TWI", "PQ")] == list(case["anova"])
    for row, expected in case["anova"].items():
        assert table.loc[row, ["df", "sum_sq"]].tolist() == close([expected["df"], expected["ss"]])


def test_lack_of_fit(pair):
    case, fit = pair
    if (expected := case["lack_of_fit"]) is None:
        with pytest.raises(rsm.NotEstimableError, match="replicates"):
            fit.lack_of_fit()
        return
    test, squares = fit.lack_of_fit(), fit.anova()["sum_sq"]
    found = [test.df_lack, test.df_pure, squares["Lack of fit"], squares["Pure error"]]
    assert [*found, test.statistic, test.pvalue] == close(
        [expected[key] for key in ("df_lof", "df_pure", "ss_lof", "ss_pure", "F", "p")]
    )


def test_canonical(pair):
    case, fit = pair
    if case["eigenvalues"] is None:
        with pytest.raises(rsm.NotEstimableError, match="first-order"):
            fit.canonical()
        return
    found = fit.canonical()
    assert fit.polynomial.quadratic.to_numpy() == close(np.array(case["quadratic_matrix"]))
    assert found.eigenvalues.tolist() == close(case["eigenvalues"])
    assert found.coded_point.to_dict() == close(case["stationary_coded"])
    assert found.point.to_dict() == close(case["stationary_natural"])


def test_steepest(pair):
    case, fit = pair
    path = fit.steepest([step["distance"] for step in case["steepest_exact"]])
    expected = pd.DataFrame([step["coded"] for step in case["steepest_exact"]])
    assert fit.coding.encode(path).to_numpy() == close(expected[case["factors"]].to_numpy())


def test_predictions(pair):
    case, fit = pair
    table = fit.intervals([row["point"] for row in case["predictions"]], weight=1)
    assert table.to_numpy() == close(pd.DataFrame(case["predictions"])[table.columns].to_numpy())


def certified_digits(folder, name):
    """The fewest correct digits in any coefficient."""
    case = json.loads((folder / "nist" / "certified.json").read_text())[name]
    fit = rsm.fit(
        "y ~ " + " + ".join(case["terms"]), rsm.read_table(folder / "nist" / case["file"])
    )
    error = np.abs(fit.natural_params.to_numpy() / case["coefficients"] - 1).max()
    return -np.log10(max(error, 1e-15))


NIST_TARGETS = {"Pontius": 11, "Longley": 10, "Wampler1": 8, "Filip": 6}


@pytest.mark.parametrize("name", NIST_TARGETS)
def test_nist(reference_dir, name):
    assert certified_digits(reference_dir, name) >= NIST_TARGETS[name]
