"""Sources, options, and the small files on which a reader is most easily fooled."""

import gzip
import io
import json
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

from rsmstats.data import load_example, read_table
from rsmstats.data._examples import example_text
from rsmstats.errors import DataWarning, RSMError
from tests.data.files import assert_is_example, noted, notes, read

RUNS = "1,2,3.5\n2,5,4.5\n3,1,9.1\n4,4,7.2\n"
TABLE = "a,b,y\n" + RUNS


def as_text(frame):
    return frame.to_csv(index=False, float_format="%g", lineterminator="\n")


def test_paths_streams_and_standard_input(tmp_path, monkeypatch):
    text = example_text("tire_tread")
    path = tmp_path / "runs.xlsx"
    path.write_text(text, encoding="utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    for source in (path, str(path), io.StringIO("\ufeff" + text), "-"):
        assert_is_example(read_table(source), "tire_tread")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.csv", "Cannot read 'absent.csv'"),
        (".", "Cannot read '.'"),
        (TABLE, "io.StringIO"),
        (3, "takes a path"),
        (io.TextIOWrapper(io.BytesIO(b"\xff"), encoding="utf-8"), "binary mode"),
    ],
)
def test_unreadable_sources(source, message):
    with pytest.raises(RSMError, match=message):
        read_table(source)


@pytest.mark.parametrize(
    "text",
    [
        "Operator,Smith\nRuns,4\n\n" + TABLE + "\nChecked by,Jo\nRoom temp,21\n",
        "factor,low,high\ntime,80,90\ntemp,170,180\n\n" + TABLE,
        TABLE + "\nfactor,low,high\ntime,80,90\ntemp,170,180\n",
        "Yield study, March, lab 3\n" + TABLE,
        "C1,C2,C3\n" + TABLE,
        "Factor 1,Factor 2,Response 1\na,b,y\nmin,deg F,%\n" + RUNS,
        "a,Measured,\n,b,y\n" + RUNS,
        "a,b,y\nwidgets,furlongs,score\n" + RUNS,
        "a,b,y\n[s],1,(coded)\n" + RUNS,
        TABLE + "#5,5,5.5\n",
        TABLE + "Min,1,3.5\nMax,5,9.1\n",
        TABLE + ",,24.3\n",
        TABLE + ",,6.1\n",
        TABLE + ",Total,24\n",
        TABLE + "10,12,24.3\n2.5,3,6.075\n1.291,1.826,2.551\n",
        ",a,b,y\n," + RUNS.replace("\n", "\n,")[:-1] + "Total,1,1,1\n",
        "|a|b|y|\n|---:|:---|---|\n|" + RUNS.replace(",", "|").replace("\n", "|\n|")[:-1],
        "a\t\tb\ty\n1\t2\t3.5\n2\t5\t\t4.5\n3\t1\t9.1\n4\t4\t7.2\n",
    ],
)
def test_the_table_is_found_among_other_things(text):
    frame = read(text)
    assert as_text(frame) == TABLE
    assert frame.attrs["notes"]


@pytest.mark.parametrize(
    "text",
    [
        "y\n1\n2\n",
        "a,b\n1,2\n",
        "a,b\nx,y\nz,w\n",
        "#,x,y\n" + RUNS,
        "x,1,2\n" + RUNS,
        "A,T,s\n" + RUNS,
        "x,y\n900,1\n2.294,2\n860,3\n",
        "run,a,y1,y2,y3\n1,1,,,\n2,2,1,2,3\n3,1,,,\n",
        "salt,additive,y\nNa,None,1\nK,-,2\n",
        "x,y,remark\n1,2,\n2,3,\n3,5,average\n",
        "reflux,x,y\nPart,1,2\nTotal,1,3\nPart,2,\nTotal,2,\n",
        "broth,y\nMedia A,1\nMedia B,2\nMedia C,3\n",
        "run,y\nL,1\nM,2\nN,3\n",
        "well,lot,y\n1A,12345678901234567,1\n2A,12345678901234568,2\n",
        "when,on,y\n2024-01-02 10:30,True,2\n2024-01-02 11:30,False,3\n",
        'x,y,remark\n1,2,"cloudy, then clear"\n2,3,\n',
        "x1,x2,y\n-1,-1,7\n1,-1,9\n-1,1,11\n1,1,13\n0,0,10\n",
    ],
)
def test_look_alikes_are_left_alone(text):
    frame = read(text)
    assert as_text(frame) == text
    assert frame.attrs["notes"] == ()


