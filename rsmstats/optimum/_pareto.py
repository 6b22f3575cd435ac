"""The trade-off between two objectives, by bounding the second and optimising the first."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, as_generator, as_list, check_alpha, check_count, warn
from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.errors import ExtrapolationWarning, RSMError
from rsmstats.geometry._region import Region
from rsmstats.optimum._choice._guarantee import guaranteed
from rsmstats.optimum._choice._margins import at_chosen_point, margin_notes, solve_with_margins
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._choice._value_limits import no_bolder
from rsmstats.optimum._fitted_responses import Models
from rsmstats.optimum._frontier import Frontier
from rsmstats.optimum._goals._objectives import Objective, OnTarget, named_goal, single_objective
from rsmstats.optimum._own_units import readings, require_finite, warn_of_scales
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._run_evidence import extrapolation
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem, read_problem
from rsmstats.optimum._solver._domains import require_defined
from rsmstats.optimum._solver._multistart import TIE
from rsmstats.optimum._solver._resample import Follower, read_resamples
from rsmstats.summary._note import note

# A gain below this share of an objective's range earns no place on the frontier.
_GAIN = 1e-6


def pareto(
    model: Models,
    *,
    maximize: str | Sequence[str] | None = None,
    minimize: str | Sequence[str] | None = None,
    target: Mapping[str, float] | None = None,
    subject_to: str | Iterable[str] = (),
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    region: Region | None = None,
    hold: Mapping[str, Any] | None = None,
    integer: str | Sequence[str] = (),
    discrete: Mapping[str, Sequence[float]] | None = None,
    confidence: float | None = None,
    interval: str = "confidence",
    content: float | None = None,
    simultaneous: bool = False,
    pointwise: bool = False,
    n_points: int = 20,
    alpha: float = 0.05,
    n_starts: int | None = None,
    n_resamples: int = 0,
    rng: Seed = None,
) -> Frontier:
    """Trace the settings at which one objective can only gain at the cost of the other.

    Name two objectives in all. Taken in the order `target`, `maximize`, `minimize`, the first
    is optimised while a limit on the second moves in even steps.

    Parameters
    ----------
    maximize, minimize : str or sequence of str
        Responses, factors, or expressions in them.
    target : mapping of str to float
        Objectives that should come near to a value.
    model, subject_to, bounds, region, hold, integer, discrete, n_starts
        As for `optimize`.
    confidence, interval, content, simultaneous, pointwise, alpha
        Likewise.
    n_points : int, default 20
        The number of steps. Fewer points come back where the frontier has gaps.
    n_resamples : int, default 0
        Resample the model this often, for bootstrap bands; 400 is typical.
    rng : int or Generator, optional
        Its seed.

    Returns
    -------
    Frontier

    References
    ----------
    Haimes, Lasdon and Wismer (1971), IEEE Transactions on Systems, Man, and Cybernetics 1, 296-297.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> data = rsm.load_example("chemical_process")
    >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
    >>> rsm.pareto(fits, maximize="yield", minimize="viscosity", n_points=5).objectives
    ('yield', 'viscosity')
    """
    alpha, count = check_alpha(alpha), read_resamples(n_resamples)
    steps = check_count(n_points, "n_points", 2)
    as_generator(rng)
    maximize, minimize = as_list(maximize), as_list(minimize)
    if content is not None and confidence is None:
        confidence = 1 - alpha
    search = bounds, region, hold, confidence, interval, n_starts, integer, discrete
    problem = read_problem(model, subject_to, *search, maximize, minimize, target, content=content)
    first, second = _read_pair(problem.model, maximize, minimize, target)
    require_defined(problem, [*first.terms, *second.terms])
    warn_of_scales(problem.model, [first, second], problem.stated)
    full = Unreduced(problem, hold)
    said = readings(problem.model, [first, second], problem.stated)
    reached = None
    if at_chosen_point(confidence, simultaneous, pointwise):
        problem, _, reached = solve_with_margins(problem, first, full, anywhere=True)
    elif simultaneous:
        problem = guaranteed(problem, first, full)
    said += margin_notes(problem.stated, confidence, reached, content, pointwise)
    points = _sweep(problem, first, second, steps)
    require_finite(problem, first, points[-1])
    require_finite(problem, second, points[0])
    table = problem.table(points, [first.label, second.label])
    table[second.label] = [_seen_by(problem, second, each).value for each in points]
    outside = sum(bool(extrapolation(problem.model, problem.point(each))) for each in points)
    if outside:
        caution = note("frontier.extrapolation", count=outside, points=len(points))
        warn(caution, ExtrapolationWarning)
    bands = None
    if count:
        thetas = full.model._draws(count, alpha, rng)
        bands = _bands(problem, full, (first, second), points, thetas, alpha)
    return Frontier(
        objectives=(first.label, second.label),
        senses=(first.sense, second.sense),
        table=table,
        bands=bands,
        alpha=alpha,
        n_resamples=count,
        rng=rng,
        _model=problem.model._given,
        _problem=problem,
        _full=full,
        _used={name for each in (*first.terms, *second.terms) for name in each.names},
        _outside=outside,
        _readings=said,
    )


def _read_pair(model: Optimizable, maximize: Any, minimize: Any, target: Any) -> list[Objective]:
    if target is not None and not isinstance(target, Mapping):
        raise RSMError(f"target must map responses to their values; got {target!r}.")
    goals = [named_goal(model, target={name: value}) for name, value in (target or {}).items()]
    goals += [named_goal(model, maximize=text) for text in as_list(maximize)]
    goals += [named_goal(model, minimize=text) for text in as_list(minimize)]
    if len(goals) != 2 or goals[0].label == goals[1].label:
        raise RSMError(
            "pareto needs two different objectives, as in maximize='mean', minimize='variance'; "
            f"got {[goal.label for goal in goals]}. Put limits on any others in subject_to."
        )
    return [single_objective(model, goal) for goal in goals]


def _seen_by(problem: Problem, objective: Objective, point: Candidate) -> Candidate:
    """Return the same settings, scored by another objective."""
    program = problem.program(objective, point.level)
    return Candidate(program, program.assess(point.solution.z), point.level)


def _limited(problem: Problem, objective: Objective, cost: float) -> Problem:
    """Add the constraint that an objective's cost is at most `cost`."""
    excess = objective.excess_at(cost)
    return problem.with_constraints(
        [replace(term, bound=term.bound + term.sign * excess) for term in objective.terms]
    )


