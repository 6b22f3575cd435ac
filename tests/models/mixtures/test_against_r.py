"""Twelve published mixture experiments, against R's results."""

import json
import warnings
from functools import cache

import pandas as pd
import pytest

import rsmstats as rsm

CASES = [
    "yarn",
    "etch",
    "pesticide",
    "mites",
    "paint_hardness",
    "polvoron",
    "screening",
    "fish_patties",
    "octane",
    "mayonnaise",
    "paint_solids",
    "fuel_blends",
]
MACROS = {"linear": "FO", "quadratic": "SO", "special_cubic": "SC", "full_cubic": "FC"}
CROSSED = {"fish_patties": "SO({x})*FO({z})", "mayonnaise": "SO({x}) + FO({x}):FO({z}) + TWI({z})"}
GROUPS = {
    "linear": "FO",
    "quadratic": "TWI",
    "special_cubic": "Special cubic",
    "full_cubic": "Full cubic",
    "linear_by_process": "FO by process",
    "quadratic_by_process": "TWI by process",
    "process": "Process",
}
COLUMNS = {"df": "df", "ss": "sum_sq", "f": "F", "p": "pvalue"}


def close(expected):
    return pytest.approx(expected, rel=1e-5, abs=1e-8)


@cache
def read(folder, name):
    case = json.loads((folder / "mixture" / "expected.json").read_text())[name]
    data = pd.read_csv(folder / "mixture" / case["file"])
    model = CROSSED.get(name) or MACROS[case["model"]] + "({x})"
    terms = model.format(x=", ".join(case["components"]), z=", ".join(case["factors"]))
    formula = f"{case['response']} ~ {terms}"
    return case, data, rsm.fit(formula, data, mixture=case["bounds"], total=case["total"])


@pytest.fixture(params=CASES)
def pair(request, reference_dir):
    case, _, fit = read(reference_dir, request.param)
    return case, fit


@pytest.mark.parametrize(("units", "key"), [("coded", "pseudo"), ("proportions", "real")])
def test_coefficients(pair, units, key):
    case, fit = pair
    table, expected = fit.coefficients(units=units), pd.DataFrame(case[f"coefficients_{key}"])
    assert list(table.index) == case["terms"]
    assert table["coef"].to_dict() == close(expected.loc["estimate"].to_dict())
    assert table["se"].to_dict() == close(expected.loc["se"].to_dict())


def test_analysis_of_variance(pair):
    case, fit = pair
    by_term, sequential = fit.anova(by="term"), fit.anova()
    rows = [(sequential.loc[GROUPS[name]], row) for name, row in case["sequential"].items()]
    for name, row in case["anova"].items():
        # Where the residual is all pure error, it is not split.
        if row and (name != "pure_error" or case["anova"]["lack_of_fit"]):
            rows.append((by_term.loc[name.replace("_", " ").capitalize()], row))
    for ours, theirs in rows:
        expected = {COLUMNS[key]: value for key, value in theirs.items() if value is not None}
        assert ours[list(expected)].to_dict() == close(expected)
    measures = [fit.sigma, fit.rsquared, fit.rsquared_adj]
    assert measures == close([case["sigma"], case["r_squared"], case["r_squared_adj"]])


def test_predictions(pair):
    case, fit = pair
    for each in case["predictions"]:
        ours = fit.intervals(each["point"]).iloc[0][["mean", "se", "ci_lower", "ci_upper"]]
        assert ours.tolist() == close([each[key] for key in ("fit", "se", "lower", "upper")])


def over_the_ranges(fit, **goal):
    """Search as R did: all blends within the ranges, even beyond the walls of the runs."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsm.errors.ExtrapolationWarning)
        best = rsm.optimize(fit, bounds=fit.region.bounds, **goal)
    assert best.inside == fit.region.contains(best.point).item()
    return best


@pytest.mark.parametrize(("goal", "key"), [("maximize", "maximum"), ("minimize", "minimum")])
def test_optima(pair, goal, key):
    case, fit = pair
    best = over_the_ranges(fit, **{goal: case["response"]})
    assert best.value == close(case[key]["value"])
    assert best.point.to_dict() == pytest.approx(case[key]["point"], abs=1e-5 * case["total"])


def test_the_full_cubic_on_etch_is_refused_with_its_cause(reference_dir):
    case, data, _ = read(reference_dir, "etch")
    with pytest.raises(rsm.NotEstimableError, match=r"\(x2-x3\)' is aliased.*pair in two ratios"):
        rsm.fit("erate ~ FC(x1, x2, x3)", data, mixture=case["components"])


def test_the_undeclared_mayonnaise_reaches_its_maximum(reference_dir):
    case, data, _ = read(reference_dir, "mayonnaise")
    fit = rsm.fit(f"y ~ 0 + {' + '.join(case['terms'])}", data)
    assert over_the_ranges(fit, maximize="y").value == close(case["maximum"]["value"])
