"""What some settings would lose under another model, in that model's noise."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Field
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solved import Solved
from rsmstats.optimum._solver._constraint_rows import ConstraintRows, Guarded

# Responses are moved by this share of their noise, to see what follows.
_NUDGE = 1e-3
# A loss of more standard deviations than this is given as infinite.
_FARTHEST = 1e3
# Costs and limits are met to this share of their size, as the solver leaves them.
_TOLERANCE = 1e-6


class Loss(NamedTuple):
    """How some settings fare against a model's own optimum."""

    #: The objective at the settings, and how much worse than the best that is.
    value: float
    amount: float
    #: By how many standard deviations of a run the responses would have to improve to make it up.
    in_sd: float
    #: The limits that are missed by more than the noise, each with the amount.
    broken: dict[str, float]
    #: The worst miss of any limit, in standard deviations of a run; nan without limits.
    miss_in_sd: float
    #: Whether the model has any estimate of the noise. Without one, every loss counts.
    judged: bool


def located(best: Solved, point: dict[str, Any]) -> tuple[Field, Array]:
    """Return a point as the model of `best` takes it. A factor that it lacks is at its centre."""
    problem, model = best._problem, best._problem.model
    levels = model._source.read_hold({n: point[n] for n in problem.chosen if n in point}, [])
    settings = model.coding.center.to_dict() | problem.space.held | point
    x = model.coding._encode(np.array([settings[name] for name in model.factors], dtype=float))
    return model._field(problem.holds[best._best.level] | levels), x


def noise_at(model: Optimizable, field: Field, x: Array) -> Array:
    """Return each response's standard deviation in one run, or failing that its standard error.

    One trial or one small count is so noisy that no loss could exceed it, so for those twice the
    standard error serves if it is less.
    """
    mean, run = (np.diag(field.spread(x[None], 0.25, new_run).cov[0]) for new_run in (False, True))
    variance = np.where(run > mean, run - mean, mean)
    discrete = np.isin(model.responses, model._discrete)
    return np.sqrt(np.abs(np.where(discrete, np.minimum(variance, 4 * mean), variance)))


def loss_at(best: Solved, point: dict[str, Any], most_noise: Mapping[str, float]) -> Loss:
    """Judge a point by the model, goal and limits of `best`, with no more noise than is given."""
    model, objective = best._problem.model, best._objective
    field, x = located(best, point)
    ceiling = [most_noise.get(name, np.inf) for name in model.responses]
    noise = np.minimum(noise_at(model, field, x), ceiling)
    excess, sd = _excess(model, objective.terms, field, x, noise)
    value = float(objective.value(excess, field, x))
    own_field, own_x = best._best.program.field, best._best.x
    own, _ = _excess(model, objective.terms, own_field, own_x, noise)
    least = float(objective.least_cost(own, 0.0, own_field, own_x))
    least += _TOLERANCE * best._best.program.cost_scale
    doubt = sd * objective.error_rates(excess)

    def made_up(count: float) -> bool:
        return bool(objective.least_cost(excess, count * doubt, field, x) <= least)

    in_sd, amount = 0.0, 0.0
    if not made_up(0):
        in_sd = _least_count(made_up)
        target = getattr(objective, "target", None)
        ends = (
            (value, best.value) if target is None else np.abs([value - target, best.value - target])
        )
        amount = float(abs(ends[0] - ends[1]))
    broken, miss = _broken(best, field, x, noise, point)
    return Loss(value, amount, in_sd, broken, miss, judged=bool(np.nan_to_num(noise).any()))


def _least_count(enough: Callable[[float], bool]) -> float:
    """Find by bisection the least count that is enough."""
    low, high = 1 / _FARTHEST, _FARTHEST
    if not enough(high):
        return np.inf
    while high > 1.001 * low:
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _excess(
    model: Optimizable, rows: Sequence[Constraint], field: Field, x: Array, noise: Array
) -> tuple[Array, Array]:
    """Return the excess of each row at a point, and the noise in it."""
    steps = np.vstack([0 * noise, np.diag(noise)])
    y = field.values(x[None]) + _NUDGE * np.nan_to_num(steps)
    excess = ConstraintRows(model, rows).matrix.excess(np.tile(x, (len(y), 1)), y)
    return excess[0], np.linalg.norm(excess[1:] - excess[0], axis=0) / _NUDGE


def _broken(
    best: Solved, field: Field, x: Array, noise: Array, point: dict[str, Any]
) -> tuple[dict[str, float], float]:
    """Return the limits on responses that are missed, and the worst miss in standard deviations.

    An optimum often lies on a plain limit, which any other model may then miss by a little. It
    keeps clear of a limit with a margin, and of zero desirability, so any miss of those counts.
    """
    model = best._problem.model
    implied = best._objective.limits()
    levels = best._problem.holds[best._best.level] | point
    limits = [c.at(levels) for c in (*best._constraints, *implied) if c.names & {*model.responses}]
    broken, worst = {}, 0.0
    for limit, excess, sd in zip(limits, *_excess(model, limits, field, x, noise), strict=True):
        miss = float(abs(excess) if limit.sense == "==" else excess)
        if miss > _TOLERANCE * max(abs(limit.bound), sd):
            worst = max(worst, miss / sd if sd else np.inf)
            if limit in implied:  # its excess is a share of the desirability's range
                broken[limit.label] = miss / max(map(abs, limit.coefficients.values()))
            elif miss > sd or isinstance(limit, Guarded):
                values = np.append(field.values(x[None])[0], model.coding._decode(x))
                named = dict(zip(model._names, values, strict=True))
                broken[limit.label] = -limit.either.slack(named) if limit.either else miss
    return broken, worst if limits else np.nan
