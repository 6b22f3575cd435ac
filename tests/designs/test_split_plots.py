import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rsmstats import designs
from rsmstats.errors import RSMError
from tests.designs.helpers import linear, matrix, quadratic, runs_of
from tests.notes import only


def covariance(plots, ratio):
    plots = np.asarray(plots)
    return np.eye(len(plots)) + ratio * (plots[:, None] == plots)


def information(columns, plots, ratio):
    return columns.T @ np.linalg.solve(covariance(plots, ratio), columns)


def is_split(table, hard):
    return (table.groupby("whole_plot")[hard].nunique() == 1).all(axis=None)


@pytest.mark.parametrize("name", ["ceramic_pipe", "ceramic_pipe_gaps", "cake"])
def test_standard_errors_and_degrees_of_freedom_agree_with_r(reference_dir, name):
    case = json.loads((reference_dir / "mixed" / "expected.json").read_text("utf-8"))[name]
    (group,), variances = case["groups"], case["variance_components"]
    data = pd.read_csv(reference_dir / "mixed" / case["file"]).rename(columns={group: "whole_plot"})
    ratio = variances[group] / variances["residual"]
    design = designs.from_runs(data, case["factors"], variance_ratio=ratio)
    terms = design.evaluate(f"SO({', '.join(case['factors'])})").terms
    expected = pd.DataFrame(case["coefficients"]).T.rename(index={"1": "Intercept"})
    expected = expected.loc[terms.index].astype(float)
    assert np.allclose(terms["se"] * variances["residual"] ** 0.5, expected["se"], rtol=1e-5)
    assert np.allclose(terms["df_error"], expected["kr_df"], rtol=1e-5)


def test_power_matches_simulated_tests_in_each_stratum():
    design = designs.full_factorial(3, hard_to_change="x1", variance_ratio=2).replicate(3)
    result = design.evaluate("x1 + x2 + x3", effect=0.6)
    assert result.strata["df_error"].tolist() == [4, 16]
    x, marks = matrix(design), pd.get_dummies(design.whole_plot).to_numpy(float)
    rng, count = np.random.default_rng(5), 20_000
    y = 0.6 * x.sum(axis=1, keepdims=True) + rng.normal(size=(24, count))
    y += marks @ rng.normal(scale=2**0.5, size=(6, count))

    def rejections(columns, values):
        beta, squares = np.linalg.lstsq(columns, values, rcond=None)[:2]
        df = len(columns) - columns.shape[1]
        se = np.sqrt(squares / df * np.linalg.inv(columns.T @ columns)[-1, -1])
        return np.mean(np.abs(beta[-1] / se) > stats.t.isf(0.025, df))

    between = rejections(linear(marks.T @ x[:, 0] / 4), marks.T @ y / 4)
    within = rejections(np.hstack([marks, x[:, 1:]]), y)
    assert result.terms["power"][["x1", "x3"]].tolist() == pytest.approx(
        [between, within], abs=0.01
    )


def test_prediction_variance_by_stratum_matches_dense_algebra():
    design = designs.central_composite(3, hard_to_change="x1", variance_ratio=5)
    result, point = design.evaluate(variance_ratio=3), {"x1": 0.3, "x2": -1, "x3": 0.5}
    columns, plots = quadratic(matrix(design)), design.whole_plot.to_numpy()
    row = quadratic(np.array([list(point.values())]))[0]
    solved = np.linalg.solve(information(columns, plots, 3), row)
    weights = np.linalg.solve(covariance(plots, 3), columns @ solved)
    parts = [3 * np.square(np.bincount(plots, weights)).sum(), weights @ weights]
    found = [result.prediction_variance(point, stratum=s).item() for s in result.strata.index]
    assert found == pytest.approx(parts)
    assert result.prediction_variance(point).item() == pytest.approx(row @ solved)
    assert result.strata["average_variance"].sum() == pytest.approx(result.average_variance)
    assert runs_of(matrix(design)) == runs_of(matrix(designs.central_composite(3)))


def test_a_hard_factor_without_spare_plots_has_no_power_and_a_caution():
    design = designs.full_factorial(4, hard_to_change="x1")
    assert only(design, "design.no_whole_plot_error").values["factors"] == ("x1",)
    power = design.evaluate().terms["power"].drop("Intercept")
    assert power.isna().tolist() == [True] + [False] * 9
    assert not design.replicate(3).summary().cautions


def test_more_whole_plots_confound_only_a_long_interaction():
    design = designs.full_factorial(4, hard_to_change="x1", whole_plots=4)
    sums = pd.DataFrame(quadratic(matrix(design))[:, 2:11]).groupby(design.whole_plot).sum()
    assert sums.shape == (4, 9)
    assert not sums.any(axis=None)


def test_sheets_are_random_between_and_within_whole_plots():
    design = designs.fractional_factorial(5, runs=16, hard_to_change=["x1", "x2"], center=2)
    design = design.replicate(2, new_block=True)
    sheets = [design.run_sheet(rng=seed) for seed in range(150)]
    assert list(sheets[0])[:5] == ["run", "std_order", "block", "whole_plot", "x1"]
    for sheet in sheets[:10]:
        assert sheet["whole_plot"].is_monotonic_increasing
        assert sheet["block"].is_monotonic_increasing
        assert is_split(sheet, ["x1", "x2", "block"])
        own = design.whole_plot[sheet["std_order"] - 1].to_numpy()
        assert (pd.factorize(own)[0] + 1).tolist() == sheet["whole_plot"].tolist()
    assert {sheet["std_order"][0] for sheet in sheets} == set(range(1, 19))


