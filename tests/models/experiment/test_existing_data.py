"""Settings as they were really run, and plant records. All the data are made up."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import rsmstats as rsm
from rsmstats.models._analyses._summary._records import order_tests
from rsmstats.models._interface import effects_of
from tests.benchmarks._planned_designs import DESIGNS, as_run, box_behnken, doehlert
from tests.notes import codes, only

CORNERS = {"time": [30, 30, 40, 40], "temp": [150, 160, 150, 160], "y": [39.3, 40, 40.9, 41.5]}
COMPOSITE = pd.DataFrame(DESIGNS["rotatable, 2"][1], columns=["a", "b"])


def with_centres(time, y):
    centres = pd.DataFrame({"time": time, "temp": 155, "y": y})
    return pd.concat([pd.DataFrame(CORNERS), centres], ignore_index=True)


def noise(count, sd=0.05, seed=0):
    return np.random.default_rng(seed).normal(0, sd, count)


def records(count=200, correlation=0.95, seed=0):
    rng = np.random.default_rng(seed)
    a, b = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count).T
    return pd.DataFrame({"a": a, "b": b, "y": 50 + 3 * a - 2 * b - a * b + rng.normal(size=count)})


@pytest.fixture
def curved():
    return with_centres([35.2, 34.9, 35.1, 35], [44.3, 44.5, 44.7, 44.2])


@pytest.fixture
def triangle():
    data = pd.DataFrame([(a, b) for a in range(5) for b in range(5 - a)], columns=["a", "b"])
    return rsm.fit("y ~ SO(a, b)", data.assign(y=(1 + data.a) * (1 + data.b) + noise(15)))


def test_drifted_centre_runs_do_not_turn_the_path():
    fit = rsm.fit(
        "y ~ FO(time, temp)", with_centres([35.1, 35, 35, 34.9], [40.3, 40.5, 40.7, 40.2])
    )
    assert fit.steepest([1]).iloc[0, :2].tolist() == pytest.approx([39.61, 156.93], abs=0.005)
    assert "two-level factorial design with centre runs" in " ".join(str(fit).split())
    assert "up to 1% of a factor's range from 5 set points" in " ".join(str(fit).split())


def test_drifted_centre_runs_do_not_shrink_an_eigenvalue():
    data = pd.DataFrame(box_behnken(3) * [5, 5, 1] + [35, 155, 2], columns=["a", "b", "c"])
    data.loc[12:13, "a"] = [34.9, 35.1]
    corners = [46.013, 46.064, 47.987, 48.01]
    y = dict(zip([(30, 150, 2), (30, 160, 2), (40, 150, 2), (40, 160, 2)], corners, strict=True))
    y |= {(30, 155, 1): 45.446, (40, 155, 1): 47.536, (30, 155, 3): 45.63, (40, 155, 3): 47.595}
    y |= {(35, 150, 1): 47.43, (35, 160, 1): 47.373, (35, 150, 3): 47.438, (35, 160, 3): 47.504}
    y |= {(34.9, 155, 2): 49.767, (35.1, 155, 2): 49.978, (35, 155, 2): 49.875}
    data["y"] = [y[tuple(row)] for row in data.to_numpy()]
    assert rsm.fit("y ~ SO(a, b, c)", data).canonical().eigenvalues.min() == pytest.approx(
        -1.87, abs=0.01
    )


def test_drifted_centre_runs_show_curvature_and_no_outliers(curved):
    fit = rsm.fit("y ~ time*temp", curved)
    # With the centre runs taken to be at 35, F is 651. Allowing for the slope moves it a little.
    planned = rsm.fit("y ~ time*temp", curved.round({"time": 0})).curvature()
    assert planned.statistic == pytest.approx(651, abs=0.5)
    assert fit.curvature().statistic == pytest.approx(651, rel=0.03)
    assert fit.curvature().df_error == 3
    assert "curvature.significant" in codes(fit)
    assert not {"run.outlier", "lack_of_fit.no_replicates"} & set(codes(fit))


def test_squares_that_only_drift_separates_are_not_trusted(curved):
    drifted = curved.assign(time=curved.time + noise(8))
    assert "curvature.from_drift" in codes(rsm.fit("y ~ SO(time, temp)", drifted))
    assert "curvature.from_drift" not in codes(rsm.fit("y ~ time*temp + time^2", curved))


def test_a_level_that_is_a_little_off_is_coded_like_its_neighbour():
    coded = DESIGNS["rotatable, 2"][1].round(2)
    data = pd.DataFrame(coded, columns=["a", "b"]).replace(
        [-1.41, -1, 0, 1, 1.41], [0, 15, 50, 85, 100]
    )
    data = data.assign(a=data.a.replace(85, 86), y=noise(11))
    assert dict(rsm.fit("y ~ SO(a, b)", data).coding) == {"a": (15, 86), "b": (15, 85)}


def test_a_doehlert_design_has_radius_one():
    data = pd.DataFrame(doehlert(2).round(3), columns=["a", "b"])
    fit = rsm.fit("y ~ FO(a, b)", data.assign(y=5 * data.a + 5 * data.b + noise(9)))
    assert fit.region.radius == pytest.approx(1)
    assert np.linalg.norm(rsm.optimize(fit, maximize="y").point) == pytest.approx(1, abs=1e-3)


def test_pure_error_lies_within_levels_but_across_blocks():
    y = np.repeat([10, 20, 30, 40, 22, 26, 30, 34], 2) + np.tile([0.1, -0.1], 8)
    data = pd.DataFrame(
        {"cat": np.repeat(["A", "B"], 8), "x": np.repeat([1, 2, 3, 4] * 2, 2), "y": y}
    )
    table = rsm.fit("y ~ cat + FO(x)", data).anova()
    assert table.loc["Pure error", ["df", "sum_sq"]].tolist() == pytest.approx([8, 0.16])
    assert table.loc["Lack of fit", "F"] == pytest.approx(1800)
    blocked = rsm.fit("y ~ cat + FO(x)", data, blocks="cat").anova()
    assert blocked.loc["Pure error", ["df", "sum_sq"]].tolist() == pytest.approx([11, 180.16])
    with pytest.raises(rsm.NotEstimableError, match="levels of cat are not replicates"):
        rsm.fit("y ~ cat + FO(x)", data[::2]).lack_of_fit()


def test_the_optimum_of_a_triangle_of_runs_is_supported(triangle):
    best = rsm.optimize(triangle, maximize="y")
    assert best.inside
    assert best.point.sum() < 4.7
    se = triangle.intervals(best.point)["se"].iloc[0]
    assert (se / triangle.sigma) ** 2 <= triangle.diagnostics()["leverage"].max() + 1e-6
    assert triangle.region.contains(triangle.data).all()
    assert not triangle.region.contains({"a": 4, "b": 4}).any()


def test_a_ridge_keeps_to_the_runs_unless_told_otherwise(triangle):
    with pytest.warns(rsm.RSMWarning, match="distances 0.5 and 1 the ridge of y leaves"):
        path = triangle.steepest([0, 0.5, 1])
    grid = pd.DataFrame(np.mgrid[0:4:201j, 0:4:201j].reshape(2, -1).T, columns=["a", "b"])
    assert triangle.region.contains(path).all()
    best = triangle.predict(grid[triangle.region.contains(grid)]).max()
    assert best <= path.y.iloc[-1] < best + 0.1
    free = triangle.steepest([1], extrapolate=True)
    assert free.iloc[0, :2].tolist() == pytest.approx([2 + 2**0.5] * 2, abs=0.05)


def test_a_plane_s_path_warns_where_it_leaves_the_runs_unseen():
    with pytest.warns(rsm.RSMWarning, match="distance 0.8 the path of y is an extrapolation"):
        rsm.fit("y ~ FO(a, b)", records()).steepest([0.8, 3])


@pytest.mark.parametrize("name", DESIGNS)
def test_standard_designs_have_a_box_and_a_ball_alone(name):
    data = pd.DataFrame(DESIGNS[name][1]).add_prefix("x")
    fit = rsm.fit(f"y ~ {' + '.join(data)}", data.assign(y=noise(len(data))))
    assert "leverage" not in repr(fit.region)


def test_the_region_does_not_depend_on_units_or_order():
    data, points = records(60), records(300, 0.8, seed=1)
    inside = rsm.fit("y ~ SO(a, b)", data).region.contains(points)
    moved = rsm.fit("y ~ FO(b, a)", data[::-1].assign(a=1e3 * data.a + 1e5)).region
    assert 30 < inside.sum() < 270
    assert (moved.contains(points.assign(a=1e3 * points.a + 1e5)) == inside).all()


def test_a_model_without_parents_says_that_it_is_in_natural_units():
    y = 80 + 3 * COMPOSITE.a - 2 * COMPOSITE.a**2 - 4 * COMPOSITE.b**2 + noise(11)
    data = (COMPOSITE * [10, 5] + [100, 25]).assign(y=y)
    fit = rsm.fit("y ~ a + a^2 + b^2", data)
    assert fit.rsquared == pytest.approx(smf.ols("y ~ a + I(a**2) + I(b**2)", data).fit().rsquared)
    assert "Coefficients, in natural units" in str(fit)
    assert only(fit, "model.missing_parents").remedy.python == "coding="
    coded = rsm.fit("y ~ a + a^2 + b^2", data, coding={"a": (90, 110), "b": (20, 30)})
    assert "Coefficients, in coded units" in str(coded)
    assert "coding=" not in str(coded)


def test_pages_and_plots_average_an_effect_over_levels():
    data = pd.DataFrame({"cat": np.repeat(["A", "B"], 6), "x": [-1, 0, 1] * 4})
    data["y"] = 5 * data.x * (data.cat == "B") + noise(12, 0.3)
    fit, summed = rsm.fit("y ~ cat*x", data), smf.ols("y ~ C(cat, Sum)*x", data).fit()
    table = next(t.frame for t in fit.summary().tables if t.title.startswith("Coefficients"))
    assert table.loc["x", ["coef", "t"]].tolist() == pytest.approx(
        [summed.params.x, summed.tvalues.x]
    )
    assert effects_of(fit, 0.05).values["x"] == pytest.approx(summed.tvalues.x)
    assert abs(fit.params["x"]) < 0.5
    assert table["coef"].iloc[-1] == pytest.approx(fit.params.iloc[-1])


def test_a_maximum_says_that_it_averages_the_suppliers():
    data = pd.concat([COMPOSITE.assign(supplier=name) for name in "PQR"], ignore_index=True)
    data["y"] = (
        80 - data.a**2 - data.b**2 + data.supplier.map({"P": 0, "Q": 3, "R": -3}) + noise(33)
    )
    values = only(rsm.fit("y ~ SO(a, b) + supplier", data), "shape.levels").values
    assert (values["columns"], values["highest"]) == (("supplier",), {"supplier": "Q"})
    assert 80 <= values["highest_value"] < 90


def test_records_that_wander_and_drift_get_cautions_and_no_advice_on_designs():
    data, errors = records(correlation=0.9), noise(200, 1)
    for row in range(1, 200):
        errors[row] += 0.9 * errors[row - 1]
    fit = rsm.fit("y ~ SO(a, b)", data.assign(y=data.y + errors + 0.1 * data.index))
    assert only(fit, "order.drift").values["order"] == ""
    assert only(fit, "order.autocorrelation").subject == "y"
    assert only(fit, "collinearity.settings").values["pairs"][0]["correlation"] > 0.7
    assert only(fit, "lack_of_fit.no_replicates").values["records"]
    assert "order.none" in codes(rsm.fit("y ~ SO(a, b)", data))


@pytest.mark.parametrize("ascending", [True, False])
def test_records_sorted_by_their_result_show_no_order_unless_a_column_does(ascending):
    data = records(60).assign(run=range(60)).sort_values("y", ascending=ascending)
    assert "order.none" in codes(rsm.fit("y ~ SO(a, b)", data))
    fit = rsm.fit("y ~ SO(a, b)", data.drop(columns="run"))
    assert only(fit, "order.untested").values["unknown"]
    assert "order.drift" not in codes(fit)


def test_the_tests_in_run_order_agree_with_a_refit_and_with_simulation():
    data = records(30)
    found = order_tests(rsm.fit("y ~ FO(a, b)", data)._estimator)
    refit = smf.ols("y ~ a + b + t", data.assign(t=np.linspace(0, 1, 30))).fit()
    assert (found.drift, found.drift_pvalue) == pytest.approx((refit.params.t, refit.pvalues.t))
    x, draws = refit.model.exog, np.random.default_rng(0).normal(size=(30, 20_000))
    resid = np.c_[refit.resid, draws - x @ np.linalg.pinv(x) @ draws]
    d = np.square(np.diff(resid, axis=0)).sum(axis=0) / np.square(resid).sum(axis=0)
    assert found.autocorrelation_pvalue == pytest.approx(np.mean(d[1:] <= d[0]), abs=0.01)


@pytest.mark.parametrize("source", ["option", "run", "dates", "text", "index"])
def test_the_run_order_is_found_in_shuffled_rows(source):
    data, days = records(60), pd.date_range("2020-01-01", periods=60)
    data["y"] += 0.1 * data.index
    data = {
        "option": data.assign(lot=data.index),
        "run": data.assign(RunOrder=data.index),
        "dates": data.assign(day=days),
        "text": data.assign(lot=days.strftime("%Y-%m-%d")),
        "index": data.set_axis(days),
    }[source].sample(frac=1, random_state=0)
    fit = rsm.fit("y ~ SO(a, b)", data, order="lot" if "lot" in data else None)
    assert order_tests(fit._estimator).drift == pytest.approx(5.9, abs=1)


def test_a_reversed_coding_turns_the_coefficients_and_nothing_else():
    data = rsm.load_example("chemical_process")
    plain = rsm.fit("yield ~ SO(time, temp)", data)
    turned = rsm.fit("yield ~ SO(time, temp)", data, coding={"time": (90, 80)})
    assert turned.coding["time"] == (90, 80)
    assert turned.params.to_numpy() == pytest.approx(plain.params * [1, -1, 1, -1, 1, 1])
    for ask in (
        lambda fit: fit.natural_params,
        lambda fit: fit.steepest(),
        lambda fit: fit.canonical().point,
        lambda fit: fit.canonical().point_se,
        lambda fit: fit.term_tests(),
        lambda fit: rsm.optimize(fit, minimize="yield").point,
        lambda fit: pickle.loads(pickle.dumps(fit)).params.abs(),
    ):
        assert ask(turned).to_numpy() == pytest.approx(ask(plain).to_numpy(), rel=1e-6)
    pytest.importorskip("matplotlib.pyplot")
    assert rsm.plots.contour(turned) is not None


def test_lack_of_fit_with_near_replicates_has_exactly_its_null_distribution():
    """Steep slopes and wide drift must not leak into either sum of squares."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(as_run(COMPOSITE.to_numpy(), rng, 0.04), columns=["a", "b"])
    data["point"] = COMPOSITE.groupby(["a", "b"]).ngroup()
    errors = rng.normal(size=(11, 300))
    names = [f"y{j}" for j in range(300)]
    y = pd.DataFrame(errors + 100 * (data.a - data.a * data.b).to_numpy()[:, None], columns=names)
    fits = rsm.fit_multi(f"{' + '.join(names)} ~ SO(a, b)", data.join(y), replicates="point")
    tests = [fit.lack_of_fit() for fit in fits.values()]
    assert (tests[0].df_lack, tests[0].df_pure) == (3, 2)
    assert stats.kstest([test.pvalue for test in tests], "uniform").pvalue > 0.01


