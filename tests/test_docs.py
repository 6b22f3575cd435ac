"""Every example in the README and the manual runs in an empty folder, and prints what it shows."""

import re

import matplotlib.pyplot as plt
import pytest

import rsmstats as rsm
from tests.benchmarks.__main__ import RESULTS, without_thresholds, write_results
from tests.manual import codes
from tests.manual.pages import EXAMPLE, PAGES, ROOT, name_of, run_page, same_output
from tests.public_api import lines
from tests.reporting.blank import blank_figures


@pytest.fixture
def undrawn_reports():
    """The pages show nothing of a saved report's figures, which tests/reporting draws."""
    with blank_figures():
        yield


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=name_of
)
@pytest.mark.usefixtures("undrawn_reports", "text_in_arrow")
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    checked = 0
    for example, printed in run_page(page):
        if example["output"] is not None:
            checked += 1
            if not same_output(example["output"], printed):
                assert example["output"] == printed, f"run: python -m tests.manual {name_of(page)}"
        if example["image"]:
            assert plt.get_fignums(), f"no figure was drawn for {example['image']}"
    assert checked == page.read_text("utf-8").count("```output\n")


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("yield  80.22 in 13 runs, error -3e-15", True),
        ("yield 80.23 in 13 runs, error 1e-16", False),
        ("yield 80.21 in 14 runs, error 1e-16", False),
        ("yield -80.21 in 13 runs, error 1e-16", False),
        ("cost 80.21 in 13 runs, error 1e-16", False),
        ("yield 80.21 in 13 runs", False),
    ],
)
def test_only_last_digits_and_spacing_may_differ(printed, same):
    assert same_output("yield 80.21 in 13 runs, error 1e-16", printed) is same


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_list_of_codes_is_that_of_the_catalogue():
    assert codes.PAGE.read_text("utf-8") == codes.page(), (
        "run: python -m tests.manual docs/codes.md"
    )


def test_no_page_has_a_name_that_sphinx_overwrites():
    assert {"search", "genindex"}.isdisjoint(page.stem for page in ROOT.glob("docs/*.md"))


def test_the_gallery_shows_every_plot():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert [name for name in rsm.plots.__all__ if f"rsm.plots.{name}(" not in gallery] == []


def test_every_flag_of_analyze_and_predict_is_listed():
    listed = re.findall(r"--[a-z-]+", (ROOT / "docs" / "command-line.md").read_text("utf-8"))
    flags = re.findall(r"rsmstats (?:analyze|predict) (--\S+)", "\n".join(lines()))
    assert len(flags) > 50
    assert set(flags) - set(listed) == set()


def test_measurements_keep_the_figures_and_drop_the_thresholds():
    console = (
        "Rates at 5%. A target is met within 1.4%. More words.\n\n"
        "| Case | Rate | At most 5% | Width | Target |  |\n"
        "| --- | --- | --- | --- | --- | --- |\n"
        "| target | 4% | met | 1.31, **missed** | 2 | met |\n"
        "| other | 9% | **missed** | 1.5 | none |  |\n\n"
        "Better in 18 of 18 cases: met."
    )
    assert without_thresholds(console) == (
        "Rates at 5%. More words.\n\n"
        "| Case | Rate | Width |\n| --- | --- | --- |\n"
        "| target | 4% | 1.31 |\n| other | 9% | 1.5 |\n\n"
        "Better in 18 of 18 cases."
    )
    for path in RESULTS.glob("*.md"):
        assert not re.search(r"\bmet\b|\*\*missed", path.read_text("utf-8")), path.name


def test_measurements_name_every_benchmark_and_each_has_its_results():
    names = {path.stem for path in RESULTS.parent.glob("[a-z]*.py")}
    page = (ROOT / "docs" / "measurements.md").read_text("utf-8")
    commands = re.findall(r"`python -m tests\.benchmarks ([a-z_ ]+)`", page)
    assert set(" ".join(commands).split()) == names
    assert {path.stem for path in RESULTS.glob("*.md")} == names


def test_new_measurements_replace_the_old_and_keep_the_text_around_them(tmp_path):
    path = tmp_path / "speed.md"
    write_results("speed", "It took 2 s.", tmp_path)
    first = path.read_text("utf-8")
    assert "It took 2 s." in first
    path.write_text(f"{first}\nA remark.\n", "utf-8")
    write_results("speed", "It took 1 s.", tmp_path)
    assert path.read_text("utf-8") == f"{first.replace('2 s', '1 s')}\nA remark.\n"
