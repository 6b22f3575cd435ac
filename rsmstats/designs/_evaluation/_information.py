"""The precision with which a set of runs estimates a model, singular or not."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial import distance

from rsmstats._base._typing import Array
from rsmstats.designs._evaluation._planned_model import (
    PlannedModel,
    block_columns,
    lost_columns,
    triangle_of,
    unit_columns,
)
from rsmstats.designs._evaluation._strata import SUB, WHOLE, Strata
from rsmstats.designs._whole_plots import WholePlots
from rsmstats.summary._catalogue._items import item
from rsmstats.summary._note import Note, note

if TYPE_CHECKING:
    from rsmstats.models._formula._model_spec import ModelTerm

# With fewer degrees of freedom, a t test's critical value is more than twice the normal one.
# A term's least power is sought among at most this many of its distinct rows.
_MOST_LEVELS = 2000
_FEW_DF = 3


class Information:
    """The model matrix of the runs, with their blocks as its last columns, and its inverse."""

    def __init__(
        self, model: PlannedModel, runs: Array, blocks: Array, plots: WholePlots | None
    ) -> None:
        self.model, self.runs, self.blocks = model, runs, blocks
        self.matrix = np.hstack([model.rows(runs), block_columns(blocks)])
        triangle = triangle_of(self.matrix)
        #: Each column that adds nothing, with the earlier columns that it is made of.
        self.lost = lost_columns(triangle)
        kept = [j for j in range(self.matrix.shape[1]) if j not in self.lost]
        self.df_resid = len(runs) - len(kept)
        self.strata = None if plots is None else Strata(plots, self.matrix, len(kept))
        self.whitened = self._whiten(self.matrix)
        if self.strata is not None:
            triangle = triangle_of(self.whitened)
        # Dropping the lost columns gives a generalised inverse, which is right for the rest.
        self.root = np.zeros((self.matrix.shape[1], len(kept)))
        self.root[kept] = np.linalg.inv(triangle_of(triangle[:, kept]))
        self.cov = self.root @ self.root.T

    def _whiten(self, columns: Array) -> Array:
        return columns if self.strata is None else self.strata.whiten(columns)

    @cached_property
    def _loadings(self) -> Array:
        assert self.strata is not None
        return self.strata.loadings(self.whitened @ self.root)

    def variance(self, rows: Array, stratum: str | None = None) -> Array:
        """Return the variance at rows of the model, or the part that one stratum's error causes."""
        contrasts = rows @ self.root[: self.model.size]
        total = np.asarray(np.square(contrasts).sum(axis=-1))
        if stratum is None or self.strata is None:
            return total
        shared = np.square(contrasts @ triangle_of(self._loadings).T).sum(axis=-1)
        whole = self.strata.plots.ratio * shared
        return np.asarray(whole if stratum == WHOLE else total - whole)

    def stratum_cautions(self) -> Iterator[Note]:
        """Say which strata have too few degrees of freedom for their tests."""
        if self.strata is None:
            return
        whole, hard = self.strata.df[WHOLE], self.strata.plots.hard
        if whole == 0:
            yield note("design.no_whole_plot_error", factors=hard)
        elif whole < _FEW_DF:
            yield note("design.few_whole_plots", factors=hard, df=whole)
        if self.strata.df[SUB] == 0:
            yield note("design.no_subplot_error")

    def reason(self) -> Note:
        """Say which terms the runs cannot separate."""
        labels = self.model.labels + ["block"] * int(self.blocks.max())
        template = "{term} is {aliases:?aliased with {aliases:few}|always zero}"
        clauses = [
            item(template, term=labels[j], aliases=list(dict.fromkeys(labels[i] for i in parts)))
            for j, parts in self.lost.items()
        ]
        return note("design.aliased", terms=clauses)

    def df_pure(self) -> int:
        """Return what one mean a design point and the other terms leave, as `fit` counts it."""
        from rsmstats.models._experiment._variables import first_rows, group_rows

        used = [
            x for f, x in zip(self.model.factors, self.runs.T, strict=True) if self.model.degree(f)
        ]
        points = group_rows(used, len(self.runs))
        columns = unit_columns(self.matrix)
        within = columns - columns[first_rows(points)[points]]
        return len(points) - int(points.max() + 1 + np.linalg.matrix_rank(within, tol=1e-9))

    def term_table(self, effect: float, alpha: float) -> pd.DataFrame:
        """Return the precision and power of each term."""
        tangled = {*self.lost, *(j for parts in self.lost.values() for j in parts)}
        rows = {}
        for term, part in self.model.terms:
            estimable = tangled.isdisjoint(range(part.start, part.stop))
            figures = self._figures(term, part, effect, alpha) if estimable else [np.nan] * 4
            rows[term.label] = [part.stop - part.start, estimable, *figures]
        columns = ["df", "estimable", "se", "vif", "power", "df_error"]
        table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("term")
        if (table["df"] > 1).any():
            table["least_power"] = [
                self._least_power(
                    part, effect, alpha, *table.loc[term.label, ["power", "df_error"]]
                )
                for term, part in self.model.terms
            ]
        if self.strata is None:
            return table.drop(columns="df_error")
        strata = [self.strata.of(self.matrix[:, part]) for _, part in self.model.terms]
        table.insert(len(columns) - 1, "stratum", strata)
        return table

    def _figures(self, term: ModelTerm, part: slice, effect: float, alpha: float) -> list[float]:
        """Return se, VIF, power and error df; of several coefficients, for the weakest contrast."""
        cov, columns = self.cov[part, part], self.whitened[:, part]
        variances, directions = np.linalg.eigh(cov)
        if self.model.spec.has_intercept and not self.model.mixture:
            constant = self.whitened[:, :1]
            columns = columns - constant * (constant.T @ columns) / np.square(constant).sum()
        vif = np.linalg.det(cov @ columns.T @ columns) ** (1 / len(cov)) if term.source else np.nan
        weights = np.zeros(len(self.cov))
        weights[part] = directions[:, -1]
        if self.model.mixture:
            weights = self._blending_contrast(term, weights)
        contrast, df_error = weights @ self.root, float(self.df_resid)
        if self.strata is not None:
            df_error = round(self.strata.error_df(self._loadings, contrast), 8)
        power = np.nan
        if df_error and term.source:
            power = _power(effect**2 / float(contrast @ contrast), len(cov), df_error, alpha)
        return [float(variances[-1] ** 0.5), float(vif), power, df_error]

    def _least_power(
        self, part: slice, effect: float, alpha: float, power: float, df: float
    ) -> float:
        """Return the least power for a term whose effects in the runs span twice `effect`.

        That is when only the two levels that are hardest to compare differ by so much.
        """
        if part.stop - part.start == 1 or np.isnan(power):
            return power
        levels = np.unique(self.matrix[:, part], axis=0) @ self.root[part]
        widest = distance.pdist(levels[:: len(levels) // _MOST_LEVELS + 1], "sqeuclidean").max()
        return min(power, _power((2 * effect) ** 2 / widest, part.stop - part.start, df, alpha))

    def zero_variance_chance(self) -> float:
        """Return about how often the variance between whole plots will be estimated as zero."""
        if (strata := self.strata) is None or min(strata.df.values()) == 0:
            return 0.0
        inflation = 1 + strata.plots.ratio * strata.sizes.mean()
        return float(special.fdtr(strata.df[WHOLE], strata.df[SUB], 1 / inflation))

    def _blending_contrast(self, term: ModelTerm, weights: Array) -> Array:
        """Return half of what a mixture's term can change the response by, as a main effect is."""
        parts = {factor.name for factor in self.model.factors if factor.mixture}
        powers = np.array([n for atom, n in term.source if atom.column in parts])
        if not len(powers):
            return weights
        if len(term.source) == 1 == powers.sum():
            # A component is compared with the mean of the others, never with zero.
            alone = {frozenset({(name, 1)}) for name in parts}
            linear = [part.start for other, part in self.model.terms if _meaning(other) in alone]
            weights[linear] = np.where(weights[linear], 1, -1 / max(len(linear) - 1, 1))
        # A product of shares runs from 0 to its peak, and a process factor gives it either sign.
        peak = np.prod((powers / powers.sum()) ** powers)
        return np.asarray(weights * (peak if len(powers) < len(term.source) else peak / 2))

    def bias(self, larger: PlannedModel) -> pd.DataFrame:
        """Regress the columns that only the larger model has on the fitted ones."""
        fitted = {_meaning(term) for term, _ in self.model.terms}
        missing = np.zeros(larger.size, dtype=bool)
        for term, part in larger.terms:
            missing[part] = _meaning(term) not in fitted
        absent = self._whiten(larger.rows(self.runs)[:, missing])
        bias = self.root @ ((self.whitened @ self.root).T @ absent)
        bias = bias[: self.model.size].round(12) + 0.0
        return pd.DataFrame(bias, self.model.labels, np.array(larger.labels)[missing].tolist())


def _power(noncentrality: float, df: int, df_error: float, alpha: float) -> float:
    from scipy import stats

    critical = stats.f.isf(alpha, df, df_error)
    with np.errstate(divide="ignore"):  # scipy 1.11 leaks this flag from a sound result
        # Far beyond this noncentrality the power is 1, and the series stops converging.
        return float(stats.ncf.sf(critical, df, df_error, min(noncentrality, 1e7)))


def _meaning(term: ModelTerm) -> frozenset[tuple[str, int]]:
    """Identify a term, whether its categorical factors are written bare or inside C()."""
    return frozenset((atom.labelled or atom.label, power) for atom, power in term.source)
