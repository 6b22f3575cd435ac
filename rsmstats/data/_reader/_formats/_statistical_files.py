"""Data sets of Stata, SAS and SPSS, whose names and types need no guessing."""

import io
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from rsmstats._base._extras import require
from rsmstats._base._muting import filtered
from rsmstats.data._reader._finding_runs._layout import LastRuns
from rsmstats.data._reader._frame import LabelColumn, NumberColumn, ParsedTable
from rsmstats.data._reader._notes import ROW, option
from rsmstats.errors import RSMError

# pandas reads the zero of a SAS transport file as the smallest number of IBM's format.
_IBM_ZERO = 16.0**-65


def read_data_set(data: bytes, kind: str, encoding: str | None) -> ParsedTable:
    """Return the columns of a file whose `kind` is known from its signature."""
    try:
        # Remarks on text encodings would come out beside the reader's one warning.
        with filtered():
            frame = _load(data, kind, encoding)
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


def _load(data: bytes, kind: str, encoding: str | None) -> pd.DataFrame:
    if kind == "Stata":
        return _with_labels(lambda on: pd.read_stata(io.BytesIO(data), convert_categoricals=on))
    if kind == "SAS":
        return pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding=encoding or "infer")
    if kind == "SAS transport":
        frame = pd.read_sas(io.BytesIO(data), format="xport", encoding=encoding or "utf-8")
        return frame.replace(_IBM_ZERO, 0.0)
    read = require("pyreadstat", "spss").read_sav
    # Only recent releases of pyreadstat take anything but a path.
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "runs.sav")).write_bytes(data)
        return _with_labels(
            lambda on: read(str(path), apply_value_formats=on, encoding=encoding)[0]
        )


def _with_labels(read: Callable[[bool], pd.DataFrame]) -> pd.DataFrame:
    """Use value labels where every value has one: a scale with only its ends named is numeric."""
    frame, labelled = read(False), read(True)
    for name, values in labelled.select_dtypes("category").items():
        if all(isinstance(value, str) for value in values.dropna().unique()):
            frame[name] = values
    return frame


def _column(values: pd.Series) -> NumberColumn | LabelColumn:
    if values.dtype == np.float32:
        # Stata's default precision holds 76.3 as 76.30000305, which its own text undoes.
        return NumberColumn(values.to_numpy().astype(str).astype(float))
    if values.dtype.kind in "iuf":
        return NumberColumn(values.to_numpy(float))
    return LabelColumn(pd.Series([np.nan if pd.isna(v) else str(v) or np.nan for v in values]))
