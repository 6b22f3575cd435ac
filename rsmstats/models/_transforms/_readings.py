"""What a goal or a limit on a transformed scale means in the response's own units."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rsmstats.geometry._constraints import MIRROR, Constraint
from rsmstats.models._transforms._transform import Transform
from rsmstats.summary import Summary
from rsmstats.summary._format import number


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
    turned = (transforms.get(name) for row in senses for name in row.coefficients)
    cautions = [
        f"{each.label} falls as {each.column} rises, so its highest value is the lowest "
        f"{each.column}. To state the goal for {each.column} itself, name it {each.column!r}."
        for each in turned
        if each and each.sign < 0
    ]
    cautions += [text for text, odd in _translated(transforms, [*aims, *limits]) if odd]
    findings = [text for text, odd in _translated(transforms, limits) if not odd]
    return Summary("", findings=dict.fromkeys(findings), cautions=dict.fromkeys(cautions))


def _translated(
    transforms: Mapping[str, Transform], rows: Sequence[Constraint]
) -> Iterator[tuple[str, bool]]:
    """Yield a sentence on each comparison of one transformed response, and whether it is odd."""
    for row in rows:
        (name, weight), *others = row.coefficients.items()
        if others or not (transform := transforms.get(name)):
            continue
        bound, column = row.bound / weight, transform.column
        sense = row.sense if weight > 0 else MIRROR[row.sense]
        own = sense if transform.sign > 0 else MIRROR[sense]
        meaning = f"it means {column} {own} {number(float(transform.value(bound)))}"
        if transform.beyond(np.array(bound)):
            meaning = f"no {column} gives that value"
        text = f"{name} {sense} {number(bound, 6)} is on the transformed scale: {meaning}"
        if _looks_misplaced(transform, bound):
            low, high = map(number, (transform.observed.min(), transform.observed.max()))
            remedy = f"If the number is in the units of {column}, name {column!r} instead."
            yield f"{text}, and the runs have {low} to {high}. {remedy}", True
        else:
            yield f"{text}.", False


def _looks_misplaced(transform: Transform, bound: float) -> bool:
    """Tell if a number lies outside the transformed runs, and far off or among the raw ones."""
    raw = transform.observed
    low, high = np.sort(transform.forward([raw.min(), raw.max()]))
    gap = max(low - bound, bound - high)
    natural = bound in transform.reach
    return bool(gap > 0 and not natural and (gap > high - low or raw.min() <= bound <= raw.max()))


def beyond_range(transform: Transform, where: str) -> str:
    """Say that some predictions are values that no response can give."""
    low, high = transform.reach
    span = [f"below {number(low)}"] * bool(np.isfinite(low))
    span += [f"above {number(high)}"] * bool(np.isfinite(high))
    ends = transform.value(transform.reach[np.isfinite(transform.reach)])
    return (
        f"The predicted {transform.label} is {' or '.join(span)} {where}, which no "
        f"{transform.column} can give. The model fails there, and {transform.column} is given as "
        f"{' or '.join(map(number, ends))}."
    )
