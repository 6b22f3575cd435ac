import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rsmstats as rsm
from rsmstats.errors import ExtrapolationWarning, InfeasibleError, NotEstimableError, RSMError
from rsmstats.geometry._ridge import ball_optimum
from rsmstats.optimum import optimize
from tests.notes import codes, only
from tests.optimum.published import CHEMICAL_LIMITS, CHEMICAL_MODELS, chemical_fits
from tests.optimum.random_problems import RandomProblem

DATA = rsm.load_example("chemical_process")


@pytest.fixture(scope="module")
def fits():
    return chemical_fits()


@pytest.fixture(scope="module")
def best(fits):
    return optimize(fits, maximize="yield", subject_to=CHEMICAL_LIMITS)


def test_chemical_process_has_two_local_optima(best):
    assert best.value == pytest.approx(79.3391, abs=5e-5)
    assert best.point.to_dict() == pytest.approx({"time": 83.147, "temp": 177.534}, abs=5e-4)
    assert best.active == ("viscosity <= 68", "molecular_weight <= 3400")
    (other,) = best.alternatives[["time", "temp", "yield"]].to_numpy()
    assert other[:2] == pytest.approx([86.396, 171.804], abs=5e-4)
    assert other[2] == pytest.approx(79.3275, abs=5e-5)
    assert best.converged
    assert best.inside


def test_intervals_are_those_of_statsmodels(fits, best):
    for name, fit in fits.items():
        row = fit._spec.matrix(best.point)
        expected = fit.results.get_prediction(row).summary_frame().iloc[0]
        assert best.intervals.loc[name].to_numpy() == pytest.approx(expected.to_numpy())


def test_best_run_is_the_best_feasible_row(best):
    allowed = DATA[DATA.viscosity.between(62, 68) & (DATA.molecular_weight <= 3400)]
    assert best.best_run.name == allowed["yield"].idxmax()
    assert best.best_run["yield"] == allowed["yield"].max()


def test_summary_states_the_answer_and_the_risk(best):
    summary = pickle.loads(pickle.dumps(best)).summary()
    answer = summary.findings[0]
    assert answer.code == "optimum.best"
    assert answer.values["estimate"]["value"] == pytest.approx(79.34, abs=0.005)
    assert answer.values["point"] == pytest.approx({"time": 83.15, "temp": 177.53}, abs=0.005)
    assert "optimum.no_margin" in codes(summary)


@pytest.mark.parametrize("seed", range(0, 75, 3))
@pytest.mark.filterwarnings("ignore::rsmstats.errors.ExtrapolationWarning")
def test_never_worse_than_a_dense_search(seed):
    assert RandomProblem(seed).shortfall(20_000) < 1e-6


@pytest.mark.filterwarnings("ignore::rsmstats.errors.ExtrapolationWarning")
def test_matches_the_exact_optimum_in_a_ball_of_twelve_factors():
    problem = RandomProblem(5, k=12)
    exact = ball_optimum(problem.y.linear, problem.y.square, 1.0, maximize=True)
    assert problem.solve()[0] == pytest.approx(exact, abs=1e-4)


def test_an_interior_optimum_is_the_stationary_point(fits):
    found = optimize(fits["yield"], maximize="YIELD")
    assert found.point.to_numpy() == pytest.approx(fits["yield"].canonical().point, abs=1e-4)
    assert (found.objective, found.active, len(found.alternatives)) == ("yield", (), 0)


def region_of(fits, radius):
    return rsm.Region(fits.region.bounds, radius=radius, coding=fits.coding)


@pytest.mark.parametrize(
    ("label", "limit", "options", "gain"),
    [
        ("viscosity <= 68", 68, lambda f, v: {"subject_to": f"viscosity <= {v}"}, 1),
        ("viscosity >= 69.5", 69.5, lambda f, v: {"subject_to": f"viscosity >= {v}"}, -1),
        ("viscosity == 69.5", 69.5, lambda f, v: {"subject_to": f"viscosity == {v}"}, 1),
        ("time + 2*temp <= 430", 430, lambda f, v: {"subject_to": f"time + 2*temp <= {v}"}, 1),
        ("time >= 88", 88, lambda f, v: {"bounds": {"time": (v, None)}}, -1),
        ("region", 0.3, lambda f, v: {"region": region_of(f, v)}, 1),
    ],
)
def test_multiplier_is_the_gain_per_natural_unit(fits, label, limit, options, gain):
    low, at, high = (
        optimize(fits, maximize="yield", n_starts=4, **options(fits, limit + step))
        for step in (-1e-3, 0, 1e-3)
    )
    assert at.multipliers[label] == pytest.approx(gain * (high.value - low.value) / 2e-3, rel=1e-3)


