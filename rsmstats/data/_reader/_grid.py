"""The cells of a file or sheet, before anything is known about the table in them."""

from dataclasses import dataclass, field
from typing import TypeAlias

from rsmstats.data._reader import _input_caps
from rsmstats.data._reader._notes import places
from rsmstats.data._reader._values._cells import Cell, quote, show
from rsmstats.summary._phrase import worded

Row: TypeAlias = list[Cell]


@dataclass
class Grid:
    """The rows that hold something, each with its line number in the file or sheet."""

    # The field separator: " " for aligned columns, None for a sheet.
    sep: str | None
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    empty_lines: list[int] = field(default_factory=list)
    width: int = 0

    def add(self, line: int, row: Row) -> None:
        """Append a row of tidied cells."""
        if not any(row):
            self.empty_lines.append(line)
            return
        if len(row) > self.width:
            self.width = len(row)
            _input_caps.check_limit(self.width, _input_caps.COLUMNS, "columns")
        self.rows.append(row)
        self.lines.append(line)
        _input_caps.check_limit(len(self.rows) * self.width, _input_caps.EXAMINED_CELLS, "cells")

    def place(self, *lines: int) -> str:
        """Name lines of a file, or rows of a sheet."""
        return places(self.sep, lines)

    def describe(self, indices: list[int]) -> str:
        """Name rows by their place, with the start of the first."""
        start = ", ".join(show(cell) for cell in self.rows[indices[0]][:20] if cell)
        lines = [self.lines[index] for index in indices]
        return worded(f"{self.place(*lines)} ({quote(start, 30)})", data=lines)


def cell_at(row: Row, position: int) -> Cell:
    """Return a cell, which is empty if the row stops short of it."""
    return row[position] if position < len(row) else ""


def first_cell(row: Row) -> Cell:
    """Return the first cell that holds something."""
    return next(cell for cell in row if cell)
