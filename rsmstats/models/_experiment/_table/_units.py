"""How the runs were grouped: blocks, whole plots, and the rows and columns of a layout.

A grouping within which some factor never changes is a whole plot, and so is random. Any other is a
block.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.models._experiment._table import _usual_names as names
from rsmstats.models._experiment._table._patterns import (
    Column,
    association,
    cells_of,
    constant_within,
    count_cells,
    imbalance,
)
from rsmstats.models._experiment._variables import first_rows

# Plots are taken to lie together by design if chance would put them so less often than this.
_BY_CHANCE = 1e-4
# The `imbalance` with a factor up to which a column is taken to have been laid out as a block.
_BALANCED = 0.1
# The share of its rectangles that plots must fill, which allows for a few lost runs.
_FILLED = 0.94
# Every subset of this many factors is tried as the factors of a whole plot.
_MOST_FACTORS = 6
# Smaller numbers of years are ages or durations.
_EARLIEST_YEAR = 1800


@dataclass
class Units:
    """The groupings. A tuple of columns stands for the combinations of their labels."""

    #: The blocks that the model needs. Those that hold others whole are only in `outer`.
    blocks: list[tuple[Column, ...]] = field(default_factory=list)
    outer: list[Column] = field(default_factory=list)
    #: Each kind of random group, with the factors that are constant within it.
    groups: dict[tuple[Column, ...], list[Column]] = field(default_factory=dict)
    left_out: dict[Column, str] = field(default_factory=dict)


def holds_dates(column: Column) -> bool:
    """Tell whether a column holds dates or times, or is called so."""
    return column.cells.dtype.kind == "M" or column.called(names.DATE)


def is_grouping(column: Column) -> bool:
    """Tell whether a column is called a block, a whole plot or the like, and could be one."""
    if column.called(names.OCCASION):
        # Weeks 0, 1, 2 are the time since a start.
        elapsed = column.counted and column.levels > 2 and column.distinct[0] == 0
        return not column.numeric or (column.counted and not elapsed)
    if column.called(names.VESSEL):
        return column.counted
    if column.whole and column.repeats and column.called(names.YEAR):
        return bool(column.distinct[0] >= _EARLIEST_YEAR)
    if column.whole and column.levels > 1 and column.called(names.SEED):
        # Amounts of seed are round numbers, or are the levels of a composite design.
        amounts = in_round_steps(column) or (column.regular and not column.even)
        return column.words != "seed" or not amounts
    named = column.called(
        names.WHOLE_PLOT, names.BLOCK, names.REPLICATE, names.NUISANCE, names.COUNTER
    )
    labels = not column.numeric or (column.whole and column.distinct[0] >= -1)
    return holds_dates(column) or (named and labels)


def in_round_steps(column: Column) -> bool:
    """Tell whether whole numbers go in steps of two or more, or in multiples of such a step."""
    return column.whole and math.gcd(*map(int, np.diff(column.distinct))) > 1


def unnamed_groupings(
    settings: Sequence[Column], groupings: Sequence[Column], planned: bool
) -> list[Column]:
    """Return the columns that number groups of runs: within blocks, or with a factor constant."""
    found = []
    for column in settings:
        numbered = column.counted or (not column.numeric and _all_have_digits(column))
        if not numbered or column.levels < 3:
            continue
        held = held_within(column.codes, [each for each in settings if each.levels < column.levels])
        finer = bool(held) and count_cells(cells_of(held)) < column.levels
        blocks = held_within(
            column.codes, [each for each in groupings if each.levels < column.levels]
        )
        if len(held) < len(settings) - 1 and (finer or blocks or (len(held) > 1 and not planned)):
            found.append(column)
    return found if len(found) < len(settings) else []


def _all_have_digits(column: Column) -> bool:
    """Tell labels such as P1 or A from words, which would name the levels of a factor."""
    return all(len(label) < 3 or any(map(str.isdigit, label)) for label in column.distinct)


def held_within(cells: Array, factors: Sequence[Column]) -> list[Column]:
    """Return the factors that are constant within each cell."""
    return [each for each in factors if constant_within(each, cells)]


def arrange(
    groupings: Sequence[Column],
    positions: Sequence[Column],
    factors: Sequence[Column],
    planned: bool,
) -> Units:
    """Make each grouping a block or a random group. `positions` are a row and a column, or none."""
    units, blocks = Units(), list[Column]()
    for column in sorted(groupings, key=_outermost_first):
        # Dates and numbers of samples group the runs only where a design was laid out on them.
        incidental = column.called(names.COUNTER) or holds_dates(column)
        if holds_dates(column) and not planned:
            units.left_out[column] = "bookkeeping"
        elif not column.complete or not column.repeats:
            units.left_out[column] = "has gaps" if column.repeats else "labels of the runs"
        elif group := _as_group(column, blocks, factors):
            if count_cells(cells_of(group)) <= count_cells(cells_of(factors)) and all(
                constant_within(each, cells_of(group)) for each in factors
            ):
                units.left_out[column] = "labels of the settings"
            else:
                units.groups[group] = held_within(cells_of(group), factors)
        elif incidental and any(imbalance(column, each) > _BALANCED for each in factors):
            units.left_out[column] = "labels of the runs"
        else:
            blocks.append(column)
    if positions and all(_balanced(each, factors) for each in positions):
        blocks += positions
    elif positions:
        units.left_out |= dict.fromkeys(positions, "positions in the layout")
        if blocks and not units.groups:
            units.groups = dict(_plots_side_by_side(blocks[0], positions, factors))
    blocks.sort(key=lambda each: each.levels)
    units.outer = [
        a for j, a in enumerate(blocks) if any(constant_within(a, b.codes) for b in blocks[j + 1 :])
    ]
    inner = [each for each in blocks if each not in units.outer]
    for column in list(inner):
        if _partly_aliased(column, inner[: inner.index(column)]):
            inner.remove(column)
            units.left_out[column] = "follows in part from the other blocks"
    replicate = next((each for each in inner if each.called(names.REPLICATE)), None)
    for column in inner:
        # Blocks of a replicate are numbered anew in each.
        anew = replicate not in (None, column) and column.called(names.BLOCK)
        units.blocks.append((replicate, column) if replicate and anew else (column,))
    return units


def _outermost_first(column: Column) -> tuple[bool, bool, int]:
    named = column.called(names.BLOCK, names.REPLICATE)
    return column.called(names.WHOLE_PLOT), not named, column.levels


def _partly_aliased(block: Column, others: Sequence[Column]) -> bool:
    """Tell whether some contrast of a block is one of the others', as carry-over is of periods."""
    if not others:
        return False
    rows = first_rows(cells_of([block, *others]))
    dummies = [np.eye(each.levels)[each.codes[rows], 1:] for each in (*others, block)]
    matrix = np.column_stack([np.ones(len(rows)), *dummies])
    return bool(np.linalg.matrix_rank(matrix) < matrix.shape[1])


