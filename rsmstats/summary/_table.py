"""One titled table of a summary."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from rsmstats._base._read_only import ReadOnly
from rsmstats._base._typing import Array
from rsmstats.summary._format import cell, rounded
from rsmstats.summary._numbers import powers_of_ten
from rsmstats.summary._phrase import PYTHON, Voice, say

_DIGITS = 5
_NUMBER = re.compile(r"[-<]?\d+(\.\d*)?")


class ShownColumn(NamedTuple):
    """One column, as it is shown."""

    header: str
    values: list[Any]
    cells: list[str]
    right: bool
    #: Whether it must be on the same page as the column before it.
    attached: bool = False

    @property
    def pads(self) -> list[str]:
        """What each cell lacks on its right, were the decimal points to line up."""
        found = [_NUMBER.fullmatch(text) if self.right else None for text in self.cells]
        tails = [len(match[1] or "") if match else None for match in found]
        longest = "." + "0" * (max(filter(None, tails), default=0) - 1)
        return [longest[tail:] if tail is not None and longest != "." else "" for tail in tails]

    @property
    def width(self) -> int:
        """The number of characters in the widest cell, once aligned."""
        return max((len(a + b) for a, b in zip(self.cells, self.pads, strict=True)), default=0)


@dataclass(frozen=True, eq=False)
class Table(ReadOnly):
    """A titled table in a `Summary`.

    Parameters
    ----------
    title : str
        The caption.
    frame : DataFrame
        The values, unrounded. Gaps show as blanks, and a column whose name ends in
        ``pvalue`` is formatted as p-values.
    note : str, optional
        A sentence to show below the table.
    index : bool, default True
        Whether the frame's index is the first column.

    Examples
    --------
    >>> import pandas as pd
    >>> from rsmstats.summary import Summary, Table
    >>> table = Table("Costs", pd.DataFrame({"cost": [1.5, 2.25]}))
    >>> [each.title for each in Summary("Trial", [table]).tables]
    ['Costs']
    """

    title: str
    frame: pd.DataFrame
    _: KW_ONLY
    note: str = ""
    index: bool = True
    #: Words to show in place of columns' names.
    _headers: Mapping[str, str] = field(default_factory=dict)
    #: For columns that should not have five significant digits, the error of each value.
    _errors: Mapping[str, Array] = field(default_factory=dict)
    #: How headings, labels and cells are typeset.
    _voice: Voice = PYTHON
    #: Its place among a report's tables, or 0.
    _number: int = 0
    #: Whether the values are the analyst's own data, which are shown unrounded.
    _exact: bool = False
    #: The columns that a page may not part from the one before.
    _attached: Collection[str] = ()

    @property
    def _caption(self) -> str:
        return f"Table {self._number}. {self.title}".strip() if self._number else self.title

    def _columns(self) -> list[ShownColumn]:
        """Return the formatted columns, the index first."""
        frame = self.frame  # each look-up makes a copy
        columns = [self._column(_label(name), each.tolist()) for name, each in frame.items()]
        if self.index or not columns:
            header = ", ".join(str(name) for name in frame.index.names if name is not None)
            labels = frame.index.tolist()
            cells = [_label(each, self._voice) for each in labels]
            columns.insert(0, ShownColumn(header, labels, cells, False))
        return columns

    def _column(self, name: str, values: list[Any]) -> ShownColumn:
        role, digits = ("", 10) if self._exact else (name, _digits(values))
        cells = [cell(value, role, digits) for value in values]
        if name in self._errors:
            cells = [
                rounded(value, error) if text and error > 0 else text
                for value, error, text in zip(values, self._errors[name], cells, strict=False)
            ]
        if self._voice.audience == "report":
            cells = [
                say(value, self._voice) if isinstance(value, str) else powers_of_ten(text)
                for value, text in zip(values, cells, strict=True)
            ]
        right = any(text and not isinstance(v, str) for v, text in zip(values, cells, strict=True))
        header = say(self._headers.get(name, name), self._voice)
        return ShownColumn(header, values, cells, right, name in self._attached)


def _label(name: Any, voice: Voice = PYTHON) -> str:
    return ", ".join(
        say(cell(each), voice) for each in (name if isinstance(name, tuple) else [name])
    )


def _digits(values: list[Any]) -> int:
    """Return enough digits to tell apart values that lie close together, far from zero."""
    finite = [value for value in values if isinstance(value, float) and math.isfinite(value)]
    if not finite:
        return _DIGITS
    size, spread = max(map(abs, finite)), max(finite) - min(finite)
    if spread <= 1e-7 * size:  # differences as small as this are rounding
        return _DIGITS
    return max(_DIGITS, 2 + math.ceil(math.log10(size / spread)))
