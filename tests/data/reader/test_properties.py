"""Seeded random tables, saved in random combinations of ways, and random damage."""

import contextlib
import random

import numpy as np
import pytest

from rsmstats.errors import RSMError
from tests.data.files import as_aligned, as_csv, as_workbook, example_rows, read

NAMES = ["time", "temp", "A", "B", "x1", "flow rate", "Temp (°C)", "yield", "pH", "N", "mean", "y2"]
LEVELS = [["Day 1", "Day 2"], ["a", "b", "c"], ["min", "max"], ["None", "Salt"], ["Total", "Part"]]
TITLES = [["Trial 7"], ["Yield study, March, lab 3"], ["Operator: 12"], ["# exported by LIMS"]]


def random_column(rng, size):
    """Return values and the number of decimals to write them with."""
    digits, scale = rng.choice([0, 0, 1, 2, 3, 5]), 10 ** rng.randint(0, 6)
    low = rng.choice([-1, 0.1, 0.5])
    pool = [round(scale * rng.uniform(low, 1), digits) + 0.0 for _ in range(rng.choice([3, size]))]
    return [rng.choice(pool) for _ in range(size)], digits


def random_table(rng, size):
    """Return the true columns, and their cells under a random way of writing numbers."""
    point, group = rng.choice(
        [(".", ""), (".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")]
    )
    marks = {ord("."): point, ord(","): group, ord("-"): rng.choice("-−")}
    truth, cells = {}, {}
    names = rng.sample(NAMES, rng.randint(2, 6))
    labelled = rng.choice(names) if len(names) > 2 and rng.random() < 0.4 else None
    for name in names:
        if name == labelled:
            levels = rng.choice(LEVELS)
            truth[name] = cells[name] = [levels[row % len(levels)] for row in range(size)]
            continue
        truth[name], digits = random_column(rng, size)
        cells[name] = [f"{value:,.{digits}f}".translate(marks) for value in truth[name]]
    if len(names) > 2 and names[-1] != labelled and rng.random() < 0.4:
        row = rng.randrange(size)
        truth[names[-1]][row], cells[names[-1]][row] = np.nan, rng.choice(["", "NA", "*", "n/a"])
    return truth, [names, *map(list, zip(*cells.values(), strict=True))], point


def decorate(rng, rows):
    head, body, width = rows[:1], rows[1:], len(rows[0])
    if rng.random() < 0.3:
        head.append(rng.choices(["min", "°C", "%", "kg/h", "(coded)", "-"], k=width))
    if rng.random() < 0.3:
        head = [*rng.sample(TITLES, rng.randint(1, 2)), *[[]] * rng.randint(0, 1), *head]
    if rng.random() < 0.2:
        body.insert(rng.randrange(len(body)), [])
    if rng.random() < 0.3:
        body += [
            *[[]] * rng.randint(0, 1),
            [rng.choice(["Sum", "Average:"]), *["123456789"] * (width - 1)],
        ]
    if rng.random() < 0.2:
        body += [[], ["Run 3 was repeated, see log"]]
    return head + body


def save(rng, rows, point):
    kind = rng.choice(["csv"] * 7 + ["aligned"] * 2 + ["xlsx"])
    if kind == "xlsx":
        return as_workbook({"Runs": rows}, convert=str), kind
    if kind == "aligned":
        return as_aligned(rows, rng.choice([str.ljust, str.rjust])).encode(), kind
    if rng.random() < 0.3:
        width = max(map(len, rows)) + rng.randint(0, 2)
        rows = [row + [""] * (width - len(row)) for row in rows]
    sep = rng.choice(",;\t" if point == "." else ";\t")
    text = as_csv(rows, sep, rng.choice(["\n", "\r\n", "\r"]))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])), sep


def check_random_file(seed):
    """Return whether the file was read without help."""
    rng = random.Random(seed)
    truth, rows, point = random_table(rng, rng.randint(6, 25))
    content, kind = save(rng, decorate(rng, rows), point)
    # With only 1.234 or 1,234 to go on, the mark that is usual beside the separator is assumed.
    usual = "," if kind == ";" else "."
    hopeless = point != usual and not any(point in cell for row in rows for cell in row)
    try:
        frame, refusal = read(content, decimal=point if hopeless else None), ""
    except RSMError as error:
        frame, refusal = read(content, decimal=point), str(error)
    assert not refusal or "decimal=" in refusal, seed
    assert list(frame.columns) == list(truth), seed
    for name, values in truth.items():
        np.testing.assert_array_equal(frame[name].tolist(), values, err_msg=f"seed {seed}")
    return not refusal


def test_random_files_are_read_exactly_or_ask_for_the_decimal_mark():
    assert np.mean([check_random_file(seed) for seed in range(300)]) > 0.9


@pytest.mark.parametrize("write", [as_csv, as_aligned, lambda rows: as_workbook({"Runs": rows})])
def test_damage_gives_a_table_or_a_library_error(write):
    rng = random.Random(1)
    clean = write(example_rows("chemical_process")[:7])
    clean = clean.encode() if isinstance(clean, str) else clean
    pieces = [bytes([byte]) for byte in b'",;\t\n\r #-+%e.\0\xa0\xff'] + [b"", b"Total", b"1e999"]
    for _ in range(150):
        data = bytearray(clean)
        for _ in range(rng.randint(1, 12)):
            start = rng.randrange(len(data) + 1)
            data[start : start + rng.choice([0, 1, 1, 30])] = rng.choice(pieces)
        with contextlib.suppress(RSMError):
            frame = read(bytes(data))
            assert len(frame) > 0
            assert frame.columns.is_unique
