"""Points, in the forms that users give them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError


def points_frame(points: Any, factors: Sequence[str]) -> pd.DataFrame:
    """Return one row a point, from a table, a mapping, a Series, records or an array.

    Labelled input keeps all its columns. Unlabelled input must follow the order of `factors`.
    """
    try:
        if isinstance(points, pd.DataFrame):
            frame = points
        elif isinstance(points, pd.Series):
            frame = pd.DataFrame([points.to_dict()])
        elif isinstance(points, Mapping):
            single = all(np.ndim(value) == 0 for value in points.values())
            frame = pd.DataFrame([dict(points)] if single else dict(points))
        elif hasattr(points, "columns"):
            frame = pd.DataFrame({name: list(points[name]) for name in points.columns})
        elif np.ndim(points) and len(points) and isinstance(points[0], Mapping):
            frame = pd.DataFrame(list(points))
        else:
            values = np.asarray(points, dtype=float)
            flat = values.ndim < 2 and len(factors) == 1
            values = values.reshape(-1, 1) if flat else np.atleast_2d(values)
            frame = pd.DataFrame(values, columns=list(factors))
    except (TypeError, ValueError) as error:
        raise RSMError(
            f"Cannot read the points. Give a table or a mapping with a value for each of "
            f"{join_names(factors)}."
        ) from error
    named = all(isinstance(name, str) for name in frame.columns.tolist())
    return frame if named else frame.rename(columns=str)


def factor_values(
    frame: pd.DataFrame, factors: Sequence[str], taken: Collection[str] = ()
) -> Array:
    """Select the factors by name, as floats with nan for gaps.

    A column that has the exact name of another factor, or one in `taken`, is no misspelling.
    """
    values = np.empty((len(frame), len(factors)))
    columns = frame.columns.tolist()
    spare = [name for name in columns if name not in factors and name not in taken]
    for j, factor in enumerate(factors):
        choices = columns if factor in columns else spare
        column = frame[resolve_name(factor, choices, "column in the points for")]
        try:
            values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise RSMError(f"The points must give {factor!r} once, as numbers.") from None
    if np.isinf(values).any():
        factor = factors[int(np.isinf(values).any(axis=0).argmax())]
        raise RSMError(f"The points hold an infinite value of {factor!r}.")
    return values
