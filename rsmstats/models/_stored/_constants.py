"""The caller's constants that a formula uses, as JSON values."""

import math
from typing import Any

import numpy as np
import pandas as pd

from rsmstats.models._formula._caller import Captured


def write_constant(captured: Captured) -> Any:
    """Write a constant by value. Anything else, such as a function, stays as it is for pickle."""
    try:
        return _written(captured.value)
    except TypeError:
        return captured


def _written(value: Any) -> Any:
    if isinstance(value, np.generic):
        return _written(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, np.ndarray | pd.Index):
        return {"array": _written(value.tolist())}
    if isinstance(value, pd.Series):
        return {"series": _written([value.tolist(), value.index.tolist()])}
    if type(value) is dict:
        return {"mapping": _written(list(map(list, value.items())))}
    if type(value) in (list, tuple, range, set):
        items = list(map(_written, value))
        return {"tuple": items} if isinstance(value, tuple) else items
    raise TypeError


def read_constant(stored: Any) -> Captured:
    """Undo `write_constant`."""
    return stored if isinstance(stored, Captured) else Captured(_read(stored))


def _read(stored: Any) -> Any:
    if isinstance(stored, list):
        return list(map(_read, stored))
    if not isinstance(stored, dict):
        return stored
    ((kind, content),) = stored.items()
    return _READERS[kind](_read(content))


_READERS: dict[str, Any] = {
    "number": float,
    "array": np.array,
    "series": lambda pair: pd.Series(pair[0], pair[1]),
    "mapping": dict,
    "tuple": tuple,
}
