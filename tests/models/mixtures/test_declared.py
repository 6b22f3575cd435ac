"""Scheffé's models, their tests, their region and their errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import rsmstats as rsm
from rsmstats.errors import DataWarning, ExtrapolationWarning, InfeasibleError
from tests.models.mixtures.conftest import BOUNDS, lattice
from tests.notes import only

ABC = list("abc")
LIMIT = "a + 2*b <= 90"


def fit_to(data, terms="SO(a, b, c)", **options):
    return rsm.fit(f"y ~ {terms}", data, **{"mixture": BOUNDS, "total": 100} | options)


def evaluate(params, data):
    """Work out an equation from its labels alone."""
    data = data.assign(Intercept=1.0)
    terms = (label.replace(":", "*").replace("^", "**") for label in params.index)
    return sum(value * data.eval(term) for term, value in zip(terms, params, strict=True))


@pytest.mark.parametrize(
    "terms",
    [
        "FC(a, b, c)",
        "FC(a, b, c)*FO(heat)",
        "SO(a, b, c, heat)",
        "SO(a, b, c) + FO(heat) + PQ(heat)",
        "FO(a, b, c) + a:b:c + b:heat",
        "FO(a, b, c) + b:c:(c-b)",
        "SO(a, b)",
    ],
)
def test_every_set_of_coefficients_gives_the_predictions(blends, terms):
    fit = fit_to(blends, terms)
    assert_allclose(evaluate(fit.natural_params, blends), fit.fittedvalues)
    assert_allclose(evaluate(fit.params, fit.coding.encode(blends)), fit.fittedvalues)
    shares = blends.assign(**(blends[ABC] / 100))
    assert_allclose(evaluate(fit.coefficients(units="proportions").coef, shares), fit.fittedvalues)


@pytest.mark.parametrize("cubic", ["a:b:(a-b)", "a:b:I(a - b)", "I(a*b*(a - b))"])
def test_the_cubic_term_in_any_spelling(blends, cubic):
    fit = fit_to(blends, f"SO(a, b, c) + {cubic} + a:heat + block")
    assert fit.params["a:b:(a-b)"] == pytest.approx(9, abs=1.5)


def test_models_equal_those_with_a_slack_component(blends):
    fit = fit_to(blends, "block + SC(a, b, c) + FO(a, b, c):FO(heat)")
    slack = smf.ols("y ~ C(block) + a*b + a:c + b:c + a:b:c + (a + b)*heat", blends).fit()
    assert_allclose(fit.fittedvalues, slack.fittedvalues)
    assert [fit.rsquared, fit.df_resid] == pytest.approx([slack.rsquared, slack.df_resid])
    assert list(fit.anova().index[:5]) == ["block", "FO", "TWI", "Special cubic", "FO by process"]


def test_linear_blending_is_a_test_that_the_components_are_alike(blends):
    fit, pseudo = fit_to(blends), blends.assign(**fit_to(blends).coding.encode(blends))
    alike = smf.ols("y ~ a:b + a:c + b:c", pseudo).fit()
    statistic, pvalue, df = smf.ols("y ~ a*b + a:c + b:c", pseudo).fit().compare_f_test(alike)
    row = fit.anova(by="term").loc["Linear blending"]
    assert row[["F", "pvalue", "df"]].tolist() == pytest.approx([statistic, pvalue, df])
    assert fit.pvalues[ABC].isna().all()
    shifted = fit_to(blends.assign(y=blends.y + 1000))
    pd.testing.assert_frame_equal(shifted.anova(by="term"), fit.anova(by="term"))


@pytest.mark.parametrize("criterion", ["pvalue", "bic"])
def test_reduction_keeps_the_linear_terms(blends, criterion):
    noise = np.random.default_rng(1).normal(size=90)
    reduced = fit_to(blends.assign(y=noise), "FC(a, b, c)").reduce(criterion=criterion, alpha=0.001)
    assert list(reduced.params.index[:3]) == ABC
    assert len(reduced.params) < 10


def test_orders_are_scheffes(blends):
    table = fit_to(blends, "block + FO(a, b, c)*FO(heat)").orders()
    assert table["coefficients"].to_dict() == {
        "linear": 7,
        "quadratic": 10,
        "special cubic": 11,
        "full cubic": 14,
    }
    assert table["suggested"].idxmax() == "full cubic"
    again = rsm.fit(table["formula"].iloc[-1], blends, mixture=BOUNDS)
    assert again.aicc == pytest.approx(table["aicc"].iloc[-1])


def test_results_do_not_depend_on_units_or_order(blends):
    fit = fit_to(blends, "FC(a, b, c)")
    shares = blends.assign(**(blends[ABC] / 100)).iloc[::-1]
    other = rsm.fit("y ~ FC(c, a, b)", shares, mixture={n: np.divide(BOUNDS[n], 100) for n in ABC})
    assert other.params.to_dict() == pytest.approx(fit.params.to_dict())


def test_a_dot_stands_for_the_components(blends):
    fit = rsm.fit("y ~ SO(.)", blends[[*ABC, "y"]], mixture=BOUNDS)
    assert_allclose(fit.params, fit_to(blends).params)


def test_rounded_rows_are_rescaled_with_a_note():
    data = lattice().round(2).assign(y=np.arange(10.0) ** 2)
    fit = rsm.fit("y ~ SO(a, b, c)", data, mixture=ABC)
    assert_allclose(fit.data[ABC].sum(axis=1), 1)
    assert 6 in only(fit, "mixture.rescaled").values["rows"]
    assert fit.predict(dict.fromkeys(ABC, 0.33))[0] == pytest.approx(fit.fittedvalues[5])
    with pytest.raises(rsm.RSMError, match="add up to 3"):
        fit.predict(dict.fromkeys(ABC, 1))
    with pytest.raises(rsm.RSMError, match="cannot be negative, but 'b'"):
        fit.predict({"a": 0.6, "b": -0.1, "c": 0.5})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"a": 33}, {}, r"add up to 103 in row 3 "),
        ({"a": -1, "b": 61}, {}, r"cannot be negative, but 'a' is in row 3 "),
        ({}, {"total": 1, "mixture": ABC}, "about 100. Give that as total="),
        ({}, {"mixture": ["a", "b"], "total": None}, "component missing"),
        ({}, {"mixture": BOUNDS | {"c": (61, 70)}}, "lower bounds add up to 101"),
        ({}, {"mixture_limits": "a + b <= 30"}, "No blend .* meets 'a . b <= 30'"),
        ({}, {"mixture_limits": "a + b == 60"}, "fix"),
        ({}, {"mixture": ["a", "b", "d"]}, "'d'"),
        ({}, {"mixture": "a"}, "two or more components"),
        ({}, {"mixture": None}, "belong to a mixture"),
        ({}, {"coding": {"a": (30, 70)}}, "Bounds go in mixture"),
    ],
)
def test_errors_name_the_cause(blends, change, options, message):
    for name, value in change.items():
        blends.loc[2, name] = value
    with pytest.raises(rsm.RSMError, match=message):
        fit_to(blends, **options)


def test_runs_outside_the_bounds_are_named_and_kept(blends):
    with pytest.warns(DataWarning, match="exclude row 15 "):
        fit = fit_to(blends, mixture=BOUNDS | {"a": (30, 60)})
    assert fit.nobs == 90
    assert fit.region.bounds["a"] == (30, 60)


@pytest.fixture
def limited(blends):
    with pytest.warns(DataWarning, match="exclude"):
        return rsm.fit_multi("y + cost ~ SO(a, b, c)", blends, mixture=BOUNDS, mixture_limits=LIMIT)


def test_the_region_is_the_constrained_simplex(limited):
    points = pd.DataFrame([[70, 10, 20], [50, 30, 20], [40, 20, 30], [25, 25, 50]], columns=ABC)
    assert limited.region.contains(points).tolist() == [True, False, False, False]


@pytest.mark.parametrize("where", [{}, {"bounds": {"c": (0, 100), "a": (-10, None)}}])
def test_the_optimum_is_the_best_allowed_blend(limited, where):
    grid = lattice(80) * 40 + [30, 10, 20]
    grid = grid.query(LIMIT)
    best = rsm.optimize(limited, maximize="y", **where)
    assert limited.region.contains(best.point).all()
    assert best.value == pytest.approx(limited["y"].predict(grid).max(), abs=2e-3)
    assert LIMIT in best.active
    assert rsm.kkt_test(limited, best.point, maximize="y").verdict == "consistent"


def test_the_kkt_test_knows_the_bounds(blends):
    fit = rsm.fit("cost ~ FO(a, b, c)", blends, mixture=BOUNDS)
    assert rsm.kkt_test(fit, {"a": 30, "b": 10, "c": 60}, minimize="cost").verdict == "consistent"
    assert rsm.kkt_test(fit, {"a": 70, "b": 10, "c": 20}, minimize="cost").verdict == "not optimal"
    with pytest.warns(ExtrapolationWarning):
        assert (
            rsm.kkt_test(fit, {"a": 20, "b": 10, "c": 70}, minimize="cost").verdict == "infeasible"
        )


def test_a_component_cannot_be_held_outside_its_bounds(limited):
    with pytest.raises(InfeasibleError, match="keeps 'a' between 30 and 70"):
        rsm.optimize(limited, maximize="y", hold={"a": 20})


def test_desirability_and_design_spaces_keep_to_the_region(limited):
    wishes = {"y": rsm.Larger(11, 16), "cost": rsm.Smaller(1, 8)}
    assert limited.region.contains(rsm.optimize(limited, desirability=wishes).point).all()
    space = rsm.design_space(limited, subject_to=["y >= 11", "cost <= 6"], level=0.7)
    assert limited.region.contains(space.point).all()


def test_saved_models_keep_their_mixture(blends, tmp_path):
    fit = fit_to(blends, "FC(a, b, c)", mixture_limits="a + b <= 80").reduce(keep="a:b:(a-b)")
    for loaded in (rsm.load(fit.save(tmp_path / "m.json")), pickle.loads(pickle.dumps(fit))):
        assert str(loaded.summary()) == str(fit.summary())
        assert repr(loaded.region) == repr(fit.region)


def test_component_effects_are_differences_of_predictions(blends):
    fit = rsm.fit("cost ~ FO(a, b, c)", blends, mixture=BOUNDS)
    (table,) = (each for each in fit.summary().tables if each.title == "Component effects")
    # From the middle of the opposite edge to the corner.
    assert table.frame.loc["b", "value"] == pytest.approx(fit.params @ [-0.5, 1, -0.5])
