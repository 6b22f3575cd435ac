"""The analyst's table, and the rows of it that are excluded."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame, without_rows
from rsmstats.errors import RSMError
from rsmstats.models._experiment._groups import parts_of

# From pandas 3 on, a shallow copy is safe from later changes to the original.
_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


class RowNumbers(tuple[int, ...]):
    """Rows to exclude by the numbers that messages print, from 1, and not by their labels."""


class SourceTable:
    """A table as it was at the fit, with the columns that the model does not use.

    Attributes
    ----------
    frame : DataFrame
        Every row.
    excluded : ndarray
        The positions of the excluded rows, in order.
    """

    def __init__(self, frame: pd.DataFrame, exclude: object = ()) -> None:
        self.frame, self.excluded = frame, _positions(frame.index, exclude)

    @classmethod
    def of(cls, data: object, exclude: object = ()) -> Self:
        """Copy a table that `fit` takes."""
        return cls(as_frame(data).copy(deep=not _COPY_ON_WRITE), exclude)

    @property
    def numbers(self) -> RowNumbers:
        """The excluded rows, counted from 1."""
        return RowNumbers((self.excluded + 1).tolist())

    @property
    def labels(self) -> list[object]:
        """The labels of the excluded rows."""
        return list(self.frame.index[self.excluded].tolist())

    @cached_property
    def kept(self) -> pd.DataFrame:
        """The other rows. Only these are read, so an excluded row may hold anything."""
        return without_rows(self.frame, self.excluded) if len(self.excluded) else self.frame

    def excluded_cells(self, names: Iterable[str]) -> pd.DataFrame:
        """Return some columns of the excluded rows as they were given, by row number."""
        rows = self.frame.iloc[self.excluded]

        def cells(name: str) -> Sequence[object]:
            if name in rows:
                return list(rows[name].tolist())
            labels = rows[parts_of(name, list(rows))].itertuples(index=False)
            return [":".join(map(str, each)) for each in labels]

        return pd.DataFrame({n: cells(n) for n in names}, pd.Index(self.numbers, name="row"))


def _positions(index: pd.Index, exclude: object) -> Array:
    if isinstance(exclude, RowNumbers):
        if beyond := [number for number in exclude if not 1 <= number <= len(index)]:
            raise RSMError(
                f"There is no row {beyond[0]} to exclude. The runs are numbered from 1 to "
                f"{len(index):,}, without the header."
            )
        found = [number - 1 for number in exclude]
    else:
        one = isinstance(index, pd.MultiIndex) and isinstance(exclude, tuple) and exclude
        found = [_position(index, label) for label in ([exclude] if one else as_list(exclude))]
    if found and len(set(found)) == len(index):
        raise RSMError("Every row is excluded, so there are no runs to fit.")
    return np.unique(np.array(found, dtype=int))


def _position(index: pd.Index, label: object) -> int:
    if isinstance(label, bool | np.bool_):
        raise RSMError("exclude takes labels of the index, and no mask. Give data.index[mask].")
    try:
        rows = np.atleast_1d(np.arange(len(index))[index.get_loc(label)])
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        rows = np.array([], dtype=int)
    if not len(rows):
        ends = " to ".join(map(repr, index[[0, -1]].tolist())) if len(index) else "nothing"
        raise RSMError(f"exclude takes labels of the index ({ends}), and {label!r} is not one.")
    if len(rows) > 1:
        raise RSMError(
            f"{len(rows)} rows have the label {label!r}, so it does not say which to exclude. Give "
            "each row its own label, as with data.reset_index(drop=True)."
        )
    return int(rows[0])
