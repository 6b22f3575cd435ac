"""A fitted model, seen from one point: what every plot of a surface starts from."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._constraints import Constraint
from rsmstats.geometry._region_limits import EDGE
from rsmstats.models import Canonical, MultiSurface, Surface
from rsmstats.models._interface import Fits, adopted, as_multi, predictor_of, typeset_labels
from rsmstats.optimum import DesignSpace
from rsmstats.optimum._fitted_responses import AnyModel, as_model
from rsmstats.optimum._optimum_result import Optimum
from rsmstats.optimum._responses import Optimizable
from rsmstats.summary._format import setting
from rsmstats.summary._phrase import Voice, say
from rsmstats.summary._result import Result

#: What a plot of a surface takes: fits, a robust model, or an optimum in place of its model.
Plottable: TypeAlias = AnyModel | Optimum
#: A run this share of a factor's range from a slice is drawn as lying in it.
IN_SLICE = 0.01
_TURN = str.maketrans("<>", "><")
#: Added to the weights of a mixture's components, so that they share equally if all are zero.
_TRACE = 1e-13


class Scene:
    """A model, with a value for each of its inputs.

    Inputs stand at `hold`, or else at `optimum`, or else at the centre of the design.
    An optimum in place of the model stands for its model, with its objective as one more
    response. Categorical columns that neither names are averaged over their levels.

    Attributes
    ----------
    responses : tuple of str
        The responses as they are shown: a transformed one in its own units, by its column's name.
    fitted, surfaces : dict
        The `Response` and the surface for each of those, and for each transformed scale. A
        derived model, such as a robust one, has none.
    bounds : dict
        The range of each factor, and then of each covariate.
    base : dict
        The value of each input.
    optimum, best
        The optimum as it was given, and its settings as a dict; or None.
    mixtures : list of Mixture
        The factors that keep a total, and `components` all their names.
    """

    def __init__(self, model: Plottable, hold: Any = None, optimum: Any = None) -> None:
        self._solved = model if isinstance(model, Optimum) else None
        if isinstance(model, Optimum):
            model, optimum = model._model, model if optimum is None else optimum
        if not isinstance(model := adopted(model), Surface | MultiSurface | Optimizable):
            raise RSMError(
                f"This plot needs the result of fit or fit_multi, or a robust model; got "
                f"{type(model).__name__}."
            )
        derived = isinstance(model, Optimizable)
        model = as_model(model)
        source = model._fits
        fits = source.values()
        self.model, self.region = model, model.region
        self.factors: tuple[str, ...] = self.region.factors
        self.runs, self.levels = source.data, source.levels
        self._excluded = source.excluded
        self.blocks = {name for fit in fits for name in fit.blocks}
        covariates = {name: self.runs[name] for fit in fits for name in fit.covariates}
        self.bounds = self.region.bounds | {k: (v.min(), v.max()) for k, v in covariates.items()}
        self.predictor = predictor_of(source).in_own_units()
        self.responses = tuple(model.responses if derived else self.predictor.names)
        both = predictor_of(source).responses | self.predictor.responses
        self.fitted = {} if derived else both
        self.surfaces = {name: source[each.label] for name, each in self.fitted.items()}
        self.mixtures = self.predictor.mixtures
        self.components = [name for mixture in self.mixtures for name in mixture.components]
        center = self.region.coding.center
        for components, total in self.mixtures:
            means = self.runs[list(components)].mean()
            center[means.index] = means + (total - means.sum()) / len(means)
        self.best = None if optimum is None else self._optimum(optimum)
        self.optimum, self.held = optimum, self._read(hold)
        self.base = center.to_dict() | {name: each.mean() for name, each in covariates.items()}
        self.base |= self.best or {}
        if self.held.keys() & set(self.components):
            self.base |= self.points({}, fixed=self.held).iloc[0].to_dict()
        self.base |= self.held

    @property
    def names(self) -> list[str]:
        """All that can be predicted: `responses`, and the transformed scales."""
        return list(self.fitted or self.responses)

    @property
    def limits(self) -> dict[str, dict[str, float]]:
        """The optimum's limits on each of `names`, on whichever scale they were stated."""
        limits = response_limits(self.optimum)
        for name, each in self.fitted.items():
            if each.turned_back and each.label in limits:
                turn = _TURN if each.back.sign < 0 else {}
                limits[name] = {
                    sense.translate(turn): float(each.back.value(np.array(bound)))
                    for sense, bound in limits[each.label].items()
                }
        return limits

    @property
    def inputs(self) -> list[str]:
        """The factors, then the covariates, then the categorical columns other than blocks."""
        return [*self.bounds, *(name for name in self.levels if name not in self.blocks)]

    @property
    def mark(self) -> str:
        """What the point `best` is. An optimum seldom is that of the response being drawn."""
        if isinstance(self.optimum, Optimum):
            return settings_name(self.optimum)
        if isinstance(self.optimum, DesignSpace):
            return "safest settings"
        if isinstance(self.optimum, Canonical):
            return self.kind_of(self.optimum, self.responses[0])
        return "chosen settings"

    def kind_of(self, peak: Canonical, name: str) -> str:
        """Tell what a stationary point is for a response, whose transform may turn it over."""
        each = self.fitted.get(name)
        if each and each.back.sign < 0:
            return {"maximum": "minimum", "minimum": "maximum"}.get(peak.kind, peak.kind)
        return peak.kind

    def title_of(self, name: str) -> str:
        """Name what is predicted, which for a response that was transformed is its median."""
        return self.typeset(name) + (" (median)" if self._is_median(name) else "")

    @property
    def centre_word(self) -> str:
        """What the confidence intervals of `responses` are for."""
        words = {"median" if self._is_median(name) else "mean" for name in self.responses}
        return " or ".join(sorted(words))

    def _is_median(self, name: str) -> bool:
        return name in self.fitted and self.fitted[name].is_median

    def typeset(self, text: str) -> str:
        """Write a response, a term or a constraint as a reader would: ``ln cost``."""
        return say(text, self.voice)

    @cached_property
    def voice(self) -> Voice:
        """How a report words the labels of this model and its optimum."""
        return report_voice(self.model._fits.values(), [self._solved, self.optimum])

    def response(self, name: str | None) -> str:
        """Return the response that is meant, which needs no naming if there is only one."""
        objective = [] if self._solved is None else [self._solved.objective]
        if name is not None:
            return resolve_name(name, list(dict.fromkeys([*self.names, *objective])), "response")
        if objective:
            return objective[0]
        if len(self.responses) > 1:
            raise RSMError(f"Choose a response with response=: {join_names(self.responses, 'or')}.")
        return str(self.responses[0])

    def pair(self, x: str | None, y: str | None) -> tuple[str, str]:
        """Return the inputs for two axes; by default the first that are not held."""
        if len(self.bounds) < 2 + len(self.mixtures):
            raise NotEstimableError(
                "This plot needs two factors that can vary freely. Use profiler instead."
            )
        given = [
            None if n is None else resolve_name(n, list(self.bounds), "factor") for n in (x, y)
        ]
        spare = sorted((n for n in self.bounds if n not in given), key=self.held.__contains__)
        first = given[0] or next(name for name in spare if not self.tied(name, given[1]))
        second = given[1] or next(n for n in spare if n != first and not self.tied(first, n))
        if first == second:
            raise RSMError(f"x and y must be different factors; both are {first!r}.")
        if self.tied(first, second):
            raise NotEstimableError(
                f"{first!r} and {second!r} add up to a constant. Choose another factor for one."
            )
        return first, second

    def tied(self, x: str, y: str | None) -> bool:
        """Tell whether two inputs make up a whole mixture, so that one fixes the other."""
        return any({x, y} == set(mixture.components) for mixture in self.mixtures)

    def points(self, varied: Mapping[str, Any], fixed: Mapping[str, Any] = {}) -> pd.DataFrame:
        """Return the base point, once for each value of the inputs that vary.

        In a mixture, the other components share what is left of the total.
        """
        count = max(map(len, varied.values()), default=1)
        frame = pd.DataFrame({**self.base, **fixed, **varied}, index=range(count))
        for components, total in self.mixtures:
            free = [name for name in components if name not in {**varied, **fixed}]
            free = [name for name in free if name not in self.held] or free
            left = total - frame[[name for name in components if name not in free]].sum(axis=1)
            if free:  # a whole blend may be held
                frame[free] = self._shared(left.to_numpy(), free)
        return frame

    def _shared(self, left: Array, free: list[str]) -> Array:
        """Share amounts among components, in proportion to their excess over their lower bounds.

        What would pass an upper bound goes to those that are below theirs.
        """

        def spread(amounts: Array, weights: Array) -> Array:
            weights = weights + _TRACE * np.abs(high).max()
            return np.asarray(amounts[:, None] * weights / weights.sum(axis=-1, keepdims=True))

        low, high = np.array([self.bounds[name] for name in free]).T
        excess = np.maximum([self.base[name] for name in free] - low, 0)
        capped = np.minimum(low + spread(left - low.sum(), excess), high)
        return np.asarray(capped + spread(left - capped.sum(axis=1), high - capped))

    def predict(self, points: pd.DataFrame, response: str) -> Array:
        """Predict one response; nan where a term is undefined, or a point is no blend."""
        points = self.blends(points)
        with np.errstate(all="ignore"):
            if self._solved is not None and response not in self.names:
                values = self._solved._value_at(points).to_numpy()
            elif self.surfaces:
                values = self.fitted[response].predict(points).to_numpy()
            else:
                values = self.model._predictions(points)[response].to_numpy()
        return np.where(np.isfinite(values), values, np.nan)

    def band(self, points: pd.DataFrame, response: str, alpha: float) -> Array | None:
        """Return the lower and upper confidence limits, if the model has any."""
        points = self.blends(points)
        try:
            if self.surfaces:
                table = self.fitted[response].intervals(points, alpha)[0]
            else:
                table = self.model._limits_at(points, alpha).loc[response]
        except NotEstimableError:
            return None
        limits = np.asarray(table[["ci_lower", "ci_upper"]].to_numpy().T)
        return np.where(np.isinf(limits), np.nan, limits) if np.isfinite(limits).any() else None

    def blends(self, points: pd.DataFrame) -> pd.DataFrame:
        """Blank the points with a negative share or a wrong total, which `predict` refuses."""
        for components, total in self.mixtures:
            if min(self.bounds[name][0] for name in components) >= 0:
                parts = points[list(components)]
                fine = (parts >= -1e-9 * total).all(axis=1) & np.isclose(
                    parts.sum(axis=1), total, 1e-3
                )
                points = points.assign(**parts.where(fine, axis=0))
        return points

    def excess(self, points: pd.DataFrame) -> Array:
        """Return how far each point is outside the region: zero on its edge, negative within."""
        low, high = np.array(list(self.bounds.values())).T
        natural = points[list(self.bounds)].to_numpy(dtype=float)
        beyond = np.abs(2 * natural - low - high) / (high - low) - 1
        # A factor held at its limit leaves the points inside, and must not hide the edge.
        beyond[:, (np.ptp(natural, axis=0) == 0) & (beyond[0] < EDGE)] = -1
        excess = beyond.max(axis=1)
        cut = self.region._limits().worst(natural[:, : len(self.factors)])
        by_level = self.region._beyond_levels(natural[:, : len(self.factors)], points)
        if np.ptp(np.maximum(by_level, -1)) == 0 and by_level[0] < EDGE:
            by_level[:] = -1
        return np.asarray(np.max([excess, cut, by_level], axis=0) - EDGE)

    def excluded_at(self, names: Sequence[str]) -> Array:
        """Return some settings of the excluded runs, as numbers or the places of their levels."""
        rows = self._excluded.reindex(columns=list(names))
        for name in self.levels.keys() & set(names):
            places = {str(level): j for j, level in enumerate(self.levels[name])}
            rows[name] = rows[name].map(str).map(places)
        rows = rows.apply(pd.to_numeric, errors="coerce")
        return np.asarray(rows.dropna(), dtype=float)

    def averaged(self, shown: Sequence[str] = ()) -> list[str]:
        """Return a phrase on the categoricals that are neither held nor shown, if there are any."""
        names = [name for name in self.levels if name not in (*self.base, *shown)]
        return [f"averaged over {', '.join(names)}"] if names else []

    def in_plane(self, points: pd.DataFrame, shown: Sequence[str]) -> Array:
        """Tell which points lie in the slice through the base along the inputs shown."""
        slice_ = self.points({name: points[name].to_numpy() for name in shown})
        near = np.ones(len(points), dtype=bool)
        for name in slice_.columns.intersection(points.columns):
            values, there = points[name].to_numpy(), slice_[name].to_numpy()
            if name in self.bounds:
                near &= np.abs(values - there) <= IN_SLICE * np.ptp(self.bounds[name])
            else:
                near &= values == there
        return near

    def holding(self, shown: Sequence[str]) -> str:
        """Say where the inputs that are not shown stand."""
        rest = {name: value for name, value in self.base.items() if name not in shown}
        free = [name for name in self.components if name in rest and name not in self.held]
        rest = {name: value for name, value in rest.items() if name not in free}
        phrases = ["the other factors share the rest of the mixture"] if free else []
        if rest:
            phrases.insert(0, f"other inputs held at {self.spell(rest)}")
        phrases += self.averaged(shown)
        return "; ".join(phrases)

    def spell(self, point: Mapping[str, Any]) -> str:
        """Write out settings."""
        return ", ".join(f"{name} = {self.rounded(name, value)}" for name, value in point.items())

    def rounded(self, name: str, value: Any) -> str:
        """Write one setting, as finely as the input's range deserves."""
        return setting(value, np.ptp(self.bounds[name]) / 2 if name in self.bounds else None)

    def _optimum(self, optimum: Any) -> dict[str, Any]:
        point = getattr(optimum, "point", optimum)
        if isinstance(optimum, Mapping | pd.Series):
            return self._read(optimum, "optimum")
        if not isinstance(point, pd.Series):
            raise RSMError("optimum must be a result that has a point, or a mapping of settings.")
        known = {**self.bounds, **self.levels}
        return self._read({name: value for name, value in point.items() if name in known})

    def _read(self, values: Any, option: str = "hold") -> dict[str, Any]:
        read = self.predictor.read_hold(values, self.factors, option)
        return {name: each for name, each in read.items() if name in (*self.bounds, *self.levels)}


