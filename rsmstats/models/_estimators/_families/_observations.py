"""Read a response as its family takes it, and refuse values that the family cannot have."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._columns import numeric_column
from rsmstats.errors import RSMError
from rsmstats.models._experiment._runs import CheckedOptions, Runs, name_rows
from rsmstats.models._formula._terms import Atom

# A count may be this far from a whole number, as one worked out from a stored proportion is.
_WHOLE = 1e-6


class Family(NamedTuple):
    """The options of one response."""

    name: str
    link: str
    trials: str | None
    exposure: str | None
    firth: bool
    weights: str | None

    @classmethod
    def of(cls, options: CheckedOptions, response: str) -> Self:
        """Pick them from the options of a fit."""
        return cls(
            (options.family or {})[response],
            (options.link or {})[response],
            (options.trials or {}).get(response),
            (options.exposure or {}).get(response),
            bool((options.firth or {}).get(response)),
            options.weights,
        )

    @property
    def column(self) -> str | None:
        """The column that gives each run's size."""
        return self.trials or self.exposure or self.weights

    @property
    def proportions(self) -> bool:
        """Whether the mean lies between 0 and 1."""
        return self.name in ("binomial", "quasibinomial")

    @property
    def quasi(self) -> bool:
        """Whether the family gives only a mean and a variance, and no likelihood."""
        return self.name.startswith("quasi")

    def sizes(self, runs: Runs) -> Array:
        """Return each run's trials, exposure or weight."""
        if self.column is None:
            return np.ones(len(runs))
        size = np.asarray(runs.variables[self.column], dtype=float)
        what = f"The {'exposure' if self.exposure else 'number of trials'} {self.column!r}"
        _refuse(runs, size <= 0, f"{what} is not above zero", "Drop a row to leave it out.")
        if self.trials or self.name == "binomial":
            _refuse(runs, _fractional(size), f"{what} is not a whole number", "Correct it there.")
        return size

    def observe(self, response: Atom, runs: Runs) -> Array:
        """Return the response per trial, or per unit of exposure."""
        values, size, name = runs.response(response), self.sizes(runs), repr(response.label)
        if self.name == "gamma":
            remedy = "family='gamma' needs values above zero; for counts, use 'quasipoisson'."
            _refuse(runs, values <= 0, f"{name} is zero or negative", remedy)
            return values
        _refuse(runs, values < 0, f"{name} is negative", "A count or proportion cannot be.")
        if self.proportions and not self.trials:
            return self._shares(values, size, name, runs)
        remedy = "For a measured amount use family='gamma'; for a rate, its count with exposure=."
        if self.trials:
            remedy = "With trials, the response is the number of successes, not their share."
        _refuse(runs, _fractional(values), f"The count {name} is not a whole number", remedy)
        if self.trials:
            fault = f"{name} is above the number of trials {self.trials!r}"
            _refuse(runs, values.round() > size.round(), fault, "Correct it there.")
        return np.asarray(values.round() / (size.round() if self.trials else size))

    def _shares(self, values: Array, size: Array, name: str, runs: Runs) -> Array:
        remedy = "For counts of successes, name the column of trials=; divide percentages by 100."
        _refuse(runs, values > 1, f"{name} is above 1", remedy)
        if self.name == "binomial":
            fault = (
                f"times {self.weights!r} is no whole number" if self.weights else "is not 0 or 1"
            )
            remedy = (
                "Give the count of successes, with trials=. For a proportion whose trials are "
                "unknown, use family='quasibinomial'."
            )
            _refuse(runs, _fractional(values * size), f"{name} {fault}", remedy)
        return values


def sizes_at(points: pd.DataFrame, name: str) -> Array:
    """Return the trials, exposures or weights that new points give in a column."""
    sizes = numeric_column(points, name)
    if len(bad := np.flatnonzero(sizes <= 0)):
        raise RSMError(f"{name!r} must be above zero, but is not in {name_rows(points, bad)}.")
    return sizes


def is_whole(values: Array) -> bool:
    """Tell whether all the values are whole numbers."""
    return not _fractional(values).any()


def _fractional(values: Array) -> Array:
    return np.asarray(np.abs(values - values.round()) > _WHOLE)


def _refuse(runs: Runs, bad: Array, fault: str, remedy: str) -> None:
    if bad.any():
        raise RSMError(f"{fault} in {runs.name_rows(np.flatnonzero(bad))}. {remedy}")
