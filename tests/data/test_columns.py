import io
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from rsmstats.data._columns import as_frame, is_numeric, label_column, numeric_column, row_name
from rsmstats.errors import DataWarning, RSMError


def table(values, dtype=None, index=None):
    return pd.DataFrame({"x": pd.Series(values, dtype=dtype, index=index)})


@pytest.mark.parametrize(
    "dtype",
    ["float64", "float32", "Int8", "UInt16", "Float64", "int64[pyarrow]", "double[pyarrow]",
     "category", object],
)  # fmt: skip
def test_numeric_types_give_floats_with_nan_for_gaps(dtype):
    frame = table([3, None, 100], dtype)
    assert is_numeric(frame, "x")
    values = numeric_column(frame, "x")
    assert values.dtype == np.float64
    assert_array_equal(values, [3, np.nan, 100])
    values[0] = -1
    assert frame["x"][0] == 3


@pytest.mark.parametrize("dtype", ["boolean", "bool[pyarrow]", object])
def test_booleans_are_zero_and_one(dtype):
    assert_array_equal(numeric_column(table([True, None, False], dtype), "x"), [1, np.nan, 0])


def test_small_integers_do_not_overflow_when_squared():
    assert numeric_column(table([200], "int16"), "x") ** 2 == 40_000


@pytest.mark.parametrize("dtype", [object, "string", pd.ArrowDtype(pa.string())])
def test_numbers_stored_as_text(dtype):
    frame = table([" 1.633", None, "-2e1", "", "NA"], dtype)
    assert is_numeric(frame, "x")
    assert_array_equal(numeric_column(frame, "x"), [1.633, np.nan, -20, np.nan, np.nan])


def test_mixed_objects():
    assert_array_equal(numeric_column(table([Decimal("1.5"), "2", 3]), "x"), [1.5, 2, 3])


@pytest.mark.parametrize(
    ("cells", "expected", "note"),
    [
        (["-", "+", "0", "−"], [-1, 1, 0, -1], "as -1 and \\+1"),
        (["1,5", "1,250"], [1.5, 1.25], "decimal commas"),
        (["1", "n/a"], [1, np.nan], "'n/a' as missing"),
    ],
)
def test_reinterpreted_text_is_reported(cells, expected, note):
    with pytest.warns(DataWarning, match=note) as caught:
        assert_array_equal(numeric_column(table(cells), "x"), expected)
    assert len(caught) == 1


def test_ambiguous_text_is_refused():
    with pytest.raises(RSMError, match="'1,250' in row 1 .*decimal="):
        numeric_column(table(["1,250", "2,500"]), "x")


def test_a_stray_word_is_named_with_its_row():
    frame = table(["1", "oops", "3"], index=["a", "b", "b"])
    assert is_numeric(frame, "x")
    with pytest.raises(RSMError, match=r"'x'.*'oops' in row 2 \(index 'b'\)"):
        numeric_column(frame, "x")


@pytest.mark.parametrize("cells", [[1, -np.inf], ["1", "inf"], ["1", "1e999"]])
def test_infinity_is_refused(cells):
    with pytest.raises(RSMError, match="'x' holds an infinite value.* row 2"):
        numeric_column(table(cells), "x")


@pytest.mark.parametrize(
    "cells", [pd.to_datetime(["2024-01-02"]), pd.to_timedelta([3], unit="h"), [1 + 2j], [[1, 2]]]
)
def test_other_kinds_of_value_are_not_numbers(cells):
    assert not is_numeric(table(cells), "x")
    with pytest.raises(RSMError, match="must hold plain numbers"):
        numeric_column(table(cells), "x")


def test_labels_are_not_numeric():
    assert not is_numeric(table(["a", "b", "3"]), "x")
    assert not is_numeric(table(["1", "2"], "category"), "x")


def test_a_duplicate_name_is_refused_only_when_used():
    frame = as_frame(pd.DataFrame([[1, 2, 3]], columns=["x", "y", "y"]))
    assert numeric_column(frame, "x") == 1
    with pytest.raises(RSMError, match="2 columns are called 'y'"):
        numeric_column(frame, "y")


def test_numeric_labels_sort_by_value_and_drop_the_point():
    labels = label_column(table([10.0, 2.0, np.nan, 2.5]), "x")
    assert list(labels.categories) == ["2", "2.5", "10"]
    assert list(labels.codes) == [2, 0, -1, 1]


def test_long_lot_numbers_stay_distinct():
    assert len(label_column(table([2**60, 2**60 + 1]), "x").categories) == 2


def test_declared_order_is_kept_and_unused_levels_dropped():
    dtype = pd.CategoricalDtype(["low", "mid", "high"])
    assert list(label_column(table(["high", "low"], dtype), "x").categories) == ["low", "high"]


def test_labels_that_differ_by_case_or_spaces_are_merged_with_one_warning():
    with pytest.warns(DataWarning, match="as the one label 'Day 1'") as caught:
        labels = label_column(table(["day 1 ", "Day 1", "Day 1", "DAY1", "b", "B", " "]), "x")
    assert len(caught) == 1
    assert list(labels.categories) == ["B", "Day 1"]
    assert list(labels.codes) == [1, 1, 1, 1, 0, 0, -1]


def test_row_name_gives_the_count_and_the_index():
    assert row_name(table([1, 2], index=[7, 9]), 1) == "row 2 (index 9)"


def test_names_become_text_without_changing_the_callers_frame():
    frame = pd.DataFrame([[1, 2]], columns=[0, ("y", "mean")])
    assert list(as_frame(frame).columns) == ["0", "y_mean"]
    assert frame.columns[0] == 0


@pytest.mark.parametrize(
    "data",
    [
        {"x": np.array([1, 2], dtype=">i4")},
        {"x": pl.Series([1, 2])},
        [{"x": 1}, {"x": 2}],
        np.array([(1,), (2,)], dtype=[("x", "i1")]),
        pa.table({"x": [1, 2]}),
        pl.LazyFrame({"x": [1, 2]}),
    ],
)
def test_other_tables(data):
    assert_array_equal(numeric_column(as_frame(data), "x"), [1, 2])


def test_polars_needs_no_pyarrow(monkeypatch):
    level = pl.Series(["low", "high", None], dtype=pl.Enum(["low", "high"]))
    data = pl.DataFrame({"x": [1, None, 3], "on": [True, None, False], "level": level})
    monkeypatch.setattr(pl.DataFrame, "to_pandas", None)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    frame = as_frame(data)
    assert_array_equal(numeric_column(frame, "x"), [1, np.nan, 3])
    assert_array_equal(numeric_column(frame, "on"), [1, np.nan, 0])
    assert list(label_column(frame, "level").categories) == ["low", "high"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("runs.csv", "read_table"),
        (Path("runs.csv"), "read_table"),
        (io.StringIO(), "read_table"),
        (np.ones((2, 2)), "named columns"),
        (None, "named columns"),
        ({"x": [1, 2], "y": [1]}, "'y' has 1 values and 'x' has 2"),
        ({"x": np.ones((2, 2))}, "flat sequence"),
        ({"x": 1}, "flat sequence"),
    ],
)
def test_what_is_not_a_table_is_refused(data, message):
    with pytest.raises(RSMError, match=message):
        as_frame(data)
