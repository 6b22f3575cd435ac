"""Fit formulas to a table, and fit models again with other formulas or options."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, join_names, quoted, resolve_name
from rsmstats.data._columns import DESIGN_POINTS
from rsmstats.errors import RSMError
from rsmstats.models._choice import _stepwise
from rsmstats.models._choice._screening._terms_to_screen import screening_pvalue
from rsmstats.models._estimators._estimator import Fitted
from rsmstats.models._experiment._formulas_on_table import read_formulas
from rsmstats.models._experiment._read_runs import STORED_GAPS
from rsmstats.models._experiment._runs import Options, Runs
from rsmstats.models._experiment._source_table import RowNumbers, SourceTable
from rsmstats.models._formula._caller import Scope
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom
from rsmstats.models._formula._tokens import right_side, tokenize
from rsmstats.models._pipeline import (
    Estimation,
    formula_of,
    options_by_response,
    read_experiment,
    refitted,
    warn_of_caveats,
)

#: The options that are kept by response. All but the first belong to a family.
_BY_RESPONSE = ("family", "link", "trials", "exposure", "firth")
_NUMBERS = {"int": int, "float": float}


def fit_all(
    texts: Sequence[str],
    table: SourceTable,
    options: Options,
    select: str | None,
    *,
    single: bool,
    own_rows: bool = False,
    scope: Scope | None = None,
) -> list[Fitted]:
    """Fit each response of the formulas. With `single` there must be just one."""
    texts, formulas, notes = read_formulas(texts, table.kept, options, scope)
    names = [atom.label for formula in formulas for atom in formula.responses]
    if single and len(names) > 1:
        raise RSMError(
            f"The formula has the responses {join_names(names)}. Use fit_multi for several, "
            "or I(a + b) for a sum."
        )
    if repeated := {name: None for name in names if names.count(name) > 1}:
        raise RSMError(f"The response {join_names(repeated)} appears more than once.")
    options = options_by_response(options, formulas, table.kept)
    shared = None if own_rows else Estimation(read_experiment(formulas, table, options, notes))
    models = []
    for text, formula in zip(texts, formulas, strict=True):
        for response in formula.responses:
            # Every formula is read even for one response, so that each column has one role.
            alone = [replace(each, responses=(response,)) for each in formulas]
            estimation = shared or Estimation(read_experiment(alone, table, options, notes))
            own = f"{response.spell(quoted)} ~ {right_side(text)}"
            if select is None:
                models.append(Fitted(estimation.fit(response, formula), own))
            else:
                models.append(_stepwise.select(response, estimation.design(formula), own, select))
    warn_of_caveats(models)
    return models


def updated(
    models: Sequence[Fitted], formulas: Sequence[str], changes: Mapping[str, Any], *, single: bool
) -> list[Fitted]:
    """Fit models again, with any other `formulas`, and with `changes` to the options of `fit`."""
    known, changes = [*Options._fields, "exclude", "select"], dict(changes)
    if unknown := [name for name in changes if name not in known]:
        raise RSMError(f"update has no option {unknown[0]!r}. It takes {', '.join(known)}.")
    select = changes.pop("select", None)
    if formulas:
        return _with_formulas(models, formulas, changes, select, single)
    used = {name for model in models for name in model.estimator.spec.variables}
    for name in as_list(changes.get("covariates")):
        if resolve_name(name, list(table_of(models[0].estimator.runs).frame)) not in used:
            raise RSMError(f"covariates names {name!r}; give a formula that has it too.")
    again = {}
    for runs, own in by_runs(models).items():
        for model in on_table(own, table_of(runs), concerning(changes, own, models)):
            again[model.estimator.response] = _selected(model, select) if select else model
    found = [again[model.estimator.response] for model in models]
    for old, new in zip(models, found, strict=True):
        before, after = old.estimator.candidates, new.estimator.candidates
        if before and after and before.screening_pvalue is not None:
            # The old test will not do: it may have been an excluded run that made it significant.
            after.screening_pvalue = screening_pvalue(new.estimator)
    warn_of_caveats(found)
    return found


def by_runs(models: Sequence[Fitted]) -> dict[Runs, list[Fitted]]:
    """Gather the models that share their runs."""
    parts: dict[Runs, list[Fitted]] = {}
    for model in models:
        parts.setdefault(model.estimator.runs, []).append(model)
    return parts


def on_table(
    models: Sequence[Fitted], table: SourceTable, changes: Mapping[str, Any]
) -> list[Fitted]:
    """Fit the same terms to runs that are read anew. The models share their present runs."""
    old = models[0].estimator.runs
    if "exclude" in changes:
        table = SourceTable(table.frame, changes["exclude"])
    options = _options(models, changes)
    # Each column keeps its role, even one that only another response or a dropped term used.
    blocks = [resolve_name(name, list(table.frame)) for name in as_list(options.blocks)]
    factors = tuple(name for name in old.roles.factors if name not in blocks)
    covariates = [name for name in old.roles.covariates if name not in blocks]
    covariates += [resolve_name(n, list(table.frame)) for n in as_list(changes.get("covariates"))]
    options = options._replace(covariates=list(dict.fromkeys(covariates)))
    atoms = [*map(Atom.of, factors), *map(Atom.of, covariates)]
    atoms += [_as_labels(name) for name in old.roles.categoricals]
    formulas = [
        replace(formula_of(fit.spec), responses=(fit.response,), declared=factors)
        for fit in (model.estimator for model in models)
    ]
    options = options_by_response(options, formulas, table.kept)
    columns = Formula(formulas[0].responses, (), tuple(atoms), factors, ())
    runs = read_experiment([columns, *formulas], table, options)
    return [model._replace(estimator=refitted(model.estimator, runs)) for model in models]


def table_of(runs: Runs) -> SourceTable:
    """Return the table that the runs came from. Of a saved model, only its own columns are left."""
    if runs.table is not None:
        return runs.table
    structure, columns = runs.structure, dict(runs.variables)
    if structure.order is not None:
        columns.setdefault(structure.order_name, structure.order + 1)
    if runs.options.replicates is not None:
        columns.setdefault(runs.options.replicates, runs.replicates)
    frame = pd.DataFrame(columns, runs.positions + 1).reindex(1 + np.arange(len(runs.source)))
    excluded = pd.DataFrame() if runs.excluded is None else runs.excluded
    for name, cells in excluded.items():
        frame[name] = _with_cells(frame[name], cells)
    for name, kind in runs.roles.types:
        # An expression such as C(k, Treatment(2)) must see the labels as the numbers they were.
        if name in runs.roles.categoricals and (read := _NUMBERS.get(kind.split()[-1])):
            with contextlib.suppress(ValueError):  # an excluded cell may hold anything
                frame[name] = frame[name].cat.rename_categories(read)
    frame = frame.set_axis(runs.source)
    frame.attrs[STORED_GAPS] = [n for n in runs.notes if getattr(n, "code", "") == "data.gaps"]
    frame.attrs[DESIGN_POINTS] = runs.are_design_points
    return SourceTable(frame, RowNumbers(excluded.index))


def _with_cells(column: pd.Series, cells: pd.Series) -> pd.Series:
    """Put the cells of the excluded rows back into a column."""
    whole = column.astype(object)
    whole[cells.index] = cells
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return whole.infer_objects()
    whole = whole.map(str, na_action="ignore")
    levels = dict.fromkeys([*column.cat.categories, *whole.dropna()])
    return whole.astype(pd.CategoricalDtype(list(levels)))


def _as_labels(name: str) -> Atom:
    word, opening, _, closing = tokenize("C(x)", ["x"], Scope({}))
    return Atom((word, opening, *Atom.of(name).tokens, closing))


def _options(models: Sequence[Fitted], changes: Mapping[str, Any]) -> Options:
    """Return the models' options with the changes. A new family brings its own link and sizes."""
    options = models[0].estimator.runs.options._asdict()
    options["coding"] = models[0].estimator.runs.options.coding or None
    names = [model.estimator.response.label for model in models]
    for option in _BY_RESPONSE:
        options[option] = {
            label: value
            for label, model in zip(names, models, strict=True)
            if (value := (getattr(model.estimator.runs.options, option) or {}).get(label))
        }
    if "family" in changes:
        new = changes["family"]
        new = dict(new) if isinstance(new, Mapping) else dict.fromkeys(names, new)
        for name, family in new.items():
            if not _alike(family, options["family"].get(name)):
                for option in _BY_RESPONSE[1:]:
                    options[option].pop(name, None)
        changes = {**changes, "family": options["family"] | new}
    if "mixture" in changes and not changes["mixture"]:
        options |= {"total": None, "mixture_limits": ()}
    if not str(changes.get("errors", "crn")).startswith("crn"):
        options["replication"] = None
    return Options(**options | {k: v for k, v in changes.items() if k != "exclude"})


