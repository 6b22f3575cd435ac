"""What a goal or a limit on a transformed scale means in the response's own units."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rsmstats.geometry._constraints import MIRROR, Constraint
from rsmstats.models._transforms._transform import Transform
from rsmstats.summary import Summary
from rsmstats.summary._format import number
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import figure, worded
from rsmstats.summary._summary import summarize


def small_constant(transform: Transform) -> Note | None:
    """Say if zeros were moved off a logarithm's pole by a constant that is far too small.

    They then lie so far from the other runs that the constant, and not the data, sets the fit.
    """
    values, constant = transform.observed, -float(transform.bounds[0])
    at_pole = np.isinf(transform.reach[:: transform.sign][0])
    if not (at_pole and 0 < constant < np.inf and values.min() == 0):
        return None
    positive = values[values > 0]
    if constant >= max(positive.min() / 10, np.median(positive) / 1000):
        return None
    figures = {"constant": constant, "zeros": int((values == 0).sum()), "least": positive.min()}
    return note("transform.small_constant", transform.label, column=transform.column, **figures)


def readings(
    transforms: Mapping[str, Transform],
    senses: Sequence[Constraint],
    aims: Sequence[Constraint],
    limits: Sequence[Constraint],
) -> Summary:
    """Translate `limits`, and caution against whatever was probably meant for the own scale.

    `transforms` are the responses that are on the model's scale. `senses` are the rows of an
    objective that push one way, and `aims` those that hold a number of the caller's.
    """
    named = (transforms.get(name) for row in senses for name in sorted(row.names))
    notes = [
        note("transform.reversed", t.label, column=t.column) for t in named if t and t.sign < 0
    ]
    notes += [each for each in _translated(transforms, aims) if each.kind == "caution"]
    return summarize("", notes=[*notes, *_translated(transforms, limits)])


def _translated(transforms: Mapping[str, Transform], rows: Sequence[Constraint]) -> Iterator[Note]:
    """Yield a note on each comparison of one transformed response with a number."""
    for row in rows:
        (name, weight), *others = row.coefficients.items()
        if others or not (transform := transforms.get(name)):
            continue
        bound = row.bound / weight
        sense = row.sense if weight > 0 else MIRROR[row.sense]
        own = sense if transform.sign > 0 else MIRROR[sense]
        possible = not transform.beyond(np.array(bound))
        yield note(
            "transform.misplaced_limit"
            if _looks_misplaced(transform, bound)
            else "transform.limit",
            name,
            column=transform.column,
            sense=_sign(sense),
            bound=bound,
            own_sense=_sign(own) if possible else None,
            own_bound=float(transform.value(bound)) if possible else None,
            low=float(transform.observed.min()),
            high=float(transform.observed.max()),
        )


def _sign(sense: str) -> str:
    return worded(sense, report={"<=": "≤", ">=": "≥", "==": "="}.get(sense, sense))


def _looks_misplaced(transform: Transform, bound: float) -> bool:
    """Tell if a number lies outside the transformed runs, and far off or among the raw ones."""
    raw = transform.observed
    low, high = np.sort(transform.forward([raw.min(), raw.max()]))
    gap = max(low - bound, bound - high)
    natural = bound in transform.reach
    return bool(gap > 0 and not natural and (gap > high - low or raw.min() <= bound <= raw.max()))


def beyond_range(transform: Transform, where: str) -> Note:
    """Say that some predictions are values that no response can give."""
    finite = np.isfinite(transform.reach)
    low, high = (figure(number(end), end) if np.isfinite(end) else None for end in transform.reach)
    return note(
        "transform.beyond_range",
        transform.label,
        column=transform.column,
        low=low,
        high=high,
        both=bool(finite.all()),
        where=where,
        ends=transform.value(transform.reach[finite]).tolist(),
    )
