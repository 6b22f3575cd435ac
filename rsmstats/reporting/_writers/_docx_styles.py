"""The page and the styles of a Word report. Editing a style in Word changes all that has it."""

import io
from functools import cache
from typing import Any

from rsmstats._base._extras import require

FONT = "Calibri"
#: An A4 page's width and height, its margins, and the width of the text, in points.
_PAGE, _MARGIN = (595.3, 841.9), 60
TEXT_WIDTH = _PAGE[0] - 2 * _MARGIN
_ACCENT, _INK, _MUTED = "0B5F93", "000000", "59636E"
#: The size of a table's text, and that of one too wide for the page at that size.
TABLE_SIZE, SMALL_SIZE = 9, 7.5

#: For each paragraph style: its size, colour and boldness, and the space before and after it.
_PARAGRAPHS = {
    "Normal": (10.5, _INK, False, 0, 6),
    "Title": (20, _INK, True, 0, 10),
    "Heading 1": (15, _ACCENT, True, 18, 6),
    "Heading 2": (12.5, _ACCENT, True, 12, 4),
    "Heading 3": (11, _INK, True, 10, 3),
    "Caption": (9.5, _INK, False, 3, 10),
    "Table Caption": (9.5, _INK, True, 8, 3),
    "Table Text": (TABLE_SIZE, _INK, False, 1, 1),
    "Table Heading": (TABLE_SIZE, _INK, True, 2, 2),
    "Table Text Small": (SMALL_SIZE, _INK, False, 1, 1),
    "Table Heading Small": (SMALL_SIZE, _INK, True, 2, 2),
    "Table Note": (8.5, _MUTED, False, 3, 8),
    "Figure": (10.5, _INK, False, 6, 0),
    "Lead": (11.5, _INK, True, 0, 6),
    "Equation": (10.5, _INK, False, 0, 6),
    "Caution": (10.5, "8A3C00", False, 0, 6),
    "Unavailable": (10.5, _MUTED, False, 0, 6),
    "Reference": (9.5, _INK, False, 0, 3),
}
#: The left indent, and that of the first line beyond it.
_INDENTS = {"Equation": (40, -20), "Caution": (14, 0), "Reference": (18, -18)}

# Journals rule a table above, below and under its headings, and nowhere else.
_RULED_TABLE = """
<w:style w:type="table" w:customStyle="1" w:styleId="RuledTable">
  <w:name w:val="Ruled Table"/>
  <w:tblPr>
    <w:tblBorders>
      <w:top w:val="single" w:sz="8" w:color="000000"/>
      <w:bottom w:val="single" w:sz="8" w:color="000000"/>
    </w:tblBorders>
    <w:tblCellMar>
      <w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/>
    </w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:tcPr>
      <w:tcBorders><w:bottom w:val="single" w:sz="4" w:color="000000"/></w:tcBorders>
      <w:vAlign w:val="bottom"/>
    </w:tcPr>
  </w:tblStylePr>
</w:style>"""


def element(xml: str) -> Any:
    """Parse markup that python-docx has no method for. Users' text never comes this way."""
    declaration = require("docx.oxml.ns").nsdecls("w")
    tag, _, rest = xml.strip().partition(" ")
    return require("docx.oxml").parse_xml(f"{tag} {declaration} {rest}")


def add_field(paragraph: Any, instruction: str, value: int) -> None:
    """Add a number that Word keeps up to date, such as a figure's or a page's."""
    field = f'<w:fldSimple w:instr="{instruction}"><w:r><w:t>{value}</w:t></w:r></w:fldSimple>'
    paragraph._p.append(element(field))


def new_document() -> Any:
    """Return an empty document with the report's styles, and page numbers."""
    return require("docx").Document(io.BytesIO(_template()))


@cache
def _template() -> bytes:
    docx = require("docx")
    file, points = docx.Document(), docx.shared.Pt
    page = file.sections[0]
    page.page_width, page.page_height = map(points, _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = points(_MARGIN)
    footer = page.footer.paragraphs[0]
    footer.alignment = docx.enum.text.WD_ALIGN_PARAGRAPH.CENTER
    add_field(footer, "PAGE", 1)
    for name in _PARAGRAPHS:
        _define(docx, file.styles, name)
    file.styles.element.append(element(_RULED_TABLE))
    file.save(stream := io.BytesIO())
    return stream.getvalue()


def _define(docx: Any, styles: Any, name: str) -> None:
    if name not in styles:
        added = styles.add_style(name, docx.enum.style.WD_STYLE_TYPE.PARAGRAPH)
        added.base_style = styles["Caption" if name == "Table Caption" else "Normal"]
    style, points = styles[name], docx.shared.Pt
    size, color, bold, before, after = _PARAGRAPHS[name]
    for theme_font in style.element.xpath(".//w:rFonts"):  # it would overrule the font's name
        theme_font.getparent().remove(theme_font)
    style.font.name = "Cambria" if name == "Equation" else FONT
    style.font.size, style.font.bold = points(size), bold
    style.font.color.rgb = docx.shared.RGBColor.from_string(color)
    layout = style.paragraph_format
    layout.space_before, layout.space_after, layout.line_spacing = points(before), points(after), 1
    if name in _INDENTS:
        layout.left_indent, layout.first_line_indent = map(points, _INDENTS[name])
    if name in ("Table Caption", "Table Heading", "Table Heading Small", "Figure"):
        layout.keep_with_next = True
