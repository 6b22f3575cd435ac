import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rsmstats as rsm
from rsmstats import plots
from rsmstats.plots._style import color_scale
from tests.plots.drawn import band_at, contour_sets, covered, legend, marks, title
from tests.reporting import cases


def assert_contours_follow(ax, predict, **held):
    lines = contour_sets(ax, filled=False)[0]
    assert len(lines.levels) > 1
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        points = pd.DataFrame(path.vertices, columns=[ax.get_xlabel(), ax.get_ylabel()])
        step = np.diff(lines.levels)[0]
        assert_allclose(predict(points.assign(**held)), level, atol=0.02 * step)


def scatter(ax, count=400):
    low, high = np.array([ax.get_xlim(), ax.get_ylim()]).T
    points = np.random.default_rng(0).uniform(low, high, (count, 2))
    return pd.DataFrame(points, columns=[ax.get_xlabel(), ax.get_ylabel()])


def test_contour_shows_predictions_runs_the_peak_and_the_region():
    fit = cases.chemical()["yield"]
    ax = plots.contour(fit, "temp", "time")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("temp", "time")
    assert_contours_follow(ax, fit.predict)
    assert set(map(tuple, marks(ax, "o"))) == set(map(tuple, fit.data[["temp", "time"]].to_numpy()))
    assert_allclose(marks(ax, "*"), [fit.canonical().point[["temp", "time"]]])
    points = scatter(ax)
    veiled = covered(contour_sets(ax, filled=True)[-1], points)
    assert np.mean(veiled != fit.region.contains(points)) > 0.99


def test_each_contour_label_is_the_prediction_where_it_stands():
    fit = cases.chemical()["viscosity"]
    labels = plots.contour(fit).texts
    assert len(labels) > 4
    values = fit.predict([each.get_position() for each in labels])
    assert_allclose([float(each.get_text()) for each in labels], values, atol=0.05)


def test_held_values_are_used_and_stated():
    fit = cases.blocked()
    ax = plots.contour(fit, hold={"tool": "steel", "humidity": 40, "block": 2})
    assert_contours_follow(ax, fit.predict, tool="steel", humidity=40, block=2)
    assert all(words in title(ax) for words in ("tool = steel", "humidity = 40", "block = 2"))
    assert "averaged over block, tool" in title(plots.contour(fit))


def test_a_held_factor_is_not_chosen_as_an_axis_and_an_optimum_off_the_slice_says_so():
    ax = plots.contour(cases.tire()["hardness"], hold={"x1": 1}, optimum=cases.tire_optimum())
    assert_contours_follow(ax, cases.tire()["hardness"].predict, x1=1)
    assert {"recommended settings, at other held values", "runs in this slice"} <= set(legend(ax))


def test_pairs_share_one_scale_and_pass_through_the_optimum():
    fit, best = cases.tire()["abrasion"], cases.tire_optimum()
    axes = plots.contour_pairs(fit, optimum=best)
    assert len({tuple(contour_sets(ax, filled=True)[0].levels) for ax in axes}) == 1
    for ax, other in zip(axes, ["x3", "x2", "x1"], strict=True):
        assert_contours_follow(ax, fit.predict, **{other: best.point[other]})


def test_contours_of_a_robust_model():
    ax = plots.contour(cases.robust(), response="variance")
    assert_contours_follow(ax, lambda points: cases.robust().predict(points)["variance"])


def test_contours_of_an_optimum_show_its_objective():
    best = cases.tire_optimum()
    ax = plots.contour(best, levels=[0.5, best.value - 0.01, 0.7])
    top = contour_sets(ax, filled=False)[0].get_paths()[-1]
    assert top.contains_point(best.point[["x1", "x2"]].tolist())


def test_mixture_plots_keep_the_total():
    fit = cases.mixture()
    assert_contours_follow(plots.contour(fit), lambda at: fit.predict(at.eval("r = 1 - p - q")))
    x, y = plots.profiler(fit)[0, 0].lines[0].get_data()
    assert_allclose(y, fit.predict({"p": x, "q": (1 - x) / 2, "r": (1 - x) / 2}))


