import datetime
import io
import re
import sys
import zipfile

import pytest

from rsmstats.errors import MissingExtraError, RSMError
from tests.data.files import as_workbook, assert_is_example, example_rows, noted, notes, read

RUNS = example_rows("chemical_process")
SMALL = [["block", "x", "y"], ["a", "1", "0.765"], ["", "2", "0.07"], ["b", "3", "1"]]


def edited(edit):
    return read(as_workbook({"Runs": SMALL}, edit=lambda book: edit(book["Runs"])))


def test_the_sheet_with_the_runs_is_chosen():
    levels = [["factor", "low", "high"], ["time", "80", "90"]]
    frame = read(as_workbook({"Read me": [["Notes"]], "Levels": levels, "Runs": RUNS}))
    assert_is_example(frame, "chemical_process")
    assert noted(frame, "sheet")["skipped"] == ("Read me", "Levels")


def test_sheets_with_the_same_columns_need_a_choice():
    book = as_workbook({"2": RUNS[:5], "Final": RUNS})
    with pytest.raises(RSMError, match="'2' and 'Final'.*--sheet"):
        read(book)
    assert [len(read(book, sheet=sheet)) for sheet in ("final", 2, "2", "1")] == [13, 13, 4, 4]
    for sheet in ("Finale", 0, 3):
        with pytest.raises(RSMError, match="There is no sheet"):
            read(book, sheet=sheet)


def test_hidden_sheets_are_read_only_by_name():
    def hide(book):
        book["Old"].sheet_state = "hidden"

    book = as_workbook({"Runs": RUNS[:5], "Old": RUNS}, edit=hide)
    assert (len(read(book)), notes(read(book))) == (4, "")
    assert len(read(book, sheet="Old")) == 13


def test_header_counts_the_rows_of_the_sheet():
    assert_is_example(
        read(as_workbook({"Runs": [[], ["Title"], *RUNS]}), header=3), "chemical_process"
    )


@pytest.mark.parametrize(("style", "y"), [("0.0%", [76.5, 7, 100]), ('0.0"%"', [0.765, 0.07, 1])])
def test_percentages_are_read_as_shown(style, y):
    def apply(sheet):
        for cell in sheet["C"]:
            cell.number_format = style

    assert edited(apply)["y"].tolist() == y


def test_merged_cells_apply_to_each_of_their_rows():
    frame = edited(lambda sheet: sheet.merge_cells("A2:A3"))
    assert frame["block"].tolist() == ["a", "a", "b"]
    assert noted(frame, "merged_cells")


def test_hidden_rows_are_reported():
    frame = edited(lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    assert len(frame) == 3
    assert noted(frame, "hidden_rows")["place"] == (3,)


@pytest.mark.parametrize(
    ("value", "note"),
    [
        ("=B3*2", "no saved result, the first in cell C3"),
        ("#DIV/0!", "'#DIV/0!' as missing"),
        (datetime.datetime(2024, 5, 1), "'2024-05-01' on sheet row 3"),
    ],
)
def test_cells_that_are_not_numbers_are_reported(value, note):
    assert note in notes(edited(lambda sheet: sheet.cell(3, 3, value)))


def test_a_wrong_declared_extent_loses_no_rows():
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(as_workbook({"Runs": RUNS}))) as old:
        assert b"A1:E14" in old.read("xl/worksheets/sheet1.xml")
        with zipfile.ZipFile(stream, "w") as new:
            for name in old.namelist():
                new.writestr(name, old.read(name).replace(b"A1:E14", b"A1:B3"))
    assert_is_example(read(stream.getvalue()), "chemical_process")


def test_other_archives_and_broken_workbooks_are_refused():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("content.xml", "<office/>")
    with pytest.raises(RSMError, match="not an xlsx workbook"):
        read(stream.getvalue())
    with pytest.raises(RSMError, match="not a readable xlsx"):
        read(as_workbook({"Runs": RUNS})[:900])
    with pytest.raises(RSMError, match="sheet is empty"):
        read(as_workbook({"One": [], "Two": []}))


def test_a_missing_extra_is_named(monkeypatch):
    book = as_workbook({"Runs": RUNS})
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(MissingExtraError, match="report"):
        read(book)


def test_markup_with_a_namespace_prefix_is_checked():
    def spoil(book):
        book["Runs"].row_dimensions[2].hidden = True
        book["Runs"].cell(3, 3, "=B3*2")

    book, stream = io.BytesIO(as_workbook({"Runs": SMALL}, edit=spoil)), io.BytesIO()
    with zipfile.ZipFile(book) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            if name.endswith("sheet1.xml"):
                part = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", part).replace(b"xmlns=", b"xmlns:x=")
            new.writestr(name, part)
    found = notes(read(stream.getvalue()))
    assert "no saved result" in found
    assert "Hidden rows" in found
