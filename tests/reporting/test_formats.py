"""Each format: its escaping, its numbers, and saving without loss."""

import json
import os
import re
import shutil
import subprocess
import zipfile
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import openpyxl
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.reporting import _formats
from tests.reporting import cases

SUFFIXES = [".html", ".docx", ".md", ".tex", ".xlsx", ".json"]
WORDS = {*cases.NAMES, *cases.LEVELS}


def hostile_one():
    return cases.hostile()[cases.NAMES[0]]


def small(level=1.0):
    """A result with one quick figure."""
    return rsm.fit("y ~ SO(a, b)", cases.hill().eval(f"y = y ** {level}")).boxcox()


def snapshot(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_html_keeps_names_as_text_and_refers_to_nothing_outside(saved):
    page = Page(saved(cases.hostile).read_text("utf-8"))
    assert set(page.texts) >= WORDS
    assert [tag for tag, _ in page.tags].count("script") == 2
    data = json.loads(next(text for text in page.texts if text.startswith('{"level"')))
    assert {each["name"] for each in data["controls"] + data["responses"]} == set(cases.NAMES)
    ids = [each["id"] for _, each in page.tags if "id" in each]
    links = {v for _, each in page.tags for k, v in each.items() if k.endswith(("href", "src"))}
    assert len(ids) == len(set(ids))
    assert links <= {f"#{each}" for each in ids}


def test_markdown_keeps_names_in_their_cells_and_links_its_figures(saved):
    path = saved(hostile_one, ".md")
    text = path.read_text("utf-8")
    assert r"| row | =1+1 | a_b% | a\|b | &lt;script\> | predicted &lt;script\> | \$x\$ |" in text
    assert not re.search(r"<[a-z/!]", text)
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        assert len({re.sub(r"\\.", "", row).count("|") for row in table.splitlines()}) == 1
    figures = re.findall(r"^!\[Figure \d+\]\((.*)\)$", text, re.MULTILINE)
    assert [(path.parent / name).read_bytes()[1:4] for name in figures] == [b"PNG"] * 7


def test_latex_compiles_and_prints_names_literally(tmp_path):
    wide = pd.DataFrame(
        {
            f"{name} {j}": range(30)
            for name in ("Δp (°C)", "温", "Ёж Απόδοση", "MAXIMUM_MW")
            for j in range(8)
        }
    )
    report = rsm.Report(cases.hostile()["$x$"], wide, "x" * 300, title=r"\end{document} 100%")
    path = report.save(tmp_path / "my report.tex")
    assert r"row & =1+1 & a\_b\% & a\textbar{}b & \textless{}script" in path.read_text("utf-8")
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not installed")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape"]
    done = subprocess.run([*command, path.name], cwd=tmp_path, capture_output=True)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-1500:]
    assert "Overfull" not in log
    text = subprocess.check_output(["pdftotext", path.with_suffix(".pdf"), "-"]).decode()
    assert [word for word in (*WORDS, report.title, "[U+6E29]") if word not in text] == []
    assert set(re.findall(r"U\+\w{4}", text)) == {"U+6E29"}
    assert "wncyr10.pfb" in log.replace("\n", "")


def test_a_workbook_has_text_and_full_numbers_but_no_formulas(saved):
    path = saved(cases.hostile, ".xlsx")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames[:3] == ["Findings", "Data", "Model"]
    assert {cell.value for row in book["Data"] for cell in row} >= WORDS
    with zipfile.ZipFile(path) as archive:
        assert not any(re.search(b"<f[ >]", archive.read(name)) for name in archive.namelist())
    row = next(row for row in book["Model"].values if row[0] == "=1+1")
    assert row[1:5] == pytest.approx(tuple(hostile_one().coefficients().loc["=1+1"][:4]), rel=1e-14)


def test_json_is_strict_and_holds_the_numbers(saved):
    def read(case):
        return json.loads(saved(case, ".json").read_text("ascii"), parse_constant=pytest.fail)

    surfaces = read(cases.hostile)["results"][0]["surfaces"]
    assert surfaces["<script>"]["params"] == hostile_one().params.to_dict()
    data, best = read(cases.chemical_optimum), cases.chemical_optimum()
    assert list(data) == [
        "title",
        "findings",
        "cautions",
        "notes",
        "results",
        "sections",
        "versions",
    ]
    assert data["results"][0]["point"] == best.point.to_dict()
    table = data["results"][0]["intervals"]
    assert pd.DataFrame(**table).to_numpy().tolist() == best.intervals.to_numpy().tolist()
    (saturated,) = read(cases.saturated)["results"]
    assert saturated["sigma"] is None
    assert "No error degrees of freedom" in saturated["unavailable"]["sigma"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_same_input_gives_the_same_bytes(tmp_path, monkeypatch, suffix):
    copies = []
    for year, style in enumerate([{}, {"font.size": 30, "text.usetex": True}]):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(10**9 + year * 10**8))
        (folder := tmp_path / str(year)).mkdir()
        with plt.rc_context(style):
            path = rsm.Report(small()).save(folder / f"report{suffix}")
        copies.append(snapshot(folder))
    assert copies[0] == copies[1]
    assert not plt.get_fignums()
    if suffix in (".xlsx", ".docx"):
        with zipfile.ZipFile(path) as archive:
            assert {each.date_time[0] for each in archive.infolist()} == {1980}
            assert b"<dcterms:" not in archive.read("docProps/core.xml")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_save_leaves_the_earlier_report_whole(tmp_path, monkeypatch, suffix):
    path = rsm.Report(small()).save(tmp_path / f"report{suffix}")
    before, replace = snapshot(tmp_path), os.replace

    def full_disk(source, target):
        if os.fspath(target).endswith(suffix):
            raise OSError(28, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(rsm.RSMError, match="No space left"):
        rsm.Report(small(3)).save(path)
    assert snapshot(tmp_path) == before


def test_saving_again_replaces_only_the_reports_own_figures(tmp_path):
    path = rsm.Report(small()).save(tmp_path / "report.md")
    (tmp_path / "report_files" / "photo.png").write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(rsm.RSMError, match="already exists"):
        rsm.Report(small(3)).save(path, overwrite=False)
    assert snapshot(tmp_path) == before
    rsm.Report(small(3)).save(path)
    after = snapshot(tmp_path)
    assert len(after) == 3
    assert {os.path.basename(name) for name in after.keys() & before} == {"report.md", "photo.png"}


def test_reports_with_odd_names_get_separate_folders():
    names = {_formats._folder_name(stem) for stem in ("a b", "a_b", "a%b", "温", "度")}
    assert len(names) == 5
    assert all(re.fullmatch(r"\w+", name, re.ASCII) for name in names)


def test_characters_that_the_figures_font_lacks_get_a_warning_except_in_html(tmp_path):
    report = rsm.Report(rsm.fit("温 ~ SO(a, b)", cases.hill().rename(columns={"y": "温"})).boxcox())
    assert "Box-Cox plot for 温</text>" in report.as_html()
    with pytest.warns(rsm.RSMWarning, match="font lacks"):
        report.save(tmp_path / "report.md")


@pytest.mark.parametrize(
    ("name", "message"),
    [("report.pdf", "must end in"), ("absent/a.md", "no folder"), ("taken.html", "is a folder")],
)
def test_bad_paths_get_clear_messages(tmp_path, name, message):
    (tmp_path / "taken.html").mkdir()
    with pytest.raises(rsm.RSMError, match=message):
        rsm.Report("Text alone.").save(tmp_path / name)
