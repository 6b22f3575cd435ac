"""What a fit's summary says of a transformed response."""

import numpy as np

from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._transforms._readings import beyond_range
from rsmstats.summary._format import number

_OPPOSITE = {"maximum": "minimum", "minimum": "maximum"}


def scale_note(fit: Estimator) -> str:
    """Say on which scale the results are, and how to get the response's own."""
    scale = f"All results are on the scale of {fit.response.label}."
    try:
        fit.response_scale  # noqa: B018
    except NotEstimableError:
        return scale
    column = fit.response.columns[0]
    own = f"{scale} Goals and limits may name {column} itself"
    if fit.transform and fit.transform.affine:
        return f"{own}, and predict gives it with scale='response'."
    return f"{own}, and predict gives its median with scale='response' or mean with scale='mean'."


def scale_cautions(fit: Estimator) -> list[str]:
    """Name the runs whose fitted values no response can give."""
    if not fit.transform or not len(rows := np.flatnonzero(fit.transform.beyond(fit.fitted))):
        return []
    return [beyond_range(fit.transform, f"in {fit.runs.name_rows(rows)}")]


def shape_in_own_units(fit: Estimator, kind: str = "", value: float | None = None) -> list[str]:
    """Restate a maximum or minimum of the transform, or else which way the response goes."""
    if not (transform := fit.transform):
        return []
    column, turned = transform.column, transform.sign < 0
    if kind not in _OPPOSITE or value is None or transform.beyond(np.array(value)):
        return [f"Where {transform.label} rises, {column} falls."] * turned
    median = "value" if transform.affine else "median"
    return [
        f"That is a {_OPPOSITE[kind] if turned else kind} of {column}, whose {median} there is "
        f"{number(float(transform.value(value)))}."
    ]
