"""What a report leads with: honest intervals, design spaces and confirmation runs."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats import plots
from tests.plots.drawn import contour_sets, covered, legend
from tests.reporting import cases


def boxes(*results):
    return rsm.Report(*results).summary().parts[0].parts


def test_noise_is_not_called_a_recommendation():
    fit = rsm.fit("y ~ SO(a, b)", cases.hill().assign(y=cases.noise(18, 2)))
    best = rsm.optimize(fit, maximize="y")
    assert "no evidence" in boxes(best)[0].parts[0]
    assert boxes(fit)[0].title == "Reasons for caution"
    assert "ecommended" not in repr(rsm.Report(best)) + str(legend(plots.contour(best)))


def test_a_peak_with_no_goal_has_the_interval_that_allows_for_its_choice():
    fit = cases.chemical()["yield"]
    expected = "{:.2f} to {:.2f}".format(*rsm.optimize(fit, maximize="yield").conf_int())
    assert boxes(fit)[0].tables[1].frame["95% interval for the mean"].item() == expected


def test_a_peak_says_that_it_averages_over_levels():
    assert any("average over tool" in str(part) for part in boxes(cases.blocked())[0].parts)


def test_confirmation_runs_follow_the_recommendation():
    best = cases.chemical_optimum()
    confirmed = best.confirm(pd.DataFrame({"yield": [75.0, 75.2]}))
    first, second, *_ = boxes(best, confirmed)
    assert (first.title, second.title) == ("Recommended settings", "Confirmation runs")
    assert "do not agree" in second.parts[0]


def test_a_design_space_leads_with_its_ranges_and_brings_its_fits():
    report = rsm.Report(cases.safe_space())
    assert "keeps 80%" in report.summary().tables[0].frame
    assert any("probability that a new run meets" in caption for caption in report.figures)
    assert "Peterson, J. J. (2004)" in repr(report)


def test_the_probability_plot_draws_the_levels_contour_and_the_box():
    space = cases.safe_space()
    (ax,) = plots.design_space(space)
    heavy = next(c for c in contour_sets(ax, filled=False) if c.get_linewidth()[0] == 2)
    points = pd.DataFrame(heavy.get_paths()[0].vertices, columns=["time", "temp"])
    assert space.probability(points).to_numpy() == pytest.approx(0.8, abs=0.02)
    box = next(each for each in ax.lines if each.get_linestyle() == "--").get_xydata()
    np.testing.assert_allclose([box.min(axis=0), box.max(axis=0)], space.ranges.T)


def test_contours_are_paled_where_irregular_runs_give_no_support():
    veil = contour_sets(plots.contour(cases.triangle()), filled=True)[-1]
    assert covered(veil, [(1, 1), (3, 3), (0.3, 3.3)]).tolist() == [False, True, False]


def test_responses_with_rows_of_their_own_are_reported_together():
    data = rsm.load_example("chemical_process")
    fits = [rsm.fit("yield ~ SO(time, temp)", data), rsm.fit("viscosity ~ FO(temp)", data[2:])]
    best = rsm.optimize(fits, maximize="yield", subject_to="viscosity <= 67")
    report = rsm.Report(fits, best)
    assert "model 2" not in repr(report)
    assert "not available" not in repr(report)
    assert len(plots.surface(best, response="viscosity").lines[0].get_data_3d()[2]) == 11