def constraints_of(optimum: Any) -> list[Constraint]:
    """Return an optimum's constraints, and the limits beyond which desirability is zero."""
    return [*getattr(optimum, "_constraints", ()), *getattr(optimum, "_edges", ())]


def response_limits(optimum: Any) -> dict[str, dict[str, float]]:
    """Return the tightest limit of each sense on each response or factor taken alone."""
    limits: dict[str, dict[str, float]] = {}
    for constraint in constraints_of(optimum):
        if len(constraint.coefficients) == 1:
            ((name, weight),) = constraint.coefficients.items()
            sense, bound = constraint.sense, constraint.bound / weight
            if weight < 0:
                sense = sense.translate(_TURN)
            known = limits.setdefault(name, {})
            known[sense] = (min if sense == "<=" else max)(bound, known.get(sense, bound))
    return limits


def peak_of(fit: Surface, hold: Mapping[str, Any] | None = None) -> Canonical | None:
    """Return the canonical analysis if it shows a maximum or minimum among the runs."""
    try:
        found = fit.canonical(hold=hold)
    except NotEstimableError:
        return None
    return found if found.inside and found.kind in ("maximum", "minimum") else None


def settings_name(best: Optimum) -> str:
    """Call an optimum's point recommended only if the runs give evidence for it."""
    return "recommended settings" if best.supported else "best fitted settings"


def report_voice(fits: Iterable[Surface], results: Iterable[object] = ()) -> Voice:
    """Return the voice that typesets the fits' terms, and the results' goals and limits."""
    fits = list(fits)
    names = {label: shown for fit in fits for label, shown in typeset_labels(fit).items()}
    # A column keeps the analyst's name for it, even one that looks like a term.
    names |= {name: name for fit in fits for name in predictor_of(fit).runs.variables}
    labels = [label for each in results if isinstance(each, Result) for label in each._labels()]
    return Voice("report", names | {label: say(label, Voice("report", names)) for label in labels})


def typeset(fit: Surface, label: str) -> str:
    """Write a fit's response or term as a reader would."""
    return say(label, report_voice([fit]))


def one_surface(fit: Fits, response: str | None) -> Surface:
    """Return the fitted surface that is meant."""
    if isinstance(fit, Surface) and response is None:
        return fit
    scene = Scene(as_multi(fit))
    return scene.surfaces[scene.response(response)]
