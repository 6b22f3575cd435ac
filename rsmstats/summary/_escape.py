"""Escaping of users' text for each output format."""

import html as _html
import json
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

# Lone surrogates and the two non-characters cannot be written as UTF-8 or XML.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")
# An underscore inside a word starts no emphasis, so names such as flow_rate stay readable.
_MARKDOWN = re.compile(r"[\\`*\[\]>|$~#^]|(?<![^\W_])_|_(?![^\W_])")
_LIST_MARK = re.compile(r"^(\d*)([-+.)])(?=[\s-]|$)")
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_MATHS = (
    {chr(0x3B1 + j): f"\\{name}" for j, name in enumerate(_GREEK.split()) if name != "-"}
    | {letter: f"\\{name}" for letter, name in zip("ΓΔΘΛΞΠΣΦΨΩ", _CAPITALS.split(), strict=True)}
    | {chr(0x2080 + digit): f"_{digit}" for digit in range(10)}
    | {chr(0x2070 + digit): f"^{digit}" for digit in (0, 4, 5, 6, 7, 8, 9)}
    | {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "⁻": "^-"}
    | {"\N{MINUS SIGN}": "-", "\N{INCREMENT}": r"\Delta", "√": r"\surd"}
)
# The other Greek letters look like Latin ones, or are those above with an accent.
_MATHS |= {
    chr(0x391 + j): f"\\mathrm{{{twin}}}"
    for j, twin in enumerate("AB--EZH-IK-MN-O-P--TY-X")
    if twin != "-"
} | {"\N{GREEK SMALL LETTER OMICRON}": "o"}
for _letter in map(chr, [*range(0x386, 0x391), *range(0x3AA, 0x3B1), *range(0x3CA, 0x3CF)]):
    _base, *_marks = list(unicodedata.normalize("NFD", _letter))
    if _base in _MATHS:
        _accent = "acute" if "\N{COMBINING ACUTE ACCENT}" in _marks else "ddot"
        _MATHS[_letter] = f"\\{_accent}{{{_MATHS[_base]}}}"
_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "#$%&_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # special straight after \\ or \item
    | {char: f"\\ensuremath{{{code}}}" for char, code in _MATHS.items()}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "\N{NO-BREAK SPACE}": "~",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\textquotedbl{}",
    }
)
_SCRIPT = str.maketrans({char: f"\\u{ord(char):04x}" for char in "<>&"})
# Text that a spreadsheet would run as a formula. Signs alone, and signed numbers, are harmless.
_FORMULA = re.compile(r"(?![-+]+$|[-+][0-9.]+$)'*\s*[-+=@]")
_LONGEST_CELL = 32_767
_LONGEST_SHEET_NAME = 31


def text(value: str) -> str:
    """Keep text on one line, and keep control codes away from terminals."""
    return _CONTROL.sub(" ", value)


def html(value: str) -> str:
    """Escape for an HTML element or a quoted attribute."""
    return _html.escape(text(value))


def script(data: Any) -> str:
    """Write data as JSON that cannot end the script element that holds it."""
    return json.dumps(data, allow_nan=False, separators=(",", ":")).translate(_SCRIPT)


def markdown(value: str) -> str:
    """Escape for a Markdown paragraph, heading or table cell."""
    # Some renderers ignore a backslash before < and &, but all of them read entities.
    value = re.sub(r"<(?![\s=\d])", "&lt;", re.sub(r"&(?!\s)", "&amp;", text(value).strip()))
    return _LIST_MARK.sub(r"\1\\\2", _MARKDOWN.sub(r"\\\g<0>", value))


def latex(value: str) -> str:
    """Escape for LaTeX's text mode."""
    plain = unicodedata.normalize("NFC", text(value)).translate(_LATEX)
    plain = re.sub(r"(?<![a-z])'|'(?![a-z])", r"\\textquotesingle{}", plain)
    return re.sub(r"([-,])(?=\1)", r"\1{}", plain)  # pairs of these would form ligatures


def label(value: str) -> str:
    """Escape for a matplotlib label, where a pair of dollar signs would start a formula."""
    return text(value).replace("$", r"\$")


def csv_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run. `read_table` takes it off."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def csv_text(frame: pd.DataFrame, float_format: Callable[[float], str] | None = None) -> str:
    """Return a table as CSV, without its index. Every CSV file is written through here."""
    columns = {
        j: pd.Series(list(map(csv_cell, column)), frame.index, dtype=object)
        if column.dtype.kind == "O"
        else column
        for j, (_, column) in enumerate(frame.items())
    }
    guarded = pd.DataFrame(columns, frame.index).set_axis(list(map(csv_cell, frame)), axis=1)
    return str(guarded.to_csv(index=False, lineterminator="\n", float_format=float_format))


def set_cell(cell: Any, value: Any) -> None:
    """Fill an openpyxl cell so that text never becomes a formula or an error code.

    openpyxl refuses control codes. Pass the value through `text` first to blank them instead.
    """
    if not isinstance(value, str):
        cell.value = value
        return
    # Spreadsheets read _x0041_ as the letter A, unless its first underscore is itself encoded.
    cell.value = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", value)[:_LONGEST_CELL]
    cell.data_type = "s"
    if value.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # so that it stays text when someone edits the cell


def sheet_name(value: str, taken: Iterable[str]) -> str:
    """Return a name that a worksheet may have, unlike any of those taken."""
    used = {name.casefold() for name in taken} | {"history"}  # Excel reserves that one
    stem = re.sub(r"[\\/?*\[\]:']", " ", text(value)).strip() or "Sheet"
    name, count = stem[:_LONGEST_SHEET_NAME].strip(), 1
    while name.casefold() in used:
        count += 1
        name = f"{stem[: _LONGEST_SHEET_NAME - len(str(count)) - 1].strip()} {count}"
    return name
