"""Main effects, interactions, residuals by factor, and the quick layout of a report's figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rsmstats as rsm
from rsmstats import plots
from rsmstats.plots._canvas import OFFSCREEN
from rsmstats.plots._layout import arrange
from tests.plots.drawn import marks
from tests.reporting import cases


def test_in_a_full_factorial_the_plotted_means_are_the_runs_averages():
    fit, runs = cases.saturated(), cases.saturated().data
    for ax in plots.main_effects(fit):
        averages = runs.groupby(ax.get_xlabel())["filtration_rate"].mean()
        assert_allclose(marks(ax, "o"), averages.reset_index())
    (ax,) = plots.interactions(fit, ("temperature", "concentration"))
    cells = runs.groupby(["concentration", "temperature"])["filtration_rate"].mean()
    assert_allclose([*marks(ax, "o")[:, 1], *marks(ax, "s")[:, 1]], cells)


def test_categories_get_intervals_and_blocks_get_no_panel():
    fit = cases.blocked()
    axes = plots.main_effects(fit, alpha=0.1)
    assert [ax.get_xlabel() for ax in axes] == ["a", "b", "humidity", "tool"]
    expected = fit.intervals({"a": 15, "b": 2, "tool": ["carbide", "steel"]}, alpha=0.1)
    drawn = np.array(axes[-1].collections[0].get_segments())[:, :, 1]
    assert_allclose(drawn, expected[["ci_lower", "ci_upper"]])
    assert [ax.get_legend().get_title().get_text() for ax in plots.interactions(fit)] == [
        "b",
        "tool",
    ]


def test_residuals_by_factor_show_a_missing_square():
    fit = rsm.fit("y ~ FO(a, b) + b^2", cases.hill(10))
    bent, straight = (ax.lines[0].get_ydata() for ax in plots.residuals_by_factor(fit))
    assert bent[1] > 1 > 0 > max(bent[0], bent[2])
    assert np.abs(straight).max() < 0.05


def test_residuals_follow_the_run_order_where_it_is_known():
    order = np.random.default_rng(0).permutation(18) + 1
    ax = plots.residuals(rsm.fit("y ~ SO(a, b)", cases.hill().assign(run_order=order)))[3]
    assert ax.get_xlabel() == "run order"
    assert_allclose(marks(ax, "o")[:, 0], order)


@pytest.mark.parametrize("draw", [plots.contour_pairs, plots.residuals, plots.pareto_chart])
def test_the_quick_layout_keeps_labels_apart_and_on_the_page(draw):
    figure = np.ravel(draw(cases.extraction()["Phenols (mg/g)"], ax=OFFSCREEN))[0].figure
    arrange(figure)
    figure.draw_without_rendering()
    boxes = [each.get_tightbbox() for each in (*figure.axes, *figure.legends, *figure.texts)]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes)


@pytest.mark.parametrize(
    ("pairs", "message"), [(None, "no interactions"), ("a", "two different"), ("ac", "factor")]
)
def test_mistakes_get_clear_messages(pairs, message):
    with pytest.raises(rsm.RSMError, match=message):
        plots.interactions(cases.first_order(), pairs and list(pairs))
