"""Tests of a two-level design from whose error the curvature at the centre is taken out."""

import contextlib
from collections.abc import Iterator

import numpy as np

from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._adequacy import LEVEL, curvature
from rsmstats.models._analyses._anova import term_contrasts
from rsmstats.models._estimators._design_matrix import spec_on
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._experiment._second_order import between_ends
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom, monomial


def beside_curvature(fit: Estimator) -> Estimator | None:
    """Refit with a square that takes significant curvature out of the error; else return None.

    In coded units any factor's square is 1 at the corners, and so only marks the centre runs.
    """
    with contextlib.suppress(NotEstimableError):
        if fit.spec.highest_power <= 1 and curvature(fit).pvalue < LEVEL:
            for spec in _with_a_square(fit):
                larger = fit.refit(spec)
                larger.require_error()
                return larger
    return None


def _with_a_square(fit: Estimator) -> Iterator[ModelSpec]:
    """Add the square of a factor that has a centre: one of the model's own, or one it dropped."""
    own = fit.spec
    for name in (*own.factors, *(fit.candidates or own).factors):
        if between_ends(fit.runs, [name]).any():
            terms = (
                *(term.source for term in own.as_written),
                monomial(name),
                monomial(name, name),
            )
            formula = Formula(
                (), (*dict.fromkeys(terms),), (*own.atoms, Atom.of(name)), (), own.noise
            )
            spec = spec_on(formula.pruned(), fit.runs)
            if {*spec.coding[name]} == {
                *spec.layout[name]
            } and own.coding.items() <= spec.coding.items():
                yield spec


def pvalue_beside_curvature(fit: Estimator) -> float | None:
    """Test all the factors' terms with significant curvature set aside; else return None."""
    if (larger := beside_curvature(fit)) is None:
        return None
    apart, rows = {*fit.spec.roles.blocks, *fit.spec.roles.covariates}, term_contrasts(larger)
    tested = [t for t in fit.spec.terms if any(t.powers) or not apart.issuperset(t.inputs)]
    contrasts = [rows[term.label] for term in tested if term.label in rows]
    return larger.test(np.vstack(contrasts)).pvalue if contrasts else None