def test_multipliers_agree_with_the_kkt_test(fits, best):
    test = rsm.kkt_test(
        fits, best.point, maximize="yield", subject_to=CHEMICAL_LIMITS, active=best.active
    )
    assert test.multipliers.to_dict() == pytest.approx(best.multipliers.to_dict(), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_units_and_order_do_not_matter(best, seed):
    rng = np.random.default_rng(seed)
    scale = pd.Series(10.0 ** rng.uniform(-7, 7, 5), DATA.columns)
    shift = scale * rng.uniform(-1e4, 1e4, 5)
    data = (DATA * scale + shift).sample(frac=1, random_state=seed)
    fits = rsm.fit_multi(
        [text.replace("time, temp", "temp, time") for text in CHEMICAL_MODELS], data
    )
    low, high, weight = (
        repr(float(value * scale[name] + shift[name]))
        for name, value in [("viscosity", 62), ("viscosity", 68), ("molecular_weight", 3400)]
    )
    limits = [f"{low} <= viscosity <= {high}", f"molecular_weight <= {weight}"]
    found = optimize(fits, maximize="yield", subject_to=limits)
    assert dict(found.coded_point) == pytest.approx(dict(best.coded_point), abs=1e-6)
    per_unit = scale["yield"] / scale[["viscosity", "molecular_weight"]].to_numpy()
    assert found.multipliers.to_numpy() / per_unit == pytest.approx(best.multipliers, rel=1e-5)
    assert len(found.alternatives) == 1


def test_very_wide_bounds_lose_no_precision(fits, best):
    bounds = dict.fromkeys(fits.factors, (-1e6, 1e6))
    found = optimize(fits, maximize="yield", subject_to=CHEMICAL_LIMITS, bounds=bounds)
    assert found.point.to_numpy() == pytest.approx(best.point, abs=1e-6)


def test_a_target_is_hit_nearest_to_the_centre(fits):
    found = optimize(fits, target={"molecular_weight": 3500})
    plane = fits["molecular_weight"].polynomial
    foot = plane.linear * (3500 - plane.intercept) / (plane.linear @ plane.linear)
    assert found.value == pytest.approx(3500)
    assert found.coded_point.to_numpy() == pytest.approx(foot, abs=1e-4)
    assert found.alternatives.empty
    assert "optimum.tied" in codes(found)


def test_a_target_out_of_reach_is_said_to_be(fits):
    found = optimize(fits, target={"yield": 90})
    assert found.value == pytest.approx(fits["yield"].canonical().value)
    assert only(found, "optimum.target_out_of_reach").values["gap"] == pytest.approx(
        9.788, abs=5e-4
    )


def test_an_expression_of_responses_and_factors(fits):
    found = optimize(fits, minimize="0.2*time - yield + 3")
    form = fits["yield"].polynomial
    expected = np.linalg.solve(2 * form.quadratic, [0.2 * 5, 0] - form.linear)
    assert found.coded_point.to_numpy() == pytest.approx(expected, abs=1e-5)
    assert found.value == pytest.approx(0.2 * found.point["time"] - found.responses["yield"] + 3)


def test_held_factors(fits):
    temps = np.linspace(170, 180, 2001)
    profile = fits["yield"].predict({"time": np.full(2001, 82.0), "temp": temps})
    for options in ({"hold": {"time": 82}}, {"bounds": {"time": (82, 82)}}):
        found = optimize(fits, maximize="yield", **options)
        assert found.point.to_numpy() == pytest.approx([82, temps[profile.argmax()]], abs=5e-3)
    fixed = optimize(fits, maximize="yield", hold={"time": 85, "temp": 175})
    assert fixed.value == pytest.approx(fits["yield"].params["Intercept"])


def test_extrapolation_warns(fits):
    with pytest.warns(ExtrapolationWarning, match="time is 70, and the runs have 77.93 to 92.07"):
        found = optimize(fits, minimize="yield", bounds={"time": (70, 90)})
    assert not found.inside
    with pytest.warns(ExtrapolationWarning, match="coded units from the centre"):
        optimize(fits, minimize="yield", bounds={})


def test_repeated_equalities_are_harmless(fits):
    once = optimize(fits, maximize="yield", subject_to="viscosity == 65")
    twice = optimize(fits, maximize="yield", subject_to=["viscosity == 65", "2*viscosity == 130"])
    assert twice.value == pytest.approx(once.value)


def test_an_infeasible_problem_names_only_the_conflict_and_the_nearest_point(fits):
    with pytest.raises(InfeasibleError, match="meets 'yield >= 81'. .*time 86.95") as caught:
        optimize(fits, minimize="time", subject_to=["viscosity >= 50", "yield >= 81"])
    assert caught.value.point.to_numpy() == pytest.approx(fits["yield"].canonical().point, abs=1e-3)
    limits = ["viscosity >= 50", "yield >= 80", "molecular_weight <= 3200"]
    with pytest.raises(InfeasibleError, match="together") as caught:
        optimize(fits, minimize="time", subject_to=limits)
    assert caught.value.constraints == tuple(limits[1:])


def test_a_tiny_feasible_set_is_found(fits):
    peak = fits["yield"].canonical()
    found = optimize(fits, minimize="viscosity", subject_to=f"yield >= {peak.value - 1e-6}")
    assert found.point.to_numpy() == pytest.approx(peak.point, abs=0.01)


@pytest.mark.parametrize(("interval", "column"), [("confidence", "ci"), ("prediction", "pi")])
def test_confidence_puts_the_one_sided_limit_on_the_bound(fits, interval, column):
    for limit, bound, side in [("<=", 3500, "upper"), (">=", 3520, "lower")]:
        options = {"subject_to": f"molecular_weight {limit} {bound}", "interval": interval}
        found = optimize(
            fits, maximize="yield", confidence=0.8, pointwise=True, n_starts=4, **options
        )
        limits = fits["molecular_weight"].intervals(found.point, alpha=0.4)
        assert limits[f"{column}_{side}"].item() == pytest.approx(bound)


def test_confidence_on_a_sum_allows_for_the_correlation(fits):
    found = optimize(
        fits, maximize="time", subject_to="yield + viscosity >= 145", confidence=0.9, pointwise=True
    )
    total = rsm.fit("total ~ SO(time, temp)", DATA.assign(total=DATA["yield"] + DATA.viscosity))
    assert total.intervals(found.point, alpha=0.2)["ci_lower"].item() == pytest.approx(145)


@pytest.fixture(scope="module")
def layered():
    rng = np.random.default_rng(1)
    parts = [DATA.assign(supplier=s, block=b) for s in "AB" for b in (1, 2)]
    data = pd.concat(parts, ignore_index=True).assign(age=rng.normal(size=52))
    data["yield"] += (data.supplier == "B") * (data.time - 85) * 0.2 + data.age + data.block
    return rsm.fit("yield ~ SO(time, temp) + supplier + supplier:time + block + age", data)


def test_levels_are_enumerated_and_blocks_averaged(layered):
    found = optimize(layered, maximize="yield")
    peaks = {s: layered.canonical(hold={"supplier": s}).value for s in "AB"}
    assert list(found.point.index) == ["time", "temp", "supplier"]
    assert (found.point["supplier"], found.value) == ("B", pytest.approx(peaks["B"]))
    assert found.alternatives["yield"].tolist() == pytest.approx([peaks["A"]])
    assert layered.predict(found.point).item() == pytest.approx(found.value)


def test_levels_and_covariates_can_be_held(layered):
    hold = {"supplier": "a", "block": 2, "age": 0.5}
    found = optimize(layered, maximize="yield", hold=hold)
    assert found.value == pytest.approx(layered.canonical(hold=hold).value)
    assert (found.best_run["supplier"], found.best_run["block"]) == ("A", "2")


@pytest.mark.parametrize("extra", ["", " + a:heat"])
def test_a_mixture_keeps_its_total(extra):
    rng = np.random.default_rng(2)
    shares = np.vstack([np.eye(3), np.eye(3), rng.dirichlet([1, 1, 1], 10)])
    data = pd.DataFrame(100 * shares, columns=list("abc")).assign(heat=[1, 2] * 8)
    data["y"] = data.a + 2 * data.b + data.c + 0.04 * data.a * data.b
    found = optimize(rsm.fit(f"y ~ -1 + FO(a, b, c) + TWI(a, b, c){extra}", data), maximize="y")
    assert found.point[list("abc")].to_numpy() == pytest.approx([37.5, 62.5, 0], abs=1e-3)


def test_models_beyond_the_quadratic():
    data = pd.DataFrame({"x": np.linspace(1, 9, 9)})
    data["y"] = 4 * np.log(data.x) - data.x
    curved = rsm.fit("y ~ x + np.log(x)", data)
    assert optimize(curved, maximize="y").point["x"] == pytest.approx(4, abs=1e-4)
    with pytest.raises(RSMError, match="undefined in part of the region"):
        optimize(curved, maximize="y", bounds={"x": (-1, 9)})
    data["y"] = 27 * (data.x - 4) - (data.x - 4) ** 3
    cubic = optimize(rsm.fit("y ~ x + x^2 + x^3", data), maximize="y")
    assert cubic.point["x"] == pytest.approx(7, abs=1e-4)


def test_a_transformed_response_is_also_given_on_its_own_scale():
    found = optimize(rsm.fit("np.log(yield) ~ SO(time, temp)", DATA), maximize="np.log(yield)")
    median = only(found, "optimum.own_scale").values["estimate"]["value"]
    assert median == pytest.approx(np.exp(found.value))


def test_a_saturated_fit_has_an_optimum_but_no_intervals():
    fits = rsm.fit_multi(["yield ~ time * temp", "viscosity ~ time"], DATA[:4])
    found = optimize(fits, maximize="yield")
    assert found.point.to_dict() == {"time": 90, "temp": 180}
    assert found.intervals["se"].isna().tolist() == [True, False]
    assert "fit.saturated" in codes(only(found, "optimum.unverified").covers)
    with pytest.raises(NotEstimableError, match="No error degrees"):
        optimize(fits, minimize="time", subject_to="yield >= 77", confidence=0.9)


@pytest.mark.parametrize("errors", ["unequal", "crn"])
def test_other_error_structures_keep_their_own_limits(errors):
    rng = np.random.default_rng(3)
    data = pd.concat([DATA[:9].drop_duplicates(["time", "temp"]).assign(seed=j) for j in range(5)])
    data["yield"] += stats.norm.rvs(size=len(data), scale=0.2, random_state=rng)
    options = {"replication": "seed"} if errors == "crn" else {}
    fit = rsm.fit("yield ~ FO(time, temp)", data, errors=errors, **options)
    found = optimize(
        fit, minimize="time", subject_to="yield >= 78.5", confidence=0.95, pointwise=True
    )
    assert fit.intervals(found.point, alpha=0.1, weight=1)["ci_lower"].item() == pytest.approx(78.5)
    assert np.isnan(found.intervals.loc["yield", "pi_lower"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximize": None}, "exactly one"),
        ({"minimize": "yield"}, "twice"),
        ({"maximize": "yeild"}, "Did you mean 'yield'"),
        ({"subject_to": "__import__('os') > 0"}, "no function"),
        ({"subject_to": "time * temp <= 1"}, "No setting in the region"),
        ({"bounds": [(80, 90)]}, "must map each factor"),
        ({"bounds": {"time": (90, 80)}}, "low first"),
        ({"bounds": {"time": 80}}, "must be .low, high."),
        ({"bounds": {"time": (80, np.nan)}}, "must be .low, high."),
        ({"bounds": {"time": (80, 90)}, "hold": {"time": 91}}, "outside its bounds"),
        ({"hold": {"time": 99}}, "give bounds"),
        ({"hold": {"time": "long"}}, "finite number"),
        ({"hold": {"yield": 80}}, "no factor"),
        ({"region": {"time": (80, 90)}}, "must be a Region"),
        ({"region": rsm.Region({"time": (80, 90)}, radius=1)}, "add 'temp'"),
        ({"confidence": 95, "subject_to": "viscosity <= 68"}, "between 0.5 and 1"),
        ({"confidence": 0.9}, "subject_to has none"),
        ({"interval": "prediction"}, "needs a level"),
        ({"n_resamples": 5}, "at least 20"),
        ({"n_starts": 0}, "n_starts"),
    ],
)
def test_bad_options_are_explained(fits, options, message):
    with pytest.raises(RSMError, match=message):
        optimize(fits, **{"maximize": "yield"} | options)


def test_a_table_is_no_model():
    with pytest.raises(RSMError, match="got DataFrame"):
        optimize(DATA, maximize="yield")


def test_an_infinite_bound_is_an_open_one(fits):
    points = [
        rsm.optimize(fits, maximize="yield", bounds={"time": (88, end)}) for end in (np.inf, None)
    ]
    assert points[0].point.tolist() == points[1].point.tolist()
    assert points[0].point["time"] == 88
