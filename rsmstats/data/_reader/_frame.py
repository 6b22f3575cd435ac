"""Turning the runs of a grid into a DataFrame."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._reader._finding_runs._excluded import marked_rows
from rsmstats.data._reader._finding_runs._layout import LastRuns, Layout
from rsmstats.data._reader._finding_runs._totals import (
    count_named_rows,
    count_summary_rows,
    judge_row,
)
from rsmstats.data._reader._grid import Grid, cell_at
from rsmstats.data._reader._notes import ROW, Notes, in_quotes, option, places
from rsmstats.data._reader._read_options import ReadOptions
from rsmstats.data._reader._values._cells import quote, read_number, show, tidy
from rsmstats.data._reader._values._labels import case_varies, label_order, merge_labels
from rsmstats.data._reader._values._limits import like_results, read_limit, spell_limit
from rsmstats.data._reader._values._numbers import CellColumn, choose_mark, convert
from rsmstats.data._reader._values._words import GAPS, SPREAD, TOTAL, TOTAL_PHRASE
from rsmstats.errors import RSMError

_REMEDY = f"Say which it is with {option('decimal', '.')} or {option('decimal', ',')}."
_LARGEST_EXACT = 2**53
_MOST_LEVELS = 1000
_MOST_EXCLUDED = 0.4


@dataclass
class NumberColumn:
    """A numeric column, with NaN for gaps and for the words that `strays` holds by row."""

    values: Array
    strays: dict[int, str] = field(default_factory=dict)
    # False leaves it to the values whether the column is one of integers.
    typed: bool = False


@dataclass
class LabelColumn:
    """A column of text, with NaN for empty cells."""

    texts: pd.Series

    @cached_property
    def levels(self) -> list[str]:
        """The distinct texts, or none if they are so many as to be identifiers or remarks."""
        if self.texts.dtype == bool or self.texts.iloc[: 2 * _MOST_LEVELS].nunique() > _MOST_LEVELS:
            return []
        return [text for text in self.texts.unique().tolist() if isinstance(text, str)]


@dataclass
class ParsedTable:
    """Columns, the line of each row, the proved decimal marks and the field separator."""

    columns: dict[str, NumberColumn | LabelColumn]
    lines: Sequence[int]
    marks: set[str]
    sep: str | None
    foot: LastRuns

    @property
    def numeric(self) -> list[Array]:
        """The values of the numeric columns."""
        return [each.values for each in self.columns.values() if isinstance(each, NumberColumn)]

    def place(self, *rows: int) -> str:
        """Name rows by where they are in the file."""
        return places(self.sep, [self.lines[row] for row in rows])


def parse_columns(grid: Grid, layout: Layout, decimal: str | None, notes: Notes) -> ParsedTable:
    """Read each column as numbers if it is meant as numbers, and otherwise as text."""
    columns = [
        CellColumn(name, (cell_at(row, position) for row in layout.rows))
        for position, name in layout.names.items()
    ]
    numeric = [column for column in columns if column.is_numeric or _holds_results(column)]
    marks = {decimal} if decimal else {mark for column in numeric for mark in column.marks}
    parsed = ParsedTable({}, layout.lines, marks, grid.sep, layout.foot)
    for column in columns:
        long = _long_integers(column)
        if long is not None and long.dtype == np.int64:
            parsed.columns[column.name] = NumberColumn(long[column.codes], typed=True)
            continue
        if long is not None or column not in numeric:
            texts = np.array([show(cell) or np.nan for cell in column.cells], dtype=object)
            parsed.columns[column.name] = LabelColumn(pd.Series(texts[column.codes]))
            continue
        # The number in a cell such as <0,05 has the decimal mark and the unit of its column.
        bare, sides = _without_signs(column)
        mark = decimal or choose_mark(bare, parsed.place, _REMEDY, elsewhere=marks, sep=grid.sep)
        values, stray = (a[bare.codes] for a in convert(bare, mark, notes, strict=bool(decimal)))
        rows = np.flatnonzero(stray).tolist()
        strays = {row: show(column.cells[column.codes[row]]) for row in rows}
        # Beside levels it may be a label, and keeps its spelling unless that leaves a doubt.
        levels = sides.any() and not _holds_results(column)
        for row in np.flatnonzero(sides).tolist():
            cell, number = show(column.cells[column.codes[row]]), bare.numbers[bare.codes[row]]
            if stray[row]:
                strays[row] = f"{cell} (?)"
            elif levels and number and not number.ambiguous:
                strays[row] = cell
            else:
                strays[row] = spell_limit(sides[row], values[row])
            values[row] = np.nan
        pointed = any(isinstance(c, str) and c.endswith(mark + "0") for c in column.cells)
        parsed.columns[column.name] = NumberColumn(values, strays, typed=pointed)
    return parsed


def _holds_results(column: CellColumn) -> bool:
    """Tell whether a column has limits beside numbers that vary, however many the limits are."""
    limits = np.array([read_limit(cell) is not None for cell in column.cells], dtype=bool)
    if not limits.any():
        return False
    rest = CellColumn(column.name, (column.cells[j] for j in column.codes if not limits[j]))
    numbers = np.array([each is not None for each in rest.numbers], dtype=bool)
    return rest.is_numeric and like_results(int(numbers.sum()), int(numbers[rest.codes].sum()))


def _without_signs(column: CellColumn) -> tuple[CellColumn, Array]:
    """Return a column in which a cell such as <5 is 5, and the side that each row's sign gave."""
    limits = [] if column.shortcut else list(map(read_limit, column.cells))
    if not any(each and each.number for each in limits):
        return column, np.zeros(len(column.codes), dtype=int)
    pairs = [
        (each.number, each.side) if each and each.number else (cell, 0)
        for cell, each in zip(column.cells, limits, strict=True)
    ]
    bare = CellColumn(column.name, (pairs[code][0] for code in column.codes))
    return bare, np.array([side for _, side in pairs])[column.codes]


