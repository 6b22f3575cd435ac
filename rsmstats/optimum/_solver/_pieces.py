"""Split a problem that has alternatives or kinks into smooth ones, which together cover it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rsmstats.geometry._constraints import MAX_ALTERNATIVES, Constraint, too_many_ways
from rsmstats.geometry._expressions._nonlinear import KINKED, Nonlinear, Sum, terms_among
from rsmstats.optimum._solver._constraint_rows import Guarded


class Piece(NamedTuple):
    """The terms of an objective, and constraints."""

    terms: list[Constraint]
    constraints: list[Constraint]


def alternatives(
    constraints: Sequence[Constraint], responses: Sequence[str]
) -> list[list[Constraint]]:
    """Return each way to meet all the constraints. A comparison has its whole limit's label."""
    choices = [list(_ways(each, responses)) for each in constraints]
    if math.prod(map(len, choices)) > MAX_ALTERNATIVES:
        raise too_many_ways()
    return [list(itertools.chain(*ways)) for ways in itertools.product(*choices)]


def _ways(limit: Constraint, responses: Sequence[str]) -> Iterator[list[Constraint]]:
    if not (either := limit.either) or not either.ways:
        yield [limit] if not either else [Constraint({}, "<=", -1.0, limit.label)]
        return
    for way in either.numeric_ways():
        own = [replace(each, label=limit.label) for each in way]
        if isinstance(limit, Guarded):
            own = [
                Guarded(**vars(each), tail=limit.tail, new_run=limit.new_run, content=limit.content)
                if each.sense != "==" and not each.names.isdisjoint(responses)
                else each
                for each in own
            ]
        yield own


def smooth_pieces(whole: Piece, responses: Sequence[str]) -> list[Piece]:
    """Return the pieces, or none if the problem is smooth as it is.

    A kink such as ``min(u, v)`` gives a piece with u in its place where u <= v, and another with v.
    Kinks are left in where the pieces would be too many, and in a limit that keeps a margin.
    """
    if all(each.linear for each in (*whole.terms, *whole.constraints)):
        return []
    waiting = [Piece(whole.terms, way) for way in alternatives(whole.constraints, responses)]
    done: list[Piece] = []
    while waiting:
        piece = waiting.pop(0)
        rows = [
            each for each in (*piece.terms, *piece.constraints) if not isinstance(each, Guarded)
        ]
        terms = terms_among(key for each in rows for key in each.coefficients)
        kink = next((t for t in terms if t.operation in KINKED), None)
        if kink and len(done) + len(waiting) + len(kink.arguments) <= MAX_ALTERNATIVES:
            waiting += [_taking(piece, kink, j) for j in range(len(kink.arguments))]
        else:
            done.append(piece)
    return [] if done == [whole] else done


def _taking(piece: Piece, kink: Nonlinear, place: int) -> Piece:
    """Return the part of a piece in which one argument of a kink is the one that counts."""
    taken = kink.arguments[place]

    def changed(row: Constraint) -> Constraint:
        if row.linear or isinstance(row, Guarded):
            return row
        left = Sum(row.coefficients).replacing(kink, taken)
        return replace(row, coefficients=left.weights, bound=row.bound - left.constant)

    gaps = [taken.plus(other, -1.0) for j, other in enumerate(kink.arguments) if j != place]
    sense = "<=" if kink.operation == "min" else ">="
    where = [Constraint(gap.weights, sense, -gap.constant, "") for gap in gaps]
    return Piece(list(map(changed, piece.terms)), [*map(changed, piece.constraints), *where])