def test_surface_is_drawn_from_predictions(monkeypatch):
    fit, grids = cases.tire()["abrasion"], []
    ax = plt.figure().add_subplot(projection="3d")
    monkeypatch.setattr(ax, "plot_surface", lambda *grid, **_: grids.extend(grid))
    assert plots.surface(fit, "x1", "x3", hold={"x2": 1}, ax=ax) is ax
    x, y, z = (each.ravel() for each in grids)
    assert_allclose(z, fit.predict({"x1": x, "x3": y, "x2": np.ones_like(x)}))
    assert ax.get_zlabel() == "abrasion"


def test_profiler_shows_predictions_bands_and_limits():
    fits, best = cases.chemical(), cases.chemical_optimum()
    axes = plots.profiler(fits, optimum=best, alpha=0.1)
    assert axes.shape == (3, 2)
    for name, row in zip(fits, axes, strict=True):
        for factor, ax in zip(fits.factors, row, strict=True):
            x, solid = ax.lines[0].get_data()
            points = pd.DataFrame({**best.point, factor: x})
            expected = fits[name].intervals(points, alpha=0.1)
            assert_allclose(solid, expected["mean"].where(fits.region.contains(points)))
            assert_allclose(band_at(ax, x), expected[["ci_lower", "ci_upper"]])
            assert_allclose(marks(ax, "o"), [[best.point[factor], best.responses[name]]])
    assert [line.get_ydata()[0] for line in axes[1, 0].lines[-2:]] == [62, 68]


def test_profiler_of_levels_and_of_a_fit_without_error():
    fit = cases.blocked()
    ax = plots.profiler(fit)[0, -1]
    expected = fit.predict({"a": [15, 15], "b": [2, 2], "tool": ["carbide", "steel"]})
    assert_allclose(ax.lines[0].get_ydata(), expected)
    assert not plots.profiler(cases.saturated_quadratic())[0, 0].collections


def test_overlay_fills_the_settings_that_meet_the_limits():
    fits = cases.chemical()
    ax = plots.overlay(fits, subject_to=cases.LIMITS)
    points = scatter(ax, 1000)
    meets = fits.predict(points).eval("62 <= viscosity <= 68 and molecular_weight <= 3400")
    meets &= fits.region.contains(points)
    assert meets.sum() > 50
    assert np.mean(covered(contour_sets(ax, filled=True)[0], points) == meets) > 0.997
    assert "viscosity ≥ 62" in legend(plots.overlay(cases.chemical_optimum()))
    assert title(plots.overlay(fits, subject_to="yield >= 90")).startswith("No area")


@pytest.mark.parametrize("response", ["yield", "viscosity"])
def test_the_confidence_region_is_what_contains_says(response):
    region = rsm.optimum_region(cases.chemical()[response])
    ax = plots.optimum_region(region)
    points = scatter(ax, 3000)
    inside = region.contains(points)
    assert np.sum(covered(contour_sets(ax, filled=True)[0], points) != inside) < 0.1 * inside.sum()


def test_ridge_trace_follows_steepest():
    fit = cases.tire()["abrasion"]
    axes = plots.ridge_trace(fit, maximize=False, radius=1.5)
    path = fit.steepest(axes[0].lines[0].get_xdata(), maximize=False)
    for ax in axes:
        assert_allclose(ax.lines[0].get_ydata(), path[ax.get_ylabel()])
    assert_allclose(band_at(axes[0], path.index), fit.intervals(path)[["ci_lower", "ci_upper"]])


def test_the_colour_scale_brightens_steadily_so_it_reads_in_grey():
    grey = color_scale()(np.linspace(0, 1, 13))[:, :3] @ [0.2126, 0.7152, 0.0722]
    assert np.diff(grey).min() > 0.02
