"""The terms that a model most likely lacks, found by forward selection on its residuals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._adequacy import LEVEL
from rsmstats.models._estimators._design_matrix import spec_on
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_pvalue
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import INTERCEPT, Atom, Term, multiply
from rsmstats.models._pipeline import Estimation, formula_of

_HIGHEST_DEGREE, _MOST_ADDED = 3, 6
# A column with less than this share of its sum of squares outside the model is aliased with it.
_ALIASED = 1e-4


def with_terms(fit: Estimator, added: Sequence[Term], without: Term | None = None) -> Estimator:
    """Fit further terms to the same runs, perhaps in place of one."""
    other = Estimation(fit.runs).fit(fit.response, _extended(fit.spec, added, without))
    # The old terms were still searched for, so the new ones join the candidates.
    other.candidates = pool = fit.candidates
    if pool and not set(added) <= {term.source for term in pool.terms}:
        other.candidates = spec_on(_extended(pool, added, without), fit.runs)
        other.candidates.screening_pvalue = pool.screening_pvalue
    return other


def _extended(spec: ModelSpec, added: Sequence[Term], without: Term | None) -> Formula:
    old = formula_of(spec)
    terms = dict.fromkeys([*(term for term in old.terms if term != without), *added])
    new = sorted({atom for term in added for atom, _ in term}, key=lambda atom: atom.label)
    return replace(old, terms=tuple(terms), atoms=(*old.atoms, *new)).pruned()


def parents(term: Term) -> list[Term]:
    """Return the terms of one degree less within a term, but for the intercept."""
    lower = (
        frozenset((a, n - 1 if a == atom else n) for a, n in term if a != atom or n > 1)
        for atom, _ in sorted(term, key=lambda pair: pair[0].label)
    )
    return [each for each in lower if each]


def further_terms(fit: Estimator) -> list[list[Term]]:
    """Return the likeliest term, then any others that are significant at 5%.

    Where the runs cannot tell the first from its aliases, each of them starts a list of its own.
    """
    present = [term.source for term in fit.spec.terms]
    first, _ = _best_next(fit, present, [])
    if not first:
        raise NotEstimableError("The runs cannot estimate any further term.")
    lists = [[term] for term in first]
    for added in lists:
        while len(added) < _MOST_ADDED:
            best, pvalue = _best_next(fit, present, added)
            if not pvalue < LEVEL:
                break
            added.append(best[0])
    return lists


def _best_next(fit: Estimator, present: list[Term], added: list[Term]) -> tuple[list[Term], float]:
    """Return the terms that tie in reducing the residuals most, and the p-value of one."""
    df = fit.df_resid - len(added) - 1
    if df < 1 or not (candidates := _candidates(fit, [*present, *added])):
        return [], 1.0
    root = np.sqrt(fit.weights)[:, None]
    basis = np.linalg.qr(root * np.hstack([fit.design.by_run, _columns(fit, added)]))[0]
    whole = root * np.column_stack([_columns(fit, candidates), fit.resid])
    apart = whole - basis @ (basis.T @ whole)
    columns, resid = apart[:, :-1], apart[:, -1]
    sizes = np.sum(columns**2, axis=0)
    if not (usable := sizes > _ALIASED * np.sum(whole[:, :-1] ** 2, axis=0)).any():
        return [], 1.0
    gains = np.where(usable, (resid @ columns) ** 2 / np.where(usable, sizes, 1), -1)
    best = [
        term for term, gain in zip(candidates, gains, strict=True) if gain >= 0.999 * gains.max()
    ]
    left = max(resid @ resid - gains.max(), fit.noise_floor)
    return best, float(t_pvalue(np.sqrt(gains.max() * df / left), df))


def _candidates(fit: Estimator, terms: list[Term]) -> list[Term]:
    """List the products of factors, up to cubics, whose parents are all among `terms`."""
    factors = [Atom.of(name) for name in fit.runs.roles.factors]
    # Scheffé's models have no powers of a component.
    parts = {Atom.of(name) for each in fit.spec.mixtures for name in each.components}
    lower = [term for term in (INTERCEPT, *terms) if all(atom in factors for atom, _ in term)]
    products = (multiply([term, frozenset({(atom, 1)})]) for term in lower for atom in factors)
    known = set(terms)
    return [
        term
        for term in dict.fromkeys(products)
        if term not in known
        and sum(power for _, power in term) <= _HIGHEST_DEGREE
        and not any(atom in parts and power > 1 for atom, power in term)
        and known.issuperset(parents(term))
    ]


def _columns(fit: Estimator, terms: Sequence[Term]) -> Array:
    runs, columns = fit.runs, np.ones((len(fit.runs), len(terms)))
    for j, term in enumerate(terms):
        for atom, power in term:
            low, high = runs.layout[name := atom.columns[0]]
            columns[:, j] *= ((2 * runs.variables[name] - low - high) / (high - low)) ** power
    return columns
