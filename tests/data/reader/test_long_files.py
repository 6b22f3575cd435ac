"""Long files take a faster path, which must give what the cell-by-cell path gives."""

import warnings

import numpy as np
import pandas as pd
import pytest

from rsmstats.data import read_table
from rsmstats.data._reader import _bulk, _read_table
from rsmstats.errors import RSMError
from tests.data.files import as_csv

SIZE = 300


@pytest.fixture(autouse=True)
def short_files_count_as_long(monkeypatch):
    for name, value in {"_END_LINES": 20, "_FEWEST_LINES": 100, "_PEEK_BYTES": 1500}.items():
        monkeypatch.setattr(_bulk, name, value)


def rows(middle=None, column=2):
    y = np.random.default_rng(1).normal(80, 5, SIZE)
    body = [["AB"[i % 2], str(i % 3 - 1), f"{y[i]:.2f}", ""] for i in range(SIZE)]
    if middle is not None:
        body[150][column] = middle
    return [["block", "x", "y", "remark"], *body]


def inserted(row):
    table = rows()
    return as_csv([*table[:150], row, *table[150:]])


def with_totals():
    table = rows()
    return as_csv([*table, ["", "0", f"{sum(float(row[2]) for row in table[1:]):.2f}", ""]])


FAST = {
    "clean": as_csv(rows()),
    "marked, with Windows line ends": "\ufeff" + as_csv(rows(), ";", "\r\n"),
    "no last line end": as_csv(rows()).rstrip(),
    "gap": as_csv(rows("NA")),
    "remark": as_csv(rows("cloudy, then clear", 3)),
    "label in another case": as_csv(rows("a ", 0)),
    "decimal commas": as_csv(rows(), ";").replace(".", ","),
    "title and totals": "Title\n\n" + as_csv(rows()) + "Total,0,1,\n\nSee log\n",
    "bare separators below": as_csv(rows()) + ",,,\n,,,\n",
    "unlabelled totals": with_totals(),
}
SLOW = {
    "word": as_csv(rows("failed")),
    "new mark for a gap": as_csv(rows("*")),
    "subtotal": inserted(["Subtotal", "", "12000", ""]),
    "comment": inserted(["#A", "1", "80", ""]),
    "short line": inserted(["A", "80.1"]),
    "short line beside quotes": inserted(["A", "80.1"]).replace("B,", '"B, b",'),
    "note": inserted(["Second day"]),
    "repeated names": inserted(rows()[0]),
    "thousands": as_csv(rows("1.080"), ";").replace(".", ",").replace("1,080", "1.080"),
}


def outcome(path):
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        return read_table(path)


@pytest.mark.parametrize("way", [*FAST, *SLOW])
def test_both_paths_agree(way, tmp_path, monkeypatch):
    path = tmp_path / "runs.csv"
    path.write_bytes((FAST | SLOW)[way].encode())
    with monkeypatch.context() as patch:
        if way in FAST:
            patch.delattr(_read_table, "split_text")
        fast = outcome(path)
    monkeypatch.setattr(_read_table, "read_clean_path", lambda *arguments: None)
    monkeypatch.setattr(_read_table, "read_long_text", lambda *arguments: None)
    slow = outcome(path)
    assert len(slow) == SIZE + way.startswith("short")
    pd.testing.assert_frame_equal(fast, slow)
    assert fast.attrs == slow.attrs
    fast.loc[0, "x"] = 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (inserted(["A", "1", "80", "5", "x"]), "5 fields on line 151"),
        (as_csv(rows("?", 3)).replace("?", '"'), "quotation mark on line 152"),
        (inserted(["A", "1", "2", "?"]).replace("?", '"\nB,1,3,\nA,1,4,"'), "quotation mark"),
        ("x\ty\n" + "1\t900\n2\t800\n" * 150 + "3\t1.100\n" + "1\t900\n" * 300, "--decimal"),
    ],
    ids=range(4),
)
def test_faults_in_the_middle_are_refused(text, message, tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text(text)
    with pytest.raises(RSMError, match=message):
        read_table(path)
