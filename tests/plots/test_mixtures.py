"""Ternary and trace plots draw the model's own numbers in the right places."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rsmstats as rsm
from rsmstats.plots._canvas import OFFSCREEN
from tests.models.mixtures.conftest import lattice

LOW = pd.Series({"a": 30.0, "b": 10.0, "c": 20.0})
BOUNDS = {"a": (30, 60), "b": (10, 50), "c": (20, 60)}


def blends_at(xy, low=LOW, span=40):
    """Read places on the page back as blends: the first component is at the top."""
    top = xy[:, 1] / np.sqrt(0.75)
    right = xy[:, 0] - top / 2
    return low + span * pd.DataFrame(np.c_[top, 1 - top - right, right], columns=low.index)


def lines_of(ax):
    return [each for each in ax.collections if not each.filled]


@pytest.fixture(scope="module")
def fit():
    shares = lattice(4).query("a < 1")
    y = shares.eval("10*a + 12*b + 9*c + 8*a*b + 9*b*c + 6*a*c") + np.cos(np.arange(14)) / 20
    return rsm.fit("y ~ SO(a, b, c)", (LOW + 40 * shares).assign(y=y), mixture=BOUNDS)


@pytest.fixture(scope="module")
def four():
    data = lattice(3, 4).eval("y = a + 2*b + 5*c*d + 3*a*b")
    return rsm.fit("y ~ SO(a, b, c, d)", data, mixture=list("abcd"))


def test_contours_runs_and_optimum_are_where_the_model_has_them(fit):
    best = {"a": 35, "b": 40, "c": 25}
    ax = rsm.plots.ternary(fit, optimum=best, levels=[11, 12, 13], ax=OFFSCREEN)
    (lines,) = lines_of(ax)
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        assert_allclose(fit.predict(blends_at(path.vertices)), level, atol=0.005)
    marks = {line.get_marker(): blends_at(line.get_xydata()) for line in ax.lines}
    assert marks["*"].iloc[0].to_dict() == pytest.approx(best)
    assert {*map(tuple, marks["o"].round(5).values)} == {*map(tuple, fit.data[LOW.index].values)}


def test_the_outline_is_the_constrained_region(fit):
    corners = blends_at(rsm.plots.ternary(fit, ax=OFFSCREEN).patches[-1].get_xy()).round(6)
    expected = {(60, 20, 20), (60, 10, 30), (30, 50, 20), (30, 10, 60)}
    assert {*map(tuple, corners.values)} == expected


def test_the_overlay_draws_the_limit(fit):
    ax = rsm.plots.ternary_overlay(fit, subject_to="y >= 12.5", ax=OFFSCREEN)
    edge = lines_of(ax)[0].get_paths()[0].vertices
    assert_allclose(fit.predict(blends_at(edge)), 12.5, atol=0.005)
    ax = rsm.plots.ternary_overlay(fit, subject_to="y >= 99", ax=OFFSCREEN)
    assert ax.figure.get_suptitle().startswith("No area")


def test_each_slice_leaves_the_rest_of_the_total(four):
    panels = rsm.plots.ternary_slices(four, "d", [0, 0.4], levels=[1, 1.1], ax=OFFSCREEN)
    for ax, d in zip(panels, [0, 0.4], strict=True):
        blends = blends_at(lines_of(ax)[0].get_paths()[1].vertices, 0 * LOW, 1 - d)
        assert len(blends) > 5
        assert_allclose(four.predict(blends.assign(d=d)), 1.1, atol=0.005)


def test_a_slice_through_a_pure_component_frees_that_component(four):
    ax = rsm.plots.ternary(four, optimum={"a": 0, "b": 0, "c": 0, "d": 1}, ax=OFFSCREEN)
    assert "c = 0" in ax.figure.get_suptitle()


@pytest.mark.parametrize(("direction", "ratio"), [("cox", 25 / 35), ("piepel", 15 / 15)])
def test_traces_keep_the_ratio_of_the_others(fit, direction, ratio):
    reference = {"a": 40, "b": 25, "c": 35}
    ax = rsm.plots.trace(fit, direction=direction, hold=reference, ax=OFFSCREEN)
    shift, y = ax.lines[0].get_data()
    c = 35 - shift / (1 + ratio)
    assert_allclose(y, fit.predict({"a": 40 + shift, "b": 60 - shift - c, "c": c}))
    assert_allclose(shift[[0, -1]], [-10, 20])


def test_plots_say_why_they_cannot_be_drawn(fit, four):
    free = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    for draw, message in [
        (lambda: rsm.plots.ternary(free), "needs a mixture"),
        (lambda: rsm.plots.trace(free), "needs a mixture"),
        (lambda: rsm.plots.ternary(four, ["a", "b"]), "must name three"),
        (lambda: rsm.plots.ternary(four, hold={"d": 1}), "no room"),
        (lambda: rsm.plots.ternary_slices(fit), "nothing but the three"),
        (lambda: rsm.plots.trace(fit, hold={"a": 70}), "outside the region"),
    ]:
        with pytest.raises(rsm.RSMError, match=message):
            draw()
