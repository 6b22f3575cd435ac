"""Twelve published experiments, as R's lme4 and pbkrtest analyse them."""

import json

import pandas as pd
import pytest
from scipy import stats

import rsmstats as rsm

CASES = [
    "ceramic_pipe",
    "cake",
    "pastry_dough",
    "steel",
    "sausage",
    "oats",
    "corrosion",
    "vinyl",
    "cement",
    "ceramic_pipe_gaps",
    "paper_gaps",
    "vinyl_blends",
]


def close(expected, zero=1e-8):
    return pytest.approx(expected, rel=1e-5, abs=zero)


@pytest.fixture(scope="module", params=CASES)
def pair(request, reference_dir):
    folder = reference_dir / "mixed"
    case = json.loads((folder / "expected.json").read_text("utf-8"))[request.param]
    terms = [term for term in case["terms"] if term != "1"]
    formula = f"{case['response']} ~ {'0 + ' * bool(case['components'])}{' + '.join(terms)}"
    for name in case["categorical"]:
        formula = formula.replace(name, f"C({name}, Sum)")
    data = pd.read_csv(folder / case["file"])
    return rsm.fit(formula, data, coding=case["factors"], groups=case["groups"]), case


def by_term(table, case):
    """Key the rows by the sets of their parts, and number the contrasts of a categorical."""
    keyed = {}
    for label, row in table.items():
        label = label.replace("Intercept", "1")
        for name, levels in case["categorical"].items():
            label = label.replace(f"C({name}, Sum)", name)
            for j, level in enumerate(levels, 1):
                for spelled in (f"{name}[S.{level}]", f"{name}[{level}]"):
                    label = label.replace(spelled, f"{name}{j}")
        keyed[frozenset(label.split(":"))] = row
    return keyed


def test_the_variances(pair):
    fit, case = pair
    assert list(fit.variance_components.index) == [*case["groups"], "residual"]
    assert fit.variance_components.to_dict() == close(case["variance_components"], 1e-12)
    assert (fit.variance_components == 0).any() == case["boundary"]


def test_the_coefficients(pair):
    fit, case = pair
    table = fit.coefficients().assign(plain=fit.results.bse, gls=fit.results.params)
    ours, theirs = by_term(table.to_dict("index"), case), by_term(case["coefficients"], case)
    assert ours.keys() == theirs.keys()
    for term, row in theirs.items():
        found = [ours[term][name] for name in ("coef", "gls", "plain", "se")]
        assert found == close([row["estimate"], row["estimate"], row["se"], row["kr_se"]])
        assert ours[term]["pvalue"] == close(row["kr_p"], 1e-7)


def test_the_tests_of_terms(pair):
    fit, case = pair
    ours = by_term(fit.term_tests().join(fit.strata()).to_dict("index"), case)
    theirs = by_term(case["term_tests"], case)
    # A mixture's linear terms are not tested against zero.
    assert theirs.keys() - ours.keys() <= {frozenset([name]) for name in case["components"]}
    for term, row in ours.items():
        expected = [theirs[term][name] for name in ("df", "kr_f", "kr_df", "kr_p")]
        assert [row[name] for name in ("df", "F", "df_error", "pvalue")] == close(expected, 1e-7)


def test_the_predictions(pair):
    fit, case = pair
    for each in case["predictions"]:
        found = fit.intervals(each["point"]).iloc[0]
        margin = stats.t.ppf(0.975, each["kr_df"]) * each["kr_se"]
        expected = [each["fit"], each["kr_se"], margin]
        assert [found["mean"], found["se"], found["ci_upper"] - found["mean"]] == close(expected)
