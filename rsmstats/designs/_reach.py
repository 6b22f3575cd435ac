"""Runs beyond what a factor can be set to."""

import numpy as np

from rsmstats._base._checks import join_words
from rsmstats._base._typing import Array
from rsmstats.designs._factors import Factor, Factors
from rsmstats.summary._format import number

_REMEDY = (
    "The inscribed design (inscribed=True, --inscribed) and the face-centred one (alpha='face', "
    "--alpha face) stay within (low, high)."
)


def beyond(factor: Factor, coded: Array) -> Array:
    """Tell which settings break a hard limit."""
    if factor.bounds is None:
        return np.zeros(len(coded), dtype=bool)
    natural = factor.decode(coded)
    return (natural < factor.bounds[0]) | (natural > factor.bounds[1])


def _places(factor: Factor, coded: Array) -> list[str]:
    return [f"{factor.name} {number(value, 6)}" for value in factor.decode(np.unique(coded))]


def breaches(factors: Factors, matrix: Array) -> list[str]:
    """Return a sentence on the settings that break a hard limit, if there are any."""
    columns = zip(factors, matrix.T, strict=True)
    places = [place for f, x in columns if f.bounds for place in _places(f, x[beyond(f, x)])]
    return [f"Runs at {join_words(places)} are outside the bounds. {_REMEDY}"] if places else []


def below_zero(factors: Factors, matrix: Array) -> list[str]:
    """Return a sentence on negative settings of factors with a positive range and no bounds."""
    places = [
        place
        for f, x in zip(factors, matrix.T, strict=True)
        if f.continuous and f.bounds is None and f.levels[0] >= 0
        for place in _places(f, x[f.decode(x) < 0])
    ]
    sentence = f"Check that negative settings are possible: {join_words(places)}. {_REMEDY}"
    return [sentence] if places else []
