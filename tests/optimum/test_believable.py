"""What is claimed of a chosen point: its interval, its margins, its evidence, its confirmation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rsmstats as rsm
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._interface import influence_of
from rsmstats.optimum import Larger, Target
from tests.notes import codes, only
from tests.optimum.experiments import DESIGNS, Truth, covers

QUICK = {"n_starts": 2}


def simulated(runs, surface, seed):
    truth = Truth(runs, surface, np.random.default_rng(seed))
    return truth, rsm.fit(f"y ~ {truth.model}", truth.data())


def pointwise(best):
    return best.intervals.loc[best.objective, ["ci_lower", "ci_upper"]].to_numpy()


@pytest.fixture(scope="module")
def chemical():
    formulas = ["yield + viscosity ~ SO(time, temp)", "molecular_weight ~ FO(time, temp)"]
    return rsm.fit_multi(formulas, rsm.load_example("chemical_process"))


def test_the_interval_covers_on_pure_noise_where_the_pointwise_one_does_not():
    found = []
    for seed in range(40):
        fit = simulated(30, "null", seed)[1].reduce()
        if not fit.factors:  # nothing is left to optimise, so nothing false is claimed
            found.append([True, True, False])
            continue
        best = rsm.optimize(fit, maximize="y", **QUICK)
        found.append([covers(pointwise(best), 50), covers(best.conf_int(), 50), best.supported])
    plain, honest, supported = np.sum(found, axis=0)
    assert plain <= 30
    assert honest >= 35
    assert supported <= 6


@pytest.mark.parametrize("sense", ["maximize", "minimize"])
def test_only_the_flattered_limit_moves(sense):
    best = rsm.optimize(simulated(20, "null", 1)[1], **{sense: "y"})
    moved = np.array(best.conf_int()) - pointwise(best)
    worse, better = moved if sense == "maximize" else -moved[::-1]
    assert worse < -0.3
    assert better == pytest.approx(0, abs=1e-9)
    assert np.ptp(best.conf_int(0.2)) < np.ptp(best.conf_int()) < np.ptp(best.conf_int(0.001))


def test_a_sharp_ridge_widens_the_interval_and_a_sharp_peak_does_not():
    ratios = []
    for falls in ([20, 0, 0, 0], [20, 20, 20, 20]):
        truth = Truth(30, "null", np.random.default_rng(0))
        truth.falls[:] = falls
        best = rsm.optimize(rsm.fit(f"y ~ {truth.model}", truth.data()), maximize="y", **QUICK)
        ratios.append(np.ptp(best.conf_int()) / np.ptp(pointwise(best)))
    assert ratios[0] > 1.3
    assert ratios[1] < 1.01


def test_equal_levels_widen_the_interval_of_a_sharp_peak():
    truth = Truth(np.tile(DESIGNS[13], (5, 1)), "strong", np.random.default_rng(0))
    data = truth.data().assign(supplier=np.repeat(list("ABCDE"), 13))
    best = rsm.optimize(rsm.fit("y ~ SO(a, b) + supplier", data), maximize="y", **QUICK)
    assert np.ptp(best.conf_int()) > 1.1 * np.ptp(pointwise(best))


def test_a_point_that_was_not_chosen_has_the_pointwise_interval(chemical):
    best = rsm.optimize(chemical, maximize="yield", hold={"time": 85, "temp": 175})
    assert best.conf_int() == pytest.approx(pointwise(best))


def test_the_interval_and_leeway_follow_the_units_and_ignore_the_order():
    fit = simulated(20, "weak", 2)[1]
    data = fit.data.sample(frac=1, random_state=0).eval("y = 1000 - 20 * y").eval("a = 5 * a + 70")
    first = rsm.optimize(fit, maximize="y")
    second = rsm.optimize(rsm.fit("y ~ SO(c, a, b)", data), minimize="y")
    back = (1000 - np.array(second.conf_int()[::-1])) / 20
    assert back == pytest.approx(first.conf_int(), abs=0.04 * np.ptp(back))
    spans = (second.leeway.loc["a"] - 70) / 5
    assert spans.to_numpy() == pytest.approx(first.leeway.loc["a"].to_numpy(), abs=0.2)


def test_after_a_reduction_the_limits_are_those_of_the_whole_model():
    fit = simulated(20, "one factor", 3)[1]
    reduced = fit.reduce(alpha=0.01)
    assert reduced.factors == ("a",)
    best = rsm.optimize(reduced, maximize="y", hold={"b": 1})
    whole = fit.intervals({"a": best.point["a"], "b": 1, "c": 0}).iloc[0]
    assert best.conf_int()[1] == pytest.approx(whole["ci_upper"])
    assert best.conf_int()[0] < whole["ci_lower"]
    assert only(best, "optimum.after_reduction").values["dropped"] == pytest.approx(
        {"b": 1, "c": 0}
    )


def test_leeway_is_where_the_t_test_against_the_best_turns():
    x = np.repeat([-1.0, -0.5, 0, 0.5, 1], 3)
    fit = rsm.fit(
        "y ~ SO(x)", {"x": x, "y": -1.5 * x**2 + np.random.default_rng(0).normal(size=15)}
    )
    best = rsm.optimize(fit, maximize="y")
    for end in best.leeway.loc["x"]:
        change = np.array([0, best.point["x"] - end, best.point["x"] ** 2 - end**2])
        assert fit.results.t_test(change).pvalue / 2 == pytest.approx(0.05, abs=0.01)
    assert "optimum.leeway" in codes(best)


def test_leeway_reaches_a_second_optimum_that_is_as_good(chemical):
    limits = ["62 <= viscosity <= 68", "molecular_weight <= 3400"]
    best = rsm.optimize(chemical, maximize="yield", subject_to=limits)
    assert best.leeway.loc["time", "high"] >= best.alternatives["time"].iloc[0] - 1e-6


@pytest.mark.parametrize(("gap", "doubted"), [(0, True), (5, False)])
def test_the_best_level_is_named_and_doubted_if_it_may_be_luck(gap, doubted):
    truth = Truth(np.tile(DESIGNS[13], (2, 1)), "strong", np.random.default_rng(0))
    data = truth.data().assign(supplier=np.repeat(["A", "B"], 13))
    data["y"] += gap * (data["supplier"] == "B")
    fit = rsm.fit("y ~ SO(a, b) + supplier", data)
    best = rsm.optimize(fit, maximize="y")
    assert ("optimum.rival_levels" in codes(best)) == doubted
    averaged = fit.canonical().summary().findings[1]
    assert "the average over supplier" in averaged
    assert f"highest with supplier {best.point['supplier']} ({best.value:.2f})" in averaged
    assert len(fit.canonical(hold={"supplier": "A"}).summary().findings) == 1


def test_nothing_lies_beyond_a_pure_component():
    blends = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
    data = pd.DataFrame(blends, columns=list("abc")).assign(y=[59, 50, 51, 54.4, 55.2, 50.4])
    fit = rsm.fit("y ~ 0 + FO(a, b, c)", data)
    assert "optimum.on_edge" not in codes(rsm.optimize(fit, maximize="y"))
    assert "optimum.on_edge" in codes(rsm.optimize(fit, maximize="y", bounds={"a": (0, 0.8)}))


def screened(seed, slope):
    """Six factors in 13 runs, of which three have the slope, with 27 candidate terms."""
    x = rsm.designs.definitive_screening(6).coded.to_numpy(float)
    truth = Truth(x, "null", np.random.default_rng(seed))
    return rsm.fit(f"y ~ {truth.model}", truth.data(y=slope * x[:, :3].sum(axis=1)), select="aicc")


def test_noise_among_too_many_candidates_establishes_no_setting():
    fits = [fit for seed in range(15) if (fit := screened(seed, 0)).factors]
    optima = [rsm.optimize(fit, maximize="y", **QUICK) for fit in fits]
    assert len(optima) > 8
    assert sum(best.supported for best in optima) <= 1
    assert codes(optima[0])[0] == "optimum.not_established"


def test_real_effects_among_too_many_candidates_are_supported():
    fit = screened(0, 2)
    best = rsm.optimize(fit, maximize="y", **QUICK)
    assert best.supported
    # Three of six main effects can be picked in 20 ways, and have a fourteenth of the risk.
    plain = rsm.fit("y ~ FO(a, b, c)", fit.data).results.f_pvalue
    assert best._support.tests["y"].pvalue == pytest.approx(20 * 14 * plain)


def test_terms_chosen_from_more_than_can_be_fitted_give_no_guarantee():
    truth = Truth(DESIGNS[30][::3], "one factor", np.random.default_rng(1))
    fit = rsm.fit(f"y ~ {truth.model}", truth.data(y=8 * truth.x[:, 0]), select="aicc")
    best = rsm.optimize(fit, maximize="y", **QUICK)
    assert np.ptp(best.conf_int()) > 1.2 * np.ptp(pointwise(best))
    assert "optimum.rough_interval" in codes(best)
    with pytest.raises(NotEstimableError, match="no margin can be guaranteed"):
        rsm.optimize(fit, maximize="a", subject_to="y <= 0", confidence=0.9, simultaneous=True)


def test_the_kkt_test_knows_a_region_that_is_cut_by_leverage():
    runs = pd.DataFrame([(a, b) for a in range(5) for b in range(5 - a)], columns=["a", "b"])
    noise = np.random.default_rng(0).normal(0, 0.1, 15)
    fit = rsm.fit("y ~ SO(a, b)", runs.assign(y=(1 + runs.a) * (1 + runs.b) + noise))
    point = rsm.optimize(fit, maximize="y").point
    assert rsm.kkt_test(fit, point, maximize="y").verdict == "not optimal"
    within = rsm.kkt_test(fit, point, maximize="y", region=fit.region)
    assert (within.verdict, within.active) == ("consistent", ("leverage",))
    with pytest.warns(rsm.errors.ExtrapolationWarning, match="leverage"):
        rsm.optimize(fit, maximize="y", bounds={"a": (0, 4), "b": (0, 4)})


def test_a_run_is_influential_only_if_its_deleted_residual_is_significant():
    truth = Truth(13, "strong", np.random.default_rng(0))
    noise = {f"y{j}": truth(truth.x) for j in range(100)}
    data = truth.data(**noise)
    fits = rsm.fit_multi(f"{' + '.join(noise)} ~ SO(a, b)", data).values()
    assert sum(fit.diagnostics()["cooks_distance"].max() > 1 for fit in fits) > 15
    assert sum((each.outlier | each.influential).any() for each in map(influence_of, fits)) <= 12
    data.loc[0, "y"] += 12
    assert influence_of(rsm.fit("y ~ SO(a, b)", data)).influential[0]


def test_pure_noise_is_no_evidence_for_any_setting():
    fit = simulated(20, "null", 0)[1]
    best = rsm.optimize(fit, maximize="y")
    page = best.summary()
    assert page.findings[0].code == "optimum.no_evidence"
    assert (page.cautions[0].code, page.cautions[0].severity) == ("optimum.unsupported", "critical")
    assert codes(page.cautions[0].covers) == ["model.not_significant"]
    assert page.cautions[0].values["pvalue"] == pytest.approx(fit.results.f_pvalue)
    assert "optimum.on_edge" not in codes(page)
    # A strong covariate makes the model significant, and says nothing about the settings.
    data = fit.data.assign(w=np.arange(20.0) % 7).eval("y = y + 5 * w")
    adjusted = rsm.fit("y ~ SO(a, b, c) + w", data, covariates="w")
    assert adjusted.results.f_pvalue < 1e-6
    assert not rsm.optimize(adjusted, maximize="y").supported
    assert rsm.optimize(fit, maximize="y - 10*a").supported


def test_an_optimum_names_only_the_responses_that_it_uses_in_a_shared_caution():
    data = rsm.load_example("chemical_process")
    fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data).reduce()
    assert only(fits, "selection.optimistic").subjects == ("yield", "viscosity")
    assert only(rsm.optimize(fits, maximize="yield"), "selection.optimistic").subjects == ("yield",)


def test_an_optimum_repeats_the_cautions_of_the_fits_that_it_uses():
    truth = Truth(20, "strong", np.random.default_rng(4))
    data = truth.data(v=truth.x[:, 0])
    data.loc[16, "v"] += 30
    fits = rsm.fit_multi(f"y + v ~ {truth.model}", data)
    outlier = only(fits["v"], "run.outlier")
    assert outlier in rsm.optimize(fits, maximize="y", subject_to="v <= 99").summary().cautions
    assert outlier not in rsm.optimize(fits, maximize="y").summary().cautions


def test_a_desirability_is_maximised_and_has_limits_within_its_range(chemical):
    scores = {"yield": Larger(77, 81), "viscosity": Target(60, 65, 70)}
    best = rsm.optimize(chemical, desirability=scores)
    low, high = best.conf_int()
    assert best.sense == "maximize"
    assert codes(best)[0] == "optimum.best"
    assert 0 <= low < best.value <= high <= 1
    # One ramp is a linear function of its response, so the limits carry over.
    alone = rsm.optimize(chemical, desirability={"yield": Larger(70, 90)}).conf_int()
    plain = rsm.optimize(chemical, maximize="yield").conf_int()
    assert 70 + 20 * np.array(alone) == pytest.approx(plain, abs=0.02)


def test_a_saturated_fit_has_no_interval():
    data = {"a": [-1, 1, -1, 1], "b": [-1, -1, 1, 1], "y": [1, 2, 4, 9]}
    best = rsm.optimize(rsm.fit("y ~ a*b", data), maximize="y")
    assert np.isnan(best.conf_int()).all()
    assert best.leeway.isna().all(axis=None)
    with pytest.raises(NotEstimableError, match="No error degrees"):
        best.confirm({"y": [9.0]})


def test_a_simultaneous_margin_on_a_line_is_the_band_of_working_and_hotelling():
    x, rng = np.linspace(-1, 1, 12), np.random.default_rng(0)
    fit = rsm.fit("y ~ x", {"x": x, "y": 5 * x + rng.normal(size=12)})
    options = {"maximize": "x", "subject_to": "y <= 1", "confidence": 0.9, "simultaneous": True}
    best = rsm.optimize(fit, **options)
    critical = (1 - best.responses["y"]) / best.intervals.loc["y", "se"]
    # Over an arc of this angle the chance of crossing is known exactly (Naiman's bound is met).
    angle = 2 * np.arctan(1 / x.std())
    chance = stats.t.sf(critical, 10) + angle / (2 * np.pi) * (1 + critical**2 / 10) ** -5
    assert chance == pytest.approx(0.1, abs=0.005)
    assert "optimum.guaranteed" in codes(best)
    plain = rsm.optimize(fit, **options | {"simultaneous": False, "pointwise": True})
    assert "optimum.pointwise_margin" in codes(plain)
    with pytest.raises(RSMError, match="needs a level"):
        rsm.optimize(fit, maximize="y", simultaneous=True)


def test_a_simultaneous_margin_holds_in_the_unreduced_model_and_along_a_frontier():
    truth = Truth(13, "null", np.random.default_rng(5))
    a, b = truth.x.T
    fits = rsm.fit_multi("u + v ~ SO(a, b)", truth.data(u=4 * a + 2 * b, v=4 * a))
    options = {"maximize": "u", "subject_to": "v <= 2", "confidence": 0.9, "simultaneous": True}
    point = rsm.optimize(fits.reduce(), **options).point
    front = rsm.pareto(fits.reduce(), minimize="b", n_points=3, **options, **QUICK).table
    for points in (point, front[["a", "b"]]):
        whole = fits["v"].intervals(points)
        assert ((2 - whole["mean"]) / whole["se"] > stats.t.isf(0.025, 7)).all()


def test_bootstrap_limits_of_the_best_value_reach_the_truth_on_pure_noise():
    fit = simulated(20, "null", 6)[1]
    options = {"maximize": "y", "n_resamples": 40, "rng": 0, **QUICK}
    best = rsm.optimize(fit, **options)
    assert best._draws["y"].quantile(0.025) > 50 > best.bootstrap.loc["y", "ci_lower"]
    assert (rsm.pareto(fit, minimize="a", n_points=2, **options).bands["ci_lower"] < 50).all()


def test_confirmation_at_a_fixed_point_is_the_textbook_test(chemical):
    hold = {"time": 86, "temp": 176}
    best = rsm.optimize(chemical, maximize="yield", hold=hold)
    one = best.confirm({"yield": [80.0]}).table.loc["yield"]
    limits = best.intervals.loc["yield", ["pi_lower", "pi_upper"]]
    assert one[["pi_lower", "pi_upper"]].tolist() == pytest.approx(limits.tolist())
    new = pd.DataFrame({"yield": [80.0, 80.6, 80.3], "viscosity": [68.0, 73.0, 70.5]})
    miss = (new.mean() - best.responses)[new.columns]
    leverage = (best.intervals.loc["yield", "se"] / chemical["yield"].sigma) ** 2
    cov = chemical.residual_cov.loc[new.columns, new.columns] * (1 / 3 + leverage)
    squared = miss @ np.linalg.solve(cov, miss)
    check = best.confirm(new)
    assert check.statistic == pytest.approx(squared)
    assert check.pvalue == pytest.approx(stats.f.sf(squared * 6 / 14, 2, 6))
    assert "molecular_weight" in only(check, "validation.unmeasured").subjects


def test_confirmation_runs_may_have_gaps_own_settings_and_a_transformed_response():
    data = rsm.load_example("chemical_process")
    fits = rsm.fit_multi("np.log(viscosity) + yield ~ SO(time, temp)", data)
    best = rsm.optimize(fits, maximize="yield")
    new = {"time": [87, 82], "viscosity": [69.0, None], "yield": [75.0, 74.0]}
    check = best.confirm(new)
    assert check.table["runs"].tolist() == [1, 2]
    assert check.table["observed"].tolist() == pytest.approx([np.log(69), 74.5])
    expected = fits["yield"].predict({"time": [87, 82], "temp": [best.point["temp"]] * 2}).mean()
    assert check.table.loc["yield", "predicted"] == pytest.approx(expected)
    assert not check.agrees
    low = check.summary().findings[2].values
    assert (low["within"], low["below"]) == (False, True)
    assert only(check, "confirmation.failed").severity == "critical"
    assert only(check, "confirmation.elsewhere").values["factors"] == ("time",)
    with pytest.raises(RSMError, match="no values of"):
        best.confirm({"other": [1.0]})
    with pytest.raises(RSMError, match="yield"):
        best.confirm({"yield": ["high"], "viscosity": [69.0]})


def test_without_a_run_variance_confirmation_uses_the_new_runs_own():
    truth = Truth(np.tile(DESIGNS[13], (12, 1)), "strong", np.random.default_rng(7))
    best = rsm.optimize(rsm.fit("y ~ SO(a, b)", truth.data(), errors="unequal"), maximize="y")
    assert best.confirm({"y": [49.0, 51.0, 50.2]}).agrees
    assert not best.confirm({"y": [45.0, 45.3, 44.8]}).agrees
    with pytest.raises(NotEstimableError, match="at least two"):
        best.confirm({"y": [50.0]})


def test_a_robust_optimum_has_an_interval_and_can_be_confirmed():
    formula = "filtration_rate ~ temperature * (concentration + stirring_rate)"
    fit = rsm.fit(formula, rsm.load_example("filtration_rate"))
    model = rsm.RobustModel(fit, noise_mean={"temperature": 0}, noise_cov=[[1]])
    best = rsm.optimize(model, minimize="variance")
    (low, high), (plain_low, plain_high) = best.conf_int(), pointwise(best)
    assert low == pytest.approx(plain_low)
    assert high > plain_high
    runs = pd.DataFrame([best.point] * 2).assign(temperature=[-1, 1])
    assert best.confirm(runs.assign(filtration_rate=fit.predict(runs))).pvalue == pytest.approx(1)
    with pytest.raises(RSMError, match="noise factor 'temperature'"):
        best.confirm({"filtration_rate": [70.0]})
