"""Read the pickles of release 0.1.0, which hold its private objects in place of a document.

The modules that they name are gone. Stand-ins receive their attributes, and those are then
written out as a document of version 1.
"""

import re
import sys
import types
from typing import Any

import numpy as np

from rsmstats._base._checks import quoted
from rsmstats.errors import RSMError
from rsmstats.models._formula._caller import Scope
from rsmstats.models._formula._tokens import tokenize
from rsmstats.models._stored._columns import write_column, write_index

_MODULES = (
    "mixture",
    "regression",
    "roles",
    "runs",
    "spec",
    "structures",
    "terms",
    "tokens",
    "uncertainty",
)
_RECORDS = ("Mixture", "ModelTerm", "Token")


class _Attributes:
    """Stands in for an ordinary class."""


class _Record(tuple[Any, ...]):
    """Stands in for a named tuple."""

    def __new__(cls, *fields: Any) -> "_Record":
        return super().__new__(cls, fields)


class _StandIns(types.ModuleType):
    def __getattr__(self, name: str) -> type:
        if name.startswith("_"):
            raise AttributeError(name)
        return _Record if name in _RECORDS else _Attributes


def install_stand_ins() -> None:
    """Let pickle find the old modules."""
    for name in (f"rsmstats.models._{each}" for each in _MODULES):
        sys.modules[name] = _StandIns(name)


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """Return the document for the attributes of an old `Surface`."""
    fit, spec, runs = state["_regression"], state["_spec"], state["_runs"]
    model = {
        "formula": state["formula"],
        "response": _spell(fit.response),
        "variables": [_spell(atom) for atom in spec.atoms],
        "terms": [{_spell(atom): power for atom, power in term[0]} for term in spec.terms],
        "noise": spec.noise,
        "dropped": state["_dropped"],
        "coefficients": dict(zip(spec.labels, fit.beta, strict=True)),
    }
    model["candidates"] = _before_reduction(model, list(runs.variables))
    return {
        "version": 1,
        "models": [model],
        "options": {
            "coding": runs.coding,
            "blocks": runs.roles.blocks,
            "covariates": runs.roles.covariates,
            "weights": runs.weights_name,
            "errors": runs.errors,
            "replication": runs.replication_name,
        },
        "roles": vars(runs.roles),
        # A factor that the model had lost was not coded, so its range will do.
        "layout": {name: _range(runs.variables[name]) for name in runs.roles.factors}
        | vars(spec.layout)["_levels"],
        "notes": runs.notes,
        "columns": {name: write_column(values) for name, values in runs.variables.items()},
        "index": write_index(runs.source),
        "left_out": np.setdiff1d(np.arange(len(runs.source)), runs.positions).tolist(),
    }


def _before_reduction(model: dict[str, Any], columns: list[str]) -> dict[str, Any] | None:
    """Put the dropped terms back. Only their labels were kept, such as ``a^2:C(k)``."""
    if not model["dropped"]:
        return None
    terms = []
    for label in model["dropped"]:
        # A colon within backticks or brackets belongs to a name or an expression.
        parts = re.findall(r"(?:`[^`]*`|\(.*?\)(?![^(]*\))|[^:])+", label)
        powers = [re.fullmatch(r"`?(.*?)`?(?:\^(\d+))?", part) for part in parts]
        terms.append({each[1]: int(each[2] or 1) for each in powers if each})
    variables = dict.fromkeys([*model["variables"], *(name for term in terms for name in term)])
    try:
        for text in variables.keys() - set(columns):
            tokenize(text, columns, Scope({}))
    except RSMError:  # a label does not set off awkward names within an expression
        return None
    return {"variables": variables, "terms": model["terms"] + terms, "noise": model["noise"]}


def _range(values: Any) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _spell(atom: Any) -> str:
    if len(atom.tokens) == 1:
        return str(atom.tokens[0][1])
    return " ".join(quoted(text) if kind == "column" else text for kind, text in atom.tokens)
