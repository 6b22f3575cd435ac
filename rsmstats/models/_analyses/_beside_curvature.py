"""Tests of a two-level design from whose error the curvature at the centre is taken out."""

import contextlib
import itertools

import numpy as np

from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._adequacy import LEVEL, curvature
from rsmstats.models._analyses._anova import term_contrasts
from rsmstats.models._estimators._design_matrix import spec_on
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._experiment._second_order import between_ends
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import monomial


def beside_curvature(fit: Estimator) -> Estimator | None:
    """Refit with a square that takes significant curvature out of the error; else return None.

    In coded units any factor's square is 1 at the corners, and so only marks the centre runs.
    """
    spec, terms = fit.spec, [term.source for term in fit.spec.as_written]
    with contextlib.suppress(NotEstimableError):
        if spec.highest_power == 1 and curvature(fit).pvalue < LEVEL:
            varied = np.any(between_ends(fit.runs, spec.factors), axis=0).tolist()
            for name in itertools.compress(spec.factors, varied):
                if monomial(name) in terms and {*spec.coding[name]} == {*spec.layout[name]}:
                    formula = Formula(
                        (), (*terms, monomial(name, name)), spec.atoms, (), spec.noise
                    )
                    larger = fit.refit(spec_on(formula, fit.runs))
                    larger.require_error()
                    return larger
    return None


def pvalue_beside_curvature(fit: Estimator) -> float | None:
    """Test all the factors' terms with significant curvature set aside; else return None."""
    if (larger := beside_curvature(fit)) is None:
        return None
    apart, rows = {*fit.spec.roles.blocks, *fit.spec.roles.covariates}, term_contrasts(larger)
    tested = [t for t in fit.spec.terms if any(t.powers) or not apart.issuperset(t.inputs)]
    return larger.test(np.vstack([rows[t.label] for t in tested if t.label in rows])).pvalue
