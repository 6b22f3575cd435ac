"""Reading a table of runs from a file."""

import sys
from typing import Any

import pandas as pd


def read_table(source: Any) -> pd.DataFrame:
    """Read a CSV or xlsx file, or standard input for ``"-"``."""
    if str(source).lower().endswith(".xlsx"):
        return pd.read_excel(source)
    return pd.read_csv(sys.stdin if source == "-" else source)
