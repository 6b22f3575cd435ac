"""Cautions on roles that a table makes likely, but cannot settle."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.data._reader._notes import argument
from rsmstats.models._experiment._table import _usual_names as names
from rsmstats.models._experiment._table._given_and_found import Given, TableRoles
from rsmstats.models._experiment._table._patterns import (
    Column,
    cells_of,
    constant_within,
    count_cells,
)
from rsmstats.models._experiment._table._units import held_within, in_round_steps
from rsmstats.summary._note import Note, note

# The level of the test for whole plots, over all the factors and responses together.
_LEVEL = 0.01
# It is made only on so many rows, and so many pairs of a factor and a response, to stay quick.
_MOST_ROWS, _MOST_TESTS = 600, 60
# Over such a ratio of levels, nearly all the runs crowd at one end of the natural scale.
_WIDE_RATIO = 50
_PLAIN_BLOCKS = (names.BLOCK, names.REPLICATE, names.SEED)


def doubts(table: Sequence[Column], given: Given, found: TableRoles) -> Iterator[Note]:
    """Yield the cautions on the roles that were found."""
    factors, responses, blocks, unused = (
        [each for each in table if each.name in found.having(*kinds)]
        for kinds in (("factor", "label"), ("response",), ("block",), ("left out",))
    )
    if found.planned and given.find_groups and not found.groups:
        yield from _plots_within_blocks(blocks, factors, responses)
    for column in blocks if not given.factors else ():
        if column.levels > 2 and in_round_steps(column) and not column.called(*_PLAIN_BLOCKS):
            yield note("roles.block_or_factor", column.name)
    for column in unused if found.planned and not given.factors else ():
        if column.called(names.NUISANCE, names.OCCASION, names.EQUIPMENT):
            yield from _confounded(column, factors)
    for column in factors if found.planned else ():
        if column.name in found.set_values and _in_equal_ratios(column):
            yield note("roles.log_spaced", column.name)
    conditions = [c for c in responses if c.called(names.CONDITION) and c.name not in given.wanted]
    conditions = [each for each in conditions if not each.called(names.OUTCOME)]
    if not given.responses and len(conditions) < len(responses):
        yield from (note("roles.condition", each.name) for each in conditions)


def _in_equal_ratios(column: Column) -> bool:
    """Tell whether levels span powers of ten in about equal ratios, as dilutions do."""
    levels = column.distinct[column.distinct != 0]
    if len(levels) < 3 or levels[0] < 0 or levels[-1] < _WIDE_RATIO * levels[0]:
        return False
    steps = np.diff(np.log(levels))
    return bool(steps.max() < 2.5 * steps.min())


def _confounded(column: Column, factors: Sequence[Column]) -> Iterator[Note]:
    """Caution on a batch or a machine that changed only together with the factors."""
    if column.complete and column.levels > 1 and constant_within(column, cells_of(factors)):
        held = [each.name for each in held_within(column.codes, factors)]
        if held and column.repeats:
            yield note("roles.confounded", column=column.name, factors=held)


def _plots_within_blocks(
    blocks: Sequence[Column], factors: Sequence[Column], responses: Sequence[Column]
) -> Iterator[Note]:
    """Caution where the runs of one block at one level of a factor may be a whole plot.

    The layout is the same as that of plain blocks. So the results must show it, or else the block
    must have a name, such as batch, whose numbers often start again at each level.
    """
    settings = cells_of(factors) if factors else np.empty(0)
    pairs = [
        (block, factor)
        for block in blocks
        for factor in factors
        if block.complete and factor.complete
        if count_cells(cells_of([block, factor])) <= block.size / 2
        if factor.levels < count_cells(settings)
    ]
    tests = [(*pair, response) for pair in pairs for response in responses][:_MOST_TESTS]
    if tests and len(settings) <= _MOST_ROWS:
        pvalues = [_plot_pvalue(b.codes, cells_of([b, f]), settings, y.values) for b, f, y in tests]
        if (pvalue := min(pvalues) * len(tests)) < _LEVEL:
            block, factor, response = tests[np.argmin(pvalues)]
            found = {"response": response.name, "pvalue": pvalue}
            yield note("roles.plots_in_blocks", **_named(block, factor), **found)
            return
    for block in (each for each in blocks if each.called(names.SET_UP)):
        if own := [f for each, f in pairs if each is block and not _alternates(f, block)]:
            yield note("roles.blocks_or_plots", **_named(block, own[0]))


def _alternates(factor: Column, block: Column) -> bool:
    """Tell whether the rows go block by block, and return to a factor's levels within a block."""
    plots = cells_of([block, factor])
    in_turn = np.count_nonzero(np.diff(block.codes)) < block.levels
    return bool(in_turn and np.count_nonzero(np.diff(plots)) >= count_cells(plots))


def _named(block: Column, factor: Column) -> dict[str, str]:
    groups = argument(f"{block.name}:{factor.name}")
    return {"block": block.name, "factor": factor.name, "groups": groups}


def _plot_pvalue(blocks: Array, plots: Array, settings: Array, y: Array) -> float:
    """Test the whole-plot error against the subplot error, with a mean for every treatment."""
    known = np.isfinite(y)
    if known.sum() < 2:
        return 1.0

    def left_by(units: Array) -> tuple[float, int]:
        columns = np.column_stack([y[known], pd.get_dummies(units[known]).to_numpy(float)])
        within = (
            columns - pd.DataFrame(columns).groupby(settings[known]).transform("mean").to_numpy()
        )
        slopes, _, rank, _ = np.linalg.lstsq(within[:, 1:], within[:, 0], rcond=1e-9)
        residuals = within[:, 0] - within[:, 1:] @ slopes
        return float(residuals @ residuals), len(within) - count_cells(settings[known]) - int(rank)

    (both, df_both), (subplot, df) = left_by(blocks), left_by(plots)
    if not 0 < df < df_both or subplot <= 1e-12 * np.var(y[known]):
        return 1.0
    ratio = max(both - subplot, 0) / (df_both - df) / (subplot / df)
    return float(special.fdtrc(df_both - df, df, ratio))
