"""Resolution, defining relation and aliases, read from a design's own matrix."""

import functools
import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.summary._phrase import figure

# Lists of words and effects grow exponentially, and distances between runs quadratically.
_MOST_GENERATORS = 16
_MOST_EFFECTS = 200_000
_MOST_IRREGULAR_RUNS = 4_000
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X")


def corner_signs(matrix: Array) -> Array | None:
    """Return the two-level runs as -1 and +1, if all others are centre or axial runs."""
    active = np.count_nonzero(matrix, axis=1)
    corners = matrix[active == matrix.shape[1]]
    between = (active > 1) & (active < matrix.shape[1])
    if len(corners) < 2 or between.any() or np.ptp(np.abs(corners)) > 1e-9:
        return None
    return np.sign(corners).astype(np.int8)


def resolution(signs: Array, regular: bool) -> float | None:
    """Return the fewest columns whose product is unbalanced; infinity if there are none.

    The distances between runs give this through the MacWilliams identities, without a list of
    the words. In a regular fraction the distances from any one run are enough.
    """
    if not regular and len(signs) > _MOST_IRREGULAR_RUNS:
        return None
    k = signs.shape[1]
    agreement = signs.astype(np.float32) @ (signs[:1] if regular else signs).T.astype(np.float32)
    counts = np.bincount(((k - agreement) / 2).astype(int).ravel()).tolist()
    for length in range(1, k + 1):
        if sum(count * _krawtchouk(length, d, k) for d, count in enumerate(counts) if count):
            return length if regular or length > 2 else None
    return math.inf


def _krawtchouk(length: int, distance: int, k: int) -> int:
    return sum(
        (-1) ** j * math.comb(distance, j) * math.comb(k - distance, length - j)
        for j in range(length + 1)
    )


def numeral(level: int) -> str:
    """Write a resolution as it is printed."""
    return figure(_ROMAN[level - 1] if level <= len(_ROMAN) else str(level), level)


def express(columns: Sequence[int]) -> tuple[list[int], list[int]]:
    """Write each column as a product of the first independent ones, and give their positions."""
    pivots: dict[int, tuple[int, int]] = {}
    coordinates: list[int] = []
    base: list[int] = []
    for position, rest in enumerate(columns):
        used = 0
        while rest.bit_length() in pivots:
            column, parts = pivots[rest.bit_length()]
            rest, used = rest ^ column, used ^ parts
        if rest:
            pivots[rest.bit_length()] = (rest, used | 1 << len(base))
            used = 1 << len(base)
            base.append(position)
        coordinates.append(used)
    return coordinates, base


@dataclass(frozen=True)
class Fraction:
    """A regular fraction: each column is a signed product of the base columns."""

    names: Sequence[str]
    columns: list[int]
    signs: list[int]
    base: list[int]

    @classmethod
    def of(cls, signs: Array, names: Sequence[str]) -> "Fraction | None":
        """Recognise a regular fraction, replicated or not, in runs of -1 and +1."""
        flipped = signs != signs[0]
        columns, base = express([int.from_bytes(np.packbits(c).tobytes()) for c in flipped.T])
        if 1 << len(base) > len(signs):
            return None
        cells = flipped[:, base] @ (1 << np.arange(len(base)))
        if np.ptp(np.bincount(cells, minlength=1 << len(base))):
            return None
        first = signs[0].tolist()
        parts = [_members(column, base) for column in columns]
        sign = [first[j] * math.prod(first[i] for i in part) for j, part in enumerate(parts)]
        return cls(names, columns, sign, base)

    def _label(self, members: Sequence[int], sign: int = 1) -> str:
        return ("-" if sign < 0 else "") + (":".join(self.names[j] for j in members) or "Intercept")

    def _sign(self, members: Sequence[int]) -> int:
        return math.prod(self.signs[j] for j in members)

    def generators(self) -> tuple[str, ...]:
        """Return each generated factor as a product of base factors."""
        return tuple(
            f"{self.names[j]} = {self._label(_members(self.columns[j], self.base), self.signs[j])}"
            for j in range(len(self.columns))
            if j not in self.base
        )

    def words(self) -> tuple[str, ...]:
        """Return the products of factors that are constant, shortest first."""
        generated = [j for j in range(len(self.columns)) if j not in self.base]
        if len(generated) > _MOST_GENERATORS:
            raise RSMError(
                f"The defining relation has 2^{len(generated)} - 1 words, too many to list. "
                "Use generators, or aliases()."
            )
        words: list[frozenset[int]] = [frozenset()]
        for j in generated:
            generator = {j, *_members(self.columns[j], self.base)}
            words += [word ^ generator for word in words]
        ordered = sorted(map(sorted, words[1:]), key=lambda word: (len(word), word))
        return tuple(self._label(word, self._sign(word)) for word in ordered)

    def aliases(self, order: int) -> pd.Series:
        """Return, for the first effect of each alias chain, the others up to `order` factors."""
        k = len(self.columns)
        sizes = range(min(order, k) + 1)
        if sum(math.comb(k, size) for size in sizes) > _MOST_EFFECTS:
            raise RSMError(f"There are too many effects of order {order} to list. Lower the order.")
        chains: dict[int, list[tuple[int, ...]]] = {}
        for size in sizes:
            for effect in itertools.combinations(range(k), size):
                column = functools.reduce(operator.xor, (self.columns[j] for j in effect), 0)
                chains.setdefault(column, []).append(effect)
        table = {
            self._label(first): tuple(self._label(e, self._sign(e + first)) for e in others)
            for first, *others in chains.values()
            if first or others
        }
        return pd.Series(table, name="aliases", dtype=object).rename_axis("effect")


def _members(column: int, base: Sequence[int]) -> list[int]:
    return [position for bit, position in enumerate(base) if column >> bit & 1]
