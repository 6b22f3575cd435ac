"""Awkward and faulty data, and what a fit keeps of it."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import rsmstats as rsm
from rsmstats.errors import DataWarning
from tests.fresh import printed_by
from tests.notes import codes, only

SO = "yield ~ SO(time, temp)"


def test_the_fit_is_a_statsmodels_result(runs):
    assert isinstance(rsm.fit("y ~ a", runs).results.model, sm.OLS)
    weighted = rsm.fit("y ~ a", runs, weights="w").results
    assert type(weighted.model) is sm.WLS
    assert "WLS Regression Results" in str(weighted.summary())


@pytest.mark.parametrize(
    "dtype", ["int16", "uint8", "Int64", "Float64", "float32", "int64[pyarrow]", "category", "str"]
)
def test_column_types_do_not_change_the_fit(runs, dtype):
    runs["a"] = (runs.a * 8).astype(int)  # squares overflow the small types
    expected = rsm.fit("y ~ a*b + I(a**2)", runs).natural_params
    found = rsm.fit("y ~ a*b + I(a**2)", runs.astype({"a": dtype})).natural_params
    pd.testing.assert_series_equal(found, expected)


@pytest.mark.parametrize("dtype", ["object", "string", "string[pyarrow]", "category"])
def test_label_types_with_gaps_and_unused_levels(runs, dtype):
    runs["supplier"] = runs.supplier.astype(dtype)
    runs.loc[runs.supplier == "west", "y"] = np.nan
    expected = rsm.fit("y ~ a + supplier", runs.dropna().astype({"supplier": str}).iloc[1:])
    runs.loc[runs.dropna().index[0], "supplier"] = None
    with pytest.warns(DataWarning, match="10 of 27 rows"):
        found = rsm.fit("y ~ a + supplier", runs)
    pd.testing.assert_series_equal(found.params, expected.params)


@pytest.mark.parametrize("dtype", ["bool", "boolean"])
def test_a_boolean_column_is_categorical(runs, dtype):
    fit = rsm.fit("y ~ a + on", runs.assign(on=(runs.b > 1).astype(dtype)))
    assert fit.levels == {"on": ["False", "True"]}
    assert fit.predict({"a": 20, "on": True}).item() == pytest.approx(runs.y[runs.b > 1].mean())


def test_other_containers_and_indexes(runs):
    import polars

    formula = "y ~ SO(a, b) + supplier"
    expected, columns = rsm.fit(formula, runs, weights="w"), runs.to_dict("list")
    for data in (columns, polars.DataFrame(columns), runs.set_axis(["same"] * 27)):
        fit = rsm.fit(formula, data, weights="w")
        pd.testing.assert_series_equal(fit.params, expected.params)
        assert fit.predict(data).to_numpy() == pytest.approx(expected.fittedvalues.to_numpy())
        assert fit.summary().findings == expected.summary().findings


def test_rows_with_gaps_are_dropped_and_reported(chemical):
    chemical = chemical.astype({"time": "Float64"})
    chemical.loc[4, "time"], chemical.loc[5, "viscosity"] = pd.NA, np.nan
    with pytest.warns(DataWarning, match=r"1 of 13 rows for gaps in 'time': row 5") as caught:
        fit = rsm.fit(SO, chemical)
    assert caught[0].filename == __file__
    assert fit.nobs == 12
    assert str(caught[0].message) == only(fit, "data.gaps")


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("time", "eighty", "'time'.*'eighty' in row 3"),
        ("yield", "lost", "'yield'.*'lost' in row 3"),
        ("yield", np.inf, "infinite.*row 3"),
        ("temp", -np.inf, "infinite.*row 3"),
        ("viscosity", 0, "above zero.*row 3"),
        ("viscosity", -1, "above zero.*row 3"),
    ],
)
@pytest.mark.parametrize("formula", [SO, "yield ~ time + temp"])
def test_faulty_cells_name_the_row(chemical, formula, column, value, message):
    chemical = chemical.astype(object)
    chemical.loc[2, column] = value
    with pytest.raises(rsm.RSMError, match=message):
        rsm.fit(formula, chemical, weights="viscosity")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(temp=175), {}, "'temp' has the same value"),
        (lambda d: d.assign(**{"yield": 1}), {}, "response 'yield' has the same value"),
        (lambda d: d.assign(time=np.nan), {}, "'time' holds no values"),
        (lambda d: d[:0], {}, "empty"),
        (lambda d: d[:9], {}, r"'temp\^2' is aliased with 'time\^2'.*axial"),
        (lambda d: d[:3], {}, "6 coefficients, and the runs 3 distinct points"),
        (lambda d: d[4:], {}, "'time:temp' is zero in every run"),
        (lambda d: d, {"weights": pd.Series(range(13))}, "name of a column"),
        (lambda d: d, {"coding": {"time": (80, 80)}}, "low below high"),
        (lambda d: d, {"coding": {"tim": (80, 90)}}, "Did you mean 'time'"),
        (lambda d: d, {"blocks": "viscosity"}, "add it to the formula"),
        (lambda d: d, {"errors": "crn"}, "needs replication"),
        (lambda d: d, {"errors": "unequal"}, "replicates at every design point"),
    ],
)
def test_faulty_tables_and_options(chemical, change, options, message):
    with pytest.raises(rsm.RSMError, match=message):
        rsm.fit(SO, change(chemical), **options)


def test_an_interaction_made_of_rounding_is_refused():
    data = {"a": [0.1, 0.7, 0.4, 0.4, 0.4, 0.4], "b": [0.4, 0.4, 0.1, 0.7, 0.4, 0.4]}
    with pytest.raises(rsm.NotEstimableError, match="a:b"):
        rsm.fit("y ~ a*b", data | {"y": [1, 3, 2, 5, 4, 4.5]})


def test_a_saturated_fit_gives_estimates_and_a_reason(chemical):
    fit = rsm.fit("yield ~ time*temp", chemical[:4])
    assert fit.params.tolist() == pytest.approx([77.75, 1, 0.5, 0.25])
    for analysis in (lambda: fit.bse, lambda: fit.sigma, fit.term_tests, fit.diagnostics):
        with pytest.raises(rsm.NotEstimableError, match="No error degrees of freedom remain"):
            analysis()
    assert only(fit, "fit.saturated").subject == fit.response
    assert fit.anova()["pvalue"].isna().all()


def test_an_exact_fit_makes_no_tests_from_rounding(runs):
    fit = rsm.fit("y ~ SO(a, b)", runs.assign(y=0.1 * runs.a - (runs.b - 2) ** 2))
    with pytest.raises(rsm.NotEstimableError, match="exactly"):
        fit.coefficients()
    assert "fit.exact" in codes(fit)


def test_the_callers_data_is_neither_changed_nor_kept(runs):
    before = runs.copy()
    fit = rsm.fit("y ~ block + a + center(z)", runs)
    expected = fit.predict(before)
    str(fit)
    pd.testing.assert_frame_equal(runs, before)
    runs.loc[:, ["z", "y"]] = 99.0
    restored = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_series_equal(restored.predict(before), expected)
    pd.testing.assert_series_equal(fit.results.model.data.orig_endog, before.y)


def test_fits_survive_pickling_into_a_fresh_process(runs, tmp_path):
    fits = rsm.fit_multi("y + w ~ C(block) + SO(a, b) + center(z)", runs)
    expected = fits.predict(runs).to_csv() + str(fits)
    (tmp_path / "fit").write_bytes(pickle.dumps((fits, runs)))
    code = (
        "import pathlib, pickle, sys;"
        "fits, runs = pickle.loads(pathlib.Path(sys.argv[1]).read_bytes());"
        "print(fits.predict(runs).to_csv() + str(fits), end='')"
    )
    assert printed_by(code, tmp_path / "fit") == expected


def test_predictions_follow_names_and_keep_the_index(chemical):
    fit = rsm.fit(SO, chemical)
    points = pd.DataFrame({"temp": [175, 170, 180], "time": [85, None, 90]}, index=[7, 7, 2])
    table = fit.intervals(points)
    assert table.index.tolist() == [7, 7, 2]
    assert table.isna().all(axis=1).tolist() == [False, True, False]
    assert table["mean"].iloc[2] == pytest.approx(fit.fittedvalues[3])
    assert fit.predict([90, 180]).item() == pytest.approx(fit.fittedvalues[3])
    with pytest.raises(rsm.RSMError, match="'temp'"):
        fit.predict({"time": 85})


def test_omitted_blocks_are_averaged_and_covariates_stand_at_their_mean(runs):
    fit = rsm.fit("y ~ block + SO(a, b) + a:supplier + np.log(z)", runs)
    grid = pd.MultiIndex.from_product([[1, 2, 3], ["north", "south", "west"]])
    points = grid.to_frame(name=["block", "supplier"]).assign(a=14, b=3, z=runs.z.mean())
    assert fit.predict({"a": 14, "b": 3}).item() == pytest.approx(fit.predict(points).mean())
    coded = fit.coding.encode(points)
    assert fit.polynomial(coded).iloc[0] == pytest.approx(fit.predict(points).mean())
    with pytest.raises(rsm.RSMError, match="no level '4'"):
        fit.predict({"a": 14, "b": 3, "block": 4})


def test_prediction_limits_of_a_weighted_fit_need_a_weight(runs):
    fit = rsm.fit("y ~ a + b", runs, weights="w")
    expected = fit.results.get_prediction(fit.results.model.exog, weights=runs.w.to_numpy())
    assert fit.intervals(runs).to_numpy() == pytest.approx(expected.summary_frame().to_numpy())
    shuffled = fit.intervals(runs[["a", "b"]], weight=runs.w[::-1])
    pd.testing.assert_frame_equal(shuffled, fit.intervals(runs))
    with pytest.warns(rsm.RSMWarning, match="for a typical run"):
        fit.intervals({"a": 10, "b": 1})


def test_default_coding(chemical, runs):
    assert dict(rsm.fit(SO, chemical).coding) == {"time": (80, 90), "temp": (170, 180)}
    assert dict(rsm.fit("y ~ a*b", runs).coding) == {"a": (10, 30), "b": (1, 3)}
    uncoded = rsm.fit("y ~ a + a:b", runs)
    pd.testing.assert_series_equal(uncoded.params, uncoded.natural_params)
    assert "keep their natural values" in " ".join(str(uncoded).split())
    assert uncoded.steepest([0]).iloc[0].tolist()[:2] == [20, 2]


def test_the_region_is_a_box_cut_by_a_ball(chemical):
    region = rsm.fit(SO, chemical).region
    assert region.contains(chemical).all()
    assert not region.contains({"time": [92, 92.1], "temp": [182, 175]}).any()


@pytest.mark.parametrize("seed", range(5))
def test_units_row_order_and_factor_order_change_nothing(chemical, seed):
    rng = np.random.default_rng(seed)
    moved = chemical.sample(frac=1, random_state=rng).assign(
        time=lambda d: 100_000 + 20 * d.time, temp=lambda d: d.temp * 10 ** rng.uniform(-8, 8)
    )
    fit, other = rsm.fit(SO, chemical), rsm.fit("yield ~ SO(temp, time)", moved)
    pd.testing.assert_frame_equal(other.anova(), fit.anova())
    pd.testing.assert_frame_equal(other.diagnostics().sort_index(), fit.diagnostics())
    assert other.canonical().coded_point.to_dict() == pytest.approx(
        fit.canonical().coded_point.to_dict()
    )
    assert other.term_tests().F["time"] == pytest.approx(fit.term_tests().F["time"])


def test_a_covariate_of_a_very_different_size_costs_no_accuracy(runs):
    fit = rsm.fit("y ~ SO(a, b) + z", runs)
    huge = rsm.fit("y ~ SO(a, b) + z", runs.assign(z=runs.z * 1e17))
    pd.testing.assert_frame_equal(huge.anova(), fit.anova())
    assert huge.results.bse["a"] == pytest.approx(fit.bse["a"])


def test_a_full_quadratic_in_thirty_factors():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-1, 1, (700, 30))).add_prefix("x")
    formula = f"y ~ SO({', '.join(data)})"
    data["y"] = -((data - 0.1) ** 2).sum(axis=1) + rng.normal(0, 0.01, 700)
    found = rsm.fit(formula, data).canonical()
    assert found.kind == "maximum"
    assert found.point.to_numpy() == pytest.approx(0.1, abs=0.01)


LIMITS = """
import resource, numpy as np, pandas as pd, rsmstats as rsm
from rsmstats.geometry._constraints import parse_constraints
rsm.fit
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
data = pd.DataFrame(np.random.default_rng(0).random((60_000, 90))).add_prefix("x")
data["y"], data["id"] = data.x0, np.arange(60_000)
names, few = list(data)[:90], data[:6000]
for action in [
    lambda: rsm.fit("y ~ " + "*".join(names), few),
    lambda: rsm.fit(f"y ~ ({'+'.join(names)})**20", few),
    lambda: rsm.fit(f"y ~ SO({','.join(names)})", data),
    lambda: rsm.fit("y ~ x1 + C(id)", few),
    lambda: rsm.fit("y ~ C(x1 * 2)", few),
    lambda: rsm.fit("y ~ x1**99999999", few),
    lambda: rsm.fit("y ~ " + "(" * 100_000, few),
    lambda: parse_constraints("(" * 10_000 + "y" + ")" * 10_000 + " < 1", ["y"]),
]:
    try:
        action()
    except rsm.RSMError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs resource limits")
def test_limits_refuse_under_a_cap_on_memory_and_time():
    expected = ["5,000 terms"] * 2 + ["250,000,000 cells"] + ["5,000 coefficients"] * 2
    expected += ["1 to 30", "50 deep", "50 deep"]
    for line, part in zip(printed_by(LIMITS).splitlines(), expected, strict=True):
        assert part in line
