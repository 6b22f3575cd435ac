"""A report as the makings of a paper: its wording, its Word file, and its single exhibits."""

import re

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import rsmstats as rsm
from tests.notes import only
from tests.reporting import cases
from tests.reporting.blank import blank_figures

TIMES, MINUS = "\N{MULTIPLICATION SIGN}", "\N{MINUS SIGN}"


@pytest.fixture(scope="module")
def report():
    return rsm.Report(cases.extraction())


def words(report):
    return " ".join(repr(report).split())


def test_names_are_typeset_while_tables_keep_their_labels(report):
    text = words(report)
    assert all(each in text for each in ("ln Cost", "ratio²", f"Temperature (°C) {TIMES} ratio"))
    assert not re.search(r"np\.|`|\^|SO\(|\w=|index \d", text)
    table = next(t for t in report.summary().tables if t.title.startswith("Coefficients for ln"))
    assert list(table.frame.index) == list(cases.extraction()["np.log(Cost)"].params.index)


def test_the_analysts_own_text_is_left_alone():
    own = "We ran fit(alpha=0.1) on time^2 <= 3. Use reduce()."
    report = rsm.Report(cases.chemical(), own, rsm.Summary("a <= b", [own]), title="time:temp")
    assert (words(report).count(own), report.title) == (2, "time:temp")


def test_digits_follow_the_standard_errors():
    # Myers, Montgomery and Anderson-Cook give 79.94 (0.12) and 0.995 (0.094).
    text = words(rsm.Report(cases.chemical()["yield"]))
    assert "Intercept 79.94 0.12 " in text
    assert "time 0.995 0.094 " in text


@pytest.mark.parametrize("shift", [0, 1e5])
def test_the_typeset_equation_reproduces_the_predictions(shift):
    runs = cases.hill().eval(f"a = a + {shift}")
    fit = rsm.fit("y ~ SO(a, b)", runs)
    model = next(part for part in rsm.Report(fit).summary().parts if part.title == "Model")
    equation = model.parts[model.parts.index("In natural units:") + 1].partition("=")[2]
    code = " ".join(equation.split()).replace(MINUS, "-").replace(TIMES, "*").replace("²", "**2")
    values = runs.eval(re.sub(r"(\d) ([ab])", r"\1 * \2", code))
    assert np.abs(values - fit.fittedvalues).max() < 0.02 * fit.sigma


def test_one_caution_covers_several_responses():
    runs = cases.hill().assign(z=lambda runs: 2 * runs.y + cases.noise(18, 5))
    report = rsm.Report(rsm.fit_multi("y + z ~ FO(a, b)", runs))
    caution = only(report, "lack_of_fit.significant")
    assert caution.subjects == ("y", "z")
    assert caution.values["pvalue"].keys() == {"y", "z"}


def test_a_distant_stationary_point_gets_a_sentence_and_no_tables(report):
    assert not cases.extraction()["np.log(Cost)"].canonical().inside
    assert "The stationary point of ln Cost lies far outside the runs" in words(report)
    assert [each.partition(". ")[2] for each in report.tables if "Stationary" in each] == [
        "Stationary point for Phenols (mg/g)"
    ]


def test_the_methods_cite_what_was_used_and_list_it():
    methods = rsm.Report(cases.tire_optimum()).summary().parts[-1]
    paragraph, references = methods.parts[0], methods.parts[1].parts
    assert "A second-order model was fitted to each of abrasion, modulus," in paragraph
    assert "desirability (Derringer and Suich, 1980)" in paragraph
    assert "Lenth" not in paragraph
    years = re.findall(r", (\d{4})[);]", paragraph)
    assert sorted(years) == sorted(re.search(r"\((\d{4})\)", each)[1] for each in references)


def test_word_has_real_tables_headings_and_numbered_captions_and_keeps_names_as_text(tmp_path):
    fit = cases.hostile()[cases.NAMES[0]]
    report = rsm.Report(fit, "<w:p>{PAGE}\x0b&", title="A & B\x00")
    with blank_figures():  # these names are drawn in the test of Markdown
        file = docx.Document(report.save(tmp_path / "report.docx"))

    def styled(name):
        found = (each._p for each in file.paragraphs if each.style.name == name)
        return ["".join(each.xpath(".//w:t/text()")) for each in found]

    assert styled("Heading 1")[:3] == ["Findings", "Data", "Model"]
    assert styled("Normal")[0] == "<w:p>{PAGE} &"
    assert styled("Caption") == list(report.figures)
    assert len(file.inline_shapes) == len(report.figures)
    numbered = [each for each in report.tables if each.startswith("Table ")]
    assert [each for each in styled("Table Caption") if "continued" not in each] == numbered
    rows = [[cell.text for cell in row.cells] for table in file.tables for row in table.rows]
    assert {*cases.NAMES, *cases.LEVELS} <= {text for row in rows for text in row}
    model = next(row for row in rows if row[0] == "Model")
    assert float(model[4]) == pytest.approx(fit.fvalue, abs=0.005)
    fields = set(file.element.xpath("//w:fldSimple/@w:instr"))
    assert fields == {r"SEQ Table \* ARABIC", r"SEQ Figure \* ARABIC"}


def test_a_table_is_saved_alone_in_each_format(report, tmp_path):
    caption = next(each for each in report.tables if "Analysis of variance for ln" in each)
    number = int(caption.split()[1].rstrip("."))
    expected = cases.extraction()["np.log(Cost)"].anova(by="term", contribution=True)
    for path in (report.save_table(number, tmp_path / name) for name in ("a.csv", "a.xlsx")):
        table = (
            pd.read_csv(path)
            if path.suffix == ".csv"
            else pd.read_excel(path, header=1, engine="openpyxl")
        )
        np.testing.assert_allclose(table.iloc[: len(expected), 1:].astype(float), expected)
    (table,) = docx.Document(report.save_table(caption, tmp_path / "a.docx")).tables
    assert table.cell(1, 0).text == "Model"
    for suffix in (".html", ".md", ".tex"):
        assert "ratio²" in report.save_table(number, tmp_path / f"a{suffix}").read_text("utf-8")


def test_a_table_saved_as_csv_holds_no_formula(tmp_path):
    path = rsm.Report(cases.hostile()).save_table("runs", tmp_path / "runs.csv")
    assert {"'=1+1", "'@SUM(A1)"} <= set(re.split(r"[,\s]", path.read_text("utf-8-sig")))


def test_a_figure_is_saved_alone_at_print_resolution(report, tmp_path):
    with Image.open(report.save_figure("surface of cost", tmp_path / "a.tif")) as image:
        assert (image.format, image.size, image.info["dpi"]) == ("TIFF", (1680, 1410), (300, 300))
    assert report.save_figure(1, tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("which", "name", "options", "message"),
    [
        ("contours", "a.png", {}, "More than one figure.*Contours of Cost"),
        (99, "a.png", {}, "No figure matches 99"),
        (1, "a.docx", {}, "must end in .png"),
        (1, "a.png", {"dpi": 1e6}, "dpi must be from"),
    ],
)
def test_mistakes_get_clear_messages(report, tmp_path, which, name, options, message):
    with pytest.raises(rsm.RSMError, match=message):
        report.save_figure(which, tmp_path / name, **options)
