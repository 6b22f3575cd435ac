"""Run sheets. The layout is a stored format: see docs/designs.md before changing it."""

import io
import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats._base._extras import require
from rsmstats._base._files import write_atomically, writing
from rsmstats._base._typing import Array
from rsmstats.data._plan import DITTO, PLAN, plan_texts
from rsmstats.designs._factors import check_names
from rsmstats.errors import RSMError
from rsmstats.summary import _escape as escape

COUNTERS = ("run", "std_order")
WHOLE_PLOT = "whole_plot"
#: Every column that a sheet may have besides its factors and responses. The names never change.
BOOKKEEPING = (*COUNTERS, "block", WHOLE_PLOT, "stream", "antithetic", "outside_bounds")
_XLSX_COLUMNS, _XLSX_CELL = 16_384, 32_767
#: The most characters that the copies of the plan add to a file.
_MOST_REPEATED = 10**6


def build_sheet(
    settings: pd.DataFrame, made: pd.DataFrame, responses: Sequence[str], order: Array
) -> pd.DataFrame:
    """Put the runs in order, number them, and add the columns of results."""
    check_names(responses, "response")
    names = [*COUNTERS, *settings.columns, *responses]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise RSMError(
            f"The run sheet would have two columns called {join_names(twice)}. Rename the factor "
            "or the response."
        )
    outdated = [PLAN] if plan_texts(made) else []
    kept = made.drop(columns=[*COUNTERS, *settings.columns, *outdated], errors="ignore")
    sheet = settings.join(kept)
    sheet = sheet.iloc[order].reset_index(drop=True)
    sheet.insert(0, "std_order", _numbers(made, "std_order", order + 1))
    sheet.insert(0, "run", _numbers(made, "run", np.arange(len(order)) + 1))
    return sheet.reindex(columns=[*sheet.columns, *(r for r in responses if r not in sheet)])


def with_plan(sheet: pd.DataFrame) -> pd.DataFrame:
    """Write the plan in its column, which comes last so that every other keeps its place."""
    text = sheet.attrs[PLAN]
    if PLAN in sheet or len(text) > _XLSX_CELL:
        return sheet
    copies = min(len(sheet), _MOST_REPEATED // len(text))
    return sheet.assign(**{PLAN: [text] * copies + [DITTO] * (len(sheet) - copies)})


def _numbers(made: pd.DataFrame, name: str, fresh: Array) -> list[Any]:
    """Keep the numbers of the runs already made, and count on from the highest."""
    if name not in made:
        return list(fresh.tolist())
    highest = pd.to_numeric(made[name], errors="coerce").max()
    skip = max(int(highest) - len(made), 0) if np.isfinite(highest) else 0
    return [*made[name].tolist(), *(fresh[len(made) :] + skip).tolist()]


def csv_text(sheet: pd.DataFrame) -> str:
    """Return the sheet as CSV, with every digit of its numbers, and text that stays text."""
    return escape.csv_text(sheet, shortest)


def shortest(value: float) -> str:
    """Write a number in the fewest digits that give it back exactly."""
    return repr(float(value)).removesuffix(".0")


def save_sheet(sheet: pd.DataFrame, path: str | os.PathLike[str], *, overwrite: bool) -> Path:
    """Write the sheet as CSV or xlsx, according to the file's extension."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        with writing(path):  # openpyxl makes temporary files
            content = _workbook(sheet)
    elif suffix == ".csv":
        text = csv_text(sheet)
        # Excel reads CSV as UTF-8 only if it starts with the byte order mark.
        content = text.encode("ascii" if text.isascii() else "utf-8-sig")
    else:
        raise RSMError(f"A run sheet's name must end in .csv or .xlsx; got {str(path)!r}.")
    return write_atomically(path, content, overwrite=overwrite)


def _workbook(sheet: pd.DataFrame) -> bytes:
    openpyxl = require("openpyxl")
    if sheet.shape[1] > _XLSX_COLUMNS:
        raise RSMError(f"A worksheet holds at most {_XLSX_COLUMNS:,} columns. Save as .csv.")
    book = openpyxl.Workbook()
    page = book.active
    page.title, page.freeze_panes = "runs", "A2"
    for j, (name, column) in enumerate(sheet.items(), start=1):
        values = column.astype(object).where(column.notna(), None).tolist()
        for i, value in enumerate([name, *values], start=1):
            try:
                escape.set_cell(page.cell(i, j), value)
            except (ValueError, openpyxl.utils.exceptions.IllegalCharacterError):
                raise RSMError(
                    f"A worksheet cannot hold {value!r} from column {name!r}. Save as .csv."
                ) from None
        header = page.cell(1, j)
        header.font = openpyxl.styles.Font(bold=True)
        shape = page.column_dimensions[header.column_letter]
        shape.width = max(len(name) + 2, 12)
        shape.hidden = name == PLAN and bool(plan_texts(sheet))  # it is not for the laboratory
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def more_labels(labels: tuple[Any, ...], count: int, word: str = "block ") -> tuple[Any, ...]:
    """Extend the labels to `count` in their own style: 1, 2 or B1, B2 or Monday, block 2."""
    if all(isinstance(label, int) for label in labels):
        start = max(labels, default=0) + 1
        return (*labels, *range(start, start + count - len(labels)))
    numbered = re.fullmatch(r"(.*?)([0-9]{1,9})", labels[-1])
    stem, last = (numbered[1], int(numbered[2])) if numbered else (word, len(labels))
    fresh = (label for n in itertools.count(last + 1) if (label := f"{stem}{n}") not in labels)
    return (*labels, *itertools.islice(fresh, count - len(labels)))
