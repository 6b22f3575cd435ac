"""Other programs' files.

The fixtures hold made-up runs. LibreOffice wrote runs.xls and runs.ods, pyxlsbwriter runs.xlsb,
and ReadStat runs.sas7bdat.
"""

import bz2
import io
import lzma
import pickle
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rsmstats.data import read_table
from rsmstats.errors import MissingExtraError, RSMError
from tests.data.files import as_workbook, assert_is_example, example_rows, notes, read

FIXTURES = Path(__file__).with_name("fixtures")
SHEET = "xl/worksheets/sheet1.xml"


def runs():
    return pd.DataFrame(
        {
            "solvent": ["Öl", "Öl", "Wasser", "Wasser"],
            "x": [-1, 0, 1, 0],
            "y": [10.5, np.nan, 12.25, 76.3],
        }
    )


def written(write, **options):
    stream = io.BytesIO()
    write(stream, **options)
    return stream.getvalue()


def as_zip(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def parts_of(rows, edit=None):
    with zipfile.ZipFile(io.BytesIO(as_workbook({"Runs": rows}, edit=edit))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def sas7bdat():
    return lzma.decompress((FIXTURES / "runs.sas7bdat.xz").read_bytes())


def assert_is_runs(content):
    frame = read(content)
    pd.testing.assert_frame_equal(frame, runs(), check_exact=True)
    assert notes(frame) == ""


def test_xlsb_and_sas():
    assert_is_runs((FIXTURES / "runs.xlsb").read_bytes())
    assert_is_runs(sas7bdat())


@pytest.mark.parametrize(("suffix", "share"), [("xls", [0.765, 0.07]), ("ods", [76.5, 7])])
def test_a_sheet_with_a_title_merged_cells_and_formulas(suffix, share):
    content = (FIXTURES / f"runs.{suffix}").read_bytes()
    frame = read(content)
    assert frame["block"].tolist() == ["a", "a", "b", "b"]
    assert frame["share"].tolist()[:2] == share
    np.testing.assert_array_equal(frame["y"], [10.5, np.nan, 12, 13.25])
    assert frame["day"].tolist()[:2] == ["2024-05-01", "2024-05-02 10:30:00"]
    assert ("Hidden rows were read like any other: sheet row 6" in notes(frame)) == (
        suffix == "ods"
    )
    assert read(content, sheet="Old").to_numpy().tolist() == [[1, 2]]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_with_value_labels_and_single_precision(version):
    typed = runs().astype({"solvent": "category", "x": "int8", "y": "float32"})
    assert_is_runs(written(typed.to_stata, version=version, write_index=False))


def test_a_scale_with_only_its_ends_labelled_stays_numeric():
    labels = {"x": {-1: "low", 1: "high"}}
    assert_is_runs(written(runs().to_stata, version=118, write_index=False, value_labels=labels))


def test_spss_and_sas_transport(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    path, labels = tmp_path / "runs", {"solvent": {1: "Öl", 2: "Wasser"}, "x": {1: "high"}}
    coded = runs().assign(solvent=[1, 1, 2, 2])
    for compress in (False, True):
        pyreadstat.write_sav(coded, str(path), variable_value_labels=labels, compress=compress)
        assert_is_runs(path.read_bytes())
    pyreadstat.write_xport(runs(), str(path), file_format_version=5)
    assert_is_runs(path.read_bytes())


def test_spss_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(MissingExtraError, match="spss"):
        read(b"$FL2" + bytes(200))


def test_damaged_data_sets_and_options_that_do_not_apply():
    for content in (sas7bdat()[:300], written(runs().to_stata, version=118)[:300]):
        with pytest.raises(RSMError, match="not a readable S"):
            read(content)
    with pytest.raises(RSMError, match="do not apply to SAS"):
        read(sas7bdat(), header=2)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (pickle.dumps(runs()), "pickle"),
        (written(np.save, arr=np.eye(3)), "NumPy"),
        (bz2.compress(b"x,y\n1,2\n"), "bzip2"),
        (lzma.compress(b"x,y\n1,2\n"), "xz"),
        (b"SQLite format 3\0" + bytes(100), "SQLite"),
        (as_zip({"runs.csv": "x,y\n1,2\n"}), "zip archive"),
        (as_zip({"_rels/.rels": "", "word/document.xml": ""}), "Word"),
        (np.arange(500.0).tobytes(), r"binary \.mtx file"),
        (np.arange(500, dtype="<i2").tobytes(), "binary"),
        (b"x,y\n1,2\n" * 600 + np.random.default_rng(1).bytes(5000), "binary"),
    ],
    ids=range(10),
)
def test_binary_files_are_named_and_never_parsed_as_text(content, name, tmp_path):
    (path := tmp_path / "runs.mtx").write_bytes(content)
    for options in ({}, {"encoding": "latin-1", "sep": ",", "header": "none"}):
        with pytest.raises(RSMError, match=name):
            read_table(path, **options)


def test_a_block_of_zeros_does_not_make_text_binary():
    assert read(b"x,y\n1,2\n" + bytes(500) + b"3,4\n" + bytes(500))["y"].tolist() == [2, 4]


def percent_yield(book):
    for cell in book["Runs"]["C"][1:]:
        cell.value, cell.number_format = cell.value / 100, "0.0%"


def test_strict_workbooks_and_those_with_parts_elsewhere():
    parts = parts_of(example_rows("chemical_process"), percent_yield)
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    strict = {n: re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", p) for n, p in parts.items()}
    moved = {n.replace("xl/", "book/"): p.replace(b"xl/", b"book/") for n, p in parts.items()}
    for variant in (strict, moved):
        assert variant != parts
        assert_is_example(read(as_zip(variant)), "chemical_process")


def test_percentages_in_cells_with_no_address_are_reported():
    parts = parts_of(example_rows("chemical_process"), percent_yield)
    parts[SHEET] = re.sub(rb' r="\w+"', b"", parts[SHEET])
    assert "reading.fractions" in [each.code for each in read(as_zip(parts)).attrs["notes"]]


def test_an_escaped_return_in_a_name():
    book = as_workbook({"Runs": [["time_x000D_\n(min)", "y"], ["1", "2"]]})
    assert list(read(book)) == ["time (min)", "y"]


def test_formatted_blanks_do_not_count_as_cells():
    def style_last_column(book):
        for row in range(2, 1300):
            book["Runs"].cell(row, 16_384).number_format = "0.0"

    rows = [["x", "y"], *([str(i), "2"] for i in range(1298))]
    assert read(as_workbook({"Runs": rows}, edit=style_last_column)).shape == (1298, 2)


def test_many_formatted_blanks_in_each_row():
    parts = parts_of([["a", "b", "y"], ["1", "2", "3"]])
    row = b"<row>" + b"<c><v>1</v></c>" * 3 + b'<c s="0"/>' * 97 + b"</row>"
    parts[SHEET] = parts[SHEET].replace(b"</sheetData>", row * 2000 + b"</sheetData>")
    assert read(as_zip(parts)).shape == (2001, 3)
