"""What an answer must say about transformed responses."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import warn
from rsmstats.errors import NotEstimableError
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Response
from rsmstats.optimum._goals._objectives import Linear, Objective, OnTarget
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._shares import check_shares, family_units
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem
from rsmstats.summary import Summary
from rsmstats.summary._format import estimate


def readings(
    model: Optimizable, objectives: Sequence[Objective], limits: Sequence[Constraint]
) -> Summary:
    """Say what the goals and limits on a transformed scale mean in own units."""
    senses = [row for each in objectives if not isinstance(each, OnTarget) for row in each.terms]
    aims = [row for each in objectives if not isinstance(each, Linear) for row in each.terms]
    aims += [row for each in objectives for row in each.limits()]
    check_shares(model, [*aims, *limits])
    said = model._source.readings(senses, aims, limits)
    return Summary("", findings=[*said.findings, *family_units(model)], cautions=said.cautions)


def warn_of_scales(
    model: Optimizable, objectives: Sequence[Objective], limits: Sequence[Constraint]
) -> None:
    """Warn of the goals and limits that were probably meant for the response's own scale."""
    for caution in readings(model, objectives, limits).cautions:
        warn(caution)


def require_finite(problem: Problem, objective: Objective, best: Candidate) -> None:
    """Refuse to maximise or minimise a response that its model takes to infinity."""
    predicted = problem.responses(best)
    for each in _transformed(problem.model) if isinstance(objective, Linear) else ():
        if each.name in objective.terms[0].coefficients and np.isinf(predicted[each.name]):
            raise NotEstimableError(
                f"{objective.label} has no finite optimum: the model of {each.label} takes "
                f"{each.name} to infinity, or far beyond all the runs, near "
                f"{problem.spell(problem.point(best))}. Narrow the bounds, put a limit on "
                f"{each.name}, or fit another transform, such as the logarithm."
            )


def with_own_units(model: Optimizable, intervals: pd.DataFrame) -> pd.DataFrame:
    """Add a row in own units for each response that is on a transformed scale."""
    table, own = model._reported(intervals.T).T, model._source.in_own_units().responses
    for each in _transformed(model):
        if each.transform and each.name not in own:
            value, se, *ends = table.loc[each.name].to_numpy()
            limits = np.sort(each.transform.value(np.reshape(ends, (2, 2)))).ravel()
            se *= abs(each.transform.slope(value))
            table.loc[each.transform.column] = [each.transform.value(value), se, *limits]
    return table


def medians(best: Any) -> Iterator[str]:
    """Say of each transformed response of an optimum that it is a median, and give its mean."""
    for each in _transformed(best._problem.model):
        if not each.transform or (column := each.transform.column) not in best.intervals.index:
            continue
        if each.name != column and column in best._problem.model.responses:
            continue
        value, *limits = best.intervals.loc[column, ["value", "ci_lower", "ci_upper"]]
        if each.name == best.objective:
            limits = best.conf_int()
            limits = limits if each.name == column else sorted(each.transform.value(limits))
        text = f"The predictions of {column} are medians, since {each.label} was fitted."
        if each.name != column:
            what = "value" if each.transform.affine else "median"
            median = estimate(value, limits[0], limits[1], best.alpha)
            text = f"On its own scale, the {what} of {column} there is {median}."
        elif each.transform.affine:
            continue
        if mean := each.mean_at_median(value, limits, best.alpha):
            text += (
                f" The mean of {column} there is {estimate(mean[0], mean[1], mean[2], best.alpha)}."
            )
        yield text


def _transformed(model: Optimizable) -> list[Response]:
    """Return the transformed responses, of which a robust model has none."""
    responses = model._source.responses.values()
    return [each for each in responses if each.transform and each.name in model.responses]


def unit_notes(model: Optimizable) -> list[str]:
    """Say which of the responses are medians."""
    return [each.units for each in _transformed(model) if each.units]
