import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rsmstats as rsm
from rsmstats import plots
from rsmstats.plots._scene import typeset
from tests.plots.drawn import band_at, legend, marks
from tests.reporting import cases

TIMES = " \N{MULTIPLICATION SIGN} "


def test_residuals_agree_with_statsmodels_and_mark_the_runs_to_check():
    fit = cases.tire()["modulus"]
    first, second, third, fourth = plots.residuals(cases.tire(), response="modulus")
    studentized = fit.results.get_influence().resid_studentized_external
    usual = ~np.isin(np.arange(20), [12])
    fitted = fit.predict(fit.data)
    assert_allclose(marks(first, "o"), np.c_[fitted, fit.data["modulus"]][usual])
    assert_allclose(marks(second, "o"), np.c_[fitted, studentized][usual])
    assert_allclose(marks(fourth, "D"), np.c_[[13], studentized[~usual]])
    assert [each.get_text() for each in fourth.texts] == ["13"]
    assert fourth.lines[-1].get_ydata()[0] == pytest.approx(stats.t.isf(0.05 / 40, 9))
    scores, values = np.vstack([marks(third, "o"), marks(third, "D")]).T
    expected = stats.probplot(studentized, fit=False)
    assert_allclose([np.sort(scores), np.sort(values)], expected, atol=0.06)


def test_plain_residuals_stand_in_under_common_random_numbers():
    ax = plots.residuals(cases.common_numbers())[3]
    assert ax.get_ylabel() == "residual"
    assert_allclose(marks(ax, "o")[:, 1], cases.common_numbers().resid)


def test_half_normal_names_the_published_active_effects():
    ax = plots.half_normal(cases.saturated())
    assert {each.get_text(): each.xy[0] for each in ax.texts} == pytest.approx(
        {
            "temperature": 21.625,
            f"temperature{TIMES}concentration": 18.125,
            f"temperature{TIMES}stirring_rate": 16.625,
            "stirring_rate": 14.625,
            "concentration": 9.875,
        }
    )
    assert_allclose(marks(ax, "s")[:, 1], stats.halfnorm.isf((np.arange(5) + 0.5) / 15))


def test_pareto_chart_ranks_t_ratios_and_leaves_out_blocks():
    fit = cases.blocked()
    ax = plots.pareto_chart(fit, alpha=0.1)
    # Under sum coding, the slope of a is its average over the tools.
    summed = "y ~ block + SO(a, b) + C(tool, Sum) * a + np.log(humidity)"
    t = rsm.fit(summed, fit.data).results.tvalues.filter(regex="^(?!Intercept|block)")
    t = t.sort_values(key=abs)[::-1]
    tool = t.index.str.contains("tool")
    t[tool] *= -1  # it contrasts the first tool with the mean, and the chart the second
    t.index = t.index.str.replace("C(tool, Sum)[S.carbide]", "tool[T.steel]")
    names = [each.get_text() for each in ax.get_yticklabels()]
    assert names == [typeset(fit, label) for label in t.index]
    assert {"a²", "ln humidity", f"a{TIMES}tool [steel]"} <= set(names)
    assert_allclose([bar.get_width() for bar in ax.patches], t.abs())
    assert [each.get_text() == "+" for each in ax.texts] == list(t > 0)
    assert ax.lines[0].get_xdata()[0] == pytest.approx(stats.t.isf(0.05, fit.df_resid))


def test_a_mixtures_linear_terms_are_not_shown_as_effects():
    names = plots.pareto_chart(cases.mixture()).get_yticklabels()
    assert {each.get_text() for each in names} == {f"p{TIMES}q", f"p{TIMES}r", f"q{TIMES}r"}


def test_boxcox_shows_the_profile():
    found = cases.tire()["modulus"].boxcox()
    ax = plots.boxcox(cases.tire()["modulus"])
    x, y = ax.lines[0].get_data()
    assert_allclose(y, found.profile[x])
    assert x[0] < found.ci_lower < found.ci_upper < x[-1]
    assert_allclose(marks(ax, "o"), [[found.lmbda, 0]])


def test_arrows_point_along_the_slopes_of_the_predictions():
    fits, at = cases.chemical(), np.array([83.0, 177.5])
    test = rsm.kkt_test(
        fits, at={"time": 83, "temp": 177.5}, maximize="yield", subject_to=cases.LIMITS
    )
    slopes = fits.predict(at + 1e-3 * np.eye(2)) - fits.predict(at - 1e-3 * np.eye(2))
    arrows = plots.gradients(test).texts
    for arrow, name in zip(arrows, ["viscosity", "molecular_weight", "yield"], strict=True):
        step, slope = arrow.xy - at, slopes[name].to_numpy()
        assert_allclose(step / np.hypot(*step), slope / np.hypot(*slope), atol=1e-6)


def test_bars_are_equal_at_a_constrained_optimum():
    goal = {"maximize": "abrasion", "subject_to": "hardness <= 69"}
    point = rsm.optimize(cases.tire(), **goal).point
    test = rsm.kkt_test(cases.tire(), at=point, **goal)
    slope, explained = (
        [bar.get_width() for bar in bars] for bars in plots.gradients(test).containers
    )
    assert min(slope) > 1
    assert_allclose(slope, explained, rtol=1e-3)


def test_frontier_lies_on_the_model_and_its_band_may_be_unbounded():
    front = cases.frontier()
    bands = front.bands.assign(ci_lower=front.table["mean"] - 1, ci_upper=front.table["mean"] + 2)
    bands.iloc[0, 0] = -np.inf
    ax = plots.frontier(dataclasses.replace(front, bands=bands))
    predicted = cases.robust().predict(front.table)
    assert_allclose(ax.lines[0].get_xydata(), predicted[["variance", "mean"]])
    assert_allclose(band_at(ax, front.table["variance"]), bands.clip(lower=ax.get_ylim()[0]))
    assert "unbounded" in legend(ax)[1]


def test_fraction_of_design_space_has_a_curve_for_each_design():
    design = rsm.designs.full_factorial(2)
    ax = plots.fraction_of_design_space([design.evaluate("FO(x1, x2)"), design])
    # For a plane, the variance is (1 + r^2) / 4, and a disc of radius r covers pi r^2 / 4.
    fraction, variance = ax.lines[0].get_xydata()[:78].T
    assert_allclose(variance, (1 + 4 * fraction / np.pi) / 4, atol=0.01)
    assert len(legend(ax)) == 2


def test_search_path_shows_the_runs_the_path_and_the_answer():
    result = cases.search()
    progress, plane = plots.search_path(result)
    assert_allclose(progress.lines[0].get_ydata(), result.history[result.objective])
    assert_allclose(marks(progress, "*"), [[result.nfev, result.fun]])
    assert_allclose(plane.lines[1].get_xydata(), result.path[result.factors])
    assert_allclose([marks(plane, "s")[0], marks(plane, "*")[0]], [[4, 3], result.x])


def test_search_path_gives_each_of_three_factors_a_panel():
    result = rsm.search.maximize(lambda x, rng: -x @ x, [1, 2, 3], budget=30, method="hooke-jeeves")
    axes = plots.search_path(result)
    assert_allclose([marks(ax, "*")[0, 1] for ax in axes[1:]], result.x)
