"""Adjusted means and their differences against R's emmeans."""

import pytest

from tests.oracles.cases import assert_agree, cases, fitted


@pytest.mark.parametrize("name", cases("means"))
def test_means_and_pairs(name):
    case = cases("means")[name]
    fit = fitted(case)
    assert_agree(fit.means("k"), case["means"], 1e-4)
    assert_agree(fit.pairwise("k"), case["pairs"], 1e-3)
