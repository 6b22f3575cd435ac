"""What a fit's summary says of a transformed response."""

from collections.abc import Iterator

import numpy as np

from rsmstats.models._estimators._estimator import Estimator
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import joined, phrase, worded

_OPPOSITE = {"maximum": "minimum", "minimum": "maximum"}


def scale_note(fit: Estimator) -> str:
    """Say on which scale the results are, and how to get the response's own."""
    scale = phrase("All results are on the scale of {label}.", label=fit.response.label)
    if not fit.transform:
        return scale
    given = "its median with scale='response' or mean with scale='mean'"
    if fit.transform.affine:
        given = "it with scale='response'"
    goals = f"Goals and limits may name {fit.transform.column} itself"
    how = worded(f" {goals}, and predict gives {given}.", command=f" {goals}.", report="")
    return joined([scale, how], "")


def shape_in_own_units(
    fit: Estimator, kind: str = "", value: float | None = None
) -> Iterator[Note]:
    """Restate a maximum or minimum of the transform, or else which way the response goes."""
    if not (transform := fit.transform):
        return
    name, column, reverses = fit.response.label, transform.column, transform.sign < 0
    if kind in _OPPOSITE and value is not None and not transform.beyond(np.array(value)):
        yield note(
            "shape.own_units",
            name,
            kind=_OPPOSITE[kind] if reverses else kind,
            column=column,
            median=not transform.affine,
            value=float(transform.value(value)),
        )
    elif reverses:
        yield note("shape.reversed", name, column=column)
