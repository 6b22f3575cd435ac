"""Backward elimination that keeps the hierarchy of terms."""

from typing import Any

from rsmstats._base._checks import as_list, check_alpha, resolve_name
from rsmstats.models._analyses._anova import term_contrasts
from rsmstats.models._estimators._design_matrix import spec_on
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._formula._model_spec import ModelSpec, ModelTerm
from rsmstats.models._formula._parser import Formula


def reduce(fit: Estimator, alpha: float, keep: Any) -> tuple[Estimator, list[str]]:
    """Drop the least significant term until all that may go are significant.

    Returns the last fit and the labels of the dropped terms.
    """
    alpha = check_alpha(alpha)
    labels = [term.label for term in fit.spec.terms]
    kept = {resolve_name(label, labels, "term") for label in as_list(keep)}
    dropped: list[str] = []
    while True:
        fit.require_error()
        contrasts = term_contrasts(fit)
        pvalues = {
            term: fit.uncertainty.test(contrasts[term.label], fit.beta).pvalue
            for term in _removable(fit.spec)
            if term.label in contrasts and term.label not in kept
        }
        if max(pvalues.values(), default=0) <= alpha or len(fit.spec.terms) == 1:
            return fit, dropped
        weakest = max(pvalues, key=pvalues.__getitem__)
        dropped.append(weakest.label)
        candidates = fit.candidates or fit.spec
        fit = fit.refit(_without(fit, weakest))
        fit.candidates = candidates


def _removable(spec: ModelSpec) -> list[ModelTerm]:
    """Return the terms that are neither blocks nor part of another term."""
    parents = {
        term.source - {(atom, power)} | ({(atom, power - 1)} if power > 1 else set())
        for term in spec.terms
        for atom, power in term.source
    }
    return [
        term
        for term in spec.terms
        if term.source not in parents
        and not all(set(atom.columns) <= set(spec.roles.blocks) for atom, _ in term.source)
    ]


def _without(fit: Estimator, dropped: ModelTerm) -> ModelSpec:
    spec = fit.spec
    terms = tuple(term.source for term in spec.terms if term != dropped)
    return spec_on(Formula((), terms, spec.atoms, (), spec.noise).pruned(), fit.runs)
