"""The places that a search fills: each new run's block and whole plot, and the centre runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsmstats._base._checks import as_list, check_count, join_names
from rsmstats._base._typing import Array
from rsmstats.designs._evaluation._planned_model import PlannedModel, lost_columns
from rsmstats.designs._grouping import share
from rsmstats.designs._optimal._candidates import AllowedSettings
from rsmstats.designs._whole_plots import WholePlots
from rsmstats.errors import RSMError

# By default this many whole plots are left over, to estimate the variance between them.
_SPARE_PLOTS = 3


class Slots(NamedTuple):
    """The blocks and whole plots of the new runs, as counts or sizes, and the centre runs."""

    runs: int
    blocks: int | Sequence[int] = 1
    whole_plots: int | Sequence[int] | None = None
    center: int = 0

    def plots(self, earlier: WholePlots, model: PlannedModel, space: AllowedSettings) -> Array:
        """Return the whole plot of each new run, from 0."""
        blocks = int(self.block_numbers(None)[-1]) + 1
        needed = _whole_plot_coefficients(model, space, earlier) + blocks - 1
        needed -= len(earlier.sizes)
        count = self.whole_plots
        if count is None:
            count = self._usual_plots(earlier, needed, model.size + blocks - 1)
        numbers = _numbers(count, self.runs, "whole_plots")
        if numbers[-1] + 1 < needed:
            raise RSMError(
                f"The terms in {join_names(earlier.hard)} alone, with the constant and any blocks, "
                f"need at least {needed} whole plots; got {numbers[-1] + 1}. Use more whole plots, "
                "or remove terms."
            )
        return numbers

    def _usual_plots(self, earlier: WholePlots, needed: int, size: int) -> int:
        """Leave some degrees of freedom in both strata, in plots of one size if that is near."""
        if len(earlier.sizes):
            return int(
                min(max(needed + _SPARE_PLOTS, -(-self.runs // earlier.sizes.max())), self.runs)
            )
        count = needed + min(_SPARE_PLOTS, max(self.runs - size, 0) // 2)
        even = (n for n in range(count, count + 3) if self.runs % n == 0 and n <= self.runs // 2)
        return next(even, count) if self.runs - size > 2 * _SPARE_PLOTS + 2 else count

    def block_numbers(self, plots: Array | None) -> Array:
        """Return the block of each new run, from 0. No whole plot lies in two."""
        numbers = _numbers(self.blocks, self.runs, "blocks")
        if plots is None:
            return numbers
        if np.ndim(self.blocks) == 0:
            return share(plots[-1] + 1, numbers[-1] + 1)[plots]
        if (np.diff(numbers) > np.diff(plots)).any():
            raise RSMError(
                "A whole plot would lie in two blocks. Give sizes of whole_plots that fill each "
                "block in turn."
            )
        return numbers

    def fixed(
        self, space: AllowedSettings, blocks: Array, plots: Array | None, hard: Array
    ) -> Array:
        """Return the settings that centre runs decide, with nan for all the others."""
        fixed = np.full((self.runs, len(space.factors)), np.nan)
        if not (center := check_count(self.center, "center", 0)):
            return fixed
        numeric = np.array([not factor.categorical for factor in space.factors])
        if not numeric.any():
            raise RSMError("Categorical factors have no centre. Leave out center.")
        if center >= self.runs:
            raise RSMError(f"runs counts the centre runs too, so center must be below {self.runs}.")
        point = np.where(numeric, space.center(), np.nan)
        if plots is None:
            # The blocks take turns to give up their last run.
            from_end = np.searchsorted(blocks, blocks, side="right") - np.arange(self.runs)
            fixed[np.argsort(from_end, kind="stable")[:center]] = point
        else:
            # The centre runs share as few whole plots as they can.
            fixed[plots >= plots[-center]] = np.where(hard, point, np.nan)
            fixed[-center:] = point
        return fixed


def _numbers(groups: int | Sequence[int], runs: int, name: str) -> Array:
    sizes = [check_count(size, name) for size in as_list(groups)]
    if np.ndim(groups) == 0 and sizes and sizes[0] <= runs:
        return share(runs, sizes[0])
    if np.ndim(groups) == 0 or sum(sizes) != runs:
        raise RSMError(f"{name} must be a count up to {runs}, or sizes that sum to {runs} runs.")
    return np.repeat(np.arange(len(sizes)), sizes)


def _whole_plot_coefficients(model: PlannedModel, space: AllowedSettings, plots: WholePlots) -> int:
    """Count the coefficients that no comparison within a whole plot can show."""
    moved = np.where(plots.mask(space.factors), space.sample, np.roll(space.sample, 1, axis=0))
    return len(lost_columns((model.rows(space.sample) - model.rows(moved)).round(12)))
