"""Files that could lose a run or change a value without a word. All are simulated."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import rsmstats as rsm
from tests.notes import codes, only

pytestmark = pytest.mark.filterwarnings("ignore::rsmstats.errors.DataWarning")


def workbook(rows, formats=()):
    """Return a workbook whose second column has these number formats, row by row."""
    book = openpyxl.Workbook()
    for row in [["a", "y"], *rows]:
        book.active.append(row)
    for line, form in enumerate(formats, start=2):
        book.active.cell(line, 2).number_format = form
    book.save(stream := io.BytesIO())
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize("width", [1, 8, 14, 30, 70, 100])
@pytest.mark.parametrize("count", [1, 2, 5, 12, 13, 14])
def test_a_transport_file_keeps_its_last_runs(tmp_path, width, count):
    frame = pd.DataFrame({"y": np.arange(count) + 0.5, "note": ["x" * width] + [""] * (count - 1)})
    pyreadstat.write_xport(frame, path := str(tmp_path / "runs.xpt"), file_format_version=5)
    assert rsm.read_table(path).y.tolist() == pyreadstat.read_xport(path)[0].y.tolist()
    assert len(rsm.read_table(path)) == count


def test_a_transport_file_that_is_cut_short_is_refused(tmp_path):
    frame = pd.DataFrame(np.arange(90.0).reshape(30, 3) + 1, columns=list("abc"))
    pyreadstat.write_xport(frame, path := tmp_path / "runs.xpt", file_format_version=5)
    for lost in (30, 80):
        with pytest.raises(rsm.RSMError, match="cut short"):
            rsm.read_table(io.BytesIO(path.read_bytes()[:-lost]))


@pytest.mark.parametrize("formatted", [1, 3, 5])
def test_a_percentage_that_lost_its_format(formatted):
    values = [0.101, 0.123, 0.112, 0.148, 0.131, 0.129]
    frame = rsm.read_table(workbook(enumerate(values, 1), ["0.0%"] * formatted))
    assert frame.y.tolist() == [10.1, 12.3, 11.2, 14.8, 13.1, 12.9]


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["10 min", "12 min", "0.2", "15 min"], {}),
        (["10%", "12%", "0.13", "15%"], {}),
        (["10", "12", "1 h", "15"], {}),
        (["1,5", "2,5", "3.5", "4,5"], {"decimal": ","}),
    ],
)
def test_a_rejected_cell_reaches_no_fit(cells, options):
    text = "a;y\n" + "".join(f"{j % 3};{cell}\n" for j, cell in enumerate(cells))
    frame = rsm.read_table(io.StringIO(text), **options)
    resaved = rsm.read_table(io.StringIO(frame.to_csv(index=False)))
    for table in (frame, resaved, frame[1:3].astype(str).pipe(lambda t: pd.concat([t, t[:1]]))):
        with pytest.raises(rsm.RSMError, match="must hold plain numbers"):
            rsm.fit("y ~ a", table)


@pytest.mark.parametrize(("saved", "read"), [((0, 0), [np.nan] * 2), ((0, 4), [0, 4])])
def test_formulas_that_were_never_calculated_are_gaps(saved, read):
    source = zipfile.ZipFile(workbook([[1, 5], [2, 0], [3, "=A4-3"], [4, "=A5"]]))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as edited:
        for name in source.namelist():
            content = source.read(name)
            for value in saved:
                empty = next(
                    (v for v in (b"<v />", b"<v/>", b"<v></v>") if v in content), b"\0" * 9
                )
                content = content.replace(empty, b"<v>%d</v>" % value, 1)
            edited.writestr(name, content)
    frame = rsm.read_table(io.BytesIO(stream.getvalue()))
    np.testing.assert_array_equal(frame.y, [5, 0, *read])
    assert ("reading.uncalculated" in codes(frame.attrs["notes"])) == (saved == (0, 0))


@pytest.mark.parametrize(
    ("hours", "form", "read", "unit"),
    [
        ([12, 24, 36, 12], "[h]:mm:ss", [12, 24, 36, 12], "h"),
        ([4, 8, 4, 8], "h:mm", [4, 8, 4, 8], "h"),
        ([0.25, 0.5, 0.75, 1.5], "h:mm", [15, 30, 45, 90], "min"),
    ],
)
def test_lengths_of_time_are_numbers_with_a_unit(hours, form, read, unit):
    frame = rsm.read_table(workbook(enumerate([each / 24 for each in hours], 1), [form] * 4))
    assert frame.y.tolist() == read
    assert only(frame.attrs["notes"], "reading.durations").values["unit"] == unit


def test_times_of_day_stay_text():
    times = [datetime.time(hour, 15) for hour in (9, 10, 13, 15)]
    assert rsm.read_table(workbook(enumerate(times, 1))).y[0] == "09:15:00"


def test_hours_in_spss(tmp_path):
    frame = pd.DataFrame({"t": [43200.0, 86400, 129600, np.nan], "y": [1.0, 2, 3, 4]})
    pyreadstat.write_sav(frame, path := str(tmp_path / "t.sav"), variable_format={"t": "TIME8"})
    np.testing.assert_array_equal(rsm.read_table(path).t, [12, 24, 36, np.nan])


@pytest.mark.parametrize("kind", ["sav", "dta"])
@pytest.mark.parametrize("last", ["extreme", "Extreme"])
def test_codes_that_share_a_label_are_kept_apart(tmp_path, kind, last):
    frame = pd.DataFrame({"temp": [150, 175, 200], "tool": [1, 2, 1], "y": [1.0, 2, 4]})
    labels = {"temp": {150: "extreme", 175: "centre", 200: last}, "tool": {1: "old", 2: "new"}}
    path = str(tmp_path / f"runs.{kind}")
    getattr(pyreadstat, f"write_{kind}")(frame, path, variable_value_labels=labels)
    read = rsm.read_table(path)
    assert (read.temp.tolist(), read.tool.tolist()) == ([150, 175, 200], ["old", "new", "old"])
    assert codes(read.attrs["notes"]) == ["reading.shared_label"]
