"""Turning the runs of a grid into a DataFrame."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._cells import is_word, quote, show, tidy
from rsmstats.data._columns import merge_labels
from rsmstats.data._grid import Grid, cell_at
from rsmstats.data._layout import KEEP_ALL, Layout
from rsmstats.data._notes import Notes, option
from rsmstats.data._numbers import Column, choose_mark, convert
from rsmstats.data._totals import count_summary_rows
from rsmstats.data._words import GAPS, TOTAL_PHRASE

_REMEDY = f"Say which it is with {option('decimal', '.')} or {option('decimal', ',')}."
_LARGEST_EXACT = 2**53
# A column with more distinct texts than this holds identifiers or remarks, not levels.
_MOST_LEVELS = 1000


@dataclass
class Numbers:
    """A numeric column, with NaN for gaps and for the words that `strays` holds by row."""

    values: Array
    strays: dict[int, str] = field(default_factory=dict)
    # Whether whole numbers were written like 80.0, so that the column is not one of integers.
    pointed: bool = False


@dataclass
class Parsed:
    """Columns of numbers or of raw text, the line of each row, and the proved decimal marks."""

    columns: dict[str, Numbers | pd.Series]
    lines: Array
    marks: set[str]


def parse_columns(grid: Grid, layout: Layout, decimal: str | None, notes: Notes) -> Parsed:
    """Read each column as numbers if it is meant as numbers, and otherwise as text."""
    columns = [
        Column(name, (cell_at(row, position) for row in layout.rows))
        for position, name in layout.names.items()
    ]
    numeric = [column for column in columns if column.is_numeric and not _is_identifier(column)]
    marks = {decimal} if decimal else {mark for column in numeric for mark in column.marks}

    def place(row: int) -> str:
        return grid.place(layout.lines[row])

    parsed: dict[str, Numbers | pd.Series] = {}
    for column in columns:
        if column not in numeric:
            texts = np.array([show(cell) for cell in column.cells], dtype=object)
            parsed[column.name] = pd.Series(texts[column.codes])
            continue
        mark = decimal or choose_mark(column, place, _REMEDY, elsewhere=marks, sep=grid.sep)
        values, stray = convert(column, mark, notes, strict=decimal is not None)
        rows = np.flatnonzero(stray[column.codes]).tolist()
        strays = {row: show(column.cells[column.codes[row]]) for row in rows}
        pointed = any(isinstance(c, str) and c.endswith(mark + "0") for c in column.cells)
        parsed[column.name] = Numbers(values[column.codes], strays, pointed)
    return Parsed(parsed, np.array(layout.lines), marks)


def _is_identifier(column: Column) -> bool:
    """Whether a column holds digit strings too long for a float to tell apart, like lot numbers."""
    texts = [show(cell) for cell in column.cells[:_MOST_LEVELS] if cell]
    long = [text for text in texts if 15 < len(text) < 40 and text.isdecimal()]
    return len(long) == len(texts) and any(int(text) != float(text) for text in long)


def build_frame(grid: Grid, parsed: Parsed, find_totals: bool, notes: Notes) -> pd.DataFrame:
    """Drop unlabelled totals, and give each column its final type."""
    size = len(parsed.lines) - (_count_totals(grid, parsed, notes) if find_totals else 0)
    columns = {}
    for name, column in parsed.columns.items():
        if isinstance(column, pd.Series):
            columns[name] = _finish_labels(name, column.iloc[:size], notes)
            continue
        strays = {row: word for row, word in column.strays.items() if row < size}
        values = column.values[:size]
        if strays:
            row, word = next(iter(strays.items()))
            notes.add(
                f"Column {name!r} has {quote(word)} on {grid.place(parsed.lines[row])}, which was "
                f"not read as a number{f' (nor were {len(strays) - 1} more)' * (len(strays) > 1)}."
            )
            values = values.astype(object)
            values[list(strays)] = list(strays.values())
        elif not column.pointed and _is_whole(values[:100]) and _is_whole(values):
            values = values.astype(np.int64)
        columns[name] = pd.Series(values, copy=False)
    return pd.DataFrame(columns, copy=False)


def _is_whole(values: Array) -> bool:
    return bool(np.all(np.rint(values) == values) and np.abs(values).max() <= _LARGEST_EXACT)


def _count_totals(grid: Grid, parsed: Parsed, notes: Notes) -> int:
    last = range(len(parsed.lines))[-3:]
    flagged = np.zeros(len(last), dtype=bool)
    for column in parsed.columns.values():
        if isinstance(column, Numbers):
            flagged |= [row in column.strays and is_word(column.strays[row]) for row in last]
        else:
            # A remark such as "average run" may sit on a centre point, so the cell must be new.
            flagged |= [
                bool(TOTAL_PHRASE.fullmatch(str(text))) and (column == text).sum() == 1
                for text in column.iloc[-3:]
            ]
    numeric = [column.values for column in parsed.columns.values() if isinstance(column, Numbers)]
    count, doubtful = count_summary_rows(numeric, flagged)
    if count:
        notes.add(
            f"Skipped {grid.place(*parsed.lines[-count:])}, where the values are the totals or "
            f"averages of the rows above; {KEEP_ALL}."
        )
    elif doubtful:
        notes.add(
            f"Kept {grid.place(parsed.lines[-1])} as a run, although it matches the totals or "
            f"averages of the rows above; if it is not a run, use {option('footer', 1)}."
        )
    return count


def _finish_labels(name: str, texts: pd.Series, notes: Notes) -> pd.Series:
    if texts.iloc[: 2 * _MOST_LEVELS].nunique() > _MOST_LEVELS:
        stripped = texts.str.strip()
        return stripped.mask(stripped.isin(["", "NA"]))
    codes, found = pd.factorize(texts.fillna(""))
    spellings = [tidy(text) for text in found]
    for index, text in enumerate(spellings):
        # Na and Nan are sodium and a name, not ways to write a gap.
        if text and text.lower() in GAPS and text not in ("Na", "Nan"):
            notes.add_for(name, f"Read {quote(text)} as missing")
            spellings[index] = ""
    if {text.lower() for text in spellings} == {"true", "false"}:
        return pd.Series(np.array([text.lower() == "true" for text in spellings])[codes])
    labels = merge_labels(name, spellings, np.bincount(codes), notes)
    levels = pd.Series([label or np.nan for label in labels])
    return pd.Series(levels.array.take(codes), dtype=levels.dtype)