def _alike(family: object, other: object) -> bool:
    """Tell whether two families are for the same kind of response."""
    kinds = [("binomial", "quasibinomial"), ("poisson", "quasipoisson", "negative_binomial")]
    return family == other or any(family in kind and other in kind for kind in kinds)


def concerning(
    changes: Mapping[str, Any], some: Sequence[Fitted], models: Sequence[Fitted]
) -> dict[str, Any]:
    """Keep, of the changes that are by response, those for `some` of the models."""
    own, every = ([each.estimator.response.label for each in group] for group in (some, models))
    kept = dict(changes)
    for option in _BY_RESPONSE:
        if isinstance(given := changes.get(option), Mapping):
            spelled = {resolve_name(k, every, "response"): v for k, v in given.items()}
            kept[option] = {name: value for name, value in spelled.items() if name in own}
    return kept


def _selected(model: Fitted, criterion: str) -> Fitted:
    """Choose the terms anew, among all that were candidates."""
    fit = model.estimator
    whole = fit.candidates or fit.spec
    design = Estimation(fit.runs).design(formula_of(whole))
    text = whole.formula(fit.response) if fit.candidates else model.formula
    return _stepwise.select(fit.response, design, text, criterion)


def _with_formulas(
    models: Sequence[Fitted],
    texts: Sequence[str],
    changes: Mapping[str, Any],
    select: str | None,
    single: bool,
) -> list[Fitted]:
    """Fit other formulas, with those of the present options that still apply to them."""
    fits = [model.estimator for model in models]
    runs = fits[0].runs
    own_rows = any(fit.runs is not runs for fit in fits)
    if own_rows and (runs.table is None or any(fit.runs.table is not runs.table for fit in fits)):
        raise RSMError("These fits do not share one table. Update each response on its own.")
    table, options = table_of(runs), _options(models, changes)
    if "exclude" in changes:
        table = SourceTable(table.frame, changes["exclude"])
    atoms = [atom for fit in fits for atom in (fit.response, *fit.spec.atoms)]
    captured = {name: value for atom in atoms for name, value in atom.captured.items()}
    names = Scope.of_caller().names
    scope = Scope(names, {k: v for k, v in captured.items() if k.partition(".")[0] not in names})
    parsed = read_formulas(texts, table.kept, options, scope).parsed
    used = {name for formula in parsed for name in formula.columns}
    responses = [atom for formula in parsed for atom in formula.responses]
    kept: dict[str, Any] = {
        option: [name for name in getattr(options, option) if name in used]
        for option in ("blocks", "covariates")
        if option not in changes
    }
    for option in _BY_RESPONSE:
        if isinstance(own := getattr(options, option), Mapping):
            if isinstance(changes.get(option), str):
                kept[option] = changes[option]
            else:
                gone = {fit.response.label for fit in fits if fit.response not in responses}
                kept[option] = {name: value for name, value in own.items() if name not in gone}
    options = options._replace(**kept)
    return fit_all(texts, table, options, select, single=single, own_rows=own_rows, scope=scope)
