"""The protocol of all that can be optimised: named responses, smooth in the factors.

An `Optimizable` describes the experiment. With its categoricals and covariates held it gives a
`Field`, which works on arrays of coded factors.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, check_finite, resolve_name
from rsmstats._base._typing import Array
from rsmstats.data._columns import point_values
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._constraints import Constraint
from rsmstats.geometry._points import points_frame
from rsmstats.geometry._region import Region
from rsmstats.inference._bootstrap._resampled_fits import bootstrap
from rsmstats.models import MultiSurface
from rsmstats.models._interface import Field, Response, as_multi, predictor_of
from rsmstats.summary._note import Note

# The step of central differences, in coded units.
_STEP = 1e-5


class Optimizable(ABC):
    """Responses that derive from fitted surfaces."""

    #: Constraints that belong to the model, such as a standard deviation's lower limit.
    _limits: Sequence[Constraint] = ()

    def __init__(
        self, fits: MultiSurface, responses: Sequence[str], factors: Sequence[str]
    ) -> None:
        self._fits, self._source = fits, predictor_of(fits)
        self.responses, self.factors = tuple(responses), tuple(factors)
        self.coding = Coding({name: fits.coding[name] for name in factors})
        self.levels = fits.levels
        #: What results refer to: this model, or the fits for which it stands.
        self._given: Any = self

    @cached_property
    def region(self) -> Region:
        """The settings of the factors that the runs support."""
        return self._source.region_of(self.factors)

    @abstractmethod
    def _field(self, hold: Mapping[str, Any]) -> Field:
        """Return the responses at levels of the categoricals; those not held are averaged."""

    @abstractmethod
    def _require_limits(self, names: Collection[str], new_run: bool) -> None:
        """Raise the reason why any of these responses has no limits, if there is one."""

    def _naming(self, *options: Any) -> "Optimizable":
        """Return the model in own units for each transformed response that the options so name."""
        return self

    def _in_own_units(self) -> "Optimizable":
        """Return the model with every transformed response in own units."""
        return self

    @cached_property
    def _turned_back(self) -> dict[str, Response]:
        """The transformed responses that are in their own units, by name."""
        return {name: each for name, each in self._source.responses.items() if each.turned_back}

    def _near_bounds(self, rows: Sequence[Constraint], ranges: Array) -> Array:
        """Return the rows' ranges, but for a response turned back its span near the bound.

        Tolerances are shares of these, and the whole range may dwarf the bound.
        """
        ranges = np.array(ranges)
        for j, row in enumerate(rows):
            for name, weight in row.coefficients.items():
                if len(row.coefficients) == 1 and (each := self._turned_back.get(name)):
                    ranges[j] = min(ranges[j], abs(weight) * each.span_near(row.bound / weight))
        return ranges

    def _reported(self, table: Any) -> Any:
        """Put infinity where a field's finite value stands for it, in entries by response."""
        table = table.copy()
        for name, each in self._turned_back.items():
            if name in table:
                table[name] = each.scale.reported(table[name])[()]
        return table

    def _unreduced(self) -> "Optimizable":
        """Return the same model of the surfaces as they were before any terms were chosen."""
        source = self._source.unreduced()
        return self if source is self._source else self._rebuilt(as_multi(source))

    def _rebuilt(self, fits: MultiSurface) -> "Optimizable":
        """Return the same model of other surfaces."""
        raise NotEstimableError(f"A {type(self).__name__} cannot take other surfaces.")

    def _observed(self) -> pd.DataFrame | None:
        """Return the responses that were observed in each run, if they are observable."""
        return None

    def _notes_at(self, responses: pd.Series) -> list[Note]:
        """Return what the model itself has to say about these predictions."""
        return []

    def _new_run_notes(self, hold: Mapping[str, Any], names: Collection[str]) -> list[Note]:
        """Say what a new run is taken to be, where that bears on the responses in `names`."""
        return []

    def _draws(self, count: int, alpha: float, rng: Seed) -> Array:
        """Resample a field's parameters, one row a resample, for percentile intervals."""
        return bootstrap(self._fits, n_resamples=count, rng=rng)._stretched(alpha)

    @cached_property
    def _natural_runs(self) -> Array:
        return self._source.runs.natural(self.factors)

    @cached_property
    def _mixture(self) -> list[Constraint]:
        return [each.constraint for each in self._source.mixtures]

    @property
    def _names(self) -> list[str]:
        """The names that goals and constraints may use."""
        return [*self.responses, *self.factors]

    @property
    def _others(self) -> tuple[str, ...]:
        """The categoricals and covariates."""
        return self._source.others

    @property
    def _conditions(self) -> tuple[str, ...]:
        """All that can be held beside the factors: those, and the size of a new run."""
        return (*self._others, *self._source.sizes)

    @property
    def _discrete(self) -> list[str]:
        """The responses that are counts or proportions of counts."""
        return []

    @property
    def _idle(self) -> list[str]:
        """The experiment's factors that no surface has, as after a reduction."""
        return [name for name in self._source.runs.roles.factors if name not in self._fits.factors]

    def _read_control_sd(self, values: Any) -> dict[str, float]:
        """Read the standard deviations with which factors miss their settings."""
        if values is not None and not isinstance(values, Mapping | pd.Series):
            raise RSMError(f"control_sd must map factors to standard deviations; got {values!r}.")
        found = {}
        for key, value in ({} if values is None else dict(values)).items():
            name = resolve_name(key, [*self.factors, *self._idle], "control factor")
            if check_finite(value, f"control_sd of {name!r}") < 0:
                raise RSMError(f"control_sd of {name!r} cannot be negative; got {value!r}.")
            if any(name in total.coefficients for total in self._mixture):
                raise RSMError(f"{name!r} is part of a mixture, so it cannot vary on its own.")
            found[name] = float(value)
        return found

    def _predictions(self, points: Any) -> pd.DataFrame:
        return self._tabulate(points, lambda field, x: field.values(x), list(self.responses))

    def _limits_at(self, points: Any, alpha: float) -> pd.DataFrame:
        """Return each response with its confidence limits, indexed by response and point."""
        self._require_limits(self.responses, new_run=False)

        def compute(field: Field, x: Array) -> Array:
            return interval_table(field, x, alpha)[..., :4].reshape(len(x), -1)

        columns = pd.MultiIndex.from_product([self.responses, INTERVAL_COLUMNS[:4]])
        wide = self._tabulate(points, compute, columns)
        return pd.concat({name: wide[name] for name in self.responses}, names=["response"])

    def _tabulate(
        self, points: Any, compute: Callable[[Field, Array], Array], columns: Any
    ) -> pd.DataFrame:
        """Apply `compute` to points in natural units; a point with a gap gives nan."""
        frame, variables = points_frame(points, self.factors), self._source.runs.variables
        coded = self.coding._encode(point_values(frame, self.factors, variables, variables))
        given = self._source.read_others(frame)
        others = pd.DataFrame(given, index=range(len(frame)))
        others = others[~np.isnan(coded).any(axis=1)].dropna()
        groups = others.groupby(list(given), observed=True) if given else [((), others)]
        table = np.full((len(frame), len(columns)), np.nan)
        for key, rows in groups:
            if len(rows):
                field = self._field(dict(zip(given, key, strict=True)))
                table[rows.index] = compute(field, coded[rows.index])
        return pd.DataFrame(table, frame.index, columns)


INTERVAL_COLUMNS = ["value", "se", "ci_lower", "ci_upper", "pi_lower", "pi_upper"]


def interval_table(field: Field, x: Array, alpha: float) -> Array:
    """Return `INTERVAL_COLUMNS` on the last axis, and the responses on the one before."""
    value = field.values(x)
    mean, run = field.spread(x, alpha / 2), field.spread(x, alpha / 2, new_run=True)
    se = np.sqrt(np.abs(np.diagonal(mean.cov, axis1=-2, axis2=-1)))
    limits = [value - mean.below, value + mean.above, value - run.below, value + run.above]
    return np.stack([value, np.where(np.isnan(mean.above), np.nan, se), *limits], axis=-1)


def differenced(func: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """Return a vectorised function at `x`, and its central differences on a new last axis."""
    steps = _STEP * np.eye(len(x))
    values = func(np.concatenate([x[None], x + steps, x - steps]))
    slopes = (values[1 : len(x) + 1] - values[len(x) + 1 :]) / (2 * _STEP)
    return values[0], slopes.transpose(*range(1, slopes.ndim), 0)
