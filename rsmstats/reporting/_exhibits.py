"""One table or figure of a report, to be saved alone."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats.errors import RSMError
from rsmstats.reporting._writers._docx import word_document
from rsmstats.reporting._writers._xlsx import workbook
from rsmstats.summary import Summary, Table
from rsmstats.summary._escape import csv_text
from rsmstats.summary._latex import Latex
from rsmstats.summary._render import Html, Markdown


def position_of(which: int | str, captions: Sequence[str], kind: str) -> int:
    """Find the one exhibit that has this number, or these words in its caption."""
    if isinstance(which, Integral):
        found = [j for j, each in enumerate(captions) if each.startswith(f"{kind} {which}.")]
    else:
        found = _matching(str(which), captions, kind)
    if len(found) == 1:
        return found[0]
    if not captions:
        raise RSMError(f"The report has no {kind.lower()}s.")
    choices = join_words((repr(captions[j]) for j in found or range(len(captions))), "or")
    problem = "More than one" if found else "No"
    raise RSMError(f"{problem} {kind.lower()} matches {which!r}. Choose from {choices}.")


def _matching(text: str, captions: Sequence[str], kind: str) -> list[int]:
    """Prefer a whole caption, then a whole title, then whole words, to parts of words."""

    def title(caption: str) -> str:
        return re.sub(rf"^{kind} \d+\. ", "", caption).casefold()

    words, titles = title(text).split(), list(map(title, captions))
    found = [j for j, each in enumerate(captions) if all(w in each.casefold() for w in words)]
    whole = [rf"(?<!\w){re.escape(word)}(?!\w)" for word in words]
    return (
        [j for j in found if captions[j] == text]
        or [j for j in found if titles[j] == title(text)]
        or [j for j in found if all(re.search(word, captions[j].casefold()) for word in whole)]
        or found
    )


def table_file(table: Table, kind: str) -> bytes:
    """Return a file that holds a whole table, without its number in the report."""
    table = replace(table, _number=0)
    if kind == ".docx":
        return word_document(Summary("", [table]))
    if kind == ".xlsx":
        return workbook(Summary("", [Summary("", [table])]))
    if kind == ".csv":
        return _csv(table)
    if kind == ".html":
        return f'<!DOCTYPE html>\n<meta charset="utf-8">\n{Html().table(table)}\n'.encode()
    return f"{(Markdown() if kind == '.md' else Latex()).table(table)}\n".encode()


def _csv(table: Table) -> bytes:
    """Write the numbers unrounded. The byte-order mark tells spreadsheets that it is UTF-8."""
    shown = table._columns()
    cells = [
        [
            value if text and isinstance(value, int | float) else text
            for value, text in zip(column.values, column.cells, strict=True)
        ]
        for column in shown
    ]
    frame = pd.DataFrame(cells, [column.header for column in shown], dtype=object).T
    return csv_text(frame).encode("utf-8-sig", errors="replace")
