"""Reading a table of runs from a file."""

from numbers import Integral
from typing import Any

import pandas as pd

from rsmstats._base._checks import check_choice, check_count
from rsmstats.data._bulk import read_bulk
from rsmstats.data._delimited import find_separator, split_text
from rsmstats.data._layout import Header, find_layout
from rsmstats.data._notes import Notes
from rsmstats.data._source import Source, as_utf8, read_bytes
from rsmstats.data._table import build_frame, parse_columns
from rsmstats.data._workbook import is_workbook, read_sheet
from rsmstats.errors import RSMError

_NAMED_SEPARATORS = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    r"\s+": " ",
    "comma": ",",
    "semicolon": ";",
}


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | str | None = None,
    footer: int | str | None = None,
) -> pd.DataFrame:
    """Read a table of runs from a text file or an xlsx workbook, as people save them.

    The encoding, separator, decimal mark and sheet are worked out from the content. Titles, units,
    notes and totals are left out. The options are for the files that cannot be told apart by
    looking, and the error for such a file names the one to give.

    Parameters
    ----------
    source : str, path or file object
        The file, or ``"-"`` for standard input.
    sheet : str or int, optional
        A sheet's name, or its number counting from 1.
    encoding : str, optional
        The encoding of a text file with no byte-order mark, such as ``"cp1251"``.
    sep : str, optional
        The field separator: one character, ``"tab"``, or ``"space"`` for aligned columns.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text.
    header : int or "none", optional
        The line or sheet row of the column names, counting from 1 as an editor does. With
        ``"none"`` the columns are called ``column_1``, ``column_2`` and so on.
    footer : int, optional
        How many non-empty rows to leave out at the bottom. Giving it turns off the search for
        totals, so 0 keeps a last run that looks like one.

    Returns
    -------
    DataFrame
        One row a run. ``attrs["notes"]`` is a tuple of sentences that say what was skipped or
        reinterpreted; it is empty for a clean file.

    Raises
    ------
    RSMError
        If the file is unreadable, ambiguous or beyond the size limits.

    Warns
    -----
    DataWarning
        Once, with all the notes, if there are any.
    """
    sep, header_line = _check_sep(sep), _check_header(header)
    skip = None if footer is None else check_count(_as_int(footer), "footer", 0)
    _check_text_options(sheet, encoding, decimal)
    notes = Notes()
    data, is_text = read_bytes(source)
    found = None
    if is_workbook(data):
        grid = read_sheet(data, sheet, notes)
    elif sheet is not None:
        raise RSMError(f"sheet={sheet!r} was given, but the file is not an xlsx workbook.")
    else:
        data, sep = find_separator(as_utf8(data, "utf-8" if is_text else encoding, notes), sep)
        trial = notes.copy()
        if found := read_bulk(data, sep, decimal, header_line, skip, trial):
            (grid, parsed), notes = found, trial
        else:
            grid = split_text(data, sep, notes)
    if found is None:
        parsed = parse_columns(grid, find_layout(grid, header_line, skip, notes), decimal, notes)
    frame = build_frame(grid, parsed, skip is None, notes)
    frame.attrs["notes"] = notes.sentences()
    notes.warn()
    return frame


def _as_int(value: Any) -> Any:
    """Accept a count as the command line gives it."""
    return int(value) if isinstance(value, str) and value.strip().isdecimal() else value


def _check_sep(sep: str | None) -> str | None:
    if sep is None:
        return None
    found = _NAMED_SEPARATORS.get(sep.lower(), sep) if isinstance(sep, str) else ""
    if len(found) != 1 or found.isalnum() or found in '"\r\n\0':
        raise RSMError(f"sep must be one character, such as ';', or 'tab' or 'space'; got {sep!r}.")
    return found


def _check_header(header: int | str | None) -> Header:
    if header is None:
        return None
    if str(header).lower() == "none":
        return "none"
    try:
        return check_count(_as_int(header), "header")
    except RSMError:
        raise RSMError(
            "header must be the line of the column names, counting from 1, or 'none' if there "
            f"are no names; got {header!r}."
        ) from None


def _check_text_options(sheet: object, encoding: object, decimal: str | None) -> None:
    if isinstance(sheet, bool) or not isinstance(sheet, str | Integral | None):
        raise RSMError(f"sheet must be a name, or a number counting from 1; got {sheet!r}.")
    if not isinstance(encoding, str | None):
        raise RSMError(f"encoding must be a name such as 'cp1252'; got {encoding!r}.")
    if decimal is not None:
        check_choice(decimal, ".,", "decimal")
