"""The columns as patsy's expressions see them: under safe names, with their original values.

The runs hold every number as a float and every label as text. But ``Treatment(reference=1)``,
``block == 2`` and ``a.clip(2, 4)`` must find what they would find in the caller's table.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._formula._expressions import measured
from rsmstats.models._formula._patsy import Evaluator
from rsmstats.models._formula._terms import Atom
from rsmstats.models._formula._tokens import Token

_READERS: dict[str, Any] = {
    "int": int,
    "float": float,
    "bool": "True".__eq__,
    "time": pd.Timestamp,
}


class Inputs:
    """Writes atoms as code, and supplies the data that the code names.

    `types` are those of `Roles`. A column that has none is shown as the runs hold it.
    """

    def __init__(self, variables: Mapping[str, Any], types: Iterable[tuple[str, str]]) -> None:
        self._variables, self._types = variables, dict(types)
        self._forms: dict[tuple[str, str], str] = {}
        self._captured: dict[str, Token] = {}

    def code(self, atom: Atom) -> str:
        """Return an atom as an expression for patsy."""
        for name, captured in atom.captured.items():
            array = isinstance(captured.value, np.ndarray | pd.Series)
            if array and captured.value.shape[:1] == self._variables[atom.columns[0]].shape:
                raise RSMError(
                    f"{name!r} in {atom.label} has one value for each run, so it would have none "
                    "at new points. Add it to the data as a column."
                )

        def column(name: str) -> str:
            key = name, self._form(atom, name)
            return self._forms.setdefault(key, f"_c{len(self._forms)}_")

        def caller(token: Token) -> str:
            code = f"_v_{token.text.replace('.', '__')}_"
            self._captured[code] = token
            return code

        return atom.spell(column, caller)

    def data(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """Return the columns that the code so far names, of those among `variables`."""
        return {
            code: present(variables[name], self._types.get(name, ""), form)
            for (name, form), code in self._forms.items()
            if name in variables
        }

    def evaluator(self, terms: list[list[str]], more: Mapping[str, Any] = {}) -> Evaluator:
        """Bind terms, each a list of codes, to the runs and to `more` columns."""
        names = {code: name for (name, _), code in self._forms.items()}
        names |= {code: token.text for code, token in self._captured.items()}
        values = {
            code: each.captured.value for code, each in self._captured.items() if each.captured
        }
        return Evaluator(terms, {**self.data(self._variables), **more}, names, values)

    def _form(self, atom: Atom, name: str) -> str:
        values = self._variables[name]
        if atom.column is not None:
            return "held"
        if not isinstance(values, pd.Categorical):
            # Arithmetic stays in floats, which do not overflow.
            return "float" if name in measured(atom) else "original"
        kind = self._types.get(name, "")
        if not kind or (kind.endswith(("int", "float", "bool")) and quotes_level(atom, values)):
            return "held"
        return "levels" if atom.labelled == name else "original"


def quotes_level(atom: Atom, values: pd.Categorical) -> bool:
    """Tell whether an atom names a level as text, as ``Treatment('2')`` may for the number 2."""
    return any(t.kind == "string" and t.text[1:-1] in values.categories for t in atom.tokens)


def present(values: Any, kind: str, form: str = "original") -> Any:
    """Return a column of the runs, whose type was `kind`, in a form that `Inputs` chose."""
    if form == "held":
        return values
    if not isinstance(values, pd.Categorical):
        whole = form == "original" and kind == "int" and np.all(values % 1 == 0)
        return pd.Series(values.astype(np.int64) if whole else values, copy=True)
    container, _, element = kind.rpartition(" ")
    levels = [_READERS.get(element, str)(label) for label in values.categories]
    if form == "levels":  # patsy names the columns after these, and 2 reads better than 2.0
        levels = [int(x) if isinstance(x, float) and x.is_integer() else x for x in levels]
        return pd.Categorical.from_codes(values.codes, pd.Index(levels, dtype=object))
    if container:
        return pd.Series(pd.Categorical.from_codes(values.codes, levels, container == "ordered"))
    return pd.Series(pd.Index(levels)[values.codes])


def evaluate_response(atom: Atom, variables: Mapping[str, Any], types: Any) -> Array:
    """Return the values of a response that is an expression."""
    inputs = Inputs(variables, types)
    evaluator = inputs.evaluator([[f"I({inputs.code(atom)})"]])
    values = evaluator.evaluate(0, inputs.data(variables))
    if values.shape != (len(variables[atom.columns[0]]), 1):
        raise RSMError(f"The response {atom.label} must give one number for each run.")
    return values[:, 0]
