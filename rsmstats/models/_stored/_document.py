"""Fitted models as plain data, and back. This is a stored format: see docs/saving.md.

A document holds the runs, the terms and all that was inferred from them, and loading fits the
model again. It names no class of this or any other library, so no release can outdate it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from rsmstats import __version__
from rsmstats.errors import RSMError
from rsmstats.models._estimators._design_matrix import spec_on
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._experiment._inferred._structure import Structure
from rsmstats.models._experiment._roles import Roles
from rsmstats.models._experiment._runs import CheckedOptions, Runs
from rsmstats.models._experiment._stored_notes import plain_notes, restored_notes
from rsmstats.models._formula._caller import Captured, Scope
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom, multiply
from rsmstats.models._formula._tokens import tokenize
from rsmstats.models._pipeline import Estimation
from rsmstats.models._stored._columns import (
    read_cells,
    read_column,
    read_index,
    write_cells,
    write_column,
    write_index,
)
from rsmstats.models._stored._grammar import check_harmless

#: Format 2 adds excluded and censored runs. A model without any is still written in format 1.
FORMAT, VERSION = "rsmstats model", 2
_NEWER_OPTIONS = ("censored", "detection_limit", "censored_penalty")
# The share of the response's range by which the stored coefficients' predictions may differ from
# those of the new fit. It is far above what other arithmetic does, and below any real edit.
_AGREEMENT = 1e-6
#: The model matrices of an untrusted file may hold this many numbers, and more for each of its own.
FREE_CELLS, CELLS_A_VALUE = 50_000_000, 50
# A candidate term with no more columns than this costs too little to count.
_NARROW = 50


def to_document(models: Sequence[Fitted], *, several: bool) -> dict[str, Any]:
    """Describe models. `several` marks a `MultiSurface`."""
    every = [model.estimator.runs for model in models]
    version = 1 if all(r.excluded is None and not _newer_options(r) for r in every) else 2
    head = {"format": FORMAT, "version": version, "written_by": f"rsmstats {__version__}"}
    groups = groupby(models, key=lambda model: model.estimator.runs)
    parts = [_write_part(list(group), runs) for runs, group in groups]
    return head | {"several": several} | (parts[0] if len(parts) == 1 else {"parts": parts})


def _newer_options(runs: Runs) -> dict[str, Any]:
    given, defaults = runs.options._asdict(), CheckedOptions._field_defaults
    if not runs.options.censored:  # the penalty has nothing to act on
        given["censored_penalty"] = defaults["censored_penalty"]
    return {name: given[name] for name in _NEWER_OPTIONS if given[name] != defaults[name]}


def _write_part(models: Sequence[Fitted], runs: Runs) -> dict[str, Any]:
    """Describe models that share their runs."""
    options = {k: v for k, v in runs.options._asdict().items() if k not in _NEWER_OPTIONS}
    excluded = {} if runs.excluded is None else {"excluded": write_cells(runs.excluded)}
    return {
        "models": [_describe(model) for model in models],
        "options": options | _newer_options(runs),
        "roles": asdict(runs.roles),
        "layout": runs.layout | {k: v for m in models for k, v in m.estimator.spec.layout.items()},
        "structure": runs.structure.plain(),
        "notes": list(map(str, runs.notes)),
        "note_data": plain_notes(runs.notes),
        "columns": {name: write_column(values) for name, values in runs.variables.items()},
        "index": write_index(runs.source),
        "left_out": np.setdiff1d(np.arange(len(runs.source)), runs.positions).tolist(),
        **excluded,
        **({"design_points": True} if runs.are_design_points else {}),
    }


def _describe(model: Fitted) -> dict[str, Any]:
    fit, spec = model.estimator, model.estimator.spec
    atoms = (fit.response, *(fit.candidates or spec).atoms, *spec.atoms)
    captured = {name: value for atom in atoms for name, value in atom.captured.items()}
    return {
        "formula": model.formula,
        "response": _spell(fit.response),
        **_write_terms(spec),
        "candidates": fit.candidates and _write_terms(fit.candidates),
        "constants": {name: _write_constant(value) for name, value in captured.items()},
        "dropped": model.dropped,
        "coefficients": dict(zip(spec.labels, fit.beta.tolist(), strict=True)),
    }


def _write_terms(spec: ModelSpec) -> dict[str, Any]:
    """Write each term as a mapping of its variables to their powers."""
    terms = [sorted((_spell(atom), n) for atom, n in term.source) for term in spec.as_written]
    variables = [_spell(atom) for atom in spec.atoms]
    written = {"variables": variables, "terms": list(map(dict, terms)), "noise": spec.noise}
    screened = spec.screening_pvalue is not None
    return written | ({"screening_pvalue": spec.screening_pvalue} if screened else {})


def _spell(atom: Atom) -> str:
    """Write a column as its bare name, and set off the columns within an expression."""
    return atom.column or atom.spell(lambda name: f"Q({name!r})" if "`" in name else f"`{name}`")


def from_document(document: Mapping[str, Any], *, trusted: bool) -> list[Fitted]:
    """Fit the models again. Unless `trusted`, expressions must keep to a harmless grammar."""
    if document["version"] > VERSION:
        raise RSMError(
            f"The model was saved in format {document['version']}, and rsmstats {__version__} "
            f"reads formats up to {VERSION}. Upgrade rsmstats."
        )
    allowance = None if trusted else _Allowance()
    return [
        model
        for part in document.get("parts") or [document]
        for model in _read_part(part, allowance)
    ]


class _Allowance:
    """What an untrusted file may still ask for, so that a small one cannot take long to load."""

    def __init__(self) -> None:
        self.cells = FREE_CELLS

    def spend(self, columns: int, runs: Runs) -> None:
        self.cells -= (len(runs) + columns) * columns
        if self.cells < 0:
            raise RSMError(
                "Its models are far larger than its runs call for, and fitting them could take "
                "much time and memory. If you trust its source, load it with trusted=True "
                "(--trusted)."
            )


def _read_part(document: Mapping[str, Any], allowance: _Allowance | None) -> list[Fitted]:
    runs, trusted = _read_runs(document), allowance is None
    if allowance:
        allowance.cells += CELLS_A_VALUE * len(runs) * len(runs.variables)
    models, estimation = [], Estimation(runs)
    for model in document["models"]:
        constants = {
            name: _read_constant(each) for name, each in model.get("constants", {}).items()
        }
        read = partial(_read_atom, runs=runs, scope=Scope({}, constants), trusted=trusted)
        formula, response = _read_terms(model, read), read(model["response"])
        if allowance:
            allowance.spend(len(estimation.design(formula).spec.labels), runs)
        fit = estimation.fit(response, formula)
        if model["candidates"]:
            fit.candidates = spec_on(_read_terms(model["candidates"], read), runs)
            if allowance:  # candidates are not fitted, but their contrasts and splines are built
                widths = (span.stop - span.start for span in fit.candidates.slices)
                allowance.spend(sum(width for width in widths if width > _NARROW), runs)
            if (pvalue := model["candidates"].get("screening_pvalue")) is not None:
                if not 0 <= pvalue <= 1:
                    raise ValueError("its screening's p-value is not between 0 and 1")
                fit.candidates.screening_pvalue = float(pvalue)
        if not _agrees(fit, model["coefficients"]):
            raise ValueError(f"the runs do not give the stored coefficients of {response.label}")
        models.append(Fitted(fit, str(model["formula"]), tuple(model["dropped"])))
    if not models:
        raise ValueError("it holds no model")
    return models


def _read_terms(stored: Mapping[str, Any], read: Callable[[str], Atom]) -> Formula:
    atoms = {text: read(text) for text in stored["variables"]}
    terms = [frozenset((atoms[text], n) for text, n in term.items()) for term in stored["terms"]]
    if not all(isinstance(n, int) and n > 0 for term in terms for _, n in term):
        raise ValueError("a power is not a whole number above zero")
    checked = tuple(multiply([term]) for term in terms)  # refuses absurd powers
    return Formula((), checked, tuple(atoms.values()), (), tuple(stored["noise"]))


def _read_atom(text: str, runs: Runs, scope: Scope, trusted: bool) -> Atom:
    if text in runs.variables:
        return Atom.of(text)
    expression = Atom(tuple(tokenize(text, list(runs.variables), scope)))
    if not trusted:
        check_harmless(expression, runs)
    if not expression.columns:
        raise ValueError(f"the term {text} uses no column")
    return expression


def _read_runs(document: Mapping[str, Any]) -> Runs:
    source = read_index(document["index"])
    columns = {name: read_column(values) for name, values in document["columns"].items()}
    if {len(values) + len(document["left_out"]) for values in columns.values()} != {len(source)}:
        raise ValueError("its columns differ in length")
    options = CheckedOptions(**document["options"])
    structure = document.get("structure")  # without it, the structure is worked out again
    excluded = read_cells(document["excluded"]) if "excluded" in document else None
    if excluded is not None and not (
        {*(excluded.index - 1)} <= {*document["left_out"]} and {*excluded} == {*columns}
    ):
        raise ValueError("its excluded runs do not match the rest")
    return Runs(
        columns,
        source,
        np.delete(np.arange(len(source)), document["left_out"]),
        Roles(**{role: tuple(names) for role, names in document["roles"].items()}),
        options._replace(coding=_pairs(options.coding)),
        _pairs(document["layout"]),
        restored_notes(document["notes"], document.get("note_data")),
        structure and Structure.from_plain(structure, len(source) - len(document["left_out"])),
        excluded,
        are_design_points=bool(document.get("design_points")),
    )


def _pairs(ends: Mapping[str, Sequence[float]]) -> dict[str, tuple[float, float]]:
    return {name: (low, high) for name, (low, high) in ends.items()}


def _agrees(fit: Estimator, stored: Mapping[str, float]) -> bool:
    # Another release may order the terms, or spell a level, otherwise.
    respelled = (value for label, value in stored.items() if label not in fit.spec.labels)
    beta = [
        stored.get(label) if label in stored else next(respelled, np.nan)
        for label in fit.spec.labels
    ]
    fitted = fit.scale.value(fit.design.by_cell @ np.array(beta))[fit.runs.cells]
    return bool(np.abs(fitted - fit.fitted).max() <= _AGREEMENT * np.ptp(fit.y))


def _write_constant(captured: Captured) -> Any:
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


def _read_constant(stored: Any) -> Captured:
    """Undo `_write_constant`."""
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
