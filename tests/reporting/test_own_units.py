"""Transformed responses, shown in their own units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rsmstats as rsm
from rsmstats import plots
from tests.plots.drawn import legend
from tests.reporting import cases


def test_plots_show_medians_unless_the_transformed_scale_is_named():
    fit = cases.transformed()["np.log(y)"]
    own, logged = (plots.profiler(fit, responses=name)[0, 0] for name in (None, "np.log(y)"))
    assert (own.get_ylabel(), logged.get_ylabel()) == ("y (median)", "ln y")
    assert_allclose(own.lines[0].get_ydata(), np.exp(logged.lines[0].get_ydata()))


def test_a_decreasing_transform_turns_the_peak_and_the_limits_round():
    fits = cases.transformed()
    assert fits["I(1/u)"].canonical().kind == "minimum"
    assert "maximum" in legend(plots.contour(fits["I(1/u)"]))
    box = rsm.Report(fits["I(1/u)"]).summary().parts[0].parts[0]
    assert box.title == "Settings for the maximum of u"
    assert float(box.tables[1].frame.loc["u", "predicted"]) == pytest.approx(50, abs=2)
    best = rsm.optimize(fits, minimize="y", subject_to="I(1/u) <= 0.025")
    assert rsm.Report(best).summary().tables[1].frame.loc["u", "limits"] == "at least 40"
