"""Helpers that save tables in various ways and read them back."""

import csv
import io
import warnings
from functools import cache

import openpyxl
import pandas as pd

from rsmstats.data import load_example, read_table
from rsmstats.data._examples import example_text
from rsmstats.errors import DataWarning
from tests.notes import only


def example_rows(name):
    return [line.split(",") for line in example_text(name).splitlines()]


def as_csv(rows, sep=",", end="\n", **options):
    stream = io.StringIO(newline="")
    csv.writer(stream, delimiter=sep, lineterminator=end, **options).writerows(rows)
    return stream.getvalue()


def as_aligned(rows, justify=str.rjust, gap="  "):
    """Rows of one cell are titles and notes, which run across the columns."""
    table = [row for row in rows if len(row) > 1]
    widths = [max(len(row[i]) for row in table) for i in range(len(table[0]))]
    lines = (gap.join(map(justify, row, widths)) if len(row) > 1 else "".join(row) for row in rows)
    return "".join(line + "\n" for line in lines)


def typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


def as_workbook(sheets, convert=typed, edit=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([convert(cell) for cell in row])
    if edit:
        edit(book)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def read(content, **options):
    """Read text or bytes, checking that all the notes come as one warning."""
    data = content.encode() if isinstance(content, str) else content
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = read_table(io.BytesIO(data), **options)
    expected = [(DataWarning, notes(frame))] if frame.attrs["notes"] else []
    assert [(warning.category, str(warning.message)) for warning in caught] == expected
    return frame


def notes(frame):
    return " ".join(frame.attrs["notes"])


def noted(frame, code):
    """Return the values of the one reading note with this code."""
    return only(frame.attrs["notes"], f"reading.{code}").values


_example = cache(load_example)


def assert_is_example(frame, name):
    pd.testing.assert_frame_equal(frame, _example(name), check_dtype=False, rtol=1e-14)
    assert all(dtype.kind in "if" for dtype in frame.dtypes)
