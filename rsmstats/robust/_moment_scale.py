"""Whether the moments are those of a transformed response, or of its transform."""

from collections.abc import Iterator
from typing import Any

from rsmstats._base._checks import check_choice
from rsmstats.errors import RSMError
from rsmstats.models import MultiSurface
from rsmstats.models._interface import Predictor, predictor_of
from rsmstats.summary._note import Note, note


def shown_responses(fits: MultiSurface, target: Any, scale: str | None) -> Predictor:
    """Turn back every response if `scale` says so, and otherwise those that `target` so names."""
    source = predictor_of(fits)
    if scale is None:
        return source.naming(target)
    if check_choice(scale, ("response", "model"), "scale") == "response":
        return source.naming([f"`{column}`" for column in source.columns])
    if not all(each.additive for each in source.responses.values()):
        raise RSMError("With a family the moments are the response's own, so leave out scale.")
    return source


def scale_cautions(shown: Predictor) -> Iterator[Note]:
    """Say which moments are of a transform, and which hang on the tail of one."""
    for each in shown.responses.values():
        if (own := each.in_own_units) is not each:
            falls = own.back.sign < 0
            yield note("robust.transformed_moments", each.label, column=own.name, falls=falls)
        elif not each.has_moments:
            yield note("robust.unstable_moments", each.name, fitted=each.label)