@pytest.mark.parametrize("ratio", [0, 1, 10])
@pytest.mark.parametrize("criterion", ["D", "I"])
def test_the_search_reaches_the_best_of_all_three_level_designs(criterion, ratio):
    levels, plots = [-1, 0, 1], np.repeat(range(4), 2)
    kinds = [
        [(w, s) for s in pair]
        for w in levels
        for pair in itertools.combinations_with_replacement(levels, 2)
    ]
    everyone = np.array(list(itertools.combinations_with_replacement(kinds, 4)), dtype=float)
    grid = quadratic(np.array(list(itertools.product(levels, levels)), dtype=float))

    def value(runs):
        columns = quadratic(runs.reshape(-1, 2)).reshape(-1, 8, 6)
        matrices = columns.swapaxes(1, 2) @ np.linalg.inv(covariance(plots, ratio)) @ columns
        matrices = matrices[np.linalg.det(matrices) > 1e-9]
        if criterion == "D":
            return np.linalg.det(matrices).max()
        return 1 / np.einsum("ij,sji->s", grid.T @ grid, np.linalg.inv(matrices)).min()

    options = {"hard_to_change": "w", "whole_plots": 4, "variance_ratio": ratio, "rng": 0}
    design = designs.optimal({"w": levels, "s": levels}, runs=8, criterion=criterion, **options)
    assert (design.whole_plot - 1).tolist() == plots.tolist()
    assert value(matrix(design)) == pytest.approx(value(everyone), rel=1e-3)


def test_whole_plots_with_constraints_labels_blocks_and_centre_runs():
    factors = {"w": (0, 10), "m": ["p", "q"], "s": (0, 10)}
    design = designs.optimal(
        factors,
        runs=24,
        hard_to_change=["w", "m"],
        subject_to="w + s <= 15",
        blocks=2,
        center=2,
        n_starts=4,
        rng=0,
    )
    sheet = design.run_sheet(rng=0)
    assert is_split(sheet, ["w", "m", "block"])
    assert (sheet["w"] + sheet["s"] <= 15 + 1e-9).all()
    assert ((sheet["w"] == 5) & (sheet["s"] == 5)).sum() >= 2
    assert design.evaluate().strata["df_error"].min() >= 3


def test_centre_runs_are_shared_among_blocks_and_kept_within_constraints():
    design = designs.optimal(2, "x1 + x2", runs=12, center=4, blocks=2, rng=0)
    assert design.block[~matrix(design).any(axis=1)].tolist() == [1, 1, 2, 2]
    assert design.evaluate().terms["se"]["x1"] == pytest.approx(8**-0.5)
    cut = designs.optimal(2, "x1 + x2", runs=4, center=1, subject_to="x1 + x2 >= 0.5", rng=0)
    assert np.abs(matrix(cut) - 0.5).max(axis=1).min() < 0.02  # the triangle's centre of mass


@pytest.mark.parametrize(
    "grow",
    [
        designs.augment_star,
        lambda design: designs.fold_over(design, on="x4"),
        lambda design: designs.augment_optimal(
            design, "FO(x1, x2) + PQ(x1) + x3 + x4", runs=6, rng=0
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Even with the star")
def test_added_runs_get_whole_plots_of_their_own(grow):
    first = designs.full_factorial(3, hard_to_change="x1", whole_plots=4).run_sheet(rng=1)
    first = first.assign(x4=first["x1"] * first["x2"], y=1.0)
    earlier = designs.from_runs(first, ["x1", "x2", "x3", "x4"])
    assert earlier.hard_to_change == ("x1",)
    sheet = grow(earlier).run_sheet(rng=1)
    assert sheet["whole_plot"][:8].tolist() == first["whole_plot"].tolist()
    assert sheet["whole_plot"][8] == 5
    assert is_split(sheet, ["x1"])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: designs.full_factorial(2, hard_to_change="oven"), "no factor 'oven'"),
        (lambda: designs.full_factorial(2, hard_to_change=["x1", "x2"]), "Every factor"),
        (lambda: designs.full_factorial(2, variance_ratio=2), "hard_to_change"),
        (lambda: designs.full_factorial(2, hard_to_change="x1", variance_ratio=-1), "between 0"),
        (lambda: designs.central_composite(2, hard_to_change="x1", whole_plots=3), "at least 5"),
        (lambda: designs.optimal(2, runs=9, hard_to_change="x1", whole_plots=2), "least 3 whole"),
        (lambda: designs.optimal(2, runs=9, hard_to_change="x1", whole_plots=[4, 4]), "sum to 9"),
        (
            lambda: designs.optimal(2, runs=12, hard_to_change="x1", whole_plots=4, blocks=[5, 7]),
            "two blocks",
        ),
        (lambda: designs.optimal(2, runs=8, center=4, n_starts=2), "fewer centre runs"),
        (lambda: designs.assign_blocks(designs.full_factorial(3, hard_to_change="x1"), 2), "break"),
        (lambda: designs.full_factorial(2).evaluate(variance_ratio=1), "split plot"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(RSMError, match=message):
        build()
