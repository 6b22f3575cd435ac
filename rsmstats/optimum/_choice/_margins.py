"""Margins that keep their level at the settings that the solver chooses.

A solver seeks out the place where a fitted limit errs most in its favour, so a pointwise margin
fails far too often. The margin here holds at once for all the settings that might have been
chosen: the rivals of the pointwise optimum, moved on to the fitted boundary of each limit that
binds. Round a sharp optimum they are few, and the margin is nearly the pointwise one. The limits
that are at risk share the level equally, by Bonferroni's inequality.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rsmstats._base._checks import warn
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.geometry._constraints import Constraint
from rsmstats.optimum._choice._guarantee import error_loadings, with_tail
from rsmstats.optimum._choice._rivals import Rivals
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._goals._objectives import Objective, Shortfall
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem
from rsmstats.optimum._solver._constraint_rows import ConstraintRows, Guarded
from rsmstats.optimum._solver._multistart import candidates
from rsmstats.optimum._solver._smooth_program import Program
from rsmstats.stats._simultaneous import widened_tail
from rsmstats.summary._note import Note, note

# The level of the tests that find the rivals, and about how many of them are looked at.
_RIVALS_LEVEL, _POINTS = 0.05, 300
# A limit is at risk if it has less than this share of its margin to spare.
_SPARE = 0.5
# The steps of Newton's method towards a boundary, and the step of their differences.
_NEWTON_STEPS, _DIFFERENCE = 4, 1e-4
# A row binds if it is within this share of its range of its bound.
_BINDING = 1e-6
# The rounds of the search for the safest settings. The widest tail leaves next to no margin.
_ROUNDS, _WIDEST_TAIL = 5, 0.499


class Margins(NamedTuple):
    """A problem with its final margins, its optima, and any lower confidence that they reach."""

    problem: Problem
    found: list[Candidate]
    #: It is None where they reach the confidence that was asked for.
    reached: float | None


def at_chosen_point(confidence: float | None, simultaneous: bool, pointwise: bool) -> bool:
    """Check the options, and tell whether they ask for this kind of margin."""
    if pointwise and simultaneous:
        raise RSMError("Give pointwise=True or simultaneous=True, and not both.")
    if pointwise and confidence is None:
        raise RSMError("pointwise=True needs a level too, such as confidence=0.9.")
    return confidence is not None and not (simultaneous or pointwise)


def solve_with_margins(
    problem: Problem, objective: Objective, full: Unreduced, *, anywhere: bool = False
) -> Margins:
    """Solve a problem whose margins are pointwise, and again with those that its level needs.

    With `anywhere`, they hold all along each limit's boundary, as a frontier needs.
    """
    found, limits = problem.solve(objective), _guarded(problem)
    loadings = _loadings(problem, found, full, anywhere)
    size, tail = len(problem.space.free), limits[0].tail

    def needed(tail: float, rows: Sequence[int]) -> float:
        share = tail / sum(limits[j].tests(problem.model.responses) for j in rows)
        each = (widened_tail(loadings[j], full.df, share, size) for j in rows)
        return min(each) if full.estimable else full.restored_tail(min(each))

    alone = [with_tail(problem, needed(tail, [j]), full) for j in range(len(limits))]
    at_risk: list[int] = []
    final = problem
    while more := [
        j
        for j in range(len(limits))
        if j not in at_risk and _at_risk(alone[j], j, found[0], anywhere)
    ]:
        at_risk += more
        final = with_tail(problem, needed(tail, at_risk), full)
        try:
            found = final.solve(objective, found)
        except InfeasibleError:
            return _safest(problem, objective, full, found[0], partial(needed, rows=at_risk))
    return Margins(final, found, None)


def _guarded(problem: Problem) -> list[Guarded]:
    return [each for each in problem.stated if isinstance(each, Guarded)]


def _at_risk(problem: Problem, row: int, best: Candidate, anywhere: bool) -> bool:
    """Tell whether a limit has little to spare at the best point, or `anywhere` in the region."""
    x = problem.space.coded(candidates(best.program)) if anywhere else best.x[None]
    for level in range(len(problem.fields)) if anywhere else [best.level]:
        limit, field = _guarded(problem)[row].at(problem.holds[level]), problem.fields[level]
        rows = ConstraintRows(problem.model, [limit])
        plain, guarded = rows.matrix.excess(x, y := field.values(x)), rows.values(field, x, y)
        if (guarded + _SPARE * (guarded - plain) >= 0).any():
            return True
    return False


def _loadings(
    problem: Problem, found: list[Candidate], full: Unreduced, anywhere: bool
) -> list[Array]:
    """Return, for each limit, the errors of its estimate wherever the choice might have fallen."""
    best, rng = found[0], np.random.default_rng(0)
    programs = [problem.program(best.program.objective, j) for j in range(len(problem.fields))]
    if anywhere:
        rivals = [candidates(program) for program in programs]
    else:
        rivals = Rivals(problem, found, full, _RIVALS_LEVEL).candidates
    rivals = [rng.permutation(z)[: _POINTS // len(rivals) + 1] for z in rivals]
    rivals[best.level] = np.vstack([best.solution.z, rivals[best.level]])
    loadings = []
    for limit in _guarded(problem):
        row = best.program.terms + problem.constraints.index(limit)
        binds = anywhere or best.excess[row] > -_BINDING * best.program.scales[row]
        parts = []
        for level, z in enumerate(rivals):
            if len(z):
                x = problem.space.coded(_on_boundary(programs[level], row, z) if binds else z)
                parts.append(error_loadings(full, level, x, [limit], problem)[:, 0])
        loadings.append(np.concatenate(parts))
    return loadings


def _on_boundary(program: Program, row: int, z: Array) -> Array:
    """Move points to where a row and the equalities are zero, or as near as the region allows."""
    if program.size == 0:
        return z
    rows, space = [row, *program.equalities], program.space
    steps = _DIFFERENCE * np.vstack([np.zeros(program.size), np.eye(program.size)])
    for _ in range(_NEWTON_STEPS):
        points = (z[:, None] + steps).reshape(-1, program.size)
        values = (program.excess(points) / program.scales)[:, rows].reshape(len(z), len(steps), -1)
        slopes = np.swapaxes(values[:, 1:] - values[:, :1], 1, 2) / _DIFFERENCE
        move = (np.linalg.pinv(slopes, 1e-6) @ values[:, 0, :, None])[..., 0]
        length = np.linalg.norm(move, axis=1, keepdims=True)
        z = space.pulled_in(z - move / np.maximum(length, 1))
    return z


def _safest(
    problem: Problem,
    objective: Objective,
    full: Unreduced,
    start: Candidate,
    needed: Callable[[float], float],
) -> Margins:
    """Find the widest margin that some setting keeps, by bisection, and the level that it gives."""
    limits, asked = _guarded(problem), _guarded(problem)[0].tail
    firm = [*(each for each in problem.stated if each not in limits), *objective.limits()]
    units = [start.program.scales[start.program.terms + problem.stated.index(c)] for c in limits]
    safest, kept, lost = start, _least_tail(problem, full, start), needed(asked)
    for _ in range(_ROUNDS):
        trial = with_tail(problem, tail := float(np.sqrt(kept * lost)), full)
        search = replace(trial, stated=firm)
        # Limits that depend on labels are taken as they stand at the safest settings so far.
        goals = [each.at(problem.holds[safest.level]) for each in _guarded(trial)]
        nearest = search.solve(Shortfall(goals, units), [safest])[0]
        if (reach := _least_tail(problem, full, nearest)) < kept:
            safest, kept = nearest, reach
        if reach > 1.01 * tail:
            lost = tail
    margins = None
    with contextlib.suppress(InfeasibleError):  # the unreduced model may allow no margin at all
        final = with_tail(problem, min(1.001 * kept, _WIDEST_TAIL), full)
        margins = Margins(final, final.solve(objective, [safest]), _level(needed, asked, kept))
    margins = margins or Margins(problem, problem.solve(objective), 0.0)
    warn(
        note(
            "optimum.confidence_not_reached", level=1 - asked, reached=margins.reached, content=None
        )
    )
    return margins


def margin_notes(
    limits: Iterable[Constraint],
    level: float | None,
    reached: float | None,
    content: float | None,
    pointwise: bool,
) -> Iterator[Note]:
    """Say what the margins at the limits assure, or that they fall short of their `level`."""
    if not (guarded := [each for each in limits if isinstance(each, Guarded)]):
        return
    if reached in (None, level):
        code = "optimum.pointwise_margin" if pointwise else "optimum.guaranteed"
        content = guarded[0].content if pointwise else content
        yield note(code, level=level, new_run=guarded[0].new_run, content=content)
    else:
        yield note("optimum.confidence_not_reached", level=level, reached=reached, content=content)


def _least_tail(problem: Problem, full: Unreduced, point: Candidate) -> float:
    """Return the tail of the widest margin with which a point meets every limit."""

    def excess(log_tail: float) -> float:
        trial = with_tail(problem, float(np.exp(log_tail)), full)
        field, x = trial.fields[point.level], point.x[None]
        hold = problem.holds[point.level]
        rows = ConstraintRows(problem.model, [each.at(hold) for each in _guarded(trial)])
        return float(rows.values(field, x, field.values(x)).max())

    low, high = np.log(1e-30), np.log(_WIDEST_TAIL)
    if excess(high) >= 0 or excess(low) <= 0:
        return float(np.exp(high if excess(high) >= 0 else low))
    return float(np.exp(optimize.brentq(excess, low, high, xtol=1e-6)))


def _level(needed: Callable[[float], float], asked: float, tail: float) -> float:
    """Return the confidence, rounded down to a hundredth, for which a margin's tail is enough."""
    levels = np.arange(np.ceil(100 * (1 - asked) - 1e-9) - 1, 0, -1) / 100
    return next((float(level) for level in levels if needed(1 - level) >= tail), 0.0)
