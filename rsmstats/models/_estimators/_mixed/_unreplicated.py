"""A split plot with too few whole plots to estimate their variance, as when each is run once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._capabilities import (
    OutlierTest,
)
from rsmstats.models._estimators._design_matrix import DesignMatrix
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._linear._least_squares import Regression
from rsmstats.models._estimators._mixed._likelihood import CONSTANT
from rsmstats.models._estimators._mixed._random_groups import RandomGroups, groups_option
from rsmstats.models._estimators._pure_error import split_residual
from rsmstats.models._estimators._uncertainty import FTest, Uncertainty
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase


def fit_groups(response: Atom, design: DesignMatrix) -> Estimator:
    """Fit by REML, unless the model's terms take up every difference between the groups."""
    names = design.runs.options.groups
    if len(names) == 1 and 1 < len(design.runs.variables[names[0]].categories) <= len(
        design.spec.labels
    ):
        fit = Unreplicated(response, design)
        if fit.spans_groups:
            return fit
    return RandomGroups(response, design)


@dataclass(frozen=True, eq=False)
class _WithinGroups(Uncertainty):
    """A covariance that is known only for contrasts which the groups' errors leave alone."""

    #: The covariance if the groups had no errors, and how their errors move the coefficients.
    within: Uncertainty
    moves: Array

    def between(self, contrasts: Array) -> Array:
        """Mark the contrasts that compare groups."""
        sizes = np.abs(contrasts) @ np.sqrt(np.diag(self.within.cov))
        return np.asarray(np.abs(contrasts @ self.moves).max(axis=-1) > CONSTANT * sizes)

    def se(self, contrasts: Array) -> Array:
        return np.where(self.between(contrasts), np.nan, self.within.se(contrasts))


class Unreplicated(Regression, OutlierTest):
    """Least squares is then the mixed model's fit, and its tests within the groups are exact.

    Nothing else has an error: not the other terms, and no prediction.
    """

    def __init__(self, response: Atom, design: DesignMatrix) -> None:
        super().__init__(response, design)
        (name,) = self.runs.options.groups
        codes = self.runs.variables[name].codes
        indicators = np.eye(codes.max() + 1)[codes]
        self._moves = self.hat @ indicators
        self.spans_groups = np.abs(design.by_run @ self._moves - indicators).max() < CONSTANT
        self.caveat = self.without_error

    @property
    def without_error(self) -> Note:
        return note("groups.no_variance", self.response.label, grouping=self.runs.options.groups[0])

    @property
    def description(self) -> str:  # type: ignore[override]
        name = self.runs.options.groups[0]
        return phrase("{way}, with tests within each {name}", way=super().description, name=name)

    @property
    def option(self) -> str:
        return groups_option(self.runs.options.groups)

    @property
    def has_error(self) -> bool:
        return False

    @property
    def run_variance(self) -> float:
        raise NotEstimableError(self.without_error)

    @property
    def own_measures(self) -> Mapping[str, float]:
        return dict.fromkeys(("rsquared_adj", "rsquared_pred", "press"), np.nan)

    @cached_property
    def uncertainty(self) -> _WithinGroups:
        within = Uncertainty(self.variance * self.unscaled_cov, self.df_resid)
        known = _WithinGroups(within.cov, within.df, within, self._moves * np.sqrt(self.variance))
        unknown = known.between(np.eye(len(self.beta)))
        cov = np.where(np.outer(unknown, unknown), np.nan, within.cov)
        return _WithinGroups(cov, within.df, within, known.moves)

    def test(self, contrasts: Array) -> FTest:
        if self.uncertainty.between(contrasts).any():
            raise NotEstimableError(self.without_error)
        return self.uncertainty.within.test(contrasts, self.beta)

    def testable(self, contrasts: Array) -> Array:
        known = self.uncertainty
        sizes = np.abs(contrasts) @ np.sqrt(np.diag(known.within.cov))
        scaled = contrasts / sizes[:, None]
        mixes, moved, _ = linalg.svd(scaled @ known.moves)
        within = mixes[:, int(np.sum(moved > CONSTANT)) :].T @ scaled
        # Columns that compare groups get exact zeros, and not the decomposition's rounding.
        return np.where(np.abs(within) > CONSTANT * np.abs(scaled).max(axis=0), within, 0.0)

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> Uncertainty:
        raise NotEstimableError(fits[0].without_error)

    def lack_of_fit(self) -> FTest:
        return split_residual([self]).test()

    def refit(self, spec: ModelSpec) -> Any:
        return fit_groups(self.response, DesignMatrix(spec, self.runs, self.design))

    def _fit(self) -> Any:
        results = super()._fit()
        if self.df_resid:
            results._results.cov_params_default = self.uncertainty.cov
        return results
