"""One or several fitted responses."""

import contextlib
import itertools
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._constraints import Constraint
from rsmstats.geometry._expressions._syntax import names_in
from rsmstats.geometry._region import Region
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._experiment._blends import blend_bounds, blend_limits
from rsmstats.models._experiment._hold import read_hold
from rsmstats.models._experiment._inferred._mixture import Mixture
from rsmstats.models._experiment._variables import Variables, read_like
from rsmstats.models._formula._basis import Basis
from rsmstats.models._predictor._means import Means
from rsmstats.models._predictor._near_point import NearPoint
from rsmstats.models._predictor._new_run import NewRun
from rsmstats.models._predictor._pool import Pool
from rsmstats.models._predictor._prediction_errors import NewRuns
from rsmstats.models._predictor._quadratic import Quadratic
from rsmstats.models._predictor._response import Response
from rsmstats.models._predictor._sampling import Sampling
from rsmstats.models._transforms._readings import readings
from rsmstats.summary import Summary
from rsmstats.summary._phrase import phrase, worded


class Predictor:
    """All that other packages know of a fitted model, whatever estimated it.

    Transformed responses are on the model's scale, but for those whose labels are in `own`.

    Attributes
    ----------
    responses : dict of str to Response
    runs : Runs
        The experiment; where the responses have different rows, those of `pool`.
    coding : Coding
        The design's coding of the models' factors, in which `at` and `quadratic` take points.
    others : tuple of str
        The categoricals and covariates.
    sizes : tuple of str
        The further columns that give a run's exposure, trials or weight.
    beta : ndarray
        The coefficients of all the responses, end to end.
    sampling : Sampling
        Their covariance, degrees of freedom and resamples.
    """

    def __init__(self, estimators: Sequence[Estimator], own: Collection[str] = ()) -> None:
        self._estimators, self.own = estimators, frozenset(own)
        responses = (Response(fit, fit.response.label in own) for fit in estimators)
        self.responses = {each.name: each for each in responses}
        self.pool = Pool([fit.runs for fit in estimators])
        self.names, self.runs = tuple(self.responses), self.pool.runs
        self.coding = Coding({k: v for fit in estimators for k, v in fit.spec.layout.items()})
        self.factors = self.coding.factors
        self.others = (*self.runs.roles.categoricals, *self.runs.roles.covariates)
        sizes = dict.fromkeys(filter(None, (fit.size_column for fit in estimators)))
        self.sizes = tuple(name for name in sizes if name not in (*self.factors, *self.others))
        self.beta = np.concatenate([fit.beta for fit in estimators])
        self.sampling = Sampling(estimators, self.pool.rows, self.names)

    @cached_property
    def region(self) -> Region:
        """The settings that the runs support."""
        return self.region_of(self.factors)

    def region_of(self, factors: Sequence[str]) -> Region:
        """Return the settings of some factors that the runs of every response support."""
        region = self.runs.region(factors)
        partial = [
            fit.runs.region([name for name in factors if name in fit.runs.roles.factors])
            for fit, rows in zip(self._estimators, self.pool.rows, strict=True)
            if len(rows) < len(self.pool.table) and set(factors) & set(fit.runs.roles.factors)
        ]
        box = dict(region.bounds)
        for name, (low, high) in (item for own in partial for item in own.bounds.items()):
            box[name] = max(low, box[name][0]), min(high, box[name][1])
            if box[name][0] >= box[name][1]:
                raise RSMError(f"The runs of the fits have no range of {name!r} in common.")
        if not partial:
            return region
        ranges = [each for own in (region, *partial) for each in own._level_ranges]
        if self.pool.separate and not any(set(factors) <= set(own.factors) for own in partial):
            # The factors were never varied together, so each experiment limits only its own.
            apart = Region(box)._cut_by(*itertools.chain(*(own._cuts for own in partial)))
            return apart._by_level(*(each for own in partial for each in own._level_ranges))
        # A fit that lacks only a run or two mostly has the same ball as all the runs together.
        ball = region.radius, region.coding
        cuts = [own._further if (own.radius, own.coding) == ball else own._cuts for own in partial]
        common = Region(box, radius=region.radius, coding=region.coding)._by_level(*ranges)
        return common._cut_by(*region._further, *itertools.chain(*cuts))

    @cached_property
    def mixtures(self) -> list[Mixture]:
        """The sets of factors that add up to a constant."""
        return self.runs.mixtures(self.factors)

    @property
    def blend_bounds(self) -> dict[str, tuple[float, float]]:
        """The components' bounds that no search may cross, whatever region it is given."""
        return blend_bounds(self.runs, self.mixtures)

    @property
    def blend_limits(self) -> list[Constraint]:
        """The further linear limits on the components, which also hold everywhere."""
        return blend_limits(self.runs, self.mixtures)

    @cached_property
    def columns(self) -> dict[str, str]:
        """The label of each response that is an expression, by the one column that it alone has."""
        atoms = [fit.response for fit in self._estimators]
        taken = [*self.factors, *self.others, *(each.columns[0] for each in atoms)]
        return {
            atom.columns[0]: atom.label
            for atom in atoms
            if atom.column is None and taken.count(atom.columns[0]) == 1
        }

    def in_own_units(self, labels: Collection[str] | None = None) -> "Predictor":
        """Return the predictor with these responses, or all that can be, turned back."""
        if labels is None:
            turned = {each.label for each in self.responses.values() if each._transform}
            labels = turned & set(self.columns.values())
        same = self.own.issuperset(labels)
        return self if same else Predictor(self._estimators, {*self.own, *labels})

    def naming(self, *options: Any) -> "Predictor":
        """Return the predictor in own units for each response whose column the options name.

        An option is a goal or limit as text, or several, or a mapping from such.
        """
        fits = {fit.response.label: fit for fit in self._estimators}
        known = [*fits, *self.columns, *self.factors, *self.others]
        texts = [text for each in options for text in as_list(each) if isinstance(text, str)]
        named = set()
        for word in (word for text in texts if self.columns for word in names_in(text, known)):
            with contextlib.suppress(RSMError):  # the parser will name the fault
                named.add(resolve_name(word, known))
        wanted = {label: column for column, label in self.columns.items() if column in named}
        for label, column in wanted.items():
            if label in named:
                raise RSMError(
                    f"The goals and limits name both {column!r} and {label!r}. State them all "
                    f"for {column!r}."
                )
            fits[label].scale_for("response")  # refuses what has no inverse
        return self.in_own_units([label for label in wanted if fits[label].transform])

    def readings(
        self, senses: Sequence[Constraint], aims: Sequence[Constraint], limits: Sequence[Constraint]
    ) -> Summary:
        """Say what an objective's rows, and limits, on a transformed scale mean in own units."""
        kept = [each for each in self.responses.values() if each.name == each.label]
        return readings({r.name: r._transform for r in kept if r._transform}, senses, aims, limits)

    def on_model_scale(self) -> "Predictor":
        """Return the predictor with no response turned back."""
        return Predictor(self._estimators) if self.own else self

    def observed(self) -> pd.DataFrame:
        """Return the responses in each of `runs`, with nan where one was not measured."""
        responses = enumerate(self.responses.values())
        columns = {each.name: self.pool.spread(j, each.observed) for j, each in responses}
        return pd.DataFrame(columns, index=self.runs.index)

    def read_hold(
        self, hold: Any, factors: Sequence[str] = (), option: str = "hold"
    ) -> dict[str, Any]:
        """Check that `hold` names categoricals, covariates, sizes of a new run or `factors`."""
        return read_hold(hold, self.runs, factors, option, self.sizes)

    def read_others(self, points: pd.DataFrame) -> Variables:
        """Return the categoricals, covariates and sizes of new runs that the points give."""
        return read_like(points, self.runs.variables, [*self.others, *self.sizes])

    def at(self, hold: Mapping[str, Any]) -> Means:
        """Return the means as functions of the factors. Whatever `hold` lacks is averaged."""
        for fit in self._estimators:
            fit.require_finite()
        bases = [Basis(fit.spec, hold, self.coding) for fit in self._estimators]
        scales = [each.scale.finite for each in self.responses.values()]
        return Means(bases, scales, self.sampling, self.beta, self.new_run(hold))

    def new_run(self, given: Mapping[str, Any] | None = None) -> NewRun:
        """Describe a future run. It is a typical one, but for what is `given` by column."""
        return NewRun(list(self.responses.values()), self.sampling, given or {})

    def compare(self, frame: pd.DataFrame) -> NewRuns:
        """Set runs that were not fitted beside their predictions."""
        return NewRuns(list(self.on_model_scale().responses.values()), self.runs, frame)

    def only(self, response: str | None) -> "Predictor":
        """Return the predictor of one response, which needs no naming if it is the only one."""
        return Predictor([self._estimators[self._position(response)]], self.own)

    def unreduced(self) -> "Predictor":
        """Return the predictor of the models as they were before any terms were chosen."""
        fits = self._estimators
        if not any(fit.candidates for fit in fits):
            return self
        full = [fit.refit(fit.candidates) if fit.candidates else fit for fit in fits]
        return Predictor(full, self.own)

    def near(self, coded: Array, hold: Mapping[str, Any]) -> list[NearPoint]:
        """Return each response's runs at a point, and the bias that curvature could cause there."""
        return [NearPoint(fit, self.coding, coded, hold) for fit in self._estimators]

    def curved(self, views: Sequence[NearPoint]) -> "Predictor":
        """Return the predictor with the further terms that the results of `near` call for."""
        return Predictor([each.curved.fit for each in views], self.own)

    def quadratic(self, response: str | None, hold: Any, *, curved: bool = True) -> Quadratic:
        """Return one response's polynomial, which must be `curved` if so asked."""
        place = self._position(response)
        fit, own = self._estimators[place], np.flatnonzero(self.sampling.owners[place])
        form = Quadratic(fit, self.read_hold(hold), fit.spec.layout, slice(own[0], own[-1] + 1))
        if curved and not form.curved:
            flat = phrase(
                "The model of {name} is of first order, so it has no stationary point. Fit "
                "{curved}, or look at its steepest direction.",
                name=form.name,
                curved=worded("SO(...)", report="a second-order model"),
            )
            raise NotEstimableError(flat)
        return form

    def _position(self, response: str | None) -> int:
        if response is not None:
            return self.names.index(resolve_name(response, self.names, "response"))
        if len(self.names) > 1:
            raise RSMError(f"Say which response is meant: {join_names(self.names, 'or')}.")
        return 0
