"""Whole plots: groups of runs that share one setting of the factors that are hard to change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import (
    as_generator,
    as_list,
    check_count,
    check_finite,
    join_names,
    resolve_name,
)
from rsmstats._base._typing import Array
from rsmstats.designs._evaluation._planned_model import PlannedModel, unit_columns
from rsmstats.designs._factors import Factors, names_of
from rsmstats.designs._grouping import MOST_RUNS, best_split, share
from rsmstats.designs._run_sheet import WHOLE_PLOT, more_labels
from rsmstats.errors import RSMError


@dataclass(frozen=True, eq=False)
class WholePlots:
    """The whole plot of each run, from 0, and the variance between plots over that within."""

    hard: tuple[str, ...]
    ratio: float
    numbers: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    # What the plots of runs already made were called.
    known: tuple[Any, ...] = ()

    @property
    def sizes(self) -> Array:
        """The number of runs in each."""
        return np.bincount(self.numbers)

    @property
    def labels(self) -> pd.Index:
        """The name of each."""
        return pd.Index(more_labels(self.known, len(self.sizes), "plot "))

    def mask(self, factors: Factors) -> Array:
        """Tell which factors are hard to change."""
        return np.isin(names_of(factors), self.hard)

    def extended(self, numbers: Array) -> "WholePlots":
        """Add runs in plots of their own, which are counted from 0."""
        return replace(self, numbers=np.append(self.numbers, numbers + len(self.sizes)))

    def settings(self, factors: Factors, runs: Array, blocks: Array) -> Array:
        """Number the combinations of a block and a setting of the hard factors."""
        keys = pd.DataFrame(np.column_stack([runs[:, self.mask(factors)], blocks]))
        return np.asarray(keys.groupby(list(keys.columns), sort=False).ngroup())

    def like_these(self, factors: Factors, runs: Array, blocks: Array) -> Array:
        """Put new runs in the fewest plots that are no larger than those so far."""
        settings = self.settings(factors, runs, blocks)
        return _deal(settings, -(-np.bincount(settings) // self.sizes.max()))


def read_plots(
    factors: Factors, hard_to_change: str | Sequence[str] | None, count: Any, ratio: float | None
) -> WholePlots | None:
    """Check the options of a split plot. The result has no runs yet."""
    names = names_of(factors)
    chosen = {resolve_name(name, names, "factor") for name in as_list(hard_to_change)}
    if not chosen:
        if count is not None or ratio is not None:
            raise RSMError(
                "whole_plots and variance_ratio describe a split plot, so name the factors that "
                "are hard_to_change."
            )
        return None
    if WHOLE_PLOT in names:
        raise RSMError(f"{WHOLE_PLOT!r} is the column of whole plots, so rename that factor.")
    if len(chosen) == len(names):
        raise RSMError(
            "Every factor is hard to change, so nothing could vary within a whole plot. Leave out "
            "hard_to_change, and reset the factors for each run."
        )
    parts = {factor.name for factor in factors if factor.mixture}
    if parts & chosen and not parts <= chosen:
        raise RSMError(
            "A blend is changed as a whole, so make all its components hard to change, or none. "
            f"Missing: {join_names(name for name in names if name in parts - chosen)}."
        )
    return WholePlots(tuple(name for name in names if name in chosen), check_ratio(ratio))


def check_ratio(ratio: float | None) -> float:
    """Return a variance ratio. The customary guess, where none is stated, is 1."""
    if ratio is not None and not 0 <= check_finite(ratio, "variance_ratio") <= 1e6:
        raise RSMError(f"variance_ratio must lie between 0 and a million; got {ratio!r}.")
    return 1.0 if ratio is None else float(ratio)


def divide(settings: Array, count: int, factors: Factors, runs: Array, formula: str) -> Array:
    """Divide the runs at each setting into plots, `count` in all, sparing the model's terms."""
    from rsmstats.models._estimators._rank import column_space

    sizes = np.bincount(settings)
    if not len(sizes) <= check_count(count, "whole_plots") < len(runs):
        raise RSMError(
            f"whole_plots must be at least {len(sizes)}, one for each setting of the hard factors "
            f"in each block, and less than the {len(runs)} runs; got {count}."
        )
    if len(runs) > MOST_RUNS:
        raise RSMError(f"whole_plots takes at most {MOST_RUNS:,} runs. Use replicate instead.")
    pieces = np.ones(len(sizes), dtype=int)
    for _ in range(int(count) - len(sizes)):
        pieces[np.argmax(sizes / pieces)] += 1

    def within(columns: Array) -> Array:
        means = pd.DataFrame(columns).groupby(settings).transform("mean").to_numpy()
        return column_space(unit_columns((columns - means).round(12)))

    # Main effects count twice, so that interactions are confounded with the plots before them.
    # The basis is scaled so that no plot can take all of it, which keeps the splits comparable.
    terms = within(unit_columns(PlannedModel(formula, factors).rows(runs)))
    basis = np.hstack([terms, within(unit_columns(runs))]) / math.sqrt(3)
    _, numbers = best_split(basis, _deal(settings, pieces), as_generator(0), settings)
    return np.asarray(pd.factorize(numbers)[0])


def _deal(settings: Array, pieces: Array) -> Array:
    """Cut the runs at each setting into its number of plots, of nearly equal size."""
    numbers = (np.cumsum(pieces) - pieces)[settings]
    for setting in np.flatnonzero(pieces > 1):
        members = settings == setting
        numbers[members] += share(members.sum(), pieces[setting])
    return np.asarray(pd.factorize(numbers)[0])
