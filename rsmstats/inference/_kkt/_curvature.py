"""Keep curvature that a model leaves out from deciding a KKT test.

A plane fitted to a bowl lies above its centre, so the fitted slack there is biased by an amount
that no replication shrinks. Slacks therefore come from the point's own runs, as in (26) of
Kleijnen (2014), or else from models with the second-order terms that the runs can estimate.

The first of these that applies gives a slack:

1. The point's own runs, by Kleijnen's (26), if at least four lie within 2% of a half-range of it,
   at the same levels, block, covariates and weight. Groups, families and `errors="hac"` rule this
   out.
2. A larger model, if the alias matrix shows that a missing second-order term would bias the fitted
   value. It has those terms that the runs can estimate. For a 2² with its centre, this is the
   centre's mean against all the pure error, which has power where (26) would have one or two
   degrees of freedom.
3. The model as fitted.

Gradients come from the models as fitted, whose lack of fit only makes the test conservative at the
centre of a symmetric design. Where they are aliased too, "not optimal" stands only if the larger
models agree. Aliases that the runs cannot remove, as without a centre or in a fraction of
resolution III, give the caution `kkt.curvature_unknown`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.inference._kkt._linearization import Linearized
from rsmstats.models._interface import Predictor
from rsmstats.summary._note import Note, note

#: Fewer replicates give a t test with hardly any power, so the model's error serves instead.
LEAST_REPLICATES = 4


class Curvature:
    """The allowance for curvature at one point. `linearize` evaluates the problem on any models."""

    def __init__(
        self,
        models: Predictor,
        natural: Array,
        hold: Mapping[str, object],
        linearize: Callable[[Predictor], Linearized],
    ) -> None:
        self.models, self._linearize = models, linearize
        self._coded, self._hold = models.coding._encode(natural), hold
        self._views = models.near(self._coded, hold)
        #: The problem as the analyst's own models give it.
        self.fitted = linearize(models)
        self._samples = [self._sample(row) for row in self.fitted.loadings]

    @cached_property
    def curved_models(self) -> Predictor:
        """The models with the further terms."""
        return self.models.curved(self._views)

    @cached_property
    def _curved(self) -> Linearized:
        return self._linearize(self.curved_models)

    def problem(self, *, curved_gradients: bool = False) -> Linearized:
        """Return the problem with the bias taken out of its values, and perhaps its gradients."""
        source = self._curved if curved_gradients else self.fitted
        values, cov, df = source.values.copy(), source.cov.copy(), source.df.copy()
        for j, sample in enumerate(self._samples):
            if sample is not None:
                values[j, 0] = self.fitted.values[j, 0] + sample.mean()
                cov[j, 0, j, 0], df[j] = sample.var(ddof=1) / len(sample), len(sample) - 1
            elif self._refitted[j]:
                curved = self._curved
                values[j, 0], df[j] = curved.values[j, 0], curved.df[j]
                cov[j, 0, j, 0] = curved.cov[j, 0, j, 0]
        return replace(source, values=values, cov=cov, df=df)

    def can_correct(self, rows: Array) -> bool:
        """Tell whether the gradients of some rows may be biased, and further terms remove that."""
        views = list(compress(self._views, self.fitted.responses_in(rows)))
        return any(each.gradient_aliased for each in views) and not any(
            each.curved.gradient_aliased for each in views
        )

    def notes(self, values: Array, gradients: Array) -> Iterator[Note]:
        """Say where the slacks come from, and which of the marked rows may still be biased."""
        labels, samples = self.fitted.labels, self._samples[1:]
        if own := {
            label: len(s) for label, s in zip(labels, samples, strict=True) if s is not None
        }:
            yield note("kkt.own_replicates", limits=list(own), runs=min(own.values()))
        changed = [self._refitted[j + 1] and self._gains_terms(j + 1) for j in range(len(labels))]
        if any(changed):
            yield note("kkt.curved_slacks", limits=list(compress(labels, changed)))
        by_value = self.fitted.responses_in(values & self._refitted)
        by_slope = self.fitted.responses_in(gradients)
        for name, view, value, slope in zip(
            self.models.names, self._views, by_value, by_slope, strict=True
        ):
            if (value and view.curved.value_aliased) or (
                slope and view.gradient_aliased and view.curved.gradient_aliased
            ):
                yield note("kkt.curvature_unknown", name)

    def _gains_terms(self, row: int) -> bool:
        return any(v.curved is not v for v in compress(self._views, self.fitted.loadings[row]))

    @cached_property
    def _refitted(self) -> Array:
        """Mark the rows whose values are aliased, and have no replicates to stand in."""
        return np.array(
            [
                sample is None and any(each.value_aliased for each in compress(self._views, row))
                for sample, row in zip(self._samples, self.fitted.loadings, strict=True)
            ]
        )

    def _sample(self, loadings: Array) -> Array | None:
        """Return how far each replicate lies from the fitted value, if there are enough."""
        used = np.flatnonzero(loadings)
        sample = self._deviations[:, used] @ loadings[used]
        sample = sample[~np.isnan(sample)]
        if not len(used) or len(sample) < LEAST_REPLICATES:
            return None
        # Replicates that agree exactly were rounded, or have no noise. The model tells which.
        return sample if np.ptp(sample) > 1e-9 * np.abs(sample).max() else None

    @cached_property
    def _deviations(self) -> Array:
        """The residuals of the runs at the point in the responses' units, with nan for others."""
        models = self.models
        linear, columns = models.at(self._hold).linear(self._coded), []
        for j, (each, view) in enumerate(zip(models.responses.values(), self._views, strict=True)):
            column = np.full(len(each.resid), np.nan)
            if view.replicates.any() and not each.exact:
                resid = each.resid[view.replicates]
                # They are averaged on the model's scale, which a transform then stretches.
                ends = linear[j] + np.array([0.0, resid.mean()])
                shift, slope = np.diff(each.scale.value(ends)), each.scale.slope(ends)[1]
                column[view.replicates] = shift + slope * (resid - resid.mean())
            columns.append(models.pool.spread(j, column))
        return np.column_stack(columns)
