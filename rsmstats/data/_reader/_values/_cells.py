"""The meaning of one cell."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from rsmstats.data._reader._values._words import CURRENCIES, NUMERIC_GAPS, SIGNS, UNIT


class Number(NamedTuple):
    """A number's value if the decimal mark is a point, and if it is a comma."""

    point: float | None
    comma: float | None
    unit: str = ""
    # The points, commas, apostrophes and spaces found among the digits.
    separators: str = ""
    bracketed: bool = False
    # Whether a spread followed, as in 76.5 ± 0.3.
    has_spread: bool = False

    @property
    def ambiguous(self) -> bool:
        """Whether the value depends on the decimal mark, as for 1,234."""
        return self.point is not None and self.comma is not None and self.point != self.comma

    @property
    def mark(self) -> str | None:
        """The decimal mark that this number proves, if any."""
        return "." if self.comma is None else "," if self.point is None else None

    def value(self, mark: str) -> float:
        """Return the value under `mark`, or the only value that the text can have."""
        first, second = (self.point, self.comma) if mark == "." else (self.comma, self.point)
        return first if first is not None else second if second is not None else math.nan


# Text, or a number that was stored as one and so needs no parsing.
Cell: TypeAlias = str | Number

_INVISIBLE = dict.fromkeys([0, 0x1A, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TO_ASCII = {**_FULL_WIDTH, **dict.fromkeys([0x2212, *range(0x2010, 0x2015)], 0x2D), 0x2019: 0x27}
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<currency>[{CURRENCIES}]?) ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,']| (?=[0-9]))*)(?P<exponent>[eE][-+]?[0-9]+)?(?P<rest>.*)"
)
_LONGEST_NUMBER = 400
# Published tables add letters or stars to the spread, for the means that differ significantly.
_WITH_SPREAD = re.compile(r"(.+?) ?(?:±|\+/?-) ?(.+?)( ?[a-z*ᵃᵇᶜᵈᵉ]{1,4})?", re.IGNORECASE)


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    # The second form of grouping is the Indian one: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}}(?!,)"
    if mark == ",":
        grouped = grouped.partition("|")[0]
    return re.compile(rf"(?:\d*|{grouped})(?:[{mark}]\d*)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def tidy(text: str) -> str:
    """Trim text, and remove differences that nobody can see."""
    if not text.isascii() or not text.isprintable():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def plain(text: str) -> str:
    """Replace typographic minus signs and full-width characters by their ASCII forms."""
    return text if text.isascii() else text.translate(_TO_ASCII)


def stored(value: float, unit: str = "") -> Number:
    """Wrap a value that is a number already."""
    return Number(value, value, unit)


def show(cell: Cell) -> str:
    """Return a cell as text, with whole numbers written without a point."""
    if isinstance(cell, str):
        return cell
    return repr(cell.value(".") + 0.0).removesuffix(".0") + cell.unit


def quote(cell: Cell, width: int = 40) -> str:
    """Quote a cell for a message, cutting it short if it is long."""
    text = show(cell)
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def read_number(cell: Cell) -> Number | None:
    """Read a tidied cell as a number, or return None."""
    if not isinstance(cell, str):
        return cell
    return _read_text(plain(cell)) if 0 < len(cell) <= _LONGEST_NUMBER else None


@lru_cache(maxsize=4096)
def _read_text(text: str) -> Number | None:
    if text.lstrip("+-").lower() in ("inf", "infinity", "∞"):
        return stored(-math.inf if text[0] == "-" else math.inf)
    if match := _WITH_SPREAD.fullmatch(text):
        mean = _read_text(match[1])
        spread = _read_text(match[2] + (match[3] or "")) or _read_text(match[2])
        if not mean or not spread:
            return None
        # A unit at the end is the mean's too, unless it may be a relative error or such a letter.
        shared = spread.unit if spread.unit not in ("%", *"acdf") else ""
        return mean._replace(unit=mean.unit or shared, has_spread=True)
    bracketed = text.startswith("(") and text.endswith(")")
    match = _NUMBER.fullmatch(text[1:-1] if bracketed else text)
    if match is None:
        return None
    trailing = "-" if match["rest"] == "-" else ""
    sign = match["sign"] + match["late_sign"] + trailing + "-" * bracketed
    suffix = "" if trailing else match["rest"]
    if len(sign) > 1 or (suffix and (match["currency"] or not _is_unit(suffix))):
        return None
    point, comma = (_value(sign, match["digits"], match["exponent"] or "", mark) for mark in ".,")
    if point is None and comma is None:
        return None
    separators = "".join(mark for mark in ".,' " if mark in match["digits"])
    return Number(point, comma, match["currency"] + suffix.strip(), separators, bracketed)


def _is_unit(suffix: str) -> bool:
    # 1A and 2A are labels; 1 A and 2 A are currents.
    return not (len(suffix) == 1 and suffix.isalpha()) and bool(UNIT.fullmatch(suffix.strip()))


def _value(sign: str, digits: str, exponent: str, mark: str) -> float | None:
    match = _GRAMMARS[mark].fullmatch(digits)
    if match is None or (exponent and match[1]):
        return None
    whole, _, fraction = digits.partition(mark)
    return float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction}{exponent}")


def is_number(cell: Cell) -> bool:
    """Whether a cell holds a number, or the plus sign of a two-level factor."""
    return read_number(cell) is not None or plain(show(cell)) == "+"


def is_gap(cell: Cell) -> bool:
    """Whether a cell would be a missing value in a column of numbers."""
    return isinstance(cell, str) and plain(cell).lower() in NUMERIC_GAPS


def is_sign(cell: Cell) -> bool:
    """Whether a cell is a bare plus or minus sign."""
    return isinstance(cell, str) and plain(cell) in SIGNS


def is_word(cell: Cell) -> bool:
    """Whether a cell holds something other than a number or a gap."""
    return not is_gap(cell) and not is_number(cell)
