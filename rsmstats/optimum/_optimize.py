"""Find the best settings of fitted surfaces or of a robust model."""

from collections.abc import Iterable, Iterator, Mapping, MappingView, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from rsmstats._base._checks import Seed, as_generator, as_list, check_alpha, join_words, warn
from rsmstats.errors import ExtrapolationWarning, RSMError
from rsmstats.geometry._region import Region
from rsmstats.optimum._choice._guarantee import guaranteed
from rsmstats.optimum._choice._margins import at_chosen_point, solve_with_margins
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._choice._value_limits import no_bolder
from rsmstats.optimum._fitted_responses import Models
from rsmstats.optimum._goals._desirability import Larger, Overall, Smaller, Target, several_goals
from rsmstats.optimum._goals._distance import Distance
from rsmstats.optimum._goals._objectives import Objective, named_goal, read_goals, single_objective
from rsmstats.optimum._optimum_result import Optimum
from rsmstats.optimum._own_units import require_finite, warn_of_scales, with_own_units
from rsmstats.optimum._responses import INTERVAL_COLUMNS, interval_table
from rsmstats.optimum._run_evidence import best_run, extrapolation
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem, read_problem
from rsmstats.optimum._solver._domains import require_defined
from rsmstats.optimum._solver._multipliers import multipliers
from rsmstats.optimum._solver._resample import bootstrap_optimum, read_resamples
from rsmstats.summary._note import note

#: The arguments that play no part when the same problem is solved for another model.
_NOT_REPEATED = ("model", "n_resamples", "rng")
_PLAIN_GOALS = ("maximize", "minimize", "target")


