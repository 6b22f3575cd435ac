"""The choice of columns for a regular two-level fraction.

A fraction in ``2**bits`` runs is a full factorial in `bits` base factors. Each of its columns is
a product of base factors, held here as an integer with one bit for each. Multiplying columns is
then exclusive or, and a word of the defining relation is a set of columns that sum to zero.

Resolution III takes every non-zero vector, and an even resolution folds over the odd one below.
Resolution V is greedy up to 256 runs and beyond 4096, with stored sets between: 5, 6, 8, 11, 17,
23, 33, 47 and 65 factors in 16 to 4096 runs. Higher odd ones are greedy. Columns are then exchanged
to reduce the numbers of short words, shortest first, on a fixed budget and with no random numbers.
The largest designs skip that.
"""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.designs._run_cap import MAX_RUNS
from rsmstats.geometry._fractions import express

MAX_BITS = MAX_RUNS.bit_length() - 1

# The generated columns of the largest resolution V fractions known in 512 to 4096 runs, where
# the greedy choice falls short. They came from a search over sets with a cyclic symmetry.
_RESOLUTION_V = {
    9: "155 169 182 207 210 229 252 275 294 299 316 342 369 378",
    10: "147 156 207 228 249 295 313 415 457 499 585 590 615 626 636 804 819 830 914 921 972 998 "
    "1023",
    11: "255 263 341 344 356 367 434 444 449 462 629 649 670 679 709 1067 1086 1094 1176 1227 "
    "1309 1328 1443 1461 1490 1513 1549 1572 1593 1616 1635 1658 1682 1751 1768 1780",
    12: "311 492 579 623 630 732 900 985 1083 1159 1227 1246 1261 1325 1465 1551 1746 1801 1868 "
    "1904 1970 1985 2167 2296 2313 2318 2455 2492 2522 2535 2599 2651 2673 2749 2758 2837 2842 "
    "2930 3103 3186 3204 3398 3493 3519 3562 3602 3737 3809 3874 3900 3940 3971 4077",
}
# The search for low aberration tries at most this many exchanges, divided by the number of runs.
_EFFORT = 400_000


def base_columns(bits: int) -> list[int]:
    """Return the columns of the base factors."""
    return [1 << bit for bit in range(bits)]


@functools.cache
def widest(bits: int, resolution: int) -> tuple[int, ...]:
    """Return as many columns as can be found that keep the resolution, base factors first."""
    base = base_columns(bits)
    if resolution > bits + 1:
        return tuple(base)
    if resolution == 3:
        # Products of an odd number of factors come first: alone, they have resolution IV.
        products = [c for c in range(1 << bits) if c.bit_count() > 1]
        return (*base, *sorted(products, key=lambda c: c.bit_count() % 2 == 0))
    if resolution % 2 == 0:
        # Folding over adds one factor and removes every word of odd length.
        folded = widest(bits - 1, resolution - 1)[bits - 1 :]
        return (*base, *(c if c.bit_count() % 2 else c | base[-1] for c in folded))
    if resolution == 5 and bits in _RESOLUTION_V:
        return (*base, *map(int, _RESOLUTION_V[bits].split()))
    return (*base, *(c for c in _greedy(bits, resolution) if c not in base))


def _greedy(bits: int, resolution: int) -> Iterable[int]:
    """Take each column in turn unless it would make too short a word (a lexicographic code)."""
    everything = np.arange(1 << bits)
    # For each column, the fewest chosen ones that multiply to it, capped at resolution - 1.
    fewest = np.full(1 << bits, resolution - 1, dtype=np.int8)
    fewest[0] = 0
    while column := int((fewest == resolution - 1).argmax()):
        yield column
        np.minimum(fewest, fewest[everything ^ column] + 1, out=fewest)


