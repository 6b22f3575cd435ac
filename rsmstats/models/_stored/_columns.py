"""Columns and row labels as JSON values."""

import re
from typing import Any

import numpy as np
import pandas as pd

# The kinds of row label whose text pandas can read back, by the start of their type's name.
_TIMES = ("datetime64", "timedelta64", "period")
# pandas 2.2 renamed these periods.
_NEWER_PERIODS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def write_column(values: Any) -> Any:
    """Write numbers as a list, and labels with their levels in order."""
    if isinstance(values, pd.Categorical):
        return {"levels": values.categories.tolist(), "values": values.tolist()}
    return values.tolist()


def read_column(stored: Any) -> Any:
    """Undo `write_column`."""
    if isinstance(stored, dict):
        codes = pd.Index(stored["levels"]).get_indexer(stored["values"])
        values = pd.Categorical.from_codes(codes, stored["levels"])
        complete = (codes >= 0).all()
    else:
        values = np.array(stored, dtype=float)
        complete = values.ndim == 1 and np.isfinite(values).all()
    if not complete:
        raise ValueError("a column has a gap, or a value that does not belong in it")
    return values


def write_cells(rows: pd.DataFrame) -> dict[str, Any]:
    """Write rows that may hold anything, with their numbers."""
    cells = {name: list(map(_plain, column.tolist())) for name, column in rows.items()}
    return {"rows": rows.index.tolist(), "cells": cells}


def read_cells(stored: dict[str, Any]) -> pd.DataFrame:
    """Undo `write_cells`."""
    return pd.DataFrame(stored["cells"], pd.Index(stored["rows"], dtype=int, name="row"))


def write_index(index: pd.Index) -> dict[str, Any]:
    """Write the row labels. Any of a type that JSON lacks, times aside, become text."""
    if isinstance(index, pd.MultiIndex):
        return {"levels": [write_index(index.get_level_values(j)) for j in range(index.nlevels)]}
    stored = {"name": _plain(index.name)}
    if isinstance(index, pd.RangeIndex):
        return stored | {"range": [index.start, index.stop, index.step]}
    if str(index.dtype).startswith(_TIMES):
        stored["type"] = str(index.dtype)
    return stored | {"labels": [_plain(label) for label in index.tolist()]}


def read_index(stored: dict[str, Any]) -> pd.Index:
    """Undo `write_index`."""
    if "levels" in stored:
        return pd.MultiIndex.from_arrays([read_index(level) for level in stored["levels"]])
    if "range" in stored:
        return pd.RangeIndex(*stored["range"], name=stored["name"])
    kind = stored.get("type")
    return pd.Index(stored["labels"], dtype=kind and _time_type(kind), name=stored["name"])


def _time_type(name: str) -> Any:
    """Return a type of times, whichever release of pandas named it."""
    if not name.startswith(_TIMES):
        raise ValueError(f"row labels cannot have the type {name}")
    if not (period := re.fullmatch(r"period\[(\d*)([A-Za-z]+)(-\w+)?\]", name)):
        return name
    count, unit, anchor = period.groups("")
    spellings = _NEWER_PERIODS
    if pd.__version__.startswith(("2.0.", "2.1.")):
        spellings = {new: old for old, new in _NEWER_PERIODS.items()}
    return f"period[{count}{spellings.get(unit, unit)}{anchor}]"


def _plain(label: Any) -> Any:
    if pd.isna(label) is True:
        return None
    finite = isinstance(label, float) and np.isfinite(label)
    return label if finite or isinstance(label, int | str) else str(label)
