"""A model's columns at the runs, built and checked before anything is estimated.

Coded units keep the matrix well conditioned. Rank is checked on the distinct design points, so that
aliased terms can be named: a column that adds less than 1e-10 of its size to the earlier ones is
refused.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._blocks import with_rows
from rsmstats._base._typing import Array
from rsmstats.models._estimators._rank import check_rank
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._experiment._variables import first_rows
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula

# Columns span a constant if they miss no more than this share of its sum of squares: rounding
# error in general, and far more for a mixture, whose proportions are typed with few decimals.
_SPANNED, _SPANNED_BY_MIXTURE = 1e-13, 1e-3
# Rows are factorised this many numbers at a time, so that each block stays in the cache.
_BLOCK = 60_000
#: Above this many runs times coefficients, the wait for statsmodels' solvers would be felt.
LARGE = 500_000


def spec_on(formula: Formula, runs: Runs) -> ModelSpec:
    """Return the columns of a formula, in the roles and the coding of an experiment."""
    coding = runs.options.coding
    return ModelSpec(formula, runs.variables, runs.roles, coding, runs.layout, runs.declared)


class DesignMatrix:
    """The model matrix, which all the responses with one model share.

    A model whose columns are among those of a larger one, `within`, takes them from there, with
    their factorisation. Dropping a term then costs nothing that grows with the runs.
    """

    def __init__(self, spec: ModelSpec, runs: Runs, within: "DesignMatrix | None" = None) -> None:
        self.spec, self.runs = spec, runs
        #: The places of the columns in the larger model, if they are all there.
        self.kept = within._places_of(spec) if within else None
        self._within = within if self.kept is not None else None
        #: Whether it is one of the many that a search or a table of tests derives from another.
        self.in_bulk = within is not None
        self._factorised: tuple[Array, Array] | None = None

    @property
    def large(self) -> bool:
        """Whether the table is too large to hand to statsmodels unasked."""
        return len(self.runs) * len(self.spec.labels) > LARGE

    @cached_property
    def first(self) -> Array:
        """The first run at each distinct point."""
        return first_rows(self.runs.cells)

    @cached_property
    def by_cell(self) -> Array:
        """The matrix with one row for each distinct point; ``runs.cells`` maps runs to rows."""
        if self._within:
            return self._within._columns(self.kept)
        spec, runs = self.spec, self.runs
        given = {name: values[self.first] for name, values in spec.variables.items()}
        matrix = spec.build(given, len(self.first))
        for j in np.flatnonzero(~np.isfinite(matrix.sum(axis=0))):
            runs.check_finite(matrix[runs.cells, j], f"The term {spec.labels[j]}")
        spec.check_pointwise(given, matrix)
        return matrix

    @property
    def by_run(self) -> Array:
        """The matrix with one row a run."""
        return np.asarray(self.by_cell[self.runs.cells])

    def frame(self) -> pd.DataFrame:
        """Return `by_run` with its labels, for statsmodels."""
        return pd.DataFrame(self.by_run, self.runs.index, self.spec.labels, copy=False)

    def triangle(self, weights: Array) -> Array:
        """Return R in the QR decomposition of the weighted matrix, refusing aliased terms."""
        if (triangle := self._known_triangle(weights)) is None:
            cell_weights = np.bincount(self.runs.cells, weights)
            triangle = _triangle(self.by_cell, np.sqrt(cell_weights))
            scaled = triangle / (self.sizes() * np.sqrt(cell_weights.sum()))
            check_rank(scaled, self.spec.labels, lambda: bool(self.spec.mixtures))
        self._factorised = weights, triangle
        return triangle

    def _known_triangle(self, weights: Array) -> Array | None:
        for source, columns in ((self, slice(None)), (self._within, self.kept)):
            if source and source._factorised and np.array_equal(source._factorised[0], weights):
                return np.asarray(np.linalg.qr(source._factorised[1][:, columns], mode="r"))
        return None

    def _places_of(self, spec: ModelSpec) -> Array | None:
        place = {label: j for j, label in enumerate(self.spec.labels)}
        same_coding = spec.coding.items() <= self.spec.coding.items()
        if same_coding and place.keys() >= set(spec.labels):
            return np.array([place[label] for label in spec.labels])
        return None

    def _columns(self, places: Any) -> Array:
        """Select columns, without building those of the models in between."""
        if self._within and self.kept is not None:
            return self._within._columns(self.kept[places])
        return np.asarray(self.by_cell[:, places])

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

    def sizes(self) -> Array:
        """Return how large each column could be, so that one made of rounding stays tiny."""
        spec = self.spec
        ends = [[spec.variables[name].min(), spec.variables[name].max()] for name in spec.factors]
        reach = np.abs(spec.coding._encode(np.reshape(ends, (-1, 2)).T)).max(axis=0)
        sizes = np.prod(reach**spec.exponents, axis=1)
        for j in np.flatnonzero(np.array(spec.multiplier_labels) != ""):
            sizes[j] = np.abs(self.by_cell[:, j]).max() or 1.0
        return np.asarray(sizes)


def _triangle(matrix: Array, row_scales: Array) -> Array:
    """Return R of the scaled rows. Each block of rows is factorised with the R of those before."""
    size = matrix.shape[1]
    step, triangle = max(_BLOCK // size, size), np.empty((0, size))
    for start in range(0, len(matrix), step):
        block = slice(start, start + step)
        triangle = with_rows(triangle, matrix[block] * row_scales[block, None])
    return triangle
