"""One cause gives one caution, and findings say which factors matter. Most data are simulated."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rsmstats as rsm
from rsmstats.models._interface import notes_of
from tests.notes import codes, only

CUBE = pd.DataFrame(itertools.product([-1.0, 1.0], repeat=3), columns=["a", "b", "c"])
CENTRE = pd.DataFrame(0.0, [0], ["a", "b", "c"])
GRID = pd.DataFrame([*itertools.product([-1.0, 0.0, 1.0], repeat=2)] * 3, columns=["a", "b"])


def noise(runs, sd=1.0, seed=0):
    return np.random.default_rng(seed).normal(0, sd, len(runs))


def cautions(result):
    return codes(result.summary().cautions)


def stacked(*frames):
    return pd.concat(frames, ignore_index=True)


def test_row_13_of_the_tire_tread_draws_one_caution_and_so_does_the_selection():
    data = rsm.load_example("tire_tread")
    formula = "abrasion + modulus + elongation + hardness ~ SO(x1, x2, x3)"
    fits = rsm.fit_multi(formula, data).reduce()
    rows = [each for each in fits.summary().cautions if each.values.get("rows") == (13,)]
    assert [each.code for each in rows] == ["run.outlier"]
    assert "modulus" in rows[0].subjects
    assert only(fits, "selection.optimistic").subjects == fits.responses
    own = [each.code for each in notes_of(fits["modulus"]) if each.kind == "caution"]
    assert own == ["run.outlier", "selection.optimistic"]


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize("seed", range(3))
def test_a_bad_run_covers_what_vanishes_without_it_in_any_order_and_units(unit, seed):
    runs = GRID.assign(y=20.5 + 3 * GRID.a + noise(GRID, 0.5))
    runs.loc[8, "y"] *= 10
    runs = runs.assign(y=runs.y * unit).sample(frac=1, random_state=seed)
    fit = rsm.fit("y ~ FO(a, b)", runs)
    (caution,) = fit.summary().cautions
    assert (caution.code, caution.values["rows"]) == ("run.outlier", (runs.index.get_loc(8) + 1,))
    assert {"boxcox.suggested", "model.not_significant"} <= set(codes(caution.covers))
    assert "run.explains" in codes(fit)
    assert cautions(rsm.fit("y ~ FO(a, b)", runs.drop(8))) == []


def test_lack_of_fit_that_outlasts_the_bad_run_is_still_said():
    runs = stacked(GRID, GRID)
    runs["y"] = 200.5 + 9 * runs.a + 6 * runs.b**2 + noise(runs)
    runs.loc[4, "y"] += 25
    assert set(cautions(rsm.fit("y ~ FO(a, b)", runs))) == {
        "run.outlier",
        "lack_of_fit.significant",
    }


def test_one_misprinted_row_is_one_caution_for_all_the_responses():
    runs = stacked(GRID[:9], GRID[4:5], GRID[4:5], GRID[4:5])
    for seed, name in enumerate("uvw"):
        runs[name] = 200.5 + 20 * runs.a + 5 * runs.b + noise(runs, seed=seed)
    runs.loc[0, "a"] = 1
    (caution,) = rsm.fit_multi("u + v + w ~ FO(a, b)", runs).summary().cautions
    assert (caution.code, caution.subjects) == ("run.outlier", ("u", "v", "w"))
    assert caution.values["rows"] == (1,)


def test_a_wrong_scale_covers_the_lack_of_fit_that_it_causes():
    runs = GRID.assign(y=np.exp(6 + GRID.a + GRID.b + noise(GRID, 0.05)))
    (caution,) = rsm.fit("y ~ FO(a, b)", runs).summary().cautions
    assert (caution.code, caution.values["suggested"]) == ("boxcox.suggested", 0)
    assert "lack_of_fit.significant" in codes(caution.covers)


def test_curvature_covers_only_its_own_lack_of_fit():
    runs = stacked(CUBE, *[CENTRE] * 5)
    runs["y"] = 200.5 + 20 * runs.a + 8 * runs.a**2 + noise(runs)
    (caution,) = rsm.fit("y ~ FO(a, b, c)", runs).summary().cautions
    assert codes([caution, *caution.covers]) == ["curvature.significant", "lack_of_fit.significant"]
    twisted = runs.assign(y=runs.y + 6 * runs.b * runs.c)
    assert len(cautions(rsm.fit("y ~ FO(a, b, c)", twisted))) == 2


def test_a_lone_centre_run_is_curvature_and_no_outlier():
    runs = stacked(CUBE, CENTRE)
    runs["y"] = 200.5 + 20 * runs.a + 15 * runs.a**2 + noise(runs)
    assert cautions(rsm.fit("y ~ FO(a, b, c)", runs)) == ["curvature.significant"]


def test_settings_that_move_together_cover_the_vifs_of_every_response():
    a = np.random.default_rng(1).uniform(size=15)
    runs = pd.DataFrame({"a": a, "b": a + noise(a, 0.03)})
    runs = runs.assign(u=200 + 30 * a + noise(a, seed=2), v=200 + 30 * a + noise(a, seed=3))
    fits = rsm.fit_multi("u + v ~ FO(a, b)", runs)
    assert "collinearity.terms" in codes(only(fits, "collinearity.settings").covers)
    assert "collinearity.terms" not in codes(fits)


def test_the_factors_are_named_and_balanced_levels_draw_no_caution():
    runs = stacked(*(GRID[:9].assign(kind=f"k{j}") for j in range(12)))
    runs["y"] = 200 + 3 * runs.a + 2 * runs.b + 5 * (runs.kind == "k3") + noise(runs)
    fit = rsm.fit("y ~ kind * (a + b)", runs)
    assert fit.vif().max() > 10
    assert cautions(fit) == []
    assert only(fit, "factors.significant").values["factors"] == ("a", "b", "kind")
    assert "shape.averaged" in codes(fit)
    runs["y"] += 4 * runs.a * (runs.kind == "k5")
    differs = only(rsm.fit("y ~ kind * (a + b)", runs), "shape.differs")
    larger, smaller = (smf.ols(f, runs).fit() for f in ("y ~ kind*(a + b)", "y ~ kind + a + b"))
    expected = larger.compare_f_test(smaller)[1]
    assert differs.values["pvalue"] == pytest.approx(expected, rel=1e-6, abs=0)


def test_factors_are_named_for_labels_alone_for_counts_and_after_a_reduction():
    runs = GRID.assign(kind=GRID.a.astype(str), y=200 + 5 * GRID.a + noise(GRID))
    runs["n"] = np.random.default_rng(0).poisson(np.exp(3 + runs.a))
    for fit, named, others in [
        (rsm.fit("y ~ kind", runs), ("kind",), ()),
        (rsm.fit("n ~ a + b", runs, family="poisson"), ("a",), ("b",)),
        (rsm.fit("y ~ SO(a, b)", runs).reduce(alpha=0.001), ("a",), ("b",)),
    ]:
        values = only(fit, "factors.significant").values
        assert (values["factors"], values["others"]) == (named, others)


def test_a_factor_without_whole_plot_error_is_untested_and_not_inert():
    runs = stacked(CUBE, CUBE)
    runs = runs.assign(plot=runs.a, y=200 + 9 * runs.a + 5 * runs.b + noise(runs))
    with pytest.warns(rsm.errors.RSMWarning):
        fit = rsm.fit("y ~ a + b + c", runs, groups="plot")
    assert only(fit, "factors.untested").values["factors"] == ("a",)
    assert only(fit, "factors.significant").values["factors"] == ("b",)


def test_orders_test_what_they_can_without_whole_plot_error():
    runs = GRID.assign(plot=GRID.a, y=200 + GRID.a + 9 * GRID.b**2 + noise(GRID))
    with pytest.warns(rsm.errors.RSMWarning):
        fit = rsm.fit("y ~ SO(a, b)", runs, groups="plot")
    assert fit.orders()["suggested"].idxmax() == "quadratic"


def test_only_the_saturated_response_is_named():
    runs = CUBE.assign(p=200 + 9 * CUBE.a + noise(CUBE), q=200 + noise(CUBE, seed=1))
    fits = rsm.fit_multi(["p ~ a + b + c", "q ~ a*b*c"], runs)
    assert only(fits, "fit.saturated").subjects == ("q",)
    assert {"lenth.none", "lenth.active"} & set(codes(fits))


def test_a_drift_is_still_a_caution_with_errors_that_allow_for_autocorrelation():
    runs = pd.DataFrame(np.random.default_rng(1).uniform(size=(120, 2)), columns=["a", "b"])
    runs["y"] = 200 + 9 * runs.a + 0.02 * runs.index + noise(runs)
    plain, robust = (rsm.fit("y ~ a + b", runs, errors=e) for e in ("constant", "hac"))
    assert only(robust, "order.drift").values == only(plain, "order.drift").values


def test_a_stationary_point_far_away_is_a_finding_without_tables():
    runs = GRID.assign(y=200 + 30 * GRID.a - GRID.a**2 - GRID.b**2 + noise(GRID, 0.1))
    fit = rsm.fit("y ~ SO(a, b)", runs)
    distance = np.linalg.norm(fit.canonical().point) / np.sqrt(2)
    assert only(fit, "shape.distant").values["times"] == pytest.approx(distance)
    assert "Stationary point" not in [table.title for table in fit.summary().tables]


def test_orders_tell_aliasing_from_other_refusals():
    runs = pd.DataFrame(np.random.default_rng(1).uniform(size=(24, 3)), columns=["a", "b", "c"])
    table = rsm.fit("y ~ a + b + c", runs.assign(y=noise(runs)), errors="hac").orders()
    assert not table["aliased"].any()
    assert table.loc["cubic", "refused"]
    assert "refused" not in rsm.fit("y ~ FO(a, b)", GRID.assign(y=noise(GRID))).orders()


def test_a_saved_model_keeps_the_codes_of_the_notes_on_its_runs():
    runs = stacked(*[CUBE] * 4).assign(batch=np.arange(32) // 4)
    runs["y"] = np.where(runs.index == 5, np.nan, 200 + noise(runs))
    with pytest.warns(rsm.errors.DataWarning):
        fit = rsm.fit("y ~ a + b + c", runs)
    again = pickle.loads(pickle.dumps(fit))
    for code in ("split_plot.undeclared", "data.gaps"):
        assert only(again, code).values == only(fit, code).values
    remedy = only(again, "split_plot.undeclared").remedy
    assert (remedy, remedy.python) == (
        "Treat the whole plots as random groups.",
        "update(groups='batch')",
    )


def test_changing_a_summary_changes_no_later_one(chemical):
    fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", chemical)
    before, page = str(fits), fits.summary()
    for table in page.tables:
        frame = table.frame
        frame.iloc[:, 0] = 0.0
    for each in page.notes:
        each.values.clear()
    assert str(fits) == before


def test_overdispersion_that_the_fit_also_warns_of_is_one_sign():
    counts = np.random.default_rng(0).poisson(100 * np.exp(0.3 * GRID.a))
    counts[4] = 40
    with pytest.warns(rsm.errors.RSMWarning):
        fit = rsm.fit("y ~ FO(a, b)", GRID.assign(y=counts), family="poisson")
    assert only(fit, "run.explains").values["signs"].count("family.overdispersed") == 1
