"""One titled table of a summary."""

from dataclasses import KW_ONLY, dataclass

import pandas as pd

from rsmstats.summary._format import cell


@dataclass(frozen=True, eq=False)
class Table:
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
    """

    title: str
    frame: pd.DataFrame
    _: KW_ONLY
    note: str = ""
    index: bool = True

    def _cells(self) -> tuple[list[str], list[list[str]], list[bool]]:
        """Return the header, the formatted rows, and which columns align right."""
        header = [str(name) for name in self.frame.columns]
        values = [column.tolist() for _, column in self.frame.items()]
        right = [not all(isinstance(value, str) for value in column) for column in values]
        columns = [
            [cell(value, name) for value in column]
            for name, column in zip(header, values, strict=True)
        ]
        if self.index:
            header.insert(0, str(self.frame.index.name or ""))
            columns.insert(0, [cell(label) for label in self.frame.index])
            right.insert(0, False)
        return header, [list(row) for row in zip(*columns, strict=True)], right
