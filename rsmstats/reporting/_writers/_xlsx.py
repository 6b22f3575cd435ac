"""The report as a workbook: one sheet a section, with unrounded numbers."""

import io
import math
import tempfile
from numbers import Real
from typing import Any

import numpy as np

from rsmstats._base._extras import require
from rsmstats._base._files import writing
from rsmstats.errors import RSMError
from rsmstats.reporting._writers._archive import undated
from rsmstats.summary import Summary, Table
from rsmstats.summary import _escape as escape
from rsmstats.summary._blocks import Bullets, Text
from rsmstats.summary._table import ShownColumn

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
#: Paragraphs span this many columns, which hold about `_LINE` characters.
_SPAN, _LINE = 7, 105
_NARROWEST, _WIDEST = 14, 50
#: The height in points of a line of text, and the most that a row may have.
_LINE_HEIGHT, _TALLEST = 15, 409


def workbook(document: Summary) -> bytes:
    """Return the bytes of an xlsx file."""
    book = require("openpyxl").Workbook()
    book.remove(book.active)
    book.properties.title, book.properties.creator = escape.text(document.title)[:255], "rsmstats"
    for chapter in document._blocks:
        if isinstance(chapter, Summary):
            name = escape.sheet_name(chapter.title, book.sheetnames)
            sheet = _SheetWriter(book.create_sheet(name))
            if len(book.sheetnames) == 1:
                sheet.heading(document.title, 0)
            sheet.section(chapter, 1)
    stream = io.BytesIO()
    with writing(tempfile.gettempdir()):  # openpyxl drafts each sheet there
        book.save(stream)
    return undated(stream)


class _SheetWriter:
    """Writes blocks down a worksheet, one below the other."""

    def __init__(self, page: Any) -> None:
        self.page, self.row = page, 1
        self.styles = require("openpyxl.styles")
        self.letter = require("openpyxl.utils").get_column_letter
        page.sheet_view.showGridLines = False
        page.sheet_properties.pageSetUpPr.fitToPage, page.page_setup.fitToHeight = True, 0
        for j in range(1, _SPAN + 1):
            page.column_dimensions[self.letter(j)].width = _NARROWEST

    def section(self, section: Summary, level: int) -> None:
        self.heading(section.title, level)
        for block in section._blocks:
            if isinstance(block, Summary):
                self.section(block, level + 1)
            elif isinstance(block, Table):
                self.table(block)
            elif isinstance(block, Text | Bullets):
                for text in [block.text] if isinstance(block, Text) else block.items:
                    self.paragraph(text)
                self.row += 1

    def heading(self, title: str, level: int) -> None:
        if not title:
            return
        font = self.styles.Font(bold=True, size=max(16 - 2 * level, 11), color="0B5F93")
        self.put(1, title).font = font
        self.row += 2 if level < 2 else 1

    def paragraph(self, text: str) -> None:
        self.put(1, text).alignment = self.styles.Alignment(wrap_text=True, vertical="top")
        self.page.merge_cells(f"A{self.row}:{self.letter(_SPAN)}{self.row}")
        # Spreadsheets do not fit a merged row to its text.
        height = _LINE_HEIGHT * (len(text) // _LINE + 1)
        self.page.row_dimensions[self.row].height = min(height, _TALLEST)
        self.row += 1

    def table(self, table: Table) -> None:
        rows, columns = table.frame.shape
        if self.row + rows + 3 > _MOST_ROWS or columns >= _MOST_COLUMNS:
            raise RSMError(
                f"The table {table.title!r} is too large for a worksheet. Save as .json."
            )
        self.put(1, table._caption).font = self.styles.Font(bold=True)
        self.row += 1
        for j, column in enumerate(table._columns(), start=1):
            self.column(j, column)
        self.row += rows + 1
        if table.note:
            self.paragraph(table.note)
        self.row += 1

    def column(self, j: int, column: ShownColumn) -> None:
        head, styles = self.put(j, column.header), self.styles
        head.font, head.fill = styles.Font(bold=True), styles.PatternFill("solid", fgColor="E3EEF6")
        head.alignment = styles.Alignment("right" if column.right else "left", wrap_text=True)
        size = self.page.column_dimensions[head.column_letter]
        longest = max([column.width, *map(len, column.header.split())])
        size.width = min(max(size.width, _NARROWEST, longest + 2), _WIDEST)
        for i, (value, text) in enumerate(zip(column.values, column.cells, strict=True), start=1):
            number = isinstance(value, Real) and not isinstance(value, bool | np.bool_)
            if number and math.isfinite(value):
                cell = self.put(j, value, i)
                cell.number_format = _number_format(text)
                if not column.right:
                    cell.alignment = styles.Alignment("left")
            elif text:
                self.put(j, text, i)

    def put(self, column: int, value: Any, below: int = 0) -> Any:
        cell = self.page.cell(self.row + below, column)
        escape.set_cell(cell, escape.text(value) if isinstance(value, str) else value)
        return cell


def _number_format(text: str) -> str:
    """Show a number as the other formats do, while the cell keeps all its digits."""
    if "e" in text or "\N{MULTIPLICATION SIGN}" in text or text.startswith("<"):
        return "0.00E+00"
    return f"0.{'0' * len(text.partition('.')[2])}".rstrip(".")