def test_a_closing_centre_run_is_never_taken_for_averages():
    rng = np.random.default_rng(1)
    design = load_example("tire_tread")[["x1", "x2", "x3"]]
    for digits in [0, 1, 2] * 15:
        y = rng.normal(50, 5, len(design)).round(digits)
        y[-1] = y[:-1].mean().round(digits)
        assert len(read(design.assign(y=y).to_csv(index=False))) == len(design)


def test_a_row_that_could_be_averages_or_a_run_is_kept_and_questioned():
    text = example_text("filtration_rate") + "0,0,0,0,70\n"
    frame = read(text)
    assert len(frame) == 17
    assert noted(frame, "doubtful_rows")["footer"] == 1
    assert read(text, footer=0).attrs["notes"] == ()
    assert_is_example(read(text, footer="1"), "filtration_rate")


PROCESS = load_example("chemical_process")[["time", "temp", "yield"]]
PLAIN = PROCESS.to_csv(index=False)
NUMBERED = PROCESS.rename_axis("run").to_csv()
RATINGS = "a,b,score\n-1,-1,3\n1,-1,4\n-1,1,4\n1,1,6\n"


@pytest.mark.parametrize(
    ("runs", "foot"),
    [
        (PLAIN, "85,175,78\n"),
        (PLAIN, "85,175,78.5\nChecked by the lab\n"),
        (PLAIN, "85,175,78.5\n4.1,4.1,1.5\n"),
        (PLAIN, "\n77.93,167.93,75.6\n92.07,182.07,80.3\n"),
        (PLAIN, "Predictions\n86,176,80.1\n87,177,80.2\n"),
        (NUMBERED, "Target,85,175,80\n"),
        (NUMBERED, PROCESS.describe().to_csv(header=False)),
        (RATINGS, "0,0,4\n"),
    ],
    ids=range(8),
)
def test_doubtful_last_rows_are_questioned_with_the_footer_that_drops_them(runs, foot):
    footer = noted(read(runs + foot), "doubtful_rows")["footer"]
    pd.testing.assert_frame_equal(read(runs + foot, footer=footer), read(runs))


def test_rounded_averages_without_a_run_number_are_skipped():
    assert len(read(NUMBERED + ",85,175,78\n")) == len(PROCESS)


def test_a_replicated_centre_run_near_the_mean_is_not_questioned():
    assert notes(read(RATINGS + "0,0,5\n0,0,4\n")) == ""


@pytest.mark.parametrize("title", ["", "Trial,of,May\n\n"])
def test_a_column_may_share_its_name_with_a_label(title):
    frame = read(title + "x,control,y\n1,control,2\n2,treated,3\n3,control,5\n")
    assert list(frame) == ["x", "control", "y"]


