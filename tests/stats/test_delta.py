import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from rsmstats.errors import RSMError, RSMWarning
from rsmstats.stats import DeltaMethod
from tests.notes import codes

COV = np.array([[0.04, 0.01], [0.01, 0.09]])


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_ratio_matches_the_textbook_formula_in_any_units(unit):
    delta = DeltaMethod(lambda b: b[0] / b[1], np.array([6, 2]) * unit, COV * unit**2)
    assert delta.value[0] == pytest.approx(3)
    assert delta.se[0] == pytest.approx(3 * np.sqrt(0.04 / 36 + 0.09 / 4 - 0.02 / 12), rel=1e-7)


def test_linear_function_matches_statsmodels():
    rng = np.random.default_rng(0)
    ols = sm.OLS(rng.normal(size=12), rng.normal(size=(12, 3))).fit()
    contrasts = np.array([[1, -1, 0], [2, 0, 1]])
    delta = DeltaMethod(lambda b: contrasts @ b, ols.params, ols.cov_params(), df=ols.df_resid)
    np.testing.assert_allclose(delta.conf_int(0.1), ols.t_test(contrasts).conf_int(0.1))


def test_analytic_and_numerical_jacobians_agree():
    def func(b):
        return [np.exp(b[0]) * b[1], np.log(b[1])]

    def jacobian(b):
        return [[np.exp(b[0]) * b[1], np.exp(b[0])], [0, 1 / b[1]]]

    exact = DeltaMethod(func, [0, 2], COV, jacobian=jacobian)
    np.testing.assert_allclose(DeltaMethod(func, [0, 2], COV).cov, exact.cov, rtol=1e-7)


def test_labels_are_matched_and_kept():
    cov = pd.DataFrame(COV, index=["a", "b"], columns=["a", "b"])
    delta = DeltaMethod(lambda b: {"twice": 2 * b["a"]}, pd.Series({"b": 1.0, "a": 5.0}), cov)
    assert delta.se["twice"] == pytest.approx(0.4)
    assert "twice" in repr(pickle.loads(pickle.dumps(delta)))


@pytest.mark.parametrize("func", [lambda b: abs(b[0]), lambda b: b[0] ** 2])
def test_warns_where_the_approximation_fails(func):
    with pytest.warns(RSMWarning, match="unreliable"):
        delta = DeltaMethod(func, [0, 1], COV)
    assert codes(delta) == ["delta.zero_error"]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((sum, [1, 2, 3], COV), {}, "3 estimates"),
        ((sum, [1, np.nan], COV), {}, "finite"),
        ((lambda b: np.inf, [1, 2], COV), {}, "finite and differentiable"),
        ((lambda b: None, [1, 2], COV), {}, "returned nothing"),
        (("a / b", [1, 2], COV), {}, "must be a function"),
        ((sum, [1, 2], COV), {"jacobian": lambda b: [1, 1, 1]}, "shape"),
        ((sum, pd.Series({"a": 1, "c": 2}), pd.DataFrame(COV)), {}, "no row and column"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(RSMError, match=message):
        DeltaMethod(*arguments, **options)
