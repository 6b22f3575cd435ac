import keyword

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import rsmstats as rsm
from rsmstats.models._formula._parser import parse_formula

LABELS = ["Intercept", "a", "b", "a:b", "a^2", "b^2"]


@pytest.mark.parametrize(
    "terms",
    [
        "FO(a, b) + TWI(a, b) + PQ(a, b)",
        "a*b + I(a**2) + I(b**2)",
        "a*b + a**2 + b^2",
        "(a + b)**2 + I(a^2) + b:b",
        "a*a + b*b + I(a*b)",
        "a + PQ(b) + I(a * a) + b:a + b + a",
        "SO(A, B)",
        "SO(`a`, Q('b')) + z - z",
    ],
)
def test_spellings_of_one_surface_agree(runs, terms):
    fit, expected = rsm.fit(f"y ~ {terms}", runs), rsm.fit("y ~ SO(a, b)", runs)
    assert list(fit.params.index) == LABELS
    assert fit.params.to_numpy() == pytest.approx(expected.params.to_numpy())


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ C(block) + a*b + I(a**2) + np.log(z)",
        "y ~ a*supplier + b",
        "y ~ a:supplier + b",
        "y ~ supplier/a",
        "y ~ 0 + supplier + a + b",
        "y ~ a + a:b - 1",
        "y ~ (a + b + z)**3",
        "y ~ C(block, Sum) + C(supplier, Treatment('west')) + a + center(z)",
        "y ~ C(block)*supplier + a - C(block):supplier",
        "y ~ a + np.sqrt(a) + bs(z, df=4)",
        "y ~ C(a) + b + I(z > 3)",
        "y ~ a + I((b - 2)**2) + a:np.log(z)",
        "np.log(y) ~ a + b",
        "I(1/y) ~ 1",
    ],
)
def test_formulas_mean_what_they_mean_in_statsmodels(runs, formula):
    fit, expected = rsm.fit(formula, runs), smf.ols(formula, runs).fit()
    new = runs.iloc[::-2].assign(a=lambda frame: frame.a if "C(a)" in formula else frame.a + 1)
    limits = expected.get_prediction(new).summary_frame()
    assert fit.intervals(new).to_numpy() == pytest.approx(limits.to_numpy())
    assert fit.df_resid == expected.df_resid
    assert fit.rsquared_adj == pytest.approx(expected.rsquared_adj, abs=1e-12)
    assert sorted(fit.natural_params) == pytest.approx(sorted(expected.params))
    assert "nan" not in str(fit).split()


def test_labels_of_crossed_categoricals_follow_their_columns(runs):
    runs = pd.concat([runs] * 3).assign(supplier=np.repeat(["n", "s", "w"], 27))
    runs["y"] += np.random.default_rng(1).normal(size=81)
    formula = "y ~ C(block)*supplier"
    expected = smf.ols(formula, runs).fit().params.to_dict()
    assert rsm.fit(formula, runs).params.to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    "name",
    [
        *["yield", "lambda", "flow rate", "1st", "Temp (C)", "temp.C", "T°", "µ", "Intercept"],
        *["C", "I", "Q", "SO", "np", "Sum", "x1-x2", "a:b", "a^2", "2", "a~b", "it's", "<b>"],
    ],
)
def test_any_column_name_works(runs, name):
    expected = rsm.fit("y ~ C(block) + SO(a, b) + np.log(z)", runs)
    for column in ("a", "z", "y"):
        formula = expected.formula.replace(f"{column}", f"`{name}`")
        fit = rsm.fit(formula, runs.rename(columns={column: name}))
        assert fit.params.to_numpy() == pytest.approx(expected.params.to_numpy())
        assert fit.params.index.is_unique
        assert name in str(fit)


@pytest.mark.parametrize("name", [*keyword.kwlist[:8], "flow rate", "Temp (C)", "1st", "C", "T°"])
def test_names_without_operators_need_no_backticks(runs, name):
    fit = rsm.fit(f"y ~ C(block) + SO({name}, b)", runs.rename(columns={"a": name}))
    assert fit.factors == (name, "b")


def test_a_name_with_an_operator_is_not_read_as_arithmetic(runs):
    with pytest.raises(rsm.RSMError, match="backticks"):
        rsm.fit("y ~ a-b", runs.assign(**{"a-b": runs.z}))


def test_the_caret_is_a_power_inside_expressions(runs):
    runs["n"] = runs.b.astype(int)
    fit = rsm.fit("y ~ I(2*n^2 + 1)", runs)
    assert fit.results.model.exog[:, 1] == pytest.approx(2 * runs.n**2 + 1)


