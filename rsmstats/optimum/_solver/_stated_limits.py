"""Fit the stated limits, and the ranges of the levels, to the problem in hand."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from rsmstats._base._checks import (
    check_choice,
    check_finite,
    join_names,
)
from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.geometry._constraints import Constraint, usual_range
from rsmstats.geometry._region_limits import LevelRange
from rsmstats.models._interface import Field
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constraint_rows import Guarded
from rsmstats.optimum._solver._search_space import SearchSpace
from rsmstats.stats._tolerance import check_content

# A strict limit on factors in steps lies this share of their range short of its bound.
_STRICTLY = 1e-6


def allowed_levels(holds: list[dict[str, Any]], limits: list[Constraint]) -> list[dict[str, Any]]:
    """Return the combinations of levels that no limit rules out."""
    labelled = [each for each in limits if each.either and each.either.columns]
    settled = [[each.at(hold).either for each in labelled] for hold in holds]
    kept = [
        hold for hold, own in zip(holds, settled, strict=True) if all(e and e.ways for e in own)
    ]
    if not kept:
        labels = tuple(each.label for each in labelled)
        error = InfeasibleError(
            f"None of the levels that are searched or held meets {join_names(labels)}. "
            "Relax a limit, or hold other levels."
        )
        error.constraints = labels
        raise error
    return kept


def in_units(
    limits: list[Constraint], model: Optimizable, space: SearchSpace, field: Field
) -> list[Constraint]:
    """Make alternatives comparable, by counting each in its range over the region."""
    if not any(each.either for each in limits):
        return limits
    x = space.coded(space.core)
    with np.errstate(all="ignore"):
        columns = np.hstack([field.values(x), model.coding._decode(x)]).T
    return [each.in_units_of(dict(zip(model._names, columns, strict=True))) for each in limits]


def where_run(
    space: SearchSpace, holds: list[dict[str, Any]]
) -> tuple[list[dict[str, Any]], list[SearchSpace], list[LevelRange]]:
    """Keep each combination of levels to where they were run, and drop those with nowhere left.

    If none would be left, as when a setting is held beyond them all, nothing is confined. The
    result is then called an extrapolation.
    """
    firm = [e for e in space.region._level_ranges if e.deliberate and e.factor in space.coding]
    ranges = [tuple(e for e in firm if hold.get(e.column) == e.level) for hold in holds]
    parts = {own: space.confined(own) for own in dict.fromkeys(ranges)}
    kept = [(hold, part) for hold, own in zip(holds, ranges, strict=True) if (part := parts[own])]
    if not kept or not any(ranges):
        return holds, [], []
    used = list(dict.fromkeys(itertools.chain(*parts)))
    return [hold for hold, _ in kept], [part for _, part in kept], used


def strictly(limit: Constraint, model: Optimizable, space: SearchSpace) -> Constraint:
    """Keep a ``<`` or ``>`` strict if its quantity moves in steps, and otherwise drop that.

    Among alternatives it is strict for any factor, or ``not (a >= 1 and b >= 1)`` would allow the
    very corner that it forbids.
    """

    def short_of(each: Constraint, reach: float) -> Constraint:
        if not each.strict_label or not each.names <= set(model.factors):
            return each
        return replace(each, bound=each.bound - each.sign * _STRICTLY * reach)

    if either := limit.either:
        return limit.each_changed(lambda each: short_of(each, either.units[each.label]))
    names = limit.names
    if limit.strict_label and names <= space.steps.keys():
        natural = model.coding._decode(space.coded(space.core)).T
        reach = usual_range(limit.slack(dict(zip(model.factors, natural, strict=True))))
        return replace(short_of(limit, reach), label=limit.strict_label, strict_label="")
    if limit.strict_label and names <= set(model._discrete):
        return replace(limit, label=limit.strict_label)
    return replace(limit, strict_label="")


def with_margins(
    model: Optimizable,
    constraints: list[Constraint],
    confidence: float | None,
    interval: str,
    content: float | None,
) -> list[Constraint]:
    """Put the inequalities on responses on their one-sided limits."""
    new_run = check_choice(interval, ("confidence", "prediction"), "interval") == "prediction"
    if content is not None and new_run:
        raise RSMError("content is about a share of all runs, so leave out interval='prediction'.")
    if confidence is None:
        if new_run:
            raise RSMError("interval='prediction' needs a level too, such as confidence=0.95.")
        return constraints
    if not 0.5 < check_finite(confidence, "confidence") < 1:
        raise RSMError(f"confidence must lie between 0.5 and 1, such as 0.95; got {confidence!r}.")
    guarded: dict[Constraint, Guarded] = {}
    for each in constraints:
        if each.sense != "==" and (names := each.names & set(model.responses)):
            model._require_limits(names, new_run or content is not None)
            guarded[each] = Guarded(
                **vars(each), tail=1 - confidence, new_run=new_run, content=None
            )
    if not guarded:
        option = "confidence" if content is None else "content"
        raise RSMError(f"{option} applies to inequalities on responses, and subject_to has none.")
    if content is not None:
        # The inequalities share equally the runs that may fail, so `content` meet them all.
        count = sum(each.tests(model.responses) for each in guarded.values())
        share = 1 - (1 - check_content(content, 0.5)) / count
        guarded = {key: replace(each, content=share) for key, each in guarded.items()}
    return [guarded.get(each, each) for each in constraints]