def fewest_bits(factors: int, resolution: int) -> int:
    """Return the base-2 logarithm of the fewest runs; above `MAX_BITS` it is a lower bound."""
    # The effects of fewer than half that many factors need a run each (Rao's bound).
    effects = sum(math.comb(factors, size) for size in range(min(resolution + 1, 64) // 2))
    bits = (effects - 1).bit_length()
    while bits <= MAX_BITS and len(widest(bits, resolution)) < factors:
        bits += 1
    return bits


def best_resolution(factors: int, bits: int) -> int:
    """Return the highest resolution in ``2**bits`` runs; ``bits + 2`` for a full factorial."""
    return next(r for r in range(bits + 2, 2, -1) if len(widest(bits, r)) >= factors)


def highest_resolution(factors: int, bits: int) -> tuple[int, ...]:
    """Return columns of the highest resolution, base factors first."""
    return widest(bits, best_resolution(factors, bits))[:factors]


@functools.cache
def least_aberration(factors: int, bits: int) -> tuple[int, ...]:
    """Return columns of the highest resolution with few short words, base factors first."""
    start = highest_resolution(factors, bits)
    exchanges = min(_EFFORT >> bits, 25 << bits, 200 * (factors - bits))
    if factors <= bits + 1 or exchanges < 2 * factors:
        return start
    found = _exchange(WordCounts(bits, best_resolution(factors, bits) + 3, start), exchanges)
    coordinates, _ = express(found)
    return tuple(sorted(coordinates, key=lambda c: (c.bit_count() > 1, c)))


class WordCounts:
    """For each length and column, how many sets of chosen columns have that product."""

    def __init__(self, bits: int, longest: int, columns: Iterable[int]) -> None:
        self.everything = np.arange(1 << bits)
        self.counts = np.zeros((longest + 1, 1 << bits), dtype=np.int64)
        self.counts[0, 0] = 1
        self.columns: list[int] = []
        for column in columns:
            self.add(column)

    def add(self, column: int) -> None:
        """Choose a column."""
        self.counts[1:] += self.counts[:-1, self.everything ^ column]
        self.columns.append(column)

    def drop(self, position: int) -> int:
        """Give up a chosen column, and return it."""
        column = self.columns.pop(position)
        partner = self.everything ^ column
        for length in range(1, len(self.counts)):
            self.counts[length] -= self.counts[length - 1, partner]
        return column

    def pattern(self) -> list[int]:
        """Return the number of words of each length, from one."""
        return list(self.counts[1:, 0].tolist())

    def add_best(self, barred: int = 0) -> None:
        """Add the column that brings the fewest short words."""
        choices = np.flatnonzero(self.counts[0] + self.counts[1] == 0)
        if len(choices) > 1:
            choices = choices[choices != barred]
        for counts in self.counts[2:-1]:
            added = counts[choices]
            choices = choices[added == added.min()]
            if len(choices) == 1:
                break
        self.add(int(choices[0]))


def _exchange(words: WordCounts, exchanges: int) -> list[int]:
    """Descend by swapping one column at a time, and kick the design out of each local minimum."""
    size = len(words.columns)
    best = current = words.pattern()
    columns, stalled, kicks = list(words.columns), 0, 0
    for _ in range(exchanges):
        if stalled < size:
            words.drop(0)
            words.add_best()
        else:
            # Multiples of the primes 7 and 7919 replace random picks, so the design never varies.
            kicks += 1
            many = 1 + kicks % (size - 1)
            dropped = [words.drop(kicks * 7 % len(words.columns)) for _ in range(many)]
            free = np.flatnonzero(words.counts[:3].sum(axis=0) == 0)
            if len(free):
                words.add(int(free[kicks * 7919 % len(free)]))
            while len(words.columns) < size:
                words.add_best(dropped[0])
        pattern = words.pattern()
        stalled = stalled + 1 if pattern == current and stalled < size else 0
        current = pattern
        if pattern < best and 1 << len(express(words.columns)[1]) == len(words.everything):
            best, columns = pattern, list(words.columns)
    return columns


def column_matrix(columns: Sequence[int], bits: int) -> Array:
    """Return the runs in standard order: the first base factor alternates fastest."""
    masks = np.array(columns, dtype=np.int64)
    matrix = np.empty((1 << bits, len(columns)))
    matrix[0] = [(-1) ** column.bit_count() for column in columns]
    for bit in range(bits):
        matrix[1 << bit : 2 << bit] = matrix[: 1 << bit] * (1 - 2 * (masks >> bit & 1))
    return matrix