def optimize(
    model: Models,
    *,
    maximize: str | Sequence[str] | None = None,
    minimize: str | Sequence[str] | None = None,
    target: Mapping[str, float | tuple[float, float]] | None = None,
    desirability: Mapping[str, Larger | Smaller | Target] | None = None,
    goals: Iterable[str] | Mapping[str, float] | None = None,
    distance: Mapping[str, str | float] | None = None,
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
    alpha: float = 0.05,
    n_starts: int | None = None,
    n_resamples: int = 0,
    rng: Seed = None,
) -> Optimum:
    """Find the settings that are predicted to be best.

    Give goals in `maximize`, `minimize` and `target`, or else one of `desirability`, `goals` and
    `distance`. Several goals are balanced by their desirability over the observed ranges.
    The search is deterministic. Among equally good settings it returns the most central.

    Parameters
    ----------
    model : Surface, MultiSurface, list of such, RobustModel, DualResponse or WorstCaseModel
        The responses as functions of the factors. Fits in a list may have different rows.
    maximize, minimize : str or sequence of str
        A response, or an expression such as ``"yield / time"``. Here and below, a response
        fitted as ``np.log(y)`` may be named ``y``, and then stands for its median.
    target : mapping of str to float
        A response or expression, and the value that it should come nearest to. A range
        ``(low, high)`` is all equally good, and gives a desirability.
    desirability : mapping of str to Larger, Smaller or Target
        Maximise the geometric mean of these desirabilities of responses or factors.
    goals : sequence of str, or mapping of str to float
        Goal programming: comparisons such as ``"yield >= 80"``, perhaps mapped to weights.
        The weighted sum of the misses is minimised, each as a share of the range that its
        expression is predicted to have over the runs.
    distance : mapping of str to {"maximize", "minimize"} or float
        Minimise Khuri and Conlon's generalized distance of these responses from their
        separate optima, or from the given targets.
    subject_to : str or sequence of str
        Limits on responses, factors and levels, in natural units, such as ``"62 <= viscosity <=
        68"``, ``"time*temp <= 15000"`` or ``"not (solvent == 'ethanol' and temp > 70)"``. They
        are parsed, never run as code.
    bounds : mapping of str to (float, float), optional
        Search this box instead of ``model.region``. A factor that is left out, or an end that
        is None, keeps the range of the runs. To narrow the default region, use `subject_to`.
    region : Region, optional
        Search this region instead; with `bounds`, what they have in common.
    hold : mapping, optional
        Fixed values of factors, categoricals and covariates, and a new run's exposure, trials or
        weight. Otherwise blocks are averaged, every level of other categoricals is tried,
        covariates stand at their means, and a new run has the median size.
    integer : str or sequence of str
        Factors that take only whole numbers.
    discrete : mapping of str to sequence of float, optional
        Factors that take only the listed values, as in ``{"mesh": [20, 40, 80]}``.
    confidence : float, optional
        Keep a margin, so that the chosen point meets all the inequalities on responses with this
        confidence, such as 0.9. If only a pointwise margin can be kept, the result is the safest
        point, with a warning and the level that it reaches.
    interval : {"confidence", "prediction"}, default "confidence"
        Whether that is the limit for the true response, or for one new run.
    content : float, optional
        Keep tolerance limits instead, so that this share of all future runs, such as 0.99, meets
        all the inequalities. `confidence` is then 1 - `alpha` by default.
    simultaneous : bool, default False
        Widen the margins until they hold for all the inequalities and settings at once.
        `confidence` is then a guarantee, which needs no simulation to support it.
    pointwise : bool, default False
        Keep only each inequality's one-sided limit. The level is then true of a point fixed
        beforehand, and may be far too high for the chosen one.
    alpha : float, default 0.05
        One minus the confidence level of the intervals in the result.
    n_starts : int, optional
        The number of starts; by default six, and six more for each free factor.
    n_resamples : int, default 0
        Resample the model this often, for bootstrap intervals on the optimum; 500 is typical.
    rng : int or Generator, optional
        The seed of the bootstrap.

    Returns
    -------
    Optimum

    Raises
    ------
    InfeasibleError
        If no setting meets the constraints, or has a desirability above zero. Its attributes
        ``constraints`` and ``point`` hold a conflicting set and the nearest point.

    Warns
    -----
    ExtrapolationWarning
        If the optimum lies outside the region of the runs.

    References
    ----------
    Derringer and Suich (1980), Journal of Quality Technology 12, 214-219.
    Khuri and Conlon (1981), Technometrics 23, 363-375.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> round(rsm.optimize(fit, maximize="yield", subject_to="time <= 85").value, 2)
    80.01
    """
    asked = {name: _kept(value) for name, value in locals().items() if name not in _NOT_REPEATED}
    goals, subject_to, integer = (asked[name] for name in ("goals", "subject_to", "integer"))
    maximize, minimize = asked["maximize"], asked["minimize"]
    alpha, count = check_alpha(alpha), read_resamples(n_resamples)
    as_generator(rng)
    aims: dict[str, Any] = {"maximize": maximize, "minimize": minimize, "target": target}
    aims |= {"desirability": desirability, "goals": goals, "distance": distance}
    if content is not None and confidence is None:
        confidence = 1 - alpha
    search = bounds, region, hold, confidence, interval, n_starts, integer, discrete
    problem = read_problem(model, subject_to, *search, *aims.values(), content=content)
    objective = _read_objective(problem, **aims)
    require_defined(problem, objective.terms)
    warn_of_scales(problem.model, [objective], problem.stated)
    full = Unreduced(problem, hold)
    short = None
    if at_chosen_point(confidence, simultaneous, pointwise):
        problem, found, short = solve_with_margins(problem, objective, full)
    else:
        problem = guaranteed(problem, objective, full) if simultaneous else problem
        found = problem.solve(objective)
    reached = confidence if short is None and not pointwise else short
    require_finite(problem, objective, found[0])
    limits, draws = _bootstrap(problem, found, full, count, alpha, rng) if count else (None, None)
    return Optimum(
        **_examine(problem, found, alpha),
        bootstrap=limits,
        confidence=confidence,
        content=content,
        confidence_reached=reached,
        simultaneous=bool(simultaneous),
        pointwise=bool(pointwise),
        alpha=alpha,
        n_resamples=count,
        rng=rng,
        _model=problem.model._given,
        _problem=problem,
        _found=found,
        _full=full,
        _draws=draws,
        _again=partial(optimize, **asked),
    )


def _kept(value: object) -> Any:
    """Copy an argument, so that it can be given again whatever becomes of the caller's."""
    if isinstance(value, Mapping):
        return {key: _kept(each) for key, each in value.items()}
    if isinstance(value, Iterator | MappingView | list):
        return list(cast(Iterable[object], value))
    return value.copy() if isinstance(value, pd.Series | np.ndarray | set) else value


