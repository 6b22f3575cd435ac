"""Runs beyond what a factor can be set to."""

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.designs._factors import Factor, Factors
from rsmstats.summary._catalogue._items import item
from rsmstats.summary._note import Note, note


def beyond(factor: Factor, coded: Array) -> Array:
    """Tell which settings break a hard limit."""
    if factor.bounds is None:
        return np.zeros(len(coded), dtype=bool)
    natural = factor.decode(coded)
    return (natural < factor.bounds[0]) | (natural > factor.bounds[1])


def _places(factor: Factor, coded: Array) -> list[str]:
    return [
        item("{name} {value:6}", name=factor.name, value=value)
        for value in factor.decode(np.unique(coded))
    ]


def breaches(factors: Factors, matrix: Array) -> list[Note]:
    """Return a caution on the settings that break a hard limit, if there are any."""
    columns = zip(factors, matrix.T, strict=True)
    places = [place for f, x in columns if f.bounds for place in _places(f, x[beyond(f, x)])]
    return [note("design.outside_bounds", settings=places)] if places else []


def below_zero(factors: Factors, matrix: Array) -> list[Note]:
    """Return a caution on negative settings of factors with a positive range and no bounds."""
    places = [
        place
        for f, x in zip(factors, matrix.T, strict=True)
        if f.continuous and f.bounds is None and f.levels[0] >= 0
        for place in _places(f, x[f.decode(x) < 0])
    ]
    return [note("design.negative_settings", settings=places)] if places else []
