"""Reading a long file quickly: its ends cell by cell, and its middle with pandas.

Titles, units and totals lie at the ends. If the middle turns out to hold anything but plain
values, this path gives up, and the whole file is read cell by cell.
"""

import io

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data import _limits
from rsmstats.data._cells import is_gap, is_sign
from rsmstats.data._delimited import add_records, count_lines
from rsmstats.data._grid import Grid, cell_at
from rsmstats.data._layout import Header, Layout, find_layout
from rsmstats.data._notes import Notes
from rsmstats.data._table import Numbers, Parsed, parse_columns
from rsmstats.data._words import TOTAL_PHRASE, USUAL_GAPS
from rsmstats.errors import RSMError

_END_LINES = 200
_FEWEST_LINES = 2000


def read_bulk(
    data: bytes, sep: str, decimal: str | None, header: Header, footer: int | None, notes: Notes
) -> tuple[Grid, Parsed] | None:
    """Return the parsed columns of a long and regular file, or None."""
    lines = count_lines(data)
    if lines < _FEWEST_LINES or sep == " " or not sep.isascii() or (footer or 0) > _END_LINES / 2:
        return None
    start, stop = _middle(data)
    if start >= stop or not _can_cut(data, start, stop):
        return None
    grid = Grid(sep)
    try:
        add_records(grid, data[:start], 1)
        add_records(grid, data[stop:], lines - _END_LINES + 2)
        layout = find_layout(grid, header, footer, notes)
        ends = parse_columns(grid, layout, decimal, notes)
    except RSMError:
        return None
    _limits.check_limit(lines * grid.width, _limits.CELLS, "cells")
    at = int(np.searchsorted(ends.lines, _END_LINES, side="right"))
    if not 0 < at < len(ends.lines) or (sep == "\t" and len(set(map(len, layout.rows))) > 1):
        return None
    middle = _read_middle(data[start:stop], sep, layout, ends)
    if middle is None or len(middle) != lines - 2 * _END_LINES + 1:
        return None
    for position, name in layout.names.items():
        ends.columns[name] = _insert(ends.columns[name], middle[position], at)
    ends.lines = _splice(ends.lines, np.arange(len(middle)) + _END_LINES + 1, at)
    return grid, ends


def _middle(data: bytes) -> tuple[int, int]:
    start, stop = 0, len(data)
    for _ in range(_END_LINES):
        start = data.find(b"\n", start) + 1
        stop = data.rfind(b"\n", 0, stop)
        if stop < start:
            return 0, 0
    return start, stop + 1


def _can_cut(data: bytes, start: int, stop: int) -> bool:
    """Whether the cuts fall outside quotes, with no comment or padding between them."""
    if data.count(b'"', 0, start) % 2 or data.count(b'"', stop) % 2 or b"\0" in data:
        return False
    return b"#" not in data or data.find(b"\n#", start - 1, stop) < 0


def _read_middle(data: bytes, sep: str, layout: Layout, ends: Parsed) -> pd.DataFrame | None:
    mark = min(ends.marks, default=".")
    if len(ends.marks) > 1 or mark == sep or (not ends.marks and sep != "," and b"." in data):
        return None
    numeric = [p for p, name in layout.names.items() if isinstance(ends.columns[name], Numbers)]
    labels = [position for position in layout.names if position not in numeric]
    try:
        middle = pd.read_csv(
            io.BytesIO(data),
            sep=sep,
            decimal=mark,
            header=None,
            dtype={
                p: np.float64 if p in numeric else str for p in range(max(map(len, layout.rows)))
            },
            na_values={position: _gaps(layout, position) for position in numeric},
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except ValueError:
        return None
    unnamed = middle[[position for position in middle.columns if position not in layout.names]]
    if middle.shape[1] not in map(len, layout.rows) or not set(layout.names) <= set(middle.columns):
        return None
    if (unnamed.fillna("") != "").to_numpy().any() or _hides_other_rows(middle, numeric, labels):
        return None
    return middle


def _gaps(layout: Layout, position: int) -> list[str]:
    """Return the marks of gaps that need no note, or that the ends have had noted already."""
    cells = {cell_at(row, position) for row in layout.rows}
    return [*USUAL_GAPS, *(str(cell) for cell in cells if is_gap(cell) and not is_sign(cell))]


def _hides_other_rows(middle: pd.DataFrame, numeric: list[int], labels: list[int]) -> bool:
    """Whether rows with gaps could be empty lines, notes or subtotals."""
    gaps = [np.isnan(middle[position].to_numpy()) for position in numeric]
    if not gaps or np.logical_and.reduce(gaps).any():
        return True
    partial = np.logical_or.reduce(gaps)
    texts = (str(text) for position in labels for text in middle[position][partial].unique())
    return any(TOTAL_PHRASE.fullmatch(text) for text in texts)


def _insert(ends: Numbers | pd.Series, middle: pd.Series, at: int) -> Numbers | pd.Series:
    if isinstance(ends, pd.Series):
        return pd.concat([ends.iloc[:at], middle, ends.iloc[at:]], ignore_index=True)
    strays = {row + len(middle) * (row >= at): word for row, word in ends.strays.items()}
    return Numbers(_splice(ends.values, middle.to_numpy(), at), strays, ends.pointed)


def _splice(ends: Array, middle: Array, at: int) -> Array:
    return np.concatenate([ends[:at], middle, ends[at:]])
