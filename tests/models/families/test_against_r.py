"""Twelve published experiments, against R's glm, MASS and brglm2."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm

FOLDER = Path(os.environ.get("RSMSTATS_REFERENCE_DIR", "absent")) / "glm"
if not FOLDER.is_dir():
    pytest.skip("RSMSTATS_REFERENCE_DIR is not set", allow_module_level=True)
CASES = json.loads((FOLDER / "expected.json").read_text())


def close(value, absolute=1e-9):
    return pytest.approx(np.nan if value is None else value, rel=1e-5, abs=absolute, nan_ok=True)


def fitted(case, *, sums=False, **more):
    """Fit a case; with `sums`, its categoricals sum to zero, as R's coefficients do."""
    terms = " + ".join(case["terms"][1:])
    for name in case["categorical"] if sums else ():
        terms = terms.replace(name, f"C({name}, Sum)")
    options = {key: case[key] for key in ("family", "link", "trials", "exposure")}
    data = pd.read_csv(FOLDER / case["file"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = rsm.fit(
            f"{case['response']} ~ {terms}", data, coding=case["factors"], **options, **more
        )
    separated = any(getattr(w.message.args[0], "code", "") == "family.separation" for w in caught)
    assert separated == (case["separation"] and not more)
    return fit


def as_in_r(table, case):
    labels = table.index.str.replace(r"C\((\w+), ?Sum\)\[S\.", r"\1[", regex=True)
    table = table.set_axis(labels.str.replace("Intercept", "1"))
    parts = {frozenset(label.split(":")): label for label in table.index}
    return {name: table.loc[parts[frozenset(name.split(":"))]] for name in case}


@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_tests_measures_and_predictions(case):
    fit = fitted(case)
    measures = fit.statistics()
    assert measures["deviance"] == close(case["deviance"])
    assert measures["null_deviance"] == close(case["null_deviance"])
    assert measures["dispersion"] == close(case["pearson_dispersion"])
    assert measures.get("theta", np.nan) == close(case["theta"])
    assert fit.df_resid == case["df_residual"]
    if case["log_likelihood"] is not None:
        size = len(fit.params) + (case["theta"] is not None)
        assert (size * np.log(case["n"]) - fit.bic) / 2 == close(case["log_likelihood"])
        assert fit.results.llf == close(case["log_likelihood"])
    for name, row in as_in_r(fit.term_tests(), case["term_tests"]).items():
        test = case["term_tests"][name]
        assert row["df"] == test["df"]
        assert row["sum_sq"] == close(test["deviance_change"])
        assert row["F" if case["test"] == "F" else "sum_sq"] == close(test["statistic"])
        assert row["pvalue"] == close(test["p"], 1e-14)
    for each in case["predictions"]:
        row = fit.intervals(each["point"] | ({case["trials"]: 20} if case["trials"] else {})).iloc[
            0
        ]
        assert row["mean"] == close(each["fit"], 1e-8)
        assert [row["ci_lower"], row["ci_upper"]] == [close(each["lower"]), close(each["upper"])]
        linear = fit.intervals(each["point"], scale="model").iloc[0]
        assert linear["se"] == close(each["eta_se"])
        assert each["eta"] is None or linear["mean"] == close(each["eta"])


@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_coefficients(case):
    fit = fitted(case, sums=True)
    for name, row in as_in_r(fit.coefficients(), case["coefficients"]).items():
        expected = case["coefficients"][name]
        assert expected["estimate"] is None or row["coef"] == close(expected["estimate"])
        assert row["se"] == close(expected["se"])
        assert row["pvalue"] == close(expected["wald_p"], 1e-14)
    if case["separation"]:
        assert not fit.results.converged
        fit = fitted(case, sums=True, firth=True)
        for name, row in as_in_r(fit.coefficients(), case["firth"]).items():
            assert row["coef"] == close(case["firth"][name]["estimate"])
            assert row["se"] == close(case["firth"][name]["se"])
    np.testing.assert_allclose(fit.results.params, fit.params, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(fit.results.bse, fit.bse, rtol=1e-5)
