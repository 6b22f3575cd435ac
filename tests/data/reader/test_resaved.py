"""The examples, saved again in each of the ways that people do."""

import codecs
import csv
import re

import numpy as np
import pandas as pd
import pytest

from rsmstats.data import load_example
from rsmstats.data._examples import EXAMPLES, example_text
from tests.data.files import (
    as_aligned,
    as_csv,
    as_workbook,
    assert_is_example,
    example_rows,
    notes,
    read,
)

pytestmark = pytest.mark.parametrize("name", EXAMPLES)


def each_value(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def comma(cell):
    return cell.replace(".", ",")


def grouped(cell, separator):
    return re.sub(r"(?<=\d)(?=\d{3}$)", separator, cell)


def summary(rows, how, label=None, digits=6):
    values = how(np.array(rows[1:], dtype=float), axis=0)
    cells = [f"{value:.{digits}f}" for value in values]
    return cells if label is None else [label, *cells[1:]]


def units(rows):
    return ["min", "°C", "%", "cP", "g/mol", "-", "-"][: len(rows[0])]


SILENT = {
    "plain": as_csv,
    "byte-order mark": lambda r: as_csv(r).encode("utf-8-sig"),
    "utf-16": lambda r: as_csv(r, "\t", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda r: codecs.BOM_UTF16_BE + as_csv(r).encode("utf-16-be"),
    "utf-16 unmarked": lambda r: as_csv(r).encode("utf-16-le"),
    "utf-32": lambda r: as_csv(r).encode("utf-32"),
    "crlf": lambda r: as_csv(r, end="\r\n"),
    "cr": lambda r: as_csv(r, end="\r"),
    "mixed line ends": lambda r: as_csv(r[:5], end="\r\n") + as_csv(r[5:]).rstrip(),
    "doubled line ends": lambda r: as_csv(r, end="\r\r\n"),
    "semicolons": lambda r: as_csv(r, ";"),
    "bars": lambda r: as_csv(r, "|"),
    "single spaces": lambda r: as_csv(r, " "),
    "right aligned": as_aligned,
    "left aligned": lambda r: as_aligned(r, str.ljust, " "),
    "commented names": lambda r: "# " + as_csv(r, " "),
    "sep line": lambda r: "sep=:\r\n" + as_csv(r, ":"),
    "all quoted": lambda r: as_csv(r, quoting=csv.QUOTE_ALL),
    "spaces": lambda r: as_csv([[f" {cell} " for cell in row] for row in r]),
    "no-break spaces": lambda r: as_csv([[f"\xa0{cell}\u202f" for cell in row] for row in r]),
    "trailing separators": lambda r: as_csv([[*row, "", ""] for row in r]),
    "trailing separators below the names": lambda r: as_csv([r[0], *([*x, ""] for x in r[1:])]),
    "empty lines at the ends": lambda r: "\n" + as_csv(r) + ",,,\n \n\x1a",
    "exponents": lambda r: as_csv(each_value(r, lambda cell: f"{float(cell):E}")),
    "xlsx": lambda r: as_workbook({"Runs": r}),
    "xlsx of text": lambda r: as_workbook({"Runs": r}, convert=str),
    "xlsx from C4": lambda r: as_workbook({"Runs": [[]] * 3 + [["", "", *row] for row in r]}),
    "xlsx with an empty sheet": lambda r: as_workbook({"Sheet1": [], "Runs": r}),
}


@pytest.mark.parametrize("way", SILENT)
def test_what_changes_no_content_is_read_silently(name, way):
    frame = read(SILENT[way](example_rows(name)))
    assert_is_example(frame, name)
    assert frame.attrs["notes"] == ()


def test_a_clean_file_has_the_types_that_pandas_gives(name):
    pd.testing.assert_frame_equal(read(example_text(name)), load_example(name))


NUMBERS = {
    "decimal commas": lambda r: as_csv(each_value(r, comma), ";"),
    "quoted decimal commas": lambda r: as_csv(each_value(r, comma)),
    "aligned decimal commas": lambda r: as_aligned(each_value(r, comma)),
    "decimal commas in xlsx": lambda r: as_workbook({"Runs": each_value(r, comma)}, convert=str),
    "thousands commas": lambda r: as_csv(each_value(r, lambda c: grouped(c, ","))),
    "thousands points": lambda r: as_csv(each_value(r, lambda c: grouped(comma(c), ".")), ";"),
    "thousands spaces": lambda r: as_csv(each_value(r, lambda c: grouped(comma(c), "\xa0")), ";"),
    "thousands apostrophes": lambda r: as_csv(each_value(r, lambda c: grouped(c, "’")), ";"),
    "minus signs": lambda r: as_csv(each_value(r, lambda c: c.replace("-", "−"))),
    "dashes in cp1252": lambda r: as_csv(r).replace("-", "–").encode("cp1252"),
    "percentages": lambda r: as_csv([r[0], *([*row[:-1], row[-1] + "%"] for row in r[1:])]),
}


@pytest.mark.parametrize("way", NUMBERS)
def test_other_ways_to_write_numbers(name, way):
    rows = example_rows(name)
    frame = read(NUMBERS[way](rows))
    assert_is_example(frame, name)
    if name == "tire_tread":
        assert frame.attrs["notes"]


LAYOUTS = {
    "title": (lambda r: [["Study 12, second attempt"], [], *r], "Study 12"),
    "details": (lambda r: [["Operator: 7"], ["# Exported 2024-03-01"], *r], "Operator"),
    "units": (lambda r: [r[0], units(r), *r[1:]], "Skipped units"),
    "empty rows": (lambda r: [*r[:4], [], *r[4:]], "Skipped empty"),
    "repeated names": (lambda r: [*r[:7], r[0], *r[7:]], "repeated names"),
    "total": (lambda r: [*r, summary(r, np.sum, "Total")], "totals or averages"),
    "unlabelled total": (lambda r: [*r, summary(r, np.sum)], "totals or averages"),
    "unlabelled average": (lambda r: [*r, summary(r, np.mean, digits=2)], "totals or averages"),
    "average set apart": (lambda r: [*r, [], summary(r, np.mean, digits=0)], "totals or"),
    "average in Polish": (lambda r: [*r, summary(r, np.mean, "Średnia", 0)], "totals or"),
    "statistics": (
        lambda r: [*r, [], summary(r, np.mean, "Mean"), summary(r, np.std, "SD")],
        "totals or averages",
    ),
    "footnote": (lambda r: [*r, [], ["Run 5 was repeated on 2 May"]], "Run 5"),
}
WRITERS = {"csv": as_csv, "aligned": as_aligned, "xlsx": lambda rows: as_workbook({"Runs": rows})}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("way", LAYOUTS)
def test_what_surrounds_the_runs_is_skipped_and_reported(name, way, writer):
    arrange, note = LAYOUTS[way]
    frame = read(WRITERS[writer](arrange(example_rows(name))))
    assert_is_example(frame, name)
    assert note in notes(frame) or (writer == "aligned" and frame.attrs["notes"])


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "*", ".", "#N/A", "-"])
def test_missing_values(name, mark):
    rows = example_rows(name)
    rows[1][-1] = rows[6][1] = mark
    expected = load_example(name).astype(float)
    expected.iloc[0, -1] = expected.iloc[5, 1] = np.nan
    for write in WRITERS.values():
        frame = read(write(rows))
        pd.testing.assert_frame_equal(frame, expected, check_dtype=False)
        assert (f"{mark!r} as missing" in notes(frame)) == (mark not in ("", "NA"))
