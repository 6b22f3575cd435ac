"""What an answer must say about transformed responses."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rsmstats._base._checks import warn
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Response
from rsmstats.optimum._goals._objectives import Linear, Objective, OnTarget
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solved import Solved
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem
from rsmstats.summary._format import estimate
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase


def readings(
    model: Optimizable, objectives: Sequence[Objective], limits: Sequence[Constraint]
) -> list[Note]:
    """Say what the goals and limits on a transformed scale mean, and which are shares or rates."""
    senses = [row for each in objectives if not isinstance(each, OnTarget) for row in each.terms]
    aims = [row for each in objectives if not isinstance(each, Linear) for row in each.terms]
    aims += [row for each in objectives for row in each.limits()]
    limits = [
        row for each in limits for row in (each.either.comparisons if each.either else [each])
    ]
    _check_proportions(model, [*aims, *limits])
    said = model._source.readings(senses, aims, limits).notes
    own = [each for each in model._source.responses.values() if each.name in model.responses]
    return [
        *said,
        *(each.units for each in own if each.units and not each.is_median),
    ]


def _check_proportions(model: Optimizable, rows: Sequence[Constraint]) -> None:
    """Refuse a limit or a goal above 1 for a proportion, which always or never meets it."""
    for row in rows:
        (name, weight), *others = row.coefficients.items()
        each = model._source.responses.get(name)
        if others or each is None or not each.is_proportion:
            continue
        if weight and (limit := row.bound / weight) > 1:
            raise RSMError(
                f"{name} is predicted as a share, from 0 to 1, so {limit:g} is out of its reach. "
                "Divide a count by its trials, or a percentage by 100."
            )


def warn_of_scales(
    model: Optimizable, objectives: Sequence[Objective], limits: Sequence[Constraint]
) -> None:
    """Warn of the goals and limits that were probably meant for the response's own scale."""
    for each in readings(model, objectives, limits):
        if each.kind == "caution":
            warn(each)


def require_finite(problem: Problem, objective: Objective, best: Candidate) -> None:
    """Refuse to maximise or minimise a response that its model takes to infinity."""
    for each in _transformed(problem.model) if isinstance(objective, Linear) else ():
        if each.name in objective.terms[0].names and np.isinf(problem.responses(best)[each.name]):
            message = phrase(
                "{objective} has no finite optimum: the model of {fitted} takes {name} to "
                "infinity, or far beyond all the runs, near {point}. Narrow the bounds, put a "
                "limit on {name}, or fit another transform, such as the logarithm.",
                objective=objective.label,
                fitted=each.label,
                name=each.name,
                point=problem.spell(problem.point(best)),
            )
            raise NotEstimableError(message)


def with_own_units(model: Optimizable, intervals: pd.DataFrame) -> pd.DataFrame:
    """Add a row in own units for each response that is on a transformed scale."""
    table, own = model._reported(intervals.T).T, model._source.in_own_units().responses
    for each in _transformed(model):
        if each.name not in own:
            back, (value, se, *ends) = each.in_own_units.back, table.loc[each.name].to_numpy()
            limits = np.sort(back.value(np.reshape(ends, (2, 2)))).ravel()
            se *= abs(back.slope(value))
            table.loc[each.in_own_units.name] = [back.value(value), se, *limits]
    return table


def medians(best: Solved) -> Iterator[Note]:
    """Say of each transformed response of an optimum that it is a median, and give its mean."""
    for each in _transformed(best._problem.model):
        own = each.in_own_units
        if (column := own.name) not in best.intervals.index:
            continue
        if each.name != column and column in best._problem.model.responses:
            continue
        value, *limits = best.intervals.loc[column, ["value", "ci_lower", "ci_upper"]]
        if each.name == best.objective:
            limits = best.conf_int()
            limits = limits if each.name == column else sorted(own.back.value(limits))
        mean = None
        if found := each.mean_at_median(value, limits, best.alpha):
            mean = estimate(found[0], found[1], found[2], best.alpha)
        affine = not own.is_median
        if each.name != column:
            median = estimate(value, limits[0], limits[1], best.alpha)
            yield note("optimum.own_scale", column, estimate=median, mean=mean, affine=affine)
        elif not affine:
            yield note("optimum.median", column, fitted=each.label, mean=mean)


def _transformed(model: Optimizable) -> list[Response]:
    """Return the transformed responses, of which a robust model has none."""
    responses = model._source.responses.values()
    return [
        each for each in responses if each.in_own_units.turned_back and each.name in model.responses
    ]


def unit_notes(model: Optimizable) -> list[Note]:
    """Say which of the responses are medians."""
    return [each.units for each in _transformed(model) if each.units]