def _end(problem: Problem, leading: Objective, other: Objective) -> Candidate:
    """Optimise one objective, and break any tie by the other."""
    best, *rest = problem.solve(leading)
    cost = best.cost + TIE * best.program.cost_scale
    if not best.tied and all(each.cost > cost for each in rest):
        return best
    return _limited(problem, leading, cost).solve(other, [best, *rest])[0]


def _sweep(problem: Problem, first: Objective, second: Objective, steps: int) -> list[Candidate]:
    """Return the frontier, from the best of the second objective to the best of the first."""
    ends = [_end(problem, second, first), _end(problem, first, second)]
    start, finish = (_seen_by(problem, first, each) for each in ends)
    low, high = (_seen_by(problem, second, each).cost for each in ends)
    gain = _GAIN * start.program.cost_scale
    points = [start]
    costs = np.linspace(low, high, steps)[1:-1] if finish.cost < start.cost - gain else np.empty(0)
    for cost in tracked(costs, "Tracing the frontier"):
        best = _limited(problem, second, cost).solve(first, points[-1:])[0]
        if finish.cost + gain < best.cost < points[-1].cost - gain:
            points.append(best)
    return [*points, finish] if finish.cost < points[-1].cost - gain else points


def _bands(
    problem: Problem,
    full: Unreduced,
    pair: tuple[Objective, Objective],
    points: Sequence[Candidate],
    thetas: Array,
    alpha: float,
) -> pd.DataFrame:
    """Return limits for the best true value of the first, at each point's value of the second."""
    first, second = pair
    limited = [_limited(problem, second, _seen_by(problem, second, each).cost) for each in points]
    bests = [_seen_by(own, first, each) for own, each in zip(limited, points, strict=True)]
    followers = [
        Follower(full.substituted(own), first, [each])
        for own, each in zip(limited, points, strict=True)
    ]
    low_is_bad = (
        points[0].value < first.target if isinstance(first, OnTarget) else first.sense == "maximize"
    )
    # A resample in which the limit cannot be met is the worst outcome, not a missing one.
    values = np.full((len(thetas), len(points)), -np.inf if low_is_bad else np.inf)
    for row, theta in zip(values, tracked(thetas, "Resamples"), strict=True):
        # From the loosest limit down: once one cannot be met, no tighter one can.
        for j in reversed(range(len(points))):
            if (best := followers[j].solve(theta)) is None:
                break
            row[j] = best.value
    lower = np.quantile(values, alpha / 2, axis=0, method="lower")
    upper = np.quantile(values, 1 - alpha / 2, axis=0, method="higher")
    limits = [
        no_bolder(followers[j].reflected(lower[j], upper[j]), limited[j], bests[j], full, alpha)
        for j in range(len(points))
    ]
    return pd.DataFrame(limits, columns=["ci_lower", "ci_upper"])
