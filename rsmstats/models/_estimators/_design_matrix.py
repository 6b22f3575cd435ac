"""A model's columns at the runs, built and checked before anything is estimated."""

from functools import cached_property

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.models._estimators._rank import check_rank
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._experiment._variables import first_rows
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula

# Columns span a constant if they miss no more than this share of its sum of squares: rounding
# error in general, and far more for a mixture, whose proportions are typed with few decimals.
_SPANNED, _SPANNED_BY_MIXTURE = 1e-13, 1e-3


def spec_on(formula: Formula, runs: Runs) -> ModelSpec:
    """Return the columns of a formula, in the roles and the coding of an experiment."""
    return ModelSpec(formula, runs.variables, runs.roles, runs.options.coding, runs.layout)


class DesignMatrix:
    """The model matrix, which all the responses with one model share.

    Attributes
    ----------
    by_cell : ndarray
        One row for each distinct point; ``runs.cells`` maps the runs to these rows.
    first : ndarray
        The first run at each distinct point.
    """

    def __init__(self, spec: ModelSpec, runs: Runs) -> None:
        self.spec, self.runs = spec, runs
        self.first = first_rows(runs.cells)
        given = {name: values[self.first] for name, values in spec.variables.items()}
        self.by_cell = spec.build(given, len(self.first))
        for j in np.flatnonzero(~np.isfinite(self.by_cell).all(axis=0)):
            runs.check_finite(self.by_cell[runs.cells, j], f"The term {spec.labels[j]}")
        spec.check_pointwise(given, self.by_cell)

    @property
    def by_run(self) -> Array:
        """The matrix with one row a run."""
        return np.asarray(self.by_cell[self.runs.cells])

    def frame(self) -> pd.DataFrame:
        """Return `by_run` with its labels, for statsmodels."""
        return pd.DataFrame(self.by_run, self.runs.index, self.spec.labels, copy=False)

    def triangle(self, weights: Array) -> Array:
        """Return R in the QR decomposition of the weighted matrix, refusing aliased terms."""
        cell_weights = np.bincount(self.runs.cells, weights)
        weighted = self.by_cell * np.sqrt(cell_weights)[:, None]
        triangle = np.asarray(np.linalg.qr(weighted, mode="r"))
        check_rank(triangle / (self._sizes() * np.sqrt(cell_weights.sum())), self.spec.labels)
        return triangle

    @cached_property
    def constant(self) -> int | None:
        """The column with which the model comes to span a constant, if it does."""
        if self.spec.has_intercept:
            return 0
        ones = np.ones(len(self.by_cell))
        basis = np.linalg.qr(self.by_cell)[0]
        missed = 1 - np.cumsum((ones @ basis) ** 2) / len(ones)
        spanned = missed < (_SPANNED_BY_MIXTURE if self.spec.blending_terms else _SPANNED)
        return int(spanned.argmax()) if spanned.any() else None

    def _sizes(self) -> Array:
        """Return how large each column could be, so that one made of rounding stays tiny."""
        spec = self.spec
        reach = np.abs(spec.coding._encode(self.runs.natural(spec.factors)[self.first])).max(axis=0)
        bound = np.prod(reach**spec.exponents, axis=1)
        observed = np.abs(self.by_cell).max(axis=0)
        plain = np.array([not label for label in spec.multiplier_labels])
        return np.where(plain, bound, np.where(observed > 0, observed, 1.0))
