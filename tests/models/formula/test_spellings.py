"""Polynomials however they are spelled, factors inside functions, and the dot."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from tests.notes import only

CHEMICAL = rsm.load_example("chemical_process").rename(columns={"time": "a", "temp": "b"})


@pytest.mark.parametrize(
    "terms",
    [
        "center(a)*center(b) + I(center(a)**2) + I(center(b)**2)",
        "standardize(a)*standardize(b) + standardize(a)**2 + np.square(standardize(b))",
        "a*b + np.power(a, 2) + np.square(b)",
        "a*b + I((a - 85)**2) + I(((b - 175)/5)**2)",
    ],
)
def test_a_polynomial_is_a_surface_however_it_is_spelled(terms):
    fit, plain = rsm.fit(f"yield ~ {terms}", CHEMICAL), rsm.fit("yield ~ SO(a, b)", CHEMICAL)
    best = rsm.optimize(fit, maximize="yield")
    assert best.point.to_numpy() == pytest.approx([86.95, 176.53], abs=0.005)
    assert best.responses["yield"] == pytest.approx(80.21, abs=0.005)
    for found, expected in zip(
        fit.canonical().summary().tables, plain.canonical().summary().tables, strict=True
    ):
        pd.testing.assert_frame_equal(found.frame, expected.frame)
    pd.testing.assert_frame_equal(fit.anova(), plain.anova())
    assert fit.summary().findings == plain.summary().findings


def test_a_plane_in_centred_factors_has_no_curvature():
    fit = rsm.fit("yield ~ center(a) + I(b/3 - 1)", CHEMICAL)
    assert not fit.polynomial.quadratic.to_numpy().any()
    pd.testing.assert_frame_equal(fit.steepest(), rsm.fit("yield ~ a + b", CHEMICAL).steepest())


def test_reduction_keeps_the_parents_of_a_spelled_square():
    x = np.tile([1.0, 2, 3, 4, 5], 2)
    data = {"a": x, "y": (x - 3) ** 2 + np.repeat([0.1, -0.1], 5)}
    assert len(rsm.fit("y ~ center(a) + I(center(a)**2)", data).reduce().params) == 3


@pytest.mark.parametrize(
    "terms", ["np.log(dose) + I(np.log(dose)**2)", "bs(dose, df=5)", "np.sqrt(dose - 1) + dose"]
)
@pytest.mark.parametrize("sense", ["maximize", "minimize"])
def test_a_column_inside_a_function_is_optimised(terms, sense):
    dose = np.geomspace(1, 100, 25)
    noise = np.random.default_rng(0).normal(0, 0.05, 25)
    fit = rsm.fit(f"y ~ {terms}", {"dose": dose, "y": 9 - np.log(dose / 20) ** 2 + noise})
    grid = fit.predict({"dose": np.linspace(1, 100, 5000)})
    expected = grid.max() if sense == "maximize" else grid.min()
    assert rsm.optimize(fit, **{sense: "y"}).responses["y"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("terms", "covariates"), [("1", ()), ("I(a > 85)", ()), ("a", "a")])
def test_optimize_refuses_when_nothing_varies(terms, covariates):
    fit = rsm.fit(f"yield ~ {terms}", CHEMICAL, covariates=covariates)
    with pytest.raises(rsm.RSMError, match="nothing to"):
        rsm.optimize(fit, maximize="yield")


@pytest.fixture
def sheet():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(1, 2, (30, 4)), columns=["a", "flow rate", "z", "y"])
    return data.assign(StdOrder=rng.permutation(30) + 1, Versuch=np.arange(30), who=["p", "q"] * 15)


def test_the_dot_leaves_out_run_numbers_and_says_so(sheet):
    fit = rsm.fit("y ~ SO(.)", sheet)
    assert fit.formula == "y ~ SO(a, `flow rate`, z)"
    omitted = only(fit, "data.dot").values["omitted"]
    assert omitted == ("StdOrder", "Versuch", "who")


@pytest.mark.parametrize(
    ("formula", "options", "factors"),
    [
        ("y ~ SO(.) + np.log(z)", {}, ("a", "flow rate")),
        ("y ~ FO(.) - z", {}, ("a", "flow rate")),
        ("y ~ FO(.)", {"weights": "Z"}, ("a", "flow rate")),
        ("I(y/z) ~ FO(.)", {}, ("a", "flow rate")),
        ("y ~ FO(z, .)", {}, ("z", "a", "flow rate")),
        ("y ~ CN(., noise=[a])", {}, ("flow rate", "z", "a")),
        ("y ~ FO(.) + I(a**2) + a:z", {}, ("a", "flow rate", "z")),
    ],
)
def test_the_dot_stands_for_the_other_columns(sheet, formula, options, factors):
    assert rsm.fit(formula, sheet, **options).factors == factors


def test_the_dot_leaves_out_every_response(sheet):
    assert rsm.fit_multi(["y ~ SO(.)", "z ~ FO(.)"], sheet).factors == ("a", "flow rate")
    with pytest.raises(rsm.RSMError, match="only inside a macro"):
        rsm.fit("y ~ .", sheet)


def test_the_dot_leaves_out_the_numbers_of_design_points():
    assert rsm.fit("y ~ SO(.)", rsm.load_example("printing_ink")).factors == ("x1", "x2", "x3")


def test_a_function_of_a_column_that_was_measured_and_not_set_is_a_covariate():
    measured, chosen = np.linspace(1, 2, 13), np.resize([1.0, 2.0, 3.0], 13)
    for z, covariates in ((measured, ("z",)), (chosen, ())):
        assert rsm.fit("yield ~ a*b + np.log(z)", CHEMICAL.assign(z=z)).covariates == covariates
