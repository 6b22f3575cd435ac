"""Which factors matter."""

import contextlib
from collections.abc import Iterator

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._adequacy import LEVEL
from rsmstats.models._analyses._anova import model_test, term_contrasts
from rsmstats.models._analyses._beside_curvature import beside_curvature, pvalue_beside_curvature
from rsmstats.models._analyses._lenth import lenth
from rsmstats.models._analyses._summary._blending import component_notes
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.summary import Note, Table
from rsmstats.summary._note import note


def which_factors(fit: Estimator, alpha: float = LEVEL) -> Iterator[Note | Table]:
    """Name the factors, covariates and categorical columns on which the response depends."""
    if fit.df_resid == 0 and not fit.has_error:
        page = lenth(fit, alpha).summary()
        yield from page.tables
        yield from page.notes
        return
    # A factor that a reduction dropped is among those that do not matter.
    spec, components = fit.candidates or fit.spec, set()
    if spec.mixtures:
        components = {name for mixture in spec.mixtures for name in mixture.components}
        yield from component_notes(fit)
    names = [*spec.factors, *spec.roles.covariates, *spec.levels]
    if not (names := [n for n in names if n not in components and n not in spec.roles.blocks]):
        return
    overall, response = _model_pvalue(fit), fit.response.label
    verdicts = _verdicts(fit, names, alpha, protected=not overall >= alpha)
    if spec.screening_pvalue is not None and spec.screening_pvalue >= alpha:
        verdicts = {name: "doubtful" if v == "clear" else v for name, v in verdicts.items()}
    clear, doubtful, others, unknown = (
        [name for name in names if verdicts[name] == verdict]
        for verdict in ("clear", "doubtful", "none", "untested")
    )
    values = {"alpha": alpha, "doubtful": doubtful}
    if clear:
        yield note("factors.significant", response, factors=clear, others=others, **values)
    elif not (components or unknown or fit.candidates) and overall < alpha:
        yield note("factors.together", response, **values)
    elif tested := [*doubtful, *others]:
        rest = [*unknown, *sorted(components)]
        yield note("factors.none", response, tested=tested, untested=rest, **values)
    if unknown:
        yield note("factors.untested", response, factors=unknown)


def _verdicts(fit: Estimator, names: list[str], alpha: float, protected: bool) -> dict[str, str]:
    """Judge each column by all its terms together, and by each alone with Bonferroni's bound.

    The first finds a factor whose terms are correlated; the second, one that acts through a single
    term of many. If the model as a whole is not significant, nothing has `protected` these tests
    against their number, and the level is shared among the columns.
    """
    tested = beside_curvature(fit) or fit
    contrasts, verdicts = term_contrasts(tested), {}
    pvalues = {label: _pvalue(tested, rows) for label, rows in contrasts.items()}
    level = alpha if protected else alpha / len(names)
    for name in names:
        own = [
            term.label
            for term in fit.spec.terms
            if term.label in contrasts and any(name in atom.columns for atom, _ in term.source)
        ]
        known = [pvalues[label] for label in own if not np.isnan(pvalues[label])]
        least = min(known, default=1.0)
        joint = least
        if len(own) > 1:
            joint = _pvalue(tested, np.vstack([contrasts[label] for label in own]))
        if known and (least * len(known) < level or joint < level):
            verdicts[name] = "clear"
        elif least < alpha or joint < alpha:
            verdicts[name] = "doubtful"
        else:
            verdicts[name] = "untested" if len(known) < len(own) else "none"
    return verdicts


def _pvalue(fit: Estimator, contrasts: Array) -> float:
    with contextlib.suppress(NotEstimableError):
        fit.require_error()
        return fit.test(contrasts).pvalue
    return np.nan


def _model_pvalue(fit: Estimator) -> float:
    if (pvalue := pvalue_beside_curvature(fit)) is not None:
        return pvalue
    with contextlib.suppress(NotEstimableError):
        return model_test(fit).pvalue
    return np.nan
