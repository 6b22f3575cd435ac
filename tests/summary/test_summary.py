import numpy as np
import pandas as pd
import pytest

from rsmstats.summary import Summary, Table
from rsmstats.summary._format import cell, number, p_equals, percent, settings


def lines(frame, **options):
    return Summary("T", [Table("t", frame, **options)]).as_text().splitlines()[4:]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (80.2124, "80.21"),
        (123456.7, "123457"),
        (-0.0, "0"),
        (2.5e-7, "2.5e-07"),
        (np.inf, "infinity"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_cells_and_phrases():
    assert [cell(each) for each in (np.nan, None, pd.NA, True, 7)] == ["", "", "", "yes", "7"]
    assert [cell(p, "pvalue") for p in (0.03125, 1e-9)] == ["0.0312", "<0.0001"]
    assert (p_equals(0.0314), p_equals(0), percent(0.95)) == ("p = 0.031", "p < 0.0001", "95%")


def test_settings_follow_each_factors_range():
    point = {"time": 86.9461, "load": 100000.12345, "tool": "steel"}
    assert settings(point, {"time": 5, "load": 0.5}) == "time 86.95, load 100000.123, tool steel"
    assert settings({"x1": 0.0, "x2": -1.0}) == "x1 = 0, x2 = -1"


def test_decimal_points_line_up():
    rows = lines(pd.DataFrame({"value": [1200.5, -0.25, 3.125]}), index=False)[1:]
    assert len({row.index(".") for row in rows}) == 1


def test_close_values_stay_distinct_but_rounding_noise_does_not_show():
    frame = pd.DataFrame({"a": [100000.1, 100000.3], "b": [1.0, 1 + 1e-12]})
    assert [row.split() for row in lines(frame, index=False)[1:]] == [
        ["100000.1", "1"],
        ["100000.3", "1"],
    ]


def test_data_are_shown_as_given_whatever_the_column_is_called():
    frame = pd.DataFrame({"pvalue": [-1234.5678]})
    assert lines(frame, index=False, _exact=True)[1].strip() == "-1234.5678"


def test_labels_of_several_levels():
    index = pd.MultiIndex.from_tuples([("y", "a")], names=["response", "term"])
    assert [row.strip() for row in lines(pd.DataFrame({"v": [1]}, index))] == [
        "response, term  v",
        "y, a            1",
    ]


@pytest.mark.parametrize("form", ["as_text", "as_markdown", "as_html", "as_latex"])
def test_every_format_keeps_the_order_and_takes_empty_tables(form):
    inner = Summary("Inner", [Table("Caption", pd.DataFrame({"head": ["body"]}), note="Remark")])
    empty = [Table("Bare", pd.DataFrame()), Table("Rowless", pd.DataFrame({"a": []}))]
    page = Summary("Outer", ["Prose", inner, *empty], findings=["Good"], cautions=["Careful"])
    text = getattr(page, form)()
    words = "Outer Prose Inner Caption head body Remark Bare Rowless Good Careful"
    places = [text.index(word) for word in words.split()]
    assert places == sorted(places)


def test_a_wide_latex_table_is_split_and_repeats_its_labels():
    frame = pd.DataFrame([np.arange(20) + 0.5], ["label"], [f"column{j}" for j in range(20)])
    text = Summary("T", [Table("Wide", frame)]).as_latex()
    assert text.count("label") == text.count(r"\toprule") > 1
    assert all(f"{value}" in text for value in frame.iloc[0])
