"""Whether the moments are those of a transformed response, or of its transform."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rsmstats._base._checks import check_choice
from rsmstats.errors import RSMError
from rsmstats.models import MultiSurface
from rsmstats.models._interface import Predictor, predictor_of


def shown_responses(fits: MultiSurface, target: Any, scale: str | None) -> Predictor:
    """Turn back every response if `scale` says so, and otherwise those that `target` so names."""
    source = predictor_of(fits)
    if scale is None:
        return source.naming(target)
    if check_choice(scale, ("response", "model"), "scale") == "response":
        return source.naming([f"`{column}`" for column in source.columns])
    if not all(each.normal for each in source.responses.values()):
        raise RSMError("With a family the moments are the response's own, so leave out scale.")
    return source


def scale_doubts(shown: Predictor) -> Iterator[str]:
    """Say which moments are of a transform, and which hang on the tail of one."""
    for each in shown.responses.values():
        if not (back := each.transform):
            continue
        if each.name == each.label:
            turned = f", which falls as {back.column} rises" * (back.sign < 0)
            yield (
                f"The mean and variance are those of {each.label}{turned}. For those of "
                f"{back.column} itself, give scale='response' (--scale response)."
            )
        elif not back.has_mean(back.forward(each.fitted), np.mean(each.resid**2)).all():
            yield (
                f"{each.label} comes near a value where {each.name} is infinite, so the mean and "
                f"variance of {each.name} are unreliable where it is large."
            )