def test_replicates_can_be_named_or_set_by_a_tolerance(curved):
    named = curved.assign(point=[None] * 4 + ["c", "c", "d", "d"])
    assert rsm.fit("y ~ time*temp", named, replicates="point").lack_of_fit().df_pure == 2
    assert rsm.fit("y ~ time*temp", curved, tolerance={"time": 0.2}).lack_of_fit().df_pure == 3
    with pytest.raises(rsm.NotEstimableError, match="without replicates"):
        rsm.fit("y ~ time*temp", curved, tolerance=0).lack_of_fit()
    assert rsm.fit("y ~ FO(a, b)", records(), tolerance=0.03).lack_of_fit().pvalue < 1e-6
    assert rsm.fit("y ~ SO(a, b)", records(), tolerance=0.03).lack_of_fit().pvalue > 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 5}, "share of each factor's range"),
        ({"tolerance": "wide"}, "finite number"),
        ({"tolerance": {"time": -1}}, "cannot be negative"),
        ({"tolerance": {"time": 5}}, "quarter of its range"),
        ({"tolerance": {"y": 1}}, "no factor 'y'"),
        ({"replicates": "copy"}, "must name the set point"),
        ({"replicates": "copy", "errors": "unequal"}, "do not apply"),
        ({"order": "note"}, "needs a number or a date"),
        ({"order": [1, 2]}, "name of a column"),
    ],
)
def test_faulty_options_are_explained(curved, options, message):
    with pytest.raises(rsm.RSMError, match=message):
        rsm.fit("y ~ time*temp", curved.assign(copy=[1, 2] * 4, note="3/4/20"), **options)


def test_a_saved_model_keeps_what_was_inferred(curved, tmp_path):
    named = curved.assign(point=[None] * 4 + ["c", "c", "d", "d"])
    shuffled = records(60).assign(lot=np.random.default_rng(0).permutation(60))
    for fit in (
        rsm.fit("y ~ time*temp", named, replicates="point"),
        rsm.fit("y ~ SO(a, b)", shuffled, order="lot", tolerance=0.03),
    ):
        assert str(rsm.load(fit.save(tmp_path / "model.json"))) == str(fit)


def test_lenth_s_method_survives_drift():
    data = rsm.load_example("filtration_rate").astype(float)
    factors = ["temperature", "pressure", "concentration", "stirring_rate"]
    formula = f"filtration_rate ~ {'*'.join(factors)}"
    planned = rsm.fit(formula, data).lenth().active
    data[factors] = as_run(data[factors].to_numpy(), np.random.default_rng(0))
    assert set(rsm.fit(formula, data).lenth().active) == set(planned)
