"""Responses and terms as a report prints them."""

from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._terms import Atom


def labels_of(response: Atom, *specs: ModelSpec | None) -> dict[str, str]:
    """Return the typeset form of each label."""
    return {response.label: response.label}
