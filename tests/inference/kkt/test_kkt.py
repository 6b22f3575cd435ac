import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from rsmstats.data import load_example
from rsmstats.errors import ExtrapolationWarning, NotEstimableError, RSMError, RSMWarning
from rsmstats.inference import kkt_test
from rsmstats.inference._kkt._kkt_test import METHODS
from rsmstats.models import fit, fit_multi
from tests.inference.experiments import (
    COMPOSITE,
    GOAL,
    MULTIPLIER,
    OPTIMUM,
    PEAK,
    STRUCTURES,
    LocalFit,
    peak_runs,
    thesis_runs,
)
from tests.notes import codes, only

FIRST = "cost + stress + load ~ FO(d1, d2)"
MIXED = ["cost + stress ~ SO(d1, d2)", "load ~ FO(d1, d2)"]
AT = {"d1": OPTIMUM[0], "d2": OPTIMUM[1]}
#: On the boundary of the second constraint, but not optimal.
BESIDE = (2.0, -2.352)


@pytest.fixture(scope="module")
def fits():
    return fit_multi(FIRST, thesis_runs())


@pytest.fixture(scope="module")
def peak():
    return fit_multi(
        ["y ~ SO(a, b)", "z ~ FO(a, b)"], peak_runs(np.random.default_rng(1), noise=0.3)
    )


def cautions(test):
    return codes(test.summary().cautions)


@pytest.mark.parametrize("method", METHODS)
def test_verdicts_on_the_thesis_problem(fits, method):
    options = {**GOAL, "method": method, "rng": 1, "n_resamples": 999}
    test = kkt_test(fits, at=AT, **options)
    assert (test.verdict, test.active, test.informative) == ("consistent", ("load <= 9",), True)
    assert (
        abs(test.multipliers["load <= 9"] - MULTIPLIER) < 3 * test.multiplier_se["load <= 9"] < 0.3
    )
    assert (test.method, test.rng) == (method, 1)
    for center, verdict in [
        (BESIDE, "not optimal"),
        ((1, -1), "not optimal"),
        ((3, -2), "infeasible"),
    ]:
        test = kkt_test(fit_multi(FIRST, thesis_runs(center)), at=center, **options)
        assert (test.verdict, test.pvalue < 0.1) == (verdict, True)
        assert codes(test)[0] == "kkt." + verdict.replace(" ", "_")


@pytest.mark.parametrize("method", METHODS)
def test_agrees_with_the_arrays_of_the_calibration_study(fits, method):
    runs = fits.data
    local = LocalFit(
        fits.coding.encode(runs).to_numpy().round(9),
        runs[["cost", "stress", "load"]].to_numpy() - [0, 4, 9],
    )
    test = kkt_test(fits, at=AT, **GOAL, method=method, rng=5)
    slacks = local.slacks(0.1)
    core = METHODS[method](local.gradients(slacks.binding), 9999, np.random.default_rng(5))
    assert (test.statistic, test.pvalue) == pytest.approx(core[:2])
    np.testing.assert_allclose(test.slacks["statistic"], slacks.statistic)


def test_ratio_matches_its_definition(fits):
    slopes = [(name, factor) for name in ("cost", "load") for factor in ("d1", "d2")]
    b, cov = fits.params[slopes].to_numpy(), fits.cov_params().loc[slopes, slopes].to_numpy()

    def ratio(multiplier):
        mix = np.kron([1, multiplier], np.eye(2))
        return b @ mix.T @ np.linalg.solve(mix @ cov @ mix.T, mix @ b)

    best = optimize.minimize_scalar(ratio, bounds=(0, 10), options={"xatol": 1e-9})
    test = kkt_test(fits, at=AT, **GOAL)
    assert (test.statistic, test.multipliers.iloc[0]) == pytest.approx((best.fun, best.x))
    assert test.pvalue == pytest.approx(
        (stats.f.sf(best.fun, 1, 17) + stats.f.sf(best.fun / 2, 2, 17)) / 2
    )
    curved = fit_multi("cost + load ~ SO(d1, d2)", thesis_runs(design=COMPOSITE, replicates=3))
    test = kkt_test(curved, at=AT, minimize="cost", subject_to="load <= 9")
    prediction = curved["load"].intervals(AT).iloc[0]
    assert test.slacks.loc["load <= 9", ["slack", "se"]].tolist() == pytest.approx(
        [9 - prediction["mean"], prediction["se"]]
    )


