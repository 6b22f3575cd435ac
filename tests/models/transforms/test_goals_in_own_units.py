import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import NotEstimableError, RSMWarning
from tests.notes import only

LOG_8 = f"np.log(cost) <= {np.log(8)}"


@pytest.fixture(scope="module")
def fits(data):
    return rsm.fit_multi("np.log(cost) + I(y**-1) ~ SO(a, b)", data)


@pytest.fixture(scope="module")
def pair(fits):
    """The same problem, stated in own units and on the models' scales."""
    own = rsm.optimize(fits, maximize="y", subject_to="cost <= 8", confidence=0.9)
    with pytest.warns(RSMWarning, match="falls as y rises"):
        return own, rsm.optimize(fits, minimize="I(y**-1)", subject_to=LOG_8, confidence=0.9)


def test_both_scales_give_one_optimum(pair):
    own, model = pair
    assert own.point.tolist() == pytest.approx(model.point.tolist(), abs=1e-5)
    assert own.responses["y"] == pytest.approx(1 / model.responses["I(y**-1)"], rel=1e-5)
    assert own.conf_int() == pytest.approx(1 / np.array(model.conf_int()[::-1]), rel=2e-3)
    pd.testing.assert_frame_equal(own.intervals, model.intervals.loc[["cost", "y"]], rtol=1e-5)
    limit = only(model, "transform.limit").values
    assert (limit["column"], limit["own_bound"]) == ("cost", pytest.approx(8))
    assert "y" in [each.subject for each in own.summary().notes if each.code == "optimum.median"]


def test_confirmation_runs_are_tested_on_the_models_scale(pair):
    own, model = (each.confirm({"y": [2.0, 2.6], "cost": [6, 9]}) for each in pair)
    assert own.pvalue == pytest.approx(model.pvalue, rel=0.05)
    assert own.table["observed"].to_dict() == pytest.approx({"cost": 54**0.5, "y": 10.4 / 4.6})
    assert own.table.loc["y", "statistic"] * model.table.loc["I(y**-1)", "statistic"] < 0


def test_a_limit_that_looks_meant_for_own_units_is_questioned(fits):
    with pytest.warns(RSMWarning, match="it means cost <= 2981"):
        best = rsm.optimize(fits, maximize="y", subject_to="np.log(cost) <= 8")
    assert only(best, "transform.misplaced_limit").values["own_bound"] == pytest.approx(np.exp(8))
    with pytest.raises(rsm.RSMError, match="name both 'cost' and"):
        rsm.optimize(fits, minimize="cost", subject_to=LOG_8)


def test_desirability_and_sums_are_in_own_units(fits):
    grid = pd.DataFrame(np.mgrid[-1:1:201j, -1:1:201j].reshape(2, -1).T, columns=["a", "b"])
    cost, y = np.exp(fits["cost"].predict(grid)), 1 / fits["y"].predict(grid)
    wishes = {"y": rsm.Larger(1.2, 2.5), "cost": rsm.Smaller(3, 12)}
    overall = np.sqrt(np.clip((y - 1.2) / 1.3, 0, 1) * np.clip((12 - cost) / 9, 0, 1))
    assert rsm.optimize(fits, desirability=wishes).value == pytest.approx(overall.max(), abs=1e-4)
    profit = rsm.optimize(fits, maximize="10*y - cost")
    assert profit.value == pytest.approx((10 * y - cost).max(), abs=1e-3)


def test_a_response_that_spans_many_decades_is_solved_as_precisely(data):
    wide = data.assign(z=np.exp(7 * (data.a - 0.3) ** 2 + 5 * (data.b + 0.2) ** 2) * data.y**0.1)
    fit = rsm.fit("np.log(z) ~ SO(a, b)", wide)
    assert rsm.optimize(fit, minimize="z").point.tolist() == pytest.approx(
        fit.canonical().point.tolist(), abs=1e-4
    )
    assert rsm.optimize(fit, maximize="a", subject_to="z <= 2").responses["z"] == pytest.approx(2)


def test_a_frontier_and_a_test_of_optimality_turn_the_sense_round(fits):
    peak = fits["y"].canonical().point
    front = rsm.pareto(fits, maximize="y", minimize="cost", n_points=3)
    assert front.table["y"].max() == pytest.approx(1 / fits["y"].predict(peak).item())
    corner = {"a": -1, "b": -1}
    assert rsm.kkt_test(fits, corner, maximize="y").verdict == "not optimal"
    assert rsm.kkt_test(fits, peak, maximize="y").verdict != "not optimal"