@pytest.mark.parametrize(
    ("first", "second"), [("A Total,,7", "B Total,,10"), ("Mean,1.5,3.5", "Mean,1.5,5")]
)
def test_subtotals_are_skipped(first, second):
    frame = read(f"block,x,y\nA,1,3\nA,2,4\n{first}\nB,1,4\nB,2,6\n{second}\n")
    assert frame["y"].tolist() == [3, 4, 4, 6]
    assert "lines 4 and 7" in notes(frame)


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("x,y,y\n" + RUNS, "x,y_1,y_2\n" + RUNS, "called 'y' as 'y_1' and 'y_2'"),
        (",b,y\n" + RUNS, "column_1,b,y\n" + RUNS, "no name"),
        ('"a" "b"\n"1" 3 4\n"2" 5 6\n', "column_1,a,b\n1,3,4\n2,5,6\n", "no name"),
        ("A B y\n- - 1\n+ − 2\n0 + 3\n", "A,B,y\n-1,-1,1\n1,-1,2\n0,1,3\n", "as -1 and +1"),
        ("A,B,y\n-,-,\n+,+,\n", "A,B,y\n-1,-1,\n1,1,\n", "as -1 and +1"),
        ("b,y\nOld,1\n old,2\nOld,3\nNA,4\n", "b,y\nOld,1\nOld,2\nOld,3\n,4\n", "one label 'Old'"),
        ("a,y\n1,2\n2\n", "a,y\n1,2\n2,\n", "Too few fields on line 3"),
        ("a,y\n80 °C,$1.5\n90 °C,$2\n", "a,y\n80,1.5\n90,2\n", "Dropped the unit '°C'"),
        ("a,y\n(1),76%\n1,80\n", "a,y\n-1,76\n1,80\n", "percentages"),
        ("a;y\n1;2.5\n2;3,5\n", "a,y\n1,2.5\n2,3.5\n", "decimal commas"),
        ('a,y\n1,"12,34,567"\n', "a,y\n1,1234567\n", "thousands"),
    ],
)
def test_what_is_reinterpreted_is_reported(text, expected, note):
    frame = read(text)
    assert as_text(frame) == expected
    assert note in notes(frame)


def test_line_breaks_inside_cells_become_spaces():
    frame = read('x,"y\n(g)",remark\n1,2,"cloudy,\nthen clear"\n')
    assert as_text(frame) == 'x,y (g),remark\n1,2,"cloudy, then clear"\n'


def test_aligned_columns_with_spaces_in_names_and_labels_and_a_gap():
    text = (
        "my block  flow rate  y\n"
        "Day 1           1.5 70\n"
        "Day 2               71\n"
        "Day 2           2.5 72\n"
    )  # fmt: skip
    assert as_text(read(text)) == "my block,flow rate,y\nDay 1,1.5,70\nDay 2,,71\nDay 2,2.5,72\n"


@pytest.mark.parametrize(
    "cells",
    [["1", "failed", "3"], ["1", "~0.5", "3"], ["76", "(77)", "78"], ["30 min", "1 h", "45 min"],
     ["50%", "0.6", "70%"], ["1.5", "1.2.3", "2"]],
)  # fmt: skip
def test_a_doubtful_cell_stays_as_text_and_is_named(cells):
    frame = read("x,y\n" + "".join(f"{x},{cell}\n" for x, cell in enumerate(cells)))
    assert [isinstance(value, str) for value in frame["y"]] == [False, True, False]
    assert noted(frame, "not_a_number")["text"] == repr(cells[1])
    assert noted(frame, "not_a_number")["place"] == (3,)


@pytest.mark.parametrize(
    ("text", "decimal", "last"),
    [
        ("a\ty\n1\t2,500\n2\t3,500\n", ",", 3.5),
        ("a\ty\n1\t2,500\n2\t3,500\n", ".", 3500),
        ("a;y\n1;2.500\n2;3.500\n", ",", 3500),
        ("a\ty\n1\t860\n2\t900\n3\t1.100\n", ",", 1100),
        ('a,y\n"1,2",2.500\n3,3.500\n', ",", 3500),
        ("a;y\n1,5;1\n2;-1\n3;1.414\n", ".", 1.414),
    ],
)
def test_an_ambiguous_mark_is_refused_until_it_is_given(text, decimal, last):
    with pytest.raises(RSMError, match=r"Column 'y' holds .* line \d.*--decimal"):
        read(text)
    assert read(text, decimal=decimal)["y"].iloc[-1] == last


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b,y\n", "no runs"),
        (RUNS, "No row of column names.*header='none'"),
        ("a,y\n1,3\n2,3,5\n", "3 fields on line 3"),
        ("a,y\n1,3,5\n2,3,5\n", "3 fields on line 2"),
        ("a,y,remark\n1,3,\n2,3,5,\n", "4 fields on line 3"),
        ("a b y\n1 2 3\n2 4\n3 4 5\n", "line 3 cannot be matched"),
        ('a,b,y\n1,x,3\n2,",4\n3,",5\n', "quotation mark on line 3"),
        (TABLE + "\nc,d,z\n" + RUNS, "second table .* line 7.*footer=5.*header=7"),
        (TABLE.encode("utf-16")[:-1], "cut short"),
        (gzip.compress(TABLE.encode(), mtime=0), "gzip"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), r"old \.xls"),
        (bytes(range(256)), "not a table"),
        ("<html><table><tr><td>1</td></tr></table></html>", "not a table"),
        ('[{"a": 1, "y": 2}]', "not a table"),
    ],
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(RSMError, match=message):
        read(content)


