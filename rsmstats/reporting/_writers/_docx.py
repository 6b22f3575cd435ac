"""The report as a Word document, with real tables, headings and numbered captions."""

import copy
import io
import re
from typing import Any

import numpy as np

from rsmstats._base._extras import require
from rsmstats._base._progress import tracked
from rsmstats.reporting._appendix import APPENDIX
from rsmstats.reporting._writers._archive import undated
from rsmstats.reporting._writers._docx_styles import (
    SMALL_SIZE,
    TABLE_SIZE,
    TEXT_WIDTH,
    add_field,
    element,
    new_document,
)
from rsmstats.reporting._writers._figures import PRINT_DPI, image_or_reason
from rsmstats.summary import Summary, Table
from rsmstats.summary import _escape as escape
from rsmstats.summary._blocks import Bullets, Picture, Text
from rsmstats.summary._latex import UNBROKEN_ROWS, page_groups
from rsmstats.summary._summary import Block
from rsmstats.summary._table import ShownColumn

#: The width of a digit in a table, and the room allowed for one should another font stand in.
_DIGIT, _WIDE_DIGIT = 0.507 * TABLE_SIZE, 0.64 * TABLE_SIZE
_SHRINK = SMALL_SIZE / TABLE_SIZE
#: How much wider a heading's bold letters are than digits.
_BOLD = 1.15
#: The room between two columns' text, in points.
_PADDING = 10
#: In letters, the least that a column of long text gets, and the most that one word can claim.
_LABEL, _LONGEST_WORD = 14, 30
#: The height that leaves a figure room for a heading and a caption, in points.
_TALLEST = 620
_LONGEST_PROPERTY = 255
_SIGN = re.compile(r"(?<=[ (])-(?=\d)")


def word_document(document: Summary) -> bytes:
    """Return the bytes of a docx file. A document with no title gets no heading."""
    writer = _Writer()
    about = writer.file.core_properties
    about.title = escape.text(document.title)[:_LONGEST_PROPERTY]
    about.author, about.comments = "rsmstats", ""
    writer.block(document, 0)
    writer.file.save(stream := io.BytesIO())
    return undated(stream)


def _least_width(column: ShownColumn) -> float:
    """Return the width at which no number is broken, nor any word of a usual length."""
    words = [word for text in column.cells for word in text.split()]
    longest = column.width if column.right else max(map(len, words), default=0)
    label = 0 if column.right else min(column.width, _LABEL)
    heading = _BOLD * max(map(len, column.header.split()), default=0)
    return _PADDING + _WIDE_DIGIT * min(max(longest, label, heading), _LONGEST_WORD)


def _whole_width(column: ShownColumn) -> float:
    """Return the width at which the cells take one line, and the heading about two."""
    heading = len(column.header)
    return _PADDING + _WIDE_DIGIT * max(column.width, min(heading, max(_LABEL, heading / 2)))


