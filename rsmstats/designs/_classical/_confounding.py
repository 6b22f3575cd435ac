"""Blocks of a regular two-level design, confounded with its least important interactions.

A beam search finds block generators that confound no main effect, then the fewest two-factor
interactions, and so on up to five factors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.designs._classical._fraction_columns import WordCounts, column_matrix

# Interactions of more factors than this are taken to be negligible.
_LONGEST = 5


class Split(NamedTuple):
    """The block of each run, from 0, and how many two-factor interactions the blocks take."""

    blocks: Array
    lost: int


class _BlockGenerators(NamedTuple):
    cost: tuple[int, ...]
    generators: tuple[int, ...]
    # Entry [n, c] counts the n-factor effects lost to blocks if column c is the next generator.
    table: Array


def split(columns: Sequence[int], bits: int, depth: int) -> Split | None:
    """Split a fraction into ``2**depth`` blocks, or return None if a main effect would be lost.

    The best first generator is often not part of the best set, so several are carried along.
    """
    if depth >= bits:
        return None
    if depth == 0:
        return Split(np.zeros(1 << bits, dtype=int), 0)
    width = min(max((1 << 17) >> bits, 1), 32)  # fewer are carried for larger fractions
    beam = [_BlockGenerators((0,) * (_LONGEST + 1), (), WordCounts(bits, _LONGEST, columns).counts)]
    every = np.arange(1 << bits)
    for _ in range(depth):
        steps = [(step, choice) for choice in beam for step in _steps(choice, width)]
        steps.sort(key=lambda pair: pair[0])
        beam = [
            _BlockGenerators(cost, (*chosen, column), table + table[:, every ^ column])
            for (cost, column), (_, chosen, table) in steps[:width]
        ]
    if not beam:
        return None
    high = column_matrix(beam[0].generators, bits) > 0
    return Split((high != high[0]) @ (1 << np.arange(depth)), beam[0].cost[2])


def _steps(choice: _BlockGenerators, width: int) -> list[tuple[tuple[int, ...], int]]:
    """Return the cheapest next generators with their costs, one for each distinct cost."""
    free = np.flatnonzero(choice.table[0] + choice.table[1] == 0)
    # Among equals, the product of the most factors is the textbook's choice.
    free = free[::-1][np.lexsort(choice.table[::-1, free[::-1]])]
    costs = choice.table[:, free].T + choice.cost
    distinct = np.flatnonzero(np.diff(costs, axis=0, prepend=-1).any(axis=1))[:width]
    return [(tuple(costs[i].tolist()), int(free[i])) for i in distinct]


def deepest(columns: Sequence[int], bits: int, depth: int, *, keep_interactions: bool) -> int:
    """Return the largest depth, up to `depth`, at which the fraction can be split."""
    for level in range(min(depth, bits - 1), 0, -1):
        found = split(columns, bits, level)
        if found is not None and not (keep_interactions and found.lost):
            return level
    return 0
