"""Results below a limit, and runs that were stopped. The data are simulated."""

import json

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.cli._main import main
from rsmstats.errors import DataWarning
from rsmstats.models._estimators._censored._censored_normal import CensoredNormal
from tests.benchmarks import censored
from tests.notes import codes, only

FORMULA, LIMIT = "np.log(y) ~ SO(a, b)", 0.45


@pytest.fixture(scope="module")
def true():
    rng = np.random.default_rng(4)
    runs = rsm.designs.central_composite(["a", "b"], center=2).replicate(2).natural
    mean = 0.6 * runs.a + 0.3 * runs.b + 0.1 * runs.a**2
    return runs.assign(y=np.exp(mean + rng.normal(0, 0.25, len(runs))).round(3))


def cut(true, cell=f"<{LIMIT}"):
    return true.assign(y=true.y.astype(object).mask(true.y < LIMIT, cell))


@pytest.fixture(scope="module")
def fit(true):
    return rsm.fit(FORMULA, cut(true))


def assert_same(one, other):
    np.testing.assert_allclose(one.params[other.params.index], other.params, atol=1e-9)
    np.testing.assert_allclose(one.bse[other.params.index], other.bse, rtol=1e-7)


def test_a_detection_limit_that_censors_nothing_is_not_passed_over(true):
    halved = cut(true, LIMIT / 2).assign(lod=LIMIT)
    for limit in (LIMIT, "lod"):
        found = only(rsm.fit(FORMULA, halved, detection_limit=limit), "censored.limit_unused")
        assert found.values["count"] == (true.y <= LIMIT).sum()
    assert "censored.limit_unused" not in codes(rsm.fit(FORMULA, true, detection_limit=0.01))


def test_without_a_censored_run_it_is_least_squares(true):
    plain = rsm.fit(FORMULA, true)
    assert rsm.fit(FORMULA, true.assign(stopped=0), censored="stopped").rsquared_pred > 0
    old = plain._estimator
    new = CensoredNormal(old.response, old.design)
    np.testing.assert_allclose(new.uncertainty.cov, old.uncertainty.cov, atol=1e-12)
    np.testing.assert_allclose(new.beta, old.beta, atol=1e-12)
    np.testing.assert_allclose(*(each.studentized(1 - old.leverage) for each in (new, old)))
    np.testing.assert_allclose(new.likelihood(), old.likelihood())
    np.testing.assert_allclose(new.lack_of_fit(), old.lack_of_fit())
    for contrasts in (np.eye(6)[3:], np.eye(6)):
        np.testing.assert_allclose(new.test(contrasts), old.test(contrasts))
    assert new.own_measures["rsquared_adj"] == pytest.approx(plain.rsquared_adj)


@pytest.mark.filterwarnings("ignore::rsmstats.errors.DataWarning")
@pytest.mark.parametrize("cell", ["< 0,45", "≤0.45", "<= .45", "<4.5e-1", "ND", "n.d.", "<LOQ"])
def test_cells_as_people_write_them(true, fit, cell, tmp_path):
    assert_same(rsm.fit(FORMULA, cut(true, cell), detection_limit=LIMIT), fit)
    german = "," in cell
    table = cut(true, cell).map(lambda v: str(v).replace(".", ",") if german else v)
    table.to_csv(tmp_path / "runs.csv", sep=";" if german else ",", index=False)
    read = rsm.read_table(tmp_path / "runs.csv")
    assert "reading.limits" in codes(read.attrs["notes"])
    assert_same(rsm.fit(FORMULA, read, detection_limit=LIMIT), fit)


@pytest.mark.filterwarnings("ignore::rsmstats.errors.DataWarning")
def test_a_limit_has_the_unit_of_its_column(true, fit, tmp_path):
    path = tmp_path / "runs.csv"
    cut(true).assign(y=lambda d: d.y.astype(str) + " ppm").to_csv(path, index=False)
    assert_same(rsm.fit(FORMULA, rsm.read_table(path)), fit)
    path.write_text(path.read_text().replace("<0.45 ppm", "<450 ppb"))
    with pytest.warns(DataWarning), pytest.raises(rsm.RSMError, match="<450 ppb"):
        rsm.fit(FORMULA, rsm.read_table(path))


