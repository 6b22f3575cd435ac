"""First-order fits of curved truths, whose fitted slacks and gradients are biased."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rsmstats.inference import kkt_test
from rsmstats.models import fit_multi
from tests.inference.experiments import COMPOSITE, GOAL, OPTIMUM, SQUARE, thesis_runs
from tests.notes import codes, only

FIRST = "cost + stress + load ~ FO(d1, d2)"


def wide(center=OPTIMUM, **options):
    return thesis_runs(center, **{"noise": 0.02, "step": 0.3} | options)


def load_row(runs, formula=FIRST, **options):
    test = kkt_test(fit_multi(formula, runs, **options), OPTIMUM, **GOAL)
    return test, test.slacks.loc["load <= 9"]


@pytest.mark.parametrize("options", [{}, {"errors": "crn", "replication": "rep"}])
def test_a_slack_is_the_t_test_of_the_points_own_runs(options):
    runs = wide(replicates=5)
    test, row = load_row(runs, **options)
    expected = stats.ttest_1samp(9 - runs["load"][4::5], 0)
    assert (row["statistic"], row["pvalue"]) == pytest.approx(tuple(expected))
    assert (test.verdict, only(test, "kkt.own_replicates").values["runs"]) == ("consistent", 5)


def test_few_replicates_borrow_the_pure_error_of_the_others():
    runs = wide(replicates=2)
    test, row = load_row(runs)
    pure = runs.groupby(["d1", "d2"])["load"].var().mean()
    t = (9 - runs["load"][4::5].mean()) / np.sqrt(pure / 2)
    assert (row["statistic"], row["pvalue"]) == pytest.approx((t, 2 * stats.t.sf(abs(t), 5)))
    assert test.verdict == "consistent"
    assert {"kkt.curved_slacks"} == {"kkt.curved_slacks", "kkt.curvature_unknown"} & {*codes(test)}


def test_runs_in_other_blocks_are_no_replicates():
    runs = wide(replicates=4).eval("load = load + 3 * (rep - 1.5)")
    test, row = load_row(runs, FIRST + " + C(rep)", blocks="rep")
    assert (test.verdict, "kkt.own_replicates" in codes(test)) == ("consistent", False)
    assert row["slack"] == pytest.approx(9 - runs["load"][4::5].mean())
    assert row["se"] < 0.02


def test_a_transformed_response_is_averaged_on_the_models_scale():
    runs = wide(replicates=5)
    _, row = load_row(runs, "cost + stress + np.log(load) ~ FO(d1, d2)")
    assert row["slack"] == pytest.approx(9 - stats.gmean(runs["load"][4::5]))


def test_a_real_violation_that_curvature_hides_is_found():
    """Turned over, the bowl pulls the fitted value below the limit."""
    runs = wide(replicates=5).eval("load = 18 - load + 0.2")
    fits = fit_multi(FIRST, runs)
    assert fits["load"].predict({"d1": OPTIMUM[0], "d2": OPTIMUM[1]}).item() < 9
    assert kkt_test(fits, OPTIMUM, **GOAL).verdict == "infeasible"


def test_off_the_centre_a_rejection_must_survive_the_second_order_model():
    runs = wide(np.add(OPTIMUM, [0.15, 0.15]), design=COMPOSITE, replicates=40)
    test, _ = load_row(runs)
    full, _ = load_row(runs, FIRST.replace("FO", "SO"))
    assert "kkt.curved_gradients" in codes(test)
    assert (test.verdict, test.pvalue) == ("consistent", pytest.approx(full.pvalue))


def test_it_says_when_it_cannot_allow_for_curvature():
    test, _ = load_row(wide(design=SQUARE[:4]))
    assert (test.verdict, only(test, "kkt.curvature_unknown").subjects) == ("infeasible", ("load",))


def test_a_small_fraction_aliases_the_gradient_until_it_is_folded_over():
    cube = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
    for points, doubted in ((cube[cube.prod(axis=1) > 0], True), (cube, False)):
        runs = pd.DataFrame(np.tile(np.vstack([points, np.zeros(3)]), (4, 1)), columns=[*"abc"])
        runs["y"] = 5 * runs["a"] + np.random.default_rng(0).normal(size=len(runs))
        test = kkt_test(fit_multi("y ~ FO(a, b, c)", runs), [0, 0, 0], minimize="y")
        assert (test.verdict, "kkt.curvature_unknown" in codes(test)) == ("not optimal", doubted)


@pytest.mark.parametrize("replicates", [2, 5])
def test_the_allowance_is_free_of_units_and_order(replicates):
    runs = wide(np.add(OPTIMUM, [0.06, 0] if replicates == 2 else 0), replicates=replicates)
    other = runs.eval("d1 = 1000 * d1").sample(frac=1, random_state=1)
    at = {"d1": 1000 * OPTIMUM[0], "d2": OPTIMUM[1]}
    turned = kkt_test(fit_multi(FIRST.replace("d1, d2", "d2, d1"), other), at, **GOAL)
    pd.testing.assert_frame_equal(turned.slacks, load_row(runs)[0].slacks)


def test_curvature_does_not_choose_among_alternatives():
    fits = fit_multi(FIRST, wide(replicates=5))  # the plane has a load of 9.3, and the truth 9
    test = kkt_test(fits, OPTIMUM, minimize="cost", subject_to="load <= 9 or load >= 9.2")
    assert (test.verdict, list(test.slacks.index)) == ("consistent", ["load <= 9"])
