import html
import json
import re

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsmstats.summary import _escape as escape

TRICKY = st.text("<>&/\\`*_[]|$~#^{}%\"'-=!a1 .", max_size=12)


@given(TRICKY)
def test_html_reads_back_and_holds_no_markup(text):
    escaped = escape.html(text)
    assert html.unescape(escaped) == text
    assert not set("<>\"'") & set(escaped)


@given(st.text(st.characters(), max_size=12) | TRICKY)
def test_script_data_reads_back_and_cannot_close_its_element(text):
    escaped = escape.script({text: [text]})
    assert json.loads(escaped) == {text: [text]}
    assert "<" not in escaped
    assert escaped.isascii()


@given(TRICKY)
def test_markdown_reads_back_and_holds_no_markup(text):
    escaped = escape.markdown(text)
    read = re.sub(r"\\(.)|&\w+;", lambda m: m[1] or html.unescape(m[0]), escaped)
    assert read == text.strip()
    assert not re.search(r"[\\`*\[\]|$~#^>]|<[a-z/!]", re.sub(r"\\.", "", escaped))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("flow_rate", "flow_rate"),
        ("_a_", r"\_a\_"),
        ("a__b__c", r"a\_\_b\_\_c"),
        ("y <= 3", "y <= 3"),
        ("<b>", r"&lt;b\>"),
        ("1. item", r"1\. item"),
        ("- item", r"\- item"),
        ("---", r"\---"),
        ("-1.5", "-1.5"),
    ],
)
def test_markdown(text, expected):
    assert escape.markdown(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a_b%", r"a\_b\%"),
        ("$x$", r"\$x\$"),
        (r"\input{a}", r"\textbackslash{}input\{a\}"),
        ("<a|b>", r"\textless{}a\textbar{}b\textgreater{}"),
        ("a--b,,c", "a-{}-b,{},c"),
        ("Cook's 'a'", r"Cook's \textquotesingle{}a\textquotesingle{}"),
        ("Δp ≤ σ₂", r"\ensuremath{\Delta}p \ensuremath{\le} \ensuremath{\sigma}\ensuremath{_2}"),
        ("Λ ω", r"\ensuremath{\Lambda} \ensuremath{\omega}"),
        ("e\u0301", "é"),
    ],
)
def test_latex(text, expected):
    assert escape.latex(text) == expected


@pytest.mark.parametrize(
    "form", [escape.text, escape.html, escape.markdown, escape.latex, escape.label]
)
def test_control_codes_and_broken_characters_become_a_space(form):
    assert form("a\x1b\n\ud800b") == "a b"


@pytest.mark.parametrize("text", ["=1+1", "+1", "-a", "@SUM(A1)", "#N/A", "12"])
def test_a_cell_keeps_text_as_text(text, tmp_path):
    book = openpyxl.Workbook()
    escape.set_cell(book.active["A1"], text)
    book.save(tmp_path / "a.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A1"]
    assert (cell.value, cell.data_type) == (text, "s")


def test_sheet_names_are_legal_and_distinct():
    names = []
    for title in ["a/b:c*", "A b C", "x" * 40, "x" * 41, "'", "History"]:
        names.append(escape.sheet_name(title, names))
    assert names == ["a b c", "A b C 2", "x" * 31, "x" * 29 + " 2", "Sheet", "History 2"]