def _as_group(
    column: Column, blocks: Sequence[Column], factors: Sequence[Column]
) -> tuple[Column, ...]:
    """Return the columns that label a grouping's random groups, or none if it is no such thing."""
    crossed = [each for each in blocks if not constant_within(each, column.codes)]
    within = (*crossed[:1], column)
    cells = cells_of(within)
    alone, together = held_within(column.codes, factors), held_within(cells, factors)
    plain = bool(alone) or column.called(names.WHOLE_PLOT)
    # Its labels may start again in each block. Two blocks, such as a replicate and a half of it,
    # may hold a factor constant only between them, and that makes a whole plot too.
    anew = crossed and count_cells(cells) <= len(cells) / 2
    if anew and (plain or 0 < len(together) < len(factors)):
        return within
    return (column,) if plain else ()


def _balanced(position: Column, factors: Sequence[Column]) -> bool:
    """Tell whether each row holds every treatment equally often, or none twice."""
    if all(association(position, each)[0] < 1e-9 for each in factors):
        return True
    treatments = count_cells(cells_of(factors))
    incomplete = count_cells(cells_of([position, *factors])) == position.size
    return incomplete and position.counts.min() > treatments / 2


def _plots_side_by_side(
    block: Column, positions: Sequence[Column], factors: Sequence[Column]
) -> Iterator[tuple[tuple[Column, ...], list[Column]]]:
    """Find the factors whose levels fill whole rectangles of each block, as main plots do."""
    if not all(each.counted for each in positions) or len(factors) > _MOST_FACTORS:
        return
    places = pd.DataFrame({j: each.codes for j, each in enumerate(positions)})
    if places.duplicated().any():  # the positions are numbered within each block
        places[0] += block.codes * (positions[0].levels + 1)
    found: list[set[Column]] = []
    for size in range(1, len(factors)):
        for chosen in itertools.combinations(factors, size):
            plots = places.groupby(cells_of([block, *chosen]))
            areas = (plots.max() - plots.min() + 1).prod(axis=1)
            # Where two strips cross, the plot is made by the strips and is no further unit.
            crossing = set().union(*(each for each in found if each < set(chosen))) == set(chosen)
            filled = plots.size().sum() >= _FILLED * areas.sum()
            if filled and not crossing and _rarely_together(plots.size()):
                found.append(set(chosen))
                yield (block, *chosen), list(chosen)


def _rarely_together(sizes: pd.Series) -> bool:
    """Bound the chance: a plot's next run lies beside the last in at most half of all orders."""
    return math.ldexp(1, -int(np.sum(sizes - 1))) < _BY_CHANCE
