"""The precision with which a set of runs estimates a model, singular or not."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names, join_words
from rsmstats._base._typing import Array
from rsmstats.designs._evaluation._planned_model import (
    PlannedModel,
    block_columns,
    lost_columns,
    triangle_of,
    unit_columns,
)

if TYPE_CHECKING:
    from rsmstats.models._formula._model_spec import ModelTerm


class Information:
    """The model matrix of the runs, with their blocks as its last columns, and its inverse."""

    def __init__(self, model: PlannedModel, runs: Array, blocks: Array) -> None:
        self.model, self.runs, self.blocks = model, runs, blocks
        self.matrix = np.hstack([model.rows(runs), block_columns(blocks)])
        triangle = triangle_of(self.matrix)
        #: Each column that adds nothing, with the earlier columns that it is made of.
        self.lost = lost_columns(triangle)
        kept = [j for j in range(self.matrix.shape[1]) if j not in self.lost]
        self.df_resid = len(runs) - len(kept)
        # Dropping the lost columns gives a generalised inverse, which is right for the rest.
        self.root = np.zeros((self.matrix.shape[1], len(kept)))
        self.root[kept] = np.linalg.inv(triangle_of(triangle[:, kept]))
        self.cov = self.root @ self.root.T

    def reason(self) -> str:
        """Say which terms the runs cannot separate."""
        labels = self.model.labels + ["block"] * int(self.blocks.max())
        clauses = []
        for j, parts in self.lost.items():
            others = join_names(dict.fromkeys(labels[i] for i in parts), most=4)
            clauses.append(
                f"{labels[j]!r} is {f'aliased with {others}' if parts else 'always zero'}"
            )
        return (
            f"These runs cannot estimate the model: {join_words(clauses, most=6)}. Remove terms, "
            "or add runs with augment_optimal."
        )

    def df_pure(self) -> int:
        """Return what one mean a design point and the other terms leave, as `fit` counts it."""
        from rsmstats.models._experiment._variables import first_rows, group_rows

        factors, numeric = self.model.factors, self.model.spec.factors
        settings = [x for f, x in zip(factors, self.runs.T, strict=True) if f.name in numeric]
        used = [x for f, x in zip(factors, self.runs.T, strict=True) if self.model.degree(f)]
        points = group_rows(settings or [*used, self.blocks], len(self.runs))
        columns = unit_columns(self.matrix)
        within = columns - columns[first_rows(points)[points]]
        return len(points) - int(points.max() + 1 + np.linalg.matrix_rank(within, tol=1e-9))

    def term_table(self, effect: float, alpha: float) -> pd.DataFrame:
        """Return the precision and power of each term."""
        tangled = {*self.lost, *(j for parts in self.lost.values() for j in parts)}
        rows = {}
        for term, part in self.model.terms:
            estimable = tangled.isdisjoint(range(part.start, part.stop))
            figures = self._figures(term, part, effect, alpha) if estimable else [np.nan] * 3
            rows[term.label] = [part.stop - part.start, estimable, *figures]
        columns = ["df", "estimable", "se", "vif", "power"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("term")

    def _figures(self, term: ModelTerm, part: slice, effect: float, alpha: float) -> list[float]:
        """Return se, VIF and power; of several coefficients, for their weakest combination."""
        from scipy import stats

        cov, columns = self.cov[part, part], self.matrix[:, part]
        variance, df = float(np.linalg.eigvalsh(cov)[-1]), len(cov)
        if self.model.spec.has_intercept:
            columns = columns - columns.mean(axis=0)
        vif = np.linalg.det(cov @ columns.T @ columns) ** (1 / df) if term.source else np.nan
        power = np.nan
        if self.df_resid and term.source:
            critical = stats.f.isf(alpha, df, self.df_resid)
            # Far beyond this noncentrality the power is 1, and the series stops converging.
            noncentrality = min(effect**2 / variance, 1e7)
            with np.errstate(divide="ignore"):  # scipy 1.11 leaks this flag from a sound result
                power = stats.ncf.sf(critical, df, self.df_resid, noncentrality)
        return [variance**0.5, float(vif), float(power)]

    def bias(self, larger: PlannedModel) -> pd.DataFrame:
        """Regress the columns that only the larger model has on the fitted ones."""
        fitted = {_meaning(term) for term, _ in self.model.terms}
        missing = np.zeros(larger.size, dtype=bool)
        for term, part in larger.terms:
            missing[part] = _meaning(term) not in fitted
        bias = self.root @ ((self.matrix @ self.root).T @ larger.rows(self.runs)[:, missing])
        bias = bias[: self.model.size].round(12) + 0.0
        return pd.DataFrame(bias, self.model.labels, np.array(larger.labels)[missing].tolist())


def _meaning(term: ModelTerm) -> frozenset[tuple[str, int]]:
    """Identify a term, whether its categorical factors are written bare or inside C()."""
    return frozenset((atom.labelled or atom.label, power) for atom, power in term.source)
