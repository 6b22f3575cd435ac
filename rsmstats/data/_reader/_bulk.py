"""Reading a long file quickly: its ends cell by cell, and then all its runs with pandas.

Titles, units and totals lie at the ends. If the runs turn out to hold anything but plain values,
these functions return None, and the whole file is read cell by cell.
"""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd

from rsmstats._base._muting import filtered
from rsmstats._base._typing import Array
from rsmstats.data._reader import _input_caps
from rsmstats.data._reader._finding_runs._layout import Layout, find_layout
from rsmstats.data._reader._formats._delimited import (
    add_records,
    count_lines,
    find_separator,
    split_text,
)
from rsmstats.data._reader._formats._signatures import kind_of
from rsmstats.data._reader._frame import LabelColumn, NumberColumn, ParsedTable, parse_columns
from rsmstats.data._reader._grid import Grid, cell_at
from rsmstats.data._reader._notes import Notes
from rsmstats.data._reader._read_options import ReadOptions
from rsmstats.data._reader._source import Source, as_utf8
from rsmstats.data._reader._values._cells import is_gap, is_sign
from rsmstats.data._reader._values._words import TOTAL_PHRASE, USUAL_GAPS
from rsmstats.errors import RSMError

# A text of `_FEWEST_LINES` or more has only `_END_LINES` at each end examined cell by cell.
_END_LINES = 200
_FEWEST_LINES = 2000
# The first look at a file takes this much from each end.
_PEEK_BYTES = 65_536
_PEEK_LINES = 30


def read_clean_path(source: Source, options: ReadOptions) -> ParsedTable | None:
    """Read a long file that needs no notes from its path, which lets pandas use several cores."""
    if not isinstance(source, str | os.PathLike) or source == "-" or options != ReadOptions():
        return None
    notes = Notes()
    try:
        path = Path(os.path.abspath(os.path.expanduser(source)))
        if not (sample := _peek(path)):
            return None
        text, sep = find_separator(as_utf8(sample, "utf-8", notes), None)
        grid = split_text(text, sep, notes)
        layout = find_layout(grid, options, notes)
        ends = parse_columns(grid, layout, None, notes)
    except (OSError, ValueError):
        return None
    # Near a limit, the estimate is not good enough: leave it to the path that counts.
    lines = 2 * path.stat().st_size * len(grid.rows) / len(sample)
    if notes.all() or lines > _input_caps.LINES or lines * grid.width > _input_caps.CELLS:
        return None
    return _read_runs(path, layout, ends) if layout.lines[0] == 2 else None


def _peek(path: Path) -> bytes:
    """Return the first and last lines of a long file in UTF-8, or nothing for any other file."""
    if not path.is_file() or not 2 * _PEEK_BYTES < path.stat().st_size <= _input_caps.FILE_BYTES:
        return b""
    with path.open("rb") as stream:
        start = stream.read(_PEEK_BYTES)
        stream.seek(-_PEEK_BYTES, os.SEEK_END)
        head, tail = start.split(b"\n")[:-1], stream.read().split(b"\n")[1:]
    if b"\0" in start or kind_of(start) != "text" or min(len(head), len(tail)) < _PEEK_LINES:
        return b""
    return b"\n".join(head[:_PEEK_LINES] + tail[-_PEEK_LINES:])


def read_long_text(data: bytes, sep: str, options: ReadOptions, notes: Notes) -> ParsedTable | None:
    """Read the runs that lie between whatever the ends of a long text have to be rid of."""
    lines = count_lines(data)
    if lines < _FEWEST_LINES or (options.footer or 0) > _END_LINES / 2 or b"\0" in data:
        return None
    start, stop = _after_lines(data, _END_LINES), _before_lines(data, _END_LINES)
    if not 0 < start < stop or data.count(b'"', 0, start) % 2 or data.count(b'"', stop) % 2:
        return None
    grid, trial = Grid(sep), Notes()
    try:
        add_records(grid, data[:start], 1)
        add_records(grid, data[stop:], lines - _END_LINES + 2)
        layout = find_layout(grid, options, trial)
        ends = parse_columns(grid, layout, options.decimal, trial)
    except RSMError:
        return None
    _input_caps.check_limit(lines * grid.width, _input_caps.CELLS, "cells")
    if not layout.lines[0] <= _END_LINES < layout.lines[-1]:
        return None
    start = _after_lines(data, layout.lines[0] - 1)
    stop = _before_lines(data, lines + 1 - layout.lines[-1])
    if parsed := _read_runs(data[start:stop], layout, ends):
        notes.extend(trial)
    return parsed


def _after_lines(data: bytes, count: int) -> int:
    """Return the position that follows the first `count` lines."""
    position = 0
    for _ in range(count):
        position = data.find(b"\n", position) + 1
    return position


def _before_lines(data: bytes, count: int) -> int:
    """Return where the last `count` lines begin; what follows the last line end is a line."""
    position = len(data)
    for _ in range(count):
        position = max(data.rfind(b"\n", 0, position), 0)
    return position + 1


