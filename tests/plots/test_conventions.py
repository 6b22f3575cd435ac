import io
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rsmstats as rsm
from rsmstats import plots
from tests.fresh import printed_by
from tests.reporting import cases


def test_plots_draw_on_the_axes_that_are_given():
    fit = cases.chemical()["yield"]
    figure, axes = plt.subplots(2, 4)
    assert plots.contour(fit, ax=axes[0, 0]) is axes[0, 0]
    assert axes[0, 0].get_title() == "Fitted yield"
    assert list(plots.residuals(fit, ax=axes[1])) == list(axes[1])
    divided = [*plots.profiler(fit, ax=axes[0, 1]).flat, plots.surface(fit, ax=axes[0, 2])]
    assert [ax.figure for ax in divided] == [figure] * 3
    assert plt.get_fignums() == [figure.number]
    assert not figure.legends


def test_a_legend_keeps_off_the_plot_where_the_layout_can_make_room():
    figure, ax = plt.subplots(layout="constrained")
    plots.contour(cases.first_order(), ax=ax)
    figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert 0 <= box.y0 < box.y1 <= ax.xaxis.label.get_window_extent().y0


def test_names_appear_literally():
    fits, (y, a, b, z, kind) = cases.hostile(), cases.NAMES
    figure, axes = plt.subplots(1, 3, figsize=(18, 4))
    plots.overlay(fits, subject_to=f"{z} <= 4", hold={kind: cases.LEVELS[1]}, ax=axes[0])
    plots.profiler(fits, ax=axes[1])
    plots.contour(fits[z], ax=axes[2])
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream := io.BytesIO(), format="svg")
    texts = {each.text for each in ElementTree.fromstring(stream.getvalue()).iter()}
    assert {y, a, b, z, kind, *cases.LEVELS, f"Fitted {z}", f"{z} ≤ 4"} <= texts


def test_long_names_and_numbers_do_not_collide():
    names = {
        "a": "Reactor jacket temperature set point in degrees",
        "y": "Conversion of the limiting reagent",
    }
    runs = cases.hill().eval("a = 100000 + a / 10").rename(columns=names)
    axes = plots.profiler(rsm.fit(f"`{names['y']}` ~ SO(`{names['a']}`, b)", runs))[0]
    figure = axes[0].figure
    figure.draw_without_rendering()
    low, high = axes[0].get_xlim()
    ticks = [each for each in axes[0].get_xticklabels() if low <= each.get_position()[0] <= high]
    texts = [*ticks, axes[0].yaxis.label, *(ax.xaxis.label for ax in axes)]
    boxes = [each.get_window_extent() for each in texts]
    assert float(ticks[0].get_text()) > 100000
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes)


def test_a_slice_with_no_slope_is_drawn():
    fit = rsm.fit("y ~ FO(a, b, c)", cases.grid(a=[0, 1], b=[0, 1], c=[0, 1]).eval("y = c"))
    assert np.ptp(plots.contour(fit, "a", "b").collections[0].levels) < 0.1


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda fits: plots.contour(fits), "Choose a response"),
        (lambda fits: plots.contour(fits["yield"], "tim"), "Did you mean 'time'"),
        (lambda fits: plots.contour(fits["yield"], "time", "TIME"), "must be different"),
        (lambda fits: plots.contour(fits["yield"], hold={"time": "hot"}), "finite number"),
        (lambda fits: plots.contour(fits["yield"], hold=[1]), "must map names"),
        (lambda fits: plots.contour(fits["yield"], levels=[80]), "two or more"),
        (lambda fits: plots.contour(fits["yield"], optimum=3), "has a point"),
        (lambda fits: plots.contour(fits["yield"], ax="left"), "matplotlib axes"),
        (lambda fits: plots.contour(fits.data), "got DataFrame"),
        (lambda fits: plots.contour(cases.one_factor()), "Use profiler"),
        (lambda fits: plots.contour(cases.blocked(), hold={"tool": "tin"}), "'carbide'"),
        (lambda fits: plots.contour_pairs(fits["yield"], "time"), "two factors or more"),
        (lambda fits: plots.overlay(fits), "needs limits"),
        (lambda fits: plots.residuals(fits["yield"], ax=plt.subplots(2)[1]), "has 4 panels"),
        (lambda fits: plots.residuals(cases.saturated()), "No error degrees"),
        (lambda fits: plots.gradients(fits), "result of kkt_test"),
        (lambda fits: plots.frontier(fits), "result of pareto"),
        (lambda fits: plots.search_path(fits), "result of a search"),
        (lambda fits: plots.fraction_of_design_space(fits), "needs designs"),
    ],
)
def test_mistakes_get_clear_messages(draw, message):
    with pytest.raises(rsm.RSMError, match=message):
        draw(cases.chemical())


def test_only_drawing_needs_the_extra():
    script = """
import sys
assert not {"matplotlib", "openpyxl"} & sys.modules.keys()
sys.modules.update(matplotlib=None, openpyxl=None)
import rsmstats as rsm
fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
report = rsm.Report(fit)
report.as_json()
for action in (lambda: rsm.plots.contour(fit), report.as_html):
    try:
        action()
    except rsm.errors.MissingExtraError as error:
        print(error)
"""
    assert printed_by(script).count("'report' extra") == 2
