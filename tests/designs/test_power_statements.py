"""Power where one figure does not tell all."""

import pytest
from scipy import stats

from rsmstats import designs
from tests.notes import codes, only


def test_a_factor_with_four_levels_has_a_least_power():
    found = designs.full_factorial({"kind": list("pqrs")}).replicate(5).evaluate()
    # The means are (1, 1, -1, -1) at best, and (1, 0, 0, -1) at worst.
    expected = stats.ncf.sf(stats.f.isf(0.05, 3, 16), 3, 16, [20, 10])
    assert found.terms[["power", "least_power"]].iloc[-1].tolist() == pytest.approx(expected)
    assert "design.low_power" in codes(found)


def test_whole_plot_power_is_said_to_be_optimistic_where_the_variance_is_often_zero():
    design = designs.full_factorial(["oven", "a"], hard_to_change="oven").replicate(2)
    chance = only(design.evaluate(variance_ratio=0.25), "design.optimistic_power").values["chance"]
    assert chance == pytest.approx(stats.f.cdf(1 / 1.5, 2, 2))
    assert "design.optimistic_power" not in codes(design.evaluate(variance_ratio=20))
