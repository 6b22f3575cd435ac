"""The one-page summary of a surface, and the list of the checks that it makes."""

from collections.abc import Iterable, Mapping

from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._summary import _description, _fit_checks
from rsmstats.models._analyses._summary._blending import component_table
from rsmstats.models._analyses._summary._causes import by_cause, weightiest_first
from rsmstats.models._analyses._summary._description import deviance_table as deviance_table
from rsmstats.models._analyses._summary._factors import which_factors
from rsmstats.models._analyses._summary._fit_checks import Check, Part
from rsmstats.models._analyses._summary._records import run_order
from rsmstats.models._analyses._summary._small_designs import aliases
from rsmstats.models._analyses._summary._surface_shape import shape
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._estimators._mixed._report import random_groups
from rsmstats.summary import Note, Summary
from rsmstats.summary._phrase import phrase
from rsmstats.summary._summary import summarize

#: The topics of a summary, in order. Each function yields notes, and any tables or paragraphs.
CHECKS: dict[str, Check] = {
    "data": _fit_checks.data,
    "components": component_table,
    "coding": _description.coding,
    "coefficients": _description.coefficients,
    "equations": _description.equations,
    "collinearity": _fit_checks.collinearity,
    "aliases": aliases,
    "measures": _description.measures,
    "goodness": _fit_checks.goodness,
    "selection": _fit_checks.selection,
    "groups": random_groups,
    "variance": _description.variance,
    "adequacy": _fit_checks.adequacy,
    "order": run_order,
    "influence": _fit_checks.influence,
    "family": _fit_checks.family,
    "transformation": _fit_checks.transformation,
    "factors": which_factors,
    "shape": shape,
}


def topics(fitted: Fitted) -> dict[str, Summary]:
    """Make every check once. A caution that follows from another is left among its `covers`."""
    found = {topic: _run(topic, check, fitted.estimator) for topic, check in CHECKS.items()}
    notes = {topic: [p for p in parts if isinstance(p, Note)] for topic, parts in found.items()}
    pages = {
        "opening": Summary("", [_description.opening(fitted)]),
        "overview": Summary("", _description.overview(fitted)),
    }
    for topic, kept in by_cause(fitted, notes).items():
        pages[topic] = summarize("", [p for p in found[topic] if not isinstance(p, Note)], kept)
    return pages


def _run(topic: str, check: Check, fit: Estimator) -> list[Part]:
    """Return what a check yields. If it gives up, its reason follows as an untested note."""
    parts: list[Part] = []
    try:
        for part in check(fit):
            parts.append(part)
    except NotEstimableError as error:
        parts.append(_fit_checks.refusal(error, topic, fit))
    return parts


def notes_in(pages: Iterable[Summary]) -> tuple[Note, ...]:
    """Weigh the notes of several topics together."""
    return weightiest_first(each for page in pages for each in page.notes)


def describe(response: str, pages: Mapping[str, Summary]) -> Summary:
    """Put the topics on one page."""
    parts = [part for page in pages.values() for part in page.parts]
    title = phrase("Response surface of {response}", response=response)
    return summarize(title, parts, notes_in(pages.values()))
