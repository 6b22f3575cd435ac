"""The settings that the runs cannot tell from the best, any of which might have been chosen.

Selection bias hides rivals on a flat surface, so for the interval the tests' critical value is
multiplied by 3q². Here q is the share of the region that is no farther from the best than some
setting which twice the critical value leaves in doubt. It is near 1 on a flat surface, on a ridge
however sharp, and where another level is in doubt; round a sharp peak it is near 0.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.models._interface import t_quantile
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem
from rsmstats.optimum._solver._multistart import candidates
from rsmstats.optimum._solver._smooth_program import Program
from rsmstats.stats._simultaneous import widened_tail

# How many points are tried all over the region, round the best, and round each other optimum.
_FAR, _NEAR, _OTHER = 400, 600, 60
# Those round an optimum lie from this share of the region's half-width to all of it,
# evenly on a log scale, because the rivals may fill the region or only a speck of it.
_NEAREST = 0.01
# A sampled point meets a constraint if it breaks it by less than this share of its range.
_LOOSE = 1e-3
# The multiples of t, and the power of q, in steps 1 and 3 of `Rivals._might_be_best`.
_FLATNESS_MULTIPLE, _WIDEST_MULTIPLE, _POWER = 2, 3, 2
# A critical value that rules no point out.
_NO_TEST = 1e9


class _Trials(NamedTuple):
    """Points at one combination of levels, with their terms and constraints and the errors."""

    program: Program
    z: Array
    excess: Array
    loadings: Array
    #: How many of the points, which come first, are spread all over the region.
    far: int


class Rivals:
    """A sample of the settings that are not significantly worse than the best.

    Each is compared with the best by one-sided t tests at level `alpha`, one for every term of
    the objective and every constraint, in the unreduced model. If that cannot be fitted, the tests
    restore the error that selection hid, and have Bonferroni's correction for a try at each run.
    """

    def __init__(
        self, problem: Problem, optima: Sequence[Candidate], full: Unreduced, alpha: float
    ) -> None:
        best, self._others = optima[0], optima[1:]
        self._problem, self._best, self._full, self._df = problem, best, full, full.df
        excess, loadings = self._rows(best.program, best.level, best.solution.z[None])
        self._excess, self._loadings = excess[0], loadings[0]
        # Many combinations of levels share the points between them.
        share = max(1 / np.sqrt(len(problem.fields)), 0.1)
        cloud = np.random.default_rng(0).permutation(candidates(best.program))
        self._far = cloud[: int(share * _FAR)]
        self._near = _scattered(best.program, best.solution.z, int(share * _NEAR))
        levels = range(len(problem.fields))
        self._trials = [self._try(level) for level in tracked(levels, "Comparing the levels")]
        tail = min(alpha, 0.5)
        if not full.estimable:  # the terms were chosen for their size, and have absorbed noise
            tail = full.restored_tail(tail / len(problem.model._source.runs))
        self._critical = float(t_quantile(2 * tail, self._df))

    def tail(self, tail: float, *, constraints: bool = False) -> float:
        """Return the tail at which limits on the objective's terms hold at all rivals at once."""
        best = self._best
        rows = range(len(self._loadings) if constraints else best.program.terms)
        tail = min(
            widened_tail(self._candidate_loadings[:, j], self._df, tail, best.program.size)
            for j in rows
        )
        return tail if self._full.estimable else self._full.restored_tail(tail)

    def spans(self) -> pd.DataFrame:
        """Return the lowest and highest value of each factor among the feasible rivals."""
        space, z = self._problem.space, np.vstack([self._best.solution.z, *self._feasible])
        ends = {"low": space.natural(z.min(axis=0)), "high": space.natural(z.max(axis=0))}
        return pd.DataFrame(ends, pd.Index(self._problem.model.factors, name="factor"))

    @property
    def levels(self) -> list[int]:
        """The other combinations of levels that have a feasible rival."""
        return [j for j, z in enumerate(self._feasible) if len(z) and j != self._best.level]

    @cached_property
    def _feasible(self) -> list[Array]:
        """The rivals at each level that meet the constraints on the estimates."""
        return [
            each.z[self._as_good(each, self._critical) & (each.program.screen(each.z)[1] <= _LOOSE)]
            for each in self._trials
        ]

    @property
    def candidates(self) -> list[Array]:
        """At each combination of levels, the points that might have been chosen for the best."""
        return [each.z[kept] for each, kept in zip(self._trials, self._might_be_best, strict=True)]

    @cached_property
    def _candidate_loadings(self) -> Array:
        """The loadings of the best point, and of those candidates."""
        pairs = zip(self._trials, self._might_be_best, strict=True)
        return np.concatenate(
            [self._loadings[None], *(each.loadings[kept] for each, kept in pairs)]
        )

    @cached_property
    def _might_be_best(self) -> list[Array]:
        """Marks the trial points that might have been chosen in place of the best.

        The interval is simultaneous over these points (locally simultaneous inference, Zrnic and
        Fithian 2024). With t the critical value of the one-sided tests, they are found thus:

        1. Keep the points that a test with critical value 2t does not show worse than the best.
        2. Let q be the share of the region that is no farther from the best than the farthest of
           those. It is near 1 on a flat surface or a ridge, and near 0 round a sharp peak.
        3. The candidates are the points that a test with critical value 3tq² does not show worse.

        The constants are empirical, and have no proof. ``python -m tests.benchmarks support``
        changes each in turn, in 400 reduced fits of each of four surfaces. As they stand, the 95%
        interval covers in 93% to 97%.

        - With 1 for the 3, or 1 for the 2, it covers only 87% to 92% on pure noise: selection bias
          inflates every difference from the best, so a plain test keeps too few points.
        - Without q² it covers as well, but on a strong peak it is 1.33 times as wide as the
          pointwise interval. With q it is 1.08 times as wide, and with q² 1.03.
        """
        critical = _NO_TEST  # with other terms chosen, any point might have been the best
        if self._full.estimable:
            critical = _WIDEST_MULTIPLE * self._critical * self._flat_share() ** _POWER
        # Among equals the most central is chosen, so those farther out were never candidates.
        reach = (
            1.1 * np.linalg.norm(self._best.solution.z) + _NEAREST if self._best.tied else np.inf
        )
        return [
            self._as_good(each, critical) & (np.linalg.norm(each.z, axis=1) <= reach)
            for each in self._trials
        ]

    def _flat_share(self) -> float:
        """Return q of `_might_be_best`.

        It goes by distance and not by volume, because a narrow ridge fills little of the region
        and yet leaves the choice along it to chance.
        """
        best = self._best
        doubted = [
            self._as_good(each, _FLATNESS_MULTIPLE * self._critical) for each in self._trials
        ]
        own, trials = doubted.pop(best.level), self._trials[best.level]
        if any(each.any() for each in doubted):  # nothing is farther than another level
            return 1.0
        distances = np.linalg.norm(trials.z - best.solution.z, axis=1)
        return float((distances[: trials.far] <= distances[own].max(initial=0.0)).mean())

    def _rows(self, program: Program, level: int, z: Array) -> tuple[Array, Array]:
        """Return the terms and constraints at the points, and the loadings of their errors."""
        field, x = self._full.field(level), program.space.coded(z)
        errors = self._full.errors(field, x, program.rows.matrix)
        excess, terms = program.excess(z, field.values(x)), program.terms
        errors[:, :terms] *= program.objective.error_rates(excess[:, :terms])[..., None]
        return excess, errors

    def _try(self, level: int) -> _Trials:
        best, objective = self._best, self._best.program.objective
        program = best.program if level == best.level else self._problem.program(objective, level)
        far, middle, scattered = self._far, best.solution.z, self._near
        if (space := program.space) is not best.program.space:  # this level was run elsewhere
            far = np.random.default_rng(0).permutation(candidates(program))[: len(far)]
            middle, scattered = space.pulled_in(middle[None])[0], space.pulled_in(scattered)
        near = [_round_about(program, middle, scattered)]
        others = [each.solution.z for each in self._others if each.level == level]
        near += [_round_about(program, z, _scattered(program, z, _OTHER)) for z in others]
        z = np.vstack([far, *near])
        return _Trials(program, z, *self._rows(program, level, z), len(far))

    def _as_good(self, trials: _Trials, critical: float) -> Array:
        """Mark the points that t tests with this critical value show no worse than the best."""
        program, z, excess, loadings, _ = trials
        best, objective = self._best, program.objective
        # Each row has the benefit of the doubt about how it differs from its value at the best.
        doubt = critical * np.linalg.norm(loadings - self._loadings, axis=-1)
        terms, equality = program.terms, program.equality[: excess.shape[1]]
        own = np.where(equality, np.abs(self._excess), np.maximum(self._excess, 0))
        broken = np.where(equality, np.abs(excess), excess) - doubt - own
        allowed = (broken <= _LOOSE * program.scales)[:, terms:].all(axis=1)
        x = program.space.coded(z)
        least = objective.least_cost(excess[:, :terms], doubt[:, :terms], program.field, x)
        mark = objective.least_cost(self._excess[:terms], 0.0, best.program.field, best.x)
        return np.asarray(allowed & (least <= mark + 1e-9 * program.cost_scale))


