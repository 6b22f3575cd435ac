"""The test of one model against a larger one that holds it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._analyses._adequacy import LEVEL
from rsmstats.models._analyses._anova import contrasts_beyond
from rsmstats.models._analyses._statistics import STATISTICS, or_nan
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.summary import Summary, Table
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

_MEASURES = ("sigma", "rsquared_adj", "rsquared_pred", "aicc", "bic")
# A column lies in a model if that leaves less than this share of its length.
_NESTED = 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """A test that the larger of two nested models fits no better than the smaller.

    Attributes
    ----------
    statistic, pvalue : float
        The F statistic and its p-value.
    df_added, df_error : float
        Its degrees of freedom.
    table : DataFrame
        The rows ``smaller`` and ``larger``, with each model's formula, size and measures of fit.
    """

    statistic: float
    pvalue: float
    df_added: int
    df_error: float
    table: pd.DataFrame
    _response: str
    _added: tuple[str, ...]
    _selected: bool

    def summary(self) -> Summary:
        """Return both models and the verdict."""
        name = self._response
        code = "comparison.better" if self.pvalue < LEVEL else "comparison.no_better"
        notes = [note(code, name, df_added=self.df_added, pvalue=self.pvalue)]
        if self._selected:
            notes.append(note("selection.optimistic", name))
        measures = Table("Models", self.table.drop(columns="formula").dropna(axis=1, how="all"))
        return summarize(
            phrase("Comparison of two models of {name}", name=name),
            [phrase("The larger model adds {terms}.", terms=self._added), measures],
            notes,
        )


def compare_models(first: Fitted, second: Fitted) -> Comparison:
    """Test the model with more coefficients against the other."""
    models = sorted([first, second], key=lambda model: len(model.estimator.beta))
    smaller, larger = (model.estimator for model in models)
    _check_comparable(smaller, larger)
    added = added_contrasts(larger, smaller)
    larger.require_error()
    test = larger.test(added)
    shared = {term.source for term in smaller.spec.terms}
    rows = [
        {"formula": formula, "coefficients": len(fit.beta)}
        | {name: or_nan(STATISTICS[name], fit) for name in _MEASURES}
        for fit, formula, _ in models
    ]
    table, selected = (
        pd.DataFrame(rows, ["smaller", "larger"]),
        smaller.candidates or larger.candidates,
    )
    return Comparison(
        test.statistic,
        test.pvalue,
        test.df_num,
        test.df_den,
        table,
        larger.response.label,
        tuple(term.label for term in larger.spec.terms if term.source not in shared),
        bool(selected),
    )


def added_contrasts(larger: Estimator, smaller: Estimator) -> Array:
    """Return what one model adds to another. Their columns may be coded or spelled differently."""
    root = np.sqrt(larger.weights)[:, None]
    basis, columns = root * larger.design.by_run @ larger.inverse, root * smaller.design.by_run
    columns = columns / np.linalg.norm(columns, axis=0)
    shares = basis.T @ columns
    if (outside := np.linalg.norm(columns - basis @ shares, axis=0) > _NESTED).any():
        raise NotEstimableError(
            f"The models are not nested: {join_names(np.array(smaller.spec.labels)[outside])} "
            "cannot be made from the other's terms. Compare their aicc or rsquared_pred instead."
        )
    if len(smaller.beta) == len(larger.beta):
        raise NotEstimableError("The two models are the same, so there is nothing to test.")
    return contrasts_beyond(larger, larger.inverse @ shares)


def _check_comparable(first: Estimator, second: Estimator) -> None:
    if len(first.y) != len(second.y):
        raise RSMError(
            f"The models were fitted to {len(first.y):,} and {len(second.y):,} runs. Drop the rows "
            "that have a gap in either model's columns, and fit both again."
        )
    if not np.array_equal(first.y, second.y):
        raise RSMError("The models must have the same response, with its runs in the same order.")
    if not first.fitted_like(second):
        raise RSMError(
            f"The models must be fitted in the same way, but one is by {first.description} and "
            f"the other by {second.description}."
        )
