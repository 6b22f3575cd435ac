"""For a caution, the other models that its remedy leads to."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._analyses._aliases import spelled
from rsmstats.models._analyses._boxcox import powered, transformed
from rsmstats.models._choice import _stepwise
from rsmstats.models._choice._further_terms import further_terms, parents, with_terms
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._experiment._inferred._split_plots import set_ups
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._experiment._source_table import RowNumbers, SourceTable
from rsmstats.models._formula._parser import parse_formula
from rsmstats.models._formula._terms import Term, monomial
from rsmstats.models._formula._typeset import labels_of
from rsmstats.models._pipeline import refitted
from rsmstats.models._refitting import by_runs, concerning, on_table, table_of
from rsmstats.summary._note import Note, by_subject
from rsmstats.summary._phrase import joined, phrase, worded

#: The models by their responses' labels.
Models: TypeAlias = dict[str, Fitted]
# A dropped term comes back with a remedy if it is then significant at this level.
_PLAIN = 0.01


class Alternative(NamedTuple):
    """Another analysis of the same runs."""

    #: How it differs, in words that can open a sentence: "without row 13".
    change: str
    #: Makes its models, or raises the reason why there are none.
    fit: Callable[[], Models]
    #: The rows that it leaves out, if that is how it differs.
    rows: str = ""


def alternatives(models: Models, caution: Note) -> list[Alternative]:
    """Return the alternatives that a caution raises. Several are rivals, which fit alike."""
    found = list(REMEDIES[caution.code](models, caution))
    if REMEDIES[caution.code] in (_without_runs, _without_group, _other_scale, _drift):
        return [each._replace(fit=partial(_with_hidden_terms, each.fit)) for each in found]
    return found


def _with_hidden_terms(fit: Callable[[], Models]) -> Models:
    """Restore any dropped terms that are plain to see once a fault is out of the error."""
    models = fit()
    for name, model in models.items():
        if (own := model.estimator).candidates:
            with contextlib.suppress(NotEstimableError):
                whole, kept = own.refit(own.candidates), {term.source for term in own.spec.terms}
                whole.require_error()
                keep = [term.label for term in whole.spec.terms if term.source in kept]
                again = _stepwise.reduce(_as_model(whole), "pvalue", _PLAIN, keep)
                if len(again.estimator.spec.terms) > len(kept):
                    models[name] = again
    return models


def _cases(models: Models, caution: Note) -> dict[str, dict[str, Any]]:
    """Return the values of a caution for each response that it names, or else for all."""
    named = {each.subject: each.values for each in by_subject(caution) if each.subject in models}
    return named or dict.fromkeys(caution.values.get("responses", models), caution.values)


def _reread(models: Models, runs: Runs, table: SourceTable, changes: Mapping[str, Any]) -> Models:
    """Change an option for all the models that come from the same table as `runs`."""
    found = dict(models)
    for own, group in by_runs(list(models.values())).items():
        if own is runs or (own.table is not None and own.table is runs.table):
            own_changes = concerning(changes, group, list(models.values()))
            found |= {m.estimator.response.label: m for m in on_table(group, table, own_changes)}
    return found


def _first_runs(models: Models, caution: Note) -> Runs:
    return models[next(iter(_cases(models, caution)))].estimator.runs


def _with_column(runs: Runs, name: str, values: Array) -> tuple[SourceTable, str]:
    """Return the table with a further column, and the name that the column got."""
    table = table_of(runs)
    while name in table.frame:
        name += "_"
    column = np.full(len(table.frame), np.nan)
    column[runs.positions] = values
    return SourceTable(table.frame.assign(**{name: column}), table.numbers), name


def _without(models: Models, runs: Runs, chosen: Array) -> Alternative:
    table, rows = table_of(runs), runs.name_rows(np.flatnonzero(chosen))
    changes = {"exclude": RowNumbers([*table.numbers, *runs.numbers[chosen].tolist()])}
    change = phrase("without {rows}", rows=rows)
    return Alternative(change, partial(_reread, models, runs, table, changes), rows)


def _without_runs(models: Models, caution: Note) -> Iterator[Alternative]:
    runs = _first_runs(models, caution)
    yield _without(models, runs, runs.numbers.isin(caution.values["rows"]))


def _without_group(models: Models, caution: Note) -> Iterator[Alternative]:
    runs, values = _first_runs(models, caution), caution.values
    labels = np.asarray(runs.variables[values["group"]], dtype=str)
    yield _without(models, runs, labels == values["label"])


def _each(
    models: Models, caution: Note, refit: Callable[[Fitted, dict[str, Any]], Fitted]
) -> Callable[[], Models]:
    """Return what refits each of the responses that a caution is about."""
    cases = _cases(models, caution)
    return lambda: models | {name: refit(models[name], own) for name, own in cases.items()}


def _other_scale(models: Models, caution: Note) -> Iterator[Alternative]:
    scales = [
        phrase("{power:?the power {power}|the logarithm} of {name}", power=own["suggested"], name=n)
        for n, own in _cases(models, caution).items()
    ]
    refit = _each(models, caution, lambda model, own: powered(model, own["suggested"]))
    yield Alternative(phrase("with {scales}", scales=scales), refit)


def _other_family(models: Models, caution: Note) -> Iterator[Alternative]:
    cases, runs = _cases(models, caution), _first_runs(models, caution)
    names, values = list(cases), caution.values
    percentages = any(models[name].estimator.y.max() > 1 for name in names)
    if caution.code == "family.counts" and values["grouped"]:
        refit = _each(models, caution, lambda model, _: powered(model, 0.5))
        yield Alternative(phrase("with the square root of {names}", names=names), refit)
    elif caution.code == "family.proportions" and (values["grouped"] or percentages):
        refit = _each(models, caution, lambda model, _: _logit(model))
        yield Alternative(phrase("with the logit of {names}", names=names), refit)
    else:
        family = _FAMILIES.get(caution.code) or f"quasi{values['family']}"
        words = family.replace("quasi", "quasi-").replace("poisson", "Poisson")
        changes = {"family": dict.fromkeys(names, family)}
        yield Alternative(
            phrase("with a {family} model of {names}", family=words, names=names),
            partial(_reread, models, runs, table_of(runs), changes),
        )


def _logit(model: Fitted) -> Fitted:
    return transformed(model, f"np.log(y / ({100 if model.estimator.y.max() > 1 else 1} - y))")


def _labels(fit: Estimator, terms: Sequence[Term]) -> list[str]:
    """Name terms of a fit. A report could not typeset them, since its own models lack them."""
    typeset = labels_of(fit.response, fit.spec, None)
    labels = [term.label for term in fit.spec.terms if term.source in terms]
    return [worded(label, report=typeset.get(label, label), data=label) for label in labels]


def _as_model(fit: Estimator) -> Fitted:
    return Fitted(fit, fit.spec.formula(fit.response))


def _missing_terms(models: Models, caution: Note) -> Iterator[Alternative]:
    rivals = {name: further_terms(models[name].estimator) for name in _cases(models, caution)}
    for j in range(max(map(len, rivals.values()))):
        added = {name: lists[j % len(lists)] for name, lists in rivals.items()}
        fits = {name: with_terms(models[name].estimator, terms) for name, terms in added.items()}
        words = [
            phrase("{terms} added for {name}", terms=_labels(fit, added[name]), name=name)
            for name, fit in fits.items()
        ]
        larger = models | {name: _as_model(fit) for name, fit in fits.items()}
        yield Alternative(phrase("with {words}", words=joined(words, ", and ")), larger.copy)


def _dropped_terms(models: Models, caution: Note) -> Iterator[Alternative]:
    """Restore all the terms, or if the runs cannot fit them all, the likeliest."""
    fits = {name: models[name].estimator for name in _cases(models, caution)}
    try:
        whole = {name: fit.refit(fit.candidates or fit.spec) for name, fit in fits.items()}
    except NotEstimableError:
        whole = {}
    if whole and all(fit.has_error for fit in whole.values()):
        restored = models | {name: _as_model(fit) for name, fit in whole.items()}
        yield Alternative("with the dropped terms restored", restored.copy)
    else:
        yield from _missing_terms(models, caution)


def _fewer_terms(models: Models, caution: Note) -> Iterator[Alternative]:
    names = list(_cases(models, caution))
    refit = _each(models, caution, lambda model, _: _stepwise.reduce(model, "pvalue"))
    yield Alternative(phrase("without the weak terms for {names}", names=names), refit)


def _aliases(models: Models, caution: Note) -> Iterator[Alternative]:
    """Give one term's effect to one of its aliases, in all the responses at once."""
    fit = models[caution.subjects[0]].estimator
    for term in fit.spec.terms:
        for text in caution.values["rivals"].get(spelled(term, fit), ()):
            rival = parse_formula(f"~ 0 + {text}", list(fit.runs.variables)).terms[-1]
            swap = partial(_swapped, term=term.source, rival=rival)
            plain = text.replace("`", "")
            name = worded(plain, report=plain.replace(":", " \N{MULTIPLICATION SIGN} "))
            yield Alternative(
                phrase("with {rival} in place of {term}", rival=name, term=term.label),
                _each(models, caution, swap),
            )


