"""The last edit of a document, for its reader: words, digits, and numbers for the exhibits.

Tables keep their labels and their unrounded values. Only the way that they are shown changes.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.reporting._document import Listing
from rsmstats.reporting._sections._paper_tables import MEASURES
from rsmstats.summary import Summary, Table
from rsmstats.summary._blocks import Bullets, Picture, Text
from rsmstats.summary._phrase import Voice, say
from rsmstats.summary._summary import Block, section

#: Columns' names in words.
_HEADERS = MEASURES | {
    "R-squared": "R²",
    "coef": "coefficient",
    "se": "standard error",
    "pvalue": "p-value",
    "lack of fit pvalue": "p for lack of fit",
    "lack_of_fit_pvalue": "p for lack of fit",
    "model pvalue": "p for the model",
    "overdispersion pvalue": "p for overdispersion",
    "quantile_residual": "quantile residual",
    "df_error": "error df",
    "sd": "SD",
    "contribution": "contribution (%)",
    "sum_sq": "sum of squares",
    "mean_sq": "mean square",
    "ci_lower": "lower limit",
    "ci_upper": "upper limit",
    "pi_lower": "lower limit, new run",
    "pi_upper": "upper limit, new run",
    "studentized": "studentised residual",
    "cooks_distance": "Cook's distance",
}
#: Estimates, which are shown to the second digit of their row's standard error or margin.
_ESTIMATES = (
    "coef",
    "difference",
    "value",
    "variance",
    "observed",
    "predicted",
    "mean",
    "eigenvalue",
    "se",
    "ci_lower",
    "ci_upper",
)
_NEW_RUN = ("pi_lower", "pi_upper")
#: Statistics that are free of units, by the decimals that they deserve.
_DECIMALS = {
    1: ("AICc", "BIC", "adequate precision", "contribution"),
    2: (
        "t",
        "z",
        "statistic",
        "F",
        "VIF",
        "studentized",
        "quantile_residual",
        "coded",
        "deviance",
        "null deviance",
    ),
    3: ("leverage", "cooks_distance", "R²", "adjusted R²", "predicted R²"),
}
#: Statistics that are themselves uncertain by a tenth or more, and get three digits.
_ROUGH = ("residual SD", "CV (%)", "PRESS", "dispersion", "theta", "share", "multiplier", "slack")
#: Columns whose entries are compared or added, and so share their decimals.
_EVEN = ("sum_sq", "mean_sq", "fitted", "residual")


class Reader:
    """Words one document in a `voice`. Columns with the analyst's own `names` keep their digits.

    Tables and figures are numbered in the order of `blocks`, wherever they are met.
    """

    def __init__(self, voice: Voice, names: Collection[str], blocks: Iterable[Block]) -> None:
        self._voice, self._names = voice, names
        self._counts = Counter[str]()
        self._edited = {block: self._leaf(block) for block in blocks}

    def edit(self, block: Block) -> Block:
        """Return a section or one of the blocks, as it is to be read."""
        if isinstance(block, Summary):
            title = say(block.title, self._voice)
            return section(title, map(self.edit, block._blocks), block._kind)
        return self._edited[block]

    def _next(self, kind: str) -> int:
        self._counts[kind] += 1
        return self._counts[kind]

    def _leaf(self, block: Block) -> Block:
        words = partial(say, voice=self._voice)
        if isinstance(block, Bullets):
            return Bullets(tuple(map(words, block.items)))
        if isinstance(block, Picture):
            caption, number = words(block.caption), self._next("figure")
            return replace(block, caption=caption, number=number, voice=self._voice)
        if isinstance(block, Table):
            return self._table(replace(block, title=words(block.title), note=words(block.note)))
        assert isinstance(block, Text)
        return replace(block, text=words(block.text))

    def _table(self, table: Table) -> Table:
        if not (isinstance(table, Listing) and table.detail):
            table = replace(table, _number=self._next("table"))
        if table._exact:  # only the headers that the library added are typeset
            added = {name: say(header, self._voice) for name, header in table._headers.items()}
            return replace(table, _headers=added)
        frame = table.frame  # each look-up makes a copy
        columns = [name for name in frame if name not in self._names]
        headers = {name: _HEADERS[name] for name in columns if name in _HEADERS}
        worded: dict[str, pd.Series] = {}
        for name, values in frame.items():
            if name not in self._names:
                worded.setdefault(MEASURES.get(name, name), values)
        errors = _errors(worded, len(frame))
        return replace(
            table,
            _headers=headers | {**table._headers},
            _errors={n: errors[word] for n in columns if (word := MEASURES.get(n, n)) in errors}
            | {**table._errors},
            _voice=self._voice,
        )


def _to_decimals(decimals: int, rows: int) -> Array:
    """Return the errors under which values are shown with so many decimals."""
    return np.full(rows, 50 * 10.0**-decimals)


def _shared_error(sizes: Array, squares: bool) -> float:
    """Allow five digits of a column's largest entry, and no rounding of whole numbers.

    Sums of squares get up to two digits more, if their smallest would have fewer than three.
    """
    error = sizes.max() / 1000
    if squares:
        error = np.clip(sizes.min() / 10, error / 100, error)
    return float(min(error, 50) if sizes.max() < 1e10 else error)


def _errors(columns: Mapping[str, pd.Series], rows: int) -> dict[str, Array]:
    """Return, for each column that has one, the error that sets its digits."""
    column = {
        n: each.to_numpy(dtype=float) for n, each in columns.items() if each.dtype.kind == "f"
    }
    errors = {name: _to_decimals(n, rows) for n, names in _DECIMALS.items() for name in names}
    errors |= {name: np.abs(column[name]) / 10 for name in _ROUGH if name in column}
    for name in _EVEN:
        if name in column and (sizes := np.abs(column[name][np.abs(column[name]) > 0])).size:
            errors[name] = np.full(rows, _shared_error(sizes, name.endswith("_sq")))
    if {"ci_lower", "ci_upper"} <= column.keys():
        errors |= dict.fromkeys(
            _ESTIMATES + _NEW_RUN, (column["ci_upper"] - column["ci_lower"]) / 2
        )
    elif "se" in column:
        # Beside coefficients, "natural" holds others, to which the standard errors do not apply.
        point = () if "coef" in column else ("natural",)
        errors |= dict.fromkeys(_ESTIMATES + point, column["se"])
    elif set(_NEW_RUN) <= column.keys():
        errors |= dict.fromkeys(
            _ESTIMATES + _NEW_RUN, (column["pi_upper"] - column["pi_lower"]) / 2
        )
    if "se" in column:
        errors["se"] = column["se"]
    return {name: each for name, each in errors.items() if name in column}