def test_a_cell_without_a_number_asks_for_the_limit(true, fit):
    with pytest.raises(rsm.RSMError, match="'ND' in row .*detection_limit="):
        rsm.fit(FORMULA, cut(true, "ND"))
    assert_same(rsm.fit(FORMULA, cut(true, "ND").assign(lod=LIMIT), detection_limit="lod"), fit)


@pytest.mark.parametrize("marks", [(1, 0), (True, False), ("yes", "no"), ("x", None)])
def test_stopped_runs_mirror_those_below_a_limit(true, fit, marks):
    low = true.y < LIMIT
    data = true.assign(y=1 / true.y.clip(LIMIT), running=[marks[not each] for each in low])
    assert_same(rsm.fit("np.log(1/y) ~ SO(a, b)", data, censored="running"), fit)


def test_units_row_order_and_factor_order_change_nothing(true, fit):
    data = cut(true).assign(a=1e6 + 1e3 * true.a).sample(frac=1, random_state=0)
    other = rsm.fit("I(1e9 + 1e6*np.log(y)) ~ SO(b, a)", data)
    np.testing.assert_allclose(np.sort(other.pvalues[1:]), np.sort(fit.pvalues[1:]), rtol=1e-6)


def test_the_summary_counts_them_and_an_optimum_among_them_says_so(true, fit):
    assert only(fit.summary(), "censored.runs").values["below"] == (true.y < LIMIT).sum() > 1
    for goal in ("y", "np.log(y)"):
        assert only(rsm.optimize(fit, minimize=goal).summary(), "censored.beyond_limit").values[
            "low"
        ]
    assert "censored.beyond_limit" not in codes(rsm.optimize(fit, maximize="y").summary())


def test_a_term_without_an_estimate_is_named(true):
    data = cut(true).assign(k=np.where(true.y < LIMIT, "new", "old"))
    with pytest.raises(rsm.NotEstimableError, match="could fix k is censored"):
        rsm.fit("y ~ a + b + k", data, censored_penalty=False)
    assert "k" not in rsm.fit("y ~ a + b + k", data, select="aicc", censored_penalty=False).formula
    with pytest.warns(rsm.RSMWarning, match="could fix k is censored"):
        fit = rsm.fit("y ~ a + b + k", data)
    assert only(fit, "censored.only_bounded").values["terms"] == ("k",)
    assert rsm.optimize(fit, maximize="y").summary().findings[0].code == "estimate.unsure_surface"


def test_a_term_that_limits_only_bracket():
    def bracketed(width):
        y = [f"<{0.5 + width}", 2.0, 3.02, 3.98, 1.01, 1.99, 3.0, 4.0, f">{0.5 - width}"]
        data = pd.DataFrame({"a": [1, 2, 3, 4, 1, 2, 3, 4, 1], "k": [*"qpppppppq"], "y": y})
        return rsm.fit("y ~ a + k", data)

    assert bracketed(0.01).predict({"a": 1, "k": "q"}).item() == pytest.approx(0.5)
    with pytest.warns(rsm.RSMWarning, match="Nearly all that could fix k is"):
        bracketed(0.04)
    with pytest.warns(rsm.RSMWarning, match="Every run that could fix k is"):
        assert 0.4 < bracketed(0.1).predict({"a": 1, "k": "q"}).item() < 0.6


