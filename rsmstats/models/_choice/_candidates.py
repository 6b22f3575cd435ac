"""The candidate terms of a screening experiment, and the fit of those that are chosen."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rsmstats._base._checks import join_names
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._choice._screening._terms_to_screen import TermsToScreen, in_every_model
from rsmstats.models._estimators._design_matrix import DesignMatrix, spec_on
from rsmstats.models._estimators._estimator import Fitted
from rsmstats.models._experiment._formulas_on_table import read_formulas
from rsmstats.models._experiment._runs import Options
from rsmstats.models._experiment._source_table import SourceTable
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import INTERCEPT, Term
from rsmstats.models._pipeline import Estimation, options_by_response, read_experiment
from rsmstats.models._surface import Surface

_MOST_FACTORS, _MOST_RUNS = 64, 2000


class Candidates(TermsToScreen):
    """A table read for screening. `listed` has its factors, in the order of the formula."""

    def __init__(self, text: str, table: SourceTable, options: Options) -> None:
        frame = table.kept
        _, (formula,), notes = read_formulas([text], frame, options)
        if len(formula.responses) > 1:
            names = join_names(atom.label for atom in formula.responses)
            raise RSMError(f"The formula has the responses {names}. Screen one at a time.")
        options = options_by_response(options, [formula], frame)
        self.runs = runs = read_experiment([formula], table, options, notes)
        self._formula, (self.response,) = formula, formula.responses
        apart = {*runs.roles.blocks, *runs.roles.covariates}
        self._always = in_every_model(formula, runs)
        self._check(apart)
        self.listed = [name for name in formula.columns if name not in apart]
        if np.ptp(runs.response(self.response)) == 0:
            raise RSMError(f"The response {self.response.label!r} has the same value in every run.")
        super().__init__(formula, self.response, runs)

    def _check(self, apart: Collection[str]) -> None:
        runs, listed = self.runs, [t for t in self._formula.terms if t not in self._always]
        if mixtures := [m for m in runs.mixtures(runs.roles.factors) if len(m.components) > 2]:
            raise NotEstimableError(
                f"{join_names(mixtures[0].components)} add up to a constant, so none can be varied "
                "or dropped alone. Fit a mixture model, and read the effects of its components."
            )
        plain = all(
            len(term) == 1 and power == 1 and (atom.column or atom.labelled)
            for term in listed
            for atom, power in term
        )
        names = [name for name in self._formula.columns if name not in apart]
        if not plain or not names or len(names) != len(listed) or INTERCEPT not in self._always:
            raise RSMError(
                "To screen, list each factor once, as in 'y ~ a + b + C(c)', and keep the "
                "intercept. Interactions and squares are searched without being listed."
            )
        if len(names) > _MOST_FACTORS or len(runs) > _MOST_RUNS:
            raise NotEstimableError(
                f"Screening takes at most {_MOST_FACTORS} factors and {_MOST_RUNS:,} runs, and "
                f"here are {len(names)} and {len(runs):,}. Fit the main effects, and reduce them."
            )

    def _with(self, terms: Collection[Term]) -> Formula:
        return replace(self._formula, terms=(*self._always, *terms)).pruned()

    def fit(self, chosen: Collection[int]) -> Surface:
        """Fit some of `terms`."""
        every = [self.terms.term(j) for j in range(len(self.terms.parents))]
        formula = self._with([every[j] for j in chosen])
        fit = Estimation(self.runs).fit(self.response, formula)
        fit.candidates = spec_on(self._with(every), self.runs)
        fit.candidates.screening_pvalue = self.pvalue
        return Surface(Fitted(fit, fit.spec.formula(self.response)))

    def coefficients(self, surface: Surface) -> dict[int, float]:
        """Return the coefficient of each of `terms` that has just one, averaged over any labels."""
        fit, terms = surface._estimator, self.terms
        places = {terms.term(j): j for j in range(len(terms.parents))}
        own = np.isin(
            terms.owners, [places[t.source] for t in fit.spec.terms if t.source in places]
        )
        # The same model, with the labels coded as `terms` codes them.
        columns = terms.columns(terms.settings)[:, own]
        always = DesignMatrix(spec_on(self._with([]), self.runs), self.runs).by_run
        beta = np.linalg.lstsq(np.hstack([columns, always]), fit.fitted, rcond=None)[0]
        single = np.bincount(terms.owners) == 1
        return {j: float(b) for j, b in zip(terms.owners[own], beta, strict=False) if single[j]}
