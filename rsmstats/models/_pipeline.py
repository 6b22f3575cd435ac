"""The way from a table to estimates that `fit`, `load` and `from_statsmodels` share.

A saved model has its runs read already, and so joins at `Estimation`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from rsmstats._base._checks import warn
from rsmstats.data._columns import DESIGN_POINTS, whole_positions
from rsmstats.models._estimators._design_matrix import DesignMatrix, spec_on
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._estimators._registry import estimator_for
from rsmstats.models._experiment._censoring import (
    by_column,
    unused_limits,
    unused_marks,
    with_marks,
    with_sides,
)
from rsmstats.models._experiment._family_options import by_response
from rsmstats.models._experiment._inferred._split_plots import unnoticed_groups
from rsmstats.models._experiment._read_runs import read_runs
from rsmstats.models._experiment._runs import Options, Runs, name_rows
from rsmstats.models._experiment._source_table import SourceTable
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._note import note


def options_by_response(
    options: Options, formulas: Sequence[Formula], frame: pd.DataFrame
) -> Options:
    """Spell out the family, and what goes with it, for each response."""
    responses = [atom for formula in formulas for atom in formula.responses]
    names = [atom.label for atom in responses]
    options = by_column(options, responses, list(frame.columns))
    return options._replace(**by_response(options._asdict(), names, list(frame.columns)))


def read_experiment(
    formulas: Sequence[Formula], table: SourceTable, options: Options, notes: Sequence[str] = ()
) -> Runs:
    """Read the runs, with further `notes` on the table, and look for undeclared groups."""
    responses = [atom for formula in formulas for atom in formula.responses]
    frame, options = with_sides(table.kept, responses, options)
    runs = read_runs(formulas, frame, options)
    if caution := unnoticed_groups(frame, runs):
        runs = replace(runs, inferred=replace(runs.structure, grouping=caution))
    if count := len(table.excluded):
        told = note("data.excluded", rows=name_rows(table.frame, table.excluded), count=count)
        marked = SourceTable(with_marks(table.frame, options), table.numbers)
        runs = replace(
            runs,
            source=table.frame.index.copy(),
            positions=whole_positions(frame, runs.positions),
            excluded=marked.excluded_cells(runs.variables),
            notes=(told, *runs.notes),
        )
    ignored = unused_marks(frame, runs.variables, responses, options)
    ignored += unused_limits(frame, responses, options)
    notes, points = (*runs.notes, *ignored, *notes), bool(table.frame.attrs.get(DESIGN_POINTS))
    return replace(runs, notes=notes, table=table, are_design_points=points)


class Estimation:
    """Fits responses to some runs. Those with the same terms share one model matrix."""

    def __init__(self, runs: Runs) -> None:
        self.runs = runs
        self._designs: dict[Formula, DesignMatrix] = {}

    def design(self, formula: Formula) -> DesignMatrix:
        """Return the model matrix of a formula."""
        if formula not in self._designs:
            self._designs[formula] = DesignMatrix(spec_on(formula, self.runs), self.runs)
        return self._designs[formula]

    def fit(self, response: Atom, formula: Formula) -> Estimator:
        """Fit one response in the way that the runs' options ask."""
        return estimator_for(self.runs.options)(response, self.design(formula))


def formula_of(spec: ModelSpec) -> Formula:
    """Return the terms of a model, without a response."""
    return Formula((), tuple(term.source for term in spec.as_written), spec.atoms, (), spec.noise)


def refitted(fit: Estimator, runs: Runs) -> Estimator:
    """Fit the same terms to other runs, in the way that those runs' options ask."""
    other = Estimation(runs).fit(fit.response, formula_of(fit.spec))
    if fit.candidates:
        other.candidates = spec_on(formula_of(fit.candidates), runs)
    return other


def warn_of_caveats(models: Iterable[Fitted]) -> None:
    """Give, unasked, each reason to distrust a fit's standard errors."""
    for model in models:
        if caveat := model.estimator.caveat:
            warn(caveat)
