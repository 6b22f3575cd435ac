"""Advice in reports: it is data, it keeps its remedy, and it is said once."""

import gc
import json
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest

import rsmstats as rsm
from tests.notes import codes, only
from tests.reporting import cases


def test_a_caution_keeps_its_remedy_in_words():
    runs = cases.grid(3, a=[-1.0, 0, 1], b=[-1.0, 0, 1])
    runs["whole_plot"] = np.arange(27) // 3
    runs["run_order"] = np.arange(1, 28)
    runs["y"] = runs.a + runs.b + 3 * cases.noise(9)[runs.whole_plot] + 0.3 * cases.noise(27, 2)
    caution = only(rsm.Report(rsm.fit("y ~ SO(a, b)", runs)), "split_plot.undeclared")
    assert caution.remedy.startswith("Treat the whole plots as random groups")
    assert caution.endswith(caution.remedy)
    assert caution.remedy.python == "update(groups='whole_plot')"
    assert caution.remedy.flag == "--groups whole_plot"


@pytest.mark.parametrize("others", [["p"], ["p", "r"]])
def test_the_one_saturated_response_is_named(others):
    runs = cases.grid(a=[-1.0, 1], b=[-1.0, 1], c=[-1.0, 1])
    runs = runs.assign(p=cases.noise(8), q=cases.noise(8, 2), r=cases.noise(8, 3))
    fits = rsm.fit_multi([f"{' + '.join(others)} ~ a + b", "q ~ a * b * c"], runs)
    assert only(rsm.Report(fits), "fit.saturated").subjects == ("q",)


@pytest.mark.parametrize(
    ("terms", "code"), [("a * b * c", "optimum.unverified"), ("a + b + c", "optimum.unsupported")]
)
def test_a_goal_in_own_units_covers_the_cautions_of_the_transformed_fit(terms, code):
    runs = cases.grid(a=[-1.0, 1], b=[-1.0, 1], c=[-1.0, 1]).assign(y=9 + cases.noise(8))
    best = rsm.optimize(rsm.fit(f"np.log(y) ~ {terms}", runs), maximize="y")
    for result in (best.summary(), rsm.Report(best)):
        assert only(result, code).subject == "y"
        assert not {"fit.saturated", "model.not_significant"} & set(codes(result))


def test_a_bad_row_and_a_selection_draw_one_caution_each():
    goals = cases.tire_optimum()._objective.functions
    best = rsm.optimize(cases.tire().reduce(), desirability=goals)
    for result in (best.summary(), rsm.Report(best), rsm.Report(best._model, best)):
        assert codes(result.cautions) == ["run.outlier", "selection.optimistic"]
    outlier = only(rsm.Report(best), "run.outlier")
    assert (outlier.subject, outlier.values["rows"]) == ("modulus", (13,))
    assert "lack_of_fit.significant" in codes(outlier.covers)


def test_the_methods_name_the_test_of_lack_of_fit_that_was_made():
    runs = cases.hill().assign(y=np.random.default_rng(1).poisson(30, 18))
    methods = {
        family: rsm.Report(rsm.fit("y ~ SO(a, b)", runs, family=family))
        .summary()
        .parts[-1]
        .parts[0]
        for family in ("poisson", None)
    }
    assert "pure error" in methods[None]
    assert "pure error" not in methods["poisson"]
    assert "chi-squared" in methods["poisson"]


def test_which_factors_matter_goes_by_the_reports_level():
    fit = cases.chemical()["yield"]
    assert only(rsm.Report(fit), "factors.significant").values["factors"] == ("time", "temp")
    assert only(rsm.Report(fit, alpha=1e-12), "factors.none").values["alpha"] == 1e-12


def test_json_has_every_note_as_data():
    report = rsm.Report(cases.chemical_optimum())
    data = json.loads(report.as_json())
    assert [each["text"] for each in data["notes"]] == list(report.notes)
    assert [n["text"] for n in data["notes"] if n["kind"] == "caution"] == data["cautions"]
    best, margin = cases.chemical_optimum(), only(report, "optimum.no_margin")
    assert data["notes"][0]["values"]["point"] == best.point.to_dict()
    (found,) = (each for each in data["notes"] if each["code"] == margin.code)
    assert (found["severity"], found["remedy"]["flag"]) == (margin.severity, margin.remedy.flag)


def test_threads_that_save_figures_leave_the_process_as_it_was(tmp_path):
    def state():
        return (
            list(warnings.filters),
            warnings.showwarning,
            dict(matplotlib.rcParams),
            gc.isenabled(),
        )

    fit = rsm.fit("収率 ~ SO(a, b)", cases.hill().rename(columns={"y": "収率"}))
    report = rsm.Report(fit)
    alone, before = report.save_figure("contours", tmp_path / "alone.svg").read_bytes(), state()
    with ThreadPoolExecutor(4) as pool:
        paths = list(
            pool.map(
                report.save_figure, ["contours"] * 4, [tmp_path / f"{j}.svg" for j in range(4)]
            )
        )
    assert state() == before
    assert {path.read_bytes() for path in paths} == {alone}


def test_a_column_that_looks_like_a_term_keeps_its_name():
    runs = cases.grid(2, a=[-1.0, 0, 1], b=[-1.0, 0, 1])
    runs["a:b"] = 5 * runs.a + cases.noise(18)
    assert rsm.Report(rsm.fit("`a:b` ~ SO(a, b)", runs)).title.endswith(" of a:b")


def test_a_caution_on_one_of_two_optima_names_its_model():
    runs = cases.grid(2, a=[-1.0, 0, 1], b=[-1.0, 0, 1])
    runs["y"] = np.exp(2 - runs.a**2 - runs.b**2 + 0.05 * cases.noise(18))
    fits = [rsm.fit(f"np.log(y) ~ {terms}(a, b)", runs) for terms in ("FO", "SO")]
    report = rsm.Report(*(rsm.optimize(fit, maximize="y") for fit in fits))
    assert only(report, "optimum.unsupported").subjects == ("y (model 1)",)


def test_a_caution_on_one_of_two_designs_names_it():
    sound, weak = rsm.designs.central_composite(2), rsm.designs.one_at_a_time(3)
    report = rsm.Report(sound, weak)
    caution = only(report, "design.one_at_a_time")
    assert f"{weak.title}: {caution}" in " ".join(repr(report).split())
    assert f"{weak.title}: " not in " ".join(repr(rsm.Report(weak)).split())


def test_a_caption_names_the_response_before_its_units():
    captions = [each.partition(". ")[2] for each in rsm.Report(cases.chemical()).tables]
    assert "Coefficients for yield, in coded units" in captions
    assert "Sequential analysis of variance for yield" in captions
