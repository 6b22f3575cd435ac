"""`Optimum.sensitivity`, and the order that it gives to advice."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from tests.benchmarks.sensitivity import COMPOSITE
from tests.every_model import KINDS
from tests.notes import codes, only
from tests.optimum.published import TIRE_GOALS, tire_fits

FORMULA = "y ~ SO(a, b, c)"


def hill(a, b, c):
    return 100 - 3 * (a - 0.4) ** 2 - 2 * (b + 0.3) ** 2 - 2 * c**2


def runs(truth=hill, seed=0, noise=0.5):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(COMPOSITE, columns=list("abc"))
    return data.assign(y=truth(*COMPOSITE.T) + noise * rng.normal(size=20))


def spoilt(row, error, **options):
    data = runs(**options)
    data.loc[row, "y"] += error
    return data


def best_of(data, formula=FORMULA, **goal):
    return rsm.optimize(rsm.fit(formula, data), n_starts=4, **goal or {"maximize": "y"})


def test_a_clean_experiment_is_stable_and_says_that_nothing_was_tried():
    check = best_of(runs()).sensitivity()
    assert check.stable is True
    assert check.table.empty
    assert codes(check) == ["sensitivity.no_doubts"]


def test_the_loss_is_that_of_refitting_by_hand():
    data = spoilt(11, 14)
    best, fit = best_of(data), rsm.fit(FORMULA, data.drop(11))
    other, (row,) = rsm.optimize(fit, maximize="y"), best.sensitivity().table.to_dict("records")
    loss = other.value - fit.predict(best.point).item()
    assert [row[name] for name in "abc"] == pytest.approx(other.point.tolist())
    assert row["loss"] == pytest.approx(loss)
    assert row["loss_sd"] == pytest.approx(loss / fit.results.mse_resid**0.5, rel=0.002)
    assert (row["doubt"], row["verdict"]) == ("run.outlier", "overturned")


def test_the_verdict_does_not_depend_on_units_or_row_order():
    data = spoilt(11, 14)
    other = data.assign(a=50 + 10 * data["a"], y=-data["y"] / 1000).sample(frac=1, random_state=1)
    first, second = best_of(data).sensitivity(), best_of(other, minimize="y").sensitivity()
    assert second.table["loss_sd"].item() == pytest.approx(first.table["loss_sd"].item(), rel=0.01)


def test_a_long_move_along_a_flat_ridge_overturns_nothing():
    best = best_of(spoilt(13, 3, truth=lambda a, b, c: hill(a, b, 0), noise=0.3, seed=3))
    check = best.sensitivity()
    assert abs(check.table["c"].item() - best.point["c"]) > 0.5
    assert check.stable is True


def test_a_harmless_doubt_gets_one_line_after_the_answer():
    analysis = rsm.analyze(spoilt(15, 5), FORMULA, maximize="y")
    assert codes(analysis.summary().findings) == ["optimum.best", "sensitivity.holds"]
    assert codes(analysis.summary().cautions) == ["run.outlier"]
    assert analysis.fit.nobs == 20


def test_a_limit_that_would_break_is_named():
    data = runs().assign(cost=lambda d: 10 + d["a"] + np.random.default_rng(1).normal(0, 0.05, 20))
    data.loc[11, "cost"] -= 2
    fits = rsm.fit_multi([FORMULA, "cost ~ SO(a, b, c)"], data)
    assert rsm.optimize(fits, maximize="y").sensitivity().table.empty  # cost plays no part
    check = rsm.optimize(fits, maximize="y", subject_to=iter(["cost <= 9.4"])).sensitivity()
    assert check.table["broken"].item() == "cost <= 9.4"


def test_a_row_that_hides_the_optimum_leads_the_advice():
    best = best_of(spoilt(15, -40))
    assert not best.supported
    for page in (best.summary(), rsm.Report(best)):
        assert page.findings[0].code == "sensitivity.evidence_hidden"
        assert page.findings[0].values["rows"] == (16,)
        assert page.cautions[0].code == "sensitivity.run_decides"
        assert {"optimum.unsupported", "run.outlier"}.isdisjoint(codes(page.cautions))


def test_the_tire_report_says_once_what_row_13_does():
    best = rsm.optimize(tire_fits(), desirability=TIRE_GOALS)
    for report in (rsm.Report(best), rsm.Report(best, best.sensitivity())):
        told = only(report.notes, "sensitivity.overturned")
        assert told is report.findings[0]
        assert told.values["rows"] == (13,)
        assert [c.code for c in report.cautions if "rows" in c.values] == ["run.outlier"]


def test_a_log_scale_is_tried():
    data = runs().assign(y=lambda d: np.exp((100 - d["y"]) / 3))
    table = best_of(data, minimize="y").sensitivity().table.set_index("doubt")
    by_hand = best_of(data, "np.log(y) ~ SO(a, b, c)", minimize="y")
    assert table.loc["boxcox.suggested", "best"] == pytest.approx(by_hand.value)


def test_a_cubic_term_that_passes_for_a_bad_run_is_tried():
    best = best_of(runs(lambda a, b, c: hill(a, b, c) + 3 * a**3, noise=0.8))
    check = best.sensitivity()
    assert check.stable is False
    assert check.table["doubt"].iloc[0] == "lack_of_fit.significant"
    first = check.summary().findings[0]
    assert (first.code, first.values["run"]["name"]) == ("sensitivity.overturned", "y")


def test_a_drift_is_tried():
    data = runs().assign(run=np.random.default_rng(4).permutation(20))
    data["y"] += 0.6 * data["run"]
    table = best_of(data).sensitivity().table.set_index("doubt")
    by_hand = best_of(data, f"{FORMULA} + run").point[list("abc")]
    assert table.loc["order.drift", list("abc")].tolist() == pytest.approx(list(by_hand), abs=1e-4)


def test_an_alias_is_tried():
    data = pd.DataFrame(itertools.product([-1, 1], repeat=4), columns=list("abcd"))
    data["e"] = data.eval("a * b * c")
    data["y"] = data.eval("20 + 3*a + 2*a*b + c - e") + np.random.default_rng(0).normal(0, 0.3, 16)
    table = best_of(data, "y ~ a*b + c + d + e").sensitivity().table
    assert table.loc["with c:e in place of a:b", "loss"] == pytest.approx(2, abs=0.5)


def test_whole_plots_need_the_table_and_a_stored_model_says_so():
    rng, plots = np.random.default_rng(0), np.repeat(np.arange(6), 4)
    data = pd.DataFrame({"plot": plots, "a": plots % 3 - 1, "b": [-1, 0, 1, 0] * 6})
    data["y"] = 20 + 3 * data["a"] - 2 * data["b"] ** 2 + rng.normal(0, 0.5, 24)
    best = best_of(data, "y ~ SO(a, b)")
    stored = pickle.loads(pickle.dumps(best)).sensitivity()
    assert stored.stable is None
    assert only(stored, "sensitivity.untested").values["doubt"] == "split_plot.undeclared"
    assert best.sensitivity().table["verdict"].tolist() == ["holds"]


@pytest.mark.parametrize(
    "goal",
    [
        {"target": {"y": 110}},
        {"goals": ["y >= 110"]},
        {"distance": {"y": "maximize"}},
        {"desirability": {"y": rsm.Larger(80, 110)}},
        {"maximize": "y", "discrete": {"a": [-1, -0.5, 0.5]}, "hold": {"c": 0}},
    ],
)
def test_every_goal_is_solved_again(goal):
    data = spoilt(11, 14)
    (row,) = best_of(data, **goal).sensitivity().table.to_dict("records")
    other = best_of(data.drop(11), **goal)
    assert row["best"] == pytest.approx(other.value, abs=1e-6)
    assert [row[name] for name in "abc"] == pytest.approx(other.point.tolist(), abs=1e-4)
    assert row["verdict"] == ("holds" if "hold" in goal else "overturned")


def test_robust_models_are_rebuilt():
    data = spoilt(11, 14)
    models = [
        rsm.RobustModel(rsm.fit(FORMULA, d), control_sd={"a": 0.1}) for d in (data, data.drop(11))
    ]
    best, other = (rsm.optimize(model, maximize="mean") for model in models)
    assert best.sensitivity().table["best"].item() == pytest.approx(other.value)
    noise = np.random.default_rng(2).normal(0, 0.3, 60)
    data = pd.concat([data] * 3, ignore_index=True).assign(y=lambda d: d["y"] + noise)
    check = rsm.optimize(rsm.DualResponse(FORMULA, data), maximize="mean").sensitivity()
    assert check.table["verdict"].iloc[0] == "overturned"


def test_curvature_in_the_error_does_not_pass_a_loss_off_as_noise():
    rows = [*itertools.product([-1.0, 1.0], repeat=3)] * 2 + [(0, 0, 0)] * 4
    data = pd.DataFrame(rows, columns=list("abc")).sample(frac=1, random_state=1)
    noise = np.random.default_rng(0).normal(0, 0.4, 20)
    data["y"] = data.eval("5*a + 4*b + 0.8*c - 5*a**2") + noise
    best = rsm.optimize(rsm.fit("y ~ FO(a, b, c)", data).reduce(), maximize="y")
    row = best.sensitivity().table.set_index("doubt").loc["selection.optimistic"]
    assert row["verdict"] == "overturned"
    assert row["loss"] / row["loss_sd"] == pytest.approx(0.4, rel=0.3)


def test_a_drift_term_keeps_the_allowance_for_a_reduction():
    data = runs().assign(run=np.random.default_rng(2).permutation(20) + 1)
    data["y"] += 0.4 * data["run"]
    best = rsm.optimize(rsm.fit(FORMULA, data).reduce(), maximize="y")
    (trial,) = (each for each in best.sensitivity()._trials if each.doubt.code == "order.drift")
    whole = rsm.fit(f"{FORMULA} + run", data, covariates="run")
    pvalue = rsm.optimize(whole, maximize="y")._support.tests["y"].pvalue
    assert trial.other._support.tests["y"].pvalue == pytest.approx(pvalue, rel=1e-6, abs=0)


@pytest.mark.parametrize(("slope", "lost"), [(0, True), (40, False)])
def test_whole_plots_can_take_the_evidence_from_the_factor_set_in_them(slope, lost):
    rows = itertools.product(range(6), [-1.0, 1.0], [-1.0, 1.0])
    data = pd.DataFrame(rows, columns=["plot", "b", "c"]).assign(a=lambda d: d["plot"] % 2 * 2 - 1)
    errors = np.array([-4, 3, 1, -1, -2, 4])[data["plot"]] + np.random.default_rng(0).normal(
        size=24
    )
    data["y"] = slope * data["a"] + 5 * data["b"] + 4 * data["c"] + errors
    check = best_of(data, "y ~ FO(a, b, c)").sensitivity()
    assert check.stable is not lost
    if lost:
        assert only(check, "sensitivity.evidence_lost").values["factors"] == ("a",)


def test_a_factor_as_the_objective_is_given_without_an_interval():
    best = best_of(runs(), minimize="a", subject_to="y >= 98")
    assert only(best, "optimum.best").values["estimate"] == {"value": best.value}


def with_a_slip(kind):
    data = KINDS[kind].data.copy()
    data.loc[4, "y"] *= 0.45
    return data


def test_terms_that_a_bad_run_hid_come_back_without_it():
    fit = rsm.fit("y ~ SO(a, b)", with_a_slip("reduced")).reduce(alpha=0.001, keep="a")
    row = rsm.optimize(fit, maximize="y").sensitivity().table.set_index("doubt").loc["run.outlier"]
    assert row[["a", "b"]].tolist() == pytest.approx([16, 140], rel=0.03)


def test_a_screening_does_not_lose_its_evidence_for_want_of_its_own_test():
    fit = rsm.screen("y ~ FO(a, b, d, e, f, g)", with_a_slip("screened")).fit
    best = rsm.optimize(fit, maximize="y")
    assert best.supported
    assert "sensitivity.evidence_lost" not in codes(best.sensitivity())