def test_a_design_space_keeps_the_correlation_under_a_decreasing_transform(fits):
    own = rsm.design_space(fits, subject_to=["y >= 2", "0 <= cost <= 8"], level=0.3)
    model = rsm.design_space(fits, subject_to=["I(y**-1) <= 0.5", LOG_8], level=0.3)
    points = {"a": [0, 0.1, 0.3], "b": [0, -0.1, -0.3]}
    assert own.probability(points).tolist() == pytest.approx(model.probability(points), abs=3e-3)


def test_a_pole_in_the_region_gives_no_finite_optimum(data):
    fit = rsm.fit("I(1/cost) ~ FO(a, b)", data)
    with pytest.raises(NotEstimableError, match="no finite optimum"):
        rsm.optimize(fit, maximize="cost")
    best = rsm.optimize(fit, target={"cost": 40})
    assert best.value == pytest.approx(40)
    assert best.conf_int()[1] == best.intervals.loc["cost", "ci_upper"] == np.inf


def test_a_robust_model_gives_the_lognormal_moments(data):
    fit = rsm.fit("np.log(cost) ~ a * b", data)
    noise, at = {"noise_mean": {"b": 0}, "noise_cov": [[0.5]]}, {"a": 0.4}
    logs = rsm.RobustModel(fit, **noise)
    assert only(logs, "robust.transformed_moments").subject == "np.log(cost)"
    mean, variance = logs.predict(at)[["mean", "variance"]].iloc[0]
    for options in ({"scale": "response"}, {"target": {"cost": 5}}):
        own = rsm.RobustModel(fit, **noise, **options).predict(at).iloc[0]
        assert own["mean"] == pytest.approx(np.exp(mean + variance / 2))
        assert own["variance"] == pytest.approx(own["mean"] ** 2 * np.expm1(variance))


def test_the_worst_case_surrounds_the_average_over_the_observed_noise(data):
    fit, noise = rsm.fit("np.log(cost) ~ a * b", data), {"b": np.linspace(-1, 1, 30)}
    own = rsm.WorstCaseModel(fit, noise, scale="response").predict({"a": 0.4}).iloc[0]
    assert own["mean"] == pytest.approx(fit.predict(noise | {"a": 0.4}, scale="mean").mean())
    assert own["min_mean"] < own["mean"] < own["max_mean"]


def test_multipliers_and_bootstrap_limits_are_in_own_units(fits):
    best = rsm.optimize(fits, maximize="y", subject_to="cost <= 8", n_resamples=20, rng=1)
    looser = rsm.optimize(fits, maximize="y", subject_to="cost <= 8.01")
    assert best.multipliers.item() == pytest.approx((looser.value - best.value) / 0.01, rel=0.01)
    assert 1.5 < best.bootstrap.loc["y", "ci_lower"] < best.value


def test_a_desirability_that_looks_meant_for_own_units_is_questioned(fits):
    with pytest.warns(RSMWarning, match=r"np.log\(cost\) <= 12 is on the transformed scale"):
        rsm.optimize(fits, desirability={"np.log(cost)": rsm.Smaller(3, 12)})


def test_the_mean_over_groups_has_the_whole_variance(data):
    table = data.assign(g=np.arange(18) % 6, cost=data["cost"] * np.tile([1, 2, 3, 3, 1, 2], 3))
    fit, at = rsm.fit("np.log(cost) ~ FO(a, b)", table, groups="g"), {"a": 0.5, "b": 0}
    assert fit.variance_components["g"] > 0
    expected = np.exp(fit.predict(at) + fit.variance_components.sum() / 2)
    assert fit.predict(at, scale="mean").item() == pytest.approx(expected.item())


def test_a_mixture_is_optimised_in_own_units():
    rng = np.random.default_rng(3)
    x = rng.dirichlet([1, 1, 1], 15)
    z = 1 / (x @ [3, 4, 5] - 4 * x[:, 0] * x[:, 2] + rng.normal(0, 0.05, 15))
    blends = pd.DataFrame(x, columns=["u", "v", "w"]).assign(z=z)
    best = rsm.optimize(rsm.fit("I(1/z) ~ SO(u, v, w)", blends, mixture=list("uvw")), maximize="z")
    assert best.point.sum() == pytest.approx(1)
    assert best.value == pytest.approx(1 / 2.75, rel=0.05)
