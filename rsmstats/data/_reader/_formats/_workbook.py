"""The cells of an xlsx, xlsb, xls or ods workbook, and the choice of sheet."""

import datetime
import io
from bisect import bisect_left, bisect_right
from typing import Any

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._extras import require
from rsmstats.data._reader import _input_caps
from rsmstats.data._reader._formats._sheet_markup import SheetMarkup, read_markup
from rsmstats.data._reader._formats._signatures import open_archive
from rsmstats.data._reader._grid import Grid, cell_at
from rsmstats.data._reader._notes import Notes, argument, in_quotes, listed, option
from rsmstats.data._reader._values._cells import (
    Cell,
    Number,
    is_number,
    is_word,
    show,
    stored,
    tidy,
)
from rsmstats.data._reader._values._durations import are_durations, unit_for
from rsmstats.errors import RSMError

_TIMES = (datetime.time, datetime.timedelta)


def read_sheet(data: bytes, sheet: str | int | None, notes: Notes) -> Grid:
    """Return the cells of the named sheet, or of the one that holds the table."""
    try:
        archive = open_archive(data) if data.startswith(b"PK") else None
        calamine = require("python_calamine")
        book = calamine.load_workbook(io.BytesIO(data))
        sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        titles = [s.name for s in sheets]
        visible = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
        wanted = visible or titles if sheet is None else [_find_sheet(titles, sheet)]
        pages = {title: book.get_sheet_by_name(title) for title in wanted}
        cells = sum((page.total_height + 1) * (page.total_width + 1) for page in pages.values())
        _input_caps.check_limit(cells, _input_caps.EXAMINED_CELLS, "cells")
        title, grid = _choose_sheet({t: _read_cells(page) for t, page in pages.items()}, notes)
        markup = read_markup(archive, title, max(grid.lines, default=0))
        for (top, position), (bottom, _) in pages[title].merged_cell_ranges or ():
            markup.merged[top + 1, position] = bottom + 1
    except (RSMError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # A damaged workbook fails in any manner, and a panic in calamine is not an Exception.
        raise RSMError(
            f"The file is not a readable xlsx, xlsb, ods or old .xls workbook ({error}). It may be "
            "damaged, have a password, or be another program's. Save the table as xlsx or CSV."
        ) from error
    _apply_markup(markup, grid, notes)
    return grid


def _choose_sheet(grids: dict[str, Grid], notes: Notes) -> tuple[str, Grid]:
    grids = {title: grid for title, grid in grids.items() if grid.rows} or grids
    if len(grids) == 1:
        return grids.popitem()
    counts = {t: sum(is_number(c) for row in g.rows for c in row) for t, g in grids.items()}
    title = max(counts, key=counts.__getitem__)
    names = _likely_names(grids[title])
    rivals = [
        t for t in grids if counts[t] and len(names & _likely_names(grids[t])) > len(names) / 2
    ]
    if len(rivals) > 1:
        raise RSMError(
            f"The sheets {join_names(rivals)} hold tables with the same columns. Choose one, as "
            f"in {option('sheet', rivals[0])}."
        )
    if others := [other for other in grids if other != title and grids[other].rows]:
        sheets = {"sheet": in_quotes(title), "other": argument(others[0])}
        notes.add("reading.sheet", skipped=listed(others), **sheets)
    return title, grids[title]


def _find_sheet(titles: list[str], wanted: str | int) -> str:
    if isinstance(wanted, str) and (wanted in titles or not wanted.isdecimal()):
        return resolve_name(wanted, titles, "sheet")
    if not 1 <= int(wanted) <= len(titles):
        raise RSMError(
            f"There is no sheet {wanted}. Counting from 1, they are {join_names(titles)}."
        )
    return titles[int(wanted) - 1]


def _likely_names(grid: Grid) -> set[str]:
    rows = ({show(cell).casefold() for cell in row if is_word(cell)} for row in grid.rows[:50])
    return max(rows, key=len, default=set())


def _read_cells(page: Any) -> Grid:
    grid, rows = Grid(None), page.to_python(skip_empty_area=False)
    times: dict[int, dict[int, Any]] = {}
    for line, values in enumerate(rows):
        for position in (j for j, value in enumerate(values) if isinstance(value, _TIMES)):
            times.setdefault(position, {})[line] = values[position]
    for position, cells in times.items():
        for line, number in zip(cells, _as_durations(list(cells.values())), strict=False):
            rows[line][position] = number
    for line, values in enumerate(rows, 1):
        grid.add(line, [_read_cell(value) if value != "" else "" for value in values])
    return grid


def _as_durations(times: list[Any]) -> list[Cell]:
    """Return a column's times as numbers with one unit, or nothing if they are times of day."""
    seconds = [
        each.total_seconds()
        if isinstance(each, datetime.timedelta)
        else 3600 * each.hour + 60 * each.minute + each.second + each.microsecond / 1e6
        for each in times
    ]
    if not (any(isinstance(each, datetime.timedelta) for each in times) or are_durations(seconds)):
        return []
    unit, size = unit_for(seconds)
    return [stored(each / size, unit) for each in seconds]


def _read_cell(value: Any) -> Cell:
    if isinstance(value, Number):
        return value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    return stored(float(value))


def _apply_markup(markup: SheetMarkup, grid: Grid, notes: Notes) -> None:
    """Make the cells what the sheet shows, and report what it does not show."""
    rows = dict(zip(grid.lines, grid.rows, strict=True))
    for line, position in markup.percentages:
        if line == 0:
            notes.add("reading.fractions")
        elif not isinstance(cell := cell_at(rows.get(line, []), position), str):
            # The sheet shows 0.765 as 76.5%, which is also what it would write to a CSV file.
            rows[line][position] = stored(float(f"{cell.value('.') * 100:.15g}"), "%")
    for (line, position), code in markup.errors.items():
        if position < len(rows.get(line, [])):
            rows[line][position] = code
    for line, position in markup.placeholders:
        if position < len(rows.get(line, [])):
            rows[line][position] = ""
    if markup.uncalculated:
        notes.add("reading.uncalculated", cell=markup.uncalculated)
    if hidden := [line for line in markup.hidden_rows if line in rows]:
        notes.add("reading.hidden_rows", place=grid.place(*hidden))
    merged = sorted(markup.merged.items())
    if tops := [top for (top, place), bottom in merged if _fill_down(grid, place, top, bottom)]:
        notes.add("reading.merged_cells", place=grid.place(tops[0]))


def _fill_down(grid: Grid, position: int, top: int, bottom: int) -> bool:
    first, last = bisect_left(grid.lines, top), bisect_right(grid.lines, bottom)
    if last - first < 2 or grid.lines[first] != top or not cell_at(grid.rows[first], position):
        return False
    for row in grid.rows[first + 1 : last]:
        row[position] = grid.rows[first][position]
    return True
