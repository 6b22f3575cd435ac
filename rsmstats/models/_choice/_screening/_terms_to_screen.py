"""The terms among which a screening chooses, and its test on runs that have changed since."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rsmstats.models._choice._screening._any_effect import any_effect_pvalue
from rsmstats.models._choice._screening._model_search import Readings, search
from rsmstats.models._choice._screening._posterior import Posterior, error_structures
from rsmstats.models._estimators._design_matrix import DesignMatrix, spec_on
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._experiment._second_order import SecondOrder, centre_runs
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom, Term
from rsmstats.models._pipeline import formula_of


def in_every_model(formula: Formula, runs: Runs) -> list[Term]:
    """Return the intercept, and the terms of blocks and covariates."""
    apart = {*runs.roles.blocks, *runs.roles.covariates}
    return [term for term in formula.terms if all({*atom.columns} <= apart for atom, _ in term)]


class TermsToScreen:
    """What may explain a response.

    Attributes
    ----------
    terms : SecondOrder
        What may be chosen. Squares are left out where only centre runs could show them.
    fixed : ndarray
        The columns of every model: the constant, blocks, covariates, and a mark for centre runs.
    groups : dict
        For each grouping, the number of each run's group.
    errors : list
        The covariances that the runs may have.
    """

    #: Telling effects from noise takes this many degrees of freedom.
    FEWEST_DF = 5

    def __init__(self, formula: Formula, response: Atom, runs: Runs) -> None:
        self.runs, self.response, self.y = runs, response, runs.response(response)
        self.groups = {n: np.asarray(runs.variables[n].codes, int) for n in runs.options.groups}
        named = {*runs.roles.categoricals} - {*runs.roles.blocks, *runs.roles.covariates}
        labels = [atom for atom in formula.atoms if atom.columns[0] in named]
        centre = centre_runs(runs, runs.roles.factors)
        only_centre = centre is not None and len(runs.roles.factors) > 1
        self.terms = SecondOrder(runs, labels, squares=not only_centre)
        smallest = replace(formula, terms=tuple(in_every_model(formula, runs))).pruned()
        self.fixed = DesignMatrix(spec_on(smallest, runs), runs).by_run
        if centre is not None and only_centre:
            self.fixed = np.column_stack([self.fixed, centre])
        self.errors = error_structures(self.fixed, runs.weights, list(self.groups.values()))

    @cached_property
    def posterior(self) -> Posterior:
        """The probabilities of the models."""
        terms = self.terms
        columns = terms.columns(terms.settings)
        return Posterior(columns, terms.owners, terms.parents, self.y, self.errors)

    @cached_property
    def readings(self) -> Readings:
        """The likeliest models."""
        return search(self.posterior)

    @cached_property
    def pvalue(self) -> float:
        """The test of any effect, which allows for the whole search."""
        return any_effect_pvalue(self.posterior, self.readings.log_factor)


def screening_pvalue(fit: Estimator) -> float | None:
    """Test a fit's candidates as screening does, if its runs and options allow of that."""
    runs = fit.runs
    plain = runs.options.errors == "constant" and not runs.options.family and not fit.spec.mixtures
    if not (plain and fit.candidates):
        return None
    table = TermsToScreen(formula_of(fit.candidates), fit.response, runs)
    whiten = table.errors[0].whiten
    varies = np.linalg.norm(whiten @ table.y) > 1e-12 * np.linalg.norm(table.y)
    enough = len(whiten) >= table.FEWEST_DF and table.terms.names
    return table.pvalue if enough and varies else None
