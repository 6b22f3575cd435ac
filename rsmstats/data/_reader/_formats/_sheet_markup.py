"""What calamine does not tell of an xlsx or ods sheet, taken from the sheet's own XML."""

import itertools
import posixpath
import re
from dataclasses import dataclass, field
from xml.etree import ElementTree
from zipfile import ZipFile

# The two percentage formats that Excel has built in, 0% and 0.00%.
_PERCENT_FORMATS = {"9", "10"}
# In a number format, a quoted or escaped percent sign is only decoration.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_ADDRESS = re.compile(rb' r="([A-Z]+)(\d+)"')
_ERROR = re.compile(rb'<(?:\w+:)?c( [^<>]*t="e"[^<>]*)(?<!/)>.{0,9999}?v>(#[^<]*)', re.DOTALL)
_UNCALCULATED = re.compile(
    rb'<(?:\w+:)?c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><(?:\w+:)?f[^<]*</(?:\w+:)?f>'
    rb"(?:<(?:\w+:)?v ?(?:/>|></(?:\w+:)?v>))?</(?:\w+:)?c>"
)
_FORMULA_VALUE = re.compile(
    rb"<(?:\w+:)?c( [^<>]*)><(?:\w+:)?f(?:[^<]*</(?:\w+:)?f|[^<>]*/)><(?:\w+:)?v>([^<]*)<"
)
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_HIDDEN_ROW = re.compile(rb'row r="(\d{1,7})"[^<>]* hidden="(?:1|true)"')


@dataclass
class SheetMarkup:
    """A cell is given by its row, counted from 1, and its position in the row, from 0."""

    percentages: list[tuple[int, int]] = field(default_factory=list)
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    #: The first cell of each merged range, with the range's last row.
    merged: dict[tuple[int, int], int] = field(default_factory=dict)
    #: The address of the first formula that has no saved result.
    uncalculated: str = ""
    #: The formulas whose saved result is only a zero that stands in for it.
    placeholders: list[tuple[int, int]] = field(default_factory=list)


def read_markup(archive: ZipFile | None, title: str, rows: int) -> SheetMarkup:
    """Return the markup of a sheet's first `rows` rows. Of xls and xlsb sheets, none is known."""
    if archive is None:
        return SheetMarkup()
    if "mimetype" in archive.namelist():
        return _ods_markup(archive, title, rows)
    book = _linked_parts(archive, "")["officeDocument"]
    return SheetMarkup() if book.endswith(".bin") else _xlsx_markup(archive, book, title)


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Drop the namespaces, which differ between the strict and the usual form of xlsx."""
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _linked_parts(archive: ZipFile, part: str) -> dict[str, str]:
    """Return the paths of the parts that `part` links to, both by identifier and by type."""
    folder, name = posixpath.split(part)
    # Some programs vary the case of these paths, which Excel does not mind.
    stored = {path.lower(): path for path in archive.namelist()}
    links = stored[posixpath.join(folder, "_rels", f"{name}.rels").lower()]
    paths = {}
    for link in map(_attributes, ElementTree.fromstring(archive.read(links))):
        path = posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/")
        paths[link["Id"]] = paths[posixpath.basename(link["Type"])] = stored.get(path.lower(), "")
    return paths


def _xlsx_markup(archive: ZipFile, book: str, title: str) -> SheetMarkup:
    """Search the XML as text, since parsing every cell a second time would take far longer."""
    parts, markup = _linked_parts(archive, book), SheetMarkup()
    sheets = map(_attributes, ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet"))
    xml = archive.read(parts[next(sheet["id"] for sheet in sheets if sheet["name"] == title)])
    if parts.get("styles") and (styles := _percent_styles(archive.read(parts["styles"]))):
        tags = re.findall(rb'<(?:\w+:)?c(?= )([^<>]* s="(?:%b)"[^<>]*)(?<!/)>' % styles, xml)
        markup.percentages = [_cell_of(tag) for tag in tags]
    if b't="e"' in xml:
        markup.errors = {_cell_of(tag): code.decode() for tag, code in _ERROR.findall(xml)}
    if b"f>" in xml and (formula := _UNCALCULATED.search(xml)):
        markup.uncalculated = formula[1].decode()
    if b"f>" in xml and _TO_BE_CALCULATED.search(archive.read(book)):
        tags = _placeholders(xml)
        markup.placeholders = list(map(_cell_of, tags))
        if tags and not markup.uncalculated and (address := _ADDRESS.search(tags[0])):
            markup.uncalculated = (address[1] + address[2]).decode()
    markup.hidden_rows = [int(row) for row in _HIDDEN_ROW.findall(xml)]
    return markup


def _placeholders(xml: bytes) -> list[bytes]:
    """Return the tags of the formulas in columns where every formula has the saved result 0.

    Programs that cannot calculate write that, and mark the workbook to be calculated on opening.
    """
    formulas = _FORMULA_VALUE.findall(xml)
    calculated = {_cell_of(tag)[1] for tag, value in formulas if value != b"0"}
    return [tag for tag, _ in formulas if _cell_of(tag)[1] not in calculated]


def _percent_styles(xml: bytes) -> bytes:
    """Return a pattern for the numbers of the cell styles that show a percentage."""
    styles = ElementTree.fromstring(xml)
    formats = _PERCENT_FORMATS | {
        each.get("numFmtId", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERAL.sub("", each.get("formatCode", ""))
    }
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return b"|".join(b"%d" % number for number, style in used if style.get("numFmtId") in formats)


def _cell_of(tag: bytes) -> tuple[int, int]:
    """Return the cell of a tag. The address is optional, and without it the row is 0."""
    if not (address := _ADDRESS.search(tag)):
        return 0, 0
    column = sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(address[1][::-1]))
    return int(address[2]), column - 1


def _ods_markup(archive: ZipFile, title: str, rows: int) -> SheetMarkup:
    """Count the way to each cell, since ods gives no addresses and writes equal neighbours once."""
    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
    table = next(each for each in tables if _attributes(each).get("name") == title)
    markup, lines = SheetMarkup(), range(1, 1)
    for row in table.iterfind(".//{*}table-row"):
        about, positions = _attributes(row), range(0)
        repeats = int(about.get("number-rows-repeated", 1))
        lines = range(lines.stop, min(lines.stop + repeats, rows + 1))
        if about.get("visibility", "visible") != "visible":
            markup.hidden_rows += lines
        for cell in map(_attributes, row):
            repeats = int(cell.get("number-columns-repeated", 1))
            positions = range(positions.stop, positions.stop + repeats)
            if cell.get("value-type") == "percentage":
                markup.percentages += itertools.product(lines, positions)
            if span := cell.get("number-rows-spanned"):
                markup.merged[lines.start, positions.start] = lines.start + int(span) - 1
    return markup