def test_names_never_come_from_the_caller(runs):
    humidity = runs.z  # noqa: F841
    with pytest.raises(rsm.RSMError, match="no column 'humidity'"):
        rsm.fit("y ~ a + np.log(humidity)", runs)


def test_the_formula_engine_setting_has_no_effect(runs, monkeypatch):
    import statsmodels.formula

    fit = rsm.fit("y ~ C(block) + a", runs)
    before = fit.predict(runs)
    if options := getattr(statsmodels.formula, "options", None):
        monkeypatch.setattr(options, "formula_engine", "formulaic")
    assert rsm.fit(fit.formula, runs).predict(runs).equals(before)


def test_the_control_by_noise_macro(runs):
    fit = rsm.fit("y ~ CN(a, b, noise=[z, w])", runs)
    assert set(fit.params.index) == {*LABELS, "z", "w", "a:z", "a:w", "b:z", "b:w"}
    assert fit._spec.noise == ("z", "w")


@pytest.mark.parametrize(
    ("terms", "options", "factors", "covariates", "blocks"),
    [
        ("SO(a, b) + z + block", {}, ("a", "b"), ("z",), ("block",)),
        ("a + b + z", {}, ("a", "b", "z"), (), ()),
        ("a + b + z", {"covariates": "z"}, ("a", "b"), ("z",), ()),
        ("FO(a) + z", {"coding": {"z": (1, 5)}}, ("a", "z"), (), ()),
        ("FO(a) + z + a:z", {}, ("a", "z"), (), ()),
        ("FO(a) + b + supplier", {"blocks": "b"}, ("a",), (), ("b",)),
    ],
)
def test_roles(runs, terms, options, factors, covariates, blocks):
    fit = rsm.fit(f"y ~ {terms}", runs, **options)
    assert (fit.factors, fit.covariates, fit.blocks) == (factors, covariates, blocks)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ SO(a, suplier)", "Did you mean 'supplier'"),
        ("SO(a, b)", "needs a response"),
        ("y ~ a ~ b", "one '~'"),
        ("y ~ a +", "ends too soon"),
        ("y ~ SO(a, b", "closing"),
        ("y ~ a b", "out of place"),
        ("y ~ 2*a", "out of place"),
        ("y ~ a**0.5", "whole number"),
        ("y ~ SO(np.log(a), b)", "column names"),
        ("y ~ SO(a, a)", "twice"),
        ("y ~ so(a, b)", "no function 'so'"),
        ("y ~ np.lg(a)", r"np.lg\(a\)"),
        ("y ~ y + a", "both a response and a term"),
        ("y + z ~ a", "fit_multi"),
        ("y ~ 0", "no terms"),
        ("np.log(y - 50) ~ a", "undefined or infinite in row 1"),
        ("y ~ np.log(b - 1)", "undefined or infinite in row 1"),
        ("y ~ " + "(" * 51 + "a" + ")" * 51, "nested at most 50"),
        (None, "text"),
    ],
)
def test_faulty_formulas_name_the_cause(runs, formula, message):
    with pytest.raises(rsm.RSMError, match=message):
        rsm.fit(formula, runs)


NAMES = ["a", "b", "z", "w"]
SUMS = st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True)


@given(left=SUMS, right=SUMS, operator=st.sampled_from("+-*:/"), power=st.integers(1, 3))
def test_term_algebra_matches_patsy(left, right, operator, power):
    import patsy

    right = [name.upper() for name in right]  # distinct from the left, so no squares arise
    text = f"({' + '.join(left)} + v)**{power} {operator} ({' + '.join(right)}) - a"
    columns = [*NAMES, *map(str.upper, NAMES), "v"]
    found = {frozenset(a.label for a, _ in term) for term in parse_formula(text, columns).terms}
    terms = patsy.ModelDesc.from_formula(text).rhs_termlist
    assert found == {frozenset(factor.code for factor in term.factors) for term in terms}


PIECES = [*"ab+-*:/^(),~01`'[]=. ", "**", "2", "SO(", "C(", "I(", "np.log(", "supplier", "z", "CN("]
FUZZ = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (30, 4)), columns=["y", "a", "b", "z"])
FUZZ["supplier"] = np.resize(["n", "s"], 30)


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_any_text_gives_a_least_squares_fit_or_an_rsm_error(text):
    try:
        fit = rsm.fit(f"y ~ a + {text}", FUZZ)
    except rsm.RSMError:
        return
    assert fit.predict(FUZZ).to_numpy() == pytest.approx(fit.results.fittedvalues.to_numpy())