def _long_integers(column: CellColumn) -> Array | None:
    """Return the distinct cells if they are integers that floats would blur, like lot numbers."""
    texts = [cell for cell in column.cells if isinstance(cell, str) and 15 < len(cell) < 40]
    if len(texts) < len(column.cells) or not all(map(str.isdecimal, texts)):
        return None
    integers = [int(text) for text in texts]
    return np.array(integers) if any(value != float(value) for value in integers) else None


def build_frame(parsed: ParsedTable, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Drop excluded runs and the totals that arithmetic reveals, and give each column its type."""
    totals = _find_totals(parsed, notes) if options.footer is None and parsed.sep != ROW else []
    dropped = {*totals, *_find_excluded(parsed, options.excluded, notes)}
    kept = np.delete(np.arange(len(parsed.lines)), list(dropped)) if dropped else slice(None)
    columns = {}
    for name, column in parsed.columns.items():
        if isinstance(column, LabelColumn):
            if dropped:
                column = LabelColumn(column.texts.iloc[kept].reset_index(drop=True))
            numbers = (values[kept] for values in parsed.numeric)
            columns[name] = _finish_labels(name, column, numbers, options.case, notes)
            continue
        values = column.values
        if strays := {row: word for row, word in column.strays.items() if row not in dropped}:
            _note_strays(name, strays, parsed, notes)
            values = values.astype(object)
            values[list(strays)] = list(map(_kept_as_text, strays.values()))
        values = values[kept]
        if not strays and not column.typed and _is_whole(values):
            values = values.astype(np.int64)
        columns[name] = pd.Series(_writable(values), copy=False)
    return pd.DataFrame(columns, copy=False)


def _note_strays(name: str, strays: dict[int, str], parsed: ParsedTable, notes: Notes) -> None:
    words = sorted(row for row, word in strays.items() if not read_limit(word))
    if limits := [strays[row] for row in sorted(strays.keys() - set(words))]:
        notes.add(
            "reading.limits", column=in_quotes(name), count=len(limits), text=quote(limits[0])
        )
    if words:
        notes.add(
            "reading.not_a_number",
            column=in_quotes(name),
            text=quote(strays[words[0]]),
            place=parsed.place(words[0]),
            more=len(words) - 1,
        )


def _kept_as_text(word: str) -> str:
    """Mark a rejected cell that would pass for a number among its column's, now without units."""
    number = read_number(word)
    passes = number and number.unit in ("", "%") and not number.bracketed
    return f"{word} (?)" if passes else word


def _writable(values: Array) -> Array:
    """Undo pandas's read-only view of an array that nothing else holds, to save a copy."""
    with suppress(ValueError):
        values.flags.writeable = True
    return values if values.flags.writeable else values.copy()


def _is_whole(values: Array) -> bool:
    return bool(np.all(np.rint(values) == values) and np.abs(values).max() <= _LARGEST_EXACT)


def _find_excluded(parsed: ParsedTable, choice: str | None, notes: Notes) -> list[int]:
    dropped = []
    for name, column in parsed.columns.items() if choice != "keep" else ():
        rows = marked_rows(name, column.texts if isinstance(column, LabelColumn) else column.values)
        if not rows:
            continue
        marked = {"place": parsed.place(*rows), "column": in_quotes(name)}
        # A factor such as "include: yes or no" has each level in about half of the runs.
        if len(rows) <= _MOST_EXCLUDED * len(parsed.lines) or choice == "drop":
            notes.add("reading.excluded", **marked)
            dropped += rows
        else:
            notes.add("reading.excluded_kept", **marked)
    if len(set(dropped)) == len(parsed.lines):
        raise RSMError(f"Every run is marked as excluded. Use {option('excluded', 'keep')}.")
    return dropped


def _find_totals(parsed: ParsedTable, notes: Notes) -> list[int]:
    numeric = parsed.numeric
    labels = [column for column in parsed.columns.values() if isinstance(column, LabelColumn)]
    size = len(parsed.lines)
    first = next(iter(parsed.columns.values()))
    flagged = [
        (isinstance(first, NumberColumn) and row in first.strays)
        or any(_stands_out(column.texts, row) for column in labels)
        for row in range(size)[-3:]
    ]
    count, doubtful = count_summary_rows(numeric, flagged)
    names = _closing_names(first, len(parsed.foot.footers))
    count = max(count, count_named_rows(numeric, names))
    # An empty line above the last row alone settles a close call.
    if doubtful == 1 and np.diff(parsed.lines[-3:]).tolist() in ([1, 2], [1, 3]):
        count = max(count, 1)
    subtotals = [row for column in labels for row in _subtotals(column, numeric)]
    totals = sorted({*range(size - count, size), *subtotals})
    if totals:
        notes.add("reading.totals", place=parsed.place(*totals))
    elif doubtful:
        _question(parsed, doubtful, notes, sums=True)
    elif any(len(name) > 1 for name in names):
        _question(parsed, len(names), notes, label=in_quotes(names[0]))
    elif worded := _worded_rows(parsed):
        _question(parsed, worded, notes, text=True)
    elif parsed.foot.set_apart:
        _question(parsed, parsed.foot.set_apart, notes, apart=True)
    return totals


def _question(parsed: ParsedTable, count: int, notes: Notes, **reason: str | bool) -> None:
    """Say that the last rows were kept although they may not be runs, and how to drop them."""
    notes.add(
        "reading.doubtful_rows",
        place=parsed.place(*range(-count, 0)),
        footer=parsed.foot.footers[count - 1],
        **dict.fromkeys(("sums", "label", "text", "apart"), False) | reason,
    )


def _worded_rows(parsed: ParsedTable) -> int:
    """Count the last rows from one that has a word, such as "Target", in place of its number."""
    first, size = next(iter(parsed.columns.values())), len(parsed.lines)
    if not isinstance(first, NumberColumn) or not first.strays:
        return 0
    count, word = len(first.strays), first.strays.get(size - len(first.strays), "")
    closing = min(first.strays) == size - count and count <= len(parsed.foot.footers)
    return count if closing and word[0].isalpha() else 0


def _closing_names(column: NumberColumn | LabelColumn, most: int) -> list[str]:
    """Return the labels of the last rows, as far up as each is used once and names a statistic."""
    names: list[str] = []
    texts = column.texts if isinstance(column, LabelColumn) else pd.Series()
    for text in texts.iloc[: -most - 1 : -1]:
        name = tidy(str(text))
        if not (TOTAL.fullmatch(name) or SPREAD.fullmatch(name)) or (texts == text).sum() > 1:
            break
        names.insert(0, name)
    return names


def _stands_out(texts: pd.Series, row: int) -> bool:
    """Whether a row alone lacks a label, or alone has one like "Total"."""
    text = texts.iloc[row]
    if pd.isna(text):
        return bool(texts.isna().sum() == 1)
    return bool(TOTAL.fullmatch(str(text)) and (texts == text).sum() == 1)


def _subtotals(labels: LabelColumn, numeric: list[Array]) -> list[int]:
    """Return the rows labelled like "Subtotal", if each summarises the rows since the last."""
    words = [text for text in labels.levels if TOTAL_PHRASE.fullmatch(text)]
    rows = np.flatnonzero(labels.texts.isin(words)).tolist() if words else []
    for previous, row in pairwise([-1, *rows]):
        pairs = [(column[previous + 1 : row], column[row]) for column in numeric]
        if judge_row(pairs, flagged=True, spread=False) != "certain":
            return []
    return rows if len(rows) > 1 else []


def _finish_labels(
    name: str, labels: LabelColumn, numbers: Iterable[Array], case: str | None, notes: Notes
) -> pd.Series:
    texts, found = labels.texts, labels.levels
    spellings = [tidy(text) for text in found]
    for index, text in enumerate(spellings):
        # Na and Nan are sodium and a name, not ways to write a gap.
        if text and text.lower() in GAPS and text not in ("Na", "Nan"):
            notes.add_for(name, "reading.missing", text=quote(text))
            spellings[index] = ""
    if {text.lower() for text in spellings} == {"true", "false"} and not texts.hasnans:
        return texts.str.strip().str.lower() == "true"
    codes = partial(pd.Index(found).get_indexer, texts)
    merged = merge_labels(name, spellings, codes, numbers, notes, case)
    if merged != found:
        texts = texts.map({text: new or np.nan for text, new in zip(found, merged, strict=True)})
    if not case_varies(merged):
        return texts
    # Declared categories are never merged, so the decision holds in whatever uses the table.
    return texts.astype(pd.CategoricalDtype(sorted(set(merged) - {""}, key=label_order)))
