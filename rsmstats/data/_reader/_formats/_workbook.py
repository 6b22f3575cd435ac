"""The cells of an xlsx workbook, and the choice of sheet."""

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from typing import Any

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._extras import require
from rsmstats.data._reader import _input_caps
from rsmstats.data._reader._grid import Grid, cell_at
from rsmstats.data._reader._notes import Notes, option
from rsmstats.data._reader._values._cells import Cell, is_number, is_word, show, stored, tidy
from rsmstats.errors import RSMError

# An xlsx file is a zip archive, whatever its name.
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_LAST_ROW = 1_048_576
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_UNCALCULATED = re.compile(
    rb'<(?:x:)?c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><(?:x:)?f[^<]*</(?:x:)?f>'
    rb"(?:<(?:x:)?v ?(?:/>|></(?:x:)?v>))?</(?:x:)?c>"
)
_HIDDEN_ROW = re.compile(rb'<(?:x:)?row r="(\d{1,7})"[^<>]* hidden="(?:1|true)"')


def read_sheet(data: bytes, sheet: str | int | None, notes: Notes) -> Grid:
    """Return the cells of the named sheet, or of the one that holds the table."""
    try:
        _check_archive(data)
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions, none of which bear on the values.
            warnings.simplefilter("ignore")
            load = require("openpyxl").load_workbook
            book = load(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            title, grid = _choose_sheet(book.worksheets, sheet, notes)
            _apply_markup(book[title], grid, notes)
    except (RSMError, MemoryError):
        raise
    except Exception as error:
        # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, in any manner.
        raise RSMError(
            f"The file is not a readable xlsx workbook ({error}). Open it and save it again, as "
            "xlsx or CSV."
        ) from error
    return grid


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    # zipfile never unpacks more than a part declares, so these sizes are binding.
    size = sum(part.file_size for part in parts)
    _input_caps.check_limit(size, _input_caps.UNPACKED_BYTES, "bytes once unpacked")
    if not any(re.fullmatch(r"xl/.*\.xml", part.filename) for part in parts):
        raise RSMError(
            "The file is a zip archive or a document of another kind, such as .ods, not an xlsx "
            "workbook. Save the table as xlsx or CSV."
        )


def _choose_sheet(sheets: list[Any], wanted: str | int | None, notes: Notes) -> tuple[str, Grid]:
    if wanted is not None:
        sheets = [_find_sheet(sheets, wanted)]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    grids, cells = {}, 0
    for sheet in visible:
        grids[sheet.title], cells = _read_cells(sheet, cells)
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
        notes.add(
            f"Read the sheet {title!r} and skipped {join_names(others)}; to read another, use "
            f"{option('sheet', others[0])}."
        )
    return title, grids[title]


def _find_sheet(sheets: list[Any], wanted: str | int) -> Any:
    titles = [sheet.title for sheet in sheets]
    if isinstance(wanted, str) and (wanted in titles or not wanted.isdecimal()):
        return sheets[titles.index(resolve_name(wanted, titles, "sheet"))]
    if not 1 <= int(wanted) <= len(sheets):
        raise RSMError(
            f"There is no sheet {wanted}. Counting from 1, they are {join_names(titles)}."
        )
    return sheets[int(wanted) - 1]


def _likely_names(grid: Grid) -> set[str]:
    rows = ({show(cell).casefold() for cell in row if is_word(cell)} for row in grid.rows[:50])
    return max(rows, key=len, default=set())


def _read_cells(sheet: Any, cells: int) -> tuple[Grid, int]:
    """Return a sheet's grid, and the running count of the workbook's cells."""
    # The extent that a sheet declares is often wrong, in either direction.
    sheet.reset_dimensions()
    grid = Grid(None)
    for line, found in enumerate(sheet.iter_rows(), 1):
        cells += len(found)
        _input_caps.check_limit(cells, _input_caps.EXAMINED_CELLS, "cells")
        _input_caps.check_limit(line, _LAST_ROW, "rows in a sheet")
        used = [(i, cell) for i, cell in enumerate(found) if cell.value is not None]
        row: list[Cell] = [""] * (used[-1][0] + 1 if used else 0)
        for position, cell in used:
            row[position] = _read_cell(cell)
        grid.add(line, row)
    return grid, cells


def _read_cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(require("openpyxl.utils.escape").unescape(str(value)))
    if "%" in cell.number_format and "%" in _LITERAL.sub("", cell.number_format):
        # The sheet shows 0.765 as 76.5%, which is also what it would write to a CSV file.
        return stored(float(f"{value * 100:.15g}"), "%")
    return stored(float(value))


def _apply_markup(sheet: Any, grid: Grid, notes: Notes) -> None:
    """Attend to what openpyxl's streaming reader leaves out: merges, hidden rows and formulas."""
    # openpyxl has no public way to a sheet's XML, so a later release may take this one away.
    if not hasattr(sheet, "_get_source"):
        notes.add("With this openpyxl, merged cells, hidden rows and formulas were not checked.")
        return
    with sheet._get_source() as stream:
        markup = stream.read()
    if formula := _UNCALCULATED.search(markup):
        notes.add(
            f"Formulas with no saved result, the first in cell {formula[1].decode()}, were read as "
            "missing; open the workbook in a spreadsheet program and save it."
        )
    if hidden := sorted({int(line) for line in _HIDDEN_ROW.findall(markup)} & set(grid.lines)):
        notes.add(f"Hidden rows were read like any other: {grid.place(*hidden)}.")
    position_of = require("openpyxl.utils").column_index_from_string
    filled = [
        f"{letters.decode()}{int(top)}"
        for letters, top, bottom in _MERGED.findall(markup)
        if _fill_down(grid, position_of(letters.decode()) - 1, int(top), int(bottom))
    ]
    if filled:
        notes.add(f"Repeated the value of merged cells in each row, starting at {filled[0]}.")


def _fill_down(grid: Grid, position: int, top: int, bottom: int) -> bool:
    first, last = bisect_left(grid.lines, top), bisect_right(grid.lines, bottom)
    if last - first < 2 or grid.lines[first] != top or not cell_at(grid.rows[first], position):
        return False
    for row in grid.rows[first + 1 : last]:
        row.extend([""] * (position + 1 - len(row)))
        row[position] = grid.rows[first][position]
    return True