def _bootstrap(
    problem: Problem, found: list[Candidate], full: Unreduced, count: int, alpha: float, rng: Seed
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Resample the unreduced model, since a dropped term's effect is not known to be zero."""
    thetas = full.model._draws(count, alpha, rng)
    limits, draws = bootstrap_optimum(full.substituted(problem), found, thetas, alpha)
    if count - len(draws) > count * alpha / 2:
        warn(note("optimum.infeasible_resamples", lost=count - len(draws), resamples=count))
    label = found[0].program.objective.label
    limits.loc[label] = no_bolder(limits.loc[label].tolist(), problem, found[0], full, alpha)
    best = problem.table(found[:1], [label]).iloc[0]
    limits.insert(0, "value", best[limits.index].astype(float))
    return problem.model._reported(limits.T).T, draws


def _read_objective(problem: Problem, **options: Any) -> Objective:
    given = {name: value for name, value in options.items() if value is not None}
    plain = {name: as_list(given[name]) for name in _PLAIN_GOALS if name in given}
    count = sum(map(len, plain.values()))
    if len(given) - len(plain) + min(count, 1) != 1:
        got = f"; got {join_words(given)}" if len(given) > 1 else ", as in maximize='yield'"
        raise RSMError(
            "Give goals in maximize, minimize and target, or exactly one of desirability, goals "
            f"and distance{got}."
        )
    model = problem.model
    objective: Objective
    aims = aim.values() if isinstance(aim := given.get("target"), Mapping) else ()
    if count > 1 or any(map(is_list_like, aims)):
        objective = Overall(model, several_goals(*map(given.get, _PLAIN_GOALS)), implied=True)
    elif "desirability" in given:
        objective = Overall(model, given["desirability"])
    elif "goals" in given:
        objective = read_goals(model, given["goals"])
    elif "distance" in given:
        objective = Distance(problem, given["distance"])
    else:
        name = next(name for name in plain if plain[name])
        goal = given[name] if name == "target" else plain[name][0]
        return single_objective(model, named_goal(model, **{name: goal}))
    while objective.label in (*model._names, *model._others):
        objective.label = f"overall {objective.label}"
    return objective


def _examine(problem: Problem, found: list[Candidate], alpha: float) -> dict[str, Any]:
    """Return the fields of the result that describe the best candidate."""
    model, best = problem.model, found[0]
    objective, terms = best.program.objective, best.program.terms
    point, binding = problem.point(best), multipliers(best)
    prices = pd.Series(binding.values, dtype=float, name="multiplier")
    if outside := extrapolation(model, point):
        warn(outside, ExtrapolationWarning)
    if not (converged := binding.balanced or best.solution.converged):
        warn(note("optimum.not_converged"))
    labels = [each.label for each in problem.constraints]
    room = -best.excess[terms:]
    for j, limit in enumerate(best.program.constraints):
        if limit.either:
            room[j] = limit.either.slack(point.to_dict() | problem.responses(best).to_dict())
    room[[label in binding.values for label in labels]] = 0.0
    slacks = pd.Series(room, labels, name="slack")
    slacks = slacks[~slacks.index.duplicated()]
    unseen = [each.label for each in problem.constraints if each in model._limits]
    table = interval_table(problem.fields[best.level], best.x[None], alpha)[0]
    intervals = with_own_units(model, pd.DataFrame(table, model.responses, INTERVAL_COLUMNS))
    natural = np.array([point[name] for name in model.factors], dtype=float)
    return {
        "point": point,
        "coded_point": model.coding._series(model.coding._encode(natural)),
        "value": best.value,
        "objective": objective.label,
        "sense": objective.sense,
        "responses": intervals["value"].rename(None),
        "intervals": intervals.rename_axis("response"),
        "goals": objective.table(best.excess[:terms]),
        "slacks": slacks.drop([label for label in unseen if label not in prices]),
        "active": tuple(binding.values),
        "_bounds": binding.bounds,
        "multipliers": prices,
        "alternatives": problem.table(found[1:], [objective.label]),
        "best_run": best_run(problem, objective),
        "inside": not outside,
        "converged": converged,
    }
