"""The limits on a design's runs, and which settings meet them."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.designs._factors import Factor, Factors, names_of
from rsmstats.geometry._constraints import AtLevel, Constraint, multiplied_out, parse_constraints
from rsmstats.geometry._expressions._nonlinear import Sum

# A limit holds if it is missed by less than this share of its size.
_TOLERANCE = 1e-10
# A strict limit is met by at least this share, so that no rounding can undo it.
_STRICTLY = 1e-7


def read_limits(factors: Factors, texts: Sequence[str]) -> list[Constraint]:
    """Parse limits. A ratio whose divisor never changes sign is made linear."""
    numeric = [each for each in factors if not each.categorical]
    ranges = {each.name: (each.levels[0], each.levels[-1]) for each in numeric}
    levels = {each.name: each.levels for each in factors if each.categorical}

    def linear(limit: Constraint) -> Constraint:
        return limit.each_changed(linear) if limit.either else multiplied_out(limit, ranges)

    return list(map(linear, parse_constraints(texts, names_of(numeric), levels)))


def natural_values(factors: Factors, points: Array) -> dict[str, Array]:
    """Return coded points ``[..., k]`` by name, in natural units. A label is its position."""
    return {
        f.name: f.positions(x)
        if f.categorical
        else f.levels[0] + (x + 1) * (f.levels[-1] - f.levels[0]) / 2
        for f, x in zip(factors, np.moveaxis(points, -1, 0), strict=True)
    }


def is_strict(limit: Constraint, factors: Factors) -> bool:
    """Tell whether a ``<`` or ``>`` on its own differs from ``<=``, as it does on listed levels."""
    listed = names_of(each for each in factors if not each.continuous)
    return bool(limit.strict_label) and limit.names <= set(listed)


def meet(limits: Sequence[Constraint], factors: Factors, values: Mapping[str, Array]) -> Array:
    """Tell which of the settings in `values` meet all the limits."""
    by_name = {each.name: each for each in factors}

    def holds(limit: Constraint | AtLevel, among_others: bool) -> Array:
        if isinstance(limit, AtLevel):
            allowed = np.array([limit.allows(level) for level in by_name[limit.column].levels])
            return np.asarray(allowed[values[limit.column]])
        if limit.either:
            ways = (_all([holds(each, True) for each in way]) for way in limit.either.ways)
            return ~_all([~way for way in ways])
        slack, size = limit.slack(values), _size(limit, by_name, values)
        if limit.sense == "==":
            return np.asarray(np.abs(slack) <= _TOLERANCE * size)
        strict = is_strict(limit, factors) or (among_others and limit.strict_label)
        return np.asarray(slack > _STRICTLY * size if strict else slack >= -_TOLERANCE * size)

    everywhere = np.ones(np.broadcast_shapes(*map(np.shape, values.values())), dtype=bool)
    return _all([everywhere, *(holds(each, False) for each in limits)])


def _all(marks: Sequence[Array]) -> Array:
    return np.asarray(reduce(np.logical_and, marks, np.array(True)))


def _size(limit: Constraint, factors: Mapping[str, Factor], values: Mapping[str, Array]) -> Array:
    """Return the size of what a limit adds up, with each factor at its largest."""
    sizes = (
        abs(weight) * np.abs(factors[key].levels).max()
        if key in factors
        else np.abs(Sum({key: weight}).value(values))
        for key, weight in limit.coefficients.items()
    )
    return np.asarray(sum(sizes, abs(limit.bound)))