def _read_runs(source: Path | bytes, layout: Layout, ends: ParsedTable) -> ParsedTable | None:
    """Parse a whole file that starts with its names, or bytes that hold only runs."""
    sep, mark = ends.sep or " ", min(ends.marks, default=".")
    ragged = len(set(map(len, layout.rows))) > 1
    if len(ends.marks) > 1 or sep in (" ", mark) or not sep.isascii() or (sep == "\t" and ragged):
        return None
    numeric = [
        p for p, name in layout.names.items() if isinstance(ends.columns[name], NumberColumn)
    ]
    gaps = {position: _gaps(layout, position) for position in numeric}
    try:
        with filtered(pd.errors.DtypeWarning):  # the type of each column is checked below
            frame = pd.read_csv(
                source if isinstance(source, Path) else io.BytesIO(source),
                sep=sep,
                decimal=mark,
                header=None,
                skiprows=1 if isinstance(source, Path) else 0,
                compression=None,
                na_values={p: gaps.get(p, [""]) for p in range(max(map(len, layout.rows)))},
                keep_default_na=False,
                skipinitialspace=True,
            )
    except (OSError, ValueError, OverflowError):
        return None
    # A column that is empty at both ends may hold remarks in between.
    blank = [p for p in numeric if not any(cell_at(row, p) for row in layout.rows)]
    numeric = [p for p in numeric if p not in blank or p not in frame or frame[p].dtype.kind != "O"]
    expected = _is_as_expected(frame, layout, numeric)
    if not expected or _hides_short_lines(source, frame, layout, sep):
        return None
    labels = {p: LabelColumn(frame[p]) for p in layout.names if p not in numeric}
    numbers = {p: NumberColumn(frame[p].to_numpy(), typed=True) for p in numeric}
    if _hides_other_rows(labels, [column.values for column in numbers.values()]):
        return None
    if not ends.marks and sep != "," and any(_has_points(frame[p]) for p in numeric):
        return None
    columns = {name: labels.get(p) or numbers[p] for p, name in layout.names.items()}
    lines = range(layout.lines[0], layout.lines[0] + len(frame))
    return ParsedTable(columns, lines, ends.marks, sep, ends.foot)


def _gaps(layout: Layout, position: int) -> list[str]:
    """Return the marks of gaps that need no note, or that the ends have had noted already."""
    cells = {cell_at(row, position) for row in layout.rows}
    return [*USUAL_GAPS, *(str(cell) for cell in cells if is_gap(cell) and not is_sign(cell))]


def _is_as_expected(frame: pd.DataFrame, layout: Layout, numeric: list[int]) -> bool:
    """Whether every column is of the kind that the ends of the file showed."""
    if not set(layout.names) <= set(frame.columns):
        return False
    for position, column in frame.items():
        if position not in layout.names:
            fits = column.isna().all()
        elif position in numeric:
            fits = column.dtype.kind in "if"
        else:
            fits = pd.api.types.infer_dtype(column) in ("string", "boolean")
        if not fits:
            return False
    return True


def _hides_short_lines(source: Path | bytes, frame: pd.DataFrame, layout: Layout, sep: str) -> bool:
    """Whether pandas has padded a line with too few fields, which the ends have not had noted."""
    last = max(layout.names)
    if min(map(len, layout.rows)) <= last or not frame[last].hasnans:
        return False
    data, mark = source.read_bytes() if isinstance(source, Path) else source, sep.encode()
    # No line is too long, so without quotes the total settles it.
    lines = len(frame) + isinstance(source, Path)
    if b'"' not in data and data.count(mark) == lines * (frame.shape[1] - 1) > 0:
        return False
    return any(line.count(mark) < last for line in io.BytesIO(data) if line.strip())


def _has_points(column: pd.Series) -> bool:
    """Whether a column may hold 1.234, which only the cell-by-cell path can judge."""
    return column.dtype.kind == "f" and (not column.hasnans or bool((column % 1 > 0).any()))


def _hides_other_rows(labels: dict[int, LabelColumn], numbers: list[Array]) -> bool:
    """Whether some rows could be notes, comments or subtotals, or lie inside a stray quote."""
    for position, column in labels.items():
        texts = pd.Series(column.levels) if column.levels else column.texts
        if pd.api.types.infer_dtype(texts) != "string":
            continue
        if texts.str.contains("\n", regex=False, na=False).any():
            return True
        # A comment, or text that is marked as such for a spreadsheet.
        if texts.str.startswith(("#", "'") if position == 0 else "'", na=False).any():
            return True
    gaps = [np.isnan(values) for values in numbers if values.dtype.kind == "f"]
    if len(gaps) == len(numbers) and np.all(gaps, axis=0).any():
        return True
    partial = np.flatnonzero(np.any([gap for gap in gaps if not gap.all()], axis=0))
    found = (text for c in labels.values() for text in c.levels or c.texts.iloc[partial].unique())
    totals = [text for text in found if TOTAL_PHRASE.fullmatch(str(text))]
    return bool(totals) and any(c.texts.iloc[partial].isin(totals).any() for c in labels.values())
