"""Among the columns that were set: the factors, and those that only repeat them."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from rsmstats.models._experiment._table import _usual_names as names
from rsmstats.models._experiment._table._patterns import (
    Column,
    association,
    cells_of,
    constant_within,
    count_cells,
    unexplained,
)
from rsmstats.summary._phrase import phrase

#: A column of which a fit leaves less than this share follows from others, but for rounding.
ROUNDED = 1e-4
# Cramér's V at which a label describes a factor's levels, rather than being crossed with them.
_DESCRIBES = 0.6
# No coded value lies farther out than the axial runs of a rotatable design in eight factors.
_WIDEST_CODED = 4


def repetitions(settings: Sequence[Column], planned: bool) -> dict[Column, str]:
    """Return the columns that add nothing to the others, each with the reason."""
    found: dict[Column, str] = {}
    for finder in (_spare_columns, _copies, _derived, _descriptions):
        kept = [each for each in settings if each not in found]
        found |= finder(kept, planned)
    return found


def _spare_columns(settings: Sequence[Column], planned: bool) -> dict[Column, str]:
    """Find the columns of an orthogonal array that hold no factor."""
    numbered = [each for each in settings if re.fullmatch(r"[a-z] ?\d", each.words)]
    errors = numbered if all(each.words[0] == "e" for each in numbered) else []
    spare = [each for each in settings if each in errors or each.called(names.DUMMY)]
    if not planned or len(spare) > len(settings) / 2:
        return {}
    return dict.fromkeys(spare, "a column of the array that holds no factor")


def _copies(settings: Sequence[Column], planned: bool) -> dict[Column, str]:
    """Of columns that part the runs alike, keep the one in natural units."""
    found: dict[Column, str] = {}
    for a, b in itertools.combinations(sorted(settings, key=_codedness), 2):
        if a in found or b in found or a.levels != b.levels or not constant_within(a, b.codes):
            continue
        linear = a.numeric and b.numeric and unexplained(a.values, [b.values]) < ROUNDED
        if linear or (planned and a.repeats):
            found[b] = phrase("a copy of {name}", name=a.name)
    return found


def _codedness(column: Column) -> tuple[bool, ...]:
    """Rank a column by how much it looks like a code."""
    if not column.numeric:
        return column.called(names.CODED), False, False
    low, high = column.distinct[[0, -1]]
    centred = abs(low + high) < 0.05 * high and high <= _WIDEST_CODED
    return (
        column.called(names.CODED),
        bool(centred or column.counted),
        column.called(names.ANONYMOUS),
    )


def _derived(settings: Sequence[Column], planned: bool) -> dict[Column, str]:
    """Find the squares and products of factors that were written out for a regression."""
    numeric = [each for each in settings if each.numeric]
    found: dict[Column, str] = {}
    for place, column in enumerate(numeric if planned else ()):
        earlier = [each for each in numeric[:place] if each not in found]
        others = [each for each in numeric if each is not column and each not in found]
        if parents := next(_parents(column, earlier, others), None):
            found[column] = phrase("worked out from {names}", names=[each.name for each in parents])
    return found


def _parents(
    column: Column, earlier: Sequence[Column], others: Sequence[Column]
) -> Iterator[tuple[Column, ...]]:
    for a in others:
        if a.levels > column.levels and constant_within(column, a.codes):
            middle = a.distinct[[0, -1]].mean()
            if unexplained(column.values, [(a.values - middle) ** 2]) < ROUNDED:
                yield (a,)
    # In a two-level fraction a product may be a factor of its own, so there the name must say so.
    pool = others if column.levels == 2 else earlier
    for size in (2, 3):
        named = (
            [a for a in pool if a.name in column.name] if column.levels == 2 or size > 2 else pool
        )
        for parents in itertools.combinations(named, size):
            rest = re.sub("|".join(re.escape(each.name) for each in parents), "", column.name)
            centred = [each.values - each.distinct[[0, -1]].mean() for each in parents]
            products = np.prod([[each.values for each in parents], centred], axis=1)
            left = min(unexplained(column.values, [product]) for product in products)
            spelled = not re.search(r"[^\W_x]", rest)
            if (spelled or column.levels > 2) and left < ROUNDED:
                yield parents
    if len(earlier) > 1 and unexplained(column.values, [a.values for a in earlier]) < ROUNDED:
        rests = {a: [b.values for b in earlier if b is not a] for a in earlier}
        needed = [a for a in earlier if unexplained(column.values, rests[a]) >= ROUNDED]
        yield tuple(needed or earlier)


def _descriptions(settings: Sequence[Column], planned: bool) -> dict[Column, str]:
    """Find labels that describe the settings, such as "axial" or "np".

    A label that a fraction or a Latin square assigns follows from the other factors too, but it is
    balanced against each of them.
    """
    found: dict[Column, str] = {}
    for column in sorted(settings, key=lambda each: -each.levels):
        others = [each for each in settings if each is not column and each not in found]
        if (column.numeric and not column.counted) or len(others) < 2:
            continue
        cells = cells_of(others)
        replicated = count_cells(cells) < len(cells)
        held = [each for each in others if constant_within(each, column.codes)]
        combined = len(held) > 1 and count_cells(cells_of(held)) == column.levels
        follows = planned and replicated and not column.numeric and constant_within(column, cells)
        if (combined and planned) or (follows and any(_describes(column, b) for b in others)):
            found[column] = "labels of the settings"
    return found


def _describes(label: Column, factor: Column) -> bool:
    statistic, _ = association(label, factor)
    return statistic / (label.size * (min(label.levels, factor.levels) - 1)) >= _DESCRIBES**2


def holds_level_codes(column: Column) -> bool:
    """Tell whether numbers may stand for kinds: they are 1 to k, and the name gives no quantity."""
    if column.whole and column.levels > 2 and column.called(names.IDENTIFIER):
        return True
    if column.levels == 2 and column.called(names.KIND):
        return column.counted or list(column.distinct) == [-1, 1]
    unit = re.search(r"[(\[%°/]", column.name)
    numbered = column.counted and column.levels > 2 and column.distinct[0] == 1
    return bool(numbered and column.even and not unit and not column.called(names.QUANTITY))
