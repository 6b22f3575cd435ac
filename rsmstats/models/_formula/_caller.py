"""The functions and constants that a formula takes from the code that called the library."""

import contextlib
import copy
import sys
import types
from collections import ChainMap
from collections.abc import Mapping
from numbers import Number
from typing import Any, Self

import numpy as np
import pandas as pd

# The global variables of a caller's function that are copied. Others are kept by reference.
_DATA = (Number, list, tuple, dict, set, np.ndarray, pd.Series, pd.Index)


class Captured:
    """A caller's object as it was at the fit, so that later changes to it do no harm."""

    def __init__(self, original: Any) -> None:
        self.value = _snapshot(original, {})
        self.original = original

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        # Python pickles a function by its name, which only the original answers to.
        return Captured, (
            self.original if isinstance(self.value, types.FunctionType) else self.value,
        )

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class Scope:
    """The names that a formula may use beside the columns and patsy's own."""

    def __init__(self, names: Mapping[str, Any], captured: Mapping[str, Captured] = {}) -> None:
        self.names, self._captured = names, dict(captured)

    @classmethod
    def of_caller(cls) -> Self:
        """Return the variables of the nearest caller outside the library."""
        frame = sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "rsmstats":
            frame = frame.f_back
        return cls(ChainMap(dict(frame.f_locals), frame.f_globals))

    def find(self, dotted: str) -> tuple[str, Captured] | None:
        """Capture what a name such as ``K`` or ``special.expit`` stands for.

        Returns the part of the name that was followed, and its value. That part stops short of
        a method, since it is the method's owner that must be kept from change.
        """
        name, *attributes = dotted.split(".")
        for known in sorted(self._captured, key=len, reverse=True):
            if f"{dotted}.".startswith(f"{known}."):
                return known, self._captured[known]
        if name not in self.names:
            return None
        value = self.names[name]
        for attribute in attributes:
            inner = getattr(value, attribute, None)
            method = getattr(inner, "__self__", None) is value
            if inner is None or (method and not isinstance(value, types.ModuleType)):
                break
            name, value = f"{name}.{attribute}", inner
        return name, self._captured.setdefault(name, Captured(value))


def _snapshot(value: Any, done: dict[Any, Any]) -> Any:
    if isinstance(value, types.FunctionType):
        return done.get(value) or _function_snapshot(value, done)
    with contextlib.suppress(Exception):  # a module or an open file cannot be copied
        return copy.deepcopy(value)
    return value


def _function_snapshot(function: types.FunctionType, done: dict[Any, Any]) -> Any:
    """Copy a function with the variables that it reads, such as a knot defined beside it."""

    def kept(value: Any) -> Any:
        helper = getattr(value, "__globals__", None) is function.__globals__
        return _snapshot(value, done) if helper or isinstance(value, _DATA) else value

    names, enclosed = dict(function.__globals__), function.__closure__ or ()
    cells = tuple(types.CellType() for _ in enclosed)
    twin = done[function] = types.FunctionType(function.__code__, names, closure=cells)
    twin.__defaults__, twin.__kwdefaults__ = map(
        kept, (function.__defaults__, function.__kwdefaults__)
    )
    vars(twin).update(vars(function))  # patsy marks a stateful transform there
    for cell, original in zip(cells, enclosed, strict=True):
        with contextlib.suppress(ValueError):  # the variable has no value yet
            cell.cell_contents = kept(original.cell_contents)
    names |= {name: kept(names[name]) for name in function.__code__.co_names if name in names}
    return twin
