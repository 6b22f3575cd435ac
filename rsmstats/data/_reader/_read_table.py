"""Reading a table of runs from a file."""

import pandas as pd

from rsmstats.data._reader._bulk import read_clean_path, read_long_text
from rsmstats.data._reader._finding_runs._layout import find_layout
from rsmstats.data._reader._formats._delimited import find_separator, split_text
from rsmstats.data._reader._formats._workbook import ZIP, read_sheet
from rsmstats.data._reader._frame import ParsedTable, build_frame, parse_columns
from rsmstats.data._reader._notes import Notes
from rsmstats.data._reader._read_options import ReadOptions
from rsmstats.data._reader._source import Source, as_utf8, read_bytes
from rsmstats.errors import RSMError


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
    options = ReadOptions(sheet, encoding, sep, decimal, header, footer)
    notes = Notes()
    parsed = read_clean_path(source, options) or _parse(source, options, notes)
    frame = build_frame(parsed, options.footer is None, notes)
    frame.attrs["notes"] = notes.sentences()
    notes.warn()
    return frame


def _parse(source: Source, options: ReadOptions, notes: Notes) -> ParsedTable:
    data, is_text = read_bytes(source)
    if data.startswith(ZIP):
        grid = read_sheet(data, options.sheet, notes)
    elif options.sheet is not None:
        raise RSMError(f"sheet={options.sheet!r} was given, but the file is not an xlsx workbook.")
    else:
        data = as_utf8(data, "utf-8" if is_text else options.encoding, notes)
        data, sep = find_separator(data, options.sep)
        if parsed := read_long_text(data, sep, options, notes):
            return parsed
        grid = split_text(data, sep, notes)
    return parse_columns(grid, find_layout(grid, options, notes), options.decimal, notes)
