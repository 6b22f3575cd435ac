"""A formula gives the fit that smf.ols gives."""

import warnings

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf

import rsmstats as rsm

from .simulated import draw_formula, table

DATA, NEW = table(), table(12, seed=1).assign(c=lambda frame: frame.c.clip(1.5, 4.5))
K, KNOTS, LEVELS, SCORES = 3, np.array([2.0, 3.0]), ["west", "east", "North"], {1: 0, 2: 1, 3: 5}


def hinge(x, knot):
    return (x - knot).clip(lower=0)


def by_name(params):
    """Key coefficients so that neither spacing nor the order within a product matters."""
    names = (name.replace(" ", "").replace("np.power(c,2)", "c^2") for name in params.index)
    return dict(zip((frozenset(name.split(":")) for name in names), params, strict=True))


def assert_same_fit(fit, expected, new=NEW):
    assert fit.fittedvalues.to_numpy() == pytest.approx(expected.fittedvalues.to_numpy())
    assert fit.df_resid == expected.df_resid
    limits = expected.get_prediction(new).summary_frame()
    assert fit.intervals(new).to_numpy() == pytest.approx(limits.to_numpy())
    ours, theirs = by_name(fit.natural_params), by_name(expected.params)
    if ours.keys() == theirs.keys():
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-7)
    return ours.keys() == theirs.keys()


def compare_drawn(seed):
    """Return how the two fits of a drawn formula compare, having checked that they agree."""
    formula = draw_formula(np.random.default_rng(seed))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            expected = smf.ols(formula, DATA).fit()
    except (patsy.PatsyError, ValueError):
        return "invalid"
    exog = expected.model.exog
    if np.linalg.matrix_rank(exog) < exog.shape[1]:
        return "aliased"  # a listed departure, tested elsewhere
    try:
        same_names = assert_same_fit(rsm.fit(formula, DATA), expected)
        # Only a product that is rewritten as a monomial may be named otherwise.
        assert same_names or "I(a*c)" in formula or "np.power" in formula
    except (AssertionError, rsm.RSMError) as error:
        raise AssertionError(formula) from error
    return "same"


def test_drawn_formulas_give_the_same_fit():
    assert [compare_drawn(seed) for seed in range(40)].count("same") >= 25


@pytest.mark.parametrize(
    "terms",
    [
        *["C(k, Treatment(reference=1))", "C(k, Sum(omit=1))", "C(k, Treatment(reference=3))"],
        *["C(k, levels=[3, 2, 1])", "t + np.where(t, a, b)", "np.where(t, a, b)"],
        *["C(block) + np.where(block == 2, a, b)", "np.where(block == 2, a, b)"],
        *["(a + b - 1)", "(0 + a) + b", "a + -1", "a*(a + b)", "(a + b)*(a + c)", "g*(g + a)"],
        *[
            "(a:b)**2",
            "g*g + a",
            "t + I(t*a)",
            "I(a**K + b)",
            "bs(c, knots=KNOTS)",
            "a + hinge(a, 2)",
        ],
        *["C(g, levels=LEVELS)", "pd.cut(a, [0, 2, 4, 6])", "a.clip(2, 4)", "code + a"],
        *["C(k) + I(k==2):a", "k.map(SCORES)", "a > 2", "a.apply(np.sqrt)"],
        *["0 + I(a > 2) + g", "C(k) + np.log(k):a"],
    ],
)
def test_formulas_that_once_differed(terms):
    data, new = DATA.assign(block=DATA.k), NEW.assign(block=NEW.k)
    assert assert_same_fit(rsm.fit(f"y ~ {terms}", data), smf.ols(f"y ~ {terms}", data).fit(), new)


def test_a_block_keeps_its_numbers_in_an_expression():
    fit = rsm.fit("y ~ block + np.where(block == 2, a, b)", DATA.assign(block=DATA.k))
    expected = smf.ols("y ~ C(k) + np.where(k == 2, a, b)", DATA).fit()
    assert fit.fittedvalues.to_numpy() == pytest.approx(expected.fittedvalues.to_numpy())


def test_a_numeric_level_may_still_be_named_as_text():
    fit = rsm.fit("y ~ C(k, Treatment('2'))", DATA)
    expected = smf.ols("y ~ C(k, Treatment(2))", DATA).fit()
    assert fit.params.to_numpy() == pytest.approx(expected.params.to_numpy())


def test_dates_have_their_methods():
    data = DATA.assign(day=pd.date_range("2020-01-01", periods=len(DATA)))
    formula = "y ~ a + C(day.dt.month)"
    assert_same_fit(rsm.fit(formula, data), smf.ols(formula, data).fit(), data.iloc[::9])


@pytest.mark.parametrize(
    "term", ["I(a - a.mean())", "a.rank()", "pd.qcut(a, 3)", "pd.cut(a, 3)", "I(a / max(a))"]
)
def test_terms_that_depend_on_other_rows_are_refused(term):
    with pytest.raises(rsm.RSMError, match="depends on the other rows"):
        rsm.fit(f"y ~ {term}", DATA)
