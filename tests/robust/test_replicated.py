import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rsmstats as rsm
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.optimum import optimize
from rsmstats.robust import DualResponse, signal_to_noise
from tests.notes import codes, only

INK = rsm.load_example("printing_ink")
FACTORS = ["x1", "x2", "x3"]
CUBE = dict.fromkeys(FACTORS, (-1, 1))


@pytest.fixture(scope="module")
def dual():
    return DualResponse("y ~ SO(x1, x2, x3)", INK, target=500)


def test_printing_ink_on_target(dual):
    best = optimize(dual, minimize="sd", subject_to="mean == 500", bounds=CUBE)
    assert best.value == pytest.approx(45.1087, abs=5e-5)
    assert best.point.to_numpy() == pytest.approx([1, 0.1159, -0.2582], abs=5e-5)
    expected = dual.fits["sd"].intervals(best.point)["ci_upper"].item()
    assert best.intervals.ci_upper[["sd", "variance"]].tolist() == pytest.approx(
        [expected, expected**2]
    )


def test_printing_ink_mean_squared_error(dual):
    best = optimize(dual, minimize="mse", bounds=CUBE)
    assert best.value == pytest.approx(2005.92, abs=5e-3)
    points = INK.groupby(FACTORS).y
    assert best.best_run["mse"] == pytest.approx((points.var() + (points.mean() - 500) ** 2).min())


@pytest.mark.parametrize(("goal", "sign"), [("maximize", 1), ("minimize", -1)])
def test_extreme_mean_at_a_given_spread(dual, goal, sign):
    best = optimize(dual, **{goal: "mean"}, subject_to="sd == 60", bounds=CUBE)
    # Over a grid in x1 and x2, the x3 that gives an sd of 60 solves a quadratic.
    grid = np.mgrid[-1:1:201j, -1:1:201j].reshape(2, -1).T
    low, mid, high = (
        dual.fits["sd"].predict(np.c_[grid, np.full(len(grid), x)]) for x in (-1, 0, 1)
    )
    a, b, c = (low + high).to_numpy() / 2 - mid, (high - low) / 2, mid - 60
    x3 = [(side * (b**2 - 4 * a * c) ** 0.5 - b) / (2 * a) for side in (-1, 1)]
    points = np.vstack([np.c_[grid, root][root.abs() <= 1] for root in x3])
    assert best.responses["sd"] == pytest.approx(60)
    # One step of the grid changes the mean by about 1.1.
    assert -1e-6 < sign * best.value - (sign * dual.fits["mean"].predict(points)).max() < 1.2


def test_summary_says_how_low_the_sd_runs(dual):
    # For three normal runs, E(s) / sigma is sqrt(pi) / 2.
    assert only(pickle.loads(pickle.dumps(dual)), "dual.biased_spread").values[
        "bias"
    ] == pytest.approx(0.11, abs=0.005)


def test_log_variance_with_unequal_replication_matches_statsmodels():
    data = INK.query("point not in (10, 14)").iloc[1:]
    dual = DualResponse("y ~ SO(x1, x2, x3)", data, spread="log_variance", spread_formula="x1 + x3")
    table = data.groupby(FACTORS).y.agg(["var", "count"]).reset_index()
    reference = smf.wls("np.log(var) ~ x1 + x3", table, weights=table["count"]).fit()
    expected = np.exp(reference.predict(table)).to_numpy()
    assert dual.predict(table).variance.to_numpy() == pytest.approx(expected)


def test_a_fitted_sd_is_kept_from_going_negative():
    x = np.repeat([0.0, 1, 2, 3], 2)
    data = pd.DataFrame({"x": x, "y": x + np.tile([-1, 1], 4) * np.repeat([0.1, 0.1, 0.2, 5], 2)})
    best = optimize(DualResponse("y ~ x", data), minimize="sd")
    assert (best.value, best.active) == (pytest.approx(0, abs=1e-8), ("sd >= 0",))
    assert "robust.zero_spread" in codes(best)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (INK, {"spread": "log_variance"}, r"zero variance at \(x1.*-1.*\) and \(.*spread='sd'"),
        (INK.iloc[2:], {}, "only one run"),
    ],
)
def test_points_without_a_usable_variance_are_named(data, options, message):
    with pytest.raises(NotEstimableError, match=message):
        DualResponse("y ~ SO(x1, x2, x3)", data, **options)


def test_the_three_ratios():
    data = {"a": [1, 1, 2, 2], "tool kind": ["p", "p", "q", "q"], "yield": [1.0, 3.0, 8.0, 12.0]}
    expected = {
        "larger": [2 / (1 + 1 / 9), 2 / (1 / 64 + 1 / 144)],
        "smaller": [1 / 5, 1 / 104],
        "nominal": [4 / 2, 100 / 8],
    }
    for kind, ratios in expected.items():
        table = signal_to_noise(data, "yield", ["a", "tool kind"], kind=kind)
        assert list(table) == ["a", "tool kind", "runs", "mean", "sd", "sn"]
        assert table.sn.to_numpy() == pytest.approx(10 * np.log10(ratios))


def test_the_ratios_can_be_fitted_and_optimised():
    table = signal_to_noise(INK, "y", FACTORS, kind="larger")
    best = optimize(rsm.fit("sn ~ FO(x1, x2, x3)", table), maximize="sn")
    assert (len(table), best.point.tolist()) == (27, [1, 1, 1])


@pytest.mark.parametrize(
    ("y", "kind", "message"),
    [
        ([0, 1, 2, 3], "larger", r"zero or negative at \(a 1\)"),
        ([-1, 1, 2, 3], "smaller", "is negative"),
        ([0, 0, 2, 3], "smaller", "zero in every run"),
        ([1, 2, 0.1 + 0.2, 0.3], "nominal", r"zero variance at \(a 2\)"),
        ([-1, 1, 2, 3], "nominal", "mean of zero"),
        ([1, 2, 3, 4], "best", "kind must be"),
    ],
)
def test_undefined_ratios_are_refused(y, kind, message):
    with pytest.raises(RSMError, match=message):
        signal_to_noise({"a": [1, 1, 2, 2], "y": y}, "y", "a", kind=kind)


def test_a_gamma_model_whose_maximum_is_at_infinity_is_refused():
    """With no spread where a is -1, a steeper slope in a is always likelier."""
    runs = pd.DataFrame([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)] * 3, columns=["a", "b"])
    noise = np.random.default_rng(0).normal(size=27)
    options = {"spread": "gamma", "spread_formula": "FO(a, b)"}
    with pytest.raises(NotEstimableError, match="no best fit"):
        DualResponse("y ~ FO(a, b)", runs.assign(y=noise * (runs.a > -1)), **options)
    runs["y"] = noise * (runs.a + runs.b > -2)
    gamma = DualResponse("y ~ FO(a, b)", runs, **options).gamma_results
    score = gamma.model.exog.T @ (gamma.model.endog / gamma.mu - 1)
    assert np.abs(score).max() < 1e-8


def test_a_row_that_a_caution_names_is_given_by_its_settings():
    ink = rsm.load_example("printing_ink").sample(frac=1, random_state=1)
    ink.loc[40, "y"] += 3000
    spoilt = ink.loc[40, ["x1", "x2", "x3"]]
    summary = DualResponse("y ~ SO(x1, x2, x3)", ink).summary()
    (caution,) = (each for each in summary.cautions if each.code == "dual.rows_are_points")
    assert "(x1 = {:g}, x2 = {:g}, x3 = {:g})".format(*spoilt) in caution.values["places"][0]