def test_it_is_saved_whole_with_excluded_runs(true, tmp_path):
    data = true.assign(y=true.y.clip(upper=2), running=np.where(true.y > 2, "yes", "no"))
    whole, row = rsm.fit(FORMULA, data, censored="running"), int(true.y.idxmax())
    path = whole.update(exclude=row).save(tmp_path / "m.json")
    assert json.loads(path.read_text("utf-8"))["version"] == 2
    assert_same(rsm.load(path).update(exclude=[]), whole)
    plain = json.loads(rsm.fit(FORMULA, true).save(path).read_text("utf-8"))
    assert plain["version"] == 1
    assert "censored" not in plain["options"]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda d: rsm.fit(FORMULA, d, errors="hc3"), "cannot be fitted with another error"),
        (lambda d: rsm.fit(FORMULA, d, groups="lot"), "cannot be fitted with groups"),
        (lambda d: rsm.fit("y ~ a", d, family="gamma"), "cannot be fitted with a family"),
        (lambda d: rsm.fit("I(y/z) ~ a", d), "sets none on"),
        (lambda d: rsm.fit("I((y - 1)**2) ~ a", d), "sets none on"),
        (lambda d: rsm.fit("z ~ a + y", d), "Only the response"),
        (lambda d: rsm.fit(FORMULA, d, censored="lot"), "must mark the runs"),
        (lambda d: rsm.fit_multi("y + z ~ a", d, censored="lot"), "Say which"),
        (lambda d: rsm.screen("y ~ a + b", d), "this analysis cannot"),
        (lambda d: rsm.DualResponse("y ~ a + b", d), "Only the response"),
        (lambda d: rsm.fit(FORMULA, d).validate(d), "censored in row"),
    ],
)
def test_what_cannot_allow_for_it_refuses(true, action, message):
    with pytest.raises(rsm.RSMError, match=message):
        action(cut(true).assign(lot=np.arange(len(true)) // 4, z=2 + true.y))


def test_a_column_of_events_draws_a_warning(true):
    with pytest.warns(DataWarning, match="marks one that ended"):
        rsm.fit(FORMULA, true.assign(status=true.y > 2), censored="status")


def test_the_command(true, tmp_path, capsys):
    cut(true, "ND").to_csv(path := tmp_path / "runs.csv", index=False)
    assert main(["analyze", str(path), "--minimize", "y"]) != 0
    assert "--detection-limit" in capsys.readouterr().err
    assert main(["analyze", str(path), "--minimize", "y", "--detection-limit", "0.45"]) == 0
    assert "lay below a limit" in " ".join(capsys.readouterr().out.split())


def test_the_data_of_a_fit_keep_their_limits_wherever_they_go(true, fit):
    assert_same(rsm.fit(FORMULA, fit.data), fit)
    assert rsm.fit("y ~ FO(.)", fit.data).factors == fit.factors
    found = rsm.analyze(fit.data)
    assert_same(found.fit, rsm.fit("y ~ SO(a, b)", cut(true)))
    with pytest.raises(rsm.RSMError, match="only a limit in row"):
        rsm.DualResponse("y ~ a + b", fit.data)
    with pytest.raises(rsm.RSMError, match="only a limit in row"):
        rsm.search.Study({"a": 0, "b": 0}, minimize="y", budget=30, earlier=fit.data)
    data = true.assign(y=true.y.clip(upper=2), running=true.y > 2)
    stopped = rsm.fit(FORMULA, data, censored="running")
    with pytest.raises(rsm.RSMError, match="censored in row"):
        stopped.validate(stopped.data)


@pytest.mark.parametrize("name", ["stopped", "Still running", "status"])
@pytest.mark.parametrize("marks", [(1, 0), ("x", None)])
def test_marks_that_a_fit_does_not_use_draw_a_caution(true, name, marks):
    data = true.assign(y=true.y.clip(upper=1.8), **{name: [marks[not c] for c in true.y > 1.8]})
    for result in (rsm.fit(FORMULA, data), rsm.analyze(data, maximize="y", n_starts=1)):
        assert only(result.summary(), "roles.stopped").subject == name
    assert "roles.stopped" not in codes(rsm.fit(FORMULA, data.assign(**{name: 0})))


def test_marks_are_not_mistaken(true):
    data = true.assign(status=np.resize(["ok", "redone"], len(true)), stopped=0)
    assert "roles.stopped" not in codes(rsm.fit(FORMULA, data))
    with pytest.raises(rsm.RSMError, match="Name the response first"):
        rsm.fit_multi("y ~ a", data, censored={"stopped": "y"})


def test_a_censored_run_has_its_expected_error_for_a_residual(true, fit):
    assert fit.resid.sum() == pytest.approx(0, abs=1e-7)  # the likelihood equation
    assert (fit.resid[true.y < LIMIT] < 0).all()
    np.testing.assert_allclose(fit.diagnostics()["residual"], fit.resid)


def test_replicates_are_stacked_with_their_limits(true, fit):
    first, second = np.split(cut(true).y.to_numpy(), 2)
    wide = true[["a", "b"]].head(len(first)).assign(y1=first, y2=second)
    assert_same(rsm.fit(FORMULA, rsm.stack_replicates(wide, "y")), fit)


@pytest.mark.filterwarnings("ignore::rsmstats.errors.DataWarning")
def test_a_file_reads_alike_however_many_cells_are_limits(tmp_path):
    path, cells = tmp_path / "runs.csv", ["<1.200"] * 5 + ["1.350", "2.400", "3.150", "4.275"]
    path.write_text("a;y\n" + "".join(f"{j},5;{cell}\n" for j, cell in enumerate(cells)))
    assert rsm.read_table(path, decimal=",").y[4:6].tolist() == ["<1200", 1350]


@pytest.mark.filterwarnings("ignore::rsmstats.errors.DataWarning")
@pytest.mark.parametrize("labels", [["<20", "20-40", ">40"], ["ND", "SD"], ["1", "2", "≥ 3.0"]])
def test_labels_keep_their_spelling(labels, tmp_path):
    path = tmp_path / "runs.csv"
    pd.DataFrame({"k": labels * 4, "y": np.arange(4 * len(labels)) ** 1.5}).to_csv(path)
    assert {labels[-1]} <= set(rsm.read_table(path).k)


@pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
def test_limits_in_one_response_cost_another_no_terms(true):
    limit = true.y.nlargest(6).min()  # six measured runs are too few for a quadratic
    y = [f"<{limit}" if value < limit else value for value in true.y]
    z = 5 - true.a**2 + true.b + np.random.default_rng(0).normal(0, 0.1, len(true))
    fits = rsm.analyze(true.assign(y=y, z=z), maximize="z").fit
    assert len(fits["y"].params) < len(fits["z"].params) == 6


@pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
def test_a_goal_makes_a_response_of_coarse_results(true):
    y = ["<1" if value < 1 else min(round(value), 3) for value in true.y * 1.1]
    fits = rsm.analyze(true.assign(y=y), maximize="y").fit
    assert "censored.runs" in codes(fits)


@pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
def test_an_answer_opens_with_what_censoring_leaves_in_doubt(true, fit):
    assert only(rsm.optimize(fit, minimize="y"), "optimum.best").values["unmeasured"]
    assert not only(rsm.optimize(fit, maximize="y"), "optimum.best").values["unmeasured"]
    data = true.assign(y=["<1" if value < 1 else value for value in true.y])
    found = rsm.analyze(data, FORMULA, maximize="y")
    assert "censored.barely_estimated" in codes(found.fit)
    assert "optimum.best" in codes(found.summary().findings)
    for result in (found.summary(), rsm.Report(found.optimum), rsm.Report(found.fit)):
        assert result.findings[0].code == "estimate.unsure_surface"


def test_other_answers_beyond_a_limit_say_so(fit):
    robust = rsm.RobustModel(fit, control_sd={"a": 0.05}, scale="response")
    assert "censored.beyond_limit" in codes(rsm.optimize(robust, minimize="mean"))
    best = rsm.optimize(fit, maximize="a", subject_to="y <= 0.42")
    assert not only(best, "optimum.no_feasible_run").values["known"]


@pytest.mark.parametrize("goal", ["y", "np.log(y)"])
def test_a_test_of_optimality_beyond_a_limit_says_so(fit, goal):
    beyond = rsm.kkt_test(fit, {"a": -1, "b": -0.9}, minimize=goal)
    assert only(beyond, "censored.beyond_limit").values["limit"] == LIMIT
    assert "censored.beyond_limit" not in codes(
        rsm.kkt_test(fit, {"a": 0.5, "b": 0}, minimize=goal)
    )


def test_paths_frontiers_and_design_spaces_beyond_a_limit_say_so(fit):
    with pytest.warns(rsm.RSMWarning, match="y at distance 1.4 is below 0.45"):
        fit.steepest([0, 1.4], maximize=False)
    fit.steepest([0, 1.4])  # uphill there is no warning, which would be an error here
    front = rsm.pareto(fit, minimize="y", maximize="a", n_points=3, n_starts=2)
    assert "censored.beyond_limit" in codes(front)
    assert "censored.beyond_limit" in codes(rsm.design_space(fit, subject_to="y <= 1"))


def test_a_stationary_point_beyond_a_limit_says_so(true):
    y = (true.a - 0.5) ** 2 + (true.b - 0.5) ** 2 + np.random.default_rng(0).normal(0, 0.05, 20)
    fit = rsm.fit("y ~ SO(a, b)", true.assign(y=y.astype(object).mask(y < 0.48, "<0.48")))
    assert only(fit.canonical(), "censored.beyond_limit").values["low"]
    with pytest.warns(rsm.RSMWarning, match="y at distance 0 is below 0.48"):
        fit.canonical_path([0, 1])


def test_a_screening_design_is_not_sent_to_a_screening_that_refuses_it():
    runs = rsm.designs.plackett_burman(list("ABCDEF"), runs=12).natural
    y = 5 + 2 * runs.A + runs.B + np.random.default_rng(0).normal(0, 0.3, 12)
    found = rsm.analyze(runs.assign(y=y.astype(object).mask(y == y.min(), "<2")), maximize="y")
    assert "analysis.screening_refused" in codes(found.summary())
    assert "roles.not_screened" not in codes(found.summary())


def repeated(analysis, data):
    exec(analysis.script, scope := {"data": data})
    return scope["fit"]


def test_a_response_that_cannot_be_fitted_does_not_stop_the_others(true):
    limit = true.y.nlargest(4).min()
    data = true.assign(y=true.y.clip(limit), low=-(true.y <= limit).astype(int), z=np.log(true.y))
    options = {"responses": ["y", "z"], "censored": {"y": "low"}, "maximize": "z"}
    found = rsm.analyze(data, **options)
    assert only(found.summary(), "analysis.unfitted").subject == "y"
    assert found.roles["y"] == "left out"
    assert found.fit.formula == repeated(found, data).formula == "z ~ SO(a, b)"
    with pytest.raises(rsm.NotEstimableError, match="Only 3 of the results for y"):
        rsm.analyze(data, **options, subject_to="y <= 3")


def test_box_cox_serves_the_responses_that_can_take_it(true):
    data = cut(true).assign(z=true.y**2)
    found = rsm.analyze(data, "y + z ~ a + b", boxcox=True)
    assert list(found.fit) == list(repeated(found, data)) == ["y", "np.log(z)"]
    assert only(found.summary(), "analysis.untransformed").subject == "y"
    assert "analysis.untransformed" in codes(found.report().cautions)
    with pytest.raises(rsm.NotEstimableError, match="Box-Cox does not apply"):
        rsm.analyze(data, "y ~ a + b", boxcox=True)


def test_plots_mark_them(fit):
    for axes in (rsm.plots.residuals(fit)[0], rsm.plots.contour(fit)):
        (marks,) = [line for line in axes.lines if line.get_marker() == "s"]
        assert len(marks.get_xdata()) == fit.nobs - fit.df_resid - 6


@pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
def test_intervals_hold_their_level():
    rng, runs = np.random.default_rng(0), rsm.designs.central_composite(2, center=5).natural
    hits = []
    for _ in range(100):
        mean, y, limit = censored.experiment(runs, 0.15, rng)
        data = runs.assign(y=np.maximum(y, limit), low=-(y < limit).astype(int))
        try:
            table = rsm.fit("np.log(y) ~ SO(x1, x2)", data, censored="low").intervals(runs)
        except rsm.NotEstimableError:
            continue
        hits.append(mean(runs) == mean(runs).clip(table.ci_lower, table.ci_upper))
    assert len(hits) > 90
    assert 0.92 < np.mean(hits) < 0.99