def _swapped(model: Fitted, _: object, *, term: Term, rival: Term) -> Fitted:
    """Replace a term. Parents come with its rival, as far as the runs can fit them."""
    # Without every parent, only a given coding keeps the terms as the aliases that they are.
    runs = model.estimator.runs
    runs = replace(runs, options=runs.options._replace(coding=runs.layout))
    fit = refitted(model.estimator, runs)
    try:
        return _as_model(with_terms(fit, [*(t for t in parents(rival) if t != term), rival], term))
    except NotEstimableError:
        return _as_model(with_terms(fit, [rival], term))


def _whole_plots(models: Models, caution: Note) -> Iterator[Alternative]:
    runs = next(m.estimator.runs for m in models.values() if m.estimator.runs.structure.grouping)
    table, values, groups = table_of(runs), caution.values, list(runs.options.groups)
    if caution.code == "split_plot.reused_labels":
        column = values["groups"]
        groups.remove(values["inner"])
        change = phrase("with each {outer} and {inner} as a whole plot", **values)
    elif (column := values["column"]) is None:
        table, column = _with_column(runs, "whole plot", set_ups(runs, values["factors"]))
        change = phrase("with a whole plot for each set-up of {factors}", **values)
    elif column in table.frame:
        change = phrase("with each {column} as a whole plot", **values)
    else:
        raise RSMError(phrase("A stored model does not keep the column {column}.", **values))
    yield Alternative(change, partial(_reread, models, runs, table, {"groups": [*groups, column]}))


