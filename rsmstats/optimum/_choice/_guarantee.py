"""Margins that hold over the whole region, and so wherever the solver stops."""

from dataclasses import replace

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._goals._objectives import Objective
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.optimum._solver._constraint_rows import ConstraintRows, Guarded, ReducedField
from rsmstats.optimum._solver._multistart import candidates
from rsmstats.stats._simultaneous import widened_tail

# About this many points stand for the region, at all the levels together.
_POINTS = 500


def guaranteed(problem: Problem, objective: Objective, full: Unreduced) -> Problem:
    """Return the problem with margins that hold for all inequalities and all settings at once."""
    guarded = [each for each in problem.stated if isinstance(each, Guarded)]
    if not guarded:
        raise RSMError("simultaneous=True needs a level too, such as confidence=0.9.")
    if not full.estimable:
        raise NotEstimableError(
            "The terms were chosen from more candidates than the runs can fit, so no margin can "
            "be guaranteed. Add runs, or leave out simultaneous."
        )
    # The inequalities share the risk equally, by Bonferroni's inequality.
    share = guarded[0].tail / sum(each.tests(problem.model.responses) for each in guarded)
    df, size = full.df, len(problem.space.free)
    loadings = _loadings(problem, objective, full, guarded)
    tail = min(widened_tail(loadings[:, j], df, share, size) for j in range(len(guarded)))
    return with_tail(problem, tail, full)


def with_tail(problem: Problem, tail: float, full: Unreduced) -> Problem:
    """Return the problem with margins that leave out `tail`, in the unreduced model too."""
    stated = [replace(c, tail=tail) if isinstance(c, Guarded) else c for c in problem.stated]
    fields = problem.fields
    if full.model is not problem.model:
        fields = [ReducedField(field, full.field(level)) for level, field in enumerate(fields)]
    return replace(problem, stated=stated, fields=fields)


def _loadings(
    problem: Problem, objective: Objective, full: Unreduced, guarded: list[Guarded]
) -> Array:
    """Return the errors ``[n, J, P]`` of the inequalities, at points all over the region."""
    clouds, parts, rng = {}, [], np.random.default_rng(0)
    for level in range(len(problem.fields)):
        if (space := problem.space_at(level)) not in clouds:
            clouds[space] = candidates(problem.program(objective, level))
        cloud = clouds[space]
        x = problem.space.coded(rng.permutation(cloud)[: _POINTS // len(problem.fields) + 1])
        parts.append(error_loadings(full, level, x, guarded, problem))
    return np.concatenate(parts)


def error_loadings(
    full: Unreduced, level: int, x: Array, guarded: list[Guarded], problem: Problem
) -> Array:
    """Return the errors ``[n, J, P]`` of the inequalities at some points."""
    field, hold = full.field(level), problem.holds[level]
    rows = ConstraintRows(problem.model, [each.at(hold) for each in guarded]).matrix
    loadings = full.errors(field, x, rows)
    if not guarded[0].new_run:
        return loadings
    # The one new run has an error of its own, which is the same wherever it is made.
    own = field.spread(x, 0.25, new_run=True).cov - field.spread(x, 0.25).cov
    weights = rows.slopes(x, field.values(x))[0]
    variance = ((weights @ np.nan_to_num(own)) * weights).sum(axis=-1)
    return np.concatenate([loadings, np.sqrt(np.abs(variance))[..., None]], axis=-1)
