"""Splitting text into cells: finding the separator, and applying it."""

import csv
import io
import re
from collections import Counter

from rsmstats.data._reader import _input_caps
from rsmstats.data._reader._formats._aligned import split_aligned
from rsmstats.data._reader._grid import Grid, Row
from rsmstats.data._reader._notes import Notes, option
from rsmstats.data._reader._values._cells import is_number, tidy
from rsmstats.errors import RSMError

_SEP_LINE = re.compile(rb'"?sep=([^\r\n"])"?[ \t,;]*(?=[\r\n])', re.IGNORECASE)
_SEPARATORS = "\t;|,"
_SAMPLE_BYTES = 200_000
_SAMPLE_LINES = 200
_REMEDY = f"Correct the file, or name its separator, as in {option('sep', ';')}."


def find_separator(data: bytes, sep: str | None) -> tuple[bytes, str]:
    """Return the text with Excel's ``sep=`` line emptied, and the separator (" " if aligned)."""
    # Python's csv module doubles the carriage return on Windows unless told not to.
    if b"\r\r\n" in data[:_SAMPLE_BYTES]:
        data = data.replace(b"\r\r\n", b"\n")
    if declared := _SEP_LINE.match(data):
        return data[declared.end() :], sep or declared[1].decode()
    return data, sep or _sniff(_sample(data))


def _sample(data: bytes) -> list[str]:
    """Take lines from both ends, since a long preamble may fill the start."""
    start, end = (
        [line for line in part.decode(errors="ignore").splitlines() if line.strip()]
        for part in (data[:_SAMPLE_BYTES], data[-_SAMPLE_BYTES:])
    )
    if len(data) <= _SAMPLE_BYTES and len(start) <= 2 * _SAMPLE_LINES:
        return start
    return start[:_SAMPLE_LINES] + end[-_SAMPLE_LINES:]


def _sniff(lines: list[str]) -> str:
    """Choose the separator that splits every line alike, or else the one that most numbers need."""
    for sep in _SEPARATORS:
        widths = {len(_split_line(line, sep)) for line in lines}
        if len(widths) == 1 and widths != {1}:
            return sep
    votes = dict.fromkeys(",\t;| ", 0.0)
    for line in lines:
        sep, weight = _vote(line)
        votes[sep] += weight
    return max(votes, key=votes.__getitem__)


def _vote(line: str) -> tuple[str, float]:
    """Return the separator of one line, and the weight of its evidence.

    Commas come last, because they also occur inside numbers.
    """
    for sep in "\t;| ,":
        cells = _split_line(line.strip() if sep == " " else line, sep)
        numbers = [cell for cell in cells[:50] if is_number(tidy(cell))]
        if len(cells) < 2 or not numbers:
            continue
        if sep != " ":
            return sep, len(numbers)
        explains_commas = all(cell in numbers for cell in cells[:50] if "," in cell)
        if explains_commas and (len(numbers) > 1 or "," not in line or "  " in line):
            # Prose has spaces too.
            return sep, len(numbers) ** 2 / len(cells)
    return next((sep for sep in _SEPARATORS if sep in line), ","), 0.01


def _split_line(line: str, sep: str) -> list[str]:
    """Split a line, unless `sep` is only the padding after another separator."""
    if sep in " \t" and re.search(rf"[,;|]{sep}+[-+\d]|\d{sep}+[,;|]", line):
        return [line]
    try:
        return next(csv.reader([line], delimiter=sep, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def count_lines(data: bytes) -> int:
    """Return the number of line ends, refusing a file with too many."""
    lines = data.count(b"\n")
    if b"\r" in data:
        lines = max(lines, data.count(b"\r"))
    _input_caps.check_limit(lines, _input_caps.LINES, "lines")
    return lines


def split_text(data: bytes, sep: str, notes: Notes) -> Grid:
    """Split a whole file into cells."""
    lines = count_lines(data)
    if sep != " ":
        cells = data.count(sep.encode()) + lines
        _input_caps.check_limit(cells, _input_caps.EXAMINED_CELLS, "cells")
        grid = Grid(sep)
        add_records(grid, data, 1)
        if sep != "\t" or not _padded_with_tabs(grid.rows):
            return grid
        notes.add("reading.tabs")
    return split_aligned(data)


def add_records(grid: Grid, data: bytes, first_line: int) -> None:
    """Add the records of `data`, which starts on `first_line` of the file."""
    assert grid.sep is not None
    sep = grid.sep
    text = io.TextIOWrapper(io.BytesIO(data.replace(b"\0", b"")), encoding="utf-8")
    reader = csv.reader(text, delimiter=sep, skipinitialspace=True)
    line = first_line
    try:
        for record in reader:
            following = first_line + reader.line_num
            if following > line + 1 and any(_swallows_runs(cell, sep) for cell in record):
                raise RSMError(
                    f"A quotation mark on line {line} is not closed, so it hides the lines below. "
                    "Close it or remove it."
                )
            grid.add(line, [tidy(_unmarked(cell) if "'" in cell else cell) for cell in record])
            line = following
    except csv.Error as error:
        raise RSMError(
            f"Line {line} cannot be split into cells ({error}); it may have an unclosed quotation "
            f"mark. {_REMEDY}"
        ) from error


def _unmarked(cell: str) -> str:
    """Drop the apostrophe that keeps a spreadsheet from running text such as =2+3."""
    return re.sub(r"^'(?='*\s*[=+\-@])", "", cell)


def _swallows_runs(cell: str, sep: str) -> bool:
    """Whether the later lines of a quoted cell look like rows of the table, not like prose."""
    later = [line.split(sep) for line in cell.split("\n")[1:]]
    return any(len(parts) > 1 and any(is_number(tidy(p)) for p in parts) for parts in later)


def _padded_with_tabs(rows: list[Row]) -> bool:
    """Whether rows hold equally many values, yet in different fields and numbers of fields."""
    patterns = [tuple(i for i, cell in enumerate(row) if cell) for row in rows[:_SAMPLE_LINES]]
    sizes = Counter(map(len, patterns))
    if not sizes or sizes[max(sizes)] <= len(patterns) / 2:
        return False
    full = [index for index, pattern in enumerate(patterns) if len(pattern) == max(sizes)]
    return len({patterns[i] for i in full}) > 1 and len({len(rows[i]) for i in full}) > 1