def _drift(models: Models, caution: Note) -> Iterator[Alternative]:
    runs, names = _first_runs(models, caution), list(_cases(models, caution))
    order = np.arange(len(runs)) if runs.structure.order is None else runs.structure.order
    table, column = _with_column(runs, "run order", order + 1)

    def fit() -> Models:
        found = _reread(models, runs, table, {"covariates": [column]})
        drift = [monomial(column)]
        return found | {n: _as_model(with_terms(found[n].estimator, drift)) for n in names}

    yield Alternative(phrase("with the drift in {names} allowed for", names=names), fit)


_FAMILIES = {
    "family.binary": "binomial",
    "family.counts": "poisson",
    "family.proportions": "quasibinomial",
}
#: The cautions whose remedy is another fit, by their codes.
REMEDIES: dict[str, Callable[[Models, Note], Iterator[Alternative]]] = {
    "run.outlier": _without_runs,
    "run.suspect": _without_runs,
    "groups.outlier": _without_group,
    "boxcox.suggested": _other_scale,
    **dict.fromkeys([*_FAMILIES, "family.overdispersed"], _other_family),
    "lack_of_fit.significant": _missing_terms,
    "lack_of_fit.joint": _missing_terms,
    "curvature.significant": _missing_terms,
    "selection.optimistic": _dropped_terms,
    "model.poor_prediction": _fewer_terms,
    "alias.ambiguous": _aliases,
    "split_plot.undeclared": _whole_plots,
    "split_plot.reused_labels": _whole_plots,
    "order.drift": _drift,
    "errors.drift": _drift,
}