def _scattered(program: Program, best: Array, count: int) -> Array:
    """Return points ever closer round a local optimum."""
    space = program.space
    if program.size == 0:
        return np.empty((0, 0))
    directions = np.random.default_rng(0).standard_normal((count, program.size))
    # A third of the steps move one factor alone, to find how far it can go.
    lone = directions[::3]
    lone *= np.abs(lone) == np.abs(lone).max(axis=1, keepdims=True)
    lengths = np.geomspace(_NEAREST, 2, len(directions)) / np.linalg.norm(directions, axis=1)
    return space.pulled_in(best + lengths[:, None] * directions * (space.high - space.low) / 2)


def _round_about(program: Program, best: Array, scattered: Array) -> Array:
    """Return a local optimum and the points round it, half of them on the limits that bind."""
    near = scattered.copy()
    if program.size:
        near[::2] = _along_limits(program, best, near[::2])
    return np.vstack([best, near])


def _along_limits(program: Program, best: Array, z: Array) -> Array:
    """Move points on to the constraints and targets that bind at the best, as rivals lie there."""
    space = program.space
    values, gradients = program.rows.derivatives(program.field, space.coded(best))
    binding = np.abs(values / program.scales) < 1e-6
    binding[: program.terms] &= program.objective.clipped
    if binding.any():
        scales = program.scales[binding]
        inverse = np.linalg.pinv(gradients[binding] @ space.embedding.T / scales[:, None], 1e-6)
        for _ in range(5):  # Newton's steps, all with the gradients at the best point
            z = space.pulled_in(z - program.excess(z)[:, binding] / scales @ inverse.T)
    return z
