"""Solve a problem again for each bootstrap resample of its model.

Bootstrap intervals are percentiles over the resamples of `bootstrap`, stretched by t/z for the
error degrees of freedom. Each resample is solved from the original optima and from promising points
of a thinned cloud. For an optimum, infeasible resamples are left out and counted. For a frontier
they count as the worst outcome, so a band can be infinite. Bands hold point by point. A resample's
optimum is too good by as much as the fit's own, so the worse limit of the best value is put at
least as far from the estimate as the better one. Both limits are at least as far out as those of
`conf_int`. After a reduction the unreduced model is resampled, with dropped factors at their
centres.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from rsmstats._base._checks import check_count
from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.optimum._goals._objectives import Objective
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem, ranked
from rsmstats.optimum._solver._multistart import TIE, candidates, centered, descend_from, distinct
from rsmstats.optimum._solver._smooth_program import Program, Solution

# The number of points in the thinned cloud.
_POOL = 400
# Starts closer than this are taken to lead to the same optimum.
_NEAR = 0.6
# A distant point whose scaled cost is within this of the best may lie in a better basin.
_HINT = 0.05
# What a unit of violation costs when those points are ranked.
_PENALTY = 3


def read_resamples(n_resamples: Any) -> int:
    """Check the number of resamples, where zero means no bootstrap."""
    count = check_count(n_resamples, "n_resamples", 0)
    return check_count(count, "n_resamples, unless 0,", 20) if count else 0


class Follower:
    """Finds the optimum of slightly different models, with far fewer descents than at first.

    It descends from the optima of the fitted model, and from the best point of a thinned cloud
    if that lies elsewhere.
    """

    def __init__(self, problem: Problem, objective: Objective, known: Sequence[Candidate]) -> None:
        levels = range(len(problem.fields))
        self.programs = [problem.program(objective, level) for level in levels]
        self.known = [[each.solution.z for each in known if each.level == j][:3] for j in levels]
        self.tied = known[0].tied
        #: A thinned cloud for each space, which most levels share.
        self.pools = {}
        for space, program in {each.space: each for each in self.programs}.items():
            cloud = candidates(program)
            self.pools[space] = cloud[np.unique(np.linspace(0, len(cloud) - 1, _POOL).astype(int))]

    def solve(self, theta: Array) -> Candidate | None:
        """Return the optimum at resampled parameters, or None if nothing is feasible."""
        found = []
        for level, known in enumerate(self.known):
            program = self.programs[level].moved(theta)
            if ends := self._ends(program, known):
                end = centered(program, ends[0]) if self.tied else ends[0]
                found.append(Candidate(program, end, level))
        return ranked(found)[0] if found else None

    def reflected(self, lower: float, upper: float) -> tuple[float, float]:
        """Correct percentile limits of the best value for its selection bias.

        The fitted optimum is too good, and a resample's is too good again, so percentiles lean
        the wrong way. The worse limit is put at least as far from the estimate as the better.
        """
        program = self.programs[0]
        objective, best = program.objective, self.solve(program.field.theta)
        if best is None or objective.sense == "target":
            return lower, upper
        if objective.sense == "minimize":
            return lower, max(upper, objective.mirrored(lower, best.value))
        floor = -np.inf if objective.linear else 0.0  # no desirability is negative
        return min(lower, max(objective.mirrored(upper, best.value), floor)), upper

    def _ends(self, program: Program, known: Sequence[Array]) -> list[Solution]:
        ends = distinct(descend_from(program, start) for start in known)
        pool = self.pools[program.space]
        cost, violation = program.screen(pool)
        merit, tried = cost + _PENALTY * violation, [end.z for end in ends]
        for _ in range(2):
            level = ends[0].cost if ends else np.inf
            seen = np.reshape(tried, (len(tried), program.size))
            far = (cdist(pool, seen) > _NEAR).all(axis=1)
            # A feasible point that is better is proof of a miss; one that is close is a hint.
            choices = (violation == 0) & (cost < level - TIE)
            choices = choices if choices.any() else far & (merit < level + _HINT)
            if not choices.any():
                break
            tried.append(pool[np.where(choices, merit, np.inf).argmin()])
            ends = distinct([*ends, descend_from(program, tried[-1])])
        return ends


def bootstrap_optimum(
    problem: Problem, known: Sequence[Candidate], thetas: Array, alpha: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return limits for the optimum's factors and responses, and the feasible resamples."""
    objective = known[0].program.objective
    follower, rows, levels = Follower(problem, objective, known), [], []
    for theta in tracked(thetas, "Resamples"):
        if (best := follower.solve(theta)) is not None:
            y = problem.fields[best.level].moved(theta).values(best.x[None])[0]
            rows.append([*problem.space.natural(best.solution.z), *y, best.value])
            levels.append(problem.holds[best.level])
    if len(rows) < 2:
        raise NotEstimableError(
            "The constraints cannot be met in nearly any resample, so the optimum has no "
            "bootstrap intervals. Relax them, or leave out n_resamples."
        )
    columns = [*problem.model.factors, *problem.model.responses, objective.label]
    draws = pd.DataFrame(rows, columns=columns)
    draws = draws.loc[:, ~draws.columns.duplicated()]
    limits = draws.quantile([alpha / 2, 1 - alpha / 2]).set_axis(["ci_lower", "ci_upper"]).T
    limits.loc[objective.label] = follower.reflected(*limits.loc[objective.label])
    return limits, draws.join(pd.DataFrame(levels)[problem.chosen])
