"""From coefficients in pseudo-components to those in the components themselves."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.geometry._mixtures._simplex import Simplex
from rsmstats.models._formula._model_spec import ModelSpec

# A column is named by the powers of the factors and the label of its multiplier.
_Column = tuple[tuple[int, ...], str]
# A weight below this share of the largest that a coefficient gives is what cancellation leaves.
_CANCELLED = 1e-13


def real_contrasts(spec: ModelSpec, simplex: Simplex, *, proportions: bool) -> pd.DataFrame:
    """Return the matrix that turns the fitted coefficients into those of Scheffé's real form.

    The components are `proportions`, or else in the total's units, and process factors are in
    natural units. A model that lacks the parents of a term gains rows for them.
    """
    expansion = _Expansion(spec, simplex, simplex.total if proportions else 1.0)
    rows: dict[_Column, Array] = defaultdict(lambda: np.zeros(len(spec.labels)))
    rows |= {column: np.zeros(len(spec.labels)) for column in expansion.own}
    for term, span in zip(spec.terms, spec.slices, strict=True):
        for j in range(span.start, span.stop):
            for column, weight in expansion.of(*expansion.own[j], spec.difference_in(term)):
                for reduced, share in expansion.reduced(column):
                    rows[reduced][j] += weight * share
    table = pd.DataFrame(list(rows.values()), [spec.column_label(*column) for column in rows])
    used = (table.abs() > _CANCELLED * table.abs().max()).any(axis=1)
    return table[used | table.index.isin(spec.labels)]


class _Expansion:
    """Multiplies out coded columns. The components come out as multiples of `unit`."""

    def __init__(self, spec: ModelSpec, simplex: Simplex, unit: float) -> None:
        self.factors, self.total = spec.factors, simplex.total / unit
        self.parts = [spec.factors.index(name) for name in simplex.components]
        self.own: list[_Column] = list(
            zip(map(tuple, spec.exponents.tolist()), spec.multiplier_labels, strict=True)
        )
        self._known = set(self.own)
        units = np.where(np.isin(spec.factors, simplex.components), unit, 1.0)
        self.centers, self.halves = spec.coding._center / units, spec.coding._half / units

    def of(
        self, powers: tuple[int, ...], other: str, pair: tuple[str, ...]
    ) -> Iterator[tuple[_Column, float]]:
        """Yield the real columns in a coded one, which may hold the difference of a `pair`."""
        monomials = binomial_expansion(powers, self.centers.tolist(), self.halves.tolist())
        if not pair:
            yield from (((kept, other), weight) for kept, weight in monomials)
            return
        a, b = map(self.factors.index, pair)
        rest = ":".join(piece for piece in _pieces(other) if not piece.startswith("("))
        for kept, weight in monomials:
            weight /= self.halves[a]
            yield (kept, rest), -weight * (self.centers[a] - self.centers[b])
            if all(kept[j] == powers[j] for j in self.parts):
                yield (kept, other), weight
            else:
                yield (_raised(kept, a), rest), weight
                yield (_raised(kept, b), rest), -weight

    def reduced(self, column: _Column) -> Iterator[tuple[_Column, float]]:
        """Write a constant or a square that the model lacks in Scheffé's terms, by the total."""
        powers, other = column
        held = [j for j in self.parts if powers[j]]
        if column in self._known:
            yield column, 1.0
        elif not held:
            yield from (((_raised(powers, j), other), 1 / self.total) for j in self.parts)
        elif len(held) == 1 and powers[held[0]] == 2:
            lower = _raised(powers, held[0], -1)
            yield (lower, other), self.total
            yield from (((_raised(lower, j), other), -1.0) for j in self.parts if j != held[0])
        else:
            yield column, 1.0


def binomial_expansion(
    powers: Sequence[int], centers: Sequence[float], halves: Sequence[float]
) -> Iterator[tuple[tuple[int, ...], float]]:
    """Multiply out the product of ((x - center) / half)^power: each monomial with its weight."""
    axes = list(zip(powers, centers, halves, strict=True))
    for kept in itertools.product(*(range(0 if c else n, n + 1) for n, c, _ in axes)):
        pairs = zip(kept, axes, strict=True)
        factors = (math.comb(n, k) * (-c) ** (n - k) / h**n for k, (n, c, h) in pairs if n)
        yield kept, math.prod(factors)


def _raised(powers: tuple[int, ...], place: int, by: int = 1) -> tuple[int, ...]:
    return (*powers[:place], powers[place] + by, *powers[place + 1 :])


def _pieces(label: str) -> list[str]:
    """Split a multiplier's label at the colons that stand outside backticks."""
    marked = "`".join(p if j % 2 else p.replace(":", "\0") for j, p in enumerate(label.split("`")))
    return marked.split("\0")
