"""Censored fits against R's survreg."""

import numpy as np
import pytest

from tests.oracles.cases import assert_agree, cases, fitted


@pytest.mark.parametrize("name", cases("censored"))
def test_estimates_errors_and_likelihood(name):
    case = cases("censored")[name]
    fit, measured = fitted(case), case["data"]["stopped"].count(0)
    assert 10 < measured < 20
    assert fit.df_resid == measured - 6
    stretch = np.sqrt(measured / fit.df_resid)
    assert_agree(fit.params, case["params"], 1e-6)
    assert_agree(fit.bse / stretch, case["se"], 1e-6)
    assert fit.sigma / stretch == pytest.approx(case["sigma"], rel=1e-6)
    assert fit.statistics()["bic"] == pytest.approx(7 * np.log(20) - 2 * case["likelihood"])
