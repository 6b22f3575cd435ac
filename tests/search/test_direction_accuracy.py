"""The accuracy of the adapted and the generalized direction."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rsmstats as rsm
from rsmstats.errors import NotEstimableError, RSMError
from tests.benchmarks.directions import adapted, coverage, fits, generalized
from tests.notes import codes, only


def test_on_an_orthogonal_design_the_angle_is_that_of_box_and_drapers_cone():
    plane = rsm.fit("molecular_weight ~ FO(time, temp)", rsm.load_example("chemical_process"))
    found = plane.adapted_steepest().accuracy(n_resamples=40_000, method="parametric")
    assert found.angle == pytest.approx(rsm.direction_cone(plane).angle, rel=0.02)


@pytest.mark.parametrize("step", [adapted, generalized])
def test_the_angle_holds_the_truth_and_is_not_idle(step):
    share, angle = coverage(step, 0.5, "constant", 20, np.random.default_rng(0))
    assert share >= 0.85
    assert 3 < angle < 30


@pytest.mark.parametrize("step", [adapted, generalized])
def test_it_is_of_the_direction_shown_and_resamples_whole_replications(step):
    found = pickle.loads(pickle.dumps(step(fits(0.5, "crn", np.random.default_rng(1)))))
    accuracy = found.accuracy()
    unit = found.direction / np.linalg.norm(found.direction)
    assert accuracy.table["value"].tolist() == pytest.approx(unit.tolist())
    assert accuracy.method == "crn"
    assert only(found, "direction.accuracy").values["angle"] == accuracy.angle
    with pytest.raises(RSMError, match="does not respect"):
        found.accuracy(method="residual")


def test_an_estimated_covariance_adds_to_the_error_of_the_adapted_direction():
    rng = np.random.default_rng(0)
    assert coverage(adapted, 0.5, "crn", 40, rng)[0] >= 0.9
    steps = [adapted(fits(0.5, "crn", rng, count)) for count in (5, 31)]
    assert ["direction.noisy_covariance" in codes(each) for each in steps] == [True, False]


def test_with_sure_slopes_the_cone_is_the_t_interval_of_a_regression():
    """The second part of the direction (1, -B) comes from regressing one slope on the other."""
    rng, count = np.random.default_rng(3), 6
    slopes = np.array([1.0, 0]) + 1e-6 * rng.normal(size=(count, 2))
    x = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
    runs = pd.DataFrame(np.tile(x, (count, 1)), columns=["a", "b"]).assign(
        y=(slopes @ x.T + rng.normal(size=(count, 1))).ravel(), rep=np.arange(count).repeat(4)
    )
    step = rsm.fit("y ~ FO(a, b)", runs, errors="crn", replication="rep").adapted_steepest()
    line = stats.linregress(slopes[:, 1], slopes[:, 0])
    ends = line.slope + np.array([-1, 1]) * stats.t.ppf(0.975, count - 2) * line.stderr
    widest = np.degrees(np.abs(np.arctan(ends) - np.arctan(line.slope))).max()
    assert step.accuracy(n_resamples=40_000).angle == pytest.approx(widest, rel=0.03)


def test_noise_alone_gives_one_caution_and_no_angle():
    models = fits(100, "constant", np.random.default_rng(2))
    assert adapted(models).accuracy().angle == 180
    assert codes(adapted(models).summary().cautions) == ["direction.uncertain"]
    step = rsm.search.grsm_step(models, minimize="cost")
    assert codes(step.summary().cautions) == ["grsm.flat"]


def test_a_saturated_fit_has_a_direction_but_no_accuracy():
    runs = {"a": [0, 1, 0], "b": [0, 0, 1], "y": [1, 2, 4]}
    step = rsm.search.grsm_step(rsm.fit("y ~ FO(a, b)", runs), minimize="y")
    assert "grsm.slope_untested" in codes(step)
    with pytest.raises(NotEstimableError, match="degrees of freedom"):
        step.accuracy()


def test_a_step_that_the_last_release_pickled_still_prints():
    plane = rsm.fit("molecular_weight ~ FO(time, temp)", rsm.load_example("chemical_process"))
    steps = plane.adapted_steepest(), rsm.search.grsm_step(plane, maximize="molecular_weight")
    for step in steps:
        for name in ("_fit", "_slopes", "_metric", "_metric_df", "_problem", "_reach"):
            vars(step).pop(name, None)
        assert "direction.accuracy" not in codes(step)
        with pytest.raises(NotEstimableError, match="Compute it again"):
            step.accuracy()
