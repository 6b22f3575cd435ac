"""Reading a table of runs from a file."""

import os

import pandas as pd

from rsmstats.data._reader._bulk import read_clean_path, read_long_text
from rsmstats.data._reader._finding_runs._layout import find_layout
from rsmstats.data._reader._formats._delimited import find_separator, split_text
from rsmstats.data._reader._formats._signatures import kind_of
from rsmstats.data._reader._formats._statistical_files import read_data_set
from rsmstats.data._reader._formats._workbook import read_sheet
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
    case: str | None = None,
    excluded: str | None = None,
) -> pd.DataFrame:
    r"""Read a table of runs from a file, as people and other programs save them.

    The file may be text, a workbook (xlsx, xlsb, xls or ods), or a data set of Stata, SAS or SPSS.
    Its kind, encoding, separator, decimal mark and sheet are worked out from the content. Titles,
    units, notes and totals are left out. The options are for the files that cannot be told apart
    by looking, and the error or note for such a file names the one to give.

    Parameters
    ----------
    source : str, path or file object
        The file, or ``"-"`` for standard input.
    sheet : str or int, optional
        A sheet's name, or its number counting from 1.
    encoding : str, optional
        The encoding of a text file with no byte-order mark, such as ``"cp1251"``, or of a data
        set. A SAS transport file is otherwise taken as UTF-8.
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
    case : {"keep", "ignore"}, optional
        Whether labels such as ``Co`` and ``CO`` are two levels or one. By default they are one,
        unless the design shows that they differ.
    excluded : {"keep", "drop"}, optional
        What to do with runs that a column such as ``Incl/Excl`` marks as excluded. By default
        they are dropped, unless so many are marked that the column may be a factor. The marks are
        Excl, Omit or Ignore; under ``Exclude`` also yes, true, x or 1; under ``Include`` also no,
        false or 0.

    Returns
    -------
    DataFrame
        One row a run, with SPSS's user-defined missing values as gaps.
        ``attrs["notes"]`` is a tuple of `Note` on what was skipped or
        reinterpreted; it is empty for a clean file.

    Raises
    ------
    RSMError
        If the file is unreadable, ambiguous or beyond the size limits.

    Warns
    -----
    DataWarning
        Once, with all the notes, if there are any.

    Examples
    --------
    >>> import io
    >>> import rsmstats as rsm
    >>> rsm.read_table(io.StringIO("time;yield\n80;76.5\n90;78.0\n"))
       time  yield
    0    80   76.5
    1    90   78.0
    """
    options = ReadOptions(sheet, encoding, sep, decimal, header, footer, case, excluded)
    notes = Notes()
    parsed = read_clean_path(source, options) or _parse(source, options, notes)
    frame = build_frame(parsed, options, notes)
    frame.attrs["notes"] = notes.all()
    notes.warn()
    return frame


def _parse(source: Source, options: ReadOptions, notes: Notes) -> ParsedTable:
    data, is_text = read_bytes(source)
    kind = kind_of(data)
    if kind == "workbook":
        grid = read_sheet(data, options.sheet, notes)
    elif options.sheet is not None:
        raise RSMError(f"sheet={options.sheet!r} was given, but the file is not a workbook.")
    elif kind != "text":
        if options.sep or options.decimal or options.header or options.footer:
            raise RSMError(f"sep, decimal, header and footer do not apply to {kind} data sets.")
        return read_data_set(data, kind, options.encoding, notes)
    else:
        suffix = os.path.splitext(source)[1] if isinstance(source, str | os.PathLike) else ""
        data = as_utf8(data, "utf-8" if is_text else options.encoding, notes, suffix)
        data, sep = find_separator(data, options.sep)
        if parsed := read_long_text(data, sep, options, notes):
            return parsed
        grid = split_text(data, sep, notes)
    return parse_columns(grid, find_layout(grid, options, notes), options.decimal, notes)
