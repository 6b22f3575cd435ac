"""Data sets of Stata, SAS and SPSS, whose names and types need no guessing."""

import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._extras import require
from rsmstats._base._muting import filtered
from rsmstats.data._reader._finding_runs._layout import LastRuns
from rsmstats.data._reader._frame import LabelColumn, NumberColumn, ParsedTable
from rsmstats.data._reader._notes import ROW, Notes, option
from rsmstats.data._reader._values._cells import tidy
from rsmstats.data._reader._values._durations import unit_for
from rsmstats.errors import RSMError

# pandas reads the zero of a SAS transport file as the smallest number of IBM's format.
_IBM_ZERO = 16.0**-65
_CARD, _MEMBER = 80, b"HEADER RECORD*******MEMBER  HEADER RECORD"
_SPSS_DURATION = re.compile("[DM]?TIME")


def read_data_set(data: bytes, kind: str, encoding: str | None, notes: Notes) -> ParsedTable:
    """Return the columns of a file whose `kind` is known from its signature."""
    try:
        # Remarks on text encodings would come out beside the reader's one warning.
        with filtered():
            frame = _load(data, kind, encoding, notes)
    except (RSMError, MemoryError):
        raise
    except Exception as error:
        # A damaged file fails inside pandas or pyreadstat, in any manner.
        raise RSMError(
            f"The file is not a readable {kind} data set ({error}). Export it as CSV, or name its "
            f"encoding, as in {option('encoding', 'cp1252')}."
        ) from error
    if frame.empty:
        raise RSMError(f"The {kind} data set has no runs.")
    columns = {str(name): _column(values) for name, values in frame.items()}
    return ParsedTable(columns, range(1, len(frame) + 1), set(), ROW, LastRuns([], 0))


def _load(data: bytes, kind: str, encoding: str | None, notes: Notes) -> pd.DataFrame:
    if kind == "Stata":
        return _stata(data, notes)
    if kind == "SAS":
        return pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding=encoding or "infer")
    if kind == "SAS transport":
        return _transport(data, encoding or "utf-8")
    read = require("pyreadstat", "spss").read_sav
    # Only recent releases of pyreadstat take anything but a path.
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "runs.sav")).write_bytes(data)
        frame, about = read(str(path), encoding=encoding)
        formats = about.original_variable_types.items()
        if timed := [name for name, form in formats if _SPSS_DURATION.match(form or "")]:
            # As times of day, which pyreadstat makes of them, 12 and 36 hours are the same.
            seconds = read(str(path), encoding=encoding, disable_datetime_conversion=True)[0]
    for name in (name for name in timed if seconds[name].notna().any()):
        unit, size = unit_for(seconds[name].dropna().tolist())
        frame[name] = seconds[name] / size
        notes.add_for(name, "reading.durations", unit=unit)
    for name, labels in about.variable_value_labels.items():
        frame[name] = _labelled(frame[name], frame[name].map(labels), notes)
    return frame


def _stata(data: bytes, notes: Notes) -> pd.DataFrame:
    def read(**options: Any) -> pd.DataFrame:
        return pd.read_stata(io.BytesIO(data), **options)

    frame = read(convert_categoricals=False)
    try:
        labelled = read()
    except ValueError:  # pandas refuses the whole file if two codes of a column share a label
        labelled = pd.DataFrame()
        for name in frame:
            try:
                labelled[name] = read(columns=[name])[name]
            except ValueError:
                notes.add_for(name, "reading.shared_label")
    for name, values in labelled.select_dtypes("category").items():
        frame[name] = _labelled(frame[name], values, notes)
    return frame


def _labelled(codes: pd.Series, labels: pd.Series, notes: Notes) -> pd.Series:
    """Use value labels where every value has its own. A scale with named ends is numeric."""
    known = labels[codes.notna()]
    if not all(isinstance(label, str) for label in known.unique()):
        return codes
    if len({tidy(label).casefold() for label in known.unique()}) < codes.nunique():
        notes.add_for(str(codes.name), "reading.shared_label")
        return codes
    return labels


def _transport(data: bytes, encoding: str) -> pd.DataFrame:
    """Read a SAS transport file, whose records are padded with spaces to a multiple of a card."""
    if data.count(_MEMBER) > 1:
        raise RSMError(
            "The SAS transport file holds several data sets. Export the one with the runs."
        )
    with pd.read_sas(io.BytesIO(data), format="xport", encoding=encoding, iterator=True) as reader:
        # pandas counts the records itself, but takes blank text in the last card for padding.
        records, size = data[reader.record_start :], reader.record_length
        written = max(len(records.rstrip(b" ")), len(records) - _CARD + 1)
        reader.nobs = -(-written // size)
        if len(records) % _CARD or reader.nobs * size > len(records):
            raise RSMError("The SAS transport file is cut short. Copy it again, as a binary file.")
        return reader.read().replace(_IBM_ZERO, 0.0) if reader.nobs > 0 else pd.DataFrame()


def _column(values: pd.Series) -> NumberColumn | LabelColumn:
    if values.dtype == np.float32:
        # Stata's default precision holds 76.3 as 76.30000305, which its own text undoes.
        return NumberColumn(values.to_numpy().astype(str).astype(float))
    if values.dtype.kind in "iuf":
        return NumberColumn(values.to_numpy(float))
    return LabelColumn(pd.Series([np.nan if pd.isna(v) else str(v) or np.nan for v in values]))
