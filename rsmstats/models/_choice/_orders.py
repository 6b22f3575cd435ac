"""Polynomials of rising order, side by side."""

import itertools
import math
from collections.abc import Iterator

import pandas as pd

from rsmstats._base._checks import check_alpha
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._anova import model_contrasts
from rsmstats.models._analyses._statistics import STATISTICS, or_nan
from rsmstats.models._choice._compare import added_contrasts
from rsmstats.models._estimators._design_matrix import DesignMatrix, spec_on
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._formula._mixtures._scheffe import models_by_order
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import INTERCEPT, Atom, monomial
from rsmstats.summary._phrase import reason

_MEASURES = ("rsquared_adj", "rsquared_pred", "aicc")
_COLUMNS = ["coefficients", "pvalue", "lack_of_fit_pvalue", *_MEASURES, "aliased"]


def orders(fit: Estimator, alpha: float) -> pd.DataFrame:
    """Fit each order with the model's other terms, and suggest the highest that adds something."""
    alpha, formulas = check_alpha(alpha), []
    rows: dict[str, dict[str, float]] = {}
    previous: Estimator | None = None
    refusals: list[str] = []
    for name, spec in _specs(fit):
        rows[name] = {"coefficients": len(spec.labels), "aliased": False}
        formulas.append(spec.formula(fit.response))
        refusals.append("")
        try:
            current = fit.refit(spec)
        except NotEstimableError as error:
            rows[name]["aliased"] = _is_aliased(spec, fit)
            refusals[-1] = "" if rows[name]["aliased"] else reason(error)
            continue
        rows[name] |= _judged(current, previous)
        previous = current
    table = pd.DataFrame.from_dict(rows, "index").reindex(columns=_COLUMNS).rename_axis("order")
    if previous is None:
        raise NotEstimableError(refusals[0] or "These runs cannot separate even the linear terms.")
    useful = table.index[table["pvalue"] < alpha]
    suggested = useful[-1] if len(useful) else table.index[0]
    table = table.assign(suggested=table.index == suggested, formula=formulas)
    if any(refusals):
        table["refused"] = pd.Series(refusals, table.index, dtype=object)
    return table


def _is_aliased(spec: ModelSpec, fit: Estimator) -> bool:
    try:
        DesignMatrix(spec, fit.runs).triangle(fit.runs.weights)
    except NotEstimableError:
        return True
    return False


def _judged(fit: Estimator, smaller: Estimator | None) -> dict[str, float]:
    def sequential(fit: Estimator) -> float:
        roles = fit.spec.roles
        if smaller is None:
            added = model_contrasts(fit, roles.categoricals + roles.covariates)
        else:
            added = added_contrasts(fit, smaller)
        fit.require_error()
        # Without whole-plot error, the terms that vary within plots can still be tested.
        return fit.test(own).pvalue if len(own := fit.testable(added)) else math.nan

    tests = {"pvalue": sequential, "lack_of_fit_pvalue": lambda fit: fit.lack_of_fit().pvalue}
    measures = tests | {name: STATISTICS[name] for name in _MEASURES}
    return {name: or_nan(measure, fit) for name, measure in measures.items()}


def _specs(fit: Estimator) -> Iterator[tuple[str, ModelSpec]]:
    """Yield each order's model. A reduced model stands for the one that it was chosen from."""
    spec = fit.candidates or fit.spec
    names = spec.factors
    if not names:
        raise NotEstimableError("The model has no numeric factors, so it has no order.")
    if spec.mixtures:
        yield from _scheffe_specs(fit, spec)
        return
    added = {
        "linear": itertools.combinations(names, 1),
        "interactions": itertools.combinations(names, 2),
        "quadratic": ((name, name) for name in names),
        "cubic": itertools.combinations_with_replacement(names, 3),
    }
    # The polynomials take the place of any other functions of the factors.
    kept = [term.source for term in spec.terms if term.others and not spec.hides_factor(term)]
    terms, atoms = (INTERCEPT, *kept), (*map(Atom.of, names), *spec.atoms)
    for order, products in added.items():
        if more := [monomial(*product) for product in products]:
            terms = (*terms, *more)
            yield order, spec_on(Formula((), terms, atoms, (), spec.noise).pruned(), fit.runs)


def _scheffe_specs(fit: Estimator, spec: ModelSpec) -> Iterator[tuple[str, ModelSpec]]:
    if len(spec.mixtures) > 1:
        raise NotEstimableError("The factors form several mixtures, so the model has no one order.")
    formula = Formula((), tuple(term.source for term in spec.terms), spec.atoms, (), spec.noise)
    for order, each in models_by_order(formula, spec.mixtures[0].components):
        yield order, spec_on(each, fit.runs)
