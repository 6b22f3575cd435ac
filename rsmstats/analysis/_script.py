"""Calls of the library that are made and written down at once, so that the two cannot differ."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rsmstats.geometry import Coding, Region

_LINE = 100


class Script:
    """Python that repeats the calls which were made through it."""

    def __init__(self) -> None:
        self._imports, self._lines = {"import rsmstats as rsm"}, list[str]()
        self._variables: list[tuple[Any, str]] = []

    @property
    def text(self) -> str:
        """The program."""
        return "\n".join([*sorted(self._imports), "", *self._lines, ""])

    def assign(self, variable: str, value: Any, code: str) -> Any:
        """Record that `code` gives a value, which later calls then name by its `variable`."""
        self.name(variable, value)
        self._lines.append(f"{variable} = {code}")
        return value

    def name(self, variable: str, value: Any, comment: str = "") -> None:
        """Let a variable stand for a value that the program takes as given."""
        self._variables = [*(p for p in self._variables if p[1] != variable), (value, variable)]
        if comment:
            self._lines.append(f"# {comment}")

    @contextlib.contextmanager
    def tentatively(self) -> Iterator[Callable[[], None]]:
        """Forget the calls that are made within, unless the function that this yields is called."""
        before = [(list(self._lines), list(self._variables))]
        try:
            yield before.clear
        finally:
            if before:
                self._lines, self._variables = before[0]

    def call(
        self, variable: str, function: Callable[..., Any], /, *args: Any, **options: Any
    ) -> Any:
        """Call a top-level function of the library, or a method of an earlier result."""
        owner = getattr(function, "__self__", None)
        start = f"{'rsm' if owner is None else self._code(owner)}.{function.__name__}("
        words = [*map(self._code, args), *(f"{k}={self._code(v)}" for k, v in options.items())]
        code = f"{start}{', '.join(words)})"
        if len(variable) + len(code) + 3 > _LINE:
            code = "".join([start, "\n", *(f"    {word},\n" for word in words), ")"])
        return self.assign(variable, function(*args, **options), code)

    def _code(self, value: Any) -> str:
        """Write a value as Python."""
        for known, variable in self._variables:
            if known is value:
                return variable
        if isinstance(value, os.PathLike | np.generic):
            return self._code(value.item() if isinstance(value, np.generic) else os.fspath(value))
        if isinstance(value, float) and not math.isfinite(value):
            return f"float('{value}')"
        if isinstance(value, str):
            return repr(str(value))
        if isinstance(value, pd.DataFrame | pd.Series):
            self._imports.add("import pandas as pd")
            return f"pd.{type(value).__name__}({self._code(value.to_dict())})"
        if isinstance(value, Coding):
            return f"rsm.Coding({self._code(dict(value))})"
        if isinstance(value, Mapping):
            pairs = (f"{self._code(key)}: {self._code(each)}" for key, each in value.items())
            return f"{{{', '.join(pairs)}}}"
        if isinstance(value, tuple):
            return f"({', '.join(map(self._code, value))}{',' if len(value) == 1 else ''})"
        if isinstance(value, list | set | range | np.ndarray | pd.Index):
            return f"[{', '.join(map(self._code, value))}]"
        if dataclasses.is_dataclass(value) or (isinstance(value, Region) and not value._further):
            return self._constructor(value)
        if value is None or isinstance(value, int | float):
            return repr(value)
        variable = f"{type(value).__name__.lower()}_{len(self._variables)}"
        self.name(variable, value, f"{variable} is the {type(value).__name__} that was given")
        return variable

    def _constructor(self, value: Any) -> str:
        names = ["bounds", "radius", "coding"]
        if not isinstance(value, Region):
            names = [field.name for field in dataclasses.fields(value) if field.init]
        words = (f"{name}={self._code(getattr(value, name))}" for name in names)
        return f"rsm.{type(value).__name__}({', '.join(words)})"
