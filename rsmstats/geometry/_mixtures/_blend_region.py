"""The region of a mixture: a box of bounds, in which the components keep their total."""

from collections.abc import Mapping, Sequence

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._mixtures._simplex import Simplex
from rsmstats.geometry._region import Region
from rsmstats.geometry._region_limits import Plane


class BlendRegion(Region):
    """A region that contains only blends.

    `totals` holds each mixture's components, their total, and by how much rounding may miss it.
    A total is no cut, since it leaves no inside: solvers take it as an equality.
    """

    def __init__(
        self,
        bounds: Mapping[str, tuple[float, float]],
        coding: Coding,
        totals: Sequence[tuple[Sequence[str], float, float]],
    ) -> None:
        super().__init__(bounds, coding=coding)
        self._totals = tuple(totals)

    def _contains(self, natural: Array) -> Array:
        inside = super()._contains(natural)
        for components, total, slack in self._totals:
            sums = natural[..., [self.factors.index(name) for name in components]].sum(axis=-1)
            inside = inside & (np.abs(sums - total) <= slack)
        return inside

    def __repr__(self) -> str:
        totals = (f", {' + '.join(names)} == {total:g}" for names, total, _ in self._totals)
        return f"{super().__repr__()[:-1]}{''.join(totals)})"


def planes(simplex: Simplex) -> list[Plane]:
    """Return a simplex's further limits as cuts, coded by the bounds of its components."""
    coding = Coding(dict(zip(simplex.components, np.c_[simplex.low, simplex.high], strict=True)))
    limits = simplex.limits.coded(coding._center, coding._half)
    lengths = np.linalg.norm(limits.on_factors, axis=1)
    rows = zip(limits.on_factors, limits.bounds, lengths, limits.labels, strict=True)
    return [Plane(coding, row / size, bound / size, label) for row, bound, size, label in rows]
