"""Objects that their user cannot change, by accident or otherwise."""

import sys
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

# From version 3, pandas itself copies shared values before it writes to them.
_DEEP = int(pd.__version__.partition(".")[0]) < 3
_MUTABLE = (pd.Series, pd.DataFrame, pd.Index, np.ndarray, dict, list, set)


def copied(value: Any) -> Any:
    """Return a container that shares nothing mutable with `value`. Anything else passes through."""
    if isinstance(value, pd.Series | pd.DataFrame | pd.Index):
        return value.copy(deep=_DEEP)
    if type(value) is dict:
        return {key: copied(each) for key, each in value.items()}
    if type(value) is list:
        return list(map(copied, value))
    return value.copy() if isinstance(value, _MUTABLE) else value


class ReadOnly:
    """Hands out copies of its public tables, arrays and containers, and refuses to rebind them.

    So the analyst may edit what a result gave, and the result stays as it was. The library's own
    code gets copies too, and must keep whatever it updates in place under a private name.

    An attribute that the analyst adds is an ordinary one, and so are all those of their subclasses.
    """

    #: The names of the attributes that the analyst added.
    _analysts_own: frozenset[str] = frozenset()

    if not TYPE_CHECKING:  # a type checker would take these to allow any attribute

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            if name[0] != "_" and isinstance(value, _MUTABLE) and _is_guarded(self, name):
                return copied(value)
            return value

        def __setattr__(self, name: str, value: Any) -> None:
            guarded = name[0] != "_" and _is_guarded(self, name)
            cached = isinstance(getattr(type(self), name, None), cached_property)
            if guarded and (cached or name in vars(self)):
                raise AttributeError(f"{type(self).__name__}.{name} cannot be changed.")
            object.__setattr__(self, name, value)
            if guarded and not _in_library(sys._getframe(1).f_globals.get("__name__", "")):
                self._analysts_own |= {name}


def _is_guarded(owner: ReadOnly, name: str) -> bool:
    return _in_library(type(owner).__module__) and name not in owner._analysts_own


def _in_library(module: str) -> bool:
    return module.partition(".")[0] == "rsmstats"