class _Writer:
    """Adds blocks to the end of a document."""

    def __init__(self) -> None:
        self.file, self.docx = new_document(), require("docx")
        self.points = self.docx.shared.Pt
        # python-docx searches all the styles whenever one is applied, which is slow in tables.
        self.style_ids = {style.name: style.style_id for style in self.file.styles}
        #: The layouts of cells so far. Copying one is far quicker than setting it out again.
        self.layouts: dict[tuple[str, bool, bool, float], Any] = {}

    def block(self, block: Block, level: int) -> None:
        if isinstance(block, Summary):
            if block.title:
                style = f"Heading {min(level, 3)}" if level else "Title"
                heading = self.paragraph(block.title, style)
                if block._kind == APPENDIX:
                    heading.paragraph_format.page_break_before = True
            for each in tracked(block._blocks, "Writing") if level < 2 else block._blocks:
                self.block(each, level + 1)
        elif isinstance(block, Bullets):
            for item in block.items:
                self.paragraph(item, "List Bullet")
        elif isinstance(block, Text):
            if block.kind == "equation":  # it stays on the page of the line that introduces it
                self.file.paragraphs[-1].paragraph_format.keep_with_next = True
            self.paragraph(block.text, block.kind.title().replace("Plain", "Normal"))
        elif isinstance(block, Picture):
            if block.on_page:
                self.picture(block)
        else:
            assert isinstance(block, Table)
            self.table(block)

    def paragraph(self, text: str, style: str) -> Any:
        paragraph = self.file.add_paragraph()
        paragraph._p.style = self.style_ids[style]
        self.write(text, paragraph)
        return paragraph

    def write(self, text: str, paragraph: Any) -> None:
        # Word would end a line after a number's sign, unless that hyphen is of the unbroken kind.
        first, *rest = _SIGN.split(escape.text(text))
        paragraph.add_run(first)
        for part in rest:
            paragraph.add_run(part)._r.insert(0, element("<w:noBreakHyphen />"))

    def caption(self, kind: str, number: int, text: str, style: str) -> None:
        """Number an exhibit by a field, so that Word can refer to it and renumber it."""
        paragraph = self.paragraph(f"{kind} " if number else text, style)
        if number:
            add_field(paragraph, f"SEQ {kind} \\* ARABIC", number)
            paragraph.add_run(f". {escape.text(text)}")

    def picture(self, picture: Picture) -> None:
        drawn = image_or_reason(picture, "png", PRINT_DPI)
        if isinstance(drawn, str):
            self.caption("Figure", picture.number, drawn, "Unavailable")
            return
        scale = min(72 * picture.print_scale, TEXT_WIDTH / drawn.width, _TALLEST / drawn.height)
        run = self.paragraph("", "Figure").runs[0]
        shape = run.add_picture(io.BytesIO(drawn.content), self.points(scale * drawn.width))
        shape._inline.docPr.set("descr", escape.text(picture.caption))  # for screen readers
        self.caption("Figure", picture.number, picture.caption, "Caption")

    def table(self, table: Table) -> None:
        self.caption("Table", table._number, table.title, "Table Caption")
        groups = page_groups(table._columns(), table.index, _least_width, TEXT_WIDTH / _SHRINK)
        for position, columns in enumerate(groups):
            if position:
                self.paragraph(f"{table._caption}, continued", "Table Caption")
            self.grid(columns, noted=bool(table.note))
        self.paragraph(table.note, "Table Note")  # if it is empty, it still parts two tables

    def grid(self, columns: list[ShownColumn], noted: bool) -> None:
        rows = len(columns[0].cells)
        grid = self.file.add_table(rows + 1, len(columns), "Ruled Table")
        grid.autofit = False
        # What the least widths leave of the page goes to the columns whose text would wrap.
        least = np.array([_least_width(column) for column in columns])
        wanted = np.maximum([_whole_width(column) for column in columns] - least, 0)
        spare = max(TEXT_WIDTH - least.sum(), 0)
        needs = least + wanted * min(1, spare / (wanted.sum() or 1))
        if small := bool(least.sum() > TEXT_WIDTH):
            needs = least * TEXT_WIDTH / least.sum()
        # A short table stays on one page, with its note.
        bound = 1 if rows > UNBROKEN_ROWS else rows + 1 if noted else rows
        cells = grid._cells  # row by row; each column's own `cells` would list them all again
        for j, (shown, need, column) in enumerate(zip(columns, needs, grid.columns, strict=True)):
            column.width = self.points(need)
            self.column(shown, cells[j :: len(columns)], column.width, bound, small)
        for position, row in enumerate(grid.rows):
            for rule in ["cantSplit"] if position else ["cantSplit", "tblHeader"]:
                row._tr.get_or_add_trPr().append(element(f"<w:{rule} />"))

    def column(
        self, shown: ShownColumn, cells: list[Any], width: int, bound: int, small: bool
    ) -> None:
        digit, suffix = (_DIGIT * _SHRINK, " Small") if small else (_DIGIT, "")
        texts, pads = [shown.header, *shown.cells], ["", *shown.pads]
        for row, (cell, text, pad) in enumerate(zip(cells, texts, pads, strict=True)):
            cell.width, paragraph = width, cell.paragraphs[0]
            if row and shown.right:
                text = re.sub(r"^-(?=\d)", "\N{MINUS SIGN}", text)
            style = ("Table Text" if row else "Table Heading") + suffix
            # This lines up the decimal points, each of which is half a digit wide.
            indent = digit * (len(pad) - pad.count(".") / 2)
            self.lay_out(paragraph, style, row < bound, shown.right, indent)
            self.write(text, paragraph)

    def lay_out(self, paragraph: Any, style: str, bound: bool, right: bool, indent: float) -> None:
        """Set out a cell's empty paragraph. One that is `bound` stays on the page of the next."""
        if (key := (style, bound, right, indent)) in self.layouts:
            paragraph._p.append(copy.deepcopy(self.layouts[key]))
            return
        paragraph._p.style, layout = self.style_ids[style], paragraph.paragraph_format
        if bound:
            layout.keep_with_next = True
        if right:
            layout.alignment = self.docx.enum.text.WD_ALIGN_PARAGRAPH.RIGHT
        if indent:
            layout.right_indent = self.points(indent)
        self.layouts[key] = paragraph._p.pPr
