"""What a report says, whatever its format."""

import html
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.models._interface import as_multi
from rsmstats.plots._scene import report_voice
from rsmstats.reporting import _live_profiler
from rsmstats.reporting._sections import _fit_sections
from rsmstats.summary._note import by_subject
from rsmstats.summary._phrase import REPORT, say
from tests.notes import codes, only
from tests.reporting import cases


def chapters(report):
    return {part.title: part for part in report.summary().parts}


def prose(summary):
    nested = (prose(part) for part in summary.parts if isinstance(part, rsm.Summary))
    return " ".join([*(part for part in summary.parts if isinstance(part, str)), *nested])


def visible(path):
    page = re.sub(r"<(script|style)\b.*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return re.sub(r"<[^>]*>", " ", page)


def test_a_report_opens_with_the_recommendation_and_then_gives_the_evidence():
    best = cases.chemical_optimum()
    report = rsm.Report(cases.chemical(), best)
    assert list(chapters(report)) == [
        "Findings",
        "Data",
        "Model",
        "Analysis of variance",
        "Diagnostics",
        "Shape of the surface",
        "Optimum of yield",
        "Methods",
    ]
    assert report.findings[0] == best.summary().findings[0]
    advice, cautions, *_ = chapters(report)["Findings"].parts
    settings, expected = (table.frame for table in advice.tables)
    assert settings["setting"].tolist() == ["83.15", "177.53"]
    mean, _, *limits = cases.chemical()["yield"].intervals(best.point).iloc[0]
    pairs = ["{:.2f} to {:.2f}".format(*pair) for pair in (best.conf_int(), limits[2:])]
    assert expected.loc["yield"].tolist() == [f"{mean:.2f}", *pairs, ""]
    assert expected["limits"].tolist() == ["", "62 to 68", "at most 3400"]
    assert cautions.parts == report.cautions
    assert "optimum.no_margin" in codes(report.cautions)


def test_an_optimum_brings_its_fit_and_each_fit_appears_once():
    fits, best = cases.chemical(), cases.chemical_optimum()
    assert repr(rsm.Report(best)) == repr(rsm.Report(fits["yield"], [fits, None], best))


def test_without_a_goal_a_peak_leads_and_with_one_stationary_points_stay_out_of_the_opening():
    opening = chapters(rsm.Report(cases.chemical()["yield"]))["Findings"].parts[0]
    assert opening.parts[0] == "The fitted yield has its maximum at time = 86.95, temp = 176.53."
    assert "shape.outside" in codes(rsm.Report(cases.tire()))
    decided = codes(rsm.Report(cases.tire_optimum()))
    assert not [code for code in decided if code.startswith("shape.")]


@pytest.mark.parametrize("case", [cases.chemical, cases.tire, *cases.AWKWARD])
def test_a_report_holds_all_that_the_fits_summary_does(case):
    fits = as_multi(case())
    page, report = case().summary(), cases.report_of(case).summary()
    text, voice = prose(report), report_voice(fits.values())
    single = [part for note in page.notes for part in by_subject(note)]
    lacking = [note for note in single if say(note, voice) not in text]
    numbers = {str(table.frame.to_numpy().tolist()) for table in report.tables}
    absent = {t.title for t in page.tables if str(t.frame.to_numpy().tolist()) not in numbers}
    assert not lacking
    assert absent <= {"Fit"}  # the report has all the measures of fit, in an order of its own
    assert not re.search(r"\w=|\w\(\)|`|\^|np\.|~|The option", repr(report))


@pytest.mark.parametrize("case", cases.AWKWARD)
def test_awkward_fits_give_whole_reports_with_no_nan(saved, case):
    text = visible(saved(case))
    assert all(title in text for title in ("Findings", "Diagnostics", "Profiler", "Methods"))
    assert not re.search(r"\b([Nn]a[Nn]|[Ii]nf|None)\b", text + saved(case, ".json").read_text())


@pytest.mark.parametrize(
    ("case", "code"),
    [
        (cases.saturated, "fit.saturated"),
        (cases.saturated_quadratic, "fit.saturated"),
        (cases.ten_factors, "lack_of_fit.no_replicates"),
        (cases.common_numbers, "check.untested"),
        (cases.exact, "fit.exact"),
    ],
)
def test_an_analysis_that_cannot_be_made_gives_its_reason(saved, case, code):
    assert html.escape(only(cases.report_of(case), code)) in visible(saved(case))


def test_a_chart_that_cannot_be_drawn_gives_its_reason(saved):
    text = visible(saved(cases.saturated_quadratic))
    assert "effects is not available. Lenth&#x27;s method needs" in text


def test_every_other_result_has_a_section_its_figures_and_its_seed():
    fits = cases.chemical()
    results = [
        rsm.designs.central_composite(2),
        rsm.kkt_test(fits, at={"time": 84, "temp": 175}, maximize="yield"),
        rsm.bootstrap(fits["yield"], n_resamples=50, rng=13),
        rsm.optimum_region(fits["yield"]),
        fits.lack_of_fit(),
        fits["yield"].canonical(),
        cases.robust(),
        rsm.optimize(cases.robust(), maximize="mean", subject_to="variance <= 50"),
        cases.frontier(),
        cases.search(),
    ]
    report = rsm.Report("For the plant review.", results, pd.DataFrame({"se": [1.5]}))
    found = chapters(report)
    for page in (result.summary() for result in results):
        text = prose(found[page.title])
        assert [note for note in page.notes if say(note, REPORT) not in text] == []
        assert {say(note, REPORT) for note in page.findings} <= set(report.findings)
    assert found["Findings"].parts[0] == "For the plant review."
    assert found["Methods"].tables[0].frame["seed"].tolist() == ["13", "11", "12"]
    assert f"numpy {np.__version__}" in prose(found["Methods"])
    assert len(json.loads(report.as_json())["results"]) == len(results)
    page = report.as_html()
    for title in (
        "Fraction of design space",
        "Gradients at",
        "Where the stationary point",
        "Fitted sd",
        "Settings that meet",
        "Trade-off between",
        "Search for the lowest",
    ):
        assert re.search(f"<text[^>]*>{title}", page)


def test_two_models_of_one_response_are_told_apart():
    runs = cases.hill()
    report = rsm.Report(rsm.fit("y ~ FO(a, b)", runs), rsm.fit("y ~ SO(a, b)", runs))
    assert [part.title for part in chapters(report)["Model"].parts] == [
        "y (model 1)",
        "y (model 2)",
    ]
    assert only(report, "lack_of_fit.significant").subject == "y (model 1)"
    assert len(chapters(report)["Data"].tables) == 2


def test_columns_named_like_statistics_keep_their_names_and_values():
    runs = cases.hill().rename(columns={"a": "se", "b": "row", "y": "pvalue"})
    text = repr(chapters(rsm.Report(rsm.fit("pvalue ~ SO(se, row)", runs)))["Data"])
    assert re.search(r"row +se +row +pvalue", text)
    assert f"{runs['pvalue'][0]:.10g}" in text


def test_a_long_table_of_runs_is_cut_on_pages_and_whole_in_json():
    report = rsm.Report(rsm.fit("y ~ SO(a, b)", cases.hill(30)))
    listing = chapters(report)["Data"].tables[-1]
    assert (len(listing.frame), listing.note[:25]) == (200, "The first 200 of 270 rows")
    assert len(json.loads(report.as_json())["sections"][1]["blocks"][-1]["data"]) == 270


def test_a_model_too_large_for_the_page_gets_a_fixed_profiler(monkeypatch):
    monkeypatch.setattr(_live_profiler, "_MOST_NUMBERS", 0)
    page = rsm.Report(cases.saturated_quadratic()).as_html()
    assert "Each factor varied in turn" in page
    assert "<script" not in page


def test_a_report_pickles():
    report = rsm.Report(cases.chemical_optimum(), title="Trial 7", alpha=0.1)
    assert pickle.loads(pickle.dumps(report)).as_json() == report.as_json()


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [([], {}, "at least one"), ([{"a": 1}], {}, "got dict"), (["a"], {"alpha": 5}, "alpha")],
)
def test_mistakes_get_clear_messages(results, options, message):
    with pytest.raises(rsm.RSMError, match=message):
        rsm.Report(*results, **options)


def test_many_responses_keep_their_figures_off_the_page(monkeypatch, tmp_path):
    fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", rsm.load_example("chemical_process"))
    numbered = rsm.Report(fits).figures
    monkeypatch.setattr(_fit_sections, "MOST_DRAWN", 1)
    report = rsm.Report(fits)
    assert report.figures == numbered
    page = report.as_html()
    assert "the figures of each are left out" in page
    assert [caption in page for caption in numbered].count(True) == 1  # the profiler
    assert report.save_figure("contours of yield", tmp_path / "yield.svg").stat().st_size > 1000