def test_options_settle_the_layout():
    two = TABLE + "\nc,d,z\n" + RUNS
    assert as_text(read(two, footer=5)) == TABLE
    assert as_text(read(two, header="7")) == "c,d,z\n" + RUNS
    assert as_text(read(RUNS, header="none")) == "column_1,column_2,column_3\n" + RUNS
    assert as_text(read(TABLE.replace(",", ":"), sep=":")) == TABLE
    assert as_text(read(TABLE.replace(",", "\t"), sep="tab")) == TABLE
    assert read("y\n1,5\n2,5\n", sep=";")["y"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "options",
    [{"sep": ";;"}, {"sep": 1}, {"decimal": ";"}, {"header": 0}, {"header": 99}, {"footer": -1},
     {"encoding": "klingon"}, {"encoding": "hex"}, {"encoding": 8}, {"sheet": 1}, {"sheet": 1.5}],
)  # fmt: skip
def test_bad_options_are_named(options):
    with pytest.raises(RSMError, match=next(iter(options))):
        read(TABLE, **options)


def test_code_pages(monkeypatch):
    monkeypatch.setitem(sys.modules, "chardet", None)
    monkeypatch.setattr(sys, "platform", "linux")
    western = read("T °C,Größe\n1,2\n".encode("cp1252"))
    assert list(western.columns) == ["T °C", "Größe"]
    assert noted(western, "encoding")["encoding"]
    assert list(read("Größe,".encode() + b"\xb5m\n1,2\n").columns) == ["Größe", "µm"]
    russian = "время;выход\n1;2\n".encode("cp1251")
    assert read(russian).to_numpy().tolist() == [[1, 2]]
    assert list(read(russian, encoding="cp1251").columns) == ["время", "выход"]


@pytest.mark.parametrize(
    ("names", "page"),
    [("время,температура,выход", "cp1251"), ("時間,温度,収率", "cp932"), ("时间,温度,产率", "gbk")],
)
def test_other_alphabets_are_detected(names, page):
    pytest.importorskip("chardet", "7")
    assert list(read(f"{names}\n{RUNS}".encode(page)).columns) == names.split(",")


def test_everything_is_reported_in_one_warning_that_points_at_the_caller():
    with pytest.warns(DataWarning) as caught:
        frame = read_table(io.StringIO("Title\na;y\n1;2,5\n2;*\nSum;2,5\n"))
    assert [warning.filename for warning in caught] == [__file__]
    assert len(frame.attrs["notes"]) == 4
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"a": [1, 2], "y": [2.5, np.nan]}))


def test_notes_keep_their_codes_when_the_table_is_copied_and_can_be_serialised():
    frame = read("a;b;y\n1,5;2,5;3\n2,5;3,5;4\n3;4\n")
    for copy in (frame, frame.copy().iloc[:2], pickle.loads(pickle.dumps(frame))):
        found = {each.code: (each.kind, each.subjects) for each in copy.attrs["notes"]}
        assert found == {
            "reading.short_lines": ("caution", ()),
            "reading.decimal_commas": ("fact", ("a", "b")),
        }
    assert json.loads(json.dumps(frame.attrs)) == {"notes": list(frame.attrs["notes"])}