@pytest.mark.parametrize("formulas", [FIRST, MIXED])
@pytest.mark.parametrize("seed", range(3))
def test_pvalue_is_free_of_units_coding_and_order(formulas, seed):
    rng = np.random.default_rng(seed)
    runs = thesis_runs(design=COMPOSITE, noise=0.02, seed=seed)
    plain = kkt_test(fit_multi(formulas, runs), at=AT, **GOAL, bounds={"d1": (0, OPTIMUM[0])})
    scale = pd.Series(10 ** rng.uniform(-6, 6, 5), runs.columns[:5])
    scaled = (runs[scale.index] * scale * [1, 1, -1, 1, 1]).sample(frac=1, random_state=seed)
    coding = {"d1": (2 * scale["d1"], 7 * scale["d1"])}
    texts = [text.replace("d1, d2", "d2, d1") for text in np.atleast_1d(formulas)]
    other = kkt_test(
        fit_multi(texts, scaled, coding=coding),
        at=pd.Series(AT) * scale[["d1", "d2"]],
        maximize="cost",
        subject_to=[f"-load >= {-9 * scale['load']}", f"stress <= {4 * scale['stress']}"],
        bounds={"d1": (None, OPTIMUM[0] * scale["d1"])},
    )
    alone = kkt_test(fit_multi(formulas, runs), at=AT, **GOAL)
    assert other.pvalue == pytest.approx(plain.pvalue, abs=1e-6)
    other = kkt_test(
        fit_multi(texts, scaled, coding=coding),
        at=other.point,
        maximize="cost",
        subject_to=f"load <= {9 * scale['load']}",
    )
    assert other.pvalue == pytest.approx(alone.pvalue, abs=1e-6)
    assert other.multipliers.iloc[0] == pytest.approx(
        alone.multipliers["load <= 9"] * scale["cost"] / scale["load"], rel=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_without_constraints_it_is_the_f_test_of_statsmodels(peak, method):
    surface = peak["y"]
    a, b = surface.coding.encode(PEAK).iloc[0]
    expected = surface.results.f_test([[0, 1, 0, b, 2 * a, 0], [0, 0, 1, a, 0, 2 * b]])
    test = kkt_test(surface, at=PEAK, maximize="y", method=method)
    assert (test.statistic / 2, test.pvalue) == pytest.approx((expected.fvalue, expected.pvalue))
    assert (test.active, test.informative, cautions(test)) == ((), True, [])


def test_common_random_numbers_give_hotellings_test():
    runs = peak_runs(np.random.default_rng(2), "crn")
    slopes = np.array([fit("z ~ FO(a, b)", rep).params[1:] for _, rep in runs.groupby("rep")])
    mean = slopes.mean(axis=0)
    hotelling = 5 * mean @ np.linalg.solve(np.cov(slopes.T), mean)
    test = kkt_test(fit("z ~ FO(a, b)", runs, **STRUCTURES["crn"]), at=PEAK, maximize="z")
    assert test.pvalue == pytest.approx(stats.f.sf(hotelling * 3 / 8, 2, 3))
    with pytest.raises(NotEstimableError, match="at least 3 replications"):
        kkt_test(
            fit("z ~ FO(a, b)", runs[runs.rep < 2], **STRUCTURES["crn"]), at=PEAK, maximize="z"
        )


def test_an_equality_takes_a_multiplier_of_either_sign(fits):
    upper = kkt_test(fits, at=AT, **GOAL)
    equal = kkt_test(fits, at=AT, maximize="cost", subject_to="load == 9")
    assert equal.multipliers.iloc[0] == pytest.approx(-upper.multipliers.iloc[0])
    assert equal.pvalue == pytest.approx(stats.f.sf(upper.statistic, 1, 17))
    assert kkt_test(fits, at=AT, minimize="cost", subject_to="load >= 9").verdict == "not optimal"
    assert kkt_test(fits, at=AT, minimize="cost", subject_to="load == 10").verdict == "infeasible"


@pytest.mark.parametrize("method", METHODS)
def test_bounds_and_linear_constraints_are_exact(peak, method):
    def run(at, **options):
        return kkt_test(peak, at=at, maximize="z", method=method, rng=1, n_resamples=999, **options)

    corner = run({"a": 0.5, "b": 0.5}, bounds={"a": (-1, 0.5), "b": (-1, 0.5)})
    assert (corner.verdict, corner.active) == ("consistent", ("a <= 0.5", "b <= 0.5"))
    np.testing.assert_allclose(corner.multipliers, peak["z"].natural_params[1:])
    assert (
        run({"a": 0.5, "b": -1}, bounds={"a": (-1, 0.5), "b": (-1, 0.5)}).verdict == "not optimal"
    )
    assert run({"a": 0.6, "b": 0}, bounds={"a": (-1, 0.5)}).pvalue == 0
    assert run({"a": 0.5, "b": 0}, subject_to="2*a + b <= 1").verdict == "consistent"
    assert run({"a": 0.5, "b": 0}, subject_to="2*a - b <= 1").verdict == "not optimal"


def test_the_ball_of_a_region_is_a_constraint(peak):
    edge = np.sqrt(2 / 5) * np.array([2, 1])
    test = kkt_test(peak, at=edge, maximize="z", region=peak.region)
    assert (test.verdict, test.active) == ("consistent", ("region",))
    assert "kkt.unstated_edge" in cautions(kkt_test(peak, at=edge, maximize="z"))


@pytest.mark.parametrize("method", METHODS)
def test_more_binding_constraints_than_factors(peak, method):
    options = {"at": [0, 0], "subject_to": ["a <= 0", "b <= 0", "a + b <= 0"], "method": method}
    if method == "ratio":
        test = kkt_test(peak, maximize="z", **options)
    else:
        with pytest.warns(RSMWarning, match="ratio test was used"):
            test = kkt_test(peak, maximize="z", **options)
    assert (test.verdict, test.method, test.multiplier_se.isna().all()) == (
        "consistent",
        "ratio",
        True,
    )


def test_a_redundant_constraint_leaves_the_pvalue_alone(peak):
    options = {"at": PEAK, "maximize": "y"}
    limits = ["a >= 0.3", "b <= -0.2"]
    for goal in (limits, ["a <= 0.3", "b >= -0.2"]):
        extra = "a - b >= 0.5" if goal is limits else "a - b <= 0.5"
        two, three = (kkt_test(peak, subject_to=each, **options) for each in (goal, [*goal, extra]))
        assert three.statistic == pytest.approx(two.statistic)
        assert three.pvalue == pytest.approx(two.pvalue, abs=0.01)


def test_dependent_gradients_and_responses_are_named(fits):
    with pytest.warns(RSMWarning, match="load >= 8.9999 and load <= 9 are linearly dependent"):
        both = kkt_test(
            fits, at=AT, minimize="cost", subject_to="8.9999 <= load <= 9", n_resamples=200
        )
    equal = kkt_test(fits, at=AT, minimize="cost", subject_to="load == 9")
    assert both.pvalue == pytest.approx(equal.pvalue)
    runs = thesis_runs().eval("total = cost + load")
    with pytest.warns(RSMWarning, match="cost, load and total are linearly dependent"):
        kkt_test(
            fit_multi("cost + load + total ~ FO(d1, d2)", runs),
            at=AT,
            minimize="cost",
            subject_to=["load <= 9", "total >= 75.02"],
            active=["load", "total"],
        )


def test_a_stated_active_set(fits):
    tested = kkt_test(fits, at=AT, **GOAL)
    for active in ("load", ["load <= 9"], "9>=load"):
        assert kkt_test(fits, at=AT, **GOAL, active=active).pvalue == tested.pvalue
    assert kkt_test(fits, at=AT, **GOAL, active=[]).verdict == "not optimal"
    both = kkt_test(fits, at=AT, **GOAL, active=["stress", "load"])
    doubt = only(both, "kkt.doubtful_slack").values
    assert (doubt["limit"], doubt["violated"]) == ("stress <= 4", False)


def test_a_likely_violation_is_a_caution_until_it_is_significant(fits):
    mean, se = fits.data["load"][4::5].agg(["mean", "sem"])
    options = {"at": AT, "minimize": "cost", "subject_to": f"0 <= load <= {mean - 3.5 * se}"}
    test = kkt_test(fits, **options)
    assert (test.verdict, test.informative) == ("consistent", False)
    assert only(test, "kkt.doubtful_slack").values["violated"]
    stricter = kkt_test(fits, **options, slack_alpha=0.05)
    assert (stricter.verdict, stricter.statistic) == ("infeasible", pytest.approx(-3.5))
    assert stricter.pvalue == pytest.approx(2 * stats.t.sf(3.5, 3))


def test_goals_that_are_expressions_targets_or_constrained_themselves(peak):
    def verdict(at, **goal):
        return kkt_test(peak, at=at, **goal).verdict

    assert verdict([0.5, 0], minimize="4*a + 2*b", subject_to="z >= 1") == "consistent"
    assert verdict([0.5, 0], minimize="a + 2*b", subject_to="z >= 1") == "not optimal"
    assert verdict([0.5, 0], minimize="a", subject_to="z >= -5") == "not optimal"
    assert verdict([0.5, 0], minimize="a", bounds={"a": (0.5, 1)}) == "consistent"
    assert verdict([0.5, 0], minimize="z", subject_to="z >= 1") == "consistent"
    assert verdict([0.5, 0], minimize="z", subject_to="z <= 1") == "not optimal"
    assert verdict([0.5, 0], target={"z": 1}) == "consistent"
    assert verdict([0.5, 0], target={"z": 2}) == "not optimal"
    assert verdict([0.5, 0], target={"z": 2}, subject_to="2*a + b <= 1") == "consistent"
    assert verdict([0.5, 0], target={"z": 0}, subject_to="2*a + b <= 1") == "not optimal"


def test_held_factors_and_categorical_levels(peak):
    best_a = PEAK["a"] + (1 - PEAK["b"]) / 6
    test = kkt_test(peak, at={"a": best_a}, maximize="y", hold={"b": 1}, bounds={"b": (0, 1)})
    assert (test.verdict, list(test.gradients), test.active) == ("consistent", ["a"], ())
    runs = peak.data.assign(line=np.resize(["east", "west"], peak.nobs))
    runs["y"] += 3 * runs["a"] * (runs["line"] == "west")
    surface = fit("y ~ SO(a, b) + line*a", runs)
    assert kkt_test(surface, at=PEAK | {"line": "east"}, maximize="y").pvalue > 0.01
    assert kkt_test(surface, at=PEAK, maximize="y", hold={"line": "west"}).pvalue < 1e-6


def test_a_model_that_lacks_a_factor():
    runs = peak_runs(np.random.default_rng(3), noise=0.3).eval(
        "y = y + 2*(b + 0.2)**2 - (a - 0.3)*(b + 0.2)"
    )
    alone = kkt_test(fit("y ~ a + a^2", runs), at=PEAK, maximize="y")
    both = fit_multi(["y ~ a + a^2", "z ~ FO(a, b)"], runs)
    assert kkt_test(both, at=PEAK, maximize="y").pvalue == pytest.approx(alone.pvalue)
    binding = kkt_test(both, at=PEAK, maximize="y", subject_to="z <= 0.4")
    assert (binding.verdict, binding.multipliers.iloc[0]) == (
        "consistent",
        pytest.approx(0, abs=1e-3),
    )


def test_a_mixture_keeps_its_total():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(rng.dirichlet([1, 1, 1], 40), columns=["p", "q", "r"])
    runs["y"] = 20 - 10 * ((runs - 1 / 3) ** 2).sum(axis=1) + rng.normal(0, 0.1, 40)
    surface = fit("y ~ 0 + FO(p, q, r) + TWI(p, q, r)", runs)
    test = kkt_test(surface, at=[0.333] * 3, maximize="y")
    assert (test.verdict, test.active) == ("consistent", ("p + q + r == 1",))
    assert kkt_test(surface, at=[0.5, 0.3, 0.2], maximize="y").verdict == "not optimal"


def test_noise_free_responses():
    runs = thesis_runs(design=COMPOSITE, noise=0, step=0.5, replicates=1)
    exact = fit_multi("cost + stress + load ~ SO(d1, d2)", runs)
    test = kkt_test(exact, at=AT, **GOAL)
    assert (test.verdict, test.multipliers.iloc[0]) == (
        "consistent",
        pytest.approx(MULTIPLIER, abs=1e-5),
    )
    assert "kkt.no_noise" in codes(test)
    assert kkt_test(exact, at=AT, maximize="cost", subject_to="load <= 9").verdict == "not optimal"


def test_says_when_consistent_means_little(peak):
    noisy = kkt_test(
        fit_multi(FIRST, thesis_runs(BESIDE, noise=0.1)), at=BESIDE, **GOAL, active="load"
    )
    assert (noisy.verdict, noisy.informative) == ("consistent", False)
    assert {"kkt.noisy_gradients", "kkt.noisy_slope"} & set(cautions(noisy))
    flat = kkt_test(fit(FIRST[16:], thesis_runs(noise=2)), at=AT, minimize="load")
    assert (flat.verdict, flat.informative) == ("consistent", False)
    worst = kkt_test(peak, at=PEAK, minimize="y")
    assert "kkt.wrong_curvature" in cautions(worst)
    assert worst.summary().findings[0].values["wrong_curvature"]
    process = fit("yield ~ SO(time, temp)", load_example("chemical_process"))
    reused = kkt_test(process, at={"time": 86.95, "temp": 176.53}, maximize="yield")
    assert not reused.informative
    assert "kkt.same_runs" in cautions(reused)


def test_flags_misfit_and_extrapolation(peak):
    assert "kkt.lack_of_fit" in cautions(
        kkt_test(fit("y ~ FO(a, b)", peak.data), at=[0, 0], maximize="y")
    )
    with pytest.warns(ExtrapolationWarning):
        kkt_test(peak, at=[3, 3], maximize="y")


def test_results_pickle_and_follow_their_seed(fits):
    first, again = (kkt_test(fits, at=AT, **GOAL, method="bootstrap", rng=2) for _ in range(2))
    assert repr(pickle.loads(pickle.dumps(first))) == repr(again)
    np.testing.assert_allclose(first.gradients.loc["cost"], fits["cost"].natural_params[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximize": "load"}, "exactly one"),
        ({"minimize": "cots"}, "Did you mean 'cost'"),
        ({"minimize": ["cost"]}, "name of a response"),
        ({"minimize": None, "target": 5}, "target must map"),
        ({"at": {"d1": 2.5}}, "'d2'"),
        ({"at": {"d1": 2.5, "d2": np.nan}}, "needs a value for 'd2'"),
        ({"at": [OPTIMUM, OPTIMUM]}, "one point"),
        ({"bounds": {"d1": (3, 2)}}, "bounds of 'd1'"),
        ({"bounds": [(0, 1)]}, "bounds must map"),
        ({"region": {"d1": (0, 3)}}, "must be a Region"),
        ({"active": "load <= 8"}, "The constraints are"),
        ({"hold": AT}, "nothing to test"),
        ({"method": "roy"}, "'ratio'"),
        ({"alpha": 10}, "alpha"),
    ],
)
def test_bad_input(fits, options, message):
    with pytest.raises(RSMError, match=message):
        kkt_test(fits, **({"at": AT} | GOAL | options))


def test_a_saturated_fit_is_refused():
    with pytest.raises(NotEstimableError, match="degrees of freedom"):
        kkt_test(fit("cost ~ FO(d1, d2)", thesis_runs().head(3)), at=AT, minimize="cost")


def test_a_slack_has_its_own_degrees_of_freedom_under_unequal_variances():
    """In a saturated model the slack at a design point is a one-sample t test of its runs."""
    rng = np.random.default_rng(0)
    x = np.repeat([-1.0, 0.0, 1.0], [4, 6, 30])
    runs = {"x": x, "y": x + rng.normal(size=40), "c": x + rng.normal(size=40)}
    fits = fit_multi("y + c ~ x + x^2", runs, errors="unequal")
    for level in (-1.0, 0.0, 1.0):
        test = kkt_test(fits, {"x": level}, maximize="y", subject_to=f"c <= {level + 0.3}")
        expected = stats.ttest_1samp(runs["c"][x == level], level + 0.3).pvalue
        assert test.slacks["pvalue"].item() == pytest.approx(expected)
